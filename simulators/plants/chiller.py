"""Simulates a liquid chiller with a dry, flooded or pumped evaporator, and the meters for every test method."""

import math
import random
from typing import Annotated, Literal

from pydantic import Field

from rig.simulator import Options, Plant, default, fields, in_unit
from simulators.plants import water
from simulators.plants.chiller_fluids import Brine, RefrigerantCharge, Saturated

_Coefficient = Annotated[float, in_unit("W/(m2*K)"), Field(gt=0)]
_FLUX = 10e3  # W/m², at which the boiling coefficient and the fall in boiling temperature are given
_CELLS = 8
_VAPOUR_FILM = 120.0  # W/(m²·K), where the vapour is superheated
_INSULATION = 1.0  # W/K to the room, for each m² of the evaporator's surface
_POOL_DROP = 2000.0  # Pa across a flooded evaporator, at _FLUX
_VALVE_LAG = 40.0  # s
_LIQUID_LAG = 60.0  # s
# The plant's own controllers hold these differences and temperatures.
_SUBCOOLING = 3.0  # K
_DISCHARGE = 25.0  # K
_VAPOUR_RISE = 15.0  # K
_CALORIMETER_DROP = 8.0  # K
_COOLANT_RISE = 6.0  # K
_CALORIMETER_INLET = 45.0  # °C
_COOLANT_INLET = 15.0  # °C
_BY_HAND = {"tzd": "tzd_set", "qmz": "qmz_set", "qvz": "qmz_set", "tcr": "tcr_set", "qmc": "qmc_set"}


class ChillerDesign(Options):
    evaporator: Literal["dry", "flooded", "pumped"] = "dry"
    """Its kind."""
    refrigerant: str = "R134a"
    """CoolProp's name of a fluid with its own equation of state."""
    glycol: Annotated[fields.Ratio, Field(ge=0, le=0.6)] = default("0 %")
    """Ethylene glycol in the chilled water, by mass."""
    area: Annotated[float, in_unit("m2"), Field(gt=0)] = default("4.2 m2")
    """The heat-transfer surface."""
    liquid_flow: fields.MassFlow = default("2.4 kg/s")
    liquid_drop: fields.Pressure = default("35 kPa")
    liquid_coefficient: _Coefficient = default("4000 W/(m2*K)")
    """The design flow, and the two figures at that flow."""
    boiling_coefficient: _Coefficient = default("3000 W/(m2*K)")
    boiling_fall: Annotated[fields.Kelvin, Field(ge=0)] = default("1.5 K")
    """At 10 kW/m² and 0 °C. The fall is from `tod` to `tow`."""
    lag: fields.Duration = default("6 min")
    """The time constant of temperatures and pressure."""
    gauge: bool = False
    """The refrigerant's pressures, and their set value, are gauge."""
    room: fields.Temperature = default("20 degC")
    """The temperature of the surroundings."""


