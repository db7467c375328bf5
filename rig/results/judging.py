"""Applies to a procedure's results what holds for every procedure: no verdict goes beyond its evidence."""

from rig.evaluation.data import Data
from rig.evaluation.report.own_units import show_in_own_units
from rig.evaluation.unwritten import lacks_of_digits
from rig.ground.phrases import join, phrase
from rig.method.procedure import Procedure
from rig.record.criteria import NAMES, ROUNDING
from rig.record.message import Text, Wording, each_once
from rig.record.points import Checkpoint, Timeout
from rig.results.replaced import earlier_attempts, failed_attempts, unexplained_failures
from rig.steady.judge import Judge, Source
from rig.steady.precision import UNTIL_PRECISE
from rig.verdict.results import Certificate, Lack, Results

_MOST_LACKS = 8
_UNTIL_PRECISE = phrase(
    "The steady window counts as measurement. Measuring ended when every mean was precise enough, "
    "or else at the time limit."
)
_NOT_ENOUGH = Wording("verdict.not-enough", "The data do not hold all that the method needs. {first}")
_NOT_FINISHED = Wording("verdict.not-finished", "The test was not finished, and no point was measured.")
_NO_TIMES = Wording(
    "results.no-times",
    "Steadiness was not checked: a table of points carries no time series.",
    customer="Steadiness was not checked: the data are a table of points, without readings over time.",
)
_ACCEPTED = Wording(
    "results.accepted",
    "Point {subject} was accepted by the operator though it was not steady ({why}).",
    customer="Point {subject} was accepted by the operator though it was not steady. {found}",
)
_SKIPPED = Wording("results.skipped", "Point {subject} was skipped by the operator.")
_TIMED_OUT = Wording(
    "results.timed-out",
    "Point {subject} timed out: {why}.",
    customer="Point {subject} could not be measured in the time allowed.",
)
_CHANNEL_TIMED_OUT = Wording(
    "results.channel-timed-out",
    "Point {subject} timed out: {why}.",
    customer="Point {subject} could not be measured, because {channel} did not meet the criteria for a steady state "
    "in the time allowed.",
)
_MORE_LACKS = Wording(
    "verdict.more-lacks",
    "The data lack {count} more things, which results.json lists.",
    customer="Further gaps in the data: {count}.",
)


def results_of(procedure: Procedure, data: Data) -> Results:
    """The procedure's evaluation, with what holds for every procedure added to it."""
    if data.source == "own run":  # the warnings that it logged may be untrue under another job or a later calibration
        data.warnings += procedure.plan().warnings
    results = procedure.evaluate(data)
    needs = procedure.needs()
    lacking = needs.lacking(data, results.points)
    if needs.is_inferred and results.verdict == "none" and not results.is_judged:
        lacking = []  # it claims nothing
    elif needs.is_inferred:  # a procedure that declares no needs does not ask for these itself
        lacking += lacks_of_digits(data, procedure.evaluate)
    attempts = earlier_attempts(procedure, data)
    lacking += unexplained_failures(attempts, data)
    for certificate in results.certificates:
        own = certificate.results
        own.title = own.title or results.title
        own.earlier_attempts = attempts
        own.method = own.method or results.method
        own.symbols = results.symbols | own.symbols
        own.conditions = results.conditions | own.conditions
        _hold_to(own, [lack for lack in lacking if _bears_on(lack, certificate)])
        _complete(own, data)
    _hold_to(results, lacking)
    _complete(results, data)
    results.earlier_attempts = attempts
    results.deviations += failed_attempts(attempts)
    show_in_own_units(results, data.job.channels)
    return results


def _bears_on(lack: Lack, certificate: Certificate) -> bool:
    return not (lack.role and certificate.roles) or lack.role in certificate.roles


def _hold_to(results: Results, lacking: list[Lack]) -> None:
    """Takes back a verdict that goes beyond the evidence, and the statement that went with it."""
    unsaid = [lack for lack in lacking if lack not in results.lacking]
    if not unsaid:
        return
    claimed = results.verdict
    failures = results.failures("specimen")
    results.judge(lacking=unsaid)
    if claimed in ("invalid", "incomplete") or (claimed == "fail" and results.failures("specimen") == failures):
        results.verdict = claimed
    texts = [lack.text for lack in unsaid[:_MOST_LACKS]]
    if len(unsaid) > _MOST_LACKS:
        texts.append(_MORE_LACKS(count=len(unsaid) - _MOST_LACKS))
    if results.verdict == "incomplete" != claimed:
        results.statement = _NOT_ENOUGH(first=texts.pop(0))
    results.warnings += texts


def _complete(results: Results, data: Data) -> None:
    unfinished = data.run and data.source == "own run" and data.run.state.outcome != "finished"
    if results.verdict == "pass" and unfinished and not data.points:
        results.verdict = "incomplete"
        results.statement = _NOT_FINISHED()
    results.account_for_unresolved()
    if data.source == "table":
        results.deviations.insert(0, _NO_TIMES())
    for point in data.checkpoints:
        notes: list[Text] = []
        if point.hold and point.hold.rule.until_precise:
            results.conditions[phrase("Measuring time")] = _UNTIL_PRECISE
            notes.append(UNTIL_PRECISE)
        if accepted := point.accepted:
            notes.append(_ACCEPTED(point.name, why=accepted, found=_unmet_criteria(point, data)))
            results.deviations.append(notes[-1])
        elif point.state == "skipped":
            results.deviations.append(_SKIPPED(point.name))
        elif point.timeout:
            results.deviations.append(_timed_out(point.name, point.timeout, data))
        for each in results.points:
            if each.name == point.name:
                each.notes = each_once([*each.notes, *notes])  # a certificate may share the run's points
    results.warnings = each_once([*results.warnings, *data.warnings])


def _timed_out(point: str, timeout: Timeout, data: Data) -> Text:
    """Returns the deviation. It calls the channel by its role, as the rest of the report does."""
    if not timeout.channel:
        return _TIMED_OUT(point, why=timeout.reason)
    roles = {channel.name: role for role, channel in data.job.channels.items()}
    return _CHANNEL_TIMED_OUT(point, why=timeout.reason, channel=roles.get(timeout.channel, timeout.channel))


def _unmet_criteria(point: Checkpoint, data: Data) -> str:
    """Returns how far an accepted point was from steady, in a sentence that can be translated.

    The run stores its reason in English only, so the figures are found again from the readings.
    """
    assert point.hold
    rule = point.hold.rule
    accepted_at = point.hold.window[0] if point.hold.window else point.start
    channels = {**(data.run.channels if data.run else {}), **data.job.channels}
    if accepted_at is None or not channels.keys() >= set(rule.roles):
        return ""
    judge = Judge(rule, {role: Source(role, channels[role].unit, data.interval(role)) for role in rule.roles})
    for role, tracker in judge.trackers.items():
        tracker.replay(*data.series(role, accepted_at - rule.window, accepted_at))
    unmet = [
        phrase(
            "{role}: {criterion} {size} (limit {limit})",
            role=each.criterion.role,
            criterion=NAMES[each.criterion.kind],
            size=each.source.unit.difference.show(each.size, 3),
            limit=each.source.unit.difference.show(each.limit, 3),
        )
        for each in judge.standings()
        if each.used > ROUNDING
    ]
    if not unmet:
        return phrase("The criteria had not yet held for {window:duration}.", window=rule.window)
    return phrase("In the {window:duration} before that: {unmet}.", window=rule.window, unmet=join("; ", unmet))
