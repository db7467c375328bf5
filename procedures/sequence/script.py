"""Fits the steps to a rig. It converts every quantity to its base unit, and finds the set values at each point."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

from procedures.sequence.steps import CheckStep, Measure, PromptStep, Ramp, Set, Steady, Wait
from procedures.sequence.unrolling import Group, Placed
from rig.method import Criterion, Job, Output, Steadiness, duration_text, output_value, suggest, units


@dataclass(frozen=True)
class Setting:
    role: str
    slot: str  # the output that it moves in the end; a loop and its output cannot both be in force
    value: float
    unit: units.Unit
    output: Output | None = None  # the output to which this value is written, unless a loop or a person sets it
    resting: float | None = None  # what an output that is not read back holds after the rig's start sequence
    over: float = 0.0  # the length of its ramp
    origin: float | None = None  # where that ramp begins, if an earlier step says
    stepped: float | None = None  # the last value that was set without a ramp

    @property
    def is_safe(self) -> bool:
        return self.output is not None and self.value == self.output.safe

    def seconds_from(self, present: float) -> float:
        """Returns how long the ramp takes from this value. A ramp keeps its rate, wherever it starts."""
        if self.origin is None or self.origin == self.value:
            return self.over
        return self.over * abs((self.value - present) / (self.value - self.origin))


@dataclass(frozen=True)
class Move:
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class Settle:
    rule: Steadiness
    timeout: float
    measure: float = 0.0  # how long it is then measured, with the criteria still in force


@dataclass(frozen=True)
class StepLimit:
    role: str
    key: str  # at_least or at_most
    value: float
    step: CheckStep
    is_total: bool = False  # so that its value depends on how long it is measured
    doubt: str = ""  # why a limit in a stored job cannot be judged


Action = Move | Settle | Wait | Measure | PromptStep


@dataclass(eq=False)
class Stage:
    """Holds the actions, set values and limits of one point."""

    group: Group
    opening: list[Setting] = field(default_factory=list)  # in force once its first `set` steps are done, in order
    closing: list[Setting] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    limits: list[StepLimit] = field(default_factory=list)
    targets: list[Criterion] = field(default_factory=list)  # what `within` asks for while it is measured
    repeatable: bool = False

    @property
    def name(self) -> str:
        return self.group.name

    @property
    def is_gate(self) -> bool:
        """Says whether it has a check with `stop = true`, on which the later steps count."""
        return any(limit.step.stop for limit in self.limits)

    @property
    def rule(self) -> Steadiness | None:
        """Returns the criteria of its last `steady` step, if it has one."""
        return next((action.rule for action in reversed(self.actions) if isinstance(action, Settle)), None)

    @property
    def duration(self) -> float:
        """Returns the shortest time that the point can take."""
        return sum(map(_seconds, self.actions))


def _seconds(action: Action) -> float:
    match action:
        case Move(settings):
            return settings[0].over
        case Settle(rule, _, measure):
            return rule.window + measure
        case Wait(wait=seconds) | Measure(measure=seconds):
            return seconds
    return 0.0


def stages(groups: list[Group], job: Job) -> list[Stage]:
    """Returns a stage for each group of steps, and reports any faults to the job's document.

    Without a rig, it skips the checks that matter only for a run.
    """
    script = _Script(job)
    found = []
    faulty = set()
    for group in groups:
        stage = Stage(group, list(script.in_force.values()))
        for placed in group.steps:
            before = len(job.document.faults)
            with job.document.at(placed.place):
                script.add(placed, stage)
            if placed.number in faulty:
                del job.document.faults[before:]  # one row of a repeat is enough to show the fault
            elif len(job.document.faults) > before:
                faulty.add(placed.number)
            if all(isinstance(action, Move) and not action.settings[0].over for action in stage.actions):
                stage.opening = list(script.in_force.values())
        stage.closing = list(script.in_force.values())
        found.append(stage)
    # Going back to a point restores its set values. It cannot undo a name's first setting, or work done by hand.
    for stage in reversed(found):
        if any(isinstance(action, PromptStep) for action in stage.actions):
            break
        stage.repeatable = bool(stage.group.measure) and len(stage.opening) == len(script.in_force)
    return found


class _Script:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._rig = job.rig
        self.in_force: dict[str, Setting] = {}  # by slot, in the order in which they are restored
        self._interval = cache(job.interval)
        self._targets: list[Criterion] = []  # of the last `steady` step

    def add(self, placed: Placed, stage: Stage) -> None:
        if stage.actions:
            last = stage.actions[-1]
        else:
            last = None
        match step := placed.step:
            case Set(set=given):
                self._move(given, 0.0, f"{placed.place}.set", stage)
            case Ramp(ramp=given):
                self._move(given, step.over, f"{placed.place}.ramp", stage)
            case Steady(steady=table):
                rule = Steadiness((), table.window)
                if self._rig:
                    targets = {s.role: s.value for s in self.in_force.values() if self._is_read_as(s)}
                    rule = table.rule(self._job, f"{placed.place}.steady", targets)
                self._targets = self._within(table.within)
                if not self._rig and self._job.channels.keys() >= set(table.roles):
                    rule = table.model_copy(update={"within": {}}).rule(self._job, f"{placed.place}.steady")
                    rule = replace(rule, criteria=(*self._targets, *rule.criteria))
                stage.actions.append(Settle(rule, table.timeout))
            case Measure() if isinstance(last, Settle):
                stage.actions[-1] = replace(last, measure=step.measure)
                stage.targets = self._targets
            case CheckStep():
                self._check(step, stage)
            case _:
                stage.actions.append(step)

    def _within(self, limits: dict[str, str]) -> list[Criterion]:
        """Returns the criteria that the means of measured channels must keep, whatever the data comes from."""
        job = self._job
        if not job.available:
            return []
        found = []
        for setting in self.in_force.values():
            channel = job.channels.get(setting.role)
            if channel is None or channel.aliases or setting.role not in limits:
                continue
            if {channel.unit.base, setting.unit.base} == {"K", "degC"} and not job.document.stored:
                problem = f"{setting.role} is read in {channel.unit_text} and set in {setting.unit.text}"
                raise ValueError(f"{problem}; use the same one for both")
            # A bare number is in the unit of its output, which only the rig file gives.
            is_known = setting.unit.text != "1" or channel.unit.text == "1"
            if is_known and self._is_read_as(setting):
                bound = units.bound(limits[setting.role], channel.unit.base)
                found.append(Criterion(setting.role, "target", bound, setting.value))
        return found

    def _is_read_as(self, setting: Setting) -> bool:
        channel = self._job.channels.get(setting.role)
        return channel is not None and channel.unit.base == setting.unit.base

    def _move(self, given: dict[str, str], over: float, place: str, stage: Stage) -> None:
        settings: dict[str, Setting] = {}
        for role, text in given.items():
            with self._job.document.at(f"{place}.{role}"):
                setting = self._setting(role, text)
                if other := settings.get(setting.slot):
                    raise ValueError(f"it and {other.role} both move {setting.slot}; set one of them")
                before = self.in_force.get(setting.slot)
                if not over:
                    setting = replace(setting, stepped=setting.value)
                elif before and before.role == role:
                    setting = replace(setting, over=over, origin=before.value, stepped=before.stepped)
                else:
                    setting = replace(setting, over=over)
                if over:
                    self._check_ramp(setting, before)
                if before and before.is_safe:
                    del self.in_force[setting.slot]  # what is switched on later is restored later
                settings[setting.slot] = self.in_force[setting.slot] = setting
        if settings:
            stage.actions.append(Move(tuple(settings.values())))

    def _check_ramp(self, ramp: Setting, before: Setting | None) -> None:
        # A safe value may be outside an output's limits, but a ramp must not write any other value outside them.
        limits = ramp.output and ramp.output.limits
        if limits and not limits[0] <= ramp.value <= limits[1]:
            raise ValueError(f"a ramp must end within the limits of {ramp.slot}; ramp to the limit, then `set` this")
        held = self._rig and any(x.output == ramp.slot and x.set_value is not None for x in self._rig.loops)
        if ramp.resting is not None and ramp.origin is None and (before or held):
            raise ValueError(f"{ramp.slot} was last moved by another name or a loop; `set` the ramp's first value")

    def _setting(self, role: str, text: str) -> Setting:
        rig = self._rig
        name = self._job.name_for(role)
        if rig is None:
            if text.lower() in ("on", "off"):
                unit = units.unit("1")
            else:
                unit = units.unit(units.split(text)[1])
            return Setting(role, name, output_value(text, unit), unit)
        loop = rig.loop_for(name)
        if loop:
            output = None
        else:
            output = rig.outputs.get(name) or rig.output_for(name)
        if output and rig.heartbeat and rig.heartbeat.output == output.name:
            raise ValueError(f"{output.name} is the heartbeat, which heatrig moves by itself; remove this")
        if output and output.name == name:
            resting = [output.safe, *(step.value for step in rig.start if step.output == name)][-1]
            setting = Setting(role, name, output_value(text, output.unit), output.unit, output, resting)
            if output.sets == name:
                setting = replace(setting, resting=None)
            return _checked(setting)
        if role not in self._job.channels:
            remedy = suggest(name, [*rig.outputs, *rig.channels])
            raise ValueError(f"{rig.document.name} has no output or channel '{name}'; {remedy}")
        unit = self._job.channels[role].unit
        if loop:
            slot = loop.output
        elif output:
            slot = output.name
        else:
            slot = name
        if self._job.document.stored:
            value = units.quantity(text, unit.base)
        else:
            value = self._job.level(role, text)
        return _checked(Setting(role, slot, value, unit, output))

    def _check(self, step: CheckStep, stage: Stage) -> None:
        job = self._job
        role = step.check
        measure = stage.group.measure
        if not job.available or measure is None:
            return
        given = {"at_least": step.at_least, "at_most": step.at_most}
        base = job.channels[role].unit.base
        values = {key: units.quantity(text, base) for key, text in given.items() if text is not None}
        doubts = {key: self._doubt_about(role, text) for key, text in given.items() if text is not None}
        if values.get("at_least", -math.inf) > values.get("at_most", math.inf):
            raise ValueError("`at_least` is above `at_most`, so the check cannot be met; swap them")
        if any(limit.role == role and limit.key in values for limit in stage.limits):
            raise ValueError(f"{role} already has such a limit at this point; remove one")
        if (interval := self._interval(role)) and measure.measure < interval:
            raise ValueError(f"{role} is read only every {duration_text(interval)}; measure at least that long")
        formula = job.formula(role)
        is_total = formula is not None and formula.tally == "total"
        stage.limits += [StepLimit(role, key, value, step, is_total, doubts[key]) for key, value in values.items()]

    def _doubt_about(self, role: str, limit: str) -> str:
        """Raises ValueError if the limit confuses a temperature with a difference.

        A job that is stored in a run must still open, so for that job it returns the problem instead.
        """
        formula = self._job.formula(role)
        try:
            if not (formula and formula.is_withheld):
                self._job.level(role, limit)
        except ValueError as error:
            if not self._job.document.stored:
                raise
            return str(error)
        return ""


def _checked(setting: Setting) -> Setting:
    if setting.output:
        setting.output.check(setting.value)
    return setting
