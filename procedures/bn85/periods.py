"""Finds a job's states in a time series that no BN-85 test wrote."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from procedures.bn85 import readings
from procedures.bn85 import wording as words
from procedures.bn85.capacity import Calculation
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.quantities import values_of
from procedures.bn85.states import State, departures, nearest
from rig.method import Checkpoint, Data, Hold, Measured, Steadiness, Value, figures, join, phrase

_MARGIN = 300.0  # s; a steady period's last minutes may hold the start of the next change
_IDLE = 0.2  # K; a smaller drop than this is a plant at rest
_LISTED = 6


def find_points(programme: EvaporatorProgramme, states: list[State], data: Data) -> list[Checkpoint]:
    """With no dt_max in the job, every steady period is a state. The readings are late in it, where it is calmest."""
    rule = readings.steadiness(programme)
    found = list[Checkpoint]()
    spacing = max(map(data.interval, programme.in_use()))
    count, length = readings.schedule(programme, spacing)
    left_out: dict[str, list[float]] = {}
    for start, end in _periods(data, rule):
        # In whole scans, so that the readings of a sparse log fall on its rows.
        last = end - min(_MARGIN, max(end - start - length, 0.0) / 2) // spacing * spacing
        if data.mean(readings.drop(programme), last - length, last) >= _IDLE:
            details = {"readings": count, "period": [start, end]}
            found.append(Checkpoint(str(len(found) + 1), last - length, last, "measured", details, Hold(rule)))
        else:
            left_out.setdefault(phrase("the liquid is not being chilled"), []).append(start)
    if programme.given.dt_max:
        found = _matched(programme, states, data, found, left_out)
    for why, starts in left_out.items():
        times = [figures.local(data.utc(t), data.zone, "%Y-%m-%d %H:%M") for t in sorted(starts)]
        if len(times) > _LISTED:
            times[_LISTED:] = ["…"]
        data.warnings.append(words.LEFT_OUT(times=join(", ", times), reason=why, count=len(starts)))
    return found


def _periods(data: Data, rule: Steadiness) -> list[tuple[float, float]]:
    periods: list[tuple[float, float]] = []
    for start, end in data.steady_periods(rule):
        # One noisy reading cuts a state's period into two that overlap.
        if periods and start < periods[-1][1] - _MARGIN:
            overlapping = [periods.pop()]
        else:
            overlapping = []
        periods.append(max([(start, end), *overlapping], key=lambda period: period[1] - period[0]))
    return periods


@dataclass(frozen=True)
class _Stretch:
    """A part of a steady period that is as long as one measurement, with what it would give."""

    point: Checkpoint
    values: dict[str, Value]
    fault: str


def _matched(
    programme: EvaporatorProgramme,
    states: list[State],
    data: Data,
    found: list[Checkpoint],
    left_out: dict[str, list[float]],
) -> list[Checkpoint]:
    """A period belongs to the state nearest in Δtmax. Of several, the closest counts, and then the latest.

    A plant may creep while every hour is steady, so the same holds among the stretches of one period.
    A period with impossible readings has no Δtmax. It stands for a state that has no other, and makes that invalid.
    """
    rivals: dict[str, list[list[_Stretch]]] = {state.name: [] for state in states}
    impossible: list[_Stretch] = []
    for period in reversed(found):
        stretches = [_measure(programme, data, each) for each in _from_the_end(period)]
        if possible := [each for each in stretches if "dt_max" in each.values]:
            used = {name: len(each) for name, each in rivals.items()}
            rivals[nearest(states, possible[0].values["dt_max"].value, used).name].append(possible)
        else:
            impossible.append(stretches[0])
    for stretch in impossible:
        if vacant := [each for each in rivals.values() if not each]:
            vacant[0].append([stretch])
        else:
            left_out.setdefault(stretch.fault, []).append(stretch.point.details["period"][0])
    chosen = []
    for state in states:
        distance = partial(_distance, programme, state)
        ranked = sorted((min(period, key=distance) for period in rivals[state.name]), key=distance)
        points = [each.point for each in ranked]
        for point in points[1:]:
            why = phrase("a later or a closer period is at the same state")
            left_out.setdefault(why, []).append(point.details["period"][0])
        weakest = _weakest(programme, state, chain(*rivals[state.name]))
        if state.guaranteed and weakest and weakest.point not in points:
            points.append(weakest.point)
        named = [replace(point, name=state.name) for point in points]
        chosen += named[:1]
        data.passed_over += named[1:]
    return chosen


def _from_the_end(last: Checkpoint) -> list[Checkpoint]:
    """Returns a period's last stretch, and then each earlier one that it holds."""
    assert last.start is not None and last.end is not None
    length = last.end - last.start
    earlier = max(int((last.start - last.details["period"][0] - _MARGIN) // length), 0)
    return [replace(last, start=last.start - n * length, end=last.end - n * length) for n in range(earlier + 1)]


def _measure(programme: EvaporatorProgramme, data: Data, point: Checkpoint) -> _Stretch:
    means = readings.record(programme, data, Measured("", {}, point.start, point.end, point.details)).means
    known = {role: mean for role, mean in means.items() if not math.isnan(mean)}
    calculation = Calculation(programme, {"pb": programme.given.barometer or math.nan} | known)
    values = {role: Value(mean, "1") for role, mean in known.items()} | values_of(calculation.found)
    return _Stretch(point, values, calculation.fault.fact if calculation.fault else "")


def _distance(programme: EvaporatorProgramme, state: State, stretch: _Stretch) -> tuple[int, float]:
    """Returns the number of conditions that it misses, and how far its Δtmax is off, if beyond the tolerance."""
    off = 0.0
    if dt_max := stretch.values.get("dt_max"):
        off = abs(dt_max.value - state.conditions["dt_max"])
    return len(departures(programme, state, stretch.values)), max(off, programme.given.tolerance)


def _weakest(programme: EvaporatorProgramme, state: State, stretches: Iterable[_Stretch]) -> _Stretch | None:
    """Returns the stretch that keeps the conditions and is most likely to fail the guarantee."""
    kept = [each for each in stretches if "capacity" in each.values and not departures(programme, state, each.values)]
    return min(kept, key=lambda each: each.values["capacity"].value / each.values["dt_max"].value, default=None)
