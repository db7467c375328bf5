"""Finds N, the verdict and the return temperatures from the runs."""

import math
from collections.abc import Sequence

from procedures.stores import reservations
from procedures.stores.din4708 import demand
from procedures.stores.din4708.building import against_building
from procedures.stores.din4708.choosing import Course
from procedures.stores.din4708.instantaneous import Heater
from procedures.stores.din4708.parameters import ESTIMATE_MARGIN, TABLE_TOLERANCE, Parameters
from procedures.stores.din4708.runs import LoadRun
from procedures.stores.din4708.schedule import ORIGINS, Pattern
from procedures.stores.din4708.search import bracket
from procedures.stores.din4708.statement import statement
from rig.method import (
    Check,
    Data,
    Lack,
    Results,
    Text,
    Uncertain,
    Value,
    Wording,
    bounded,
    phrase,
    stated,
)

CAVEATS: dict[Pattern, Wording] = {
    "table": Wording(
        "din4708.by-table",
        "The draws are those that the laboratory supplied as the table of DIN 4708-3. They fit the curve of part 1, "
        "but have not been compared with the standard's own table.",
    ),
    "curve": Wording(
        "din4708.by-curve",
        "The draws follow the demand curve of part 1, in place of part 3's table. The result is an estimate, not N_L "
        "to DIN 4708-3.",
    ),
    "five": Wording(
        "din4708.by-five",
        "The five draws are a stand-in for part 3's table. They only touch the curve of part 1, and have rated a "
        "large store about a third too low. The result is an estimate, not N_L to DIN 4708-3.",
        'For a closer one, set draws = "curve".',
    ),
}
_IN_PLACE_OF_TABLE: dict[Pattern, Wording] = {
    "curve": Wording("din4708.curve-drawn", "The demand curve was drawn in place of the draws of DIN 4708-3."),
    "five": Wording("din4708.five-drawn", "The stand-in programme was drawn in place of the draws of DIN 4708-3."),
}
_WIDE_TABLE = Wording("din4708.wide-table", "The table may be {percent:g} % off the curve of part 1.")
_TEMPERATURES = Wording(
    "din4708.temperatures", "The cold, lowest and store temperatures are not the usual 10, 45 and 60 °C."
)
_NARROW_MARGIN = Wording("din4708.narrow-margin", "The estimate need only clear the building's N by {percent:g} %.")
_OTHER_TABLE = Wording(
    "din4708.other-table", "Run {subject} did not draw the table that is printed here, and is judged by what it drew."
)
_METHODS: dict[Pattern, str] = {
    "table": phrase("Performance test after DIN 4708-3:1994, with the draws as supplied by the laboratory"),
    "curve": phrase("Estimate of the performance index, by drawing the demand curve of DIN 4708-1:1994"),
    "five": phrase("Estimate of the performance index, by five draws derived from DIN 4708-1:1994"),
}


def in_words(run: LoadRun) -> str:
    if not run.sound:
        return "is not soundly measured"
    if run.failed_in:
        return f"fails in draw {run.failed_in}"
    if run.passed:
        return "passes"
    return "is not decided"


