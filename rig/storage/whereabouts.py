"""Follows a live run's folder when it is renamed or moved. Windows allows neither."""

import contextlib
import os
from pathlib import Path
from typing import Self


class Whereabouts:
    """Finds a live run's folder. It keeps the run's lock file open, and asks the system where that file is now."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._handle: int | None = None
        with contextlib.suppress(OSError):
            self._handle = os.open(folder / "run.lock", os.O_RDONLY)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._handle is not None:
            os.close(self._handle)
            self._handle = None

    def folder(self) -> Path:
        """Returns where the folder is now, or its last known place if it has been deleted."""
        if self._handle is not None and self._has_moved(self._handle):
            import psutil

            with contextlib.suppress(psutil.Error, OSError):
                for file in psutil.Process().open_files():
                    if file.fd == self._handle:
                        self._folder = Path(file.path).parent
        return self._folder

    def _has_moved(self, handle: int) -> bool:
        try:
            ours = os.fstat(handle)
            return bool(ours.st_nlink) and not os.path.samestat(ours, os.stat(self._folder / "run.lock"))
        except OSError:
            return True
