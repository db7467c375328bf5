"""Writes each day's figures for the daily notice.

It reads the stored run, so it must not be called on the event loop.
"""

from collections.abc import Iterator

from rig.evaluation.report import usage
from rig.ground.units import duration_text
from rig.storage.days import Day, date_at, days_of, midnight
from rig.storage.log import Log
from rig.storage.reader import RunFile
from rig.storage.totals import Bookmark

_MOST_CHANNELS = 20


def day_lines(
    log: Log, since: float, now: float, readings: dict[str, str], bookmarks: dict[str, Bookmark]
) -> list[str]:
    """Returns the lines for each day, from the start of the day that has `since` until now."""
    with log.open_stored() as run:
        names = sorted(run.channels, key=lambda name: not run.tally(name))[:_MOST_CHANNELS]
        today = date_at(run, now)
        # Yesterday is always among them, also in the first summary after a resume.
        first = date_at(run, min(since, midnight(run, today) - 1))
        lines: list[str] = []
        for day in days_of(run, names, midnight(run, first), now, bookmarks):
            lines += _lines(run, day, day.date == today)
        lines.append("Readings now: " + "; ".join(f"{name}: {readings[name]}" for name in names if name in readings))
        more = len(run.channels) - len(names)
    if more:
        return [*lines, f"… and {more} more channels"]
    return lines


def _lines(run: RunFile, day: Day, is_today: bool) -> Iterator[str]:
    hours = day.length / 3600
    if hours >= 23:
        length = f"{hours:.3g} h"
    else:
        length = duration_text(day.length)
    heading = str(day.date)
    if is_today:
        heading += " so far"
    yield f"{heading} ({length}), lowest / mean / highest:"
    for name, used in day.used.items():
        yield f"{name}: used {usage.with_remarks(used, run.channels[name].unit)}"
    for name, level in day.levels.items():
        unit = run.channels[name].unit
        numbers = usage.alike(unit, [level.low, level.mean, level.high], with_unit=False)
        if level.coverage:
            text = f"{' / '.join(numbers)} {unit.symbol}".rstrip()
        else:
            text = "no readings"
        if 0 < level.coverage < 0.99:
            text += f" ({usage.percent(level.coverage)} read)"
        yield f"{name}: {text}"
