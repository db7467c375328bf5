"""Simulates a parallel or two-stage substation with its controllers, between a boiler, a radiator cooler and a tap.

Each exchanger is a chain of cells with real water properties, so no closed formula of the evaluation is used.
"""

import math
import random
from typing import Annotated, Literal

from pydantic import Field

from rig.simulator import Options, Plant, default, fields
from simulators.plants import water

_CELLS = 24
_TRICKLE = 1e-6  # kg/s
_ROOM = 20.0
_SET = ("t11", "t21", "t22", "q2", "q3")
_INSIDE = "t_preheated", "t_radiator_return", "t_heater_return", "t_mixed"


class SubstationDesign(Options):
    """The defaults are the reference case of Byggforskningsrådet R68:1987. Each kA holds at the flows given."""

    layout: Literal["parallel", "two-stage"]
    """The connection."""
    radiator_ka: fields.Conductance = default("17.40 kW/K")
    water_heater_ka: fields.Conductance = default("17.40 kW/K")
    after_heater_ka: fields.Conductance = default("8.70 kW/K")
    pre_heater_ka: fields.Conductance = default("8.70 kW/K")
    """Each exchanger's kA."""
    radiator_primary: fields.MassFlow = default("1.308 kg/s")
    water_heater_primary: fields.MassFlow = default("0.630 kg/s")
    after_heater_primary: fields.MassFlow = default("0.261 kg/s")
    pre_heater_primary: fields.MassFlow = default("1.569 kg/s")
    """The primary flows at which it holds."""
    radiator_flow: fields.MassFlow = default("3.521 kg/s")
    tap_flow: fields.MassFlow = default("1.591 kg/s")
    """The secondary flows at which it holds."""
    flow_exponent: Annotated[float, Field(ge=0, le=1)] = 0.75
    """As in the model."""
    valve_capacity: fields.MassFlow = default("6 kg/s")
    """Of each primary valve."""
    cold_water: fields.Temperature = default("5 degC")
    hot_water: fields.Temperature = default("50 degC")
    """The mains, and the controller's set value."""
    heater_lag: fields.Duration = default("1 min")
    """The boiler's time constant."""


class _Exchanger:
    def __init__(self, ka: float, primary: float, secondary: float, exponent: float) -> None:
        self._film = 2 * ka / _CELLS
        self._flows = (primary, secondary)
        self._exponent = exponent
        self.primary_out = self.secondary_out = _ROOM
        self._heats = [(water.specific_heat(_ROOM),) * 2] * _CELLS  # of both streams, from the cold end

    def advance(self, hot: float, primary: float, cold: float, secondary: float, share: float) -> None:
        """Moves the outlets by `share` of the way to their steady values. Standing water stays as it is."""
        if min(primary, secondary) < _TRICKLE:
            outlets = (hot, cold)
        else:
            outlets = self._steady(hot, primary, cold, secondary)
        if primary >= _TRICKLE:
            self.primary_out += share * (outlets[0] - self.primary_out)
        if secondary >= _TRICKLE:
            self.secondary_out += share * (outlets[1] - self.secondary_out)

    def _steady(self, hot: float, primary: float, cold: float, secondary: float) -> tuple[float, float]:
        flows = zip((primary, secondary), self._flows, strict=True)
        wall = sum(1 / (self._film * (flow / rated) ** self._exponent) for flow, rated in flows)
        # From the cold end: the secondary at each boundary is `base + slope * primary` there.
        base = cold
        slope = 0.0
        cells = []
        for heat1, heat2 in self._heats:
            rate1 = primary * heat1
            rate2 = secondary * heat2
            passed = min(1 / (wall + 0.5 / rate1 + 0.5 / rate2), rate1, rate2)  # by the mean of both ends' differences
            passed /= 1 - slope * passed / rate1
            cells.append((base, slope, passed, rate1, rate2))
            gain = passed * (1 / rate2 - slope / rate1)
            base = base * (1 - gain)
            slope = slope + gain * (1 - slope)
        warmed = base + slope * hot
        for index in reversed(range(_CELLS)):
            base, slope, passed, rate1, rate2 = cells[index]
            power = passed * (hot * (1 - slope) - base)
            hot -= power / rate1
            middles = hot + power / rate1 / 2, base + slope * hot + power / rate2 / 2
            self._heats[index] = water.specific_heat(middles[0]), water.specific_heat(middles[1])
        return hot, warmed


