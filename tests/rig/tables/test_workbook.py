"""`rig export` to a workbook, and `--outputs`."""

import csv
import json
import re
import shutil
import zipfile
from contextlib import closing
from datetime import UTC, datetime
from math import nan

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.channels.channel import Channel, Stream
from rig.record.events import Event, Gap
from rig.record.message import as_message
from rig.record.state import RunState
from rig.reports.export import rows as export_rows
from rig.reports.export.aligning import aligned
from rig.storage import schema
from rig.storage.writer import Writer
from tests.support import ROOT, cli

NOON = datetime(2026, 1, 5, 11, tzinfo=UTC).timestamp()  # in Warsaw
FAST = Stream("daq", 10.0, (Channel.plain("t", "degC", "daq"),))
SLOW = Stream("meter", 30.0, (Channel.plain("q", "l/h", "meter"),))
HEATER = {"outputs": {"heater": "%"}}


def make(folder, scans, streams=(FAST, SLOW), start=NOON, state=None, outputs=(), events=(), gaps=()):
    state = RunState(**{"name": "Night", "timezone": "Europe/Warsaw", "outcome": "finished", **(state or {})})
    schema.create(folder / "run", streams, start=start, state=state)
    with closing(Writer(folder / "run")) as writer:
        for stream, t, value in scans:
            writer.scan(stream, t, np.array([value], dtype=float))
        for t, value in outputs:
            writer.output("heater", t, value)
        for event in events:
            writer.event(event)
        for gap in gaps:
            writer.gap(gap)
    return folder / "run"


def workbook(run, *flags):
    done = cli("export", run, "--out", run.parent / "out.xlsx", *flags)
    assert done.returncode == 0, done.stderr
    return openpyxl.load_workbook(run.parent / "out.xlsx")


def table(run, *flags):
    done = cli("export", run, "--out", run.parent / "out.csv", *flags)
    assert done.returncode == 0, done.stderr
    headings, *rows = csv.reader((run.parent / "out.csv").read_text("utf-8").splitlines())
    return [headings, *([row[0][11:19], *(float(x) if x else None for x in row[1:])] for row in rows)]


def wall(text):
    return datetime.fromisoformat(text)


@pytest.fixture(params=["whole", "in small pieces"])
def pieces(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(export_rows, "_CELLS_A_BLOCK", 20)


def test_instruments_share_a_row_and_nothing_is_carried_into_a_gap(tmp_path, pieces):
    fast = [(0, t, nan if t == 20 else 50 + t) for t in range(0, 130, 10) if t not in (100, 110)]
    slow = [(1, 0.4, 200), (1, 29.8, 230), (1, 100.2, 300)]
    page = workbook(make(tmp_path, fast + slow))["data"]
    headings, *rows = page.values
    assert (headings, page.freeze_panes) == (("time", "t [degC]", "q [l/h]"), "B2")
    assert [((when - wall("2026-01-05 12:00")).total_seconds(), t, q) for when, t, q in rows] == [
        (0, 50, 200),
        (10, 60, 200),
        (20, None, 200),
        (29.8, 80, 230),
        (40, 90, 230),
        (50, 100, 230),
        (60, 110, None),
        (70, 120, None),
        (80, 130, None),
        (90, 140, None),
        (100.2, None, 300),
        (120, 170, 300),
    ]


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 40)), min_size=1, max_size=40))
def test_sharing_rows_loses_no_reading_and_moves_none_far(scans):
    t = np.cumsum([pause for _, pause in scans])
    data = np.full((4, len(scans), 3), nan)
    for n, (stream, _) in enumerate(scans):
        data[:, n, stream] = n, n, n, 1
    whole = export_rows.Rows(t, data)
    seen = []
    for rows in aligned([whole[:3], whole[3:]], np.array([10, 10, 60])):
        for row, stream in np.argwhere(rows.data[export_rows.COUNT] == 1):
            seen.append(n := int(rows.data[export_rows.VALUE, row, stream]))
            assert 0 <= t[n] - rows.t[row] <= 5
    assert sorted(seen) == list(range(len(scans)))


