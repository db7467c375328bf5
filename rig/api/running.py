"""Runs jobs from a lab's own scripts and notebooks, as `rig run --plain` does."""

import asyncio
import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

from rig.api.reading import StoredRun
from rig.console.ending import conclude
from rig.console.lines import PlainLines
from rig.console.printing import say
from rig.console.terminal import at_terminal
from rig.engine.run import Companion, Run
from rig.ground import plugins
from rig.ground.errors import Aborted
from rig.method.job_file import load_job
from rig.method.procedure import Procedure
from rig.record.signals import StopSignal
from rig.runs import launch
from rig.runs.launch import Launch
from rig.runs.stopping import promising_results

PathLike = str | os.PathLike[str]


def register_procedure(name: str, procedure: type[Procedure]) -> None:
    """Lets job files in this process say `procedure = name`. Registering a name again replaces the class."""
    if not (isinstance(procedure, type) and issubclass(procedure, Procedure)):
        raise TypeError(f"{procedure!r} is not a subclass of rig.Procedure")
    lacking = sorted(procedure.__abstractmethods__)
    if not hasattr(procedure, "title"):
        lacking.append("title")
    if lacking:
        raise TypeError(f"{procedure.__name__} must define {', '.join(lacking)}")
    plugins.register("procedure", name, procedure)


def run_job(
    job: PathLike, out: PathLike | None = None, *, simulate: bool = False, speed: float | None = None, yes: bool = False
) -> StoredRun:
    """Runs a job, and returns when the rig is safe and the report is written, whatever the verdict.

    It raises Aborted if the run went wrong.
    """
    procedure = load_job(Path(job))
    folder = None
    if out is not None:
        folder = Path(out)
    how = Launch(folder, simulate, speed, yes)
    return _conduct(lambda how: launch.run_test(procedure, how), how)


def resume_run(folder: PathLike, *, speed: float | None = None, yes: bool = False) -> StoredRun:
    """Continues an interrupted run, and ends as `run_job` does."""
    return _conduct(lambda how: launch.resume(Path(folder), how), Launch(speed=speed, yes=yes))


def _conduct(begin: Callable[[Launch], Run], how: Launch) -> StoredRun:
    with promising_results() as promise:
        companions: list[Companion] = [promise, lambda run: PlainLines(run).showing()]
        how = replace(how, attended=at_terminal(), show=say, companions=companions)
        if _loop_is_running():
            run = _on_a_thread(begin, how)
        else:
            run = begin(how)
        conclude(run)
    # A script must not carry on to its next job after Ctrl-C, or with a heater left on.
    if trouble := _trouble(run):
        raise Aborted(f"{run.folder}: {trouble}")
    return StoredRun(run.folder)


def _trouble(run: Run) -> str:
    assert run.ending
    if unsafe := run.rig.outputs.unsafe:
        return f"OUTPUT NOT SAFE: {', '.join(unsafe)}; make the rig safe by hand now"
    if run.ending.outcome != "finished":
        return f"the run was {run.ending.outcome}: {run.ending.reason}"
    if run.rig.tripped:
        return f"the rig is tripped: {run.rig.tripped}"
    writer = run.log.writer
    if writer and (writer.error or writer.dropped):
        return "the run file could not be written to the end"
    return ""


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _on_a_thread(begin: Callable[[Launch], Run], how: Launch) -> Run:
    """Runs on another thread, because a notebook has its own event loop on this one.

    An interrupt is passed on, so that the rig is made safe.
    """
    interrupts: list[StopSignal] = []

    @contextlib.contextmanager
    def listening(run: Run) -> Iterator[None]:
        def stop_if_interrupted(now: float) -> None:
            if interrupts:
                run.stop(interrupts.pop())

        run.rig.on_tick.append(stop_if_interrupted)
        yield

    with ThreadPoolExecutor(1, "run") as thread:
        running = thread.submit(begin, replace(how, companions=[*how.companions, listening]))
        while not running.done():
            try:
                wait([running], 0.2)
            except KeyboardInterrupt:
                interrupts.append(StopSignal.SIGINT)
        return running.result()
