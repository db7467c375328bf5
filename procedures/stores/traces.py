"""Puts stored readings on a common time axis. A value inside a gap is NaN, and is never interpolated."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rig.method import Array, Data, stale_after

_BRIDGED = 30.0  # s; a gap this short is bridged however fast the instrument is scanned
_SHORTEST_GAP = 60.0  # s; a shorter time without readings between two draws is no gap
_AROUND_TRIGGER = 300.0  # s; a logger that the flow triggers keeps no more than this between two draws
_SEVERAL_STEPS = 2.5  # of the smallest change; rounding alone never holds a reading back by so much
_FEWEST_JUMPS = 3
# The most seconds for which a reading is taken to be repeated. A flow that stands for longer is a programme's step.
_LONGEST_HELD = {"degC": math.inf, "m3/s": 60.0, "kg/s": 60.0}


class Trace:
    """One role's good readings. `interval` is the usual time between them."""

    def __init__(self, t: Array, values: Array, interval: float) -> None:
        self.t = t
        self.values = values
        self._interval = interval
        self._longest = _longest_bridged(interval)
        self._reach = max(2.0, 1.5 * interval)

    def around(self, start: float, end: float) -> "Trace":
        """Returns the readings from just before `start` to just after `end`."""
        first = np.searchsorted(self.t, start - self._longest)
        after = np.searchsorted(self.t, end + self._longest, side="right")
        return Trace(self.t[first:after], self.values[first:after], self._interval)

    def at(self, times: Array) -> Array:
        if not self.t.size:
            return np.full(times.shape, math.nan)
        edges = np.concatenate(([-math.inf], self.t, [math.inf]))
        after = np.searchsorted(edges, times)
        before_it = times - edges[after - 1]
        after_it = edges[after] - times
        known = (before_it + after_it <= self._longest) | (np.minimum(before_it, after_it) <= self._reach)
        return np.where(known, np.interp(times, self.t, self.values), math.nan)

    def last_before(self, time: float) -> float:
        """Returns the last reading up to this time, or the first reading if there is none."""
        return float(self.values[max(int(np.searchsorted(self.t, time, side="right")) - 1, 0)])

    def within(self, start: float, end: float) -> Array:
        return self.values[np.searchsorted(self.t, start) : np.searchsorted(self.t, end, side="right")]

    def steps(self, start: float, end: float) -> Array:
        """Returns the lengths of the intervals between readings that reach into this time; NaN if there is none."""
        reaching = (self.t[1:] > start) & (self.t[:-1] < end)
        if reaching.any():
            return np.diff(self.t)[reaching]
        return np.array([math.nan])

    def gap(self, start: float, end: float) -> float:
        """Returns the longest time without readings between these times, or 0 if that is no gap.

        A logger may write more slowly between draws than during them. An interval that it keeps three times in a row
        therefore counts as normal.
        """
        steps = np.diff(np.concatenate(([start], self.t[(self.t > start) & (self.t < end)], [end])))
        pace = np.max(np.minimum.reduce([steps[:-2], steps[1:-1], steps[2:]]), initial=self._interval)
        longest = float(steps.max())
        if longest > max(_SHORTEST_GAP, stale_after(pace)):
            return longest
        return 0.0

    def is_read_at_rest(self, start: float, end: float) -> bool:
        """Says whether the logger went on writing during this pause between two draws.

        A logger that is started by the flow writes only for a short time before and after each draw.
        """
        read_for = end - start - self.gap(start, end)
        return read_for > max(_AROUND_TRIGGER, 10 * self._interval)

    def between(self, start: float, end: float) -> tuple[Array, Array]:
        """Returns the times and values from `start` to `end`, with both ends. A gap gets a NaN in its middle."""
        t = np.concatenate(([start], self.t[(self.t > start) & (self.t < end)], [end]))
        t = np.union1d(t, ((t[1:] + t[:-1]) / 2)[np.diff(t) > self._longest])
        return t, self.at(t)


