"""The rig's outputs that drive a block."""

from rig.method import Job, Output, Rig

REST = 25.0  # °C, at which sensors are handled
_MARGIN = 2.0  # K; a block that settles just at the limit for touching would never get below it


def set_point_of(block: str, job: Job) -> Output | None:
    name = job.name_for(block)
    if job.rig is None:
        return None
    return job.rig.outputs.get(name) or job.rig.output_for(name)


def rest_of(block: str, job: Job) -> float:
    """Return the set value at which it rests. A safe value is accepted even where the block's range begins higher."""
    output = set_point_of(block, job)
    if output:
        return output.safe
    return REST


def unreachable(rig: Rig, output: Output, temperatures: list[float]) -> str:
    """Return why the block cannot be set to one of these temperatures, or nothing if it can."""
    if output.instrument not in rig.instruments:
        return ""
    driver = rig.instruments[output.instrument].build(folder=rig.folder)
    try:
        for temperature in temperatures:
            driver.check_value(output.wire, output.raw(temperature))
    except ValueError as error:
        return str(error)
    return ""


def switch_of(block: str, job: Job) -> Output | None:
    """Return the output that must switch it off to cool, if its lowest set-point is too hot to touch."""
    output = set_point_of(block, job)
    if not (job.rig and output and unreachable(job.rig, output, [job.parameters.safe_to_touch - _MARGIN])):
        return None
    beside = (each for each in job.rig.outputs.values() if each.instrument == output.instrument)
    return next((each for each in beside if each.wire.terminal == "control"), None)
