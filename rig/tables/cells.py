"""Holds the rows of a table of any format. They are stored by column, so that they can be read as arrays."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.int64]
Mask = NDArray[np.bool_]


class TableRow(NamedTuple):
    line: int
    cells: list[str]


class Exact(str):
    """The text of a number that is already parsed. It has a decimal point, even if the text cells use a comma."""

    __slots__ = ()


def text_of(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return Exact(repr(float(cell)).removesuffix(".0"))


@dataclass(frozen=True)
class Cells:
    """Rows that are split into cells. Each column is an array of floats, or an array of both texts and floats."""

    lines: Whole
    widths: Whole  # the number of cells in each row
    columns: list[NDArray[Any]]

    @classmethod
    def of(cls, rows: Sequence[TableRow]) -> "Cells":
        columns = [np.fromiter(each, object) for each in zip_longest(*(row.cells for row in rows), fillvalue="")]
        return cls(np.array([row.line for row in rows], int), np.array([len(row.cells) for row in rows], int), columns)

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        if not parts:
            return cls.of([])
        if len(parts) == 1:
            return parts[0]
        width = max(len(part.columns) for part in parts)
        columns = [np.concatenate([part.column(j) for part in parts]) for j in range(width)]
        return cls(np.concatenate([p.lines for p in parts]), np.concatenate([p.widths for p in parts]), columns)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | Mask | Whole) -> "Cells":
        return Cells(self.lines[rows], self.widths[rows], [column[rows] for column in self.columns])

    def cells(self, numeric: Collection[int] = (), mark: str = ".") -> "Cells":
        return self

    def rows(self) -> list[TableRow]:
        across = zip(self.lines.tolist(), self.widths.tolist(), *map(self.texts, range(len(self.columns))), strict=True)
        return [TableRow(line, texts[:width]) for line, width, *texts in across]

    def column(self, index: int) -> NDArray[Any]:
        if index < len(self.columns):
            return self.columns[index]
        return np.full(len(self), "", object)

    def blank(self, index: int) -> Mask:
        column = self.column(index)
        if column.dtype == object:
            return np.asarray(column == "")
        return np.zeros(len(self), bool)

    def texts(self, index: int) -> list[str]:
        cells: list[Any] = self.column(index).tolist()
        try:
            "".join(cells)  # the quickest way to learn that all are texts
        except TypeError:
            return list(map(text_of, cells))
        return cells
