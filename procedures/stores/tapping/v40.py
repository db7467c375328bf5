"""Measures V40 of Regulation (EU) 814/2013.

V40 is the volume of water at 40 °C that holds as much heat as the store delivers before it falls below 40 °C.
"""

import math
from collections.abc import Sequence

from procedures.stores import requirements, reservations, sections
from procedures.stores.doubt import Estimate
from procedures.stores.draw_checks import if_watched
from procedures.stores.draws import Cycle, Draw
from procedures.stores.judging import JudgedCycle, heat_let_in, heating_off, without_heating_warnings
from procedures.stores.programme import Programme, profile_name
from procedures.stores.store import planned
from procedures.stores.tapping.parameters import Parameters
from rig.method import (
    Check,
    Data,
    Job,
    Lack,
    Paragraph,
    Requirement,
    Results,
    Section,
    Text,
    Value,
    Wording,
    bounded,
    check_table,
    figures,
    join,
    phrase,
    stated,
    value_table,
    water,
)

POINT = "V40"
_MIXED = 40.0
_ORIGIN = phrase("Regulation (EU) 814/2013")
_LABEL = phrase("Mixed water at 40 °C, V40")
_ABOUT = phrase(
    "The store was charged, and then drawn with its heating off until the water fell below 40 °C. V40 is the volume "
    "of water at 40 °C that this gives when it is mixed with cold water."
)
# Litres. The smaller profiles have no minimum.
_LEAST = {"eu-m": 65, "eu-l": 130, "eu-xl": 210, "eu-xxl": 300, "eu-3xl": 520, "eu-4xl": 1040}
_LONGEST = 4 * 3600.0  # s, for a store whose volume is not given
_UNCONFIRMED = Wording(
    "v40.unconfirmed",
    "The regulation defines V40 and its minimum. How the store is drawn for it is not confirmed against a test "
    "standard: the flow, the rest before the draw and the heating being off are this test's settings.",
)
_NOT_COLD = Wording(
    "v40.not-cold",
    "The draw ended before the water fell below 40 °C, so there is no V40.",
    "Check the volume, and that the heating was off.",
)


def draw_for(settings: Parameters, profile: Programme) -> Draw:
    flow = settings.v40_flow or max(draw.useful_flow or 0.0 for draw in profile.draws)
    if settings.volume:
        limit = 3 * settings.volume / flow
    else:
        limit = _LONGEST
    return Draw(POINT, 0.0, None, _MIXED, flow=flow, limit=limit, until_cold=True)


def plan(job: Job, profile: Programme) -> Results:
    settings: Parameters = job.parameters
    draw = draw_for(settings, profile)
    results = Results(points=[planned(job, draw)], warnings=[_UNCONFIRMED(), *without_heating_warnings(job)])
    length = (settings.volume or _LEAST.get(profile.name, 0) / 1e3) / (draw.flow or math.nan)
    results.points[0].values["duration"] = Value(length, "s")
    results.statement = "The store is charged, and drawn with the heating off until it falls below 40 °C."
    length += settings.steady_for + settings.v40_rest
    results.summary["duration"] = Value(length, "s", label="Least duration, without charging")
    if profile.name in _LEAST:
        results.summary["v40_minimum"] = _minimum(profile)
    return results


def _minimum(profile: Programme) -> Value:
    label = phrase("Least V40 of profile {profile}", profile=profile_name(profile.name))
    return Value(_LEAST[profile.name] / 1e3, "m3", label=label)


def has_minimum(profile: Programme) -> bool:
    return profile.name in _LEAST


def _mixed_volume(judged: JudgedCycle) -> float:
    """Returns how many m³ of water at 40 °C one Wh gives.

    The cold water's temperature is taken as exact here. Its error is already in the heat, where it has a slightly
    larger effect than it has on V40.
    """
    cold = judged.draws[0].values["cold_temperature"].value
    return 3600 / (water.density(_MIXED) * (water.enthalpy(_MIXED) - water.enthalpy(cold)))


