"""The search for the largest EU load profile that a store meets. Each try takes a day."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from procedures.stores import sections
from procedures.stores.draws import Cycle
from procedures.stores.judging import JudgedCycle
from procedures.stores.programme import EU_PROFILES, Programme, profile_name
from rig.method import Cell, Check, Data, Lack, Paragraph, Results, Section, Table, Value, figures, value_table

_ONLY_DRAWS = (
    "A profile is met if each of its draws is. The regulation's limits on V40, volume and efficiency are apart."
)


def _bracket(tried: Mapping[str, bool]) -> tuple[int, int]:
    """The places in EU_PROFILES of the smallest that failed, after the largest below it that was met."""
    high = min((EU_PROFILES.index(name) for name, met in tried.items() if not met), default=len(EU_PROFILES))
    met = [place for place, name in enumerate(EU_PROFILES[:high]) if tried.get(name)]
    return max(met, default=-1), high


def next_profile(possible: Sequence[str], tried: Mapping[str, bool], expected: str | None) -> str | None:
    """The expected one and then its neighbour, or else by bisection. None once the answer is known."""
    low, high = _bracket(tried)
    if not (left := [name for name in EU_PROFILES[low + 1 : high] if name in possible]):
        return None
    if expected in left:
        return expected
    if expected and list(tried) == [expected]:
        return left[0] if tried[expected] else left[-1]
    return left[len(left) // 2]


def evaluate(
    data: Data, profiles: Mapping[str, Programme], possible: Sequence[str], lacking: Sequence[Lack]
) -> Results:
    runs = {
        point.name: JudgedCycle(data, Cycle.from_json(point.details["programme"]), profiles[point.name].origin)
        for point in data.points
    }
    tried = {name: run.passed for name, run in runs.items() if run.decided}
    results = Results(points=[run.as_point(name, searching=True) for name, run in runs.items()], list_points=False)
    (low, high) = _bracket(tried)
    settled = next_profile(possible, tried, None) is None
    largest, failed = (EU_PROFILES[place] if 0 <= place < len(EU_PROFILES) else "" for place in (low, high))
    for point in results.points:
        point.values["met"] = Value(float(tried[point.name]) if point.name in tried else math.nan, "1")
        results.warnings += [sections.IN_RUN(point.name, note=note) for note in point.notes]
    energy = _energy(profiles[largest]) if largest and settled else math.nan
    results.summary["profile_energy"] = Value(energy, "Wh", label="Daily energy of the largest profile met")
    if settled and not largest:
        smallest = _energy(profiles[failed])
        origin = profiles[failed].origin
        results.checks["profile"] = Check.at_least(
            0.0, smallest, "Wh", origin, label="daily energy of the largest profile met"
        )
    results.judge(complete=settled, unjudged=True, lacking=lacking)
    results.statement = sections.unsound(results) if results.verdict == "invalid" else _found(largest, failed, settled)
    if results.verdict == "incomplete" and lacking:
        results.summary["profile_energy"] = replace(results.summary["profile_energy"], value=math.nan)
        results.statement = sections.NO_ACCURACY
    results.method = "The load profiles of Regulation (EU) 814/2013, annex III, table 1, each drawn for a day"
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
    table = Table(["Profile", "Daily energy", "Useful energy", "Result"], rows)
    results.lead = [Section("Profiles, in the order tried", [table, Paragraph(_ONLY_DRAWS)])]
    for name, run in runs.items():
        title = f"Profile {profile_name(name)}"
        blocks = [*sections.draw_tables(run.draws), *value_table(run.balance), *sections.charts(data, run, title)]
        results.sections.append(Section(title, blocks))
    return results


def _energy(profile: Programme) -> float:
    return sum(draw.energy or 0.0 for draw in profile.draws)


def _found(largest: str, failed: str, settled: bool) -> str:
    met = profile_name(largest)
    unmet = profile_name(failed)
    if not settled:
        known = [f"{name} {what}" for name, what in ((met, "is met"), (unmet, "is not met")) if name]
        return f"The search is not finished: {' and '.join(known) or 'no profile is decided'}."
    if not met:
        return f"The store does not meet {unmet}, the smallest profile."
    if unmet:
        return f"The largest profile that the store meets is {met}. It does not meet {unmet}."
    if largest == EU_PROFILES[-1]:
        return f"The largest profile that the store meets is {met}, the largest there is."
    return f"The store meets at least profile {met}, the largest that the rig can draw."
