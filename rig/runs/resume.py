"""Takes up a stored run, with the rig file that it last took, and the job and the calibrations that it began with."""

import contextlib
from dataclasses import replace
from pathlib import Path

import psutil

from rig.config import stored_files
from rig.config.rig_file import read_rig
from rig.control.live_rig import LiveRig
from rig.engine.run import Run, Start
from rig.ground.errors import Aborted, BadInput
from rig.ground.shell import quoted
from rig.record.events import Gap
from rig.record.message import Message
from rig.record.state import RunState
from rig.record.wording import run as words
from rig.record.wording.instruments import GAP_NOT_RUNNING
from rig.record.wording.reloading import NOT_TAKEN
from rig.runs import left_on
from rig.runs.assembly import RunSetup, carry_out, claimed
from rig.runs.reload_plan import layout_of, present_layout
from rig.runs.rig_file_change import rig_file_change
from rig.runs.site import Launch, settle_other_outputs, site
from rig.safety import addresses, locks, rig_record
from rig.safety.eviction import Eviction
from rig.safety.latch import Latch
from rig.safety.rig_record import Permit
from rig.storage import run_lock
from rig.storage.reader import RunFile

_SIMULATED_PAUSE = 60.0  # s for which a simulated run is taken to have been down


def resume(folder: Path, launch: Launch) -> Run:
    """Resumes a run. If that is not possible, its rig is made safe all the same."""
    begun: list[Run] = []

    def note(run: Run) -> contextlib.AbstractContextManager[None]:
        begun.append(run)
        return contextlib.nullcontext()

    try:
        return _resume(folder, replace(launch, companions=[note, *launch.companions]))
    except Exception as error:
        if not (begun or isinstance(error, locks.RigInUse)):
            left_on.secure_run(folder.parent if folder.is_file() else folder, launch.show)
        raise


def _resume(folder: Path, launch: Launch) -> Run:
    with RunFile(folder) as stored:
        folder = stored.folder
        if stored.state.used_real_rig:
            _refuse_if_live_elsewhere(stored, launch)
            places = addresses.of_outputs(stored_files.unpack(stored, "rig"))
            Eviction("rig resume", launch.show).wait_for_guard(places)
    with run_lock.holding_run(folder), RunFile(folder) as stored:
        setup = _stored_setup(stored, launch)
        launch = replace(launch, simulate=setup.state.simulated)
        attended = launch.attended and not launch.yes
        changed = rig_file_change(stored)
        if changed and not setup.rig.outputs:  # nothing is driven by the old limits, so nobody need be asked
            setup.rig.warnings.append(NOT_TAKEN(change=changed))
            changed = ""
        if changed and launch.redo and not attended:
            remedy = "redo it at a terminal without --yes, and confirm that"
            raise Aborted(f"{changed}, but the run would keep its old settings and limits; {remedy}")
        settle_other_outputs(setup.rig, launch)
        last = stored.span()[1]
        last_utc = float(stored.utc(last))
        with site(setup.rig, launch, "resume", last_utc + _SIMULATED_PAUSE) as place:
            pause = max(place.clock.utc() - last_utc, 1e-3)
            place.clock.restart_at(last + pause)
            if not launch.simulate:
                _consult_record(setup, stored)
            if launch.redo and (reason := setup.state.tripped):
                remedy = f"find the cause, then run `rig reset {quoted(folder)}`"
                raise Aborted(f"the rig is still tripped ({reason}); {remedy}")
            start = Start(
                yes=launch.yes,
                resumed=True,
                attended=attended,
                checkpoints=stored.checkpoints(),
                redo=launch.redo,
                changed=changed,
                may_restart=_may_restart(setup.state, last_utc, at_terminal=launch.attended),
                before=setup.state,
                interruption=_interruption(setup.state, pause),
            )
            return carry_out(setup, place, launch, start, lambda rig: _take_up(rig, stored, start))


def _refuse_if_live_elsewhere(run: RunFile, launch: Launch) -> None:
    """Raises Aborted for a run from another PC, unless a person confirms that it has ended there.

    A copy of a live run looks like a run that was cut off. To resume it would switch off the rig under the live one.
    """
    state = run.state
    if state.outcome or state.takeover or not left_on.is_from_another_pc(state):
        return
    problem = f"{run.folder} was recorded on another PC, and may still be running there"
    if not (launch.attended and not launch.yes and launch.confirm(f"{problem}. Has it ended there?")):
        raise Aborted(f"{problem}; if it has ended there, resume it at a terminal without --yes, and confirm that")


