"""Finds the row of units among the rows between a table's headings and its data."""

import re
from collections.abc import Sequence

from rig.ground.errors import BadInput
from rig.tables.cells import TableRow
from rig.tables.headings import TIME, bare_unit, known_unit, looks_like_unit, parse
from rig.tables.numbers import is_marker

LABEL = re.compile(
    r"(?i)\W*((eng(ineering|\.)? ?)?units?|uom|einheit(en)?|enhet(er)?|jednostk[ai]|unités?|unidad(es)?)\W*"
)
_OTHER_LABEL = re.compile(
    r"(?i)\W*(\w*[ _-]?(kind|type?)|sensor|thermo(couple|element)|t/?c|probe|phase|range|mode|input"
    r"|function|process(ing)?|statistics?|aggregation|class|group|slot|tag|comment|location|position|scal(e|ing))\W*"
)
_NO_DURATION = re.compile(r"(?i)temp|volt|batt|press|flow|power|humid|[ _]min$|^t[\d_]")
_STATISTIC = re.compile(r"(?i)min|max|avg|ave|average|mean|smp|sample|tot|total|sum|std|inst|rms|wvc|tm[nx]|count")


def is_units(row: TableRow, besides: str = "") -> bool:
    """Return whether this could be a row of units."""
    cells = [cell.strip() for cell in row.cells if cell.strip() not in ("", besides)]
    cells = [cell for cell in cells if not TIME.fullmatch(cell) and not re.search("(?i)yy|hh", cell)]
    cells = [cell for cell in cells if not LABEL.fullmatch(cell) and cell not in ("TS", "RN", "NO.", "No.")]
    like = [cell for cell in cells if cell != bare_unit(cell) or (looks_like_unit(cell) and cell.lower() != "n/a")]
    return 2 * len(like) >= len(cells) and any(not is_marker(cell) for cell in like)


def says_more(row: TableRow) -> bool:
    """Return whether it describes the columns without naming them, like a row of Avg, Min and Max."""
    first, *others = (cell.strip() for cell in row.cells)
    filled = [cell for cell in others if cell]
    statistics = not TIME.fullmatch(first) and bool(filled) and all(map(_STATISTIC.fullmatch, filled))
    return statistics or bool(LABEL.fullmatch(first))


def choose(heading: TableRow, below: Sequence[TableRow], name: str) -> TableRow | None:
    """Return the row with the units, from among those under the headings."""
    for row in below:
        # Campbell's loggers give the time stamp the unit TS.
        if LABEL.fullmatch(row.cells[0]) or row.cells[0].strip() == "TS":
            return row
    minutes = len(below) == 1 and all(map(_may_be_minutes, heading.cells[1:]))
    possible = [row for row in below if is_units(row) and not _is_something_else(row, minutes)]
    clear = [row for row in possible if not _only_letters(row)]
    if not clear and len(possible) > 1 and possible[0].cells != possible[1].cells:
        problem = f"line {possible[0].line} and line {possible[1].line} could both hold the units"
        raise BadInput(f"{name}: {problem}; write Unit in the first cell of the right one")
    # A row that mixes units with other words is preferred to one that holds only K or min.
    mixed = [row for row in below if sum(map(_is_clear_unit, row.cells)) and not _OTHER_LABEL.fullmatch(row.cells[0])]
    return next(iter(clear or mixed or possible), None)


def _may_be_minutes(heading: str) -> bool:
    column = parse(0, heading)
    return column.unit_text in ("", "min") and not column.implied and not _NO_DURATION.search(column.name)


def _is_something_else(row: TableRow, minutes: bool) -> bool:
    """Return whether the row holds thermocouple types (K, J), phases (A, C) or statistics (Min), and not units.

    With `minutes`, a row that holds only `min` is taken for units.
    """
    first, *others = (cell.strip() for cell in row.cells)
    filled = [cell for cell in others if cell]
    if _OTHER_LABEL.fullmatch(first) and not any(map(_is_clear_unit, filled)):
        return True
    if set(filled) <= set("KJTENRSB") and len(set(filled)) > 1:
        return True
    if {"A", "B"} <= set(filled) <= set("ABCDEFGH"):
        return True
    return bool(filled) and all(map(_STATISTIC.fullmatch, filled)) and not (minutes and set(filled) == {"min"})


def _is_clear_unit(cell: str) -> bool:
    text = bare_unit(cell)
    return (len(text) > 1 or text == "%") and bool(known_unit(text)) and not _STATISTIC.fullmatch(text)


def _only_letters(row: TableRow) -> bool:
    return not any(_is_clear_unit(cell) or cell.strip() != bare_unit(cell) for cell in row.cells)
