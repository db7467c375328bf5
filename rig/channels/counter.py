"""Turns a pulse counter's counts into a flow, and leaves out the jumps that no counter can make."""

import math

from rig.channels.channel import SATURATED, Channel, stale_after
from rig.channels.possible import IMPOSSIBLE

_FASTEST = 1e5  # Hz, which is ten times what flow meters give at full scale
_BEYOND_RANGE = 10.0  # times the top of the channel's range
_MOST_FROM_ZERO = 0.5  # m³/s
AT_ZERO = "the counter reads 0: it was reset, or its device is starting up"


class Register:
    """Detects the false 0 that a meter's energy or volume may read while the meter starts up."""

    def __init__(self) -> None:
        self._last = 0.0  # the last reading that was believed
        self._is_falling = False  # The content of a vessel falls, and may then truly be 0.
        self._gets_reset = False  # it has counted on from 0 before, as a counter of batches does
        self.is_false_zero = False

    def take(self, reading: float) -> None:
        """Takes the next reading, which must not be NaN, and updates `is_false_zero`."""
        was_at_zero = self.is_false_zero
        self.is_false_zero = reading == 0 and self._last > 0 and not (self._is_falling or self._gets_reset)
        if self.is_false_zero or reading == self._last:
            return
        self._gets_reset |= was_at_zero and reading < self._last / 2
        self._is_falling = reading < self._last and not was_at_zero
        self._last = reading


class Counter:
    def __init__(self, channel: Channel, interval: float) -> None:
        self._channel = channel
        self._longest = stale_after(interval)  # across a gap the counter may have wrapped or been reset unseen
        self._last: tuple[float, float] | None = None
        self._has_counted = False
        self._fallen_from = math.inf  # the count before a fall, until the counter moves again
        self._zero_at: float | None = None  # when it last showed a 0 that was taken as no count
        self._rate = 0.0  # the last one that was sound
        self.reason = ""
        self.just_begun = False

    def flow(self, t: float, count: float) -> float:
        """Returns the flow since the last count, or NaN with a `reason`."""
        self.reason = ""
        self.just_begun = False
        if math.isnan(count):
            return math.nan
        if count == 0 and self._has_counted and not self._wraps_to_zero():
            # A device that is starting up shows 0, and later its old count again. So 0 is taken as no count.
            self._zero_at = t
            return self._missing(AT_ZERO)
        last = self._last
        if self._zero_at is not None and last and self._has_begun_anew(count, last[1], t - self._zero_at):
            last = self._zero_at, 0.0
        self._zero_at = None
        self._last = t, count
        self._has_counted |= count != 0
        if last is None or not 0 < t - last[0] <= self._longest:
            self.just_begun = True
            return self._missing("a rate needs two counts")
        return self._flow_between(last[1], count, t - last[0])

    def _has_begun_anew(self, count: float, before_zero: float, since_zero: float) -> bool:
        """Says whether the 0 was true: the counter is lower than before it, and goes on at about its old rate."""
        return count < before_zero and count * self._channel.scale <= 2 * self._rate * since_zero

    def _wraps_to_zero(self) -> bool:
        return self._last is not None and self._last[1] + 1 == self._channel.wrap

    def _flow_between(self, before: float, count: float, elapsed: float) -> float:
        channel = self._channel
        pulses = count - before
        has_come_back = count >= self._fallen_from
        if pulses:
            self._fallen_from = math.inf
        if pulses < 0:
            # A wrap goes from the very top to the very bottom. Any other fall is a reset, which hides some pulses.
            pulses += channel.wrap or 0
            if not 0 <= pulses <= min((channel.wrap or 0) / 8, elapsed * 2 * (channel.saturation or 5e3)):
                self._fallen_from = before
                return self._missing("the counter was reset")
        if has_come_back:
            return self._missing("the counter has jumped back to its old count")
        rate = pulses * channel.scale / elapsed
        if self._is_impossible(rate, before):
            self._last = None  # either of the two counts may be the wrong one
            return self._missing(f"the counter has made a jump that is {IMPOSSIBLE}")
        if channel.saturation and rate >= SATURATED * channel.saturation:
            return self._missing("the flow sensor is saturated: the true flow may be higher")
        self._rate = rate
        return rate * channel.gain

    def _is_impossible(self, rate: float, before: float) -> bool:
        channel = self._channel
        flow = rate * channel.gain
        if channel.range and flow > _BEYOND_RANGE * max(map(abs, channel.range)):
            return True
        # A run may begin while the counter shows 0. Only the size of the step then shows that its old count is back.
        if before == 0 and flow > _MOST_FROM_ZERO:
            return True
        if channel.saturation:
            return rate > 4 * channel.saturation
        return rate > _FASTEST

    def _missing(self, reason: str) -> float:
        self.reason = reason
        return math.nan
