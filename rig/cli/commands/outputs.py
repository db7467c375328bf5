"""Commands for a rig at rest: `rig set`, `safe` and `reset`."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import Now, RigFile, Simulate, Trace, Yes
from rig.console import progress
from rig.console.printing import say
from rig.ground.errors import Aborted, BadInput, suggest

commands = typer.Typer()


@commands.command("set", context_settings={"ignore_unknown_options": True})  # so that a value may be negative
def set_output(
    rig_file: RigFile,
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="Its name in the rig file.")],
    value: Annotated[str, typer.Argument(metavar="VALUE", help="Like 1, on, 40 or '65 degC'.")],
    length: Annotated[str, typer.Option("--for", metavar="TIME", help="How long at most.")] = "20s",
    simulate: Simulate = False,
    yes: Yes = False,
    trace: Trace = None,
) -> None:
    """Try one output, under the interlocks. Enter, Ctrl-C or the time ends it."""
    from rig.cli import attending, times
    from rig.commission.by_hand import Trial
    from rig.config.rig import output_value
    from rig.config.rig_file import load_rig
    from rig.console.ending import shout_if_unsafe
    from rig.console.terminal import at_terminal
    from rig.runs.launch import Launch

    rig = load_rig(rig_file)
    seconds = times.seconds(length, "--for")
    if output not in rig.outputs:
        raise BadInput(f"{rig_file} has no output '{output}'; {suggest(output, rig.outputs)}")
    chosen = rig.outputs[output]
    try:
        number = output_value(value, chosen.unit)
        chosen.check(number)
        rig.instruments[chosen.instrument].build(folder=rig_file.parent).check_value(chosen.wire, chosen.raw(number))
    except ValueError as error:
        raise BadInput(f"{output} cannot be set to {value}: {error}") from None
    order = [step.output for step in rig.start]
    if output in order[1:] and (before := list(dict.fromkeys(order[: order.index(output)]))):
        say(f"Warning: a run sets {', '.join(before)} before {output}. This does not.")
        if at_terminal() and not yes and not typer.confirm(f"Is it safe to set {output} alone?"):
            raise Aborted("nothing was set")
    trial = Trial(rig, chosen, number, seconds)
    attending.let_enter_end(lambda: trial.end())
    try:
        with attending.printing() as listener:
            trial.carry_out(Launch(simulate=simulate, trace=trace, show=say), listener)
    finally:
        shout_if_unsafe(trial.unsafe)
    raise typer.Exit(3 if trial.unsafe else 0)


@commands.command()
def safe(
    rig_file: RigFile,
    now: Now = False,
    simulate: Simulate = False,
    trace: Trace = None,
) -> None:
    """Put every output in its safe state. Any run or command that uses the rig is stopped first."""
    from rig.safety.eviction import stop_users_of

    if not simulate:
        stop_users_of(rig_file, say, now=now)

    from rig.cli import attending
    from rig.commission.making_safe import make_safe, settle_by_file
    from rig.config.rig_file import read_rig
    from rig.console.ending import shout_if_unsafe
    from rig.documents.document import Document
    from rig.runs.launch import Launch

    def go_by_the_record() -> None:
        if not simulate and (unsafe := settle_by_file(rig_file, say, now=now)):
            shout_if_unsafe(unsafe)
            raise typer.Exit(3)

    try:
        rig = read_rig(Document.read(rig_file))
    except BadInput:
        go_by_the_record()
        raise
    if not rig.document.data.get("outputs"):
        go_by_the_record()
        rig.document.refuse_if_faulty()
        say(f"{rig_file} has no outputs.")
        return
    with attending.printing() as listener:
        unsafe = make_safe(rig, Launch(simulate=simulate, trace=trace, show=say), listener, now=now)
    for fault in rig.document.faults:
        say(f"Error: {fault}", error=True)
    shout_if_unsafe(unsafe)
    if unsafe:
        raise typer.Exit(3)
    raise typer.Exit(2 if rig.document.faults else 0)


@commands.command()
@progress.showing("Resetting")
def reset(
    target: Annotated[Path, typer.Argument(metavar="RIG|RUN", help="The rig file, or the run that tripped.")],
    forget_outputs: Annotated[
        bool,
        typer.Option(
            "--forget-outputs",
            help="Instead, stop trying to switch off outputs that cannot be reached. You have made them safe by hand.",
        ),
    ] = False,
) -> None:
    """Reset a tripped interlock, once you have found its cause. This starts nothing."""
    from rig.runs import amend

    if forget_outputs:
        forgotten = [f"The outputs of {owed} count as safe now." for owed in amend.forget_outputs(target)]
        say("\n".join(forgotten) or f"No output of {target} is recorded as being on.")
        return
    reason = amend.reset(target, say)
    if reason:
        say(f"Reset. It was: {reason}")
    else:
        say(f"{target} is not tripped.")
