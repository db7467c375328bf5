"""The cross-check procedure: its roles, its checks of a job, and its plan."""

from pathlib import Path
from typing import TYPE_CHECKING

from procedures.cross_check import evaluation, report, sequence, statement
from procedures.cross_check.evaluation import CrossChecked
from procedures.cross_check.parameters import COLLECTED, DURATION, WATER, Parameters
from rig.method import FLOW_UNITS, Data, Needs, Point, Procedure, Results, Role, Steadiness, Value, calibrating, phrase

if TYPE_CHECKING:
    from rig.method import Test


class CrossCheck(Procedure):
    title = phrase("Cross-check of sensors")
    parameters: Parameters
    Parameters = Parameters

    def roles(self) -> dict[str, Role]:
        settings = self.parameters
        roles = {role: Role(phrase("a temperature sensor"), "degC", compared=True) for role in settings.sensors}
        roles |= {role: Role(phrase("a flow meter"), FLOW_UNITS, compared=True) for role in settings.meters}
        roles |= {role: Role(phrase("a pressure drop"), "Pa") for role in settings.pressure_drops}
        roles |= {name: Role("a valve or switch", output=True) for name in settings.in_series | settings.no_flow}
        if settings.meters and WATER not in roles:
            roles[WATER] = Role("the temperature of the water in the meters", "degC", required=False)
        if settings.collects:
            roles[COLLECTED] = Role("the amount collected, in a table", ("m3", "kg"), required=False)
            roles[DURATION] = Role("the time of collecting, in a table", "s", required=False)
        return roles

    def check(self) -> None:
        job = self.job
        settings = self.parameters
        serials = dict[str, str]()
        for role in settings.compared:
            channel = job.channels[role]
            given = settings.serials.get(role)
            if channel.kind == "derived":
                job.document.fault(f"channels.{role}", f"{channel.name} is derived; name the sensor that it comes from")
            if channel.accuracy is None and role not in settings.pressure_drops:
                remedy = "give it in the rig file, or under [accuracy] in the job"
                job.document.fault(f"accuracy.{role}", f"a comparison needs each sensor's stated accuracy; {remedy}")
            if given and channel.serial and calibrating.serial_key(given) != calibrating.serial_key(channel.serial):
                job.document.fault(f"parameters.serials.{role}", f"the rig says {channel.serial}; remove one of them")
            if (serial := channel.serial or given) and serials.setdefault(calibrating.serial_key(serial), role) != role:
                both = f"{serials[calibrating.serial_key(serial)]} and {role} both have the serial number {serial}"
                job.document.fault("parameters", f"{both}; give each its own")
        bases = {job.channels[role].unit.base for role in settings.meters}
        if job.rig and not job.document.stored and len(bases) > 1 and not sequence.knows_temperature(job):
            problem = "a mass flow is compared with a volume flow, which needs the water's temperature"
            job.document.fault("parameters.water_temperature", f"{problem}; give it, or name a channel `{WATER}`")

    def needs(self) -> Needs:
        """Each kind of point has its own sensors, and a table names its points freely, so `coverage` checks those."""
        return Needs(accuracies=[*self.parameters.sensors, *self.parameters.meters])

    def rules(self) -> list[Steadiness]:
        return [sequence.steadiness(self.job, step) for step in self.parameters.steps]

    def set_values(self) -> list[dict[str, float]]:
        settings = self.parameters
        return [settings.in_series, settings.no_flow, *(sequence.targets(self.job, step) for step in settings.steps)]

    def usual_plant(self) -> dict[str, object]:
        flow = f"{1000 * max(self.parameters.flows, default=0.005):g} kg/s"
        return {"model": "exchanger", "q1": flow, "q2": flow}

    async def run(self, test: "Test") -> None:
        await sequence.CheckSequence(test, self.job).carry_out()

    def plan(self) -> Results:
        job = self.job
        settings = self.parameters
        plan = Results()
        each = Value(settings.steady_for + settings.measure_for, "s")
        for step in settings.steps:
            values = {
                role: Value(value, job.channels[role].unit.base, shown_in=job.channels[role].unit_text)
                for role, value in sequence.targets(job, step).items()
            }
            plan.points.append(Point(step.name, values | {"duration": each}))
        plan.statement = "The sensors are compared while the same water passes them all, and no heat is exchanged."
        plan.summary["duration"] = Value(len(plan.points) * each.value, "s", label="Least duration, without settling")
        unnamed = [role for role in settings.compared if not (job.channels[role].serial or role in settings.serials)]
        plan.warnings = [evaluation.NO_SERIAL(role) for role in unnamed]
        return plan

    def evaluate(self, data: Data) -> Results:
        outcome = CrossChecked.of(data)
        # An earlier cross-check that is overdue, or too narrow, is why this one is made.
        sensors = {role: each for group in outcome.comparisons for role, each in group.readings.sensors.items()}
        calibrating.drop_cautions(data, [role for role, sensor in sensors.items() if not sensor.calibrated_on])
        results = evaluation.judge(outcome, data)
        results.statement = statement.of(results, outcome)
        report.add_sections(results, outcome)
        return results

    def keep(self, results: Results, data: Data, folder: Path) -> list[Path]:
        outcome = CrossChecked.of(data)
        return calibrating.keep(evaluation.new_records(outcome), outcome.date, results, data, folder)
