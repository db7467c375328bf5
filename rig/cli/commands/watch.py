"""Follows a run from another terminal."""

import contextlib
from pathlib import Path

import typer

from rig.cli.options import Plain
from rig.cli.which_run import AnyRun, chosen
from rig.console.printing import say
from rig.ground.shell import quoted

commands = typer.Typer()


@commands.command()
def watch(run: AnyRun = None, plain: Plain = False) -> None:
    """Show a run's console, and answer its prompts. Leaving it does not stop the run."""
    from rig.cli.conduct import wants_console
    from rig.console import plain as lines
    from rig.storage.reader import RunFile
    from rig.storage.run_lock import is_running

    with RunFile(chosen(run)) as stored:
        folder = stored.folder
    with contextlib.suppress(KeyboardInterrupt):
        if wants_console(plain=plain) and is_running(folder):
            from rig.console.app import Console

            Console(folder, own=False).run(mouse=False)
            with RunFile(folder) as stored:
                lines.Events(stored).print_new()
        else:
            lines.watch(folder)
    if is_running(folder):
        say(f"The run goes on. To end it: rig stop {quoted(folder)}")
    else:
        raise typer.Exit(_show_end(folder))


def _show_end(folder: Path) -> int:
    """Prints how the run ended, and returns the exit status.

    It evaluates the test itself, since the run's own process may still be writing the results.
    """
    from rig.config import stored_files
    from rig.console import summary
    from rig.console.ending import shout_if_unsafe
    from rig.method.job_file import read_job
    from rig.results import evaluate, sources
    from rig.results.evaluation import Evaluation
    from rig.storage.reader import RunFile
    from rig.verdict.results import EXIT_STATUS

    with RunFile(folder) as run:
        state = run.state
        status = 0
        outcome = state.outcome
        testing = state.kind == "test"
        try:
            if not state.was_recorded:
                say(f"{folder} was imported, so there is nothing to watch.")
            elif outcome is None:
                say(f"The run was CUT OFF {state.how_cut_off()}.")
                if state.was_left_safe:
                    purpose = "go on"
                else:
                    purpose = "make the rig safe and go on"
                say(f"To {purpose}: rig resume {quoted(folder)}")
                status = 3
            elif state.was_cut_short:
                say(f"The run was {outcome}: {state.reason}. To go on with it: rig resume {quoted(folder)}")
                status = 3
            elif testing:
                procedure = read_job(stored_files.unpack(run, "job"))
                results = evaluate.results_of(procedure, sources.of_run(procedure, run, str(folder)))
                summary.show(Evaluation(results, folder, state.simulated))
                status = EXIT_STATUS[results.verdict]
            if outcome and state.was_recorded:
                say(f"Report: {folder / 'report.html'}")
            if state.tripped:
                say(f"The rig is TRIPPED: {state.tripped}", error=True)
        finally:
            shout_if_unsafe(state.unsafe)
        if state.tripped or state.unsafe:
            return 3
        return status
