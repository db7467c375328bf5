"""Defines the procedure `din4708`, with its plan and its sequence."""

from bisect import bisect_left
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from procedures.stores import as_asked, reservations
from procedures.stores.din4708 import capacity, demand, dwellings, evaluation, report
from procedures.stores.din4708.choosing import Course, NextLoad
from procedures.stores.din4708.parameters import Parameters
from procedures.stores.din4708.runs import LoadRun, name_of, pattern_of
from procedures.stores.din4708.schedule import ORIGINS, Pattern, Schedule, read_rows
from procedures.stores.din4708.search import Search
from procedures.stores.draws import Cycle, Draw, openings
from procedures.stores.finding import DrawFinder, checkpoint, counted
from procedures.stores.judging import JudgedCycle, slow_scan_warnings, while_it_matters
from procedures.stores.store import StoreTest, Tap, planned
from procedures.stores.tapper import Tapper
from rig.method import Checkpoint, Data, InputTable, Job, Lack, Results, Value, fields, phrase, read_table, water

if TYPE_CHECKING:
    from rig.method import Test

_USUAL_RUNS = 4  # of a search; only for the plan's duration
_MOST_OF_IT = 0.75  # of a log's heat; draws that explain so much are those that were drawn
_USUAL_POWER = 25e3  # W; only for the simulated plant