def _consult_record(setup: RunSetup, stored: RunFile) -> None:
    """Takes over a trip from the rig record, and adds to the record what only the run file knows."""
    state = setup.state
    rig_file = Path(state.rig_path or "")
    if trip := Latch.of(setup.rig, rig_file).read():
        setup.state = replace(state, tripped=state.tripped or trip.reason)
    if setup.rig.outputs and not (state.was_left_safe or rig_record.owed_by(setup.rig)):
        with contextlib.suppress(OSError):
            left_on.owed_by_run_file(stored).store()


def _may_restart(state: RunState, last_utc: float, *, at_terminal: bool) -> bool:
    """Says whether `automatic_restart` holds for this resume.

    A run that was interrupted needs a permit in the rig record. To name a run that has ended is an order to go on,
    unless it may come from a boot command: there is no terminal, and the PC has started since the run ended.
    """
    if state.simulated:
        return True
    if state.was_interrupted:
        return Permit(state.measurement).allows_driving
    return at_terminal or psutil.boot_time() < last_utc


def _interruption(state: RunState, pause: float) -> Message:
    if state.outcome == "finished":
        return words.TAKEN_UP(pause=pause)
    if state.outcome:
        return words.WAS_ENDED(outcome=state.outcome, pause=pause)
    if state.takeover:
        return words.WAS_TAKEN_OVER(when=state.takeover.when, pause=pause)
    return words.WAS_CUT_OFF(pause=pause)


def _stored_setup(stored: RunFile, launch: Launch) -> RunSetup:
    state = stored.state
    if not state.was_recorded:
        raise BadInput(f"{stored.folder} was imported, not recorded, so it cannot be resumed")
    if state.outcome == "finished" and not (launch.redo or state.unsafe or state.unmeasured):
        raise BadInput(f"{stored.folder} is finished, so there is nothing to resume; `rig report` redoes its report")
    rig = read_rig(stored_files.unpack(stored, "rig"))
    rig.document.refuse_if_faulty()
    rig.channels = {name: stored.channels[name] for name in rig.channels}  # with the calibrations it began with
    procedure = None
    if state.kind == "test":
        from rig.method.job_file import fit_to_rig, read_job

        procedure = read_job(stored_files.unpack(stored, "job"))
        fit_to_rig(procedure, rig)
        procedure.job.document.refuse_if_faulty()
    layout = layout_of(stored)
    present = present_layout(rig, layout, None, [channel for channel in layout.derived if channel.aliases])
    plan = procedure.plan() if procedure else None
    zero = float(stored.utc(0.0))
    return RunSetup(stored.folder, rig, present.streams, present.derived, state, procedure, plan, zero, layout)


def _take_up(rig: LiveRig, stored: RunFile, start: Start) -> None:
    """Carries on from where the run file ends, and accounts for the time in between."""
    log = rig.log
    state = log.state
    last = stored.span()[1]
    assert log.writer and start.interruption
    log.writer.anchor(log.clock.now(), log.clock.utc())
    log.event("run", start.interruption, "info" if state.outcome == "finished" else "warning")
    log.remember(replace(claimed(state, stored.folder), outcome=None, takeover=None, made_safe=None))
    for number, stream in enumerate(stored.streams):
        if stream.name not in rig.pollers:
            continue
        poller = rig.pollers[stream.name]
        poller.last = stored.last_scan(stream)
        if poller.means and (unfinished := stored.last_mean(stream)):
            poller.means.carry_on(*unfinished)
            poller.last = state.last_scans.get(number, poller.last)
        earlier = [gap for gap in stored.gaps() if gap.instrument == stream.name and gap.start >= (poller.last or 0.0)]
        if earlier:
            poller.open_gap(earlier[-1].followed_by(GAP_NOT_RUNNING()))
        else:
            poller.open_gap(Gap(stream.name, last if poller.last is None else poller.last, None, GAP_NOT_RUNNING()))
    stored.close()
