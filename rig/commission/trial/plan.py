"""Plans which outputs a trial moves, in which order, and how far."""

from dataclasses import dataclass, replace

from rig.config.rig import Output, Rig, Step
from rig.control.heat import heat_of

COARSEST = 0.06  # of an output's range: the largest step that is looked for
_SLOWEST = 9.0  # s; as an output's `delay`, it gives a write 20 s to show
_READ_BACK_EVERY = 1.0  # s
_AWAY = 0.15  # of the range: how far an output is moved from its safe value


@dataclass(frozen=True)
class Move:
    output: Output
    value: float | None  # None if the rig file does not tell which values are harmless
    limits: tuple[float, float] | None
    brings_flow: bool  # every other output is moved only while there is flow
    stays: bool  # It stays at its value, because later outputs may depend on it.
    then: tuple[Step, ...]  # its steps in the start sequence


def plan(rig: Rig) -> list[Move]:
    """Returns the moves in the order of a start. An output that runs on in the stop sequence counts as
    bringing flow.
    """
    names = [name for name in rig.outputs if not (rig.heartbeat and rig.heartbeat.output == name)]
    started = list(dict.fromkeys(step.output for step in rig.start))
    stopped = [step.output for step in rig.stop]
    running_on = set(names) - set(heat_of(rig))
    flow = running_on | _up_to_the_proof_of_flow(rig)
    order = [*started, *(name for name in reversed(stopped) if name not in started)]
    moves = []
    for name in sorted((name for name in order if name in names), key=lambda name: name not in flow):
        steps = tuple(step for step in rig.start if step.output == name)
        # If nothing runs on, the rig file does not show which is a pump or a heater. So all that a run starts stays on.
        stays = name in flow or (name in started and not running_on)
        output = rig.outputs[name]
        limits = _limits_of(rig, output)
        moves.append(Move(output, _value_for(output, limits, steps, stays), limits, name in flow, stays, steps))
    return moves


def _up_to_the_proof_of_flow(rig: Rig) -> set[str]:
    guarded = {limit.channel for limit in rig.interlocks if limit.below is not None and is_flow(rig, limit.channel)}
    proofs = (index for index, step in enumerate(rig.start) if step.until and step.until.channel in guarded)
    return {step.output for step in rig.start[: next(proofs, -1) + 1]}


def is_flow(rig: Rig, channel: str) -> bool:
    """Says whether a channel can prove a flow. A pressure or a switch can, but a temperature or a power cannot."""
    return rig.channels[channel].unit.base not in ("degC", "K", "W")


def _limits_of(rig: Rig, output: Output) -> tuple[float, float] | None:
    return output.limits or next((loop.limits for loop in rig.loops if loop.output == output.name), None)


def _value_for(
    output: Output, limits: tuple[float, float] | None, steps: tuple[Step, ...], stays: bool
) -> float | None:
    given = next((step.value for step in steps if step.value != output.safe), None)
    if given is not None and (stays or not limits):
        return given
    if not limits:
        is_switch = output.unit.text == "1" and output.safe in (0, 1)
        if is_switch:
            return 1 - output.safe
        return None
    low, high = limits
    share = 0.5 if stays else _AWAY
    away = share * (high - low)
    nearest = min(max(output.safe, low), high)
    if nearest + away <= high:
        value = nearest + away
    else:
        value = nearest - away
    tidy = output.unit.to_base(float(f"{output.unit.from_base(value):.3g}"))
    if abs(tidy - value) < 0.01 * (high - low) and low <= tidy <= high:
        return tidy
    return value


def lenient(rig: Rig) -> Rig:
    """Returns the rig with room for slow and coarse outputs, since their delays and steps are not yet known."""
    outputs = {}
    for name, output in rig.outputs.items():
        outputs[name] = replace(output, delay=max(output.delay, _SLOWEST))
        if limits := _limits_of(rig, output):
            coarsest = max(output.resolution or 0.0, COARSEST * (limits[1] - limits[0]))
            outputs[name] = replace(outputs[name], resolution=coarsest)
    safety = rig.safety.model_copy(update={"read_back_every": min(rig.safety.read_back_every, _READ_BACK_EVERY)})
    return replace(rig, outputs=outputs, safety=safety)
