"""The static model of Frederiksen and Wollerstrand (Byggforskningsrådet R68:1987, §4).

Flows are heat capacity rates here, in W/K. The model's specific heat is constant, so it enters only at the end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from rig.method import Options, default, exchanger, fields

SPECIFIC_HEAT = 4190.0
Layout = Literal["parallel", "two-stage"]
_ENDLESS = 1e9  # times the least flow that could carry the load


class ReferenceCase(Options):
    """The substation at its reference load. The defaults are the case of R68 §5."""

    supply: fields.LiquidWater = default("120 degC")
    """The supply temperature."""
    radiator_power: fields.Power = default("300 kW")
    radiator_supply: fields.LiquidWater = default("80.19 degC")
    radiator_return: fields.LiquidWater = default("59.86 degC")
    room: fields.LiquidWater = default("20 degC")
    """The radiators at full load."""
    hot_water_power: fields.Power = default("300 kW")
    cold_water: fields.LiquidWater = default("5 degC")
    hot_water: fields.LiquidWater = default("50 degC")
    """The tap water at full load."""
    radiator_ka: fields.Conductance = default("17.40 kW/K")
    water_heater_ka: fields.Conductance = default("17.40 kW/K")
    """For the radiator exchanger, and for a parallel layout's water heater."""
    after_heater_ka: fields.Conductance = default("8.70 kW/K")
    pre_heater_ka: fields.Conductance = default("8.70 kW/K")
    """For a two-stage layout."""
    flow_exponent: Annotated[float, Field(ge=0, le=1)] = 0.75
    """See the model. 0 resembles a fouled exchanger."""
    radiator_exponent: Annotated[float, Field(ge=1, le=2)] = 1.2
    """See the model."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.room < self.radiator_return < self.radiator_supply < self.supply:
            raise ValueError("room, radiator_return, radiator_supply and supply must rise in that order")
        if not self.cold_water < self.hot_water < self.supply:
            raise ValueError("cold_water, hot_water and supply must rise in that order")
        return self


class Load(NamedTuple):
    """A secondary circuit that is to be heated from `cold` to `warm`."""

    power: float
    cold: float
    warm: float

    @property
    def rate(self) -> float:
        return self.power / (self.warm - self.cold)


@dataclass(frozen=True)
class Exchanger:
    ka: float
    exponent: float = 0.0
    primary: float = 1.0  # the rates at which it has `ka`
    secondary: float = 1.0

    def conductance(self, primary: float, secondary: float) -> float:
        films = (self.primary / primary) ** self.exponent + (self.secondary / secondary) ** self.exponent
        return float(2 * self.ka / films)

    def transfer(self, primary: float, secondary: float) -> float:
        """Returns the power for each kelvin between the two inlets, in W/K."""
        least, most = sorted((primary, secondary))
        if least <= 0:
            return 0.0
        return least * exchanger.effectiveness(self.conductance(primary, secondary) / least, least / most)


@dataclass(frozen=True)
class OperatingPoint:
    """The model's solution. It is NaN if the load cannot be met. With no load there is no return temperature."""

    return_temperature: float
    radiator_flow: float  # primary, in kg/s
    hot_water_flow: float  # primary, through the water heater or the after-heater
    preheated: float = math.nan  # the tap water as it leaves the pre-heater
    radiator_return: float = math.nan  # primary, from the radiator exchanger
    heater_return: float = math.nan  # primary, from the water heater or the after-heater
    mixed: float = math.nan  # those two together, before any pre-heater
    pre_heater_share: float = math.nan  # of the hot water's power

    @property
    def primary_flow(self) -> float:
        return self.radiator_flow + self.hot_water_flow

    @property
    def met(self) -> bool:
        return not math.isnan(self.primary_flow)


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Returns the function's root, or NaN if the function is still below zero at `high`."""
    from scipy.optimize import brentq

    if not rising(high) >= 0:
        return math.nan
    if rising(low) >= 0:
        return low
    return float(brentq(rising, low, high, xtol=1e-13))


def _rate_for(delivered: Callable[[float], float], load: Load, supply: float) -> float:
    """Returns the primary rate that delivers the load. It has no upper bound, so its logarithm is sought."""
    if load.power == 0:
        return 0.0
    if not supply > load.warm > load.cold:
        return math.nan
    least = math.log(load.power / (supply - load.cold))
    reach = math.log(_ENDLESS)
    return math.exp(_root(lambda x: delivered(math.exp(x)) - load.power, least - reach, least + reach))