class Din4708(StoreTest):
    title = phrase("Hot-water store test, after DIN 4708")
    parameters: Parameters
    Parameters = Parameters

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        settings = self.parameters
        table = _table_in(settings.table)
        homes = _table_in(settings.dwellings)
        self._pattern: Pattern = settings.draws or "curve"
        self._rows = {}
        if table:
            self._pattern = "table"
            self._rows = read_rows(table, settings.table_tolerance)
        self._groups = []
        self._building = None
        if homes:
            self._groups = dwellings.read_groups(homes)
            self._building = dwellings.demand_index(self._groups)
        self._warnings = [warning for each in (table, homes) if each for warning in each.warnings]
        self._single = None
        if settings.test == "single":
            self._single = self._schedule(self._pattern).at_least(settings.n or self._building or 0.0)
            if settings.n and self._single != settings.n:
                raise ValueError(f"the table has no N = {settings.n:g}; add it, or run the next one, {self._single:g}")

    def _schedule(self, pattern: Pattern) -> Schedule:
        return Schedule(self.parameters, pattern, self._rows)

    def _course(self, pattern: Pattern) -> Course:
        settings = self.parameters
        schedule = self._schedule(pattern)
        grid = schedule.grid(settings.resolution)
        grid = grid[: bisect_left(grid, True, lo=1, key=lambda n: not self.can_set(schedule.draws(n)))]
        hot = settings.store_temperature
        cold = settings.cold_water
        if settings.volume:
            stored = water.power(settings.volume, hot, cold, hot) / 3600
        else:
            stored = None
        search = Search(grid, schedule.steps, settings.n, settings.heating_power, stored)
        return Course(settings, schedule, search, self._single, self._building)

    def _first_draws(self) -> list[Draw]:
        if self.parameters.test == "capacity":
            return [capacity.draw_for(self.job, self.parameters.cold_water)]
        return self._schedule(self._pattern).draws(self._single or self._course(self._pattern).first.n)

    def has_limits(self) -> bool:
        return self.parameters.test != "capacity"

    def set_values(self) -> list[dict[str, float]]:
        return [{"tap_valve": 1.0, "q_tap": Tap.of(self.job).most(draw)} for draw in self._first_draws()]

    def usual_plant(self) -> dict[str, object]:
        return self.charged_store(self.parameters.heating_power or _USUAL_POWER)

    def separable_points(self) -> list[str]:
        """Returns the points that can be measured alone. There are none if one run's result chooses the next run."""
        settings = self.parameters
        if settings.test == "capacity":
            return [capacity.POINT]
        if self._single is None or settings.part_loads or self._has_margin_run:
            return []
        return [NextLoad(self._single, "single").name]

    @property
    def _has_margin_run(self) -> bool:
        return self._single is not None and self._building is not None and self._pattern != "table"

    def planned_draws(self) -> Results:
        settings = self.parameters
        if settings.test == "capacity":
            return capacity.plan(self.job)
        course = self._course(self._pattern)
        n = course.first.n
        plan = Results(points=[planned(self.job, d) for d in course.schedule.draws(n)], warnings=list(self._warnings))
        if self._pattern == "curve":
            what = "steps and pulses of the demand curve"
        else:
            what = "draws"
        if self._single is None:
            where = ", where the search begins"
            loads = [n] * _USUAL_RUNS
        else:
            where = ""
            loads = [n]
        plan.statement = f"The {what} for N = {n:.4g}{where}. Flows are the highest needed."
        loads += course.part_loads(n)
        if self._has_margin_run:
            loads.append(n)
            plan.statement += " A further run, at a higher or a lower N, shows whether the result is too close to call."
        length = sum(demand.period(each) + 2 * settings.steady_for for each in loads)
        if len(loads) == 1:
            runs = "1 run"
        else:
            runs = f"about {len(loads)} runs"
        plan.summary = {
            "n": Value(n, "1", label="N"),
            "energy": Value(demand.total(n), "Wh", label="Demand of the whole period"),
            "peak_energy": Value(demand.demand(n, demand.PEAK), "Wh", label="Demand of the ten-minute peak"),
            "period": Value(demand.period(n), "s", label="Period"),
            "duration": Value(length, "s", label=f"Duration of {runs}, without charging"),
        }
        if self._building is not None:
            plan.summary["n_building"] = Value(self._building, "1", label="Demand index N of the building")
        plan.warnings += [evaluation.CAVEATS[self._pattern](), *slow_scan_warnings(self.job)]
        return plan

    async def run(self, test: "Test") -> None:
        test.expect([])
        if self.parameters.test == "capacity":
            return await capacity.measure(test, self.job)
        async with test.stored() as data:  # a resumed test goes on with the draws that it began with
            begun = [pattern_of(each.details) for each in data.checkpoints if "programme" in each.details]
        course = self._course(next(iter(begun), self._pattern))
        runs = list[LoadRun]()
        while load := course.next(runs):
            point = await test.point(load.name, partial(self._draw, test, course.schedule, load))
            if point.state != "measured":
                return
            async with test.stored() as data:
                runs.append(run := LoadRun(data, point.details))
            if run.pattern == "table":
                estimate = ""
            else:
                estimate = f" ({ORIGINS[run.pattern]}: an estimate)"
            test.log(f"{load.name} {evaluation.in_words(run)}{estimate}")
            if not run.decided:
                return

    async def _draw(self, test: "Test", schedule: Schedule, load: NextLoad) -> None:
        for key, value in _details(load, schedule.pattern).items():
            test.detail(key, value)
        is_searching = load.purpose in ("search", "margin")
        goes_on = while_it_matters(test, searching=is_searching, lowest=self.parameters.lowest_temperature)
        await Tapper(test, self.job).programme(schedule.draws(load.n), go_on=goes_on)

    def find_points(self, data: Data) -> list[Checkpoint]:
        if self.parameters.test == "capacity":
            draws = self._first_draws()
            finder = DrawFinder(data, draws)
            return counted(finder, [checkpoint(capacity.POINT, finder.best(draws))])
        patterns = [self._pattern]
        if self._pattern != "table" and self.parameters.draws is None:
            patterns.append("five")
        courses = [self._course(each) for each in patterns]
        finder = DrawFinder(data, [draw for each in courses for draw in each.schedule.draws(each.search.grid[0])])
        # The five draws and the curve's pulses can look alike. The pattern that explains more of the heat is chosen.
        found = self._runs_in(data, finder, courses[0])
        if courses[1:] and _energy_wanted(found) < _MOST_OF_IT * finder.heat:
            found = max(found, self._runs_in(data, finder, courses[1]), key=_energy_wanted)
        if self._single is not None:
            found = self._single_in(data, finder, courses, found)
        return counted(finder, _numbered(found))

    def _single_in(
        self, data: Data, finder: DrawFinder, courses: list[Course], found: list[Checkpoint]
    ) -> list[Checkpoint]:
        """Returns the runs that were found, and every attempt that failed.

        If no run was found, the part of the log that fits the programme best is taken as the run.
        """
        load = courses[0].first
        draws = {course.schedule.pattern: course.schedule.draws(load.n) for course in courses}
        if not found:
            pattern = min(draws, key=lambda each: finder.least_misfit(draws[each]))
            found = [checkpoint(load.name, finder.best(draws[pattern]), **_details(load, pattern))]
        for pattern in draws:
            known = [Cycle.from_json(each.details["programme"]) for each in found]
            for cycle in finder.failed_attempts(draws[pattern], known, partial(_fell_short, data)):
                found = [*found, checkpoint(load.name, cycle, **_details(load, pattern))]
        return sorted(found, key=lambda each: each.start or 0.0)

    def _runs_in(self, data: Data, finder: DrawFinder, course: Course) -> list[Checkpoint]:
        schedule = course.schedule
        finder.rewind()
        if course.single is None:
            loads = [NextLoad(n, "search") for n in course.search.grid]
        else:
            loads = [course.first]
        programmes = {load: openings(schedule.draws(load.n)) for load in loads}
        found: list[Checkpoint] = []
        runs: list[LoadRun] = []
        load = course.next(runs)

        def expecting(load: NextLoad | None) -> dict[NextLoad, list[list[Draw]]]:
            """Returns the programmes to look for, with that of the expected load first."""
            if load is None:
                return programmes
            return {load: openings(schedule.draws(load.n))} | programmes

        while match := finder.next(expecting(load)):
            drawn, cycle = match
            found.append(checkpoint(drawn.name, cycle, **_details(drawn, schedule.pattern)))
            # Once the course has been run to its end, a repeated run leads to no new load.
            if load and (run := LoadRun(data, found[-1].details)).decided:
                runs.append(run)
                load = course.next(runs)
        return found

    def evaluate(self, data: Data) -> Results:
        if data.points and "n" not in data.points[0].details:
            results = capacity.evaluate(data, Cycle.from_json(data.points[0].details["programme"]))
        else:
            runs = [LoadRun(data, each.details) for each in data.points]
            pattern = self._pattern
            # The runs' own pattern is used, unless they or this job have a table. This job may lack the runs' table.
            if runs and runs[0].pattern != "table" and not self._rows:
                pattern = runs[0].pattern
            course = self._course(pattern)
            results = evaluation.evaluate(data, runs, course, self._lacking_in(data, runs))
            results.warnings += self._warnings
            # The plan's caveat is that of this job's draws, which the run need not have drawn.
            data.warnings = [each for each in data.warnings if not evaluation.CAVEATS[self._pattern].made(each)]
            if runs:
                report.fill(results, data, runs, self._groups, self._rows)
        reservations.explain_lacks(results)
        reservations.add_deviations(results, data)
        return results

    def _lacking_in(self, data: Data, runs: list[LoadRun]) -> list[Lack]:
        lacking = self.lacking(data)
        if data.source == "own run" and runs and not self._is_asked_for(runs):
            lacking.append(as_asked.other_draws())
        for run in runs:
            lacking += [*run.lacking, *as_asked.of_preparation(data, run.cycle)]
        return lacking

    def _is_asked_for(self, runs: list[LoadRun]) -> bool:
        """Says whether a stored run made the draws of this job. Any N can be compared with a building's."""
        settings = self.parameters
        first = runs[0]
        if settings.test == "capacity" or settings.draws not in (None, first.pattern):
            return False
        if self._rows and not all(map(self._drew_the_table, runs)):
            return False
        if self._building is not None and (settings.test == "search" or settings.n is None):
            return True
        if settings.test == "search":
            return first.purpose == "search"
        return any(run.purpose == "single" and run.n == self._single for run in runs)

    def _drew_the_table(self, run: LoadRun) -> bool:
        if run.n not in self._rows:
            return False
        return as_asked.with_limits_of(self._schedule("table").draws(run.n), run.cycle) is not None


def _table_in(file: fields.Attachment | None) -> InputTable | None:
    if file is None:
        return None
    table = read_table(file.content, file.name)
    if table and not file.stored:
        table.refuse_short_rows()
    return table


def _details(load: NextLoad, pattern: Pattern) -> dict[str, Any]:
    return {"n": load.n, "purpose": load.purpose, "standard": pattern == "table", "pattern": pattern}


def _fell_short(data: Data, cycle: Cycle) -> bool:
    return JudgedCycle(data, cycle, "", lowest=data.job.parameters.lowest_temperature).fell_short


def _numbered(found: list[Checkpoint]) -> list[Checkpoint]:
    """Gives each repeated run a name of its own."""
    counts = Counter[str]()
    numbered = []
    for each in found:
        counts[each.name] += 1
        repeat = counts[each.name]
        name = name_of(each.details["n"], each.details["purpose"], repeat)
        numbered.append(replace(each, name=str(name), details={**each.details, "repeat": repeat}))
    return numbered


def _energy_wanted(found: list[Checkpoint]) -> float:
    cycles = (Cycle.from_json(each.details["programme"]) for each in found)
    return sum(drawn.draw.energy or 0.0 for cycle in cycles for drawn in cycle.draws if drawn.ending == "delivered")
