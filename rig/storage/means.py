"""Sums scans up into means. The unfinished mean is stored after every scan, so a crash does not lose it."""

import math
from collections.abc import Mapping

import numpy as np

from rig.ground.units import Array
from rig.storage.writer import Writer


class Means:
    def __init__(self, writer: Writer, stream: int, length: float, zero: float) -> None:
        """`zero` is the UTC of run time zero. It is needed because means begin on the clock's whole minutes."""
        self._writer = writer
        self._stream = stream
        self._length = length
        self._shift = zero % length
        self._start = math.nan
        self._sum = np.empty(0)
        self._low = np.empty(0)
        self._high = np.empty(0)
        self._count = np.empty(0)
        self._measured = 0
        self._derived = 0

    def widen(self, measured: int, derived: int) -> None:
        """Sets the number of channels in a row. The unfinished mean keeps its sums for the earlier channels."""
        if self._count.size:
            places = [self._measured] * (measured - self._measured) + [self._count.size] * (derived - self._derived)
            self._sum = np.insert(self._sum, places, 0.0)
            self._count = np.insert(self._count, places, 0.0)
            self._low = np.insert(self._low, places, np.nan)
            self._high = np.insert(self._high, places, np.nan)
        self._measured = measured
        self._derived = derived

    def carry_on(self, start: float, mean: Array, spread: Array) -> None:
        self._start = start
        self._low, self._high, self._count = np.split(spread, 3)
        self._sum = np.nan_to_num(mean) * self._count

    def add(self, t: float, raw: Array, missing: Mapping[int, str], derived: Array | None = None) -> None:
        """Adds one scan.

        The `derived` values are averaged like readings, since a formula of means is not the mean of the formula.
        """
        if derived is None and self._derived:  # all have been removed
            derived = np.full(self._derived, np.nan)
        if derived is None:
            scan = raw.copy()
        else:
            scan = np.concatenate([raw, derived])
        scan[list(missing)] = np.nan
        start = math.floor((t + self._shift) / self._length + 1e-9) * self._length - self._shift
        if abs(start - self._start) < self._length / 2:
            start = self._start  # after a resume, the two may differ by a rounding
        else:
            nothing = np.full(len(scan), np.nan)
            self.carry_on(start, nothing, np.concatenate([nothing, nothing, np.zeros(len(scan))]))
        is_read = ~np.isnan(scan)
        self._sum = self._sum + np.where(is_read, scan, 0.0)
        self._count = self._count + is_read
        self._low = np.fmin(self._low, scan)
        self._high = np.fmax(self._high, scan)
        mean = self._sum / np.where(self._count > 0, self._count, np.nan)
        reasons = {index: reason for index, reason in missing.items() if not self._count[index]}
        figures = np.array([mean, self._low, self._high, self._count])
        measured = figures[:, : len(raw)]
        computed = figures[:, len(raw) :]
        self._writer.scan(self._stream, start, measured[0], reasons, measured[1:], computed if computed.size else None)
        self._writer.last_scan(self._stream, t)  # a resume must not count a recovered scan twice
