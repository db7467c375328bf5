"""Notices that an open run file has been deleted or replaced, and puts it back. Windows allows neither."""

import contextlib
import os
import sqlite3
import uuid
from pathlib import Path

from rig.storage import run_lock, schema
from rig.storage.opening import uri_of
from rig.storage.whereabouts import Whereabouts

_JOURNAL = f"{schema.FILE}-wal"


class Rescue:
    """Watches the run file through a handle on its folder, so a folder that was only renamed raises no alarm."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._held = contextlib.ExitStack()
        self._watch()

    def _watch(self) -> None:
        self._handle: int | None = None
        with contextlib.suppress(OSError):  # Windows cannot open a folder
            self._handle = os.open(self._folder, os.O_RDONLY)
            self._held.callback(os.close, self._handle)
        self._whereabouts = self._held.enter_context(Whereabouts(self._folder))
        self._known = self._files()

    def folder(self) -> Path:
        """Returns where the run's folder is now."""
        self._folder = self._whereabouts.folder()
        return self._folder

    def _files(self) -> dict[str, int]:
        if self._handle is None:
            return {}
        found = {}
        for name in (schema.FILE, _JOURNAL):
            with contextlib.suppress(FileNotFoundError):
                found[name] = os.stat(name, dir_fd=self._handle).st_ino
        return found

    def is_displaced(self) -> bool:
        return not self._known.items() <= self._files().items()

    def is_deleted(self) -> bool:
        return schema.FILE not in self._files()

    def put_back(self, database: sqlite3.Connection) -> sqlite3.Connection:
        """Copies everything in the open `database` into the run's folder, and returns a connection to the copy."""
        file = self.folder() / schema.FILE
        draft = file.with_name(f"{schema.FILE}.new")
        self._folder.mkdir(parents=True, exist_ok=True)
        if not run_lock.is_running(self._folder):
            self._held.enter_context(run_lock.holding_run(self._folder))
        for leftover in self._folder.glob(f"{schema.FILE}?*"):
            leftover.unlink()
        with contextlib.closing(sqlite3.connect(draft)) as copy:
            database.backup(copy)
        if file.exists() and file.stat().st_ino != self._known[schema.FILE]:
            _set_aside(file, draft)
        draft.replace(file)
        fresh = schema.connect(file)
        database.close()
        self._watch()
        return fresh

    def close(self) -> None:
        self._held.close()


def _set_aside(other: Path, ours: Path) -> None:
    """Renames the file that has taken the run's place.

    If a sync tool makes several copies of this run, only the last is kept.
    """
    if _beginning(other) == _beginning(ours):
        name = "copy"
    else:
        name = uuid.uuid4().hex[:8]
    other.replace(other.with_name(f"displaced-{name}.sqlite"))


def _beginning(file: Path) -> object:
    uri = f"{uri_of(file)}?immutable=1"
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
        return database.execute("SELECT utc, definition FROM clock, streams WHERE t = 0").fetchall()
    return None
