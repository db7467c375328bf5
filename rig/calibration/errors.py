"""How far a channel's reading may be off: what its record vouches for, and more where that no longer holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from rig.channels.channel import Channel
from rig.ground.units import Bound

_CLASS_B = Bound(0.3, 0.005)  # IEC 60751
_GRACE = 0.01  # of the range: a sensor calibrated at 60 °C is meant to be used at a 60 °C that wanders a little
_UNVOUCHED = 0.1  # of the range: so far outside it, the whole of the sensor's stated accuracy is added


@dataclass(frozen=True)
class ReadingErrors:
    """Bounds, in the base unit. A source is one and the same error in every reading that names it."""

    own: float  # NaN if the accuracy is not known
    shared: dict[str, float] = field(default_factory=dict)
    slopes: dict[str, float] = field(default_factory=dict)  # shared too: so much for each unit of `from_middle`
    from_middle: float = 0.0  # the reading less the middle of the calibrated range

    def sources(self) -> dict[str, float]:
        """Every shared error at this reading, with its sign."""
        return self.shared | {f"{name}, slope": slope * self.from_middle for name, slope in self.slopes.items()}


def errors_of(channel: Channel, value: float, day: date | None) -> ReadingErrors:
    """Without a `day`, the due date is not looked at."""
    own = channel.accuracy.at(value) if channel.accuracy else math.nan
    shared = dict(channel.shared_errors)
    if not (record := channel.calibration):
        return ReadingErrors(own, shared)
    for source, share in record.get("shared_relative", {}).items():
        shared[source] = shared.get(source, 0.0) + share * abs(value)
    outside = beyond_range(record, value)
    unvouched = 1.0 if day and is_overdue(record, day) else min(1.0, outside / _UNVOUCHED)
    stated = stated_accuracy(channel) or (_CLASS_B if channel.unit.base == "degC" else None)
    added = stated.at(value) if stated else math.hypot(own, *shared.values())
    # Outside its points, the error of a fitted parabola grows with the square of the distance from their middle.
    own = own * (1 + 2 * min(outside, 1.0)) ** 2 + unvouched * added
    middle = sum(record["range"]) / 2 if record["range"] else value
    return ReadingErrors(own, shared, record.get("shared_slope", {}), value - middle)


def stated_accuracy(channel: Channel) -> Bound | None:
    """What the rig file says of the sensor, whatever record it has."""
    if not channel.calibration:
        return channel.accuracy
    before = channel.calibration["accuracy_before"]
    return Bound(**before) if before else None


def is_overdue(record: Mapping[str, Any], day: date) -> bool:
    return bool(record["due"]) and date.fromisoformat(record["due"]) < day


def beyond_range(record: Mapping[str, Any], value: float) -> float:
    """How far a reading is outside the calibrated range and its grace, as a share of that range."""
    if not record["range"] or math.isnan(value):
        return 0.0
    low, high = record["range"]
    width = max(high - low, 0.01 * abs(high), 1e-12)  # a calibration at one point has none of its own
    return float(max(0.0, max(low - value, value - high) / width - _GRACE))
