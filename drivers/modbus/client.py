"""This module sends one device's requests over a Modbus line that other devices may share.

A TCP reply carries the number of its request. An RTU reply carries nothing of the kind, so after a request has gone
unanswered the line is left quiet, and the device is then sent a marker: a read whose reply is unlike any other.
A device answers in order, so once the marker is back no older reply is still to come.

Some RS-485 adapters echo what is sent, and the reply to a write is the request over again. So every read shows whether
the line echoes, and the echo is then cut from what comes back.

A device that is busy is asked again for a few seconds. One that may have been asleep is asked a second time.
"""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from drivers.modbus.frames import ModbusRequest, answering_device, find_reply, frame
from rig.driver import BadReply, Busy, Link, LinkLost, NoReply, Refused, SerialPort, Setup, TcpPort

_MOST_NOISE = 16384  # bytes
_GATEWAY_FAULTS = (10, 11)
_ASKS_FOR_TIME = (5, 6)
_BUSY_FOR = 6.0  # s for which a busy device is asked again
_ASK_EVERY = 0.2  # s
_GIVE_WAY = 0.6  # s for which a silent device leaves the line to the others, time enough for two heartbeats
_AWAKE_FOR = 0.5  # s after a reply in which a device is taken not to have fallen asleep
_EXCEPTIONS = {
    1: "the device does not have this function",
    2: "the device has no such address; addresses count from 0",
    3: "the device does not accept this value or count",
    4: "the device reports a failure",
    5: "the device asks for time",
    6: "the device is busy",
}


class Rejected(Refused):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"{_EXCEPTIONS.get(code, 'the device refuses the request')} (Modbus exception {code})")
        self.lasting = code <= 3  # These codes are about the request, and not the device's present state.


class _SleptThrough(Exception):
    """Nothing came back, but the request may only have woken the device."""


@dataclass
class _Line:
    """This holds what the devices at one address have in common."""

    first: str  # the instrument whose serial settings the port has
    port_settings: dict[str, Any]
    transaction: int = 0
    echoes: bool = False
    last_heard: float = -math.inf  # run time of the last reply
    devices: set[int] = field(default_factory=set)
    silent: set[int] = field(default_factory=set)  # since the last reply from any of them


_lines: WeakKeyDictionary[Link, _Line] = WeakKeyDictionary()


