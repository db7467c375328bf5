"""Distinguishes a logger that writes only when a value changes from one that has a fixed interval and gaps."""

import json

import numpy as np
from numpy.typing import NDArray

from rig.channels.channel import Stream
from rig.ground.units import Array
from rig.storage.reader import RunFile
from rig.tables.numbers import EMPTY, REASONS

_ROWS = 20_000  # only the first rows are examined
_PAUSE = 1.5  # a pause is longer than this many usual intervals
_FEWEST_PAUSES = 2
_IRREGULAR = 0.2  # if this share of the rows follows a pause, the logger has no fixed interval
# A logger's threshold leaves no small changes. In noise, the smallest tenth is below a fifth of the median.
_THRESHOLD = 0.3
_TREND = 5  # changes in a row that go the same way, which noise seldom does
_MOSTLY = 0.7  # of the rows
_FEWEST_CHANGES = 10
_ALIKE = 0.6  # if a cell is written only on a change, nearly all its steps are at least this share of the median


def writes_on_change(run: RunFile, stream: Stream) -> bool:
    """Says whether the stream's pauses are times in which nothing changed."""
    t, values = _first_rows(run, stream)
    paused = np.diff(t) > _PAUSE * stream.spacing
    if np.count_nonzero(paused) < _FEWEST_PAUSES:
        return False
    changes = np.diff(values, axis=0)
    # After a long pause, such a logger may repeat its values to show that it is alive. It never does so at once.
    repeats = (changes[~paused] == 0).all(axis=1)
    if repeats.mean() > 0.05:
        return False
    if paused.mean() >= _IRREGULAR:
        return True
    sizes = [np.abs(column) for column in changes.T]
    if any(_moves_in_pauses(column, paused) for column in sizes):
        return False
    is_moving = np.any([_in_trend(column) for column in changes.T], axis=0)
    return bool(is_moving.mean() >= _MOSTLY) or any(_has_threshold(column[~paused]) for column in sizes)


def written_on_change(run: RunFile, stream: Stream) -> list[str]:
    """Returns the channels whose cells are left empty for as long as their values do not change."""
    t, values = _first_rows(run, stream)
    columns = zip(stream.channels, values.T, strict=True)
    return [channel.name for channel, column in columns if _skips_unchanged(t, column)]


def _skips_unchanged(t: Array, column: Array) -> bool:
    rows = np.flatnonzero(~np.isnan(column))
    skips = np.diff(rows) > 1
    if np.count_nonzero(skips) < _FEWEST_CHANGES:
        return False
    sizes = np.abs(np.diff(column[rows]))
    usual = np.median(sizes)
    waits = np.diff(t[rows])
    # If readings were lost instead, the value would move further across a long gap than across a short one.
    after_long_waits = np.median(sizes[waits >= np.quantile(waits, 0.9)])
    return bool(np.quantile(sizes, 0.1) > _ALIKE * usual > _ALIKE**2 * after_long_waits)


def is_empty(missing: list[str | None], place: int) -> NDArray[np.bool_]:
    """Marks the rows of a piece in which this channel's cell was empty, and held no overload or the like."""
    found = {each: json.loads(each or "{}").get(str(place)) == REASONS[EMPTY] for each in set(missing)}
    return np.array([found[each] for each in missing], dtype=bool)


def _moves_in_pauses(sizes: Array, paused: NDArray[np.bool_]) -> bool:
    """Says whether a channel changes more across a pause than from one row to the next, as it does in an outage."""
    usual = sizes[~paused & (sizes > 0)]
    across = sizes[paused & ~np.isnan(sizes)]
    return bool(usual.size and across.size and np.median(across) > 2 * np.quantile(usual, 0.9))


def _has_threshold(sizes: Array) -> bool:
    known = sizes[~np.isnan(sizes)]
    return bool(known.size and np.quantile(known, 0.1) > _THRESHOLD * np.median(known))


def _in_trend(changes: Array) -> NDArray[np.bool_]:
    """Marks the rows at which a channel moves on in the same direction."""
    rows = np.flatnonzero(np.abs(changes) > 0)
    trends = np.cumsum(np.diff(np.sign(changes[rows]), prepend=0.0) != 0)
    marked = np.zeros(changes.shape, dtype=bool)
    marked[rows] = np.bincount(trends)[trends] >= _TREND
    return marked


def _first_rows(run: RunFile, stream: Stream) -> tuple[Array, Array]:
    times = [np.empty(0)]
    values = [np.empty((0, len(stream.channels)))]
    for piece in run.pieces(stream):
        times.append(piece.t)
        values.append(piece.values)
        if sum(map(len, times)) >= _ROWS:
            break
    return np.concatenate(times), np.concatenate(values)
