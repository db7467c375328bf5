"""Opens a run file for reading, also on a network share, on read-only media and on a full disk."""

import sqlite3
import sys
from pathlib import Path, PurePath

# Without locks, and in exclusive mode, SQLite keeps the index of a journal in memory.
if sys.platform == "win32":
    _NO_LOCKS = "win32-none"
else:
    _NO_LOCKS = "unix-none"


def uri_of(file: PurePath) -> str:
    """Returns the URI by which SQLite opens an absolute path.

    SQLite accepts a server's name only as part of the path.
    """
    uri = file.as_uri()
    if uri.startswith("file:///"):
        return uri
    return uri.replace("file://", "file:////", 1)


def open_to_read(file: Path, *, read_only: bool) -> sqlite3.Connection:
    """Opens a run file for queries. With `read_only`, even a crash's journal is not merged into the file."""
    try:
        if not read_only:
            return _connect(file, "mode=rw")  # the last connection to close merges the journal into the file
        if _journal(file).exists():  # even an empty one may be a live run's
            return _connect(file, "mode=ro")
    except sqlite3.OperationalError:  # the journal's index cannot be written beside the file
        if _journal(file).exists() and _journal(file).stat().st_size:
            return _connect(file, "mode=ro&vfs=" + _NO_LOCKS, "PRAGMA locking_mode=EXCLUSIVE")
    return _connect(file, "immutable=1")


def _journal(file: Path) -> Path:
    return file.with_name(f"{file.name}-wal")


def _connect(file: Path, options: str, first: str = "") -> sqlite3.Connection:
    database = sqlite3.connect(f"{uri_of(file.resolve())}?{options}", uri=True, check_same_thread=False)
    try:
        database.execute(first)
        database.execute("PRAGMA query_only=ON")
        database.execute("SELECT count(*) FROM sqlite_master").fetchall()
    except sqlite3.Error:
        database.close()
        raise
    return database
