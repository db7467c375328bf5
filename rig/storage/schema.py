"""Defines the layout of run.sqlite. docs/run-format.md describes it for users."""

import json
import sqlite3
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from importlib.metadata import version
from pathlib import Path

from rig.channels.channel import Channel, Stream
from rig.ground.errors import BadInput
from rig.record.state import RunState
from rig.storage import rows, upgrade

FORMAT = 3
FILE = "run.sqlite"
INSERT_STREAM = "INSERT OR REPLACE INTO streams VALUES (?, ?)"

# `upgrade.STEPS` has what the later formats added. `t` is run time in seconds.
# `raw`, `spread` and `derived` are little-endian float64.
_FORMAT_1 = """
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE files (name TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE streams (id INTEGER PRIMARY KEY, definition TEXT NOT NULL);
CREATE TABLE scans (stream INTEGER NOT NULL, t REAL NOT NULL, raw BLOB NOT NULL, missing TEXT, spread BLOB);
CREATE UNIQUE INDEX scans_by_time ON scans (stream, t);
CREATE TABLE clock (t REAL PRIMARY KEY, utc REAL NOT NULL);
CREATE TABLE events (t REAL NOT NULL, level TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL);
CREATE TABLE gaps (instrument TEXT, start REAL, end REAL, reason TEXT NOT NULL, PRIMARY KEY (instrument, start));
CREATE TABLE points (name TEXT PRIMARY KEY, start REAL, end REAL, state TEXT NOT NULL, details TEXT NOT NULL);
"""


def check_format(file: Path, found: int) -> None:
    if not 1 <= found <= FORMAT:
        if found > FORMAT:
            remedy = "upgrade heatrig"
        else:
            remedy = "it was not written by heatrig"
        raise BadInput(f"{file} has format {found}, and this heatrig reads up to {FORMAT}; {remedy}")


def connect(path: Path) -> sqlite3.Connection:
    """Opens a run file for writing. A file of an earlier format is upgraded in one transaction."""
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=10)
    try:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute("PRAGMA synchronous=FULL")
        found = database.execute("PRAGMA user_version").fetchone()[0]
        check_format(path, found)
        if found < FORMAT:
            database.executescript(f"BEGIN IMMEDIATE; {_upgrade(found)} COMMIT;")
    except (sqlite3.Error, BadInput):
        database.close()
        raise
    return database


def _upgrade(found: int) -> str:
    steps = [step for number, step in upgrade.STEPS.items() if number > found]
    return f"{''.join(steps)} PRAGMA user_version={FORMAT};"


def create(
    folder: Path,
    streams: Sequence[Stream],
    *,
    start: float,
    state: RunState,
    derived: Sequence[Channel] = (),
    files: Mapping[str, bytes] | None = None,
) -> None:
    """Makes a run file, whole or not at all. `start` is the UTC of run time zero."""
    if (folder / FILE).exists():
        raise BadInput(f"{folder} already holds a run, which is never overwritten; choose another --out")
    draft = folder / f"{FILE}.new"
    state = replace(state, software=f"heatrig {version('heatrig')}", measurement=state.measurement or uuid.uuid4().hex)
    about = [*rows.of_state(state), derived_row(derived)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(f"{draft.name}*"):
            leftover.unlink()
        database = sqlite3.connect(draft, isolation_level=None)
        try:
            database.executescript(f"BEGIN; {_FORMAT_1} {_upgrade(1)}")
            database.executemany(rows.INSERT_STATE, about)
            database.executemany("INSERT INTO files VALUES (?, ?)", (files or {}).items())
            database.executemany(INSERT_STREAM, stream_rows(streams))
            database.execute("INSERT INTO clock VALUES (0, ?)", (start,))
            database.execute("COMMIT")
            database.execute("PRAGMA journal_mode=WAL")
        finally:
            database.close()
        draft.rename(folder / FILE)
    except (OSError, sqlite3.Error) as error:
        raise BadInput(f"{folder}: cannot create the run file ({error}); choose another --out") from None


def before_reload(number: int) -> str:
    """Returns the prefix for the names of the rig's files that this reload replaced. The first reload is number 1."""
    return f"before-reload-{number}/"


def derived_row(derived: Sequence[Channel]) -> tuple[str, str]:
    return "derived", json.dumps([channel.to_json() for channel in derived])


def stream_rows(streams: Sequence[Stream]) -> list[tuple[int, str]]:
    return list(enumerate(map(_definition, streams)))


def _definition(stream: Stream) -> str:
    plain = {field.name: getattr(stream, field.name) for field in fields(stream)}
    return json.dumps({**plain, "channels": [channel.to_json() for channel in stream.channels]})


def parse_stream(definition: str) -> Stream:
    stored = json.loads(definition)
    return Stream(**{**stored, "channels": tuple(map(Channel.from_json, stored["channels"]))})
