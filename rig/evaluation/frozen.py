"""Finds where a sensor or a logger has frozen: its readings were noisy, and then one value is repeated exactly.

Such readings look perfectly steady, but they measure nothing. A coarse instrument that has settled is not frozen, and
neither is a flow that has stopped. Nor is a coarse sensor in water that has come to rest: it moves on by a single step,
where a frozen one goes back to its noise. Or its swings have died away first, where a frozen one stops in the midst of
them.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from rig.evaluation.report import figures
from rig.ground.units import Array
from rig.record.message import Text, Wording
from rig.storage.reader import RunFile

Period = tuple[float, float]

_FEWEST_REPEATS = 20
_BEFORE = 20  # This many values before the repeats must show the noise.
_FEWEST_BEFORE = 12  # This many are enough at the start of a run.
_AFTER = 20  # This many readings after the repeats show whether the noise has come back.
_LONGER = 10  # The repeats last this many times as long as any of those values did.
_STEPS = 2.5  # The noise spans several steps of the instrument, so it cannot hide inside one step.
_LAST_CHANGES = 3  # If these are under two steps on average, the water had calmed before the repeats.
_REVERSALS = 1 / 3  # Noise turns at two readings in three, and a ramp at none.

FROZEN = Wording(
    "data.frozen",
    "{subject} stopped changing at {start}, and stood still for {length:duration} in all. Those readings are not used.",
    "Check the sensor and its logger.",
)


class Frozen:
    """Knows the frozen periods of a run's channels. It warns once of each frozen channel that it is asked about."""

    def __init__(self, run: RunFile, warn: Callable[[Text], None]) -> None:
        self._run = run
        self._warn = warn
        self._periods: dict[str, list[Period]] = {}

    def periods(self, names: Sequence[str], start: float, end: float) -> dict[str, list[Period]]:
        """Returns when each channel, or one that it is derived from, is frozen between these run times."""
        sources = {name: [each for each in self._run.sources_of(name) if self._can_freeze(each)] for name in names}
        unknown = dict.fromkeys(each for ours in sources.values() for each in ours if each not in self._periods)
        self._search(self._with_repeats(unknown, start, end))
        return {name: [*self._between(ours, start, end)] for name, ours in sources.items()}

    def _can_freeze(self, name: str) -> bool:
        """Returns whether the channel is a sensor's.

        A plain number, such as a valve's position, may be held on purpose.
        """
        channel = self._run.channel(name)
        return channel.kind != "derived" and channel.unit.base != "1"

    def _between(self, names: Sequence[str], start: float, end: float) -> Iterator[Period]:
        for name in names:
            for first, last in self._periods.get(name, ()):
                if first < end and last > start:
                    self._warn(self._warning(name))
                    yield max(first, start), min(last, end)

    def _warning(self, name: str) -> Text:
        periods = self._periods[name]
        start = figures.local(float(self._run.utc(periods[0][0])), self._run.zone, "%Y-%m-%d %H:%M")
        return FROZEN(name, start=start, length=sum(last - first for first, last in periods))

    def _with_repeats(self, names: Iterable[str], start: float, end: float) -> list[str]:
        """Returns the channels that repeat a value here. Only those are worth a search through the whole run."""
        found: set[str] = set()
        for stream, ours in self._run.by_stream(names):
            for piece in self._run.pieces(stream, start, end, only=ours):
                same = (piece.values[1:] == piece.values[:-1]) & (piece.values[1:] != 0)
                twice = (same[1:] & same[:-1]).any(axis=0)
                found.update(name for name, repeats in zip(ours, twice, strict=True) if repeats)
        return sorted(found)

    def _search(self, names: Iterable[str]) -> None:
        """Searches the whole run. The same pass clears the instrument's other channels that never hold a value."""
        for stream, ours in self._run.by_stream(names):
            searches = [Search() for _ in ours]
            others = [each.name for each in stream.channels if each.name not in (*ours, *self._periods)]
            holds = _Holds(len(others))
            for piece in self._run.pieces(stream, only=[*ours, *others]):
                for column, search in enumerate(searches):
                    search.add(piece.t, piece.values[:, column])
                holds.add(piece.values[:, len(ours) :])
            self._periods |= {name: search.periods() for name, search in zip(ours, searches, strict=True)}
            self._periods |= {name: [] for name in compress(others, ~holds.is_possible)}