def evaluate(data: Data, runs: Sequence[LoadRun], course: Course, lacking: Sequence[Lack]) -> Results:
    settings: Parameters = data.job.parameters
    if runs:
        pattern = runs[0].pattern
    else:
        pattern = course.schedule.pattern
    decided = [run for run in runs if run.decided]
    results = Results(points=[run.point for run in runs], list_points=False, method=_METHODS[pattern])
    full = next((run for run in runs if run.purpose == "single"), None)
    settled = full is not None and all(run.decided for run in runs if run.purpose == "single")
    found = False
    if full:
        results.summary["n"] = Value(full.n, "1", label=phrase("N that was run"))
    elif trials := [run.trial for run in decided if run.purpose == "search"]:
        low, high = bracket(trials)
        full = next((run for run in decided if run.purpose == "search" and run.n == low), None)
        settled = not any(low < n < high for n in course.search.grid)
        found = settled and high < math.inf
        if full and found and not lacking:
            index = _index(full, high)
        else:
            index = math.nan
        _searched(results, pattern, index, low, high)
        if found and not low:
            label = phrase("N that the store carries")
            results.checks["n"] = Check.at_least(0.0, high, "", ORIGINS[pattern], label=label)
    if course.building is not None:
        results.summary["n_building"] = Value(course.building, "1", label=phrase("Demand index N of the building"))
        results.checks.pop("n", None)  # only the building's check knows what is too close to call
        results.checks["building"] = against_building(runs, course.building, settings.estimate_margin, found=found)
    if full and "return_temperature" in full.point.values:
        _returns(results, full, [run for run in runs if run.purpose == "part load"])
    if full and full.passed:
        wanted = course.part_loads(full.n)
    else:
        wanted = []
    complete = settled and {run.n for run in decided if run.purpose == "part load"} >= set(wanted)
    unjudged = course.building is None and "n" not in results.summary
    results.judge(complete=complete, unjudged=unjudged, lacking=lacking)
    if results.verdict == "invalid":
        results.statement = reservations.unsound(results)
    elif not runs:
        results.statement = reservations.nothing_drawn(data)
    elif results.verdict == "incomplete" and lacking:
        results.statement = reservations.NO_ACCURACY
    else:
        results.statement = statement(results, runs, settings.estimate_margin, settled=settled, complete=complete)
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
    return [reservations.in_runs(each, note) for note, each in names.items()]


def _index(passed: LoadRun, failed: float) -> Uncertain:
    """Returns the N of the highest run that passed, with its uncertainty.

    The store's true limit lies between that N and the N that `failed`. An error in the measured heat also changes the N
    that a run stands for. Its effect is largest in the ten-minute peak, so it is calculated there.
    """
    n = passed.n
    strongest = max(passed.deliveries, key=lambda each: each.draw.power or 0.0)
    heat_error = strongest.uncertain(1.0) - 1.0
    exponent = math.log(demand.demand(1.01 * n, demand.PEAK) / demand.demand(n, demand.PEAK), 1.01)
    return bounded(n, failed - n, "step of the search") + heat_error * n / exponent


def _searched(results: Results, pattern: Pattern, index: Uncertain, low: float, high: float) -> None:
    """Adds what a search found. Only a pass with a failure one step above it gives the store's `index`."""
    summary = results.summary
    if pattern == "table":
        summary["n_l"] = stated(index, "1", "k2", phrase("N_L, by the laboratory's table"))
    else:
        summary["n_estimate"] = stated(index, "1", "k2", phrase("Estimate of N (not N_L)"))
    summary["n_passed"] = Value(low or math.nan, "1", label=phrase("Highest N that passed"))
    if high == math.inf:
        high = math.nan
    summary["n_failed"] = Value(high, "1", label=phrase("Lowest N that failed"))


def _deviations(runs: Sequence[LoadRun], course: Course) -> list[Text]:
    settings = course.settings
    found: list[Text] = []
    if runs and runs[0].pattern != "table":
        found.append(_IN_PLACE_OF_TABLE[runs[0].pattern]())
    if settings.table and settings.table_tolerance > TABLE_TOLERANCE:
        found.append(_WIDE_TABLE(percent=settings.table_tolerance * 100))
    if (settings.cold_water, settings.lowest_temperature, settings.store_temperature) != (10, 45, 60):
        found.append(_TEMPERATURES())
    if settings.dwellings and not settings.table and settings.estimate_margin < ESTIMATE_MARGIN:
        found.append(_NARROW_MARGIN(percent=settings.estimate_margin * 100))
    if not settings.table:
        found += [_OTHER_TABLE(run.point.name) for run in runs if run.pattern == "table"]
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
