"""Adds the derived channels to a piece of a stored run, from stored values or by computing whole columns."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rig.channels.channel import Stream, stale_after
from rig.channels.formula import Carried, Derivation
from rig.ground.units import Array
from rig.record.state import RunState
from rig.storage import presence
from rig.storage.pieces import Piece, StoredRows, matrix

_MARKS = 4  # enough for a reader that goes forwards, and steps back a little for each piece
VALUE, LOW, HIGH, COUNT = range(4)


class Scans(Protocol):
    """The part of the run file's interface that this module needs."""

    def stream_of(self, name: str) -> Stream: ...

    def pieces(
        self, stream: Stream, start: float = ..., end: float = ..., *, only: Sequence[str] | None = ...
    ) -> Iterator[Piece]: ...


def stored_figures(stream: Stream, rows: StoredRows, width: int) -> tuple[NDArray[np.bool_], Array]:
    """Returns which rows hold derived values; and those, as [value, lowest, highest or count; row; channel]."""
    is_stored = np.array([blob is not None for blob in rows.derived])
    figures = np.full((4, len(rows.t), width), np.nan)
    figures[COUNT] = 0.0
    if is_stored.any():
        found = matrix(filter(None, rows.derived), width)
        if stream.mean:
            figures[:, is_stored] = found.reshape(-1, 4, width).transpose(1, 0, 2)
        else:
            figures[:, is_stored] = found, found, found, 1.0 - np.isnan(found)
    return is_stored, figures


def latest(run: Scans, stream: Stream, names: Sequence[str], times: Array, age: float) -> Array:
    """Returns a column for each channel: its last reading at each of the rising `times`, unless older than `age`."""
    result = np.full((len(times), len(names)), np.nan)
    for piece in run.pieces(stream, times[0] - age, times[-1], only=names):
        first = int(np.searchsorted(times, piece.t[0]))
        index = np.searchsorted(piece.t, times[first:], side="right") - 1
        is_fresh = times[first:] - piece.t[index] <= age
        result[first:] = np.where(is_fresh[:, np.newaxis], piece.values[index], np.nan)
    return result


class Derived:
    """The derived channels of a run. It keeps no reference to the run file, so each piece is freed after use.

    `places` has the place in a stored row of each channel whose stored values still apply.
    `widths` has the number of derived values in a stored row of each stream.
    """

    def __init__(
        self,
        derivations: Mapping[str, Derivation],
        places: Mapping[str, int],
        widths: Mapping[str, int],
        state: RunState,
    ) -> None:
        self.state = state
        self.derivations = derivations
        self.places = places
        self.widths = widths
        # For a channel with an integral or a moving mean: what it carried after the latest pieces, by their last time.
        self._marks: dict[str, deque[tuple[float, Carried]]] = {}

    def carried_to(self, run: Scans, name: str, t: float) -> Carried:
        """Returns what the channel carries from the scans before `t`. Those that were not yet seen are read now."""
        derivation = self.derivations[name]
        if not derivation.expression.running:
            return ()

        def last_mark() -> tuple[float, Carried]:
            earlier = (mark for mark in self._marks.get(name, ()) if mark[0] < t)
            return max(earlier, key=lambda mark: mark[0], default=(-math.inf, derivation.at_first))

        start = math.nextafter(last_mark()[0], math.inf)
        for _ in run.pieces(derivation.stream, start, math.nextafter(t, -math.inf), only=[name]):
            pass
        return last_mark()[1]

    def mark(self, name: str, t: float, carried: Carried) -> None:
        if carried:
            self._marks.setdefault(name, deque(maxlen=_MARKS)).append((t, carried))


