"""The comparisons as values, checks and a verdict; and the records that they give."""

import hashlib
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from procedures.cross_check import coverage
from procedures.cross_check.comparison import EXPANDED, SensorGroup, SharedError
from procedures.cross_check.parameters import KINDS, LEAST_RATIO, LEAST_SPAN, Parameters
from procedures.cross_check.readings import read_group
from rig.method import Bound, Check, Data, Job, Lack, Results, Value, Wording, calibrating, phrase

METHOD = phrase("cross-check")  # the origin of the limits that are this procedure's own

NO_SERIAL = Wording(
    "cross-check.no-serial",
    "",
    "{subject} has no serial number, so it gets no record. Give it a `serial` in the rig file, or under "
    "[parameters.serials].",
)
_TAKEN_AS_PLAIN = Wording(
    "cross-check.taken-as-plain",
    "The table's readings of {roles} are taken to be without their calibrations.",
    "If the rig showed them, give table_is_corrected = true.",
)


@dataclass(frozen=True)
class CrossChecked:
    """All that a cross-check finds."""

    job: Job
    comparisons: list[SensorGroup]
    lacking: list[Lack]
    date: datetime | None

    @classmethod
    def of(cls, data: Data) -> "CrossChecked":
        settings: Parameters = data.job.parameters
        comparisons = [SensorGroup(readings, data.job) for kind in KINDS if (readings := read_group(kind, data))]
        return cls(
            data.job, comparisons, coverage.lacks_of(data, comparisons), calibrating.date_of(data, settings.date)
        )

    def serial(self, comparison: SensorGroup, role: str) -> str:
        return comparison.readings.sensors[role].serial or str(self.job.parameters.serials.get(role, ""))

    def shared_error(self, comparison: SensorGroup) -> SharedError:
        # Another comparison has another error, so the name must fit this one only.
        mark = hashlib.sha256(f"{comparison.roles}{self.date}{comparison.corrections.tolist()}".encode()).hexdigest()
        if self.date:
            day = f" {self.date:%Y-%m-%d}"
        else:
            day = ""
        return comparison.shared_error(f"cross-check{day} {mark[:8]}")

    def is_corrected(self, comparison: SensorGroup, index: int) -> bool:
        """A fault is shown, and never corrected away."""
        sound = all(check.passed for check in _measurement_checks(comparison).values())
        return not self.lacking and sound and comparison.has_majority and bool(comparison.check(index).passed)


def amount(comparison: SensorGroup, size: float, uncertainty: float | None = None) -> Value:
    if comparison.kind == "flow":
        shown_in = "%"
    else:
        shown_in = ""
    return Value(float(size), comparison.unit, uncertainty and float(uncertainty), "k2", shown_in=shown_in)


def correction_at(comparison: SensorGroup, index: int, row: int) -> Value:
    corrections = comparison.in_terms(comparison.corrections[:, index])
    budget = {source: float(sizes[row]) for source, sizes in comparison.budget(index).items() if sizes[row]}
    return replace(amount(comparison, corrections[row], comparison.uncertainty(index)[row]), budget=budget)


def largest_correction(comparison: SensorGroup, index: int) -> Value:
    return correction_at(comparison, index, int(np.argmax(abs(comparison.in_terms(comparison.corrections[:, index])))))


def whole_shared(outcome: CrossChecked, comparison: SensorGroup) -> Value:
    parts = [each.absolute + each.relative for each in outcome.shared_error(comparison).sizes.values()]
    return amount(comparison, float(np.linalg.norm(parts)))


def judge(outcome: CrossChecked, data: Data) -> Results:
    results = Results(points=[data.point(point, "k2") for point in data.points], list_points=False)
    for comparison in outcome.comparisons:
        if not outcome.lacking:
            results.checks |= _measurement_checks(comparison)
        for index in range(len(comparison.roles)):
            _add_sensor(results, outcome, comparison, index)
    results.judge(lacking=outcome.lacking)
    results.warnings += [lack.text for lack in outcome.lacking]
    if data.source == "table" and not data.job.parameters.table_is_corrected:
        sensors = {role: each for c in outcome.comparisons for role, each in c.readings.sensors.items()}
        if calibrated := [role for role, sensor in sensors.items() if sensor.calibration]:
            results.warnings.append(_TAKEN_AS_PLAIN(roles=calibrated))
    return results


