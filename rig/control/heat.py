"""Finds the outputs that bring heat. The rig file does not say so, but its start and stop sequences show it."""

from collections.abc import Sequence

from rig.config.rig import Rig, Step


def stages_of(steps: Sequence[Step]) -> list[list[Step]]:
    """Split a sequence after each step that waits. The last stage may be empty."""
    stages: list[list[Step]] = [[]]
    for step in steps:
        stages[-1].append(step)
        if step.wait or step.until:
            stages.append([])
    return stages


def is_heartbeat(rig: Rig, step: Step) -> bool:
    return rig.heartbeat is not None and step.output == rig.heartbeat.output


def stop_stages(rig: Rig) -> list[list[Step]]:
    """Return the stages of the stop sequence, without the heartbeat."""
    return stages_of([step for step in rig.stop if not is_heartbeat(rig, step)])


def heat_of(rig: Rig) -> list[str]:
    """Return the outputs that need fresh evidence, in the order of a stop.

    They are the powers, and those that stop before the first wait. Another may be a pump if the start sequence
    brings it up ahead of a wait, or if it stops in the last stage and no loop shows that it heats.
    """
    first, *rest = stop_stages(rig)
    later = [stage for stage in rest if stage]
    heat = [step.output for step in first]
    prepared = _started_early(rig)
    for stage in later:
        for step in stage:
            may_be_heat = stage is not later[-1] or _raises_a_temperature(rig, step.output)
            is_power = rig.outputs[step.output].unit.base == "W"
            if is_power or (may_be_heat and step.output not in prepared):
                heat.append(step.output)
    return heat


def possible_heat_of(rig: Rig) -> list[str]:
    """Return the outputs that may be either a pump or a heater bank, in the order of a stop.

    They stop between two waits. They start neither before the first wait, nor before a proof of the flow.
    """
    stages = [stage for stage in stop_stages(rig) if stage]
    known = {*heat_of(rig), *_started_before_proof_of_flow(rig)}
    first, *later = stages_of(rig.start)
    if later:
        known.update(step.output for step in first)
    return [step.output for stage in stages[1:-1] for step in stage if step.output not in known]


def _started_before_proof_of_flow(rig: Rig) -> set[str]:
    """Return the outputs that start up to the first condition that heat does not bring about."""
    started = set()
    for step in rig.start:
        started.add(step.output)
        if step.until and rig.channels[step.until.channel].unit.base not in ("degC", "K", "W"):
            return started
    return set()


def _started_early(rig: Rig) -> set[str]:
    """Return the outputs that start before the last wait of the start sequence, or all if it has no wait."""
    stages = stages_of(rig.start)
    return {step.output for stage in stages[:-1] or stages for step in stage}


def _raises_a_temperature(rig: Rig, name: str) -> bool:
    return any(loop.output == name and loop.gain > 0 and _is_temperature(rig, loop.input) for loop in rig.loops)


def _is_temperature(rig: Rig, channel: str) -> bool:
    return rig.channels[channel].unit.base == "degC"
