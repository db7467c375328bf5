"""Long recordings on a simulated clock: lost instruments, means, the disk and the PC's clock."""

import bisect
import gc
import json
import math
import random
import shutil
import sqlite3
import tracemalloc
from datetime import datetime

import numpy as np
import pytest

from rig.cli import times
from rig.config.rig_file import load_rig
from rig.driver.interface import Identity
from rig.runs import launch
from rig.storage import schema
from rig.storage.reader import RunFile
from tests.rig.rigs import HEATER, Changes, at, fault, resume
from tests.support import cli, companions, copy_example, edited, events_of, quick_f109, simulate

pytestmark = pytest.mark.usefixtures("few_read_backs")

WAVES = """
[simulation.channels]
t = { value = "60 degC", swing = "5 K", period = "700 s", noise = "0.1 K" }
p = { value = "3 bar", noise = "0.1 bar" }
"""


def record(folder, more="", *hooks, seconds=600):
    (folder / "rig.toml").write_text(HEATER + more)
    return simulate(folder / "rig.toml", *hooks, seconds=seconds)


def keep_truth(run):
    for sensor in run.site.bench.sensors.values():
        sensor.history = []


def stored(folder, name, **how):
    with RunFile(folder) as run:
        return run.series(name, **how)


@pytest.mark.parametrize(
    ("timing", "struck", "slack"),  # slack: the instrument's clock gives milliseconds, and is read over the link
    [("", ["daq", "meter", "plc"], 1e-6), ("self_timed = true\nlock = true", ["daq"], 0.02)],
    ids=["polled", "self-timed"],
)
def test_14_hours_with_200_faults_hold_no_wrong_or_repeated_value(tmp_path, timing, struck, slack):
    chance = random.Random(14)
    hours = 14 * 3600
    changes = {'mean = "1 min"': "", 'interval = "10 s"': 'interval = "30 s"', "self_timed = true": timing}
    changes['noise = "0.5 %"'] = 'noise = "10 %"'  # so that no reading can pass for its neighbour
    text = copy_example("overnight", tmp_path, changes).read_text().partition("[[simulation.faults]]")[0]
    for _ in range(200):
        kind = chance.choice(["drop", "hang", "late", "garbage", "restart"])
        text += fault(chance.choice(struck), kind, chance.randrange(hours - 300), chance.randint(1, 90))
    (tmp_path / "rig.toml").write_text(text)
    run = simulate(tmp_path / "rig.toml", keep_truth, seconds=hours)
    assert sum(device.struck for device in run.site.bench.devices.values()) == 200
    with RunFile(run.folder) as file:
        # The last digit that each instrument sends.
        for name, digit in {"t_top": 1e-5, "t_return": 1e-5, "flow": 0.51, "pressure": 1e-6}.items():
            given = run.site.bench.sensors[name].history
            (t, raw) = file.series(name, raw=True)
            moments = [each[0] for each in given]
            used = []
            for when, value in zip(t, raw, strict=True):
                # A request whose connection is dropped is sent again in the same scan, so there may be two readings.
                first = bisect.bisect_left(moments, when - (slack if name.startswith("t_") else 1e-6))
                fresh = [i for i in range(first, min(first + 2, len(given))) if moments[i] < when + 2]
                fitting = [i for i in fresh if abs(value - given[i][1]) <= digit]
                assert fitting, (name, when)
                used.append(fitting[0])
            assert len(set(used)) == len(used) > 0.9 * hours / 30
            gaps = [gap for gap in file.gaps() if gap.instrument == file.stream_of(name).name and gap.reason]
            for hole in np.flatnonzero(np.diff(t) > 65):
                assert any(t[hole] <= gap.start < gap.end <= t[hole + 1] + 1e-6 for gap in gaps)


def test_a_piece_that_the_instrument_has_forgotten_is_stored_before_the_next_is_taken(tmp_path):
    taken = []
    unstored = []

    def follow(run):
        driver = run.rig.stations["daq"].driver
        drain = driver.drain

        async def counted():
            unstored.append(len(taken) - len(stored(run.folder, "t_top").t))
            taken.extend(piece := await drain())
            return piece

        driver.drain = counted

    rig = load_rig(copy_example("overnight", tmp_path, {'mean = "1 min"': ""}))
    how = launch.Launch(tmp_path / "run", simulate=True, speed=1e6, companions=companions(follow))
    launch.record(rig, how, lambda utc: 200)
    assert (len(taken) > 15, set(unstored)) == (True, {0})


