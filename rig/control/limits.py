"""Watches one channel: against an interlock's or an alarm's limits, or for the condition that a step waits for."""

import math
from collections import deque
from collections.abc import Callable
from typing import Self

from rig.acquisition.live import Live
from rig.config.rig import Condition, Limit
from rig.ground.units import duration_text


def beyond(limit: Limit, live: Live, value: float | None = None, margin: float = 0.0) -> str:
    """Say how a value, by default the present one, breaks the limit. The text is empty if it does not."""
    value = live.value(limit.channel) if value is None else value
    show = live.channels[limit.channel].unit.show
    if limit.above is not None and value > limit.above - margin:
        return f"{limit.channel} is {show(value)}, above {show(limit.above)}"
    if limit.below is not None and value < limit.below + margin:
        return f"{limit.channel} is {show(value)}, below {show(limit.below)}"
    return ""


class _Rise:
    """Measures how far each value is above the lowest one in a window of time."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._lows: deque[tuple[float, float]] = deque()  # rising in time and in value

    def add(self, t: float, value: float) -> float:
        lows = self._lows
        while len(lows) > 1 and lows[0][0] < t - 1.01 * self._seconds:
            lows.popleft()
        # Across a gap longer than the window, only the window's share of the change counts.
        rise = 0.0
        if lows:
            rise = (value - lows[0][1]) * self._seconds / max(self._seconds, t - lows[0][0])
        while lows and (lows[-1][1] >= value or lows[-1][0] < t - 1.01 * self._seconds):
            lows.pop()
        lows.append((t, value))
        return rise


class LimitWatch:
    """Watches a limit. `on_change` gets the cause when the limit starts to act, and an empty text when it clears."""

    def __init__(self, limit: Limit, live: Live, now: float, on_change: Callable[[Limit, str], None]) -> None:
        self.limit = limit
        self._live = live
        self._on_change = on_change
        self.cause = ""
        self._unit = live.channels[limit.channel].unit
        self._beyond_since: float | None = None
        self._last_value = now
        self._rise = _Rise(limit.within)
        self._fall = _Rise(limit.within)
        self._moved_at = now
        self._moved_to = math.inf
        self.stop = live.watch(limit.channel, self.reading)

    def reading(self, t: float, value: float) -> None:
        if math.isnan(value):
            return  # a missing value neither starts nor clears anything
        if not math.isnan(self._live.value(self.limit.channel)):
            self._last_value = max(self._last_value, t)
        is_acting = self._beyond_since is not None and self.cause
        margin = self.limit.hysteresis if is_acting else 0.0
        causes = beyond(self.limit, self._live, value, margin), self._too_fast(t, value), self._stuck(t, value)
        if cause := next(filter(None, causes), ""):
            if self._beyond_since is None:
                self._beyond_since = t
            if t - self._beyond_since >= self.limit.delay - 1e-6:
                self._change(cause)
        elif self._last_value >= t:
            self._beyond_since = None
            self._change("")

    def _too_fast(self, t: float, value: float) -> str:
        limit = self.limit
        show = self._unit.difference.show
        if not limit.within:
            return ""
        rise = self._rise.add(t, value)
        fall = self._fall.add(t, -value)
        for how, change, most in (("risen", rise, limit.rises_by), ("fallen", fall, limit.falls_by)):
            if most is not None and change > most:
                within = duration_text(limit.within)
                return f"{limit.channel} has {how} by {show(change)} within {within}, more than {show(most)}"
        return ""

    def _stuck(self, t: float, value: float) -> str:
        limit = self.limit
        if abs(value - self._moved_to) > limit.stuck_band:
            self._moved_at = t
            self._moved_to = value
        if limit.stuck_for is None or t - self._moved_at < limit.stuck_for - 1e-6:
            return ""
        return f"{limit.channel} has been stuck at {self._unit.show(value)} for {duration_text(t - self._moved_at)}"

    def tick(self, now: float) -> None:
        limit = self.limit
        overdue = limit.missing_for is not None and now - self._last_value > limit.missing_for
        if overdue and (reason := self._live.reason(limit.channel)):
            self._change(f"{limit.channel} has been missing for {duration_text(now - self._last_value)} ({reason})")

    def forget_fall(self, now: float) -> None:
        """Begin anew to watch for a fall, and for a reading that does not move."""
        self._fall = _Rise(self.limit.within)
        self._moved_at = now

    def overlook(self, seconds: float, now: float) -> None:
        """Do not count these seconds as missing readings, because the PC has slept through them."""
        self._last_value = min(self._last_value + seconds, now)

    def _change(self, cause: str) -> None:
        if bool(cause) != bool(self.cause):
            self.cause = cause
            self._on_change(self.limit, cause)


class ConditionWatch:
    """Watches a step's condition inside a `with` block. Only a reading that comes in that block can meet it."""

    def __init__(self, condition: Condition, live: Live, on_reading: Callable[[], None]) -> None:
        self._condition = condition
        self._live = live
        self._on_reading = on_reading
        self._show = live.channels[condition.channel].unit.show
        self._has_reading = False

    def __enter__(self) -> Self:
        self._stop = self._live.watch(self._condition.channel, self._reading)
        return self

    def __exit__(self, *error: object) -> None:
        self._stop()

    def _reading(self, t: float, value: float) -> None:
        self._has_reading = True
        self._on_reading()

    @property
    def is_met(self) -> bool:
        return self._has_reading and self.holds_now

    @property
    def holds_now(self) -> bool:
        """The present reading meets the condition, however old it is."""
        condition = self._condition
        value = self._live.value(self._condition.channel)
        high_enough = condition.above is None or value > condition.above
        return high_enough and (condition.below is None or value < condition.below)

    @property
    def wanted(self) -> str:
        bounds = {"above": self._condition.above, "below": self._condition.below}
        words = [f"{side} {self._show(bound)}" for side, bound in bounds.items() if bound is not None]
        return f"{self._condition.channel} is {' and '.join(words)}"

    @property
    def found(self) -> str:
        name = self._condition.channel
        if reason := self._live.reason(name):
            return f"{name} is missing ({reason})"
        if not self._has_reading:
            return f"{name} has not been read"
        return f"{name} is {self._show(self._live.value(name))}"
