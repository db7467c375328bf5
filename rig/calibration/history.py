"""Lists a sensor's calibrations in order, with its drift from each one to the next."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rig.calibration.folder import in_order
from rig.calibration.record import Record, serial_key

_MARGIN = 0.02  # of the earlier range: a point at 60.2 °C repeats one at 60 °C


@dataclass(frozen=True)
class Drift:
    """The change at one point, in the base unit. For a thermometer, `at` is in °C and the others are in K."""

    at: float
    size: float  # how much more the sensor reads there than it did
    uncertainty: float  # k = 2; NaN if one of the two records states none


@dataclass(frozen=True)
class HistoryEntry:
    record: Record
    since: Record | None  # the record that it is compared with
    drifts: tuple[Drift, ...]


def history(records: Iterable[Record], serial: str) -> list[HistoryEntry]:
    """Return this sensor's records, oldest first, each with its drift since the one before.

    Of the records that one calibration gave by being evaluated again, only the last is listed.
    """
    listed = in_order(each for each in records if serial_key(each.table.serial) == serial_key(serial))
    entries = []
    for record in listed:
        since = previous(listed, record)
        if since:
            entries.append(HistoryEntry(record, since, drifts(since, record)))
        else:
            entries.append(HistoryEntry(record, None, ()))
    return entries


def previous(records: Sequence[Record], later: Record) -> Record | None:
    """Return the last of these records that `later` can be compared with. They are of one sensor, oldest first.

    A doubtful record is passed over, and so is a simulated one for a real sensor. A calibration is not compared with a
    cross-check, but with the calibration on which that builds.
    """
    for record in reversed(records):
        if record.table.cross_check and not later.table.cross_check:
            earlier = record.base
        else:
            earlier = record
        if earlier is None or earlier.table.date >= later.table.date or earlier.verdict == "invalid":
            continue
        if (later.table.simulated or not earlier.table.simulated) and _are_of_one_kind(earlier, later):
            return earlier
    return None


def _are_of_one_kind(first: Record, second: Record) -> bool:
    sizes = {each.curve.nominal for each in (first, second) if each.curve}
    return first.unit.base == second.unit.base and len(sizes) < 2


def covers(record: Record, at: float) -> bool:
    low, high = record.range or (-math.inf, math.inf)
    margin = _MARGIN * max(high - low, abs(high))
    return low - margin <= at <= high + margin


def drifts(earlier: Record, later: Record) -> tuple[Drift, ...]:
    """Return the drift at each point of the later record that lies within the range of the earlier one."""
    points = [at for at in later.points or earlier.points or (0.0,) if covers(earlier, at)]
    return tuple(Drift(at, earlier.corrected(later.plain(at)) - at, _uncertainty(earlier, later, at)) for at in points)


def _uncertainty(earlier: Record, later: Record, at: float) -> float:
    """Returns the uncertainty of a drift. An error that both records name, such as that of one reference, cancels."""
    if earlier.own is None or later.own is None:
        return math.nan
    then = _shared(earlier, at)
    now = _shared(later, at)
    left = [now.get(name, 0.0) - then.get(name, 0.0) for name in then | now]
    return math.hypot(earlier.own.at(at), later.own.at(at), *left)


def _shared(record: Record, at: float) -> dict[str, float]:
    names = record.shared | record.shared_relative
    return {name: record.shared.get(name, 0.0) + record.shared_relative.get(name, 0.0) * abs(at) for name in names}
