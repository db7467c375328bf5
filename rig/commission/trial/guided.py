"""Runs the trial. It asks before each move, and the heat is on only briefly and only while there is flow."""

import asyncio
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial

from rig.commission.by_hand import Driving
from rig.commission.trial import measuring
from rig.commission.trial.plan import Move, is_flow
from rig.commission.trial.watchdog import Watchdog, try_watchdog
from rig.control.limits import beyond
from rig.control.live_rig import LiveRig
from rig.ground import threads
from rig.ground.errors import Aborted
from rig.ground.units import duration_text
from rig.record.message import Quantity
from rig.record.wording import commissioning
from rig.record.wording.outputs import SET

ANSWER_WITHIN = 180.0  # s
_SHOWN_FOR = 3.0  # An output is on for at least this many seconds, so that a person can see or hear it.


@dataclass
class Measured:
    delay: float | None = None  # None for an output that cannot be read back
    resolution: float | None = None


@dataclass
class GuidedTrial(Driving):
    """A trial of the outputs. `ask` may block, and returns None if nobody can answer. Without it, the answer is yes."""

    purpose = "trial"
    moves: list[Move]
    ask: Callable[[str], bool | None] | None
    skipped: Collection[str]
    watchdog_within: float
    measured: dict[str, Measured] = field(default_factory=dict)
    not_tried: dict[str, str] = field(default_factory=dict)  # with the reason
    watchdog: Watchdog | None = None
    is_finished: bool = False
    _on: list[Move] = field(default_factory=list)
    _settled_at: float = 0.0

    async def work(self, live: LiveRig) -> None:
        self._refuse_if_interlocked(live)
        await live.take_charge(sequence=False)
        live.outputs.starting_until = math.inf  # no flow is expected until a pump has been agreed to
        needed = None
        for move in self.moves:
            name = move.output.name
            if needed:
                self.not_tried[name] = f"it may need {needed}, which was not tried"
            elif reason := await self._try(live, move):
                self.not_tried[name] = reason
                if move.stays:
                    needed = name
        if not needed:
            await self._try_the_watchdog(live)
        self.is_finished = True

    def _refuse_if_interlocked(self, live: LiveRig) -> None:
        """Raises Aborted if an interlock's limit is passed.

        The exception is a low limit with a delay, if the trial has an output that can bring the flow up.
        """
        can_bring_flow = any(move.brings_flow for move in self.moves)
        for limit in self.rig.interlocks:
            is_low = limit.below is not None and live.live.value(limit.channel) < limit.below
            if (cause := beyond(limit, live.live)) and not (is_low and limit.delay and can_bring_flow):
                if is_low:
                    remedy = ". If heatrig starts the pump, give its [[start]] step an `until`"
                else:
                    remedy = ""
                raise Aborted(f"nothing was moved: interlock {limit.name} forbids it ({cause}){remedy}")

    async def _try(self, live: LiveRig, move: Move) -> str:
        """Tries one output. Returns why it was not tried, or an empty text."""
        output = move.output
        if output.name in self.skipped:
            return "it was skipped"
        if move.value is None:
            return "it has no `limits`, so no value is known to be harmless"
        if not move.brings_flow:
            await self._until_there_is_flow(live)
        if move.stays:
            how_long = "and leave it so until the end"
        else:
            how_long = "for a moment"
        if not await self._agrees(live, f"Set {output.name} to {output.unit.show(move.value)}, {how_long}?"):
            return "you declined"
        if move.stays and any(step.wait or step.until for step in move.then):
            live.outputs.starting_until = -math.inf
        measured = await self._measure(live, move, move.value)
        if not await self._agrees(live, f"Did {output.name} respond on the rig, and nothing else?"):
            live.outputs.hurry.set()  # What is called a pump may be a heater, so nothing may run on.
            raise Aborted(
                f"{output.name} is not wired as the rig file says ({output.instrument}:{output.wire.terminal})"
            )
        self.measured[output.name] = measured
        if move.stays:
            self._on.append(move)
            for step in move.then:
                await live.outputs.drive(step.output, step.value)
                await live.outputs.wait_after(step)
        return ""

    async def _measure(self, live: LiveRig, move: Move, value: float) -> Measured:
        output = move.output
        clock = live.log.clock
        delay = await self._move(live, move, value)
        shown_until = clock.now() + _SHOWN_FOR
        step = None
        if move.limits and measuring.shows_its_number(live, output):
            step = await measuring.resolution(live, output, move.limits, delay)
            await live.outputs.drive(output.name, value)
            if move.stays:
                self._settled_at = clock.now() + self.rig.outputs[output.name].shows_within + _SHOWN_FOR
        await asyncio.sleep(max(0.0, shown_until - clock.now()))
        if not move.stays:
            delay = max(delay, await self._move(live, move, output.safe))
        if not output.read_back:
            return Measured(None, step)
        return Measured(math.ceil(10 * delay + 1e-3) / 10, step)

    async def _move(self, live: LiveRig, move: Move, value: float) -> float:
        output = move.output
        if value != output.safe and not move.brings_flow:
            await self._until_there_is_flow(live)
        delay = await measuring.timed_move(live, output, value)
        live.log.event("output", SET(output.name, value=Quantity(value, output.unit.text)))
        return delay

    async def _until_there_is_flow(self, live: LiveRig) -> None:
        """Waits for the flow. If it does not come, its interlock ends the trial."""
        live.outputs.starting_until = -math.inf
        limits = [limit for limit in self.rig.interlocks if is_flow(self.rig, limit.channel)]
        while any(  # noqa: ASYNC110
            beyond(limit, live.live) or live.live.reason(limit.channel) for limit in limits
        ):
            await asyncio.sleep(0.25)

    async def _try_the_watchdog(self, live: LiveRig) -> None:
        if not self.rig.heartbeat:
            return
        plc = self.rig.outputs[self.rig.heartbeat.output].instrument
        tried = [move for move in self.moves if move.output.name in self.measured]
        moves = [move for move in tried if move.output.instrument == plc and move.output.read_back]
        if not moves:
            return
        names = ", ".join(move.output.name for move in moves)
        longest = duration_text(self.watchdog_within)
        if not await self._agrees(live, f"Test the watchdog? {names} will be on with no heartbeat, {longest} at most."):
            return
        # The last small step must have had time to show. Otherwise a late write would look like the watchdog's work.
        await asyncio.sleep(max(0.0, self._settled_at - live.log.clock.now()))
        for move in moves:
            if move not in self._on and move.value is not None:
                await self._move(live, move, move.value)
        live.log.event("output", commissioning.HEARTBEAT_STOPPED(plc, longest=self.watchdog_within))
        self.watchdog = await try_watchdog(live, moves, self.watchdog_within)

    async def _agrees(self, live: LiveRig, question: str) -> bool:
        if self.ask is None:
            return True
        try:
            with live.log.clock.waiting_for_person():
                async with asyncio.timeout(ANSWER_WITHIN):
                    answer = await asyncio.wrap_future(threads.start(partial(self.ask, question)))
        except TimeoutError:
            raise Aborted(f"there was no answer for {duration_text(ANSWER_WITHIN)}, so the trial was ended") from None
        if answer is None:
            raise Aborted("there is nobody to answer; run it at a terminal, or add --yes")
        return answer
