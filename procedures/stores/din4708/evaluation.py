"""From the runs to N, the verdict and the return temperatures."""

import math
from collections.abc import Sequence

from procedures.stores import sections
from procedures.stores.din4708.building import against_building, deciding_loads
from procedures.stores.din4708.choosing import Course
from procedures.stores.din4708.instantaneous import Heater
from procedures.stores.din4708.parameters import ESTIMATE_MARGIN, TABLE_TOLERANCE, Parameters
from procedures.stores.din4708.runs import LoadRun
from procedures.stores.din4708.schedule import ORIGINS, Pattern
from procedures.stores.din4708.search import bracket
from rig.method import Check, Data, Lack, Results, Text, Value, Wording, figures, with_advice

_MOST_NAMED = 4
_ESTIMATE = "an estimate, not N_L to DIN 4708-3"
CAVEATS: dict[Pattern, Wording] = {
    "table": Wording(
        "din4708.by-table",
        "The draws are those that the laboratory supplied as the table of DIN 4708-3. They fit the curve of part 1, "
        "but have not been compared with the standard's own table.",
    ),
    "curve": Wording(
        "din4708.by-curve",
        f"The draws follow the demand curve of part 1, in place of part 3's table. The result is {_ESTIMATE}.",
    ),
    "five": Wording(
        "din4708.by-five",
        "The five draws are a stand-in for part 3's table. They only touch the curve of part 1, and have rated a "
        f"large store about a third too low. The result is {_ESTIMATE}.",
        'For a closer one, set draws = "curve".',
    ),
}
_STAND_IN = Wording("din4708.stand-in", "The {drawn} was drawn in place of the draws of DIN 4708-3.")
_WIDE_TABLE = Wording("din4708.wide-table", "The table may be {percent:g} % off the curve of part 1.")
_TEMPERATURES = Wording(
    "din4708.temperatures", "The cold, lowest and store temperatures are not the usual 10, 45 and 60 °C."
)
_NARROW_MARGIN = Wording("din4708.narrow-margin", "The estimate need only clear the building's N by {percent:g} %.")
_OTHER_TABLE = Wording(
    "din4708.other-table", "Run {subject} did not draw this job's table, and is judged by what it drew."
)
_METHODS: dict[Pattern, str] = {
    "table": "Performance test after DIN 4708-3:1994, with the draws as supplied by the laboratory",
    "curve": "Estimate of the performance index, by drawing the demand curve of DIN 4708-1:1994",
    "five": "Estimate of the performance index, by five draws derived from DIN 4708-1:1994",
}


def in_words(run: LoadRun) -> str:
    if not run.sound:
        return "is not soundly measured"
    if run.failed_in:
        return f"fails in draw {run.failed_in}"
    return "passes" if run.passed else "is not decided"


def evaluate(data: Data, runs: Sequence[LoadRun], course: Course, lacking: Sequence[Lack]) -> Results:
    settings: Parameters = data.job.parameters
    pattern = runs[0].pattern if runs else course.schedule.pattern
    decided = [run for run in runs if run.decided]
    results = Results(points=[run.point for run in runs], list_points=False, method=_METHODS[pattern])
    full = next((run for run in runs if run.purpose == "single"), None)
    settled = full is not None and all(run.decided for run in runs if run.purpose == "single")
    found = False
    if full:
        results.summary["n"] = Value(full.n, "1", label="N that was run")
    elif trials := [run.trial for run in decided if run.purpose == "search"]:
        low, high = bracket(trials)
        full = next((run for run in decided if run.purpose == "search" and run.n == low), None)
        settled = not any(low < n < high for n in course.search.grid)
        found = settled and high < math.inf
        _searched(results, pattern, low, high, found=found, is_shown=not lacking)
    if course.building is not None:
        results.summary["n_building"] = Value(course.building, "1", label="Demand index N of the building")
        results.checks.pop("n", None)  # only the building's check knows what is too close to call
        results.checks["building"] = against_building(runs, course.building, settings.estimate_margin, found=found)
    if full and "return_temperature" in full.point.values:
        _returns(results, full, [run for run in runs if run.purpose == "part load"])
    wanted = course.part_loads(full.n) if full and full.passed else []
    complete = settled and {run.n for run in decided if run.purpose == "part load"} >= set(wanted)
    unjudged = course.building is None and "n" not in results.summary
    results.judge(complete=complete, unjudged=unjudged, lacking=lacking)
    if results.verdict == "invalid":
        results.statement = sections.unsound(results)
    elif not runs:
        results.statement = sections.nothing_drawn(data)
    elif results.verdict == "incomplete" and lacking:
        results.statement = sections.NO_ACCURACY
    else:
        results.statement = _statement(results, runs, settings, settled=settled, complete=complete)
    results.warnings = [*_notes(runs), CAVEATS[pattern]()]
    results.deviations += _deviations(runs, course)
    results.headline = ["draws_met", "lowest_temperature", "return_temperature", "instantaneous_return"]
    results.headline += ["n_l", "n_estimate", "n_building"]
    return results


def _notes(runs: Sequence[LoadRun]) -> list[Text]:
    """Returns each note once, with the runs that it concerns."""
    names: dict[Text, list[str]] = {}
    for run in runs:
        for note in run.notes:
            names.setdefault(note, []).append(run.point.name)
    return [sections.IN_RUN(_some_of(each), note=note) for note, each in names.items()]


