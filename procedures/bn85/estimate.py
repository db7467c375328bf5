"""The estimate of the errors that is due before the test (§2.1, §6.3)."""

from procedures.bn85 import errors, readings
from procedures.bn85 import wording as words
from procedures.bn85.capacity import Calculation
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.quantities import values_of
from procedures.bn85.series import FEWEST_STATES
from procedures.bn85.standard import ATMOSPHERE, QUANTITIES, STEADY_WINDOW
from procedures.bn85.states import State, set_values
from rig.method import Point, Results, Value, fluids

_SETTLING = 1200.0  # s from one state to the next; a guess
# K for the vapour, K for a coolant, and W/(m²·K)
_RISE = 15.0
_CHANGE = 5.0
_FLUX = 1000.0


def _expected(programme: EvaporatorProgramme, state: State, assumed: dict[str, None]) -> dict[str, float]:
    """Return the readings of an evaporator that is in this state. What the job does not tell is noted in `assumed`."""

    def take(key: str, usual: float, text: str) -> float:
        if key not in state.conditions:
            assumed[text] = None
        return state.conditions.get(key, usual)

    fluid = programme.refrigerant
    liquid = programme.liquid
    pumped = programme.evaporator == "pumped"
    tzd = take("tzd", 12.0, "liquid_inlet 12 °C")
    dt_max = take("dt_max", 10.0, "dt_max 10 K")
    boiling = tzd - dt_max
    specific = liquid.specific_heat(tzd, tzd)
    flow = state.conditions.get("liquid_flow")
    capacity = state.expected
    if flow and capacity:
        drop = capacity / flow / specific
    else:
        drop = min(dt_max / 2, 0.8 * (tzd - liquid.freezing))
        assumed["that the liquid cools by half of dt_max (give liquid_flow and expected_capacity)"] = None
        if flow:
            capacity = capacity or flow * specific * drop
        else:
            capacity = capacity or _FLUX * programme.given.area * dt_max
    pressure = fluid.dew_pressure(boiling)
    tcw = boiling
    if programme.evaporator == "dry":
        tcw += take("superheat", dt_max / 2, "superheat half of dt_max")
    if pumped:
        usual = fluid.bubble_point(pressure)
    else:
        usual = min(boiling + 25, fluid.critical - 15)
    feed = take(programme.feed, usual, "a usual refrigerant_inlet")
    leaving = fluid.vapour_enthalpy(tcw, pressure)
    if pumped:
        n = take("recirculation", 3.0, "recirculation 3")
    else:
        n = 1.0
    boiled = fluid.bubble_enthalpy(pressure)
    vapour = capacity / (leaving - boiled + n * (boiled - fluid.liquid_enthalpy(feed)))
    found = {"tzd": tzd, "tzw": tzd - drop, "tcw": tcw, "tcn": boiling, programme.feed: feed, "pb": ATMOSPHERE}
    found |= dict.fromkeys(("pcd", "pcw", "pcp"), pressure) | dict.fromkeys(("dtz", "dtz2"), drop)
    found |= {"qmc": n * vapour, "qmn": (n - 1) * vapour}
    heats = dict.fromkeys(("qmz", "qmz2"), (liquid, capacity, tzd, tzd - drop))
    if "dtg" in programme.in_use():
        assumed[f"dtg {_RISE:.0f} K"] = None
        if "dtk" in programme.in_use():
            assumed[f"dtk {_CHANGE:.0f} K"] = None
        heat = vapour * (fluid.vapour_enthalpy(tcw + _RISE, pressure) - leaving)
        found |= {"pel": heat, "dtg": _RISE, "tkd": 35.0, "dtk": _CHANGE}
        heats["qmk"] = programme.calorimeter_liquid, heat, 35.0, 35.0 - _CHANGE
    if "ps" in programme.in_use():
        assumed[f"dtw {_CHANGE:.0f} K"] = None
        ps = fluid.bubble_pressure(feed + 2)
        found |= {"ps": ps, "tps": feed + 35, "tcs": feed, "twd": 20.0, "dtw": _CHANGE}
        heat = vapour * (fluid.vapour_enthalpy(found["tps"], ps) - fluid.liquid_enthalpy(feed))
        heats["qmw"] = programme.condenser_liquid, heat, 20.0, 20.0 + _CHANGE
    for role, (medium, heat, first, last) in heats.items():
        mass = heat / medium.specific_heat(first, last) / abs(last - first)
        if programme.by_volume(role):
            found[role] = mass / medium.density(first)
        else:
            found[role] = mass
    air = programme.given.barometer or ATMOSPHERE
    for role in found:
        if role in programme.given.gauge:
            found[role] -= air
    return found


