"""The `modbus` driver reads and writes a PLC or an I/O module by register address."""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

from drivers.modbus.client import Rejected
from drivers.modbus.device import ModbusDevice, ModbusSettings, PointOptions
from drivers.modbus.frames import ModbusRequest, read_request, write_request
from drivers.modbus.points import DataPoint, ReadBlock, plan_blocks
from rig.driver import Refused, Setup, Wire


class PlcSettings(ModbusSettings):
    write_multiple: bool = False
    """It writes with functions 15 and 16, for a device that lacks 05 and 06."""


class Modbus(ModbusDevice):
    Settings = PlcSettings
    OutputOptions = PointOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._read_backs: dict[tuple[str, ...], list[tuple[ReadBlock, ModbusRequest]]] = {}

    def output_claims(self, wire: Wire) -> Iterable[Hashable]:
        point = self.locate(wire)
        if point.table not in ("holding", "coil"):
            raise ValueError(f"the {point.table} table can only be read; an output is a holding register or a coil")
        if point.bit is not None:
            raise ValueError("one bit of a register can only be read; an output is a whole register or a coil")
        return point.cells

    def check_value(self, wire: Wire, value: float) -> None:
        self.locate(wire).encode(value)

    def value_taken(self, wire: Wire, value: float) -> float:
        if self._outputs[wire.name].span and math.isfinite(value):
            return float(round(value))
        return value

    async def write(self, wire: Wire, value: float) -> None:
        await self._write(wire, value, patiently=True)

    async def write_once(self, wire: Wire, value: float) -> None:
        await self._write(wire, value, patiently=False)

    async def _write(self, wire: Wire, value: float, *, patiently: bool) -> None:
        point = self._outputs[wire.name]
        try:
            request = write_request(point, point.encode(value), self.setup.settings.write_multiple)
            await self.client.ask(request, patiently=patiently)
        except (ValueError, Rejected) as error:
            raise Refused(f"cannot write {wire.terminal}: {error}") from error

    async def confirm(self, wire: Wire, value: float) -> bool:
        point = self._outputs[wire.name]
        try:
            return await self.read_back([(wire, [value])]) == [point.decode(point.encode(value))]
        except ValueError as error:
            raise Refused(f"cannot read {wire.terminal} back: {error}") from error

    async def read_back(self, expected: Sequence[tuple[Wire, Sequence[float]]]) -> list[float]:
        names = tuple(wire.name for wire, _ in expected)
        if names not in self._read_backs:
            blocks = plan_blocks([self._outputs[name] for name in names], self.setup.settings.max_registers)
            self._read_backs[names] = [(each, read_request(each.table, each.address, each.count)) for each in blocks]
        values = [math.nan] * len(names)
        for block, request in self._read_backs[names]:
            try:
                data = await self.client.ask(request)
            except Rejected as error:
                raise Refused(f"cannot read {block} back: {error}") from error
            for index, point in block.points:
                values[index] = float(point.decode(data, point.address - block.address))
        return values

    @cached_property
    def _outputs(self) -> dict[str, DataPoint]:
        return {wire.name: self.locate(wire) for wire in self.setup.outputs}
