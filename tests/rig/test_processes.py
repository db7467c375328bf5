"""Real `rig` processes and real signals. The instruments are served in real time, and outlive the process."""

import asyncio
import contextlib
import os
import subprocess
import sys

import numpy as np
import pytest

from rig.ground.clock import Clock
from rig.runs.boot import plan_boot
from rig.simulation.bench import Bench
from rig.simulation.serve import serving
from rig.storage.reader import RunFile
from rig.storage.run_lock import is_running
from tests import processes
from tests.rig.guard.lab import PATIENCE, end_all_in
from tests.rig.rigs import HEATER, WATCHDOG
from tests.support import edited, events_of, free_port, rig_from

RIG = [sys.executable, "-m", "rig"]


class Lab:
    def __init__(self, folder, bench):
        self.folder = folder
        self.bench = bench
        self.processes = []

    async def start(self, *arguments):
        process = await asyncio.create_subprocess_exec(
            *RIG,
            *arguments,
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **processes.APART,
        )
        self.processes.append(process)
        return process

    async def rig(self, *arguments):
        process = await self.start(*arguments)
        said = (await asyncio.wait_for(process.communicate(), 90))[0].decode().replace(os.linesep, "\n")
        return process.returncode, said

    async def heating(self):
        process = await self.start("record", "rig.toml", "--out", "run", "--for", "1h")
        await self.until_outputs(pump=1, heater=1)
        return process

    async def until(self, condition):
        async with asyncio.timeout(PATIENCE + 20):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    async def until_outputs(self, **wanted):
        await self.until(lambda: wanted.items() <= self.bench.outputs.items())

    def state(self):
        with RunFile(self.folder / "run") as run:
            return run.state


@contextlib.asynccontextmanager
async def lab(folder, more="", run_on="0.5 s"):
    quick = {'"1 s"': '"0.1 s"', '"2 s"': '"0.3 s"', '"10 s"': '"0.2 s"', '"60 s"': f'"{run_on}"'}
    text = edited(HEATER, quick | {"5020": str(free_port()), "5025": str(free_port())}) + more
    (folder / "rig.toml").write_text(text, "utf-8")
    rig = rig_from(text)
    place = Lab(folder, Bench(rig, Clock()))
    async with serving(rig, place.bench) as served:
        assert all(each.as_in_rig_file for each in served.values())
        try:
            yield place
        finally:
            end_all_in(folder)
            for process in place.processes:
                await process.communicate()


@pytest.mark.parametrize("end", [processes.press_ctrl_c, processes.shut_down, processes.close_terminal])
async def test_a_signal_runs_the_stop_sequence(tmp_path, end):
    async with lab(tmp_path) as here:
        process = await here.heating()
        await asyncio.to_thread(end, process)
        await here.until_outputs(heater=0, pump=1)
        await here.until_outputs(heater=0, pump=0)
        await here.until(lambda: here.state().outcome == "stopped")
        events = events_of(tmp_path / "run")
        assert "every output is safe, and has been read back" in events[events.index("pump is set to 1") :]
        await here.until(lambda: not is_running(tmp_path / "run"))
        assert bool(plan_boot(tmp_path).resume) == (end is processes.shut_down)  # only a reboot is taken up again


async def test_a_second_ctrl_c_still_ends_safe(tmp_path):
    async with lab(tmp_path, run_on="1 h") as here:
        process = await here.heating()
        await asyncio.to_thread(processes.press_ctrl_c, process)
        await here.until_outputs(heater=0, pump=1)
        await asyncio.to_thread(processes.press_ctrl_c, process)
        said = (await asyncio.wait_for(process.communicate(), 90))[0]
        assert (process.returncode, here.bench.outputs) == (0, {"pump": 0, "heater": 0}), said
        assert sorted(file.name for file in (tmp_path / "run").glob("r*.[sjh]*")) == [
            "report.html",
            "results.json",
            "run.sqlite",
        ]


async def test_another_terminal_can_ask_note_and_stop_but_not_start(tmp_path):
    async with lab(tmp_path) as here:
        first = await here.heating()
        status, said = await here.rig("record", "rig.toml", "--out", "second")
        assert (status, f"process {processes.python_of(first).pid}, run {tmp_path / 'run'}" in said) == (2, True), said
        assert await here.rig("note", "run", "door", "opened") == (0, "Noted.\n")
        assert "State: running" in (await here.rig("status", "run"))[1]
        assert here.bench.outputs == {"pump": 1, "heater": 1}
        assert (await here.rig("stop", "run"))[0] == 0
        assert here.bench.outputs == {"pump": 0, "heater": 0}
        assert "door opened" in events_of(tmp_path / "run")


async def test_a_power_cut_loses_only_the_scan_in_flight_and_the_boot_resume_makes_safe(tmp_path):
    async with lab(tmp_path, '[simulation.channels]\np = { value = "3 bar", noise = "0.1 bar" }') as here:
        given = here.bench.sensors["p"].history = []
        process = await here.heating()
        await here.until(lambda: len(given) > 15)
        end_all_in(tmp_path)
        await process.wait()
        with RunFile(tmp_path / "run") as run:
            kept = run.series("p", raw=True).values.tolist()
        sent = np.float32([raw for _, raw in given]).tolist()
        sent = sent[sent.index(kept[0]) :]
        assert kept in (sent, sent[:-1])
        assert here.bench.outputs == {"pump": 1, "heater": 1}
        assert "CUT OFF" in (await here.rig("status", "run"))[1]

        await here.start("resume", ".", "--yes")
        await here.until_outputs(pump=0, heater=0)
        count = len(given)
        await here.until(lambda: len(given) > count + 10)
        assert here.bench.outputs == {"pump": 0, "heater": 0}
        with RunFile(tmp_path / "run") as run:
            assert len(run.series("p").t) > len(kept) + 5
            assert {gap.reason for gap in run.gaps()} == {"heatrig was not running"}


async def test_the_plcs_watchdog_acts_after_a_power_cut(tmp_path):
    async with lab(tmp_path, WATCHDOG + 'watchdog_timeout = "3 s"') as here:
        await here.heating()
        await here.until_outputs(alive=1)
        end_all_in(tmp_path)
        await here.until_outputs(pump=0, heater=0)
        assert here.bench.devices["plc"].simulator.trips == 1


async def test_a_trip_outlasts_a_kill_and_binds_the_next_run(tmp_path):
    async with lab(tmp_path, '[interlocks.hot]\nchannel = "t"\nabove = "90 degC"\n') as here:
        process = await here.heating()
        here.bench.sensors["t"].true_value = lambda *_: 95.0
        await here.until_outputs(pump=0, heater=0)
        await here.until((tmp_path / "rig.toml.tripped").exists)
        end_all_in(tmp_path)
        await process.wait()
        del here.bench.sensors["t"].true_value
        status, said = await here.rig("set", "rig.toml", "pump", "on")
        assert (status, "has been tripped" in said, here.bench.outputs["pump"]) == (3, True, 0)
        assert (await here.rig("reset", "rig.toml"))[0] == 0
        await here.start("set", "rig.toml", "pump", "on")
        await here.until_outputs(pump=1)
