"""Computes what a total or a meter's counter has used between two times, across gaps, wraps and resets."""

import math
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.channels.channel import Channel, Stream, stale_after
from rig.ground.units import Array
from rig.storage.pieces import Piece

if TYPE_CHECKING:
    from rig.storage.reader import RunFile

Flags = NDArray[np.bool_]
_FASTER = 2.0  # a step is believed if it is at most this many times as fast as the fastest before it
_LEAP = 1000.0  # a counter that more than doubles, this many times too fast, is another meter or a false reading
_JITTER = 1e-3  # of the reading: a counter that falls by less has run backwards, and was not reset


@dataclass(frozen=True)
class Used:
    amount: float  # in the base unit; NaN if none of the time is covered
    covered: float  # s for which it is known
    uncovered: float  # s for which the amount is not known. It is left out, or shared out evenly over a counter's gap.
    resets: int = 0  # how often a counter fell back and began anew
    wraps: int = 0


class Bookmark(NamedTuple):
    """A counter's reading, and all that the readings up to it have shown."""

    t: float
    value: float
    counter: "_Counter"


def used_in(
    run: "RunFile", name: str, edges: Sequence[float], bookmarks: dict[str, Bookmark] | None = None
) -> list[Used]:
    """Returns what was used between each of the rising run times and the next, from one pass in bounded memory.

    A counter is read from its beginning, so that a fall is judged alike whichever times are asked for. A caller who
    asks about later and later times can avoid that, by passing the same `bookmarks` each time.
    """
    return used_by_each(run, [name], edges, bookmarks)[name]


def used_by_each(
    run: "RunFile", names: Collection[str], edges: Sequence[float], bookmarks: dict[str, Bookmark] | None = None
) -> dict[str, list[Used]]:
    """Works like `used_in` for several channels. Those of one instrument share their pass."""
    if bookmarks is None:
        bookmarks = {}
    followed = dict.fromkeys(each for name in names for each in _followed_for(run, name))
    followers = {name: _Follower(run, name, edges, bookmarks) for name in followed}
    for start in {follower.start for follower in followers.values()}:
        _follow(run, start, {name: each for name, each in followers.items() if each.start == start})
    return {name: _result(run, name, followers) for name in names}


def used_in_all(run: "RunFile") -> dict[str, Used]:
    """Returns what each total and counter has used in the whole run."""
    names = [name for name in run.channels if run.tally(name)]
    return {name: used for name, (used,) in used_by_each(run, names, run.extent()).items()}


def _followed_for(run: "RunFile", name: str) -> list[str]:
    """Returns the channels to follow. A sum cannot show that one counter has wrapped, so each is followed alone."""
    if run.tally(name) == "counter" and name in run.derivations:
        return [each for source in run.derivations[name].inputs for each in _followed_for(run, source)]
    return [name]


def _result(run: "RunFile", name: str, followers: Mapping[str, "_Follower"]) -> list[Used]:
    if name in followers:
        return followers[name].ledger.result()
    formula = run.derivations[name]
    at_zero = formula.when_steady(dict.fromkeys(formula.inputs, 0.0), 0.0)
    found = []
    for parts in zip(*(_result(run, each, followers) for each in formula.inputs), strict=True):
        amounts = {each: part.amount for each, part in zip(formula.inputs, parts, strict=True)}
        amount = formula.when_steady(amounts, 0.0) - at_zero
        uncovered = max(part.uncovered for part in parts)
        covered = min(part.covered for part in parts)
        resets = sum(part.resets for part in parts)
        found.append(Used(amount, covered, uncovered, resets, sum(part.wraps for part in parts)))
    return found


def _follow(run: "RunFile", start: float, followers: Mapping[str, "_Follower"]) -> None:
    """Gives each follower its readings from `start` on, until it has all that it needs."""
    for number, (part, offset) in enumerate(run.parts):
        unfinished = [name for name, each in followers.items() if name in part.channels and not each.is_finished]
        for stream, names in part.by_stream(unfinished):
            last_scan = part.state.last_scans.get(part.streams.index(stream), math.inf)
            carried = [run.carried(number, name) for name in names]
            for piece in part.pieces(stream, start - offset, only=names):
                for column, name in enumerate(names):
                    if not followers[name].is_finished:
                        followers[name].add(piece.column(column), stream, last_scan, offset, carried[column])
                if all(followers[name].is_finished for name in names):
                    break


