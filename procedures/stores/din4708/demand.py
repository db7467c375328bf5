"""Calculates the demand curve of DIN 4708-1, and builds programmes from it. Energies are in Wh."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

BATH = 5820.0
LOWEST_N = 1.0
HIGHEST_N = 300.0
PEAK = 600.0  # s, the length of the third draw
_BROAD = 0.244
_NARROW = 3.599
_SATURATED = 1.81
# The windows around the peak, in minutes, at whose edges the power changes. The curve is steepest in the first ones.
_WINDOWS = (4, 10, 16, 22, 30, 44, *range(60, 450, 30))
_TURNDOWN = 10  # the peak's power over the least that is drawn


class DemandStep(NamedTuple):
    """A draw at constant power, and the wait after it."""

    energy: float
    duration: float
    wait: float


def _spread(n: float) -> float:
    return (1 + math.sqrt(n)) / math.sqrt(n)


def _share(u: float) -> float:
    """Returns the error function of u, which counts as 1 from `_SATURATED` upwards."""
    if u < _SATURATED:
        return math.erf(u)
    return 1.0


def demand(n: float, seconds: float) -> float:
    """Returns W_z, the heat wanted within so many seconds, centred on the peak."""
    broad = _share(_BROAD * seconds / 3600 * _spread(n))
    narrow = _share(_NARROW * seconds / 3600 * _spread(n))
    return BATH * (n * broad + math.sqrt(n) * narrow)


def total(n: float) -> float:
    """Returns W_2TN, the heat wanted in the whole period."""
    return BATH * (n + math.sqrt(n))


def period(n: float) -> float:
    """Returns 2T_N, the length of the period in seconds."""
    return 3600 * _SATURATED / (_BROAD * _spread(n))


def stand_in(n: float) -> Sequence[DemandStep]:
    """Returns five draws that stand in for the table of part 3. They are NOT that table.

    All five have the power of the peak. One is the peak, two lie at the ends of the middle hour, and two at the ends of
    the whole period.
    """
    peak = demand(n, PEAK)
    hour = demand(n, 3600.0)
    inner = (hour - peak) / 2
    outer = (total(n) - hour) / 2
    inner_time = inner / peak * PEAK
    outer_time = outer / peak * PEAK
    inner_wait = (3600 - PEAK) / 2 - inner_time
    outer_wait = (period(n) - 3600) / 2 - outer_time
    return (
        DemandStep(outer, outer_time, outer_wait),
        DemandStep(inner, inner_time, inner_wait),
        DemandStep(peak, PEAK, inner_wait),
        DemandStep(inner, inner_time, outer_wait),
        DemandStep(outer, outer_time, 0.0),
    )


def curve(n: float, least_power: float, shortest: float) -> Sequence[DemandStep]:
    """Returns draws that follow the demand curve, and are symmetrical about its peak.

    Near the peak they are steps with no wait between them. Further out, where the power is low, they are pulses.

    No draw has less than `least_power` in W, unless the peak itself has. No pulse is shorter than `shortest` seconds.
    """
    whole = period(n)
    edges = [60.0 * minutes for minutes in _WINDOWS if 60.0 * minutes < whole - PEAK]
    # From the peak outwards: the time from the peak, and the heat on this side of it so far.
    marks = [(window / 2, demand(n, window) / 2) for window in edges] + [(whole / 2, total(n) / 2)]
    peak = DemandStep(2 * marks[0][1], 2 * marks[0][0], 0.0)
    peak_power = peak.energy * 3600 / peak.duration
    least = min(max(least_power, peak_power / _TURNDOWN), peak_power)
    side: list[tuple[float, float, float]] = []  # start, duration and energy
    for (start, before), (end, after) in pairwise(marks):
        if (after - before) * 3600 / (end - start) < least:
            side += _pulses(marks[len(side) :], least, shortest)
            break
        side.append((start, end - start, after - before))
    ends = [marks[0][0], *(start + duration for start, duration, _ in side)]
    gaps = [round(start - end, 6) for (start, _, _), end in zip(side, ends, strict=False)]  # on the peak's side of each
    rising = [DemandStep(energy, duration, gap) for (_, duration, energy), gap in zip(side, gaps, strict=True)]
    falling = [step._replace(wait=gap) for step, gap in zip([peak, *rising], [*gaps, 0.0], strict=True)]
    return [*reversed(rising), *falling]


def _pulses(marks: Sequence[tuple[float, float]], least: float, shortest: float) -> list[tuple[float, float, float]]:
    """Returns the start, duration and energy of each pulse.

    A pulse has the heat of one part of the curve, and lies in the middle of that part. The last pulse ends with the
    period.
    """
    smallest = least * shortest / 3600
    kept = [marks[0]]
    for mark in marks[1:-1]:
        if min(mark[1] - kept[-1][1], marks[-1][1] - mark[1]) >= smallest:
            kept.append(mark)
    pulses = []
    for (start, before), (end, after) in pairwise([*kept, marks[-1]]):
        duration = min((after - before) * 3600 / least, (end - start) / 2)  # the valve needs time to close and open
        if end == marks[-1][0]:
            begins = end - duration
        else:
            begins = (start + end - duration) / 2
        pulses.append((begins, duration, after - before))
    return pulses
