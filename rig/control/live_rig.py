"""Keeps a rig at work: it scans the instruments, runs the loops and checks the interlocks."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Coroutine, Sequence
from dataclasses import replace
from typing import Any

from rig.acquisition.live import Live
from rig.acquisition.poller import Poller
from rig.acquisition.station import Station
from rig.channels.channel import Channel, Stream
from rig.config.rig import Limit, Rig
from rig.control.alarms import AlarmWatches
from rig.control.holding import Hold
from rig.control.interlocks import Interlock
from rig.control.limits import LimitWatch, beyond
from rig.control.loops import Controller
from rig.control.outputs import Outputs
from rig.driver.link import InstrumentError, Lines, Refused
from rig.ground.errors import Aborted, BadInput
from rig.ground.units import duration_text
from rig.record.wording import outputs as words
from rig.storage.log import Log

_RETRY_AFTER = 2.0  # s from a stop sequence that failed to the next
_ASLEEP = 2.0  # s: a tick that is later than this shows that the PC has slept or stalled
TICK = 0.25  # s between looks at the limits


class LiveRig:
    def __init__(
        self,
        rig: Rig,
        streams: Sequence[Stream],
        derived: Sequence[Channel],
        log: Log,
        lines: Lines,
        tick: float = TICK,
    ) -> None:
        self.config = rig
        self.log = log
        self.live = Live(streams, derived, log)
        self.stations = {name: Station(each, log, lines, rig.folder) for name, each in rig.instruments.items()}
        self.pollers = {s.name: Poller(self.stations[s.name], s, self.live, log) for s in streams}
        self.outputs = Outputs(rig, self.stations, log, self.live)
        self.outputs.on_fault = lambda reason: self.trip(reason, run_on=True)
        self.controllers = {x.input: Controller(x, self.live, self.outputs, self.set_alarm) for x in rig.loops}
        self._hold = Hold(rig, self.live, self.outputs, self.pollers, self.set_alarm)
        self.alarms: dict[str, str] = {}
        self.tripped: str | None = log.state.tripped
        self.on_trip: list[Callable[[str], None]] = []
        self.on_failure: Callable[[BaseException], None] = lambda error: None  # a task of ours has died
        self.on_tick: list[Callable[[float], None]] = []
        self.before_driving: Callable[[], Awaitable[None]] | None = None  # may raise Aborted
        self.on_reload: list[Callable[[], None]] = []
        self._lines = lines
        self._polling: dict[str, asyncio.Task[None]] = {}
        self._alarms = AlarmWatches(self.live, self.alarms, self.set_alarm)
        self._interlocks: list[LimitWatch] = []
        self._high_limits: list[LimitWatch] = []  # the interlocks, as alarms while they are not armed
        self._tick = tick
        self._retried = 0.0
        self._in_charge = self._closing = False

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """The outputs are made safe first of all, and again on every way out, while the instruments are being read."""
        self.outputs.make_safe()
        self.watch_alarms()
        self._disarm()
        self._polling = {name: self._spawn(poller.run()) for name, poller in self.pollers.items()}
        others = [self._spawn(each) for each in (self._supervise(), self._hold.run(), *self.outputs.duties())]
        others += [self._spawn(controller.run()) for controller in self.controllers.values()]
        try:
            yield
        finally:
            try:
                await self.outputs.finish()
            finally:
                self._disarm()
                self._closing = True
                for task in others:
                    task.cancel()
                for poller in self.pollers.values():
                    poller.stop()
                polling = list(self._polling.values())
                if polling:
                    await asyncio.wait(polling, timeout=5)
                for task in polling:
                    task.cancel()
                await asyncio.gather(*polling, *others, return_exceptions=True)
                await asyncio.gather(*(self._finish(poller) for poller in self.pollers.values()))

    @property
    def is_scanning(self) -> bool:
        return bool(self._polling) and not self._closing

    async def retire(self, name: str) -> None:
        """Stores the last scans of an instrument that has no outputs, and closes it. `take` must follow."""
        self.pollers[name].stop()
        await asyncio.wait([self._polling[name]], timeout=5)
        self.stations[name].give_up_reading()
        await asyncio.wait([self._polling[name]])
        await self._finish(self.pollers[name])

    def take(self, rig: Rig, streams: Sequence[Stream], derived: Sequence[Channel]) -> None:
        """Goes on with a rig that has the same outputs, loops, sequences and interlocks. It does not wait."""
        retired = {name: self.pollers[name] for name, task in self._polling.items() if task.done()}
        for name, poller in retired.items():
            del self.pollers[name], self.stations[name], self._polling[name]
            if name not in rig.instruments:
                poller.end_gap()
        self._lines.keep_only({self.config.instruments[name].table.address for name in self.stations})
        self.config = rig
        self.live.arrange(streams, derived)
        for stream in streams:
            if stream.name in self.pollers:
                self.pollers[stream.name].set_stream(stream)
            else:
                self._start(stream, retired.get(stream.name))

    def watch_alarms(self) -> None:
        """Watch the alarms of the present rig file from now on."""
        self._alarms.watch(self.config.alarms, self.log.clock.now())

    def _start(self, stream: Stream, earlier: Poller | None) -> None:
        name = stream.name
        self.stations[name] = Station(self.config.instruments[name], self.log, self._lines, self.config.folder)
        poller = self.pollers[name] = Poller(self.stations[name], stream, self.live, self.log)
        if earlier:
            poller.last = earlier.last
            poller.scans = earlier.scans
            poller.gap = earlier.gap
            poller.means = earlier.means
        self._polling[name] = self._spawn(poller.run())

    async def _finish(self, poller: Poller) -> None:
        station = poller.station
        with contextlib.suppress(InstrumentError, TimeoutError):
            async with asyncio.timeout(30):
                if station.connected and poller.scans:
                    if station.driver.self_timed:
                        await poller.read()
                    await station.call(station.driver.finish)
        await station.close()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        def done(task: "asyncio.Task[None]") -> None:
            if task.cancelled() and self._closing:
                return
            error: BaseException | None = RuntimeError("a task that guards the rig was cancelled")
            if not task.cancelled():
                error = task.exception()
            if error:
                self.outputs.make_safe()
                self.on_failure(error)

        task = asyncio.create_task(work)
        task.add_done_callback(done)
        return task

    def instruments_for(self, channels: Collection[str]) -> set[str]:
        """Return the instruments without which these channels cannot be read, or the rig not be driven."""
        names = [*channels, *self.controllers, *(limit.channel for limit in self.config.interlocks)]
        names += [step.until.channel for step in self.config.start if step.until]
        read = {source.instrument for name in names for source in self.live.sources(name)}
        return read | {output.instrument for output in self.config.outputs.values()}

    async def wait_for(self, instruments: Collection[str], patience: float | None = None) -> None:
        """Wait until each instrument has been scanned, and every interlock and loop has a reading.

        It raises Aborted after `patience`, which is the rig file's `instrument_wait` by default.
        """
        clock = self.log.clock
        wait = patience or self.config.safety.instrument_wait
        deadline = clock.now() + wait
        while absent := self.absent(instruments):
            pollers = [poller for name, poller in self.pollers.items() if name in instruments]
            if refused := [p for p in pollers if isinstance(p.error, Refused) and p.last is None]:
                place = f"{self.config.document.name}: instruments"
                raise BadInput(*(f"{place}.{poller.stream.name}: {poller.error}" for poller in refused))
            if clock.now() >= deadline:
                raise Aborted(f"waited {duration_text(wait)} for {', '.join(absent)}")
            await asyncio.sleep(self._tick / 5)

    def absent(self, instruments: Collection[str]) -> list[str]:
        """Return the instruments with no scan, or else the guarded channels with no reading, each with the cause."""
        pollers = [poller for name, poller in self.pollers.items() if name in instruments]
        silent = [f"{p.stream.name} ({p.error or 'no scan yet'})" for p in pollers if p.error or not p.scans]
        guarded = dict.fromkeys([*(limit.channel for limit in self.config.interlocks), *self.controllers])
        return silent or [f"{name} ({why})" for name in guarded if (why := self.live.reason(name))]

    def has_tried(self, instruments: Collection[str]) -> bool:
        """Say whether the first scan of each instrument is over, with or without success."""
        return all(poller.scans or poller.error for name, poller in self.pollers.items() if name in instruments)

    async def take_charge(self, *, sequence: bool = True) -> None:
        """Start from the safe state, arm the interlocks and allow driving. Raise Aborted if the rig is not ready."""
        if self.before_driving:
            await self.before_driving()
        if self.outputs.unsafe:  # its instrument may have come since
            await self.outputs.make_safe()
        while self.outputs.is_stopping:
            await self.outputs.make_safe()
        if self.outputs.unsafe:
            raise Aborted(f"{', '.join(self.outputs.unsafe)} cannot be put in the safe state")
        now = self.log.clock.now()
        self._in_charge = True
        for watch in self._high_limits:
            watch.stop()
            self.set_alarm(watch.limit.name, "")
        self._high_limits = []
        # A loop holds its output while its input is missing, but not for ever.
        blind = [
            Limit(f"loop {x.name}", x.input, None, None, self.config.safety.instrument_wait, 0)
            for x in self.config.loops
        ]
        self._interlocks = [
            Interlock(x, self.live, now, self._interlock_changed, self.outputs)
            for x in (*self.config.interlocks, *blind)
        ]
        for watch in self._interlocks:
            value = self.live.value(watch.limit.channel)
            limit = watch.limit
            # A low limit's delay is the time that the start sequence has to bring the flow up. A high one gets none.
            high = limit.above is not None and value > limit.above
            if (cause := beyond(limit, self.live)) and (high or not limit.delay):
                self._interlock_changed(limit, cause)
        if self.tripped:
            raise Aborted(self.tripped)
        await self.outputs.begin(sequence=sequence)
        if sequence:
            for controller in self.controllers.values():
                controller.set_value = controller.loop.set_value

    def trip(self, reason: str, *, run_on: bool = False) -> None:
        if not run_on:
            self.outputs.hurry.set()
        self.outputs.make_safe()
        if not self.tripped:
            self.tripped = reason
            self.log.remember(replace(self.log.state, tripped=reason))
            self.log.event("interlock", words.TRIPPED(cause=reason), "alarm")
            for listener in self.on_trip:
                listener(reason)

    def set_alarm(self, name: str, cause: str) -> None:
        """Raise an alarm, or clear it if the cause is empty."""
        if cause:
            self.alarms[name] = cause
            self.log.event("alarm", words.ALARM(name, cause=cause), "alarm")
        elif self.alarms.pop(name, None):
            self.log.event("alarm", words.ALARM_CLEARED(name))

    def _alarm_changed(self, limit: Limit, cause: str) -> None:
        self.set_alarm(limit.name, cause)

    def _interlock_changed(self, limit: Limit, cause: str) -> None:
        if cause:
            self.trip(f"interlock {limit.name}: {cause}", run_on=limit.run_on)

    def _disarm(self) -> None:
        for watch in self._interlocks:
            watch.stop()
        self._interlocks = []
        self._in_charge = False
        high = [Limit(f"interlock {x.name}", x.channel, x.above, None, None, x.delay) for x in self.config.interlocks]
        self._high_limits = self._high_limits or [
            LimitWatch(limit, self.live, self.log.clock.now(), self._alarm_changed)
            for limit in high
            if limit.above is not None
        ]

    async def _supervise(self) -> None:
        while True:
            due = self.log.clock.now() + self._tick
            await asyncio.sleep(self._tick)
            now = self.log.clock.now()
            outputs = self.outputs
            if now - due > _ASLEEP:
                for watch in (*self._interlocks, *self._alarms.watches):
                    watch.overlook(now - due, now)
            if self._in_charge and outputs.at_rest:
                self._disarm()  # with the pump off, a low flow is no fault
            for watch in (*self._interlocks, *self._alarms.watches):
                watch.tick(now)
            self._hold.tick(now)
            for station in self.stations.values():
                station.interrupt_if_hung()
            if outputs.is_stopping or not outputs.unsafe:
                self._retried = now
            elif now - self._retried >= _RETRY_AFTER:
                outputs.make_safe()
            for listener in self.on_tick:
                listener(now)
