"""Keeps a bounded history of one channel, and fits first-order curves to it."""

import math
from dataclasses import dataclass

import numpy as np

from rig.ground.units import Array

FEWEST_BINS = 8
_MOST_BINS = 160
_TIME_CONSTANTS = np.geomspace(0.02, 30.0, 90)  # as multiples of the stretch that is fitted


@dataclass(frozen=True)
class Curves:
    """Curves of the form `final + gap · exp(-(t - start) / tau)`. All fit about equally well, and the first
    fits best.
    """

    start: float
    final: Array
    gap: Array
    tau: Array

    def gap_at(self, t: float) -> Array:
        return self.gap * np.exp(-(t - self.start) / self.tau)


class Approach:
    """Keeps bins of readings. When there are too many, neighbours merge."""

    def __init__(self) -> None:
        # A bin has its count, the sums of its times, values and squared scatter, its lowest and highest value, and the
        # time of its first reading.
        self._bins = np.empty((0, 7))
        self._size = 1
        self._before = np.full(2, np.nan)  # the last two values
        self.last = -math.inf

    def add(self, t: Array, values: Array) -> None:
        """Adds readings that are newer than the last one."""
        if not len(t):
            return
        # A second difference has six times the variance of the noise, and almost nothing of a smooth trend.
        y = np.concatenate([self._before, values])
        scatter = np.nan_to_num(np.diff(y, 2) ** 2 / 6)
        self._before = y[-2:].copy()
        self.last = float(t[-1])
        bins = np.concatenate([self._bins, np.column_stack([np.ones(len(t)), t, values, scatter, values, values, t])])
        counts = bins[:, 0].astype(int)
        while counts.sum() > _MOST_BINS * self._size:
            self._size *= 2
        starts = np.flatnonzero((np.cumsum(counts) - counts) % self._size == 0)
        sums = np.add.reduceat(bins[:, :4], starts)
        low = np.minimum.reduceat(bins[:, 4], starts)
        high = np.maximum.reduceat(bins[:, 5], starts)
        self._bins = np.column_stack([sums, low, high, bins[starts, 6]])

    def bins(self) -> "Bins":
        count, times, values, scatter, low, high, began = self._bins.T
        return Bins(count, times / count, values / count, scatter / count, low, high, began)


@dataclass(frozen=True)
class Bins:
    """The bins as arrays, with one entry for each bin, oldest first."""

    count: Array
    t: Array
    mean: Array
    variance: Array
    low: Array
    high: Array
    began: Array

    @property
    def noise(self) -> float:
        """The recent standard deviation of one reading. The few largest bins are left out, because they
        hold the steps.
        """
        recent = np.sort(self.variance[len(self.t) // 2 :])
        return math.sqrt(recent[: math.ceil(0.9 * len(recent))].mean())

    def curves(self, negligible: float) -> Curves | None:
        """Fits the longest recent stretch that one curve describes, to within the noise or what is `negligible`."""
        length = len(self.t)
        noise = self.noise
        while length >= max(FEWEST_BINS, len(self.t) // 4):
            t = self.t[-length:]
            y = self.mean[-length:]
            weight = self.count[-length:] / self.count[-length:].sum()
            tau = _TIME_CONSTANTS * (t[-1] - t[0])
            shape = np.exp(-(t - t[0]) / tau[:, np.newaxis])
            centred = shape - (shape @ weight)[:, np.newaxis]
            level = y @ weight
            gap = centred @ (weight * (y - level)) / (centred**2 @ weight)
            misfit = (y - level - gap[:, np.newaxis] * centred) ** 2 @ weight
            best = misfit.min()
            if best <= 3 * noise**2 / self.count[-length:].mean() + negligible**2:
                order = np.argsort(misfit)
                alike = order[misfit[order] <= best * (1 + 6 / length)]  # about two standard errors
                return Curves(t[0], (level - gap * (shape @ weight))[alike], gap[alike], tau[alike])
            length = length * 3 // 4
        return None
