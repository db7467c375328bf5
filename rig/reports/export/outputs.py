"""Adds the outputs' values to an export, as further columns. Each stored value holds until the next."""

import math
from collections.abc import Iterable, Iterator
from datetime import tzinfo

import numpy as np

from rig.ground import units
from rig.ground.units import Array
from rig.reports.export.rows import Rows, period_ends
from rig.storage.reader import RunFile, Series


def heading(name: str) -> str:
    """Returns an output's heading, which differs from that of a channel with the same name."""
    return f"{name} output"


def _steps(run: RunFile, start: float, end: float) -> list[Series]:
    """Returns the values of every output, each in its own unit."""
    found = []
    for name, unit in run.state.outputs.items():
        t, values = run.output_series(name, start, end)
        found.append(Series(t, units.unit(unit, strict=False).from_base(values)))
    return found


def in_force(steps: Series, times: Array) -> Array:
    """Returns the value that holds at each time, or NaN before the first value."""
    values: Array = np.append(np.nan, steps.values)[np.searchsorted(steps.t, times, side="right")]
    return values


def with_changes(blocks: Iterable[Rows], run: RunFile, start: float, end: float) -> Iterator[Rows]:
    """Adds an empty row wherever an output changes between the scans. Times are run times."""

    def widened(rows: Rows, after: float, until: float) -> Rows:
        changes = np.concatenate([steps.t[steps.t > after] for steps in _steps(run, after, until)])
        more = np.setdiff1d(changes, rows.t)
        places = np.searchsorted(rows.t, more)
        return Rows(np.insert(rows.t, places, more), np.insert(rows.data, places, np.nan, axis=1))

    after = math.nextafter(start, -math.inf)
    rows = None
    for rows in blocks:
        yield widened(rows, after, rows.t[-1])
        after = rows.t[-1]
    if rows is not None and len((tail := widened(rows[:0], after, end)).t):
        yield tail


def with_values(blocks: Iterable[Rows], run: RunFile) -> Iterator[Rows]:
    """Adds the values in force at each row's time, which is a run time."""
    for rows in blocks:
        values = np.column_stack([in_force(steps, rows.t) for steps in _steps(run, rows.t[0], rows.t[-1])])
        columns = np.stack([values, values, values, np.full_like(values, np.nan)])
        yield Rows(rows.t, np.concatenate([rows.data, columns], axis=2))


def with_means(
    blocks: Iterable[Rows], run: RunFile, every: float, zone: tzinfo, start: float, end: float
) -> Iterator[Rows]:
    """Adds each period's mean over time, within `start` and `end`. The rows' times are the periods' starts in UTC."""
    for rows in blocks:
        edges = [[run.run_time(utc) for utc in each.tolist()] for each in (rows.t, period_ends(rows.t, every, zone))]
        periods = np.clip(edges, start, end).T
        figures = [
            [_over(steps, first, last) for first, last in periods.tolist()]
            for steps in _steps(run, float(periods.min()), float(periods.max()))
        ]
        yield Rows(rows.t, np.concatenate([rows.data, np.transpose(figures)], axis=2))


def _over(steps: Series, start: float, end: float) -> tuple[float, float, float, float]:
    """Returns the mean, lowest and highest value, and NaN for the count. Time with an unknown value is left out."""
    first = np.searchsorted(steps.t, start, side="right")
    last = np.searchsorted(steps.t, end)
    times = np.append(start, steps.t[first:last])
    at_start = np.nan
    if first:
        at_start = steps.values[first - 1]
    values = np.append(at_start, steps.values[first:last])
    known = ~np.isnan(values)
    if not known.any():
        return math.nan, math.nan, math.nan, math.nan
    if end > start:
        seconds = np.diff(times, append=end)[known]
    else:
        seconds = None
    return float(np.average(values[known], weights=seconds)), values[known].min(), values[known].max(), math.nan
