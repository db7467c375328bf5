"""Chooses the N to try next. A run takes most of a working day, so the search should need few runs.

A simple model guides it: the store is a bucket of heat, which the heating refills. A failed run shows how much the
bucket holds, and from that follows the largest N that it would carry. The model only chooses the runs. The result is
always a measured pass, with a measured failure one step above it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from procedures.stores.din4708.demand import DemandStep

_GUIDED = 4  # runs from the first failure; after them, the model is taken to be wrong and the search bisects


@dataclass(frozen=True)
class TriedLoad:
    n: float
    passed: bool
    lasted: float = math.inf  # s from the start of the programme until the water ran cold


def bracket(trials: Sequence[TriedLoad]) -> tuple[float, float]:
    """Returns the highest pass below the lowest failure, and that failure.

    They are 0 and infinity where there is none.
    """
    high = min((trial.n for trial in trials if not trial.passed), default=math.inf)
    return max((trial.n for trial in trials if trial.passed and trial.n < high), default=0.0), high


def deepest(steps: Sequence[DemandStep], power: float, until: float = math.inf) -> float:
    """Returns the largest amount of heat, in Wh, that is missing from the full store at any time up to `until`."""
    lack = most = 0.0
    for energy, duration, wait in steps:
        drawing = min(duration, max(until, 0.0))
        lack = max(0.0, lack + (energy / duration - power / 3600) * drawing)
        most = max(most, lack)
        lack = max(0.0, lack - power / 3600 * wait)
        until = until - duration - wait
    return most


@dataclass(frozen=True)
class Search:
    grid: Sequence[float]
    steps: Callable[[float], Sequence[DemandStep]]
    first: float | None = None
    power: float | None = None  # of the heating, W
    capacity: float | None = None  # of a perfectly stratified store, Wh

    def next(self, trials: Sequence[TriedLoad]) -> float | None:
        low, high = bracket(trials)
        if not (left := [n for n in self.grid if low < n < high]):
            return None
        failures = [trial for trial in trials if not trial.passed]
        if not trials:
            return _nearest(left, self.first or self._carried(self.capacity) or 4.0)
        if not failures:  # A large step costs little, because a failed run ends early and shows more than a pass.
            growth = 2.0
            if self.power:
                growth = 1 + 0.25 * 2 ** (len(trials) - 1)
            return _nearest(left, low * growth)
        middle = (len(left) - 1) // 2
        if not self.power or len(trials) - trials.index(failures[0]) > _GUIDED:
            return left[middle]
        if passes := len(trials) - 1 - trials.index(last := failures[-1]):
            return left[min(2 ** (passes - 1) - 1, middle)]
        return _nearest(left, self._carried(deepest(self.steps(last.n), self.power, last.lasted)) or 0.0)

    def _carried(self, capacity: float | None) -> float | None:
        if self.power is None or capacity is None:
            return None
        return max((n for n in self.grid if deepest(self.steps(n), self.power) <= capacity), default=self.grid[0])


def _nearest(choices: Sequence[float], n: float) -> float:
    return min(choices, key=lambda choice: abs(choice - n))
