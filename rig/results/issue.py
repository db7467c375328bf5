"""Issues the final report of a test, or its certificates, and revises them."""

import contextlib
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

from rig.config.lab import Lab
from rig.ground import progress
from rig.ground.errors import BadInput
from rig.ground.phrases import ENGLISH, Language, day, phrase
from rig.ground.saving import uninterrupted
from rig.record.message import Wording, for_customer
from rig.record.wording.calibration import FAILED, FAILED_SINCE
from rig.reports.compose import Report
from rig.reports.customer import customer_page
from rig.reports.page import Imprint, Page
from rig.reports.particulars import Lack
from rig.reports.pdf import pdf_of
from rig.reports.technical_record import technical_record
from rig.results import corrections, evaluate, register, revisions
from rig.results.evaluation import Evaluation
from rig.results.evaluation_inputs import EvaluationInputs
from rig.results.fingerprint import fingerprints
from rig.results.register import Issue, Withdrawal
from rig.results.same_test import identity_of, is_for, item_of, may_correct, reports_in, with_identities
from rig.results.standing import Standings
from rig.storage import run_lock
from rig.storage.reader import RunFile

_WHERE = "Give the details in the job or in a file of their own, and add --details FILE."
_DECISION = Wording("issue.decision", "The laboratory has decided to issue this report: {decision}")
_SAME = phrase("No detail, data or result differs from the report that this replaces.")


@dataclass(frozen=True)
class Request:
    tested_by: str = ""
    authorised_by: str = ""
    revision: str | None = None  # why the issued report is replaced
    accept_missing: bool = False
    lab: Path | None = None
    details: Path | None = None
    decision: str = ""  # why the test is issued although one of its sensors has failed a calibration
    language: str = ""
    is_new_test: bool = False  # a table of points is a further test of its specimen, and no correction


@dataclass(frozen=True)
class Documents:
    """Holds the two PDFs of an issue."""

    report: bytes
    record: bytes


def issue(folder: Path, request: Request) -> tuple[Evaluation, dict[Path, Issue]]:
    """Issues the report or the certificates. Returns the evaluation, and each new issue by the path of its PDF."""
    with contextlib.ExitStack() as stack:
        inputs = stack.enter_context(evaluate.reopened(folder))
        if isinstance(inputs, RunFile):
            raise BadInput(f"{folder} is a recording, not a test; `rig report --pdf` prints its summary")
        known_fingerprints = fingerprints(inputs.folder)
        if (run := inputs.data.run) and inputs.data.source != "log":
            _refuse_if_unfinished(run)
        lab = evaluate.lab_of(inputs, request.lab)
        if request.details:
            corrections.correct(inputs, request.details)
        whole = evaluate.report_of(inputs, evaluate.results_of(inputs.procedure, inputs.data), lab)
        reports = reports_in(whole)
        _record_decision(whole, request.decision.strip())
        if lab.file is None:
            _refuse_if_lacking(inputs, reports, request)
        kept = inputs.folder / register.FOLDER
        with register.holding(lab) as taken:  # from here on, no other process can come first
            earlier = _EarlierIssues(inputs, reports, lab, taken, known_fingerprints)
            if request.revision is not None:
                earlier.take_as_corrected()
            interrupted = earlier.interrupted()
            wanted = _wanted(inputs.folder, reports, request, earlier, bool(interrupted))
            request = _with_earlier_tester(request, list(earlier.last.values()))
            _refuse_if_lacking(inputs, wanted, request)
            language = _language(whole, request, earlier)
            evaluation = evaluate.write_report(inputs, whole, language)
            made = _make(inputs, wanted, request, language, known_fingerprints[-1], earlier, may_repeat=not interrupted)
            if fingerprints(inputs.folder)[-1] != known_fingerprints[-1]:
                raise BadInput(f"the data of {folder} changed while the report was made; issue it again")
            if any(_SAME in each.changes for each, _ in made):
                evaluation.notices.append(f"{_SAME} To correct a detail, edit its file and revise with --details.")
            if interrupted:
                evaluation.notices.append(
                    "An earlier `rig issue` was interrupted. It has now been finished, with the same number."
                )
            with uninterrupted(is_last=True):
                _withdraw_duplicates([each for each, _ in made], earlier, lab.register)
                return evaluation, _keep(interrupted, made, lab.register, kept)


