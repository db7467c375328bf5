"""Explains why a time series has no steady stretch for a point."""

import bisect
from collections.abc import Callable, Mapping
from dataclasses import replace

from rig.channels.channel import Channel
from rig.record.criteria import Steadiness
from rig.record.message import Text, Wording

_TOO_SHORT = Wording(
    "data.steady-too-briefly",
    "Point {subject} was not found: it was steady for {length:duration} at most, and needs {needed:duration}. "
    "The first criterion that fails is {role}: {criterion}.",
)
_NOT_KEPT = Wording(
    "data.never-steady",
    "Point {subject} was not found: the readings never keep all its criteria for {needed:duration} without a gap. "
    "The first criterion that fails is {role}: {criterion}.",
)


def why_not_found(
    point: str,
    rule: Steadiness,
    duration: float,
    periods: Callable[[Steadiness], list[tuple[float, float]]],
    channels: Mapping[str, Channel],
) -> Text:
    """Returns the reason. It takes the set values first, and names the criterion that leaves no stretch long enough."""
    criteria = sorted(rule.criteria, key=lambda each: each.target is None)
    needed = rule.window
    if not rule.until_precise:
        needed += duration

    def longest(count: int) -> float:
        found = periods(replace(rule, criteria=tuple(criteria[:count])))
        return max((end - start for start, end in found), default=0.0)

    kept = bisect.bisect_left(range(1, len(criteria)), True, key=lambda count: longest(count) < needed)
    failed = criteria[kept]
    wanted = failed.describe(channels[failed.role].unit)
    if length := longest(len(criteria)):
        return _TOO_SHORT(point, length=length, needed=needed, role=failed.role, criterion=wanted)
    return _NOT_KEPT(point, needed=needed, role=failed.role, criterion=wanted)
