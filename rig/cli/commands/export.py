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
    raw: Annotated[bool, typer.Option("--raw", help="Write the sensors' signals (ohm, mA, Hz), not values.")] = False,
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="With comma, a CSV has semicolons between its cells.")
    ] = None,
    calibrations: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Correct the readings by these records: a folder, a run or one file."),
    ] = None,
) -> None:
    """Write one or more runs as CSV, xlsx or Parquet. A run may still be going on."""
    from rig.reports.export.export import ExportOptions, export_run
    from rig.storage.joined import open_runs

    comma = reading.decimal_mark(decimal) == "comma"
    options = ExportOptions(since, until, tuple(channel or ()), every, spread, raw, comma, outputs)
    if runs:
        paths = [chosen(run) for run in runs]
    else:
        paths = [chosen(None)]
    with progress.showing("Reading the run"), open_runs(paths) as opened:
        if calibrations:
            from rig.calibration.applying import recalibrate

            say(str(recalibrate(opened, calibrations, {})[0]))
        done = export_run(opened, out, options)
    for warning in done.warnings:
        say(f"Warning: {warning}", error=True)
    if done.rows == 1:
        rows = "1 row"
    else:
        rows = f"{done.rows} rows"
    if done.channels == 1:
        channels = "1 channel"
    else:
        channels = f"{done.channels} channels"
    say(f"Wrote {rows} of {channels} to {out}")
