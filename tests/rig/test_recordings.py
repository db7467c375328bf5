"""A recording must not look better than it was: derived means, missing readings, dead time, a deleted folder."""

import csv
import json
import os
import shutil
import sqlite3
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import rig
from rig.channels.channel import Channel, Stream
from rig.record.message import as_message
from rig.record.state import RunState
from rig.storage import run_lock, schema
from rig.storage.reader import RunFile
from rig.storage.writer import Writer
from tests.rig.rigs import at, fault, resume
from tests.support import cli, events_of, simulate

METERS = """
name = "Meters"
[instruments.fast]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "1 s"
[instruments.slow]
driver = "modbus"
address = "tcp://127.0.0.1:5021"
interval = "2 min"
[channels.u]
instrument = "fast"
input = "holding:0:float32"
unit = "V"
[channels.i]
instrument = "fast"
input = "holding:2:float32"
unit = "A"
[channels.t]
instrument = "fast"
input = "holding:4:float32"
unit = "degC"
[channels.k]
instrument = "slow"
input = "holding:0:float32"
unit = "1"
[derived.power]
expression = "u * i"
unit = "kW"
[derived.scaled]
expression = "k * u * i"
unit = "kW"
[simulation]
start = 2026-01-05T08:00:00Z
[simulation.channels]
k = { value = 2 }
"""
MEANS = '[recording]\nmean = "1 min"\n'


def reading(values):
    """A hook: the fast instrument's nth scan gives `values(n)`."""

    def hook(run):
        driver = run.rig.stations["fast"].driver
        poller = run.rig.pollers["fast"]
        scan = driver.scan

        async def replaced():
            found = await scan()
            found.values = values(poller.scans)
            return found

        driver.scan = replaced

    return hook


SEESAW = reading(lambda n: [1000.0, 100.0, 50.0] if n % 2 else [100.0, 1000.0, 50.0])  # 100 kW at every scan


def record(folder, more, *hooks, seconds=300):
    (folder / "rig.toml").write_text(METERS + more)
    return simulate(folder / "rig.toml", *hooks, seconds=seconds).folder


def exported(run, heading, *flags):
    done = cli("export", run, "--out", run / "out.csv", *flags)
    assert done.returncode == 0
    return [float(row[heading]) for row in csv.DictReader((run / "out.csv").read_text().splitlines()) if row[heading]]


def reported(run):
    cli("report", run)
    results = json.loads((run / "results.json").read_text())
    return {key: each["value"] for key, each in results["summary"].items()}, " ".join(results["warnings"])


def test_a_derived_channel_keeps_the_mean_of_its_own_values(tmp_path):
    run = record(tmp_path, MEANS, SEESAW)
    assert set(exported(run, "u [V]")[:5]) == {550}
    assert set(exported(run, "power [kW]")) == set(exported(run, "power max [kW]", "--spread")) == {100}
    assert set(exported(run, "scaled [kW]")) == {200}
    summary, warnings = reported(run)
    assert (summary["power.mean"], summary["power.coverage"], warnings) == (100e3, 1, "")


def test_a_resume_carries_a_derived_mean_on(tmp_path):
    run = record(tmp_path, MEANS.replace("1 min", "5 min"), SEESAW, at(100, lambda run: run.stop("rig stop")))
    resume(run, SEESAW)
    assert set(exported(run, "power [kW]")) == {100}
    assert exported(run, "power count [1]", "--spread") == exported(run, "u count [1]", "--spread")


def test_a_run_that_stored_no_derived_means_warns_wherever_they_are_shown(tmp_path):
    run = record(tmp_path, MEANS, SEESAW)
    with closing(sqlite3.connect(run / "run.sqlite")) as database, database:
        database.execute("UPDATE scans SET derived = NULL")
    warning = "power, scaled: computed from the stored means"
    assert warning in reported(run)[1]
    assert warning in cli("status", run).stdout
    assert warning in cli("export", run, "--out", run / "all.csv").stderr
    assert cli("export", run, "--out", run / "u.csv", "--channel", "u").stderr == ""
    with pytest.warns(UserWarning, match="power: computed"):
        assert rig.open_run(run).read("power").values[0] == pytest.approx(302.5)


@pytest.mark.parametrize("more", ["", MEANS], ids=["scans", "means"])
def test_a_sensor_that_keeps_dropping_out_gives_no_values_meanwhile(tmp_path, more):
    def loose(n):
        junk = [np.nan, 900.0][n % 2] if 105 < n < 160 else 230.0
        return [np.nan if n in (100, 102, 104) else junk, 1.0, 50.0]

    run = record(tmp_path, more, reading(loose))
    assert set(exported(run, "u [V]")) == set(exported(run, "u [V]", "--raw")) == {230}
    summary, _ = reported(run)
    assert (summary["u.maximum"], summary["power.maximum"], summary["u.coverage"] < 0.8) == (230, 230, True)


