"""Keeps track of the outputs of one instrument: what each should hold, and whether it does."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Sequence

from rig.acquisition.station import Station
from rig.config.rig import Output
from rig.control.beat_levels import BeatLevels
from rig.control.tracking import Track
from rig.driver.interface import Driver
from rig.driver.link import Busy, InstrumentError, Refused
from rig.storage.log import Log

FIRST_LOOK = 0.1  # s from a write that has not shown until it is looked for; each later pause is longer
REPEAT_AFTER = 2.0  # s after which a safe write that has not shown is sent again; any other waits its delay too
_JUST_NOW = 0.1  # s for which a comparison also serves the next write
_PROMPT = 0.5  # s that a comparison may take beyond its usual time, and still tell how things stand
_LONGEST_STEP = 2.0  # s: a longer time without an answer counts as this much of a write's time to show


class Withheld(Exception):
    """The write was not sent."""


class NotTaken(Exception):
    """The write was sent, or the instrument will not say how things stand. The output may hold either value."""


class Deferred(Exception):
    """The instrument was busy when the write was sent. The output may come to hold either value."""


def _track_of(driver: Driver, output: Output) -> Track:
    safe = driver.value_taken(output.wire, output.raw(output.safe))
    return Track(output, safe, exact=type(driver).read_back is Driver.read_back)


async def holds_safe_value(station: Station, output: Output) -> bool:
    """Read one output, and say whether it is safe, to its resolution. May raise InstrumentError."""
    track = _track_of(station.driver, output)
    [reading] = await station.call(lambda: station.driver.read_back([(output.wire, track.possible)]))
    track.see(reading, 0.0)
    return track.is_safe


class Bank:
    def __init__(self, station: Station, outputs: Sequence[Output], log: Log, values: dict[str, float]) -> None:
        """`outputs` leaves out the heartbeat, which a PLC may reset. `values` gets what each was last known to hold."""
        self.station = station
        self.outputs = outputs
        self._log = log
        self._values = values
        self.on_changed: Callable[[Output], None] = lambda output: None
        self.on_compared: Callable[[], None] = lambda: None
        self.compared_at = -math.inf  # when the question was asked: a late answer is an old one
        self.quickest = math.inf  # s that a comparison has taken
        self._readable = [output for output in outputs if output.read_back]
        self._tracks = {output.name: _track_of(station.driver, output) for output in outputs}
        self._stored: dict[str, float | None] = {}
        self.lags = False  # a write has not shown at once, so it is not worth looking at once
        self._watched = 0.0  # s for which the instrument has been answering
        self._watched_at = -math.inf
        self.unread_beat: Output | None = None  # a heartbeat that is read once, before its first safe write
        self._is_beat_left_high = False  # by a process that never came to stop it
        self.beat_fell_at = -math.inf  # when such a heartbeat was given its safe value

    @property
    def age(self) -> float:
        """The seconds since the outputs were last read back, or zero if none of them can be."""
        return self._log.clock.now() - self.compared_at if self._readable else 0.0

    @property
    def is_worth_refreshing(self) -> bool:
        """The instrument answers so quickly that a new read-back costs less than relying on the last one."""
        return max(self.quickest, self.station.scan_took) < _JUST_NOW < self.age

    @property
    def can_compare(self) -> bool:
        return bool(self._readable)

    @property
    def is_driven(self) -> bool:
        return not all(map(self.is_safe, self.outputs))

    @property
    def is_seen_on(self) -> bool:
        return any(track.has_been_read and not track.is_safe for track in self._tracks.values())

    @property
    def unknown(self) -> list[str]:
        """The outputs whose values were known once, and are not now."""
        return sorted(name for name, value in self._stored.items() if value is None)

    def is_safe(self, output: Output) -> bool:
        """Say whether it was last seen at its safe value, with no other on its way. The heartbeat always is."""
        return output.name not in self._tracks or self._tracks[output.name].is_safe

    def is_shown(self, output: Output) -> bool:
        return self._tracks[output.name].is_shown

    def is_overdue(self, output: Output) -> bool:
        """Say whether a write has had its time, and has not shown."""
        return self._tracks[output.name].is_overdue(self._watched)

    def is_stuck(self, output: Output) -> bool:
        """Say whether even the last write has had its time, and has not shown."""
        return output.name in self._tracks and self._tracks[output.name].is_last_overdue(self._watched)

    def was_given(self, output: Output, value: float) -> bool:
        """Say whether this is the last value written, and the instrument has acknowledged or shown it."""
        return output.name in self._tracks and self._tracks[output.name].was_given(self._taken(output, value))

    def turns_up(self, output: Output, value: float) -> bool:
        return self._tracks[output.name].turns_up(self._taken(output, value))

    def nearest(self, output: Output, value: float, limits: tuple[float, float] | None) -> float:
        """Return the nearest value that the output can hold within the limits, or raise ValueError."""
        if value == output.safe:
            return value
        if math.isnan(value):
            raise ValueError("the value is not a number")
        low, high = sorted(map(output.raw, limits)) if limits else (-math.inf, math.inf)
        raw = output.raw(value)
        taken = self.station.driver.value_taken(output.wire, raw)
        if taken == raw:
            return value
        inward = raw - taken
        while not low <= taken <= high:
            if abs(inward) > 2 * (high - low):
                raise ValueError("it can hold no value between its limits; check the scale")
            taken = self.station.driver.value_taken(output.wire, min(max(raw + inward, low), high))
            inward *= 2
        return output.from_raw(taken)

    async def compare(self, *, urgent: bool = False) -> None:
        """Read every output back, or raise InstrumentError."""
        try:
            await self.station.call(self._compare, dispensable=True, urgent=urgent)
        except InstrumentError:
            for output in self._readable:
                self._store(output, None)
            raise

    async def drive(self, output: Output, value: float, allowed: Callable[[], bool]) -> None:
        """Read back and write in one turn. `allowed` is asked at the last moment. The value may show only later."""
        sent = acknowledged = False

        async def work() -> None:
            nonlocal sent, acknowledged
            if value != output.safe and not await self._is_up_to_date():
                return
            sent = allowed()
            if sent:
                await self._write(output, value)
                acknowledged = True
                await self._look_at_once(output)

        try:
            await self.station.call(work)
        except InstrumentError as error:
            problem = f"{self.station.name}: {error}"
            if acknowledged:  # the next comparison will tell
                return
            if sent and isinstance(error, Busy):
                raise Deferred(problem) from None
            if sent or isinstance(error, Refused):
                raise NotTaken(problem) from None
            raise Withheld(problem) from None
        if not (sent or value == output.safe or self._is_prompt()):
            raise NotTaken(f"{self.station.name} answers too late")
        if not sent:
            raise Withheld("the readings that it depends on are not fresh")

    async def secure(self, output: Output, on_connected: Callable[[], None]) -> None:
        """Write the safe value. Only a heartbeat is ever read first. It may raise InstrumentError."""

        async def work() -> None:
            on_connected()
            if output is self.unread_beat:
                self.unread_beat = None
                self._is_beat_left_high = True  # unless the read says otherwise
                with contextlib.suppress(Refused):
                    self._is_beat_left_high = await self.station.driver.confirm(output.wire, output.raw(1.0))
            await self._write(output, output.safe)
            if self._is_beat_left_high and output.name not in self._tracks:
                self._is_beat_left_high = False
                self.beat_fell_at = self._log.clock.now()

        await self.station.call(work, urgent=True)

    async def beat(self, output: Output, levels: BeatLevels, allowed: Callable[[], bool], oldest: float) -> None:
        """Send the next level of the heartbeat. A read-back older than `oldest` seconds is made again first."""

        async def work() -> None:
            driver = self.station.driver  # a reload may have replaced it while this waited for its turn
            if self.age > oldest:  # the watchdog may have acted meanwhile
                await self._compare()
            if output.read_back:
                with contextlib.suppress(Refused):  # a heartbeat need not be readable
                    is_high = await driver.confirm(output.wire, output.raw(1.0))
                    levels.note_reading(is_high, self._log.clock.now())
            level = float(levels.next_is_high())
            try:
                if allowed():
                    await driver.write_once(output.wire, output.raw(level))
            except Busy:  # some instruments ask for time at every write, and then carry it out
                if not (output.read_back and await driver.confirm(output.wire, output.raw(level))):
                    raise

        await self.station.call(work)

    def _taken(self, output: Output, value: float) -> float:
        return self.station.driver.value_taken(output.wire, output.raw(value))

    def _is_prompt(self) -> bool:
        return self.age <= 2 * self.quickest + _PROMPT

    async def _is_up_to_date(self) -> bool:
        """Compares until an answer comes promptly. The outputs may have fallen while a late one was on its way."""
        if self.age < _JUST_NOW:
            return True
        for _ in range(3):
            await self._compare()
            if self._is_prompt():
                return True
        return False

    async def _compare(self) -> None:
        asked = self._log.clock.now()
        await self._look(self._readable)
        self.quickest = min(self.quickest, self._log.clock.now() - asked)
        self.compared_at = asked
        self.on_compared()

    async def _look_at_once(self, output: Output) -> None:
        """Read the output back in this turn, since on a scanner the next turn may be a whole scan away."""
        if output.read_back and not self.lags:
            await self._look([output])
            self.lags = not self.is_shown(output)

    async def _look(self, outputs: Sequence[Output]) -> None:
        tracks = [self._tracks[output.name] for output in outputs]
        expected = [(output.wire, track.possible) for output, track in zip(outputs, tracks, strict=True)]
        asked = self._log.clock.now()
        readings = await self.station.driver.read_back(expected)
        self._count_time(asked)
        moved = []
        for output, track, reading in zip(outputs, tracks, readings, strict=True):
            if track.see(reading, self._watched):
                moved.append(output)
            self._keep(output)
        for output in moved:
            self.on_changed(output)

    def _count_time(self, now: float) -> None:
        self._watched += min(now - self._watched_at, _LONGEST_STEP)
        self._watched_at = now

    async def _write(self, output: Output, value: float) -> None:
        raw = self._taken(output, value)
        track = self._tracks.get(output.name)
        if track:
            track.note_sending(raw)
        try:
            await self.station.driver.write_once(output.wire, raw)
        except (Exception, asyncio.CancelledError):
            self._store(output, None)
            raise
        if track:
            self._count_time(self._log.clock.now())
            track.note_acknowledged(self._watched)
            if not output.read_back:
                self._keep(output)

    def _keep(self, output: Output) -> None:
        raw = self._tracks[output.name].value
        if math.isfinite(raw):
            self._values[output.name] = output.from_raw(raw)
        else:
            self._values.pop(output.name, None)
        self._store(output, self._values.get(output.name))

    def _store(self, output: Output, value: float | None) -> None:
        if self._stored.get(output.name, math.nan) != value and output.name in self._tracks:
            self._stored[output.name] = value
            self._log.output(output.name, value)
