"""Gives the properties of liquid water by IAPWS-IF97. Temperatures are in °C, and pressures in Pa."""

import math

import seuif97

PRESSURE = 0.6e6
SOURCE = "IAPWS-IF97"
_DENSITY = 2
_ENTHALPY = 4
_SPECIFIC_HEAT = 8


def _liquid(t: float, pressure: float, which: int) -> float:
    if not -1.0 <= t <= 340.0:
        return math.nan
    if t < 0.01:  # a sensor in ice water may read just under the formulation's range
        at_edge = _liquid(0.01, pressure, which)
        return at_edge + (t - 0.01) * (_liquid(0.11, pressure, which) - at_edge) / 0.1
    # The pressure is kept above the boiling pressure, below which the library would answer for steam.
    return float(seuif97.pt(max(pressure / 1e6, seuif97.tx(t, 0.0, 0) * 1.001), t, which))


def density(t: float, pressure: float = PRESSURE) -> float:
    """Returns the density in kg/m³, or NaN where water cannot be liquid."""
    return _liquid(t, pressure, _DENSITY)


def enthalpy(t: float, pressure: float = PRESSURE) -> float:
    """Returns the specific enthalpy in J/kg."""
    return 1e3 * _liquid(t, pressure, _ENTHALPY)


def specific_heat(t: float, pressure: float = PRESSURE) -> float:
    """Returns the specific heat in J/(kg·K)."""
    return 1e3 * _liquid(t, pressure, _SPECIFIC_HEAT)


def power(flow: float, warm: float, cold: float, at: float, pressure: float = PRESSURE) -> float:
    """Returns the power in W that `flow` m³/s carries between two temperatures. The flow is metered at `at` °C."""
    return flow * density(at, pressure) * (enthalpy(warm, pressure) - enthalpy(cold, pressure))
