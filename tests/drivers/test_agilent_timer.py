"""The self-timed mode, against the simulated sensors' own record of what they gave out, and when."""

import asyncio
import itertools
import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.agilent.readings import Reading
from drivers.agilent.timer import Sweeps
from rig.driver.link import InstrumentError
from tests.drivers.scpi_rigs import channel, instrument, output, ready, simulator
from tests.support import on_bench

NAMES = ("c", "a", "b")


class Night:
    """Drains as a run does."""

    def __init__(self, driver, bench):
        self.driver = driver
        self.bench = bench
        self.device = bench.devices["daq"]
        self.scans = []
        self.pieces = []
        self.log = []
        self.errors = []
        self.clock = driver.setup.clock
        self.up = False
        driver.setup.log = self.log.append
        for name in NAMES:
            bench.sensors[name].history = []

    async def record(self, seconds):
        for _ in range(round(seconds / 10)):
            await asyncio.sleep(10)
            try:
                if not self.up:
                    await ready(self.driver)
                self.up = True
                while piece := await self.driver.drain():
                    self.scans += piece
                    self.pieces.append(len(piece))
            except InstrumentError as error:
                self.up = False
                self.errors.append(str(error))

    async def crash(self, seconds):
        await self.driver.close()
        await asyncio.sleep(seconds)
        setup = self.driver.setup
        self.driver = type(self.driver)(replace(setup, memory=json.loads(json.dumps(setup.memory))))
        self.up = False

    def lost(self, tolerance=0.02):
        """Checks that each scan is one true sweep at its true time, and none is there twice. Counts the absent."""
        truth = np.array([self.bench.sensors[name].history for name in NAMES])  # channel, sweep, (time, raw)
        seen = []
        for scan in self.scans:
            seen.append(sweep := np.abs(truth[0, :, 0] - scan.time).argmin())
            assert scan.time == pytest.approx(truth[0, sweep, 0], abs=tolerance)
            for index, value in enumerate(scan.values):
                assert index in scan.missing if math.isnan(value) else abs(value - truth[index, sweep, 1]) < 1e-5
        assert seen == sorted(set(seen)) and seen[-1] >= truth.shape[1] - 2
        return seen[-1] + 1 - len(seen)

    def told(self, words):
        return sum(words in line for line in self.log)


def night(scenario, more="", driver="agilent-34980a", slot=1000):
    text = instrument("self_timed = true", driver, "10 s")
    for name, number in zip(NAMES, (3, 1, 2), strict=True):
        text += channel(name, slot + number, simulated='noise = "1 K"')

    async def run(drivers, bench):
        await scenario(run := Night(drivers["daq"], bench))
        return run

    return on_bench(text + more, run)


def after(fault, seconds, more="", **keys):
    async def scenario(run):
        await run.record(100)
        await asyncio.sleep(0.07)  # in the middle of a sweep
        run.device.inject(fault, seconds)
        await run.record(seconds + 100)

    return night(scenario, more, **keys)


def test_an_outage_over_midnight_is_recovered_in_bounded_pieces():
    run = after("outage", 1800)
    assert run.errors and run.lost() == 0 and run.log == []
    assert max(run.pieces) == 10


@pytest.mark.parametrize("error", ["0.01 %", "-0.01 %"])
def test_a_resume_recovers_every_scan_although_the_instruments_clock_drifts(error):
    async def scenario(run):
        await run.record(4000)
        await run.crash(4 * 3600)  # 1.4 s of drift
        await run.record(30)

    run = night(scenario, simulator(f'clock_error = "{error}"'))
    assert run.lost() == 0 and run.log == [] and len(run.scans) > 1800


def test_overflow_is_logged_and_the_cut_sweep_is_not_filled_from_another():
    run = after("outage", 1000, simulator("memory = 101"))
    assert 60 < run.lost(tolerance=0.11) < 70  # a cut sweep is timed by its first surviving reading
    assert run.told("overflowed") == run.told("could not be recovered") == 1
    assert [sorted(scan.missing) for scan in run.scans if scan.missing] == [[1, 2]]


def test_a_restart_is_logged_and_a_new_scan_started():
    run = after("restart", 60)
    assert run.lost() <= 2 and run.told("restarted") == 1 and run.scans[-1].time > 240


