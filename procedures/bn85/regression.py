"""Least-squares polynomials with their statistics (§6.1)."""

import math

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyder, polyvander

from rig.method import Array

CONFIDENCE = 0.95


class Regression:
    """y = a0 + a1·x + …. It needs more distinct x than coefficients, or the deviation means nothing."""

    def __init__(self, x: Array, y: Array, degree: int) -> None:
        from scipy.special import stdtrit

        self.x = x
        self.y = y
        self.degree = degree
        self._solver = np.linalg.pinv(polyvander(x, degree))
        self.coefficients: Array = self._solver @ y
        self.curve = Polynomial(self.coefficients)
        freedom = len(x) - degree - 1
        unexplained = float(np.sum((y - self.curve(x)) ** 2))
        self.deviation = math.sqrt(unexplained / freedom)
        total = float(np.sum((y - y.mean()) ** 2))
        if total:
            self.correlation = math.sqrt(max(0.0, 1 - unexplained / total))
        else:
            self.correlation = math.nan
        self._reach = float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * self.deviation
        self.intervals: Array = self._reach * np.linalg.norm(self._solver, axis=1)  # half-widths, by coefficient

    def weights(self, x: Array, derivative: int = 0) -> Array:
        """Returns a row for each x: what each measured value contributes to the curve there, or to its derivative."""
        solver = polyder(self._solver, derivative)
        return np.asarray(polyvander(x, self.degree - derivative) @ solver)

    def scatter(self, weights: Array) -> Array:
        """Returns half the confidence interval of each such weighted sum."""
        return np.asarray(self._reach * np.linalg.norm(weights, axis=1))

    def band(self, x: Array) -> Array:
        """Returns half the width of the curve's confidence interval."""
        return self.scatter(self.weights(x))
