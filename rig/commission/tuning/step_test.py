"""Runs the step test. It starts the rig, lets it rest, and twice moves one loop's output and moves it back."""

import asyncio
import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rig.commission.by_hand import Driving
from rig.commission.tuning.response import LEAST_READINGS, Response, Tuning, fit, is_still, propose
from rig.commission.tuning.steps import Steps
from rig.control.live_rig import LiveRig
from rig.ground.errors import Aborted
from rig.ground.units import Array
from rig.record.message import Quantity
from rig.record.wording import commissioning as words

PARTS = 5  # the rest, and two steps with their returns
# The rest lasts at least this share of the longest wait, so that the start sequence's effect can show.
_LEAST_REST = 0.1


@dataclass
class StepTest(Driving):
    """A step test of one loop. `response` and `tuning` stay None if it is ended early."""

    purpose = "tune"
    steps: Steps
    response: Response | None = None
    tuning: Tuning | None = None
    _readings: list[tuple[float, float]] = field(default_factory=list)
    _news: asyncio.Event = field(default_factory=asyncio.Event)

    async def work(self, live: LiveRig) -> None:
        steps = self.steps
        loop = self.steps.loop
        await live.take_charge()
        live.controllers[loop.input].set_value = None
        await live.outputs.drive(loop.output, steps.base)
        for name, value in steps.set_values.items():
            live.controllers[name].set_value = value
        for output, value in steps.outputs.items():
            await live.outputs.drive(output, value)
        live.live.watch(loop.input, self._take)
        rest = await self._rest(live)
        room = steps.room_around(float(rest[-3:].mean()), self.rig)
        first = await self._there_and_back(live, room, None)
        # The second step has another length. A swing of the rig's own may be in time with one step, but not with both.
        held = first[1][0] - first[0][0]
        second = await self._there_and_back(live, room, held / 2)
        t, values = np.array(self._readings[max(0, min(len(rest) // 2, len(rest) - LEAST_READINGS)) :]).T
        response = await live.log.clock.blocking(partial(fit, t, values, [*first, *second]))
        # What moves only once a long step is nearly over cannot be logged_at from the rig's own movement.
        if not response.is_clear or response.dead_time > steps.longest / 2:
            channel = self.rig.channels[loop.input]
            raise Aborted(
                f"no tuning is proposed: {channel.name} did not follow {loop.output} clearly, beside"
                f" {channel.unit.difference.show(response.unexplained, 2)} of noise and disturbance. Make --step"
                " larger or --for longer, choose another --from, or bring the rig to a working point with --set"
            )
        refresh = max(source.refresh or 0.0 for source in live.live.sources(loop.input))
        interval = max(live.live.interval(loop.input), float(np.median(np.diff(t))), refresh)
        self.response = response
        self.tuning = propose(response, loop.limits[1] - loop.limits[0], interval)

    def _take(self, t: float, value: float) -> None:
        if not math.isnan(value):
            self._readings.append((t, value))
            self._news.set()

    async def _rest(self, live: LiveRig) -> Array:
        steps = self.steps
        loop = self.steps.loop
        clock = live.log.clock
        level = Quantity(steps.base, self.rig.outputs[loop.output].unit.text)
        earliest = clock.now() + _LEAST_REST * steps.longest
        live.log.event("tune", words.COMING_TO_REST(loop.output, value=level, channel=loop.input))
        rest = await self._watch(live, steps.longest, lambda values: clock.now() >= earliest and is_still(values))
        if len(rest) < LEAST_READINGS:
            raise Aborted(f"{loop.input} gave only {len(rest)} readings; make --for longer")
        return rest

    async def _there_and_back(
        self, live: LiveRig, room: tuple[float, float], seconds: float | None
    ) -> list[tuple[float, float]]:
        """Makes a step and its return, and returns the time and size of both moves.

        Without `seconds`, the step lasts twice as long as it takes to settle.
        """
        steps = self.steps

        def is_too_far() -> bool:
            return not room[0] < self._readings[-1][1] < room[1]

        if is_too_far():
            raise Aborted(f"{steps.loop.input} has not come back from the step; make --for longer, or --step smaller")
        before = self._readings[-1][1]
        up = await self._move(live, steps.base + steps.step)
        if seconds is None:
            await self._watch(live, steps.longest, lambda values: is_too_far() or is_still(values, before))
            taken = live.log.clock.now() - up
            seconds = min(taken, steps.longest - taken)
        if not is_too_far():
            await self._watch(live, seconds, lambda values: is_too_far())
        if is_too_far():
            live.log.event("tune", words.FAR_ENOUGH(steps.loop.input))
        stepped = self._readings[-1][1]
        down = await self._move(live, steps.base)
        await self._watch(live, steps.longest, lambda values: is_still(values, stepped))
        return [(up, steps.step), (down, -steps.step)]

    async def _move(self, live: LiveRig, value: float) -> float:
        name = self.steps.loop.output
        channel = self.rig.channels[self.steps.loop.input]
        await live.outputs.drive(name, value)
        reading = Quantity(self._readings[-1][1], channel.unit.text)
        level = Quantity(value, self.rig.outputs[name].unit.text)
        live.log.event("tune", words.STEP(name, value=level, channel=channel.name, reading=reading))
        return live.log.clock.now()

    async def _watch(self, live: LiveRig, seconds: float, enough: Callable[[Array], bool]) -> Array:
        """Returns the readings from now until they are `enough`, or the time is up."""
        first = len(self._readings)
        channel = self.rig.channels[self.steps.loop.input]
        values = np.empty(0)
        logged_at = live.log.clock.now()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not (len(values) and enough(values)):
                    self._news.clear()
                    await self._news.wait()
                    values = np.append(values, [value for _, value in self._readings[first + len(values) :]])
                    if live.log.clock.now() - logged_at >= 120:
                        logged_at = live.log.clock.now()
                        live.log.event(
                            "readings", words.READING(channel.name, reading=Quantity(values[-1], channel.unit.text))
                        )
        return values
