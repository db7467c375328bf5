"""Finds runs and evaluations by customer, specimen, sensor, procedure, verdict or date, and lists them."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from rig.ground.errors import BadInput, suggest
from rig.ground.text import folded
from rig.results.index import Entry
from rig.results.standing import Standings, reports_of

VERDICTS = ("pass", "fail", "invalid", "incomplete", "none")
COLUMNS = ("folder", "date", "kind", "procedure", "customer", "specimen", "verdict", "simulated", "reports", "sensors")


@dataclass(frozen=True)
class Search:
    """Holds the filters of a search. Letter case is ignored, and a customer or a specimen may be given in part."""

    customer: str = ""
    specimen: str = ""
    sensor: str = ""
    procedure: str = ""
    verdict: str = ""
    since: date | None = None
    until: date | None = None  # inclusive

    def __post_init__(self) -> None:
        if self.verdict and folded(self.verdict) not in VERDICTS:
            raise BadInput(f"there is no verdict '{self.verdict}'; {suggest(self.verdict, VERDICTS)}")

    def among(self, entries: Iterable[Entry]) -> list[Entry]:
        found = [each for each in entries if not each.fault]
        if customer := folded(self.customer):
            found = [each for each in found if customer in folded(each.customer)]
        if specimen := folded(self.specimen):
            found = [each for each in found if specimen in folded(each.specimen or each.name)]
        if self.sensor:
            from rig.calibration.record import serial_key

            found = [each for each in found if serial_key(self.sensor) in map(serial_key, each.sensors)]
        if procedure := _letters(self.procedure):
            found = [each for each in found if procedure == _letters(each.procedure or each.kind)]
        if verdict := folded(self.verdict):
            found = [each for each in found if each.verdict == verdict]
        if self.since:
            found = [each for each in found if each.date >= self.since.isoformat()]
        if self.until:
            found = [each for each in found if each.date <= self.until.isoformat()]
        return found


def _letters(name: str) -> str:
    """Returns only the letters and digits of a name, so that `F:109` and `f109` are the same procedure."""
    return "".join(filter(str.isalnum, folded(name)))


def day(text: str | None, flag: str) -> date | None:
    if not text:
        return None
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise BadInput(f"{flag} {text}: give a date as year, month and day, like 2026-03-14") from None


def report_names(entry: Entry, standings: Standings) -> list[str]:
    """Returns the number of each issued report, with a mark if it no longer holds."""
    marks = ((each.name, standings.mark(each)) for each in reports_of(entry))
    return [f"{name} ({mark})" if mark else name for name, mark in marks]


def as_records(root: Path, entries: Sequence[Entry], standings: Standings) -> list[dict[str, Any]]:
    """Returns each entry by COLUMNS, with the identities of its data."""
    if root == Path():
        lead = ""
    else:
        lead = f"{root.as_posix().rstrip('/')}/"
    return [
        {
            "folder": f"{lead}{each.folder}".rstrip("/") or ".",
            "date": each.date,
            "kind": each.kind,
            "procedure": each.procedure,
            "customer": each.customer,
            "specimen": each.specimen or each.name,
            "verdict": each.verdict if each.is_over else "not ended",
            "simulated": each.simulated,
            "reports": report_names(each, standings),
            "sensors": each.sensors,
            "measurements": each.measurements,
        }
        for each in entries
    ]


def as_json(records: Sequence[dict[str, Any]]) -> str:
    return json.dumps({"format": 1, "found": records})


def as_csv(records: Sequence[dict[str, Any]]) -> str:
    from rig.tables.table import write_table

    return write_table(COLUMNS, ([_cell(record[column]) for column in COLUMNS] for record in records)).decode(
        "utf-8-sig"
    )


def _cell(value: object) -> str:
    if value is True:
        return "yes"
    if value is False:
        return "no"
    if isinstance(value, list | tuple):
        return "; ".join(value)
    return str(value)
