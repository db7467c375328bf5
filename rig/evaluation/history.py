"""Reads a long time series in pieces. Each reading comes with the stretch of time that it counts for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rig.channels.channel import Stream
from rig.evaluation.frozen import Frozen, without
from rig.evaluation.on_change import is_empty, writes_on_change, written_on_change
from rig.evaluation.report import trend
from rig.ground.units import Array
from rig.storage.reader import RunFile
from rig.tables.timestamps import offsets
from rig.verdict.blocks import Chart, Span

_Times = TypeVar("_Times", float, Array)
_JITTER = 1.5  # a reading that comes this many intervals after the last leaves no gap


@dataclass(frozen=True)
class Stretches:
    """Holds consecutive readings of one stream: a row for each, and a column for each of `names`. NaN is missing."""

    names: Sequence[str]
    start: Array  # run time
    end: Array
    values: Array
    low: Array  # where a reading is a stored mean, the extremes behind it
    high: Array
    filled: Array  # the share of the stretch that was read: 0 where it is missing, and below 1 for a mean with gaps


class History:
    """Reads some channels from `start` to `end`, in run time. Any time between two stretches is a gap.

    `hold` is the longest time that a reading counts for. Without it, a reading from a logger that writes only changes
    counts until the next one.
    """

    def __init__(
        self,
        run: RunFile,
        names: Sequence[str],
        start: datetime | None,
        end: datetime | None,
        hold: float | None,
        frozen: Frozen,
    ) -> None:
        self._run = run
        self._frozen = frozen
        self._hold = hold
        self.channels = {name: run.channel(name) for name in names}
        self.extent = _extent(run, names)  # of the whole recording
        self.start, self.end = self.extent
        if start:
            self.start = run.run_time(start.timestamp())
        if end:
            self.end = run.run_time(end.timestamp())
        self.end = max(self.start, self.end)

    def interval(self, name: str) -> float:
        """Returns the time between scans."""
        return self._run.stream_of(name).interval

    def spacing(self, name: str) -> float:
        """Returns the time between stored readings. It is longer than the interval if means are stored."""
        return self._run.stream_of(name).spacing

    @cached_property
    def on_change(self) -> list[str]:
        """Returns the channels that appear to be written only when they change."""
        return [name for name in self.channels if name in self._in_sparse_rows or name in self._in_sparse_cells]

    @cached_property
    def _guessed_streams(self) -> list[tuple[Stream, Sequence[str]]]:
        if self._hold or self._run.state.kind != "import":
            return []
        return list(self._run.by_stream(self.channels))

    @cached_property
    def _in_sparse_cells(self) -> set[str]:
        """Returns the channels in which an empty cell means that nothing has changed."""
        return {name for stream, _ in self._guessed_streams for name in written_on_change(self._run, stream)}

    @cached_property
    def _in_sparse_rows(self) -> set[str]:
        """Returns the channels whose logger writes no row while nothing changes."""
        found: set[str] = set()
        for stream, names in self._guessed_streams:
            is_all_sparse = all(each.name in self._in_sparse_cells for each in stream.channels)
            if is_all_sparse or writes_on_change(self._run, stream):
                found.update(names)
        return found

    @cached_property
    def _frozen_periods(self) -> dict[str, list[tuple[float, float]]]:
        return self._frozen.periods(list(self.channels), self.start, self.end)

    def utc(self, t: _Times) -> _Times:
        """Converts run times to seconds since 1970."""
        utc: _Times = self._run.utc(t)
        return utc

    @staticmethod
    def wall_clock(utc: Array, zone: tzinfo) -> Array:
        """Converts UTC to a zone's local time, both in seconds since 1970."""
        return utc + offsets(utc, zone)

    @cached_property
    def _trends(self) -> dict[str, trend.Trend]:
        return trend.trends(self._run, list(self.channels))

    def extremes(self, name: str) -> tuple[float, float]:
        """Returns the lowest and highest reading in the whole recording."""
        return self._trends[name].extremes

    def charts(self, zone: str) -> list[Chart]:
        """Returns the trend charts of the whole recording. If only a part is analysed, that part is shaded."""
        first, last = self._run.reach()
        part = Span(max(first, self.start), min(last, self.end), "analysed", "good")
        if part.end - part.start < 0.98 * (last - first):
            spans = [part]
        else:
            spans = []
        return trend.charts(self._run, self._trends.values(), spans, zone)

    def read(self, names: Sequence[str], start: float = -math.inf, end: float = math.inf) -> Iterator[Stretches]:
        """Yields the stretches between `start` and `end`, for each instrument in turn and oldest first."""
        start = max(start, self.start)
        end = min(end, self.end)
        if start >= end:
            return
        for stream, ours in self._run.by_stream(names):
            yield from self._of_stream(stream, ours, start, end)

    def _of_stream(self, stream: Stream, names: Sequence[str], start: float, end: float) -> Iterator[Stretches]:
        usual = min(stream.spacing, self._hold or math.inf)
        longest = stream.mean or self._hold or _JITTER * usual
        if names[0] in self._in_sparse_rows:
            longest = math.inf
        held: list[Array] = []  # the last row, whose end depends on the next
        for rows in self._rows(stream, names, start - longest, end + longest):
            if held:
                rows = [np.concatenate(both) for both in zip(held, rows, strict=True)]
            held = [part[-1:] for part in rows]
            t = rows[0]
            ends = np.where(np.diff(t) <= longest * (1 + 1e-9), t[1:], t[:-1] + (stream.mean or usual))
            yield from _cut(names, [part[:-1] for part in rows], ends, start, end)
        if held:
            yield from _cut(names, held, held[0] + (stream.mean or usual), start, end)

    def _rows(self, stream: Stream, names: Sequence[str], start: float, end: float) -> Iterator[list[Array]]:
        due = stream.spacing / stream.interval
        places = {each.name: place for place, each in enumerate(stream.channels)}
        last = {name: math.nan for name in names if name in self._in_sparse_cells}
        if last:
            start = -math.inf  # the value behind an empty cell may have been written long before
        for piece in self._run.pieces(stream, start, end, only=names):
            # A mean that lacks one reading counts as complete, because the scans jitter.
            filled = np.where(piece.count >= max(1.0, due - 1), 1.0, piece.count / due)
            values = piece.values.copy()
            for name in last:
                column = names.index(name)
                values[:, column] = _forward_filled(
                    values[:, column], is_empty(piece.missing, places[name]), last[name]
                )
                filled[:, column] = ~np.isnan(values[:, column])
                last[name] = float(values[-1, column])
            low = np.fmin(piece.low, values)
            high = np.fmax(piece.high, values)
            for column, name in enumerate(names):
                if periods := self._frozen_periods[name]:
                    for each in (values, low, high):
                        each[:, column] = without(periods, piece.t, each[:, column])
                    filled[np.isnan(values[:, column]), column] = 0.0
            yield [piece.t, values, low, high, filled]


