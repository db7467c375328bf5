"""Evaluates a programme that was drawn once, and reports what each draw delivered."""

import math
from collections.abc import Sequence

from procedures.stores import as_asked, requirements, reservations, sections
from procedures.stores.balance import mean_input
from procedures.stores.delivery import Delivery
from procedures.stores.draws import Cycle
from procedures.stores.judging import JudgedCycle
from procedures.stores.programme import EU_PROFILES, Programme, profile_name
from procedures.stores.traces import weighted
from rig.method import (
    Data,
    Lack,
    Point,
    Results,
    Section,
    Text,
    Value,
    Wording,
    bounded,
    figures,
    for_customer,
    join,
    listed,
    phrase,
    plural,
    stated,
    with_advice,
)

_MOST_NAMED = 3  # draws that failed
_TAIL = 600.0  # s at the end of a drain, over which the recharging power is taken
_EMPTY = 0.02  # the store is empty once the power drawn differs by less than this between the halves of that time
_NOT_EMPTIED = Wording(
    "tapping.not-emptied",
    "The draw “{subject}” did not empty the store, so it shows no recharging power.",
    "Give it a longer limit.",
)


def evaluate(data: Data, cycle: Cycle, programme: Programme, lacking: Sequence[Lack]) -> Results:
    origin: str = phrase("the programme as run")
    asked = as_asked.with_limits_of(programme.draws, cycle)
    as_now = asked is not None
    if asked is None:
        lacking = [as_asked.other_draws(), *lacking]
    else:
        for ran, now in zip(cycle.draws, asked.draws, strict=True):
            if ran.ending != "delivered" and now.draw.useful_temperature < ran.draw.useful_temperature:
                lacking = [*lacking, as_asked.ended_warmer()]
        origin = programme.origin
        cycle = asked
    judged = JudgedCycle(data, cycle, origin)
    results = Results(points=judged.draws, summary=judged.balance, warnings=list(judged.notes), list_points=False)
    if as_now:
        results.warnings += programme.warnings
    for point, delivery in zip(judged.draws, judged.deliveries, strict=True):
        if delivery.draw.energy is None:
            results.warnings += _recharging(data, delivery, point)
    found = {drawn.draw.name for drawn in cycle.draws}
    if judged.whole:
        missing = []
    else:
        missing = [draw.name for draw in programme.draws if draw.name not in found]
    has_limits = any(check.of == "specimen" for point in results.points for check in point.checks.values())
    results.judge(complete=judged.whole, unjudged=not has_limits, lacking=[*lacking, *judged.lacking])
    results.statement = _statement(results, missing, judged.gap)
    results.method = _method(programme, origin, as_now=as_now)
    results.headline = ["energy", "shortfall", "lowest_temperature", "useful_for", "recharging_power"]
    results.headline += ["electric_input", "primary_input", "return_temperature", "losses"]
    results.requirements = requirements.of_draws(results.points, data.job.parameters.energy_tolerance)
    if has_limits:
        results.decision_rule = requirements.decision_rule(has_doses=True)
    results.lead = [Section(phrase("Draws"), [sections.draw_table(results.points), sections.USEFUL_ENERGY])]
    results.sections = [
        Section(phrase("Energy balance"), sections.measured_values(results.summary)),
        Section(phrase("Course of the test"), sections.charts(data, judged)),
    ]
    results.record = [Section("Draws and energy balance in full", sections.for_the_record(judged))]
    return results


def _method(programme: Programme, origin: str, *, as_now: bool) -> str:
    if as_now and programme.name in EU_PROFILES:
        size = profile_name(programme.name)
        return phrase("Hot water is drawn by load profile {profile} of {origin}", profile=size, origin=origin)
    if as_now and programme.name == "two-baths":
        return phrase("Two baths are drawn within an hour, as in {origin}", origin=origin)
    return phrase("Hot water is drawn by a set programme: {origin}", origin=origin)


