"""Says where each channel's values are in the rows of a run file.

A layout only grows. A channel that a reload adds gets a new column at the end, and one that is removed keeps its
column, which is empty from then on. So a row means the same under every later layout, and is only too short.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rig.channels.channel import Channel, Stream
from rig.channels.formula import derivations
from rig.ground.units import Array


@dataclass(frozen=True)
class Layout:
    streams: Sequence[Stream]
    derived: Sequence[Channel]

    @property
    def channels(self) -> dict[str, Channel]:
        measured = [channel for stream in self.streams for channel in stream.channels]
        return {channel.name: channel for channel in (*measured, *self.derived)}

    def grown_by(self, present: "Layout") -> "Layout":
        streams = {stream.name: stream for stream in self.streams}
        for stream in present.streams:
            earlier = streams.get(stream.name, stream)
            streams[stream.name] = replace(stream, channels=_merged(earlier.channels, stream.channels))
        return Layout(list(streams.values()), _merged(self.derived, present.derived))

    def columns_for(self, present: "Layout") -> dict[str, "Columns"]:
        """Returns the columns for the values of each instrument that is now in the rig file."""
        stored = self._names()
        numbers = {name: number for number, name in enumerate(stored)}
        return {name: Columns(numbers[name], stored[name], names) for name, names in present._names().items()}

    def _names(self) -> dict[str, "_Names"]:
        found = {stream.name: _Names([channel.name for channel in stream.channels], []) for stream in self.streams}
        for each in derivations(self.streams, self.derived):
            found[each.stream.name].derived.append(each.channel.name)
        return found


def _merged(earlier: Iterable[Channel], later: Iterable[Channel]) -> tuple[Channel, ...]:
    return tuple({channel.name: channel for channel in (*earlier, *later)}.values())


@dataclass(frozen=True)
class _Names:
    measured: list[str]
    derived: list[str]


class Columns:
    """Spreads one instrument's scans over the columns of its stream, which has this `number` in the run file."""

    def __init__(self, number: int, stored: _Names, present: _Names) -> None:
        self.number = number
        self.measured_width = len(stored.measured)
        self.derived_width = len(stored.derived)
        self.is_plain = stored == present
        self._measured = _places(present.measured, stored.measured)
        self._derived = _places(present.derived, stored.derived)

    def spread(
        self, raw: Array, missing: Mapping[int, str], derived: Array | None
    ) -> tuple[Array, Mapping[int, str], Array | None]:
        if self.is_plain:
            return raw, missing, derived
        reasons = {self._measured[index]: reason for index, reason in missing.items()}
        if derived is not None:
            derived = _spread(derived, self._derived, self.derived_width)
        return _spread(raw, self._measured, self.measured_width), reasons, derived


def _places(names: list[str], among: list[str]) -> list[int]:
    places = {name: place for place, name in enumerate(among)}
    return [places[name] for name in names]


def _spread(values: Array, places: list[int], width: int) -> Array:
    row = np.full(width, np.nan, dtype="<f8")
    row[places] = values
    return row


def fitted(blobs: list[bytes | None], width: int, fillers: Sequence[float]) -> list[bytes | None]:
    """Returns stored rows with `width` columns in each layer. `fillers` has each layer's value for a new column.

    A row is too short if it was stored before a reload, and too long if the reader was opened before one.
    """
    size = 8 * width * len(fillers)
    if set(map(len, filter(None, blobs))) <= {size}:
        return blobs
    padding = [np.full(width, filler, dtype="<f8").tobytes() for filler in fillers]

    def fit(blob: bytes) -> bytes:
        layer = len(blob) // len(fillers)
        parts = (blob[number * layer : (number + 1) * layer] + pad for number, pad in enumerate(padding))
        return b"".join(part[: 8 * width] for part in parts)

    return [blob if blob is None or len(blob) == size else fit(blob) for blob in blobs]
