"""Computes each channel's figures for each day.

A day lasts from midnight to midnight in the lab, so it has 23, 24 or 25 hours.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from rig.storage import presence
from rig.storage.reader import RunFile
from rig.storage.thinning import in_periods
from rig.storage.totals import Bookmark, Used, used_by_each

_SHORTEST_DAY = 1.0  # s; a run that ends so soon after midnight has no further day


@dataclass(frozen=True)
class Level:
    """The readings of an ordinary channel, in its base unit. They are NaN if there were none."""

    low: float
    mean: float
    high: float
    coverage: float  # the share of the readings that were due


@dataclass(frozen=True)
class Day:
    date: date
    length: float  # the seconds of this day that the run covered
    levels: dict[str, Level]
    used: dict[str, Used]  # of the totals and counters


def midnight(run: RunFile, day: date) -> float:
    """Returns the run time at which this day begins in the lab."""
    return run.run_time(datetime.combine(day, time(), ZoneInfo(run.zone)).timestamp())


def date_at(run: RunFile, t: float) -> date:
    return run.when(t).astimezone(ZoneInfo(run.zone)).date()


def days_of(
    run: RunFile,
    names: Collection[str],
    start: float | None = None,
    end: float | None = None,
    bookmarks: dict[str, Bookmark] | None = None,
) -> list[Day]:
    """Returns the days of the whole run, or of the stretch between two run times."""
    first, last = run.extent()
    if start is None:
        start = first
    else:
        start = max(start, first)
    if end is not None:
        last = end
    dates, edges = _edges(run, start, last)
    ordinary = [name for name in names if not run.tally(name)]
    thinned = in_periods(run, ordinary, np.array(edges), with_end=end is None)
    used = used_by_each(run, [name for name in names if run.tally(name)], edges, bookmarks)
    from_means = run.derived_from_means()
    days = []
    for number, day in enumerate(dates):
        length = edges[number + 1] - edges[number]
        levels = {}
        for name in ordinary:
            mean, low, high, readings = (float(each[number]) for each in thinned[name])
            levels[name] = Level(
                low, mean, high, coverage(run, name, readings, edges[number], edges[number + 1], from_means)
            )
        days.append(Day(day, length, levels, {name: each[number] for name, each in used.items()}))
    return days


def coverage(run: RunFile, name: str, readings: float, start: float, end: float, from_means: Sequence[str]) -> float:
    """Returns the share of the due readings that were taken between two run times.

    A channel that is computed from means is due once for each mean.
    """
    length = presence.time_present(run.state, name, start, end)
    stream = run.stream_of(name)
    if name in from_means:
        step = stream.spacing
    else:
        step = stream.interval
    return min(1.0, readings / max(1.0, length // step))


def _edges(run: RunFile, start: float, end: float) -> tuple[list[date], list[float]]:
    """Returns the days, and the run times at their edges. A day that the PC's clock has stepped over is left out."""
    dates = [date_at(run, start)]
    edges = [start]
    day = dates[0]
    while (t := midnight(run, day := day + timedelta(days=1))) < end - _SHORTEST_DAY:
        if t > edges[-1]:
            dates.append(day)
            edges.append(t)
        else:
            dates[-1] = day
    return dates, [*edges, max(end, start)]
