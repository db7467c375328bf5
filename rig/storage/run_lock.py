"""Distinguishes a live run from a dead one by a lock. The system frees a lock when its holder dies."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from rig.ground.errors import BadInput
from rig.ground.shell import quoted


@contextlib.contextmanager
def holding_run(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout  # the guard imports this module, and never holds a run

    lock = FileLock(folder / "run.lock", timeout=1, thread_local=False)  # `is_running` holds it for a moment
    try:
        lock.acquire()
    except OSError as error:
        if isinstance(error, Timeout) or is_running(folder):  # another account is refused before it can wait
            remedy = f"follow it with `rig watch`, or end it with `rig stop {quoted(folder)}`"
            raise BadInput(f"{folder} is still running; {remedy}") from None
        raise BadInput(f"{folder} cannot be written to ({error.strerror}); check its permissions") from None
    try:
        yield
    finally:
        lock.release()


def is_running(folder: Path) -> bool:
    """Returns True if a process holds the run.

    It only reads the lock file, so it also works for another account or a read-only folder.
    """
    try:
        file = (folder / "run.lock").open("rb")
    except OSError:
        return False
    with file:
        try:
            _try_lock(file.fileno())
        except (BlockingIOError, PermissionError):
            return True
        except OSError:  # a file system without locks
            return False
    return False


def _try_lock(handle: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        except PermissionError:  # Windows has no shared lock here, so this may be another process that only asks
            time.sleep(0.02)
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        msvcrt.locking(handle, msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
