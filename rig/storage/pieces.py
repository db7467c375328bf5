"""Converts one stream's stored rows to values, with NaN for readings that were stored as missing."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rig.channels.channel import Channel, Stream
from rig.channels.conversion import Converter
from rig.ground.units import Array


@dataclass(frozen=True)
class Piece:
    """Consecutive rows of one stream, with a column for each channel. Values are in base units, NaN where missing."""

    t: Array
    raw: Array  # as stored, also where the value is missing; NaN for a derived channel
    values: Array
    missing: list[str | None]  # for each row, JSON of {place in the stream: reason}
    # For a mean, these are its extremes and its number of readings. For a scan, they are the values and 1 or 0.
    # The extremes are NaN for a derived channel that had to be computed from means.
    low: Array
    high: Array
    count: Array

    def column(self, column: int) -> "Piece":
        """Returns the piece of one channel alone."""
        raw, values, low, high, count = (
            layer[:, column : column + 1] for layer in (self.raw, self.values, self.low, self.high, self.count)
        )
        return Piece(self.t, raw, values, self.missing, low, high, count)

    def signal(self, column: int, channel: Channel) -> Array:
        """Returns the sensor's signal (ohms, hertz), with NaN for a missing reading.

        A count is kept even if its rate is missing.
        """
        signal = self.raw[:, column] * channel.scale + channel.offset
        if channel.kind == "count":
            return signal
        return np.where(np.isnan(self.values[:, column]), np.nan, signal)


class StoredRows(NamedTuple):
    """The columns of the table `scans`."""

    t: Sequence[float]
    raw: Sequence[bytes]
    missing: Sequence[str | None]
    spread: Sequence[bytes]
    derived: Sequence[bytes | None]


def matrix(blobs: Iterable[bytes], width: int) -> Array:
    return np.frombuffer(b"".join(blobs), dtype="<f8").reshape(-1, width)


class Decoder:
    """Decodes the measured channels at `places` in the stream. Give it the rows oldest first."""

    def __init__(self, stream: Stream, places: list[int]) -> None:
        self._stream = stream
        self._places = places
        self._width = len(stream.channels)
        self._converter = Converter([stream.channels[i] for i in places], stream.interval)

    def decode(self, rows: StoredRows) -> Piece:
        t = np.array(rows.t, dtype=float)
        raw = matrix(rows.raw, self._width).take(self._places, axis=1)
        values = self._converter.convert(t, raw)
        self._blank_missing(values, rows.missing)
        if not self._stream.mean:
            return Piece(t, raw, values, list(rows.missing), values, values, 1.0 - np.isnan(values))
        low, high, count = (part[:, self._places] for part in np.split(matrix(rows.spread, 3 * self._width), 3, axis=1))
        low = self._converter.convert(t, low)
        high = self._converter.convert(t, high)
        # Format 1 may hold a mean that an impossible reading went into.
        values[np.isnan(low + high)] = np.nan
        low, high = (np.where(np.isnan(values), np.nan, pick(low, high)) for pick in (np.fmin, np.fmax))
        return Piece(t, raw, values, list(rows.missing), low, high, np.where(np.isnan(values), 0.0, count))

    def _blank_missing(self, values: Array, missing: Sequence[str | None]) -> None:
        """Sets the readings that were stored as missing to NaN.

        A sensor that keeps dropping out leaves plausible numbers, and only the stored reason shows that they are false.
        """
        if not any(missing):
            return
        rows_with = defaultdict(list)
        for row, reasons in enumerate(missing):
            if reasons:
                rows_with[reasons].append(row)
        columns = {str(place): column for column, place in enumerate(self._places)}
        for reasons, rows in rows_with.items():
            for place in columns.keys() & json.loads(reasons):
                values[rows, columns[place]] = np.nan