def plan(programme: EvaporatorProgramme, states: list[State]) -> Results:
    job = programme.job
    results = Results()
    instruments = []
    assumed = dict[str, None]()
    for state in states:
        point = Point(state.name)
        results.points.append(point)
        wanted = set_values(programme, state)
        for role, (value, _) in wanted.items():
            unit = job.channels[role].unit.base if role in QUANTITIES else "K"
            point.values[role] = Value(value, unit)
        results.headline = [*wanted, "dt_max", "capacity_main", "capacity_confirming"]
        try:
            expected = errors.with_errors(programme, _expected(programme, state, assumed))
            calculation = Calculation(programme, expected)
            fault = str(calculation.fault or "")
        except fluids.ImpossibleState as error:
            fault = str(error)
        if fault:
            results.warnings.append(words.NO_ESTIMATE(state.name, fault=fault))
            continue
        derived = values_of(calculation.found)
        point.values |= {key: derived[key] for key in ("dt_max", "capacity_main", "capacity_confirming")}
        point.checks = errors.capacity_checks(programme, derived)
        instruments.append(errors.instrument_checks(programme, expected))
        results.warnings += errors.unstated(expected)
    results.checks = errors.worst([point.checks for point in results.points]) | errors.worst(instruments)
    if doubtful := [p.name for p in results.points if any(check.passed is False for check in p.checks.values())]:
        results.warnings.append(words.EXPECTED_INVALID(names=doubtful))
    if programme.given.test == "laboratory" and len(set(programme.given.dt_max)) < FEWEST_STATES:
        results.warnings.append(words.TOO_FEW_STATES(count=FEWEST_STATES))
    if programme.given.guaranteed_capacity and not programme.given.dt_max:
        results.warnings.append(words.NO_CONDITIONS())
    results.warnings = list(dict.fromkeys([*programme.not_measured(), *programme.doubts(), *results.warnings]))
    if assumed:
        guesses = [f"The estimate assumes {'; '.join(assumed)}."]
    else:
        guesses = []
    results.statement = "\n".join([*_largest_errors(programme, results.points), *guesses])
    if job.rig:
        spacing = max((each.table.interval for each in job.rig.instruments.values()), default=0.0)
    else:
        spacing = 0.0
    each = _SETTLING + STEADY_WINDOW + readings.schedule(programme, spacing)[1]
    results.summary["duration"] = Value(len(states) * each, "s", label="Expected duration")
    return results


def _largest_errors(programme: EvaporatorProgramme, points: list[Point]) -> list[str]:
    lines = []
    for which, method in zip(("main", "confirming"), programme.methods, strict=True):
        key = f"error_{which}"
        if known := [point for point in points if key in point.checks and point.checks[key].passed is not None]:
            point = max(known, key=lambda each: each.checks[key].value)
            share = point.checks[key].value
            lines.append(
                f"The {which} method, {method.name}, has a maximum error of up to {share * 100:.1f} % "
                f"(state {point.name}). The instrument that contributes most is "
                f"{errors.largest_source(point.values[f'capacity_{which}']) or 'none'}."
            )
    return lines
