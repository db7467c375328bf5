"""Small rigs, and an instrument that only plays a transcript, for the tests of the SCPI drivers."""

import asyncio

from rig.driver.link import Lines
from rig.ground.clock import SimulatedClock
from tests.support import rig_from

ADDRESS = "TCPIP::127.0.0.1::5025::SOCKET"


def instrument(keys="", driver="agilent-34980a", interval="2 s"):
    return f'[instruments.daq]\ndriver = "{driver}"\naddress = "{ADDRESS}"\ninterval = "{interval}"\n{keys}\n'


def channel(name, terminal, sensor="pt100", unit="degC", keys="", simulated=""):
    text = f'[channels.{name}]\ninstrument = "daq"\ninput = "{terminal}"\nunit = "{unit}"\n{keys}\n'
    text += f'sensor = "{sensor}"\n' if sensor else ""
    return text + (f"[simulation.channels.{name}]\n{simulated}\n" if simulated else "")


def output(name, terminal, keys=""):
    return f'[outputs.{name}]\ninstrument = "daq"\noutput = "{terminal}"\nsafe = 0\n{keys}\n'


def simulator(keys):
    return f"[simulation.instruments.daq]\n{keys}\n"


async def ready(driver):
    await driver.close()
    await driver.connect()
    await driver.configure()
    return driver


class _Player(Lines):
    def __init__(self, transcript):
        super().__init__()
        self.left = list(transcript)
        self._unread = b""

    def carrier(self, port, address, settings):
        return self

    async def open(self, timeout): ...
    async def close(self): ...

    async def write(self, data):
        sent, reply = self.left.pop(0)
        assert data.decode() == sent + "\n"
        self._unread += b"" if reply is None else reply.encode() + b"\n"

    async def read(self, timeout):
        if not self._unread:
            await asyncio.sleep(timeout)
        data = self._unread[:7]
        self._unread = self._unread[7:]
        return data


def play(text, transcript, scenario):
    """Runs `await scenario(driver)`, which must send exactly the transcript's (message, reply) pairs."""
    clock = SimulatedClock()
    player = _Player(transcript)
    result = clock.run(scenario(rig_from(text).instruments["daq"].build(clock=clock, lines=player)))
    assert player.left == []
    return result
