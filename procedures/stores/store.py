"""Defines what every tapping test needs of its job and its rig, and when a store counts as ready."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field

from procedures.stores.draws import Draw
from procedures.stores.traces import Traces
from procedures.stores.valve import check_valve
from rig.method import (
    FLOW_UNITS,
    Array,
    Bound,
    Channel,
    Circuit,
    Criterion,
    Data,
    Job,
    Measured,
    MeterPlace,
    Needs,
    Options,
    Point,
    Procedure,
    Results,
    Role,
    Steadiness,
    Uncertain,
    Value,
    Wording,
    default,
    fields,
    nominal,
    phrase,
    propagate,
    stated,
    water,
)

TAP = ("t_cold", "t_hot", "q_tap")
PRIMARY = ("q1", "t11", "t12")
HEATING = ("p_electric", *PRIMARY)
MEANINGS: dict[str, str] = {
    "t_cold": phrase("the cold water's temperature"),
    "t_hot": phrase("the temperature of the water that the store delivers"),
    "q_tap": phrase("the flow through the store"),
    "p_tap": phrase("the power drawn"),
    "p_electric": phrase("the electric input"),
    "q1": phrase("the primary flow"),
    "t11": phrase("the primary supply temperature"),
    "t12": phrase("the primary return temperature"),
    "p1": phrase("the primary input"),
}
LONGEST_SCAN = 15.0  # s; slower readings of the outlet cannot show that it never ran cold
_METER_PLACES: dict[str, MeterPlace] = {"cold": "inlet", "hot": "outlet"}
_Degrees = TypeVar("_Degrees", float, Array)
Share = Annotated[fields.Ratio, Field(gt=0, le=0.5)]
_NO_ACCURACY = Wording(
    "stores.no-accuracy",
    "",
    "No accuracy is stated for {roles}, so the store cannot pass. Give each channel its accuracy.",
)


class StoreParameters(Options):
    volume: fields.Volume | None = None
    """The volume of all water that stores heat, for the energy balance."""
    store_sensors: Annotated[tuple[str, ...], Field(min_length=1)] = ("t_store",)
    """The store's temperatures, from the top down. Each stands for an equal volume."""
    store_temperature: fields.Temperature | None = None
    store_tolerance: fields.Margin = default("2 K")
    """The top sensor's temperature before the first draw."""
    cold_water: Annotated[fields.Temperature, Field(gt=0, le=30)] = default("10 degC")
    cold_tolerance: fields.Margin = default("1 K")
    """The cold water before the first draw, and as each draw's mean."""
    steady_for: fields.Duration = default("10 min")
    steady_within: fields.Margin = default("0.5 K")
    """The steady window, and each temperature's largest change in it."""
    idle_power: fields.Power = default("200 W")
    """Heating below this is idle."""
    cop: Annotated[float, Field(ge=1, le=10)] = 1.0
    """A heat pump's heat over `p_electric`, for a log's recharging."""
    timeout: fields.Duration = default("8 h")
    """The longest wait for conditioning, and for recovery."""
    q_tap_at: Literal["cold", "hot"] = "cold"
    """The flow meter's pipe."""
    q_tap_lag: Annotated[fields.Delay, Field(le=60)] = default("0 s")
    """The flow meter's time constant. Correcting for it amplifies noise."""
    q1_at: MeterPlace = "outlet"
    """The primary meter's pipe."""
    scan: Annotated[fields.Duration, Field(ge=0.05, le=30)] = default("1 s")
    """The time between readings during a draw."""
    valve_delay: Annotated[fields.Delay, Field(le=60)] = default("1 s")
    """The time from the order to close until the flow halves."""
    lead_in: fields.Delay = default("15 s")
    """Temperature and flow are judged after this flushing time. Energy counts from the start."""
    give_up_after: fields.Duration = default("1 min")
    """A draw ends after this long without useful water."""
    energy_tolerance: Share = default("1 %")
    flow_tolerance: Share = default("5 %")
    """How far a draw's useful energy and mean flow may be off."""
    start_tolerance: fields.Duration = default("1 min")
    """How far a draw in a log may be from its time."""


