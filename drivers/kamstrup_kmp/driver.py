"""This module has the `kamstrup-kmp` driver.

After a failure the line stays quiet for 1.6 s, and the meter is asked for its serial number before any more readings.
In that way a late reply is never taken for a new one.
"""

import contextlib
import math
import re
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import ClassVar, Literal

from drivers.kamstrup_kmp import frames
from drivers.kamstrup_units import in_wire_unit
from rig.driver import (
    BadReply,
    Baud,
    Driver,
    Identity,
    NoReply,
    Scan,
    SerialPort,
    SerialSettings,
    Setup,
    Wire,
    suggest,
    units,
)

# Each name has its register, and a unit of the right kind.
REGISTERS = {
    "flow": (74, "l/h"), "flow2": (75, "l/h"), "volume": (68, "m3"), "volume2": (69, "m3"),
    "t1": (86, "degC"), "t2": (87, "degC"), "t3": (88, "degC"), "t4": (122, "degC"), "dt": (89, "K"),
    "power": (80, "kW"), "energy": (60, "kWh"), "cooling_energy": (63, "kWh"),
    "mass": (72, "t"), "mass2": (73, "t"), "p1": (91, "bar"), "p2": (92, "bar"),
    "info": (99, "1"), "hours": (1004, "h"),
}  # fmt: skip
QUIET = 1.6  # s; after an invalid request, a meter ignores all others until the line has been silent for this long
_MOST_NOISE = 4096  # bytes
_ASLEEP = "a battery meter may be asleep: press a key on it, and check the optical head's magnet and position"


class KmpSettings(SerialSettings):
    baud: Baud = 1200
    stop_bits: Literal[1, 2] = 2


class KamstrupKmp(Driver):
    Settings = KmpSettings
    addresses = "COM4", "/dev/ttyUSB0", "socket://HOST:PORT"
    usual_inputs: ClassVar = {name: REGISTERS[name][1] for name in ("flow", "t1", "t2", "dt", "power", "energy")}

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        SerialPort.check_address(setup.address)
        self._link = setup.lines.link(SerialPort, setup.address, **setup.settings.for_port())
        self._timeout = setup.timeout or 2.0  # the meter may take 1.6 s to begin
        self._byte_time: float = setup.settings.byte_time
        self._reply_owed = False

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        register = _register(wire)
        if wire.sensor:
            raise ValueError("the meter gives finished values; remove `sensor`")
        for name, (known, example) in REGISTERS.items():
            if known == register and units.unit(example).base != wire.unit.base:
                raise ValueError(
                    f"register {register} ({name}) cannot be in '{wire.unit.text}'; use a unit such as \"{example}\""
                )
        return [register]

    async def connect(self) -> Identity:
        await self._link.open(max(self._timeout, 3.0))
        return Identity("Kamstrup meter", str(await self._serial_number()))

    async def scan(self) -> Scan:
        if self._reply_owed:
            await self._serial_number()
        found: dict[int, tuple[float, int]] = {}
        for registers, request in self._requests:
            found |= await self._read(registers, request)
        values = []
        missing = {}
        for index, (wire, register) in enumerate(zip(self.setup.inputs, self._registers, strict=True)):
            if register in found:
                value, reason = in_wire_unit(*found[register], wire)
            else:
                value = math.nan
                reason = f"the meter gives no number for register {register}; this model may lack it"
            values.append(value)
            if reason:
                missing[index] = reason
        if not values:
            await self._serial_number()  # a scan must prove that the meter answers
        return Scan(values, missing)

    async def close(self) -> None:
        await self._link.close()

    @cached_property
    def _registers(self) -> list[int]:
        return [_register(wire) for wire in self.setup.inputs]

    @cached_property
    def _requests(self) -> list[tuple[set[int], bytes]]:
        most = frames.MOST_REGISTERS
        groups = [self._registers[start : start + most] for start in range(0, len(self._registers), most)]
        return [(set(group), frames.register_request(group)) for group in groups]

    async def _serial_number(self) -> int:
        """Returns the serial number. The meter answers in order, so no late reading can come after it."""
        request = frames.request(frames.GET_SERIAL)
        return int.from_bytes(await self._ask(request, frames.GET_SERIAL, 10, lambda data: len(data) == 4))

    async def _read(self, registers: set[int], request: bytes) -> dict[int, tuple[float, int]]:
        size = 6 + 9 * len(registers)
        data = await self._ask(
            request, frames.GET_REGISTERS, size, lambda data: frames.records(data).keys() <= registers
        )
        return frames.records(data)

    async def _ask(self, request: bytes, command: int, reply_size: int, fits: Callable[[bytes], bool]) -> bytes:
        """Ask twice if need be, since a meter may ignore the request that wakes it."""
        with contextlib.suppress(NoReply):
            return await self._ask_once(request, command, reply_size, fits)
        reply = await self._ask_once(request, command, reply_size, fits)
        self._reply_owed = True  # this may have been the late reply to the first request
        return reply

    async def _ask_once(self, request: bytes, command: int, reply_size: int, fits: Callable[[bytes], bool]) -> bytes:
        link = self._link
        clock = self.setup.clock
        if link.quiet_until > clock.now():
            await clock.sleep_until(link.quiet_until)
        if await link.discard() and self._reply_owed:
            await link.discard(QUIET)
        deadline = clock.now() + self._timeout + (len(request) + reply_size) * self._byte_time
        # These two settings remain if the request fails or is cancelled.
        link.quiet_until = deadline + QUIET
        self._reply_owed = True
        await link.write(request)
        received = b""
        while len(received) < _MOST_NOISE and (left := deadline - clock.now()) >= 0 and (data := await link.read(left)):
            received += data
            if b"\x0d" not in data:
                continue
            for reply in frames.replies(received, command):
                if fits(reply):
                    link.quiet_until = clock.now() + self._byte_time
                    self._reply_owed = False
                    return reply
        if received.replace(request, b"").strip(b"\0"):
            raise BadReply("the meter's reply is damaged; check the optical head's position, stray light and the baud")
        if request in received:
            heard = "only the optical head's echo"
        else:
            heard = "no reply"
        raise NoReply(f"{heard} within {self._timeout:.3g} s; {_ASLEEP}")


def _register(wire: Wire) -> int:
    text = wire.terminal.strip().lower()
    if text in REGISTERS:
        return REGISTERS[text][0]
    if re.fullmatch(r"0x[0-9a-f]{1,4}", text):
        return int(text, 16)
    if re.fullmatch(r"[0-9]{1,5}", text) and int(text) < 65536:
        return int(text)
    raise ValueError(
        f"'{wire.terminal}' is neither a register number up to 65535 nor a name; {suggest(text, REGISTERS)}"
    )
