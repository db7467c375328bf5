"""Reads runs of formats 1 and 2 as if they had today's. This is the only code that reads a stored sentence.

Reading changes nothing in the file. Writing to it adds the later formats' tables and columns, but changes no row,
because the fingerprint of an issued report covers the rows.
"""

import contextlib
import hashlib
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from rig.channels.channel import Channel
from rig.record.events import Level
from rig.record.message import PLAIN, Message
from rig.record.signals import StopSignal
from rig.record.wording import calibration, instruments, outputs, run

# What each format added to the one before it.
STEPS = {
    2: """
ALTER TABLE scans ADD COLUMN derived BLOB;
CREATE TABLE outputs (name TEXT NOT NULL, t REAL NOT NULL, value REAL, PRIMARY KEY (name, t)) WITHOUT ROWID;
CREATE TABLE replaced (name TEXT NOT NULL, start REAL, end REAL, state TEXT NOT NULL, details TEXT NOT NULL,
    t REAL NOT NULL, by TEXT NOT NULL, reason TEXT NOT NULL);
""",
    3: """
ALTER TABLE events ADD COLUMN code TEXT;
ALTER TABLE events ADD COLUMN subject TEXT;
ALTER TABLE events ADD COLUMN figures TEXT;
ALTER TABLE gaps ADD COLUMN code TEXT;
ALTER TABLE gaps ADD COLUMN subject TEXT;
ALTER TABLE gaps ADD COLUMN figures TEXT;
""",
}
_NO_MESSAGE = "NULL AS code, NULL AS subject, NULL AS figures"
# For each table: the first format that has it whole, and what stands in for it before that.
_STAND_INS = {
    "scans": (2, "SELECT stream, t, raw, missing, spread, NULL AS derived FROM scans"),
    "outputs": (2, "SELECT NULL AS name, NULL AS t, NULL AS value WHERE 0"),
    "replaced": (2, "SELECT NULL AS rowid, 0 AS name, 0 AS start, 0 AS end, 0 AS state, 0 AS details, "
                    "0 AS t, 0 AS by, 0 AS reason WHERE 0"),
    "events": (3, f"SELECT rowid, t, level, kind, text, {_NO_MESSAGE} FROM events"),
    "gaps": (3, f"SELECT instrument, start, end, reason, {_NO_MESSAGE} FROM gaps"),
}  # fmt: skip
_FIRST_WIDTHS = {"scans": 5, "events": 4, "gaps": 4}
_NO_RECORD = re.compile(r"there is no record in (.*), so the standard curve is used")


def table(name: str, found: int) -> str:
    """Returns what to select from, for a table with today's columns in a file of the format that was found."""
    since, stand_in = _STAND_INS[name]
    if found >= since:
        return name
    return f"({stand_in})"


def as_first_stored(name: str, row: tuple[Any, ...]) -> tuple[Any, ...]:
    """Returns a table's row without the empty columns that a later format has added to it."""
    width = _FIRST_WIDTHS.get(name, len(row))
    if any(cell is not None for cell in row[width:]):
        return row
    return row[:width]


def state(
    stored: Mapping[str, Any], start: float, streams: Iterable[str], files: Callable[[], Mapping[str, bytes]]
) -> dict[str, Any]:
    """Fills in the rows that an earlier format lacks. `streams` are the stored definitions."""
    filled = dict(stored)
    if "signal" not in stored:
        filled["signal"] = next((each.name for each in _OLD_BY if stored.get("reason") == _OLD_BY[each]), None)
    if "has_outputs" not in stored:
        with contextlib.suppress(KeyError, ValueError):  # in doubt, it has outputs
            filled["has_outputs"] = bool(tomllib.loads(files()["rig.toml"].decode("utf-8-sig")).get("outputs"))
    if "measurement" not in stored:
        filled["old_defaults"] = True
        # These never change once a run has begun, not even by a resume.
        lasting = repr((start, stored.get("name"), stored.get("job_path"), list(streams)))
        filled["measurement"] = hashlib.sha256(lasting.encode()).hexdigest()[:32]
    return filled


_OLD_BY = {
    StopSignal.SIGINT: "by Ctrl-C",
    StopSignal.SIGBREAK: "by Ctrl-Break",
    StopSignal.SIGTERM: "by SIGTERM",
    StopSignal.SIGHUP: "by SIGHUP",
    StopSignal.SIGQUIT: "by SIGQUIT",
}


def job(data: dict[str, Any]) -> None:
    """Writes into the stored job of a run of format 1 or 2 each default that has changed since."""
    parameters = data.get("parameters", {})
    is_din = "4708" in str(data.get("procedure"))
    is_single = str(parameters.get("test", "single")).strip().lower() == "single"
    if is_din and is_single and not {"draws", "table", "dwellings"} & parameters.keys():
        parameters["draws"] = "five"


def event(level: Level, kind: str, text: str, channels: Iterable[Channel]) -> Message:
    """Returns the message of an event that was stored as a sentence.

    It gets a code of its own only where a result or a mark depends on that.
    """
    if kind == "note":
        return run.NOTE(text=text)
    if kind == "setup":
        return _setup(text, channels)
    if kind == "alarm" and level == "alarm":
        name, _, cause = text.partition(": ")
        return outputs.ALARM(name, cause=cause)
    if kind == "alarm":
        return outputs.ALARM_CLEARED(text.removesuffix(" has cleared"))
    return PLAIN(text=text)


def _setup(text: str, channels: Iterable[Channel]) -> Message:
    for channel in channels:
        lead = f"calibration of {channel.name} ({channel.serial}): "
        if text.startswith(lead):
            rest = text.removeprefix(lead)
            if found := _NO_RECORD.fullmatch(rest):
                return calibration.NO_RECORD(channel.name, serial=channel.serial, folder=found[1])
            return calibration.AS_STORED(channel.name, serial=channel.serial, text=rest)
    return PLAIN(text=text)


def gap(reason: str) -> Message:
    """Returns the cause of a gap that was stored as a sentence."""
    first, _, then = reason.partition("; then ")
    if then:
        return instruments.GAP_THEN(first=gap(first), then=gap(then))
    if reason == "heatrig was not running":
        return instruments.GAP_NOT_RUNNING()
    return instruments.GAP_ERROR(error=reason)
