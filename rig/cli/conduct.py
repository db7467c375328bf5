"""Carries a run out at a terminal: how it is shown, and what is said when it ends."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import typer

from rig.cli import detach
from rig.console import process, progress, terminal
from rig.console.ending import conclude, shout_if_unsafe
from rig.console.lines import PlainLines
from rig.console.printing import say
from rig.console.terminal import at_terminal
from rig.engine.run import Run
from rig.runs.launch import Launch
from rig.runs.stopping import promising_results


def wants_console(*, plain: bool) -> bool:
    return not plain and at_terminal() and terminal.can_draw()


def conduct(begin: Callable[[Launch], Run], launch: Launch, *, plain: bool) -> None:
    """Starts the run with `begin`, shows it until it ends, and exits with its status."""
    starter = detach.starter()
    console = wants_console(plain=plain)
    runs: list[Run] = []

    @contextlib.contextmanager
    def showing(run: Run) -> Iterator[None]:
        runs.append(run)
        end_progress()
        lines = PlainLines(run, muted=console)
        with contextlib.ExitStack() as stack:
            if starter:
                stack.enter_context(detach.letting_go(run))
            stack.enter_context(lines.showing())
            if console:
                stack.enter_context(process.showing(run.folder, lines.unmute))
            yield

    if starter:
        attended = starter == detach.PERSON
    else:
        attended = at_terminal()
    with promising_results() as promise:
        companions = [*launch.companions, promise, showing]
        try:
            with progress.showing("Preparing the run") as end_progress:
                run = begin(replace(launch, attended=attended, show=say, confirm=_confirm, companions=companions))
        except BaseException:
            for begun in runs:
                shout_if_unsafe(begun.rig.outputs.unsafe)
            raise
        raise typer.Exit(conclude(run))


def _confirm(question: str) -> bool:
    with progress.paused():
        return at_terminal() and typer.confirm(question)
