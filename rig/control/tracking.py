"""Follows one output from each write until it shows, and tells a slow or rounding instrument from a fault."""

import math
from dataclasses import dataclass

from rig.config.rig import Output

# An instrument may keep a value in steps of 0.5 % of its range, and that range may be twice what the rig file uses.
_USUAL_TOLERANCE = 0.01
_AT_REST = 0.25  # of the tolerance: how far an output that has settled may move
_FLOAT32 = 1e-6  # the relative error that passes for equal


@dataclass
class _Write:
    raw: float
    due: float = math.inf  # when it must show. A write that was never acknowledged may show at any time, or never.
    is_foreign: bool = False  # the output was found at this value, which heatrig did not give it


class Track:
    """Every number is raw. The times are the caller's, and stand still while the instrument cannot be read."""

    def __init__(self, output: Output, safe: float, *, exact: bool) -> None:
        """`exact` is for a driver that allows for its instrument's resolution itself."""
        self._output = output
        self._exact = exact
        self.safe = safe
        self.reading = math.nan
        self.has_been_read = False
        # What it was last seen to hold, and then the writes that may still show, oldest first.
        self._writes = [_Write(math.nan, is_foreign=True)]
        self._rest: float | None = None  # the reading at which it has settled
        ends = [output.raw(value) for value in (output.safe, *output.span)]
        self._lowest = min(ends)
        self._highest = max(ends)

    @property
    def possible(self) -> list[float]:
        """The values that it may hold, oldest first."""
        own = [write.raw for write in self._writes if not write.is_foreign]
        if self._writes[0].is_foreign:
            own.insert(0, self.safe)
        return list(dict.fromkeys(reversed(own)))[::-1]

    @property
    def is_safe(self) -> bool:
        """It was last seen at its safe value, and no other is on its way."""
        return all(write.raw == self.safe for write in self._writes)

    @property
    def is_shown(self) -> bool:
        """Everything that has been written agrees with the last reading."""
        return all(self._fits(write.raw, self.reading) for write in self._writes[1:])

    @property
    def value(self) -> float:
        """What it was last seen to hold, without the noise of a float32."""
        for write in reversed(self._writes):
            if math.isclose(write.raw, self.reading, rel_tol=_FLOAT32):
                return write.raw
        return self.reading

    def turns_up(self, raw: float) -> bool:
        """Say whether this value is further from the safe one than some value that it may hold."""
        return any(abs(raw - self.safe) > abs(each - self.safe) for each in self.possible)

    def was_given(self, raw: float) -> bool:
        """Say whether this is the last value written, and the instrument has acknowledged or shown it."""
        last = self._writes[-1]
        return last.raw == raw and not last.is_foreign and (last.due < math.inf or self.is_shown)

    def is_overdue(self, now: float) -> bool:
        return any(write.due <= now for write in self._writes[1:])

    def is_last_overdue(self, now: float) -> bool:
        return len(self._writes) > 1 and self._writes[-1].due <= now

    def note_sending(self, raw: float) -> None:
        self._rest = None
        self._lowest = min(self._lowest, raw)
        self._highest = max(self._highest, raw)
        if self._writes[-1].raw != raw or self._writes[-1].is_foreign:
            self._writes.append(_Write(raw))

    def note_acknowledged(self, now: float) -> None:
        """Repeating a write that has not shown gives it no more time."""
        last = self._writes[-1]
        due = now + self._output.shows_within
        if len(self._writes) > 1:
            due = min(last.due, due)
        last.due = due
        if not self._output.read_back:
            self._writes = [last]
            self.reading = last.raw

    def see(self, reading: float, now: float) -> bool:
        """Take in a reading, and return whether the output has moved by itself."""
        self.reading = reading
        self.has_been_read = True
        writes = self._writes
        fitting = [index for index, write in enumerate(writes) if self._fits(write.raw, reading)]
        if not fitting or (self._rest is not None and abs(reading - self._rest) > _AT_REST * self._tolerance()):
            return self._find_moved(reading)
        # The oldest write that fits is the one assumed: after "on" and "off", a reading of "off" may be the old one.
        # But none that is older than a write whose time is up.
        last_due = max((index for index, write in enumerate(writes) if write.due <= now), default=0)
        del writes[: next((index for index in fitting if index >= last_due), fitting[0])]
        if len(writes) == 1 and writes[0].due <= now and self._rest is None:
            self._rest = reading
        return False

    def _find_moved(self, reading: float) -> bool:
        was_own = not self._writes[0].is_foreign
        self._rest = None
        if self._fits(self.safe, reading):
            self._writes[0] = _Write(self.safe)
        else:
            self._writes[0] = _Write(reading, is_foreign=True)
        return was_own

    def _tolerance(self) -> float:
        output = self._output
        noise = _FLOAT32 * max(abs(self._lowest), abs(self._highest))
        if self._exact:
            return noise
        if output.resolution is None:
            return _USUAL_TOLERANCE * (self._highest - self._lowest) + noise
        return abs(output.resolution / output.unit.gain / output.scale) + noise

    def _fits(self, written: float, reading: float) -> bool:
        if written == self.safe == 0:  # any instrument can hold zero, and a heater that is nearly off is on
            return reading == 0
        return abs(reading - written) <= self._tolerance()
