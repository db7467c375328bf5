"""A lock on a file, which the system frees when its process dies.

It needs only the right to read the file, so any account can take a lock whose file another account has made.
"""

import contextlib
import os
import sys
import time
from pathlib import Path

from rig.ground import accounts

_NO_LINKS = getattr(os, "O_NOFOLLOW", 0)
_taken: set["FileLock"] = set()


class FileLock:
    def __init__(self, file: Path) -> None:
        self.file = file
        self._handle: int | None = None

    def take(self, patience: float = 0.0) -> bool:
        """Waits up to `patience` seconds for the lock, and returns whether it got it.

        If this object already holds a lock, the new lock replaces it.
        """
        deadline = time.monotonic() + patience
        handle = _open(self.file)
        try:
            while not _try_lock(handle):
                if time.monotonic() >= deadline:
                    os.close(handle)
                    return False
                time.sleep(0.01)
        except BaseException:
            os.close(handle)
            raise
        self.release()
        self._handle = handle
        _taken.add(self)
        return True

    def is_in_place(self) -> bool:
        """Returns whether the locked file still has its name. A lock on a deleted file does not stop anyone."""
        if sys.platform == "win32":  # it does not let an open file be deleted
            return self._handle is not None
        try:
            return self._handle is not None and os.path.samestat(os.fstat(self._handle), self.file.stat())
        except OSError:
            return False

    def release(self) -> None:
        if self._handle is not None:
            with contextlib.suppress(OSError):
                _unlock(self._handle)
            self.close()

    def close(self) -> None:
        _taken.discard(self)
        if self._handle is not None:
            os.close(self._handle)
            self._handle = None


def is_taken(file: Path) -> bool:
    if not file.exists():
        return False
    lock = FileLock(file)
    try:
        return not lock.take(0.05)  # another process may be asking at the same moment
    finally:
        lock.release()


def _open(file: Path) -> int:
    """Opens the file for writing where that is allowed, since NFS locks no file that is open only for reading."""
    try:
        return os.open(file, os.O_RDWR | _NO_LINKS)
    except FileNotFoundError:
        with contextlib.suppress(FileExistsError):  # another process has just made it
            handle = os.open(file, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            accounts.set_mode(handle, 0o666)
            return handle
        return _open(file)
    except OSError:
        return os.open(file, os.O_RDONLY | _NO_LINKS)


if sys.platform == "win32":
    import msvcrt

    def _try_lock(handle: int) -> bool:
        try:
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

    def _unlock(handle: int) -> None:
        msvcrt.locking(handle, msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _try_lock(handle: int) -> bool:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _unlock(handle: int) -> None:
        fcntl.flock(handle, fcntl.LOCK_UN)

    def _close_inherited() -> None:
        """Closes the locks in a forked worker, which would otherwise keep them after its parent has died."""
        for lock in list(_taken):
            lock.close()

    os.register_at_fork(after_in_child=_close_inherited)
