"""BN-85/2550-08 as a procedure."""

from typing import TYPE_CHECKING

from procedures.bn85 import estimate, evaluation, evidence, periods, readings, sequence, states
from procedures.bn85.comparison import with_states_paired
from procedures.bn85.parameters import Parameters
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.standard import NAME
from rig.method import BadInput, Channel, Checkpoint, Data, Job, Needs, Procedure, Results, Role, Steadiness, phrase

if TYPE_CHECKING:
    from rig.method import Comparison, Test

_USUAL_FLOW = 0.57  # kg/s of liquid for each m² of surface, as in the examples


class Bn85(Procedure):
    title = phrase("Evaporator test to {standard}", standard=NAME)
    Parameters = Parameters

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._programme = programme = EvaporatorProgramme(job)  # this loads CoolProp, long before the first scan
        document = job.document
        given = programme.given
        before = len(job.document.faults)
        for key, value, exists in (
            ("liquid_inlet", given.liquid_inlet, programme.liquid.density),
            ("refrigerant_inlet", given.refrigerant_inlet, programme.refrigerant.liquid_enthalpy),
        ):
            with document.at(f"parameters.{key}"):
                if value is not None:
                    exists(value)
        if len(document.faults) == before:
            with document.at("parameters.liquid_flow"):
                self._states = states.states(programme)
        if len(document.faults) == before:
            with document.at("parameters.dt_max"):
                self.set_values()
        if len(document.faults) > before:
            raise BadInput()  # the document has the faults

    def roles(self) -> dict[str, Role]:
        return self._programme.roles()

    def derived(self) -> list[Channel]:
        return readings.derived(self._programme)

    def check(self) -> None:
        self._programme.check()

    def rules(self) -> list[Steadiness]:
        return [readings.steadiness(self._programme)]

    def needs(self) -> Needs:
        return evidence.needs(self._programme)

    def set_values(self) -> list[dict[str, float]]:
        wanted = (states.set_values(self._programme, state) for state in self._states)
        return [{role: value for role, (value, _) in each.items()} for each in wanted]

    def plan(self) -> Results:
        return estimate.plan(self._programme, self._states)

    def usual_plant(self) -> dict[str, object]:
        given = self._programme.given
        programme = self._programme
        plant: dict[str, object] = {"model": "chiller", "evaporator": given.evaporator, "area": f"{given.area} m2"}
        plant |= {"refrigerant": programme.refrigerant.formula, "gauge": bool(given.gauge)}
        if programme.liquid.substance == "ethylene glycol":
            plant["glycol"] = f"{programme.liquid.fraction * 100:.4g} %"
        flow = self._states[0].conditions.get("liquid_flow", _USUAL_FLOW * given.area)
        return plant | {"liquid_flow": f"{flow:.6g} kg/s"}

    async def run(self, test: "Test") -> None:
        await sequence.measure_states(test, self._programme, self._states)

    def find_points(self, data: Data) -> list[Checkpoint]:
        return periods.find_points(self._programme, self._states, data)

    def evaluate(self, data: Data) -> Results:
        return evaluation.evaluate(self._programme, self._states, data, self.lacking(data))

    @classmethod
    def compare(cls, comparison: "Comparison") -> Results:
        paired, warnings = with_states_paired(comparison)
        results = super().compare(paired)
        results.warnings += warnings
        return results