@pytest.mark.parametrize("more", ["", MEANS], ids=["scans", "means"])
@pytest.mark.parametrize("mark", [-273.2, -9999.0, 32767.0])
def test_an_impossible_temperature_is_missing(tmp_path, more, mark):
    run = record(tmp_path, more, reading(lambda n: [1.0, 1.0, mark if n == 30 else 50.0]), seconds=60)
    summary, _ = reported(run)
    assert (summary["t.mean"], summary["t.minimum"], summary["t.maximum"]) == (50, 50, 50)
    assert "t is missing: impossible for this quantity" in events_of(run)


def test_a_run_cut_off_while_every_instrument_was_away_lasted_until_then(tmp_path):
    def crash(run):
        run.log.writer.flush()
        shutil.copytree(run.folder, tmp_path / "cut", ignore=shutil.ignore_patterns(".*", "inbox"))

    record(
        tmp_path, fault("fast", "outage", 100, 9000) + fault("slow", "outage", 100, 9000), at(999, crash), seconds=1000
    )
    assert reported(tmp_path / "cut")[0]["u.coverage"] == pytest.approx(0.1, abs=0.01)
    assert "fast: last stored at" in (status := cli("status", tmp_path / "cut").stdout)
    assert "1 gap, 15 min in all" in status


def an_hour_of_scans_ten_hours_ago(folder, until):
    stream = Stream("daq", 60.0, (Channel.plain("t", "degC", "daq"),))
    state = RunState(name="night", rig_path="rig.toml", until=until)
    schema.create(folder, [stream], start=time.time() - 36000, state=state, files={"rig.toml": b""})
    with closing(Writer(folder)) as writer:
        for minute in range(61):
            writer.scan(0, 60.0 * minute, np.array([50.0]))


def test_a_frozen_run_counts_its_silence_up_to_now(tmp_path):
    an_hour_of_scans_ten_hours_ago(tmp_path, None)
    (tmp_path / "live.json").write_text(json.dumps({"pid": os.getpid(), "t": 3600, "utc": 0, "values": {"t": 50.0}}))
    os.utime(tmp_path / "live.json", (time.time() - 32400,) * 2)
    with run_lock.holding_run(tmp_path):
        status = cli("status", tmp_path).stdout
        (summary, _) = reported(tmp_path)
    assert ("SILENT for 9 h" in status, "1 gap, 9 h" in status, "50 °C" in status) == (True, True, False)
    assert summary["t.coverage"] == pytest.approx(0.1, abs=0.01)


def test_a_run_that_was_cut_off_is_measured_against_its_set_end(tmp_path):
    an_hour_of_scans_ten_hours_ago(tmp_path, 5 * 3600.0)
    assert reported(tmp_path)[0]["t.coverage"] == pytest.approx(0.2, abs=0.01)
    assert "1 gap, 4 h in all; AWAY: heatrig was not running" in cli("status", tmp_path).stdout


@pytest.mark.parametrize("more", ["", MEANS], ids=["scans", "means"])
def test_time_for_which_the_process_was_frozen_is_a_gap(tmp_path, more):
    def freeze(run):
        run.log.clock.elapsed += 400

    with RunFile(record(tmp_path, more, at(50.5, freeze), seconds=600)) as run:
        gaps = {gap.instrument: gap.end - gap.start for gap in run.gaps()}
    assert (gaps["fast"], gaps["slow"]) == (pytest.approx(400, abs=5), pytest.approx(440, abs=45))


def after_a_look(act):
    def hook(run):
        run.log.writer.flush()
        act(run.folder)
        time.sleep(0.55)
        run.log.event("note", as_message("afterwards"))
        run.log.writer.flush()

    return at(100, hook)


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody delete an open file")
@pytest.mark.parametrize("delete", [shutil.rmtree, lambda run: (run / "run.sqlite").unlink()], ids=["folder", "file"])
def test_a_deleted_run_raises_an_alarm_and_is_put_back_whole(tmp_path, delete):
    running = []
    run = record(
        tmp_path, "", after_a_look(delete), at(200, lambda run: running.append(run_lock.is_running(run.folder)))
    )
    with RunFile(run) as file:
        assert any(event.level == "alarm" and "deleted" in event.text for event in file.events())
        assert np.diff(file.series("u").t, prepend=0, append=300).max() < 1.5
    assert running == [True]


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody rename the folder of an open file")
def test_a_renamed_run_goes_on_under_its_new_name(tmp_path):
    record(tmp_path, "", after_a_look(lambda run: run.rename(tmp_path / "moved")))
    with RunFile(tmp_path / "moved") as file:
        assert (file.series("u").t[-1] > 298, [e for e in file.events() if e.level == "alarm"]) == (True, [])


def test_a_commit_to_the_run_file_waits_for_the_disk(tmp_path, monkeypatch):
    """With less than FULL, which SQLite numbers 2, a power cut can undo commits. The default depends on the build."""
    levels = []
    connect = sqlite3.connect

    class Careless(sqlite3.Connection):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.execute("PRAGMA synchronous=OFF")

        def close(self):
            if self.total_changes:
                levels.append(self.execute("PRAGMA synchronous").fetchone()[0])
            super().close()

    monkeypatch.setattr(sqlite3, "connect", partial(connect, factory=Careless))
    (tmp_path / "rig.toml").write_text(METERS)
    simulate(tmp_path / "rig.toml", seconds=5)
    assert levels[-1] == 2
