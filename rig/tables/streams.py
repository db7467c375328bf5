"""Sorts a log's columns into streams by the rows they fill: an empty cell is missing only where a scan was due."""

import bisect
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rig.ground.units import Array
from rig.tables.cells import Mask, Whole
from rig.tables.numbers import EMPTY
from rig.tables.spool import ScanBlock, SpooledLog, concatenate


class Spacing:
    """The steps between times, counted to three figures so that memory stays bounded."""

    def __init__(self) -> None:
        self._steps: Counter[float] = Counter()
        self._last = math.nan

    def add(self, times: Array) -> None:
        if len(times):
            steps = np.abs(np.diff(times, prepend=self._last))
            steps = steps[steps > 1e-9]
            self._last = times[-1]
            scale = 10.0 ** (np.floor(np.log10(steps)) - 2)
            sizes, counts = np.unique(np.round(steps / scale) * scale, return_counts=True)
            for size, count in zip(sizes.tolist(), counts.tolist(), strict=True):
                self._steps[float(f"{size:.3g}")] += count

    @property
    def typical(self) -> float | None:
        """Return the median."""
        sizes = sorted(self._steps)
        below = np.cumsum([self._steps[size] for size in sizes])
        return sizes[np.searchsorted(below, below[-1] / 2)] if sizes else None

    @property
    def regular(self) -> bool:
        typical = self.typical or 0.0
        total = self._steps.total()
        near = sum(count for size, count in self._steps.items() if abs(size - typical) <= typical / 5)
        return total >= 3 and near >= 0.8 * total


@dataclass(frozen=True)
class ColumnGroup:
    columns: list[int]
    interval: float
    strangers: list[int]  # columns that never share a row with these: their rows are another instrument's scans
    sparse: bool  # it fills only some of the rows of a faster group


def column_groups(log: SpooledLog) -> list[ColumnGroup]:
    """Group the columns by which of them are filled together, and how often."""
    width = len(log.columns)
    rows = Spacing()
    counts = np.zeros(width, np.int64)
    for block in log.blocks():
        rows.add(block.t)
        counts += (block.states != EMPTY).sum(axis=0) if block.states.any() else len(block)
    only = [ColumnGroup(list(range(width)), rows.typical or 1.0, [], sparse=False)]
    if (counts == log.count).all():
        return only
    together = np.zeros((width, width), bool)
    spacings = [Spacing() for _ in log.columns]
    for block in log.blocks():
        filled = block.states != EMPTY
        ones = filled.astype(np.float32)
        together |= (ones.T @ ones) > 0
        for spacing, own in zip(spacings, filled.T, strict=True):
            spacing.add(block.t[own])
    used = np.flatnonzero(counts).tolist()
    groups = []
    for family in _connected(used, together):
        for n, alike in enumerate(_by_beat(family, spacings, counts)):
            for columns in _connected(alike, together) if n else [alike]:
                interval = spacings[columns[counts[columns].argmax()]].typical or only[0].interval
                groups.append(ColumnGroup(sorted(columns), interval, sorted(set(used) - set(family)), n > 0))
    if len(groups) < 2:
        return only
    home = {j: group.columns for group in groups for j in group.columns}
    for j in np.flatnonzero(counts == 0).tolist():  # a dead sensor is most likely its neighbour's
        bisect.insort(home[max((k for k in used if k < j), default=used[0])], j)
    return sorted(groups, key=lambda group: group.columns)


def _connected(columns: list[int], together: Mask) -> Iterator[list[int]]:
    left = set(columns)
    while left:
        family = [min(left)]
        for j in family:
            left -= set(family)
            family += left.intersection(np.flatnonzero(together[j]).tolist())
        yield sorted(family)


def _by_beat(family: list[int], spacings: list[Spacing], counts: Whole) -> list[list[int]]:
    """Group first the columns that follow the rows, despite dropouts, and then those with a slower interval."""
    beats = {j: spacings[j].typical or math.inf for j in family}
    beat = beats[family[counts[family].argmax()]]
    slow = sorted((j for j in family if beats[j] > 1.4 * beat and spacings[j].regular), key=beats.__getitem__)
    sets = [[j for j in family if j not in slow]]
    for j in slow:
        if beats[j] > 1.2 * beat:
            sets.append([])
            beat = beats[j]
        sets[-1].append(j)
    return sets


def scans_of(group: ColumnGroup, blocks: Iterator[ScanBlock]) -> Iterator[ScanBlock]:
    """Yield the rows that the group fills, and the empty ones at which its scan was due and did not come."""
    last = math.inf
    held: list[ScanBlock] = []  # an empty row is judged by the rows after it, which may be in the next block
    for whole in blocks:
        ours = (whole.states[:, group.strangers] == EMPTY).all(axis=1)
        own = ScanBlock(whole.lines, whole.t, whole.values[:, group.columns], whole.states[:, group.columns])
        block = own if ours.all() else own[ours]
        block = concatenate([*held, block]) if held else block
        scans = (block.states != EMPTY).any(axis=1)
        times = (block.t[-1:] if scans.all() else block.t).tolist()  # without an empty row, only the last time counts
        suspect = None
        for i, (t, present) in enumerate(zip(times, scans.tolist(), strict=False)):
            if suspect is not None and t - times[suspect] > group.interval / 2:
                scans[suspect] = True
                last = times[suspect]
                suspect = None
            due = last + group.interval
            if present:
                last = t
                suspect = None
            elif t >= due - group.interval / 4 and (suspect is None or abs(t - due) < abs(times[suspect] - due)):
                suspect = i
        held = [] if suspect is None else [block[suspect : suspect + 1]]
        yield block if scans.all() else block[scans]
    yield from (row for row in held if row.t[0] - last >= 0.999 * group.interval)
