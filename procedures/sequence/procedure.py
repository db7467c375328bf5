"""Defines the sequence procedure: what its steps need of a rig, their plan, and their run."""

import re
from dataclasses import replace
from functools import partial

from procedures.sequence import evaluation, report, script
from procedures.sequence.playing import Player
from procedures.sequence.steps import CheckStep, Parameters, Ramp, Set, Steady
from procedures.sequence.unrolling import unroll
from rig.method import (
    Channel,
    Checkpoint,
    Data,
    Expression,
    Job,
    Measured,
    NeededPoint,
    Needs,
    Point,
    Procedure,
    Results,
    Role,
    Steadiness,
    Test,
    Value,
    Wording,
    phrase,
    stated,
    units,
)

_HEADLINES = 5
_TIMED_OUT = Wording(
    "sequence.stop-timed-out", "", "point {subject} timed out before its check, so the sequence ends here"
)
_NOT_MET = Wording(
    "sequence.stop-not-met", "", "point {subject} did not meet its check of {role}, so the sequence ends here"
)


class Sequence(Procedure):
    title = phrase("Test sequence")
    Parameters = Parameters

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._derived = _expressions(job)
        self._groups = unroll(job.parameters, job.document)
        job.document.refuse_if_faulty()
        self._stages: list[script.Stage] = []
        self._set: dict[str, None] = {}
        self._checked: dict[str, None] = {}
        self._judged: dict[str, None] = {}
        for placed in (placed for group in self._groups for placed in group.steps):
            match placed.step:
                case Set(set=given) | Ramp(ramp=given):
                    self._set |= dict.fromkeys(given)
                case Steady(steady=criteria):
                    self._judged |= dict.fromkeys(criteria.roles)
                case CheckStep(check=role):
                    self._checked[role] = None

    def roles(self) -> dict[str, Role]:
        job = self.job
        mapped = self.job.tables.channels
        read = {
            "named in the job": [name for name in mapped if name not in self._set],
            "given an accuracy": [name for name in job.tables.accuracy if name not in mapped.values()],
            "listed in `report`": self.parameters.report or (),
            "used by a derived channel": [name for each in self._derived.values() for name in each.inputs],
            "in a steady-state criterion": self._judged,
            "in a check": self._checked,
        }
        # `check` decides whether a name is an output or a channel, because stored data have no outputs.
        roles = dict.fromkeys(self._set, Role("set by a step", required=False, output=True))
        roles |= {name: Role(why) for why, names in read.items() for name in names}
        return {name: role for name, role in roles.items() if name not in self._derived}

    def derived(self) -> list[Channel]:
        return [
            Channel(name, each.unit, expression=each.expression, description=each.description)
            for name, each in self.parameters.derived.items()
        ]

    def check(self) -> None:
        job = self.job
        # Every other channel is reported too. The other columns of a table of points need not be numbers.
        taken = {channel.name for channel in job.channels.values()}
        mapped = job.tables.channels
        for name, channel in job.available.items():
            role = next((role for role in mapped if mapped[role] == name), None)
            if role is None and name not in mapped:
                role = name
            wanted = role in self._set or (
                self.parameters.report is None and (channel.instrument or channel.expression)
            )
            if role and wanted and name not in taken:
                job.channels.setdefault(role, channel)
        order = {name: index for index, name in enumerate(job.available)}
        job.channels = dict(sorted(job.channels.items(), key=lambda item: order.get(item[1].name, len(order))))
        self._stages = script.stages(self._groups, job)
        for role, expression in self._derived.items():
            formula = job.formula(role)
            if formula and formula.tally is None and not all(call.window for call in expression.running):
                remedy = "make each integral a derived channel of its own, and calculate with those"
                job.document.fault(f"parameters.derived.{role}", f"a point's integral begins with the point; {remedy}")

    def needs(self) -> Needs:
        """Returns the needs: every point that measures, at its set values, with the readings behind its checks."""
        points = []
        for stage in self._stages:
            if stage.group.measure:
                roles = [source for limit in stage.limits for source in self._behind(limit.role)]
                roles = list(dict.fromkeys(roles))
                points.append(NeededPoint(stage.name, stage.targets, roles, stage.rule, stage.group.measure.measure))
        return Needs(points)

    def _behind(self, role: str) -> list[str]:
        """Returns the roles from which the job calculates this one, or else the role itself."""
        found = [role]
        for name in reversed(self._derived):
            if name in found:
                found = list(dict.fromkeys([*found, *self._derived[name].inputs]))
        return [name for name in found if name not in self._derived]

    def rules(self) -> list[Steadiness]:
        return [action.rule for stage in self._stages for action in stage.actions if isinstance(action, script.Settle)]

    def plan(self) -> Results:
        results = Results(headline=[*list(self._set)[:_HEADLINES], "duration"])
        for stage in self._stages:
            values = {setting.role: self._expected(setting) for setting in stage.closing}
            values["duration"] = Value(stage.duration, "s")
            results.points.append(Point(stage.name, values, notes=[report.in_words(stage)]))
        results.summary["duration"] = Value(sum(s.duration for s in self._stages), "s", label="duration, at least")
        results.statement = "The durations leave out the time that the rig takes to settle, and the operator to answer."
        return results

    def _expected(self, setting: script.Setting) -> Value:
        channel = self.job.channels.get(setting.role)
        if channel is None or channel.unit.base != setting.unit.base:
            return Value(setting.value, setting.unit.base, shown_in=setting.unit.text)
        reading = Data(self.job).uncertain(setting.role, setting.value)
        return replace(stated(reading, setting.unit.base, "k2"), shares=None, shown_in=setting.unit.text)

    def set_values(self) -> list[dict[str, float]]:
        in_force = [settings for stage in self._stages for settings in (stage.opening, stage.closing)]
        return [{setting.role: setting.value for setting in settings} for settings in in_force]

    def usual_plant(self) -> dict[str, object] | None:
        """Returns an exchanger, if the channels that the steps set have an exchanger's names."""
        held = self._set.keys() & self.job.channels.keys()
        if not held or not held <= {"t11", "t12", "t21", "t22", "q1", "q2"}:
            return None
        plant: dict[str, object] = {"model": "exchanger"}
        for role in held & {"q1", "q2"}:
            if self.job.channels[role].unit.base == "m3/s":
                density = 1000
            else:
                density = 1
            if (largest := max((each.get(role, 0.0) for each in self.set_values()), default=0.0)) > 0:
                plant[role] = f"{largest * density:.6g} kg/s"
        return plant

    def separable_points(self) -> list[str]:
        """Returns the repeatable points, except those with a `stop` check, on which the later steps depend."""
        return [s.name for s in self._stages if s.repeatable and not s.is_gate]

    async def run(self, test: Test) -> None:
        player = Player(test, self._stages, partial(self._unmet, test))

        async def do(stage: script.Stage) -> Checkpoint:
            return await test.point(stage.name, partial(player.play, stage), repeatable=stage.repeatable)

        for stage in self._stages:
            await do(stage)
            # The operator may have gone back to an earlier point, whose check then has a new result.
            for gate in player.gates_to_judge(stage):
                if await self._must_stop(test, gate, await do(gate)):
                    return
                player.accept(gate)

    async def _must_stop(self, test: Test, gate: script.Stage, done: Checkpoint) -> bool:
        if done.state == "timed out":
            test.log(_TIMED_OUT(gate.name), "warning")
            return True
        if done.state == "measured" and (roles := await self._unmet(test, gate, done)):
            test.log(_NOT_MET(gate.name, role=roles[0]), "warning")
            return True
        return False

    async def _unmet(self, test: Test, gate: script.Stage, measured: Checkpoint) -> list[str]:
        """Returns the roles whose `stop` check these readings do not meet."""

        def judge(data: Data) -> list[str]:
            data.take([measured])
            point = evaluation.evaluate_point(data.points[0], gate, data)
            return evaluation.stops_at(point, gate)

        return await test.from_stored(judge)

    def review(self, data: Data, measured: Measured) -> Point | None:
        stage = next(stage for stage in self._stages if stage.name == measured.name)
        return evaluation.evaluate_point(measured, stage, data)

    def evaluate(self, data: Data) -> Results:
        results = evaluation.evaluate(self._stages, data, self.lacking(data))
        held = {(s.role, s.value) for stage in self._stages if stage.group.measure for s in stage.closing}
        varied = [role for role in self._set if sum(role == each for each, _ in held) > 1]
        ranked = dict.fromkeys([*varied[:2], *self._checked, *self._derived, *self._judged, *self.job.channels])
        results.headline = [role for role in ranked if role in self.job.channels][:_HEADLINES]
        results.lead = report.overview(results.points, results.headline)
        results.record = [report.listing(self._stages, self.job)]
        results.method = phrase("The laboratory's own sequence of steps, which the technical record lists")
        results.symbols = report.symbols(self.job)
        return results


def _expressions(job: Job) -> dict[str, Expression]:
    found: dict[str, Expression] = {}
    written = job.parameters.derived
    for name, table in written.items():
        with job.document.at(f"parameters.derived.{name}.unit"):
            units.unit(table.unit)
        with job.document.at(f"parameters.derived.{name}.expression"):
            # Whether the rig has these channels is checked later, when they are roles.
            words = {word for word in re.findall(r"\w+", table.expression) if word not in written}
            earlier = list(written)[: list(written).index(name)]
            found[name] = Expression(table.expression, {*words, *earlier})
            if not found[name].inputs:
                raise ValueError("names no channel")
    return found
