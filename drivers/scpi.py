"""This module sends commands and queries to a SCPI instrument, and checks its replies."""

import math
import re
from typing import Literal

from rig.driver import BadReply, Identity, NoReply, Refused, Setup, VisaPort

FlowControl = Literal["xon-xoff", "rts-cts", "dtr-dsr", "none"]
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?"
_NUMBER = re.compile(NUMBER)
_TEXT = re.compile(rb"[ -~]*")
_IDENTITY = re.compile(r'"?[A-Za-z][^,;"]*,([^,;]+),([^,;]*),([^;"]*)"?')
_ERROR = re.compile(r"([-+]?\d+)(?:,.*)?")


def unexpected(reply: str | bytes, wanted: str) -> BadReply:
    return BadReply(f"expected {wanted}, but the instrument sent {reply[:60]!r}")


def number(reply: str) -> float:
    if not _NUMBER.fullmatch(reply.strip()) or math.isinf(float(reply)):
        raise unexpected(reply, "a number")
    return float(reply)


def block(reply: str) -> str:
    """Returns the payload of a definite-length block."""
    if header := re.match(r"#([1-9])(\d+)", reply):
        start = 2 + int(header[1])
        if header.end() >= start and int(reply[2:start]) == len(reply) - start:
            return reply[start:]
    raise unexpected(reply, "a block of the length it announces")


class Scpi:
    """A SCPI session on a VISA link.

    After a failure the link stays closed until `connect`, so a late reply can never answer the next query. The driver's
    Settings must inherit SerialSettings.
    """

    def __init__(self, setup: Setup, error_query: str, flow_control: FlowControl = "none") -> None:
        VisaPort.check_address(setup.address)
        self.timeout = setup.timeout or 3.0
        self.serial = setup.address.upper().startswith("ASRL")
        self.byte_time = 0.0
        if self.serial:
            self.byte_time = setup.settings.byte_time
        self.link = setup.lines.link(VisaPort, setup.address, flow_control=flow_control, **setup.settings.for_port())
        self._error_query = error_query
        self._reply_owed = False

    async def connect(self) -> Identity:
        await self.link.reset()
        await self.link.open(self.timeout)
        self._reply_owed = False
        await self.send("*CLS;*IDN?")
        # Reopening a serial port does not stop a reply that is still on its way. It comes before ours.
        line = await self._line(self.timeout)
        for _ in range(3):
            if found := _IDENTITY.fullmatch(line.decode("latin-1").strip()):
                return Identity(*(part.strip() for part in found.groups()))
            try:
                line = await self._line(self.timeout)
            except NoReply:
                break
        raise unexpected(line, "an identity")

    async def close(self) -> None:
        await self.link.close()

    async def send(self, message: str) -> None:
        if self._reply_owed:
            await self.link.reset()
        await self.link.write(message.encode() + b"\n")

    async def ping(self) -> None:
        """Checks that the instrument answers. It does not use *OPC?, which waits for the end of any scan."""
        if not _IDENTITY.fullmatch((reply := await self.ask("*CLS;*IDN?")).strip()):
            raise unexpected(reply, "an identity")

    async def ask(self, message: str, busy_for: float = 0.0, within: float | None = None) -> str:
        """Returns the reply to a query.

        `busy_for` is how long the instrument may measure before it answers. `within` replaces the timeout.
        """
        await self.send(message)
        self._reply_owed = True
        line = await self._line((within or self.timeout) + busy_for)
        if not _TEXT.fullmatch(line):
            raise unexpected(line, "text")
        self._reply_owed = False
        return line.decode()

    async def _line(self, timeout: float) -> bytes:
        """Returns the next line, without the XON and XOFF that a serial device server passes on."""
        return (await self.link.read_until(b"\n", timeout))[:-1].translate(None, b"\x11\x13").removesuffix(b"\r")

    async def ask_all(self, *queries: str, busy_for: float = 0.0) -> list[str]:
        reply = await self.ask(";:".join(queries), busy_for)
        if len(answers := reply.split(";")) != len(queries):
            raise unexpected(reply, f"{len(queries)} answers")
        return answers

    async def command(self, message: str) -> None:
        """Sends a command. Raises Refused if the error queue then holds anything."""
        await self.send(message)
        errors: list[str] = []
        while len(errors) <= 20:
            reply = await self.ask(self._error_query)
            if not (found := _ERROR.fullmatch(reply)):
                raise unexpected(reply, "an entry of the error queue")
            if int(found[1]) == 0:
                break
            errors.append(reply)
        if errors:
            raise Refused(f"the instrument refused '{message}': {'; '.join(dict.fromkeys(errors))}")
