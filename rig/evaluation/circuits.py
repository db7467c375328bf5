"""The two water circuits of an exchanger on a rig: its roles, and each side's flow and power with their errors."""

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
# The rig of F:109's worked example. No worse rig gets more credit for its uncertainty than this one would.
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
    """Side 1 is the primary, and side 2 the secondary. `place` is where its flow meter sits."""

    side: int
    place: MeterPlace
    pressure: float
    by_mass: bool = False
    is_guessed: bool = False  # it is a volume meter, and `place` is only a default

    @classmethod
    def of(cls, job: Job, side: int, place: MeterPlace, pressure: float) -> "Circuit":
        """The place is a guess if the procedure has the parameter q1_at or q2_at, and the job leaves it out."""
        meter = job.channels.get(f"q{side}")
        by_mass = meter is not None and meter.unit.base == "kg/s"
        key = f"q{side}_at"
        is_unsaid = hasattr(job.parameters, key) and key not in job.parameters.model_fields_set
        return cls(side, place, pressure, by_mass, is_unsaid and not by_mass)

    def doubts(self) -> list[Text]:
        """Returns the warning that the meter's place is a guess, if it is."""
        return [METER_NOT_PLACED(self.roles[0])] if self.is_guessed else []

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
        """Flow, inlet and outlet."""
        return f"q{self.side}", f"t{self.side}1", f"t{self.side}2"

    @property
    def flow_unit(self) -> str:
        return "kg/s" if self.by_mass else "m3/s"

    def density(self, inlet: float, outlet: float) -> float:
        """What the meter's reading is multiplied by to give the mass flow."""
        at = {"inlet": inlet, "outlet": outlet, "mean": (inlet + outlet) / 2}[self.place]
        return 1.0 if self.by_mass else water.density(at, self.pressure)

    def heat(self, inlet: float, outlet: float) -> float:
        """J/kg, positive when the primary cools and the secondary warms."""
        change = water.enthalpy(outlet, self.pressure) - water.enthalpy(inlet, self.pressure)
        return -change if self.side == 1 else change

    def flow_for(self, power: float, inlet: float, outlet: float) -> float:
        """What the meter reads at this power."""
        return power / self.heat(inlet, outlet) / self.density(inlet, outlet)

    def mass_flow(self, readings: Mapping[str, Uncertain]) -> Uncertain:
        flow, inlet, outlet = (readings.get(role, math.nan) for role in self.roles)
        return flow * propagate(self.density, inlet, outlet)

    def power(self, readings: Mapping[str, Uncertain]) -> Uncertain:
        _, inlet, outlet = (readings.get(role, math.nan) for role in self.roles)
        return self.mass_flow(readings) * propagate(self.heat, inlet, outlet)

    def on_standard_rig(self, readings: Mapping[str, Uncertain]) -> dict[str, Uncertain]:
        """This side's three readings, with the errors of 0.1 K sensors and a 1.5 % meter in place of their own."""
        flow, inlet, outlet = (nominal(readings.get(role, math.nan)) for role in self.roles)
        errors = (flow, _STANDARD_FLOW * abs(flow)), (inlet, _STANDARD_TEMPERATURE), (outlet, _STANDARD_TEMPERATURE)
        return {role: bounded(*each, role) for role, each in zip(self.roles, errors, strict=True)}

    def power_on_standard_rig(self, readings: Mapping[str, Uncertain]) -> Uncertain:
        return self.power(self.on_standard_rig(readings))

    def live_power(self) -> Channel:
        """The derived channel p1 or p2."""
        flow, inlet, outlet = self.roles
        warm, cold = (inlet, outlet) if self.side == 1 else (outlet, inlet)
        at = {"inlet": inlet, "outlet": outlet, "mean": f"mean({inlet}, {outlet})"}[self.place]
        volume = f"{flow} / water_density({at})" if self.by_mass else flow
        return Channel(f"p{self.side}", "kW", expression=f"water_power({volume}, {warm}, {cold}, {at})")
