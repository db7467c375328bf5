"""Reads and writes small tables that fit in memory, such as test points, a rating or a list of draws."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from statistics import median_high

import numpy as np

from rig.ground import units
from rig.ground.errors import BadInput, suggest
from rig.ground.units import Array, Unit
from rig.record.message import Message
from rig.record.wording import logs
from rig.tables import headings, layout
from rig.tables.cells import TableRow
from rig.tables.headings import Column
from rig.tables.numbers import JUNK, is_number, possible_values
from rig.tables.options import DEFAULTS, ReadOptions
from rig.tables.source import TableSource, cell, open_source

MAX_ROWS = 100_000
SUMMARY = re.compile(r"(?i)\s*((grand )?totals?|sum(ma|me|a)?|totalt|razem|gesamt|average|mean)\s*:?\s*")


class InputTable:
    """A small table. Its columns are looked up in any letter case, and its rows count from 0."""

    def __init__(self, source: TableSource) -> None:
        self.name = source.name
        self._is_from_job = bool(source.options.job_key)
        self._rows = _body(source)
        self._width = len(source.layout.columns)
        self._short = _short_rows(self._rows, source)
        named = [c for c in source.layout.columns if c.heading or any(cell(row, c).strip() for row in self._rows)]
        kept = {column.index for column in named}
        layout.refuse_unknown_names(source.layout.columns, source.options, self.name)
        self._columns = [self._with_unit(column, source) for column in source.columns if column.index in kept]
        self.columns = [column.name for column in self._columns]
        self._heading = source.heading_place
        self._numbers = source.number_reader([column for column in self._columns if not layout.names_point(column)])
        self.hints = list(filter(logs.CODE_PAGE.made, source.warnings))  # they put no value in doubt
        self.warnings = [str(warning) for warning in source.warnings if warning not in self.hints]

    def _with_unit(self, column: Column, source: TableSource) -> Column:
        numeric = not layout.names_point(column) and any(is_number(cell(row, column)) for row in self._rows)
        others = source.options.units.get("*", "")
        if numeric and not column.unit_text:
            return headings.with_fallback_unit(column, others)
        return column

    def __len__(self) -> int:
        return len(self._rows)

    def refuse_short_rows(self) -> None:
        """Refuse a row that is too short, because it may have lost a cell in its middle.

        Call this for a table from which no row may be left out.
        """
        faults = []
        for row in self._short[:5]:
            problem = logs.CELL_COUNT(count=len(row.cells), usual=self._width)
            faults.append(f"{self.name}: line {row.line} {problem}; write a separator for each empty cell too")
        if faults:
            raise BadInput(*faults)

    def has(self, column: str) -> bool:
        return bool(headings.matching(self._columns, column))

    def unit(self, column: str) -> Unit | None:
        return self._column(column).unit

    def place(self, row: int) -> str:
        return f"{self.name}: line {self._rows[row].line}"

    def texts(self, column: str) -> list[str]:
        found = self._column(column)
        return [headings.unescape(cell(row, found).strip()) for row in self._rows]

    def numbers(self, column: str, base: str | None = None) -> Array:
        """Return a column in `base`, or else in its own base unit, with NaN where there is no reading."""
        found = self._column(column)
        unit = found.unit or units.unit("1")
        place = f"{self._heading}, column '{found.name}'"
        if not found.unit and base not in (None, "1"):
            remedy = f"head it like '{found.name} [{base}]', or add --unit \"{found.name}={base}\""
            raise BadInput(f"{place} has no unit; {remedy}")
        try:
            unit = unit.into(base or unit.base)
        except ValueError as error:
            raise BadInput(f"{place}: {error}") from None
        cells = np.array([cell(row, found) for row in self._rows], object)
        values, states = self._numbers.read(found, cells, self.place)
        for row in np.flatnonzero(states == JUNK).tolist():
            remedy = ", or name it with --missing if it stands for no reading"
            if is_number(cells[row]) or self._is_from_job:
                remedy = ""
            raise BadInput(f"{self.place(row)} {self._numbers.complaint(found, cells[row])}; correct it{remedy}")
        # A difference may be given in °C, and is then not bound by absolute zero.
        bounded = found
        if unit.base == "K":
            bounded = replace(found, unit_text="K")
        low, high = possible_values(bounded)
        for row in np.flatnonzero((values < low) | (values > high)).tolist():
            text = f"{values[row]:g} {unit.symbol} is impossible, and is taken as missing"
            self.warnings.append(f"{self.place(row)}, column '{found.name}': {text}")
            values[row] = math.nan
        return unit.to_base(values)

    def last_digits(self, column: str) -> Array:
        """Return the value of each number's last digit, in the column's own unit: 0.01 for 54.00, and NaN for 0."""
        found = self._column(column)
        cells = np.array([cell(row, found) for row in self._rows], object)
        values, _ = self._numbers.read(found, cells, self.place)
        return np.array([_last_digit(text, value) for text, value in zip(cells, values.tolist(), strict=True)])

    def _column(self, wanted: str) -> Column:
        found = headings.matching(self._columns, wanted)
        if not found:
            present = ", ".join(self.columns[:40])
            near = suggest(wanted, self.columns)
            remedy = f"add it, or rename one of: {present}"
            if near.startswith("did"):
                remedy += f" ({near})"
            raise BadInput(f"{self._heading}: there is no column '{wanted}'; {remedy}")
        if len(found) > 1:
            raise BadInput(f"{self._heading}: {len(found)} columns are called '{wanted}'; rename all but one")
        return found[0]


def _last_digit(text: str, value: float) -> float:
    """Count the significant digits, since that works with any decimal mark and any grouping of thousands."""
    mantissa = re.search(r"\d[\d\W]*", text)
    if not (mantissa and value and math.isfinite(value)):
        return math.nan
    digits = re.sub(r"\D", "", mantissa[0]).lstrip("0")
    return 10.0 ** (math.floor(math.log10(abs(value))) + 1 - len(digits))


def read_table(content: bytes, name: str, options: ReadOptions = DEFAULTS) -> InputTable:
    return InputTable(open_source(io.BytesIO(content), name, options))


def write_table(columns: Sequence[str], rows: Iterable[Sequence[str | float]], number_format: str = ".10g") -> bytes:
    """Return a CSV file in which NaN is an empty cell, and no text can be taken for a formula."""

    def written(entry: str | float) -> str:
        if isinstance(entry, str):
            return headings.escape(entry)
        if math.isnan(entry):
            return ""
        return format(entry, number_format)

    text = io.StringIO()
    csv.writer(text).writerows(map(written, row) for row in (columns, *rows))
    return text.getvalue().encode("utf-8", "replace")


def _body(source: TableSource) -> list[TableRow]:
    rows = list(islice((row for batch in source.batches() for row in batch.rows()), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise BadInput(f"{source.name}: more than the limit of {MAX_ROWS} rows; a log needs a time column instead")
    repeats = [row.cells for row in source.layout.above if row.line >= source.layout.heading.line]
    rows = [row for row in rows if row.cells not in repeats and "".join(row.cells).strip("- ")]  # dashes are a rule
    width = len(source.layout.columns)
    while rows and (reason := _not_data(rows, source)):
        source.warnings.append(logs.LINE_LEFT_OUT(source.name, line=rows.pop().line, reason=reason))
    for row in rows:
        source.refuse_if_too_long(row)
    if rows and any(map(layout.names_point, source.layout.columns)):
        usual = min(width, median_high(len(row.cells) for row in rows))
        slipped = {row.line: len(row.cells) for row in _short_rows(rows, source) if len(row.cells) < usual}
        for line, count in slipped.items():  # its values may stand in other columns
            reason = logs.CELL_COUNT(count=count, usual=usual)
            source.warnings.append(logs.LINE_LEFT_OUT(source.name, line=line, reason=reason))
        rows = [row for row in rows if row.line not in slipped]
    if short := _short_rows(rows, source):
        source.warnings.append(logs.SHORT_ROWS(source.name, line=short[0].line))
    if not rows:
        raise BadInput(f"{source.heading_place}: no rows follow the headings; add the data")
    return rows


def _short_rows(rows: list[TableRow], source: TableSource) -> list[TableRow]:
    """Return the rows of a text file that end before the last column with a unit."""
    needed = max((column.index + 1 for column in source.layout.columns if column.unit_text), default=0)
    return [row for row in rows if source.splitter and len(row.cells) < needed]


def _not_data(rows: list[TableRow], source: TableSource) -> Message | None:
    """Return the reason if the last row is not a part of the table."""
    last = rows[-1]
    width = len(source.layout.columns)
    filled = [text for text in last.cells if text.strip()]
    expected = min([width, *(len(row.cells) for row in rows[:-1])])
    if len(rows) > 1 and source.splitter and source.splitter.unfinished == last.line and len(last.cells) < expected:
        return logs.CUT_OFF()
    if len(rows) > 1 and any(SUMMARY.fullmatch(text) for text in (filled[0], filled[-1])):
        return logs.TOTAL()
    if width > 1 and len(filled) == 1 and not is_number(filled[0]):
        return logs.NO_READINGS()
    return None
