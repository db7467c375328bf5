"""Commands that start a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from rig.cli.options import Detach, JobFile, Notify, Out, Plain, RigFile, RunFolder, Simulate, Speed, Trace, Yes
from rig.console import progress
from rig.console.printing import say

commands = typer.Typer()


def _start_detached(command: str, file: Path, flags: Mapping[str, object]) -> NoReturn:
    from rig.cli import detach
    from rig.console.terminal import at_terminal

    words = []
    for flag, value in flags.items():
        if value is True:
            words.append(f"--{flag}")
        elif value is not None and value is not False:
            words.append(f"--{flag}={value}")
    raise typer.Exit(detach.start([command, *words, "--", str(file)], attended=at_terminal()))


@commands.command()
def run(
    job: JobFile,
    out: Out = None,
    simulate: Simulate = False,
    speed: Speed = None,
    yes: Yes = False,
    plain: Plain = False,
    detach: Detach = False,
    trace: Trace = None,
    notify: Notify = False,
) -> None:
    """Run a job's procedure on its rig, and write the report."""
    if detach:
        flags = {"out": out, "simulate": simulate, "speed": speed, "yes": yes, "trace": trace, "notify": notify}
        _start_detached("run", job, flags)
    from rig.cli.conduct import conduct
    from rig.method.job_file import load_job
    from rig.runs import launch

    with progress.showing("Reading the job"):
        procedure = load_job(job)
    how = launch.Launch(out, simulate, speed, yes, trace=trace, notify=notify)
    conduct(lambda how: launch.run_test(procedure, how), how, plain=plain)


@commands.command()
def record(
    rig: RigFile,
    length: Annotated[str | None, typer.Option("--for", metavar="TIME", help="How long, like 14h or 90min.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Until when, like 07:00 or 2026-01-05T07:00.")
    ] = None,
    mean: Annotated[str | None, typer.Option(metavar="TIME", help="Store means of this length, like 10min.")] = None,
    out: Out = None,
    simulate: Simulate = False,
    speed: Speed = None,
    yes: Yes = False,
    plain: Plain = False,
    detach: Detach = False,
    trace: Trace = None,
    notify: Notify = False,
) -> None:
    """Record every channel of a rig. It goes on until a set time, or until stopped."""
    if detach:
        times_given = {"for": length, "until": until, "mean": mean}
        flags = {"out": out, "simulate": simulate, "speed": speed, "yes": yes, "trace": trace, "notify": notify}
        _start_detached("record", rig, {**times_given, **flags})
    from rig.cli import times
    from rig.cli.conduct import conduct
    from rig.config.rig_file import load_rig
    from rig.runs import launch

    end = times.ending(length, until)
    loaded = load_rig(rig)
    how = launch.Launch(out, simulate, speed, yes, trace=trace, notify=notify)
    if mean:
        loaded.mean = times.seconds(mean, "--mean")
    conduct(lambda how: launch.record(loaded, how, end, by_wall_clock=bool(until)), how, plain=plain)


@commands.command()
def resume(
    run: RunFolder,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Unattended: only record, unless the rig file allows more.")
    ] = False,
    speed: Speed = None,
    plain: Plain = False,
    detach: Detach = False,
    trace: Trace = None,
    notify: Notify = False,
) -> None:
    """Continue an interrupted run. With a folder of runs, it handles every run that a crash or a reboot has
    interrupted.
    """
    from rig.cli import after_boot
    from rig.cli.conduct import conduct
    from rig.runs import boot, launch
    from rig.storage.finding import is_run

    folder = run
    if not (is_run(run) or run.is_file()):
        with progress.showing("Looking through the runs"):
            plan = boot.plan_boot(run)
        for remark in plan.remarks:
            say(remark)
        if plan.secure or plan.damaged or len(plan.resume) > 1:
            raise typer.Exit(after_boot.carry_out(plan, yes=yes, detached=detach))
        if plan.resume or plan.live:
            folder = (plan.resume or plan.live)[0]
        elif plan.has_runs:
            say(f"The newest run in {run} has ended, so there is nothing to resume.")
            return
    if detach:
        _start_detached("resume", folder, {"speed": speed, "yes": yes, "trace": trace, "notify": notify})
    how = launch.Launch(speed=speed, yes=yes, trace=trace, notify=notify)
    conduct(lambda how: launch.resume(folder, how), how, plain=plain)
