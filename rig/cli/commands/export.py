"""Writes a run as a table for other programs."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import reading
from rig.cli.which_run import SeveralRuns, chosen
from rig.console import progress
from rig.console.printing import say

commands = typer.Typer()


@commands.command()
def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .xlsx (a workbook), .csv or .parquet.")],
    runs: SeveralRuns = None,
    outputs: Annotated[bool, typer.Option("--outputs", help="Add the values of the rig's outputs.")] = False,
    since: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="2024-03-14T10:00, 10:00, or 2h into the run.")
    ] = None,
    until: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Up to, but without, this time.")] = None,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only these, in this order: t11,t12. Repeatable.")
    ] = None,
    every: Annotated[str | None, typer.Option(metavar="TIME", help="Means aligned to the clock, such as 1min.")] = None,
    spread: Annotated[bool, typer.Option("--spread", help="Add the minimum, maximum and count of each mean.")] = False,
    raw: Annotated[bool, typer.Option("--raw", help="The sensors' signals (ohm, mA, Hz) in place of values.")] = False,
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="With comma, a CSV has semicolons between its cells.")
    ] = None,
    calibrations: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Correct the readings by these records: a folder, a run or one file."),
    ] = None,
) -> None:
    """Write a run, or several as one, as CSV, xlsx or Parquet. It may still be going."""
    from rig.reports.export.export import ExportOptions, export_run
    from rig.storage.joined import open_runs

    comma = reading.decimal_mark(decimal) == "comma"
    options = ExportOptions(since, until, tuple(channel or ()), every, spread, raw, comma, outputs)
    paths = [chosen(run) for run in runs] if runs else [chosen(None)]
    with progress.showing("Reading the run"), open_runs(paths) as opened:
        if calibrations:
            from rig.calibration.applying import recalibrate

            say(str(recalibrate(opened, calibrations, {})[0]))
        done = export_run(opened, out, options)
    for warning in done.warnings:
        say(f"Warning: {warning}", error=True)
    rows = "1 row" if done.rows == 1 else f"{done.rows} rows"
    channels = "1 channel" if done.channels == 1 else f"{done.channels} channels"
    say(f"Wrote {rows} of {channels} to {out}")
