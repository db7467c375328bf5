"""Simulates a block of flats: a stratified hot-water tank, tenants who draw from it, and a slow circulation pipe."""

import math
import random
from collections import deque
from typing import Annotated

from pydantic import Field

from rig.simulator import Options, Plant, default, fields

_LAYERS = 8
_ROOM = 20.0
_KEPT = 0.8  # The water keeps this share of its excess over the room on its way round the building.
# Peaks of use, as (hour, width in hours, height), on working days and at the weekend.
_PEAKS = {False: ((7.0, 1.0, 3.0), (19.5, 2.0, 2.0)), True: ((10.5, 2.0, 3.0), (19.0, 2.5, 2.0))}


class FieldDesign(Options):
    lag: Annotated[fields.Duration, Field(le=86400)] = default("75 min")
    """The time for the water to go round the building, in whole minutes."""
    volume: Annotated[fields.Volume, Field(ge=0.5)] = default("2 m3")
    """The tank's volume."""
    draw: fields.VolumeFlow = default("220 l/h")
    """The draw by day, between the peaks."""
    charging: fields.VolumeFlow = default("700 l/h")
    charge_temperature: fields.Temperature = default("58 degC")
    """The charging flow and its temperature. It starts below 38 °C and stops above 42 °C, low in the tank."""
    cold_water: fields.Temperature = default("8 degC")
    """The temperature of the mains."""


class FieldSystem(Plant):
    """It starts at midnight before a Monday. Signals: t_supply, t_circulation, t_top, t_middle, t_bottom, draw."""

    Settings = FieldDesign
    settings: FieldDesign
    step = 60.0

    def __init__(self, settings: FieldDesign, chance: random.Random) -> None:
        super().__init__(settings, chance)
        self._time = 0.0
        self._charging = False
        self._wander = 0.0
        self._use = 0.0
        self._layers = [settings.charge_temperature] * _LAYERS  # from the top
        steps = max(1, round(settings.lag / self.step))
        self._pipe = deque([settings.charge_temperature] * steps, maxlen=steps)
        self._publish(0.0)

    def _random_step(self, value: float, memory: float) -> float:
        """Returns the next value of a random walk that is drawn back to zero, and has a standard deviation of 1."""
        kept = math.exp(-self.step / memory)
        return value * kept + self.chance.gauss(0, math.sqrt(1 - kept * kept))

    def advance(self) -> None:
        settings = self.settings
        layers = self._layers
        self._time += self.step
        day, hour = divmod(self._time / 3600, 24)
        peaks = sum(height * math.exp(-(((hour - at) / width) ** 2)) for at, width, height in _PEAKS[day % 7 >= 5])
        self._use = self._random_step(self._use, 600)
        self._wander = self._random_step(self._wander, 2400)
        between_peaks = 1.0 if 6 <= hour < 23 else 0.1
        draw = settings.draw * (between_peaks + peaks) * math.exp(0.5 * self._use - 0.125)
        switches_at = 42 if self._charging else 38
        self._charging = layers[-2] < switches_at
        charge = settings.charging * self._charging
        # Charging fills the top and empties the bottom, and a draw does the opposite.
        down, up = (min(0.45, flow * self.step * _LAYERS / settings.volume) for flow in (charge, draw))
        above = [settings.charge_temperature + 3 * self._wander, *layers[:-1]]
        below = [*layers[1:], settings.cold_water]
        sinking = max(down - up, 0.0)
        rising = max(up - down, 0.0)
        filling = min(down, up)
        for index, now in enumerate(list(layers)):
            if index == 0:
                from_above = sinking + filling
            else:
                from_above = sinking
            if index == _LAYERS - 1:
                from_below = rising + filling
            else:
                from_below = rising
            layers[index] += from_above * (above[index] - now)
            layers[index] += from_below * (below[index] - now)
            layers[index] += (_ROOM - now) * self.step / 400_000
        self._publish(draw)

    def _publish(self, draw: float) -> None:
        top = self._layers[0]
        middle = self._layers[_LAYERS // 2]
        bottom = self._layers[-1]
        returned = _ROOM + _KEPT * (self._pipe[0] - _ROOM)
        supply = min(top, self.settings.charge_temperature) - 1.0 + 0.5 * self._wander  # after the mixing valve
        self._pipe.append(supply)
        self.signals = {"t_supply": supply, "t_circulation": returned, "draw": draw}
        self.signals |= {"t_top": top, "t_middle": middle, "t_bottom": bottom}
