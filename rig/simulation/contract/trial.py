"""Runs one driver alone with its simulator, in the way a run does. The checks can change the true values."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from rig.channels.channel import Channel
from rig.channels.conversion import Converter
from rig.channels.counter import AT_ZERO
from rig.config.rig import Output, Rig
from rig.driver.interface import Scan
from rig.driver.link import InstrumentError
from rig.ground.clock import SimulatedClock
from rig.record.state import Identity
from rig.simulation.bench import Bench

T = TypeVar("T")
PATIENCE = 120.0  # s; a run gives up on a driver's call after this long
_SETTLED_WITHIN = 5.0  # s
_TOLERANCE = 0.01
_START = 1_767_607_200.0


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


class DriverTrial:
    def __init__(self, rig: Rig, name: str) -> None:
        self.rig = _alone(rig, name)
        self.clock = SimulatedClock(_START)
        self.bench = Bench(self.rig, self.clock)
        self.device = self.bench.devices[name]
        self.traffic: list[str] = []
        self.last_heard = b""
        self._lines = lines = self.bench.lockstep(self._note)
        folder = rig.folder
        self.driver = rig.instruments[name].build(clock=self.clock, lines=lines, folder=folder)
        self.interval = self.driver.setup.interval
        self.channels = list(self.rig.channels.values())
        self._converter = Converter(self.channels)
        self._settling = 2 * self.interval + max([0.0, *(channel.refresh or 0 for channel in self.channels)]) + 2
        self._moves: list[float] = []
        self._last = -math.inf
        self._ready = False
        self._levels = [self._two_levels(index, channel) for index, channel in enumerate(self.channels)]
        for index, channel in enumerate(self.channels):
            self.bench.sensors[channel.name].true_value = partial(self._truth, index)  # type: ignore[method-assign]

    def _note(self, address: str, what: str, data: bytes) -> None:
        self.traffic.append(what)
        if what == "receive":
            self.last_heard = data

    async def unplug(self) -> None:
        """Closes what a faulty driver has left open."""
        for link in self._lines._links.values():
            await link.reset()

    @property
    def has_link(self) -> bool:
        """False for an instrument that is a file. This is only known once the driver has connected."""
        return "open" in self.traffic

    def can_show(self, fault: str) -> bool:
        return fault in self.device.simulator.protocol_faults

    async def confirms(self, output: Output, value: float) -> None:
        """Checks that the driver confirms what was written, once the instrument has had time to settle."""
        deadline = self.clock.now() + _SETTLED_WITHIN
        while not await self.call(self.driver.confirm(output.wire, output.raw(value))):
            expect(self.clock.now() < deadline, f"{output.name} is not confirmed")
            await asyncio.sleep(0.25)

    def gives_out(self, output: Output, value: float, other: float) -> bool:
        """Says whether the instrument passes on what was written, within 1 % of the step from the other value."""
        raw = self.driver.value_taken(output.wire, output.raw(value))
        taken = output.unit.to_base(raw * output.scale + output.offset)
        return abs(self.bench.outputs.get(output.name, math.inf) - taken) <= _TOLERANCE * abs(value - other)

    def _two_levels(self, index: int, channel: Channel) -> tuple[float, float]:
        """Returns two true values near the rig file's own. They differ from the neighbours', so swapped
        channels show.
        """
        usual = self.bench.sensors[channel.name].true_value(0.0, {})
        if channel.unit_text == "1" and usual in (0, 1):
            if index % 2:
                return (0.0, 1.0)
            return (1.0, 0.0)
        level = usual * (1 - 0.03 * (index % 8))
        return level, 0.8 * level

    def _truth(self, index: int, t: float, signals: object = None) -> float:
        return self._levels[index][sum(moved <= t for moved in self._moves) % 2]

    async def move(self) -> None:
        """Changes every true value, so that an old reading can be told from a new one."""
        self._moves.append(self.clock.now() + 1e-6)
        await asyncio.sleep(self._settling + 1e-3)  # so that the very next scan is judged

    async def call(self, work: Awaitable[T]) -> T:
        """Awaits a call of the driver. As in a run, a failure is followed by `close`."""
        try:
            async with asyncio.timeout(max(PATIENCE, 20 * (self.driver.setup.timeout or 0))) as limit:
                return await work
        except BaseException:
            await self.close()
            expect(not limit.expired(), "a call hangs; give every read a timeout")
            raise

    async def close(self) -> None:
        self._ready = False
        await self.driver.close()

    async def connect(self) -> Identity:
        return await self.call(self.driver.connect())

    async def read(self) -> list[Scan]:
        """Reads once, as a run does. Every number must be right, and every missing one must have a reason."""
        if not self._ready:
            await self.connect()
            await self.call(self.driver.configure())
            self._ready = True
        if not self.driver.self_timed:
            began = self.clock.now()
            return [self._judged(await self.call(self.driver.scan()), began)]
        scans: list[Scan] = []
        for _ in range(1000):
            if not (piece := await self.call(self.driver.drain())):
                return scans
            for scan in piece:
                expect(scan.time is not None and scan.time <= self.clock.now() + 2, f"a scan has the time {scan.time}")
                if scan.time is not None and scan.time > self._last + 1e-3:
                    scans.append(self._judged(scan, scan.time))
        raise AssertionError("drain never returns an empty list")

    async def attempt(self) -> InstrumentError | None:
        try:
            await self.read()
        except InstrumentError as error:
            expect(str(error), "an error has no text, and would leave a gap without a reason")
            return error
        return None

    async def reads_truth(self, *, failures: int = 0, every: bool = True) -> None:
        """Checks that every channel soon gives a fresh value, after at most `failures` failed reads.

        Without `every`, one channel is enough.
        """
        began = self.clock.now()
        unseen = dict.fromkeys(range(len(self.channels)), "no scan came")
        for _ in range(8 + failures):
            try:
                scans = await self.read()
            except InstrumentError:
                if (failures := failures - 1) < 0:
                    raise
                scans = []
            for scan in scans:
                if scan.time is None or scan.time >= began - 1:
                    reasons = scan.missing or {}
                    unseen = {index: reasons[index] for index in unseen if index in reasons}
                    if not unseen or (not every and len(unseen) < len(self.channels)):
                        return
            await asyncio.sleep(self.interval)
        raise AssertionError("; ".join(f"{self.channels[i].name} has no value: {why}" for i, why in unseen.items()))

    def _judged(self, scan: Scan, t: float) -> Scan:
        raw = np.array(scan.values, dtype=float)
        reasons = scan.missing or {}
        expect(raw.shape == (len(self.channels),), f"{raw.size} values came for {len(self.channels)} channels")
        raw[list(reasons)] = np.nan
        before = self._last
        self._last = t
        values = self._converter.convert_scan(t, raw)
        for index, channel in enumerate(self.channels):
            expect(math.isfinite(raw[index]) or reasons.get(index), f"{channel.name} is missing without a reason")
            counted = channel.kind == "count"
            since = (before if counted else t) - self._settling
            if index in reasons or any(since < moved <= t + 1 for moved in self._moves):
                continue
            if math.isnan(values[index]) and (counted or self._converter.reason(index) == AT_ZERO):
                continue
            truth = self._truth(index, t)
            show = channel.unit.show
            allowed = max(_TOLERANCE * abs(truth), channel.resolution or 0, 1e-9)
            if counted:
                allowed += (2 * channel.gain * channel.scale + abs(truth)) / (t - before)
            expect(
                abs(values[index] - truth) <= allowed,
                f"{channel.name} reads {show(values[index])} at {t:.1f} s, but the truth is {show(truth)}",
            )
        return scan


def _alone(rig: Rig, name: str) -> Rig:
    """Returns the rig with only this instrument, perfect sensors and no faults."""
    instrument = rig.instruments[name]
    table = rig.simulation
    channels = {wire.name: rig.channels[wire.name] for wire in instrument.inputs}
    outputs = {wire.name: rig.outputs[wire.name] for wire in instrument.outputs}
    perfect = dict.fromkeys(("offset", "gain", "r0", "open_from"))
    simulation = table.model_copy(
        update={
            "sensor_errors": False,
            "faults": (),
            "channels": {
                key: each.model_copy(update=perfect) for key, each in table.channels.items() if key in channels
            },
            "outputs": {key: each for key, each in table.outputs.items() if key in outputs},
            "instruments": {key: each for key, each in table.instruments.items() if key == name},
        }
    )
    return replace(
        rig, instruments={name: instrument}, channels=channels, outputs=outputs, simulation=simulation, heartbeat=None
    )


def run_trial(rig: Rig, name: str, check: Callable[[DriverTrial], Awaitable[None]]) -> None:
    trial = DriverTrial(rig, name)

    async def main() -> None:
        async with trial.bench.running():
            await asyncio.sleep(0.1)
            try:
                await check(trial)
            finally:
                try:
                    await trial.close()
                finally:
                    await trial.unplug()
        await asyncio.sleep(0)
        expect(len(asyncio.all_tasks()) == 1, "a task is still running after close")

    trial.clock.run(main())
