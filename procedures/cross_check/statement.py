"""The outcome of a cross-check in sentences."""

import math
from collections.abc import Iterator

import numpy as np

from procedures.cross_check.causes import likely_cause
from procedures.cross_check.comparison import SensorGroup
from procedures.cross_check.evaluation import CrossChecked, amount, with_unfit_record
from rig.method import Results, Text, Wording, figures, join, joined, phrase

_INCOMPLETE = Wording("cross-check.incomplete", "The cross-check is not complete, so no sensor is corrected.")
_UNFIT_RECORD = Wording(
    "cross-check.unfit-record",
    "The calibration of {subject} is doubtful or simulated, so no sensor of its group is corrected.",
    "Replace its record, or remove it.",
)
_TOO_CLOSE = {
    "levels": Wording("cross-check.levels-close", "The levels are too close to each other to give a correction."),
    "flows": Wording("cross-check.flows-close", "The flows are too close to each other to give a correction."),
}
_CORRECTED = Wording("cross-check.corrected", "These agree within their stated accuracy, and are corrected: {roles}.")
_UNNAMED = Wording(
    "cross-check.unnamed",
    "These agree within their stated accuracy, but are not corrected, for lack of a serial number: {roles}.",
)
_DRIFTED = Wording("cross-check.drifted", "Drifted since the last cross-check: {drifts}.")
_NO_DRIFT = Wording(
    "cross-check.no-drift", "Nothing has drifted since the last cross-check, as far as a comparison can show."
)
_DISAGREE = Wording(
    "cross-check.disagree",
    "FAULT: {roles} differ by {size}, more than their accuracies allow, and the comparison cannot tell which is wrong. "
    "None is corrected. Likely cause, taking {subject} against the rest: {cause}.",
)
_UNRESOLVED = Wording(
    "cross-check.unresolved",
    "{subject} is off by {size} (required: {limit}), and the comparison is too uncertain to judge that.",
)
_FAULT = Wording(
    "cross-check.fault",
    "FAULT: {subject} is off by {size} (required: {limit}), and is not corrected. Likely cause: {cause}.",
)
_BY_ZERO_LIMIT = Wording("cross-check.by-zero-limit", "", "{subject} is beyond zero_limit (a key of the job).")
_LEFT_IN_USE = Wording(
    "cross-check.left-in-use", "{subject} keeps its cross-check of {date}, which this one does not confirm."
)


def of(results: Results, outcome: CrossChecked) -> Text:
    said: list[Text] = []
    if outcome.lacking:
        said.append(_INCOMPLETE())
    corrected: list[str] = []
    unnamed: list[str] = []
    for comparison in outcome.comparisons:
        said += map(_UNFIT_RECORD, with_unfit_record(comparison))
        said += _faults(comparison)
        said += _left_in_use(outcome, comparison)
        for index, role in enumerate(comparison.roles):
            if outcome.is_corrected(comparison, index):
                if outcome.serial(comparison, role):
                    corrected.append(role)
                else:
                    unnamed.append(role)
    for points, wording in _TOO_CLOSE.items():
        if (span := results.checks.get(f"{points}.span")) and not span.passed:
            said.append(wording())
    if corrected:
        said.append(_CORRECTED(roles=corrected))
    if unnamed:
        said.append(_UNNAMED(roles=unnamed))
    if moved := [text for comparison in outcome.comparisons for text in _drifts(results, comparison)]:
        said.append(_DRIFTED(drifts=join("; ", moved)))
    elif any(f"{role}.drift" in results.summary for each in outcome.comparisons for role in each.roles):
        said.append(_NO_DRIFT())
    return joined(said)


def _drifts(results: Results, comparison: SensorGroup) -> list[str]:
    drifts = {role: drift for role in comparison.roles if (drift := results.summary.get(f"{role}.drift"))}
    moved = {role: drift for role, drift in drifts.items() if abs(drift.value) > (drift.uncertainty or 0)}
    if moved and len(drifts) == 2 and comparison.readings.known is None:
        (first, one), (second, other) = drifts.items()
        uncertainty = math.hypot(one.uncertainty or 0, other.uncertainty or 0)
        text = phrase(
            "{first} against {second} by {size} (nothing shows which of the two moved)",
            first=first,
            second=second,
            size=figures.stated(amount(comparison, one.value - other.value, uncertainty)),
        )
        return [text]
    return [phrase("{sensor} by {size}", sensor=role, size=figures.stated(drift)) for role, drift in moved.items()]


def _faults(comparison: SensorGroup) -> Iterator[Text]:
    roles = comparison.roles
    if comparison.contradictions:
        yield from comparison.contradictions
        return
    if not comparison.has_majority:
        spread = comparison.in_terms(np.ptp(comparison.readings.before, axis=1))
        size = figures.rounded(amount(comparison, spread.max(), comparison.uncertainty(0).max()))
        yield _DISAGREE(roles[0], roles=roles, size=size, cause=likely_cause(comparison, 0))
        return
    for index, role in enumerate(roles):
        check = comparison.check(index)
        size = figures.rounded(amount(comparison, check.value, comparison.uncertainty(index).max()))
        limit = figures.compared(check)[1]
        if check.passed is None:
            yield _UNRESOLVED(role, size=size, limit=limit)
        elif not check.passed:
            yield _FAULT(role, size=size, limit=limit, cause=likely_cause(comparison, index))
            if comparison.goes_by_zero_limit(index):
                yield _BY_ZERO_LIMIT(role)


def _left_in_use(outcome: CrossChecked, comparison: SensorGroup) -> Iterator[Text]:
    for index, (role, sensor) in enumerate(comparison.readings.sensors.items()):
        if sensor.cross_checked_on and not outcome.lacking and not outcome.is_corrected(comparison, index):
            yield _LEFT_IN_USE(role, date=phrase("{date}", date=sensor.cross_checked_on))
