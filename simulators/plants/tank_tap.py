"""Holds what the simulated tank rigs share: a valve that takes time to move, and the tap of a hot-water store."""

import random

from rig.simulator import Plant, default, fields
from simulators.plants.tank_layers import HEAT_CAPACITY, LayeredTank, TankSettings
from simulators.plants.water import density

_PIPE = 0.3  # kg of water between the store and the hot-water sensor
_PIPE_COOLS_IN = 1800.0  # s
_SENSORS = {f"t_store{number + 1}": (number + 0.5) / 5 for number in range(5)}


class ValveSettings(TankSettings):
    valve_travel: fields.Delay = default("2 s")
    """The time to open or close."""


class TapValve:
    def __init__(self, travel: float, step: float) -> None:
        self._stroke = step / max(travel, 1e-9)
        self.position = 0.0

    def move(self, command: float) -> float:
        """Advances by one step, and returns the mean opening during it."""
        before = self.position
        if command >= 0.5:
            self.position = min(before + self._stroke, 1.0)
        else:
            self.position = max(before - self._stroke, 0.0)
        return (before + self.position) / 2


class TappedStore(Plant):
    """A hot-water store with a tap. `supplied`, `delivered` and `lost` count joules since the start."""

    step = 0.5

    def __init__(self, settings: ValveSettings, chance: random.Random, tank: LayeredTank) -> None:
        super().__init__(settings, chance)
        self.tank = tank
        self._valve = TapValve(settings.valve_travel, self.step)
        self.supplied = self.delivered = self.lost = 0.0
        self._cold = settings.cold_water
        self._room = settings.room
        self._density = density(settings.cold_water)
        self._steps = 0
        self.controls = {"tap_valve": 0.0, "tap_flow": 0.0, "heating": 1.0}
        self.signals = {"t_cold": self._cold, "t_hot": self._room, "q_tap": 0.0, "m_tap": 0.0}
        self.signals |= dict.fromkeys(_SENSORS, self._cold)

    @property
    def heat(self) -> float:
        return self.tank.heat + _PIPE * HEAT_CAPACITY * self.signals["t_hot"]

    def serve(self, drawn: float) -> float:
        """Advances the store and its heating by one step, in which `drawn` kg leave. Returns their temperature."""
        raise NotImplementedError

    def advance(self) -> None:
        signals = self.signals
        flow = max(self.controls["tap_flow"], 0.0)
        drawn = self._valve.move(self.controls["tap_valve"]) * flow * self._density * self.step
        signals["q_tap"] = self._valve.position * flow  # the meter is in the cold pipe
        signals["m_tap"] = signals["q_tap"] * self._density
        outlet = self.serve(drawn)
        pipe = (signals["t_hot"] * _PIPE + outlet * drawn) / (_PIPE + drawn)
        self.delivered += drawn * HEAT_CAPACITY * (pipe - self._cold)
        cooling = (pipe - self._room) * self.step / _PIPE_COOLS_IN
        self.lost += cooling * _PIPE * HEAT_CAPACITY
        signals["t_hot"] = pipe - cooling
        self._steps += 1
        if not self._steps % 10:
            signals.update({name: self.tank.at(depth) for name, depth in _SENSORS.items()})

    def by_hand(self, signal: str, value: float) -> None:
        if signal not in ("q_tap", "m_tap"):
            super().by_hand(signal, value)
        if signal == "m_tap":
            flow = value / self._density
        else:
            flow = value
        self.controls["tap_flow"] = flow * self.chance.uniform(0.99, 1.01)

    def attend(self, action: str) -> None:
        if action in ("heating on", "heating off"):
            self.controls["heating"] = float(action == "heating on")
