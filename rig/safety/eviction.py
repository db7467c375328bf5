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

Tell = Callable[[str], None]
_ANSWER_WITHIN = 5.0  # s
_ANSWER_NOW_WITHIN = 2.0  # s
_LET_GO_WITHIN = 60.0  # s for a holder that answers, when the waits are skipped
_DEAD_WITHIN = 2.0  # s
_GUARD_ACTS_WITHIN = 8.0  # s more, in which its own guard ends a frozen run that we may not end
_ASK_EVERY = 1.0  # s; it may freeze during its run-on
_NOTE_WITHIN = 1.0  # s from taking a lock to leaving the note


class Eviction:
    def __init__(self, by: str, tell: Tell, *, now: bool = False) -> None:
        self._by = by
        self._tell = tell
        self._now = now
        self._patience = _ANSWER_NOW_WITHIN if now else _ANSWER_WITHIN

    def evict(self, holder: Holder) -> bool:
        """Waits for it to make the rig safe and let go. Returns False if it can neither be asked nor ended."""
        if not holder.pid:
            return _lets_go(holder, _NOTE_WITHIN)
        if holder.is_guard:
            self._tell(f"Waiting for {holder}, which is making the rig safe.")
        else:
            self._tell(f"Stopping {holder}; waiting for its stop sequence.")
        deadline = time.monotonic() + (_LET_GO_WITHIN if self._now else math.inf)
        while time.monotonic() < deadline and self._answers(holder):
            if _lets_go(holder, _ASK_EVERY):
                return True
        if _has_let_go(holder):
            return True
        if not _kill(holder):
            return not self._now and _lets_go(holder, _GUARD_ACTS_WITHIN)
        self._tell(f"It did not answer, so process {holder.pid} has been ended.")
        return _lets_go(holder, _DEAD_WITHIN)

    def _answers(self, holder: Holder) -> bool:
        request = holder.request(now=self._now)
        try:
            try:
                shared_folder.write(request, {"by": self._by}, sync=False)
            except OSError:
                request.touch()  # an empty file fits on a full disk
            return _within(self._patience, lambda: not request.exists() or _has_let_go(holder))
        except OSError:
            return False
        finally:
            with contextlib.suppress(OSError):
                request.unlink()

    def clear(self, addresses: Addresses, *, readers_too: bool = False) -> Holder | None:
        """Evicts every command from these addresses, and then every guard. Returns one that could not be moved."""
        while holder := _in_the_way(addresses, readers_too):
            if not self.evict(holder):
                return holder
        return None

    def wait_for_guard(self, addresses: Addresses) -> None:
        """Waits for a guard that is making the rig safe. One that stands by a live command is left alone."""
        while guard := locks.holder_of(addresses, guard=True):
            commands = [each for each in locks.holders_of(addresses) if not (each.is_guard or each.only_reads)]
            if commands or not self.evict(guard):
                return


def _in_the_way(addresses: Addresses, readers_too: bool) -> Holder | None:
    commands = (holder for holder in locks.holders_of(addresses) if readers_too or not holder.only_reads)
    return next(commands, None) or locks.holder_of(addresses, guard=True)


def _has_let_go(holder: Holder) -> bool:
    return not file_lock.is_taken(holder.lock) or Holder.of(holder.lock).identity != holder.identity


def _lets_go(holder: Holder, seconds: float) -> bool:
    return _within(seconds, lambda: _has_let_go(holder))


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return met


def _kill(holder: Holder) -> bool:
    """Ends only a process that has the lock, since a note can be stale and its number another's by now."""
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


def stop_users_of(rig_file: Path, tell: Tell, *, now: bool) -> None:
    """`rig safe` calls this before it reads the file, which may have been edited or deleted since a run began."""
    rig_record.withdraw_permits((), rig_file)
    with contextlib.suppress(OSError):  # `seizing_rig` tells of trouble with the locks
        if stuck := Eviction("rig safe", tell, now=now).clear(locks.taken_with(rig_file)):
            tell(f"Warning: {stuck} began with this rig file, and cannot be ended.")


@contextlib.contextmanager
def taking_rig(addresses: Addresses, purpose: str, tell: Tell) -> Iterator[Hold]:
    """Locks a rig for a command. It waits only for a guard that keeps trying, until that one's attempt is over."""
    eviction = Eviction(f"rig {purpose}", tell)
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
def seizing_rig(addresses: Addresses, tell: Tell, *, now: bool, readers_too: bool = False) -> Iterator[Hold]:
    """Locks a rig for `rig safe`. Where the locks cannot be had, it goes on without them."""
    eviction = Eviction("rig safe", tell, now=now)
    with contextlib.ExitStack() as stack:
        hold = None
        try:
            while hold is None:
                if stuck := eviction.clear(addresses, readers_too=readers_too):
                    tell(f"Warning: {stuck} has the rig and cannot be ended. Writing the safe values all the same.")
                    break
                with contextlib.suppress(RigInUse):  # another was quicker
                    hold = stack.enter_context(locks.holding_outputs(addresses, "safe"))
        except OSError as error:
            tell(f"Warning: the rig cannot be locked ({error}). Writing the safe values all the same.")
        yield hold or stack.enter_context(Hold("safe"))
