"""What a person clears by hand: a trip, or outputs that the rig record says may be on."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path

from rig.config import stored_files
from rig.documents.document import Document
from rig.ground.errors import BadInput
from rig.ground.shell import quoted
from rig.record.wording.guard import SAFE_BY_HAND, TRIP_RESET
from rig.safety import addresses, locks, rig_record, settling
from rig.safety.addresses import Addresses
from rig.safety.eviction import Show
from rig.safety.latch import Latch
from rig.safety.rig_record import Owed
from rig.storage import run_lock, schema
from rig.storage.amending import add_event
from rig.storage.reader import RunFile


def _is_a_run(target: Path) -> bool:
    return target.is_dir() or target.suffix == ".sqlite"


def _rig_of(target: Path) -> tuple[Path | None, Addresses]:
    """Returns the rig file and the addresses of its outputs. A simulated run has neither."""
    if _is_a_run(target):
        with RunFile(target) as run:
            if not (run.state.rig_path and run.state.used_real_rig):
                return None, {}
            return Path(run.state.rig_path), addresses.of_outputs(stored_files.unpack(run, "rig"))
    try:
        return target, addresses.of_outputs(Document.read(target))
    except BadInput:  # a trip beside a faulty file can be reset too
        return target, {}


def reset(target: Path, show: Show) -> str:
    """Clears the trip of a rig file or a run, wherever it is stored. Returns what it was, or nothing."""
    if not target.exists():
        raise BadInput(f"{target} does not exist; give the rig file, or the folder of the run that tripped")
    rig_file, places = _rig_of(target)
    latch = Latch(rig_file, places) if rig_file else None
    trips = latch.trips() if latch else []
    runs = [Path(trip.run) for trip in trips if trip.run]
    if _is_a_run(target):
        runs.insert(0, target if target.is_dir() else target.parent)
    reasons = [_reset_run(folder, show) for folder in dict.fromkeys(runs)]
    reasons += [trip.reason for trip in trips]
    reason = next(filter(None, reasons), "")
    if rig_file and latch and reason:
        for permit in rig_record.permits_to_drive(places, rig_file):  # a reset starts nothing, at no later boot either
            permit.forbid_driving()
        try:
            latch.clear()
        except OSError as error:
            raise BadInput(f"the trip cannot be cleared ({error}); check that file's permissions") from None
    if rig_file:
        _warn_of_outputs(rig_file, places, show)
    return reason


def _warn_of_outputs(rig_file: Path, places: Addresses, show: Show) -> None:
    for owed in rig_record.owed_at(places, rig_file):
        if not owed.is_with_its_owner:
            show(f"Warning: {owed} has left outputs that may be on; run `rig safe {quoted(rig_file)}`.")


def _reset_run(folder: Path, show: Show) -> str:
    reason = None
    with contextlib.suppress(BadInput), RunFile(folder) as run:  # it may have been moved since
        reason = run.state.tripped
    if not reason:
        return ""
    if run_lock.is_running(folder) or all(os.access(each, os.W_OK) for each in (folder, folder / schema.FILE)):
        add_event(folder, "interlock", TRIP_RESET(), lambda state: replace(state, tripped=None))
    else:
        show(f"{folder} is another account's, so it keeps its trip. To resume it, that account must reset it too.")
    return reason


def forget_outputs(target: Path) -> list[Owed]:
    """Takes a person's word that the rig is safe. Returns what the rig record said was owed."""
    rig_file, places = _rig_of(target)
    if rig_file is None:
        return []
    found = rig_record.owed_at(places, rig_file)
    for owed in found:
        for holder in locks.holders_of(owed.addresses):
            if holder.identity == owed.owner:
                raise locks.RigInUse(str(target), holder)
    for owed in found:
        rig_record.withdraw_permits(owed.addresses, Path(owed.rig_file))  # or the next boot would start the rig again
        settling.close(owed, SAFE_BY_HAND())
    return found
