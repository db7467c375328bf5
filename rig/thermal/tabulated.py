"""Makes a slow function of one number quick for whole columns, by a table of cubic pieces."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rig.ground.units import Array

_NODES = np.array([0, 1 / 3, 2 / 3, 1])
_TRIAL = 1 / 6  # where in its step each piece is compared with the function
_TOLERANCE = 1e-12  # of the function's largest value
_FEW = 16  # this many values are quicker to compute than to look up


class Tabulated:
    """A function with a lookup table.

    The function itself is called outside the table, and where a piece would be wrong, as at a boiling point.
    """

    def __init__(self, function: Callable[[float], float], low: float, high: float, step: float) -> None:
        self._function = function
        self._low = low
        self._step = step
        self._count = round((high - low) / step)

    def __call__(self, x: Array | float) -> Array | float:
        if isinstance(x, float):
            return self._function(x)
        if x.size <= _FEW:
            return self._exact(x)
        place = (x - self._low) / self._step
        inside = (place >= 0) & (place < self._count)
        index = np.where(inside, place, self._count).astype(int)
        part = place - index
        a, b, c, d = self._pieces.take(index, axis=1)
        values: Array = a + part * (b + part * (c + part * d))
        left = np.isnan(values) & ~np.isnan(x)
        if left.any():
            distinct, which = np.unique(x[left], return_inverse=True)
            values[left] = self._exact(distinct)[which]
        return values

    def _exact(self, x: Array) -> Array:
        return np.array([self._function(each) for each in x.ravel().tolist()], dtype=float).reshape(x.shape)

    @cached_property
    def _pieces(self) -> Array:
        """Returns a row for each coefficient. The last column is NaN, for what lies outside."""
        starts = self._low + self._step * np.arange(self._count)
        values = self._exact(starts + self._step * _NODES[:, np.newaxis])
        pieces = np.linalg.inv(np.vander(_NODES, increasing=True)) @ values
        error = np.polynomial.polynomial.polyval(_TRIAL, pieces) - self._exact(starts + self._step * _TRIAL)
        pieces[:, ~(np.abs(error) <= _TOLERANCE * np.nanmax(np.abs(values)))] = np.nan
        return np.hstack([pieces, np.full((4, 1), np.nan)])