class SubstationRig(Plant):
    """A substation in its test rig.

    Controls: pump, heater (on or off), t11_set, t21_set, t22_set, q2_set, q3_set.

    Signals: t11, t12, q1 (in the return), t21, t22, q2 and t31, t32, q3 (at the inlets), m1, m2, m3;
    t_preheated (or preheated), t_radiator_return, t_heater_return, t_mixed.
    """

    Settings = SubstationDesign
    settings: SubstationDesign
    step = 5.0

    def __init__(self, settings: SubstationDesign, chance: random.Random) -> None:
        super().__init__(settings, chance)
        self.controls = {"pump": 1.0, "heater": 1.0, "t11_set": _ROOM, "t21_set": _ROOM, "t22_set": _ROOM}
        self.controls |= {"q2_set": 0.0, "q3_set": 0.0}
        self.signals = dict.fromkeys(("t11", "t12", "t21", "t22", "t32", "preheated", *_INSIDE), _ROOM)
        self.signals |= {"t31": settings.cold_water} | dict.fromkeys(("q1", "q2", "q3", "m1", "m2", "m3"), 0.0)
        self._two_stage = settings.layout == "two-stage"
        power = settings.flow_exponent
        tap = settings.tap_flow
        heater = settings.water_heater_ka, settings.water_heater_primary
        if self._two_stage:
            heater = settings.after_heater_ka, settings.after_heater_primary
        self._radiator = _Exchanger(settings.radiator_ka, settings.radiator_primary, settings.radiator_flow, power)
        self._heater = _Exchanger(*heater, tap, power)
        self._pre_heater = _Exchanger(settings.pre_heater_ka, settings.pre_heater_primary, tap, power)
        self._valves = [0.0, 0.0]  # kg/s, to the radiator exchanger and to the water heater or after-heater
        self._unmixed = 1.0  # the share of the tap water that passes the exchangers

    def by_hand(self, signal: str, value: float) -> None:
        if signal not in _SET:
            super().by_hand(signal, value)
        self.controls[f"{signal}_set"] = value

    def advance(self) -> None:
        settings = self.settings
        signals = self.signals
        controls = self.controls
        pumping = controls["pump"] > 0.5
        quickly = self._share(6.0)
        if controls["heater"] > 0.5:
            boiler = controls["t11_set"]
        else:
            boiler = _ROOM
        signals["t11"] += self._share(settings.heater_lag) * (boiler - signals["t11"])
        signals["t21"] += self._share(40.0) * (controls["t21_set"] - signals["t21"])
        drawn = signals["m3"]
        for side in "23":
            flow = signals[f"q{side}"]
            wanted = controls[f"q{side}_set"] if pumping else 0.0
            flow += quickly * (wanted - flow)
            if flow > 1e-8:
                signals[f"q{side}"] = flow
            else:
                signals[f"q{side}"] = 0.0
            signals[f"m{side}"] = signals[f"q{side}"] * water.density(signals[f"t{side}1"])
        if signals["m3"] < drawn:  # the hot-water valve is flow-compensated: it closes with the tap
            self._valves[1] *= signals["m3"] / drawn
        self._control()
        if pumping:
            first, second = self._valves
        else:
            first = second = 0.0
        supply = signals["t11"]
        cold = signals["t31"]
        heated = signals["m3"] * self._unmixed
        total = first + second
        self._radiator.advance(supply, first, signals["t21"], signals["m2"], quickly)
        if self._two_stage:
            signals["preheated"] = self._pre_heater.secondary_out
        else:
            signals["preheated"] = cold
        self._heater.advance(supply, second, signals["preheated"], heated, quickly)
        mixed = _mix(self._radiator.primary_out, first, self._heater.primary_out, second)
        if self._two_stage:
            self._pre_heater.advance(mixed, total, cold, heated, quickly)
        if total > _TRICKLE:
            if self._two_stage:
                signals["t12"] = self._pre_heater.primary_out
            else:
                signals["t12"] = mixed
        signals["t_radiator_return"] = self._radiator.primary_out
        signals["t_heater_return"] = self._heater.primary_out
        signals["t_preheated"] = signals["preheated"]
        signals["t_mixed"] = mixed
        signals["t22"] = self._radiator.secondary_out
        signals["t32"] = _mix(self._heater.secondary_out, self._unmixed, cold, 1 - self._unmixed)
        signals["m1"] = total
        signals["q1"] = total / water.density(signals["t12"])

    def _share(self, lag: float) -> float:
        return -math.expm1(-self.step / lag)

    def _control(self) -> None:
        """Runs the integral controllers. The mixing valve is only open while the after-heater's valve is shut."""
        settings = self.settings
        signals = self.signals

        def moved(flow: float, secondary: float, error: float, outlet: float) -> float:
            needed = secondary * error / max(signals["t11"] - outlet, 10.0)
            if secondary > _TRICKLE:
                return min(max(flow + 0.2 * needed, 0.0), settings.valve_capacity)
            return 0.0

        wanted = self.controls["t22_set"] - signals["t22"]
        self._valves[0] = moved(self._valves[0], signals["m2"], wanted, self._radiator.primary_out)
        wanted = settings.hot_water - signals["t32"]
        if self._two_stage and self._valves[1] == 0 and (wanted < 0 or self._unmixed < 1):
            rise = max(self._heater.secondary_out - signals["t31"], 10.0)
            self._unmixed = min(max(self._unmixed + 0.25 * wanted / rise, 0.05), 1.0)
        else:
            self._valves[1] = moved(self._valves[1], signals["m3"], wanted, self._heater.primary_out)


def _mix(t1: float, flow1: float, t2: float, flow2: float) -> float:
    if flow1 + flow2 <= 0:
        return t1
    guess = (t1 * flow1 + t2 * flow2) / (flow1 + flow2)
    rate1 = flow1 * water.mean_specific_heat(t1, guess)
    rate2 = flow2 * water.mean_specific_heat(t2, guess)
    return (t1 * rate1 + t2 * rate2) / (rate1 + rate2)
