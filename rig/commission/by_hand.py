"""Drives outputs outside any run, as `rig set` does."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import ClassVar

from rig.commission.trial.plan import is_flow
from rig.config.rig import Condition, Limit, Output, Rig, Step
from rig.control.limits import ConditionWatch, beyond
from rig.control.live_rig import TICK, LiveRig
from rig.engine import host
from rig.ground.errors import Aborted
from rig.record.events import Event
from rig.record.message import Quantity
from rig.record.signals import KEYS, StopSignal
from rig.record.state import RunState
from rig.record.wording.commissioning import READINGS
from rig.record.wording.outputs import SET_FOR
from rig.runs.site import Launch, Site, settle_other_outputs, site
from rig.safety.latch import Latch
from rig.storage.folder import local_zone
from rig.storage.log import Log

Listener = Callable[[str, Event], None]  # It gets the time of day, and the event.
_INSTRUMENT_TIMEOUT = 20.0  # The seconds to wait for the instruments. It is short, because someone is standing there.


def log_for(place: Site, listener: Listener) -> Log:
    log = Log(place.clock, state=RunState(timezone=local_zone()))
    log.listeners.append(lambda event: listener(f"{log.when(event.t):%H:%M:%S}", event))
    return log


@dataclass
class Driving(ABC):
    """Work that drives outputs outside any run, under the interlocks. `end` may be called from any thread."""

    purpose: ClassVar[str]  # the command
    rig: Rig
    unsafe: dict[str, str] = field(default_factory=dict, kw_only=True)
    end: Callable[[], object] = field(default=lambda: None, kw_only=True)

    @abstractmethod
    async def work(self, live: LiveRig) -> None:
        """Does the work, which must call `live.take_charge`. The outputs are made safe when it returns or
        is cancelled.
        """

    def carry_out(self, launch: Launch, listener: Listener) -> None:
        """Runs the work. Raises Aborted if an output could not be set, or an interlock tripped."""
        if not launch.simulate:
            Latch.of(self.rig).refuse_if_tripped()
        settle_other_outputs(self.rig, launch)
        with site(self.rig, launch, self.purpose) as place:
            live = LiveRig(
                self.rig, self.rig.streams(), self.rig.derived, log_for(place, listener), place.lines, place.tick
            )
            self.unsafe = live.outputs.unsafe
            place.clock.run(self._guarded(live, place))

    async def _guarded(self, live: LiveRig, place: Site) -> None:
        loop = asyncio.get_running_loop()
        failures = []

        def finish(cause: StopSignal | None = None) -> None:
            if work.done() and cause in KEYS:
                live.outputs.hurry.set()
            live.outputs.make_safe()
            work.cancel()

        def fail(problem: object) -> None:
            failures.append(str(problem))
            finish()

        def stop(by: str, now: bool) -> None:
            if now:
                live.outputs.hurry.set()
            if not work.done():
                fail(f"stopped by {by}")

        live.on_trip.append(fail)
        live.on_failure = fail
        with host.catching_signals(finish), place.guarding(live, stop):
            async with place.running(), live.running():
                work = asyncio.create_task(self._when_ready(live))
                self.end = lambda: loop.call_soon_threadsafe(finish)
                await asyncio.wait([work])
                self.end = lambda: None
        if failures:
            raise Aborted(failures[0])
        if not work.cancelled():
            work.result()

    async def _when_ready(self, live: LiveRig) -> None:
        slowest = max(instrument.table.interval for instrument in self.rig.instruments.values())
        await live.wait_for(live.instruments_for([]), _INSTRUMENT_TIMEOUT + slowest)
        await self.work(live)


@dataclass
class Trial(Driving):
    """Holds one output at one value for a time."""

    purpose = "set"
    output: Output
    value: float
    seconds: float

    async def work(self, live: LiveRig) -> None:
        await self._wait_for_readings_at_rest(live)
        self._refuse_if_interlocked(live)
        await live.take_charge(sequence=False)
        self._refuse_if_interlocked(live)  # Starting the heartbeat may have taken some seconds.
        await live.outputs.drive(self.output.name, self.value)
        value = Quantity(self.value, self.output.unit.text)
        live.log.event("output", SET_FOR(self.output.name, value=value, longest=self.seconds))
        end = live.log.clock.now() + self.seconds
        clock = live.log.clock
        while clock.now() < end:
            await self._watch_flow(live, min(end, clock.now() + max(5.0, self.seconds / 20)))
            channels = list(live.live.channels.values())[:12]
            readings = [f"{each.name} {each.unit.show(live.live.value(each.name))}" for each in channels]
            live.log.event("readings", READINGS(readings=readings))

    def _earlier_steps(self) -> list[Step]:
        """Returns the start steps before the one that sets this output, or nothing if none sets it."""
        earlier = list(takewhile(lambda step: step.output != self.output.name, self.rig.start))
        if len(earlier) == len(self.rig.start):
            return []
        return earlier

    def _conditions(self) -> list[Condition]:
        """Returns what a run would have waited for, before it set this output."""
        if self.value == self.output.safe:
            return []
        return [step.until for step in self._earlier_steps() if step.until]

    def _limits_without_delay(self) -> list[Limit]:
        """Returns the interlocks whose delay would be over when a run sets this output.

        A low limit's delay is for bringing the flow up, so an output that is started after that gets none of it.
        """
        waited = sum(step.wait for step in self._earlier_steps())
        return [limit for limit in self.rig.interlocks if waited >= limit.delay]

    def _least_values(self) -> list[tuple[str, float]]:
        """Returns each channel that must have reached a value before this output is set, with that value."""
        least = [(each.channel, each.above) for each in self._conditions() if each.above is not None]
        return least + [(each.channel, each.below) for each in self._limits_without_delay() if each.below is not None]

    async def _wait_for_readings_at_rest(self, live: LiveRig) -> None:
        """Waits for new readings after the first stop sequence. It may switch a pump off, so older ones
        prove nothing.
        """
        channels = {each.channel for each in self._conditions()} | {name for name, _ in self._least_values()}
        if not channels:
            return
        while live.outputs.is_stopping:
            await live.outputs.make_safe()
        clock = live.log.clock
        at_rest = clock.now()
        for channel in sorted(channels):
            while live.live.read_at(channel) < at_rest:
                if clock.now() > at_rest + _INSTRUMENT_TIMEOUT + live.live.interval(channel):
                    raise Aborted(f"{self.output.name} was not set: there is no new reading of {channel}")
                await asyncio.sleep(TICK)

    def _refuse_if_interlocked(self, live: LiveRig) -> None:
        for condition in self._conditions():
            watch = ConditionWatch(condition, live.live, lambda: None)
            if not watch.holds_now:
                raise Aborted(f"{self.output.name} was not set: the start sequence keeps it off until {watch.wanted}")
        for limit in self._limits_without_delay():
            if cause := beyond(limit, live.live):
                raise Aborted(f"{self.output.name} was not set: interlock {limit.name} forbids it ({cause})")

    async def _watch_flow(self, live: LiveRig, until: float) -> None:
        """Waits until that time. Raises Aborted if the flow that allowed this output is lost, as when a pump stops."""
        flows = [(name, least) for name, least in self._least_values() if is_flow(self.rig, name)]
        while (left := until - live.log.clock.now()) > 0:
            await asyncio.sleep(min(left, TICK) if flows else left)
            for name, least in flows:
                if live.live.value(name) < least:
                    shown = live.live.channels[name].unit.show(least)
                    raise Aborted(f"{self.output.name} was switched off: {name} has fallen below {shown}")
