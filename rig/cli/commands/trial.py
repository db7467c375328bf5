"""`rig trial`."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.options import RigOrJob, Simulate, Trace
from rig.console.printing import paragraph, read_answer, say, table
from rig.ground.errors import BadInput, suggest

if TYPE_CHECKING:
    from rig.commission.trial.guided import GuidedTrial

commands = typer.Typer()
_WATCHDOG_BEATS = 8  # the PLC program in the docs acts after so many missed heartbeats
_WATCHDOG_MARGIN = 10.0  # s
_SHORTEST_SAFE_WATCHDOG = 5.0  # s that a watchdog must wait at least, if the PLC can be busy for some seconds
_IF_THE_PC_FAILS = "If this PC fails, what is on stays on."


@commands.command()
def trial(
    file: RigOrJob,
    skip: Annotated[
        list[str] | None, typer.Option(metavar="OUTPUT", help="Do not move this one. May be repeated.")
    ] = None,
    watchdog_within: Annotated[
        str | None, typer.Option(metavar="TIME", help="How long to wait for it. By default eight heartbeats and 10 s.")
    ] = None,
    write: Annotated[
        bool | None,
        typer.Option("--write/--no-write", help="Put the measurements in the rig file. By default it asks."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Agree to every move beforehand.")] = False,
    simulate: Simulate = False,
    trace: Trace = None,
) -> None:
    """Try a new rig's outputs one by one, measure them, and test the PLC's watchdog."""
    from rig.cli import attending, times
    from rig.commission.checking import load_either
    from rig.commission.trial.guided import GuidedTrial
    from rig.commission.trial.plan import lenient, plan
    from rig.console.ending import shout_if_unsafe
    from rig.runs.launch import Launch

    rig, _ = load_either(file, simulate=simulate)
    if rig is None or not (moves := plan(rig)):
        raise BadInput(f"{file} has no outputs to try")
    names = [move.output.name for move in moves]
    for name in skip or ():
        if name not in names:
            raise BadInput(f"--skip: there is no output '{name}' to try; {suggest(name, names)}")
    if write and simulate:
        raise BadInput("what a simulated instrument does says nothing of yours; leave out --write or --simulate")
    if len(moves) > 1 and not any(move.stays for move in moves):
        unordered = "the rig file has no start sequence, so each output is moved alone, a heater without its pump"
        if yes:
            raise BadInput(f"{unordered}; add [[start]] steps, or leave out --yes")
        paragraph(f"Warning: {unordered}. Decline what must not be on alone.")
    longest = _WATCHDOG_MARGIN
    if rig.heartbeat:
        longest += _WATCHDOG_BEATS * rig.heartbeat.interval
    if watchdog_within:
        longest = times.seconds(watchdog_within, "--watchdog-within")
    ask = None if yes else _ask
    guided = GuidedTrial(lenient(rig), moves, ask, skip or (), longest)
    paragraph(
        f"This moves {', '.join(names)}, in that order and under the interlocks. Stay where you can see the rig."
        " Ctrl-C ends it. The stop sequence follows, and a second Ctrl-C skips its waits."
    )
    if not rig.interlocks:
        say("Warning: the rig has no interlock, so no reading can switch anything off.")
    try:
        with attending.printing() as listener:
            guided.carry_out(Launch(simulate=simulate, trace=trace, show=say), listener)
    finally:
        _show_findings(guided, simulate)
        shout_if_unsafe(guided.unsafe)
    if write is None and (yes or not guided.is_finished):  # nobody is asked then
        write = False
    if not (simulate or guided.unsafe):
        _offer_to_write(guided, write)
    raise typer.Exit(_exit_status(guided))


def _ask(question: str) -> bool | None:
    """Asks until the answer is yes or no. Returns None if the input has ended."""
    time.sleep(0.1)  # another thread prints the events that came before
    while True:
        paragraph(f"{question} (yes or no)")
        if (answer := read_answer()) is None:
            return None
        if (answer := answer.strip().lower()) in ("y", "yes", "n", "no"):
            return answer.startswith("y")


def _show_findings(guided: "GuidedTrial", simulated: bool) -> None:
    from rig.commission.trial.noting import keys_for

    if not (guided.measured or guided.not_tried):
        return
    rows = []
    for move in guided.moves:
        name = move.output.name
        if measured := guided.measured.get(name):
            found = ", ".join(f'{key} = "{value}"' for key, value in keys_for(move.output, measured).items())
            rows.append([name, found or "it was moved, but it cannot be read back"])
        else:
            rows.append([name, f"not tried: {guided.not_tried.get(name, 'the trial ended before it was done')}"])
    title = "The outputs"
    if simulated:
        title += " (SIMULATED)"
    say(f"\n{title}")
    table(rows)
    for sentence in _about_the_watchdog(guided):
        paragraph(sentence)


def _about_the_watchdog(guided: "GuidedTrial") -> list[str]:
    from rig.ground.units import duration_text

    found = guided.watchdog
    if not guided.rig.heartbeat:
        return [f"There is NO WATCHDOG to test, since the rig file has no [heartbeat]. {_IF_THE_PC_FAILS}"]
    if found is None:
        return ["The watchdog was NOT TESTED."]
    remedy = "docs/control.md has its program. It must overwrite the very coils and registers that heatrig writes."
    if found.acted_after is None:
        still_on = ", ".join([*found.heat_left_on, *found.flow_left_on])
        fact = f"{still_on} still read as on after {duration_text(found.waited)} with no heartbeat"
        if found.flow_was_lost:
            other = "A low flow ended the wait."
        else:
            other = "If yours is slower, give --watchdog-within."
        return [f"The watchdog DOES NOT ACT: {fact}. {_IF_THE_PC_FAILS}", f"{remedy} {other}"]
    acted = f"it made {', '.join(found.made_safe)} safe {found.acted_after:.1f} s after the heartbeat stopped"
    if found.heat_left_on:
        return [f"The watchdog IS NOT ENOUGH: {acted}, but left {', '.join(found.heat_left_on)} on.", remedy]
    sentences = [f"The watchdog acts: {acted}."]
    if found.acted_after < _SHORTEST_SAFE_WATCHDOG:
        sentences.append("It will also act, and trip the run, if the PLC is ever busy for about that long.")
    if found.flow_left_on:
        sentences.append(f"It left {', '.join(found.flow_left_on)} on, which is right only for a run-on.")
    if unproven := _unproven(guided):
        sentences.append(f"It is NOT PROVEN for {', '.join(unproven)}: see that these are safe if this PC fails.")
    return sentences


def _unproven(guided: "GuidedTrial") -> list[str]:
    found = guided.watchdog
    if found:
        seen = [*found.made_safe, *found.heat_left_on, *found.flow_left_on]
    else:
        seen = []
    return [move.output.name for move in guided.moves if move.output.name not in seen]


def _offer_to_write(guided: "GuidedTrial", write: bool | None) -> None:
    from rig.commission.trial.noting import note_in_rig_file

    if not any(each.delay for each in guided.measured.values()):
        return
    if write is None:
        write = _ask(f"Write these figures to {guided.rig.file}?")
    if write:
        note_in_rig_file(guided.rig, guided.measured)
        say(f"Wrote them to {guided.rig.file}.")
    else:
        say(f"{guided.rig.file} is unchanged.")


def _exit_status(guided: "GuidedTrial") -> int:
    if guided.watchdog and not guided.watchdog.is_sound and not guided.unsafe:
        return 1
    if guided.unsafe or _unproven(guided):
        return 3
    return 0
