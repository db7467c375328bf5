"""Simulates a house boiler. Elements heat the boiler water, which heats a hot-water tank that is immersed in it."""

import math
import random
from typing import Annotated

from pydantic import Field

from rig.simulator import default, fields, in_unit
from simulators.plants.tank_layers import HEAT_CAPACITY, Conductance, LayeredTank
from simulators.plants.tank_tap import TappedStore, ValveSettings
from simulators.plants.water import density


class BoilerSettings(ValveSettings):
    volume: Annotated[fields.Volume, Field(ge=0.01)] = default("70 l")
    height: Annotated[float, in_unit("m"), Field(ge=0.3)] = default("0.8 m")
    mixing: Annotated[float, in_unit("1"), Field(ge=0, le=0.5)] = default("15 %")
    wall_capacity: Annotated[float, in_unit("J/K"), Field(gt=0)] = default("10 kJ/K")
    wall_conductance: Conductance = default("300 W/K")  # on each side of the tank's wall
    losses: Conductance = default("3 W/K")
    """These have other defaults."""
    boiler_volume: Annotated[fields.Volume, Field(ge=0.01)] = default("120 l")
    power: fields.Power = default("10 kW")
    """The water around the tank, and its elements."""
    thermostat: Annotated[fields.Temperature, Field(gt=0, lt=150)] = default("80 degC")
    hysteresis: Annotated[fields.Kelvin, Field(gt=0)] = default("5 K")
    thermostat_lag: fields.Duration = default("5 min")
    """The elements' thermostat."""


class ElectricBoiler(TappedStore):
    settings: BoilerSettings
    Settings = BoilerSettings

    def __init__(self, settings: BoilerSettings, chance: random.Random) -> None:
        immersed = settings.model_copy(update={"losses": settings.wall_conductance})
        super().__init__(settings, chance, LayeredTank(immersed, settings.thermostat))
        self._capacity = settings.boiler_volume * density(settings.thermostat) * HEAT_CAPACITY
        self._thermostat_reading = settings.cold_water
        self._wants_heat = True
        self._follows = -math.expm1(-self.step / settings.thermostat_lag)
        self.signals |= {"t_boiler": settings.cold_water, "p_electric": 0.0}

    @property
    def heat(self) -> float:
        return super().heat + self._capacity * self.signals["t_boiler"]

    def serve(self, drawn: float) -> float:
        settings = self.settings
        boiler = self.signals["t_boiler"]
        self._thermostat_reading += (boiler - self._thermostat_reading) * self._follows
        if self._wants_heat:
            self._wants_heat = self._thermostat_reading < settings.thermostat
        else:
            self._wants_heat = self._thermostat_reading < settings.thermostat - settings.hysteresis
        power = 0.0
        if self._wants_heat and self.controls["heating"] >= 0.5:
            power = settings.power
        self.signals["p_electric"] = power
        supplied = power * self.step
        lost = settings.losses * (boiler - settings.room) * self.step
        self.supplied += supplied
        self.lost += lost
        self.signals["t_boiler"] += (supplied - lost + self.tank.settle(self.step, boiler)) / self._capacity
        if drawn:
            return self.tank.push(drawn, settings.cold_water, down=False)
        return boiler
