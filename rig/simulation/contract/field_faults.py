"""These checks show a driver the faults that other programs have met at real instruments."""

import asyncio
import math

from rig.simulation.contract.checks import another_value, strike
from rig.simulation.contract.trial import DriverTrial, expect

_BUSY_FOR = 1.5  # s


async def stale_reply(trial: DriverTrial) -> None:
    """A serial line or a serial server delivers an old reply, although the link has been opened anew."""
    await trial.reads_truth()
    if not (trial.has_link and trial.channels):
        return
    old_reply = trial.last_heard
    await trial.close()
    await trial.move()
    if not trial.driver.self_timed:  # A driver that only listens cannot tell an old line from a new one.
        trial.device.line.unread = old_reply
    await trial.reads_truth(failures=2)
    for delay in (4.0, 7.0, 13.0):
        await strike(trial, "stale", delay, retrying=True)


async def counter_at_zero(trial: DriverTrial) -> None:
    """A counter reads 0 for some scans, and then has its old count again."""
    if any(channel.kind == "count" or channel.is_counter for channel in trial.channels):
        await trial.reads_truth()
        for turn in range(10):
            if turn == 3:
                trial.device.inject("zero", 3.5 * trial.interval)
            await asyncio.sleep(trial.interval)
            await trial.attempt()
        await trial.reads_truth(failures=2)


async def busy(trial: DriverTrial) -> None:
    """The instrument answers that it is busy. The driver must ask again, and blame no sensor."""
    if not trial.can_show("busy"):
        return
    await trial.reads_truth()
    await trial.move()
    trial.device.inject("busy", _BUSY_FOR)
    for scan in await trial.read():
        expect(not scan.missing, f"a busy instrument is taken for a faulty sensor: {scan.missing}")
    for output in trial.rig.outputs.values():
        trial.device.inject("busy", _BUSY_FOR)
        await trial.call(trial.driver.write(output.wire, output.raw(output.safe)))
        trial.device.inject("busy", _BUSY_FOR)
        await trial.confirms(output, output.safe)


async def first_request_ignored(trial: DriverTrial) -> None:
    """The instrument ignores the first request on each connection, and the one that wakes it."""
    trial.device.inject("deaf", math.inf)
    trial.device.asleep_after = math.inf
    await trial.connect()
    await trial.close()
    await trial.read()
    trial.device.asleep_after = 1.0
    for _ in range(2):
        await trial.move()
        await trial.attempt()
    trial.device.simulator.wiring.faults.end("deaf")
    await trial.reads_truth(failures=2)


async def slow_write(trial: DriverTrial) -> None:
    """A write shows only a while later. The read-back must tell the truth before and after that."""
    if not trial.can_show("slow-write"):
        return
    await trial.connect()
    trial.device.inject("slow-write", math.inf)
    for output in trial.rig.outputs.values():
        value = another_value(trial, output)
        await trial.call(trial.driver.write(output.wire, output.raw(value)))
        await trial.confirms(output, value)
        expect(trial.gives_out(output, value, output.safe), f"{output.name} is confirmed before it has changed")


async def no_reading(trial: DriverTrial) -> None:
    """The instrument sends its own codes for no reading, as with open sensors. None of them may be taken as
    a number.
    """
    await trial.reads_truth()
    trial.device.inject("no-reading", math.inf)
    for _ in range(2):
        await trial.move()
        await trial.attempt()
    trial.device.simulator.wiring.faults.end("no-reading")
    await trial.move()
    await trial.reads_truth(failures=2)


async def other_id(trial: DriverTrial) -> None:
    """The instrument answers under another id than it was asked by. The driver reads it right, or fails."""
    if trial.can_show("other-id"):
        trial.device.inject("other-id", math.inf)
        await trial.attempt()
        trial.device.simulator.wiring.faults.end("other-id")
        await trial.move()
        await trial.reads_truth(failures=2)
