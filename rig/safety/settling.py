"""Carries out a stop sequence that the rig record says is owed, and sees to it that one which fails is tried again."""

import asyncio
import contextlib
import os
import subprocess
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from rig.config.rig import Rig
from rig.driver.link import Lines
from rig.ground import file_lock
from rig.ground.clock import Clock
from rig.ground.errors import BadInput
from rig.ground.processes import start_detached
from rig.ground.shell import quoted
from rig.record.message import Message
from rig.record.wording.guard import MADE_SAFE_LATER
from rig.safety import locks, rig_record, shared_folder
from rig.safety.eviction import Eviction, Show
from rig.safety.rig_record import Owed
from rig.safety.securing import Securing
from rig.storage.amending import add_event
from rig.storage.log import Log
from rig.storage.reader import RunFile

_READ_BACK = MADE_SAFE_LATER()
_BACK_UP_AFTER = 1.0  # s; a stop sequence that is over sooner needs no second process


class CannotSettle(BadInput):
    def __init__(self, owed: Owed, error: Exception) -> None:
        super().__init__(
            f"{owed}: its stop sequence cannot be built ({error}), so its OUTPUTS MAY NOT BE SAFE; "
            "run `rig safe` with its rig file"
        )


def settle(
    owed: Owed, show: Show, *, purpose: str = locks.GUARD, once: bool = False, now: bool = False
) -> dict[str, str]:
    """Returns the outputs that are not safe, and why. With `once`, a write that fails is not tried again.

    Raises RigInUse if a command has the rig, and CannotSettle if the stop sequence cannot be built.
    """
    rig = _rig_of(owed)
    if once:
        rig = trying_for(rig, 0.0)
    was_stored = owed.is_open
    if purpose != locks.RETRY:
        Eviction(purpose, show, now=now).wait_for_guard(owed.addresses)
    with locks.holding_outputs(owed.addresses, purpose) as hold:
        if was_stored and not owed.is_open:  # the guard has done it
            return {}
        show(f"{owed}: running the stop sequence of '{rig.name}'.")
        unsafe = _run_stop_sequence(owed, rig, hold, purpose, now)
        if not unsafe:
            close(owed)
            for other in rig_record.owed_by(rig):
                close(other)
    return unsafe


def stop_without_locks(owed: Owed, show: Show, *, now: bool) -> dict[str, str]:
    """Runs the stop sequence although a process that cannot be ended has the rig. Returns what is not safe.

    The outputs stay in the rig record, since that process may wake and set them again.
    """
    rig = _rig_of(owed)
    show(f"{owed}: running the stop sequence of '{rig.name}'.")
    with locks.Hold(locks.GUARD) as hold:
        return _run_stop_sequence(owed, rig, hold, locks.GUARD, now)


def _rig_of(owed: Owed) -> Rig:
    try:
        return owed.rig()
    except (BadInput, ValueError, LookupError, TypeError) as error:
        raise CannotSettle(owed, error) from None


def _run_stop_sequence(owed: Owed, rig: Rig, hold: locks.Hold, purpose: str, now: bool) -> dict[str, str]:
    log = Log(Clock())

    def back_up() -> bool:
        if purpose != locks.RETRY:
            keep_trying(owed)
        return True

    async def main() -> dict[str, str]:
        securing = Securing(rig, log, Lines())
        securing.obey(purpose, now)
        with hold.obeying(securing.obey):
            return await carry_out_backed_up(securing, log.clock, back_up)

    return log.clock.run(main())


async def carry_out_backed_up(securing: Securing, clock: Clock, back_up: Callable[[], bool]) -> dict[str, str]:
    """Runs the stop sequence for a command that has no guard, and that may be ended before the rig is safe.

    While the sequence lasts, `back_up` is called each second, off the event loop, until it returns True. It should
    call `keep_trying`. The guard which that starts gets the rig only if the command lets go with outputs still owed.
    """
    sequence = asyncio.create_task(securing.carry_out())
    while True:
        await asyncio.wait([sequence], timeout=_BACK_UP_AFTER)
        if sequence.done() or await clock.blocking(back_up):
            return await sequence


def trying_for(rig: Rig, seconds: float) -> Rig:
    """Returns the rig with another time for which a safe write is tried again."""
    return replace(rig, safety=rig.safety.model_copy(update={"retry_for": seconds}))


def close(owed: Owed, how: Message = _READ_BACK) -> None:
    """Takes the outputs out of the rig record, since they are safe."""
    owed.close()
    note_in_run(owed, how)


def note_in_run(owed: Owed, how: Message = _READ_BACK) -> None:
    """Tells the run that its outputs are safe now, if it is still where it was and can be written to."""
    if not owed.run:
        return
    when = f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S}"
    with contextlib.suppress(BadInput, OSError, ValueError, LookupError, TypeError):
        with RunFile(Path(owed.run)) as run:
            if run.state.was_left_safe or run.state.measurement != owed.measurement:
                return
        add_event(Path(owed.run), "safe", how, lambda state: replace(state, unsafe={}, made_safe=when))


def show_result(owed: Owed, unsafe: Mapping[str, str], show: Show) -> None:
    for name, problem in unsafe.items():
        show(f"{owed}: OUTPUT NOT SAFE: {name} ({problem}). Make the rig safe BY HAND now.")
    if not unsafe:
        show(f"{owed}: every output is safe.")


def remedy(owed: Owed) -> str:
    forget = f"rig reset {quoted(owed.rig_file)} --forget-outputs"
    return f"The guard keeps trying. If the rig is safe and that instrument will not come back, run: {forget}"


def retry_lock(owed: Owed) -> Path:
    return shared_folder.path() / f"{owed.name}.retrying"


def keep_trying(owed: Owed) -> None:
    """Puts the outputs in the rig record if they are not there yet, and has a guard try until they are safe."""
    with contextlib.suppress(OSError):
        if not owed.is_open:
            owed.store()
    start_retrying(owed)


def start_retrying(owed: Owed) -> None:
    """Starts a guard that keeps trying until the outputs are safe, unless one is at work already."""
    with contextlib.suppress(OSError):  # the record stays, for `rig safe` and the boot command
        if owed.plan and not file_lock.is_taken(retry_lock(owed)):
            streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
            Clock().start(start_detached(["rig.safety.guard", owed.name], env=environment, **streams).wait)
