"""Carries out the steps on the rig."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace

from procedures.sequence.script import Action, Move, Setting, Settle, Stage
from procedures.sequence.steps import Measure, PromptStep, Wait
from rig.method import Aborted, Checkpoint, NotSteady, Test, Wording, duration_text

_RAMP_STEPS = 200
_SHORTEST_STEP = 1.0  # s
_LONGEST_STEP = 10.0  # s
_BRIEF = 300.0  # s for each wait and each measurement, when a gate is first checked again
_RESTORING = Wording("sequence.restoring", "", "restoring the set values that are in force here")
_CHECKING_AGAIN = Wording(
    "sequence.checking-again",
    "",
    "the later steps count on the check of point {subject}, so it is made on new readings",
)
_NO_LONGER_MET = Wording(
    "sequence.no-longer-met",
    "new readings do not meet the check of {role} at point {subject}, and the later steps count on it",
    "find the cause, then resume the run",
    customer="",
)

# Returns the roles whose `stop` check a stretch of readings does not meet.
Judge = Callable[[Stage, Checkpoint], Awaitable[list[str]]]


class Player:
    """Carries out one point after another.

    A gate is a point with a `stop` check. No step after a gate is taken until this process has seen its check met.
    """

    def __init__(self, test: Test, stages: Sequence[Stage], judge: Judge) -> None:
        self._test = test
        self._stages = stages
        self._judge = judge
        self._order = {stage: index for index, stage in enumerate(stages)}
        self._applied: dict[str, tuple[str, float]] = {}  # by slot: the role and the value that it was last given
        self._begun = False
        self._disturbed = False  # the steps were interrupted, and the rig has not been found steady since
        self._proven = 0  # every gate before this place is met by the rig as it now stands
        self._played: list[Stage] = []  # the gates that were measured, and are not yet judged
        self._last_played: Stage | None = None

    def gates_to_judge(self, reached: Stage) -> list[Stage]:
        """Returns the gates whose stored result decides whether the sequence goes on after this point."""
        gates = dict.fromkeys([*self._played, reached])
        self._played = []
        return [gate for gate in gates if gate.is_gate]

    def accept(self, gate: Stage) -> None:
        """Notes that the gate's stored result is met. That counts as proof only if the gate has just been measured."""
        if gate is self._last_played:
            self._proven = self._order[gate] + 1

    async def play(self, stage: Stage) -> None:
        place = self._order[stage]
        if not self._begun:  # a resumed run has passed over the earlier points
            self._begun = True
            self._disturbed = any(each.duration for each in self._stages[:place])
        self._last_played = None
        for gate in _gates_to_repeat(self._stages[self._proven : place]):
            await self._prove(gate)
        self._proven = place  # going back undoes the later gates
        await self._restore(stage)
        for action in stage.actions:
            await self._do(action)
        self._last_played = stage
        self._played.append(stage)
        if stage.group.measure:
            self._test.detail("set", {s.role: [s.value, s.unit.text] for s in stage.closing})
            if self._disturbed:
                self._test.detail("disturbed", True)
            self._disturbed = False

    async def _prove(self, gate: Stage) -> None:
        """Takes the gate's steps again, and aborts the run unless its check is met. The stored point stays.

        A short try comes first. A healthy rig may need more time, so a failed try is followed by the full steps.
        """
        test = self._test
        test.log(_CHECKING_AGAIN(gate.name))
        self._disturbed = True
        longest = _BRIEF
        if any(limit.is_total for limit in gate.limits if limit.step.stop):
            longest = math.inf  # a total depends on how long it is measured
        if await self._try(gate, longest):
            earlier = sum(each.duration for each in self._stages[: self._order[gate]])
            await test.wait(min(earlier, _BRIEF))
            if roles := await self._try(gate, math.inf):
                raise Aborted(str(_NO_LONGER_MET(gate.name, role=roles[0])))
        self._disturbed = True
        self._proven = self._order[gate] + 1

    async def _try(self, gate: Stage, longest: float) -> list[str]:
        """Takes the gate's steps, none for longer than `longest`. Returns the roles whose check is not met."""
        test = self._test
        await self._restore(gate)
        for action in gate.actions:
            match action:
                case Wait(wait=seconds):
                    await test.wait(min(seconds, longest))
                case Settle():
                    await self._do(replace(action, measure=0.0))
                case Move():
                    await self._do(action)
        assert gate.group.measure
        slowest = max(test.interval(limit.role) for limit in gate.limits)
        length = min(gate.group.measure.measure, max(longest, 10 * slowest))
        start = test.now()
        await test.wait(length, f"checking point {gate.name} again")
        return await self._judge(gate, Checkpoint(gate.name, start, test.now(), "measured"))

    async def _restore(self, stage: Stage) -> None:
        """Restores the set values that the earlier steps would have left, after a resume, a skip or a repeat."""
        behind = [s for s in stage.opening if self._applied.get(s.slot) != (s.role, s.value)]
        own: set[str] = set()
        for action in stage.actions:
            if not isinstance(action, Move):
                break
            if action.settings[0].over:  # a ramp that was paused goes on from where it stands
                under_way = {s.slot for s in action.settings if self._is_under_way(s)}
                behind = [s for s in behind if s.slot not in under_way]
                break
            own |= {s.slot for s in action.settings}
        if all(s.slot in own for s in behind):
            return
        self._test.log(_RESTORING())
        self._disturbed = True
        for setting in sorted(behind, key=lambda s: not s.is_safe):
            if setting.over and setting.stepped is not None and self._last(setting) is None:
                await self._set({setting: setting.stepped})
            await self._do(Move((setting,)))

    def _last(self, setting: Setting) -> float | None:
        role, value = self._applied.get(setting.slot, ("", math.nan))
        if role == setting.role:
            return value
        return None

    def _is_under_way(self, ramp: Setting) -> bool:
        last = self._last(ramp)
        return last is not None and ramp.origin is not None and (last - ramp.origin) * (ramp.value - last) > 0

    async def _do(self, action: Action) -> None:
        test = self._test
        match action:
            case Move(settings) if settings[0].over:
                await self._ramp(settings)
            case Move(settings):
                await self._set({s: s.value for s in settings})
            case Wait(wait=seconds):
                await test.wait(seconds)
            case Settle(rule, timeout, measure) if measure:
                await test.measure_when_steady(rule, measure, timeout)
                self._disturbed = False
            case Settle(rule, timeout):
                try:
                    await test.wait_until_steady(rule, timeout)
                except NotSteady as late:  # the steps after it count on it, such as one that switches a heater on
                    raise Aborted(f"the sequence cannot go on: {late}") from None
                self._disturbed = False
            case Measure(measure=seconds):
                await test.measure(seconds)
            case PromptStep(prompt=text):
                await test.ask(text, action="prompt")

    async def _set(self, values: dict[Setting, float], *, quietly: bool = False) -> None:
        # The value is NaN until the write is done. After a pause during the write, the output may have either value.
        unknown = {s.slot: (s.role, math.nan) for s in values if not quietly}
        self._applied |= unknown
        await self._test.set({s.role: value for s, value in values.items()}, quietly=quietly)
        self._applied |= {s.slot: (s.role, value) for s, value in values.items()}

    async def _ramp(self, ramps: Sequence[Setting]) -> None:
        test = self._test
        starts = {ramp: await self._start_of(ramp) for ramp in ramps}
        lengths = {ramp: ramp.seconds_from(start) for ramp, start in starts.items()}
        began = test.now()
        length = max(lengths.values())
        pause = min(_LONGEST_STEP, max(_SHORTEST_STEP, length / _RAMP_STEPS))
        text = ", ".join(f"{r.role} from {r.unit.show(starts[r])} to {r.unit.show(r.value)}" for r in ramps)
        test.log(f"ramping {text} over {duration_text(length)}")
        done = 0.0
        with test.doing(f"ramping {text}", began + length):
            while done < length - 1e-6:
                due = test.now() + min(pause, length - done)
                values = {ramp: _along(starts[ramp], ramp.value, done, lengths[ramp]) for ramp in ramps}
                await self._set(values, quietly=True)
                await asyncio.sleep(due - test.now())
                done += pause  # not the clock's time, so that a lost instrument does not cause a jump
        await self._set({ramp: ramp.value for ramp in ramps})

    async def _start_of(self, ramp: Setting) -> float:
        start = self._last(ramp)
        output = ramp.output
        if start is None or math.isnan(start):
            start = await self._present(ramp)
        if output and output.limits:
            return min(max(start, output.limits[0]), output.limits[1])
        return start

    async def _present(self, ramp: Setting) -> float:
        if ramp.resting is not None:
            return ramp.resting
        value = self._test.value(ramp.role)
        for _ in range(3):
            if math.isnan(value):
                _, value = await self._test.next_reading(ramp.role)
        if math.isnan(value):
            raise Aborted(f"{ramp.role} has no reading to begin its ramp from")
        return value


def _along(start: float, end: float, elapsed: float, length: float) -> float:
    """Returns the value of a ramp that lasts for `length`, when `elapsed` seconds of it have passed."""
    if elapsed >= length:
        return end
    return start + (end - start) * (elapsed / length)


def _gates_to_repeat(stages: Sequence[Stage]) -> list[Stage]:
    """Returns the gates among these points. For a gate in a repeat, it returns only the first and the last row."""
    gates = [stage for stage in stages if stage.is_gate]
    last = {gate.group.steps[-1].number: gate for gate in gates}
    first = {gate.group.steps[-1].number: gate for gate in reversed(gates)}
    kept = {*first.values(), *last.values()}
    return [gate for gate in gates if gate in kept]
