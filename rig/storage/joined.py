"""Reads consecutive runs of one rig as if they were one. Nothing is copied, and the last one may still be going."""

import contextlib
import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from rig.channels.channel import Channel, Stream, stale_after
from rig.channels.expression import Expression
from rig.record.events import Event, Gap
from rig.record.message import Message, Wording
from rig.record.points import Checkpoint, Replaced
from rig.record.wording.channels import GAP_BETWEEN_RUNS, IN_RUN, NOT_COVERED
from rig.storage import merging
from rig.storage.pieces import Piece
from rig.storage.reader import Part, RunFile, Series
from rig.storage.status import Status


def open_runs(paths: Sequence[Path], *, read_only: bool = False) -> RunFile:
    """Opens one run, or several in any order as one."""
    with contextlib.ExitStack() as stack:
        runs = [stack.enter_context(RunFile(path, read_only=read_only)) for path in paths]
        if len(runs) == 1:
            opened = runs[0]
        else:
            opened = JoinedRuns(runs)
        stack.pop_all()
    return opened


class JoinedRuns(RunFile):
    """Several runs that are read as one. Run time counts from the start of the first run.

    Each run's readings keep that run's own calibration. A total carries on from where the run before left it. The time
    between two runs is a gap.
    """

    def __init__(self, runs: Sequence[RunFile]) -> None:
        self._runs = sorted(runs, key=lambda run: float(run.utc(0.0)))
        merging.refuse_unless_consecutive(self._runs)
        offsets = [0.0]
        for earlier, later in pairwise(self._runs):
            end = earlier.span()[1]
            offsets.append(offsets[-1] + end + float(later.utc(0.0) - earlier.utc(end)))
        self._parts = list(map(Part, self._runs, offsets))
        self.folder = self._runs[-1].folder
        self._anchors = np.array([(t + offset, utc) for run, offset in self._parts for t, utc in run.clock_rows()]).T
        self._merge()
        self.as_recorded = dict(self.channels)
        self.state = merging.state_of(self._runs, self.streams, offsets)

    def _merge(self) -> None:
        channels = merging.channels_of(self._runs)
        self.streams = merging.streams_of(self._runs, channels)
        self.derivations = {}
        streams = {stream.name: stream for stream in self.streams}
        for run in self._runs:
            for name, derivation in run.derivations.items():
                self.derivations[name] = copy.copy(derivation)
                self.derivations[name].stream = streams[derivation.stream.name]
        self.channels = {each.name: each for stream in self.streams for each in stream.channels} | channels
        self._gained: dict[tuple[int, str], float] = {}

    @property
    def parts(self) -> list[Part]:
        return self._parts

    def close(self) -> None:
        for run in self._runs:
            run.close()

    def redefine(self, channels: Iterable[Channel]) -> None:
        """Applies to each run only the fields that are changed in a channel.

        To calibrate, redefine each of the `parts` first.
        """
        wanted = list(channels)
        for run in self._runs:
            own = dict(run.channels)
            for channel in wanted:
                if channel.name in own and channel.name in self.channels:
                    own[channel.name] = replace(own[channel.name], **_changes(self.channels[channel.name], channel))
                elif channel.name not in self.channels and _can_derive(channel, own, self.channels, wanted):
                    own[channel.name] = channel
            run.redefine(own.values())
        self._merge()

    @property
    def format(self) -> int:
        return self._runs[-1].format

    def stored_rows(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        return (row for run in self._runs for row in run.stored_rows())

    def status(self) -> Status:
        status = self._runs[-1].status()
        if status.snapshot is None:
            return status
        return replace(status, snapshot=replace(status.snapshot, t=status.snapshot.t + self._parts[-1].offset))

    def files(self) -> dict[str, bytes]:
        return self._runs[-1].files()

    def events(self, last: int = -1) -> list[Event]:
        found = [replace(each, t=each.t + offset) for run, offset in self._parts for each in run.events(last)]
        if last > 0:
            return found[-last:]
        return found

    def last_event(self, wording: Wording, subject: str = "") -> float | None:
        times = [t + offset for run, offset in self._parts if (t := run.last_event(wording, subject)) is not None]
        return max(times, default=None)

    def gaps(self) -> list[Gap]:
        return self._gaps(self._runs[-1].gaps())

    def gaps_so_far(self) -> list[Gap]:
        return self._gaps(self._runs[-1].gaps_so_far())

    def _gaps(self, of_last: list[Gap]) -> list[Gap]:
        found = _moved(of_last, self._parts[-1].offset, None)
        for (run, offset), following in pairwise(self._parts):
            end = run.span()[1] + offset
            found += _moved(run.gaps(), offset, end)
            between = GAP_BETWEEN_RUNS(earlier=run.folder.resolve().name, later=following.run.folder.resolve().name)
            found += [Gap(stream.name, end, following.offset, between) for stream in self.streams if stream.channels]
        return sorted(found, key=lambda gap: (gap.start, gap.instrument))

    def checkpoints(self) -> list[Checkpoint]:
        return [_moved_point(point, offset) for run, offset in self._parts for point in run.checkpoints()]

    def replaced(self) -> list[Replaced]:
        return [
            replace(each, checkpoint=_moved_point(each.checkpoint, offset), t=each.t + offset)
            for run, offset in self._parts
            for each in run.replaced()
        ]

    def output_series(self, name: str, start: float = -math.inf, end: float = math.inf) -> Series:
        """Returns an output's values in all the runs. Between two runs, its value is not known."""
        rows = [np.empty((2, 0))]
        for run, offset in self._parts:
            t, values = run.output_series(name, start - offset, end - offset)
            if run is self._runs[-1]:
                over = math.inf
            else:
                over = math.nextafter(run.span()[1] + offset, math.inf)
            if len(t) and over > start:
                rows.append(np.array([t + offset, values]))
                if math.isfinite(over) and over <= end:
                    rows.append(np.array([[over], [math.nan]]))
        return Series(*np.hstack(rows))

    def _edge(self, which: str, stream: Stream) -> float | None:
        times = [
            _joined_time(t, offset)
            for run, offset in self._parts
            for own in run.streams
            if own.name == stream.name and (t := run._edge(which, own)) is not None
        ]
        if which == "min":
            return min(map(float, times), default=None)
        return max(map(float, times), default=None)

    def span(self) -> tuple[float, float]:
        return self._runs[0].span()[0], self._runs[-1].span()[1] + self._parts[-1].offset

    def reach(self) -> tuple[float, float]:
        return self._runs[0].span()[0], self._runs[-1].reach()[1] + self._parts[-1].offset

    def pieces(
        self, stream: Stream, start: float = -math.inf, end: float = math.inf, *, only: Sequence[str] | None = None
    ) -> Iterator[Piece]:
        """Yields the pieces of all the runs. A channel is missing throughout a run that does not have it."""
        if only is None:
            names = [channel.name for channel in stream.channels]
        else:
            names = list(only)
        for number, (run, offset) in enumerate(self._parts):
            own = next((each for each in run.streams if each.name == stream.name), None)
            present = [name for name in names if name in run.channels]
            if own is None or not present or (number and end < offset):
                continue
            # The margins make up for the rounding of the offset.
            if number and start <= offset:
                first = -math.inf
            else:
                first = start - offset - 1e-6
            for piece in run.pieces(own, first, end - offset + 1e-6, only=present):
                t = _joined_time(piece.t, offset)
                wanted = slice(np.searchsorted(t, start), np.searchsorted(t, end, side="right"))
                if t[wanted].size:
                    carried = np.array([self.carried(number, name) for name in present])
                    yield _widened(replace(piece, t=t), wanted, carried, [names.index(n) for n in present], len(names))

    def carried(self, number: int, name: str) -> float:
        if self.tally(name) != "total":
            return 0.0
        for earlier, run in enumerate(self._runs[:number]):
            if (earlier, name) not in self._gained:
                if name in run.channels:
                    self._gained[earlier, name] = _gained(run, name)
                else:
                    self._gained[earlier, name] = 0.0
        return sum(self._gained[earlier, name] for earlier in range(number))

    def sources_of(self, name: str) -> list[str]:
        self.channel(name)
        return list(dict.fromkeys(each for run in self._runs if name in run.channels for each in run.sources_of(name)))

    def derived_from_means(self) -> list[str]:
        return list(dict.fromkeys(name for run in self._runs for name in run.derived_from_means()))

    def cautions(self, names: Iterable[str] | None = None) -> list[Message]:
        wanted = list(self.channels if names is None else names)
        found = merging.differences(self._runs, wanted)
        for run in self._runs:
            found += [IN_RUN(run.folder.resolve().name, message=each) for each in run.cautions(wanted)]
        pauses = sum(later.offset - offset - run.span()[1] for (run, offset), later in pairwise(self._parts))
        for name in wanted:
            if self.tally(name) == "total" and pauses > stale_after(self.stream_of(name).interval):
                found.append(NOT_COVERED(name, length=pauses))
        return found


def _changes(before: Channel, after: Channel) -> dict[str, Any]:
    names = [each.name for each in fields(Channel)]
    return {name: getattr(after, name) for name in names if getattr(after, name) != getattr(before, name)}


def _can_derive(channel: Channel, own: dict[str, Channel], known: dict[str, Channel], new: list[Channel]) -> bool:
    everything = known | {each.name: each for each in new}
    return set(Expression(channel.expression, everything, dict(channel.aliases)).inputs) <= own.keys()


def _joined_time(t: Any, offset: float) -> Any:
    """Converts a run's own time to joined time.

    A run's first mean begins on a round time, which may lie within the run before, so it is moved to the run's start.
    """
    if offset:
        return np.maximum(t, 0.0) + offset
    return t


def _moved(gaps: Sequence[Gap], offset: float, run_end: float | None) -> list[Gap]:
    moved = []
    for gap in gaps:
        end = run_end
        if gap.end is not None:
            end = gap.end + offset
        moved.append(replace(gap, start=gap.start + offset, end=end))
    return moved


def _moved_point(point: Checkpoint, offset: float) -> Checkpoint:
    if point.hold and (window := point.hold.window):
        point = replace(point, hold=replace(point.hold, window=(window[0] + offset, window[1] + offset)))
    if point.start is None or point.end is None:
        return point
    return replace(point, start=point.start + offset, end=point.end + offset)


def _widened(piece: Piece, rows: slice, carried: Any, columns: list[int], width: int) -> Piece:
    layers = np.full((5, len(piece.t[rows]), width), np.nan)
    layers[4] = 0.0
    own = piece.raw, piece.values + carried, piece.low + carried, piece.high + carried, piece.count
    layers[:, :, columns] = np.stack(own)[:, rows]
    raw, values, low, high, count = layers
    return Piece(piece.t[rows], raw, values, piece.missing[rows], low, high, count)


def _gained(run: RunFile, name: str) -> float:
    """Returns how far a total rose in a run. Only the end of the run is read, back to its last value."""
    derivation = run.derivations[name]
    at_zero = derivation.when_steady(dict.fromkeys(derivation.inputs, 0.0), 0.0)
    first, last = run.span()
    back = derivation.stream.spacing
    while True:
        back *= 16
        means = [at_zero]
        final = math.nan
        for piece in run.pieces(derivation.stream, last - back, only=[name]):
            if (read := np.flatnonzero(~np.isnan(piece.values[:, 0]))).size:
                means = [means[-1], *piece.values[read[-2:], 0]]
                # The last reading within a stored mean is the extreme towards which the total was moving.
                if means[-1] >= means[-2]:
                    extremes = piece.high
                else:
                    extremes = piece.low
                final = float(np.nan_to_num(extremes[read[-1], 0], nan=means[-1]))
        if not math.isnan(final):
            return final - at_zero
        if last - back < first:
            return 0.0
