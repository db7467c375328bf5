"""Simulates a counterflow plate exchanger between a heated and a cooled circuit, each with a control valve."""

import math
import random
from collections import deque
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from rig.simulator import Options, Plant, default, fields, in_unit
from simulators.plants import water

_RANGE = 50.0  # a valve's largest flow over its smallest; each % of travel changes the flow by the same fraction
_LOOK_EVERY = 15.0  # s between an operator's touches of a valve


class ExchangerDesign(Options):
    ka: fields.Conductance = default("38 kW/K")
    """The conductance when clean, at the two flows below."""
    q1: fields.MassFlow = default("2.0 kg/s")
    q2: fields.MassFlow = default("4.8 kg/s")
    """The design flows."""
    dp1: fields.Pressure = default("6 kPa")
    dp2: fields.Pressure = default("22 kPa")
    """The pressure drops at those flows."""
    ka_exponent: float = 0.7
    dp_exponent: float = 1.8
    """The exponents by which the conductance and the pressure drops follow the flows."""
    area: Annotated[float, in_unit("m2"), Field(gt=0)] = default("8 m2")
    fouling: Annotated[float, in_unit("m2*K/W"), Field(ge=0)] = default("0 m2*K/W")
    """The area, and the fouling resistance on it."""
    heat_capacity: Annotated[float, in_unit("J/K"), Field(gt=0)] = default("120 kJ/K")
    """The heat capacity of the plates and the water."""
    valve_margin: Annotated[fields.Ratio, Field(gt=0)] = default("160 %")
    """The flow through a fully open valve, as a share of `q1` or `q2`."""
    valve_lag: fields.Duration = default("8 s")
    """The time constant of a valve."""
    valve_dead_time: fields.Delay = default("0 s")
    """The time before a valve begins to move."""
    heater_lag: fields.Duration = default("3 min")
    cooler_lag: fields.Duration = default("2 min")
    """The time constants of the two supply temperatures."""
    room: fields.Temperature = default("20 degC")
    """The room's temperature."""
    supply_swing: fields.Kelvin = default("0 K")
    supply_period: fields.Duration = default("7 min")
    """The swing and period of a boiler that hunts."""
    q1_at: Literal["inlet", "outlet"] = "outlet"
    q2_at: Literal["inlet", "outlet"] = "inlet"
    """Where each volume flow is sensed: `inlet` or `outlet`."""


