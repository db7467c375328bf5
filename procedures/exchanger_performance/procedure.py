"""Measures an exchanger at each of a few flows, on a rig that may have hand valves only."""

from dataclasses import replace
from typing import TYPE_CHECKING

from procedures.exchanger_performance import evaluation, unused
from procedures.exchanger_performance.parameters import Parameters
from rig.method import (
    EXCHANGER_ROLES,
    Bound,
    Channel,
    Checkpoint,
    Circuit,
    Criterion,
    Data,
    Job,
    NeededPoint,
    Needs,
    Point,
    Procedure,
    Results,
    Steadiness,
    Value,
    diagnose_balance,
    units,
    water,
)

if TYPE_CHECKING:
    from rig.method import Comparison, Test

_SETTLING = 600.0  # s for each point; only for the plan
_IDLE = 0.02  # of the largest power in a log
_ROLES = {role: replace(need, required=role[0] == "t" or role == "q1") for role, need in EXCHANGER_ROLES.items()}
_FLOW_SPAN = {"m3/s": "0.05 m3/h", "kg/s": "50 kg/h"}


class ExchangerPerformance(Procedure):
    title = "Exchanger performance"
    Parameters = Parameters
    fixed_roles = _ROLES
    rounded_roles = ("q1", "q2")  # UA goes with the flow, and has no check that could show a lack of digits.

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.points: dict[str, dict[str, float]] = {}  # set values
        self._flow_limits: dict[str, tuple[Bound, Bound]] = {}  # span, and distance from the set value

    def circuits(self) -> list[Circuit]:
        job = self.parameters
        return [Circuit.of(self.job, side, at, job.pressure) for side, at in ((1, job.q1_at), (2, job.q2_at))]

    def derived(self) -> list[Channel]:
        return [circuit.live_power() for circuit in self.circuits()]

    def check(self) -> None:
        job = self.parameters
        document = self.job.document
        if self.job.rig and not job.flows:
            document.fault("parameters.flows", 'is missing; give the primary flows, like flows = ["0.72 m3/h"]')
        names = [" ".join(text.split()) for text in job.flows]
        if job.secondary_flows:
            names = [
                f"{name} / {' '.join(text.split())}" for name, text in zip(names, job.secondary_flows, strict=True)
            ]
        if len(set(names)) < len(names):
            document.fault("parameters.flows", "a flow is listed twice; remove one, or run the job twice")
        self.points = {name: {"t11": job.t11, "t21": job.t21} for name in names}
        secondary_key = "secondary_flows" if job.secondary_flows else "flows"
        for role, key in (("q1", "flows"), ("q2", secondary_key)):
            if role not in self.job.channels:
                continue
            base = self.job.channels[role].unit.base
            limits = []
            for setting in ("flow_span", "flow_tolerance"):
                with document.at(f"parameters.{setting}"):
                    limits.append(units.bound(getattr(job, setting) or _FLOW_SPAN.get(base), base))
            if len(limits) == 2:
                self._flow_limits[role] = limits[0], limits[1]
            for name, text in zip(names, getattr(job, key), strict=True):
                with document.at(f"parameters.{key}"):
                    if (flow := units.quantity(text, base)) <= 0:
                        raise ValueError(f"'{text}' is no flow; give one above zero")
                    self.points[name][role] = flow

    def rule(self, targets: dict[str, float]) -> Steadiness:
        """Returns the rule for steady state. With no flows among the targets, any steady flow will do."""
        job = self.parameters
        criteria = [
            Criterion("t11", "target", Bound(job.t11_tolerance), job.t11),
            Criterion("t21", "target", Bound(job.t21_tolerance), job.t21),
        ]
        for role, (span, tolerance) in self._flow_limits.items():
            criteria.append(Criterion(role, "span", span))
            if role in targets:
                criteria.append(Criterion(role, "target", tolerance, targets[role]))
        criteria += [Criterion(role, "drift", Bound(job.outlet_drift)) for role in ("t12", "t22")]
        return Steadiness(tuple(criteria), job.steady_for, until_precise=job.measure_until_precise)

    def rules(self) -> list[Steadiness]:
        return [self.rule(targets) for targets in self.points.values()]

    def needs(self) -> Needs:
        pairs = zip(self.points, self.rules(), strict=True)
        duration = self.parameters.measure_for
        points = [NeededPoint(name, rule.criteria, rule=rule, duration=duration) for name, rule in pairs]
        return Needs(points, [role for role, need in _ROLES.items() if need.required or role in self._flow_limits])

    def set_values(self) -> list[dict[str, float]]:
        return list(self.points.values())

    def plan(self) -> Results:
        job = self.parameters
        data = Data(self.job)
        plan = Results(headline=["t11", "t21", "q1", "q2", "power_primary", "ua"])
        for name, targets in self.points.items():
            own = {role: self.job.channels[role].unit for role in targets}
            values = {role: Value(value, own[role].base, shown_in=own[role].text) for role, value in targets.items()}
            plan.points.append(Point(name, values | evaluation.expected(targets, data, self.circuits())))
        duration = len(self.points) * (_SETTLING + job.steady_for + job.measure_for)
        plan.summary["duration"] = Value(duration, "s", label="Expected duration")
        plan.statement = "No flows are set, so this job only evaluates data."
        if self.points:
            plan.statement = f"Power and UA are for an exchanger of effectiveness {evaluation.USUAL_EFFECTIVENESS}."
        return plan

    async def run(self, test: "Test") -> None:
        for name, targets in self.points.items():
            await test.steady_point(name, targets, self.rule(targets), self.parameters.measure_for)

    def find_points(self, data: Data) -> list[Checkpoint]:
        duration = self.parameters.measure_for
        if self.points:
            found = [c for name, each in self.points.items() for c in data.last_steady(name, self.rule(each), duration)]
            data.warnings += unused.changes_of_ua(data, self.circuits(), found)
        else:
            found = _working(data, data.steady_points(self.rule({}), duration, with_changes=True))
            data.warnings += unused.flows_without_a_point(data, self._held_flows(data), found)
        return found

    def _held_flows(self, data: Data) -> list[Checkpoint]:
        """Returns the stretches in which the primary flow was kept for two steady windows, however noisy it was."""
        _, tolerance = self._flow_limits["q1"]
        rule = Steadiness((Criterion("q1", "drift", tolerance),), self.parameters.steady_for)
        periods = [(start, end) for start, end in data.steady_periods(rule) if end - start >= 2 * rule.window]
        return _working(data, [Checkpoint("", start, end, "measured") for start, end in periods])

    def evaluate(self, data: Data) -> Results:
        needs = self.needs()
        if not self.points:  # Any flows will do, but only at the job's inlet temperatures.
            inlets = [each for each in self.rule({}).criteria if each.role in ("t11", "t21")]
            needs = replace(needs, points=[NeededPoint(each.name, inlets) for each in data.points])
        return evaluation.evaluate(data, self.circuits(), needs.lacking(data))

    def diagnose(self, results: Results) -> str:
        return diagnose_balance(results.points)

    def usual_plant(self) -> dict[str, object]:
        """Returns a simulated exchanger that has the usual effectiveness at the largest flows."""
        job = self.parameters
        flows = {}
        for circuit in self.circuits():
            largest = max((each.get(circuit.roles[0], each["q1"]) for each in self.points.values()), default=0.3e-3)
            flows[circuit.roles[0]] = largest * circuit.density(job.t11, job.t21)
        ntu = evaluation.USUAL_EFFECTIVENESS / (1 - evaluation.USUAL_EFFECTIVENESS)
        ka = ntu * min(flows.values()) * water.specific_heat(job.t11, job.pressure)
        plant: dict[str, object] = {"model": "exchanger", "ka": f"{ka:.6g} W/K"}
        plant["heat_capacity"] = f"{1.5 * ka:.6g} J/K"  # about as the example's
        plant |= {role: f"{flow:.6g} kg/s" for role, flow in flows.items()}
        return plant | {key: place for key in ("q1_at", "q2_at") if (place := getattr(job, key)) != "mean"}

    @classmethod
    def compare(cls, comparison: "Comparison") -> Results:
        from procedures.exchanger_performance.comparison import compare

        return compare(comparison)


def _working(data: Data, steady: list[Checkpoint]) -> list[Checkpoint]:
    """Returns the stretches in which heat was exchanged, numbered anew. A rig with a shut valve is steady too."""
    powers = []
    for each in steady:
        assert each.start is not None and each.end is not None
        flow, warm, cold = (data.mean(role, each.start, each.end) for role in ("q1", "t11", "t12"))
        powers.append(abs(flow * (warm - cold)))
    least = _IDLE * max(powers, default=0.0)
    working = [each for each, power in zip(steady, powers, strict=True) if not power < least]
    return [replace(each, name=str(number)) for number, each in enumerate(working, 1)]
