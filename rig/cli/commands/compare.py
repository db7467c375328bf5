"""The command for before and after."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import Out
from rig.console import progress
from rig.console.printing import say, table

commands = typer.Typer()


@commands.command()
def compare(
    runs: Annotated[
        list[Path], typer.Argument(metavar="A B…", help="Folders with results. The first is the baseline.")
    ],
    out: Out = None,
    sensor_drift: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="The same sensors were used, and their errors moved by at most this share of their accuracy: 30%.",
        ),
    ] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Write report.pdf too.")] = False,
) -> None:
    """Compare later runs with the first. It shows what has changed, and whether the change exceeds the uncertainty."""
    from rig.console import summary
    from rig.verdict.blocks import Cell, Table
    from rig.verdict.results import EXIT_STATUS

    with progress.showing("Comparing"):
        from rig.results import compare

        drift = None
        if sensor_drift is not None:
            drift = _share(sensor_drift)
        evaluation = compare.compare(runs, out, drift, pdf=pdf)
    results = evaluation.results
    say()
    for section in results.lead:
        for block in section.blocks:
            if isinstance(block, Table):
                rows = [[str(cell.text if isinstance(cell, Cell) else cell) for cell in row] for row in block.rows]
                table([block.headings, *rows])
    summary.show(replace(evaluation, results=replace(results, points=[])))
    raise typer.Exit(EXIT_STATUS[results.verdict])


def _share(text: str) -> float:
    from rig.ground import units
    from rig.ground.errors import BadInput

    try:
        share = units.quantity(text, "1")
    except ValueError:
        share = 0.0
    if not 0 < share <= 1:
        raise BadInput(
            f"--sensor-drift {text}: give a share above 0 and up to 100%, like 30%; no sensor repeats exactly"
        )
    return share