class ExchangerRig(Plant):
    """An exchanger in its test rig.

    Controls: pump, heater (on or off), t11_set, t21_set, valve1, valve2, series, bypass (on or off).

    In series, the primary outlet feeds the secondary inlet, and valve2 alone sets the flow. The bypass leads the water
    round the exchanger, and still through the meters.

    Signals: t11, t12, t21, t22, q1, q2 (volume), m1, m2 (mass), dp1, dp2, power, ka.
    """

    Settings = ExchangerDesign
    settings: ExchangerDesign
    valves: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("t22", "t12", "q1", "m1"), "valve1"),
        **dict.fromkeys(("q2", "m2"), "valve2"),
    }

    def __init__(self, settings: ExchangerDesign, chance: random.Random) -> None:
        super().__init__(settings, chance)
        room = settings.room
        self.controls = {"pump": 1.0, "heater": 1.0, "t11_set": room, "t21_set": room, "valve1": 0.0, "valve2": 0.0}
        self.controls |= {"series": 0.0, "bypass": 0.0}
        self.signals = dict.fromkeys(("t11", "t12", "t21", "t22"), room)
        self.signals |= dict.fromkeys(("q1", "q2", "m1", "m2", "dp1", "dp2", "power", "ka"), 0.0)
        self._time = 0.0
        self._boiler = room
        self._at_meter1 = "t11" if settings.q1_at == "inlet" else "t12"  # the temperature at each flow meter
        self._at_meter2 = "t21" if settings.q2_at == "inlet" else "t22"
        self._valves = [0.0, 0.0]
        self._orders = deque([(0.0, 0.0)] * round(settings.valve_dead_time / self.step))  # on their way to the valves
        # For each signal: the operator's target, and when they next look.
        self._aims: dict[str, tuple[float, float]] = {}

    def advance(self) -> None:
        settings = self.settings
        signals = self.signals
        controls = self.controls
        self._time += self.step
        if self._aims:
            self._operate()
        heating = controls["heater"] > 0.5
        boiler_target = controls["t11_set"] if heating else settings.room
        self._boiler += self._share(settings.heater_lag) * (boiler_target - self._boiler)
        hunting = settings.supply_swing * math.sin(2 * math.pi * self._time / settings.supply_period) * heating
        signals["t11"] = self._boiler + hunting
        signals["t21"] += self._share(settings.cooler_lag) * (controls["t21_set"] - signals["t21"])
        self._orders.append((controls["valve1"], controls["valve2"]))
        order = self._orders.popleft()
        for index, (side, design) in enumerate((("1", settings.q1), ("2", settings.q2))):
            self._valves[index] += self._share(settings.valve_lag) * (
                min(max(order[index], 0), 1) - self._valves[index]
            )
            opening = (_RANGE ** self._valves[index] - 1) / (_RANGE - 1)
            if controls["pump"] > 0.5:
                signals["m" + side] = design * settings.valve_margin * opening
            else:
                signals["m" + side] = 0.0
        if controls["series"] > 0.5:
            signals["m1"] = signals["m2"]
            signals["t21"] = signals["t12"]
        if controls["bypass"] > 0.5:
            signals |= dict.fromkeys(("dp1", "dp2", "power", "ka"), 0.0)
        else:
            signals["dp1"] = settings.dp1 * (signals["m1"] / settings.q1) ** settings.dp_exponent
            signals["dp2"] = settings.dp2 * (signals["m2"] / settings.q2) ** settings.dp_exponent
            self._exchange()
        signals["q1"] = signals["m1"] / water.density(signals[self._at_meter1])
        signals["q2"] = signals["m2"] / water.density(signals[self._at_meter2])

    def _share(self, lag: float) -> float:
        return -math.expm1(-self.step / lag)

    def _exchange(self) -> None:
        settings = self.settings
        signals = self.signals
        t11, t12, t21, t22, m1, m2 = (signals[name] for name in ("t11", "t12", "t21", "t22", "m1", "m2"))
        rate1 = m1 * water.mean_specific_heat(t11, t12)
        rate2 = m2 * water.mean_specific_heat(t21, t22)
        power = ka = 0.0
        if min(m1, m2) > 1e-6:
            n = -settings.ka_exponent
            films = (m1**n + m2**n) / (settings.q1**n + settings.q2**n) / settings.ka
            ka = 1 / (films + settings.fouling / settings.area)
            # The difference between the streams decays exponentially from the end where the weaker one enters.
            weak, strong = sorted((rate1, rate2))
            decay = ka * (1 / weak - 1 / strong)
            passed = ka  # W for each K of difference at that end
            if decay > 1e-9:
                passed *= -math.expm1(-decay) / decay
            power = (t11 - t21) / (1 / passed + 1 / strong)
        signals["power"] = power
        signals["ka"] = ka
        # Half of the thermal mass sits at each outlet, and the stream flushes it.
        for name, inlet, rate, gained in (("t12", t11, rate1, -power), ("t22", t21, rate2, power)):
            if rate > 0:
                signals[name] += self._share(settings.heat_capacity / 2 / rate) * (
                    inlet + gained / rate - signals[name]
                )

    def by_hand(self, signal: str, value: float) -> None:
        if signal not in ("t11", "t21", "t22", "t12", "q1", "q2", "m1", "m2"):
            super().by_hand(signal, value)
        scatter = 0.1 if signal[0] == "t" else 0.003 * value
        aim = value + self.chance.gauss(0, scatter)
        on_valve1 = ("t22", "t12", "q1", "m1")
        if signal in on_valve1:
            for other in on_valve1:
                self._aims.pop(other, None)
        self._aims[signal] = aim, self._time + self.chance.uniform(15, 60)

    def attend(self, action: str) -> None:
        """Applies the action `series` or `no flow`."""
        if action in ("series", "no flow"):
            self.controls |= {"series": float(action == "series"), "bypass": float(action == "no flow")}

    def _operate(self) -> None:
        signals = self.signals
        controls = self.controls
        for signal, (aim, due) in self._aims.items():
            if self._time < due:
                continue
            self._aims[signal] = aim, self._time + _LOOK_EVERY
            if signal in ("t11", "t21"):
                controls[f"{signal}_set"] = aim
                continue
            if signal[0] == "t":
                zero = signals["t21"]
                gain = 0.3
            else:
                zero = 0.0
                gain = 0.8
            ratio = max(aim - zero, 1e-12) / max(signals[signal] - zero, 1e-12)
            turn = gain * math.log(ratio) / math.log(_RANGE) * self.chance.uniform(0.6, 1.2)
            if controls["series"] > 0.5:
                valve = "valve2"
            else:
                valve = self.valves[signal]
            controls[valve] = min(max(controls[valve] + min(max(turn, -0.1), 0.1), 0.0), 1.0)
