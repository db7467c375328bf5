"""The states that a job asks for: their conditions, and the set values that bring a rig there."""

from collections.abc import Mapping
from dataclasses import dataclass

from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.quantities import CONDITIONS
from procedures.bn85.standard import ATMOSPHERE
from rig.method import Bound, Value, figures, phrase, units


@dataclass(frozen=True)
class State:
    name: str
    conditions: dict[str, float]  # by the key under which a point has each
    expected: float | None
    guaranteed: float | None

    @property
    def boiling(self) -> float | None:
        if "dt_max" in self.conditions:
            return self.conditions["tzd"] - self.conditions["dt_max"]
        return None


def states(programme: EvaporatorProgramme) -> list[State]:
    """Return the job's states. Without dt_max there is one. Raise ValueError if a fluid cannot be so."""
    given = programme.given
    fixed = {
        "tzd": given.liquid_inlet,
        "liquid_flow": _liquid_flow(programme),
        programme.feed: given.refrigerant_inlet,
        "superheat": given.superheat,
        "recirculation": given.recirculation,
    }
    found = []
    for index, dt_max in enumerate(given.dt_max or [None]):
        conditions = {key: value for key, value in (fixed | {"dt_max": dt_max}).items() if value is not None}
        if given.guaranteed_capacity:
            guaranteed = given.guaranteed_capacity[index]
        else:
            guaranteed = None
        if given.expected_capacity:
            expected = given.expected_capacity[index % len(given.expected_capacity)]
        else:
            expected = None
        if expected and dt_max and len(given.expected_capacity) == 1:
            expected *= dt_max / max(given.dt_max)
        found.append(State(str(index + 1), conditions, expected or guaranteed, guaranteed))
    return found


def nearest(states: list[State], dt_max: float, used: Mapping[str, int]) -> State:
    """A job may ask for the same state twice. Of those, this returns the one that is least `used`."""
    return min(states, key=lambda each: (abs(each.conditions["dt_max"] - dt_max), used[each.name]))


def _liquid_flow(programme: EvaporatorProgramme) -> float | None:
    given = programme.given
    if given.liquid_flow is None:
        return None
    by_volume = units.unit(units.split(given.liquid_flow)[1]).base == "m3/s"
    base = "m3/s" if by_volume else "kg/s"
    if not (flow := units.quantity(given.liquid_flow, base)) > 0:
        raise ValueError("must be above zero")
    if by_volume:
        return flow * _density(programme)
    return flow


def _density(programme: EvaporatorProgramme) -> float:
    inlet = programme.given.liquid_inlet
    if inlet is None:
        inlet = 10.0
    return programme.liquid.density(inlet)


def tolerances(programme: EvaporatorProgramme) -> dict[str, Bound]:
    """Return how far a state may be from its conditions. The standard gives no figures, so these are heatrig's."""
    own = Bound(programme.given.tolerance)
    flows = {"liquid_flow": Bound(relative=0.03), "recirculation": Bound(relative=0.1)}
    return {"tzd": own, "dt_max": own, "superheat": Bound(1.0), programme.feed: Bound(2.0), **flows}


def departures(programme: EvaporatorProgramme, state: State, values: Mapping[str, Value]) -> list[str]:
    """Each condition that a measured point does not keep."""
    allowed = tolerances(programme)
    found: list[str] = []
    for key, wanted in state.conditions.items():
        if (value := values.get(key)) is None:
            found.append(phrase("{condition} is not known", condition=CONDITIONS[key]))
        elif abs(value.value - wanted) > allowed[key].at(wanted):
            measured, asked = (shown(programme, key, each, value.unit) for each in (value.value, wanted))
            text = phrase(
                "{condition} is {measured}, not {asked}", condition=CONDITIONS[key], measured=measured, asked=asked
            )
            found.append(text)
    return found


def shown(programme: EvaporatorProgramme, key: str, value: float, base: str, digits: int = 4) -> str:
    """Returns a condition as text. The liquid's flow is given as its meter gives it."""
    if key != "liquid_flow" or not programme.has("qmz"):
        return figures.amount(value, base, digits)
    if programme.by_volume("qmz"):
        value /= _density(programme)
    unit = programme.job.channels["qmz"].unit
    if figures.own_flow_unit(unit, unit.base):
        return unit.show(value, digits)
    return figures.amount(value, unit.base, digits)


def set_values(
    programme: EvaporatorProgramme, state: State, air: float | None = None
) -> dict[str, tuple[float, Bound]]:
    """Return each role's set value and tolerance, in its channel's terms. `air` is the barometer's reading."""
    job = programme.job
    fluid = programme.refrigerant
    conditions = state.conditions
    allowed = tolerances(programme)
    half = programme.given.tolerance / 2  # dt_max is the difference of two set values
    found: dict[str, tuple[float, Bound]] = {}
    if "tzd" in conditions:
        found["tzd"] = conditions["tzd"], Bound(half)
    if "liquid_flow" in conditions and programme.has("qmz"):
        if programme.by_volume("qmz"):
            density = _density(programme)
        else:
            density = 1.0
        found["qmz"] = conditions["liquid_flow"] / density, allowed["liquid_flow"]
    if programme.feed in conditions:
        found[programme.feed] = conditions[programme.feed], allowed[programme.feed]
    if (boiling := state.boiling) is not None:
        if programme.evaporator == "flooded" and programme.has("pcp"):
            role = "pcp"
        else:
            role = "pcw"
        pressure = fluid.dew_pressure(boiling)
        if role in programme.given.gauge:
            zero = air or programme.given.barometer or ATMOSPHERE
        else:
            zero = 0.0
        found[role] = pressure - zero, Bound(pressure - fluid.dew_pressure(boiling - half))
    if "superheat" in conditions:
        if job.rig and job.name_for("superheat") in job.rig.outputs:
            found["superheat"] = conditions["superheat"], allowed["superheat"]
        elif boiling is not None:
            found["tcw"] = boiling + conditions["superheat"], Bound(0.7)
    return found
