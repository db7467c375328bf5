"""Device clear, for an instrument that takes no commands because a query waits for a scan that never ends."""

import re

from drivers.scpi import Scpi
from rig.driver import InstrumentError, NoReply, Setup, VisaPort

_PORT = re.compile(r"(?i)(?<=::)\d+(?=::SOCKET$)")
_PROMPTLY = 1.0  # s; an instrument that does not know the query never answers it


class DeviceClear:
    """It stops the scan. It changes no output, and erases no reading."""

    def __init__(self, setup: Setup, scpi: Scpi) -> None:
        self._setup = setup
        self._scpi = scpi
        self._given: int | None = setup.settings.control_port
        self.uses_port = bool(_PORT.search(setup.address)) and self._given != 0
        self._worth_asking = self.uses_port and self._given is None

    async def prepare(self) -> None:
        """A socket is cleared through a second port, whose number must be asked while the instrument still listens."""
        if self._worth_asking and not await self._ask_port():
            self._worth_asking = "control_port" in self._setup.memory
            await self._scpi.connect()

    async def send(self) -> bool:
        """On a link that is open. False if there is no way to send it."""
        try:
            if self._scpi.serial:
                await self._scpi.link.write(b"\x03")
                await self._scpi.link.discard(0.2)
            elif not _PORT.search(self._setup.address):
                await self._scpi.link.clear()
            else:
                return self.uses_port and await self._through_control_port()
        except InstrumentError:
            return False
        return True

    async def _ask_port(self) -> int | None:
        try:
            reply = (await self._scpi.ask("SYST:COMM:LAN:CONT?", within=_PROMPTLY)).strip(" +")
        except NoReply:
            return None
        if not (reply.isdecimal() and 0 < int(reply) < 65536):
            return None
        if self._setup.memory.get("control_port") != int(reply):
            self._setup.memory["control_port"] = int(reply)
        return int(reply)

    async def _through_control_port(self) -> bool:
        if not (port := self._given or self._setup.memory.get("control_port") or await self._ask_port()):
            return False
        await self._scpi.close()
        link = self._setup.lines.link(VisaPort, _PORT.sub(str(port), self._setup.address))
        try:
            await link.open(self._scpi.timeout)
            await link.write(b"DCL\n")
            return b"DCL" in await link.read_until(b"\n", self._scpi.timeout)
        finally:
            await link.close()
