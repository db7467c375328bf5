"""Computes the flow and power of an exchanger's two water circuits, with their errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from rig.channels.channel import Channel
from rig.config.job import Job, Role
from rig.record.message import Text, Wording
from rig.thermal import water
from rig.verdict.results import UncertaintyKind
from rig.verdict.uncertainty import Uncertain, bounded, nominal, propagate

MeterPlace = Literal["inlet", "outlet", "mean"]
FLOW_UNITS = ("m3/s", "kg/s")
# These are the accuracies in F:109's worked example. A worse rig gets no more credit for its uncertainty than this one.
_STANDARD_TEMPERATURE = 0.1
_STANDARD_FLOW = 0.015
METER_NOT_PLACED = Wording(
    "circuit.meter-not-placed",
    "It is not stated in which pipe {subject} is measured, so its uncertainty includes the change of density "
    "between the inlet and the outlet. That can be 3 %.",
    'Give {subject}_at = "inlet" or "outlet" in the job, and run `rig evaluate`.',
)
EXCHANGER_ROLES = {
    "t11": Role("the primary inlet temperature", "degC"),
    "t12": Role("the primary outlet temperature", "degC"),
    "t21": Role("the secondary inlet temperature", "degC"),
    "t22": Role("the secondary outlet temperature", "degC"),
    "q1": Role("the primary flow", FLOW_UNITS),
    "q2": Role("the secondary flow", FLOW_UNITS),
    "dp1": Role("the primary pressure drop", "Pa"),
    "dp2": Role("the secondary pressure drop", "Pa"),
}


@dataclass(frozen=True)
class Circuit:
    """Describes one side of an exchanger: 1 is the primary, and 2 the secondary. `place` is where its meter sits."""

    side: int
    place: MeterPlace
    pressure: float
    by_mass: bool = False
    is_guessed: bool = False  # it is a volume meter, and `place` is only a default

    @classmethod
    def of(cls, job: Job, side: int, place: MeterPlace, pressure: float) -> "Circuit":
        """Returns the job's circuit. Its place is a guess if the job leaves out the parameter q1_at or q2_at."""
        meter = job.channels.get(f"q{side}")
        by_mass = meter is not None and meter.unit.base == "kg/s"
        key = f"q{side}_at"
        is_omitted = hasattr(job.parameters, key) and key not in job.parameters.model_fields_set
        return cls(side, place, pressure, by_mass, is_omitted and not by_mass)

    def doubts(self) -> list[Text]:
        """Returns the warning that the meter's place is a guess, if it is."""
        if self.is_guessed:
            return [METER_NOT_PLACED(self.roles[0])]
        return []

    def with_doubt_of_place(
        self, readings: Mapping[str, Uncertain], kind: UncertaintyKind = "maximum"
    ) -> dict[str, Uncertain]:
        """Returns the readings. If the meter's place is a guess, the change of density is an error of its flow."""
        flow, inlet, outlet = self.roles
        if not (self.is_guessed and readings.keys() >= {flow, inlet, outlet}):
            return dict(readings)
        ends = nominal(readings[inlet]), nominal(readings[outlet])
        change = max(abs(water.density(end, self.pressure) / self.density(*ends) - 1) for end in ends)
        if kind != "maximum":
            change *= math.sqrt(3)  # a misplaced meter is off by the whole change, which is one standard deviation
        return {**readings, flow: readings[flow] * bounded(1.0, change, f"place of {flow}")}

    @property
    def roles(self) -> tuple[str, str, str]:
        """Returns the roles of the flow, the inlet temperature and the outlet temperature."""
        return f"q{self.side}", f"t{self.side}1", f"t{self.side}2"

    @property
    def flow_unit(self) -> str:
        if self.by_mass:
            return "kg/s"
        return "m3/s"

    def density(self, inlet: float, outlet: float) -> float:
        """Returns the factor that turns the meter's reading into a mass flow."""
        at = {"inlet": inlet, "outlet": outlet, "mean": (inlet + outlet) / 2}[self.place]
        if self.by_mass:
            return 1.0
        return water.density(at, self.pressure)

    def heat(self, inlet: float, outlet: float) -> float:
        """Returns the heat in J/kg. It is positive when the primary cools and the secondary warms."""
        change = water.enthalpy(outlet, self.pressure) - water.enthalpy(inlet, self.pressure)
        if self.side == 1:
            return -change
        return change

    def flow_for(self, power: float, inlet: float, outlet: float) -> float:
        """Returns what the meter reads at this power."""
        return power / self.heat(inlet, outlet) / self.density(inlet, outlet)

    def mass_flow(self, readings: Mapping[str, Uncertain]) -> Uncertain:
        flow, inlet, outlet = (readings.get(role, math.nan) for role in self.roles)
        return flow * propagate(self.density, inlet, outlet)

    def power(self, readings: Mapping[str, Uncertain]) -> Uncertain:
        _, inlet, outlet = (readings.get(role, math.nan) for role in self.roles)
        return self.mass_flow(readings) * propagate(self.heat, inlet, outlet)

    def on_standard_rig(self, readings: Mapping[str, Uncertain]) -> dict[str, Uncertain]:
        """Returns this side's three readings with the errors of 0.1 K sensors and a 1.5 % meter."""
        flow, inlet, outlet = (nominal(readings.get(role, math.nan)) for role in self.roles)
        errors = (flow, _STANDARD_FLOW * abs(flow)), (inlet, _STANDARD_TEMPERATURE), (outlet, _STANDARD_TEMPERATURE)
        return {role: bounded(*each, role) for role, each in zip(self.roles, errors, strict=True)}

    def power_on_standard_rig(self, readings: Mapping[str, Uncertain]) -> Uncertain:
        return self.power(self.on_standard_rig(readings))

    def live_power(self) -> Channel:
        """Returns the derived channel p1 or p2."""
        flow, inlet, outlet = self.roles
        if self.side == 1:
            warm_and_cold = f"{inlet}, {outlet}"
        else:
            warm_and_cold = f"{outlet}, {inlet}"
        at = {"inlet": inlet, "outlet": outlet, "mean": f"mean({inlet}, {outlet})"}[self.place]
        if self.by_mass:
            volume = f"{flow} / water_density({at})"
        else:
            volume = flow
        return Channel(f"p{self.side}", "kW", expression=f"water_power({volume}, {warm_and_cold}, {at})")
