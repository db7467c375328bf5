"""Decides what `rig resume` does with a folder of runs, as at a boot: which runs go on, and what is made safe."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from rig.config import stored_files
from rig.ground.errors import BadInput
from rig.ground.shell import quoted
from rig.record.state import RunState
from rig.runs import left_on
from rig.safety import addresses, rig_record
from rig.safety.addresses import Addresses
from rig.safety.rig_record import Owed, Permit
from rig.storage import run_lock, schema
from rig.storage.finding import is_run
from rig.storage.reader import RunFile


@dataclass
class BootPlan:
    has_runs: bool = False
    resume: list[Path] = field(default_factory=list)  # interrupted, and nobody has ended them since
    secure: list[Owed] = field(default_factory=list)  # of any rig on this PC that no resume will see to
    left_to_resumes: list[Owed] = field(default_factory=list)
    damaged: dict[Path, str] = field(default_factory=dict)
    live: list[Path] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _RunSummary:
    folder: Path
    state: RunState
    last: float  # UTC
    has_time_left: bool
    is_original: bool
    addresses: Addresses
    outputs: Addresses


def plan_boot(folder: Path) -> BootPlan:
    """Returns what is to be done with the runs in this folder, and with the rig record. It changes nothing."""
    plan = BootPlan()
    owed = [each for each in rig_record.all_owed() if not each.is_with_its_owner]
    found = _runs_in(folder, plan)
    permits = {permit.measurement: permit for permit in rig_record.all_permits()}
    recorded = {each.measurement for each in rig_record.all_owed()}
    resumed: set[str] = set()
    used: set[str] = set()
    made_safe: set[str] = set()  # every run begins by making its outputs safe

    def recency(run: _RunSummary) -> tuple[bool, bool, float]:
        """A run that has a permit was the last on its rig, whatever the PC's clock said at the time."""
        return run.is_original, run.state.measurement in permits, run.last

    for run in sorted(found, key=recency, reverse=True):
        state = run.state
        if run_lock.is_running(run.folder):
            plan.live.append(run.folder)
        elif _is_to_be_resumed(run, permits.get(state.measurement)) and used.isdisjoint(run.addresses):
            plan.resume.append(run.folder)
            resumed.add(state.measurement)
        elif not run.is_original:
            if state.outcome is None:
                plan.remarks.append(f"{run.folder} is a copy, or is from another PC, so it is left alone.")
            continue
        else:
            if state.outcome is None and used.isdisjoint(run.addresses):
                remedy = f"To go on with it all the same: rig resume {quoted(run.folder)}"
                plan.remarks.append(f"{run.folder} was cut off, and has been ended since. {remedy}")
            if not (state.was_left_safe or state.measurement in recorded or made_safe.issuperset(run.outputs)):
                owed += _owed_by_run_file(run.folder, plan)
        used.update(run.addresses)
        made_safe.update(run.outputs)
    for damaged in plan.damaged:
        known = left_on.owed_by_damaged_run(damaged)
        owed += [each for each in known if not each.is_open]
        if not known:
            plan.remarks.append(left_on.unknown_rig(damaged))
    plan.secure = [each for each in owed if each.measurement not in resumed]
    plan.left_to_resumes = [each for each in owed if each.measurement in resumed]
    return plan


def _runs_in(folder: Path, plan: BootPlan) -> list[_RunSummary]:
    found = []
    for file in sorted(folder.glob(f"*/{schema.FILE}")):
        plan.has_runs = True
        try:
            with RunFile(file) as run:
                if run.state.used_real_rig:
                    found.append(_summarise(run))
        except left_on.DAMAGE as error:
            plan.damaged[file.parent] = _describe_damage(error, file.parent)
    return found


def _describe_damage(error: Exception, folder: Path) -> str:
    if isinstance(error, BadInput):
        return str(error)
    return f"{folder / schema.FILE} is damaged"


def _summarise(run: RunFile) -> _RunSummary:
    state = run.state
    document = stored_files.unpack(run, "rig")
    return _RunSummary(
        run.folder,
        state,
        last=float(run.utc(run.span()[1])),
        has_time_left=state.until is None or bool(run.utc(state.until) > time.time()),
        is_original=left_on.is_original(run),
        addresses=addresses.as_written(document),
        outputs=addresses.of_outputs(document),
    )


def _is_to_be_resumed(run: _RunSummary, permit: Permit | None) -> bool:
    """Says whether the boot command resumes the run. One whose end has passed since a crash still gets its report."""
    state = run.state
    if not state.was_interrupted or (state.outcome and not run.has_time_left):
        return False
    if not state.pc:  # an earlier release kept no permits; such a run only records, until a person allows more
        return state.outcome is None or state.until is not None
    if permit is None:
        return False
    return run.is_original or permit.run == str(run.folder.resolve()) or not is_run(Path(permit.run))


def _owed_by_run_file(folder: Path, plan: BootPlan) -> list[Owed]:
    try:
        with RunFile(folder) as run:
            return [left_on.owed_by_run_file(run)]
    except left_on.DAMAGE as error:
        plan.damaged[folder] = _describe_damage(error, folder)
        return []
