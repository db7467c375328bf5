"""The guard's work after a stop sequence has failed: it tries again until the outputs are safe.

It holds the rig only during an attempt, so any command can take over between two. It ends when the record is closed.
"""

import contextlib
import math
import time
from collections.abc import Mapping

from rig.ground.file_lock import FileLock
from rig.messages.notices.takeover import RetryNotice
from rig.safety import locks, settling, shared_folder
from rig.safety.rig_record import Owed

_PAUSE = 1.0  # s between attempts
_REMIND_EVERY = 3600.0  # s


def keep_trying(name: str) -> None:
    owed = Owed.named(name)
    lock = FileLock(settling.retry_lock(owed))
    if not (owed.plan and lock.take(0.5)):
        return
    try:
        notice = RetryNotice(owed.rig(), owed.run)
        reminded = -math.inf
        while _is_still_owed(owed, lock):
            unsafe = _attempt(owed)
            if unsafe and time.monotonic() - reminded > _REMIND_EVERY:
                reminded = time.monotonic()
                notice.still_unsafe(unsafe)
            elif unsafe == {}:
                notice.safe_now()
                break
            time.sleep(_PAUSE)
        notice.close()
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            lock.file.unlink()


def _is_still_owed(owed: Owed, lock: FileLock) -> bool:
    """Says whether to go on trying.

    Whoever closes the record leaves this guard's lock alone. If the lock is gone too, somebody has emptied the folder,
    and the record is written again.
    """
    if lock.is_in_place():
        return owed.is_open
    with contextlib.suppress(OSError):
        shared_folder.make()
        owed.store()
        return lock.take()
    return True


def _attempt(owed: Owed) -> Mapping[str, str] | None:
    """Returns the outputs that are not safe, or None if a command has the rig."""
    try:
        return settling.settle(owed, lambda text: None, purpose=locks.RETRY, once=True)
    except locks.RigInUse:
        return None
    except Exception as error:  # whatever went wrong, the next attempt may succeed
        return {"its outputs": str(error)}
