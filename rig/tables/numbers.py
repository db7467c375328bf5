"""Turns cells into numbers. It knows decimal marks, thousands, and loggers' marks for no reading."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.channels import possible
from rig.ground.errors import BadInput
from rig.ground.text import printable
from rig.ground.units import Array, Unit
from rig.record.message import Message
from rig.record.wording import logs
from rig.tables import marks
from rig.tables.cells import Exact
from rig.tables.headings import Column, known_unit
from rig.tables.options import Decimal, ReadOptions

States = NDArray[np.uint8]
READING, EMPTY, OVERLOAD, MARKED, JUNK, IMPOSSIBLE = range(6)
REASONS = {
    EMPTY: "empty in the file",
    OVERLOAD: "overload",
    MARKED: "marked as no reading",
    JUNK: "not a number",
    IMPOSSIBLE: possible.IMPOSSIBLE,
}

_OVERLOAD = 9e37  # SCPI writes 9.9E37 for an overload and 9.91E37 for no data
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+|\d{1,3}([.,' ]\d{3})+([.,]\d+)?)([eE][-+]?\d+)?")
_ONE_MARK = re.compile(r"[-+]?\d+[.,]?\d*(e[-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
MARKS: dict[Decimal, str] = {"point": ".", "comma": ","}
_NOT_PLAIN = {mark: re.compile(rf"[^-+\deE{mark} \0]", re.ASCII) for mark in (".", ",", "")}
_WHOLE = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}


class Ambiguous(BadInput):
    """The file can be read in more than one way, and only the user can say which is right."""


def _normalized(cell: str) -> str:
    text = cell.strip()
    if text.startswith(("+ ", "- ")):  # a sign in a place of its own
        text = text[0] + text[1:].lstrip()
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(_normalized(cell)))


def with_unit(cell: str) -> tuple[str, Unit] | None:
    """Return the two parts of a cell such as `65.2 °C`."""
    found = re.fullmatch(r"([-+]?[\d.,]{1,40}) ?([^\d.,].{0,15})", _normalized(cell))
    if found and is_number(found[1]) and found[2] != "-":
        unit = known_unit(found[2])
    else:
        unit = None
    if found and unit:
        return found[1], unit
    return None


def is_marker(cell: str) -> bool:
    return marks.is_mark(_normalized(cell))


def count_of(cell: str | float) -> float:
    """Return the number in a cell of a time column, or NaN. Such a number never has a mark for thousands."""
    try:
        return float(cell.replace(",", ".") if isinstance(cell, str) else cell)
    except ValueError:
        return math.nan


def counts_of(cells: NDArray[Any]) -> Array:
    if cells.dtype != object:
        return cells
    return np.array([count_of(cell) if cell != "" else math.nan for cell in cells])


def possible_values(column: Column) -> tuple[float, float]:
    """Return the lowest and the highest that its quantity can have, in the column's unit."""
    if not (unit := column.unit):
        return -math.inf, math.inf
    if unit.text == "%" and re.search(r"(?i)(?<![a-z])rh(?![a-z])|humid|feuchte|fukt|wilgot", column.name):
        return possible.HUMIDITY
    low, high = possible.possible_range(unit)
    return unit.from_base(low), unit.from_base(high)


def _mark_in(text: str) -> str | None:
    """Return the decimal mark that a number proves, if it proves one."""
    fits = [mark for mark, pattern in _WHOLE.items() if pattern.fullmatch(text)]
    if len(fits) == 1:
        return fits[0]
    return None


def _plain_numbers(cells: list[Any], mark: str) -> tuple[Array, Sequence[int]]:
    """Read the texts that are plain numbers with this decimal mark. Return also the places of the other cells.

    Those, and the empty cells, get NaN.
    """
    try:
        texts = _NOT_PLAIN[mark].sub("?", "\0".join(cells)).replace(",", ".").split("\0")
    except TypeError:  # a workbook has numbers among its texts
        texts = []
    if len(texts) != len(cells):
        return np.full(len(cells), np.nan), range(len(cells))
    numbers: list[float] = []
    others = []
    remaining = map(float, [text or "nan" for text in texts])
    while len(numbers) < len(cells):
        try:
            numbers.extend(remaining)
        except ValueError:
            others.append(len(numbers))
            numbers.append(math.nan)
    return np.array(numbers), others


