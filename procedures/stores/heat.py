"""Calculates the mass and heat that a circuit carries, for whole columns of readings."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from rig.method import Array, Circuit, water

_GRID = np.arange(-1.0, 340.01, 0.25)  # °C; between these, a straight line is within 1e-6 of the formulation


@cache
def _table(of_water: Callable[[float, float], float], pressure: float) -> Array:
    return np.array([of_water(t, pressure) for t in _GRID.tolist()])


def density(t: Array, pressure: float = water.PRESSURE) -> Array:
    return np.interp(t, _GRID, _table(water.density, pressure), math.nan, math.nan)


def enthalpy(t: Array, pressure: float = water.PRESSURE) -> Array:
    return np.interp(t, _GRID, _table(water.enthalpy, pressure), math.nan, math.nan)


def carried(circuit: Circuit, reading: Array, inlet: Array, outlet: Array) -> tuple[Array, Array]:
    """Returns the mass flow and the power, which is positive when the primary cools and the secondary warms."""
    at = {"inlet": inlet, "outlet": outlet, "mean": (inlet + outlet) / 2}[circuit.place]
    if circuit.by_mass:
        mass_flow = reading
    else:
        mass_flow = reading * density(at, circuit.pressure)
    gained = mass_flow * (enthalpy(outlet, circuit.pressure) - enthalpy(inlet, circuit.pressure))
    if circuit.side == 1:
        return mass_flow, -gained
    return mass_flow, gained
