"""`rig logger`: arm a field logger, ask how it is doing, and read its memory into a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.options import RigFile, Simulate, Trace
from rig.console import progress
from rig.ground.errors import Aborted, BadInput
from rig.ground.progress import step
from rig.ground.shell import quoted

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from rig.config.rig import Rig
    from rig.driver.field_logger import FieldLogger
    from rig.record.state import Identity
from rig.console.printing import say

commands = typer.Typer()
logger = typer.Typer(help="Arm a field logger, and later read its memory into a run.", no_args_is_help=True)
commands.add_typer(logger, name="logger")

Name = Annotated[str | None, typer.Argument(metavar="[INSTRUMENT]", help="Needed if the rig has several loggers.")]


def _with_logger(
    rig_file: Path,
    name: str | None,
    simulate: bool,
    trace: Path | None,
    work: "Callable[[Rig, FieldLogger, Identity], Awaitable[None]]",
) -> None:
    from rig.commission.direct import named, with_driver
    from rig.config.rig_file import load_rig
    from rig.driver.field_logger import FieldLogger
    from rig.driver.interface import Driver
    from rig.runs.launch import Launch

    rig = load_rig(rig_file)
    loggers = [each.name for each in rig.instruments.values() if issubclass(each.driver, FieldLogger)]
    if not loggers:
        raise BadInput(f'{rig_file} has no field logger; add an instrument with driver = "intab"')
    instrument = named(rig, name or loggers[0])
    if instrument.name not in loggers or (name is None and len(loggers) > 1):
        raise BadInput(f"name the logger after the rig file: {' or '.join(loggers)}")
    if not instrument.inputs:
        raise BadInput(f"{rig_file}: no channel is wired to {instrument.name}; add one")

    async def connected(driver: Driver) -> None:
        assert isinstance(driver, FieldLogger)
        await work(rig, driver, await driver.connect())

    with progress.showing(f"Talking to {instrument.name}"):
        with_driver(rig, instrument, Launch(simulate=simulate, trace=trace), "logger", connected)


@logger.command()
def status(rig_file: RigFile, instrument: Name = None, simulate: Simulate = False, trace: Trace = None) -> None:
    """Show what the logger holds, and whether it is recording. This changes nothing."""

    async def work(rig: "Rig", driver: "FieldLogger", identity: "Identity") -> None:
        say(f"{driver.setup.name}: {identity.model} {identity.serial}")
        say((await driver.status()).describe())

    _with_logger(rig_file, instrument, simulate, trace, work)


@logger.command()
def arm(
    rig_file: RigFile,
    instrument: Name = None,
    every: Annotated[
        str | None, typer.Option(metavar="TIME", help="Between stored records. Default: the rig file's interval.")
    ] = None,
    average: Annotated[int, typer.Option(metavar="N", min=1, help="Samples averaged into each record.")] = 1,
    erase: Annotated[bool, typer.Option("--erase", help="Stop and erase the recording that it holds.")] = False,
    simulate: Simulate = False,
    trace: Trace = None,
) -> None:
    """Set the logger's clock, channels, sampling and averaging, and start it."""
    from rig.cli import times

    interval = None
    if every is not None:
        interval = times.seconds(every, "--every", times.LONGEST_WAIT)

    async def work(rig: "Rig", driver: "FieldLogger", identity: "Identity") -> None:
        from rig.driver.field_logger import arm_logger

        started, now = await arm_logger(driver, interval or driver.setup.interval, average, erase=erase)
        if started:
            say(f"{driver.setup.name} is recording.")
        else:
            say(f"{driver.setup.name} is set up: now start it with its keys.")
        say(now.describe())

    _with_logger(rig_file, instrument, simulate, trace, work)


@logger.command()
def download(
    rig_file: RigFile,
    instrument: Name = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder. A broken download in it is continued.")
    ] = None,
    stop: Annotated[bool, typer.Option("--stop", help="Stop the recording first.")] = False,
    erase: Annotated[bool, typer.Option("--erase", help="Stop it, read it twice, and erase it if both agree.")] = False,
    start: Annotated[
        str | None, typer.Option(metavar="WHEN", help="When it started, if it cannot tell: 2026-01-05T10:00+01:00.")
    ] = None,
    every: Annotated[str | None, typer.Option(metavar="TIME", help="Its interval, if it cannot tell.")] = None,
    simulate: Simulate = False,
    trace: Trace = None,
) -> None:
    """Read the logger's memory into a run. It goes on recording, and nothing is erased, unless you say so."""
    from datetime import datetime

    from rig.cli import times
    from rig.commission.download import Download, DownloadRequest

    began = None
    try:
        if start is not None:
            began = datetime.fromisoformat(start).timestamp()
    except (ValueError, OverflowError, OSError):
        raise BadInput(f"--start: '{start}' is not a date and time; write it like 2026-01-05T10:00+01:00") from None
    interval = None
    if every is not None:
        interval = times.seconds(every, "--every", times.LONGEST_WAIT)
    request = DownloadRequest(out, stop, erase, began, interval)
    transfers: list[Download] = []

    async def work(rig: "Rig", driver: "FieldLogger", identity: "Identity") -> None:
        with step("Asking the logger") as transfer:

            def advance(doing: str, done: int, total: int) -> None:
                transfer.title = f"{doing}: {done} of {total} records"
                transfer.advance_to(done / total)

            transfers.append(Download(rig, driver, identity, advance, lambda text: say(f"Warning: {text}")))
            await transfers[0].run(request)

    try:
        _with_logger(rig_file, instrument, simulate, trace, work)
    except Aborted as error:
        if not transfers or transfers[0].finished or (folder := transfers[0].folder) is None:
            raise
        kept = f"{transfers[0].stored} records are kept, and nothing was erased"
        raise Aborted(f"{error}.\n{kept}. To go on, repeat the command with --out {quoted(folder)}") from None
    finally:
        if transfers and transfers[0].finished:
            say(f"{transfers[0].stored} records are in {transfers[0].folder}")
    if erase:
        say("The logger is erased.")
    else:
        say("The logger still holds them.")