class _Follower:
    """Enters the readings of one total or counter in its ledger. It needs those from the run time `start` on."""

    def __init__(self, run: "RunFile", name: str, edges: Sequence[float], bookmarks: dict[str, Bookmark]) -> None:
        stream = run.stream_of(name)
        self.ledger = _Ledger(np.array(edges, dtype=float), stale_after(stream.interval))
        self.is_finished = False
        self._name = name
        self._edges = edges
        self._bookmarks = bookmarks
        self._is_counter = run.tally(name) == "counter"
        self._counter = _Counter(run.channels[name])
        if self._is_counter:
            self.start = -math.inf
        else:
            self.start = edges[0] - stale_after(stream.spacing)
        self._last = np.empty((3, 0))  # It has a column for the last reading, once there is one.
        mark = bookmarks.get(name)
        if mark and mark.t <= edges[0] and mark.counter.channel == self._counter.channel:
            self._counter = copy(mark.counter)
            self.start = math.nextafter(mark.t, math.inf)
            self._last = np.array([[mark.t], [mark.value], [0.0]])

    def add(self, piece: Piece, stream: Stream, last_scan: float, offset: float, carried: float) -> None:
        """Takes a piece of this channel alone. `offset` and `carried` are added to its times and its values."""
        rows = self._readings(piece, stream, last_scan, carried)
        joined = np.hstack([self._last, rows + np.array([[offset], [carried], [0.0]])])
        t, values, read = joined
        self._last = joined[:, -1:]
        if len(t) < 2:
            return
        # A mean may lack one reading by the jitter of its scans.
        if stream.mean:
            longest = 1.5 * stream.interval
        else:
            longest = stale_after(stream.interval)
        unread = np.diff(t) - read[1:]
        unread = np.where(unread > longest, unread, 0.0)
        if self._is_counter:
            self.ledger.add_counted(t, unread > 0, self._counter.steps(t, values))
            if t[-1] < self._edges[0]:
                self._bookmarks[self._name] = Bookmark(t[-1], values[-1], copy(self._counter))
        else:
            self.ledger.add(t, np.diff(values), unread)
        self.is_finished = t[-1] >= self._edges[-1]

    def _readings(self, piece: Piece, stream: Stream, last_scan: float, carried: float) -> Array:
        """Returns a column for each reading: its time, its value, and the seconds that were read since the last."""
        is_read = ~np.isnan(piece.values[:, 0])
        previous = math.nan
        if self._last.size:
            previous = self._last[1, -1]
        if self._is_counter:
            is_read &= ~_false_zeros(np.fmin(piece.low, piece.values)[:, 0], previous)
        if not (stream.mean and is_read.any()):
            return np.array([piece.t, piece.values[:, 0], np.zeros(len(piece.t))])[:, is_read]
        rows = _ends_of_means(piece, is_read, stream, previous - carried, self._is_counter)
        # The first mean begins before the run, and the last ends after it.
        rows[0] = rows[0].clip(0.0, last_scan) + np.resize([0.0, 1e-6], rows.shape[1])
        return rows


def _false_zeros(lowest: Array, before: float) -> Flags:
    """Marks the zeros that follow a positive reading, since a meter that starts up may read 0 for a while.

    Other falls are judged by the readings that follow.
    """
    has_counted = np.maximum.accumulate(lowest > 0) | (before > 0)
    is_false: Flags = (lowest == 0) & has_counted
    return is_false


def _ends_of_means(piece: Piece, is_read: Flags, stream: Stream, before: float, is_counter: bool) -> Array:
    """Returns two readings for each stored mean, its first and its last, each with the seconds read since the other.

    They are its extremes, in the order in which the channel was moving.
    """
    mean, low, high, count = (layer[is_read, 0] for layer in (piece.values, piece.low, piece.high, piece.count))
    has_extremes = ~np.isnan(low)
    low = np.fmin(low, mean)
    high = np.fmax(high, mean)
    if is_counter:
        # After a wrap within one mean, its highest reading came first.
        earlier = np.concatenate([[before], low[:-1]])
        falls = (low < earlier) & (high >= earlier)
    else:
        falls = mean < np.concatenate([[np.nan_to_num(before)], mean[:-1]])
    start_t = piece.t[is_read]
    read = np.minimum(count * stream.interval, stream.spacing)
    middle = start_t + stream.spacing / 2
    first_t = np.where(has_extremes, start_t, middle)
    last_t = np.where(has_extremes, start_t + stream.spacing - min(stream.interval, stream.spacing / 2), middle)
    first = first_t, np.where(falls, high, low), np.where(has_extremes, stream.interval, read)
    last = last_t, np.where(falls, low, high), read - stream.interval
    ends: Array = np.stack([first, last], axis=2).reshape(3, -1)
    return ends


class _Steps(NamedTuple):
    """What a counter did from each reading to the next."""

    amounts: Array
    is_lost: Flags
    is_reset: Flags
    is_wrap: Flags