def _against_minimum(judged: JudgedCycle, profile: Programme) -> Check:
    drain = judged.deliveries[0]
    heat = drain.useful_energy
    scale = _mixed_volume(judged)
    v40 = Estimate(heat.value * scale, (heat.below + heat_let_in(drain)) * scale, heat.above * scale)
    label = phrase("V40, for profile {profile}", profile=profile_name(profile.name))
    return if_watched(drain, v40.at_least(_minimum(profile).value, "m3", _ORIGIN, label))


def falls_short(judged: JudgedCycle, profile: Programme) -> bool:
    """Says whether a store that was warm at first gave less than the minimum."""
    was_warm = judged.deliveries[0].peak.value >= _MIXED
    return was_warm and has_minimum(profile) and _against_minimum(judged, profile).passed is False


def evaluate(data: Data, cycle: Cycle, profile: Programme, lacking: Sequence[Lack]) -> Results:
    judged = JudgedCycle(data, cycle, _ORIGIN)
    (point,) = judged.draws
    (drain,) = judged.deliveries
    point.checks["heating_off"] = heating_off(data, drain)
    results = Results(points=[point], list_points=False, headline=["v40", "v40_minimum", "useful_for", "energy"])
    heat = drain.uncertain_energy()
    useful_for = drain.stated_useful_for(phrase("Time until the water fell below 40 °C"))
    ran_cold = useful_for.value >= 0
    mean = data.uncertain("t_hot", point.values["mean_temperature"].value)
    is_measured = ran_cold and not judged.lacking
    if is_measured:
        volume = (heat + bounded(0.0, heat_let_in(drain), "heat input")) * _mixed_volume(judged)
    else:
        volume = math.nan
    results.summary = {
        "v40": stated(volume, "m3", "k2", _LABEL),
        "useful_for": useful_for,
        "energy": stated(heat, "Wh", "k2", phrase("Heat delivered above 40 °C")),
        "mean_temperature": stated(mean, "degC", "k2", phrase("Mean temperature of the water drawn")),
    }
    judged.withhold_figures(results.summary)
    results.lead = [Section(phrase("Results"), [*value_table(results.summary), Paragraph(_ABOUT)])]
    if has_minimum(profile):
        results.summary["v40_minimum"] = _minimum(profile)
        if is_measured:
            results.checks["v40"] = _against_minimum(judged, profile)
    is_complete = ran_cold and not results.unresolved()
    results.judge(complete=is_complete, unjudged=not has_minimum(profile), lacking=[*lacking, *judged.lacking])
    results.statement = _statement(results, profile)
    if "v40" in results.checks:
        least = figures.stated(results.summary["v40_minimum"])
        text = phrase("The store gives at least {least} of mixed water at 40 °C.", least=least)
        results.requirements = [Requirement(text, figures.stated(results.summary["v40"]), [results.checks["v40"]])]
        results.decision_rule = requirements.decision_rule(has_doses=False)
    results.method = phrase("Mixed water at 40 °C (V40), as Regulation (EU) 814/2013 defines it")
    results.warnings.append(_UNCONFIRMED())
    results.sections = [Section(phrase("Course of the test"), sections.charts(data, judged))]
    results.record = [Section("Checks of the draw", check_table(point.checks))]
    return results


def _statement(results: Results, profile: Programme) -> Text:
    if results.verdict == "invalid":
        return reservations.unsound(results)
    if not results.summary["useful_for"].value >= 0:
        return _NOT_COLD()
    size = profile_name(profile.name)
    volume = figures.stated(results.summary["v40"])
    sentences: list[str] = [phrase("The store gives {volume} of mixed water at 40 °C (V40).", volume=volume)]
    if has_minimum(profile):
        least = figures.stated(results.summary["v40_minimum"])
        sentences.append(phrase("Load profile {profile} asks for {least} at least.", profile=size, least=least))
    else:
        sentences.append(phrase("Load profile {profile} has no minimum.", profile=size))
    if results.points[0].checks["heating_off"].passed is None:
        sentences.append(reservations.HEATING_MAY_BE_ON)
    elif results.verdict == "incomplete" and results.lacking:
        sentences.append(reservations.NO_ACCURACY)
    elif results.verdict == "incomplete":
        sentences.append(phrase("The readings cannot show whether the store gives that."))
    return join(" ", sentences)
