"""Drives outputs outside any run, as `rig set` does."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import ClassVar

from rig.config.rig import Output, Rig
from rig.control.limits import ConditionWatch, beyond
from rig.control.live_rig import LiveRig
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

Listener = Callable[[str, Event], None]  # gets the time of day too
_PATIENCE = 20.0  # s for the instruments; someone is standing there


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
        """It must take charge itself. The outputs are made safe when it returns or is cancelled."""

    def carry_out(self, launch: Launch, listener: Listener) -> None:
        """Aborted if the output could not be set, or an interlock tripped."""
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
        await live.wait_for(live.instruments_for([]), _PATIENCE + slowest)
        await self.work(live)


@dataclass
class Trial(Driving):
    """One output at one value."""

    purpose = "set"
    output: Output
    value: float
    seconds: float

    def _refuse_if_interlocked(self, live: LiveRig) -> None:
        """A low limit's delay is for bringing the flow up. What a run would start only after that gets none of it."""
        earlier = list(takewhile(lambda step: step.output != self.output.name, self.rig.start))
        if len(earlier) == len(self.rig.start):  # the start sequence does not set it
            earlier = []
        for watch in (ConditionWatch(step.until, live.live, lambda: None) for step in earlier if step.until):
            if self.value != self.output.safe and not watch.holds_now:
                raise Aborted(f"{self.output.name} was not set: the start sequence keeps it off until {watch.wanted}")
        waited = sum(step.wait for step in earlier)
        for limit in self.rig.interlocks:
            cause = beyond(limit, live.live)
            if cause and waited >= limit.delay:
                raise Aborted(f"{self.output.name} was not set: interlock {limit.name} forbids it ({cause})")

    async def work(self, live: LiveRig) -> None:
        self._refuse_if_interlocked(live)
        await live.take_charge(sequence=False)
        await live.outputs.drive(self.output.name, self.value)
        value = Quantity(self.value, self.output.unit.text)
        live.log.event("output", SET_FOR(self.output.name, value=value, longest=self.seconds))
        end = live.log.clock.now() + self.seconds
        clock = live.log.clock
        while (left := end - clock.now()) > 0:
            await asyncio.sleep(min(left, max(5.0, self.seconds / 20)))
            readings = list(live.live.channels.items())[:12]
            live.log.event(
                "readings", READINGS(readings=[f"{n} {c.unit.show(live.live.value(n))}" for n, c in readings])
            )
