"""Reads a run as numpy arrays, for a lab's own scripts."""

import json
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.channels.channel import Stream
from rig.ground.errors import BadInput, suggest
from rig.ground.shell import quoted
from rig.ground.units import Array, Unit
from rig.ground.units import unit as unit_named
from rig.storage.reader import RunFile


@dataclass(frozen=True)
class Readings:
    time: NDArray[np.datetime64]  # UTC
    seconds: Array  # since the run began, whatever the PC's clock did
    values: Array  # NaN where one is missing
    unit: str


class StoredRun:
    """A run that can be read.

    It holds no file open, so there is nothing to close, and each call sees the newest data of a live run.
    """

    def __init__(self, path: Path) -> None:
        with RunFile(path) as run:
            self.folder = run.folder.resolve()
            self.channels = {name: channel.unit.text for name, channel in run.channels.items()}
        self._path = path.resolve()

    def __repr__(self) -> str:
        return f"<run in {self.folder}>"

    @property
    def results(self) -> dict[str, Any]:
        file = self.folder / "results.json"
        try:
            results: dict[str, Any] = json.loads(file.read_bytes())
        except (OSError, ValueError):
            raise BadInput(f"{file} is missing or unreadable; `rig report {quoted(self.folder)}` writes it") from None
        return results

    def read(self, channel: str, *, unit: str | None = None, point: str | None = None) -> Readings:
        """Returns a channel's readings, in its own unit or in `unit`.

        With `point`, it returns only those measured at that point.
        """
        with RunFile(self._path) as run:
            wanted = _unit_for(run, channel, unit)
            seconds, values = run.series(channel, *_stretch(run, point))
            _warn(run, [channel])
            return Readings(_utc(run, seconds), seconds, wanted.from_base(values), wanted.text)

    def columns(
        self,
        channels: Iterable[str] | None = None,
        *,
        units: Mapping[str, str] | None = None,
        point: str | None = None,
    ) -> dict[str, NDArray[Any]]:
        """Returns "time" and these channels, or all, from one pass over the run. `pandas.DataFrame` takes the result.

        There is a row for each time at which any of them was read. A channel that was not read then has NaN.
        """
        with RunFile(self._path) as run:
            if channels is None:
                names = list(run.channels)
            elif isinstance(channels, str):
                names = [channels]
            else:
                names = list(channels)
            for name in units or ():
                run.channel(name)
            wanted = {name: _unit_for(run, name, (units or {}).get(name)) for name in names}
            start, end = _stretch(run, point)
            groups = [(ours, *_read(run, stream, ours, start, end)) for stream, ours in run.by_stream(wanted)]
            seconds = np.unique(np.concatenate([np.empty(0), *(t for _, t, _ in groups)]))
            found = {}
            for ours, t, parts in groups:
                table = np.full((len(ours), len(seconds)), np.nan)
                rows = np.searchsorted(seconds, t)
                while parts:  # each part is freed once it is copied
                    part = parts.pop()
                    table[:, rows[-len(part) :]] = part.T
                    rows = rows[: -len(part)]
                for name, column in zip(ours, table, strict=True):
                    column[:] = wanted[name].from_base(column)
                    found[name] = column
            _warn(run, wanted)
            return {"time": _utc(run, seconds)} | {name: found[name] for name in wanted}


def _read(run: RunFile, stream: Stream, names: list[str], start: float, end: float) -> tuple[Array, list[Array]]:
    times = [np.empty(0)]
    parts = []
    for piece in run.pieces(stream, start, end, only=names):
        times.append(piece.t)
        parts.append(piece.values)
    return np.concatenate(times), parts


def _unit_for(run: RunFile, channel: str, text: str | None) -> Unit:
    own = run.channel(channel).unit
    try:
        if text is None or text == own.text:
            return own
        return unit_named(text).into(own.base)
    except ValueError as error:
        raise BadInput(f"{channel}: {error}") from None


def _utc(run: RunFile, seconds: Array) -> NDArray[np.datetime64]:
    time: NDArray[np.datetime64] = np.round(run.utc(seconds) * 1e3).astype(np.int64).astype("datetime64[ms]")
    return time


def _warn(run: RunFile, names: Iterable[str]) -> None:
    for caution in run.cautions(names):
        warnings.warn(str(caution), stacklevel=3)


def _stretch(run: RunFile, point: str | None) -> tuple[float, float]:
    if point is None:
        return -math.inf, math.inf
    point = str(point)
    measured = {c.name: (c.start, c.end) for c in run.checkpoints() if c.start is not None and c.end is not None}
    if point not in measured:
        raise BadInput(f"{run.folder} has no measured point '{point}'; {suggest(point, measured)}")
    return measured[point]


def open_run(folder: str | os.PathLike[str]) -> StoredRun:
    """Opens a test, a recording or an import, finished or live."""
    return StoredRun(Path(folder))
