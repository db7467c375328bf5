"""Calculates counterflow heat exchangers. 11 and 12 are primary in and out, and 21 and 22 are secondary in and out."""

import math


def log_mean(a: float, b: float) -> float:
    """Returns the logarithmic mean of two differences, or NaN unless both are positive."""
    if not (a > 0 and b > 0):
        return math.nan
    if abs(a - b) < 1e-6 * a:
        return (a + b) / 2
    return (a - b) / math.log(a / b)


def lmtd(t11: float, t12: float, t21: float, t22: float) -> float:
    return log_mean(t11 - t22, t12 - t21)


def effectiveness(ntu: float, capacity_ratio: float) -> float:
    """Returns the effectiveness. `capacity_ratio` is the smaller heat capacity rate divided by the larger."""
    if abs(1 - capacity_ratio) < 1e-7:
        return ntu / (1 + ntu)
    rise = -math.expm1(-ntu * (1 - capacity_ratio))
    return rise / (1 - capacity_ratio + capacity_ratio * rise)
