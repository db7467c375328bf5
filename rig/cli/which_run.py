"""The RUN argument of the commands that can do without it."""

from pathlib import Path
from typing import Annotated

import typer

from rig.console.printing import say

AnyRun = Annotated[
    Path | None,
    typer.Argument(
        metavar="[RUN]", help="A run's folder, or a word from its name. By default the live or last run here."
    ),
]

SeveralRuns = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[RUN...]",
        help="A run's folder, or a word from its name, or consecutive runs. By default the live or last run.",
    ),
]


def chosen(given: Path | None, *, or_newest: bool = True) -> Path:
    """Returns the run's folder, and prints it unless the user has typed exactly that."""
    from rig.storage.finding import find_run

    run = find_run(given, or_newest=or_newest)
    if run != given:
        say(f"Run: {run}")
    return run
