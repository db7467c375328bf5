"""Sorts the columns beside a log's time into channels, text, and what is left out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from rig.record.message import Wording
from rig.record.wording import logs
from rig.tables import layout, timestamps, unit_rows
from rig.tables.cells import TableRow
from rig.tables.headings import Column, bare_unit, known_unit, looks_like_unit, with_fallback_unit
from rig.tables.numbers import count_of, is_marker, is_number, with_unit
from rig.tables.source import TableSource, cell

_BOOKKEEPING = re.compile(
    r"(?i)(scan|sweep|sample|record|row|line)( ?(#|no\.?|nr|number))?|#|no\.?|nr|lp\.?|index|number|alarm \d+"
)
_COMMENTS = re.compile(r"(?i)comment|kommentar|notes?$|remark|uwagi")
_OWN_TIME = re.compile(r"(?i)\d{3,4}.*time \(sec\)")  # BenchVue gives each channel a timestamp of its own.
_WORD = r"(?i)(?<![a-z])({})s?(?![a-z])"
_STATUS = re.compile(
    _WORD.format(r"status|alarm(out|pulse)?|flag|quality|validity|qc|message|(error|fault|info) ?code|error")
)
_EVENT = re.compile(
    _WORD.format(
        "event|coupler|host connect(ed)?|end of file|started|stopped|button (up|down)|(bad|good) battery|marker"
    )
)
_SIGNATURE = re.compile(_WORD.format("signature|checksum|crc|hash|serial ?(number|no|nr)?"))


class Columns:
    """The sorted columns of a log.

    `sample` is the first rows of data. In a live file, every column of numbers is a channel.
    """

    def __init__(self, source: TableSource, times: Sequence[Column], sample: Sequence[TableRow]) -> None:
        self._source = source
        self._sample = sample
        self._time = times[0]
        self.channels: list[Column] = []
        self.texts: list[Column] = []  # kept as notes
        self.events: list[Column] = []  # of those, the ones that have rows of their own
        self.blank: set[int] = set()  # of those, the ones that have held nothing so far
        self.units: dict[Column, str] = {}  # columns that repeat their neighbour's unit, and that unit
        self.left_out: dict[str, str] = {}  # the columns that are not channels, and why
        for column in self._with_units_beside([column for column in source.columns if column not in times]):
            if reason := self._sort(column):
                self.left_out[column.name] = reason
        self._make_names_unique()

    def _cells(self, column: Column) -> list[str]:
        return [text for row in self._sample if (text := cell(row, column).strip()) and not is_marker(text)]

    def _with_units_beside(self, columns: list[Column]) -> list[Column]:
        for column in columns:
            if not any(map(unit_rows.LABEL.fullmatch, re.split("[ _]", column.name))):
                continue
            cells = self._cells(column)
            if cells and not is_number(cells[0]) and (self._source.sensor or looks_like_unit(bare_unit(cells[0]))):
                self.units[column] = cells[0]
        for i, (column, beside) in enumerate(pairwise(list(columns))):
            if beside in self.units and not column.unit_text:
                columns[i] = replace(column, unit_text=bare_unit(self.units[beside]))
        return [column for column in columns if column not in self.units]

    def _sort(self, column: Column) -> str | None:
        """Add the column to the right list. Return the reason if it is not a channel."""
        has_unit = column.given or (column.unit_text != "-" and bool(known_unit(column.unit_text)))
        if has_unit and not layout.names_time(column):
            cells = []
        else:
            cells = self._cells(column)
        others = self._source.options.units.get("*", "")
        numeric = 2 * sum(bool(is_number(text) or with_unit(text)) for text in cells) >= len(cells)
        if _OWN_TIME.fullmatch(column.heading):
            return "a time; the scan's is used"
        if not has_unit and self._counts_rows(column, cells):
            return "the logger's own bookkeeping"
        if cells and (all(map(timestamps.kind_of, cells)) or (not has_unit and _counts_time(column, cells))):
            if column.name == self._time.name:
                column = replace(column, name=f"{column.name} (column {column.index + 1})")
            self._warn(logs.SECOND_TIME, column, time=self._time.name)
            return "another time"
        if has_unit or (column.unit_text and numeric):
            self.channels.append(column)
            return None
        wanted = numeric and (self._source.live or (others == "1" and bool(cells)))
        if _SIGNATURE.search(column.name) and not wanted:
            self._warn(logs.SIGNATURE, column)
            return "a signature"
        if _EVENT.search(column.name) and not (wanted and cells):
            self.texts.append(column)
            self.events.append(column)
            return "events, kept as notes"
        if _STATUS.search(column.name) and not wanted and not (numeric and _measures(column, cells)):
            self.texts.append(column)
            if cells:
                self._warn(logs.STATUS, column)
            return "a status; its changes are kept as notes"
        expected = column.heading and (others or column.implied or self._source.live)
        if numeric and (cells or expected) and not _COMMENTS.match(column.name):
            self.channels.append(with_fallback_unit(column, others))
            return None
        self.texts.append(column)
        if not _COMMENTS.match(column.name):
            if not cells:
                self.blank.add(column.index)
                return "empty"
            self._warn(logs.TEXT, column)
        return "text, kept as notes"

    def _counts_rows(self, column: Column, cells: list[str]) -> bool:
        if _BOOKKEEPING.fullmatch(column.name):
            return True
        if column.index > 0 or not all(map(str.isdecimal, cells)):
            return False
        rising = len(cells) > 1 and all(int(after) - int(before) == 1 for before, after in pairwise(cells))
        return not column.heading or (rising and int(cells[0]) < 2 and not self._source.live)

    def _warn(self, wording: Wording, column: Column, **figures: str) -> None:
        self._source.warnings.append(wording(self._source.name, column=column.name, **figures))

    def _make_names_unique(self) -> None:
        counts = Counter(column.name for column in self.channels)
        taken = {"time"}
        for i, column in enumerate(self.channels):
            if counts[column.name] > 1 and column.input:
                name = f"{column.input} {column.name}"
            else:
                name = column.name
            while name in taken or name.lower() == "time":
                name = f"{name} (column {column.index + 1})"
            if name != column.name:
                self.channels[i] = replace(column, name=name)
                self._warn(logs.RENAMED, column, name=name)
            taken.add(name)


def _counts_time(column: Column, cells: list[str]) -> bool:
    """Return whether it holds the time as a number, such as a spreadsheet's days or the seconds since 1970."""
    if not re.search(r"(?i)time|date|datum|zeit|tid|czas|excel|unix|epoch|serial|day|^column \d+$", column.name):
        return False
    counts = list(map(count_of, cells))
    dated = all(30_000 < count < 70_000 or count > 6e8 for count in counts) and len(set(counts)) > len(counts) / 2
    return dated or (layout.names_time(column) and all(map(is_number, cells)))


def _measures(column: Column, cells: list[str]) -> bool:
    """Return whether a column that is named like a status holds measurements, as `Control error` does."""
    return bool(column.implied) or any(re.search(r"[.,]\d*[1-9]", text) for text in cells)
