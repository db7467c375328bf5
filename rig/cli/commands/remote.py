"""Commands from another terminal: `rig status`, `note` and `stop`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import Now
from rig.cli.which_run import AnyRun, chosen
from rig.console import progress
from rig.console.printing import say
from rig.ground.errors import Aborted, BadInput
from rig.ground.shell import quoted

commands = typer.Typer()


@commands.command()
@progress.showing("Reading the run")
def status(run: AnyRun = None) -> None:
    """Show the state of a run. It lists the gaps, alarms, last readings and last events."""
    from rig.cli import status
    from rig.storage.reader import RunFile

    with RunFile(chosen(run)) as stored:
        status.show(stored)


@commands.command()
@progress.showing("Adding the note")
def note(arguments: Annotated[list[str], typer.Argument(metavar="[RUN] TEXT")]) -> None:
    """Add a note to a run's log, while it runs or afterwards. RUN may be left out if only one is live."""
    from rig.record.wording.run import NOTE
    from rig.storage import mailbox, run_lock
    from rig.storage.amending import add_event
    from rig.storage.reader import RunFile

    run, text = _run_and_text(arguments)
    if not (words := " ".join(text).strip()):
        raise BadInput("the note is empty; give its text after the run's folder")
    with RunFile(chosen(run, or_newest=False)) as stored:
        folder = stored.folder
    refusal = mailbox.send(folder, {"do": "note", "text": words})
    if refusal and run_lock.is_running(folder):
        raise Aborted(f"the note was not taken: {refusal}; try again")
    if refusal:
        add_event(folder, "note", NOTE(text=words))
        say(f"Noted. `rig report {quoted(folder)}` brings it into the report.")
    else:
        say("Noted.")


def _run_and_text(arguments: list[str]) -> tuple[Path | None, list[str]]:
    """The first word names the run if it is a folder or looks like one, or if the text after it was quoted."""
    from rig.storage.finding import is_run, runs_in

    first = arguments[0]
    rest = arguments[1:]
    like_a_path = re.search(r"[/\\]|^\d{4}-\d\d-\d\d_", first)
    if first and (is_run(Path("runs", first)) or is_run(Path(first)) or runs_in(Path(first))):
        return Path(first), rest
    if rest and (like_a_path or first.endswith(".sqlite") or (len(rest) == 1 and " " in rest[0])):
        return Path(first), rest
    return None, arguments


@commands.command()
@progress.showing("Waiting for the run to end")
def stop(run: AnyRun = None, now: Now = False) -> None:
    """Stop a run, and wait until its rig is safe and its results are written."""
    from rig.console.ending import shout_if_unsafe
    from rig.runs.stopping import is_safe_by_record, stop_run, wait_for_results
    from rig.storage.reader import RunFile

    with RunFile(chosen(run)) as stored:
        folder = stored.folder
        was_left_on = not is_safe_by_record(stored.state)
    running = stop_run(folder, say, now=now)
    with RunFile(folder) as stored:
        state = stored.state
    if state.outcome and running:
        say(f"The run is {state.outcome}.")
    elif state.outcome:
        say(f"The run had ended already: it is {state.outcome}.")
    elif state.was_left_safe or (state.takeover and state.takeover.safe is not None):
        say(f"The run was cut off {state.how_cut_off()}.")
    elif running and is_safe_by_record(state):
        say("The run is over, and has left no output on. Its file does not say so; check the disk and its free space.")
    elif was_left_on and is_safe_by_record(state):
        say("The run was cut off, and its outputs are safe now. Its file does not say so, as it cannot be written to.")
    else:
        remedy = f"run `rig safe {quoted(state.rig_path or 'RIG')}`"
        raise Aborted(f"{folder} was cut off, so its outputs may not be safe; {remedy}")
    shout_if_unsafe(state.unsafe)
    wait_for_results(folder, say)
    raise typer.Exit(3 if state.unsafe else 0)