class NumberReader:
    """Reads the numbers of one file, which has one decimal mark.

    `sample` is the file's first cells, each with its column.
    """

    def __init__(self, name: str, options: ReadOptions, separator: str, sample: Iterable[tuple[Column, str]]) -> None:
        self._name = name
        self._how_to_say = "--decimal comma or point"
        if options.job_key:
            self._how_to_say = f'{options.job_key}.decimal = "comma" or "point"'
        self.mark = ""  # It stays empty until a number has shown it.
        if options.decimal:
            self.mark = MARKS[options.decimal]
        self._thousands = bool(self.mark)  # whether 1,234 beside decimal points is known to be a whole number
        self.warnings: list[Message] = []
        if not self.mark:
            self._find_decimal_mark(sample, separator)
        self._missing = {_normalized(text).lower() for text in options.missing}
        given = [float(text.replace(",", ".")) for text in self._missing if _ONE_MARK.fullmatch(text)]
        self._sentinels = np.array([marks.KAMSTRUP_NO_DATA, *given])

    def _find_decimal_mark(self, sample: Iterable[tuple[Column, str]], separator: str) -> None:
        proofs: Counter[str] = Counter()
        open_cases: dict[str, str] = {}
        grouped = False
        for column, cell in sample:
            text = _normalized(cell)
            if isinstance(cell, Exact) or not ("," in text or "." in text) or not is_number(text):
                continue
            if not _EITHER.fullmatch(text):
                if mark := _mark_in(text):
                    proofs[mark] += 1
                    thousands_mark = "." if mark == "," else ","
                    grouped = grouped or thousands_mark in text
            elif column.unit and column.unit.base == "degC" and abs(int(text[:-4])) > 2:
                proofs[text[-4]] += 1  # no rig measures thousands of degrees
            else:
                open_cases.setdefault(text[-4], text)
        if proofs:
            self.mark = proofs.most_common(1)[0][0]
            self._thousands = grouped and len(proofs) == 1
        elif list(open_cases) == ["."] or (separator == ";" and list(open_cases) == [","]):
            [(self.mark, text)] = open_cases.items()
            if separator == ";":
                other = "comma" if self.mark == "." else "point"
                self.warnings.append(logs.DECIMALS(self._name, number=text, other=other))

    def follow(self, other: "NumberReader") -> bool:
        """Take over the decimal mark of another reader, unless it has none or this one has seen the other mark."""
        if not other.mark or self.mark not in ("", other.mark):
            return False
        self.mark = other.mark
        self._thousands = other._thousands
        return True

    def read(self, column: Column, cells: NDArray[Any], place: Callable[[int], str]) -> tuple[Array, States]:
        """Return the values in the column's unit, and each cell's state. `place` names a row for an error."""
        if cells.dtype == object:
            values, states = self._parse(column, cells.tolist(), place)
        else:
            values = cells.copy()
            states = np.isnan(values) * np.uint8(MARKED)
        self.blank_marks(values, states)
        return values, states

    def complaint(self, column: Column, text: str) -> Message:
        """Say why a cell has the state JUNK."""
        if is_number(text):
            return logs.OTHER_DECIMAL_MARK(column.name, text=text.strip(), mark=self.mark or ".")
        return logs.NOT_A_NUMBER(column.name, text=printable(text.strip()[:60]))

    def blank_marks(self, values: Array, states: States) -> None:
        """Replace the numbers that stand for no reading by NaN, and set their states."""
        size = np.abs(values)
        if (size >= np.abs(self._sentinels).min()).any():
            states[np.isin(values, self._sentinels)] = MARKED
            states[size >= _OVERLOAD] = OVERLOAD
        values[states != READING] = np.nan

    def _parse(self, column: Column, cells: list[Any], place: Callable[[int], str]) -> tuple[Array, States]:
        values, others = _plain_numbers(cells, self.mark)
        states = np.isnan(values) * np.uint8(EMPTY)
        for i in others:
            try:
                values[i], states[i] = self._cell(cells[i], column)
            except Ambiguous as error:
                raise Ambiguous(f"{place(i)}, column '{column.name}': '{cells[i].strip()}' {error}") from None
            except ValueError:
                states[i] = JUNK
        return values, states

    def _cell(self, cell: str | float, column: Column) -> tuple[float, int]:
        if not isinstance(cell, str) or (isinstance(cell, Exact) and not cell.endswith("%")):
            if math.isnan(float(cell)):
                return math.nan, MARKED
            return float(cell), READING
        text = _normalized(cell)
        if not text:
            return math.nan, EMPTY
        if text.lower() in self._missing:
            return math.nan, MARKED
        if is_number(text):
            return self.number(text), READING
        if is_marker(text):
            if marks.is_overload(text):
                return math.nan, OVERLOAD
            return math.nan, MARKED
        if text.lower() in ("true", "false", "on", "off") and column.unit and column.unit.text == "1":
            return float(text.lower() in ("true", "on")), READING
        if typed := with_unit(text):
            digits, beside = typed
            own = column.unit or Unit("1", "1")
            if (own.base, own.offset) == (beside.base, beside.offset):
                if isinstance(cell, Exact):
                    number = float(digits)
                else:
                    number = self.number(digits)
                return number * (beside.gain / own.gain), READING
        raise ValueError(text)

    def number(self, text: str) -> float:
        either = _EITHER.fullmatch(text)
        if not self.mark:
            self.mark = _mark_in(text) or ""
            if not self.mark and "." in text:
                self.mark = "."
        mark = self.mark or "."
        if either and mark not in text and not self._thousands:
            raise Ambiguous(f"could have decimals or thousands; say which mark is decimal: {self._how_to_say}")
        if not _WHOLE[mark].fullmatch(text):
            raise ValueError(text)
        return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