def _forward_filled(values: Array, empty: NDArray[np.bool_], before: float) -> Array:
    """Returns the values with the last one that was written in each empty cell."""
    sources = np.maximum.accumulate(np.where(empty, 0, np.arange(1, values.size + 1)))
    return np.append(before, values)[sources]


def _cut(names: Sequence[str], rows: Sequence[Array], ends: Array, start: float, end: float) -> Iterator[Stretches]:
    starts = np.maximum(rows[0], start)
    ends = np.minimum(ends, end)
    if (kept := starts < ends).any():
        values, low, high, filled = (part[kept] for part in rows[1:])
        yield Stretches(names, starts[kept], ends[kept], values, low, high, filled)


def _extent(run: RunFile, names: Sequence[str]) -> tuple[float, float]:
    """Returns the time from the first scan to the end of the last one's stretch, or to the end of a recorded run."""
    if not names:
        return 0.0, 0.0
    streams = {run.stream_of(name).name: run.stream_of(name) for name in names}.values()
    scanned = [(run.first_scan(each), run.last_scan(each), each) for each in streams]
    first = min((a for a, _, _ in scanned if a is not None), default=0.0)
    last = max((b + each.spacing for _, b, each in scanned if b is not None), default=0.0)
    if not run.state.was_recorded:
        return first, last
    # A recording begins and ends with its run. Its first scan comes a moment later, which is no gap.
    if 0 <= first <= max(each.spacing for each in streams):
        return first, run.reach()[1]
    return 0.0, run.reach()[1]
