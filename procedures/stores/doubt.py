"""Estimates how far the true value may be from a figure that is taken from single readings."""

import math
from dataclasses import dataclass

import numpy as np

from rig.method import Array, Check, Data, Uncertain, nominal, spread

# Standard deviations. The extreme of thousands of readings stays within this, also if the noise is poorly known.
_NOISE_REACH = 5.0
# The median size of the second difference of white noise, in its standard deviations.
_MEDIAN_BEND = 0.6745 * math.sqrt(6)
# A logger's filter makes neighbouring readings alike, so noise is also sought between readings that are further apart.
_FEWEST_BENDS = {1: 3, 2: 40, 4: 80}  # by the number of places between the readings
_ALIKE = 10  # so many neighbouring readings may share their noise
_MOST_AVERAGED = 3.0  # slow noise does not average out, so a median is at most this many times as sure as one reading
# A sensor with no stated accuracy may be off by this much, before its readings can fail a store.
_UNSTATED_KELVIN = 0.5
_UNSTATED_SHARE = 0.05  # of a heat


@dataclass(frozen=True)
class Estimate:
    """A figure, and how far below and above it the true value may be. NaN means that there is no known bound."""

    value: float
    below: float
    above: float

    def at_least(self, limit: float, unit: str, origin: str, label: str) -> Check:
        """Returns a check that is met only if all of the range meets the limit, and fails only if none of it does."""
        check = Check.at_least(self.value, limit, unit, origin, label=label)
        if check.passed:
            return check.with_guard_band(self.below)
        return check.with_guard_band(self.above)


def noise_bound(*stretches: Array) -> float:
    """Returns the most that noise moves one of these readings. A trend or a few steps in them do not count."""
    bounds = [0.0]
    for lag, fewest in _FEWEST_BENDS.items():
        bends = np.concatenate([_bends(readings, lag) for readings in stretches])
        if bends.size >= fewest:
            bounds.append(_NOISE_REACH * float(np.median(np.abs(bends))) / _MEDIAN_BEND)
    return float(np.max(bounds))


def noise_in_median(noise: float, count: int) -> float:
    """Returns the most that noise moves the median of so many readings, if it moves one of them by `noise`."""
    return noise / float(np.clip(math.sqrt(count / _ALIKE), 1.0, _MOST_AVERAGED))


def _bends(readings: Array, lag: int) -> Array:
    """Returns the second differences of readings that are `lag` places apart."""
    slopes = readings[lag:] - readings[:-lag]
    return slopes[lag:] - slopes[:-lag]


def error_bound(number: Uncertain) -> float:
    """Returns the expanded uncertainty, or 0 if an accuracy is not stated. The core then allows no pass."""
    size = spread(number, "k2")
    if math.isnan(size):
        return 0.0
    return size


def sensor_bound(data: Data, role: str, reading: float) -> float:
    return error_bound(data.uncertain(role, reading))


def unstated_kelvin(data: Data) -> float:
    """Returns how much warmer than it reads the outlet may be, because its sensor has no stated accuracy."""
    if data.job.accuracy("t_hot") is None:
        return _UNSTATED_KELVIN
    return 0.0


def unstated_heat(heat: Uncertain) -> float:
    """Returns how much larger a heat may be, because one of its sensors has no stated accuracy."""
    if math.isnan(spread(heat, "k2")):
        return _UNSTATED_SHARE * abs(nominal(heat))
    return 0.0
