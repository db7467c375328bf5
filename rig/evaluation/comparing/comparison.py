"""Defines what `Procedure.compare` is given, and when a difference counts as a change."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rig.calibration.record import Record
from rig.record.message import Wording
from rig.verdict.blocks import Cell
from rig.verdict.checks import Check
from rig.verdict.results import Point, Value, Verdict

FALSE_ALARMS = (
    "A difference counts as a change if it exceeds its expanded uncertainty (k = 2). Sensor errors alone do that to "
    "at most 5 in 100 unchanged values."
)

_UNSOUND = Wording("compare.unsound", "One of the two measurements is not sound.")


@dataclass(frozen=True)
class ComparedRun:
    """Holds one run's results, as read from its results.json."""

    label: str  # the end of the folder's path, long enough to be unique
    folder: Path
    procedure: str
    verdict: Verdict
    simulated: bool
    summary: dict[str, Value]
    points: list[Point]
    deviations: list[str]
    records: Mapping[str, Record] = field(default_factory=dict)  # the calibration records that it made, by `serial_key`
    specimen: str = "not stated"


@dataclass(frozen=True)
class Comparison:
    """Holds what `rig compare` was asked to compare. The first run is the baseline.

    `sensor_drift` is None unless the runs used the same sensors. It is then the share of its accuracy by which each
    sensor's error may have moved.
    """

    runs: Sequence[ComparedRun]
    sensor_drift: float | None = None

    @staticmethod
    def changed(change: Value, *, judged: bool = True) -> Check:
        """Returns a remark that is met if the change exceeds its uncertainty.

        A root-sum-square is expanded to k = 2.
        """
        size = abs(change.value)
        if change.uncertainty is None:
            limit = math.nan
        else:
            limit = change.uncertainty
        if change.kind == "rss":
            limit *= 2 / math.sqrt(3)  # a root-sum-square of bounds is only √3 standard deviations
        origin = "its expanded uncertainty"
        check = Check.at_least(size, limit, change.unit, origin, of="remark")
        if size == limit == 0:
            check = Check.holds(False, origin, of="remark")
        if judged:
            return check
        return check.withheld(_UNSOUND())

    @staticmethod
    def word(changed: Check) -> Cell:
        """Returns the outcome of a check from `changed`, as a table's cell."""
        if changed.passed is None:
            return Cell("not judged", "doubt")
        if changed.passed:
            return Cell("CHANGED", "bad")
        return Cell("not changed")
