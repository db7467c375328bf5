"""Makes the figures and the download for a selected stretch. Both use every stored row, not the thinned plot."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from rig.evaluation.report import usage
from rig.ground.units import Array
from rig.reports.export.export import zone_of
from rig.reports.export.formats import Sheet, write_csv
from rig.storage.reader import RunFile
from rig.viewer import traces
from rig.viewer.traces import COUNT, HIGH, LOW, VALUE, Plottable, T

_SLICES = 200  # a download is put together in this many parts, to bound the memory
_LATE = 1.5  # intervals after the last row, when the next one is taken to be missing


@dataclass
class _Moments:
    """A weighted mean and variance, added up chunk by chunk."""

    rows: int = 0
    missing: int = 0
    weight: float = 0.0
    mean: float = 0.0
    squares: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    def add(self, rows: Array, weights: Array) -> None:
        self.missing += int(np.isnan(rows[:, VALUE]).sum())
        usable = ~np.isnan(rows[:, VALUE]) & (weights > 0)
        if not usable.any():
            return
        values = rows[usable, VALUE]
        weights = weights[usable]
        weight = float(weights.sum())
        mean = float(values @ weights) / weight
        step = mean - self.mean
        total = self.weight + weight
        self.squares += float((values - mean) ** 2 @ weights) + step**2 * self.weight * weight / total
        self.mean += step * (weight / total)
        self.rows += len(values)
        self.weight = total
        self.low = min(self.low, float(np.nanmin(rows[usable][:, [VALUE, LOW]])))
        self.high = max(self.high, float(np.nanmax(rows[usable][:, [VALUE, HIGH]])))


class _AbsentRows:
    """Counts the rows that were due and are not stored at all, as in a gap."""

    def __init__(self, spacing: float, start: float) -> None:
        self._spacing = spacing
        self._last = start
        self._has_rows = False
        self._count = 0

    def add(self, t: Array) -> None:
        if not self._has_rows:
            self._count = self.until(t[0])
            self._last = t[0]
            self._has_rows = True
        steps = np.diff(t, prepend=self._last) / self._spacing
        self._count += int((np.round(steps[steps > _LATE]) - 1).sum())
        self._last = t[-1]

    def until(self, end: float) -> int:
        steps = (end - self._last) / self._spacing
        if steps > _LATE:
            return self._count + int(steps)
        return self._count


def figures(run: RunFile, wanted: Sequence[Plottable], start: float, end: float) -> list[dict[str, Any]]:
    """Returns each channel's statistics.

    A stored mean is weighted by its readings, and an output's value by the time that it held.
    """
    first, last = run.span()
    due_until = min(end, max(last, run.extent()[1]))
    start = max(start, first)
    end = min(end, last)
    moments = {each.key: _Moments() for each in wanted}
    absent = {each.key: _AbsentRows(each.stream.spacing, start) for each in wanted if each.stream}
    for each, rows in traces.read(run, wanted, start, end):
        if each.stream:
            moments[each.key].add(rows, rows[:, COUNT])
            absent[each.key].add(rows[:, T])
        else:
            moments[each.key].add(rows, np.diff(rows[:, T], append=end))
    for key, counted in absent.items():
        moments[key].missing += counted.until(due_until)
    return [_figures(each, moments[each.key]) | _used(run, each, start, end) for each in wanted]


def _used(run: RunFile, each: Plottable, start: float, end: float) -> dict[str, str]:
    if each.stream is None or not run.tally(each.name) or end <= start:
        return {}
    return {"used": usage.with_remarks(run.used(each.name, start, end), each.unit)}


def _figures(each: Plottable, moments: _Moments) -> dict[str, Any]:
    found: dict[str, Any] = {"key": each.key, "rows": moments.rows, "missing": moments.missing}
    if moments.rows:
        found |= {name: each.unit.from_base(getattr(moments, name)) for name in ("mean", "low", "high")}
    if each.stream is None and moments.rows:
        found["deviation"] = math.sqrt(moments.squares / moments.weight) / each.unit.gain
    elif moments.rows > 1:  # the standard deviation of a sample
        variance = moments.squares / moments.weight * moments.rows / (moments.rows - 1)
        found["deviation"] = math.sqrt(variance) / each.unit.gain
    return found


def write_download(run: RunFile, wanted: Sequence[Plottable], start: float, end: float, file: BinaryIO) -> None:
    """Writes the stretch in the same CSV format as `rig export`."""
    headings = [_heading(each) for each in wanted]
    first, last = run.span()
    blocks = _blocks(run, wanted, max(start, first), min(end, last))
    fine = any(each.stream and each.stream.spacing < 0.01 for each in wanted)
    write_csv(Sheet(headings, blocks, zone_of(run), "us" if fine else "ms", False), file)


def _heading(each: Plottable) -> str:
    if each.stream:
        return f"{each.name} [{each.unit.text}]"
    return f"{each.name} output [{each.unit.text}]"


def _blocks(run: RunFile, wanted: Sequence[Plottable], start: float, end: float) -> Iterator[tuple[Array, Array]]:
    """Yields a row for each scan and each change of an output. An output's cell has the value in force."""
    channels = [each for each in wanted if each.stream]
    steps = dict(traces.read(run, [each for each in wanted if not each.stream], start, end))
    edges = np.linspace(start, math.nextafter(end, math.inf), _SLICES + 1).tolist()
    for low, high in itertools.pairwise(edges):
        chunks = list(traces.read(run, channels, low, math.nextafter(high, -math.inf)))
        changes = [rows[slice(*np.searchsorted(rows[:, T], [low, high])), T] for rows in steps.values()]
        times = np.unique(np.concatenate([np.empty(0), *changes, *(rows[:, T] for _, rows in chunks)]))
        table = np.full((len(times), len(wanted)), np.nan)
        for each, rows in chunks:
            table[np.searchsorted(times, rows[:, T]), wanted.index(each)] = each.unit.from_base(rows[:, VALUE])
        for each, rows in steps.items():
            in_force = np.append(np.nan, rows[:, VALUE])[np.searchsorted(rows[:, T], times, side="right")]
            table[:, wanted.index(each)] = each.unit.from_base(in_force)
        if len(times):
            yield run.utc(times), table
