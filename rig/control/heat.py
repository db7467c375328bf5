"""Finds the outputs that bring heat. Where the rig file gives no `kind`, its start and stop sequences decide."""

from collections.abc import Sequence

from rig.config.rig import Output, Rig, Step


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

    They are the heaters, the powers, and those that stop before the first wait. Another may be a pump if the start
    sequence brings it up ahead of a wait, or if it stops in the last stage and no loop shows that it heats.
    """
    first, *rest = stop_stages(rig)
    later = [stage for stage in rest if stage]
    heat = [step.output for step in first]
    prepared = _started_early(rig)
    for stage in later:
        for step in stage:
            may_be_heat = stage is not later[-1] or _raises_a_temperature(rig, step.output)
            output = rig.outputs[step.output]
            if _is_heater(output) or (may_be_heat and not output.kind and step.output not in prepared):
                heat.append(step.output)
    return heat


def possible_heat_of(rig: Rig) -> list[str]:
    """Return the outputs that may be either a pump or a heater bank, in the order of a stop.

    They stop between two waits. They start neither before the first wait, nor before a proof of the flow.
    """
    stages = [stage for stage in stop_stages(rig) if stage]
    known = {*heat_of(rig), *_started_before_proof_of_flow(rig)}
    known.update(name for name, output in rig.outputs.items() if output.kind)
    first, *later = stages_of(rig.start)
    if later:
        known.update(step.output for step in first)
    return [step.output for stage in stages[1:-1] for step in stage if step.output not in known]


def left_on_in_a_hold(rig: Rig) -> list[str]:
    """Return the outputs that are not switched off at once when evidence is lost."""
    heat = heat_of(rig)
    return [step.output for stage in stop_stages(rig) for step in stage if step.output not in heat]


def pumps_of(rig: Rig) -> list[str]:
    """Return the pumps. If the rig file names none, they are what the start waits for and the stop lets run on."""
    if named := [name for name, output in rig.outputs.items() if output.kind == "pump"]:
        return named
    waited_for = {step.output for step in rig.start if step.wait or step.until}
    return [name for name in left_on_in_a_hold(rig) if name in waited_for and not rig.outputs[name].kind]


def heaters_needing_a_pump(rig: Rig) -> list[str]:
    """Return the heaters that a pump starts before and runs on after. The step that begins a run-on counts as one."""
    pumps = set(pumps_of(rig)).intersection(left_on_in_a_hold(rig))
    started = [step.output for step in rig.start]
    first_pump = next((index for index, name in enumerate(started) if name in pumps), None)
    if first_pump is None or not all(_stands_still_when_safe(rig, name) for name in pumps_of(rig)):
        return []
    waited_after = {step.output for step in rig.stop if step.wait or step.until}
    heat = [rig.outputs[name] for name in heat_of(rig) if name not in started[:first_pump]]
    return [each.name for each in heat if _is_heater(each) or (not each.kind and each.name in waited_after)]


def doubts(rig: Rig) -> list[str]:
    """Return the warnings of `rig check` about outputs that may heat when they should not."""
    warnings = []
    left_on = left_on_in_a_hold(rig)
    unclear = [name for name in left_on if not (rig.outputs[name].kind or _sets_a_flow(rig, name))]
    if unclear and len(left_on) > 1:  # The only output that runs on is the pump.
        warnings.append(
            f"heatrig cannot tell what brings heat, and leaves {', '.join(unclear)} on if a sensor fails; "
            'give each output its kind = "heater", "pump" or "valve"'
        )
    last_steps = {step.output: index for index, step in enumerate(rig.stop)}
    pumps_stop_at = [last_steps[name] for name, output in rig.outputs.items() if output.kind == "pump"]
    for name, output in rig.outputs.items():
        if output.kind == "heater" and pumps_stop_at and last_steps[name] > max(pumps_stop_at):
            warnings.append(f"the heater {name} stops after every pump; put its [[stop]] step first")
    return warnings


def _is_heater(output: Output) -> bool:
    if output.kind:
        return output.kind == "heater"
    return output.unit.base == "W"


def _stands_still_when_safe(rig: Rig, pump: str) -> bool:
    """Say whether its safe value stops it. A pump may also be left running, or be wired to start at zero."""
    safe = rig.outputs[pump].safe
    values = [step.value for step in rig.start if step.output == pump]
    return safe not in values and 0 in (safe, *values)


def _sets_a_flow(rig: Rig, name: str) -> bool:
    channels = [rig.outputs[name].sets, *(loop.input for loop in rig.loops if loop.output == name)]
    return any(rig.channels[channel].unit.base in ("m3/s", "kg/s") for channel in channels if channel)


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
