"""Reads a text log while another program is still writing it."""

import codecs
import re
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import AfterValidator

from rig.documents import fields
from rig.documents.fields import Options
from rig.ground.errors import BadInput, suggest
from rig.ground.units import Array
from rig.tables import headings, long_table, timestamps
from rig.tables.cells import TableRow
from rig.tables.headings import Column
from rig.tables.numbers import REASONS
from rig.tables.options import DateOrder, Decimal, ReadOptions
from rig.tables.series import SeriesReader
from rig.tables.source import HEAD_BYTES, TableSource, cell, from_text
from rig.tables.timeline import find_time


def _zone(name: str) -> str:
    try:
        timestamps.zone(name)
    except BadInput:
        raise ValueError(f"'{name}' is not a time zone; write it like Europe/Stockholm or +01:00") from None
    return name


def _encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f"'{name}' is not an encoding; write it like utf-8 or cp1252") from None
    return name


class LogSettings(Options):
    """The keys of a rig file that say how a log is to be read."""

    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    missing: tuple[fields.Amount, ...] = ()
    time_format: str | None = None


@dataclass(frozen=True)
class LogRow:
    line: int  # counted over the lines that were fed
    utc: float
    values: Array  # one for each of the follower's columns, in its own unit
    missing: dict[int, str]  # why a value is NaN


class LogFollower:
    """Turns the bytes of a growing log into rows.

    Give it the bytes in order, in pieces of any size. Only whole lines become rows. A bad cell becomes a missing value,
    and a bad line gives a warning. BadInput means that a setting is needed.
    """

    def __init__(self, name: str, settings: LogSettings | None = None) -> None:
        self._name = name
        self._options = ReadOptions(**dict(settings or LogSettings()))
        self._head = b""
        self._sensors: dict[Column, set[str]] = {}  # columns that name each row's sensor, and the names so far
        self._open: SeriesReader | None = None

    @property
    def columns(self) -> list[Column] | None:
        """Return the columns, or None until the headings and a first row of data have come."""
        if self._open:
            return self._open.channels
        return None

    def find(self, wanted: str) -> int:
        """Return the place in `columns` of the one with this name, heading or channel number."""
        columns = self.columns or []
        found = headings.matching(columns, wanted)
        if len(found) != 1:
            remedy = suggest(wanted, (column.name for column in columns))
            raise BadInput(f"{self._name}: there is no single column '{wanted}'; {remedy}")
        return columns.index(found[0])

    def feed(self, data: bytes) -> list[LogRow]:
        try:
            return self._feed(data)
        except BadInput as error:
            raise BadInput(_as_keys(str(error))) from None

    def _feed(self, data: bytes) -> list[LogRow]:
        if reader := self._open:
            rows = reader.source.feed(data)
        elif reader := self._begin(data):
            self._open = reader
            self._head = b""
            rows = reader.source.first
            self._sensors = {column: set() for column in long_table.suspects(reader.source, reader.timeline.columns)}
        else:
            return []
        self._refuse_several_sensors(reader.timeline.columns[0], rows.rows() if self._sensors else [])
        block = reader.read(rows)
        reader.notes.clear()
        origin = reader.timeline.origin or 0.0
        return [
            LogRow(line, origin + t, values, {i: REASONS[state] for i, state in enumerate(states) if state})
            for line, t, values, states in zip(
                block.lines.tolist(), block.t.tolist(), block.values, block.states.tolist(), strict=True
            )
        ]

    def _refuse_several_sensors(self, time: Column, rows: list[TableRow]) -> None:
        for column, seen in self._sensors.items():
            seen.update(cell(row, column).strip() for row in rows if timestamps.kind_of(cell(row, time)))
            if len(seen - {""}) > 1:
                problem = f"column '{column.name}' names several sensors, and such a file cannot be followed"
                raise BadInput(f"{self._name}: {problem}; export a column for each sensor, or import the file later")

    def jump(self) -> None:
        """Prepare for bytes that come from further on in the file. Their offset must be a multiple of 4."""
        if self._open and self._open.source.splitter:
            self._open.source.splitter.jump()

    def take_warnings(self) -> list[str]:
        if not self._open:
            return []
        taken = [*self._open.source.warnings, *self._open.damage.take_warnings()]
        self._open.source.warnings.clear()
        return [_as_keys(str(warning)) for warning in taken]

    def _begin(self, data: bytes) -> SeriesReader | None:
        self._head += data
        if self._head.startswith(b"PK\3\4"):
            raise BadInput(f"{self._name}: a workbook cannot be followed; let the logger write CSV")
        source = from_text(self._name, self._head, self._options, whole=False)
        if source and source.head and _is_the_log(source):
            return SeriesReader(replace(source, live=True, all_rows=source.batches), find_time(source))
        if len(self._head) > HEAD_BYTES:
            raise BadInput(
                f"{self._name}: there are no headings with a time column; check the log, or give --time-format"
            )
        return None


def _is_the_log(source: TableSource) -> bool:
    """Return whether the real headings have come. A logger's set-up lines can also look like a table with a date."""
    likely = any(column.unit_text for column in source.layout.columns) or len(source.head) > 100
    return (source.layout.keyed or likely) and bool(find_time(source))


def _as_keys(message: str) -> str:
    """Replace the options of `rig import` in a message by the keys of the rig file."""

    def key(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        if found[2]:
            return f'{name} = "{found[2]}"'
        return name

    return re.sub(
        r"--(date-order|timezone|decimal|encoding|missing|time-format)(?: ([dmy]{3}\b|point|comma|[-+][\d:]+|cp\d+))?",
        key,
        message,
    )