def test_a_34970a_keeps_its_readings_through_a_power_cut():
    run = after("restart", 60, driver="agilent-34970a", slot=100)
    assert run.lost() <= 1 and not run.told("restarted")


def test_a_scan_that_was_stopped_is_read_to_its_end_and_started_again():
    async def scenario(run):
        await run.record(50)
        await asyncio.sleep(25)
        await run.device.simulator.execute("ABOR")
        await run.record(100)

    run = night(scenario)
    assert run.lost() == 0 and len(run.errors) == 1 and "no longer scans" in run.errors[0]
    assert run.scans[-1].time > 150


def test_someone_elses_scan_is_not_taken_for_ours():
    async def scenario(run):
        await run.record(50)
        await run.crash(5)
        await run.device.simulator.execute("ABOR;:FRES:NPLC 2,(@1001);:INIT")
        await asyncio.sleep(100)
        await run.record(50)

    run = night(scenario)
    assert run.told("someone else") == 1 and not [scan for scan in run.scans if 55 < scan.time < 155]


def test_a_lost_reply_costs_one_piece():
    async def scenario(run):
        await run.record(50)
        await asyncio.sleep(600)
        send = run.driver._scpi.send

        async def strike(message):
            if message.startswith("R?") and not run.errors:
                run.device.inject("drop")
            await send(message)

        run.driver._scpi.send = strike
        await run.record(50)

    run = night(scenario)
    assert run.lost() == 10 and run.told("could not be recovered") == 1


@pytest.mark.parametrize("step", [3600, -3600])
def test_setting_the_instruments_clock_moves_no_scan(step):
    async def scenario(run):
        await run.record(50)
        await asyncio.sleep(5)
        run.device.simulator.scanner.clock_step = step
        await run.record(100)

    run = night(scenario)
    assert run.lost() == 0 and run.told("stepped by 1 h") == len(run.log) == 1


def test_a_hundred_faults_give_no_wrong_or_repeated_value():
    async def scenario(run):
        chance = random.Random(1)
        for _ in range(100):
            await run.record(chance.choice([10, 20, 50]))
            kind = chance.choice(["drop", "hang", "late", "garbage", "restart", "outage", "crash"])
            await run.crash(77) if kind == "crash" else run.device.inject(kind, chance.uniform(0.5, 40))
        await run.record(200)

    run = night(scenario)
    assert len(run.errors) > 50 and run.lost() < len(run.scans) / 2


def test_a_single_scan_can_be_asked_for():
    async def scenario(run):
        run.scans.append(await (await ready(run.driver)).scan())

    assert night(scenario).lost() == 0


def test_outputs_work_during_the_scan_and_finish_stops_it():
    async def scenario(run):
        await run.record(30)
        await run.driver.write(run.driver.setup.outputs[0], 1)
        await run.record(30)
        assert run.device.simulator.scanner.running
        await run.driver.finish()
        assert not run.device.simulator.scanner.running and run.bench.outputs == {"pump": 1}

    assert night(scenario, output("pump", "relay:2001")).lost() == 0


@given(st.integers(1, 5), st.sampled_from([0.05, 0.9]), st.sets(st.integers(0, 39)), st.integers(1, 9))
def test_no_sweep_mixes_readings_of_two_whatever_is_lost(size, each, lost, piece):
    period = max(1.0, size * each)  # an interval of 1 s, or back to back
    stream = [Reading(101 + n % size, n // size, "", n // size * period + n % size * each) for n in range(size * 9)]
    kept = [reading for n, reading in enumerate(stream) if n not in lost]
    cutter = Sweeps(range(101, 101 + size), 1.0)
    # The memory is first in, first out, so one reply never has a hole.
    stretches = [list(run) for gone, run in itertools.groupby(stream, lambda each: each not in kept) if not gone]
    pieces = [stretch[at : at + piece] for stretch in stretches for at in range(0, len(stretch), piece)]
    sweeps = [sweep for each in pieces for sweep in cutter.cut(each)]
    assert all(len({reading.value for reading in sweep}) == 1 for sweep in sweeps)
    whole = set(range(9)) - {n // size for n in lost}
    assert {sweep[0].value for sweep in sweeps if len(sweep) == size} == whole
