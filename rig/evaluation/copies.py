"""Finds one channel that has been logged under two roles."""

import itertools
from collections.abc import Iterable

import numpy as np

from rig.evaluation.data import Data
from rig.ground.units import Array

_LEAST_TURNS = 10  # equal readings prove a copy only if their noise changes direction this often


def copied_roles(data: Data, roles: Iterable[str]) -> list[tuple[str, str]]:
    """Returns each pair of roles whose readings are the same at every point, which two sensors never give."""
    stretches = [(each.start, each.end) for each in data.points if each.start is not None and each.end is not None]
    read = {role: [data.series(role, *each, raw=True)[1] for each in stretches] for role in roles}
    found = []
    for first, second in itertools.combinations(read, 2):
        at_points = zip(read[first], read[second], strict=True)
        is_alike = all(np.array_equal(one, other, equal_nan=True) for one, other in at_points)
        if is_alike and sum(map(_turns, read[first])) >= _LEAST_TURNS:
            found.append((first, second))
    return found


def _turns(values: Array) -> int:
    steps = np.diff(values[~np.isnan(values)])
    return int(np.count_nonzero(np.diff(np.sign(steps[steps != 0]))))
