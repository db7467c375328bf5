"""V40 of Regulation (EU) 814/2013: the water at 40 °C that holds the heat which a store delivers above 40 °C."""

import math
from collections.abc import Sequence

from procedures.stores import sections
from procedures.stores.doubt import Estimate
from procedures.stores.draw_checks import if_watched
from procedures.stores.draws import Cycle, Draw
from procedures.stores.judging import JudgedCycle, heating_off, without_heating_warnings
from procedures.stores.programme import Programme, profile_name
from procedures.stores.store import planned
from procedures.stores.tapping.parameters import Parameters
from rig.method import (
    Check,
    Data,
    Job,
    Lack,
    Results,
    Section,
    Value,
    Wording,
    check_table,
    figures,
    stated,
    value_table,
    water,
)

POINT = "V40"
_MIXED = 40.0
_ORIGIN = "Regulation (EU) 814/2013"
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
    limit = 3 * settings.volume / flow if settings.volume else _LONGEST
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
    return Value(_LEAST[profile.name] / 1e3, "m3", label=f"Least V40 of profile {profile_name(profile.name)}")


def has_minimum(profile: Programme) -> bool:
    return profile.name in _LEAST


def _mixed_volume(judged: JudgedCycle) -> float:
    """Returns the m³ at 40 °C that a Wh makes.

    Mixing with the same cold water adds no heat. That sensor's error counts once, in the heat: a little too much.
    """
    cold = judged.draws[0].values["cold_temperature"].value
    return 3600 / (water.density(_MIXED) * (water.enthalpy(_MIXED) - water.enthalpy(cold)))


def _against_minimum(judged: JudgedCycle, profile: Programme) -> Check:
    drain = judged.deliveries[0]
    heat = drain.useful_energy
    scale = _mixed_volume(judged)
    v40 = Estimate(heat.value * scale, heat.below * scale, heat.above * scale)
    label = f"V40, for profile {profile_name(profile.name)}"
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
    v40 = stated(heat * _mixed_volume(judged), "m3", "k2", "V40")
    lasted = drain.cold_at - drain.drawn.opened
    size = profile_name(profile.name)
    results.summary = {
        "v40": v40,
        "useful_for": Value(lasted, "s", label="Time until the water fell below 40 °C"),
        "energy": stated(heat, "Wh", "k2", "Heat delivered above 40 °C"),
        "mean_temperature": Value(point.values["mean_temperature"].value, "degC", label="Mean of the water drawn"),
    }
    sentences = [f"V40 is {figures.amount(v40.value, 'm3', 3)}."]
    if profile.name in _LEAST:
        least = results.summary["v40_minimum"] = _minimum(profile)
        sentences.append(f"Profile {size} asks for {figures.amount(least.value, 'm3')} at least.")
        if lasted >= 0:
            results.checks["v40"] = _against_minimum(judged, profile)
    else:
        sentences.append(f"Profile {size} has no minimum.")
    is_complete = lasted >= 0 and not results.unresolved()
    results.judge(complete=is_complete, unjudged=not has_minimum(profile), lacking=lacking)
    if point.checks["heating_off"].passed is None:
        sentences.append("No reading shows that the heating was off, so the store alone may give less.")
    elif results.verdict == "incomplete":
        sentences.append(sections.NO_ACCURACY if lacking else "The readings cannot show whether the store gives that.")
    results.statement = " ".join(sentences)
    if results.verdict == "invalid":
        results.statement = sections.unsound(results)
    elif not lasted >= 0:
        results.summary["v40"] = Value(math.nan, "m3", label="V40")
        results.statement = _NOT_COLD()
    results.method = f"V40, as {_ORIGIN} defines it"
    results.symbols = {"V40": "the volume of water at 40 °C with the same heat as the water delivered above 40 °C"}
    results.warnings.append(_UNCONFIRMED())
    results.lead = [Section("V40", value_table(results.summary) + check_table(point.checks))]
    results.sections = [Section("Course of the draw", sections.charts(data, judged, "The draw for V40"))]
    return results
