"""Keeps a bounded history of one channel, and fits first-order curves to it."""

import itertools
import math
from collections.abc import Iterable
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
        self._bins: list[list[float]] = []
        self._size = 1
        self._before = math.nan, math.nan
        self.last = -math.inf

    def catch_up(self, newest_first: Iterable[tuple[float, float]]) -> None:
        """Adds the readings that are newer than the last one."""
        for t, value in reversed(list(itertools.takewhile(lambda each: each[0] > self.last, newest_first))):
            self.add(t, value)

    def add(self, t: float, value: float) -> None:
        # A second difference has six times the variance of the noise, and almost nothing of a smooth trend.
        older, old = self._before
        if math.isnan(older):
            scatter = 0.0
        else:
            scatter = (value - 2 * old + older) ** 2 / 6
        self._before = (old, value)
        self.last = t
        bins = self._bins
        new = [1.0, t, value, scatter, value, value, t]
        if bins and bins[-1][0] < self._size:
            bins[-1] = _merged(bins[-1], new)
            return
        if len(bins) == _MOST_BINS:
            bins[:] = [_merged(a, b) for a, b in zip(bins[::2], bins[1::2], strict=True)]
            self._size *= 2
        bins.append(new)

    def bins(self) -> "Bins":
        count, times, values, scatter, low, high, began = np.array(self._bins).reshape(-1, 7).T
        return Bins(count, times / count, values / count, scatter / count, low, high, began)


def _merged(a: list[float], b: list[float]) -> list[float]:
    return [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], min(a[4], b[4]), max(a[5], b[5]), a[6]]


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
