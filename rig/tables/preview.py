"""Shows what an import would make of some files, by importing them into a temporary folder."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rig.storage.reader import RunFile
from rig.tables.importing import Imported, import_files
from rig.tables.options import UNKNOWN_UNIT, ReadOptions
from rig.tables.series import NoUnit


@dataclass(frozen=True)
class ChannelPreview:
    """A summary of one channel. The figures are in its own unit, and are NaN if it has no reading."""

    name: str
    unit: str
    interval: float
    readings: int
    missing: int
    first: float
    lowest: float
    highest: float


@dataclass(frozen=True)
class Preview:
    run: RunFile
    imported: Imported
    refusal: NoUnit | None  # The columns are shown even then, because that helps the user to find their units.

    def channels(self) -> Iterator[ChannelPreview]:
        for stream in self.run.streams:
            first, lowest, highest = np.full((3, len(stream.channels)), np.nan)
            rows = 0
            readings = np.zeros(len(stream.channels), dtype=int)
            for piece in self.run.pieces(stream):
                present = ~np.isnan(piece.values)
                raw = np.where(present, piece.raw, np.nan)
                first = np.where(np.isnan(first), raw[present.argmax(axis=0), np.arange(len(first))], first)
                lowest = np.fmin(lowest, np.fmin.reduce(raw))
                highest = np.fmax(highest, np.fmax.reduce(raw))
                rows = rows + len(raw)
                readings = readings + present.sum(axis=0)
            for j, channel in enumerate(stream.channels):
                count = int(readings[j])
                figures = (float(first[j]), float(lowest[j]), float(highest[j]))
                yield ChannelPreview(channel.name, channel.unit_text, stream.interval, count, rows - count, *figures)


@contextmanager
def preview(paths: Sequence[Path], options: ReadOptions) -> Iterator[Preview]:
    with tempfile.TemporaryDirectory(prefix="heatrig-") as scratch:
        folder = Path(scratch, "run")
        refusal = None
        try:
            imported = import_files(paths, folder, options)
        except NoUnit as error:
            if "*" in options.units:
                raise
            refusal = error
            options = replace(options, units={**options.units, "*": UNKNOWN_UNIT})
            imported = import_files(paths, folder, options)
        with RunFile(folder) as run:
            yield Preview(run, imported, refusal)
