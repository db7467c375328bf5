"""Simulates a stratified store that is charged through an exchanger. A thermostat near the bottom runs the pump."""

import math
import random
from typing import Annotated, Self

from pydantic import Field, model_validator

from rig.simulator import default, fields
from simulators.plants.tank_layers import HEAT_CAPACITY, Conductance, LayeredTank
from simulators.plants.tank_tap import TappedStore, ValveSettings
from simulators.plants.water import density

_THERMOSTAT_DEPTH = 0.97
_MOST_PRIMARY = 3.0  # times the charging flow, with the primary valve wide open


class ChargedStoreSettings(ValveSettings):
    supply: Annotated[fields.Temperature, Field(lt=150)] = default("80 degC")
    charging_temperature: fields.Temperature = default("60 degC")
    charging_flow: fields.MassFlow = default("0.12 kg/s")
    exchanger: Annotated[Conductance, Field(gt=0)] = default("1.6 kW/K")
    """The primary supply, and the charging circuit."""
    pump_on_below: fields.Temperature = default("38 degC")
    pump_off_above: fields.Temperature = default("42 degC")
    """The pump's thermostat, near the tank's bottom."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.cold_water < self.pump_on_below < self.pump_off_above < self.charging_temperature < self.supply:
            raise ValueError(
                "cold_water, pump_on_below, pump_off_above, charging_temperature and supply must rise in that order"
            )
        return self


class ChargedStore(TappedStore):
    """The charging circuit is in parallel with the tank: a draw takes the exchanger's water first."""

    settings: ChargedStoreSettings
    Settings = ChargedStoreSettings

    def __init__(self, settings: ChargedStoreSettings, chance: random.Random) -> None:
        super().__init__(settings, chance, LayeredTank(settings, settings.charging_temperature))
        self._pumping = False
        self._primary = settings.charging_flow  # The flow in kg/s that the self-acting valve passes at present.
        self.signals |= {"q1": 0.0, "t11": settings.supply, "t12": settings.room, "pump": 0.0}

    def serve(self, drawn: float) -> float:
        settings = self.settings
        tank = self.tank
        self.lost += tank.settle(self.step, settings.room)
        bottom = tank.at(_THERMOSTAT_DEPTH)
        if self._pumping:
            self._pumping = bottom <= settings.pump_off_above
        else:
            self._pumping = bottom < settings.pump_on_below
        if self._pumping and self.controls["heating"] >= 0.5:
            pumped = settings.charging_flow * self.step
        else:
            pumped = 0.0
        self.signals["pump"] = float(pumped > 0)
        cold = settings.cold_water
        if not pumped:
            self.signals["q1"] = 0.0
            if drawn:
                return tank.push(drawn, cold, down=False)
            return cold
        if drawn >= pumped:
            charged = self._exchange(cold)
            if drawn > pumped:
                stored = tank.push(drawn - pumped, cold, down=False)
            else:
                stored = 0.0
            return (pumped * charged + (drawn - pumped) * stored) / drawn
        surplus = pumped - drawn
        charged = self._exchange((surplus * tank.bottom(surplus) + drawn * cold) / pumped)
        tank.push(surplus, charged, down=True)
        return charged

    def _exchange(self, inlet: float) -> float:
        """Passes water through the counterflow exchanger, and returns the charging temperature.

        The primary valve tries to hold that temperature at its set value.
        """
        settings = self.settings
        primary = self._primary
        secondary = self.settings.charging_flow
        less, more = sorted((primary, secondary))
        conductance = 2 * settings.exchanger / (1 + (secondary / primary) ** 0.6)
        ratio = min(less / more, 1 - 1e-6)
        transfer_units = conductance / (less * HEAT_CAPACITY)
        decay = math.exp(-transfer_units * (1 - ratio))
        carried = (1 - decay) / (1 - ratio * decay) * less * (settings.supply - inlet)  # K·kg/s
        charged = inlet + carried / secondary
        returned = settings.supply - carried / primary
        self.supplied += carried * HEAT_CAPACITY * self.step
        self.signals["q1"] = primary / density(returned)
        self.signals["t12"] = returned
        moved = primary * math.exp(0.004 * (settings.charging_temperature - charged))
        self._primary = min(max(moved, 0.02 * secondary), _MOST_PRIMARY * secondary)
        return float(charged)
