"""Deals with the PC that a run is on: its signals, its disk, its clock and its sleep."""

import asyncio
import contextlib
import math
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator, Sequence
from pathlib import Path
from typing import Any

from rig.channels.channel import Stream
from rig.ground import windows
from rig.ground.errors import BadInput
from rig.ground.threads import on_loop
from rig.ground.units import duration_text
from rig.record.message import Message
from rig.record.signals import StopSignal
from rig.record.wording import run as words
from rig.storage.log import Log

_SPARE_BYTES = 50e6
_caught: dict[int, Any] = {}  # the signals that are being caught, each with its handler from before
_forking = threading.local()


@contextlib.contextmanager
def catching_signals(stop: Callable[[StopSignal], None], log: Log | None = None) -> Iterator[None]:
    """Turns each signal to end into a call of `stop` on the running loop, so that none cuts the stop sequence short."""
    loop = asyncio.get_running_loop()
    before = {}

    def warn(error: str) -> None:
        if log:
            on_loop(loop, log.event, "host", words.NO_SHUTDOWN_WARNING(error=error), "warning")

    if threading.current_thread() is threading.main_thread():
        for cause in StopSignal:
            number = getattr(signal, cause.name, None)
            if number and not (cause is StopSignal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN):  # nohup
                before[number] = signal.signal(number, lambda *_, cause=cause: on_loop(loop, stop, cause))
        if suspend := getattr(signal, "SIGTSTP", None):  # Ctrl-Z would freeze the interlocks with the heater on
            before[suspend] = signal.signal(suspend, signal.SIG_IGN)
    _caught.update(before)
    try:
        with windows.delaying_shutdown(
            lambda: on_loop(loop, stop, StopSignal.SHUTDOWN), lambda: on_loop(loop, stop, StopSignal.CLOSED), warn
        ):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
            _caught.pop(number, None)


def _before_fork() -> None:
    """Blocks the signals. Otherwise our handler would swallow one that is sent to the new worker at once."""
    if sys.platform != "win32":
        _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, list(_caught))


def _after_fork() -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _in_forked_worker() -> None:
    """Restores the handlers, since a `multiprocessing.Pool` waits for ever for a worker that catches its SIGTERM."""
    for number, handler in _caught.items():
        signal.signal(number, handler or signal.SIG_DFL)
    _caught.clear()
    _after_fork()


if sys.platform != "win32":
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_forked_worker)


class ExitCalled(Exception):
    """Stands for a SystemExit or a KeyboardInterrupt in a task."""


@contextlib.contextmanager
def containing_exits() -> Iterator[None]:
    """Makes `sys.exit()` fail only its own task. Otherwise it would end the event loop and the stop sequence."""

    async def contained(work: Coroutine[Any, Any, Any]) -> Any:
        try:
            return await work
        except (SystemExit, KeyboardInterrupt) as end:
            raise ExitCalled(repr(end)).with_traceback(end.__traceback__) from None

    def new_task(loop: asyncio.AbstractEventLoop, work: Any, **options: Any) -> "asyncio.Task[Any]":
        task = asyncio.Task(contained(work), loop=loop, **options)
        task.add_done_callback(lambda task: work.close())  # if it was cancelled before it began
        return task

    loop = asyncio.get_running_loop()
    loop.set_task_factory(new_task)
    try:
        yield
    finally:
        loop.set_task_factory(None)


def expected_bytes(streams: Sequence[Stream], duration: float) -> float:
    return sum(duration / stream.spacing * _bytes_of_a_row(stream) for stream in streams)


def _bytes_of_a_row(stream: Stream) -> int:
    numbers = len(stream.channels)
    if stream.mean:
        numbers *= 4
    return 50 + 9 * numbers


def check_disk(folder: Path, streams: Sequence[Stream], duration: float) -> None:
    needed = expected_bytes(streams, duration) + _SPARE_BYTES
    free = shutil.disk_usage(next(each for each in (folder.resolve(), *folder.resolve().parents) if each.exists())).free
    if free < needed:
        sizes = f"{duration_text(duration)} needs about {math.ceil(needed / 1e6)} MB, and {free // 10**6} MB is free"
        raise BadInput(f"{folder}: {sizes}; free some space, choose another --out, or store means")


class ClockWatch:
    """Notices and logs a step of the PC's clock. Timestamps follow the step, and intervals ignore it."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._offset = log.clock.utc() - log.clock.now()

    def tick(self, now: float) -> None:
        clock = self._log.clock
        before = clock.now()
        utc = clock.utc()
        after = clock.now()
        step = utc - before - self._offset
        if abs(step) > 1.0 and after - before < 0.1:
            self._offset += step
            if self._log.writer:
                self._log.writer.anchor(before, utc)
            wording = words.CLOCK_FORWARD if step > 0 else words.CLOCK_BACK
            self._log.event("clock", wording(step=abs(step)), "warning")


@contextlib.contextmanager
def keeping_awake(log: Log) -> Iterator[None]:
    """Asks the PC not to sleep, and warns in the log if it may all the same."""
    loop = asyncio.get_running_loop()
    done = threading.Event()

    def warn(message: Message) -> None:
        on_loop(loop, log.event, "host", message, "warning")

    def hold() -> None:
        if done.wait(1.0):  # the first scans go first
            return
        with contextlib.suppress(Exception):
            from wakepy import keep

            with keep.running(on_fail="pass") as mode:
                if mode.active:
                    if windows.has_modern_standby():
                        warn(words.MODERN_STANDBY())
                    done.wait()
                    return
        warn(words.MAY_SLEEP())

    threading.Thread(target=hold, name="keep awake", daemon=True).start()
    try:
        yield
    finally:
        done.set()
