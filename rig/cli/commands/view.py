"""Shows runs in a browser."""

from pathlib import Path
from typing import Annotated

import typer

from rig.console.printing import say
from rig.ground.errors import BadInput

commands = typer.Typer()


@commands.command()
def view(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH...]",
            help="A run, a word from its name, consecutive runs, or a folder of runs. By default those here.",
        ),
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="By default 8750, or a free one.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but this PC's own needs a token.")
    ] = "127.0.0.1",
) -> None:
    """Show a run, or a folder of runs, in a browser. The viewer changes nothing."""
    if not paths:
        shown = [_root(None)]
    elif len(paths) == 1:
        shown = [_root(paths[0])]
    else:
        shown = _several(paths)
    from rig.viewer.server import serve

    what = ", ".join(map(str, shown))
    serve(shown, host, port, lambda address: say(f"Open {address} to see {what}. Ctrl-C ends the viewer, and no run."))


def _several(paths: list[Path]) -> list[Path]:
    from rig.storage.finding import find_run
    from rig.storage.joined import open_runs

    with open_runs([find_run(path, or_newest=True) for path in paths], read_only=True) as run:
        return [part.run.folder for part in run.parts]


def _root(path: Path | None) -> Path:
    """Returns the one run that the path means, or else the folder whose runs the viewer lists."""
    from rig.storage import finding
    from rig.storage.reader import RunFile
    from rig.storage.run_lock import is_running

    if path is None:
        found = finding.candidates(None)
        if len(found) == 1:
            clear = found
        else:
            clear = [run for run in found if is_running(run)]
        if len(clear) != 1:
            if not found and not Path("runs").is_dir():
                raise BadInput(
                    "there is no run in this folder or under runs/; give a run's folder, or a folder of runs"
                )
            if all(run.parent.name == "runs" for run in found):
                return Path("runs")
            return Path()
        path = clear[0]
    elif path.is_dir() and not finding.is_run(path):
        return path
    with RunFile(finding.find_run(path, or_newest=True), read_only=True) as run:
        return run.folder
