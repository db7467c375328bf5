"""Holds a report's details of the customer, the specimen, the room and the equipment. No result depends on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig.documents.document import FORMAT, Document
from rig.ground.errors import suggest

FILE = "details.toml"
TABLES = ("customer", "specimen", "conditions", "equipment", "assessments", "attachments")
_LOGGED = "channel: "  # as `plain` writes that table
_HEADING = "# Corrections to the job's details. An empty value removes its key. `rig report` reads this file.\n"


@dataclass(frozen=True)
class Details:
    tables: Mapping[str, Mapping[str, str]]  # each of TABLES

    @classmethod
    def of(cls, document: Document) -> "Details":
        """Reads the details from a job file, or from a file that has only these tables."""
        tables: dict[str, dict[str, str]] = {}
        for name in TABLES:
            table = document.data.get(name, {})
            if not isinstance(table, dict):
                document.fault(name, f"must be a table of keys, under the heading [{name}]")
                table = {}
            tables[name] = {key: plain(entry).strip() for key, entry in table.items()}
        if "procedure" not in document.data:
            for name in document.data:
                if name not in TABLES:
                    document.fault(name, f"is not a table of details; {suggest(name, TABLES)}")
        document.refuse_if_faulty()
        return cls(tables)

    def given(self, table: str) -> dict[str, str]:
        return {key: text for key, text in self.tables[table].items() if text}

    def get(self, table: str, key: str) -> str:
        return next((text for name, text in self.tables[table].items() if key_of(name) == key_of(key)), "")

    def corrected_by(self, later: "Details") -> "Details":
        tables = {}
        for name in TABLES:
            spelling = {key_of(key): key for key in self.tables[name]}
            changes = {spelling.get(key_of(key), key): text for key, text in later.tables[name].items()}
            tables[name] = {**self.tables[name], **changes}
        return Details(tables)

    def changes_to(self, later: "Details") -> "Details":
        """Returns the corrections that turn these details into `later`."""
        tables = {}
        for name in TABLES:
            keys = [*self.tables[name], *later.tables[name]]
            tables[name] = {key: later.get(name, key) for key in keys if later.get(name, key) != self.get(name, key)}
        return Details(tables)

    def places(self) -> list[str]:
        return [f"{name}.{key}" for name in TABLES for key in self.tables[name]]

    def to_toml(self) -> bytes:
        import tomlkit

        tables = {name: table for name, table in self.tables.items() if table}
        return (_HEADING + tomlkit.dumps({"format": FORMAT, **tables})).encode()


NONE = Details({name: {} for name in TABLES})


def corrections_in(folder: Path) -> Details:
    if (folder / FILE).exists():
        return Details.of(Document.read(folder / FILE))
    return NONE


def logged_channel(condition: str) -> str:
    """Returns the name in a condition that was written as `{ channel = "t_room" }`, or nothing."""
    if condition.startswith(_LOGGED):
        return condition.removeprefix(_LOGGED)
    return ""


def key_of(name: str) -> str:
    """Returns the key by which names are compared, so that `Ambient temperature` equals `ambient_temperature`."""
    return name.strip().casefold().replace(" ", "_").replace("-", "_")


def plain(entry: Any) -> str:
    """Returns a TOML value as one line of text. A table inside another value is put in brackets."""
    if isinstance(entry, dict):
        return ", ".join(f"{key}: {_inner(value)}" for key, value in entry.items())
    if isinstance(entry, bool):
        if entry:
            return "yes"
        return "no"
    if isinstance(entry, list):
        return ", ".join(map(_inner, entry))
    return str(entry)


def _inner(entry: Any) -> str:
    if isinstance(entry, dict | list):
        return f"({plain(entry)})"
    return plain(entry)
