"""Getting a new instrument to talk: `rig ports`, `probe`, `replay` and `sim serve`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rig.cli.options import RigFile, RigOrJob, Simulate, Trace
from rig.console import progress
from rig.console.printing import say, table
from rig.ground.errors import Aborted, BadInput

commands = typer.Typer()
sim = typer.Typer(help="Serve simulated instruments that other programs can talk to.", no_args_is_help=True)
commands.add_typer(sim, name="sim")

_ENDS = {"cr": "\r", "lf": "\n", "crlf": "\r\n", "none": ""}


@commands.command()
def ports() -> None:
    """List this PC's serial ports, with their USB ids."""
    from rig.driver.transports.serial_port import plugged_in

    if not (found := plugged_in()):
        say("There is no serial port. Is the adapter plugged in, and its driver installed?")
        return
    table([["Port", "USB id", "Address for the rig file", "Description"], *found], indent="")


def _message(text: str, as_hex: bool, end: str) -> bytes:
    try:
        if as_hex:
            return bytes.fromhex(text)
        return (text + end).encode("latin-1")
    except ValueError:
        if as_hex:
            remedy = 'write pairs of hexadecimal digits, like "80 3F 01"'
        else:
            remedy = "send its bytes with --hex"
        raise BadInput(f"'{text}' cannot be sent; {remedy}") from None


@commands.command()
@progress.showing("Waiting for the instrument")
def probe(
    rig_file: RigFile,
    instrument: Annotated[str, typer.Argument(help="Its name in the rig file.")],
    lines: Annotated[
        list[str] | None, typer.Argument(metavar="[LINE]...", help="Sent in turn. With none, only listens.")
    ] = None,
    as_hex: Annotated[bool, typer.Option("--hex", help='Each line is bytes, like "80 3F 01".')] = False,
    end: Annotated[
        Literal["cr", "lf", "crlf", "none"] | None, typer.Option(help="Ends each line. Default: the profile's, or lf.")
    ] = None,
    wait: Annotated[str, typer.Option(metavar="TIME", help="How long to wait for each reply.")] = "2 s",
    simulate: Simulate = False,
    trace: Trace = None,
) -> None:
    """Send lines to one instrument, and show the bytes both ways. No limit or interlock applies to what you send."""
    from rig.acquisition.probe import exchange, link_request
    from rig.acquisition.trace import show
    from rig.cli import times
    from rig.commission.direct import named, with_driver
    from rig.config.rig_file import load_rig
    from rig.driver.interface import Driver
    from rig.runs.launch import Launch

    rig = load_rig(rig_file)
    patience = times.seconds(wait, "--wait", times.LONGEST_WAIT)
    chosen = named(rig, instrument)

    def shown(way: str, data: bytes) -> None:
        hexadecimal = data.hex(" ").upper()
        if not data:
            say(f"{way:9}nothing within {patience:g} s")
            return
        say(f"{way:9}{show(data)}")
        if show(data) != hexadecimal:
            say(f"{'':9}{hexadecimal}")

    async def talk(driver: Driver) -> bool:
        if end:
            ending = _ENDS[end]
        else:
            ending = getattr(driver, "line_end", "\n")
        messages = [_message(line, as_hex, ending) for line in lines or ()]
        if (request := await link_request(rig, chosen)) is None:
            raise BadInput(f"{instrument} has no port to talk on; try `rig check`")
        link = driver.setup.lines.link(request.port, request.address, **request.settings)
        return await exchange(link, messages, patience, shown)

    if not with_driver(rig, chosen, Launch(simulate=simulate, trace=trace), "probe", talk):
        raise Aborted(f"{instrument} said nothing; if it should, check the cable, the serial settings and --end")


@commands.command()
@progress.showing("Replaying")
def replay(
    rig_file: RigFile, trace: Annotated[Path, typer.Argument(metavar="TRACE", help="A file saved by --trace.")]
) -> None:
    """Play a saved trace back through the drivers. It shows what they read, and contacts no instrument."""
    from rig.acquisition import replay as replaying
    from rig.acquisition.trace import read_trace
    from rig.config.rig_file import load_rig

    rig = load_rig(rig_file)
    saved = read_trace(trace)
    results = replaying.replay(rig, saved)
    if not results:
        there = ", ".join(sorted({entry.address for entry in saved.entries})) or "no traffic"
        raise BadInput(f"{trace} has {there}, and no address of {rig_file}; give the rig file it was made with")
    for name, result in results.items():
        for line in replaying.describe(rig, name, result):
            say(line)
    faults = [
        f"{name}: {result.departure or 'no scan came of it'}" for name, result in results.items() if result.failed
    ]
    if faults:
        raise Aborted(f"the trace does not replay. {'; '.join(faults)}")


@sim.command()
def serve(file: RigOrJob) -> None:
    """Serve a rig's simulated instruments on loopback, in real time, until Ctrl-C."""
    import asyncio
    import signal
    import threading

    from rig.commission.checking import load_either
    from rig.console.printing import read_answer
    from rig.ground.clock import Clock
    from rig.ground.errors import suggest
    from rig.simulation.bench import Bench
    from rig.simulation.serve import serving

    rig = load_either(file, simulate=True)[0]
    clock = Clock()
    if rig is None:
        raise BadInput(f"{file} names no rig; give a rig file")
    bench = Bench(rig, clock)
    stopped: list[int] = []

    thermometers = [name for name, sensor in bench.sensors.items() if sensor.channel.unit.base == "degC"]
    typed: list[str] = []

    def listen() -> None:
        while (line := read_answer()) is not None:
            typed.append(line.strip())

    def warm(name: str) -> None:
        if name in thermometers:
            bench.warm(name)
            say(f"{name} is held in a warm hand for a while.")
        elif name:
            say(f"There is no thermometer '{name}'; {suggest(name, thermometers)}")

    async def main() -> None:
        async with serving(rig, bench) as served:
            moved = [name for name, each in served.items() if not each.as_in_rig_file]
            table(
                [[name, rig.instruments[name].table.driver, each.address] for name, each in served.items()], indent=""
            )
            if moved:
                say(f"Not at the rig file's address: {', '.join(moved)}. Put the one above in a copy of it.")
            if thermometers:
                say(f"To warm a sensor, as `rig new` may ask, type its name here, like {thermometers[0]}.")
                threading.Thread(target=listen, daemon=True).start()
            say("Serving. Ctrl-C stops.")
            while not (stopped or any(line.failure for line in bench.lines.values())):
                bench.plant()  # or the first request after a quiet hour would wait for the plant to catch up
                while typed:
                    warm(typed.pop(0))
                await asyncio.sleep(0.2)

    signals = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {each: signal.signal(each, lambda number, frame: stopped.append(number)) for each in signals}
    try:
        clock.run(main())
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
