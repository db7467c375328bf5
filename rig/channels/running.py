"""Computes integrals and moving means, which carry a state from one scan to the next.

Each takes a stretch of scans, and returns their values and its next state. A live run gives it one scan at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from rig.channels.channel import stale_after
from rig.ground.units import Array


class Integral(NamedTuple):
    """The sum of trapezoids between readings. Nothing is added across a gap in which a reading would go stale."""

    total: float = 0.0
    uncovered: float = 0.0  # s since the first scan
    t: float = -math.inf  # of the last reading, or of the first scan while there has been none
    value: float = math.nan

    def after(self, t: Array, values: Array, interval: float) -> tuple[Array, Array, "Integral"]:
        """Returns the total and the uncovered time at each scan. The total is missing where the reading is."""
        if self.t == -math.inf:
            state = self._replace(t=float(t[0]))
        else:
            state = self
        is_read = ~np.isnan(values) & (t >= state.t)
        times = np.concatenate([[state.t], t[is_read]])
        read = np.concatenate([[state.value], values[is_read]])
        steps = np.diff(times)
        areas = steps * (read[1:] + read[:-1]) / 2
        is_covered = (steps <= stale_after(interval)) & ~np.isnan(areas)
        totals = np.cumsum(np.concatenate([[state.total], np.where(is_covered, areas, 0.0)]))
        lost = np.cumsum(np.concatenate([[state.uncovered], np.where(is_covered, 0.0, steps)]))
        last = np.cumsum(is_read)
        waited = t - times[last]
        uncovered = lost[last] + np.where(waited > stale_after(interval), waited, 0.0)
        following = Integral(float(totals[-1]), float(lost[-1]), float(times[-1]), float(read[-1]))
        return np.where(is_read, totals[last], np.nan), uncovered, following

    def after_means(self, t: Array, means: Array, read: Array, length: float) -> tuple[Array, Array, "Integral"]:
        """Works like `after`, for stored means of this `length`, of which `read` seconds were read.

        The totals are those at the middle of each mean.
        """
        read = np.where(np.isnan(means), 0.0, np.minimum(read, length))
        areas = np.nan_to_num(means) * read
        totals = self.total + np.cumsum(areas)
        if self.t == -math.inf:
            begun = t[0]
        else:
            begun = self.t
        lost = self.uncovered + t + length - begun - np.cumsum(read)
        following = Integral(float(totals[-1]), float(lost[-1]), float(t[-1] + length), float(means[-1]))
        return np.where(np.isnan(means), np.nan, totals - areas / 2), lost, following


class MovingMean(NamedTuple):
    """The mean of the readings of the last so many seconds. It is missing where the present reading is."""

    t: Array = np.empty(0)
    values: Array = np.empty(0)

    def after(self, t: Array, values: Array, window: float) -> tuple[Array, "MovingMean"]:
        is_read = ~np.isnan(values)
        times = np.concatenate([self.t, t[is_read]])
        read = np.concatenate([self.values, values[is_read]])
        means = np.full(len(t), np.nan)
        if not is_read.any():
            return means, self
        # A scan that is a whole window old is left out, whatever the jitter of its time.
        first = np.searchsorted(times, t[is_read] - window * (1 - 1e-6), side="right")
        end = np.arange(len(self.t), len(times)) + 1
        first = np.minimum(first, end - 1)
        sums = np.concatenate([[0.0], np.cumsum(read - read[0])])
        means[is_read] = read[0] + (sums[end] - sums[first]) / (end - first)
        return means, MovingMean(times[first[-1] :], read[first[-1] :])