class Chiller(Plant):
    """A chiller under test.

    Controls: pump, compressor, heater (on or off), tzd_set, qmz_set, pressure_set, tcr_set, superheat, qmc_set.

    Signals: the quantities of BN-85 that its evaporator has, qvz (the liquid's volume flow) and capacity.
    """

    Settings = ChillerDesign
    settings: ChillerDesign
    step = 10.0

    def __init__(self, settings: ChillerDesign, chance: random.Random) -> None:
        super().__init__(settings, chance)
        self._charge = RefrigerantCharge(settings.refrigerant)
        self._brine = Brine(settings.glycol)
        charge = self._charge
        room = settings.room
        self._time = 0.0
        self._air = 100_400.0
        self._reference = charge.saturated(charge.pressure(0.0))
        self._pressure = charge.pressure(room)
        self._superheat = 0.0
        feed = 3 * _FLUX * settings.area / (self._reference.vapour - self._reference.liquid)
        # Left alone, it runs up to an ordinary duty.
        self.controls = {"pump": 1.0, "compressor": 1.0, "heater": 1.0, "tzd_set": 12.0, "superheat": 5.0}
        self.controls |= {"qmz_set": settings.liquid_flow, "qmc_set": feed, "tcr_set": min(30.0, charge.critical - 15)}
        self.controls["pressure_set"] = charge.pressure(4.0) - self._zero
        self.signals = dict.fromkeys(("tzd", "tzw"), room) | dict.fromkeys(("qmz", "qmc", "dtg", "capacity"), 0.0)
        if settings.evaporator != "pumped":
            self.signals["tcr"] = min(room, self.controls["tcr_set"])
        # For each control: when the operator will turn it, and its new value.
        self._turns: dict[str, tuple[float, float]] = {}
        self.advance()

    @property
    def _zero(self) -> float:
        if self.settings.gauge:
            return self._air
        return 0.0

    def _follow(self, now: float, aim: float, lag: float) -> float:
        return aim + (now - aim) * math.exp(-self.step / lag)

    def advance(self) -> None:
        settings = self.settings
        signals = self.signals
        controls = self.controls
        charge = self._charge
        self._time += self.step
        self._air = signals["pb"] = 100_400.0 + 300.0 * math.sin(self._time / 20_000.0)
        for control in [control for control, (due, _) in self._turns.items() if due <= self._time]:
            controls[control] = self._turns.pop(control)[1]
        pumping = controls["pump"] > 0.5
        running = controls["compressor"] > 0.5
        supply = controls["tzd_set"] if pumping else settings.room
        signals["tzd"] = self._follow(signals["tzd"], supply, settings.lag)
        signals["qmz"] = self._follow(signals["qmz"], max(controls["qmz_set"], 0.0) * pumping, _VALVE_LAG)
        at_rest = charge.pressure(signals["tzd"])
        if running:
            suction = min(max(controls["pressure_set"] + self._zero, charge.pressure(-60.0)), at_rest)
        else:
            suction = at_rest
        self._pressure = self._follow(self._pressure, suction, settings.lag)

        pool = charge.saturated(self._pressure)
        load = signals["capacity"] / settings.area / _FLUX
        if settings.evaporator == "flooded":
            drop = _POOL_DROP * min(load, 3.0) ** 2
            fall = 0.0
            inlet = pool.p + drop / 2
            outlet = charge.saturated(pool.p - drop / 2)
            signals["pcp"] = pool.p - self._zero
        else:
            # Friction grows with the square of the flow, and as the vapour gets thinner.
            fall = settings.boiling_fall * load**2 * self._reference.p / pool.p
            inlet = charge.pressure(pool.t + fall)
            outlet = pool
        signals["pcd"] = inlet - self._zero
        signals["pcw"] = outlet.p - self._zero
        difference = max(signals["tzd"] - pool.t, 0.0)
        if settings.evaporator == "dry":
            self._superheat = self._follow(self._superheat, max(controls["superheat"], 0.0), settings.lag)
        signals["tcw"] = outlet.t + min(self._superheat, 0.9 * difference)
        leaving = charge.vapour(signals["tcw"], outlet.p)

        if settings.evaporator == "pumped":
            vapour = self._pumped(outlet, inlet)
        else:
            vapour = self._expanded(leaving)
        self._warm_vapour(vapour, leaving, outlet.p)
        self._chill(pool, fall, vapour * (leaving - outlet.vapour))

    def _chill(self, pool: Saturated, fall: float, superheating: float) -> None:
        """Computes the heat that crosses the wall, and the liquid's own balance."""
        settings = self.settings
        signals = self.signals
        tzd = signals["tzd"]
        flow = signals["qmz"]
        heat = 0.0
        rate = flow * self._brine.properties((tzd + signals["tzw"]) / 2)[1]
        if rate > 1.0 and tzd > pool.t:
            # The boiling coefficient rises with the heat flux, and falls at a low pressure.
            flux = max(signals["capacity"] / settings.area / _FLUX, 0.02)
            boiling = settings.boiling_coefficient * flux**0.4 * (pool.p / self._reference.p) ** 0.5
            film = settings.liquid_coefficient * (flow / settings.liquid_flow) ** 0.7
            dry = superheating / _VAPOUR_FILM / math.sqrt((tzd - pool.t) * (tzd - signals["tcw"]))
            cell = max(settings.area - dry, 0.0) / _CELLS / (1 / boiling + 1 / film)
            t = tzd - superheating / rate
            for index in range(_CELLS):
                t += (t - pool.t - fall * (1 - (index + 0.5) / _CELLS)) * math.expm1(-cell / rate)
            heat = max(rate * (tzd - t), 0.0)
        signals["capacity"] = self._follow(signals["capacity"], heat, settings.lag / 2 + self.step)
        gained = _INSULATION * settings.area * (settings.room - signals["tzw"])
        if rate > 1.0:
            leaves = max(tzd - (signals["capacity"] - gained) / rate, min(pool.t, tzd))
        else:
            leaves = pool.t
        signals["tzw"] = self._follow(signals["tzw"], min(leaves, max(tzd, settings.room)), _LIQUID_LAG)
        signals["dtz"] = tzd - signals["tzw"]
        signals["qvz"] = flow / self._brine.properties(tzd)[0]
        signals["dpz"] = settings.liquid_drop * (flow / settings.liquid_flow) ** 1.8

    def _expanded(self, leaving: float) -> float:
        """Returns the vapour flow. The expansion valve passes what evaporates, and the condenser gives it back."""
        signals = self.signals
        charge = self._charge
        aim = min(self.controls["tcr_set"], charge.critical - 2 * _SUBCOOLING)
        tcr = signals["tcr"] = signals["tcs"] = self._follow(signals["tcr"], aim, self.settings.lag)
        ps = charge.pressure(tcr + _SUBCOOLING)
        condensed = charge.liquid(tcr, ps)
        flow = signals["qmc"] = signals["capacity"] / (leaving - condensed)
        signals["ps"] = ps - self._zero
        signals["tps"] = tcr + _SUBCOOLING + _DISCHARGE
        signals["twd"] = _COOLANT_INLET
        signals["dtw"] = _COOLANT_RISE
        carried = water.mean_specific_heat(_COOLANT_INLET, _COOLANT_INLET + _COOLANT_RISE) * _COOLANT_RISE
        signals["qmw"] = flow * (charge.vapour(signals["tps"], ps) - condensed) / carried
        return flow

    def _pumped(self, outlet: Saturated, inlet: float) -> float:
        """Returns the vapour flow. The pump draws from the separator, which is at the outlet's pressure."""
        signals = self.signals
        if self.controls["compressor"] > 0.5:
            wanted = max(self.controls["qmc_set"], 0.0)
        else:
            wanted = 0.0
        feed = signals["qmc"] = self._follow(signals["qmc"], wanted, _VALVE_LAG)
        signals["tcd"] = outlet.t - 0.5
        signals["tcn"] = outlet.t
        signals["level"] = 0.4
        fed = self._charge.liquid(signals["tcd"], inlet)
        signals["capacity"] = min(signals["capacity"], feed * (outlet.vapour - fed))
        vapour = max(signals["capacity"] - feed * (outlet.liquid - fed), 0.0) / (outlet.vapour - outlet.liquid)
        signals["qmn"] = feed - vapour
        return vapour

    def _warm_vapour(self, vapour: float, leaving: float, pressure: float) -> None:
        """Heats the vapour. The heat shows both as electric power and in a calorimeter's water, and a rig
        reads either.
        """
        signals = self.signals
        if self.controls["heater"] > 0.5:
            rise = _VAPOUR_RISE
        else:
            rise = 0.0
        signals["dtg"] = self._follow(signals["dtg"], rise, _LIQUID_LAG)
        heat = signals["pel"] = vapour * (self._charge.vapour(signals["tcw"] + signals["dtg"], pressure) - leaving)
        signals["tkd"] = _CALORIMETER_INLET
        signals["dtk"] = _CALORIMETER_DROP
        specific = water.mean_specific_heat(_CALORIMETER_INLET, _CALORIMETER_INLET - _CALORIMETER_DROP)
        signals["qmk"] = heat / (specific * _CALORIMETER_DROP)

    def by_hand(self, signal: str, value: float) -> None:
        signals = self.signals
        controls = self.controls
        if signal in ("pcw", "pcp"):
            control = "pressure_set"
            value += self._pressure - self._zero - signals[signal] + self.chance.gauss(0, 0.001 * self._pressure)
        elif signal == "tcw" and self.settings.evaporator == "dry":
            suction = self._turns.get("pressure_set", (0.0, controls["pressure_set"]))[1] + self._zero
            control = "superheat"
            value = value - self._charge.saturated(suction).t + self.chance.gauss(0, 0.1)
        elif signal in _BY_HAND and (signal != "qmc" or self.settings.evaporator == "pumped"):
            control = _BY_HAND[signal]
            if signal == "qvz":
                value *= self._brine.properties(controls["tzd_set"])[0]
            scatter = 0.05 if signal[0] == "t" else 0.003 * value
            value += self.chance.gauss(0, scatter)
        else:
            return super().by_hand(signal, value)
        self._turns[control] = self._time + self.chance.uniform(15, 60), value
