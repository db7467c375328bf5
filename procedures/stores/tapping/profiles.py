"""Searches for the largest EU load profile that a store meets. Each try takes a day."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from procedures.stores import requirements, reservations, sections
from procedures.stores.draws import Cycle
from procedures.stores.judging import JudgedCycle
from procedures.stores.programme import EU_PROFILES, Programme, profile_name
from rig.method import (
    Cell,
    Check,
    Data,
    Lack,
    Paragraph,
    Requirement,
    Results,
    Section,
    Table,
    Value,
    figures,
    join,
    phrase,
)

_ONLY_DRAWS = phrase(
    "A load profile is one day's draws of hot water. It is met if each of its draws is. The regulation's limits on "
    "mixed water, volume and efficiency are not judged here."
)


def _bracket(tried: Mapping[str, bool]) -> tuple[int, int]:
    """Returns the places in EU_PROFILES of the two profiles between which the store's limit lies.

    The second is the smallest profile that failed. The first is the largest profile below it that was met.
    """
    high = min((EU_PROFILES.index(name) for name, met in tried.items() if not met), default=len(EU_PROFILES))
    met = [place for place, name in enumerate(EU_PROFILES[:high]) if tried.get(name)]
    return max(met, default=-1), high


def _profile_at(place: int) -> str:
    """Returns the profile's name, or an empty text for a place outside EU_PROFILES."""
    if 0 <= place < len(EU_PROFILES):
        return EU_PROFILES[place]
    return ""


def next_profile(possible: Sequence[str], tried: Mapping[str, bool], expected: str | None) -> str | None:
    """Returns the profile to try next, or None once the answer is known.

    The expected profile comes first, and then its neighbour. After that, each try halves the profiles that are left.
    """
    low, high = _bracket(tried)
    if not (left := [name for name in EU_PROFILES[low + 1 : high] if name in possible]):
        return None
    if expected in left:
        return expected
    if expected and list(tried) == [expected]:
        if tried[expected]:
            return left[0]
        return left[-1]
    return left[len(left) // 2]


def evaluate(
    data: Data, profiles: Mapping[str, Programme], possible: Sequence[str], lacking: Sequence[Lack]
) -> Results:
    runs = {
        point.name: JudgedCycle(data, Cycle.from_json(point.details["programme"]), profiles[point.name].origin)
        for point in data.points
    }
    lacking = [*lacking, *(lack for run in runs.values() for lack in run.lacking)]
    tried = {name: run.passed for name, run in runs.items() if run.decided}
    results = Results(points=[run.as_point(name, searching=True) for name, run in runs.items()], list_points=False)
    low, high = _bracket(tried)
    settled = next_profile(possible, tried, None) is None
    largest = _profile_at(low)
    failed = _profile_at(high)
    for point in results.points:
        point.values["met"] = Value(float(tried.get(point.name, math.nan)), "1")
        title = phrase("Load profile {profile}", profile=profile_name(point.name))
        results.warnings += [reservations.in_runs([title], note) for note in point.notes]
    energy = math.nan
    if largest and settled:
        energy = _energy(profiles[largest])
    results.summary["profile_energy"] = Value(energy, "Wh", label=phrase("Daily energy of the largest profile met"))
    if settled and not largest:
        smallest = _energy(profiles[failed])
        origin = profiles[failed].origin
        results.checks["profile"] = Check.at_least(
            0.0, smallest, "Wh", origin, label=phrase("daily energy of the largest profile met")
        )
        text = phrase("The store meets at least the smallest load profile.")
        results.requirements = [Requirement(text, runs[failed].outcome.text, [results.checks["profile"]])]
    results.judge(complete=settled, unjudged=True, lacking=lacking)
    if results.verdict == "invalid":
        results.statement = reservations.unsound(results)
    else:
        results.statement = _found(largest, failed, settled)
    if results.verdict == "incomplete" and lacking:
        results.summary["profile_energy"] = replace(results.summary["profile_energy"], value=math.nan)
        results.statement = reservations.NO_ACCURACY
    results.method = phrase("The load profiles of Regulation (EU) 814/2013, annex III, table 1, each drawn for a day")
    results.headline = ["met", "draws_met", "energy", "profile_energy"]
    rows: list[list[str | Cell]] = [
        [
            profile_name(name),
            figures.amount(_energy(profiles[name]), "Wh"),
            figures.stated(run.balance["energy"]),
            run.outcome,
        ]
        for name, run in runs.items()
    ]
    table = Table([phrase("Load profile"), phrase("Energy wanted"), phrase("Useful energy"), phrase("Result")], rows)
    results.lead = [Section(phrase("Profiles, in the order tried"), [table, Paragraph(_ONLY_DRAWS)])]
    results.decision_rule = requirements.decision_rule(has_doses=True)
    if shown := largest or failed:
        run = runs[shown]
        blocks = [sections.draw_table(run.draws), sections.USEFUL_ENERGY, *sections.measured_values(run.balance)]
        title = phrase("Load profile {profile}", profile=profile_name(shown))
        results.sections = [Section(title, [*blocks, *sections.charts(data, run)])]
    for name, run in runs.items():
        blocks = sections.run_for_the_record(data, run, has_charts=name != shown)
        results.record.append(Section(f"Profile {profile_name(name)} in full", blocks))
    return results


def _energy(profile: Programme) -> float:
    return sum(draw.energy or 0.0 for draw in profile.draws)


def _found(largest: str, failed: str, settled: bool) -> str:
    met = profile_name(largest)
    unmet = profile_name(failed)
    if not settled:
        sentences = [phrase("The search is not finished.")]
        if met:
            sentences.append(phrase("The store meets {met}.", met=met))
        if unmet:
            sentences.append(phrase("The store does not meet {unmet}.", unmet=unmet))
        return join(" ", sentences)
    if not met:
        return phrase("The store does not meet {unmet}, the smallest profile.", unmet=unmet)
    if unmet:
        return phrase(
            "The largest profile that the store meets is {met}. It does not meet {unmet}.", met=met, unmet=unmet
        )
    if largest == EU_PROFILES[-1]:
        return phrase("The largest profile that the store meets is {met}, the largest there is.", met=met)
    return phrase("The store meets at least profile {met}, the largest that the rig can draw.", met=met)
