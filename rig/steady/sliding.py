"""Computes the statistics of `Window` for many samples at once, for the window that ends at each of them."""

from functools import cached_property

import numpy as np

from rig.ground.units import Array
from rig.record.criteria import ROUNDING, Criterion


class Sliding:
    """The windows that end at each sample from index `first` on. The times must rise, and no value may be missing.

    Sums run over all that is given, so give it a few windows at a time, or rounding builds up.
    """

    def __init__(self, t: Array, values: Array, length: float, first: int = 0) -> None:
        self._t = t
        self._values = values
        self._length = length
        self._ends = np.arange(first, len(t))
        self.starts = np.maximum(np.searchsorted(t, t[first:] - length + 1e-6, "right") - 1, 0)
        self.count = self._ends - self.starts + 1
        self.filled: Array = t[first:] - t[self.starts]

    def meets(self, criterion: Criterion) -> np.ndarray:
        """Says for each window whether it is within the criterion's limit. The window need not be full."""
        bound = criterion.limit
        target = criterion.target
        if target is not None:
            distance = np.maximum(self.high - target, target - self.low)
            if criterion.scatter > 1:
                distance = np.maximum(np.abs(self.mean - target), distance / criterion.scatter)
            return np.asarray(distance <= bound.at(target) * ROUNDING)
        if criterion.kind == "span":
            size = self.high - self.low
        elif criterion.kind == "drift":
            size = np.abs(self.slope) * np.minimum(self.filled, self._length)
        else:
            size = self.deviation
        limit: float | Array = bound.absolute
        if bound.relative:
            limit = bound.absolute + bound.relative * np.abs(self.mean)
        return np.asarray(size <= limit * ROUNDING)

    @cached_property
    def high(self) -> Array:
        return self._highest(self._values)

    @cached_property
    def low(self) -> Array:
        return -self._highest(-self._values)

    def _highest(self, values: Array) -> Array:
        """Returns the highest value of each window, which two stretches cover whose length is a power of two."""
        levels = np.log2(self.count).astype(int)
        found = np.empty(len(levels))
        used = range(levels.min(), levels.max() + 1)
        for level in range(used.stop):
            width = 2**level  # values[i] is the highest of the `width` samples from i on
            if level in used:
                own = levels == level
                found[own] = np.maximum(values[self.starts[own]], values[self._ends[own] + 1 - width])
            values = np.maximum(values[:-width], values[width:])
        return found

    def _sum(self, terms: Array) -> Array:
        running = np.concatenate([[0.0], np.cumsum(terms)])
        total: Array = running[self._ends + 1] - running[self.starts]
        return total

    @cached_property
    def _centred(self) -> tuple[Array, Array]:
        """The values minus the last one, and their sum in each window."""
        y = self._values - self._values[-1]
        return y, self._sum(y)

    @property
    def mean(self) -> Array:
        mean: Array = self._values[-1] + self._centred[1] / self.count
        return mean

    @property
    def deviation(self) -> Array:
        y, sum_y = self._centred
        squares = np.maximum(self._sum(y * y) - sum_y**2 / self.count, 0.0)
        deviation: Array = np.sqrt(squares / np.maximum(self.count - 1, 1))
        return deviation

    @property
    def slope(self) -> Array:
        x = self._t - self._t[-1]
        y, sum_y = self._centred
        sum_x = self._sum(x)
        spread = self._sum(x * x) - sum_x**2 / self.count
        usable = (self.count > 1) & (spread > 0)
        return np.where(usable, self._sum(x * y) - sum_x * sum_y / self.count, 0.0) / np.where(usable, spread, 1.0)