class Client:
    def __init__(self, setup: Setup, marker: Callable[[], ModbusRequest]) -> None:
        address = setup.address
        settings = setup.settings
        self._setup = setup
        self._clock = setup.clock
        self._marker = marker
        self._device: int = settings.device_id
        self._timeout = setup.timeout or 1.0
        self._tcp = address.lower().startswith("tcp://")
        if self._tcp:
            TcpPort.check_address(address)
            self._link = setup.lines.link(TcpPort, address, default_port=502)
        else:
            try:
                SerialPort.check_address(address)
            except ValueError as error:
                raise ValueError(f'{error}, or "tcp://HOST:PORT" for Modbus TCP') from None
            if not 1 <= self._device <= 247:
                raise ValueError("on a serial line the device_id must be from 1 to 247")
            if settings.data_bits != 8:
                raise ValueError("Modbus RTU needs data_bits = 8; set the device to RTU, not ASCII")
            self._link = setup.lines.link(SerialPort, address, **settings.for_port())
        self._byte_time = 0.0
        self._pause: float = settings.pause
        if not self._tcp:
            self._byte_time = settings.byte_time
            self._pause = max(settings.pause, 3.5 * self._byte_time, 1.75e-3)
        self._line = _lines.setdefault(self._link, _Line(setup.name, settings.for_port()))
        self._line.devices.add(self._device)
        self.repeats = 0  # how many requests have had to be sent again
        self._open = False
        self._answered_at = -math.inf  # on this connection
        self._gives_way_until = -math.inf
        self._reply_owed = False  # an RTU reply may still be on its way
        self._in_step = True  # the last read that was not a marker gave data

    async def open(self) -> None:
        setup = self._setup
        sets_port = not setup.address.lower().startswith(("tcp://", "socket://"))
        if sets_port and setup.settings.for_port() != self._line.port_settings:
            remedy = "give both the same baud, data_bits, parity and stop_bits"
            raise Refused(f"it shares {setup.address} with '{self._line.first}', whose settings differ; {remedy}")
        async with self._link.turn:
            if not self._link.is_open:  # the adapter may have been changed
                self._line.echoes = False
            await self._link.open(max(self._timeout, 3.0), self)
        self._open = True
        self._answered_at = -math.inf

    async def close(self) -> None:
        self._open = False
        async with self._link.turn:  # Another device must not open the port while it is still closing.
            await self._link.close(self)

    async def ask(self, request: ModbusRequest, *, patiently: bool = True) -> bytes:
        """Return the data of a read. Raise `Rejected` if the device refuses, and `Busy` if it keeps asking for time."""
        deadline = self._clock.now()
        if patiently:
            deadline += _BUSY_FOR
        may_sleep = True
        while True:
            try:
                return await self._ask(request, may_sleep)
            except _SleptThrough:
                may_sleep = False
            except Busy:
                if self._clock.now() >= deadline:
                    raise
                await asyncio.sleep(_ASK_EVERY)
            self.repeats += 1

    async def _ask(self, request: ModbusRequest, may_sleep: bool) -> bytes:
        """Takes one turn on the line."""
        if not self._open:
            raise LinkLost(f"{self._link.address} is closed")
        if self._gives_way_until > self._clock.now():
            await self._clock.sleep_until(self._gives_way_until)
        async with self._link.turn:
            if self._reply_owed and request.is_read:  # a write is never held up: its reply names its address
                await self._exchange(self._marker(), may_sleep)
                await self._link.discard(0.05 + self._pause)
                self._reply_owed = False
                self._in_step = False
            owed = self._reply_owed
            self._reply_owed = not self._tcp
            reply = await self._exchange(request, may_sleep)
            rejected = reply[0] > 0x80
            # All exceptions look alike, so the first one after a marker may belong to an earlier marker.
            self._reply_owed = owed or (rejected and not self._in_step and not self._tcp)
            self._in_step |= request.is_read and not rejected
        if rejected and reply[1] in _ASKS_FOR_TIME:
            raise Busy(f"{_EXCEPTIONS[reply[1]]} (Modbus exception {reply[1]})")
        if rejected:
            raise Rejected(reply[1])
        return reply[2:]

    async def _exchange(self, request: ModbusRequest, may_sleep: bool) -> bytes:
        """Send the request, and connect again if need be. Many devices close a connection that is idle."""
        link = self._link
        if (due := max(link.quiet_until, self._line.last_heard + self._pause)) > self._clock.now():
            await self._clock.sleep_until(due)
        try:
            if self._tcp:
                return await self._request(request, may_sleep)
            await link.discard()
        except LinkLost:  # an RTU request that has gone out is not repeated: its reply would pass for the next
            await link.open(max(self._timeout, 3.0), self)
            self._answered_at = -math.inf
        return await self._request(request, may_sleep)

    async def _request(self, request: ModbusRequest, may_sleep: bool) -> bytes:
        link = self._link
        line = self._line
        clock = self._clock
        transaction = None
        if self._tcp:
            line.transaction = line.transaction % 65535 + 1
            transaction = line.transaction
        sent = frame(request, self._device, transaction)
        deadline = clock.now() + self._timeout + (len(sent) + request.reply_size + 3) * self._byte_time
        if not self._tcp:
            link.quiet_until = deadline + self._timeout  # This remains after a timeout or a cancellation.
        may_sleep = may_sleep and clock.now() - self._answered_at > _AWAKE_FOR
        await link.write(sent)
        received = b""
        answer = b""
        reply = None
        while reply is None:
            left = deadline - clock.now()
            if left < 0 or len(received) > _MOST_NOISE or not (data := await link.read(left)):
                if len(line.devices) > 1:
                    self._gives_way_until = max(clock.now(), link.quiet_until) + _GIVE_WAY
                if may_sleep and not answer:
                    raise _SleptThrough
                raise await self._unanswered(answer, echoed=line.echoes and sent in received)
            received += data
            line.echoes |= request.is_read and not self._tcp and sent in received
            if line.echoes:
                answer = received.partition(sent)[2]
            else:
                answer = received
            reply = find_reply(answer, request, self._device, transaction)
            if reply is None and transaction is not None:
                self._refuse_another_device(answering_device(answer, request, transaction))
        self._answered_at = clock.now()
        line.last_heard = clock.now()
        link.quiet_until = clock.now() + self._pause
        line.silent.clear()
        if reply[0] > 0x80 and reply[1] in _GATEWAY_FAULTS:
            raise NoReply(f"the gateway gets no reply from device {self._device}; check its power and device_id")
        return reply

    def _refuse_another_device(self, device: int | None) -> None:
        """Refuse a reply under another unit id. Behind a gateway, it could hold another device's values."""
        if device not in (None, self._device):
            remedy = f"if that is the right device, set device_id = {device}"
            raise BadReply(f"the reply comes from unit {device}, but device_id is {self._device}; {remedy}")

    async def _unanswered(self, received: bytes, echoed: bool) -> NoReply | BadReply:
        line = self._line
        line.silent.add(self._device)
        if line.silent == line.devices:  # The port may be at fault, and its other users would keep it open.
            line.silent.clear()
            await self._link.reset()
        if self._tcp:
            check = "that it speaks Modbus TCP"
        else:
            check = "the wiring, baud and parity"
        if received:
            return BadReply(f"what came is not a reply from device {self._device}; check {check}")
        silence = f"no reply from device {self._device} within {self._timeout:.3g} s"
        if echoed:
            silence += ", only the adapter's echo"
        return NoReply(f"{silence}; check its power, the device_id and {check}")
