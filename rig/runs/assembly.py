"""Puts the parts of a run together and carries it out, whether it is new or resumed."""

import asyncio
import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from rig.channels.channel import Channel, Stream
from rig.config.rig import Rig
from rig.control.live_rig import LiveRig
from rig.engine.run import Companion, Run, Start
from rig.ground.threads import on_loop
from rig.record.state import RunState
from rig.runs.reloading import Reloader, store_by
from rig.runs.site import Launch, Site
from rig.safety import rig_record
from rig.storage import mailbox
from rig.storage.layout import Layout
from rig.storage.log import Log
from rig.storage.writer import Writer

if TYPE_CHECKING:
    from rig.method.procedure import Procedure
    from rig.verdict.results import Results


@dataclass
class RunSetup:
    folder: Path
    rig: Rig
    streams: Sequence[Stream]
    derived: Sequence[Channel]
    state: RunState
    procedure: "Procedure | None"
    plan: "Results | None"
    zero: float | None = None  # the UTC at which a resumed run began
    stored: Layout | None = None  # of a resumed run, with the channels that have been removed


def folder_id(folder: Path) -> int:
    """Returns a number that a folder keeps when it is renamed, and that a copy of it does not get."""
    return folder.stat().st_ino


def claimed(state: RunState, folder: Path) -> RunState:
    """Returns the state of a run that goes on in this folder, on this PC."""
    if state.simulated:
        return state
    return replace(state, pc=rig_record.this_pc(), folder_id=folder_id(folder))


def carry_out(
    setup: RunSetup, place: Site, launch: Launch, start: Start, prepare: Callable[[LiveRig], None] = lambda rig: None
) -> Run:
    """Builds the run and carries it out. `prepare` is called when all is built, before anything runs."""
    clock = place.clock
    on_disk_trouble: list[Callable[[str | None], None]] = []

    def disk_trouble(error: str | None) -> None:
        for listener in on_disk_trouble:
            listener(error)

    writer = Writer(setup.folder, disk_trouble, gather_for=place.gather_for)
    try:
        rig = LiveRig(setup.rig, setup.streams, setup.derived, Log(clock, writer, setup.state), place.lines, place.tick)
        run = Run(setup.folder, rig, start, place, setup.procedure, setup.plan)
        zero = clock.utc() - clock.now() if setup.zero is None else setup.zero
        present = Layout(setup.streams, setup.derived)
        store_by(run, setup.stored or present, present, zero)
        prepare(rig)

        async def main() -> None:
            on_disk_trouble.append(functools.partial(on_loop, asyncio.get_running_loop(), run.disk_trouble))
            # The guard comes last, so that it is dismissed before any other companion may hold up the loop.
            reloader = Reloader(run, place, zero)
            companions = [*_companions(setup.rig, launch), lambda run: reloader.taking_orders()]
            await run.carry_out([*companions, lambda run: _guarding(run, place)])

        clock.run(main())
    finally:
        folder = writer.folder()
        writer.close()
        mailbox.tidy(folder)
    if folder.resolve() != setup.folder.resolve():  # else it keeps the short name that the user knows
        run.folder = folder
    return run


@contextlib.contextmanager
def _guarding(run: Run, place: Site) -> Iterator[None]:
    def stop(by: str, now: bool) -> None:
        run.stop(by, now=now)

    with place.guarding(run.rig, stop, run.folder, run.restart, drives=run.drives) as update_record:
        run.on_ending.append(update_record)
        yield


def _companions(rig: Rig, launch: Launch) -> list[Companion]:
    companions = list(launch.companions)
    if rig.mqtt:
        from rig.messages.mqtt import publishing

        companions.append(publishing)
    if launch.notify or not launch.simulate:
        from rig.runs.notifying import notifying

        companions.append(notifying)
    return companions
