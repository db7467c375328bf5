"""Makes the readings that a rig would take of a specimen, and worse versions of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rig.ground import units
from rig.ground.units import Array, Bound
from rig.method.contract.specimen import Specimen
from rig.tables.table import write_table

_START = np.datetime64("2026-01-05T00:00:00.000")
_OTHER_UNITS = {
    "degC": "degF",
    "K": "mK",
    "W": "kW",
    "Wh": "MJ",
    "Pa": "mbar",
    "m3/s": "l/min",
    "kg/s": "t/h",
    "m3": "l",
    "ohm": "kohm",
    "1": "%",
}


@dataclass(frozen=True)
class Sensor:
    """Models one channel's instrument. Its error is always the same `share` of its accuracy."""

    unit: str
    accuracy: Bound
    share: float = 0.0

    def true_value(self, reading: float) -> float:
        return reading - self.share * self.accuracy.at(reading)

    def read(self, true: Array) -> Array:
        shifted = true + self.share * self.accuracy.absolute
        return shifted / (1 - self.share * self.accuracy.relative * np.sign(shifted))


@dataclass(frozen=True)
class Readings:
    """Holds a table of points, or a log if it has `times`. Numbers are in base units, and are written in `units`."""

    columns: Mapping[str, Array]
    units: Mapping[str, str]
    names: Sequence[str] = ()
    times: Array | None = None

    @property
    def length(self) -> int:
        if self.times is None:
            return len(self.names)
        return len(self.times)

    def rows(self, kept: NDArray[np.bool_]) -> "Readings":
        columns = {name: column[kept] for name, column in self.columns.items()}
        if self.times is None:
            return replace(
                self, columns=columns, names=[name for name, keep in zip(self.names, kept, strict=True) if keep]
            )
        return replace(self, columns=columns, times=self.times[kept])

    def without(self, channel: str) -> "Readings":
        return replace(self, columns={name: column for name, column in self.columns.items() if name != channel})

    def blanked(self, channel: str, lost: NDArray[np.bool_]) -> "Readings":
        return replace(self, columns={**self.columns, channel: np.where(lost, np.nan, self.columns[channel])})

    def in_other_units(self) -> "Readings":
        return replace(self, units={name: _OTHER_UNITS.get(unit, unit) for name, unit in self.units.items()})

    def thinned(self, step: int, first: int) -> "Readings":
        return self.rows(np.arange(self.length) % step == first)

    def noisy(
        self, sensors: Mapping[str, Sensor], share: float, chance: np.random.Generator, smoothed: int = 1
    ) -> "Readings":
        """Returns the readings with noise whose standard deviation is this share of each accuracy.

        The noise is a moving mean over `smoothed` rows, so readings that are closer than that follow each other.
        """
        columns = {}
        for name, column in self.columns.items():
            accuracy = sensors[name].accuracy
            size = share * (accuracy.absolute + accuracy.relative * np.abs(column))
            fresh = chance.standard_normal(len(column) + smoothed - 1)
            columns[name] = column + size * np.convolve(fresh, np.ones(smoothed), "valid") / np.sqrt(smoothed)
        return replace(self, columns=columns)

    def lagging(self, lag: float) -> "Readings":
        """Returns the log as temperature sensors with this time constant would give it."""
        assert self.times is not None
        slow = {
            name: _lagged(self.times, column, lag)
            for name, column in self.columns.items()
            if self.units[name] == "degC"
        }
        return replace(self, columns={**self.columns, **slow})

    def as_csv(self) -> bytes:
        headings = ["point"]
        first: list[str | float] = list(self.names)
        if self.times is not None:
            headings = ["time"]
            timestamps = _START + np.round(self.times * 1e3).astype("timedelta64[ms]")
            first = [f"{timestamp}Z" for timestamp in np.datetime_as_string(timestamps)]
        cells = [first]
        for name, column in self.columns.items():
            cells.append(units.unit(self.units[name], strict=False).from_base(column).tolist())
            headings.append(f"{name} [{self.units[name]}]")
        # The zeros at the end of a number are kept, since they show that it was not rounded.
        return write_table(headings, zip(*cells, strict=True), number_format="#.10g")


def _lagged(times: Array, values: Array, lag: float) -> Array:
    """Returns what a sensor with this time constant shows, if the true value is linear between the readings."""
    shown = values.tolist()
    for row, (step, rise) in enumerate(zip(np.diff(times).tolist(), np.diff(values).tolist(), strict=True), 1):
        left = math.exp(-step / lag)
        behind = (values[row - 1] - shown[row - 1]) * left + rise / step * lag * (1 - left)
        if not math.isnan(behind):
            shown[row] -= behind
    return np.array(shown)


def table_of(specimen: Specimen, sensors: Mapping[str, Sensor]) -> Readings | None:
    if not specimen.points:
        return None
    columns = {}
    for name in dict.fromkeys(name for point in specimen.points.values() for name in point):
        columns[name] = sensors[name].read(np.array([point.get(name, math.nan) for point in specimen.points.values()]))
    return Readings(columns, {name: sensors[name].unit for name in columns}, list(specimen.points))


def log_of(specimen: Specimen, sensors: Mapping[str, Sensor]) -> Readings | None:
    if specimen.series:
        true = {name: np.asarray(column, dtype=float) for name, column in specimen.series.items()}
        times = true.pop("time")
        columns = {name: sensors[name].read(column) for name, column in true.items()}
        return Readings(columns, {name: sensors[name].unit for name in columns}, times=times - times[0])
    table = table_of(specimen, sensors)
    if table is None or not specimen.hold:
        return None
    times = np.arange(0.0, specimen.hold * table.length, specimen.interval)
    point = (times // specimen.hold).astype(int)
    return Readings({name: column[point] for name, column in table.columns.items()}, table.units, times=times)
