"""Keeps the numbers of a log in a temporary file, so that memory does not grow with the log."""

import math
import os
import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from rig.ground.errors import BadInput
from rig.ground.units import Array, duration_text
from rig.tables.headings import Column
from rig.tables.numbers import EMPTY, States

_LINES_A_FILE = 1 << 40


@dataclass(frozen=True)
class ScanBlock:
    lines: NDArray[np.int64]
    t: Array
    values: Array  # a column for each channel, in its own unit
    states: States

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "ScanBlock":
        return ScanBlock(self.lines[rows], self.t[rows], self.values[rows], self.states[rows])


def concatenate(blocks: Sequence[ScanBlock]) -> ScanBlock:
    parts = [(block.lines, block.t, block.values, block.states) for block in blocks]
    return ScanBlock(*map(np.concatenate, zip(*parts, strict=True)))


def in_pieces(blocks: Iterable[ScanBlock], size: int) -> Iterator[ScanBlock]:
    """Yield the same rows in blocks of `size` rows. The last block may be shorter."""
    held: list[ScanBlock] = []
    for block in blocks:
        held.append(block)
        if (count := sum(map(len, held))) >= size:
            whole = concatenate(held)
            yield from (whole[i : i + size] for i in range(0, count - size + 1, size))
            held = [whole[count - count % size :]]
    if any(held):
        yield concatenate(held)


@dataclass(frozen=True)
class Spooled:
    """Where a block lies in the spool, and the times that it spans."""

    offset: int
    count: int
    columns: Sequence[Column]
    first: float
    last: float


class Spool:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.origin = math.nan  # the UTC from which all times in the spool count
        self._places: list[str] = []

    def first_line(self, place: str) -> int:
        """Return an offset for a file's line numbers, which also identifies the file.

        `place` is a text like 'a.csv: line'.
        """
        self._places.append(place)
        return (len(self._places) - 1) * _LINES_A_FILE

    def place(self, line: int) -> str:
        return f"{self._places[line // _LINES_A_FILE]} {line % _LINES_A_FILE}"

    def in_order(self, blocks: Iterable[ScanBlock], interval: float = math.inf) -> Iterator[ScanBlock]:
        """Yield the blocks that have rows, and refuse a row whose time is earlier than the one before."""
        last = -math.inf
        for block in filter(len, blocks):
            steps = np.diff(block.t, prepend=last)
            for i in np.flatnonzero(steps < 0):
                remedy = "sort the rows by time, or split the file here"
                if 3600 - 2 * interval - 60 <= -steps[i] <= 3600:
                    zone = "name the logger's zone, like --timezone Europe/Warsaw"
                    remedy = f"if summer time ended here, {zone}; else {remedy}"
                problem = f"the time is out of order by {duration_text(-steps[i])}"
                raise BadInput(f"{self.place(block.lines[i])}: {problem}; {remedy}")
            last = block.t[-1]
            yield block


@dataclass
class SpooledLog:
    """Columns that share their rows: one logger's files, or one sensor of a long table."""

    spool: Spool
    files: list[str]
    title: str  # It is put before a channel's name if another logger has the same name.
    columns: list[Column]
    zone: str
    first_line: int  # from `Spool.first_line`
    parts: list[Spooled] = field(default_factory=list)  # oldest first
    names: dict[str, str] = field(default_factory=dict)  # new names for columns that another logger has too
    one_sensor: bool = False  # of a long table

    @property
    def name(self) -> str:
        if len(self.files) == 1:
            return self.files[0]
        return f"{self.files[0]} to {self.files[-1]}"

    @property
    def count(self) -> int:
        return sum(part.count for part in self.parts)

    def span(self) -> tuple[float, float]:
        return min(part.first for part in self.parts), max(part.last for part in self.parts)

    def put(self, block: ScanBlock) -> Spooled:
        offset = self.spool.file.seek(0, os.SEEK_END)
        pickle.dump(block, self.spool.file, pickle.HIGHEST_PROTOCOL)
        return Spooled(offset, len(block), self.columns, float(block.t.min()), float(block.t.max()))

    def blocks(self, parts: Iterable[Spooled] | None = None) -> Iterator[ScanBlock]:
        """Yield the blocks in this log's columns and units."""
        if parts is None:
            parts = self.parts
        for part in parts:
            self.spool.file.seek(part.offset)
            block = pickle.load(self.spool.file)
            if part.columns != self.columns:
                block = self._in_our_columns(block, part.columns)
            yield block

    def _in_our_columns(self, block: ScanBlock, theirs: Sequence[Column]) -> ScanBlock:
        shape = len(block), len(self.columns)
        ours = replace(block, values=np.full(shape, np.nan), states=np.full(shape, EMPTY, np.uint8))
        places = {column.name: j for j, column in enumerate(self.columns)}
        for i, column in enumerate(theirs):
            j = places[column.name]
            numbers = block.values[:, i]
            given = column.unit
            wanted = self.columns[j].unit
            if given and wanted and (given.gain, given.offset) != (wanted.gain, wanted.offset):
                numbers = wanted.from_base(given.to_base(numbers))
            ours.values[:, j] = numbers
            ours.states[:, j] = block.states[:, i]
        return ours
