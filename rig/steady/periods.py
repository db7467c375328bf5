"""Finds the steady periods of a stored time series."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rig.channels.channel import Stream
from rig.ground.errors import BadInput
from rig.ground.units import Array
from rig.record.criteria import Steadiness
from rig.steady.judge import Judge, sources_of, too_sparse
from rig.storage.reader import RunFile

_SCANS_A_BATCH = 50_000  # as arrays, a long window is judged quickly only with many new readings


def steady_periods(run: RunFile, rule: Steadiness, names: Mapping[str, str]) -> list[tuple[float, float]]:
    """Returns each unbroken period, from the start of its first steady window to the end of its last, in run time.

    `names` gives the channel for each role.
    """
    every = sources_of(run.streams, [each.channel for each in run.derivations.values()])
    sources = {role: every[names[role]] for role in rule.roles}
    if faults := too_sparse(rule, sources):
        raise BadInput(*faults)
    judge = Judge(rule, sources)
    feeds = [
        _judged(run, stream, judge, {role: names[role] for role in rule.roles if names[role] in ours})
        for stream, ours in run.by_stream(names[role] for role in rule.roles)
    ]
    periods: list[tuple[float, float]] = []
    going = False
    for t, steady in _together(feeds):
        edges = np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2)
        for first, end in edges.tolist():
            if going and first == 0:
                start = periods.pop()[0]
            else:
                start = float(t[first]) - rule.window
            periods.append((start, float(t[end - 1])))
        going = bool(steady[-1])
    return periods


def _judged(run: RunFile, stream: Stream, judge: Judge, names: Mapping[str, str]) -> Iterator[Array]:
    """Yields batches of two rows: each scan's time, and the time up to which these roles then count as steady."""
    channels = list(dict.fromkeys(names.values()))
    for t, *columns in _batches(run, stream, channels):
        until = [judge.trackers[role].replay(t, columns[channels.index(name)]) for role, name in names.items()]
        yield np.stack([t, np.min(until, axis=0)])


def _batches(run: RunFile, stream: Stream, channels: list[str]) -> Iterator[Array]:
    """Yields batches that have a row of times, and a row of values for each channel."""
    held: list[Array] = []
    for piece in run.pieces(stream, only=channels):
        held.append(np.vstack([piece.t, piece.values.T]))
        if len(held) * len(piece.t) >= _SCANS_A_BATCH:
            yield np.hstack(held)
            held = []
    if held:
        yield np.hstack(held)


def _together(feeds: Sequence[Iterator[Array]]) -> Iterator[tuple[Array, np.ndarray]]:
    """Yields the times of all the streams' scans, and whether every role is steady at each."""
    # Each stream's first column is its last scan that has been dealt with.
    held = [np.full((2, 1), -math.inf) for _ in feeds]
    while True:
        for i, feed in enumerate(feeds):
            if held[i].shape[1] == 1 and (more := next(feed, None)) is not None:
                held[i] = np.hstack([held[i], more])
        waiting = [each[0, 1:] for each in held if each.shape[1] > 1]
        if not waiting:
            return
        t = np.unique(np.concatenate(waiting))
        t = t[t <= min(times[-1] for times in waiting)]
        steady = np.ones(len(t), dtype=bool)
        for i, (times, until) in enumerate(held):
            latest = np.searchsorted(times, t, side="right") - 1
            steady &= t <= until[latest]
            held[i] = held[i][:, latest[-1] :]
        yield t, steady
