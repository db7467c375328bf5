"""Compares how a run measured a point with what the job asks. A job may have been changed since its run."""

from collections.abc import Iterator
from dataclasses import replace

from rig.evaluation.data import Data, Measured
from rig.ground.errors import BadInput
from rig.record.criteria import ROUNDING, Criterion, Steadiness
from rig.record.message import Wording
from rig.verdict.results import Lack

_ADVICE = "Give the job that was run, or run the test again."
_LESS_STEADY = Wording(
    "needs.steadiness", "The readings do not show that point {subject} was as steady as the job asks.", _ADVICE
)
_SHORTER = Wording(
    "needs.duration",
    "Point {subject} was measured for {length:duration}, and the job asks for {wanted:duration}.",
    _ADVICE,
)


def lacks_of_holding(data: Data, measured: Measured, rule: Steadiness | None, duration: float) -> Iterator[Lack]:
    """Yields a lack if a run's own point was less steady than the rule asks, or was measured for a shorter time."""
    if data.source != "own run" or measured.start is None or measured.end is None:
        return
    length = measured.end - measured.start
    slack = max(map(data.interval, data.job.channels), default=0.0)  # A measurement begins and ends with a scan.
    if (length + slack) * ROUNDING < duration and not (rule and rule.until_precise):
        yield Lack("holding", _SHORTER(measured.name, length=length, wanted=duration), measured.name)
    if rule is None or measured.accepted:
        return
    start = measured.start
    end = measured.end
    if hold := measured.hold:
        rule = _beyond(hold.rule, rule)
        start, end = hold.window or (start, end)
        if hold.rule.until_precise:  # The stretch begins with its steady window.
            start = min(start + rule.window, end)
    if rule.criteria and not _was_steady(data, rule, start, end):
        yield Lack("holding", _LESS_STEADY(measured.name), measured.name)


def _beyond(held: Steadiness, asked: Steadiness) -> Steadiness:
    """Returns the part of the asked rule that does not follow from the rule that the run held."""
    if held.window < asked.window or (held.block or 0.0) > (asked.block or 0.0):
        return asked
    stricter = [each for each in asked.criteria if not any(_implies(kept, each) for kept in held.criteria)]
    return replace(asked, criteria=tuple(stricter))


def _implies(held: Criterion, asked: Criterion) -> bool:
    """Says whether the held limit is at least as tight. Another set value is found from the point's means."""
    return (
        (held.role, held.kind) == (asked.role, asked.kind)
        and held.scatter <= asked.scatter
        and held.limit.absolute <= asked.limit.absolute * ROUNDING
        and held.limit.relative <= asked.limit.relative * ROUNDING
    )


def _was_steady(data: Data, rule: Steadiness, start: float, end: float) -> bool:
    try:
        periods = data.steady_periods(rule)
    except BadInput:  # The run has too few readings for this rule.
        return False
    slack = max(map(data.interval, rule.roles))
    return any(first + rule.window <= start + slack and last >= end - slack for first, last in periods)
