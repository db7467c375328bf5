"""Stops a run from another terminal."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NoReturn

from rig.config import stored_files
from rig.engine.run import Companion, Run
from rig.ground import file_lock
from rig.ground.errors import Aborted
from rig.ground.file_lock import FileLock
from rig.ground.shell import quoted
from rig.record.state import RunState
from rig.runs import left_on
from rig.safety import addresses, locks, rig_record, settling
from rig.safety.addresses import Addresses
from rig.safety.eviction import Eviction, Show
from rig.safety.rig_record import Owed, Permit
from rig.storage import mailbox, run_lock
from rig.storage.reader import RunFile

_BY = "rig stop"
_RESULTS_LOCK = "results.lock"  # in a run's folder, until its process has written the results
_RESULTS_WITHIN = 600.0  # s


def stop_run(folder: Path, show: Show, *, now: bool) -> bool:
    """Stops a run, and waits until it and its guard have let go. Returns False if the run had ended before."""
    with RunFile(folder) as run:
        state = run.state
        document = stored_files.unpack(run, "rig") if state.used_real_rig else None
    eviction = Eviction(_BY, show, now=now)
    permit = Permit(state.measurement)
    permit.withdraw()  # first of all, since the power may fail during the run-on
    running = run_lock.is_running(folder)
    if running:
        places = addresses.as_written(document) if document else {}
        if stuck := _stop(folder, places, eviction, show, now=now):
            _switch_off_beside(stuck, state, show, now=now)
        permit.withdraw()  # a run that was just starting may have written it since
    if document:
        eviction.wait_for_guard(addresses.of_outputs(document))
    _wait_while(lambda: run_lock.is_running(folder), 5.0)  # a resumed run lets go of its folder last
    if not running:
        for owed in _owed_by_run(state):
            left_on.secure(owed, show, now=now)
        if document:
            _warn_if_in_use(addresses.of_outputs(document), show)
    return running


def _warn_if_in_use(outputs: Addresses, show: Show) -> None:
    """Names any other command that has the rig, such as `rig tune`. The person may have meant to stop that."""
    for holder in locks.holders_of(outputs):
        if holder.rig_file and not (holder.is_guard or holder.only_reads):
            remedy = f"To stop it, run `rig safe {quoted(holder.rig_file)}`."
            show(f"Warning: {holder} has this rig now, and goes on. {remedy}")
            return


def is_safe_by_record(state: RunState) -> bool:
    """Says whether the rig record holds no outputs of this run. That tells if the run could not store its end."""
    return bool(state.pc) and not _owed_by_run(state)


def _stop(folder: Path, places: Addresses, eviction: Eviction, show: Show, *, now: bool) -> locks.Holder | None:
    """Returns the run's process if that neither answers nor can be ended."""
    # While the run is live, whoever has its rig is the run. So it is reached even if its folder has been renamed.
    holder = locks.holder_of(places)
    if not (holder and holder.run):
        _stop_by_mailbox(folder, show, now=now)
    elif not eviction.evict(holder):
        return holder
    return None


def _switch_off_beside(stuck: locks.Holder, state: RunState, show: Show, *, now: bool) -> NoReturn:
    """Writes the safe values of a frozen run that this account may not end, and then raises Aborted."""
    for owed in _owed_by_run(state):
        unsafe = settling.stop_without_locks(owed, show, now=now)
        settling.show_result(owed, unsafe, show)
    raise Aborted(f"{stuck} does not answer and cannot be ended. Check the rig BY HAND, end it, then run `rig safe`")


def _owed_by_run(state: RunState) -> list[Owed]:
    return [owed for owed in rig_record.all_owed() if owed.measurement == state.measurement]


def _stop_by_mailbox(folder: Path, show: Show, *, now: bool) -> None:
    refusal = mailbox.send(folder, {"do": "stop", "by": _BY, "now": now})
    if refusal and run_lock.is_running(folder):
        snapshot = mailbox.read_snapshot(folder)
        pid = snapshot.pid if snapshot else "unknown"
        raise Aborted(f"{folder}: {refusal}. Make the rig safe BY HAND, end process {pid}, then run `rig safe`")
    show(f"Stopping {folder}; waiting for its stop sequence.")
    while run_lock.is_running(folder):
        time.sleep(0.1)
    time.sleep(0.1)  # the rig's own locks go a moment later


def _wait_while(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while condition() and time.monotonic() < deadline:
        time.sleep(0.05)


def wait_for_results(folder: Path, show: Show) -> None:
    """Waits while the process of a run that has ended is still writing its results and its report."""
    lock = folder / _RESULTS_LOCK
    with contextlib.suppress(OSError):
        if not run_lock.is_running(folder) and file_lock.is_taken(lock):
            show("Waiting for the results.")
            _wait_while(lambda: file_lock.is_taken(lock), _RESULTS_WITHIN)


@contextlib.contextmanager
def promising_results() -> Iterator[Companion]:
    """Gives a companion for a run that is concluded inside the block. `rig stop` then waits for its results."""
    with contextlib.ExitStack() as stack:

        def promise(run: Run) -> contextlib.AbstractContextManager[None]:
            lock = FileLock(run.folder / _RESULTS_LOCK)

            def release() -> None:
                lock.release()
                with contextlib.suppress(OSError):
                    (run.folder / _RESULTS_LOCK).unlink()

            with contextlib.suppress(OSError):
                if lock.take(0.1):
                    stack.callback(release)
                    run.on_concluded.insert(0, lambda results: stack.close())  # the notices may take long
            return contextlib.nullcontext()

        yield promise
