"""Stops the heartbeat while the outputs are on, and sees what the PLC does about it."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from rig.commission.trial.measuring import LOOK_EVERY, read_back
from rig.commission.trial.plan import Move, is_flow
from rig.control.limits import beyond
from rig.control.live_rig import LiveRig
from rig.ground.errors import Aborted

_SAME_CYCLE = 0.25  # s; a read-back of several requests may have caught the PLC half-way


@dataclass(frozen=True)
class Watchdog:
    waited: float  # s without a heartbeat
    acted_after: float | None
    made_safe: list[str]
    heat_left_on: list[str]
    flow_left_on: list[str]  # These may be meant to run on.
    flow_was_lost: bool  # That ends the wait at once.

    @property
    def is_sound(self) -> bool:
        return bool(self.made_safe) and not self.heat_left_on


async def try_watchdog(live: LiveRig, moves: Sequence[Move], longest: float) -> Watchdog:
    """Stops the heartbeat, and returns what the watchdog did.

    The outputs of `moves` must be on, and on the heartbeat's instrument. The stop sequence has begun when this returns.
    """
    outputs = live.outputs
    clock = live.log.clock
    bank = outputs.banks[moves[0].output.instrument]
    flow_limits = [limit for limit in live.config.interlocks if is_flow(live.config, limit.channel)]
    heat = [move for move in moves if not move.brings_flow] or moves
    acted_after = None

    def is_off(move: Move) -> bool:
        return bank.is_safe(move.output)

    def has_lost_flow() -> bool:
        has_stopped = any(is_off(move) for move in moves if move.stays)
        return has_stopped or any(beyond(limit, live.live) for limit in flow_limits)

    began = clock.now()
    with outputs.trying_the_watchdog():
        while clock.now() - began < longest and not (has_lost_flow() or all(map(is_off, heat))):
            await asyncio.sleep(2 * LOOK_EVERY)
            await read_back(live, moves[0].output)
            if acted_after is None and any(map(is_off, moves)):
                acted_after = clock.now() - began
        await asyncio.sleep(_SAME_CYCLE)
        if not await read_back(live, moves[0].output):
            raise Aborted(f"{bank.station.name} did not answer, so it is not known what its watchdog did")
        waited = clock.now() - began
        if not acted_after and any(map(is_off, moves)):
            acted_after = waited
        found = Watchdog(
            waited,
            acted_after,
            made_safe=[move.output.name for move in moves if is_off(move)],
            heat_left_on=[move.output.name for move in heat if not is_off(move)],
            flow_left_on=[move.output.name for move in moves if move not in heat and not is_off(move)],
            flow_was_lost=has_lost_flow(),
        )
        if found.flow_was_lost:  # Nothing is left to run on, and waiting would trip the interlock on the flow.
            outputs.hurry.set()
    return found
