"""Finds the headings among a table's first rows, below any titles and set-up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

from rig.ground.errors import BadInput, suggest
from rig.ground.units import Unit
from rig.tables import headings, labelled, unit_rows
from rig.tables.cells import TableRow
from rig.tables.headings import TIME, Column, bare_unit, known_unit
from rig.tables.numbers import is_marker, is_number, with_unit
from rig.tables.options import ReadOptions
from rig.tables.timestamps import kind_of
from rig.tables.unit_rows import is_units

HEAD_ROWS = 3000  # the headings must be among these
_LOGGERS = (["scan", "time"], ["sweep #", "time"], ["scan sweep time (sec)", "scan number"])


@dataclass(frozen=True)
class Layout:
    columns: list[Column]
    heading: TableRow
    above: list[TableRow]  # all that comes before the first row of data
    keyed: bool  # It has a time or point column, and the data fits that column.


def names_time(column: Column) -> bool:
    return bool(TIME.fullmatch(column.name))


def names_point(column: Column) -> bool:
    return column.name.casefold() == "point" and not column.unit_text.strip("-")


def find(rows: Sequence[TableRow], name: str) -> Layout | None:
    """Return the first table with a time or point column, or else the widest. It has no data if none follows."""
    plain = _plain(rows, name)
    if plain and plain.keyed and any(column.unit_text for column in plain.columns if not names_time(column)):
        return plain
    if not (found := labelled.find(rows)) or (plain and any(map(names_point, plain.columns))):
        return plain
    columns, heading, end = found
    if plain and len(plain.above) <= end and _names_and_units(plain.columns[1:]) == _names_and_units(columns[1:]):
        return plain
    return Layout(columns, heading, list(rows[:end]), keyed=True)


def _names_and_units(columns: Sequence[Column]) -> list[tuple[str, str]]:
    return [(column.name, column.unit_text) for column in columns]


def _plain(rows: Sequence[TableRow], name: str) -> Layout | None:
    for i, row in enumerate(rows):
        if [cell.strip().lower() for cell in islice(filter(None, row.cells), 2)] in _LOGGERS:
            return Layout(_columns(row, None, name), row, list(rows[: i + 1]), keyed=True)
    best: tuple[tuple[int, ...], Layout] | None = None
    for first, end in _text_row_ranges(rows):
        layout = _layout(rows, first, end, name)
        if layout.keyed:
            return layout
        data = _cells_at(rows, end)
        dated = any(map(kind_of, data)) and any(map(is_number, data))
        with_units = any(column.unit_text for column in layout.columns)
        rank = (dated, with_units, sum(bool(column.name) for column in layout.columns), bool(data))
        if best is None or rank > best[0]:
            best = rank, layout
    if best:
        return best[1]
    return None


def _cells_at(rows: Sequence[TableRow], index: int) -> list[str]:
    if index < len(rows):
        return rows[index].cells
    return []


def _text_row_ranges(rows: Sequence[TableRow]) -> Iterator[tuple[int, int]]:
    for is_text, run in groupby(range(len(rows)), lambda i: _is_text_row(rows[i])):
        if is_text:
            places = list(run)
            yield places[0], places[-1] + 1


def _is_text_row(row: TableRow) -> bool:
    numbers = []
    for cell in filter(str.strip, row.cells):
        if is_number(cell):
            numbers.append(cell.strip())
            if not numbers[-1].isdigit():
                return False
        elif kind_of(cell) or with_unit(cell):
            return False
    # Channel numbers may be headings, and 1 is the unit of a ratio.
    if not numbers or (set(numbers) == {"1"} and is_units(row, "1")):
        return True
    return all(len(number) > 2 for number in numbers) and _has_key(row)


def _has_key(row: TableRow) -> bool:
    return any(names_time(column) or names_point(column) for column in _parsed(row.cells))


def _parsed(cells: list[str]) -> Iterator[Column]:
    return map(headings.parse, range(len(cells)), cells)


def _layout(rows: Sequence[TableRow], first: int, end: int, name: str) -> Layout:
    def filled(i: int) -> int:
        return sum(bool(cell.strip()) for cell in rows[i].cells)

    run = range(max(first, end - 20), end)
    widest = max(map(filled, run))
    named = [i for i in run if i == run[0] or not is_units(rows[i]) or filled(i - 1) < filled(i) / 2]
    named = [i for i in named if not unit_rows.says_more(rows[i])] or named
    at = max(named, key=lambda i: (2 * filled(i) > widest and _has_key(rows[i]), min(filled(i), widest - 1), i))
    data = _cells_at(rows, end)
    # Rows of words under the headings may be data, so all of them are searched for units only in a log.
    is_log = any(map(kind_of, data)) and not any(map(names_point, _parsed(rows[at].cells)))
    below = [row for row in rows[at + 1 : end] if is_log or is_units(row)]
    units = unit_rows.choose(rows[at], below, name)
    units_at = 0
    if units:
        units_at = rows.index(units, at)
    columns = headings.without_lettered_units(_columns(rows[at], units, name))
    timed = any(
        names_time(column) and (kind_of(cell) or is_number(cell)) for column, cell in zip(columns, data, strict=False)
    ) and (any(is_number(cell) or is_marker(cell) for cell in data) or any(c.unit_text for c in columns))
    pointed = any(map(names_point, columns)) and filled(at) > 1
    if (timed or is_log) and not pointed:
        begins = end
    else:
        begins = max(at, units_at) + 1
    return Layout(columns, rows[at], list(rows[:begins]), keyed=timed or pointed)


def _columns(heading: TableRow, units: TableRow | None, name: str) -> list[Column]:
    if units:
        below = [bare_unit(cell) for cell in units.cells]
    else:
        below = []
    columns = list(_parsed(heading.cells + [""] * (len(below) - len(heading.cells))))
    for column, text in zip(columns, below, strict=False):
        if not column.name and TIME.fullmatch(text):
            columns[column.index] = headings.parse(column.index, text)
        elif not column.unit_text and not unit_rows.LABEL.fullmatch(text):
            columns[column.index] = replace(column, unit_text=text)
        elif text != "-" and _contradict(known_unit(column.unit_text), known_unit(text)):
            problem = f"column '{column.name}' is in {column.unit_text}, but the row below says {text}"
            raise BadInput(f"{name}: line {heading.line}: {problem}; remove the wrong one")
    while columns and not columns[-1].heading and not columns[-1].unit_text:
        columns.pop()
    return columns


def _contradict(one: Unit | None, other: Unit | None) -> bool:
    return bool(one and other and (one.base, one.gain) != (other.base, other.gain))


def with_options(columns: Sequence[Column], options: ReadOptions) -> list[Column]:
    """Return the columns without those to skip, and with the units that the user gave by name."""
    result = _all_named(columns)
    for wanted, text in options.units.items():
        if wanted == "*":
            continue
        for column in headings.matching(result, wanted):
            result[column.index] = replace(column, unit_text=text, given=True)
    skipped: set[int] = set()
    for named in (headings.matching(result, wanted) for wanted in options.skip):
        keeps_the_time = len(named) > 1 and names_time(named[0])
        skipped.update(column.index for column in named[keeps_the_time:])
    return [column for column in result if column.index not in skipped]


def refuse_unknown_names(columns: Sequence[Column], options: ReadOptions, name: str) -> None:
    known = _all_named(columns)
    for flag, names in (("--unit", options.units.keys() - {"*"}), ("--skip", options.skip)):
        for wanted in names:
            if not headings.matching(known, wanted):
                remedy = suggest(wanted, (column.name for column in known))
                raise BadInput(f"{name}: {flag}: there is no column '{wanted}'; {remedy}")


def _all_named(columns: Sequence[Column]) -> list[Column]:
    return [column if column.name else replace(column, name=f"column {column.index + 1}") for column in columns]
