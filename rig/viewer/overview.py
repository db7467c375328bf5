"""Returns the rows for a plot of any stretch, in a time that does not grow with the run.

A run file has no index of extremes, and the viewer may not write one. So the first wide view reads a channel once, and
keeps it thinned in memory. Later wide views thin that again, and narrow ones read the few scans that they show.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rig.ground.units import Array
from rig.storage.reader import RunFile
from rig.viewer import traces
from rig.viewer.thinning import thin_for_plot
from rig.viewer.traces import NO_ROWS, Plottable, T

ROWS_A_BLOCK = 32
_OUTPUT_SPACING = 1.0  # s; a control loop's pace


@dataclass
class _Thinned:
    """All of a channel before `until`, thinned to its blocks."""

    until: float = -math.inf
    rows: Array = field(default_factory=NO_ROWS.copy)


def _spacing(each: Plottable) -> float:
    if each.stream:
        return each.stream.spacing
    return _OUTPUT_SPACING


class Overview:
    """The thinned channels of one run. It is given the run file in each call, so that it never holds the file open."""

    def __init__(self) -> None:
        self._thinned: dict[str, _Thinned] = defaultdict(_Thinned)
        self._lock = threading.Lock()

    def rows(self, run: RunFile, wanted: Sequence[Plottable], start: float, end: float, slots: int) -> dict[str, Array]:
        """Returns at most five rows for each of `slots` parts of the stretch, and a little beyond its ends."""
        width = (end - start) / slots
        found: dict[str, Array] = {}
        groups: dict[float, list[Plottable]] = defaultdict(list)
        for each in wanted:
            groups[_spacing(each)].append(each)
        for spacing, group in groups.items():
            first = start - 1.5 * spacing
            last = end + 1.5 * spacing
            if width < ROWS_A_BLOCK * spacing:
                found |= _read_thinned(run, group, first, last, width)
            else:
                found |= self._from_memory(run, group, first, last, ROWS_A_BLOCK * spacing)
        gaps = run.gaps()
        stored_until = run.span()[1]
        for each in wanted:
            breaks = [(gap.start, gap.end) for gap in gaps if gap.instrument in each.instruments]
            if each.stream:
                rows = _with_breaks(found[each.key], breaks)
            else:
                rows = _held(found[each.key], stored_until, end)
            found[each.key] = thin_for_plot(rows, width)
        return found

    def _from_memory(
        self, run: RunFile, group: Sequence[Plottable], start: float, end: float, block: float
    ) -> dict[str, Array]:
        """Takes whole blocks from memory, and reads the ends from the file.

        Otherwise a spike just outside the stretch could hide one just inside.
        """
        with self._lock:
            self._extend(run, group, block)
            kept = {each.key: self._thinned[each.key].rows for each in group}
            until = min(self._thinned[each.key].until for each in group)
        first = (math.floor(start / block) + 2) * block
        last = max(first, min(until, (math.floor(end / block) - 1) * block))
        head = _read_thinned(run, group, start, math.nextafter(first, -math.inf), 0.0)
        tail = _read_thinned(run, group, last, end, 0.0)
        found = {}
        for key, rows in kept.items():
            low, high = np.searchsorted(rows[:, T], [first, last])
            found[key] = np.concatenate([head[key], rows[low:high], tail[key]])
        return found

    def _extend(self, run: RunFile, group: Sequence[Plottable], block: float) -> None:
        behind: dict[tuple[float, float], list[Plottable]] = defaultdict(list)
        for each in group:
            since = self._thinned[each.key].until
            until = math.floor(_final_until(run, each) / block) * block
            if until > since:
                behind[since, until].append(each)
        for (since, until), alike in behind.items():
            for key, rows in _read_thinned(run, alike, since, math.nextafter(until, -math.inf), block).items():
                self._thinned[key] = _Thinned(until, np.concatenate([self._thinned[key].rows, rows]))


def _final_until(run: RunFile, each: Plottable) -> float:
    """Returns the time before which no row will change.

    The last mean is still growing, and a logger's memory may yet fill a gap.
    """
    if each.stream is None or run.state.outcome:
        return run.span()[1] - _spacing(each)
    return min(run.last_scan(stream) or 0.0 for stream in run.streams if stream.name in each.instruments)


def _read_thinned(run: RunFile, group: Sequence[Plottable], start: float, end: float, width: float) -> dict[str, Array]:
    """Reads the channels, thinned to slots of `width` seconds. A width of zero keeps every row."""
    parts = {each.key: [NO_ROWS] for each in group}
    for each, rows in traces.read(run, group, start, end):
        if width:
            rows = thin_for_plot(rows, width)
        parts[each.key].append(rows)
    return {key: np.concatenate(chunks) for key, chunks in parts.items()}


def _with_breaks(rows: Array, gaps: Sequence[tuple[float, float | None]]) -> Array:
    """Puts a missing row in each gap, so that no line is drawn across it."""
    middles = np.array([(start + end) / 2 for start, end in gaps if end is not None])
    if not len(rows) or not middles.size:
        return rows
    middles = np.sort(middles[(middles > rows[0, T]) & (middles < rows[-1, T])])
    breaks = np.full((len(middles), rows.shape[1]), np.nan)
    breaks[:, T] = middles
    return np.insert(rows, np.searchsorted(rows[:, T], middles), breaks, axis=0)


def _held(rows: Array, stored_until: float, end: float) -> Array:
    """Extends an output's last value, but only for as long as the run is known to have lasted."""
    rows = rows[rows[:, T] <= stored_until]
    if not len(rows) or rows[-1, T] >= min(end, stored_until):
        return rows
    return np.vstack([rows, [min(end, stored_until), *rows[-1, 1:]]])
