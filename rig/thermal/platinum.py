"""Platinum resistance thermometers by IEC 60751."""

from typing import Any

import numpy as np

from rig.ground.units import Array

A = 3.9083e-3
B = -5.775e-7
C = -4.183e-12


def resistance(t: Any, r0: Any = 100.0, a: Any = A, b: Any = B, c: Any = C) -> Array:
    """Ohms at `t` °C. Every argument is a number or an array."""
    t = np.asarray(t, dtype=float)
    return np.asarray(r0 * (1 + a * t + b * t**2 + np.where(t < 0, c * (t - 100) * t**3, 0.0)))


def temperature(ohms: Any, r0: Any = 100.0, a: Any = A, b: Any = B, c: Any = C) -> Array:
    """°C at `ohms`; NaN outside the standard's −200 to 850 °C, where the sensor is shorted or open."""
    ratio = np.asarray(ohms, dtype=float) / r0
    excess = np.where((ratio >= 0.1852) & (ratio <= 3.9049), ratio - 1, np.nan)
    t = 2 * excess / (a + np.sqrt(a * a + 4 * b * excess))
    if (t < 0).any():
        for _ in range(4):  # Newton, on the term that only applies below zero
            cold = np.where(t < 0, c, 0.0)
            miss = a * t + b * t**2 + cold * (t - 100) * t**3 - excess
            t = t - miss / (a + 2 * b * t + cold * (4 * t - 300) * t**2)
    return np.asarray(t)


def nominal_resistance(r0: float) -> float:
    """That of the usual kind of platinum sensor which is nearest."""
    return min((25.0, 100.0, 200.0, 500.0, 1000.0), key=lambda usual: abs(usual - r0))
