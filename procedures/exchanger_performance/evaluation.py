"""Power, UA and effectiveness at each point, with the root-sum-square of the inputs' bounds."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from procedures.exchanger_performance import report
from procedures.exchanger_performance import wording as words
from procedures.exchanger_performance.change import noise_source
from procedures.exchanger_performance.operation import TEMPERATURES, Operation, counterflow
from procedures.exchanger_performance.parameters import Parameters
from rig.method import (
    Check,
    Circuit,
    Data,
    HeatBalance,
    Lack,
    Measured,
    Point,
    Results,
    Text,
    Uncertain,
    Value,
    bounded,
    copied_roles,
    diagnose_balance,
    joined,
    nominal,
    phrase,
    stated,
    with_advice,
)

USUAL_EFFECTIVENESS = 0.75  # only for the plan
_ALIKE = 0.05  # without q2, temperature changes this close are taken for equal capacity rates
_LARGER = 1.3  # a flow so many times another shows how the effectiveness goes with the flow
_MIRRORED = 0.1  # temperature changes this close can be those of swapped outlets
_BY_RATES = 0.025  # of the temperature efficiency: the most that so unequal rates change it
_MOST_LACKS = 8  # that are printed; results.json has them all


def expected(targets: Mapping[str, float], data: Data, circuits: Sequence[Circuit]) -> dict[str, Value]:
    t11 = targets["t11"]
    t21 = targets["t21"]
    m1, m2 = (targets.get(c.roles[0], math.nan) * c.density(t11, t21) for c in circuits)
    if "q2" in targets:
        ratio = m2 / m1
    else:
        ratio = 1.0
    change = USUAL_EFFECTIVENESS * (t11 - t21)
    means = {**targets, "t12": t11 - change * min(ratio, 1), "t22": t21 + change / max(ratio, 1)}
    found = Operation.of(data.readings(Measured("", means)), circuits)
    return {"power_primary": stated(found.rate1 * found.cooling, "W", "rss"), "ua": stated(found.ua, "W/K", "rss")}


def evaluate(data: Data, circuits: Sequence[Circuit], lacking: Sequence[Lack]) -> Results:
    job: Parameters = data.job.parameters
    copies = copied_roles(data, [role for role in TEMPERATURES if role in data.job.channels])
    copied = {role for pair in copies for role in pair}
    results = Results(points=[_point(_without(each, copied), data, circuits) for each in data.points])
    results.headline = ["power", "lmtd", "ua", "effectiveness", "temperature_efficiency"]
    results.summary["service_t11"] = Value(job.service_t11, "degC")
    results.summary["service_t21"] = Value(job.service_t21, "degC")
    if job.area:
        results.summary["area"] = Value(job.area, "m2")
    done = [point for point in results.points if not math.isnan(point.values["ua"].value)]
    doubtful = [point.name for point in results.points if has_open_balance(point)]
    ambiguous = [point for point in done if _could_be_swapped(point)]
    gain = _gain_with_flow(ambiguous)
    seems_swapped = gain > 1
    is_whole = 0 < len(done) == len(results.points)
    results.judge(complete=is_whole and not doubtful and not seems_swapped, unjudged=True, lacking=lacking)
    missing = [lack.point for lack in lacking if lack.kind == "point" and lack.point]
    missing += [point.name for point in results.points if math.isnan(point.values["ua"].value)]
    searched = data.source != "table" and not data.points
    texts: list[Text] = [report.statement(done, missing, results.failures("measurement"), job, searched=searched)]
    texts += [words.COPIED(first=first, second=second) for first, second in copies]
    if doubtful:
        texts.append(words.WIDE_BALANCE(points=doubtful))
    if seems_swapped:
        texts.append(words.SEEMS_SWAPPED())
    elif ambiguous and gain > -1:
        texts.append(words.MAY_BE_SWAPPED(points=[point.name for point in ambiguous]))
    if pinched := [point.name for point in results.points if any(map(words.PINCHED.made, point.notes))]:
        texts.append(words.PINCHED_AT(points=pinched))
    unkept = [lack.text for lack in lacking if lack.kind != "point" and lack.point]
    results.statement = joined([*texts, *unkept[:1], with_advice("", diagnose_balance(results.points))])
    results.warnings += unkept[1:_MOST_LACKS]
    if any("power_secondary" not in point.values for point in results.points):
        results.deviations.append(words.NO_BALANCE())
    measured = [role for role in (*TEMPERATURES, "q1", "q2") if role in data.job.channels]
    if unstated := [role for role in measured if not data.job.accuracy(role)]:
        results.warnings.append(words.NO_ACCURACY(roles=unstated))
    results.warnings += [text for each in circuits if each.roles[0] in measured for text in each.doubts()]
    report.write(results, done, job, [each for each in circuits if each.roles[0] in measured])
    return results


def _without(measured: Measured, roles: Collection[str]) -> Measured:
    return replace(measured, means={role: math.nan if role in roles else mean for role, mean in measured.means.items()})


def _could_be_swapped(point: Point) -> bool:
    """Says whether t12 and t22 may be swapped. At equal capacity rates, the balance closes either way."""
    t11, t12, t21, t22 = (point.values[role].value for role in TEMPERATURES)
    return t12 > t22 and abs((t22 - t21) / (t11 - t12) - 1) <= _MIRRORED


def _gain_with_flow(points: Sequence[Point]) -> float:
    """Returns what the temperature efficiency gains from the least flow to the largest, in uncertainties.

    A true one falls as the flows rise. With the outlets swapped, it is read as 1 less itself, and so rises.
    """
    ranked = sorted(points, key=lambda point: point.values["q1"].value)
    if not ranked or ranked[-1].values["q1"].value < _LARGER * ranked[0].values["q1"].value:
        return 0.0
    first, last = (ranked[end].values["temperature_efficiency"] for end in (0, -1))
    doubt = (first.uncertainty or 0.0) + (last.uncertainty or 0.0) + _BY_RATES
    return (last.value - first.value) / doubt


def has_open_balance(point: Point) -> bool:
    """Says whether the imbalance is one that only the rig's poor accuracy explains."""
    check = point.checks.get("balance")
    if check is None or check.passed is not None:
        return False
    return check.value > check.limit and point.values["balance"].uncertainty is not None


