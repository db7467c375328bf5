"""Reads the headers that recorders write, in which the first cell of a row is a label such as Ch, Tag or Unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from rig.tables import headings, timestamps, unit_rows
from rig.tables.cells import TableRow
from rig.tables.headings import Column, bare_unit

_NAMES = re.compile(r"(?i)\W*((signal|channel|ch|tag|sensor)[ _.]?)?(name|tag|title|label|comment|description)s?\W*")
_NUMBERS = re.compile(r"(?i)\W*(ch|channel|kanal|sensor|input)s?[ _.]*(id|no|nr|number)?\W*")
_KIND = re.compile(r"(?i)\W*(kind|statistics?|process(ing)?)\W*")
_MOST_ROWS = 40


def find(rows: Sequence[TableRow]) -> tuple[list[Column], TableRow, int] | None:
    """Return the columns, the row that names them, and the place of the first row of data."""
    for at, row in enumerate(rows):
        if unit_rows.LABEL.fullmatch(_label(row)):
            ends = (i for i in range(at + 1, min(at + _MOST_ROWS, len(rows))) if _is_data(rows[i]))
            if (end := next(ends, None)) and (found := _columns(rows[max(0, end - _MOST_ROWS) : end], row, rows[end])):
                return *found, end
    return None


def _label(row: TableRow) -> str:
    return next((cell for cell in row.cells[:3] if cell.strip()), "")


def _is_data(row: TableRow) -> bool:
    return len(row.cells) > 1 and any(map(timestamps.kind_of, row.cells[:2])) and not re.match(r"[^\W\d]", row.cells[0])


def _columns(header: Sequence[TableRow], units: TableRow, data: TableRow) -> tuple[list[Column], TableRow] | None:
    first = 1 + max(i for i, cell in enumerate(data.cells[:2]) if timestamps.kind_of(cell))
    width = max(i for i, cell in enumerate(data.cells) if cell.strip()) + 1

    def labelled(pattern: re.Pattern[str]) -> list[TableRow]:
        return [row for row in header if pattern.fullmatch(_label(row)) and len(row.cells) > first]

    def cell(choices: Sequence[TableRow], index: int) -> str:
        cells = (row.cells[index].strip() for row in choices if index < len(row.cells))
        return next((text for text in cells if text), "")

    # A lone "Comment" line about the whole file is narrower than the table.
    names = [row for row in (*labelled(_NAMES), *labelled(_NUMBERS)) if len(row.cells) >= width]
    if not names or len(units.cells) <= first:
        return None
    if any(headings.TIME.fullmatch(text.strip()) for text in header[-1].cells[:first]):
        closest = [header[-1]]
    else:
        closest = []
    columns = [Column(i, "time", "time") for i in range(first)]
    for i in range(first, max(len(row.cells) for row in names)):
        column = headings.parse(i, cell([*names, *closest], i))
        columns.append(replace(column, unit_text=column.unit_text or bare_unit(cell([units], i))))
    counts = Counter(column.name for column in columns)
    kinds = [*labelled(_KIND), *closest]
    for column in columns[first:]:
        if column.name and counts[column.name] > 1 and (kind := cell(kinds, column.index)):
            columns[column.index] = replace(column, name=f"{column.name} {kind}", heading=f"{column.heading} {kind}")
    while not columns[-1].heading and not columns[-1].unit_text:
        columns.pop()
    return columns, names[0]
