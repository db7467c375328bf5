"""Setting a rig up: `rig new` and `check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rig.cli.options import RigOrJob, Simulate, Trace
from rig.console import progress
from rig.console.printing import say, table
from rig.ground.errors import BadInput
from rig.ground.shell import quoted

commands = typer.Typer()


def _repeated(form: str, about: str) -> Any:
    return typer.Option(metavar=form, help=f"{about} May be repeated.")


@commands.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write rig.toml and job.toml.")] = Path(),
    procedure: Annotated[str | None, typer.Option(metavar="NAME", help="Like f109; or `record`, for no job.")] = None,
    parameter: Annotated[list[str] | None, _repeated("KEY=VALUE", "Like programme=radiator.")] = None,
    specimen: Annotated[list[str] | None, _repeated("KEY=VALUE", "For the report, like name=B25.")] = None,
    instrument: Annotated[
        list[str] | None, _repeated("NAME=DRIVER@ADDRESS", "Further keys follow: ,baud=2400.")
    ] = None,
    channel: Annotated[list[str] | None, _repeated("NAME=INSTRUMENT:INPUT", "Like t11=daq:1001,accuracy=0.1K.")] = None,
    output: Annotated[list[str] | None, _repeated("NAME=INSTRUMENT:OUTPUT", "Like pump=plc:coil:0,kind=pump.")] = None,
    loop: Annotated[list[str] | None, _repeated("NAME=CHANNEL:OUTPUT", "Like flow=q2:valve2.")] = None,
    interlock: Annotated[list[str] | None, _repeated("NAME=CHANNEL", "Like no_flow=q2,below=200l/h.")] = None,
    alarm: Annotated[list[str] | None, _repeated("NAME=CHANNEL", "Like overheat=t11,above=110degC.")] = None,
    pair: Annotated[list[str] | None, _repeated("WARM,COLD", "Two channels to calibrate as a pair.")] = None,
    single: Annotated[list[str] | None, _repeated("CHANNEL", "A sensor to calibrate on its own.")] = None,
    block: Annotated[
        str | None, typer.Option(metavar="INSTRUMENT", help="The dry-block or bath of a calibration.")
    ] = None,
    certificate: Annotated[
        list[str] | None, _repeated("CHANNEL=NUMBER", "A sensor's certificate. Its keys follow: ,date=…,rtpw=….")
    ] = None,
    customer: Annotated[list[str] | None, _repeated("KEY=VALUE", "For the report: name and address.")] = None,
    condition: Annotated[list[str] | None, _repeated("KEY=VALUE", "Like ambient_temperature=22°C.")] = None,
    equipment: Annotated[list[str] | None, _repeated("NAME=TEXT", "When and by whom it was calibrated.")] = None,
    lab: Annotated[list[str] | None, _repeated("KEY=VALUE", "For a new lab file: name and address.")] = None,
    name: Annotated[str, typer.Option(metavar="TEXT", help="The rig's name. By default the folder's.")] = "",
    offline: Annotated[bool, typer.Option("--offline", help="Contact no instrument.")] = False,
    ask: Annotated[
        bool | None, typer.Option("--ask/--no-ask", help="Ask for the rest. By default, unless --channel is given.")
    ] = None,
) -> None:
    """Write a rig file and a job by answering questions. It drives no output, and contacts only what you name."""
    from rig.cli.new_rig import flags, interview
    from rig.commission.new_rig.draft import Draft
    from rig.config.control import unprotected
    from rig.method.job_file import load_job

    draft = Draft(folder, name)
    draft.refuse_to_overwrite()
    job = {"pair": pair, "single": single, "parameter": parameter, "specimen": specimen}
    job |= {"customer": customer, "condition": condition, "equipment": equipment, "lab": lab}
    entries = {"instrument": instrument, "channel": channel, "output": output, "loop": loop, "interlock": interlock}
    entries |= {"alarm": alarm, "certificate": certificate, "block": [block] if block else None}
    flags.fill(draft, procedure, job, entries)
    if ask is None:
        ask = not channel
    if ask:
        interview.Interview(draft, offline).carry_out(procedure_given=procedure is not None)
    else:
        flags.complete(draft, offline)
    for file in draft.write():
        say(f"Wrote {file}")
    if faults := draft.faults():
        say("These faults are left. Correct them in the files.")
        raise BadInput(*faults)
    if draft.procedure:
        for warning in load_job(draft.files[-1]).plan().warnings:
            say(f"Warning: {warning}")
    rig = draft.rig()
    for text in unprotected(rig):
        say(f"Warning: {text}")
    last = draft.files[-1]
    if draft.procedure:
        trial = f"rig run {quoted(last)} --simulate --yes"
    else:
        trial = f"rig record {quoted(last)} --for 10min --simulate"
    steps = [["See every reading:", f"rig check {quoted(last)}"], ["Try it without the rig:", trial]]
    if rig.heartbeat or len(rig.start) > 1:
        steps.append(["Try each output:", f"rig trial {quoted(draft.files[0])}"])
    steps += [["Tune a loop:", f"rig tune {quoted(last)} {quoted(each.name)}"] for each in rig.loops]
    table(steps, indent="")


@commands.command()
@progress.showing("Checking")
def check(file: RigOrJob, simulate: Simulate = False, trace: Trace = None) -> None:
    """Check a rig or job file, and read each channel once. This changes no output."""
    from rig.commission import checking
    from rig.results.calibrations import plan_warnings
    from rig.runs.launch import Launch

    rig, procedure = checking.load_either(file, simulate=simulate)
    warnings = []
    if procedure:
        plan = procedure.plan()
        warnings = [*plan.warnings, *plan_warnings(procedure, plan)]
    if rig:
        found = checking.check(rig, Launch(simulate=simulate, trace=trace))
    else:
        found = checking.Findings()
    for title, rows in (("Instruments", found.instruments), ("Channels", found.readings), ("Outputs", found.outputs)):
        if rows:
            if simulate:
                title += " (SIMULATED)"
            say(title)
            table(list(rows.items()))
    if found.in_a_hold:
        say("When an interlock's sensor fails")
        table(list(found.in_a_hold.items()))
    for name, inputs in found.offers.items():
        if inputs:
            say(f"Inputs that {name} offers")
            table(list(inputs.items()))
    for text in dict.fromkeys([*found.warnings, *warnings]):
        say(f"Warning: {text}")
    if found.faults:
        raise BadInput(*found.faults)
    if rig:
        say(f"{file} has no faults.")
    else:
        say(f"{file} has no faults. It names no rig, so no instrument was contacted.")
