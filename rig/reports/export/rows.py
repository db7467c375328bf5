"""Merges a run's scans into the rows of one table, in time order, and averages them on request."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from rig.channels.channel import Channel, Stream
from rig.config.sensors import SIGNALS
from rig.ground import units
from rig.ground.units import Array, Unit
from rig.storage.reader import RunFile
from rig.storage.thinning import Thinned, thin
from rig.tables import timestamps
from rig.tables.timestamps import offsets

VALUE, LOW, HIGH, COUNT = range(4)
_CELLS_A_BLOCK = 50_000


@dataclass(frozen=True)
class Rows:
    t: Array
    data: Array  # [VALUE, LOW, HIGH or COUNT; row; channel], NaN for a channel that was not in that scan

    def __getitem__(self, part: slice) -> "Rows":
        return Rows(self.t[part], self.data[:, part])


@dataclass(frozen=True)
class ExportColumn:
    """A column of the exported table. `place` and `layer` say where its numbers are in the data of `Rows`."""

    name: str
    unit: str
    place: int
    layer: int


def unit_of(channel: Channel, raw: bool) -> Unit:
    if raw and channel.sensor in SIGNALS:
        return units.unit(SIGNALS[channel.sensor][1])
    if raw and channel.kind == "rtd":
        return units.unit("ohm")
    return channel.unit


def scans(run: RunFile, channels: Sequence[Channel], start: float, end: float, raw: bool) -> Iterator[Rows]:
    """Yields a row for each scan of each instrument, with its run time, in the channels' own units."""
    homes = [run.stream_of(channel.name).name for channel in channels]
    places = [[i for i, home in enumerate(homes) if home == stream.name] for stream in run.streams]
    feeds = [
        (place, _of_stream(run, stream, [channels[i] for i in place], start, end, raw))
        for stream, place in zip(run.streams, places, strict=True)
        if place
    ]
    waiting = {n: first for n, (_, feed) in enumerate(feeds) if (first := next(feed, None)) is not None}
    step = max(1, _CELLS_A_BLOCK // max(len(channels), 10))
    while waiting:
        # Up to here every stream has shown all its rows.
        until = min(rows.t[:step][-1] for rows in waiting.values())
        counts = {n: int(np.searchsorted(rows.t, until, side="right")) for n, rows in waiting.items()}
        t = np.concatenate([waiting[n].t[:count] for n, count in counts.items()])
        data = np.full((4, len(t), len(channels)), np.nan)
        row = 0
        for n, count in counts.items():
            place, feed = feeds[n]
            data[:, row : row + count, place] = waiting[n].data[:, :count]
            row += count
            if count < len(waiting[n].t):
                waiting[n] = waiting[n][count:]
            elif (following := next(feed, None)) is not None:
                waiting[n] = following
            else:
                del waiting[n]
        order = np.argsort(t, kind="stable")
        yield Rows(t[order], data[:, order])


def _of_stream(
    run: RunFile, stream: Stream, channels: Sequence[Channel], start: float, end: float, raw: bool
) -> Iterator[Rows]:
    for piece in run.pieces(stream, start, end, only=[channel.name for channel in channels]):
        data = np.stack([piece.values, piece.low, piece.high, piece.count])
        for i, channel in enumerate(channels):
            if raw:
                data[:COUNT, :, i] = signal = piece.signal(i, channel)
                if stream.mean:
                    data[COUNT, :, i] = piece.count[:, i]
                else:
                    data[COUNT, :, i] = ~np.isnan(signal)
            else:
                data[:COUNT, :, i] = channel.unit.from_base(data[:COUNT, :, i])
        yield Rows(piece.t, data)


def in_utc(blocks: Iterable[Rows], run: RunFile) -> Iterator[Rows]:
    return (Rows(run.utc(rows.t), rows.data) for rows in blocks)


def means(blocks: Iterable[Rows], every: float, zone: tzinfo) -> Iterator[Rows]:
    """Yields a row for each period that holds a scan, with the time of its start. All readings have the same weight."""
    unfinished: Rows | None = None
    fixed: float | None = None
    for rows in blocks:
        utc = np.round(rows.t, 3 if every >= 1 else 6)
        if fixed is None:
            fixed = offsets(utc[:1], zone)[0]
        if every > 3600:
            starts = _local_starts(utc, every, zone)
        else:
            starts = _floor(utc + fixed, every) - fixed
        data = rows.data
        if unfinished is not None:
            starts = np.concatenate([unfinished.t, starts])
            data = np.concatenate([unfinished.data, data], axis=1)
        firsts, periods = thin(starts, Thinned(*data))
        joined = Rows(starts[firsts], np.stack(periods))
        unfinished = joined[-1:]
        if len(firsts) > 1:
            yield joined[:-1]
    if unfinished is not None:
        yield unfinished


def period_ends(starts: Array, every: float, zone: tzinfo) -> Array:
    """Returns the ends of the periods that `means` makes, in UTC."""
    if every > 3600:
        return _walls_in_utc(_floor(starts + offsets(starts, zone), every) + every, zone)
    return starts + every


def _floor(seconds: Array, every: float) -> Array:
    micro = np.round(seconds * 1e6).astype(np.int64)
    step = round(every * 1e6)
    return (micro - micro % step) / 1e6


def _local_starts(utc: Array, every: float, zone: tzinfo) -> Array:
    """Returns the start of each time's period.

    Long periods follow the wall clock, so that a day runs from midnight to midnight all year.
    """
    walls, which = np.unique(_floor(utc + offsets(utc, zone), every), return_inverse=True)
    return _walls_in_utc(walls, zone)[which]


def _walls_in_utc(walls: Array, zone: tzinfo) -> Array:
    return np.array([timestamps.moment(wall).replace(tzinfo=zone).timestamp() for wall in walls.tolist()])
