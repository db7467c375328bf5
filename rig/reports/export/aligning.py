"""Aligns scans for a workbook, which has one row for each time. The plain table has one for each instrument's scan."""

from collections.abc import Iterable, Iterator

import numpy as np

from rig.channels.channel import stale_after
from rig.ground.units import Array
from rig.reports.export.rows import COUNT, VALUE, Rows


def aligned(blocks: Iterable[Rows], spacings: Array) -> Iterator[Rows]:
    """Puts scans that lie close together in one row, with the time of the first. No reading is lost or altered.

    A slower instrument's reading is repeated until its next one is due. `spacings` has each channel's interval.
    """
    reach = spacings.min() / 2
    # The margins allow for a scan that is a little late, and yet keep a reading out of a scan that was missed.
    lasts = 1.05 * spacings - reach / 2
    channels = np.arange(len(spacings))
    latest = np.full((4, 1, len(spacings)), np.nan)
    read_at = np.full(len(spacings), -np.inf)
    for rows, starts in _whole_rows(blocks, reach):
        # Scans count from 1 here, and 0 stands for each channel's latest one before this block.
        numbers = np.where(np.isnan(rows.data[COUNT]), 0, np.arange(1, len(rows.t) + 1)[:, np.newaxis])
        last_scan = np.maximum.accumulate(np.maximum.reduceat(numbers, starts))
        data = np.concatenate([latest, rows.data], axis=1)[:, last_scan, channels]
        times = np.where(last_scan > 0, rows.t[last_scan - 1], read_at)
        latest = data[:, -1:].copy()
        read_at = times[-1]
        repeated = last_scan <= np.array(starts)[:, np.newaxis]
        data[COUNT, repeated] = np.nan  # a repeated reading is not counted again
        data[:, repeated & (rows.t[starts, np.newaxis] - times >= lasts)] = np.nan
        yield Rows(rows.t[starts], data)


def _whole_rows(blocks: Iterable[Rows], reach: float) -> Iterator[tuple[Rows, list[int]]]:
    """Yields scans, with the index of each row's first scan. No row continues in the next block."""
    waiting = None
    for block in blocks:
        rows = _joined(waiting, block)
        starts = []
        began = -np.inf
        taken = 0  # a bit for each channel that the row has
        patterns = map(int.from_bytes, np.packbits(~np.isnan(rows.data[COUNT]), axis=1).tolist())
        for n, (t, scanned) in enumerate(zip(rows.t.tolist(), patterns, strict=True)):
            if t - began > reach or taken & scanned:
                starts.append(n)
                began = t
                taken = 0
            taken |= scanned
        if len(starts) > 1:
            yield rows[: starts[-1]], starts[:-1]
        if starts:
            waiting = rows[starts[-1] :]
    if waiting is not None:
        yield waiting, [0]


def with_breaks(blocks: Iterable[Rows], spacings: Array, every: float = 0.0) -> Iterator[Rows]:
    """Add a row where readings stop and no row shows it, since a chart would draw a line through the outage.

    `every` is the period of the rows, if they are means.
    """
    longest = np.array([max(stale_after(spacing), 1.5 * every) for spacing in spacings])
    due = np.maximum(spacings, every)
    previous = None
    for block in blocks:
        rows = _joined(previous, block)
        stopped = (np.diff(rows.t)[:, np.newaxis] > longest) & ~np.isnan(rows.data[VALUE, :-1])
        before = np.flatnonzero(stopped.any(axis=1))
        t = rows.t[before] + np.where(stopped[before], due, np.inf).min(axis=1)
        data = np.where(stopped[before] | bool(every), np.nan, rows.data[:, before])
        data[COUNT] = np.nan
        widened = Rows(np.insert(rows.t, before + 1, t), np.insert(rows.data, before + 1, data, axis=1))
        yield widened[len(rows.t) - len(block.t) :]
        previous = rows[-1:]


def _joined(first: Rows | None, second: Rows) -> Rows:
    if first is None:
        return second
    return Rows(np.concatenate([first.t, second.t]), np.concatenate([first.data, second.data], axis=1))