def test_the_overnight_demo_rides_out_its_outage(tmp_path):
    assert cli("demo", "overnight", "--out", tmp_path).returncode == 0
    with RunFile(tmp_path) as run:
        counts = np.concatenate([piece.count[:, 0] for piece in run.pieces(run.streams[0])])
        assert counts[: 14 * 60].tolist() == [6] * 14 * 60
        assert [(gap.instrument, round((gap.end - gap.start) / 60)) for gap in run.gaps()] == [("meter", 40)]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("Coverage", "Gaps", "lukewarm_return", "Trend"))


def test_a_lost_instrument_leaves_a_gap_and_the_others_keep_their_grid(tmp_path):
    run = record(tmp_path, fault("daq", "hang", 100, 200))
    np.testing.assert_allclose(np.diff(stored(run.folder, "p").t[3:595]), 1, atol=0.05)
    t = stored(run.folder, "t").t
    assert not t[(t > 100.1) & (t < 300)].size
    assert math.remainder(t[-1] - t[0], 2) == pytest.approx(0, abs=1e-3)
    with RunFile(run.folder) as file:
        [gap] = file.gaps()
    assert (gap.instrument, round(gap.start / 10), "no " in gap.reason) == ("daq", 10, True)


def test_a_recording_starts_without_an_instrument_and_says_so(tmp_path):
    run = record(tmp_path, fault("daq", "outage", 0, 200))
    assert any(text.startswith("daq is absent") for text in events_of(run.folder))
    assert (stored(run.folder, "p").t[0] < 1, 200 < stored(run.folder, "t").t[0] < 215) == (True, True)


def test_another_instrument_at_the_address_is_not_recorded(tmp_path):
    def swap(run):
        driver = run.rig.stations["daq"].driver
        connect = driver.connect

        async def other():
            return Identity((await connect()).model, "ANOTHER")

        driver.connect = other

    run = record(tmp_path, fault("daq", "outage", 100), at(105, swap))
    assert stored(run.folder, "t").t[-1] < 101
    with RunFile(run.folder) as file:
        assert "another instrument answers" in file.gaps()[0].reason


def test_means_hold_the_extremes_and_the_count_of_what_was_read(tmp_path):
    run = record(
        tmp_path, '[recording]\nmean = "1 min"\n[simulation]\nstart = 2026-01-05T08:00:00Z' + WAVES, keep_truth
    )
    t, given = np.array(run.site.bench.sensors["p"].history).T
    minutes = [given[t // 60 == minute] * 1e5 for minute in range(1, 10)]
    with RunFile(run.folder) as file:
        [piece] = file.pieces(file.stream_of("p"), 60, 541)
    for ours, how in ((piece.values, np.mean), (piece.low, np.min), (piece.high, np.max), (piece.count, len)):
        assert ours[:, 0] == pytest.approx([how(minute) for minute in minutes], rel=1e-6)


def test_a_resumed_recording_carries_its_unfinished_mean_on_and_keeps_its_end(tmp_path):
    more = '[recording]\nmean = "10 min"\n[simulation]\nstart = 2026-01-05T08:00:00Z\n'
    first = record(tmp_path, more, at(100, lambda run: run.stop("SIGTERM", now=True)), seconds=900)
    second, _ = resume(first.folder)
    with RunFile(first.folder) as file:
        [piece] = file.pieces(file.stream_of("p"))
        assert [(round(gap.start), round(gap.end), gap.reason) for gap in file.gaps() if gap.instrument == "plc"] == [
            (100, 160, "heatrig was not running")
        ]
    assert piece.t.tolist() == [0, 600]
    assert piece.count.sum() == first.rig.pollers["plc"].scans + second.rig.pollers["plc"].scans
    assert round(second.log.clock.now()) == 900


def test_memory_stays_flat(tmp_path):
    sizes = []

    def weigh(run):
        run.log.writer.flush()
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])

    try:
        record(tmp_path, WAVES, at(200, lambda run: tracemalloc.start()), at(400, weigh), at(1400, weigh), seconds=1401)
    finally:
        tracemalloc.stop()
    assert sizes[1] - sizes[0] < 1500 * 16  # less than a number and its time for each scan


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_clock_step_changes_no_interval(tmp_path, step):
    def jump(run):
        run.log.clock.epoch += step

    run = record(tmp_path, "", changes := Changes(), at(30.5, jump), seconds=100)
    assert changes.rounded()[2:] == [(100, "heater", 0), (160, "pump", 0)]
    assert np.diff(stored(run.folder, "p").t).max() < 1.2
    assert sum("clock stepped" in text for text in events_of(run.folder)) == 1
    with RunFile(run.folder) as file:
        assert file.utc(50.0) - file.utc(10.0) == pytest.approx(40 + step)