@dataclass(frozen=True)
class Tap:
    """Converts between flow and power at the tap. A "reading" is what the flow meter shows, by volume or by mass."""

    circuit: Circuit
    cold: float  # nominal

    @classmethod
    def of(cls, job: Job) -> "Tap":
        settings: StoreParameters = job.parameters
        by_mass = "q_tap" in job.channels and job.channels["q_tap"].unit.base == "kg/s"
        place = _METER_PLACES[settings.q_tap_at]
        return cls(Circuit(2, place, water.PRESSURE, by_mass), settings.cold_water)

    def reading(self, flow: float) -> float:
        """Returns what the meter shows for a flow in m³/s."""
        if self.circuit.by_mass:
            return flow * water.density(self.cold)
        return flow

    def power(self, reading: float, cold: float, hot: float) -> float:
        return reading * self.circuit.density(cold, hot) * self.circuit.heat(cold, hot)

    def wanted(self, draw: Draw, cold: float, hot: float) -> float:
        if draw.power is None:
            return self.reading(draw.flow or 0.0)
        return self.circuit.flow_for(draw.power, cold, float(self.mixed_from(draw, cold, hot)))

    @staticmethod
    def mixed_from(draw: Draw, cold: _Degrees, hot: _Degrees) -> _Degrees:
        """Returns the hot water's temperature from which the flow of a draw by power is calculated.

        Like a mixing valve, such a draw takes more water as the store cools. The flow stops rising at the useful
        temperature.
        """
        return np.maximum(np.maximum(hot, draw.useful_temperature), cold + 5.0)  # type: ignore[no-any-return]

    def counts(self, draw: Draw, reading: float, hot: float) -> bool:
        return hot >= draw.useful_temperature and reading >= self.reading(draw.useful_flow or 0.0)

    def most(self, draw: Draw) -> float:
        return self.wanted(draw, self.cold, -math.inf)


def traces_of(data: Data, start: float, end: float, roles: Sequence[str] | None = None) -> Traces:
    """Returns the readings of these roles, or of all that the rig measures of the store."""
    job = data.job
    measured = [role for role in roles or (*TAP, *HEATING, *store_sensors(job)) if role in job.channels]
    return Traces(data, measured, start, end, {"q_tap": job.parameters.q_tap_lag})


def store_sensors(job: Job) -> list[str]:
    """Returns the roles of the sensors in the store. A logger's file may have none."""
    return [role for role in job.parameters.store_sensors if role in job.channels]


def measures_heating(job: Job) -> bool:
    return "p_electric" in job.channels or "q1" in job.channels


def primary_of(job: Job) -> Circuit:
    return Circuit.of(job, 1, job.parameters.q1_at, water.PRESSURE)


def at_rest(job: Job, *, charged: bool) -> Steadiness:
    """Returns the rule that the heating has stopped and the store is steady.

    `charged` adds the starting temperatures.
    """
    settings: StoreParameters = job.parameters
    criteria = [Criterion(role, "span", Bound(settings.steady_within)) for role in store_sensors(job)]
    heating = [role for role in ("p1", "p_electric") if role in job.channels]
    criteria += [Criterion(role, "target", Bound(settings.idle_power), 0.0) for role in heating]
    if charged:
        criteria.append(Criterion("t_cold", "span", Bound(settings.steady_within)))
        criteria.append(Criterion("t_cold", "target", Bound(settings.cold_tolerance), settings.cold_water))
        if (target := settings.store_temperature) is not None:
            criteria.append(Criterion(settings.store_sensors[0], "target", Bound(settings.store_tolerance), target))
    return Steadiness(tuple(criteria), settings.steady_for)


