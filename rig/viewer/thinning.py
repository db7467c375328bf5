"""Reduces rows to fewer that draw the same picture. Every row that is kept is a real one, at its own time."""

import numpy as np

from rig.ground.units import Array
from rig.storage.thinning import Thinned, thin
from rig.viewer.traces import HIGH, LOW, VALUE, T


def thin_for_plot(rows: Array, width: float) -> Array:
    """Keeps the first, last, lowest and highest row of each `width` seconds, and the first missing one.

    A spike of one scan therefore survives, and so does a break in the line. They also survive thinning again more
    coarsely.
    """
    if len(rows) < 2:
        return rows
    slots = np.floor(rows[:, T] / width)
    starts, extremes = thin(slots, Thinned(*rows[:, VALUE:].T))
    lengths = np.diff(starts, append=len(rows))
    keep = np.zeros(len(rows), dtype=bool)
    keep[starts] = True
    keep[starts + lengths - 1] = True
    for marked in (
        rows[:, LOW] == np.repeat(extremes.low, lengths),
        rows[:, HIGH] == np.repeat(extremes.high, lengths),
        np.isnan(rows[:, VALUE]),
    ):
        found = np.flatnonzero(marked)
        keep[found[np.diff(slots[found], prepend=-np.inf) > 0]] = True
    return rows[keep]
