"""Rewrites the rows of a LabVIEW .lvm file as a plain table: one row of headings, and seconds since its start."""

import math
import re
from dataclasses import replace
from itertools import compress

import numpy as np

from rig.ground.errors import BadInput
from rig.ground.units import Array
from rig.tables import headings, timestamps
from rig.tables.cells import Cells, Mask, TableRow
from rig.tables.delimited import Lines
from rig.tables.numbers import MARKS, count_of, counts_of
from rig.tables.options import Decimal

_SINCE_1904 = 2e9  # an X beyond this counts from LabVIEW's epoch, not from the segment's start


def is_labview(lines: Lines) -> bool:
    return any(row.cells[0].strip().lower() == "labview measurement" for row in lines[:1].rows())


class LabView:
    def __init__(self, name: str, decimal: Decimal | None) -> None:
        self._name = name
        self._given_decimal = decimal
        self.start: str | None = None  # local date and time of X = 0
        self._tags: dict[str, list[str]] = {}
        self._special = False
        self._new_header = True
        # The first headings are kept separately. As a row, they would turn all the numbers into texts.
        self.heading: TableRow | None = None
        self._headings: list[str] = []
        self._channels: list[int] = []  # the cell of each
        self._x: list[int] = []  # the cell of each one's X
        self._timing: list[tuple[float, float, float]] = []  # for each: seconds at X = 0, the next row's X, Delta_X
        self._comment: int | None = None
        self._last_x = math.inf

    @property
    def decimal(self) -> Decimal | None:
        stated = self._tag("decimal_separator")
        return self._given_decimal or next((word for word, mark in MARKS.items() if mark == stated), None)

    def convert(self, lines: Lines) -> Cells:
        done: list[Cells] = []
        stretches: list[tuple[slice, list[tuple[float, float, float]]]] = []  # rows of data, and their timing
        begins = 0
        numeric = f"0123456789+-. {lines.separator}"
        worded = [i for i, text in enumerate(lines.texts) if text[0] not in numeric]
        for i in [*worded, len(lines)]:
            if i > begins and self._channels and not self._special:
                stretches.append((slice(begins, i), self._advance(lines[begins:i])))
            begins = i + 1
            for row in lines[i:begins].rows():
                tag = row.cells[0].strip().lower()
                if self._special or tag == "***start_special***":
                    self._special = tag != "***end_special***"
                elif tag != "x_value":
                    self._tags[tag] = row.cells
                    self._new_header = self._new_header or tag == "***end_of_header***"
                elif (written := self._headings_of(row)) != self._headings:
                    heading = TableRow(row.line, written)
                    if self.heading:
                        done += [self._scans(lines, stretches), Cells.of([heading])]
                    self.heading = self.heading or heading
                    stretches = []
                    self._headings = written
                    self._find_channels(row)
        return Cells.joined(list(filter(len, [*done, self._scans(lines, stretches)])))

    def _tag(self, tag: str, cell: int = 1) -> str:
        cells = self._tags.get(tag, [])
        if cell < len(cells):
            return cells[cell].strip()
        return ""

    def _own_tag(self, tag: str, cell: int) -> str:
        """Return a channel's tag. If each channel has its own X column, the tag may be above either column."""
        paired = self._tag("x_columns").lower() == "multi" and cell > 1
        text = self._tag(tag, cell)
        if paired and not text:
            return self._tag(tag, cell - 1)
        return text

    def _headings_of(self, row: TableRow) -> list[str]:
        if (dimension := self._tag("x_dimension")).lower() not in ("", "time"):
            raise BadInput(f"{self._name}: its X axis is {dimension}, not time; export a time series")
        written = ["time [s]"]
        for i in _channel_cells(row):
            name = _unescape(row.cells[i].strip())
            unit = _unescape(self._own_tag("y_unit_label", i))
            if unit:
                name = f"{headings.parse(i, name).name} [{unit}]"
            written.append(name)
        return [*written, "Comment"]

    def _find_channels(self, row: TableRow) -> None:
        self._channels = _channel_cells(row)
        if self._tag("x_columns").lower() == "multi":
            self._x = [i - 1 for i in self._channels]
        else:
            self._x = [0] * len(self._channels)
        self._comment = next((i for i, name in enumerate(row.cells) if name.strip().lower() == "comment"), None)
        self._new_header = self._new_header or len(self._timing) != len(self._channels)

    def _begin_segment(self, line: int) -> None:
        timing = []
        for n, i in enumerate(self._channels):
            begun = " ".join(self._own_tag(tag, i) or self._tag(tag) for tag in ("date", "time"))
            x0, step = (count_of(self._own_tag(tag, i) or self._tag(tag) or "0") for tag in ("x0", "delta_x"))
            if math.isnan(x0 + step):
                raise BadInput(f"{self._name}: above line {line}, X0 or Delta_X is not a number; correct it")
            if _wall(begun) is not None:
                self.start = self.start or begun
            if x0 > self._last_x and n < len(self._timing):
                zero = self._timing[n][0]  # X runs on from the segment before, so it already holds the time between
            else:
                zero = round((_wall(begun) or 0.0) - (_wall(self.start or "") or 0.0), 6)
                if x0 > _SINCE_1904:
                    zero -= x0
            timing.append((zero, x0, step))
        self._timing = timing
        self._new_header = False

    def _advance(self, lines: Lines) -> list[tuple[float, float, float]]:
        """Return the timing of the first of these rows of data, and move on to the row after the last."""
        if self._new_header:
            self._begin_segment(lines.lines[0])
        timing = self._timing
        self._timing = [(zero, x + len(lines) * step, step) for zero, x, step in timing]
        written = count_of(lines.texts[-1].partition(lines.separator)[0])
        if math.isnan(written):
            self._last_x = self._timing[-1][1] - timing[-1][2]
        else:
            self._last_x = written
        return timing

    def _scans(self, lines: Lines, stretches: list[tuple[slice, list[tuple[float, float, float]]]]) -> Cells:
        if not stretches:
            return Cells.of([])
        data = np.zeros(len(lines), bool)
        for rows, _ in stretches:
            data[rows] = True
        lines = replace(lines, lines=lines.lines[data], texts=list(compress(lines.texts, data.tolist())))
        numeric = set(self._channels)
        if self._tag("x_columns").lower() != "no":
            numeric.update(self._x)
        if self.decimal:
            cells = lines.cells(numeric, MARKS[self.decimal])
        else:
            cells = lines.cells()
        sizes = [rows.stop - rows.start for rows, _ in stretches]
        timings = np.array([timing for _, timing in stretches])
        x_cells = self._x
        if len(set(x_cells)) == 1 and (timings == timings[:, :1]).all():  # One row of times serves all the channels.
            timings = timings[:, :1]
            x_cells = x_cells[:1]
        zero, x0, step = np.repeat(timings, sizes, axis=0).T
        since = [counts_of(cells.column(j)) for j in x_cells]
        counted = np.array([cells.blank(j) for j in x_cells])
        if (unknown := counted.all(axis=0) & (step[0] <= 0)).any():
            line = cells.lines[unknown][0]
            raise BadInput(f"{self._name}: line {line} has no X value, and the header no Delta_X; add either")
        own_timing = counted | any(self._x)
        t = np.where(counted, x0 + np.concatenate(list(map(np.arange, sizes))) * step, since)
        t = np.nan_to_num(t + np.where(own_timing, zero, zero[0]), nan=math.inf)  # a garbled X is no time
        waiting = ~(counted & [cells.blank(j) for j in self._channels])
        return self._by_time(cells, t, np.where(own_timing, step, 0.0), waiting)

    def _by_time(self, cells: Cells, t: Array, step: Array, waiting: Mask) -> Cells:
        """Give the channels of a line one row for each time that they have.

        The arrays have a row for each channel. `t` and `step` may instead have one for all.
        """
        comment_column = len(cells.columns) if self._comment is None else self._comment
        comments = cells.column(comment_column).copy()
        has_comment = comments != ""
        comments[has_comment] = list(map(_unescape, comments[has_comment]))
        # A row that stops short stays short, so that it is seen as damaged. With several X, a channel may end early.
        short = (cells.widths <= self._channels[-1]) & (not any(self._x))
        widths = np.where(short, cells.widths, len(self._headings))
        parts = []
        while waiting.any():
            leader = waiting[: len(t)].argmax(axis=0), np.arange(len(cells))
            same = waiting & ((t == t[leader]) & (step == step[leader]))
            values = []
            for j, own in zip(self._channels, same, strict=True):
                column = cells.column(j)
                if not own.all():
                    column = np.where(own, column.astype(object), "")
                values.append(column)
            parts.append(Cells(cells.lines, widths, [t[leader], *values, comments])[same.any(axis=0)])
            waiting = waiting & ~same
        scans = Cells.joined(parts)
        if len(parts) > 1:
            return scans[np.argsort(scans.lines, kind="stable")]
        return scans


def _channel_cells(row: TableRow) -> list[int]:
    names = [name.strip().lower() for name in row.cells]
    while not names[-1]:
        names.pop()
    return [i for i, name in enumerate(names) if name != "x_value" and (name != "comment" or i < len(names) - 1)]


def _wall(text: str) -> float | None:
    timestamp = timestamps.parse(text)
    if timestamp is None:
        return None
    day = timestamps.days(timestamp.date).get("ymd")
    if day is None:
        return None
    return day * 86400 + (timestamp.seconds or 0.0)


def _unescape(text: str) -> str:
    return re.sub(r"\\(09|0A|0D|2C|5C)", lambda found: chr(int(found[1], 16)), text)
