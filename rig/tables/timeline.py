"""Turns the time cells of a log into seconds on one unbroken axis, across changes of summer time."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise

import numpy as np

from rig.ground.errors import BadInput
from rig.ground.units import Array
from rig.record.message import Message
from rig.record.wording import logs
from rig.tables import timestamps
from rig.tables.cells import Cells, TableRow, Whole
from rig.tables.headings import Column
from rig.tables.layout import names_time
from rig.tables.numbers import Ambiguous, count_of, counts_of, is_number
from rig.tables.source import TableSource, cell
from rig.tables.time_format import TimeFormat
from rig.tables.timestamps import QUARTER_HOUR, SPREADSHEET_1970, Timestamp

_DAY = 86400
_LATEST = 7.3e9  # the year 2200
_FRACTIONS = {"ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "millisecond": 1e-3, "milliseconds": 1e-3, "millitm": 1e-3}
_FRACTIONS |= {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "microseconds": 1e-6, "sec": 1.0}
_FRACTIONS |= dict.fromkeys(("milli", "millisec", "msecs", "millisekunde", "millisekunden", "millisekunder"), 1e-3)


class OrderUnknown(Ambiguous):
    """The file does not show which part of a date is the day."""


class _WrongOrder(BadInput):
    """A date cannot be read in the order of the others."""


def find_time(source: TableSource) -> list[Column]:
    """Return the column of timestamps, or those of date and time, followed by any with fractions of a second."""
    if isinstance(source.rewriter, TimeFormat) and not source.rewriter.places:
        return []
    found = _whole_seconds(source.columns, source.head[:20])
    if not found or not any(timestamps.kind_of(cell(row, found[-1])) for row in source.head[:20]):
        return found
    return found + [column for column in source.columns if _holds_fractions(column, found[-1], source.head)][:1]


def _fraction_size(column: Column) -> float:
    """Return the column's unit in seconds if its heading could mean fractions of a second, or else 0."""
    return _FRACTIONS.get((column.unit_text if names_time(column) else column.name).lower(), 0.0)


def _holds_fractions(column: Column, clock: Column, sample: Sequence[TableRow]) -> bool:
    size = _fraction_size(column)
    if not size or column.unit_text.lower() not in ("", "s", "-", *_FRACTIONS) or column == clock:
        return False
    counts = [count_of(cell(row, column)) for row in sample if timestamps.kind_of(cell(row, clock))]
    whole = not any(
        (timestamp := timestamps.parse(cell(row, clock))) and (timestamp.seconds or 0) % 1 for row in sample
    )
    parts = [count for count in counts if 0 <= count * size < 1]
    # `Time [ms]` may as well be the time since the start, which never begins again.
    begins_again = not names_time(column) or any(later < earlier for earlier, later in pairwise(parts))
    return whole and len(parts) > 0.9 * len(counts) and begins_again


def _whole_seconds(columns: Sequence[Column], sample: Sequence[TableRow]) -> list[Column]:
    worded = {column for column in columns if not all(is_number(cell(row, column)) for row in sample[:2])}
    columns = [column for column in columns if names_time(column) or column.name.lower() == "t" or column in worded]
    kinds = {column: {timestamps.kind_of(cell(row, column)) for row in sample} for column in columns}
    ranked = sorted(columns, key=lambda column: not names_time(column))

    def holding(kind: str) -> list[Column]:
        return [column for column in ranked if kind in kinds[column]]

    named = [column for column in ranked if names_time(column) and any(cell(row, column).strip() for row in sample)]
    dates = holding("stamp") or holding("date")
    if not dates:
        elapsed = [column for column in columns if column.name.lower() == "t" and column.unit_text in ("s", "min", "h")]
        usable = [c for c in named if any(is_number(cell(r, c)) or "clock" in kinds[c] for r in sample)]
        unnamed = [column for column in holding("clock") if not column.heading]
        return (usable or elapsed or unnamed)[:1]
    if any((timestamp := timestamps.parse(cell(row, dates[0]))) and timestamp.seconds for row in sample):
        return dates[:1]
    clocks = holding("clock") or [column for column in named if column != dates[0] and not column.unit]
    return [dates[0], *clocks[:1]]


