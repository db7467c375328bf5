"""Each point's loads, return temperature and primary flow, and what the model gives for the same conditions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from procedures.substation import peaks, report, stages
from procedures.substation import wording as words
from procedures.substation.diagnosis import POWERS
from procedures.substation.model import Load, Model, OperatingPoint
from procedures.substation.sweep import CLOSED_TAP, MOST_DOUBT, NO_LOAD, Case, Parameters, case_of
from rig.method import (
    JOB,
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
    figures,
    joined,
    nominal,
    phrase,
    plural,
    propagate,
    spread,
    stated,
)

HEADLINE = ["radiator_load", "hot_water_load", "return_temperature", "return_deviation", "primary_flow"]
_AT_MOST = "Largest true distance that the instruments allow"
_VERDICTS: dict[str, list[Text]] = {
    "pass": [phrase("The substation's return temperature agrees with the model, within the tolerance.")],
    "fail": [phrase("The substation's return temperature differs from the model by more than the tolerance.")],
    "invalid": [phrase("The measurement is not sound, so the substation is not judged.")],
    "incomplete": [phrase("The test is not complete.")],
}
_MOST_LACKS = 8  # that are printed; results.json has them all


def characteristic(supply: Uncertain, radiator_load: Uncertain, hot_water_load: Uncertain) -> dict[str, Value]:
    return {
        "supply": _value(supply, "degC", "Supply"),
        "radiator_load": _value(radiator_load, "1", "Radiator load"),
        "hot_water_load": _value(hot_water_load, "1", "Hot-water load"),
    }


def _value(number: Uncertain, unit: str, label: str) -> Value:
    if isinstance(number, float):
        return Value(number, unit, label=label)
    return stated(number, unit, "rss", label)


def unmet(cases: Sequence[Case], model: Model) -> list[Text]:
    texts: list[Text] = []
    for case in cases:
        if not case.expected.met:
            supply = model.lowest_supply(model.radiators(case.radiator_load), model.hot_water(case.hot_water_load))
            texts.append(words.CANNOT_BE_MET(case.name, supply=supply))
    return texts


def evaluate(
    data: Data, model: Model, cases: Sequence[Case], circuits: Sequence[Circuit], lacking: Sequence[Lack]
) -> Results:
    job: Parameters = data.job.parameters
    results = Results(points=[point_of(each, data, model, circuits) for each in data.points], headline=HEADLINE)
    deviations = {point.name: point.values["return_deviation"] for point in results.points}
    compared = {name: value for name, value in deviations.items() if not math.isnan(value.value)}
    complete = bool(compared) and compared == deviations and not results.unresolved()
    results.judge(complete=complete, unjudged=job.tolerance is None, lacking=lacking)
    sentences: list[Text] = [phrase("No point could be compared with the model.")]
    if compared:
        worst = max(compared, key=lambda name: abs(compared[name].value))
        results.summary["largest_deviation"] = replace(compared[worst], label="Largest deviation from the model")
        sentences = [
            plural(
                "The deviation from the model is {deviation}, at point {point}.",
                "Of {count} points, {point} has the largest deviation from the model: {deviation}.",
                len(compared),
                deviation=figures.stated(compared[worst]),
                point=worst,
            )
        ]
    if results.verdict == "pass":
        furthest = max(point.values["deviation_at_most"].value for point in results.points)
        results.summary["deviation_at_most"] = Value(furthest, "K", label=_AT_MOST)
        sentences.append(words.COULD_PASS(distance=math.ceil(furthest * 100) / 100))
    if job.supply_curve:
        found = _peaks(results.points, cases, job)
    else:
        found = []
    if found and not results.failures("measurement") and not any(lack.misleads for lack in lacking):
        results.summary |= peaks.summary(found[0])
        sentences.append(peaks.sentence(found[0]))
    else:
        found = []
    uncompared = [name for name in deviations if name not in compared]
    results.statement = joined(
        [
            *_VERDICTS.get(results.verdict, []),
            *sentences,
            *_obstacles(results, uncompared, is_table=data.source == "table"),
        ]
    )
    results.deviations += unmet(cases, model)
    results.warnings += [lack.text for lack in lacking if lack.kind not in ("point", "accuracy")][:_MOST_LACKS]
    if any(value.uncertainty is None for value in compared.values()):
        results.warnings.append(words.NO_ACCURACY())
    results.warnings += [text for circuit in circuits for text in circuit.doubts()]
    if circuits[0].place != job.q1_at:
        results.warnings.append(words.METER_IN_SUPPLY())
    report.fill(results, data, model, cases, found)
    return results


def _obstacles(results: Results, uncompared: Sequence[str], *, is_table: bool) -> list[Text]:
    """Returns the sentences that say why the test does not pass."""
    absent = [lack.point for lack in results.lacking if lack.kind == "point" and lack.point]
    undecided = [name for name in _points_with(results, "model", None) if name not in uncompared]
    sentences: list[Text] = []
    for heading, names in (
        (phrase("Not measured"), absent),
        (phrase("Not compared"), uncompared),
        (phrase("The heat balance does not close at"), _points_with(results, "balance", False)),
        (phrase("Beyond the tolerance at"), _points_with(results, "model", False)),
        (phrase("The measurement cannot decide at"), undecided),
    ):
        if names:
            sentences.append(phrase("{heading}: {points}.", heading=heading, points=list(names)))
    sentences += [lack.text for lack in results.lacking if lack.kind != "point"][:1]
    sentences += [check.obstacle for _, check in results.named_checks() if words.TOO_COARSE.made(check.obstacle)][:1]
    if absent and is_table:
        sentences.append(words.OTHER_SWEEP())
    return sentences


def _points_with(results: Results, key: str, passed: bool | None) -> list[str]:
    return [point.name for point in results.points if key in point.checks and point.checks[key].passed is passed]


def _peaks(points: Sequence[Point], cases: Sequence[Case], job: Parameters) -> list[peaks.Peak]:
    flows = [(case, point.values["primary_flow"]) for point in points if (case := case_of(point, cases))]
    return peaks.peaks(flows, cases, job.knees)


def _against_model(deviation: Uncertain, tolerance: float, balance: Check) -> Check:
    """Returns the check of a deviation. It passes within the tolerance, and fails three standard deviations beyond."""
    uncertainty = spread(deviation, "rss")
    doubt = min(math.sqrt(3) * uncertainty, spread(deviation, "maximum"))
    check = Check.at_most(abs(nominal(deviation)), tolerance, "K", JOB, label=phrase("Deviation from the model"))
    check = check.with_benefit_of_doubt(doubt, 0.0)
    if balance.passed is None:
        return check.withheld(words.NOT_COMPARABLE())
    if check.passed and math.isnan(uncertainty):
        return check.withheld(words.NO_ACCURACY())
    if check.passed and check.value + uncertainty > MOST_DOUBT * tolerance:
        return check.withheld(words.TOO_COARSE(most=MOST_DOUBT))
    return check


def _balance_check(balance: HeatBalance, losses: float, supplied: float, *, is_idle: bool) -> Check:
    if is_idle:  # The balance is then one error over another.
        return balance.check(losses).withheld(words.NO_LOAD())
    if supplied <= 0:
        return Check.holds(False, phrase("physics"), of="measurement", label=phrase("Heat balance"))
    return balance.check(losses)


def _with_closed_tap(readings: dict[str, Uncertain], tap: Circuit, job: Parameters) -> dict[str, Uncertain]:
    """Returns the readings. A closed tap takes next to no heat, so the reference stands in for its temperatures."""
    cold = job.reference.cold_water
    hot = job.reference.hot_water
    full_flow = tap.flow_for(job.reference.hot_water_power, cold, hot)
    if "q3" not in readings or abs(nominal(readings["q3"])) > CLOSED_TAP * full_flow:
        return readings
    return {"t31": bounded(cold, hot - cold, "t31"), "t32": bounded(hot, hot - cold, "t32")} | readings


def point_of(measured: Measured, data: Data, model: Model, circuits: Sequence[Circuit]) -> Point:
    job: Parameters = data.job.parameters
    measured = data.with_noise(measured)
    point = data.point(measured, "rss")
    readings = _with_closed_tap(data.readings(measured), circuits[2], job)
    for circuit in circuits:
        readings = circuit.with_doubt_of_place(readings, "rss")
    t11, t12, t21, t22, t31, t32 = (readings.get(f"t{n}", math.nan) for n in (11, 12, 21, 22, 31, 32))
    supplied, radiators, tap = (circuit.power(readings) for circuit in circuits)
    loads = radiators / job.reference.radiator_power, tap / job.reference.hot_water_power
    idle = [abs(nominal(load)) < NO_LOAD for load in loads]

    @cache
    def state(supply: float, *both: float) -> OperatingPoint:
        first, second = (Load(0.0, 0.0, 0.0) if idle[i] else Load(*both[3 * i : 3 * i + 3]) for i in (0, 1))
        if not (first.power >= 0 and second.power >= 0):
            return OperatingPoint(math.nan, math.nan, math.nan)
        return model.solve(supply, first, second)

    conditions = t11, radiators, t21, t22, tap, t31, t32
    expected = propagate(lambda *inputs: state(*inputs).return_temperature, *conditions)
    expected_flow = propagate(lambda *inputs: state(*inputs).primary_flow, *conditions)
    point.values |= characteristic(t11, *loads) | {
        "return_temperature": _value(t12, "degC", "Return temperature"),
        "primary_flow": _value(circuits[0].mass_flow(readings), "kg/s", "Primary flow"),
        "model_return_temperature": _value(expected, "degC", "Return temperature by the model"),
        "model_primary_flow": _value(expected_flow, "kg/s", "Primary flow by the model"),
        "return_deviation": _value(t12 - expected, "K", "Return temperature less the model's"),
    }
    balance = HeatBalance.of(circuits[0], circuits[1:], readings)
    point.values["balance"] = _value(balance.imbalance, "1", "Heat balance")
    for key, power in zip(POWERS.values(), (supplied, radiators, tap), strict=True):
        point.values[key] = _value(power, "W", f"Power, {key.removeprefix('power_').replace('_', ' ')}")
    if job.layout == "two-stage" and not idle[1]:
        point.values |= stages.as_measured(readings, circuits[0], circuits[2])
        point.values |= stages.by_model(state(*map(nominal, conditions)), nominal(tap), "model_")
    point.checks["balance"] = _balance_check(balance, job.losses, nominal(supplied), is_idle=all(idle))
    if job.tolerance:
        deviation = t12 - expected
        furthest = abs(nominal(deviation)) + spread(deviation, "maximum")
        point.values["deviation_at_most"] = Value(furthest, "K", label=_AT_MOST)
        point.checks["model"] = _against_model(deviation, job.tolerance, point.checks["balance"])
    if lacking := [role for circuit in circuits for role in circuit.roles if role not in readings]:
        point.notes.append(words.NO_READING(roles=lacking))
    elif all(idle):
        point.notes.append(words.NO_LOAD())
    elif any(nominal(load) <= -NO_LOAD for load in loads):
        point.notes.append(words.COOLED())
    elif math.isnan(nominal(expected)):
        point.notes.append(words.LOADS_TOO_HIGH())
    return point
