"""Converts between a platinum thermometer's resistance and temperature by IEC 60751."""

from typing import Any

import numpy as np

from rig.ground.arrays import all_between, any_of
from rig.ground.units import Array

A = 3.9083e-3
B = -5.775e-7
C = -4.183e-12
# Ratios to the resistance at 0 °C.
_COLDEST = 0.1852
_HOTTEST = 3.9049
_AT_ZERO = np.array(1.0)  # numpy would make an array of a plain number at each use


def resistance(t: Any, r0: Any = 100.0, a: Any = A, b: Any = B, c: Any = C) -> Array:
    """Returns the resistance in ohms at `t` °C. Every argument is a number or an array."""
    t = np.asarray(t, dtype=float)
    return np.asarray(r0 * (1 + a * t + b * t**2 + np.where(t < 0, c * (t - 100) * t**3, 0.0)))


def temperature(ohms: Any, r0: Any = 100.0, a: Any = A, b: Any = B, c: Any = C) -> Array:
    """Return °C at `ohms`, or NaN outside the standard's −200 to 850 °C, where the sensor is shorted or open."""
    return np.asarray(Inverse(r0, a, b, c).temperature(np.asarray(ohms, dtype=float)))


class Inverse:
    """Computes `temperature` for fixed constants. It prepares what it can in advance, since it converts every scan."""

    def __init__(self, r0: Any, a: Any, b: Any, c: Any) -> None:
        self._r0 = r0
        self._a = a
        self._b = b
        self._c = c
        self._half_a = a / 2
        self._half_a_squared = self._half_a * self._half_a

    def temperature(self, ohms: Array) -> Array:
        ratio = ohms / self._r0
        excess = ratio - _AT_ZERO
        is_warm = all_between(ratio, 1.0, _HOTTEST)
        if not is_warm:
            excess = np.where((ratio >= _COLDEST) & (ratio <= _HOTTEST), excess, np.nan)
        t: Array = excess / (self._half_a + np.sqrt(self._half_a_squared + self._b * excess))
        if not is_warm and any_of(t < 0):
            a = self._a
            b = self._b
            for _ in range(4):  # Newton, on the term that only applies below zero
                cold = np.where(t < 0, self._c, 0.0)
                miss = a * t + b * t**2 + cold * (t - 100) * t**3 - excess
                t = t - miss / (a + 2 * b * t + cold * (4 * t - 300) * t**2)
        return t

    def stays_between(self, lowest: Array, highest: Array) -> bool:
        """Returns whether no resistance can give a temperature outside these limits."""
        with np.errstate(all="ignore"):  # Wrong constants may have no root at the ends.
            coldest = self.temperature(self._r0 * (_COLDEST + 1e-9))
            hottest = self.temperature(self._r0 * (_HOTTEST - 1e-9))
        return bool(np.all((lowest + 1 < coldest) & (coldest < hottest) & (hottest < highest - 1)))


def nominal_resistance(r0: float) -> float:
    """Returns the nominal resistance of the nearest usual kind of platinum sensor."""
    return min((25.0, 100.0, 200.0, 500.0, 1000.0), key=lambda usual: abs(usual - r0))
