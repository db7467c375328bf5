"""Finds where a temperature that usually moves repeats one value for half a day.

A building's control system often goes on writing the last value of a lost sensor. But a set value may also rest at its
limit. So these readings are kept, and only put in doubt.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from rig.method import Array

_SHORTEST = 12 * 3600.0  # s
_FEWEST_REPEATS = 10


@dataclass(frozen=True)
class Standstill:
    """Holds a value, and how often and for how many seconds it was repeated."""

    value: float
    repeats: int
    time: float


@dataclass
class Standstills:
    """Searches one channel's readings, which come in pieces, oldest first."""

    _ended: list[Standstill] = field(default_factory=list)
    _latest: Standstill = Standstill(math.nan, 0, 0.0)
    _changes: int = 0
    _repeats: int = 0

    def add(self, weights: Array, values: Array) -> None:
        is_new = values != np.append(self._latest.value, values[:-1])
        self._changes += int(is_new.sum())
        self._repeats += int((~is_new).sum())
        which = np.cumsum(is_new)
        held = np.append(self._latest.value, values[is_new])
        repeats = np.bincount(which, ~is_new)
        times = np.bincount(which, weights * ~is_new)
        repeats[0] += self._latest.repeats
        times[0] += self._latest.time
        indices = [*np.flatnonzero(times[:-1] >= _SHORTEST), -1]
        *ended, self._latest = (Standstill(float(held[i]), int(repeats[i]), float(times[i])) for i in indices)
        self._ended += ended

    def found(self) -> list[Standstill]:
        """Returns the long standstills. A coarse sensor has none, because it repeats most of its other readings too."""
        candidates = [*self._ended, self._latest]
        long = [each for each in candidates if each.time >= _SHORTEST and each.repeats >= _FEWEST_REPEATS]
        other_repeats = self._repeats - sum(each.repeats for each in long)
        if self._changes < max(other_repeats, _FEWEST_REPEATS):
            return []
        return long
