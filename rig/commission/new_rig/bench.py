"""Adds a calibration block to a rig file, with its display, set-point, switch and interlock."""

from dataclasses import replace

from rig.commission.new_rig import control
from rig.commission.new_rig.draft import Draft
from rig.commission.new_rig.entries import Table, rounded
from rig.ground.errors import BadInput, suggest

PROCEDURE = "pt100-pairs"
BLOCK = "block"  # the procedure's roles
REFERENCE = "reference"
INTERVAL = "20 s"  # between scans
_REST = 25  # °C, at which sensors are handled
_OVERHEAT = 5  # K above the highest set value, or above the rest


def job_points(draft: Draft) -> list[float]:
    """Returns the temperatures in °C, rising. There are none while the parameters are faulty."""
    procedure = draft.job()
    if procedure:
        return list(procedure.parameters.temperatures)
    return []


def job_range(draft: Draft) -> list[float] | None:
    if not (points := job_points(draft)):
        return None
    return [rounded(points[0], 6), rounded(max(points[-1], points[0] + 1), 6)]


def has_set_point(draft: Draft, instrument: str) -> bool:
    set_point = {"instrument": instrument, "output": "set_point", "unit": "degC", "safe": _REST}
    switch = {"instrument": instrument, "output": "control", "safe": False}
    return not replace(draft, outputs={"set": set_point, "on": switch}).faults_at("outputs.set.output")


def out_of_reach(draft: Draft) -> list[str]:
    """Returns a fault if the job has a point outside the limits of the block."""
    try:
        for point in job_points(draft):
            draft.rig().outputs[f"{BLOCK}_set"].check(point)
    except ValueError as error:
        return [f"the job's point at {error}"]
    return []


def add_block(draft: Draft, instrument: str, keys: Table) -> None:
    """Adds the block. `keys` are further keys for its set-point, whose limits are by default those of the job."""
    if draft.procedure != PROCEDURE:
        raise BadInput(f"--block belongs to a calibration; add --procedure {PROCEDURE}")
    if instrument not in draft.instruments:
        raise BadInput(f"--block: there is no instrument '{instrument}'; {suggest(instrument, draft.instruments)}")
    draft.channels.setdefault(BLOCK, {"instrument": instrument, "input": "temperature", "unit": "degC"})
    set_point: Table = {"instrument": instrument, "output": "set_point", "unit": "degC", "sets": BLOCK, "safe": _REST}
    if limits := job_range(draft):
        set_point["limits"] = limits
    set_point |= keys
    draft.outputs[f"{BLOCK}_set"] = set_point
    draft.outputs[f"{BLOCK}_on"] = {"instrument": instrument, "output": "control", "start": True, "safe": False}
    if draft.faults_at(f"outputs.{BLOCK}_on.output"):  # not every block has a switch
        del draft.outputs[f"{BLOCK}_on"]
    if ends := control.share_of_range(set_point, 0):
        hottest = max(ends[1], _REST) + _OVERHEAT
        draft.interlocks.setdefault("overheat", {"channel": BLOCK, "above": f"{hottest:g} degC"})


def remove_block(draft: Draft) -> None:
    draft.channels.pop(BLOCK, None)
    draft.interlocks.pop("overheat", None)
    for name in (f"{BLOCK}_set", f"{BLOCK}_on"):
        draft.outputs.pop(name, None)
