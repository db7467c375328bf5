"""Recognises a drain whose tap was shut just as the water ran cold, so that no reading shows cold water flowing."""

import math

import numpy as np

from rig.method import Array

_NEARLY = 1.0  # K


def final_fall(t: Array, hot: Array, useful: float) -> float:
    """Returns the K/s at which the outlet was falling, if these readings end just as it reaches `useful`.

    The next reading must be due within 1 K of that temperature, and the fall must not be levelling off. Otherwise the
    result is NaN.
    """
    warmer = np.flatnonzero(hot >= hot[-1] + _NEARLY)
    if not warmer.size:
        return math.nan
    first = int(warmer[-1])
    places = [first, (first + t.size - 1) // 2]
    whole, later = (hot[places] - hot[-1]) / (t[-1] - t[places])
    is_near = hot[-1] - later * (t[-1] - t[-2]) <= useful + _NEARLY
    if is_near and later >= whole / 2:
        return float(later)
    return math.nan