def _shares(value: Value, role: str, measured: Measured, data: Data) -> dict[str, float] | None:
    """Returns a reading's shares, with its noise and rounding apart, since the same sensor does not repeat those."""
    if not (value.uncertainty and value.shares and role in value.shares):
        return value.shares
    parts = {noise_source(role): measured.noise.get(role, 0.0)}
    if (rounding := data.job.rounding.get(role)) and rounding.is_in_accuracy:
        parts[data.rounding_source(role)] = rounding.half_step
    shares = dict(value.shares)
    for name, bound in parts.items():
        if bound > 0:
            shares[name] = min((bound / value.uncertainty) ** 2, shares[role])
            shares[role] -= shares[name]
    return shares


def _point(measured: Measured, data: Data, circuits: Sequence[Circuit]) -> Point:
    job: Parameters = data.job.parameters
    measured = data.with_noise(measured)
    point = data.point(measured, "rss")
    readings = data.readings(measured)
    for circuit in circuits:
        readings = circuit.with_doubt_of_place(readings, "rss")
    found = Operation.of(readings, circuits)

    def put(key: str, number: Uncertain, unit: str, label: str) -> None:
        point.values[key] = stated(number, unit, "rss", label)

    for role in (role for role in (*TEMPERATURES, "q1", "q2") if role in readings):
        # With its shares: a comparison needs to know which errors the sensors have in common.
        plain = point.values[role]
        value = stated(readings[role], plain.unit, "rss")
        point.values[role] = replace(value, shown_in=plain.shown_in, shares=_shares(value, role, measured, data))
    primary = circuits[0].power(readings)
    put("power_primary", primary, "W", "Primary power")
    put("capacity_rate_primary", found.rate1, "W/K", "Primary capacity rate")
    if found.metered_rate2 is not None:
        secondary = circuits[1].power(readings)
        balance = HeatBalance.of(circuits[0], circuits[1:], readings)
        put("power_secondary", secondary, "W", "Secondary power")
        put("capacity_rate_secondary", found.metered_rate2, "W/K", "Secondary capacity rate")
        point.values["balance"] = replace(stated(balance.imbalance, "1", "rss", "Heat balance"), shown_in="%")
        point.checks["balance"] = balance.check(origin=phrase("the two sides' uncertainty"))
    resolved = found.sound and not found.pinched
    if found.pinched:
        point.notes.append(words.PINCHED())
    elif not found.sound and measured.has(*TEMPERATURES, "q1"):
        point.checks["counterflow"] = Check.holds(
            False, phrase("physics"), of="measurement", label=phrase("The readings are possible in counterflow")
        )
        point.notes.append(words.NOT_COUNTERFLOW())
    elif found.is_nearly_pinched:
        point.notes.append(words.NEAR_PINCH())
    ntu = effectiveness = math.nan
    if resolved:
        ntu, effectiveness = counterflow(found.ua, found.rate1, found.rate2)
        if found.metered_rate2 is None and abs(nominal(found.rate2 / found.rate1) - 1) <= _ALIKE:
            # The method's assumption. How far it leads from what the temperatures say is one more error.
            assumed = counterflow(found.ua, found.rate1, found.rate1)
            error = bounded(0.0, 1.0, "equal rates")
            ntu, effectiveness = (
                a + error * nominal(a - b) for a, b in zip(assumed, (ntu, effectiveness), strict=True)
            )
            point.notes.append(words.EQUAL_RATES())
        elif found.metered_rate2 is None:
            point.notes.append(words.RATES_FROM_TEMPERATURES())
    if found.sound or found.pinched:
        efficiency = found.temperature_efficiency
    else:
        efficiency = math.nan
    put("power", found.power, "W", "Power")
    if resolved:
        ua = found.ua
    else:
        ua = math.nan
    lmtd = math.nan if found.pinched else found.lmtd
    put("lmtd", lmtd, "K", "LMTD")
    put("ua", ua, "W/K", "UA")
    if job.area:
        put("u", ua / job.area, "W/(m2*K)", "U")
    put("ntu", ntu, "1", "NTU")
    put("effectiveness", effectiveness, "1", "Effectiveness")
    put("temperature_efficiency", efficiency, "1", "Temperature efficiency")
    put("cooling", found.cooling, "K", "Cooling")
    in_service = found.return_at(job.service_t11, job.service_t21)
    put("return_temperature", in_service, "degC", f"Return at {job.service_t11:g} and {job.service_t21:g} °C")
    if lacking := [role for role in (*TEMPERATURES, "q1") if role not in readings]:
        point.notes.append(words.NO_READING(roles=lacking))
    return point
