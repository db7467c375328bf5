"""Starts threads that cannot keep a process alive, because work that hangs must not delay the end of a run."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures import wait as wait_for
from typing import Any, TypeVar

T = TypeVar("T")
_PATIENCE = 2.0  # s for work that is still going when its event loop closes


def on_loop(loop: asyncio.AbstractEventLoop, work: Callable[..., object], *arguments: object) -> None:
    """Hands work from another thread to an event loop, unless that has closed."""
    with contextlib.suppress(RuntimeError):
        loop.call_soon_threadsafe(work, *arguments)


def start(work: Callable[[], T]) -> Future[T]:
    """Does the work in a thread of its own."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def carry_out() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=carry_out, daemon=True).start()
    return future


class DaemonExecutor(ThreadPoolExecutor):
    """Runs the work of `asyncio.to_thread`. Python's own executor has few threads, and waits for them for ever."""

    def __init__(self) -> None:
        super().__init__()
        self._unfinished: set[Future[Any]] = set()

    def submit(self, work: Callable[..., T], /, *arguments: Any, **named: Any) -> Future[T]:
        future = start(lambda: work(*arguments, **named))
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if wait:
            wait_for(self._unfinished.copy(), _PATIENCE)
