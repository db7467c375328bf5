"""Reads channels and outputs in one shape: rows of time, value, lowest, highest and count, in base units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rig.channels.channel import Stream
from rig.ground import units
from rig.ground.errors import BadInput, suggest
from rig.ground.units import Array, Unit
from rig.storage.reader import RunFile

T, VALUE, LOW, HIGH, COUNT = range(5)
NO_ROWS: Array = np.empty((0, 5))
_ROWS_A_CHUNK = 20_000


@dataclass(frozen=True)
class Plottable:
    """A channel, or an output. An output has no stream, and each of its values holds until the next."""

    key: str  # in the page's address
    name: str
    unit: Unit
    stream: Stream | None
    instruments: frozenset[str] = frozenset()  # those whose gaps are its gaps
    derived: bool = False
    description: str = ""


def plottables(run: RunFile) -> dict[str, Plottable]:
    found: dict[str, Plottable] = {}
    for name, channel in run.channels.items():
        stream = run.stream_of(name)
        derivation = run.derivations.get(name)
        instruments = frozenset([stream.name])
        if derivation:
            instruments = instruments.union(*(found[each].instruments for each in derivation.inputs))
        found[name] = Plottable(name, name, channel.unit, stream, instruments, bool(derivation), channel.description)
    for name, unit in run.state.outputs.items():
        key = f"output:{name}"
        found[key] = Plottable(key, name, units.unit(unit, strict=False), None)
    return found


def choose(run: RunFile, keys: Sequence[str]) -> list[Plottable]:
    known = plottables(run)
    for key in keys:
        if key not in known:
            raise BadInput(f"this run has no channel '{key}'; {suggest(key, known)}")
    return [known[key] for key in dict.fromkeys(keys)]


def read(run: RunFile, wanted: Sequence[Plottable], start: float, end: float) -> Iterator[tuple[Plottable, Array]]:
    """Yields the rows with start ≤ t ≤ end, in chunks of bounded size. Each stream is read once."""
    for stream in run.streams:
        if group := [each for each in wanted if each.stream is stream]:
            for chunk in _chunks(run, stream, [each.name for each in group], start, end):
                yield from zip(group, chunk, strict=True)
    for each in wanted:
        if each.stream is None:
            t, values = run.output_series(each.name, start, end)
            yield each, np.column_stack([t, values, values, values, 1.0 - np.isnan(values)])


def _chunks(run: RunFile, stream: Stream, names: list[str], start: float, end: float) -> Iterator[Array]:
    """Yields arrays that are indexed by channel, row and column."""
    parts = []
    rows = 0
    for piece in run.pieces(stream, start, end, only=names):
        times = np.broadcast_to(piece.t[:, np.newaxis], piece.values.shape)
        parts.append(np.stack([times.T, piece.values.T, piece.low.T, piece.high.T, piece.count.T], axis=2))
        rows += len(piece.t)
        if rows >= _ROWS_A_CHUNK:
            yield np.concatenate(parts, axis=1)
            parts = []
            rows = 0
    if parts:
        yield np.concatenate(parts, axis=1)