def _some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more runs" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more


def _searched(results: Results, pattern: Pattern, low: float, high: float, *, found: bool, is_shown: bool) -> None:
    """Only a pass with a failure one step above it is the store's index."""
    key = "n_estimate"
    label = "Estimate of N (not N_L)"
    if pattern == "table":
        key = "n_l"
        label = "N_L, by the laboratory's table"
    results.summary[key] = Value(low if found and low and is_shown else math.nan, "1", label=label)
    results.summary["n_passed"] = Value(low or math.nan, "1", label="Highest N that passed")
    results.summary["n_failed"] = Value(high if high < math.inf else math.nan, "1", label="Lowest N that failed")
    if found and not low:
        results.checks["n"] = Check.at_least(0.0, high, "", ORIGINS[pattern], label="N that the store carries")


def _deviations(runs: Sequence[LoadRun], course: Course) -> list[Text]:
    settings = course.settings
    found: list[Text] = []
    if runs and runs[0].pattern != "table":
        found.append(_STAND_IN(drawn=ORIGINS[runs[0].pattern]))
    if settings.table and settings.table_tolerance > TABLE_TOLERANCE:
        found.append(_WIDE_TABLE(percent=settings.table_tolerance * 100))
    if (settings.cold_water, settings.lowest_temperature, settings.store_temperature) != (10, 45, 60):
        found.append(_TEMPERATURES())
    if settings.dwellings and not settings.table and settings.estimate_margin < ESTIMATE_MARGIN:
        found.append(_NARROW_MARGIN(percent=settings.estimate_margin * 100))
    for run in runs:
        drawn = [each.draw for each in run.cycle.draws]
        listed = course.schedule.draws(run.n) if run.n in course.schedule.rows else []
        if (run.pattern == "table" or settings.table) and drawn != listed[: len(drawn)]:
            found.append(_OTHER_TABLE(run.point.name))
    return found


def _returns(results: Results, full: LoadRun, parts: Sequence[LoadRun]) -> None:
    values = full.point.values
    heater = Heater(
        max(drawn.draw.power or 0.0 for drawn in full.cycle.draws),
        values["supply_temperature"].value,
        values["return_temperature"].value,
        full.mean("cold_temperature"),
        full.mean("mean_temperature"),
    )
    results.summary["return_temperature"] = values["return_temperature"]
    results.summary["supply_temperature"] = values["supply_temperature"]
    for run in (full, *parts):
        run.point.values["load"] = Value(run.n / full.n, "1", shown_in="%")
        calculated = heater.mean_return([drawn.draw for drawn in run.cycle.draws])
        run.point.values["instantaneous_return"] = Value(calculated, "degC")


def _statement(
    results: Results, runs: Sequence[LoadRun], settings: Parameters, *, settled: bool, complete: bool
) -> Text:
    pattern = runs[0].pattern
    summary = {key: each.value for key, each in results.summary.items()}
    texts = []
    advice = ""
    if "n_passed" in summary:
        texts.append(_found(summary["n_passed"], summary["n_failed"], settled, pattern == "table"))
    for run in runs:
        if not run.decided:
            texts.append(f"The readings do not show whether the store carries N = {run.n:.4g}.")
        elif run.purpose in ("single", "margin"):
            what = f"the {ORIGINS[pattern]} for N = {run.n:.4g}"
            failure = f"The store does not carry {what}: it fell short in draw {run.failed_in}."
            texts.append(f"The store carries {what}." if run.passed else failure)
        elif run.purpose == "part load" and not run.passed:
            texts.append(f"The part load N = {run.n:g} was not met.")
    if check := results.checks.get("building"):
        if check.passed is None and pattern != "table" and settled:
            fails, passes = deciding_loads(check.limit, pattern, settings.estimate_margin)
            texts.append(
                f"That is too close to the building's N = {check.limit:.1f} to call: it takes a pass at {passes:.1f} "
                f"or a failure at {fails:.1f}."
            )
            advice = "To decide it, enter the table of DIN 4708-3."
        else:
            how = {True: "That covers", False: "That does not cover", None: "That leaves open"}[check.passed]
            texts.append(f"{how} the building's N = {check.limit:.1f}.")
    elif "n" in summary and pattern != "table":
        texts.append("The verdict is on these draws alone.")
    if results.verdict == "incomplete" and not complete:
        texts.append("The test is not complete.")
    if pattern != "table":
        texts.append(f"This is {_ESTIMATE}.")
    else:
        texts.append("The draws are as supplied by the laboratory.")
        if not math.isnan(supply := summary.get("supply_temperature", math.nan)):
            texts.append(f"The result holds for a heating supply of {figures.amount(supply, 'degC', 3)}.")
    return with_advice(" ".join(dict.fromkeys(texts)), advice)


def _found(low: float, high: float, settled: bool, by_table: bool) -> str:
    if not settled:
        known = [f"N = {n:g} {what}" for n, what in ((low, "passed"), (high, "failed")) if not math.isnan(n)]
        return f"The search is not finished: {' and '.join(known)}."
    if math.isnan(low):
        return f"The store fails at N = {high:g}, the lowest that can be run."
    if math.isnan(high):
        return f"The store carries at least N = {low:g}, the highest that the rig and the programmes allow."
    return f"{'N_L = ' if by_table else 'The store carries N = '}{low:g}: that run passed, and N = {high:g} failed."
