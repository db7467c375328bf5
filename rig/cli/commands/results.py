"""Commands that touch no instrument: plans, evaluations and reports."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import reading
from rig.cli.options import JobFile, Out, RunFolder
from rig.console import progress

if TYPE_CHECKING:
    from rig.results.evaluation import Evaluation

commands = typer.Typer()

LabFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The lab file. By default lab.toml in or above the run's folder.")
]
DetailsFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Correct or add details, such as the customer or a photo, from a job or TOML file."
    ),
]


def checked_language(typed: str) -> str:
    from rig.config.lab import language_code

    try:
        return typed and language_code(typed)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


LanguageOption = Annotated[
    str,
    typer.Option(
        metavar="CODE",
        help="The language of the customer's document: en, sv, de or pl. By default the job's or the lab's.",
        callback=checked_language,
    ),
]


@commands.command()
def plan(job: JobFile, as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False) -> None:
    """Show what a job will do. It lists the points, the set values, and the expected duration and uncertainty."""
    with progress.showing("Planning"):
        from rig.evaluation.report.own_units import show_in_own_units
        from rig.method.job_file import load_job
        from rig.results.calibrations import plan_warnings

        procedure = load_job(job, needs_rig=False)
        planned = procedure.plan()
        show_in_own_units(planned, procedure.job.channels)
        planned.warnings += plan_warnings(procedure, planned)
    if as_json:
        print(json.dumps(planned.to_json(procedure.job.tables.procedure, False), indent=1))
    else:
        from rig.console import summary

        summary.show_plan(f"{procedure.title}: {procedure.job.name}", planned)


@commands.command()
def evaluate(
    job: JobFile,
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="A run's folder, a table of points, or one or more logs.")
    ],
    out: Out = None,
    calibrations: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Use these records for a run's raw readings: a folder, a run or one file."),
    ] = None,
    language: LanguageOption = "",
    timezone: reading.TimezoneOption = None,
    date_order: reading.DateOrderOption = None,
    unit: reading.UnitOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
    sheet: reading.SheetOption = None,
    start: reading.StartOption = None,
    skip: reading.SkipOption = None,
    missing: reading.MissingOption = None,
    time_format: reading.TimeFormatOption = None,
) -> None:
    """Write results and a report from stored data."""
    options = reading.read_options(
        timezone, date_order, unit, encoding, decimal, sheet, start, skip, missing, time_format
    )
    with progress.showing("Evaluating"):
        from rig.results import evaluate

        evaluation = evaluate.evaluate(job, data, out, options, calibrations, language)
    _conclude(evaluation)


@commands.command()
def report(
    run: RunFolder,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also write both documents as PDF, marked as drafts.")] = False,
    details: DetailsFile = None,
    lab: LabFile = None,
    language: LanguageOption = "",
) -> None:
    """Write a run's own results and report again."""
    with progress.showing("Evaluating"):
        from rig.results import evaluate

        evaluation = evaluate.report(run, pdf=pdf, lab=lab, details=details, language=language)
    _conclude(evaluation)


def _conclude(evaluation: "Evaluation") -> None:
    from rig.console import summary
    from rig.console.printing import say
    from rig.verdict.results import EXIT_STATUS

    summary.show(evaluation)
    for text in evaluation.notices:
        say(f"Note: {text}")
    raise typer.Exit(EXIT_STATUS[evaluation.results.verdict])
