"""Simulates a stratified tank as a stack of layers. They move with the water, so the grid itself mixes nothing."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rig.simulator import Options, default, fields, in_unit
from simulators.plants.water import density

HEAT_CAPACITY = 4184.0  # J/(kg·K) of water, the mean between 10 and 60 °C
_CONDUCTIVITY = 0.64  # W/(m·K)
_LAYERS = 80
_SETTLE_EVERY = 10.0  # s between the slow processes: wall, conduction, losses and buoyancy

Conductance = Annotated[float, in_unit("W/K"), Field(ge=0)]


class TankSettings(Options):
    volume: Annotated[fields.Volume, Field(ge=0.01)] = default("300 l")
    height: Annotated[float, in_unit("m"), Field(ge=0.3)] = default("1.5 m")
    """The size of the tap water's tank."""
    mixing: Annotated[fields.Ratio, Field(ge=0, le=0.5)] = default("4 %")
    """The share of the volume that an inlet's jet stirs."""
    wall_capacity: Annotated[float, in_unit("J/K"), Field(gt=0)] = default("40 kJ/K")
    wall_conductance: Conductance = default("150 W/K")
    """The wall, and its contact with the water."""
    losses: Conductance = default("2 W/K")
    room: fields.Temperature = default("20 degC")
    """The losses to the room."""
    cold_water: Annotated[fields.Temperature, Field(gt=0, lt=100)] = default("10 degC")
    """The mains."""


class LayeredTank:
    """Layer 0 is the top. The first and the last layer are part-filled, and make one whole layer together."""

    def __init__(self, settings: TankSettings, hot: float) -> None:
        """Fills the tank with cold water. Its mass is fixed, and is that of a tank full of water at `hot`."""
        self._settings = settings
        self._layer = settings.volume * density(hot) / _LAYERS
        self.mixing = settings.mixing
        self._water = np.full(_LAYERS + 1, settings.cold_water)
        self._wall = self._water.copy()
        self._share = np.ones(_LAYERS + 1)
        self._share[[0, -1]] = 0.5
        self._wall_share = self._share / _LAYERS
        self._unsettled = 0.0

    @property
    def heat(self) -> float:
        """The heat in J above 0 °C, including that of the wall."""
        water = self._layer * HEAT_CAPACITY * (self._share @ self._water)
        return float(water + self._settings.wall_capacity * (self._wall_share @ self._wall))

    def at(self, depth: float) -> float:
        """Returns the temperature at a fraction of the height, from the top."""
        place = min(max(depth * _LAYERS + 0.5 - self._share.item(0), 0.0), _LAYERS - 1e-9)
        above = self._water.item(int(place))
        below = self._water.item(int(place) + 1)
        return float(above + (below - above) * (place % 1))

    def bottom(self, mass: float) -> float:
        """Returns the mean temperature of the lowest `mass` kg."""
        left = mass / self._layer
        total = 0.0
        layer = _LAYERS
        while left > 0:
            if layer:
                part = min(left, self._share.item(layer))
            else:
                part = left
            left -= part
            total += part * self._water.item(layer)
            layer -= 1
        return total * self._layer / mass

    def push(self, mass: float, temperature: float, *, down: bool) -> float:
        """Lets `mass` kg in at one end, and returns the mean temperature of what leaves at the other."""
        water = self._water
        share = self._share
        if not down:
            water = water[::-1]
            share = share[::-1]
        left = mass / self._layer
        out = 0.0
        stirred = 1 + round(self.mixing * _LAYERS)
        while left > 0:
            if share[-1] <= 0:
                water[1:] = water[:-1].copy()
                share[0] = 0.0
                share[-1] = 1.0
            part = min(left, share.item(-1))
            out += part * water.item(-1)
            held = share.item(0) + stirred - 1
            water[:stirred] = (float(share[:stirred] @ water[:stirred]) + part * temperature) / (held + part)
            share[0] += part
            share[-1] -= part
            left -= part
        return out * self._layer / mass

    def settle(self, seconds: float, outside: float) -> float:
        """Lets time pass, and returns the heat in J that went out through the wall."""
        self._unsettled += seconds
        if self._unsettled < _SETTLE_EVERY:
            return 0.0
        seconds = self._unsettled
        self._unsettled = 0.0
        settings = self._settings
        water = self._water
        wall = self._wall
        share = np.maximum(self._share, 1e-12)
        in_water = share * self._layer * HEAT_CAPACITY
        in_wall = self._wall_share * settings.wall_capacity
        # Each exchange relaxes exponentially, which is stable whatever the settings.
        lost = (wall - outside) * in_wall * -np.expm1(-seconds * settings.losses / settings.wall_capacity)
        wall -= lost / in_wall
        pair = in_water * in_wall / (in_water + in_wall)
        taken = (water - wall) * pair * -np.expm1(-seconds * settings.wall_conductance * self._wall_share / pair)
        wall += taken / in_wall
        water -= taken / in_water
        between = _CONDUCTIVITY * settings.volume / settings.height**2 * _LAYERS * seconds
        between = min(between, 0.25 * self._layer * HEAT_CAPACITY)
        sunk = (water[:-1] - water[1:]) * between * np.minimum(share[:-1], share[1:])
        water[:-1] -= sunk / in_water[:-1]
        water[1:] += sunk / in_water[1:]
        if (water[1:] - water[:-1]).max() > 0.02:
            water[:] = _overturned(water.tolist(), share.tolist())
        return float(lost.sum())


def _overturned(water: list[float], share: list[float]) -> list[float]:
    """Returns the temperatures after warm water has risen into the colder water above it, and mixed with it."""
    groups: list[tuple[float, float, int]] = []
    for t, mass in zip(water, share, strict=True):
        count = 1
        while groups and groups[-1][0] < t:
            above, more, layers = groups.pop()
            t = (t * mass + above * more) / (mass + more)
            mass += more
            count += layers
        groups.append((t, mass, count))
    return [t for t, _, count in groups for _ in range(count)]
