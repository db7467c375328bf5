"""Commands for the final report: the lab file, the issue, and its check."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.commands.results import DetailsFile, LabFile, LanguageOption, checked_language
from rig.cli.options import RunFolder
from rig.console import progress
from rig.ground.errors import BadInput

commands = typer.Typer()


@commands.command()
def lab(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path(),
    language: Annotated[
        str,
        typer.Option(
            metavar="CODE",
            help="Write a catalogue instead, in which to correct words or add a language.",
            callback=checked_language,
        ),
    ] = "",
) -> None:
    """Write a lab file to fill in. It has the laboratory's name, logo, numbering and wording."""
    from rig.config.lab import FILE, TEMPLATE, nearest_file
    from rig.console.printing import say

    if folder.suffix == ".toml":
        path = folder
    else:
        path = folder / FILE
    if language:
        from rig.reports.catalogues import write_for_lab

        if not path.is_file():
            raise BadInput(f"there is no {path}; give the lab file's folder, or write one with `rig lab`")
        catalogue = write_for_lab(path.parent, language)
        say(f"Wrote {catalogue}. Fill in `msgstr` for each phrase that you want in your own words.")
        return
    if path.name == FILE and not path.exists() and (above := nearest_file(path.parent)):
        remedy = "edit that one, because a second lab file would give out the same report numbers again"
        raise BadInput(f"{above} serves this folder already; {remedy}")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(TEMPLATE)
    except FileExistsError:
        raise BadInput(f"{path} is there already; edit that one") from None
    except OSError as error:
        raise BadInput(f"{path} cannot be written ({error.strerror}); give a folder that exists") from None
    say(f"Wrote {path}. Fill in the name and address. It serves every run in or below its folder.")


@commands.command()
def issue(
    run: RunFolder,
    tested_by: Annotated[str, typer.Option(metavar="NAME", help="Who did the test.")] = "",
    authorised_by: Annotated[
        str, typer.Option("--authorised-by", "--authorized-by", metavar="NAME", help="Who authorises the report.")
    ] = "",
    revise: Annotated[
        str | None, typer.Option(metavar="REASON", help="Replace the issued report by a new revision.")
    ] = None,
    accept_missing: Annotated[
        bool,
        typer.Option("--accept-missing", help="Issue it without what is not essential. It will say what it lacks."),
    ] = False,
    decision: Annotated[
        str, typer.Option(metavar="TEXT", help="Why it is issued although a sensor has failed a calibration.")
    ] = "",
    new_test: Annotated[
        bool, typer.Option("--new-test", help="This table is a further test of a specimen that has a report.")
    ] = False,
    language: LanguageOption = "",
    details: DetailsFile = None,
    lab: LabFile = None,
) -> None:
    """Issue the final, numbered report as a PDF. It is never overwritten."""
    from rig.console.printing import say

    with progress.showing("Issuing the report"):
        from rig.results import issue

        request = issue.Request(
            tested_by, authorised_by, revise, accept_missing, lab, details, decision, language, new_test
        )
        evaluation, issued = issue.issue(run, request)
    for text in evaluation.notices:
        say(f"Note: {text}")
    for path, each in issued.items():
        if each.verdict == "none":
            verdict = "no verdict"
        else:
            verdict = each.verdict.upper()
        if evaluation.simulated:
            verdict += ", simulated"
        say(f"Issued {each.name} ({verdict}): {path}")
        if each.record_sha256:
            say(f"Its technical record: {each.record_in(path.parent)}")
    say(f"Data fingerprint: {next(iter(issued.values())).fingerprint}")


@commands.command()
def withdraw(
    report: Annotated[str, typer.Argument(metavar="RUN|NUMBER", help="A report's number, or the folder of its test.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. `rig verify` repeats it.")] = "",
    authorised_by: Annotated[
        str, typer.Option("--authorised-by", "--authorized-by", metavar="NAME", help="Who authorises the withdrawal.")
    ] = "",
    lab: LabFile = None,
) -> None:
    """Withdraw an issued report. Its PDF is kept, and no longer verifies."""
    from rig.console.printing import say
    from rig.results import register, withdraw

    with progress.showing("Withdrawing the report"):
        withdrawn = withdraw.withdraw(report, reason, authorised_by, lab)
    for each in withdrawn:
        say(f"Withdrew {register.name_of(each.number, each.revision)}. Tell the customer that it no longer holds.")


@commands.command()
def verify(
    run: RunFolder,
    against: Annotated[
        str | None, typer.Argument(metavar="[FINGERPRINT|PDF]", help="By default, every report issued from the run.")
    ] = None,
    lab: LabFile = None,
) -> None:
    """Check a run against its report. It also shows whether the report has been replaced or withdrawn."""
    from rig.console.printing import say
    from rig.results import verify

    with progress.showing("Verifying"):
        findings = verify.verify(run, against, lab)
    for finding in findings:
        say(finding.text)
    if not all(finding.sound for finding in findings):
        raise typer.Exit(3)
