"""Chooses the next run. A live test follows this choice, and the search of a logger's file expects the same order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from procedures.stores.din4708.building import deciding_loads
from procedures.stores.din4708.demand import LOWEST_N
from procedures.stores.din4708.parameters import Parameters
from procedures.stores.din4708.runs import LoadRun, Purpose, name_of
from procedures.stores.din4708.schedule import Schedule
from procedures.stores.din4708.search import Search, bracket


@dataclass(frozen=True)
class NextLoad:
    n: float
    purpose: Purpose

    @property
    def name(self) -> str:
        return str(name_of(self.n, self.purpose))


@dataclass(frozen=True)
class Course:
    """Chooses the runs of a test.

    `single` is the N of a single run, or None in a search. `search.grid` holds only the loads that the rig can draw.
    """

    settings: Parameters
    schedule: Schedule
    search: Search
    single: float | None
    building: float | None

    @property
    def first(self) -> NextLoad:
        if self.single is not None:
            return NextLoad(self.single, "single")
        return NextLoad(self.search.next([]) or LOWEST_N, "search")

    def next(self, runs: Sequence[LoadRun]) -> NextLoad | None:
        """Returns the next load, or None once nothing is left to do. All the `runs` have passed or failed."""
        if not runs:
            return self.first
        trials = [run.trial for run in runs if run.purpose != "part load"]
        if self.single is None:
            if (n := self.search.next(trials)) is not None:
                return NextLoad(n, "search")
            full = bracket(trials)[0]
        else:
            if (n := self._margin_load(*bracket(trials))) is not None:
                return NextLoad(n, "margin")
            if runs[0].passed:
                full = runs[0].n
            else:
                full = 0.0
        done = {run.n for run in runs if run.purpose == "part load"}
        return next((NextLoad(n, "part load") for n in self.part_loads(full) if n not in done), None)

    def _margin_load(self, low: float, high: float) -> float | None:
        """Returns the N of a further run that could decide whether the store covers the building, or None."""
        if self.building is None or self.schedule.pattern == "table":
            return None
        fails, passes = deciding_loads(self.building, self.schedule.pattern, self.settings.estimate_margin)
        if low >= passes or high <= fails:
            return None
        loads = math.ceil(passes * 10) / 10, math.floor(fails * 10) / 10
        return next((n for n in loads if low < n < high and LOWEST_N <= n <= self.search.grid[-1]), None)

    def part_loads(self, full: float) -> list[float]:
        loads = {self.schedule.nearest(share * full) for share in self.settings.part_loads}
        return sorted((n for n in loads if n < full), reverse=True)
