"""The maximum of the reduced heat flux and the optimal range about it (§1.4.12), as far as the states show them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial

from procedures.bn85.regression import Regression
from procedures.bn85.standard import OPTIMAL_SHARE
from rig.method import Array, Value

_STEPS = 400  # along the measured range
_EXPANDED = 2 / math.sqrt(3)  # from the root-sum-square of bounds to 95 %


@dataclass(frozen=True)
class Optimum:
    """An end of the range that lies beyond the measured states is NaN. Each uncertainty is for 95 %."""

    at: Value
    height: Value
    low: Value
    high: Value


def optimum(
    fit: Regression, y_errors: Array, x_errors: Array, apart: float
) -> Optimum | Literal["below", "above"] | None:
    """Returns the optimum, or the side on which it lies outside the measured range, or None if neither is shown.

    The curve must rise and then fall by more than the scatter and the instruments explain. The errors have a row for
    each instrument, which errs alike at all states and so leaves no scatter. A parabola through points that only
    level off has a false peak, so the points must turn too: the highest may not lie within `apart` of an end.
    """
    if fit.degree < 2:
        return None
    first = float(fit.x.min())
    last = float(fit.x.max())
    x = np.linspace(first, last, _STEPS + 1)

    def uncertainty(weights: Array) -> Array:
        return np.asarray(np.hypot(fit.scatter(weights), _EXPANDED * np.linalg.norm(weights @ y_errors.T, axis=1)))

    def roots(curve: Polynomial) -> list[float]:
        found = map(complex, curve.roots().tolist())
        return [root.real for root in found if abs(root.imag) < 1e-9 and first < root.real < last]

    def located(at: float, doubtful: Array) -> Value:
        """Return a place on the curve, with an uncertainty that reaches all the `doubtful` places."""
        reach = float(np.abs(doubtful - at).max(initial=0.0)) + (x[1] - x[0])
        shift = _EXPANDED * float(np.linalg.norm(x_errors[:, np.abs(fit.x - at).argmin()]))
        return Value(at, "K", float(reach + shift), "k2")

    slope = fit.curve.deriv()(x)
    is_sure = np.abs(slope) > uncertainty(fit.weights(x, 1))
    peak = max([first, last, *roots(fit.curve.deriv())], key=lambda at: float(fit.curve(at)))
    rising = x[is_sure & (slope > 0) & (x <= peak)]
    falling = x[is_sure & (slope < 0) & (x >= peak)]
    if last in rising:
        return "above"
    if first in falling:
        return "below"
    highest = float(fit.x[fit.y.argmax()])
    if not (rising.size and falling.size) or min(highest - first, last - highest) <= apart:
        return None
    height = float(fit.curve(peak))
    at_peak = fit.weights(np.array([peak]))
    excess = fit.curve - OPTIMAL_SHARE * height
    could_be_end = np.abs(excess(x)) <= uncertainty(fit.weights(x) - OPTIMAL_SHARE * at_peak)

    def end(side: int) -> Value:
        crossings = [at for at in roots(excess) if side * (at - peak) > 0]
        if not crossings:
            return Value(math.nan, "K")
        return located(min(crossings, key=lambda at: abs(at - peak)), x[could_be_end & (side * (x - peak) > 0)])

    return Optimum(
        located(peak, x[(rising.max() < x) & (x < falling.min())]),
        Value(height, "W/(m2*K)", float(uncertainty(at_peak)[0]), "k2"),
        end(-1),
        end(+1),
    )