def with_unfit_record(comparison: SensorGroup) -> list[str]:
    return [role for role, sensor in comparison.readings.sensors.items() if sensor.has_unfit_record]


def _measurement_checks(comparison: SensorGroup) -> dict[str, Check]:
    checks = _checks_of_points(comparison)
    if comparison.contradictions:
        label = phrase("Repeated measurements agree")
        checks[f"{comparison.kind}.repeats"] = Check.holds(False, METHOD, of="measurement", label=label)
    # The others would be pulled to such a sensor, and take over an accuracy that it does not have.
    for role in with_unfit_record(comparison):
        label = phrase("The calibration of {sensor} is neither doubtful nor simulated", sensor=role)
        checks[f"{role}.record"] = Check.holds(False, METHOD, of="measurement", label=label)
    return checks


def _checks_of_points(comparison: SensorGroup) -> dict[str, Check]:
    low = float(comparison.common.min())
    high = float(comparison.common.max())
    if comparison.kind == "zero":
        return {}
    if comparison.kind == "flow":
        # The set values are only met roughly, so a little less than the job's least will do.
        if low > 0:
            ratio = high / low
        else:
            ratio = 0.0
        label = phrase("Highest flow over the lowest")
        return {"flows.span": Check.at_least(ratio, 0.9 * LEAST_RATIO, "", METHOD, of="measurement", label=label)}
    label = phrase("Span of the levels")
    checks = {"levels.span": Check.at_least(high - low, 0.9 * LEAST_SPAN, "K", METHOD, of="measurement", label=label)}
    if len(comparison.roles) > 2:
        if comparison.has_majority:
            agreeing = int(comparison.trusted.sum())
        else:
            agreeing = 0
        label = phrase("Temperature sensors in a majority that agrees")
        checks["levels.agreement"] = Check.at_least(agreeing, 2, "", METHOD, of="measurement", label=label)
    return checks


def _add_sensor(results: Results, outcome: CrossChecked, comparison: SensorGroup, index: int) -> None:
    role = comparison.roles[index]
    points = {point.name: point for point in results.points}
    for row, name in enumerate(comparison.readings.points):
        points[name].values[f"{role}.correction"] = correction_at(comparison, index, row)
    results.checks[f"{role}.correction"] = comparison.check(index)
    results.summary[f"{role}.correction"] = largest_correction(comparison, index)
    results.headline.append(f"{role}.correction")
    if comparison.kind != "zero":
        results.summary[f"{role}.shared"] = whole_shared(outcome, comparison)
    if (drift := comparison.drift(index)) is not None:
        # Two comparisons, each about as uncertain as this one.
        results.summary[f"{role}.drift"] = amount(comparison, drift, np.sqrt(2) * comparison.uncertainty(index).max())
        results.headline.append(f"{role}.drift")
    if outcome.is_corrected(comparison, index) and not outcome.serial(comparison, role):
        results.warnings.append(NO_SERIAL(role))


def new_records(outcome: CrossChecked) -> list[calibrating.NewRecord]:
    return [
        _record(outcome, comparison, index)
        for comparison in outcome.comparisons
        for index, role in enumerate(comparison.roles)
        if outcome.is_corrected(comparison, index) and outcome.serial(comparison, role)
    ]


def _record(outcome: CrossChecked, comparison: SensorGroup, index: int) -> calibrating.NewRecord:
    role = comparison.roles[index]
    to_own = comparison.readings.to_own[:, index]
    offset, slope = comparison.line(index).coef.astype(float)
    size = float(comparison.uncertainty(index).max())
    record = calibrating.NewRecord(
        outcome.serial(comparison, role),
        "pass",
        outcome.job.parameters.valid_for,
        outcome.job.channels[role].unit.base,
        polynomial=(float(offset * to_own.mean()), float(1 + slope)),
        compared=comparison.readings.sensors[role],
    )
    if comparison.kind == "zero":  # it says nothing of the span, so the accuracy stays as it was
        return replace(record, allowance=size)
    # The record replaces the stated accuracy, and each later reading is rounded too.
    size = float(np.hypot(size, EXPANDED * comparison.rounding(index).max()))
    shared = outcome.shared_error(comparison)
    values = comparison.common * to_own
    if comparison.kind == "flow":
        own_error = Bound(relative=size)
    else:
        own_error = Bound(size)
    return replace(
        record,
        range=(float(values.min()), float(values.max())),
        own=own_error,
        shared=shared.sizes,
        shared_slope=shared.slopes,
    )
