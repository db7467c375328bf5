"""Sums up each channel in one pass over a recording. Every reading is weighted by the time that it counts for."""

import math
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from procedures.field_analysis.standstills import Standstills
from rig.method import Array, Bound, History

MOST_CLASSES = 2000
_EPOCH_HOUR = 72  # 1970 began on a Thursday, 72 hours into its week
_QUARTER = 900.0  # s; every time zone's hours end on this grid
_MIN_HOUR_SHARE = 0.01  # of the time that was read in the best-covered hour


@dataclass
class Longest:
    """Tracks the longest series of stretches that has no gap."""

    length: float = 0.0
    _since: float = math.nan
    _until: float = math.nan

    def add(self, start: Array, end: Array) -> None:
        if len(start):
            fresh = ~(start <= np.append(self._until, end[:-1]) + 1e-6)
            since = np.fmax.accumulate(np.append(self._since, np.where(fresh, start, np.nan)))[1:]
            self.length = max(self.length, float((end - since).max()))
            self._since = since[-1]
            self._until = end[-1]


@dataclass
class Tally:
    """Holds the running sums of one channel. Times are in seconds."""

    band: tuple[float, float]
    width: float  # of a class of the distribution; it doubles when there are too many
    zero: float  # the value at which class 0 begins
    until: float  # the end of the last stretch
    accuracy: Bound = field(default_factory=Bound)
    time: float = 0.0
    mean: float = math.nan
    squares: float = 0.0
    low: float = math.nan
    high: float = math.nan
    longest_gap: float = 0.0
    in_band: float = 0.0
    barely_in: float = 0.0  # the time in the band, but within the sensor's accuracy of an end
    barely_out: float = 0.0
    at_crossings: float = 0.0  # the time of the last reading before each step into or out of the band
    stay: Longest = field(default_factory=Longest)
    standstills: Standstills = field(default_factory=Standstills)
    classes: dict[float, float] = field(default_factory=dict)
    week: Array = field(default_factory=lambda: np.zeros((2, 168)))  # for each hour: time, and value times time
    _last: tuple[bool, float] = (False, 0.0)  # whether the last reading was in the band, and its weight

    @property
    def deviation(self) -> float:
        if self.time:
            return math.sqrt(self.squares / self.time)
        return math.nan

    def add(self, start: Array, end: Array, weights: Array, values: Array) -> None:
        time = float(weights.sum())
        mean = float(values[0] + weights @ (values - values[0]) / time)
        if self.time:
            step = mean - self.mean
        else:
            step = 0.0
        self.squares += float(weights @ (values - mean) ** 2) + step * step * self.time * time / (self.time + time)
        self.mean = mean - step * self.time / (self.time + time)
        self.time += time
        self.longest_gap = max(self.longest_gap, float((start - np.append(self.until, end[:-1])).max()))
        self.until = float(end[-1])
        inside = (values >= self.band[0]) & (values <= self.band[1])
        self.in_band += float(weights[inside].sum())
        is_near = np.any([abs(values - edge) < self.accuracy.at(edge) for edge in self.band], axis=0)
        self.barely_in += float(weights[is_near & inside].sum())
        self.barely_out += float(weights[is_near & ~inside].sum())
        self._add_crossings(inside, weights)
        self.stay.add(start[inside], end[inside])
        self.standstills.add(weights, values)
        # A reading exactly on a class's edge belongs to the class above, whatever the rounding.
        numbers, which = np.unique(np.floor((values - self.zero) / self.width + 1e-9), return_inverse=True)
        for number, more in zip(numbers.tolist(), np.bincount(which, weights).tolist(), strict=True):
            self.classes[number] = self.classes.get(number, 0.0) + more
        while len(self.classes) > MOST_CLASSES:
            self.widen(2)

    def _add_crossings(self, inside: NDArray[np.bool_], weights: Array) -> None:
        sides = np.append(self._last[0], inside)
        self.at_crossings += float(np.append(self._last[1], weights)[:-1][sides[1:] != sides[:-1]].sum())
        self._last = bool(inside[-1]), float(weights[-1])

    def widen(self, factor: int) -> None:
        narrow = self.classes
        self.classes = {}
        self.width = self.width * factor
        for number, time in narrow.items():
            self.classes[number // factor] = self.classes.get(number // factor, 0.0) + time

    def distribution(self) -> tuple[Array, Array]:
        """Returns the lower edge of each class that is not empty, and its share of the time read."""
        numbers = sorted(self.classes)
        return self.zero + np.array(numbers) * self.width, np.array([self.classes[n] / self.time for n in numbers])

    def by_hour_of_week(self) -> Array:
        return _ratio(self.week[1], self.week[0])

    def by_hour_of_day(self) -> Array:
        time, total = self.week.reshape(2, 7, 24).sum(axis=1)
        return _ratio(total, time)

    def by_weekday(self) -> Array:
        """Returns the mean of each weekday's hours.

        It is NaN for a day that lacks an hour, because half a day would look warmer or colder than a whole one.
        """
        usual = ~np.isnan(self.by_hour_of_day())
        if not usual.any():
            return np.full(7, np.nan)
        means: Array = self.by_hour_of_week().reshape(7, 24)[:, usual].mean(axis=1)
        return means


def _ratio(total: Array, time: Array) -> Array:
    """Returns each hour's mean. An hour that only the end of an earlier reading reaches counts as not read."""
    return total / np.where(time > _MIN_HOUR_SHARE * time.max(), time, np.nan)


def _by_hour(start: Array, end: Array, zone: tzinfo) -> tuple[NDArray[np.int64], NDArray[np.int64], Array]:
    """Cuts stretches of UTC time wherever a local hour may end.

    It returns three arrays: each part's stretch, its hour of the week, and its length.
    """
    first = start // _QUARTER
    counts = np.maximum(1, np.ceil(end / _QUARTER) - first).astype(np.int64)
    rows = np.repeat(np.arange(len(start)), counts)
    quarters = _QUARTER * (first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows])
    hours = (History.wall_clock(quarters, zone) // 3600 + _EPOCH_HOUR) % 168
    return rows, hours.astype(np.int64), np.minimum(end[rows], quarters + _QUARTER) - np.maximum(start[rows], quarters)


def gather(recording: History, tallies: dict[str, Tally], zone: tzinfo) -> None:
    """Reads the recording once, and adds each channel's readings to its tally."""
    for piece in recording.read(list(tallies)):
        rows, hours, lengths = _by_hour(recording.utc(piece.start), recording.utc(piece.end), zone)
        for column, name in enumerate(piece.names):
            filled = piece.filled[:, column]
            values = piece.values[:, column]
            tally = tallies[name]
            if (read := filled > 0).any():
                start = piece.start[read]
                end = piece.end[read]
                tally.add(start, end, (end - start) * filled[read], values[read])
                tally.low = float(np.fmin.reduce(piece.low[read, column], initial=tally.low))
                tally.high = float(np.fmax.reduce(piece.high[read, column], initial=tally.high))
                amounts = filled, filled * np.where(read, values, 0.0)
                tally.week += [np.bincount(hours, lengths * each[rows], 168) for each in amounts]
    for tally in tallies.values():
        tally.longest_gap = max(tally.longest_gap, recording.end - tally.until)
