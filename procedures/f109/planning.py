"""What can be known of an F:109 test before it is run: its set values, and what this rig will be able to decide."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from procedures.f109 import decision, judgement
from procedures.f109 import wording as words
from procedures.f109.drops import Drops
from procedures.f109.evaluation import Evaluator, compare
from procedures.f109.programme import SetPoint
from procedures.f109.rating import Rated
from rig.method import (
    EXCHANGER_ROLES,
    Data,
    HeatBalance,
    Job,
    Measured,
    Point,
    Results,
    Text,
    Value,
    exchanger,
    spread,
    stated,
)

_USUAL_DROPS = 6e3, 22e3  # Pa at point 1, for a rehearsal without the maker's figures
_RETURNS = {"return_difference", "return_temperature"}  # the checks of §2
_USUAL_APPROACH = 2.0  # K of t12 − t21 at point 1, likewise


def plan(evaluator: Evaluator, points: Sequence[SetPoint], job: Job) -> Results:
    given = evaluator.job
    results = Results(headline=["t11", "t21", "t22", "q2", "power", "balance"])
    if given.measure_until_precise:
        each = given.steady_for
    else:
        each = given.steady_for + given.measure_for
    for point in points:
        means = _means(evaluator, point, point.t12)
        readings = evaluator.readings(Data(job), Measured(point.name, means))
        results.points.append(planned := _planned(job, point.name, means, evaluator.calculated(readings)))
        planned.values["duration"] = Value(each, "s")
        results.warnings += _about_the_balance(point.name, evaluator.balance(readings), given.balance_limit)
    results.summary["duration"] = Value(len(points) * each, "s", label="Least duration, without settling")
    results.statement = "Each point is held until steady, then measured. q1, t12 and the uncertainties are estimates."
    _foresee(evaluator, points, job, results)
    if not (given.rating or given.model):
        results.warnings.append(words.NO_RATING())
    return results


def _about_the_balance(point: str, balance: HeatBalance, limit: float) -> list[Text]:
    if not spread(balance.imbalance, "rss") > limit:
        return []
    uncertainty = spread(balance.imbalance, "k2")  # as in the plan's table
    if balance.uncertainty > balance.ceiling * 1.001:
        wording = words.TOO_WIDE_BALANCE
    else:
        wording = words.WIDE_BALANCE
    allowed = balance.check(limit=limit).limit
    return [wording(point, uncertainty=uncertainty * 100, limit=limit * 100, allowed=allowed * 100)]


def _power(evaluator: Evaluator, point: SetPoint) -> float:
    return point.mass_flow * evaluator.secondary.heat(point.t21, point.t22)


def _means(evaluator: Evaluator, point: SetPoint, t12: float) -> dict[str, float]:
    q1 = evaluator.primary.flow_for(_power(evaluator, point), point.t11, t12)
    return point.targets(evaluator.secondary) | {"t12": t12, "q1": q1}


def _planned(job: Job, name: str, means: Mapping[str, float], expected: Mapping[str, Value]) -> Point:
    units = {role: job.channels[role].unit for role in EXCHANGER_ROLES if role in means}
    values = {role: Value(means[role], unit.base, shown_in=unit.text) for role, unit in units.items()}
    values |= {key: expected[key] for key in ("mass_flow_secondary", "power", "lmtd")}
    values["balance"] = replace(expected["balance"], value=0.0)
    return Point(name, values)


def _rated(evaluator: Evaluator, point: SetPoint, t12: float) -> Rated | None:
    return evaluator.maker.rate(
        point.name, _power(evaluator, point) / evaluator.primary.heat(point.t11, t12), point.mass_flow
    )


def _rated_return(evaluator: Evaluator, point: SetPoint) -> float | None:
    """Returns the t12 of an exchanger that is exactly as rated, or None without the maker's figures."""
    low = point.t21 + 1e-6
    high = (point.t11 + point.t22) / 2
    for _ in range(30):
        t12 = (low + high) / 2
        if (rated := _rated(evaluator, point, t12)) is None:
            return None
        passes = rated.ka * exchanger.lmtd(point.t11, t12, point.t21, point.t22)
        if passes < _power(evaluator, point):
            low = t12
        else:
            high = t12
    return high


def _foresee(evaluator: Evaluator, points: Sequence[SetPoint], job: Job, plan: Results) -> None:
    """Judges an exchanger that just meets its rating, as this rig would without any error."""
    if any(job.accuracy(role) is None for role in (*evaluator.primary.roles, *evaluator.secondary.roles)):
        return
    tests = []
    trial = Results()
    guessed = False
    for point in points:
        t12 = _rated_return(evaluator, point)
        guessed = guessed or t12 is None
        if t12 is None:
            maker = None
            expected_t12 = point.t12
        else:
            maker = _rated(evaluator, point, t12)
            expected_t12 = t12
        if maker:
            drops = maker.drops
        else:
            drops = _USUAL_DROPS
        means = _means(evaluator, point, expected_t12) | {"dp1": drops[0], "dp2": drops[1]}
        readings = evaluator.readings(Data(job), Measured(point.name, means))
        values = evaluator.calculated(readings)
        margins = evaluator.margins(readings)
        values |= {role: stated(readings[role], "Pa", "rss") for role in ("dp1", "dp2")}
        trial.points.append(expected := Point(point.name, values))
        rated = Rated(values["power"].value / values["lmtd"].value, drops)
        tests.append((point.name, expected, compare(Drops(expected), rated, *margins, point.name)))
        if t12 is not None:
            values["t12"] = Value(t12, "degC")
            evaluator.check_return(expected, point, *margins)
    decision.conclude(trial, tests)
    plan.summary |= trial.summary
    plan.statement = f"{plan.statement}\n{judgement.shortfall(trial)}"
    if guessed:
        plan.statement += " That is for the standard's guide values of t12; a colder return makes it larger."
    if warm := [p.name for p in trial.points if any(p.checks[key].passed is False for key in _RETURNS & set(p.checks))]:
        plan.warnings.append(words.RETURN_TOO_WARM(points=warm))
    if trial.unresolved():
        plan.warnings.append(words.RIG_TOO_COARSE())


def usual_plant(evaluator: Evaluator, first: SetPoint) -> dict[str, object]:
    """Returns a simulated exchanger that meets the maker's figures at point 1, or else a sound one of that size."""
    power = _power(evaluator, first)
    t12 = _rated_return(evaluator, first)
    if t12 is None:
        rated = None
    else:
        rated = _rated(evaluator, first, t12)
    if t12 is None or rated is None or math.isnan(rated.ka):
        t12 = first.t21 + _USUAL_APPROACH
        rated = Rated(power / exchanger.lmtd(first.t11, t12, first.t21, first.t22), _USUAL_DROPS)
    plant: dict[str, object] = {
        "model": "exchanger",
        "ka": f"{rated.ka:.6g} W/K",
        "q1": f"{power / evaluator.primary.heat(first.t11, t12):.6g} kg/s",
        "q2": f"{first.mass_flow:.6g} kg/s",
        "dp1": f"{rated.drops[0]:.6g} Pa",
        "dp2": f"{rated.drops[1]:.6g} Pa",
        "heat_capacity": f"{0.3 * power:.6g} J/K",  # as the example's: 120 kJ/K for 400 kW
    }
    if model := evaluator.job.model:
        plant |= {"ka_exponent": model.ka_exponent, "dp_exponent": model.dp_exponent}
    places = {"q1_at": evaluator.primary.place, "q2_at": evaluator.secondary.place}
    return plant | {key: place for key, place in places.items() if place != "mean"}
