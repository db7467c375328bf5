"""Commands that look across runs: find a test, and trace a sensor."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.console import progress
from rig.console.printing import say, table
from rig.console.terminal import prints_to_new_file
from rig.ground.errors import BadInput

if TYPE_CHECKING:
    from rig.results.index import Entry
    from rig.results.recall import Affected, Recall

commands = typer.Typer()
Where = Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder to search, with all below it.")]
_MOST_MOVES = 8


@commands.command()
def find(
    folder: Where = Path(),
    customer: Annotated[str, typer.Option(metavar="TEXT", help="A part of the customer's name.")] = "",
    specimen: Annotated[str, typer.Option(metavar="TEXT", help="A part of its name, maker or serial number.")] = "",
    sensor: Annotated[str, typer.Option(metavar="SERIAL", help="A sensor that was used.")] = "",
    procedure: Annotated[str, typer.Option(metavar="NAME", help="Such as f109, or recording.")] = "",
    verdict: Annotated[str, typer.Option(metavar="WORD", help="pass, fail, invalid, incomplete or none.")] = "",
    since: Annotated[str | None, typer.Option(metavar="DATE", help="From this day: 2026-03-14.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Up to and including this day.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List runs and evaluations, with their verdicts and report numbers."""
    from rig.results import search
    from rig.results.index import Index
    from rig.results.standing import standings_under

    if csv and json:
        raise BadInput("give --csv or --json, not both")
    days = search.day(since, "--since"), search.day(until, "--until")
    wanted = search.Search(customer, specimen, sensor, procedure, verdict, *days)
    with progress.showing("Searching"):
        entries = Index(_existing(folder)).entries()
        records = search.as_records(folder, wanted.among(entries), standings_under(folder, entries))
    if json:
        print(search.as_json(records))
    elif csv:
        # Excel needs the byte-order mark to read a file as UTF-8. A program at the end of a pipe does not expect one.
        if prints_to_new_file():
            print("\ufeff", end="")
        print(search.as_csv(records).replace("\r\n", "\n"), end="")
    elif records:
        table([["Folder", "Date", "Procedure", "Customer", "Specimen", "Verdict", "Reports"], *map(_row, records)], "")
    else:
        say(f"Nothing fits, among the {len(entries)} runs and evaluations under {folder}.")
    _name_unreadable([each for each in entries if each.fault])


def _row(record: dict[str, object]) -> list[str]:
    if record["verdict"] == "none":
        verdict = ""
    else:
        verdict = str(record["verdict"]).upper()
    if record["simulated"]:
        verdict = f"{verdict} (simulated)".strip()
    what = record["procedure"] or record["kind"]
    if record["kind"] == "evaluation":
        what = f"{what} (evaluation)"
    assert isinstance(record["reports"], list)
    cells = record["folder"], record["date"], what, record["customer"], record["specimen"], verdict
    return [*(" ".join(str(cell).split("\n")) for cell in cells), ", ".join(record["reports"])]


@commands.command()
def recall(
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The sensor's serial number.")],
    folder: Where = Path(),
    calibrations: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Where its new record is. By default, with each run's rig.")
    ] = None,
) -> None:
    """Show the tests that a sensor may have affected. It lists them since its last good calibration, and shows how its
    new record changes their results.
    """
    from rig.results import recall

    with progress.showing("Searching"):
        found = recall.recall(serial, _existing(folder), calibrations)
    if found.new is None:
        say(f"{serial} has no calibration record, so nothing is evaluated again. Name one with --calibrations.")
    else:
        outcome = {"fail": ", which it FAILED", "pass": ", which it passed"}.get(found.new.verdict or "", "")
        say(f"The newest calibration of {serial} is that of {found.new.table.date:%Y-%m-%d}{outcome}.")
    for failure in found.earlier_failures:
        say(f"It FAILED that of {failure.table.date:%Y-%m-%d}, so what it was used for before then is listed too.")
    if found.last_good:
        say(f"Since the last good one before it, of {found.last_good.table.date:%Y-%m-%d}, it has been used for:")
    else:
        say("It has no earlier good calibration. It has been used for:")
    for each in found.affected:
        _show(each, folder)
    if found.elsewhere:
        say(f"\nThe register also has these reports, whose folders are not under {folder}. They are NOT evaluated:")
    for issue in found.elsewhere:
        if issue.sensors is None:
            used = "its sensors are not known"
        else:
            used = "it used the sensor"
        if issue.folder:
            origin = f", from {issue.folder}"
        else:
            origin = ""
        say(f"  {issue.name_with_verdict} of {issue.date}{origin}: {used}")

    reports = sum(len(each.reports) for each in found.affected) + len(found.elsewhere)
    say(f"\nRuns and evaluations: {len(found.affected)}. Issued reports: {reports}.")
    say(_changes(found))
    say("Nothing has been altered. To make the new results, use `rig evaluate JOB RUN --calibrations PATH`.")
    _name_unreadable(found.unreadable)


def _changes(found: "Recall") -> str:
    """Returns how many verdicts change. What was not evaluated again never counts as unchanged."""
    evaluated = [each for each in found.affected if found.new and not each.problem]
    unknown = len(found.affected) - len(evaluated) + len(found.elsewhere) + len(found.unreadable)
    changed = sum(each.verdict_changes for each in evaluated)
    if not unknown:
        return f"Verdicts that change: {changed}."
    if not evaluated:
        return "Nothing could be evaluated again, so it is NOT known whether any verdict changes."
    return f"Verdicts that change: {changed} of the {len(evaluated)} evaluated. {unknown} could NOT be evaluated again."


def _show(affected: "Affected", root: Path) -> None:
    from rig.evaluation.report import figures

    entry = affected.entry
    about = [entry.date, entry.procedure or entry.kind, entry.customer, entry.specimen or entry.name]
    title = ", ".join(filter(None, about))
    if entry.simulated:
        title += " (simulated)"
    say(f"\n{root / entry.folder}: {title}")
    if affected.reports:
        say(f"  Issued as {', '.join(affected.reports)}")
    if affected.calibrated:
        say(f"  It calibrated {', '.join(affected.calibrated)}. Run `rig recall` for each of those too.")
    if affected.problem:
        say(f"  NOT EVALUATED: {affected.problem}")
    if affected.verdicts:
        before, after = (verdict.upper() for verdict in affected.verdicts)
        stated = entry.verdict.upper() or before
        if stated == after:
            say(f"  The verdict stays {after}.")
        else:
            say(f"  The verdict CHANGES from {stated} to {after}.")
        if stated != before:
            say(f"  Even with its own record, this version of heatrig gives {before}.")
    rows = []
    for move in affected.moves[:_MOST_MOVES]:
        unit = "K" if move.before.unit == "degC" else move.before.unit
        size = figures.amount(move.size, unit)
        if move.size > 0:
            size = f"+{size}"
        was = f"from {figures.stated(move.before)} to {figures.stated(move.after)}"
        rows.append([move.name, size, move.place, was])
    table(rows, "    ")
    if len(affected.moves) > _MOST_MOVES:
        say(f"    These move too: {', '.join(move.name for move in affected.moves[_MOST_MOVES:])}")


def _existing(folder: Path) -> Path:
    if not folder.is_dir():
        raise BadInput(f"{folder} is not a folder; give the one that holds the runs")
    return folder


def _name_unreadable(entries: "list[Entry]") -> None:
    for each in entries:
        say(f"Warning: left out, since it cannot be read: {each.fault}", error=True)
