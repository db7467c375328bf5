"""`rig redo`."""

from typing import Annotated

import typer

from rig.cli.options import Plain, RunFolder, Speed, Trace, Yes

commands = typer.Typer()


@commands.command()
def redo(
    run: RunFolder,
    points: Annotated[list[str], typer.Argument(metavar="POINT", help="The points to measure, by name.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. The report prints it.")] = "",
    by: Annotated[str, typer.Option(metavar="NAME", help="Who decided it; by default, your login name.")] = "",
    speed: Speed = None,
    yes: Yes = False,
    plain: Plain = False,
    trace: Trace = None,
) -> None:
    """Measure some points of a test again, into the same run."""
    from rig.cli.conduct import conduct
    from rig.runs import launch
    from rig.runs.redo import order_redo

    how = launch.Launch(speed=speed, yes=yes, trace=trace, redo=order_redo(run, points, reason, by))
    conduct(lambda how: launch.resume(run, how), how, plain=plain)
