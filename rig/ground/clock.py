"""Provides the clock of a run, real or simulated.

Intervals use the event loop's time, so `asyncio.sleep` and `asyncio.timeout` follow this clock too.
"""

import asyncio
import math
import selectors
import sys
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from rig.ground import threads

T = TypeVar("T")


def _elapsed() -> float:
    """Returns monotonic seconds. `time.monotonic` stops while Linux or macOS sleeps, and is coarse on Windows."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "win32":
        return time.perf_counter()
    return time.clock_gettime(time.CLOCK_MONOTONIC)


class _RealLoop(asyncio.SelectorEventLoop):
    """The event loop for real time. It is a selector loop on Windows too, because aiomqtt needs one."""

    def __init__(self) -> None:
        super().__init__()
        self._clock_resolution = 1e-7
        self.set_default_executor(threads.DaemonExecutor())

    def time(self) -> float:
        return _elapsed()


class Clock:
    """Gives the run time, in seconds since the run began. The PC's sleep counts, but a step of its clock does not."""

    def __init__(self) -> None:
        self._origin = self._monotonic()

    def _monotonic(self) -> float:
        return _elapsed()

    def now(self) -> float:
        return self._monotonic() - self._origin

    def utc(self) -> float:
        """Returns the PC's clock in seconds since 1970. Use it only for timestamps, since it can step."""
        return time.time()

    def from_utc(self, utc: float) -> float:
        return self.now() + utc - self.utc()

    def restart_at(self, run_time: float) -> None:
        self._origin = self._monotonic() - run_time

    async def sleep_until(self, run_time: float) -> None:
        await asyncio.sleep(max(0.0, run_time - self.now()))

    async def blocking(self, work: Callable[[], T]) -> T:
        """Do disk work or a long calculation off the event loop."""
        return await asyncio.to_thread(work)

    def start(self, work: Callable[[], T]) -> Future[T]:
        """Begins disk work off the event loop, and does not wait for it."""
        return threads.start(work)

    @contextmanager
    def waiting_for_person(self) -> Iterator[None]:
        """Inside this block, a simulated clock goes no faster than a real one."""
        yield

    def _new_loop(self) -> asyncio.AbstractEventLoop:
        return _RealLoop()

    def run(self, main: Coroutine[Any, Any, T]) -> T:
        with asyncio.Runner(loop_factory=self._new_loop) as runner:
            return runner.run(main)


class SimulatedClock(Clock):
    """Jumps to the next timer whenever every task waits. `speed` limits it to so many times real time."""

    def __init__(self, start: float | None = None, speed: float | None = None) -> None:
        self.elapsed = 0.0
        if start is None:
            self.epoch = float(round(time.time()))
        else:
            self.epoch = start
        self._speed = speed
        self._people = 0
        super().__init__()

    def _monotonic(self) -> float:
        return self.elapsed

    def utc(self) -> float:
        return self.epoch + self.elapsed

    async def blocking(self, work: Callable[[], T]) -> T:
        return work()  # on a thread it would take a simulated time that depends on the machine's load

    def start(self, work: Callable[[], T]) -> Future[T]:
        done: Future[T] = Future()
        done.set_result(work())
        return done

    @contextmanager
    def waiting_for_person(self) -> Iterator[None]:
        self._people += 1
        try:
            yield
        finally:
            self._people -= 1

    @property
    def speed(self) -> float | None:
        if self._speed:
            return self._speed
        if self._people:
            return 1.0
        return None

    def _new_loop(self) -> asyncio.AbstractEventLoop:
        return _JumpingLoop(self)


class _JumpingSelector(selectors.DefaultSelector):
    def __init__(self, clock: SimulatedClock) -> None:
        super().__init__()
        self._clock = clock
        self._owed = 0.0
        self._turns = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        clock = self._clock
        if timeout == 0 and not clock.speed and len(self.get_map()) == 1:
            # Only the loop's own wake-up socket is watched, so asking the system at every turn would only cost time.
            self._turns += 1
            if self._turns % 16:
                return []
        if not timeout:
            return super().select(timeout)
        if speed := clock.speed:
            self._owed += timeout / speed
            if self._owed > 0.002:  # shorter sleeps overshoot, so they are saved up
                began = time.perf_counter()
                events = super().select(self._owed)
                self._owed -= time.perf_counter() - began
                if events and self._owed > 0:  # woken early, by another thread
                    clock.elapsed += max(0.0, timeout - self._owed * speed)
                    self._owed = 0.0
                    return events
        clock.elapsed = max(clock.elapsed + timeout, math.nextafter(clock.elapsed, math.inf))
        return []


class _JumpingLoop(asyncio.SelectorEventLoop):
    def __init__(self, clock: SimulatedClock) -> None:
        self._simulated = clock
        super().__init__(_JumpingSelector(clock))
        self._clock_resolution = 1e-7  # the same on every platform, and above the rounding of months of seconds

    def time(self) -> float:
        return self._simulated.elapsed
