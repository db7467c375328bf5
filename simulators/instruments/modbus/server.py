"""This module simulates a Modbus device that answers reads. The rig file's address decides between TCP and RTU."""

import asyncio
import math
import struct
from collections.abc import Callable, Collection
from typing import ClassVar

from rig.simulator import Input, Options, Peer, Simulator, Wiring, fields
from simulators.instruments.modbus.framing import RtuFraming, TcpFraming
from simulators.instruments.modbus.registers import Coding, place_of

NO_FUNCTION = 1
NO_ADDRESS = 2
BAD_VALUE = 3
FAILURE = 4
BUSY = 6
_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_REPLY_DELAY = 0.004  # s

Source = Callable[[], bytes]


class Rejection(Exception):
    """The request is answered with this Modbus exception."""

    def __init__(self, code: int) -> None:
        self.code = code


class LineHabits(Options):
    idle_timeout: fields.Duration | None = None
    """It closes a connection that has been quiet so long."""
    closes_after_reply: bool = False
    """It closes the connection after every reply."""
    echo: bool = False
    """The adapter echoes what is sent."""


class ModbusServer(Simulator):
    """The base of the simulated Modbus devices. It refuses any address at which nothing has been placed."""

    Settings: ClassVar[type[Options]] = LineHabits
    protocol_faults: ClassVar[Collection[str]] = ("busy", "other-id")
    most_registers = 125
    rest = 0.0  # s after any frame on the line in which it misses a request

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._cells: dict[tuple[str, int], tuple[Source, int]] = {}  # the value that a register is part of, and where
        self._status_words: dict[tuple[str, int], dict[int, Input]] = {}  # the input behind each bit

    def place(self, table: str, address: int, words: int, source: Source) -> None:
        self._cells.update({(table, address + word): (source, 2 * word) for word in range(words)})

    def place_input(self, sensed: Input) -> None:
        """Place an input that the rig file gives by table, address and type."""
        wire = sensed.wire
        table, address, coding = place_of(wire, self.wiring.settings)
        if coding.bit is not None:
            return self._place_bit(table, address, coding.bit, sensed)

        def source() -> bytes:
            value = sensed.read()
            if math.isnan(value):
                if wire.options.missing_value is not None:
                    value = wire.options.missing_value
                elif not coding.is_float:
                    raise Rejection(FAILURE)
            return coding.pack(value, wraps=wire.signal == "count")

        self.place(table, address, coding.words, source)

    def _place_bit(self, table: str, address: int, bit: int, sensed: Input) -> None:
        """Place one bit of a status register, unless a channel on the whole register decides its bits."""
        bits = self._status_words.setdefault((table, address), {})
        bits[bit] = sensed
        coding = Coding("uint16", self.wiring.settings)

        def source() -> bytes:
            values = {place: each.read() for place, each in bits.items()}
            if any(map(math.isnan, values.values())):
                raise Rejection(FAILURE)
            return coding.pack(sum((value >= 0.5) << place for place, value in values.items()))

        self._cells.setdefault((table, address), (source, 0))

    async def serve(self, peer: Peer) -> None:
        settings = self.wiring.settings
        tcp = self.wiring.address.lower().startswith("tcp://")
        framing: TcpFraming | RtuFraming = TcpFraming()
        byte_time = 0.0
        if not tcp:
            framing = RtuFraming()
            byte_time = 11 / settings.baud
        habits = self.wiring.options
        loop = asyncio.get_running_loop()
        deaf_until = -math.inf
        while True:
            try:
                async with asyncio.timeout(habits.idle_timeout):
                    data = await peer.receive()
            except TimeoutError:
                return peer.close()
            if habits.echo:
                peer.send(data)
            for header, request in framing.feed(data):
                missed = loop.time() < deaf_until
                deaf_until = loop.time() + self.rest
                if header[-1] == settings.device_id and not missed:
                    reply = self._reply_to(request)
                    if tcp and self.has_fault("other-id"):
                        header = header[:-1] + bytes([header[-1] ^ 0xFF])
                    await asyncio.sleep(_REPLY_DELAY + (len(request) + len(reply) + 6) * byte_time)
                    peer.send(framing.wrap(header, reply))
                    deaf_until = loop.time() + self.rest
                    if habits.closes_after_reply:
                        return peer.close()

    def _reply_to(self, request: bytes) -> bytes:
        try:
            if self.has_fault("busy"):
                raise Rejection(BUSY)
            return self.answer(request[0], request[1:])
        except Rejection as rejection:
            return bytes([request[0] | 0x80, rejection.code])

    def answer(self, function: int, data: bytes) -> bytes:
        """Return the PDU of the reply."""
        if function not in _TABLES:
            raise Rejection(NO_FUNCTION)
        if len(data) != 4:
            raise Rejection(BAD_VALUE)
        address, count = struct.unpack(">HH", data)
        most = 2000 if function <= 2 else self.most_registers  # Functions 1 and 2 read bits.
        if not 1 <= count <= most:
            raise Rejection(BAD_VALUE)
        content = self.read(_TABLES[function], address, count)
        if function <= 2:
            content = sum(bit << n for n, bit in enumerate(content[1::2])).to_bytes((count + 7) // 8, "little")
        return bytes([function, len(content)]) + content

    def read(self, table: str, address: int, count: int) -> bytes:
        try:
            cells = [self._cells[table, address + step] for step in range(count)]
        except KeyError:
            raise Rejection(NO_ADDRESS) from None
        content = b""
        last = None
        value = b""
        for source, start in cells:
            if source is not last:  # the words of one value come from one measurement
                last = source
                value = source()
            content += value[start : start + 2]
        return content
