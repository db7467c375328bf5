"""Sweeps supply temperature, radiator load and hot-water load."""

from typing import TYPE_CHECKING

from procedures.substation import diagnosis, evaluation, peaks, stages
from procedures.substation.meter_place import with_likely_place
from procedures.substation.model import SPECIFIC_HEAT, Model
from procedures.substation.sweep import CLOSED_TAP, Case, Parameters, cases
from rig.method import (
    FLOW_UNITS,
    Bound,
    Channel,
    Checkpoint,
    Circuit,
    Criterion,
    Data,
    Job,
    Measured,
    NeededPoint,
    Needs,
    Point,
    Procedure,
    Results,
    Role,
    Steadiness,
    Value,
)

if TYPE_CHECKING:
    from rig.method import Test

_SETTLING = 300.0  # s for each point; only for the plan
_ROLES = {
    "t11": Role("the primary supply temperature", "degC"),
    "t12": Role("the primary return temperature", "degC"),
    "q1": Role("the primary flow", FLOW_UNITS),
    "t21": Role("the temperature from the radiators", "degC"),
    "t22": Role("the temperature to the radiators", "degC"),
    "q2": Role("the radiator flow", FLOW_UNITS),
    "t31": Role("the cold-water temperature", "degC"),
    "t32": Role("the hot-water temperature, after any mixing valve", "degC"),
    "q3": Role("the hot-water flow, mixed-in cold water included", FLOW_UNITS),
}


