"""Checks a run, and the PDFs that were issued from it, against their fingerprints."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from rig.config.lab import Lab, find_lab
from rig.ground.errors import BadInput
from rig.results import register
from rig.results.evaluation_inputs import Recipe, is_evaluation
from rig.results.fingerprint import as_printed, fingerprints
from rig.results.register import Issue
from rig.results.same_test import duplicates_of
from rig.results.standing import Standings
from rig.storage.finding import is_run
from rig.storage.reader import RunFile

_CHANGED = (
    "the data are NOT those that it was issued from. They have been changed, or measured further. "
    "After a redo or a resume, issue a revision with `rig issue --revise`."
)


@dataclass(frozen=True)
class Finding:
    sound: bool
    text: str


def verify(folder: Path, against: str | None, lab_file: Path | None = None) -> list[Finding]:
    """Checks the data and the issued reports of a folder.

    `against` is a fingerprint, or a PDF that claims to be issued from this run. Without it, every issued report is
    checked.
    """
    known_fingerprints = fingerprints(folder)
    if not folder.is_dir():
        folder = folder.parent
    kept = folder / register.FOLDER
    issues = register.issues_in(kept)
    if against is None and not issues:
        raise BadInput(f"{folder} has no issued report; give the fingerprint from the report's first page too")
    standings, doubts = _standings(folder, issues, lab_file)
    if against is None:
        return [
            *(finding for each in issues for finding in _of_issue(each, issues, standings, known_fingerprints, kept)),
            *doubts,
        ]
    if not Path(against).is_file():
        return [_of_fingerprint(as_printed(against), issues, standings, known_fingerprints), *doubts]
    content = _content(Path(against))
    if not (issue := next((each for each in issues if each.is_this(content) or each.is_its_record(content)), None)):
        return [Finding(False, f"{against} is NOT a report that was issued from {folder}, or it has been altered.")]
    if issue.is_this(content):
        name = issue.name
    else:
        name = f"the technical record of {issue.name}"
    if reason := _why_void(issue, standings):
        return [Finding(False, f"{against} is {name}, unaltered, but it is {reason}.")]
    unaltered = Finding(True, f"{against} is {name}, unaltered.")
    return [unaltered, _of_data(issue.name, issue.fingerprint, known_fingerprints), *doubts]


def lab_near(folder: Path, named: Path | None) -> Lab:
    """Returns the laboratory that `rig issue` would take for this folder."""
    job = None
    if is_evaluation(folder):
        job = Recipe.read(folder).job_file
    elif is_run(folder):
        with RunFile(folder, read_only=True) as run:
            if run.state.job_path:
                job = Path(run.state.job_path)
    if job:
        return find_lab(named, [folder, job.parent, Path()])
    return find_lab(named, [folder, Path()])


def _standings(folder: Path, issues: list[Issue], lab_file: Path | None) -> tuple[Standings, list[Finding]]:
    """Returns the reports' standings, and any doubts about them.

    It reads the register too, because a report can be replaced from another folder.
    """
    lab = lab_near(folder, lab_file)
    registers = {Path(each.register) for each in issues if each.register}
    if lab.file:
        registers.add(lab.register)
    registers = {place for place in registers if any((place / f"{each.stem}.json").is_file() for each in issues)}
    standings = Standings()
    for place in (folder / register.FOLDER, *registers):
        standings.read(place)
    if registers or not issues:
        return standings, _duplicates(folder, issues, lab, standings)
    doubt = "The register was not found, so it is not known whether a report has been replaced or withdrawn since."
    return standings, [Finding(True, f"{doubt} Name the lab file with --lab.")]


def _duplicates(folder: Path, issues: list[Issue], lab: Lab, standings: Standings) -> list[Finding]:
    """Returns a finding for each test that has two valid numbers. Only a heatrig that wrote format 1 allowed that."""
    if lab.file is None or all(each.test for each in issues):
        return []
    duplicates = []
    with contextlib.suppress(BadInput):  # the other findings do not need its procedure
        duplicates = duplicates_of(folder, lab)
    remedy = "Withdraw one of them, or replace both with `rig issue --revise`."
    return [
        Finding(True, f"{other.name_with_verdict} was issued for the same test as {own.name}. {remedy}")
        for own, other in duplicates
        if not (_why_void(own, standings) or _why_void(other, standings))
    ]


def _why_void(issue: Issue, standings: Standings) -> str:
    """Returns why the report no longer holds, or nothing."""
    if gone := standings.withdrawal(issue.number.text, issue.revision):
        return f"WITHDRAWN since {gone.date}, by {gone.authorised_by}: {gone.reason}"
    successor = standings.successor(issue.number.text, issue.revision)
    if successor:
        return f"REPLACED by {successor}"
    return ""


def _of_issue(
    issue: Issue, issues: list[Issue], standings: Standings, known_fingerprints: list[str], kept: Path
) -> list[Finding]:
    later = [each for each in issues if each.item == issue.item and each.number == issue.number][-1]
    if later != issue:
        findings = [Finding(True, f"{issue.name}: replaced by {later.name}.")]
    elif reason := _why_void(issue, standings):
        is_history = any(each.item == issue.item and not _why_void(each, standings) for each in issues)
        findings = [Finding(is_history, f"{issue.name}: {reason}.")]
    else:
        findings = [_of_data(issue.name, issue.fingerprint, known_fingerprints)]
    documents = {kept / f"{issue.stem}.pdf": issue.is_this}
    if issue.record_sha256:
        documents[issue.record_in(kept)] = issue.is_its_record
    for pdf, is_unaltered in documents.items():
        if not pdf.is_file() or not is_unaltered(_content(pdf)):
            findings.append(Finding(False, f"{pdf} is MISSING or ALTERED; the laboratory's register has a copy."))
    return findings


def _of_fingerprint(printed: str, issues: list[Issue], standings: Standings, known_fingerprints: list[str]) -> Finding:
    bearing = [each for each in issues if each.fingerprint == printed]
    if bearing and all(_why_void(each, standings) for each in bearing):
        return Finding(False, f"{printed} is that of {bearing[-1].name}, which is {_why_void(bearing[-1], standings)}.")
    return _of_data(printed, printed, known_fingerprints)


def _of_data(name: str, fingerprint: str, known_fingerprints: list[str]) -> Finding:
    if fingerprint not in known_fingerprints:
        return Finding(False, f"{name}: {_CHANGED}")
    later = len(known_fingerprints) - 1 - known_fingerprints.index(fingerprint)
    if later:
        since = f" Entries added to the event log since: {later}."
    else:
        since = ""
    return Finding(True, f"{name}: the data match the fingerprint.{since}")


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror}); check its permissions") from None
