"""What a pass needs, and what the measured states lack of it. A run, a log and a table are held to the same."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from procedures.bn85 import readings
from procedures.bn85 import wording as words
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.standard import FIXED_CONDITIONS, SPARSE_READINGS
from procedures.bn85.states import State, departures, nearest
from rig.method import Data, Lack, Needs, Point, Text, join


def needs(programme: EvaporatorProgramme) -> Needs:
    """Return the readings that a pass needs. `lacking_states` checks the states, whose conditions are derived."""
    roles = [role for role, need in programme.roles().items() if need.required]
    count, length = SPARSE_READINGS
    return Needs(roles=roles, sampling=dict.fromkeys(roles, length / (count - 1)), accuracies=roles)


def assigned(programme: EvaporatorProgramme, states: list[State], points: Sequence[Point]) -> dict[str, State]:
    """Returns the state that each point stands for: that of its name if Δtmax fits, or else the nearest."""
    named = {state.name: state for state in states}
    found: dict[str, State] = {}
    used = Counter[str]()
    for point in points:
        state = named.get(point.name, states[0])
        if "dt_max" in point.values and "dt_max" in state.conditions:
            dt_max = point.values["dt_max"].value
            if point.name not in named or abs(dt_max - state.conditions["dt_max"]) > programme.given.tolerance:
                state = nearest(states, dt_max, used)
        found[point.name] = state
        used[state.name] += 1
    return found


def off_conditions(programme: EvaporatorProgramme, state: State, point: Point) -> Text:
    """Returns how the point misses its state, or nothing. A laboratory need not hit Δtmax exactly (§4)."""
    if programme.given.test == "laboratory":
        fixed = {key: value for key, value in state.conditions.items() if key in FIXED_CONDITIONS}
        state = replace(state, conditions=fixed)
    away = departures(programme, state, point.values)
    if away:
        return words.OFF_CONDITIONS(point.name, departures=join("; ", away))
    return ""


def lacking_states(states: list[State], stands_for: Mapping[str, State], off: Mapping[str, Text]) -> list[Lack]:
    """Returns a lack for each state that no point keeps. `off` has the points that miss their conditions."""
    lacks = []
    for state in states:
        names = [name for name, each in stands_for.items() if each is state]
        if not names:
            lacks.append(Lack("point", words.STATE_MISSING(state.name), state.name))
        elif all(name in off for name in names):
            lacks += [Lack("set value", off[name], name) for name in names]
    if any(state.guaranteed and "dt_max" not in state.conditions for state in states):
        lacks.append(Lack("set value", words.NO_CONDITIONS()))
    return lacks


def lacking_in_run(programme: EvaporatorProgramme, data: Data) -> list[Lack]:
    """A run may be evaluated by another job than it was made for, which may ask more of it."""
    least = readings.schedule(programme, 0.0)[0]
    lacks = [
        Lack("sampling", words.TOO_FEW_READINGS(point.name, count=least), point.name)
        for point in data.points
        if point.details.get("readings", least) < least
    ]
    judged = {role.removesuffix("_absolute") for point in data.points if point.hold for role in point.hold.rule.roles}
    rule = readings.steadiness(programme)
    criteria = tuple(each for each in rule.criteria if each.role.removesuffix("_absolute") not in judged)
    if not (judged and criteria):
        return lacks
    rule = replace(rule, criteria=criteria)
    periods = data.steady_periods(rule)
    slack = max(map(data.interval, programme.in_use())) + (rule.block or 0.0)
    for point in data.points:
        assert point.start is not None and point.end is not None
        if not any(first <= point.start and point.end <= last + slack for first, last in periods):
            lacks.append(Lack("set value", words.NOT_STEADY(point.name, roles=rule.roles), point.name))
    return lacks