class PieceWithDerived:
    """Adds derived columns to one piece of the `measured` channels.

    `behind` lists every channel on which the wanted ones depend.
    """

    def __init__(
        self,
        run: Scans,
        derived: Derived,
        stream: Stream,
        rows: StoredRows,
        piece: Piece,
        measured: Sequence[str],
        behind: Sequence[str],
    ) -> None:
        self._run = run
        self._derived = derived
        self._stream = stream
        self._rows = rows
        self._piece = piece
        self._measured = {name: column for column, name in enumerate(measured)}
        self._behind = behind
        self._values: dict[str, Array] = {}
        self._stored: tuple[NDArray[np.bool_], Array] | None = None
        if any(rows.derived):
            self._stored = stored_figures(stream, rows, derived.widths[stream.name])
        self._readings: Array | None = None  # how many went into each row of means
        if stream.mean:
            self._readings = matrix(rows.spread, len(stream.channels))[2::3].max(axis=1).clip(1)

    def of(self, names: Sequence[str]) -> Piece:
        piece = self._piece
        ours = [column for column, name in enumerate(names) if name in self._measured]
        theirs = [self._measured[names[column]] for column in ours]

        def widened(layer: Array) -> Array:
            wide = np.full((len(piece.t), len(names)), np.nan)
            wide[:, ours] = layer[:, theirs]
            return wide

        derived = [(column, name) for column, name in enumerate(names) if name not in self._measured]
        values = widened(piece.values)
        for column, name in derived:
            values[:, column] = self._values_of(name)
        if self._readings is None:
            return Piece(piece.t, widened(piece.raw), values, piece.missing, values, values, 1.0 - np.isnan(values))
        low, high, count = map(widened, (piece.low, piece.high, piece.count))
        for column, name in derived:
            count[:, column] = np.where(np.isnan(values[:, column]), 0.0, self._readings)
            if stored := self._as_stored(name):
                rows, figures = stored
                low[rows, column], high[rows, column], count[rows, column] = figures[LOW:, rows]
        return Piece(piece.t, widened(piece.raw), values, piece.missing, low, high, count)

    def _as_stored(self, name: str) -> tuple[NDArray[np.bool_], Array] | None:
        if self._stored is None or name not in self._derived.places:
            return None
        rows, figures = self._stored
        return rows, figures[:, :, self._derived.places[name]]

    def _values_of(self, name: str) -> Array:
        if name in self._measured:
            return self._piece.values[:, self._measured[name]]
        if name not in self._values:
            home = self._run.stream_of(name)
            if home.name == self._stream.name:
                self._values[name] = self._derive(name)
            else:
                self._fetch(home)
        return self._values[name]

    def _derive(self, name: str) -> Array:
        stored = self._as_stored(name)
        if stored and stored[0].all():
            whole: Array = stored[1][VALUE]
            return whole
        derivation = self._derived.derivations[name]
        t = self._piece.t
        columns = {each: self._values_of(each) for each in derivation.inputs}
        if name in self._derived.state.absences:
            # A mean that has any scan from after the channel was added has a stored value, which is used below.
            is_absent = presence.is_absent(self._derived.state, name, t)
            columns = {each: np.where(is_absent, np.nan, column) for each, column in columns.items()}
        if self._readings is None:
            read = None
        else:
            read = self._readings * self._stream.interval
        carried = self._derived.carried_to(self._run, name, float(t[0]))
        values, carried = derivation.of_columns(t, columns, carried, self._stream, read)
        self._derived.mark(name, float(t[-1]), carried)
        if name in self._derived.state.absences:
            values = np.where(is_absent, np.nan, values)
        if stored:
            return np.where(stored[0], stored[1][VALUE], values)
        return values

    def _fetch(self, home: Stream) -> None:
        """Reads every input that is needed from another instrument, in one pass."""
        derivations = (self._derived.derivations.get(name) for name in self._behind)
        paced = [each for each in derivations if each and each.stream.name == self._stream.name]
        inputs = dict.fromkeys(name for each in paced for name in each.inputs)
        names = [name for name in inputs if self._run.stream_of(name).name == home.name]
        columns = latest(self._run, home, names, self._piece.t, stale_after(home.spacing))
        self._values.update(zip(names, columns.T, strict=True))
