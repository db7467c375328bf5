"""What `Procedure.compare` is given, and the one rule for when a difference counts as a change."""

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
    """One run's results, as read back from its results.json."""

    label: str  # as much of the folder's path as tells it from the others
    folder: Path
    procedure: str
    verdict: Verdict
    simulated: bool
    summary: dict[str, Value]
    points: list[Point]
    deviations: list[str]
    records: Mapping[str, Record] = field(default_factory=dict)  # the calibration records that it made, by `serial_key`


@dataclass(frozen=True)
class Comparison:
    """What `rig compare` was asked. The first run is the baseline.

    `sensor_drift` is None unless the runs used the same sensors. It is then the share of its accuracy by which each
    sensor's error may have moved.
    """

    runs: Sequence[ComparedRun]
    sensor_drift: float | None = None

    @staticmethod
    def changed(change: Value, *, judged: bool = True) -> Check:
        """A remark that is met if the change exceeds its uncertainty, expanded to k = 2 if it is a root-sum-square."""
        size = abs(change.value)
        limit = math.nan if change.uncertainty is None else change.uncertainty
        if change.kind == "rss":
            limit *= 2 / math.sqrt(3)  # a root-sum-square of bounds is only √3 standard deviations
        origin = "its expanded uncertainty"
        check = Check.at_least(size, limit, change.unit, origin, of="remark")
        if size == limit == 0:
            check = Check.holds(False, origin, of="remark")
        return check if judged else check.withheld(_UNSOUND())

    @staticmethod
    def word(changed: Check) -> Cell:
        """That check's outcome, for a table."""
        if changed.passed is None:
            return Cell("not judged", "doubt")
        return Cell("CHANGED", "bad") if changed.passed else Cell("not changed")
