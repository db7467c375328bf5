"""Judges one run of the draws for one N."""

import math
from typing import Any, Literal

from procedures.stores.din4708.schedule import ORIGINS, Pattern
from procedures.stores.din4708.search import TriedLoad
from procedures.stores.draws import Cycle
from procedures.stores.judging import JudgedCycle
from rig.method import Data, Numeric, Value, phrase

# A margin run shows whether an estimate clears a building's N.
Purpose = Literal["single", "search", "margin", "part load"]


def name_of(n: float, purpose: Purpose, repeat: int = 1) -> str:
    """Returns the name of a run. `repeat` counts the runs of a log that have the same N."""
    name: str = Numeric(f"N = {n:.4g}")
    if purpose == "part load":
        name = phrase("{name}, part load", name=name)
    if repeat > 1:
        return phrase("{name}, run {repeat}", name=name, repeat=repeat)
    return name


def pattern_of(details: dict[str, Any]) -> Pattern:
    """Returns the kind of draws that a run drew.

    An older run stores only whether it drew the table or the five draws.
    """
    if "pattern" in details:
        pattern: Pattern = details["pattern"]
        return pattern
    if details["standard"]:
        return "table"
    return "five"


class LoadRun(JudgedCycle):
    """Judges one run.

    `details` are those of its point: `n`, `purpose`, `standard`, `pattern`, `programme` and `repeat`.
    """

    def __init__(self, data: Data, details: dict[str, Any]) -> None:
        self.n: float = details["n"]
        self.purpose: Purpose = details["purpose"]
        self.pattern = pattern_of(details)
        cycle = Cycle.from_json(details["programme"])
        super().__init__(data, cycle, ORIGINS[self.pattern], lowest=data.job.parameters.lowest_temperature)
        self.trial = TriedLoad(self.n, self.passed, self.lasted)
        # An estimate is judged against a building by all its runs together, so one failed run does not fail the store.
        estimating = self.purpose == "single" and self.pattern != "table" and data.job.parameters.dwellings is not None
        name = name_of(self.n, self.purpose, details.get("repeat", 1))
        self.point = self.as_point(name, searching=estimating or self.purpose in ("search", "margin"))
        self.point.values = {"n": Value(self.n, "1"), **self.point.values}

    def mean(self, key: str) -> float:
        """Returns the mean of a value that each draw has, weighted by the draws' masses."""
        masses = [draw.values["mass"].value for draw in self.draws]
        total = sum(draw.values[key].value * mass for draw, mass in zip(self.draws, masses, strict=True))
        if sum(masses) > 0:
            return total / sum(masses)
        return math.nan
