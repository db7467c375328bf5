"""Consecutive runs of one rig as one, and recordings against each other."""

import csv
import json
import shutil

import numpy as np
import openpyxl
import pytest

from rig.channels.channel import Channel
from rig.reports.recordings import compare_recordings
from rig.runs import launch
from rig.storage.identity import measurement_of
from rig.storage.joined import open_runs
from rig.storage.reader import RunFile
from rig.verdict.blocks import Chart
from tests.rig import weeks
from tests.rig.test_days import HOUSE
from tests.support import cli, edited, rig_from, sentences

JOB = """
procedure = "steady-state"
[parameters]
window = "1 h"
span = { flow = "2 %" }
"""
RESULTS = '{"format": 1, "procedure": "recording", "verdict": "none", "simulated": false, "summary": {}, "points": []}'


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """The second night is 1.5 K warmer by its own calibration, and has one channel more."""
    top = tmp_path_factory.mktemp("nights")
    heater = {"outputs": {"heater": "%"}}
    first = weeks.record(top / "one", "2026-10-21T20:00", "2026-10-22T06:00", note="door open", **heater)
    second = weeks.record(top / "two", "2026-10-22T21:00", "2026-10-23T07:00", offset=1.5, extra=True, note="shut")
    return first, second


def test_an_export_has_both_runs_in_order_each_with_its_own_calibration(nights, tmp_path):
    done = cli("export", *nights[::-1], "--outputs", "--out", tmp_path / "both.csv")
    assert "extra: not in every one" in done.stderr
    assert "energy leaves out 15 h" in done.stderr
    rows = [row for row in csv.DictReader((tmp_path / "both.csv").read_text().splitlines()) if row["t [degC]"]]
    assert len(rows) == 2 * 61
    keys = "time", "t [degC]", "energy [kWh]", "extra [bar]", "heater output [%]"
    assert [[row[key] for key in keys] for row in (rows[60], rows[61], rows[-1])] == [
        ["2026-10-22T06:00:00.000+02:00", "22.06", "20", "", "50"],
        ["2026-10-22T21:00:00.000+02:00", "23.71", "20", "3", ""],
        ["2026-10-23T07:00:00.000+02:00", "24.57", "40", "3", ""],
    ]


def test_a_workbook_has_the_notes_and_days_of_both_and_a_meter_counts_on_between_them(nights, tmp_path):
    assert cli("export", *nights, "--every", "1h", "--out", tmp_path / "both.xlsx").returncode == 0
    book = openpyxl.load_workbook(tmp_path / "both.xlsx")
    assert [(row[0].day, row[0].hour, row[3][-28:]) for row in list(book["events"].values)[1:]] == [
        (21, 21, "door open"),
        (22, 6, "between the runs one and two"),
        (22, 22, "shut"),
    ]
    days = {column[0]: list(column[1:]) for column in zip(*book["days"].values, strict=True)}
    assert (days["meter used [kWh]"], days["energy used [kWh]"]) == ([8, 48, 14], [8, 18, 14])
    assert days["energy not covered [h]"] == [0, 15, 0]


def test_an_evaluation_of_both_keeps_their_identities_and_shows_a_flow_in_its_own_unit(nights, tmp_path):
    runs = [shutil.copytree(each, tmp_path / each.name) for each in nights]
    (tmp_path / "job.toml").write_text(JOB)
    done = cli("evaluate", tmp_path / "job.toml", *runs, "--out", tmp_path / "both")
    assert ("m³/h" in done.stdout, "l/s" in done.stdout) == (True, False), done.stderr
    results = json.loads((tmp_path / "both/results.json").read_text())
    assert [point["start"][:10] for point in results["points"]] == ["2026-10-21", "2026-10-22"]
    page = (tmp_path / "both/technical-record.html").read_text("utf-8")
    assert ("door open" in page, "shut" in page, "l/s" in page, "l/h" in page) == (True, True, False, False)
    stored = json.loads((tmp_path / "both/evaluation.json").read_text())
    assert stored["measurements"] == list(map(measurement_of, runs))

    runs[0].rename(tmp_path / "moved")
    (tmp_path / "both/results.json").unlink()
    cli("report", tmp_path / "both")
    assert json.loads((tmp_path / "both/results.json").read_text())["points"] == results["points"]


def test_a_channel_that_a_job_derives_is_missing_only_where_its_input_is(nights):
    with open_runs(nights) as run:
        run.redefine([*run.channels.values(), Channel("twice", "bar", kind="derived", expression="2 * extra")])
        t, values = run.series("twice")
        assert (t[0], set(values.tolist())) == (25 * 3600, {6e5})
        assert run.series("t").values[[0, -1]] == pytest.approx([21.2, 24.57])


def test_stored_means_that_share_a_period_keep_their_order_and_their_total(tmp_path):
    for name, start in (("one", "20:00"), ("two", "22:40")):
        changes = {
            "20:00:00Z": f"{start}:00Z",
            '"5 min"': '"1 min"',
            "[notices]": '[recording]\nmean = "1 h"\n[notices]',
        }
        rig = rig_from(edited(HOUSE, changes), tmp_path)
        launch.record(rig, launch.Launch(tmp_path / name, True), lambda _: 2.5 * 3600)
    with open_runs([tmp_path / "one", tmp_path / "two"]) as run:
        assert (np.diff(run.series("power").t) > 0).all()
        used = run.used("energy", *run.extent())
    assert used.amount == pytest.approx(10_000, rel=0.01)
    assert used.uncovered == pytest.approx(600, abs=180)


@pytest.mark.parametrize(
    ("start", "state", "cause"),
    [
        ("2026-10-22T05:00", {}, "overlap by 1 h"),
        ("2026-10-22T07:00", {"rig": "Barn"}, "not of one rig"),
        ("2026-10-22T07:00", {"simulated": True}, "is simulated"),
        (None, {}, "the same run"),
    ],
)
def test_runs_that_are_not_consecutive_ones_of_one_rig_are_refused(nights, tmp_path, start, state, cause):
    other = weeks.record(tmp_path / "other", start, "2026-10-22T08:00", **state) if start else nights[0]
    done = cli("export", nights[0], other, "--out", tmp_path / "both.csv")
    assert (done.returncode, cause in done.stderr, (tmp_path / "both.csv").exists()) == (2, True, False)


def test_two_nights_are_compared_and_laid_over_each_other_by_the_clock(nights, tmp_path):
    for folder in nights:
        (folder / "results.json").write_text(RESULTS)
    done = cli("compare", *nights, "--out", tmp_path / "compared")
    assert "meter used 20.00 kWh against 20.00 kWh (+0.00 kWh)" in " ".join(done.stdout.split())
    with RunFile(nights[0]) as one, RunFile(nights[1]) as two:
        results = compare_recordings({"one": one, "two": two})
    changes = {key: value.value for key, value in results.points[0].values.items()}
    assert (changes["t.minimum_change"], changes["meter.used_change"]) == pytest.approx((2.51, 0), abs=1e-6)
    assert ["flow", "mean", "1.500 m³/h", "1.500 m³/h", "+0.000 m³/h"] in results.lead[0].blocks[0].rows
    assert "Only one of one and two has extra." in sentences(results.warnings)
    charts = {block.title: block for block in results.sections[0].blocks if isinstance(block, Chart)}
    first, second = charts["meter: used since the start"].lines
    assert second.x[0] - first.x[0] == pytest.approx(3600)
    assert [first.y[-1], second.y[-1]] == pytest.approx([20, 20], abs=0.3)