def test_the_hour_that_comes_twice_is_told_apart(tmp_path):
    start = datetime(2024, 10, 27, 0, 59, 50, tzinfo=UTC).timestamp()
    book = workbook(make(tmp_path, [(0, 0, 1), (0, 10, 2)], [FAST], start))
    assert list(book["data"].values) == [
        ("time", "t [degC]", "UTC offset [h]"),
        (wall("2024-10-27 02:59:50"), 1, 2),
        (wall("2024-10-27 02:00:00"), 2, 1),
    ]


def test_each_unit_gets_a_chart_of_all_its_rows(tmp_path):
    workbook(make(tmp_path, [(0, 0, 1), (0, 10, 2), (1, 0, 3)], state={"simulated": True}), "--spread")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as archive:
        charts = [archive.read(name).decode() for name in sorted(archive.namelist()) if "charts/chart" in name]
    assert [re.findall(r"data!([^<]+)", chart) for chart in charts] == [
        ["$B$1", "$A$2:$A$3", "$B$2:$B$3"],
        ["$F$1", "$A$2:$A$3", "$F$2:$F$3"],
    ]
    assert all("SIMULATED" in chart for chart in charts)


def test_names_and_notes_never_become_formulas(tmp_path):
    stream = Stream("daq", 10.0, (Channel.plain("=1+1", "degC", "daq", description="=A1"),))
    notes = [
        Event(5, "info", "note", as_message(text))
        for text in ("=SUM(1,2)", "#N/A", "bell\x07\uffff", "x" * 40_000, "<r>&</r>")
    ]
    gaps = [Gap("daq", 1, 61, as_message("no answer"))]
    book = workbook(make(tmp_path, [(0, 0, 1)], [stream], state={"name": "=2+2\x00"}, events=notes, gaps=gaps))
    assert {cell.data_type for page in book for row in page for cell in row} == {"s", "n", "d"}
    assert book["data"]["B1"].value == "=1+1 [degC]"
    assert [row[3][:45] for row in book["events"].values] == [
        "text",
        "no readings from daq for 60 s: no answer",
        "=SUM(1,2)",
        "#N/A",
        "bell\\x07?",
        "x" * 45,
        " <r>&</r>",
    ]


def test_a_released_runs_workbook_has_its_results_and_channels(tmp_path):
    run = shutil.copytree(ROOT / "tests/fixtures/format-1/test", tmp_path / "run")
    book = workbook(run)
    stored = json.loads((run / "results.json").read_text("utf-8"))
    assert book.sheetnames == ["data", "chart", "results", "days", "events", "channels"]
    rows = list(book["results"].values)
    assert {("verdict", "incomplete"), ("SIMULATED", "No real rig was measured.")} <= {row[:2] for row in rows}
    for point in stored["points"]:
        shown = {row[3:6] for row in rows if row[0] == point["name"]}
        for name, each in [*point["values"].items(), *point["checks"].items()]:
            gain, unit = {"q1": (3.6e6, "l/h"), "q2": (3.6e6, "l/h")}.get(name, (1, each["unit"] or None))
            assert any(row == (name, pytest.approx(each["value"] * gain), unit) for row in shown), name
    assert next(row for row in book["channels"].values if row[0] == "t11")[5] == "PT-101"
    cells = [cell for row in list(book["data"].values)[1:] for cell in row]
    assert cells.count(None) < 0.02 * len(cells)


def test_results_from_before_a_resume_are_not_passed_off_as_the_runs(tmp_path):
    run = make(tmp_path, [(0, 0, 1)], state={"outcome": None, "simulated": True})
    (run / "results.json").write_text('{"verdict": "pass"}')
    text = str(list(workbook(run)["results"].values))
    assert ("pass" in text, "has not ended" in text) == (False, True)


@pytest.mark.parametrize(("flags", "empty_at"), [([], 130), (["--every", "1min"], 180)])
def test_an_outage_of_all_instruments_gets_an_empty_row_so_that_no_line_crosses_it(tmp_path, pieces, flags, empty_at):
    times = [*range(0, 130, 10), *range(3600, 3700, 10)]
    run = make(tmp_path, [(0, t, 50) for t in times] + [(1, t, 200) for t in times if t % 30 == 0])
    _, *rows = workbook(run, *flags)["data"].values
    empty = [((when - wall("2026-01-05 12:00")).total_seconds(), t, q) for when, t, q in rows if None in (t, q)]
    assert empty == [(empty_at, None, None)]


