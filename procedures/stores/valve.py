"""Keeps a valve open only while its readings arrive, and closes it however the test ends."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from rig.method import Aborted, Job, duration_text, stale_after

if TYPE_CHECKING:
    from rig.method import Test

_ATTEMPTS = 3


class Interrupted(Exception):
    """Raised when a measurement is disturbed, so that what was measured so far cannot be used."""


def check_valve(job: Job, role: str) -> None:
    if job.rig:
        output = job.rig.outputs.get(job.name_for(role))
    else:
        output = None
    if output and (output.safe != 0 or output.start):
        remedy = "give it safe = 0 and no start (and scale = -1, offset = 1 if the wire's 0 opens it)"
        job.document.fault(f"channels.{role}", f"{output.name} must be shut unless the test opens it; {remedy}")


async def from_the_start(test: "Test", attempt: Callable[[], Awaitable[None]]) -> None:
    """Runs `attempt`, and runs it again from its start if it is interrupted."""
    for left in reversed(range(_ATTEMPTS)):
        try:
            return await attempt()
        except Interrupted as error:
            if not left:
                raise Aborted(f"interrupted {_ATTEMPTS} times, last because {error}") from None
            test.log(f"{error}: the valve is shut, and the test starts again from conditioning", "warning")


class LatestReadings:
    """Holds the newest reading of each role. The last role is the flow, and each of its readings calls `on_flow`."""

    def __init__(self, test: "Test", roles: Sequence[str]) -> None:
        self._test = test
        self.flow = roles[-1]
        self.values = dict.fromkeys(roles, math.nan)
        self.times = dict.fromkeys(roles, -math.inf)
        self.on_flow: Callable[[float], None] = lambda t: None
        self._news = asyncio.Event()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for role in self.values:
                stack.enter_context(self._test.watching(role, partial(self._take, role)))
            yield

    def _take(self, role: str, t: float, _: float) -> None:
        if not math.isnan(value := self._test.value(role)):
            self.values[role] = value
            self.times[role] = t
            if role == self.flow:
                self.on_flow(t)
        self._news.set()

    def patience(self, role: str) -> float:
        return stale_after(self._test.interval(role))

    def _left(self) -> tuple[float, str]:
        """Returns the seconds until a reading is lost, and its role."""
        return min((t + self.patience(role) - self._test.now(), role) for role, t in self.times.items())

    async def arrive(self, until: float) -> None:
        """Waits for a fresh reading of each role."""
        while (left := self._left())[0] <= 0:
            if self._test.now() >= until:
                raise Interrupted(f"there is no reading of {left[1]}")
            await self._wait(until - self._test.now())

    async def next(self, at_most: float) -> None:
        """Waits for any reading. It raises Interrupted if a role has had no reading for too long."""
        await self._wait(min(at_most, self._left()[0]))
        if (left := self._left())[0] <= 0:
            raise Interrupted(f"the reading of {left[1]} was lost")

    async def _wait(self, seconds: float) -> None:
        self._news.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(max(seconds, 1e-3)):
                await self._news.wait()


class Valve:
    """A shut-off valve, and whatever sets the flow behind it: an output, a loop or the operator."""

    def __init__(self, test: "Test", job: Job, role: str, readings: LatestReadings) -> None:
        self._test = test
        self._role = role
        self._readings = readings
        if job.rig:
            self._setter = job.rig.output_for(job.name_for(readings.flow))
        else:
            self._setter = None
        self.flow = math.nan  # as last set

    async def set_flow(self, flow: float) -> None:
        if self._setter and self._setter.limits:
            flow = min(max(flow, self._setter.limits[0]), self._setter.limits[1])
        if not abs(flow - self.flow) <= 0.004 * flow:
            await self._promptly(self._readings.flow, flow)
            self.flow = flow

    async def _promptly(self, role: str, value: float) -> None:
        """Sets an output, or raises Interrupted if that takes too long.

        An ordinary write could wait for minutes, and nothing would check the readings in that time.
        """
        try:
            async with asyncio.timeout(self._readings.patience(self._readings.flow)):
                await self._test.set({role: value}, quietly=True)
        except TimeoutError:
            raise Interrupted(f"{role} could not be set") from None

    @contextlib.asynccontextmanager
    async def opened(self, flow: float) -> AsyncIterator[None]:
        try:
            await self.set_flow(flow)
            await self._promptly(self._role, 1.0)
            yield
        finally:
            await _whatever_comes(self._shut())

    async def _shut(self) -> None:
        await self._test.set({self._role: 0.0}, quietly=True)
        if not self._setter:  # else a loop would wind up, and the operator be told to raise the flow
            await self._test.set({self._readings.flow: 0.0}, quietly=True)

    async def flow_stops(self, delay: float) -> None:
        """Waits until the flow has stopped, and raises Aborted if the water runs on."""
        readings = self._readings
        closed = self._test.now()
        patience = 60.0 + 3 * delay
        while readings.times[readings.flow] <= closed or readings.values[readings.flow] > 0.03 * self.flow:
            if self._test.now() > closed + patience:
                problem = f"water still flows {duration_text(patience)} after {self._role} was closed"
                raise Aborted(f"{problem}; shut it by hand, then check the valve and the flow meter's zero")
            await readings.next(patience)


async def _whatever_comes(work: Awaitable[None]) -> None:
    """Finishes `work` however often the caller is cancelled meanwhile."""
    task = asyncio.ensure_future(work)
    cancelled = False
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            cancelled = True
    task.result()
    if cancelled:
        raise asyncio.CancelledError


@contextlib.asynccontextmanager
async def held_open(test: "Test", role: str) -> AsyncIterator[None]:
    """Holds open a valve that has no flow meter, and shuts it however the block ends."""
    try:
        await test.set({role: 1.0})
        yield
    finally:
        await _whatever_comes(test.set({role: 0.0}))
