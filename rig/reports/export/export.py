"""Exports a run as a table, in bounded memory."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from rig.channels.channel import Channel
from rig.ground import progress, units
from rig.ground.errors import BadInput
from rig.ground.saving import saving
from rig.ground.shell import quoted
from rig.ground.units import Array, duration_text
from rig.record.message import Message
from rig.reports.export import aligning, outputs
from rig.reports.export import formats as export_formats
from rig.reports.export import rows as export_rows
from rig.reports.export.formats import Sheet
from rig.reports.export.rows import COUNT, HIGH, LOW, VALUE, ExportColumn, Rows
from rig.storage.reader import RunFile
from rig.tables import timestamps

_HALF_TICK = 5e-4  # so that a timestamp copied from an export, which is rounded to 1 ms, selects its own row


@dataclass(frozen=True)
class ExportOptions:
    """The options of an export, as the user typed them."""

    since: str | None = None
    until: str | None = None
    channels: tuple[str, ...] = ()
    every: str | None = None
    spread: bool = False
    raw: bool = False
    decimal_comma: bool = False
    outputs: bool = False


@dataclass(frozen=True)
class Exported:
    rows: int
    channels: int
    warnings: list[Message]


def export_run(run: RunFile, out: Path, options: ExportOptions) -> Exported:
    """Writes `out`, whole or not at all, in the format that its ending names."""
    ending = out.suffix.lower()
    if ending not in (".csv", ".xlsx", ".parquet"):
        raise BadInput(f"--out {out}: the ending says what to write; use .csv, .xlsx or .parquet")
    export = _Export(run, options, workbook=ending == ".xlsx")
    if ending == ".xlsx":
        export.refuse_if_too_long_for_a_sheet(out)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with saving(out) as file, progress.step(f"Writing {out.name}") as step:
            sheet = export.sheet(step)
            if ending == ".xlsx":
                from rig.reports.export.workbook import write_workbook

                write_workbook(run, export.channels, export.columns, sheet, file, out.parent)
            elif ending == ".csv":
                export_formats.write_csv(sheet, file)
            else:
                export_formats.write_parquet(sheet, file)
    except OSError as error:
        remedy = "close any program that has it open, or choose another --out"
        raise BadInput(f"{out}: cannot be written ({error.strerror}); {remedy}") from None
    return Exported(export.count, len(export.channels), run.cautions(channel.name for channel in export.channels))


def zone_of(run: RunFile) -> ZoneInfo:
    try:
        return ZoneInfo(run.zone)
    except (LookupError, ValueError):
        return ZoneInfo("UTC")


class _Export:
    def __init__(self, run: RunFile, options: ExportOptions, *, workbook: bool) -> None:
        self._run = run
        self._options = options
        self._zone = zone_of(run)
        self._workbook = workbook
        self.count = 0
        self.channels = self._chosen_channels()
        self._streams = list({(s := run.stream_of(channel.name)).name: s for channel in self.channels}.values())
        if options.raw and options.spread and any(stream.mean for stream in self._streams):
            raise BadInput("the extremes of stored means come only as values; leave out --raw or --spread")
        if options.outputs and not run.state.outputs:
            problem = "its rig has none, or it was imported, or recorded by heatrig 0.1"
            raise BadInput(f"--outputs: {run.folder} holds no output values ({problem}); leave the flag out")
        self.columns = list(self._columns())
        self._every: float | None = None
        if options.every is not None:
            self._every = self._period(options.every)
        # The end is fixed now, so that the export of a live run has one.
        edges = [t for s in self._streams for t in (run.first_scan(s), run.last_scan(s)) if t is not None]
        if not edges:
            raise BadInput(f"{run.folder} holds no scans of these channels; see `rig status {quoted(run.folder)}`")
        if options.outputs:  # they are set before the first scan, and made safe after the last
            edges += run.span()
        self._start = min(edges)
        self._end = max(edges)
        first, last = (run.when(t).astimezone(self._zone) for t in (self._start, self._end))
        tick = min(_HALF_TICK, *(stream.spacing / 10 for stream in self._streams))
        after = first
        if options.since is not None:
            after = self._moment("--from", options.since, first)
            self._start = max(self._start, run.run_time(after.timestamp()) - tick)
        if options.until is not None:
            self._end = min(self._end, run.run_time(self._moment("--to", options.until, after).timestamp()) - tick)
        if not any(next(run.pieces(stream, self._start, self._end), None) for stream in self._streams):
            span = f"its scans run from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S}, {self._zone} time"
            raise BadInput(f"{run.folder} has no scans between --from and --to; {span}")

    def _chosen_channels(self) -> list[Channel]:
        known = self._run.channels
        raw = self._options.raw
        if not self._options.channels:
            return [channel for channel in known.values() if not (raw and channel.kind == "derived")]
        chosen = {}
        for given in self._options.channels:
            names = [given]
            if given not in known:
                names = [part.strip() for part in given.split(",")]
            for name in names:
                alike = [each for each in known if each.casefold() == name.casefold()]
                channel = self._run.channel(alike[0] if len(alike) == 1 else name)
                if raw and channel.kind == "derived":
                    raise BadInput(f"--channel {name}: a derived channel has no raw signal; leave out --raw")
                chosen[channel.name] = channel
        return list(chosen.values())

    def _period(self, text: str) -> float:
        try:
            every = units.quantity(text, "s")
        except ValueError as error:
            raise BadInput(f"--every {text}: {error}") from None
        if not 0.001 <= every <= 366 * 86400:
            raise BadInput(f"--every {text}: give a time between 1 ms and 366 d, like --every 1min")
        for stream in self._streams:
            if stream.mean and not math.isclose(every / stream.mean, round(every / stream.mean)):
                problem = f"'{stream.name}' is stored as means of {duration_text(stream.mean)}, which cannot be split"
                raise BadInput(f"--every {text}: {problem}; give a multiple of that")
        return every

    def _moment(self, flag: str, text: str, after: datetime) -> datetime:
        """Parses a date and time, a time of day, or a time since the run began.

        A time of day means the next one from `after` on.
        """
        parsed = timestamps.parse(text)
        if parsed is None:
            with suppress(ValueError, OverflowError):
                return self._run.when(0) + timedelta(seconds=units.quantity(text, "s"))
        if parsed is None:
            is_valid = False
        elif parsed.date:
            is_valid = bool(re.match(r"\d{4}", parsed.date))
        else:
            is_valid = (parsed.seconds or 0) <= 86400
        if parsed is None or not is_valid:
            raise BadInput(f"{flag} {text}: write it like 2024-03-14T10:00, 10:00, or 2h for two hours into the run")
        after = after.astimezone(self._zone)
        if parsed.date:
            day = timestamps.days(parsed.date)["ymd"]
        else:
            day = (after.date() - date(1970, 1, 1)).days
        wall = datetime(1970, 1, 1, tzinfo=self._zone) + timedelta(days=day, seconds=parsed.seconds or 0.0)
        if parsed.offset is not None:
            wall = wall.replace(tzinfo=UTC) - timedelta(seconds=parsed.offset)
        # `--from 10:00` on a run that began at 10:05 means that morning, unless the run lasts until the next.
        tomorrow = wall + timedelta(days=1)
        if not parsed.date and wall < after and (flag == "--to" or tomorrow <= self._run.when(self._end)):
            return tomorrow
        return wall

    def refuse_if_too_long_for_a_sheet(self, out: Path) -> None:
        limit = export_formats.XLSX_ROWS
        if self._every and (self._end - self._start) / self._every < limit / 10:
            return  # counting the rows would take a pass over the run
        if (count := sum(len(rows.t) for rows in self.rows())) >= limit:
            problem = f"{count} rows do not fit in a sheet, which holds {limit - 1}"
            raise BadInput(f"--out {out}: {problem}; use --every, or --from and --to, or export to .csv")

    def rows(self) -> Iterator[Rows]:
        """Yields the rows of the table, with their times in UTC."""
        run = self._run
        options = self._options
        start = self._start
        end = self._end
        rows = export_rows.scans(run, self.channels, start, end, options.raw)
        spacings = np.array([run.stream_of(channel.name).spacing for channel in self.channels])
        if self._every:
            rows = export_rows.means(export_rows.in_utc(rows, run), self._every, self._zone)
            if self._workbook:
                rows = aligning.with_breaks(rows, spacings, self._every)
            if options.outputs:
                return outputs.with_means(rows, run, self._every, self._zone, start, end)
            return rows
        if self._workbook:
            rows = aligning.with_breaks(aligning.aligned(rows, spacings), spacings)
        elif options.outputs:
            rows = outputs.with_changes(rows, run, start, end)
        if options.outputs:
            rows = outputs.with_values(rows, run)
        return export_rows.in_utc(rows, run)

    def _columns(self) -> Iterator[ExportColumn]:
        named = [(channel.name, export_rows.unit_of(channel, self._options.raw).text) for channel in self.channels]
        if self._options.outputs:
            named += [(outputs.heading(name), unit) for name, unit in self._run.state.outputs.items()]
        for place, (name, unit) in enumerate(named):
            yield ExportColumn(name, unit, place, VALUE)
            if self._options.spread:
                yield ExportColumn(f"{name} min", unit, place, LOW)
                yield ExportColumn(f"{name} max", unit, place, HIGH)
                if place < len(self.channels):
                    yield ExportColumn(f"{name} count", "1", place, COUNT)

    def sheet(self, step: progress.Step) -> Sheet:
        headings = [f"{column.name} [{column.unit}]" for column in self.columns]
        resolution: Literal["s", "ms", "us"] = "ms"
        if self._every and self._every.is_integer():
            resolution = "s"
        elif any(stream.spacing < 0.01 for stream in self._streams):
            resolution = "us"
        return Sheet(headings, self._blocks(step), self._zone, resolution, self._options.decimal_comma)

    def _blocks(self, step: progress.Step) -> Iterator[tuple[Array, Array]]:
        began = self._run.utc(self._start)
        length = max(self._end - self._start, 1e-9)
        layers = [column.layer for column in self.columns]
        places = [column.place for column in self.columns]
        for rows in self.rows():
            numbers = rows.data[layers, :, places].T
            yield rows.t, np.where(np.isfinite(numbers), numbers + 0.0, np.nan)  # adding zero turns -0 into 0
            self.count += len(rows.t)
            step.advance_to(min(max((rows.t[-1] - began) / length, 0.0), 1.0))
