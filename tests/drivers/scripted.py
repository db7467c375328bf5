"""A port that plays a script, so that a test states the very bytes on the wire."""

import asyncio

from rig.driver.link import Lines
from rig.ground.clock import SimulatedClock
from tests.support import rig_from


class Script(Lines):
    """`replies` answers what is sent; `printed` is (time, bytes) that come unasked."""

    def __init__(self, replies=(), printed=()):
        super().__init__()
        self.replies = dict(replies)
        self.printed = printed
        self.sent = []

    def carrier(self, port, address, settings):
        self.settings = settings
        return self

    async def open(self, timeout):
        self.inbox = asyncio.Queue()
        for when, data in self.printed:
            asyncio.get_running_loop().call_at(when, self.inbox.put_nowait, data)

    async def close(self):
        pass

    async def write(self, data):
        self.sent.append(data)
        for byte in self.replies.get(data, b""):
            self.inbox.put_nowait(bytes([byte]))

    async def read(self, timeout):
        if not self.inbox.empty():
            return self.inbox.get_nowait()
        try:
            async with asyncio.timeout(timeout):
                return await self.inbox.get()
        except TimeoutError:
            return b""


def scripted(text, folder, script, scenario, start=None):
    """Runs `await scenario(driver)` on the rig's only instrument, once it is connected."""
    (instrument,) = rig_from(text, folder).instruments.values()
    clock = SimulatedClock(start)
    driver = instrument.build(clock=clock, lines=script, folder=folder)

    async def main():
        try:
            await driver.connect()
            return await scenario(driver)
        finally:
            await driver.close()

    return clock.run(main())
