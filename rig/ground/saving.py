"""Saves a file whole or not at all. The caller handles the OSError, because it knows how to try again."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# Windows refuses to replace a file that any program has open. A virus scanner or a reader soon lets go of it.
_OPEN_FILES_ARE_FIXED = sys.platform == "win32"
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2)  # s


@contextlib.contextmanager
def saving(path: Path, *, sync: bool = True) -> Iterator[BinaryIO]:
    """Gives a file to write, which replaces `path` if the block ends without an error.

    With `sync`, the saved file survives a power cut.
    """
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.part")
    try:
        with draft.open("wb") as file:
            yield file
            if sync:
                file.flush()
                os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    if sync:
        sync_folder(path.parent)


def _replace(draft: Path, path: Path) -> None:
    if _OPEN_FILES_ARE_FIXED:
        for pause in _PAUSES:
            try:
                draft.replace(path)
                return
            except PermissionError:
                time.sleep(pause)
    draft.replace(path)


@contextlib.contextmanager
def uninterrupted(*, is_last: bool = False) -> Iterator[None]:
    """Make Ctrl-C wait until the end of the block, so that files which belong together are all saved.

    With `is_last`, the block finishes the command's work, so a Ctrl-C inside it has nothing left to stop.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = threading.Event()
    signal.signal(signal.SIGINT, lambda number, frame: pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed.is_set() and not is_last:
        raise KeyboardInterrupt


def not_saved(path: Path, error: OSError, then: str) -> str:
    """Returns the message for a file that could not be replaced. `then` says how to try again."""
    remedy = "fix that"
    if isinstance(error, PermissionError):  # Windows gives the same error for both causes
        remedy = "if it is open in a viewer or another program, close it; otherwise check its permissions"
    return f"{path} cannot be written ({error.strerror}); {remedy}. Then {then}"


def save(path: Path, content: bytes, *, sync: bool = True) -> None:
    with saving(path, sync=sync) as file:
        file.write(content)


def sync_folder(folder: Path) -> None:
    """Writes the folder's list of names to disk, if possible. Windows and some network shares cannot do that."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
