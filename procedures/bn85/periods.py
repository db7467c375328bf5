"""Finds a job's states in a time series that no BN-85 test wrote."""

import math
from dataclasses import replace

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


def _matched(
    programme: EvaporatorProgramme,
    states: list[State],
    data: Data,
    found: list[Checkpoint],
    left_out: dict[str, list[float]],
) -> list[Checkpoint]:
    """A period belongs to the state nearest in Δtmax. Of several, the closest counts, and then the latest.

    A period with impossible readings has no Δtmax. It stands for a state that has no other, and makes that invalid.
    """
    rivals: dict[str, list[tuple[tuple[int, float], Checkpoint]]] = {state.name: [] for state in states}
    impossible: list[tuple[Checkpoint, str]] = []
    for period in reversed(found):
        means = readings.record(programme, data, Measured("", {}, period.start, period.end, period.details)).means
        known = {role: mean for role, mean in means.items() if not math.isnan(mean)}
        calculation = Calculation(programme, {"pb": programme.given.barometer or math.nan} | known)
        values = {role: Value(mean, "1") for role, mean in known.items()} | values_of(calculation.found)
        if "dt_max" not in values:
            fact = calculation.fault.fact if calculation.fault else ""
            impossible.append((period, fact))
            continue
        dt_max = values["dt_max"].value
        state = nearest(states, dt_max, {name: len(each) for name, each in rivals.items()})
        distance = max(abs(dt_max - state.conditions["dt_max"]), programme.given.tolerance)
        rivals[state.name].append(((len(departures(programme, state, values)), distance), period))
    for period, fault in impossible:
        if vacant := [each for each in rivals.values() if not each]:
            vacant[0].append(((0, 0.0), period))
        else:
            left_out.setdefault(fault, []).append(period.details["period"][0])
    chosen = []
    for name, ranked in rivals.items():
        periods = [period for _, period in sorted(ranked, key=lambda rival: rival[0])]
        chosen += [replace(period, name=name) for period in periods[:1]]
        data.passed_over += [replace(period, name=name) for period in periods[1:]]
        if programme.given.guaranteed_capacity and periods:
            data.passed_over += _first_hour(replace(periods[0], name=name))
        for period in periods[1:]:
            why = phrase("a later or a closer period is at the same state")
            left_out.setdefault(why, []).append(period.details["period"][0])
    return chosen


def _first_hour(point: Checkpoint) -> list[Checkpoint]:
    """Returns the start of a long period as an earlier attempt. A capacity may creep while every hour is steady."""
    assert point.start is not None and point.end is not None
    length = point.end - point.start
    start = point.details["period"][0] + _MARGIN
    if start + length > point.start:
        return []
    return [replace(point, start=start, end=start + length)]
