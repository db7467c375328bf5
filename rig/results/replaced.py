"""Evaluates the measurements that were replaced, so that the report shows if a point was repeated until it passed."""

import copy
from collections import Counter

from rig.evaluation.data import Data
from rig.ground.phrases import phrase
from rig.method.procedure import Procedure
from rig.record.message import Text, Wording
from rig.record.points import Checkpoint, Replaced
from rig.verdict.results import EarlierAttempt, Lack, Point

_LATER_IN_THE_LOG = phrase("the readings hold a later steady period of this point")
_NOT_WITHDRAWN = Wording(
    "results.not-withdrawn",
    "The readings hold an earlier measurement of point {subject} that did not meet its limits, "
    "and no reason to drop it.",
    "If that one was faulty, evaluate a log without it.",
)
_FAILED_ONCE = Wording(
    "results.failed-once", "An earlier measurement of point {subject} did not meet its limits, and was replaced."
)
_FAILED_OFTEN = Wording(
    "results.failed-often",
    "{count} earlier measurements of point {subject} did not meet its limits, and were replaced.",
)


def earlier_attempts(procedure: Procedure, data: Data) -> list[EarlierAttempt]:
    """Returns the measurements that a run withdrew, or the earlier attempts that were found in a time series."""
    attempts = [
        EarlierAttempt(Replaced(each, each.end or 0.0, "", _LATER_IN_THE_LOG), _result(procedure, data, each))
        for each in data.passed_over
    ]
    if not data.run:
        return attempts
    for each in data.run.replaced():
        if data.source == "own run":
            point = _result(procedure, data, each.checkpoint)
        else:
            point = None
        attempts.append(EarlierAttempt(each, point))
    return attempts


def _result(procedure: Procedure, data: Data, attempt: Checkpoint) -> Point | None:
    """Returns the point that this measurement would give if it had not been replaced."""
    then = copy.copy(data)
    then.warnings = []
    then.take([attempt])
    if not then.points:
        return None
    measured = then.points[0]
    then.points = list(({each.name: each for each in data.points} | {attempt.name: measured}).values())
    then.checkpoints = list(({each.name: each for each in data.checkpoints} | {attempt.name: attempt}).values())
    try:
        return procedure.review(then, measured)
    except Exception:  # it may have been replaced because it could not be evaluated
        return None


def failed_attempts(attempts: list[EarlierAttempt]) -> list[Text]:
    """Returns a deviation for each point that failed before it was measured again."""
    failed = Counter(each.point.name for each in attempts if each.point and each.point.finding == "not met")
    deviations: list[Text] = []
    for name, count in failed.items():
        if count > 1:
            deviations.append(_FAILED_OFTEN(name, count=count))
        else:
            deviations.append(_FAILED_ONCE(name))
    return deviations


def unexplained_failures(attempts: list[EarlierAttempt], data: Data) -> list[Lack]:
    """Returns a lack for each point that failed earlier in a time series, with no reason given to ignore that."""
    passed_over = [each.point for each in attempts if each.replaced.checkpoint in data.passed_over]
    failed = dict.fromkeys(point.name for point in passed_over if point and point.finding == "not met")
    return [Lack("attempt", _NOT_WITHDRAWN(name), name) for name in failed]
