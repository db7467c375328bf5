"""Reads loggers' files, of any format, into the spool."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rig.ground.errors import BadInput
from rig.record.message import Message
from rig.record.wording import logs
from rig.storage.reader import RunFile
from rig.tables import layout, long_table, tdms, timestamps
from rig.tables.delimited import Batch
from rig.tables.headings import Column
from rig.tables.numbers import MARKED, REASONS
from rig.tables.options import ReadOptions
from rig.tables.screening import screen
from rig.tables.series import SeriesReader, refuse_bare_columns
from rig.tables.source import TableSource, open_source
from rig.tables.spool import ScanBlock, Spool, SpooledLog, concatenate, in_pieces
from rig.tables.timeline import OrderUnknown, find_time

MAX_NOTES = 10_000
_CELLS_A_BLOCK = 100_000


@contextmanager
def opened(path: Path, options: ReadOptions, like: TableSource | None = None) -> Iterator[tuple[BinaryIO, TableSource]]:
    with _binary(path) as file:
        source = open_source(file, str(path), options, like)
        source.all_rows = partial(_all_rows, path, options, replace(source))  # a copy, so that no cycle holds the rows
        yield file, source


def _all_rows(path: Path, options: ReadOptions, source: TableSource) -> Iterator[Batch]:
    yield source.first
    with opened(path, options, source) as (_, again):
        yield from again.rest


def _binary(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}); give the path of a logger's file") from None


def is_tdms(path: Path) -> bool:
    with _binary(path) as file:
        return file.read(4) == tdms.MAGIC


def _add(log: SpooledLog, block: ScanBlock, origin: float) -> None:
    """Spool a block whose times count from `origin`, a UTC."""
    size = _CELLS_A_BLOCK // len(log.columns) + 1
    for piece in (block[i : i + size] for i in range(0, len(block), size)):
        if math.isnan(log.spool.origin):
            log.spool.origin = origin
        t = np.round(piece.t + (origin - log.spool.origin), 9)
        log.parts.append(log.put(replace(piece, lines=piece.lines + log.first_line, t=t)))


class LogFiles:
    """Reads files into the spool, and keeps their logs, warnings and notes."""

    def __init__(self, spool: Spool, options: ReadOptions, progress: Callable[[float], None]) -> None:
        self._spool = spool
        self._options = options
        self._progress = progress
        self.logs: list[SpooledLog] = []
        self.warnings: list[Message] = []
        self.notes: list[tuple[float, str]] = []  # with their UTC
        self.left_out: dict[str, str] = {}
        self.code_pages: dict[Path, str] = {}  # of the files that are not Unicode
        self._known: dict[Column, None] = {}  # all that --unit and --skip may name
        self._previous: TableSource | None = None
        self._readers: dict[tuple[Column, ...], SeriesReader] = {}  # the latest for each set of headings
        self._done = 0
        self._count = 1

    def read(self, paths: Sequence[Path]) -> None:
        self._count = len(paths)
        undated = []
        for path in paths:
            try:
                self._read(path)
            except OrderUnknown:
                undated.append(path)
        for path in undated:  # another file of the same logger may have shown the order
            self._read(path)
        layout.refuse_unknown_names(list(self._known), self._options, ", ".join(map(str, paths[:3])))
        if len(alike := list(filter(logs.CODE_PAGE.made, self.warnings))) > 1:
            self.warnings = [warning for warning in self.warnings if not logs.CODE_PAGE.made(warning)]
            self.warnings.append(replace(alike[0], subject=f"{alike[0].subject} and {len(alike) - 1} more"))
        if not self.logs:
            raise BadInput(f"{paths[0]}: there is no channel with a reading; check that this is the log")

    def _read(self, path: Path) -> None:
        if path.is_dir():
            self._read_run(path)
        elif is_tdms(path):
            self._read_tdms(path)
        else:
            with opened(path, self._options, self._previous) as (file, source):
                self._previous = source
                self._read_table(path, source, self._with_progress(source, file, path.stat().st_size))
            if source.splitter and not source.splitter.encoding.lower().startswith("utf"):
                self.code_pages[path] = source.splitter.encoding
        self._done += 1

    def _with_progress(self, source: TableSource, file: BinaryIO, size: int) -> Iterator[Batch]:
        for batch in source.batches():
            yield batch
            self._report(min(file.tell() / max(size, 1), 1.0))

    def _report(self, fraction: float) -> None:
        self._progress((self._done + fraction) / self._count)

    def _read_table(self, path: Path, source: TableSource, batches: Iterable[Batch]) -> None:
        alone = self._count == 1
        if earlier := self._readers.get(tuple(source.layout.columns)):
            source.usual_orders = earlier.timeline.orders
            source.usual_numbers = earlier.numbers
            if not (earlier.columns.texts or earlier.timeline.fraction or earlier.source.sensor):
                source.head = source.first[:10].rows()  # an earlier file has shown what the columns hold
        if not source.head and not alone:
            self.warnings.append(logs.NO_ROWS(source.name))
            return
        if not alone and any(map(layout.names_point, source.layout.columns)):
            raise BadInput(f"{path} is a table of points, and only logs can be joined; give it alone")
        self._known |= dict.fromkeys(source.layout.columns)
        times = find_time(source)
        candidates = []
        if times:
            candidates = long_table.suspects(source, times)
        keys = []
        if candidates:
            keys = long_table.sensor_columns(candidates, source, times[0])
            # Among several files, the channel of a file with a single sensor needs that sensor's name too.
            if not keys and not alone and long_table.has_value_column(source):
                keys = candidates[:1]
        if alone and not keys:
            layout.refuse_unknown_names(source.layout.columns, source.options, source.name)
        table: long_table.LongTable | SeriesReader
        if keys:
            table = long_table.LongTable(source, keys, candidates, times)
        else:
            table = SeriesReader(source, times)
        damage = table.damage
        found: dict[SeriesReader, SpooledLog] = {}
        for reader, block in table.blocks(batches):
            if reader not in found:
                found[reader] = self._new_log(path, path.stem, reader.channels, "line")
            damage.refuse_if_misread(least=1000)
            del reader.notes[MAX_NOTES + 1 :]
            _add(found[reader], block, reader.timeline.origin or 0.0)
        damage.refuse_if_misread()
        if (found or not keys) and not damage.kept:
            raise BadInput(f"{source.name}: there is no whole row with a time in it; export the file again")
        self.warnings += [*source.warnings, *damage.take_warnings()]
        if isinstance(table, long_table.LongTable):
            self._known |= dict.fromkeys(table.known)
            self.left_out |= table.left_out
        for reader in sorted(found, key=lambda reader: reader.source.head[0].line):
            if found[reader].parts:
                self._readers[tuple(source.layout.columns)] = reader
                self._finish(reader, found[reader])

    def _new_log(self, path: Path, title: str, columns: list[Column], row: str) -> SpooledLog:
        """Return an empty log. `row` is the word that messages use for one of its rows."""
        zone = timestamps.zone_name(timestamps.zone(self._options.timezone or None))
        return SpooledLog(self._spool, [str(path)], title, columns, zone, self._spool.first_line(f"{path}: {row}"))

    def _finish(self, reader: SeriesReader, log: SpooledLog) -> None:
        timeline = reader.timeline
        log.zone = timeline.zone_name
        log.one_sensor = bool(reader.source.sensor)
        self.logs.append(log)
        self.warnings += [*timeline.warnings, *screen(log)]
        self.notes += [((timeline.origin or 0.0) + t, text) for t, text in reader.notes]
        del self.notes[MAX_NOTES + 1 :]
        self.left_out |= reader.columns.left_out
        if timeline.backwards:
            log.parts = [log.put(block[::-1]) for block in log.blocks(log.parts[::-1])]
        # A database gives rows in any order. Only a sensor whose rows are out of order is held in memory.
        if log.one_sensor and _out_of_order(log):
            whole = concatenate(list(log.blocks()))
            log.parts = list(map(log.put, in_pieces([whole[np.argsort(whole.t, kind="stable")]], _CELLS_A_BLOCK)))

    def _read_tdms(self, path: Path) -> None:
        reader = tdms.TdmsReader(path, self._options, self.warnings, self._known, self.left_out)
        for group, columns, origin, count, blocks in reader.waveforms():
            refuse_bare_columns(columns, f"{path}: group '{group}'")
            log = self._new_log(path, group, columns, f"group '{group}', reading")
            for block in blocks:
                self._report(block.lines[-1] / count)
                _add(log, block, origin)
            self.logs.append(log)
            self.warnings += screen(log)

    def _read_run(self, folder: Path) -> None:
        """Read a run that was imported earlier. In this way a file that needs its own options can join others."""
        states_of = {reason: state for state, reason in REASONS.items()}
        with RunFile(folder) as run:
            if run.state.kind != "import":
                remedy = "give it alone, or write it to a file with `rig export`"
                raise BadInput(f"{folder} is not an imported log, and cannot be joined with other files; {remedy}")
            origin = float(run.utc(0.0))
            for stream in run.streams:
                columns = [Column(i, c.name, c.name, c.unit_text, c.input) for i, c in enumerate(stream.channels)]
                log = replace(self._new_log(folder, folder.resolve().name, columns, "scan"), zone=run.zone)
                for piece in run.pieces(stream):
                    states = np.where(np.isnan(piece.values), MARKED, 0).astype(np.uint8)
                    for row, reasons in enumerate(piece.missing):
                        if reasons:
                            for column, reason in json.loads(reasons).items():
                                states[row, int(column)] = states_of.get(reason, MARKED)
                    lines = log.count + 1 + np.arange(len(piece.t), dtype=np.int64)
                    _add(log, ScanBlock(lines, piece.t, np.where(states, np.nan, piece.raw), states), origin)
                if log.parts:
                    self.logs += [log]
            self.warnings += [event.message for event in run.events() if event.level == "warning"]
            self.notes += [(origin + event.t, event.text) for event in run.events() if event.kind == "note"]


def _out_of_order(log: SpooledLog) -> bool:
    overlap = any(later.first < earlier.last for earlier, later in pairwise(log.parts))
    return overlap or any((np.diff(block.t) < 0).any() for block in log.blocks())
