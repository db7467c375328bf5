"""Runs a driver against frames that are written out in the test, with no simulator."""

import asyncio

from rig.driver.link import Lines
from rig.ground.clock import SimulatedClock
from tests.support import rig_from


def rig_text(driver, address, *channels, settings="", more=""):
    """One instrument, `dev`. Each channel is (input, unit), or (input, unit, simulated value), and is named c0, c1…"""
    text = f'[instruments.dev]\ndriver = "{driver}"\naddress = "{address}"\n{settings}\n'
    for n, (terminal, unit, *value) in enumerate(channels):
        text += f'[channels.c{n}]\ninstrument = "dev"\ninput = "{terminal}"\nunit = "{unit}"\n'
        text += "".join(f'[simulation.channels.c{n}]\nvalue = "{given}"\n' for given in value)
    return text + more


class _Transcript(Lines):
    def __init__(self, exchanges, piece):
        super().__init__()
        self.exchanges = list(exchanges)
        self.piece = piece
        self.coming = b""

    def carrier(self, port, address, settings):
        return self

    async def open(self, timeout):
        pass

    async def close(self):
        pass

    async def write(self, data):
        expected, reply = self.exchanges.pop(0)
        assert expected is None or data.hex(" ") == bytes.fromhex(expected).hex(" ")
        self.coming += bytes.fromhex(reply)

    async def read(self, timeout):
        if not self.coming:
            await asyncio.sleep(timeout)
        data = self.coming[: self.piece]
        self.coming = self.coming[self.piece :]
        return data


def replay(text, exchanges, scenario, piece=1000):
    """`exchanges` are (request, reply) in hex; None stands for any request. Replies come `piece` bytes at a time."""
    clock = SimulatedClock()
    lines = _Transcript(exchanges, piece)
    result = clock.run(scenario(rig_from(text).instruments["dev"].build(clock=clock, lines=lines)))
    assert not lines.exchanges
    return result


async def connect_and_scan(driver):
    await driver.connect()
    return await driver.scan()


async def scan_on_bench(drivers, bench):
    return await connect_and_scan(drivers["dev"])


def sent_by(driver, bench):
    """A list that collects the function and data of each request to a simulated Modbus device."""
    sent = []
    device = bench.devices[driver.setup.name].simulator
    answer = device.answer
    device.answer = lambda function, data: (sent.append((function, data.hex(" "))), answer(function, data))[1]
    return sent
