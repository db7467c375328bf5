"""This module sends a device clear to an instrument that takes no commands.

That happens while a query, perhaps another program's, waits for a scan that never ends.
"""

import re

from drivers.scpi import Scpi
from rig.driver import InstrumentError, NoReply, Setup, VisaPort

_PORT = re.compile(r"(?i)(?<=::)\d+(?=::SOCKET$)")
_PORT_QUERY_TIMEOUT = 1.0  # s; an instrument that does not know the query never answers it


class DeviceClear:
    """A device clear stops the scan. It changes no output, and erases no reading."""

    def __init__(self, setup: Setup, scpi: Scpi) -> None:
        self._setup = setup
        self._scpi = scpi
        self._given_port: int | None = setup.settings.control_port
        self.uses_port = bool(_PORT.search(setup.address)) and self._given_port != 0
        self._should_ask_port = self.uses_port and self._given_port is None

    async def prepare(self) -> None:
        """Asks for the control port, through which a socket is cleared, while the instrument still answers."""
        if self._should_ask_port and not await self._ask_port():
            self._should_ask_port = "control_port" in self._setup.memory
            await self._scpi.connect()

    async def send(self) -> bool:
        """Sends the device clear on the open link. Returns False if there is no way to send it."""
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
            reply = (await self._scpi.ask("SYST:COMM:LAN:CONT?", within=_PORT_QUERY_TIMEOUT)).strip(" +")
        except NoReply:
            return None
        if not (reply.isdecimal() and 0 < int(reply) < 65536):
            return None
        if self._setup.memory.get("control_port") != int(reply):
            self._setup.memory["control_port"] = int(reply)
        return int(reply)

    async def _through_control_port(self) -> bool:
        if not (port := self._given_port or self._setup.memory.get("control_port") or await self._ask_port()):
            return False
        await self._scpi.close()
        link = self._setup.lines.link(VisaPort, _PORT.sub(str(port), self._setup.address))
        try:
            await link.open(self._scpi.timeout)
            await link.write(b"DCL\n")
            return b"DCL" in await link.read_until(b"\n", self._scpi.timeout)
        finally:
            await link.close()
