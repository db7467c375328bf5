"""Each day's figures and the totals, in the report, the workbook and the daily notice."""

import html
import json
import re
import threading
from datetime import date
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.ground.clock import SimulatedClock
from rig.messages.notices import notifier, standing
from rig.runs import launch
from rig.storage import reader
from rig.storage.days import days_of
from rig.storage.reader import RunFile
from rig.storage.thinning import Thinned, thin
from rig.storage.writer import Writer
from tests.rig import weeks
from tests.support import cli, rig_from

AWAY = "2026-10-26T10:00", "2026-10-26T13:00"
HOUSE = """
name = "House"
[notices]
summary_at = "07:00"
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "5 min"
[channels.power]
instrument = "plc"
input = "holding:10:float32"
unit = "kW"
[derived.energy]
expression = "integral(power)"
unit = "kWh"
[simulation]
start = 2026-03-28T20:00:00Z
channels.power.value = "2 kW"
"""


@pytest.fixture(scope="module")
def autumn(tmp_path_factory):
    """The clocks go back on the 25th."""
    folder = weeks.record(tmp_path_factory.mktemp("autumn"), "2026-10-24T18:00", "2026-10-27T06:00", away=AWAY)
    assert cli("report", folder).returncode == 0
    return folder


def test_the_workbook_has_each_of_the_labs_days(autumn, tmp_path):
    assert cli("export", autumn, "--out", tmp_path / "all.xlsx").returncode == 0
    book = openpyxl.load_workbook(tmp_path / "all.xlsx")
    days = {column[0]: list(column[1:]) for column in zip(*book["days"].values, strict=True)}
    assert [day.date() for day in days["day"]] == [date(2026, 10, day) for day in (24, 25, 26, 27)]
    assert days["length [h]"] == [6, 25, 24, 6]
    assert (days["t min [degC]"], days["t max [degC]"]) == ([24.18, 25, 26, 27], [24.23, 25.23, 26.23, 27.06])
    assert days["t mean [degC]"][1] == pytest.approx(25 + (sum(range(24)) + 2) / 25 / 100)
    assert (days["meter used [kWh]"], days["meter not covered [h]"]) == ([12, 50, 48, 12], [0, 0, 0, 0])
    assert (days["energy used [kWh]"], days["energy not covered [h]"]) == ([12, 50, 42, 12], [0, 0, 3, 0])
    assert days["flow coverage [%]"] == pytest.approx([100, 100, 100 * 127 / 144, 100])
    results = {row[3]: row[4:6] for row in book["results"].values}
    assert (results["flow.mean"], results["meter.used"]) == ((1.5, "m3/h"), (122, "kWh"))
    assert "meter.mean" not in results


def test_the_report_says_what_was_used_and_not_a_counters_mean(autumn):
    page = (autumn / "report.html").read_text("utf-8")
    cells = (re.findall(r"<td[^>]*>(.*?)</td>", row, re.DOTALL) for row in page.split("<tr"))
    rows = [[html.unescape(cell.strip()) for cell in row] for row in cells]
    assert ["meter", "122.0 kWh", "1 wrap"] in rows
    assert ["energy", "116.0 kWh", "3 h not covered"] in rows
    assert ["2026-10-25", "25 h", "50.00 (1 wrap)", "50.00"] in rows
    assert [row[3:] for row in rows if len(row) == 6 and row[0] in ("flow", "meter")] == [["1.500 m³/h"] * 3, [""] * 3]
    summary = json.loads((autumn / "results.json").read_text())["summary"]
    found = [summary[key]["value"] for key in ("meter.used", "meter.wraps", "energy.used", "energy.uncovered")]
    assert found == pytest.approx([122e3, 1, 116e3, 3 * 3600])


def test_days_do_not_depend_on_how_much_is_read_at_once(autumn, monkeypatch):
    with RunFile(autumn) as run:
        whole = days_of(run, ["t"])
        monkeypatch.setattr(reader, "_VALUES_A_PIECE", 140)
        for day, again in zip(whole, days_of(run, ["t"]), strict=True):
            assert vars(again.levels["t"]) == pytest.approx(vars(day.levels["t"]))


def test_days_that_the_pcs_clock_steps_over_are_left_out(tmp_path):
    writer = Writer(weeks.record(tmp_path, "2026-10-01T18:00", "2026-10-01T22:00"))
    writer.anchor(7200.0, weeks.utc("2026-10-09T12:00"))
    writer.close()
    with RunFile(tmp_path) as run:
        assert [(day.date.day, day.length) for day in days_of(run, ["t"])] == [(1, 7200), (9, 7200)]


def test_the_daily_notice_has_yesterday_whole_and_reads_off_the_event_loop(tmp_path, monkeypatch):
    sent = []
    readers = []
    day_lines = standing.day_lines

    async def on_a_thread(clock, work):
        done = []
        thread = threading.Thread(target=lambda: done.append(work()))
        thread.start()
        thread.join()
        return done[0]

    monkeypatch.setenv("HEATRIG_NOTIFY", "json://127.0.0.1")
    monkeypatch.setattr("rig.runs.begin.local_zone", lambda: "Europe/Warsaw")
    monkeypatch.setattr(notifier, "Dispatcher", lambda *_: SimpleNamespace(send=sent.append, close=lambda _: None))
    monkeypatch.setattr(SimulatedClock, "blocking", on_a_thread)
    monkeypatch.setattr(standing, "day_lines", lambda *a: readers.append(threading.current_thread()) or day_lines(*a))
    launch.record(rig_from(HOUSE, tmp_path), launch.Launch(tmp_path / "run", True, notify=True), lambda _: 34 * 3600)
    lines = [notice.details for notice in sent if notice.what == "daily summary"][1].splitlines()
    assert lines[2:5] == [
        "2026-03-29 (23 h), lowest / mean / highest:",
        "energy: used 46.00 kWh",
        "power: 2.000 / 2.000 / 2.000 kW",
    ]
    assert (lines[5].startswith("2026-03-30 so far (7 h"), lines[8].endswith("; power: 2 kW")) == (True, True)
    assert (len(readers), threading.current_thread() in readers) == (2, False)


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=40), st.integers(1, 5), st.integers(1, 4))
def test_thinning_twice_gives_the_figures_of_the_readings(values, width, times):
    places = np.arange(len(values), dtype=float)
    firsts, once = thin(places // width, Thinned.of(np.array(values)))
    twice = thin(places[firsts] // (width * times), once)[1]
    for number, row in enumerate(zip(*twice, strict=True)):
        read = [x for x in values[number * width * times :][: width * times] if x == x]
        expected = (sum(read) / len(read), min(read), max(read), len(read)) if read else (np.nan,) * 3 + (0,)
        assert row == pytest.approx(expected, nan_ok=True, abs=1e-9)