def _recharging(data: Data, drain: Delivery, point: Point) -> list[Text]:
    """Adds the recharging power to the point, and returns any warnings.

    It is the power that an empty store delivers.
    """
    t = drain.t
    end = drain.drawn.closed
    earlier, later = (
        weighted(t, drain.power, (drain.judged & (t > since) & (t <= since + _TAIL / 2)).astype(float))
        for since in (end - _TAIL, end - _TAIL / 2)
    )
    point.values["heat_input"] = Value(mean_input(data, max(end - _TAIL, drain.drawn.opened), end), "W")
    if abs(later - earlier) <= _EMPTY * later and not math.isnan(drain.cold_at):
        power = drain.uncertain((earlier + later) / 2, among=drain.judged & (t > end - _TAIL))
        point.values["recharging_power"] = stated(power + bounded(0.0, abs(later - earlier), "drift"), "W", "k2")
        return []
    return [_NOT_EMPTIED(point.name)]


def _statement(results: Results, missing: list[str], gap: Text) -> Text:
    if results.verdict == "invalid":
        return reservations.unsound(results)
    sentences: list[str] = []
    if results.verdict == "pass":
        sentences.append(phrase("The store delivers the programme."))
    elif results.verdict == "fail":
        sentences.append(phrase("The store does not deliver the programme."))
    for point in results.points:
        if "useful_for" in point.values:
            sentences += _about_drain(point)
    if results.verdict == "pass" and "worst_shortfall" in results.summary:
        worst = math.ceil(results.summary["worst_shortfall"].value * 1000) / 10
        sentences.append(phrase("By these readings, no draw lacks more than {worst:g} % of its energy.", worst=worst))
    failures = [text for point in results.points if (text := _failure(point))]
    sentences += failures[:_MOST_NAMED]
    if more := len(failures[_MOST_NAMED:]):
        sentences.append(plural("{count} more draw is not met.", "{count} more draws are not met.", more))
    if missing:
        sentences.append(join("", [listed(phrase("The log shows no flow at the time of draw"), missing), "."]))
    if results.verdict == "incomplete" and any(lack.kind == "accuracy" for lack in results.lacking):
        sentences.append(reservations.NO_ACCURACY)
    if results.verdict == "incomplete" and gap:
        sentences.append(for_customer(gap))
    elif results.verdict == "incomplete" and results.unresolved():
        sentences.append(phrase("The readings cannot show whether every draw was met."))
        return with_advice(join(" ", sentences), "Use a shorter scan, or more accurate sensors.")
    return join(" ", sentences)


def _failure(point: Point) -> str:
    """Returns a sentence on what the draw lacks, or nothing if it did not fail."""
    failed = {key for key, check in point.checks.items() if check.passed is False}
    if "energy" in failed:
        lack, wanted = (figures.amount(point.values[key].value, "Wh", 3) for key in ("shortfall", "energy_wanted"))
        return phrase("Draw {draw} is {lack} short of {wanted}.", draw=point.name, lack=lack, wanted=wanted)
    if "peak" in failed:
        peak = figures.amount(point.checks["peak"].limit, "degC")
        return phrase("Draw {draw} did not reach {peak}.", draw=point.name, peak=peak)
    return ""


def _about_drain(point: Point) -> list[str]:
    """Returns the sentences on a draw that ran for a set time."""
    values = point.values
    energy = figures.stated(values["energy"])
    sentences: list[str] = [phrase("The draw “{draw}” gave {energy} of useful energy.", draw=point.name, energy=energy)]
    if not math.isnan(values["useful_for"].value):
        sentences.append(phrase("The water ran cold after {time}.", time=figures.stated(values["useful_for"])))
    if "recharging_power" in values:
        power = figures.stated(values["recharging_power"])
        sentences.append(phrase("The recharging power, which the empty store still delivers, is {power}.", power=power))
    return sentences
