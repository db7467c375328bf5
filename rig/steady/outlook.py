"""Estimates how long it will be until the criteria hold. It is advice to the operator, and decides nothing."""

import math
from collections.abc import Sequence

import numpy as np

from rig.ground.units import Array
from rig.record.criteria import Criterion
from rig.steady.judge import Judge
from rig.steady.trend import FEWEST_BINS, Approach, Bins, Curves

NEVER = math.inf
_FITS_A_WINDOW = 100
_ACROSS = np.linspace(0.0, 1.0, 21)  # a window, from its start to its end
_STRAIGHT = 10.0  # A time constant of this many times the stretch seen means a ramp, whose end cannot be predicted.


class Outlook:
    """The estimate for one judge. It reads the judge's windows only when it is asked, so it adds nothing to a scan."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._trends = {role: Approach() for role in judge.trackers}
        # For each role: the time of the last reading that was used, and the start of the steady window.
        self._starts: dict[str, tuple[float, float | None]] = {}

    def waits(self, now: float) -> dict[str, float | None]:
        """Returns the seconds until each role is steady. That is NEVER if it is not converging, and None if unknown."""
        waits: dict[str, float | None] = {}
        rule = self._judge.rule
        for role, tracker in self._judge.trackers.items():
            trend = self._trends[role]
            trend.add(*tracker.window.after(trend.last))
            if not tracker.window or now - tracker.last > tracker.longest_gap:
                waits[role] = None
            elif tracker.holds:
                waits[role] = 0.0
            else:
                as_of, start = self._starts.get(role, (-math.inf, None))
                if trend.last - as_of >= rule.window / _FITS_A_WINDOW:
                    start = _window_start(tracker.criteria, trend.bins(), rule.window)
                    self._starts[role] = trend.last, start
                soonest = tracker.source.spacing(rule.block)
                oldest = tracker.window.earliest
                if start is None:
                    waits[role] = None
                else:
                    waits[role] = max(max(start, oldest) + rule.window - now, soonest)
        return waits


def longest(waits: Sequence[float | None]) -> float | None:
    """Returns the wait for all roles together."""
    known = [wait for wait in waits if wait is not None]
    if NEVER in known or len(known) == len(waits):
        return max(known, default=0.0)
    return None


def _window_start(criteria: Sequence[Criterion], history: Bins, window: float) -> float | None:
    """Returns when the first steady window begins, or began."""
    if len(history.t) < FEWEST_BINS:
        return None
    now = float(history.t[-1])
    level = float(history.mean[-1])
    limits = {each: each.limit.at(level if each.target is None else each.target) for each in criteria}
    calm = max(_calm_since(each, limit, history, window) for each, limit in limits.items())
    start = NEVER
    if curves := history.curves(0.05 * min(limits.values())):
        starts = _starts(limits, curves, history.noise, now, window)
        if (possible := starts[np.isfinite(starts)]).size:
            if np.isfinite(starts[0]):
                start = float(starts[0])
            else:
                start = float(np.median(possible))
    if start < NEVER:
        # For a start in the past, the readings are more exact than the curve.
        if start > now:
            return start
        return min(calm, now)
    only_targets = all(each.target is not None for each in criteria)
    calm_enough = 0.1 if only_targets else 0.5  # of the window
    if now - calm >= window * calm_enough:
        return calm  # No curve settles, but the readings have kept within their limits for a good while.
    dying_down = all(_dying_down(each, limit, history, window) for each, limit in limits.items())
    if dying_down or now - history.t[0] < window:
        return None
    return NEVER


def _dying_down(criterion: Criterion, limit: float, history: Bins, window: float) -> bool:
    """Says whether the last half window is much calmer than the window before it, as after an overshoot."""

    def unrest(since: float, until: float) -> float:
        age = history.t[-1] - history.t
        if not (chosen := (age >= until) & (age <= since)).any():
            return 0.0
        low = history.low[chosen].min()
        high = history.high[chosen].max()
        target = criterion.target
        if target is None:
            return float(high - low)
        return float(max(high - target, target - low)) / criterion.scatter

    return unrest(window / 2, 0.0) <= max(limit, 0.4 * unrest(1.5 * window, window / 2))


def _calm_since(criterion: Criterion, limit: float, history: Bins, window: float) -> float:
    """Returns the earliest time in the last window since which the readings have kept within the limit, or NEVER."""
    recent = history.t >= history.t[-1] - window
    t, y, low, high, began, noise = (
        each[recent][::-1]
        for each in (history.t, history.mean, history.low, history.high, history.began, history.variance)
    )
    low = np.minimum.accumulate(low)
    high = np.maximum.accumulate(high)

    def mean(values: Array) -> Array:
        return np.cumsum(values) / np.arange(1, len(values) + 1)

    x = t - t[0]
    y = y - y[0]
    if criterion.target is not None:
        size = np.maximum(high - criterion.target, criterion.target - low) / criterion.scatter
        size = np.maximum(size, np.abs(history.mean[-1] + mean(y) - criterion.target))
    elif criterion.kind == "span":
        size = high - low
    elif criterion.kind == "drift":
        size = np.abs((mean(x * y) - mean(x) * mean(y)) / np.maximum(mean(x * x) - mean(x) ** 2, 1e-12) * x)
    else:
        within_bins = mean(noise) * (1 - 1 / history.count[0])
        size = np.sqrt(np.maximum(mean(y * y) - mean(y) ** 2, 0.0) + within_bins)
    return float(began[size <= limit].min(initial=NEVER))


def _starts(limits: dict[Criterion, float], curves: Curves, noise: float, now: float, window: float) -> Array:
    """Returns, for each curve, the first time at which a window can begin and meet every criterion."""
    gap = curves.gap_at(now)
    tau = curves.tau
    shape = np.exp(-_ACROSS * window / tau[:, np.newaxis])

    def when(allowed: Array) -> Array:
        """Returns when the remaining gap has shrunk to `allowed`."""
        with np.errstate(all="ignore"):
            return np.where(allowed > 0, now + tau * np.log(np.abs(gap) / allowed), NEVER)

    starts = arrival = np.full(len(tau), -math.inf)
    for criterion, limit in limits.items():
        if criterion.target is not None:
            room = min(limit, limit * criterion.scatter - 2 * noise)
            beyond = (curves.final - criterion.target) * np.where(gap < 0, 1, -1)  # along the way that it is going
            reached = when(room + beyond)
            # A ramp that points through the band will be stopped there, by the control loop or by the operator.
            arrival = np.where((beyond > room) & (room > 0) & (reached > now), reached, arrival)
            stays = np.abs(gap * shape[:, -1]) >= beyond - room  # it is still inside, a window from now
            start = np.where(stays & (room > 0), reached, NEVER)
        else:
            if criterion.kind == "span":
                allowed = (limit - 3 * noise) / (1 - shape[:, -1])
            elif criterion.kind == "drift":
                allowed = limit / np.abs(shape @ (_ACROSS - 0.5) / ((_ACROSS - 0.5) ** 2).sum())
            else:
                allowed = math.sqrt(max(limit**2 - noise**2, 0.0)) / shape.std(axis=1)
            start = when(allowed)
            start = np.where((start > now) & (tau > _STRAIGHT * (now - curves.start)), NEVER, start)
        starts = np.maximum(starts, start)
    return np.where(np.isfinite(arrival), arrival, starts)
