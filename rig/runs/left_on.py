"""Finds what a run that is not going on may have left switched on, and makes it safe.

The rig record is the first source. The run's own files stand in for it if the run is from an earlier release, or if
the record has been lost. A run from another PC is that PC's concern.
"""

import contextlib
import os
from pathlib import Path

from rig.config import stored_files
from rig.config.rig_file import read_rig
from rig.ground.errors import BadInput
from rig.record.state import RunState
from rig.runs.assembly import folder_id
from rig.safety import addresses, locks, rig_record, settling
from rig.safety.eviction import Show
from rig.safety.guard.plan import StopPlan
from rig.safety.rig_record import Owed
from rig.storage import run_lock, schema
from rig.storage.reader import RunFile

DAMAGE = (BadInput, ValueError, LookupError, TypeError)  # what reading a damaged run file can raise
_STOP_PLAN = "stop-plan.json"  # an earlier release kept it in the run's folder, until every output was safe


def is_from_another_pc(state: RunState) -> bool:
    if state.pc in ("", rig_record.this_pc()):
        return False
    known = [each.measurement for each in rig_record.all_permits()]
    known += [each.measurement for each in rig_record.all_owed()]
    return state.measurement not in known  # the PC may have been renamed


def is_original(run: RunFile) -> bool:
    """Says whether this is the folder in which this PC recorded the run. An earlier release did not store that."""
    state = run.state
    return not state.pc or (state.pc == rig_record.this_pc() and state.folder_id == folder_id(run.folder))


def owed_by_run_file(run: RunFile) -> Owed:
    """Returns the stop sequence of the run's rig, which must have outputs. It is not yet in the rig record."""
    document = stored_files.unpack(run, "rig")
    rig = read_rig(document, calibrated=False)
    if len(rig.outputs) < len(document.data["outputs"]):
        document.refuse_if_faulty()
    state = run.state
    return Owed.of(rig, Path(state.rig_path or ""), state.measurement, run.folder, state.measurement)


def has_outputs(run: RunFile) -> bool:
    return bool(addresses.of_outputs(stored_files.unpack(run, "rig")))


def owed_by_damaged_run(folder: Path) -> list[Owed]:
    """Returns what a run with a damaged file may have left on, or nothing if its rig is not known."""
    recorded = [owed for owed in rig_record.all_owed() if owed.run == os.path.realpath(folder)]
    if recorded:
        return recorded
    with contextlib.suppress(OSError, *DAMAGE):
        plan = StopPlan.from_json((folder / _STOP_PLAN).read_bytes())
        return [Owed.of(plan.rig(), Path(plan.rig_file), "stop-plan", folder)]
    return []


def unknown_rig(folder: Path) -> str:
    return f"{folder}: its rig is not known, so its OUTPUTS MAY NOT BE SAFE; run `rig safe` with its rig file"


def secure_run(folder: Path, show: Show) -> None:
    """Makes the rig of a run safe, unless it is known to be."""
    if not (folder / schema.FILE).exists() or run_lock.is_running(folder):
        return
    try:
        with RunFile(folder) as run:
            found = _owed_by(run)
    except DAMAGE:
        if not (found := owed_by_damaged_run(folder)):
            show(unknown_rig(folder))
    for owed in found:
        secure(owed, show)


def _owed_by(run: RunFile) -> list[Owed]:
    state = run.state
    recorded = [owed for owed in rig_record.all_owed() if owed.measurement == state.measurement]
    if recorded or not state.used_real_rig or state.was_left_safe:
        return recorded
    if is_original(run) and has_outputs(run):
        return [owed_by_run_file(run)]
    return []


def secure(owed: Owed, show: Show, *, now: bool = False) -> bool:
    """Runs the stop sequence, and has a guard try again if it fails. Returns False if an output may still be on."""
    try:
        unsafe = settling.settle(owed, show, now=now)
    except settling.CannotSettle as error:
        show(str(error))
        return False
    except locks.RigInUse as busy:
        show(f"{owed}: its rig is left to {busy.holder}.")
        if owed.is_open and busy.holder.identity != owed.owner:
            settling.start_retrying(owed)
        return True
    settling.show_result(owed, unsafe, show)
    if unsafe:
        settling.keep_trying(owed)
        show(settling.remedy(owed))
    return not unsafe