class Traces:
    """The readings of these roles from `start` to `end`, from one pass through the file.

    `lags` has the time constant of each sensor whose lag is to be taken out.
    """

    def __init__(
        self, data: Data, roles: Sequence[str], start: float, end: float, lags: Mapping[str, float] | None = None
    ) -> None:
        self.data = data
        self._traces: dict[str, Trace] = {}
        margin = max((_longest_bridged(data.interval(role)) for role in roles), default=0.0)
        for role, (t, values) in data.several_series(roles, start - margin, end + margin).items():
            good = ~np.isnan(values)
            if lags:
                lag = lags.get(role, 0.0)
            else:
                lag = 0.0
            interval = data.interval(role)
            period = _held_for(t[good], values[good])
            if 0 < period <= _LONGEST_HELD.get(data.job.channels[role].unit.base, 0.0):
                good[good] = _may_be_new(t[good], values[good], period)
                interval = max(interval, period)
            self._traces[role] = Trace(*without_lag(t[good], values[good], lag), interval)

    def __getitem__(self, role: str) -> Trace:
        return self._traces[role]

    def together(self, roles: Sequence[str], start: float, end: float) -> tuple[Array, ...]:
        """Returns the times of the first role's readings, and each role's values at them."""
        first, *others = (self[role].around(start, end) for role in roles)
        t, values = first.between(start, end)
        return t, values, *(each.at(t) for each in others)


def _longest_bridged(interval: float) -> float:
    return max(_BRIDGED, stale_after(interval))


def _held_for(t: Array, readings: Array) -> float:
    """Returns the time between new readings if the log repeats each until the next comes, and otherwise 0.

    Such a column moves in jumps of several times its resolution, at a steady pace, and stands still between them.
    """
    changes = np.flatnonzero(np.diff(readings)) + 1
    if changes.size <= _FEWEST_JUMPS:
        return 0.0
    sizes = np.abs(readings[changes] - readings[changes - 1])
    waits = np.diff(t[changes])
    is_paced = (np.diff(changes) > 1) & (waits <= 1.5 * waits.min())
    is_jump = sizes > _SEVERAL_STEPS * sizes.min()
    is_amid_pace = is_paced[:-1] & is_paced[1:]  # the start and end of a draw alone are no pace
    if np.count_nonzero(is_amid_pace & is_jump[1:-1]) < _FEWEST_JUMPS:
        return 0.0
    return float(np.median(waits[is_paced]))


def _may_be_new(t: Array, readings: Array, period: float) -> NDArray[np.bool_]:
    """Marks each reading that differs from the one before it, and one in every `period` of those that do not.

    The periods are counted back from the next change, so they do not depend on where the readings begin.
    """
    is_changed = np.append(True, np.diff(readings) != 0)
    changed_at = t[is_changed]
    following = np.minimum(np.searchsorted(changed_at, t), changed_at.size - 1)
    periods = (t - changed_at[following]) // period
    marked: NDArray[np.bool_] = is_changed | (np.diff(periods, prepend=0.0) > 0)
    return marked


def without_lag(t: Array, readings: Array, lag: float) -> tuple[Array, Array]:
    """Returns the times and the true values behind the readings of a sensor with this time constant.

    Each reading is a mix of the reading before it and a weighted mean of the true values since then. This function
    solves for that mean, and gives it the time at the centre of its weights. The first reading is not changed.
    """
    if not lag or t.size < 2:
        return t, readings
    steps = np.maximum(np.diff(t), 1e-6)
    taken_up = -np.expm1(-steps / lag)
    values = readings[:-1] + np.diff(readings) / taken_up
    times = t[1:] - lag + steps * (1 - taken_up) / taken_up
    return np.append(t[0], times), np.append(readings[0], values)


def integral(t: Array, values: Array) -> float:
    return float(np.diff(t) @ (values[1:] + values[:-1])) / 2


def weighted(t: Array, values: Array, weights: Array) -> float:
    total = integral(t, weights)
    if total > 0:
        return integral(t, values * weights) / total
    return math.nan
