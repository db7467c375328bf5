"""Toggles an output for the PLC's watchdog, and knows when the watchdog has had its chance to see that."""

import asyncio
import contextlib
import math
from collections.abc import Callable

from rig.config.rig import Output
from rig.control.bank import Bank
from rig.control.beat_levels import BeatLevels
from rig.driver.link import Busy, InstrumentError, Refused
from rig.ground.clock import Clock
from rig.ground.errors import Aborted
from rig.ground.units import duration_text

# A watchdog is woken with 1, 0, 1. That is a change whatever the coil held before, and also if the PLC resets it.
_WAKING_BEATS = 3
_WAKING_HOLD = 1.0  # s for which each of them stands at most
_BRIEFLY = 0.25  # s for which the last of them stands before anything is driven
_SLOWEST_WAKING = 25.0  # s that a slow PLC may need to see its first change, and then to show a repeated write
_STILL_RECENT = 7.0  # s after a break in which a slow PLC may show what its watchdog did
_MOST_REFUSALS = 3  # in a row
_RETRY_EVERY = 0.25  # s
_RETRY_REFUSED_EVERY = 1.0  # s


async def wait_for_event(event: asyncio.Event, longest: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(longest):
            await event.wait()


class Heartbeat:
    def __init__(
        self, output: Output, interval: float, bank: Bank, clock: Clock, is_in_control: Callable[[], bool]
    ) -> None:
        self.output = output
        self.on_refused: Callable[[str], None] = lambda reason: None
        self._interval = interval
        self._bank = bank
        self._clock = clock
        self._is_in_control = is_in_control
        self._levels = BeatLevels(interval)
        self._beats = 0  # without a break
        self._beat_at = -math.inf
        self._seen_from = math.inf
        self._first_beat_at = math.inf
        self._break_took = 0.0  # s
        self._break_ended_at = -math.inf
        self._refusals = 0
        self._problem = ""  # with the last beat
        self._wanted = asyncio.Event()

    @property
    def is_seen(self) -> bool:
        """The watchdog has no reason to hold the outputs off."""
        return self._clock.now() >= self._seen_from and not self._problem

    @property
    def is_waking(self) -> bool:
        """A PLC with a slow cycle may not have seen a change yet, so its watchdog may still undo a write."""
        return not self._levels.takes_every_beat and self._clock.now() < self._first_beat_at + _SLOWEST_WAKING

    def recent_break(self) -> float:
        """Return the length of a break in the heartbeat that may have let the watchdog act just now, or zero."""
        now = self._clock.now()
        if now - self._beat_at > 2 * self._interval:
            return now - self._beat_at
        if now - self._break_ended_at < _STILL_RECENT:
            return self._break_took
        return 0.0

    async def until_seen(self, longest: float) -> None:
        """Beat until the watchdog has had its chance, or the rig is stopped. Raise Aborted if no beat gets through."""
        deadline = self._clock.now() + longest
        self._break_off()
        self._first_beat_at = math.inf
        self._wanted.set()
        while self._is_in_control() and not self.is_seen:
            if self._clock.now() >= deadline:
                raise Aborted(f"no heartbeat has got through for {duration_text(longest)}: {self._problem}")
            await asyncio.sleep(0.05)

    async def run(self, oldest: float) -> None:
        """Beats for as long as heatrig is in control. A read-back older than `oldest` s is made again first."""
        while True:
            pause = self._interval
            self._wanted.clear()
            # A level that was left high must stay low for a whole beat, or the PLC's cycle may see no change at all.
            too_early = self._bank.beat_fell_at + self._interval - self._clock.now()
            if too_early > 0:
                await asyncio.sleep(too_early)
            if self._is_in_control():
                pause = await self._beat(oldest)
            # A late beat is not made up for, since a PLC misses two changes that come within one cycle.
            await wait_for_event(self._wanted, pause)

    async def _beat(self, oldest: float) -> float:
        """Send one beat, and return the seconds until the next."""
        try:
            await self._bank.beat(self.output, self._levels, self._is_in_control, oldest)
        except InstrumentError as error:
            self._note_failure(error)
            if isinstance(error, Refused):
                return min(self._interval, _RETRY_REFUSED_EVERY)
            return min(self._interval, _RETRY_EVERY)
        now = self._clock.now()
        if self._beats and now - self._beat_at > 2 * self._interval:
            self._break_took = now - self._beat_at
            self._break_ended_at = now
            if self._problem:
                self._break_off()
        self._first_beat_at = min(self._first_beat_at, now)
        is_high = self._levels.next_is_high()
        self._levels.note_sent()
        self._beats += 1
        self._beat_at = now
        self._refusals = 0
        self._problem = ""
        if self._beats >= _WAKING_BEATS and is_high:
            self._seen_from = min(self._seen_from, now + _BRIEFLY)
        if self._seen_from < math.inf:
            return self._levels.pause
        return min(self._levels.pause, _WAKING_HOLD)

    def _note_failure(self, error: InstrumentError) -> None:
        self._problem = str(error)
        if isinstance(error, Refused):
            self._refusals += 1
            if self._refusals >= _MOST_REFUSALS:
                self.on_refused(f"the heartbeat {self.output.name} cannot be set: {error}")
        elif not isinstance(error, Busy):
            self._levels.note_sent()  # it may have arrived

    def _break_off(self) -> None:
        self._beats = 0
        self._seen_from = math.inf
