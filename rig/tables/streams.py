"""Sorts a log's columns into streams by the rows that they fill.

An empty cell counts as a missing reading only where a scan was due.
"""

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
    """Counts the steps between times. It rounds them to three figures, so that memory stays bounded."""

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
        if not sizes:
            return None
        below = np.cumsum([self._steps[size] for size in sizes])
        return sizes[int(np.searchsorted(below, below[-1] / 2))]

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
    foreign_columns: list[int]  # columns that never share a row with these: their rows are another instrument's scans
    sparse: bool  # it fills only some of the rows of a faster group


def column_groups(log: SpooledLog) -> list[ColumnGroup]:
    """Group the columns by which of them are filled together, and how often."""
    width = len(log.columns)
    rows = Spacing()
    counts = np.zeros(width, np.int64)
    for block in log.blocks():
        rows.add(block.t)
        if block.states.any():
            counts += (block.states != EMPTY).sum(axis=0)
        else:
            counts += len(block)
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
        for n, alike in enumerate(_by_interval(family, spacings, counts)):
            subgroups = [alike]
            if n > 0:
                subgroups = list(_connected(alike, together))
            for columns in subgroups:
                interval = spacings[columns[counts[columns].argmax()]].typical or only[0].interval
                groups.append(ColumnGroup(sorted(columns), interval, sorted(set(used) - set(family)), n > 0))
    if len(groups) < 2:
        return only
    home = {j: group.columns for group in groups for j in group.columns}
    # A column without readings most likely belongs to the same instrument as its neighbour.
    for j in np.flatnonzero(counts == 0).tolist():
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


def _by_interval(family: list[int], spacings: list[Spacing], counts: Whole) -> list[list[int]]:
    """Group first the columns that follow the rows, despite dropouts, and then those with a slower interval."""
    intervals = {j: spacings[j].typical or math.inf for j in family}
    interval = intervals[family[counts[family].argmax()]]
    slow = sorted(
        (j for j in family if intervals[j] > 1.4 * interval and spacings[j].regular), key=intervals.__getitem__
    )
    sets = [[j for j in family if j not in slow]]
    for j in slow:
        if intervals[j] > 1.2 * interval:
            sets.append([])
            interval = intervals[j]
        sets[-1].append(j)
    return sets


def scans_of(group: ColumnGroup, blocks: Iterator[ScanBlock]) -> Iterator[ScanBlock]:
    """Yield the rows that the group fills, and the empty ones at which its scan was due and did not come."""
    last = math.inf
    held: list[ScanBlock] = []  # an empty row is judged by the rows after it, which may be in the next block
    for whole in blocks:
        ours = (whole.states[:, group.foreign_columns] == EMPTY).all(axis=1)
        own = ScanBlock(whole.lines, whole.t, whole.values[:, group.columns], whole.states[:, group.columns])
        if ours.all():
            block = own
        else:
            block = own[ours]
        if held:
            block = concatenate([*held, block])
        scans = (block.states != EMPTY).any(axis=1)
        if scans.all():
            times = block.t[-1:].tolist()  # Without an empty row, only the last time matters.
        else:
            times = block.t.tolist()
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
        if suspect is None:
            held = []
        else:
            held = [block[suspect : suspect + 1]]
        if scans.all():
            yield block
        else:
            yield block[scans]
    yield from (row for row in held if row.t[0] - last >= 0.999 * group.interval)
