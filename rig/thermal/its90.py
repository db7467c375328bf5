"""Converts a platinum thermometer's resistance by the International Temperature Scale of 1990, from −189 to 660 °C."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from rig.ground.units import Array
from rig.thermal import platinum

TRIPLE_POINT = 0.01  # °C
_KELVIN = 273.15
_RATIOS = (0.18, 3.9)  # beyond these the sensor is shorted or open
_EDGE = 0.01  # K; a reading at the fixed point that ends a sub-range still belongs to it

# The scale's reference functions (A below the triple point of water, C above), and their approximate inverses (B, D).
_A = (
    -2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322, 0.28021362, 0.10715224,
    -0.29302865, 0.04459872, 0.11868632, -0.05248134,
)  # fmt: skip
_B = (
    0.183324722, 0.240975303, 0.209108771, 0.190439972, 0.142648498, 0.077993465, 0.012475611, -0.032267127,
    -0.075291522, -0.056470670, 0.076201285, 0.123893204, -0.029201193, -0.091173542, 0.001317696, 0.026025526,
)  # fmt: skip
_C = (
    2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444, 0.00511868, 0.00187982, -0.00204472, -0.00046122,
    0.00045724,
)  # fmt: skip
_D = (439.932854, 472.418020, 37.684494, 7.472018, 2.920828, 0.005184, -0.963864, -0.188732, 0.191203, 0.049025)


class SubRange(NamedTuple):
    low: float  # °C
    high: float
    letters: str  # of its coefficients


SUB_RANGES = {
    4: SubRange(-189.3442, TRIPLE_POINT, "ab"),
    5: SubRange(-38.8344, 29.7646, "ab"),
    7: SubRange(0.0, 660.323, "abc"),
    8: SubRange(0.0, 419.527, "ab"),
    9: SubRange(0.0, 231.928, "ab"),
    10: SubRange(0.0, 156.5985, "a"),
    11: SubRange(0.0, 29.7646, "a"),
}


def reference_ratio(t: Any) -> Array:
    """Return Wr, the resistance ratio of ideal platinum at `t` °C."""
    kelvin = np.asarray(t, dtype=float) + _KELVIN
    below = np.exp(polyval((np.log(np.minimum(kelvin, 273.16) / 273.16) + 1.5) / 1.5, _A))
    above = polyval((kelvin - 754.15) / 481, _C)
    return np.asarray(np.where(kelvin < 273.16, below, above))


def reference_temperature(ratio: Array) -> Array:
    """Return the temperature in °C at which ideal platinum has this ratio."""

    def approximate(w: Array) -> Array:
        below = 273.16 * polyval((w ** (1 / 6) - 0.65) / 0.35, _B) - _KELVIN
        return np.where(w < 1, below, polyval((w - 2.64) / 1.64, _D))

    # The scale's inverses are off by up to 0.1 mK. Converting back to a ratio and again shows by how much.
    first = approximate(ratio)
    return np.asarray(2 * first - approximate(reference_ratio(first)))


@dataclass(frozen=True)
class Its90:
    """One thermometer, as its certificate gives it.

    Each of `sets` is the number of a sub-range followed by its coefficients, and the low set comes first. The low set
    holds up to its upper end. With no set, the thermometer is ideal platinum.
    """

    rtpw: float  # ohms at the triple point of water
    sets: tuple[tuple[float, ...], ...] = ()

    @property
    def nominal(self) -> float:
        return platinum.nominal_resistance(self.rtpw)

    def deviation(self, ratio: Array) -> Array:
        """Return ΔW, which is a function of the measured ratio."""
        if not self.sets:
            return np.zeros_like(ratio)
        low = _deviation(self.sets[0], ratio)
        high = _deviation(self.sets[-1], ratio)
        end = SUB_RANGES[int(self.sets[0][0])].high + _EDGE
        return np.where(ratio - low <= reference_ratio(end), low, high)

    def temperature(self, ohms: Any) -> Array:
        """Return °C at `ohms`, or NaN where the sensor is shorted or open."""
        ratio = np.asarray(ohms, dtype=float) / self.rtpw
        ratio = np.where((ratio >= _RATIOS[0]) & (ratio <= _RATIOS[1]), ratio, np.nan)
        return reference_temperature(ratio - self.deviation(ratio))

    def resistance(self, t: Any) -> Array:
        ideal = reference_ratio(t)
        ratio = ideal
        for _ in range(8):  # each step gains more than a factor of 30
            ratio = ideal + self.deviation(ratio)
        return self.rtpw * ratio


def _deviation(coefficients: tuple[float, ...], ratio: Array) -> Array:
    number, *factors = coefficients
    excess = ratio - 1
    if number == 4:
        return np.asarray(excess * (factors[0] + factors[1] * np.log(ratio)))
    return np.asarray(excess * polyval(excess, factors))