class Timeline:
    """Gives each row's time in seconds from `origin`.

    The order of day and month is settled by all the file's rows, or else by the logger's other files.
    """

    def __init__(self, source: TableSource, columns: Sequence[Column]) -> None:
        self.fraction: Column | None = None
        if len(columns) > 1 and _holds_fractions(columns[-1], columns[-2], source.head):
            self.fraction = columns[-1]
            columns = columns[:-1]
        self.columns = columns
        self.origin: float | None = None  # UTC
        self._source = source
        heading = " ".join(f"{column.heading} {column.unit_text}" for column in columns).lower()
        stated = re.search(r"(?<![a-z])(utc|gmt)([-+]\d\d?(:\d\d)?)?", heading)
        self._chosen = source.options.timezone or None
        if stated and not self._chosen:
            self._chosen = stated[0]
        self._zone = timestamps.zone(self._chosen)
        self.zone_name = timestamps.zone_name(self._zone)
        self._days: dict[str, int] = {}
        self._latest = np.full(2, np.nan)  # the UTC of the last two rows
        self._clock = math.nan  # of the last row, in a log without dates
        self._midnights = 0
        self._first_clock: float | None = None
        self._folded = False  # the repeated hour has come twice
        self.warnings: list[Message] = []
        sample = [(timestamp, row.line) for row in source.head[:50] if (timestamp := timestamps.parse(self.text(row)))]
        self._dated = [(timestamp, line) for timestamp, line in sample if timestamp.date]
        self.orders = self._likely_orders(heading)
        self.counted = len(columns) == 1 and not sample
        self._scale = 1.0
        self._counts_from = ""
        if self.counted:
            self._scale, self._counts_from = self._counting(self.text(source.head[0]))
        walls = [self._day(s.date, line) * _DAY + (s.seconds or 0) - (s.offset or 0) for s, line in self._dated]
        self.backwards = bool(np.sign(np.diff(walls)).sum() < 0)  # the newest row comes first

    def text(self, row: TableRow) -> str:
        return _timestamp_text(*(cell(row, column) for column in self.columns))

    def seconds(self, cells: Cells) -> Array:
        """Return NaN for a row that has no time."""
        t = np.full(len(cells), np.nan)
        if not len(cells):
            return t
        if self.counted:
            walls = counts_of(cells.column(self.columns[0].index)) * self._scale
            offsets = t.copy()
        else:
            walls, offsets = self._walls(cells)
        fractions = np.zeros(len(cells))
        if self.fraction:
            fractions = counts_of(cells.column(self.fraction.index)) * _fraction_size(self.fraction)
        timed = (np.abs(walls) <= _LATEST) & (fractions >= 0) & (fractions < 1)
        if timed.any():
            t[timed] = self._since_origin(walls[timed], offsets[timed], cells.lines[timed]) + fractions[timed]
        decimals = 9 if self._counts_from == "start" else 6
        return np.round(t, decimals)

    def _timestamps(self, cells: Cells) -> tuple[list[int], list[Timestamp | None], Array]:
        """Return the first row of each run, its timestamp, and the seconds from it to each row of the run."""
        texts = [cells.texts(column.index) for column in self.columns]
        starts, seconds = timestamps.runs(*map(tuple, texts))
        parsed = [timestamps.parse(_timestamp_text(*(each[i] for each in texts))) for i in starts]
        return starts, parsed, seconds - np.repeat(seconds[starts], np.diff([*starts, len(cells)]))

    def _walls(self, cells: Cells) -> Array:
        """Return the seconds since 1970 that the rows' clocks show, and the offsets from UTC that they state."""
        starts, parsed, later = self._timestamps(cells)
        firsts = np.full((len(starts), 2), np.nan)
        for n, (timestamp, line) in enumerate(zip(parsed, cells.lines[starts].tolist(), strict=True)):
            with suppress(*[_WrongOrder] * self._source.live):
                if timestamp and bool(timestamp.date) == bool(self._dated):
                    if timestamp.date:
                        day = self._day(timestamp.date, line)
                    else:
                        day = 0
                    offset = math.nan if timestamp.offset is None else timestamp.offset
                    firsts[n] = day * _DAY + (timestamp.seconds or 0.0), offset
        found = np.repeat(firsts, np.diff([*starts, len(cells)]), axis=0).T
        found[0] += later
        return found

    def _since_origin(self, walls: Array, offsets: Array, lines: Whole) -> Array:
        if self._counts_from == "start":
            self.origin = timestamps.start_utc(self._start(lines[0]), self._zone)
            return walls
        if self._counts_from == "unix":
            utc = walls
        elif self._counts_from == "excel":
            utc = self._utc(np.round(walls - SPREADSHEET_1970 * _DAY, 3), offsets, lines)
        elif self._dated:
            utc = self._utc(walls, offsets, lines)
        else:
            utc = self._clock_utc(walls, lines)
        if self.origin is None:
            self.origin = float(math.floor(utc[0]))
            stated = float(offsets[0])
            if abs(stated) < _DAY and not self._chosen and stated not in _offsets(self._zone, walls[0] // QUARTER_HOUR):
                self.zone_name = timestamps.zone_name(timezone(timedelta(seconds=stated)))
        return utc - self.origin

    def _utc(self, walls: Array, stated: Array, lines: Whole) -> Array:
        row_days = np.floor(walls).astype(np.int64) // _DAY
        firsts = np.flatnonzero(np.append(True, row_days[1:] != row_days[:-1]))
        days, which = np.unique(row_days[firsts], return_inverse=True)
        by_day = np.array([_offset_all_day(self._zone, day) for day in days.tolist()])
        usual = np.repeat(by_day[which], np.diff(firsts, append=len(walls)))
        utc = np.append(self._latest, walls - np.where(np.isnan(stated), usual, stated))
        for i in np.flatnonzero(np.isnan(utc[2:])).tolist():
            utc[i + 2] = self._utc_near_a_change(walls[i], utc[i + 1], abs(utc[i + 1] - utc[i]), int(lines[i]))
        self._latest = utc[-2:]
        return utc[2:]

    def _utc_near_a_change(self, wall: float, previous: float, step: float, line: int) -> float:
        before, after = _offsets(self._zone, wall // QUARTER_HOUR)
        if before == after:
            return wall - before
        if before < after:
            shown = f"{timestamps.moment(wall):%Y-%m-%d %H:%M}"
            problem = f"{shown} does not exist in {self._zone}, where the clocks went forward"
            remedy = "name the logger's zone with --timezone, or its offset if it keeps one all year: --timezone"
            raise Ambiguous(f"{self._source.place(line)}: {problem}; {remedy} {timestamps.offset_text(before)}")
        if not (self._folded or self.warnings):
            self.warnings = [logs.REPEATED_HOUR(self._source.name, line=line)]
        if self.backwards:
            first = wall - after
            second = wall - before
            progress = previous - first
        else:
            first = wall - before
            second = wall - after
            progress = first - previous
        # In an hourly log, the same timestamp twice is the repeated hour. In a faster log, it is only a coarse clock.
        if progress < -60 or (progress == 0 and not step < 1800):
            self._folded = True
            self.warnings = []
            return second
        return first

    def _start(self, line: int) -> str:
        if self._source.options.start is None:
            problem = f"the time '{self.text(self._source.head[0]).strip()}' has no date"
            example = "2024-03-14T10:00" if self.counted else "2024-03-14"
            remedy = f"say when the log began, like --start {example}"
            raise Ambiguous(f"{self._source.place(line)}: {problem}; {remedy}")
        return self._source.options.start

    def _clock_utc(self, clocks: Array, lines: Whole) -> Array:
        """Return the UTC of times of day that have no date.

        They count from the date of --start. If --start has a time too, the first row is at that time.
        """
        midnights = self._midnights + np.cumsum(np.diff(clocks, prepend=self._clock) < -_DAY / 2)
        self._midnights = int(midnights[-1])
        self._clock = clocks[-1]
        if self._first_clock is None:
            self._first_clock = clocks[0]
        seconds: Array = midnights * _DAY + clocks
        start, day = timestamps.start(self._start(lines[0]))
        if start.seconds is None:
            return self._utc(day * _DAY + seconds, np.full(len(clocks), np.nan), lines)
        return seconds - self._first_clock + timestamps.start_utc(self._start(lines[0]), self._zone)

    def _counting(self, first: str) -> tuple[float, str]:
        """Return the unit in seconds of a time column of plain numbers, and what they count from."""
        column = self.columns[0]
        if column.unit_text.lower() == "excel":
            return _DAY, "excel"
        if column.unit_text.lower() == "unix":
            return 1.0, "unix"
        if column.unit and column.unit.base == "s":
            since_1970 = count_of(first) * column.unit.gain > 6e8 and not self._source.options.start
            if since_1970:
                return column.unit.gain, "unix"
            return column.unit.gain, "start"
        raise Ambiguous(
            f"{self._source.place(self._source.head[0].line)}: the time '{first.strip()}' is a bare number; add "
            f'--unit "{column.name}=excel" for a spreadsheet\'s days, =unix for seconds since 1970, '
            "=s, =min or =h with --start, or --time-format %Y%m%d%H%M%S for digits in that order"
        )

    def _likely_orders(self, heading: str) -> set[str]:
        if self._source.options.date_order:
            return {self._source.options.date_order}
        if found := re.search(r"\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])\3*\b", heading):
            return {"".join(found.groups())} & set(timestamps.ORDERS) or set(timestamps.ORDERS)
        first = ""
        if self._dated:
            first = self._dated[0][0].date
        readings = timestamps.days(first)
        if "." in first and "dmy" in readings:
            # No country puts the month first between points, but some put the year first.
            if re.search(r"\d{4}", first):
                return {"dmy"}
            return {"dmy", "ymd"}
        # BenchLink's own name for a run holds its date month first, whatever the PC's settings.
        title = ",".join(self._source.layout.above[0].cells)
        if named := re.match(r"(?i)name:,data .*? (\d\d?/\d\d?/\d{4}) ", title):
            day = timestamps.days(named[1]).get("mdy")
            if len(fitting := {order for order in readings if readings[order] == day}) == 1:
                return fitting
        return set(timestamps.ORDERS)

    def _day(self, date: str, line: int) -> int:
        if date in self._days:
            return self._days[date]
        readings = timestamps.days(date)

        def meanings() -> set[int]:
            return {readings[order] for order in self.orders & set(readings)}

        if len(meanings()) > 1:
            before = readings
            batches = (batch.cells() for batch in self._source.all_rows() if len(batch))
            for timestamp in (
                timestamp
                for cells in batches
                for timestamp in self._timestamps(cells)[1]
                if timestamp and timestamp.date
            ):
                after = timestamps.days(timestamp.date)
                self.orders = self.orders & set(after) or self.orders
                self.orders = self.orders - _leaping(before, after, self.orders)
                before = after
                if len(meanings()) < 2:
                    break
            self.orders = self.orders & self._source.usual_orders or self.orders
        place = self._source.place(line)
        if not meanings():
            problem = f"'{date}' is not a date in the order {' or '.join(sorted(self.orders))}"
            raise _WrongOrder(f"{place}: {problem}; spell all dates one way, and check any --date-order")
        self.orders &= set(readings)
        if len(meanings()) > 1:
            choices = [
                f"--date-order {o} for {timestamps.moment(readings[o] * _DAY):%d %B %Y}" for o in sorted(self.orders)
            ]
            problem = f"the date '{date}' can be read in more than one way"
            raise OrderUnknown(f"{place}: {problem}; add {', or '.join(choices)}")
        self._days[date] = meanings().pop()
        return self._days[date]


def _leaping(before: dict[str, int], after: dict[str, int], orders: set[str]) -> set[str]:
    """Return the orders that put two consecutive rows a year apart, if another order puts them a day apart."""
    steps = {order: abs(after[order] - before[order]) for order in orders & before.keys() & after.keys()}
    if 1 in steps.values():
        return {order for order, step in steps.items() if step >= 365}
    return set()


def _timestamp_text(first: str, clock: str | None = None) -> str:
    if clock is None:
        return first
    return f"{re.sub(r'[ T]0?0:00(:00)?$', '', first.strip())} {clock.strip() or '?'}"


@lru_cache(maxsize=4096)
def _offset_all_day(zone: tzinfo, day: float) -> float:
    """Return NaN for a day on which the clocks change."""
    quarters = _DAY // QUARTER_HOUR
    found = {*_offsets(zone, day * quarters), *_offsets(zone, (day + 1) * quarters)}
    if len(found) == 1:
        return found.pop()
    return math.nan


@lru_cache(maxsize=64)
def _offsets(zone: tzinfo, quarter_hour: float) -> tuple[float, float]:
    """Return the zone's offsets at a local time, before and after a change. They differ only in that hour."""
    local = timestamps.moment(quarter_hour * QUARTER_HOUR).replace(tzinfo=zone)
    before, after = (local.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return before.total_seconds(), after.total_seconds()
