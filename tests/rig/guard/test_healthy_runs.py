"""A run that is in no danger is not ended, and one that is over does not keep its heater on."""

import sys
import time

import pytest

from rig.config.rig_file import load_rig
from rig.ground import clock
from rig.runs import launch
from rig.storage.reader import RunFile
from tests import processes
from tests.rig.guard.lab import boiler, stored, until
from tests.support import cli, companions


def test_a_stalled_recording_that_sets_no_output_is_left_alive(lab, plc):
    text = boiler(plc.address).partition("[[start]]")[0] + '[safety]\nguard_after = "2 s"\n'
    (lab.folder / "rig.toml").write_text(text)
    run = lab.start("record", "rig.toml", "--out", "run")
    until(lambda: "recording" in cli("status", lab.folder / "run").stdout.partition("State: running")[2][:12])
    processes.freeze(run)
    time.sleep(3.5)
    assert run.poll() is None


def test_rig_safe_leaves_a_recording_that_only_reads_behind_the_same_gateway(lab, plc):
    lab.write(plc, run_on=0)
    (lab.folder / "meter.toml").write_text(boiler(plc.address).partition("[outputs.")[0])
    reader = lab.start("record", "meter.toml", "--out", "run")
    until((lab.folder / "run" / "live.json").exists)
    plc.coils |= {"pump": 1, "heater": 1}
    assert (cli("safe", lab.folder / "rig.toml").returncode, plc.outputs) == (0, (0, 0))
    assert "State: running" in cli("status", lab.folder / "run").stdout
    processes.kill(reader)
    reader.wait()
    status = cli("status", lab.folder / "run").stdout
    assert ("CUT OFF" in status, "outputs" in status) == (True, False)


POOLS = """
import asyncio, multiprocessing, threading, rig

def calculate():
    for _ in range(5):
        with multiprocessing.get_context("fork").Pool(2) as pool:
            pool.apply_async(time.sleep, [600])
    open("calculated", "w").close()
    threading.Event().wait()

class Pooled(rig.Procedure):
    title = "Pooled"
    def roles(self):
        return {"t": rig.Role("a temperature")}
    def plan(self):
        return rig.Results()
    def evaluate(self, data):
        return rig.Results()
    async def run(self, test):
        await asyncio.to_thread(calculate)

import time
rig.register_procedure("pooled", Pooled)
rig.run_job("job.toml", "run")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_pool_ends_its_workers_and_a_thread_that_never_returns_holds_up_no_stop(lab, plc):
    lab.write(plc, run_on=0)
    (lab.folder / "job.toml").write_text('procedure = "pooled"\nrig = "rig.toml"\n')
    script = lab.start(program=("-c", POOLS))
    until((lab.folder / "calculated").exists)
    assert plc.outputs == (1, 1)
    assert (lab.start("stop", "run").wait(90), plc.outputs) == (0, (0, 0))
    assert (lab.folder / "run" / "results.json").is_file()
    script.wait(30)


def record_with_a_jump(lab, plc, jump, **how):
    """Records for an hour, and calls `jump` once the heater is on."""
    jumped = []

    def watch(run):
        def tick(now):
            if plc.outputs == (1, 1) and not jumped:
                jumped.append(jump())
            elif jumped and (ticks.append(now) or len(ticks) > 40):
                run.stop("the test")

        ticks = []
        run.rig.on_tick.append(tick)

    lab.write(plc, run_on=0)
    given = launch.Launch(lab.folder / "run", companions=companions(watch))
    return launch.record(load_rig(lab.folder / "rig.toml"), given, lambda utc: 3600.0, **how)


@pytest.mark.skipif(sys.platform != "linux", reason="imitates the clocks of Linux")
def test_a_pc_that_slept_past_the_end_switches_off_on_waking_and_shows_the_gap(lab, plc, monkeypatch):
    wall = time.time
    read = time.clock_gettime

    def sleep():
        """Of all the clocks, only these two go on while Linux sleeps."""
        monkeypatch.setattr(time, "time", lambda: wall() + 7200)
        monkeypatch.setattr(time, "clock_gettime", lambda which: read(which) + 7200 * (which == time.CLOCK_BOOTTIME))

    run = record_with_a_jump(lab, plc, sleep)
    assert (run.ending.outcome, plc.outputs) == ("finished", (0, 0))
    with RunFile(run.folder) as file:
        assert sum(gap.end - gap.start for gap in file.gaps()) == pytest.approx(7200, abs=20)
    assert "clock stepped" not in stored(run.folder)[1]


def test_an_end_on_the_wall_clock_holds_when_that_clock_steps_past_it(lab, plc, monkeypatch):
    def step():
        monkeypatch.setattr(clock.Clock, "utc", lambda self: time.time() + 7200)

    run = record_with_a_jump(lab, plc, step, by_wall_clock=True)
    assert (run.ending.outcome, plc.outputs) == ("finished", (0, 0))