class _Holds:
    """Finds which of many channels may repeat a value often enough to be frozen. Their rows come oldest first."""

    def __init__(self, width: int) -> None:
        self.is_possible = np.zeros(width, bool)
        self._latest = np.empty((0, width))

    def add(self, values: Array) -> None:
        rows = np.concatenate([self._latest, values])
        changes = (rows[1:] > rows[:-1]) | (rows[1:] < rows[:-1])  # A missing reading is no change.
        # Wherever the repeats begin, they fill a whole block of half their length.
        size = _FEWEST_REPEATS // 2
        count = len(changes) // size
        blocks = changes[: count * size].reshape(count, size, rows.shape[1])
        self.is_possible |= ~blocks.any(axis=1).all(axis=0)
        self._latest = rows[count * size :]


@dataclass
class _Repeats:
    """Holds a value that was repeated after noise, and the first readings that followed it."""

    last: float
    value: float
    step: float  # of the instrument
    after: list[float] = field(default_factory=list)

    @property
    def was_at_rest(self) -> bool:
        return len(self.after) == _AFTER and all(abs(each - self.value) < 1.5 * self.step for each in self.after)


class Search:
    """Searches one channel's readings, which come in pieces, oldest first."""

    def __init__(self) -> None:
        # Each column is a value with its repeats: the first time, the last time, the count, and the value.
        self._latest = np.empty((4, 0))
        self._found: dict[float, _Repeats] = {}  # by their first time
        self._followed: set[float] = set()  # those that have too few readings after them so far

    def add(self, t: Array, values: Array) -> None:
        is_read = ~np.isnan(values)
        if not is_read.any():
            return
        t = t[is_read]
        values = values[is_read]
        first, last, count, value = np.hstack([self._latest, [t, t, np.ones(len(t)), values]])
        starts = np.flatnonzero(np.diff(value, prepend=math.nan) != 0)
        ends = np.append(starts[1:], len(value)) - 1
        held = np.stack([first[starts], last[ends], np.add.reduceat(count, starts), value[starts]])
        known = max(_FEWEST_BEFORE, self._latest.shape[1] - 1)
        for index in np.flatnonzero(held[2, known:] >= _FEWEST_REPEATS) + known:
            recent = held[:, max(0, index - _BEFORE) : index + 1]
            if _ends_frozen(recent):
                start, end, _, repeated = held[:, index].tolist()
                self._found[start] = _Repeats(end, repeated, _step(recent[3]))
                self._followed.add(start)
        self._latest = held[:, -_BEFORE - 1 :]
        self._follow(t, values)

    def _follow(self, t: Array, values: Array) -> None:
        for start in list(self._followed):
            repeats = self._found[start]
            later = values[np.searchsorted(t, repeats.last, side="right") :]
            repeats.after += later[: _AFTER - len(repeats.after)].tolist()
            if len(repeats.after) == _AFTER:
                self._followed.remove(start)

    def periods(self) -> list[Period]:
        return [(start, repeats.last) for start, repeats in self._found.items() if not repeats.was_at_rest]


def _step(values: Array) -> float:
    return float(np.diff(np.unique(values)).min())


def _ends_frozen(held: Array) -> bool:
    _, _, counts, values = held
    if counts[-1] < _LONGER * counts[:-1].max():
        return False
    changes = np.diff(values)
    reversals = np.mean(changes[1:] * changes[:-1] < 0)
    is_noisy = reversals >= _REVERSALS and np.median(np.abs(changes)) >= _STEPS * _step(values)
    if np.abs(changes[-_LAST_CHANGES:]).sum() < (2 * _LAST_CHANGES - 0.5) * _step(values):
        return False
    # A flow that has stopped has left its noise by a jump, or has sunk to about zero.
    spread = np.ptp(values[:-1])
    return bool(is_noisy and abs(changes[-1]) <= 2 * spread and spread < abs(values[-1]))


def without(periods: Iterable[Period], t: Array, values: Array) -> Array:
    """Returns the values with NaN in these periods."""
    for first, last in periods:
        values = np.where((t >= first) & (t <= last), math.nan, values)
    return values


def parts_outside(periods: Iterable[Period], start: float, end: float, shortest: float) -> list[Period]:
    """Returns what is left of a stretch when these periods are cut out of it, without the parts that are too short."""
    parts = []
    for first, last in [*sorted(periods), (end, end)]:
        if first - start >= shortest - 1e-6:
            parts.append((start, first))
        start = max(start, last)
    return parts
