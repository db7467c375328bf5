"""Writes the blocks of an imported log as the scans of one stream."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from rig.channels.channel import Stream, stale_after
from rig.ground.units import Array
from rig.record.events import Gap
from rig.record.message import Message, Wording
from rig.record.wording import logs
from rig.record.wording.instruments import GAP_NO_ROWS
from rig.storage.bulk import BulkWriter
from rig.tables.numbers import REASONS
from rig.tables.spool import ScanBlock, Spool, SpooledLog

_SMALLEST_STEP = 1e-6  # s between rows with the same timestamp, because a stream has only one row at each time


def write_stream(
    writer: BulkWriter, number: int, stream: Stream, log: SpooledLog, blocks: Iterable[ScanBlock]
) -> list[Message]:
    """Write the blocks, and return the warnings."""
    warnings: list[Message] = []
    stored = -math.inf
    gaps = 0
    lost = 0.0
    for block in filter(len, _without_copies(log.spool.in_order(blocks, stream.interval), log.spool, warnings)):
        t = _strictly_increasing(block.t, stored)
        before = np.append(stored, t[:-1])
        paused = (stale_after(stream.interval) < t - before) & (before > -math.inf)
        pauses = zip(before[paused].tolist(), t[paused].tolist(), strict=True)
        writer.gaps(Gap(stream.name, start, end, GAP_NO_ROWS()) for start, end in pauses)
        gaps += int(paused.sum())
        lost += float((t - before)[paused].sum())
        missing: list[str | None] = [None] * len(t)
        for i in np.flatnonzero(block.states.any(axis=1)).tolist():
            missing[i] = _reasons(block.states[i].tobytes())
        writer.scans(number, t, block.values, missing)
        stored = float(t[-1])
    if gaps:
        column = stream.channels[0].name
        warnings.append(logs.GAPS(log.name, column=column, count=gaps, total=lost, interval=stream.interval))
    return warnings


def _without_copies(blocks: Iterable[ScanBlock], spool: Spool, warnings: list[Message]) -> Iterator[ScanBlock]:
    counts: Counter[Wording] = Counter()
    first_lines: dict[Wording, int] = {}
    before = None
    for block in blocks:
        last_time = before.t[-1] if before else -math.inf
        shared = block.t == np.append(last_time, block.t[:-1])
        twice = shared.copy()
        if shared.any():
            earlier = np.vstack([(before or block).values[-1], block.values[:-1]])
            twice &= np.isclose(block.values, earlier, rtol=0, atol=0, equal_nan=True).all(axis=1)
        for kind, rows in ((logs.REPEATED_ROW, twice), (logs.SHARED_TIME, shared & ~twice)):
            if rows.any():
                counts[kind] += int(rows.sum())
                first_lines.setdefault(kind, int(block.lines[rows][0]))
        before = block
        if twice.any():
            yield block[~twice]
        else:
            yield block
    warnings += [kind(spool.place(line), count=counts[kind]) for kind, line in first_lines.items()]


def _strictly_increasing(times: Array, stored: float) -> Array:
    """Return the times, with each one that is not after the one before moved to just after it."""
    if (np.diff(times, prepend=stored) > 0).all():
        return times
    moved = []
    last = stored
    for time in times.tolist():
        if time > last:
            last = time
        else:
            last += _SMALLEST_STEP
        moved.append(last)
    return np.array(moved)


@lru_cache(maxsize=256)
def _reasons(states: bytes) -> str:
    return json.dumps({j: REASONS[state] for j, state in enumerate(states) if state}, separators=(",", ":"))
