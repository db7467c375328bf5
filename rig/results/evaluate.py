"""Evaluates stored data, and writes results.json and the drafts of the customer's document and technical record."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rig.config.lab import Lab, LabTables, find_lab
from rig.documents.document import Document
from rig.ground import progress
from rig.ground.errors import BadInput
from rig.ground.phrases import ENGLISH, Language
from rig.ground.saving import not_saved, save, uninterrupted
from rig.method.job_file import read_job
from rig.reports.compose import Report
from rig.reports.customer import customer_page
from rig.reports.languages import Translation, language_for
from rig.reports.morning import morning_summary
from rig.reports.page import Page
from rig.reports.technical_record import technical_record
from rig.results import corrections, evaluation_inputs, sources
from rig.results.evaluation import Evaluation
from rig.results.evaluation_inputs import EvaluationInputs, Recipe
from rig.results.judging import results_of as results_of
from rig.storage.folder import filling_new_folder
from rig.storage.identity import is_run_path, measurements_of
from rig.storage.reader import RunFile
from rig.tables.options import DEFAULTS, ReadOptions
from rig.verdict.results import Results


def evaluate(
    job: Path,
    data_path: Path | Sequence[Path],
    out: Path | None,
    options: ReadOptions = DEFAULTS,
    calibrations: Path | None = None,
    language: str = "",
) -> Evaluation:
    if isinstance(data_path, Path):
        paths = [data_path]
    else:
        paths = list(data_path)
    document = Document.read(job)
    procedure = read_job(document)
    with sources.opened(procedure, paths, options, calibrations) as data:
        results = results_of(procedure, data)
        runs = list(filter(is_run_path, paths))
        measurements = measurements_of(paths)
        sensors = sorted({channel.serial for channel in procedure.job.channels.values() if channel.serial})
        recipe = Recipe(
            job, document.text, document.files.contents, paths, options, calibrations, runs, measurements, sensors
        )
        with filling_new_folder(out, procedure.job.name) as folder:
            inputs = EvaluationInputs(procedure, data, folder, evaluation_inputs.name_of(paths), job, measurements)
            return _publish(inputs, results, recipe, language)


def report(
    folder: Path, *, pdf: bool = False, lab: Path | None = None, details: Path | None = None, language: str = ""
) -> Evaluation:
    """Redoes the results and report of a run or an evaluation, from the job as it was then."""
    with reopened(folder) as opened:
        if isinstance(opened, RunFile):
            if details:
                raise BadInput(f"{folder} is a recording, which has no customer or specimen; leave out --details")
            if language not in ("", ENGLISH.code):
                raise BadInput(f"{folder} is a recording, whose summary is in English; leave out --language")
            page = replace(morning_summary(opened), lab=None)
            if pdf:
                page = replace(page, lab=find_lab(lab, [folder, Path()]))
            return write_results(opened.folder, "recording", page, opened, pdf=pdf)
        if details:
            corrections.correct(opened, details)
        results = results_of(opened.procedure, opened.data)
        if pdf or lab or language:
            whole = report_of(opened, results, lab_of(opened, lab))
            return write_report(opened, whole, language_of(whole, language), pdf=pdf)
        return _publish(opened, results)


@contextlib.contextmanager
def reopened(folder: Path) -> Iterator[EvaluationInputs | RunFile]:
    """Yields the inputs of a test or an evaluation. For a recording, which has no job, it yields the run file."""
    if evaluation_inputs.is_evaluation(folder):
        with evaluation_inputs.of_evaluation(folder) as inputs:
            yield inputs
    else:
        with RunFile(folder) as run:
            if run.state.kind == "test":
                yield evaluation_inputs.of_run(run)
            else:
                yield run


def lab_of(inputs: EvaluationInputs, named: Path | None) -> Lab:
    if inputs.job_file:
        return find_lab(named, [inputs.folder, inputs.job_file.parent, Path()])
    return find_lab(named, [inputs.folder, Path()])


def report_of(inputs: EvaluationInputs, results: Results, lab: Lab) -> Report:
    details = corrections.details_of(inputs)
    attached = corrections.attachments_of(inputs)
    return Report(inputs.procedure, results, inputs.data, inputs.source, details, lab, attached)


def language_of(report: Report, asked: str = "") -> Language:
    """Returns the language that was asked for, or else the job's, or else the laboratory's."""
    code = asked or report.data.job.tables.language or report.lab.tables.language
    return language_for(code, type(report.procedure), report.lab)


def _publish(inputs: EvaluationInputs, results: Results, recipe: Recipe | None = None, asked: str = "") -> Evaluation:
    """Writes the results and the drafts. A fault in the lab file or in a catalogue only gives a notice."""
    notices = []
    try:
        lab = lab_of(inputs, None)
    except BadInput as error:
        lab = Lab(LabTables())
        notices.append(f"The report is without its laboratory: {error}")
    whole = report_of(inputs, results, lab)
    try:
        language = language_of(whole, asked)
    except BadInput as error:
        language = ENGLISH
        notices.append(f"The report is in English: {error}")
    evaluation = write_report(inputs, whole, language, recipe=recipe)
    evaluation.notices += notices
    return evaluation


def write_report(
    inputs: EvaluationInputs, report: Report, language: Language, *, pdf: bool = False, recipe: Recipe | None = None
) -> Evaluation:
    procedure = inputs.procedure
    folder = inputs.folder
    with uninterrupted():
        kept = procedure.keep(report.results, inputs.data, folder)
    page = customer_page(report, language)
    files = _result_files(procedure.job.tables.procedure, page, inputs.data.run)
    if recipe:
        files = {evaluation_inputs.FILE: recipe.to_json(folder), **files}
    pages = {"report": page, "technical-record": technical_record(report)}
    for name, certificate in report.certificates().items():
        pages[f"certificate-{name}"] = customer_page(certificate, language)
        pages[f"technical-record-{name}"] = technical_record(certificate)
    written = [path for path in _write(folder, files, pages, pdf) if path.name != evaluation_inputs.FILE]
    notices = corrections.notices(inputs)
    if isinstance(language, Translation) and language.missing:
        notices.append(
            f"Phrases without a translation are in English ({len(language.missing)}), such as "
            f"“{min(language.missing)}”. `rig lab --language {language.code}` lists them all."
        )
    return Evaluation(page.results, folder, page.simulated, [*written, *kept], notices)


def write_results(folder: Path, procedure: str, page: Page, run: RunFile | None, *, pdf: bool = False) -> Evaluation:
    written = _write(folder, _result_files(procedure, page, run), {"report": page}, pdf)
    return Evaluation(page.results, folder, page.simulated, written)


def _result_files(procedure: str, page: Page, run: RunFile | None) -> dict[str, bytes]:
    return {"results.json": results_json(procedure, page, run), **page.results.files}


def results_json(procedure: str, page: Page, run: RunFile | None) -> bytes:
    if run:
        stored = page.results.to_json(procedure, page.simulated, lambda t: run.when(t).isoformat())
    else:
        stored = page.results.to_json(procedure, page.simulated)
    stored["warnings"] = [str(text) for text in (*page.troubles, *page.results.warnings)]
    return json.dumps(stored, indent=1, allow_nan=False).encode()


def _write(folder: Path, results: Mapping[str, bytes], pages: Mapping[str, Page], pdf: bool) -> list[Path]:
    """Draws the pages first and then saves all files, so that Ctrl-C never leaves new results beside an old report."""
    files = dict(results)
    try:
        for stem, page in pages.items():
            with progress.step(f"Writing {stem}.html"):
                files[f"{stem}.html"] = page.html().encode()
            if pdf or (folder / f"{stem}.pdf").exists():  # an old draft would contradict the new results
                with progress.step(f"Writing {stem}.pdf"):
                    from rig.reports.pdf import pdf_of

                    files[f"{stem}.pdf"] = pdf_of(page)
    except Exception:
        _put_all(folder, files)  # the results must not be lost to a fault in a chart
        raise
    return _put_all(folder, files)


def _put_all(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    with uninterrupted():
        return [put(folder / name, content) for name, content in files.items()]


def put(path: Path, content: bytes) -> Path:
    """Saves a file whole or not at all, and returns its path."""
    try:
        save(path, content)
    except OSError as error:
        raise BadInput(not_saved(path, error, "make it again, for example with `rig report`")) from None
    return path
