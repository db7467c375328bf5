"""Works out and checks what a step test will do, before anything is driven."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rig.config.rig import Loop, Output, Rig, output_value
from rig.ground import units
from rig.ground.errors import BadInput, suggest

_USUAL_STEP = 0.1  # of the loop's span


@dataclass(frozen=True)
class Steps:
    loop: Loop
    base: float  # the output before and after the step
    step: float
    most_change: float  # of the input, at which the step ends early
    longest: float  # s for the rest, and for each step and return
    set_values: Mapping[str, float]  # of the other loops, by their input
    outputs: Mapping[str, float]

    def room_around(self, level: float, rig: Rig) -> tuple[float, float]:
        """Returns the range in which the input may move. It reaches at most halfway to any interlock or alarm."""
        limits = [limit for limit in (*rig.interlocks, *rig.alarms) if limit.channel == self.loop.input]
        bounds = [bound for limit in limits for bound in (limit.above, limit.below) if bound is not None]
        lowest = max([level - self.most_change, *((level + bound) / 2 for bound in bounds if bound < level)])
        highest = min([level + self.most_change, *((level + bound) / 2 for bound in bounds if bound > level)])
        return lowest, highest


def plan_steps(
    rig: Rig,
    name: str,
    base: str | None,
    step: str | None,
    most_change: str | None,
    longest: float,
    given: Sequence[str],
) -> Steps:
    """Returns the steps for the options as they were typed. Raises BadInput, which names every fault."""
    loops = {loop.name: loop for loop in rig.loops}
    if not (loop := loops.get(name) or rig.loop_for(name)):
        if loops:
            remedy = suggest(name, loops)
        else:
            remedy = "add [loops.NAME], with any band and integral_time to begin with"
        raise BadInput(f"{rig.document.name} has no loop '{name}'; {remedy}")
    faults: list[str] = []
    start = 0.0
    size = 0.0
    most = math.inf
    try:
        start, size = _levels(rig, loop, base, step)
    except ValueError as error:
        faults.append(f"--from and --step: {error}")
    try:
        if most_change is not None:
            most = abs(units.quantity(most_change, rig.channels[loop.input].unit.difference.base))
    except ValueError as error:
        faults.append(f"--max-change: {error}")
    set_values = dict[str, float]()
    outputs = dict[str, float]()
    for text in given:
        try:
            target, value = _setting(rig, loop, text)
            if isinstance(target, Loop):
                set_values[target.input] = value
            else:
                outputs[target.name] = value
        except ValueError as error:
            faults.append(f"--set {text}: {error}")
    if faults:
        raise BadInput(*faults)
    return Steps(loop, start, size, most, longest, set_values, outputs)


def _levels(rig: Rig, loop: Loop, base: str | None, step: str | None) -> tuple[float, float]:
    output = rig.outputs[loop.output]
    low, high = loop.limits
    values = [output.safe, *(each.value for each in rig.start if each.output == output.name)]
    start = min(max(values[-1], low), high)
    if base is not None:
        start = output_value(base, output.unit)
    if step is None:
        size = _USUAL_STEP * (high - low)
        if start + size > high:
            size = -size
    else:
        number, unit = units.split(step)
        if unit:
            size = units.quantity(step, output.unit.difference.base)
        else:
            size = number * output.unit.gain
    if not size:
        raise ValueError("the step cannot be 0")
    edge = high if size > 0 else low
    if math.isclose(start + size, edge, abs_tol=1e-9 * (high - low)):
        size = math.nextafter(edge - start, 0.0)  # so that rounding does not take it past the limit
    for value in (start, start + size):
        if not low <= value <= high:
            limits = " to ".join(map(output.unit.show, loop.limits))
            raise ValueError(f"{output.name} would be {output.unit.show(value)}, outside the loop's limits, {limits}")
        _check(rig, output, value)
    return start, size


def _setting(rig: Rig, tuned: Loop, text: str) -> tuple[Loop | Output, float]:
    name, equals, typed = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError("write it like --set t11=80degC")
    if name in (tuned.input, tuned.output):
        raise ValueError("the test moves this itself; --from gives the output's value before the step")
    if other := rig.loop_for(name):
        return other, units.quantity(typed, rig.channels[name].unit.base)
    moved = {loop.output for loop in rig.loops}
    if rig.heartbeat:
        moved.add(rig.heartbeat.output)
    free = {each.sets or each.name: each for each in rig.outputs.values() if each.name not in moved}
    if not (output := (free | {each.name: each for each in free.values()}).get(name)):
        known = [*free, *(loop.input for loop in rig.loops if loop is not tuned)]
        raise ValueError(f"'{name}' cannot be set; {suggest(name, known)}")
    _check(rig, output, value := output_value(typed, output.unit))
    return output, value


def _check(rig: Rig, output: Output, value: float) -> None:
    output.check(value)
    rig.instruments[output.instrument].build(folder=rig.folder).check_value(output.wire, output.raw(value))
