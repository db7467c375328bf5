"""This module simulates a Kamstrup meter behind an optical head, which speaks KMP at the pace of its serial line.

It rounds as a real meter does (1 l/h, 0.01 K, 0.1 kW), and ignores requests for 1.6 s after an invalid one.
"""

import asyncio
import math
from typing import Annotated

from pydantic import Field

from rig.simulator import Input, Peer, Simulator, Wiring, fields
from simulators.instruments.kamstrup_display import Display

_NAMES = {
    "energy": 60, "cooling_energy": 63, "volume": 68, "volume2": 69, "mass": 72, "mass2": 73, "flow": 74, "flow2": 75,
    "power": 80, "t1": 86, "t2": 87, "t3": 88, "dt": 89, "p1": 91, "p2": 92, "info": 99, "t4": 122, "hours": 1004,
}  # fmt: skip
_TWO_BYTES = (22, 23, 37, 38, 41, 42)  # the units of values that a MULTICAL 403 sends short
_ON_THE_WIRE = [bytes([0x1B, 255 - n] if n in (0x06, 0x0D, 0x1B, 0x40, 0x80) else [n]) for n in range(256)]
_DEAF_FOR = 1.6  # s of silence that it needs after an invalid request
_REPLY_DELAY = 0.05  # s


def _crc_of_byte(value: int) -> int:
    value <<= 8
    for _ in range(8):
        value = (value << 1 ^ (0x1021 if value & 0x8000 else 0)) & 0xFFFF
    return value


_CRC = [_crc_of_byte(value) for value in range(256)]


def _crc(data: bytes) -> int:
    value = 0
    for byte in data:
        value = (value << 8 & 0xFFFF) ^ _CRC[value >> 8 ^ byte]
    return value


def _unstuff(wire: bytes) -> bytes:
    first, *rest = wire.split(b"\x1b")
    return first + b"".join(bytes([255 - part[0]]) + part[1:] for part in rest if part)


class MeterSettings(Display):
    serial: Annotated[int, Field(ge=0, lt=2**32)] = 71234567
    """Its serial number."""
    echo: bool = False
    stray_bytes: bool = False
    """The head echoes requests; zero bytes surround each reply."""
    omit: tuple[int, ...] = ()
    """The registers that it lacks."""
    awake_for: fields.Delay | None = None
    """It falls asleep after this time."""


class KamstrupKmp(Simulator):
    Settings = MeterSettings

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._registers: dict[int, tuple[Input, int, float, int]] = {}
        for sensed in wiring.inputs:
            name = sensed.wire.terminal.strip().lower()
            number = _NAMES.get(name) or int(name, 16 if name.startswith("0x") else 10)
            if number not in wiring.options.omit:
                code, size, decimals = wiring.options.shown_as(sensed.wire.unit.base)
                self._registers[number] = sensed, code, size, decimals
        self.serial: int = wiring.options.serial
        self.dropped = 0  # requests that came while it was deaf
        self._awake_until = math.inf
        self._deaf_until = -math.inf

    async def run(self) -> None:
        self.press_key()

    def press_key(self) -> None:
        if (awake_for := self.wiring.options.awake_for) is not None:
            self._awake_until = asyncio.get_running_loop().time() + awake_for

    async def serve(self, peer: Peer) -> None:
        options = self.wiring.options
        loop = asyncio.get_running_loop()
        pending = b""
        byte_time = 11 / self.wiring.settings.baud
        while True:
            data = await peer.receive()
            if options.echo:
                peer.send(data)  # The head echoes, so this also happens while the meter sleeps.
            *whole, pending = (pending[-64:] + data).split(b"\x0d")
            for request in whole:
                if loop.time() >= self._awake_until:
                    continue
                deaf = loop.time() < self._deaf_until
                self.dropped += deaf
                if deaf or (body := self._answer(request)) is None:
                    self._deaf_until = loop.time() + len(request) * byte_time + _DEAF_FOR
                    continue
                body += _crc(body).to_bytes(2)
                reply = b"\x40" + b"".join([_ON_THE_WIRE[byte] for byte in body]) + b"\x0d"
                await asyncio.sleep(_REPLY_DELAY + (len(request) + 1 + len(reply)) * byte_time)
                if options.stray_bytes:
                    reply = b"\0" + reply + b"\0"
                peer.send(reply)

    def _answer(self, request: bytes) -> bytes | None:
        """Returns the body of the reply, or None for a request that a meter does not answer."""
        _, start, stuffed = request.rpartition(b"\x80")
        body = _unstuff(stuffed)
        if not start or len(body) < 4 or body[0] != 0x3F or _crc(body):
            return None
        command = body[1]
        data = body[2:-2]
        if command == 0x01 and not data:
            return body[:2] + b"\x00\x04\x06\x01"  # a MULTICAL 601 for Pt100, revision F1
        if command == 0x02 and not data:
            return body[:2] + self.serial.to_bytes(4)
        if command == 0x10 and data and 1 <= data[0] <= 8 and len(data) == 1 + 2 * data[0]:
            return body[:2] + b"".join([self._record(data[at : at + 2]) for at in range(1, len(data), 2)])
        return None

    def _record(self, register: bytes) -> bytes:
        if (known := self._registers.get(int.from_bytes(register))) is None:
            return b""
        sensed, code, size, decimals = known
        value = sensed.wire.unit.to_base(sensed.read()) / size
        if not math.isfinite(value):
            return b""
        while (digits := round(abs(value) * 10.0**decimals)) >= 2**32:
            decimals -= 1
        if code in _TWO_BYTES and digits < 2**16:
            length = 2
        else:
            length = 4
        sign_and_exponent = abs(decimals)
        if value < 0 and digits:
            sign_and_exponent |= 0x80
        if decimals > 0:
            sign_and_exponent |= 0x40
        return register + bytes([code, length, sign_and_exponent]) + digits.to_bytes(length)
