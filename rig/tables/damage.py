"""Leaves out the lines of a log that are damaged, counts them, and names the first few."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from rig.ground.errors import BadInput
from rig.record.message import Message
from rig.record.wording import logs
from rig.tables.cells import Cells, Mask, TableRow
from rig.tables.delimited import Splitter, split
from rig.tables.headings import Column
from rig.tables.numbers import is_number
from rig.tables.source import TableSource, cell
from rig.tables.spool import ScanBlock

_MOST_NAMED = 5


class Damage:
    """Keeps the damaged lines of one file. If half of the rows seem damaged, the file is misread and is refused."""

    def __init__(self, source: TableSource, time: Column) -> None:
        self._source = source
        self._time = time
        self._width = len(source.layout.columns)
        widths = Counter(len(row.cells) for row in source.head if self._may_be_data(row))
        self._usual = max(widths, key=lambda width: (widths[width], -abs(width - self._width)), default=self._width)
        sample = self.sample(source.head)
        numeric = (c for c in source.layout.columns[::-1] if c.unit_text or any(is_number(cell(r, c)) for r in sample))
        self._needed = next(numeric, time).index + 1  # the cells beyond these hold only words
        if source.splitter and sample and self._usual < self._needed:
            source.warnings.append(logs.SHORT_ROWS(source.name, line=sample[0].line))
        self.kept = 0
        self._damaged = 0
        self._left_out = 0
        self._named: list[tuple[bool, int, Message, str]] = []  # harmless or not, line, reason, remedy

    def _may_be_data(self, row: TableRow) -> bool:
        return any(map(str.isdigit, cell(row, self._time)))

    def sample(self, rows: Iterable[TableRow]) -> list[TableRow]:
        """Return the rows by which a column can be judged."""
        whole = (row for row in rows if len(row.cells) >= self._usual or not self._source.splitter)
        return [row for row in whole if self._may_be_data(row) and not any(map(is_number, row.cells[self._width :]))]

    def leave_out(self, line: int, reason: Message, remedy: str | None = None) -> None:
        """Note that a line is left out.

        A damaged line has a `remedy`, which is shown if the file is refused. A harmless line, such as a footer, has
        none.
        """
        self._left_out += 1
        self._damaged += remedy is not None
        named = [*self._named, (remedy is None, int(line), reason, remedy or "")]
        self._named = sorted(named, key=lambda each: each[:2])[:_MOST_NAMED]

    def refuse_if_misread(self, least: int = 1) -> None:
        if self._damaged >= max(self.kept, least):
            _, line, reason, remedy = self._named[0]
            raise BadInput(f"{self._source.place(line)} {reason}; {remedy}")

    def take_warnings(self) -> list[Message]:
        name = self._source.name
        warnings = [logs.LINE_LEFT_OUT(name, line=line, reason=reason) for _, line, reason, _ in self._named]
        if self._left_out > 1:
            warnings.append(logs.LINES_LEFT_OUT(name, count=self._left_out))
        self._named = []
        self._left_out = 0
        return warnings

    def whole(self, cells: Cells) -> Mask:
        """Return which rows have all their cells in the right columns, and leave out the others."""
        splitter = self._source.splitter
        doubtful = (cells.widths < self._usual) & bool(splitter)
        for column in cells.columns[self._width :]:
            doubtful |= column != ""
        if splitter and splitter.unfinished:
            doubtful |= cells.lines == splitter.unfinished
        whole = np.ones(len(cells), bool)
        for i, row in zip(np.flatnonzero(doubtful).tolist(), cells[doubtful].rows(), strict=True):
            whole[i] = self._is_whole(row)
        return whole

    def _is_whole(self, row: TableRow) -> bool:
        count = len(row.cells)
        splitter = self._source.splitter
        short = count < self._usual and count - (not row.cells[-1].strip()) < self._needed
        if splitter and splitter.unfinished == row.line and (short or self._is_cut(splitter)):
            self.leave_out(row.line, logs.CUT_OFF())
        elif short:
            self.leave_out(row.line, logs.CELL_COUNT(count=count, usual=self._usual), "export the file again")
        elif any(row.cells[self._width :]) and any(map(is_number, row.cells[self._needed :])):
            if not splitter:  # In a workbook, a value cannot move into another column.
                self._source.refuse_if_too_long(row)
            self.leave_out(row.line, logs.CELL_COUNT(count=count, usual=self._width), self._source.remedy_for_long_rows)
        else:
            return True
        return False

    def _is_cut(self, splitter: Splitter) -> bool:
        """Return whether a last line without a line end is cut off, as when a log is copied while it is written."""
        *before, last = split(splitter.latest, splitter.separator)
        if before and len(last) < min(map(len, before)):
            return True
        end = last[-1].strip()
        earlier = [text for cells in before for text in map(str.strip, cells[len(last) - 1 :][:1]) if is_number(text)]
        if re.fullmatch(r"[-+]|[-+]?[\d.,]+[eE][-+]?", end):
            return True
        if not is_number(end) or not earlier:
            return False
        # The last cell may have lost digits. This can be seen if the column has a fixed number of decimals, or if more
        # digits would make the value like the earlier ones.
        decimals = set(map(_decimals, earlier))
        if len(earlier) >= 5 and len(decimals) == 1 and _decimals(end) < min(decimals):
            return True
        if len(earlier) >= 5 and _lacks_whole_digits(end, earlier):
            return True
        if len(end) < len(earlier[-1]):
            self._source.warnings.append(logs.NO_LINE_END(self._source.name, line=splitter.unfinished, text=end))
        return False

    def without_stray_times(self, blocks: Iterable[ScanBlock]) -> Iterator[ScanBlock]:
        """Leave out each row whose time is far from both of its neighbours, as a time that has lost a digit is."""
        before = math.nan
        for block, following in pairwise(chain((block for block in blocks if len(block)), [None])):
            assert block
            after = following.t[:1] if following else [math.nan]
            t = np.concatenate([[before], block.t, after])
            steps = np.abs(np.diff(t))
            stray = np.minimum(steps[:-1], steps[1:]) > 3 * np.abs(t[2:] - t[:-2]) + 60
            for line in block.lines[stray].tolist():
                self.leave_out(line, logs.STRAY_TIME(), "sort the rows by time")
            before = block.t[-1]
            if stray.any():
                yield block[~stray]
            else:
                yield block


def _decimals(number: str) -> int:
    return len(number) - len(re.split("[.,]", number)[0])


def _lacks_whole_digits(number: str, earlier: list[str]) -> bool:
    """Return whether a whole number is shorter than all before it, and begins about as the last of them does."""
    wholes = [re.split("[.,]", text)[0] for text in earlier]
    if not re.fullmatch(r"-?[1-9]\d*", number) or len(number) >= min(map(len, wholes)):
        return False
    beginning = wholes[-1][: len(number)]
    if not beginning.removeprefix("-").isdecimal():
        return False
    return math.isclose(float(number), float(beginning), rel_tol=0.1, abs_tol=1)