class _EarlierIssues:
    """Holds what has been issued for this test before, from this folder or from another."""

    def __init__(
        self,
        inputs: EvaluationInputs,
        reports: Sequence[Report],
        lab: Lab,
        taken: Sequence[Issue],
        known_fingerprints: list[str],
    ) -> None:
        assert lab.file
        self._folder = inputs.folder
        self.own = register.issues_in(inputs.folder / register.FOLDER)
        self.taken = with_identities(taken, inputs, lab.file.parent)
        self.standings = Standings()
        self.standings.read(lab.register)
        self.standings.read(inputs.folder / register.FOLDER)
        self.last: dict[str, Issue] = {}  # by item
        self.duplicates: list[tuple[str, Issue]] = []  # further numbers that an earlier heatrig gave to an item
        self.alike: list[Issue] = []  # those of another table, which this one may correct
        for report in reports:
            item = item_of(report)
            test = identity_of(report, inputs)
            numbers = {each.number for each in self.own if each.item == item}
            for each in self.taken:
                same_data = each.test is None and each.item == item and each.fingerprint in known_fingerprints
                if same_data or is_for(each, test, item):
                    numbers.add(each.number)
            if found := [each for each in (*self.own, *self.taken) if each.number in numbers]:
                last = self.last[item] = max(found, key=self._rank)
                duplicates = {each.number: each for each in found if each.number != last.number and self._holds(each)}
                self.duplicates += [(item, each) for each in duplicates.values()]
            else:
                self.alike += [each for each in self.taken if may_correct(each, test, item) and self._holds(each)]

    def take_as_corrected(self) -> None:
        """Treats this table as a correction of the earlier one, as the request for a revision says."""
        for each in self.alike:
            if each.item in self.last:
                names = f"{self.last[each.item].name} and {each.name}"
                remedy = "withdraw the wrong one with `rig withdraw`, and issue this without --revise"
                raise BadInput(f"it is not known which of {names} this table corrects; {remedy}")
            self.last[each.item] = each

    def _holds(self, issue: Issue) -> bool:
        return self.standings.holds(issue.number.text, issue.revision)

    def _rank(self, issue: Issue) -> tuple[bool, str, int, int]:
        return not self.is_withdrawn(issue), issue.number.series, issue.number.count, issue.revision

    def is_withdrawn(self, issue: Issue) -> bool:
        return self.standings.withdrawal(issue.number.text, issue.revision) is not None

    def interrupted(self) -> list[Issue]:
        """Returns the issues from this folder whose PDF reached the register, but not the folder."""
        kept = self._folder / register.FOLDER
        ours = [each for each in self.last.values() if each.folder == str(self._folder.resolve())]
        return [each for each in ours if each.register and not (kept / f"{each.stem}.pdf").exists()]


def _wanted(
    folder: Path, reports: Sequence[Report], request: Request, earlier: _EarlierIssues, resuming: bool
) -> list[Report]:
    """Returns the reports that may be issued now. Raises BadInput if a test would get a second number."""
    if request.revision is not None:
        if not earlier.last:
            raise BadInput(f"{folder} has no issued report to revise; leave out --revise")
        if not request.revision.strip():
            raise BadInput("--revise needs a reason; say what changed, and why")
        return list(reports)
    valid = {item: each for item, each in earlier.last.items() if not earlier.is_withdrawn(each)}
    elsewhere = [each for each in valid.values() if each not in earlier.own and each.folder != str(folder.resolve())]
    wanted = [report for report in reports if item_of(report) not in valid]
    if elsewhere:
        names = ", ".join(each.name_with_verdict for each in elsewhere)
        if elsewhere[0].folder:
            origin = f", from {elsewhere[0].folder}"
        else:
            origin = ""
        remedy = 'To replace it by these results, add --revise "what changed, and why"'
        raise BadInput(f"this test is issued already, as {names}{origin}. One test has one number. {remedy}")
    if earlier.alike and not request.is_new_test:
        names = ", ".join(each.name_with_verdict for each in earlier.alike)
        raise BadInput(
            f"this specimen already has {names}, from another table of points. "
            'If this table corrects that one, add --revise "what changed, and why". '
            "If it is another test, add --new-test"
        )
    if not (wanted or resuming):
        names = ", ".join(each.name for each in valid.values())
        remedy = 'to correct it, add --revise "what changed, and why"'
        raise BadInput(f"{folder} is issued already, as {names}, which is never overwritten; {remedy}")
    return wanted