class Model:
    """A substation by R68. Making one raises ValueError if its exchangers cannot carry the reference load."""

    def __init__(self, layout: Layout, reference: ReferenceCase) -> None:
        self.layout = layout
        self.reference = reference
        if layout == "parallel":
            heater_ka = reference.water_heater_ka
        else:
            heater_ka = reference.after_heater_ka
        self._radiator = Exchanger(reference.radiator_ka)
        self._heater = Exchanger(heater_ka)
        self._pre_heater = Exchanger(reference.pre_heater_ka)
        # The reference flows are those that the reference load takes, at which each kA is the stated one.
        radiators = self.radiators(1.0)
        tap = self.hot_water(1.0)
        state = self.solve(reference.supply, radiators, tap)
        if not state.met:
            raise ValueError("the exchangers cannot carry the reference load at any flow; check each kA and power")
        if state.hot_water_flow == 0:
            raise ValueError(
                "the pre-heater alone carries the reference load, so the after-heater has no reference flow; "
                "choose a reference with more hot_water_power or less radiator_power"
            )

        def sized(exchanger: Exchanger, flow: float, load: Load) -> Exchanger:
            rates = {"primary": flow * SPECIFIC_HEAT, "secondary": load.rate}
            return replace(exchanger, exponent=reference.flow_exponent, **rates)

        self._radiator = sized(self._radiator, state.radiator_flow, radiators)
        self._heater = sized(self._heater, state.hot_water_flow, tap)
        self._pre_heater = sized(self._pre_heater, state.primary_flow, tap)

    def radiators(self, load: float) -> Load:
        """Returns the radiators' load. Their cooling is proportional to it, and their excess temperature to a root."""
        ref = self.reference
        if load == 0:
            return Load(0.0, ref.room, ref.room)
        drop = (ref.radiator_supply - ref.radiator_return) * load
        excess = exchanger.log_mean(ref.radiator_supply - ref.room, ref.radiator_return - ref.room)
        cold = ref.room + drop / math.expm1(drop / (excess * load ** (1 / ref.radiator_exponent)))
        return Load(load * ref.radiator_power, cold, cold + drop)

    def hot_water(self, load: float) -> Load:
        return Load(load * self.reference.hot_water_power, self.reference.cold_water, self.reference.hot_water)

    def at(self, supply: float, radiator_load: float, hot_water_load: float) -> OperatingPoint:
        return self.solve(supply, self.radiators(radiator_load), self.hot_water(hot_water_load))

    def solve(self, supply: float, radiators: Load, tap: Load) -> OperatingPoint:
        def alone(exchanger: Exchanger, load: Load) -> float:
            return _rate_for(lambda rate: exchanger.transfer(rate, load.rate) * (supply - load.cold), load, supply)

        first = alone(self._radiator, radiators)
        preheated = math.nan
        if self.layout == "parallel" or tap.power == 0 or math.isnan(first):
            second = alone(self._heater, tap)
        else:
            second, preheated = self._two_stages(supply, first, radiators.power, tap)
        if math.isnan(preheated):
            share = math.nan
        else:
            share = min((preheated - tap.cold) / (tap.warm - tap.cold), 1.0)
        if math.isnan(share):
            heater_power = tap.power
        else:
            heater_power = (1 - share) * tap.power

        def cooled(power: float, rate: float) -> float:
            if rate:
                return supply - power / rate
            return math.nan

        return OperatingPoint(
            return_temperature=cooled(radiators.power + tap.power, first + second),
            radiator_flow=first / SPECIFIC_HEAT,
            hot_water_flow=second / SPECIFIC_HEAT,
            preheated=preheated,
            radiator_return=cooled(radiators.power, first),
            heater_return=cooled(heater_power, second),
            mixed=cooled(radiators.power + heater_power, first + second),
            pre_heater_share=share,
        )

    def _two_stages(self, supply: float, first: float, radiator_power: float, tap: Load) -> tuple[float, float]:
        """Returns the after-heater's primary rate, and the temperature of the pre-heated water."""
        if not supply > tap.warm > tap.cold:
            return math.nan, math.nan
        if first:
            offered = supply - radiator_power / first - tap.cold
        else:
            offered = 0.0
        if self._pre_heater.transfer(first, tap.rate) * offered >= tap.power:
            # Less water goes through the pre-heater and comes out hotter, and cold water is mixed in.
            least = tap.power / offered
            rate = _root(lambda rate: self._pre_heater.transfer(first, rate) * offered - tap.power, least, tap.rate)
            return 0.0, tap.cold + tap.power / rate

        def powers(second: float) -> tuple[float, float]:
            total = first + second
            span = supply - tap.cold
            after = self._heater.transfer(second, tap.rate)
            pre = self._pre_heater.transfer(total, tap.rate)
            # Each stage's power lowers the difference between the other's inlets: two linear equations.
            preheating = pre * (span - (radiator_power + after * span) / total) / (1 - pre * after / (total * tap.rate))
            return preheating, after * (span - preheating / tap.rate)

        second = _rate_for(lambda rate: sum(powers(rate)), tap, supply)
        if math.isnan(second):
            return second, math.nan
        return second, tap.cold + powers(second)[0] / tap.rate

    def lowest_supply(self, radiators: Load, tap: Load) -> float:
        """Returns the supply temperature below which even an endless primary flow does not meet the loads."""
        if self.layout == "parallel":
            heaters = [self._heater]
        else:
            heaters = [self._heater, self._pre_heater]
        limits = []
        for load, exchangers in ((radiators, [self._radiator]), (tap, heaters)):
            if load.power:
                ntu = sum(each.conductance(math.inf, load.rate) for each in exchangers) / load.rate
                limits.append(load.cold - (load.warm - load.cold) / math.expm1(-ntu))
        return max(limits, default=math.nan)
