"""Reduces many readings to one row for each slot of time. All plots, means and daily figures use it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.ground.units import Array
from rig.storage.reader import RunFile

# A scan that is due at midnight belongs to the new day, however its time was rounded.
_EARLY = 5e-4  # s


class Thinned(NamedTuple):
    """The figures of readings, with a row for each slot. Where the count is 0, the others are NaN."""

    mean: Array
    low: Array
    high: Array
    readings: Array

    @classmethod
    def of(cls, values: Array) -> "Thinned":
        """Returns single readings, of which a missing one is NaN, with a row for each."""
        return cls(values, values, values, 1.0 - np.isnan(values))


def thin(slots: Array, rows: Thinned) -> tuple[NDArray[np.intp], Thinned]:
    """Joins the neighbours that have the same slot. Returns the place of each slot's first row, and the joined rows.

    Each reading weighs the same, so rows that were thinned before can be thinned again.
    """
    firsts = np.flatnonzero(np.diff(slots, prepend=np.nan) != 0)
    counts = np.nan_to_num(rows.readings)
    total = np.add.reduceat(np.where(counts > 0, rows.mean * counts, 0.0), firsts)
    count = np.add.reduceat(counts, firsts)
    mean = total / np.where(count > 0, count, np.nan)
    return firsts, Thinned(mean, np.fmin.reduceat(rows.low, firsts), np.fmax.reduceat(rows.high, firsts), count)


def whole(rows: Thinned) -> tuple[float, float, float, float]:
    """Returns the mean, the lowest and highest value, and the number of readings, of all of one channel's rows."""
    mean, low, high, count = (float(each[0]) for each in thin(np.zeros(len(rows.mean)), rows)[1])
    return mean, low, high, count


def in_periods(run: RunFile, names: Iterable[str], edges: Array, *, with_end: bool = True) -> dict[str, Thinned]:
    """Returns each channel with a row for each period between the rising run times.

    It reads the run once, in bounded memory.
    """
    from_means = run.derived_from_means()
    if with_end:
        end = edges[-1] + _EARLY
    else:
        end = edges[-1] - _EARLY
    found: dict[str, Thinned] = {}
    for stream, ours in run.by_stream(names):
        table = np.full((4, len(edges) - 1, len(ours)), np.nan)
        table[3] = 0.0
        once = [i for i, name in enumerate(ours) if name in from_means]  # each of their rows is one reading
        # A run's first mean begins on a round time, before the run does.
        if edges[0] > 0:
            start = edges[0] - _EARLY
        else:
            start = -np.inf
        for piece in run.pieces(stream, start, end, only=ours):
            rows = Thinned(piece.values, piece.low, piece.high, piece.count)
            if once:
                rows.readings[:, once] = np.minimum(rows.readings[:, once], 1.0)
                rows = rows._replace(low=np.fmin(rows.low, rows.mean), high=np.fmax(rows.high, rows.mean))
            periods = np.searchsorted(edges[1:-1], piece.t + _EARLY, side="right")
            firsts, new = thin(periods.astype(float), rows)
            into = periods[firsts]
            # Only the first of these periods can have rows from an earlier piece.
            both = Thinned(*np.concatenate([table[:, into[:1]], new], axis=1))
            table[:, into] = thin(np.append(into[0], into).astype(float), both)[1]
        found |= {name: Thinned(*table[:, :, column]) for column, name in enumerate(ours)}
    return found
