"""Holds the contract's checks. Each gets a fresh driver and simulator, and raises if the driver is at fault."""

import asyncio
import contextlib
import math

from rig.config.rig import Output
from rig.config.rig_tables import FaultKind
from rig.driver.link import InstrumentError
from rig.simulation.contract.trial import PATIENCE, DriverTrial, expect


async def connect(trial: DriverTrial) -> None:
    expect(not trial.traffic, "the constructor uses the link")
    await trial.connect()
    await trial.close()
    if trial.has_link:
        trial.device.inject("outage", 10 * PATIENCE)
        with contextlib.suppress(InstrumentError):
            await trial.connect()
            raise AssertionError("connect succeeds though nothing is there")


async def identify(trial: DriverTrial) -> None:
    first = await trial.connect()
    expect(first.model.strip(), "the identity has no model")
    await trial.close()
    await trial.reads_truth()
    await trial.close()
    await trial.move()
    again = await trial.connect()
    expect(again == first, f"the identity changes from {first} to {again}")


async def scan(trial: DriverTrial) -> None:
    expect(trial.channels or trial.rig.outputs, "nothing is wired to this instrument; add a channel to the rig file")
    await trial.reads_truth()
    await trial.move()
    await trial.reads_truth()
    await trial.call(trial.driver.finish())


async def time_out(trial: DriverTrial) -> None:
    await trial.reads_truth()
    if not trial.channels:
        return
    trial.device.inject("hang", math.inf)
    if not trial.has_link:
        for writer in trial.device.line.tasks:
            writer.cancel()
    await trial.move()
    deadline = trial.clock.now() + PATIENCE + 10 * trial.interval
    while not await trial.attempt():
        expect(trial.driver.self_timed, "a silent instrument raises no InstrumentError")
        expect(trial.clock.now() < deadline, "drain never reports that the instrument has fallen silent")
        await asyncio.sleep(trial.interval)
    if trial.has_link:
        trial.device.hung_until = -math.inf
        await trial.reads_truth(failures=2)


async def strike(trial: DriverTrial, kind: FaultKind, duration: float = 30.0, *, retrying: bool = False) -> None:
    """Spoils the next reply. The driver may fail or try again, but must give no wrong number, then or later."""
    trial.device.inject(kind, duration)
    for _ in range(10):
        await trial.attempt()
        if not trial.device.next_replies:
            break
        await asyncio.sleep(trial.interval)
    expect(not trial.device.next_replies, "scanning draws no reply from the instrument")
    until = trial.clock.now() + duration
    while retrying and trial.clock.now() < until:
        await trial.attempt()
        await asyncio.sleep(min(trial.interval, 1.0))
    await trial.move()
    if kind == "late":
        await asyncio.sleep(duration)
        await trial.attempt()
    await trial.reads_truth(failures=2)


async def late_reply(trial: DriverTrial) -> None:
    await trial.reads_truth()
    if trial.has_link and trial.channels:
        for delay in (0.2, 4.0, 30.0):
            await strike(trial, "late", delay)


async def garbage(trial: DriverTrial) -> None:
    await trial.reads_truth()
    if trial.has_link and trial.channels:
        for turn in range(6):
            if turn % 3 == 2:
                await trial.close()  # The garbage then arrives while the driver connects.
            await strike(trial, "garbage")
        for connection in trial.device.line.connections:
            connection.send(b"\xfe\x81\xff" + trial.last_heard[-2:])  # noise that ends as a reply does
        await trial.attempt()
        await trial.move()
        await trial.reads_truth(failures=2)


async def reconnect(trial: DriverTrial) -> None:
    await trial.reads_truth()
    if trial.has_link and trial.channels:
        await strike(trial, "drop")
    for kind in ("outage", "restart"):
        trial.device.inject(kind, 5.0)
        await trial.attempt()
        await asyncio.sleep(5.0)
        await trial.move()
        await trial.reads_truth(failures=2, every=kind == "outage")  # a total may be lost with the power


async def cancel(trial: DriverTrial) -> None:
    for connected, delay in ((False, 0.0), (False, 0.01), (False, 0.3), (True, 0.0), (True, 0.01), (True, 0.3)):
        await trial.reads_truth(failures=2)
        if not connected:
            await trial.close()
        if trial.has_link and delay > 0.1:
            trial.device.inject("hang", 1.0)  # so that there is something to wait for
        turn = asyncio.create_task(trial.read())
        await asyncio.sleep(delay)
        if turn.cancel():
            await asyncio.wait([turn], timeout=5.0)
            expect(turn.cancelled(), "a cancelled call goes on, or ends otherwise; never swallow CancelledError")
        else:
            with contextlib.suppress(InstrumentError):
                turn.result()
        await trial.move()
    await trial.reads_truth(failures=2)


async def close_twice(trial: DriverTrial) -> None:
    await trial.close()
    await trial.reads_truth()
    sent = trial.traffic.count("send")
    await trial.close()
    await trial.close()
    expect(trial.traffic.count("send") == sent, "close talks on the link, which may be dead; do that in finish")
    expect(not trial.device.line.connections, "the link is still open after close")
    await trial.reads_truth()


def another_value(trial: DriverTrial, output: Output) -> float:
    if output.limits:
        middle = [sum(output.limits) / 2, *output.limits]
    else:
        middle = []
    for value in (*middle, output.start, *(output.unit.to_base(raw) for raw in (1.0, 0.0)), output.safe + 1):
        if value is not None and value != output.safe:
            with contextlib.suppress(ValueError):
                output.check(value)
                trial.driver.check_value(output.wire, output.raw(value))
                return value
    raise AssertionError(f"{output.name} has no value but the safe one to try; give it `start` or `limits`")


async def outputs(trial: DriverTrial) -> None:
    driver = trial.driver
    held = trial.bench.outputs

    async def leaves_them_alone(*, finish: bool) -> None:
        before = dict(held)
        await trial.close()
        await trial.reads_truth()
        if finish:
            await trial.call(driver.finish())
        await trial.close()
        expect(held == before, f"connecting, scanning or closing changes the outputs from {before} to {held}")

    async def write(output: Output, value: float, other: float) -> None:
        await trial.connect()  # `configure` is left out, because a safe value must get through when that fails.
        rest = {name: each for name, each in held.items() if name != output.name}
        await trial.call(driver.write(output.wire, output.raw(value)))
        await trial.confirms(output, value)
        wrongly = await trial.call(driver.confirm(output.wire, output.raw(other)))
        expect(not wrongly, f"{output.name} is confirmed to hold a value that it does not")
        arrived = trial.gives_out(output, value, other)
        expect(arrived, f"{output.name} was set to {value}, but the instrument gives out {held.get(output.name)}")
        expect(rest.items() <= held.items(), f"writing {output.name} changes another output")
        await trial.close()

    await leaves_them_alone(finish=False)
    for output in trial.rig.outputs.values():
        await write(output, another_value(trial, output), output.safe)
    await leaves_them_alone(finish=True)
    for output in trial.rig.outputs.values():
        await write(output, output.safe, another_value(trial, output))
