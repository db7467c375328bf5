"""`rig tune`."""

from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.options import RigOrJob, Simulate, Trace, Yes
from rig.console.printing import paragraph, say, table
from rig.ground.errors import Aborted, BadInput

if TYPE_CHECKING:
    from rig.commission.tuning.step_test import StepTest

commands = typer.Typer()


@commands.command()
def tune(
    file: RigOrJob,
    loop: Annotated[str, typer.Argument(metavar="LOOP", help="Its name in the rig file.")],
    given: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="The working point, like t11=80degC. May be repeated."),
    ] = None,
    base: Annotated[
        str | None, typer.Option("--from", metavar="VALUE", help="The output before the step. By default its start.")
    ] = None,
    step: Annotated[str | None, typer.Option(metavar="VALUE", help="By default a tenth of the loop's span.")] = None,
    max_change: Annotated[
        str | None, typer.Option(metavar="VALUE", help="End the step when the input has moved this far.")
    ] = None,
    length: Annotated[
        str, typer.Option("--for", metavar="TIME", help="The longest for the rest, and for each step and return.")
    ] = "30min",
    simulate: Simulate = False,
    yes: Yes = False,
    trace: Trace = None,
) -> None:
    """Propose a loop's band and integral time. It steps the loop's output, under the interlocks."""
    from rig.cli import attending, times
    from rig.commission.checking import load_either
    from rig.commission.tuning.step_test import StepTest
    from rig.commission.tuning.steps import plan_steps
    from rig.console.ending import shout_if_unsafe
    from rig.console.terminal import at_terminal
    from rig.runs.launch import Launch

    rig, _ = load_either(file, simulate=simulate)
    if rig is None:
        raise BadInput(f"{file} names no rig; give the rig file")
    test = StepTest(rig, plan_steps(rig, loop, base, step, max_change, times.seconds(length, "--for"), given or ()))
    _announce(test)
    if not (yes or simulate):
        if not at_terminal():
            raise BadInput("this starts the rig, and there is no terminal to ask at; add --yes")
        if not typer.confirm("Start the rig?"):
            raise Aborted("nothing was set")
    attending.let_enter_end(lambda: test.end())
    try:
        with attending.printing() as listener:
            test.carry_out(Launch(simulate=simulate, trace=trace), listener)
    finally:
        _show_proposal(test, simulate)  # it holds even if the stop sequence then trips
        shout_if_unsafe(test.unsafe)
    if test.tuning is None:
        raise Aborted("the test was ended early, so no tuning is proposed")
    raise typer.Exit(3 if test.unsafe else 0)


def _announce(test: "StepTest") -> None:
    from rig.commission.tuning.step_test import PARTS
    from rig.config.control import unprotected
    from rig.ground.units import duration_text

    rig = test.rig
    steps = test.steps
    show = rig.outputs[steps.loop.output].unit.show
    settings = [f"{name} to {rig.channels[name].unit.show(value)}" for name, value in steps.set_values.items()]
    settings += [f"{name} to {rig.outputs[name].unit.show(value)}" for name, value in steps.outputs.items()]
    if settings:
        setting = f" and sets {', '.join(settings)}"
    else:
        setting = ""
    paragraph(
        f"This runs the start sequence{setting}. It then moves {steps.loop.output} from {show(steps.base)} to"
        f" {show(steps.base + steps.step)} and back, twice, and watches {steps.loop.input}. It takes"
        f" {duration_text(PARTS * steps.longest)} at most, and usually far less. The stop sequence follows."
    )
    for warning in unprotected(rig):
        say(f"Warning: {warning}")


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):.12g}"


def _show_proposal(test: "StepTest", simulated: bool) -> None:
    if not (test.response and test.tuning):
        return
    response = test.response
    tuning = test.tuning
    loop = test.steps.loop
    unit = test.rig.channels[loop.input].unit.difference
    output = test.rig.outputs[loop.output]
    reach = unit.show(response.gain * test.steps.step, 3)
    title = f"How {loop.input} follows {output.name}"
    if simulated:
        title += " (SIMULATED)"
    say(f"\n{title}")
    table(
        [
            ["gain", f"{reach} for {output.unit.difference.show(test.steps.step)}"],
            ["lag", f"{_rounded(response.lag)} s"],
            ["dead time", f"{response.dead_time:.0f} s"],
            ["not explained", unit.show(response.unexplained, 2)],
        ]
    )
    say(f"\nPut this under [loops.{loop.name}] in {test.rig.document.name}:")
    say(f'  band = "{_rounded(unit.from_base(tuning.band))} {unit.text}"')
    say(f'  integral_time = "{_rounded(tuning.integral_time)} s"')
    if (response.gain > 0) != (loop.gain > 0):
        if response.gain > 0:
            action = "raise"
        else:
            action = "lower"
        say(f'  action = "{action}"')
        say(f"Warning: more {output.name} {action}s {loop.input}, so the loop as it stands acts the wrong way.")
    say(f"After a small change of its set value, it should settle in about {max(1, round(tuning.settling / 60))} min.")
