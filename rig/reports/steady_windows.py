"""Draws each point's readings while it was held steady, against the limits that they were held to."""

import math
from collections.abc import Sequence

import numpy as np

from rig.evaluation.data import Data
from rig.ground.units import Array, Unit
from rig.record.criteria import Criterion
from rig.record.points import Checkpoint
from rig.steady.window import Window
from rig.storage.thinning import Thinned, thin
from rig.verdict.blocks import Span, Strip, StripChart

TERMS = {
    "steady window": (
        "In its chart, readings are solid lines and their limits dashed ones, each quantity on its own scale. The "
        "measurement is shaded. A limit on the largest change is a band of that width, which follows the window. "
        "Drift and standard deviation are those of the sliding window that ends at each moment."
    ),
    "(allowance) used": "how much of a steady-state criterion's limit was taken up when the point ended",
}
_STRIPS_A_CHART = 16


def window_charts(point: Checkpoint, data: Data, roles: Sequence[str] = ()) -> list[StripChart]:
    """Returns charts of these roles, or of all that had a criterion. A point that was not held steady has none."""
    if not data.run or not point.hold or point.start is None or point.end is None:
        return []
    rule = point.hold.rule
    start, end = steady_stretch(point)
    first = judged_from(point)
    readings: list[Strip] = []
    statistics: list[Strip] = []
    for role in rule.roles:
        channel = data.job.channels.get(role) or data.run.channels.get(role)
        if channel is None or (roles and role not in roles):
            continue
        t, values = _judged(*data.series(role, first, end), rule.block)
        sliding = _Sliding(t, values, rule.window, full_from=first + rule.window)
        criteria = [each for each in rule.criteria if each.role == role]
        minutes = (t - start) / 60
        readings.append(_readings(role, criteria, minutes, values, sliding, channel.unit))
        statistics += [
            _statistic(each, minutes, sliding, channel.unit) for each in criteria if each.kind in ("drift", "deviation")
        ]
    strips = readings + statistics
    measured = (start, end) == (point.start, point.end)
    title = f"Point {point.name}: the steady window against its limits"
    if measured:
        label = "minutes from the start of the measurement"
    else:
        label = "minutes until it was steady"
    return [
        StripChart(title, label, strips[at : at + _STRIPS_A_CHART], Span(0.0, (end - start) / 60))
        for at in range(0, len(strips), _STRIPS_A_CHART)
    ]


def steady_stretch(point: Checkpoint) -> tuple[float, float]:
    """Returns when the point was steady. It may have waited for that, and then measured something that was not."""
    if point.hold and point.hold.window:
        return point.hold.window
    assert point.start is not None and point.end is not None
    return point.start, point.end


def judged_from(point: Checkpoint) -> float:
    """Returns when the first window began that had to be steady."""
    assert point.hold
    start = steady_stretch(point)[0]
    if point.hold.rule.until_precise and not point.accepted:
        return start
    return start - point.hold.rule.window


def _judged(t: Array, values: Array, block: float | None) -> tuple[Array, Array]:
    """Returns the readings, or their means where the rule judges those."""
    if not block or not t.size:
        return t, values
    firsts, blocks = thin((t - t[0] + 1e-6) // block, Thinned.of(values))
    return t[firsts], blocks.mean


class _Sliding:
    """The statistics of the window that ends at each reading. They are NaN until the first window is full."""

    def __init__(self, t: Array, values: Array, length: float, full_from: float) -> None:
        window = Window(length)
        rows = np.full((len(t), 4), np.nan)
        if t.size:
            full_from = min(full_from, t[-1])
        for i, (when, value) in enumerate(zip(t.tolist(), values.tolist(), strict=True)):
            if math.isfinite(value):
                window.add(when, value)
                if when >= full_from:
                    rows[i] = window.mean, (window.low + window.high) / 2, abs(window.slope) * length, window.deviation
        self.mean, self.middle, self.drift, self.deviation = rows.T

    def limit(self, criterion: Criterion) -> Array:
        limits: Array = criterion.limit.absolute + criterion.limit.relative * np.abs(self.mean)
        return limits


def _readings(
    role: str, criteria: Sequence[Criterion], x: Array, values: Array, sliding: _Sliding, unit: Unit
) -> Strip:
    low, high = np.full((2, len(x)), np.nan)
    drawn = [each for each in criteria if each.kind in ("target", "span")]
    for criterion in drawn:
        if criterion.target is not None:
            middle = np.full(len(x), criterion.target)
            half = np.full(len(x), criterion.limit.at(criterion.target) * criterion.scatter)
        else:
            middle = _from_the_start(sliding.middle)
            half = _from_the_start(sliding.limit(criterion)) / 2
        low = np.fmax(low, middle - half)
        high = np.fmin(high, middle + half)
    label = "; ".join(each.describe(unit) for each in drawn)
    if label:
        label = f"{_in(role, unit)}: {label}"
    else:
        label = _in(role, unit)
    return Strip(label, x, unit.from_base(values), unit.from_base(low), unit.from_base(high))


def _from_the_start(values: Array) -> Array:
    """Returns the values with the first full window's value filled in for each reading before it."""
    known = np.flatnonzero(np.isfinite(values))
    if known.size:
        return np.where(np.arange(len(values)) < known[0], values[known[0]], values)
    return values


def _statistic(criterion: Criterion, x: Array, sliding: _Sliding, unit: Unit) -> Strip:
    if criterion.kind == "drift":
        size = sliding.drift
    else:
        size = sliding.deviation
    step = unit.difference
    label = f"{_in(criterion.role, step)}: {criterion.describe(unit)}"
    return Strip(label, x, step.from_base(size), 0 * size, step.from_base(sliding.limit(criterion)))


def _in(role: str, unit: Unit) -> str:
    if unit.symbol:
        return f"{role} ({unit.symbol})"
    return role
