"""Keeps what a plot shows of a channel: the extremes in a fixed number of columns, however long the run is."""

import math

import numpy as np

from rig.channels.channel import stale_after
from rig.storage.reader import RunFile
from rig.storage.thinning import Thinned, thin

SPANS = (120.0, 600.0, 3600.0, 6 * 3600.0, 86400.0, 7 * 86400.0)
COLUMNS = 200
Line = list[tuple[float, float]]


class ConsoleTrace:
    def __init__(self, channel: str, span: float) -> None:
        self.channel = channel
        self.span = span
        self._width = span / COLUMNS
        self._columns: dict[int, tuple[float, float]] = {}
        self._read = -math.inf

    def catch_up(self, run: RunFile, now: float) -> list[Line]:
        """Reads the new readings, and returns a line for each unbroken stretch, so that gaps are visible."""
        columns = self._columns
        start = now - self.span
        for t, values in run.series_pieces(self.channel, max(self._read, start), now):
            self._read = float(t[-1])
            known = np.isfinite(values)
            if known.any():
                slots = t[known] // self._width
                firsts, rows = thin(slots, Thinned.of(values[known]))
                which = slots[firsts].astype(int)
                for column, low, high in zip(which.tolist(), rows.low.tolist(), rows.high.tolist(), strict=True):
                    # A stored mean is rewritten while it grows, so its earlier values do not count.
                    if column in columns and not run.stream_of(self.channel).mean:
                        before = columns[column]
                    else:
                        before = (low, high)
                    columns[column] = min(low, before[0]), max(high, before[1])
        self._columns = {column: each for column, each in columns.items() if column * self._width >= start}
        return self._lines(stale_after(run.stream_of(self.channel).spacing) + self._width)

    def _lines(self, longest_gap: float) -> list[Line]:
        lines: list[Line] = []
        for column, (low, high) in sorted(self._columns.items()):
            t = column * self._width
            if not lines or t - lines[-1][-1][0] > longest_gap:
                lines.append([])
            falling = lines[-1] and lines[-1][-1][1] > high
            lines[-1] += [(t, value) for value in sorted({low, high}, reverse=bool(falling))]
        return lines
