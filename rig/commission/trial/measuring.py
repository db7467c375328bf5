"""Measures how long an output takes to show a write, and in what steps it keeps a value."""

import asyncio
import contextlib
import math

from rig.commission.trial.plan import COARSEST
from rig.config.rig import Output
from rig.control.live_rig import LiveRig
from rig.driver.interface import Driver
from rig.driver.link import InstrumentError

LOOK_EVERY = 0.05  # s
_NUDGES = 8  # each is twice as large as the one before
_MARGIN = 1.25  # for an instrument that rounds down, whose steps may differ by the last digit of its register


async def read_back(live: LiveRig, output: Output) -> bool:
    """Reads the outputs of its instrument now. Returns whether that could be done."""
    with contextlib.suppress(InstrumentError):
        await live.outputs.banks[output.instrument].compare()
        return True
    return False


async def timed_move(live: LiveRig, output: Output, value: float) -> float:
    """Sets the output, and returns the seconds until the value has been read back. Raises Aborted if it never is."""
    began = live.log.clock.now()
    driving = asyncio.create_task(live.outputs.drive(output.name, value))
    try:
        while not (await asyncio.wait([driving], timeout=LOOK_EVERY))[0]:
            await read_back(live, output)
    finally:
        driving.cancel()
    driving.result()
    return live.log.clock.now() - began


def shows_its_number(live: LiveRig, output: Output) -> bool:
    """Says whether the driver reads back a number. Other drivers only confirm a value, and allow for steps
    themselves.
    """
    return output.read_back and type(live.stations[output.instrument].driver).read_back is not Driver.read_back


async def resolution(live: LiveRig, output: Output, limits: tuple[float, float], delay: float) -> float | None:
    """Makes larger and larger steps until the output moves. Returns that step, or None if it never moves."""
    low, high = limits
    start = await _held(live, output, delay)
    largest = COARSEST * (high - low)
    if start + largest <= high:
        direction = 1
    else:
        direction = -1
    if direction * (output.safe - start) > 0 and low <= start - direction * largest <= high:
        direction = -direction  # close to the safe value, it would not be known whether the output is on
    for halvings in reversed(range(_NUDGES)):
        nudge = largest / 2**halvings
        await live.outputs.drive(output.name, min(max(start + direction * nudge, low), high))
        if step := abs(await _held(live, output, delay) - start):
            if nudge > 1.001 * step:
                step *= _MARGIN
            return _rounded_up(step, output)
    return None


async def _held(live: LiveRig, output: Output, delay: float) -> float:
    await asyncio.sleep(1.25 * delay + 0.1)
    while not await read_back(live, output):  # noqa: ASYNC110
        await asyncio.sleep(0.5)
    return live.outputs.values[output.name]


def _rounded_up(step: float, output: Output) -> float:
    """Rounds up to two digits in the output's own unit. The noise of a float32 is not rounded up."""
    unit = output.unit.difference
    shown = unit.from_base(step)
    digit = 10.0 ** (math.floor(math.log10(shown)) - 1)
    return unit.to_base(math.ceil(shown / digit - 0.01) * digit)
