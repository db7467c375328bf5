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

    They are those that stop before the first wait. One that stops later is taken for a pump if the start sequence
    brings it up ahead of a wait, or if it stops in the last stage and nothing shows that it heats.
    """
    first, *rest = stop_stages(rig)
    later = [stage for stage in rest if stage]
    heat = [step.output for step in first]
    prepared = _started_early(rig)
    for stage in later:
        for step in stage:
            may_be_heat = stage is not later[-1] or _shows_that_it_heats(rig, step.output)
            if may_be_heat and step.output not in prepared:
                heat.append(step.output)
    return heat


def _started_early(rig: Rig) -> set[str]:
    """Return the outputs that start before the last wait of the start sequence, or all if it has no wait."""
    stages = stages_of(rig.start)
    return {step.output for stage in stages[:-1] or stages for step in stage}


def _shows_that_it_heats(rig: Rig, name: str) -> bool:
    if rig.outputs[name].unit.base == "W":
        return True
    return any(loop.output == name and loop.gain > 0 and _is_temperature(rig, loop.input) for loop in rig.loops)


def _is_temperature(rig: Rig, channel: str) -> bool:
    return rig.channels[channel].unit.base == "degC"