class _Counter:
    """Distinguishes a wrap from a reset, a new meter and a false reading. Give it the readings oldest first.

    Each step is compared with the fastest rate of the counter so far.
    """

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self._fastest = 0.0
        self._fell_from = math.inf  # the reading before the latest fall
        self._was_reset = False  # by that fall

    def steps(self, t: Array, values: Array) -> _Steps:
        amounts = np.diff(values)
        lengths = np.diff(t)
        is_back = self._comes_back(values)
        is_odd = (amounts < 0) | (amounts > values[:-1]) | is_back
        rates = np.maximum.accumulate(np.maximum(np.where(is_odd, 0.0, amounts / lengths), self._fastest))
        self._fastest = float(rates[-1])
        likely = _FASTER * rates * lengths
        steps = _Steps(amounts, *np.zeros((3, len(amounts)), dtype=bool))
        for index in np.flatnonzero(is_odd).tolist():
            self._judge(steps, index, float(values[index]), float(values[index + 1]), float(likely[index]))
            if amounts[index] > likely[index] and is_back[index] and self._was_reset:
                # The low readings were false, so the way back from them was not used.
                steps.amounts[index] = 0.0
                steps.is_lost[index] = True
            if values[index + 1] < values[index]:
                self._was_reset = bool(steps.is_reset[index])
        return steps

    def _comes_back(self, values: Array) -> Flags:
        """Marks the steps that reach the reading from which the counter last fell."""
        falls = np.diff(values) < 0
        levels = np.append(self._fell_from, values[:-1][falls])
        self._fell_from = float(levels[-1])
        level = levels[np.cumsum(falls)]
        is_back: Flags = (values[:-1] < level) & (values[1:] >= level)
        return is_back

    def _judge(self, steps: _Steps, index: int, before: float, after: float, likely: float) -> None:
        if after > before:
            # A counter that has not yet moved is taken to move by about one of its units.
            if after - before > _LEAP * (likely or self.channel.unit.gain):
                steps.amounts[index] = 0.0
                steps.is_lost[index] = True
            return
        if before - after <= max(likely, _JITTER * before) and after > before / 2:
            return
        if top := self._wrap(before, after, likely):
            steps.amounts[index] = top - before + after
            steps.is_wrap[index] = True
            return
        # What it counted before the reset is lost. A reading too high to be new is that of another meter.
        if 0 <= after <= likely:
            steps.amounts[index] = after
        else:
            steps.amounts[index] = 0.0
        steps.is_lost[index] = True
        steps.is_reset[index] = True

    def _wrap(self, before: float, after: float, likely: float) -> float | None:
        """Returns the reading at which the counter began again from zero, if that explains a fall."""
        channel = self.channel
        if top := channel.wraps_at:
            if 0 <= top - before + after <= (likely or top / 8):
                return top
            return None
        if before <= 0:
            return None
        shown = channel.unit.from_base(before)
        tops = [channel.unit.to_base(10.0 ** math.floor(math.log10(shown) + 1))]
        tops += [2.0**bits * channel.scale * channel.gain for bits in (16, 32)]
        return next((top for top in tops if top > before and top - before + after <= min(likely, top / 8)), None)


class _Ledger:
    """Shares the steps between readings out among the periods between `edges`."""

    def __init__(self, edges: Array, slack: float) -> None:
        self._edges = edges
        self._slack = slack
        self._amount, self._spanned, self._unknown, self._resets, self._wraps = np.zeros((5, len(edges) - 1))

    def _shared(self, t: Array, amounts: Array) -> Array:
        so_far: Array = np.interp(self._edges, t, np.concatenate([[0.0], np.cumsum(amounts)]))
        return so_far[1:] - so_far[:-1]

    def add(self, t: Array, amounts: Array, unknown: Array) -> None:
        self._amount += self._shared(t, amounts)
        self._spanned += np.diff(self._edges.clip(t[0], t[-1]))
        self._unknown += self._shared(t, unknown)

    def add_counted(self, t: Array, is_gap: Flags, steps: _Steps) -> None:
        """Adds a counter's steps. A meter counts on through a gap, so a gap is only uncovered if an edge cuts it."""
        period = np.searchsorted(self._edges, t[1:], side="left") - 1  # in which each step ends
        is_cut = np.searchsorted(self._edges, t[:-1], side="right") - 1 != period
        self.add(t, steps.amounts, np.where(steps.is_lost | (is_gap & is_cut), np.diff(t), 0.0))
        inside = (period >= 0) & (period < len(self._amount))
        np.add.at(self._resets, period[inside], steps.is_reset[inside])
        np.add.at(self._wraps, period[inside], steps.is_wrap[inside])

    def result(self) -> list[Used]:
        outside = np.diff(self._edges) - self._spanned
        # The first scan comes a moment after the start, and the last a moment before the end. That is no gap.
        uncovered = self._unknown + np.where((outside > self._slack) | (self._spanned == 0), outside, 0.0)
        covered = np.maximum(self._spanned - self._unknown, 0.0)
        amounts = np.where(covered > 1e-6, self._amount, np.nan)
        columns = amounts, covered, uncovered, self._resets.astype(int), self._wraps.astype(int)
        return [Used(*figures) for figures in zip(*(column.tolist() for column in columns), strict=True)]