def _language(whole: Report, request: Request, earlier: _EarlierIssues) -> Language:
    """Returns the language that was asked for, or else that of the report that is replaced, or else the default."""
    languages = [each.language for each in earlier.last.values() if each.language]
    return evaluate.language_of(whole, request.language or next(iter(languages), ""))


def _record_decision(whole: Report, decision: str) -> None:
    """Adds the decision to the deviations. If a sensor has failed a calibration, a decision is required."""
    doubts = [text for text in whole.data.warnings if FAILED.made(text) or FAILED_SINCE.made(text)]
    if doubts and not decision:
        remedy = '`rig recall SERIAL` shows how far the results move. To issue it all the same, add --decision "why"'
        raise BadInput(
            "\n".join(["nothing is issued, because a sensor has failed:", *map("  {}".format, doubts), remedy])
        )
    if decision:
        for report in (whole, *whole.certificates().values()):
            report.results.deviations.append(_DECISION(decision=decision))


def _refuse_if_unfinished(run: RunFile) -> None:
    if run_lock.is_running(run.folder):
        raise BadInput(f"{run.folder} is still running; issue its report when it has ended")
    if run.state.outcome is None:
        raise BadInput(f"{run.folder} was cut off, and has not ended; finish it with `rig resume`")


def _with_earlier_tester(request: Request, earlier: Sequence[Issue]) -> Request:
    """Fills in the earlier issue's tester if none is given. Each revision must still be authorised anew."""
    if request.tested_by.strip() or not earlier:
        return request
    return replace(request, tested_by=max(earlier, key=lambda each: each.revision).tested_by)


def _refuse_if_lacking(inputs: EvaluationInputs, reports: Sequence[Report], request: Request) -> None:
    people = {"tested": request.tested_by, "authorised": request.authorised_by}
    lacks = [Lack(f"who {did}", f"add --{did}-by NAME", True) for did, name in people.items() if not name.strip()]
    for report in reports:
        lacks += report.lacks()
        if (verdict := report.results.verdict) in ("invalid", "incomplete"):
            if report.certificate:
                what = report.certificate.name
            else:
                what = "the test"
            lacks.append(Lack(f"a verdict, since {what} is {verdict}", "`rig report` says why"))
    lacks = [each for each in dict.fromkeys(lacks) if each.essential or not request.accept_missing]
    if not lacks:
        return
    lines = [f"  {'*' if each.essential else '-'} {each.what}: {each.remedy}" for each in lacks]
    lines += [*corrections.notices(inputs), _WHERE]
    if not all(each.essential for each in lacks):
        lines.append("With --accept-missing, only those marked * are needed, and the report says what it lacks.")
    raise BadInput("\n".join(["nothing is issued, because this is missing:", *lines]))