@pytest.mark.parametrize(("evening", "hours"), [("2026-03-28T17:00+01:00", 13), ("2026-10-24T17:00+02:00", 15)])
def test_until_7_is_7_on_the_wall_clock_when_summer_time_changes(monkeypatch, evening, hours):
    monkeypatch.setattr(times, "local_zone", lambda: "Europe/Stockholm")
    assert times.until("07:00", datetime.fromisoformat(evening).timestamp()) == hours * 3600


def test_too_little_disk_is_refused_before_the_start(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=60_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    (tmp_path / "rig.toml").write_text(HEATER)
    done = cli("record", tmp_path / "rig.toml", "--simulate", "--for", "30d", "--out", tmp_path / "run")
    assert (done.returncode, "60 MB is free" in done.stderr, (tmp_path / "run").exists()) == (2, True, False)


@pytest.fixture
def pages(monkeypatch):
    """Gives a hook that limits the run file to so many pages: SQLite then fails as it does on a full disk."""
    connect = schema.connect
    limit = [10**9]

    class Limited:
        def __init__(self, path):
            self.real = connect(path)

        def __getattr__(self, name):
            return getattr(self.real, name)

        def execute(self, sql, *arguments):
            if sql.startswith("BEGIN"):
                self.real.execute(f"PRAGMA max_page_count={limit[0]}")
            return self.real.execute(sql, *arguments)

    monkeypatch.setattr(schema, "connect", Limited)
    return lambda count: lambda run: (run.log.writer.flush(), limit.__setitem__(0, count))


def flushing(run):
    """The disk works in real time, so the simulation waits for it now and then."""
    return [at(t, lambda run: run.log.writer.flush())(run) for t in (500, 650)]


def test_a_full_disk_raises_an_alarm_and_loses_nothing_once_there_is_room(tmp_path, pages):
    run = record(tmp_path, "", at(100, pages(1)), flushing, at(600, pages(10**9)), seconds=700)
    events = events_of(run.folder)
    assert any("the run file cannot be written (database or disk is full)" in text for text in events)
    assert "disk has cleared" in events
    assert len(stored(run.folder, "p").t) == run.rig.pollers["plc"].scans > 700


def test_a_full_disk_ends_a_test_safely_and_keeps_what_is_stored(tmp_path, pages):
    run = simulate(quick_f109(tmp_path), at(100, pages(1)), flushing)
    assert "disk is full" in run.ending.reason
    assert [run.site.bench.outputs[name] for name in ("heater", "pump")] == [0, 0]
    assert stored(run.folder, "t11").t[-1] >= 90
    database = sqlite3.connect(run.folder / "run.sqlite")
    assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    database.close()


def test_users_text_stays_text(tmp_path):
    text = "<script>alert('x')</script> [bold]'); DROP TABLE scans; --"
    (tmp_path / "rig.toml").write_text(edited(HEATER, {'"Heater"': json.dumps(text), ".p]": '."<i>$p^$"]'}))
    done = cli("record", tmp_path / "rig.toml", "--simulate", "--for", "30s", "--out", run := tmp_path / "run")
    assert (done.returncode, text in done.stdout) == (0, True)
    assert cli("note", run, text + "\x1b[2J").returncode == cli("report", run).returncode == 0
    page = (run / "report.html").read_text("utf-8")
    status = cli("status", run).stdout
    assert ("<script" in page, "<i>" in page, page.count("&lt;script&gt;") >= 2) == (False, False, True)
    assert (status.count(text), "\x1b" in status) == (3, False)
