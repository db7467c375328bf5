"""Takes impossible values out of a log's readings, and says what else about them the user should know."""

from collections.abc import Iterator

import numpy as np

from rig.record.message import Message
from rig.record.wording import logs
from rig.tables.headings import known_unit
from rig.tables.marks import USUAL_MARKS
from rig.tables.numbers import IMPOSSIBLE, MARKED, OVERLOAD, READING, REASONS, possible_values
from rig.tables.options import UNKNOWN_UNIT
from rig.tables.spool import SpooledLog


def screen(log: SpooledLog) -> Iterator[Message]:
    """Mark the impossible values in the log's blocks, and yield the warnings."""
    lowest, highest = np.array([possible_values(column) for column in log.columns]).T
    counts = np.zeros((len(REASONS) + 1, len(log.columns)), dtype=np.int64)  # of each state
    first_impossible: dict[int, float] = {}
    suspects: list[set[float]] = [set() for _ in log.columns]
    ranges = np.full((2, len(log.columns)), np.nan)  # without the suspects
    for n, block in enumerate(log.blocks()):
        low = np.fmin.reduce(block.values)
        high = np.fmax.reduce(block.values)
        outside = (low < lowest) | (high > highest)
        for j in (j for j in range(len(low)) if outside[j] or {low[j], high[j]} & USUAL_MARKS):
            values = block.values[:, j]
            if (impossible := (values < lowest[j]) | (values > highest[j])).any():
                first_impossible.setdefault(j, float(values[impossible][0]))
                block.states[impossible, j] = IMPOSSIBLE
                values[impossible] = np.nan
            suspect = np.isin(values, list(USUAL_MARKS))
            suspects[j].update(values[suspect].tolist())
            low[j] = np.fmin.reduce(values[~suspect], initial=np.nan)
            high[j] = np.fmax.reduce(values[~suspect], initial=np.nan)
        if outside.any():
            log.parts[n] = log.put(block)
        ranges = np.array([np.fmin(ranges[0], low), np.fmax(ranges[1], high)])
        if block.states.any():
            for state in range(len(counts)):
                counts[state] += (block.states == state).sum(axis=0)
    for j, (column, own) in enumerate(zip(log.columns, counts.T.tolist(), strict=True)):
        unit = column.unit_text
        if sum(own) - own[READING] == log.count:
            yield logs.DEAD(log.name, column=column.name)
        for state, wording in ((OVERLOAD, logs.OVERLOAD), (MARKED, logs.MARKED)):
            if count := own[state]:
                yield wording(log.name, column=column.name, count=count)
        if count := own[IMPOSSIBLE]:
            yield logs.IMPOSSIBLE(log.name, column=column.name, count=count, unit=unit, value=first_impossible[j])
        for mark in sorted(mark for mark in suspects[j] if _stands_out(mark, *ranges[:, j])):
            yield logs.PERHAPS_A_MARK(log.name, column=column.name, value=mark)
        if column.unit and column.unit.base == unit != UNKNOWN_UNIT and not known_unit(unit):
            yield logs.UNKNOWN_UNIT(log.name, column=column.name, unit=unit)


def _stands_out(mark: float, low: float, high: float) -> bool:
    if np.isnan(low):
        return mark < 0 or mark > 127
    margin = max(high - low, abs(mark) / 3)
    return bool(mark < low - margin or mark > high + margin)
