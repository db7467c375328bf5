"""This module has the base of every Modbus driver. It reads the points in as few requests as the device allows."""

import contextlib
import math
from collections.abc import Container, Hashable, Iterable
from functools import cached_property
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from drivers.modbus.client import Client, Rejected
from drivers.modbus.frames import ModbusRequest, read_request
from drivers.modbus.points import BIT_TABLES, TABLES, DataPoint, ReadBlock, parse_point, plan_blocks
from rig.driver import Busy, Driver, Identity, Options, Scan, SerialSettings, Setup, Wire, default, fields

WordOrder = Literal["high-first", "low-first"]
_ALL_ONES = 2**64 - 1  # no counter gets so far, so it always means "no reading"
_HELD_UP = 0.5  # s
_OVERLOAD = 9.8e37  # instruments mark an overload with 9.9E37, or with the largest float32


class ModbusSettings(SerialSettings):
    device_id: Annotated[int, Field(ge=0, le=255)] = 1
    """The unit address: 1 to 247 on RTU, 0 to 255 on TCP."""
    word_order: WordOrder = "high-first"
    """`"high-first"` or `"low-first"`, for values of several registers."""
    swap_bytes: bool = False
    """The low byte of each register comes first."""
    max_registers: Annotated[int, Field(ge=4, le=125)] = 125
    """The most that one request reads."""
    pause: fields.Delay = default("0 s")
    """The silence after each reply. RTU always leaves 3.5 characters."""


class PointOptions(Options):
    word_order: WordOrder | None = None
    """`"high-first"` or `"low-first"`, in place of the instrument's."""


class ChannelOptions(PointOptions):
    missing_value: int | float | None = None
    """The raw number with which the device marks a failed reading."""


class ModbusDevice(Driver):
    """The base of the Modbus drivers. A subclass with a register map overrides `locate`."""

    addresses = "tcp://HOST:502", "COM4", "socket://HOST:PORT"
    Settings: ClassVar[type[Options]] = ModbusSettings
    InputOptions = ChannelOptions
    shares_line = True
    model = "Modbus device"
    readable: Container[tuple[str, int]] = ()  # registers that exist for sure, so that a request may span them

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.client = Client(setup, self._marker)
        self.read_at: float | None = None  # the run time of the last `read_all`, if it was held up

    def locate(self, wire: Wire) -> DataPoint:
        """Return where the wire is in the device, or raise ValueError."""
        return parse_point(wire.terminal, *self.order(wire))

    def order(self, wire: Wire) -> tuple[bool, bool]:
        settings = self.setup.settings
        return (wire.options.word_order or settings.word_order) == "low-first", settings.swap_bytes

    def scanned(self) -> list[DataPoint]:
        """Return the points of the inputs, in order, and after them any others that a scan needs."""
        return [self.locate(wire) for wire in self.setup.inputs]

    def serial_number(self) -> DataPoint | None:
        return None

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        point = self.locate(wire)
        if wire.options.missing_value is not None:
            try:
                point.encode(wire.options.missing_value)
            except ValueError:
                raise ValueError(f"its missing_value can never appear in a {point.type} register") from None
        return point.cells

    def scan_time(self) -> float:
        return float(len(self._reads) * self.setup.settings.pause)

    def counter_wrap(self, wire: Wire) -> int | None:
        return self.locate(wire).span

    async def connect(self) -> Identity:
        await self.client.open()
        return await self.identify()

    async def identify(self) -> Identity:
        if point := self.serial_number():
            try:
                return Identity(self.model, f"{await self.read_point(point):.0f}")
            except Rejected as error:
                if not error.lasting:  # or a meter in trouble would pass for another one, without a number
                    raise
        else:
            with contextlib.suppress(Rejected, Busy):  # any reply shows that the device is there
                await self.client.ask(self._reads[0][1], patiently=False)
        return Identity(self.model)

    async def scan(self) -> Scan:
        values, missing = await self.read_all()
        return Scan(values, missing, self.read_at)

    async def read_all(self) -> tuple[list[float], dict[int, str]]:
        """Return the values of the `scanned` points, and why any is missing. A scan that is held up is made again."""
        clock = self.setup.clock
        began = clock.now()
        repeats = self.client.repeats
        self.read_at = None
        found = await self._read_blocks()
        if self.client.repeats > repeats and clock.now() - began > _HELD_UP:
            self.read_at = clock.now()
            return await self._read_blocks()
        return found

    async def _read_blocks(self) -> tuple[list[float], dict[int, str]]:
        values = [math.nan] * len(self._missing_values)
        missing = {}
        for block, request in self._reads:
            try:
                data = await self.client.ask(request)
            except Rejected as error:
                missing.update({index: f"{block}: {error}" for index, _ in block.points})
                continue
            for index, point in block.points:
                value = point.decode(data, point.address - block.address)
                if abs(value) < _OVERLOAD and value not in (self._missing_values[index], _ALL_ONES):
                    values[index] = float(value)
                else:
                    missing[index] = f"the device gives {value:g}, which marks a missing or overloaded reading"
        return values, missing

    async def read_point(self, point: DataPoint) -> float:
        return float(point.decode(await self.client.ask(read_request(point.table, point.address, point.size))))

    async def close(self) -> None:
        await self.client.close()

    @cached_property
    def _missing_values(self) -> list[float | None]:
        points = self.scanned()
        marks = [wire.options.missing_value for wire in self.setup.inputs]
        marks += [None] * (len(points) - len(marks))
        return [_as_held(point, mark) for point, mark in zip(points, marks, strict=True)]

    @cached_property
    def _reads(self) -> list[tuple[ReadBlock, ModbusRequest]]:
        blocks = plan_blocks(self.scanned(), self.setup.settings.max_registers, self.readable)
        if not blocks:  # a scan must still prove that the device answers
            point = next(iter(self._asked_singly()), DataPoint("holding", 0, "uint16"))
            blocks = [ReadBlock(point.table, point.address, point.size)]
        return [(block, read_request(block.table, block.address, block.count)) for block in blocks]

    def _asked_singly(self) -> list[DataPoint]:
        return [*map(self.locate, self.setup.outputs), *filter(None, [self.serial_number()])]

    def _marker(self) -> ModbusRequest:
        """Return a read whose reply cannot be mistaken for the data of any other read.

        It may reach a few registers past a scanned address.
        """
        others = [request for _, request in self._reads]
        others += [read_request(point.table, point.address, point.size) for point in self._asked_singly()]
        for table in TABLES:  # neighbouring outputs are read back together
            size = sum(point.size for point in map(self.locate, self.setup.outputs) if point.table == table)
            others += [read_request(table, 0, count) for count in range(1, min(size, 100) + 1)]
        taken = {request.reply_start for request in others}
        block = self._reads[0][0]
        step = 8 if block.table in BIT_TABLES else 2  # some meters refuse to split a 32-bit value
        reads = (read_request(block.table, block.address, count) for count in range(step, 63 * step, step))
        return next(request for request in reads if request.reply_start not in taken)


def _as_held(point: DataPoint, mark: float | None) -> float | None:
    """Round a marker such as -999.9 as a float32 register does."""
    if mark is not None and point.type == "float32":
        return point.decode(point.encode(mark))
    return mark
