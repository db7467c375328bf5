"""Gets a rig from whoever has it: by asking, and by ending a process that does not answer."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from rig.ground import file_lock
from rig.ground.errors import BadInput
from rig.safety import locks, rig_record, shared_folder
from rig.safety.addresses import Addresses
from rig.safety.locks import Hold, Holder, RigInUse

Show = Callable[[str], None]
_ANSWER_WITHIN = 5.0  # s
_ANSWER_NOW_WITHIN = 2.0  # s
_LET_GO_WITHIN = 60.0  # s for a holder that answers, when the waits are skipped
_DEAD_WITHIN = 2.0  # s
_GUARD_ACTS_WITHIN = 8.0  # s more, for its own guard to end a frozen run that this account may not end
_ASK_EVERY = 1.0  # s; the holder is asked again and again, since it may freeze during its run-on
_NOTE_WITHIN = 1.0  # s from taking a lock to leaving the note


class Eviction:
    def __init__(self, by: str, show: Show, *, now: bool = False) -> None:
        self._by = by
        self._show = show
        self._now = now
        self._patience = _ANSWER_NOW_WITHIN if now else _ANSWER_WITHIN

    def evict(self, holder: Holder) -> bool:
        """Waits until the holder has let go. Returns False if it does not answer and cannot be ended."""
        if not holder.pid:
            return _wait_for_release(holder, _NOTE_WITHIN)
        if holder.is_guard:
            self._show(f"Waiting for {holder}, which is making the rig safe.")
        else:
            self._show(f"Stopping {holder}; waiting for its stop sequence.")
        deadline = math.inf
        if self._now:
            deadline = time.monotonic() + _LET_GO_WITHIN
        while time.monotonic() < deadline and self._answers(holder):
            if _wait_for_release(holder, _ASK_EVERY):
                return True
        if _has_released(holder):
            return True
        if not _kill(holder):
            return not self._now and _wait_for_release(holder, _GUARD_ACTS_WITHIN)
        self._show(f"It did not answer, so process {holder.pid} has been ended.")
        return _wait_for_release(holder, _DEAD_WITHIN)

    def _answers(self, holder: Holder) -> bool:
        request = holder.request(now=self._now)
        try:
            try:
                shared_folder.write(request, {"by": self._by}, sync=False)
            except OSError:
                request.touch()  # an empty file fits on a full disk
            return _wait_until(self._patience, lambda: not request.exists() or _has_released(holder))
        except OSError:
            return False
        finally:
            with contextlib.suppress(OSError):
                request.unlink()

    def clear(self, addresses: Addresses, *, readers_too: bool = False) -> Holder | None:
        """Evicts every command from these addresses, and then every guard. Returns one that could not be moved."""
        while holder := _first_holder(addresses, readers_too):
            if not self.evict(holder):
                return holder
        return None

    def wait_for_guard(self, addresses: Addresses) -> None:
        """Waits for a guard that is making the rig safe. One that stands by a live command is left alone."""
        while guard := locks.holder_of(addresses, guard=True):
            commands = [each for each in locks.holders_of(addresses) if not (each.is_guard or each.only_reads)]
            if commands or not self.evict(guard):
                return


def _first_holder(addresses: Addresses, readers_too: bool) -> Holder | None:
    commands = (holder for holder in locks.holders_of(addresses) if readers_too or not holder.only_reads)
    return next(commands, None) or locks.holder_of(addresses, guard=True)


def _has_released(holder: Holder) -> bool:
    return not file_lock.is_taken(holder.lock) or Holder.of(holder.lock).identity != holder.identity


def _wait_for_release(holder: Holder, seconds: float) -> bool:
    return _wait_until(seconds, lambda: _has_released(holder))


def _wait_until(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return met


def _kill(holder: Holder) -> bool:
    """Ends the process only if it has the lock. A note can be stale, and its process id in use by another."""
    with contextlib.suppress(psutil.Error, OSError, ValueError):
        if holder.pid != os.getpid():
            process = psutil.Process(holder.pid)
            if sys.platform == "win32":  # its list of open files is not complete
                has_it = process.create_time() <= holder.since
            else:
                has_it = os.path.realpath(holder.lock) in [file.path for file in process.open_files()]
            if has_it:
                process.kill()
                return True
    return False


def stop_users_of(rig_file: Path, show: Show, *, now: bool) -> None:
    """Stops every command that began with this rig file.

    `rig safe` calls this before it reads the file, which may have been edited or deleted since.
    """
    rig_record.withdraw_permits((), rig_file)
    with contextlib.suppress(OSError):  # `seizing_rig` tells of trouble with the locks
        if stuck := Eviction("rig safe", show, now=now).clear(locks.taken_with(rig_file)):
            show(f"Warning: {stuck} began with this rig file, and cannot be ended.")


@contextlib.contextmanager
def taking_rig(addresses: Addresses, purpose: str, show: Show) -> Iterator[Hold]:
    """Locks a rig for a command. It waits only for a guard that keeps trying, until that one's attempt is over."""
    eviction = Eviction(f"rig {purpose}", show)
    with contextlib.ExitStack() as stack:
        while True:
            try:
                hold = stack.enter_context(locks.holding_rig(addresses, purpose))
                break
            except RigInUse as busy:
                may_wait = busy.holder.purpose == locks.RETRY or not busy.holder.pid
                if not (may_wait and eviction.evict(busy.holder)):
                    raise
            except OSError as error:
                remedy = f"let every account write to it, or name another in {shared_folder.VARIABLE}"
                raise BadInput(f"the rig cannot be locked in {shared_folder.path()} ({error}); {remedy}") from None
        yield hold


@contextlib.contextmanager
def seizing_rig(addresses: Addresses, show: Show, *, now: bool, readers_too: bool = False) -> Iterator[Hold]:
    """Locks a rig for `rig safe`. Where the locks cannot be had, it goes on without them."""
    eviction = Eviction("rig safe", show, now=now)
    with contextlib.ExitStack() as stack:
        hold = None
        try:
            while hold is None:
                if stuck := eviction.clear(addresses, readers_too=readers_too):
                    show(f"Warning: {stuck} has the rig and cannot be ended. Writing the safe values all the same.")
                    break
                with contextlib.suppress(RigInUse):  # another process took the lock first
                    hold = stack.enter_context(locks.holding_outputs(addresses, "safe"))
        except OSError as error:
            show(f"Warning: the rig cannot be locked ({error}). Writing the safe values all the same.")
        yield hold or stack.enter_context(Hold("safe"))
