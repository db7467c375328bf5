"""Finds the reports that have already been issued for a test, from any folder. One test has one number."""

import contextlib
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rig.config.lab import Lab
from rig.evaluation.data import Data
from rig.ground.errors import BadInput
from rig.ground.text import folded
from rig.reports.compose import Report
from rig.results import evaluate, register
from rig.results.evaluation_inputs import EvaluationInputs
from rig.results.index import Entry, Index
from rig.results.register import Issue, TestIdentity

_DAY = 86400.0


def reports_in(whole: Report) -> list[Report]:
    """Returns the documents that a test is issued as: its certificates, or else its one report."""
    return list(whole.certificates().values()) or [whole]


def item_of(report: Report) -> str:
    if report.certificate:
        return report.certificate.name
    return ""


def identity_of(report: Report, inputs: EvaluationInputs) -> TestIdentity:
    data = report.data
    if report.certificate:
        roles = report.certificate.tested
    else:
        roles = list(data.job.channels)
    channels = [data.job.channels[role] for role in roles if role in data.job.channels]
    times = [data.utc(t) for point in data.points for t in (point.start, point.end) if t is not None]
    specimen = report.details.get("specimen", "serial") or report.details.get("specimen", "id")
    measurements = list(inputs.measurements)
    if data.source == "table":
        measurements.append(_identity_of_readings(data))
    span = None
    if times:
        span = [min(times), max(times)]
    log_began = None
    if data.source == "log":
        log_began = data.utc(0.0)
    return TestIdentity(
        measurements=measurements,
        procedure=data.job.tables.procedure,
        span=span,
        channels=sorted({each.name for each in channels if not each.aliases}),
        specimen=folded(specimen or report.details.get("specimen", "name")),
        log_began=log_began,
    )


def _identity_of_readings(data: Data) -> str:
    """Returns a hash of a table's readings, which stays the same when a spreadsheet saves the file again."""
    measured = [role for role, channel in data.job.channels.items() if not channel.aliases]
    rows = [sorted(f"{point.means[role]:.9g}" for role in measured if role in point.means) for point in data.points]
    return hashlib.sha256(repr(sorted(rows)).encode()).hexdigest()[:32]


def is_for(issue: Issue, test: TestIdentity, item: str) -> bool:
    """Returns whether the issue is for this test.

    One recording may hold several tests: by other procedures, at other times, or of other specimens.
    """
    theirs = issue.test
    if theirs is None or theirs.procedure != test.procedure or not _share_readings(theirs, test):
        return False
    if item or issue.item:
        return item == issue.item or bool(test.channels and test.channels == theirs.channels)
    shared = {*theirs.channels} & {*test.channels}
    if len(shared) == min(len(theirs.channels), len(test.channels)):
        return True
    return bool(shared) and theirs.specimen == test.specimen


def _share_readings(first: TestIdentity, second: TestIdentity) -> bool:
    if {*first.measurements} & {*second.measurements}:
        return _overlap(first, second)
    # A log may have grown, or have been saved again or exported from a run. It is then known by its specimen and time.
    has_log = first.log_began is not None or second.log_began is not None
    return (
        has_log and first.specimen == second.specimen and bool(first.span and second.span) and _overlap(first, second)
    )


def _overlap(first: TestIdentity, second: TestIdentity) -> bool:
    if not (first.span and second.span):
        return True
    shift = 0.0
    if first.log_began is not None and second.log_began is not None and first.measurements == second.measurements:
        shift = first.log_began - second.log_began  # one log, read in two time zones
    return first.span[0] < second.span[1] + shift and second.span[0] + shift < first.span[1]


def may_correct(issue: Issue, test: TestIdentity, item: str) -> bool:
    """Returns whether the test may be a corrected table of the issue's test. It could also be a second test."""
    theirs = issue.test
    if theirs is None or theirs.span or test.span:
        return False
    return (theirs.procedure, theirs.specimen, issue.item) == (test.procedure, test.specimen, item)


def duplicates_of(folder: Path, lab: Lab) -> list[tuple[Issue, Issue]]:
    """Returns each report of this folder with each other number that an earlier heatrig gave to its test."""
    assert lab.file
    own = {each.number for each in register.issues_in(folder / register.FOLDER)}
    with evaluate.reopened(folder) as inputs:
        if not isinstance(inputs, EvaluationInputs):
            return []
        taken = with_identities(register.issues_in(lab.register), inputs, lab.file.parent)
    ours = [each for each in taken if each.number in own]
    others = [each for each in taken if each.number not in own]
    return [(each, other) for each in ours for other in others if each.test and is_for(other, each.test, each.item)]


def with_identities(taken: Sequence[Issue], inputs: EvaluationInputs, lab_folder: Path) -> list[Issue]:
    """Returns the issues, with the missing identity added to those of format 1 that concern this measurement.

    Only an issue's own folder shows what it was issued for. Such folders are looked for in the laboratory's folder,
    beside this one, and beside its data.
    """
    if all(each.test for each in taken):
        return list(taken)
    known: dict[str, Issue] = {}
    for folder in _issued_folders(inputs, lab_folder):
        with contextlib.suppress(BadInput), evaluate.reopened(folder) as other:
            if isinstance(other, EvaluationInputs):
                results = evaluate.results_of(other.procedure, other.data)
                reports = reports_in(evaluate.report_of(other, results, evaluate.lab_of(other, None)))
                tests = {item_of(report): identity_of(report, other) for report in reports}
                for each in register.issues_in(folder / register.FOLDER):
                    known[each.number.text] = replace(each, test=tests.get(each.item), folder=str(folder.resolve()))
    filled = []
    for each in taken:
        if each.test is None and (found := known.get(each.number.text)):
            each = replace(each, test=found.test, folder=found.folder)
        filled.append(each)
    return filled


def _issued_folders(inputs: EvaluationInputs, lab_folder: Path) -> Iterator[Path]:
    roots = {lab_folder.resolve(), inputs.folder.resolve().parent}
    if inputs.data.run and inputs.data.source != "log":
        roots.add(inputs.data.run.folder.resolve().parent)
    for root in (each for each in roots if not roots & {*each.parents}):
        for entry in Index(root).entries():
            if entry.reports and _may_hold(entry, inputs):
                yield root / entry.folder


def _may_hold(entry: Entry, inputs: EvaluationInputs) -> bool:
    """Says whether the folder may hold this test, without opening it."""
    if {*entry.measurements} & {*inputs.measurements}:
        return True
    job = inputs.data.job
    if entry.procedure != job.tables.procedure:
        return False
    if inputs.data.run is None:
        return entry.kind == "evaluation" and folded(job.name) in folded(entry.specimen)
    start, end = map(inputs.data.utc, inputs.data.span())
    return start <= entry.ended <= end + _DAY
