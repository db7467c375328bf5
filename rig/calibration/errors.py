"""Estimates how far a reading may be off.

The estimate is the record's uncertainty, and grows where the record no longer applies.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from rig.channels.channel import Channel
from rig.ground.units import Bound

_CLASS_B = Bound(0.3, 0.005)  # IEC 60751
_MARGIN = 0.01  # of the range: a sensor calibrated at 60 °C is meant to be used at a 60 °C that wanders a little
_FAR_OUTSIDE = 0.1  # of the range: this far outside it, the sensor's whole stated accuracy is added


@dataclass(frozen=True)
class ReadingErrors:
    """The error bounds of a reading, in the base unit.

    A named source is the same error in every reading that has it.
    """

    own: float  # NaN if the accuracy is not known
    shared: dict[str, float] = field(default_factory=dict)
    slopes: dict[str, float] = field(default_factory=dict)  # shared errors for each unit of `from_middle`
    from_middle: float = 0.0  # the reading minus the middle of the calibrated range

    def sources(self) -> dict[str, float]:
        """Returns every shared error at this reading, with its sign."""
        return self.shared | {f"{name}, slope": slope * self.from_middle for name, slope in self.slopes.items()}


def errors_of(channel: Channel, value: float, day: date | None) -> ReadingErrors:
    """Returns the error bounds of a reading. Without a `day`, the record's due date is ignored."""
    if channel.accuracy:
        own = channel.accuracy.at(value)
    else:
        own = math.nan
    shared = dict(channel.shared_errors)
    if not (record := channel.calibration):
        return ReadingErrors(own, shared)
    for source, share in record.get("shared_relative", {}).items():
        shared[source] = shared.get(source, 0.0) + share * abs(value)
    outside = beyond_range(record, value)
    if day and is_overdue(record, day):
        share_added = 1.0
    else:
        share_added = min(1.0, outside / _FAR_OUTSIDE)
    stated = stated_accuracy(channel)
    if not stated and channel.unit.base == "degC":
        stated = _CLASS_B
    if stated:
        added = stated.at(value)
    else:
        added = math.hypot(own, *shared.values())
    # Outside its points, the error of a fitted parabola grows with the square of the distance from their middle.
    own = own * (1 + 2 * min(outside, 1.0)) ** 2 + share_added * added
    if record["range"]:
        middle = sum(record["range"]) / 2
    else:
        middle = value
    return ReadingErrors(own, shared, record.get("shared_slope", {}), value - middle)


def stated_accuracy(channel: Channel) -> Bound | None:
    """Returns the accuracy that the rig file states for the sensor, whatever record it has."""
    if not channel.calibration:
        return channel.accuracy
    before = channel.calibration["accuracy_before"]
    if before:
        return Bound(**before)
    return None


def is_overdue(record: Mapping[str, Any], day: date) -> bool:
    return bool(record["due"]) and date.fromisoformat(record["due"]) < day


def beyond_range(record: Mapping[str, Any], value: float) -> float:
    """Returns how far a reading is outside the calibrated range and its margin, as a share of that range."""
    if not record["range"] or math.isnan(value):
        return 0.0
    low, high = record["range"]
    width = max(high - low, 0.01 * abs(high), 1e-12)  # a calibration at one point has no width
    return float(max(0.0, max(low - value, value - high) / width - _MARGIN))