class Substation(Procedure):
    title = "Substation characteristic"
    Parameters = Parameters
    fixed_roles = _ROLES

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.model = Model(job.parameters.layout, job.parameters.reference)
        self.cases = cases(job.parameters, self.model)
        self.possible = [case for case in self.cases if case.expected.met]

    def roles(self) -> dict[str, Role]:
        if self.job.parameters.layout == "parallel":
            return _ROLES
        return _ROLES | {role: Role(what, "degC", required=False) for role, (_, what) in stages.INSIDE.items()}

    def circuits(self) -> list[Circuit]:
        job = self.job.parameters
        places = job.q1_at, job.q2_at, job.q3_at
        return [Circuit.of(self.job, side, place, job.pressure) for side, place in enumerate(places, 1)]

    def derived(self) -> list[Channel]:
        return [circuit.live_power() for circuit in self.circuits()]

    def check(self) -> None:
        if self.job.rig and not self.possible:
            if self.job.parameters.supply_curve:
                key = "supply_curve"
            else:
                key = "supplies"
            self.job.document.fault(f"parameters.{key}", "no load can be met at these temperatures; add a higher one")

    def usual_plant(self) -> dict[str, object]:
        job = self.job.parameters
        model = self.model
        ref = job.reference
        full = model.at(job.reference.supply, 1.0, 1.0)
        flows = {
            "radiator_primary": full.radiator_flow,
            "water_heater_primary": full.hot_water_flow,
            "after_heater_primary": full.hot_water_flow,
            "pre_heater_primary": full.primary_flow,
            "radiator_flow": model.radiators(1.0).rate / SPECIFIC_HEAT,
            "tap_flow": model.hot_water(1.0).rate / SPECIFIC_HEAT,
            "valve_capacity": 2 * max(case.expected.primary_flow for case in self.possible),
        }
        sizes = "radiator_ka", "water_heater_ka", "after_heater_ka", "pre_heater_ka"
        return {
            "model": "substation",
            "layout": job.layout,
            "flow_exponent": ref.flow_exponent,
            **{key: f"{getattr(ref, key)} degC" for key in ("cold_water", "hot_water")},
            **{key: f"{getattr(ref, key)} W/K" for key in sizes},
            **{key: f"{flow} kg/s" for key, flow in flows.items()},
        }

    def _full_flow(self, side: int) -> float:
        if side == 2:
            load = self.model.radiators(1.0)
        else:
            load = self.model.hot_water(1.0)
        return self.circuits()[side - 1].flow_for(*load)

    def targets(self, case: Case) -> dict[str, float]:
        radiators = self.model.radiators(case.radiator_load)
        flows = {"q2": self._full_flow(2), "q3": self._full_flow(3) * case.hot_water_load}
        return {"t11": case.supply, "t21": radiators.cold, "t22": radiators.warm, **flows}

    def rule(self, case: Case) -> Steadiness:
        job = self.job.parameters
        targets = self.targets(case)
        if case.hot_water_load:
            targets["t32"] = job.reference.hot_water  # the substation's own controller sees to this
        limits = {role: Bound(job.temperature_tolerance) for role in targets if role[0] == "t"}
        limits["q2"] = Bound(relative=job.flow_tolerance)
        if case.hot_water_load:
            limits["q3"] = limits["q2"]
        else:
            limits["q3"] = Bound(CLOSED_TAP * self._full_flow(3))
        criteria = [Criterion(role, "target", limits[role], value) for role, value in targets.items()]
        criteria += [Criterion(role, "drift", Bound(job.return_drift)) for role in ("t11", "t12")]
        criteria.append(Criterion("q1", "drift", Bound(relative=job.flow_tolerance / 3)))
        return Steadiness(tuple(criteria), job.steady_for, until_precise=job.measure_until_precise)

    def rules(self) -> list[Steadiness]:
        return [self.rule(case) for case in self.possible]

    def needs(self) -> Needs:
        if self.job.parameters.tolerance:
            accuracies = list(_ROLES)
        else:
            accuracies = []
        # Only a point with hot water needs the tap's temperatures, and it has them among its set values.
        roles = [role for role in _ROLES if role not in ("t31", "t32")]
        return Needs([self._needed(case) for case in self.possible], roles, accuracies=accuracies)

    def _needed(self, case: Case) -> NeededPoint:
        job = self.job.parameters
        rule = self.rule(case)
        criteria = list(rule.criteria)
        if case.hot_water_load:  # No rig sets the cold water, but the load is not the job's if it is far off.
            criteria.append(Criterion("t31", "target", Bound(job.cold_water_tolerance), job.reference.cold_water))
        return NeededPoint(case.name, criteria, rule=rule, duration=job.measure_for)

    def set_values(self) -> list[dict[str, float]]:
        return [self.targets(case) for case in self.possible]

    def plan(self) -> Results:
        job = self.job.parameters
        plan = Results(headline=evaluation.HEADLINE)
        for case in self.possible:
            values = evaluation.characteristic(case.supply, case.radiator_load, case.hot_water_load)
            values["return_temperature"] = Value(case.expected.return_temperature, "degC")
            values["primary_flow"] = Value(case.expected.primary_flow, "kg/s")
            values |= {role: Value(x, self.job.channels[role].unit.base) for role, x in self.targets(case).items()}
            if job.layout == "two-stage":
                values |= stages.by_model(case.expected, self.model.hot_water(case.hot_water_load).power)
            plan.points.append(Point(case.name, values))
        if job.measure_until_precise:
            each = job.steady_for
        else:
            each = job.steady_for + job.measure_for
        duration = len(self.possible) * (_SETTLING + each)
        plan.summary["duration"] = Value(duration, "s", label="Expected duration")
        plan.statement = f"The return temperature and the primary flow are the model's, for the {job.layout} layout."
        flows = [(case, Value(case.expected.primary_flow, "kg/s")) for case in self.possible]
        if job.supply_curve and (found := peaks.peaks(flows, self.cases, job.knees)):
            plan.summary |= peaks.summary(found[0])
            plan.statement += f" {peaks.sentence(found[0])}"
        plan.deviations += evaluation.unmet(self.cases, self.model)
        return plan

    async def run(self, test: "Test") -> None:
        for case in self.possible:
            await test.steady_point(case.name, self.targets(case), self.rule(case), self.job.parameters.measure_for)

    def find_points(self, data: Data) -> list[Checkpoint]:
        duration = self.job.parameters.measure_for
        return [found for case in self.possible for found in data.last_steady(case.name, self.rule(case), duration)]

    def review(self, data: Data, measured: Measured) -> Point:
        return evaluation.point_of(measured, data, self.model, self._likely_circuits(data))

    def _likely_circuits(self, data: Data) -> list[Circuit]:
        return with_likely_place(data, self.circuits(), self.job.parameters.losses)

    def diagnose(self, results: Results) -> str:
        return diagnosis.diagnose(results.points)

    def evaluate(self, data: Data) -> Results:
        return evaluation.evaluate(data, self.model, self.cases, self._likely_circuits(data), self.lacking(data))
