"""Commands that change a live run from another terminal: `rig reload` and `rig acknowledge`."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.which_run import AnyRun, chosen
from rig.console import progress
from rig.console.printing import say
from rig.ground.errors import Aborted, BadInput

commands = typer.Typer()

By = Annotated[str | None, typer.Option(metavar="NAME", help="Who does it, for the log. By default your login.")]
_PATIENCE = 180.0  # s; an instrument that is tried or closed may have to time out first


def _who(by: str | None) -> str:
    from rig.stepping.progress import operator_name

    return (by or "").strip() or operator_name()


@commands.command()
@progress.showing("Reloading")
def reload(
    run: AnyRun = None,
    check: Annotated[bool, typer.Option("--check", help="Only show what would change.")] = False,
    by: By = None,
) -> None:
    """Give a live run its edited rig file. Alarms, notices and descriptions may change, and channels may be added or
    removed.
    """
    from rig.runs.reload_plan import plan_reload
    from rig.storage import mailbox, run_lock
    from rig.storage.reader import RunFile

    with RunFile(chosen(run, or_newest=False)) as stored:
        folder = stored.folder
        earlier = stored.state.reloads
        if not (stored.state.was_recorded and (check or run_lock.is_running(folder))):
            raise BadInput(f"{folder} is not running; if it is to go on, run `rig resume` first, and then reload it")
        changes = plan_reload(stored).changes
    if check:
        for change in changes:
            say(f"  {change}")
        if changes:
            say("`rig reload` would make these changes.")
        else:
            say("The rig file has not changed.")
        return
    if refusal := mailbox.send(folder, {"do": "reload", "by": _who(by)}, _PATIENCE):
        raise Aborted(f"{refusal}\n{_outcome(folder, len(earlier))}")
    with RunFile(folder) as stored:
        times = stored.state.reloads[len(earlier) :]
        if not times:
            say("The rig file has not changed. The notice addresses have been read again.")
            return
        for event in stored.events():
            if event.t >= times[0] and event.kind in ("reload", "setup"):
                say(f"  {event.text}")
    say("Reloaded. The run goes on.")


def _outcome(folder: Path, reloads: int) -> str:
    from rig.storage.reader import RunFile

    with RunFile(folder) as stored:
        if len(stored.state.reloads) > reloads:
            return "The run has stored the new rig file all the same; see `rig status`."
    return "The run has not taken the changes."


@commands.command()
@progress.showing("Waiting for the run")
def acknowledge(
    arguments: Annotated[list[str] | None, typer.Argument(metavar="[RUN] [ALARM...]")] = None, by: By = None
) -> None:
    """Confirm that you have seen an alarm, or all active alarms. It is raised again if it clears and comes back."""
    from rig.storage import mailbox
    from rig.storage.finding import is_run, runs_in
    from rig.storage.reader import RunFile

    names = list(arguments or ())
    first = None
    if names and names[0]:
        first = Path(names[0])
    run = None
    if first and (len(first.parts) > 1 or is_run(first) or is_run("runs" / first) or runs_in(first)):
        run = first
        del names[0]
    with RunFile(chosen(run, or_newest=False)) as stored:
        folder = stored.folder
        snapshot = stored.status().snapshot
    if not snapshot:
        raise BadInput(f"{folder} is not running, so it has no active alarm")
    names = names or [name for name in snapshot.alarms if name not in snapshot.acknowledged]
    if not names:
        say("No alarm is waiting to be acknowledged.")
        return
    if refusal := mailbox.send(folder, {"do": "acknowledge", "alarms": names, "by": _who(by)}):
        raise BadInput(refusal)
    say(f"Acknowledged: {', '.join(names)}.")