def test_a_short_outage_breaks_only_the_line_of_the_instrument_that_missed_scans(tmp_path):
    run = make(tmp_path, [(0, 0, 50), (1, 0, 200), (0, 40, 51), (1, 40, 201)])
    assert [row[1:] for row in workbook(run)["data"].values][1:] == [(50, 200), (None, 200), (51, 201)]


def test_a_workbook_comes_back_through_the_import(tmp_path, imported):
    workbook(make(tmp_path, [(0, 0, 1.25), (0, 10, nan), (0, 20, 0.1 + 0.2)], [FAST]))
    again = imported(tmp_path / "out.xlsx")
    assert (again.start, again.t["t"]) == ("2026-01-05T11:00:00+00:00", [0, 10, 20])
    assert again.values == {"t": [1.25, None, 0.3]}


@pytest.fixture
def heated(tmp_path):
    """The heater is at 60 % from 5 s, at 100 % for 2 s, not known from 30 s to 45 s, and off after the last scan."""
    outputs = [(5, 0.6), (12, 1.0), (14, 0.6), (30, None), (45, 0.2), (72, 0.0)]
    scans = [(0, t, t) for t in range(0, 80, 10)]
    end = Event(80, "info", "run", as_message("the run is finished"))
    return make(tmp_path, scans, [FAST], state=HEATER, outputs=outputs, events=[end])


def test_outputs_are_exported_only_on_request_with_a_row_for_each_change(heated, pieces):
    assert table(heated)[0] == ["time", "t [degC]"]
    assert table(heated, "--outputs") == [
        ["time", "t [degC]", "heater output [%]"],
        ["12:00:00", 0, None],
        ["12:00:05", None, 60],
        ["12:00:10", 10, 60],
        ["12:00:12", None, 100],
        ["12:00:14", None, 60],
        ["12:00:20", 20, 60],
        ["12:00:30", 30, None],
        ["12:00:40", 40, None],
        ["12:00:45", None, 20],
        ["12:00:50", 50, 20],
        ["12:01:00", 60, 20],
        ["12:01:10", 70, 20],
        ["12:01:12", None, 0],
    ]
    assert table(heated, "--outputs", "--from", "13s", "--to", "30s")[1:] == [
        ["12:00:14", None, 60],
        ["12:00:20", 20, 60],
    ]


def test_an_outputs_mean_is_over_the_time_in_which_it_is_known(heated, pieces):
    assert table(heated, "--outputs", "--every", "1min", "--spread")[1:] == [
        ["12:00:00", 25, 0, 50, 6, (23 * 60 + 2 * 100 + 15 * 20) / 40, 20, 100],
        ["12:01:00", 65, 60, 70, 2, 12 * 20 / 20, 0, 20],
    ]


def test_an_outputs_daily_mean_covers_the_day_of_25_hours(tmp_path):
    midnight = datetime(2024, 10, 26, 22, tzinfo=UTC).timestamp()
    hour = 3600
    scans = [(0, 0, 1), (0, 26 * hour, 1)]
    outputs = [(0, 0.0), (24 * hour, 1.0)]
    run = make(tmp_path, scans, [FAST], midnight, HEATER, outputs)
    assert [row[2] for row in table(run, "--outputs", "--every", "1d")[1:]] == [4, 100]


def test_a_workbook_has_each_outputs_value_at_the_rows_time(heated):
    assert [row[2] for row in workbook(heated, "--outputs")["data"].values][1:] == [None, 60, 60, None, None, *[20] * 3]


def test_outputs_of_a_run_that_has_none_are_refused(tmp_path):
    done = cli("export", make(tmp_path, [(0, 0, 1)]), "--out", tmp_path / "a.csv", "--outputs")
    assert (done.returncode, "holds no output values" in done.stderr) == (2, True)
