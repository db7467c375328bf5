"""Defines the procedure `tapping`, with its plan and its sequence."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

from procedures.stores import as_asked, programme, reservations, sections
from procedures.stores.draws import Cycle, Draw, openings
from procedures.stores.finding import DrawFinder, checkpoint, counted
from procedures.stores.judging import JudgedCycle, while_it_matters
from procedures.stores.programme import EU_PROFILES, Programme
from procedures.stores.store import StoreTest, Tap, planned
from procedures.stores.tapper import Tapper
from procedures.stores.tapping import evaluation, profiles, v40
from procedures.stores.tapping.parameters import Parameters
from rig.method import BadInput, Checkpoint, Data, Job, Results, Value, Wording, duration_text, phrase

if TYPE_CHECKING:
    from rig.method import Test

_POINT = "programme"
_FEWEST_SCANS = 20  # in a draw, for it to land within 5 %
_USUAL_TRIES = 3  # of a search; only for the plan's duration
_USUAL_POWER = 25e3  # W; only for the simulated plant
_SHORT_DRAW = Wording(
    "tapping.short-draw",
    "",
    "The shortest draw lasts about {length:.0f} s, so its energy may be left unresolved. "
    'For 5 %, set scan = "{scan:.2g} s" or less.',
)


class Tapping(StoreTest):
    title = phrase("Tapping test")
    parameters: Parameters
    Parameters = Parameters

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        settings = self.parameters
        self._named: Programme | None = None
        if settings.programme is not None:
            self._named = self._load(settings.programme)
        if self._named and settings.length and settings.length < (drawing := self._drawing(self._named)):
            raise ValueError(f"the draws take {duration_text(drawing)}; give a longer length, or none")

    def _load(self, name: str) -> Programme:
        return programme.load(name, self.job.document.files, self.parameters.cold_water)

    def _drawing(self, chosen: Programme) -> float:
        return chosen.draws[-1].start + chosen.draws[-1].duration(self.parameters.cold_water)

    @cached_property
    def _profiles(self) -> dict[str, Programme]:
        return {name: self._load(name) for name in EU_PROFILES}

    @property
    def _possible(self) -> list[str]:
        return [name for name, each in self._profiles.items() if self.can_set(each.draws)] or [EU_PROFILES[0]]

    def _next_profile(self, tried: dict[str, bool]) -> str | None:
        expected = None
        if self._named:
            expected = self._named.name
        return profiles.next_profile(self._possible, tried, expected)

    @property
    def _programme(self) -> Programme:
        """The job's programme, or the profile with which a search begins."""
        return self._named or self._profiles[self._next_profile({}) or EU_PROFILES[0]]

    @property
    def _draws(self) -> list[Draw]:
        if self.parameters.test == "v40":
            return [v40.draw_for(self.parameters, self._programme)]
        return self._programme.draws

    @property
    def _length(self) -> float | None:
        if self.parameters.test == "v40":
            return None
        return self.parameters.length or self._programme.length

    def has_limits(self) -> bool:
        if self.parameters.test == "v40":
            return v40.has_minimum(self._programme)
        return any(draw.energy or draw.peak_temperature for draw in self._draws)

    def set_values(self) -> list[dict[str, float]]:
        return [{"tap_valve": 1.0, "q_tap": Tap.of(self.job).most(draw)} for draw in self._draws]

    def usual_plant(self) -> dict[str, object]:
        plant = self.charged_store(_USUAL_POWER)
        if "p_electric" in self.job.channels:
            return {"model": "electric-boiler", "volume": plant["volume"], "cold_water": plant["cold_water"]}
        return plant

    def separable_points(self) -> list[str]:
        return {"programme": [_POINT], "v40": [v40.POINT]}.get(self.parameters.test, [])

    def planned_draws(self) -> Results:
        chosen = self._programme
        settings = self.parameters
        if settings.test == "v40":
            return v40.plan(self.job, chosen)
        plan = Results(points=[planned(self.job, draw) for draw in chosen.draws], warnings=list(chosen.warnings))
        plan.statement = (
            "The store is charged until it is steady, and the draws follow. Durations and flows are those with the "
            "coolest water that is useful."
        )
        length = settings.steady_for + (self._length or self._drawing(chosen) + settings.steady_for)
        plan.summary["duration"] = Value(length, "s", label="Least duration, without charging")
        if settings.test == "largest-profile":
            plan.statement = f"The search begins with profile {programme.profile_name(chosen.name)}. {plan.statement}"
            label = f"Duration of about {_USUAL_TRIES} profiles, without charging"
            plan.summary["duration"] = Value(_USUAL_TRIES * length, "s", label=label)
        if energy := sum(draw.energy or 0.0 for draw in chosen.draws):
            plan.summary["energy"] = Value(energy, "Wh", label="Energy of all draws")
        shortest = min(draw.duration(settings.cold_water, settings.store_temperature or 60.0) for draw in chosen.draws)
        if shortest < _FEWEST_SCANS * settings.scan:
            plan.warnings.append(_SHORT_DRAW(length=shortest, scan=shortest / _FEWEST_SCANS))
        return plan

    async def run(self, test: "Test") -> None:
        tapper = Tapper(test, self.job)
        settings = self.parameters
        test.expect(self.separable_points())
        if settings.test == "v40":
            await test.point(v40.POINT, lambda: tapper.without_heating(lambda _: self._draws[0], settings.v40_rest))
        elif settings.test == "programme":
            await test.point(_POINT, lambda: tapper.programme(self._draws, self._length))
        else:
            tried: dict[str, bool] = {}
            while (name := self._next_profile(tried)) and (run := await self._try(test, self._profiles[name])):
                tried[name] = run.passed

    async def _try(self, test: "Test", profile: Programme) -> JudgedCycle | None:
        """Draws one profile. Returns None if that run neither passed nor failed."""
        tapper = Tapper(test, self.job)
        goes_on = while_it_matters(test, searching=True)

        async def draw() -> None:
            await tapper.programme(profile.draws, profile.length, goes_on)
            test.detail("possible", self._possible)  # an evaluation does not know the limits of the rig's outputs

        point = await test.point(profile.name, draw)
        if point.state != "measured":
            return None
        async with test.stored() as data:
            run = JudgedCycle(data, Cycle.from_json(point.details["programme"]), profile.origin)
        test.log(f"profile {programme.profile_name(profile.name)}: {run.outcome.text}")
        if run.decided:
            return run
        return None

    def find_points(self, data: Data) -> list[Checkpoint]:
        if self.parameters.test == "largest-profile":
            return self._profiles_in(data)
        name = self.separable_points()[0]
        finder = DrawFinder(data, self._draws)
        best = finder.best(self._draws, self._length)
        has_failed = self._has_failed(data, best)
        if not has_failed or best.unreplaced:
            failures = finder.failed_attempts(self._draws, [best], partial(self._has_failed, data))
            # A failure of a store that is known to have been charged comes first.
            if certain := [each for each in failures if not each.unreplaced]:
                others = finder.other_draws(certain[:1])
                return [checkpoint(name, certain[0], other_draws=others, failed_attempt=certain[0].draws[0].opened)]
            if failures and not has_failed:
                best = failures[0]
        return [checkpoint(name, best, other_draws=finder.other_draws([best]))]

    def _has_failed(self, data: Data, cycle: Cycle) -> bool:
        judged = JudgedCycle(data, cycle, "")
        if self.parameters.test == "v40":
            return v40.falls_short(judged, self._programme)
        return judged.fell_short

    def _profiles_in(self, data: Data) -> list[Checkpoint]:
        """Returns one pass through each profile in the log.

        A pass in which the store failed is preferred, and next to that one with a clear result.
        """
        finder = DrawFinder(data, [draw for each in self._profiles.values() for draw in each.draws])
        runs: dict[str, JudgedCycle] = {}
        while True:
            tried = {name: run.passed for name, run in runs.items() if run.decided}
            due = [name for name in (self._next_profile(tried), *EU_PROFILES) if name and name not in tried]
            programmes = {name: openings(self._profiles[name].draws) for name in (*due, *tried)}
            if not (found := finder.next(programmes, self._length)):
                break
            name, cycle = found
            run = JudgedCycle(data, cycle, "")
            if name not in runs or (not runs[name].fell_short and (run.fell_short or name not in tried)):
                runs[name] = run
        return counted(finder, [checkpoint(name, run.cycle) for name, run in runs.items()])

    def evaluate(self, data: Data) -> Results:
        test = self.parameters.test
        if not data.points:
            return Results("incomplete", reservations.nothing_drawn(data))
        ran = {_POINT: "programme", v40.POINT: "v40"}.get(data.points[0].name, "largest-profile")
        if ran != test:
            raise BadInput(f'this run is of test = "{ran}", and the job has "{test}"; give the run\'s own test')
        cycle = Cycle.from_json(data.points[0].details["programme"])
        lacking = self.lacking(data)
        for point in data.points:
            drawn = Cycle.from_json(point.details["programme"])
            lacking += as_asked.of_preparation(data, drawn, self.parameters.v40_rest)
        if test == "programme":
            lacking += as_asked.of_length(data, cycle, self.parameters.length)
            results = evaluation.evaluate(data, cycle, self._programme, lacking)
        elif test == "v40":
            lacking += as_asked.of_drain(data, cycle, self._draws[0])
            lacking += as_asked.of_rest(data, cycle, self.parameters.v40_rest)
            results = v40.evaluate(data, cycle, self._programme, lacking)
        else:
            possible = data.points[-1].details.get("possible", self._possible)
            results = profiles.evaluate(data, self._profiles, possible, lacking)
        reservations.explain_lacks(results)
        reservations.add_deviations(results, data)
        results.symbols = results.symbols | sections.symbols(data)
        return results
