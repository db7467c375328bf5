"""Turns loggers' files into a run file, in bounded memory.

The streams are known only when every row has been read. So the numbers go to a spool file first, and from there to the
run.
"""

import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from rig.channels.channel import Channel, Stream
from rig.ground import progress
from rig.ground.errors import BadInput
from rig.record.events import Event
from rig.record.message import Message
from rig.record.state import RunState
from rig.record.wording import logs as wording
from rig.record.wording.instruments import IMPORTED
from rig.record.wording.run import NOTE
from rig.storage import schema
from rig.storage.bulk import BulkWriter
from rig.storage.identity import measurements_of
from rig.tables import layout
from rig.tables.joining import join
from rig.tables.options import DEFAULTS, ReadOptions
from rig.tables.reading import MAX_NOTES, LogFiles, is_tdms, opened
from rig.tables.series import time_fault
from rig.tables.spool import ScanBlock, Spool, SpooledLog
from rig.tables.storing import write_stream
from rig.tables.streams import ColumnGroup, column_groups, scans_of
from rig.tables.timeline import find_time

_READING_SHARE = 0.75


@dataclass(frozen=True)
class Imported:
    warnings: list[Message]  # the run keeps them as events too
    left_out: dict[str, str]  # the columns that are not channels, and why


def is_time_series(path: Path, options: ReadOptions = DEFAULTS) -> bool:
    if is_tdms(path):
        return True
    with opened(path, options) as (_, source):
        return not any(map(layout.names_point, source.layout.columns)) and bool(find_time(source) or time_fault(source))


def import_files(paths: Sequence[Path], folder: Path, options: ReadOptions = DEFAULTS) -> Imported:
    """Make one run in `folder`. If the import fails, nothing is left there."""
    if (folder / schema.FILE).exists():
        raise BadInput(f"{folder} already holds a run, which is never overwritten; choose another --out")
    existed = folder.exists()
    if len(paths) == 1:
        title = f"Reading {paths[0].name}"
    else:
        title = f"Reading {len(paths)} files"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with progress.step(title) as step, tempfile.TemporaryDirectory(prefix=".import-", dir=folder) as draft:
            with Path(draft, "spool").open("w+b") as spool:
                files = LogFiles(Spool(spool), options, lambda done: step.advance_to(_READING_SHARE * done))
                files.read(paths)
                warnings = _store(files, paths, Path(draft), step)
            Path(draft, schema.FILE).rename(folder / schema.FILE)
    except (OSError, sqlite3.Error) as error:
        raise BadInput(f"cannot import {paths[0]} into {folder} ({error}); free some space, or change --out") from None
    finally:
        if not existed:
            with suppress(OSError):
                folder.rmdir()  # only if it is empty
    return Imported(warnings, files.left_out)


def _store(files: LogFiles, paths: Sequence[Path], folder: Path, step: progress.Step) -> list[Message]:
    warnings = files.warnings
    logs = join(files.logs, warnings)
    origin = logs[0].spool.origin
    first = min(log.span()[0] for log in logs)
    groups = [(log, group) for log in logs for group in column_groups(log)]
    titles = ["file"]
    if len(groups) != 1:
        titles = [f"file-{n}" for n in range(1, len(groups) + 1)]
    streams = [_stream(title, log, group) for title, (log, group) in zip(titles, groups, strict=True)]
    state = RunState(
        kind="import",
        name=paths[0].stem,
        outcome="finished",
        timezone=logs[0].zone,
        imported_from=measurements_of(paths),
    )
    schema.create(folder, streams, start=origin + first, state=state)
    total = sum(len(log.parts) for log, _ in groups)
    done = count(1)

    def blocks_of(log: SpooledLog) -> Iterator[ScanBlock]:
        for block in log.blocks():
            yield replace(block, t=np.round(block.t - first, 9))
            step.advance_to(_READING_SHARE + (1 - _READING_SHARE) * next(done) / total)

    with closing(BulkWriter(folder)) as writer:
        for number, ((log, group), stream) in enumerate(zip(groups, streams, strict=True)):
            if len(group.columns) == len(log.columns):
                blocks = blocks_of(log)
            else:
                blocks = scans_of(group, blocks_of(log))
            warnings += write_stream(writer, number, stream, log, blocks)
            if group.sparse:
                names = [f"'{channel.name}'" for channel in stream.channels]
                warnings.append(wording.SPARSE(log.name, columns=names, interval=stream.interval))
        warnings += _about_the_whole(logs, len(files.notes))
        warnings = list(dict.fromkeys(warnings))
        notes = sorted({(round(utc - origin - first, 6), text) for utc, text in files.notes[:MAX_NOTES]})
        for path in paths:
            encoding = files.code_pages.get(path)
            if encoding:
                origin_of_run = wording.IMPORTED_AS(path.name, encoding=encoding)
            else:
                origin_of_run = IMPORTED(path.name)
            writer.events([Event(0.0, "info", "import", origin_of_run)])
        writer.events([Event(0.0, "warning", "import", _as_stored(text, list(map(str, paths)))) for text in warnings])
        writer.events([Event(t, "info", "note", NOTE(text=text)) for t, text in notes])
        writer.finish()
    return warnings


def _stream(title: str, log: SpooledLog, group: ColumnGroup) -> Stream:
    columns = [log.columns[j] for j in group.columns]
    channels = [
        Channel.plain(log.names.get(c.name, c.name), c.unit.text, title, input=c.input) for c in columns if c.unit
    ]
    return Stream(title, group.interval, tuple(channels), description=_without_folders(log.name, log.files))


def _about_the_whole(logs: list[SpooledLog], notes: int) -> list[Message]:
    warnings = []
    if notes > MAX_NOTES:
        warnings.append(wording.TOO_MANY_NOTES(logs[0].name, most=MAX_NOTES))
    ends_first = min(logs, key=lambda log: log.span()[1])
    begins_last = max(logs, key=lambda log: log.span()[0])
    if ends_first.span()[1] < begins_last.span()[0] and ends_first.files != begins_last.files:
        warnings.append(wording.APART(ends_first.name, other=begins_last.name))
    return warnings


def _as_stored(warning: Message, files: list[str]) -> Message:
    figures = dict(warning.figures)
    for key, figure in warning.figures.items():
        if isinstance(figure, str):
            figures[key] = _without_folders(figure, files)
    return replace(warning, subject=_without_folders(warning.subject, files), figures=figures)


def _without_folders(text: str, files: Iterable[str]) -> str:
    for file in files:
        if file in text:
            text = text.replace(file, Path(file).name)
    return text
