"""Simulates a bare tank that is filled with cold water, and charged with hot water from the top."""

import random
from typing import Annotated

from pydantic import Field

from rig.simulator import Plant, default, fields, in_unit
from simulators.plants.tank_layers import HEAT_CAPACITY, LayeredTank
from simulators.plants.tank_tap import TapValve, ValveSettings
from simulators.plants.water import density

_SENSORS = {f"t{number + 1}": (number + 0.5) / 8 for number in range(8)}
_FLUSH = 1 / 600  # tank volumes a second


class TankRigSettings(ValveSettings):
    hot_water: Annotated[fields.Temperature, Field(gt=0, lt=100)] = default("60 degC")
    """The inlet's temperature."""
    mixing_flow: fields.VolumeFlow | None = None
    """If it is given, `mixing` holds at this flow, and grows in step with the flow."""
    depths: dict[str, Annotated[float, in_unit("m"), Field(ge=0)]] = Field(default_factory=dict)
    """Other sensors, placed like the job's."""


class TankRig(Plant):
    """A tank in its test rig. `supplied` and `lost` count joules since the start."""

    settings: TankRigSettings
    Settings = TankRigSettings
    step = 0.5

    def __init__(self, settings: TankRigSettings, chance: random.Random) -> None:
        super().__init__(settings, chance)
        self.tank = LayeredTank(settings, settings.hot_water)
        self._valve = TapValve(settings.valve_travel, self.step)
        self.supplied = self.lost = 0.0
        self._density = density(settings.hot_water)
        self._sensors = {name: depth / settings.height for name, depth in settings.depths.items()} or _SENSORS
        self.controls = {"charge_valve": 0.0, "charge_flow": 0.0, "flush_valve": 0.0}
        # The hot water circulates past the inlet sensor, and the meter is in the same pipe.
        self.signals = {"t_in": settings.hot_water, "q_charge": 0.0}
        self.signals |= dict.fromkeys(("t_out", *self._sensors), settings.cold_water)

    def advance(self) -> None:
        settings = self.settings
        tank = self.tank
        signals = self.signals
        flow = max(self.controls["charge_flow"], 0.0)
        if settings.mixing_flow:
            tank.mixing = min(settings.mixing * flow / settings.mixing_flow, 0.5)
        if mass := self._valve.move(self.controls["charge_valve"]) * flow * self._density * self.step:
            self._let_in(mass, settings.hot_water, down=True)
        if self.controls["flush_valve"] >= 0.5:
            self._let_in(_FLUSH * settings.volume * self._density * self.step, settings.cold_water, down=False)
        self.lost += tank.settle(self.step, settings.room)
        signals["q_charge"] = self._valve.position * flow
        signals["t_out"] = tank.at(1.0)
        signals.update({name: tank.at(depth) for name, depth in self._sensors.items()})

    def _let_in(self, mass: float, temperature: float, *, down: bool) -> None:
        self.supplied += mass * HEAT_CAPACITY * (temperature - self.tank.push(mass, temperature, down=down))

    def by_hand(self, signal: str, value: float) -> None:
        if signal != "q_charge":
            super().by_hand(signal, value)
        self.controls["charge_flow"] = value * self.chance.uniform(0.99, 1.01)

    def attend(self, action: str) -> None:
        if action == "fill cold":
            for _ in range(240):
                self._let_in(self.settings.volume * self._density / 30, self.settings.cold_water, down=False)
                self.lost += self.tank.settle(20.0, self.settings.room)
