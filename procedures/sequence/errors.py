"""Carries the sensors' errors through a formula that may have a corner, as abs, min and max have."""

import math
from collections.abc import Callable, Mapping

from uncertainties import UFloat

from rig.method import Uncertain, nominal

_SMALL = 1e-3  # of an error's bound: the step by which a slope is found
_STRAIGHT = 0.1  # a slope is used if it predicts the effect of the whole error to within this share

Function = Callable[[Mapping[str, float]], float]


def through(function: Function, inputs: Mapping[str, Uncertain]) -> Uncertain:
    """Returns the function's value, with the effect that each independent error of the inputs has on it."""
    centre = {name: nominal(each) for name, each in inputs.items()}
    value = function(centre)
    if math.isnan(value):
        return value
    slopes = {name: each.derivatives for name, each in inputs.items() if isinstance(each, UFloat)}
    result: Uncertain = value
    for error in dict.fromkeys(error for each in slopes.values() for error, slope in each.items() if slope):
        shifts = {name: each.get(error, 0.0) * error.std_dev for name, each in slopes.items()}
        slope = 1.0  # with an unknown accuracy, any slope leaves the uncertainty unknown
        if error.std_dev > 0:
            slope = _effect(function, centre, shifts) / error.std_dev
        result = result + slope * (error - error.nominal_value)
    return result


def stated_part(number: Uncertain) -> Uncertain:
    """Returns the number without the errors of those sensors that have no stated accuracy."""
    result: Uncertain = nominal(number)
    if not isinstance(number, UFloat):
        return result
    for error, slope in number.derivatives.items():
        if error.std_dev > 0:
            result = result + slope * (error - error.nominal_value)
    return result


def _effect(function: Function, centre: Mapping[str, float], shifts: Mapping[str, float]) -> float:
    """Returns how far the function moves when one error reaches its bound, which moves the inputs by `shifts`.

    At a corner, as `abs` has at zero, the error counts with the larger of its two effects.
    """

    def change(share: float) -> float:
        return function({name: value + share * shifts.get(name, 0.0) for name, value in centre.items()}) - at_centre

    at_centre = function(centre)
    by_slope = (change(_SMALL) - change(-_SMALL)) / (2 * _SMALL)
    at_bounds = [each for each in (change(1.0), -change(-1.0)) if not math.isnan(each)]
    largest = max(at_bounds, key=abs, default=by_slope)
    if abs(by_slope - largest) <= _STRAIGHT * abs(largest):
        return by_slope
    return largest