def _make(
    inputs: EvaluationInputs,
    reports: Sequence[Report],
    request: Request,
    language: Language,
    fingerprint: str,
    earlier: _EarlierIssues,
    *,
    may_repeat: bool,
) -> list[tuple[Issue, Documents]]:
    """Returns the new issues with their PDFs. It stores nothing, so a fault in one PDF uses up no number."""
    today = datetime.now().astimezone().date()
    made: list[tuple[Issue, Documents]] = []
    stored = {item_of(report): _results_json(report) for report in reports}
    stated = {
        item_of(report): revisions.stated_in(
            report, stored[item_of(report)], fingerprint, request.tested_by.strip(), language.code
        )
        for report in reports
    }
    changed = [item for item in stated if item not in earlier.last or earlier.last[item].stated != stated[item]]
    changed += [item for item, _ in earlier.duplicates]
    for report in progress.each("Writing the documents", reports):
        item = item_of(report)
        old = earlier.last.get(item)
        if request.revision is not None and old:
            if item not in changed and (changed or not may_repeat):
                continue  # one corrected certificate does not withdraw the others
            number = old.number
            revision = old.revision + 1
            changes = [request.revision.strip(), *(revisions.differences(old.stated, stated[item], report) or [_SAME])]
        else:
            so_far = [*earlier.taken, *earlier.own, *(each for each, _ in made)]
            number = register.next_number(report.lab, so_far, today.year, report.data.simulated)
            revision = 1
            changes = []
        if old and (withdrawal := earlier.standings.withdrawal(old.number.text, old.revision)):
            when = date.fromisoformat(withdrawal.date)
            changes.append(
                phrase("{report} was withdrawn on {date}: {why}", report=_name(old), date=when, why=withdrawal.reason)
            )
        changes += [
            phrase("It also replaces {report}, of the same test.", report=_name(each))
            for of, each in earlier.duplicates
            if of == item
        ]
        new = Issue(
            number=number,
            revision=revision,
            item=item,
            date=today.isoformat(),
            tested_by=request.tested_by.strip(),
            authorised_by=request.authorised_by.strip(),
            fingerprint=fingerprint,
            verdict=report.results.verdict,
            stated=stated[item],
            changes=changes,
            test=identity_of(report, inputs),
            folder=str(inputs.folder.resolve()),
            register=str(report.lab.register.resolve()),
            sensors=sorted({each.serial for each in report.data.job.channels.values() if each.serial}),
            language=language.code,
        )
        documents = _printed(report, language, stored[item], new, old)
        new = replace(new, pdf_sha256=hashlib.sha256(documents.report).hexdigest())
        new = replace(new, record_sha256=hashlib.sha256(documents.record).hexdigest())
        made.append((new, documents))
    return made


def _name(issue: Issue) -> str:
    if issue.revision == 1:
        return issue.number.text
    return phrase("{number} revision {revision}", number=issue.number.text, revision=issue.revision)


def _printed(report: Report, language: Language, whole: bytes, new: Issue, old: Issue | None) -> Documents:
    """Returns the two PDFs of an issue. `whole` is the report's results.json."""
    replaces = ""
    if old:
        replaces = phrase("{report} of {date}", report=_name(old), date=date.fromisoformat(old.date))
    issued_on = day(date.fromisoformat(new.date))
    imprint = Imprint(_name(new), issued_on, new.tested_by, new.authorised_by, new.fingerprint, replaces, new.changes)
    with progress.step(f"Writing {new.name}"):
        page = replace(customer_page(report, language), imprint=imprint)
        record = replace(technical_record(report), imprint=imprint)
        return Documents(
            pdf_of(page, {"results.json": _without_internals(whole, page)}), pdf_of(record, {"results.json": whole})
        )


def _results_json(report: Report) -> bytes:
    return evaluate.results_json(report.data.job.tables.procedure, customer_page(report, ENGLISH), report.data.run)


def _without_internals(whole: bytes, page: Page) -> bytes:
    """Returns results.json for the customer's PDF: without advice, paths and login names."""
    results = page.results
    stored = json.loads(whole)
    stored["statement"] = for_customer(results.statement)
    for key, texts in (("deviations", results.deviations), ("warnings", [*page.troubles, *results.warnings])):
        stored[key] = list(dict.fromkeys(filter(None, map(for_customer, texts))))
    for attempt in stored["replaced"]:
        attempt["by"] = ""
    return json.dumps(stored, indent=1).encode()


def _withdraw_duplicates(made: Sequence[Issue], earlier: _EarlierIssues, in_register: Path) -> None:
    for new in made:
        for duplicate in (each for item, each in earlier.duplicates if item == new.item):
            reason = f"{new.name} replaces it"
            withdrawal = Withdrawal(duplicate.number.text, duplicate.revision, new.date, new.authorised_by, reason)
            register.keep_withdrawal(withdrawal, duplicate, in_register)


def _keep(
    interrupted: Sequence[Issue], made: Sequence[tuple[Issue, Documents]], in_register: Path, with_run: Path
) -> dict[Path, Issue]:
    try:
        with_run.mkdir(exist_ok=True)
    except OSError as error:
        raise BadInput(f"{with_run} cannot be made ({error.strerror}); check the folder's permissions") from None
    issued = {register.restore(each, in_register, with_run): each for each in interrupted}
    for each, documents in made:
        register.keep(each, documents.report, in_register, documents.record)
        issued[register.keep(each, documents.report, with_run, documents.record)] = each
    return issued