class StoreTest(Procedure):
    needs_time_series = True
    parameters: StoreParameters

    def roles(self) -> dict[str, Role]:
        needed = self.job.rig is not None or "store_sensors" in self.parameters.model_fields_set
        sensors = {
            name: Role("a temperature in the store", "degC", required=needed) for name in self.parameters.store_sensors
        }
        return sensors | {
            "t_cold": Role(MEANINGS["t_cold"], "degC"),
            "t_hot": Role(MEANINGS["t_hot"], "degC"),
            "q_tap": Role(MEANINGS["q_tap"], FLOW_UNITS),
            "p_electric": Role(MEANINGS["p_electric"], "W", required=False),
            "q1": Role(MEANINGS["q1"], FLOW_UNITS, required=False),
            "t11": Role(MEANINGS["t11"], "degC", required=False),
            "t12": Role(MEANINGS["t12"], "degC", required=False),
            "tap_valve": Role("the valve that starts and stops a draw", output=True),
            "heating": Role("the switch for the store's heating", required=False, output=True),
        }

    def derived(self) -> list[Channel]:
        at = f"t_{self.parameters.q_tap_at}"
        if Tap.of(self.job).circuit.by_mass:
            flow = f"q_tap / water_density({at})"
        else:
            flow = "q_tap"
        tapped = Channel("p_tap", "kW", expression=f"water_power({flow}, t_hot, t_cold, {at})")
        return [tapped, primary_of(self.job).live_power()]

    def check(self) -> None:
        job = self.job
        sensors = self.parameters.store_sensors
        if len({*sensors, *TAP, *PRIMARY}) < len(sensors) + len(TAP) + len(PRIMARY):
            job.document.fault("parameters.store_sensors", "name each sensor once, and only those inside the store")
        if "q1" in job.channels and (absent := [role for role in PRIMARY if role not in job.channels]):
            job.document.fault(
                f"channels.{absent[0]}", f"the primary flow q1 needs {' and '.join(absent)}; add or map it"
            )
        check_valve(job, "tap_valve")

    def needs(self) -> Needs:
        """Asks only for the sensors' accuracies. The evaluation itself checks each draw's time, flow and readings."""
        if self.has_limits():
            return Needs(coverage=0.0, accuracies=TAP)
        return Needs(coverage=0.0, accuracies=())

    def plan(self) -> Results:
        plan = self.planned_draws()
        if unstated := [role for role in self.needs().accuracies if self.job.accuracy(role) is None]:
            plan.warnings.append(_NO_ACCURACY(roles=unstated))
        return plan

    @abstractmethod
    def planned_draws(self) -> Results:
        """Returns the plan of this test. `plan` adds the warnings that all tests of a store share."""

    def has_limits(self) -> bool:
        """Says whether the store is judged against a limit. Otherwise it is only measured."""
        return True

    def rules(self) -> list[Steadiness]:
        return [at_rest(self.job, charged=True)]

    def review(self, data: Data, measured: Measured) -> None:
        """Does nothing, because the sequence judges each draw as soon as it ends."""

    def can_set(self, draws: Sequence[Draw]) -> bool:
        """Says whether the draws' flows are within the limits of the output that sets the flow."""
        if self.job.rig:
            setter = self.job.rig.output_for(self.job.name_for("q_tap"))
        else:
            setter = None
        if setter is None or not setter.limits:
            return True
        strongest = max(draws, key=lambda draw: (draw.power or 0.0, draw.flow or 0.0))
        return bool(Tap.of(self.job).most(strongest) <= setter.limits[1])

    def charged_store(self, power: float) -> dict[str, object]:
        """Returns a simulated plant with this job's volume and temperatures. `power` is its heating, in W."""
        settings = self.parameters
        cold = settings.cold_water
        hot = settings.store_temperature or 60.0
        return {
            "model": "charged-store",
            "volume": f"{max(settings.volume or 0.3, 0.01)} m3",
            "cold_water": f"{cold} degC",
            "charging_temperature": f"{hot} degC",
            "supply": f"{hot + 20} degC",
            "pump_on_below": f"{cold + 0.56 * (hot - cold)} degC",
            "pump_off_above": f"{cold + 0.64 * (hot - cold)} degC",
            "charging_flow": f"{power / 4184 / (hot - cold)} kg/s",
            "exchanger": f"{power / 15.6} W/K",
        }


def with_errors(data: Data, heat: float, circuit: Circuit, means: dict[str, float]) -> Uncertain:
    """Returns `heat` with the same relative uncertainty as the power has at these `means`.

    The means are those of the flow, the inlet and the outlet, in that order.
    """
    flow, inlet, outlet = (data.uncertain(role, mean) for role, mean in means.items())
    power = flow * propagate(circuit.density, inlet, outlet) * propagate(circuit.heat, inlet, outlet)
    if abs(nominal(power)) > 0:
        return heat * power / nominal(power)
    return heat


def planned(job: Job, draw: Draw) -> Point:
    """Returns a draw's set values, and its energy's expected uncertainty."""
    tap = Tap.of(job)
    data = Data(job)
    values = {"start": Value(draw.start, "s"), "duration": Value(draw.duration(tap.cold), "s")}
    if draw.energy:
        means = {"q_tap": tap.most(draw), "t_cold": tap.cold, "t_hot": draw.coolest(tap.cold)}
        values["energy"] = stated(with_errors(data, draw.energy, tap.circuit, means), "Wh", "k2")
    if draw.power:
        values["power"] = Value(draw.power, "W")
    if tap.circuit.by_mass:
        values["flow"] = Value(tap.most(draw), tap.circuit.flow_unit)
    else:
        values["flow"] = Value(tap.most(draw), tap.circuit.flow_unit, shown_in="l/min")
    values["useful_temperature"] = Value(draw.useful_temperature, "degC")
    if draw.peak_temperature:
        values["peak_temperature"] = Value(draw.peak_temperature, "degC")
    return Point(draw.name, values)
