"""This module reads electricity meters on Modbus, whose inputs have names.

Eastron's protocol description V1.8 confirms the SDM630's addresses, units, limits, serial defaults and serial number.
Requests to it have an even address and count, and span no gap in its map.

Janitza's own Home Assistant integration confirms the UMG's addresses and units for the 604-PRO and 96-PA. A second
source agrees for the 96RM on voltage, current, power, frequency and energy. The serial defaults are those of the
96RM-E. All named inputs come in one request.
"""

import contextlib
import math
import re
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from drivers.modbus import DataPoint, ModbusDevice, ModbusSettings
from drivers.modbus.client import Rejected
from rig.driver import Baud, Scan, Wire, default, fields, suggest, units

Map = Mapping[str, tuple[int, str]]  # name: the address of a float32, and its unit


def _per_phase(name: str, first: int, in_unit: str, which: tuple[str, ...] = ("l1", "l2", "l3")) -> Map:
    return {f"{name}_{phase}": (first + 2 * n, in_unit) for n, phase in enumerate(which)}


_BETWEEN = ("l1_l2", "l2_l3", "l3_l1")
# fmt: off
SDM630: Map = {
    **_per_phase("voltage", 0x00, "V"), **_per_phase("current", 0x06, "A"), **_per_phase("power", 0x0C, "W"),
    **_per_phase("apparent_power", 0x12, "VA"), **_per_phase("reactive_power", 0x18, "var"),
    **_per_phase("power_factor", 0x1E, "1"), **_per_phase("phase_angle", 0x24, "deg"),
    "power": (0x34, "W"), "apparent_power": (0x38, "VA"), "reactive_power": (0x3C, "var"),
    "power_factor": (0x3E, "1"), "phase_angle": (0x42, "deg"), "frequency": (0x46, "Hz"),
    "energy": (0x48, "kWh"), "exported_energy": (0x4A, "kWh"),
    **_per_phase("voltage", 0xC8, "V", _BETWEEN), "neutral_current": (0xE0, "A"),
    **_per_phase("voltage_thd", 0xEA, "%"), **_per_phase("current_thd", 0xF0, "%"),
}
UMG: Map = {
    **_per_phase("voltage", 19000, "V"), **_per_phase("voltage", 19006, "V", _BETWEEN),
    **_per_phase("current", 19012, "A"),
    **_per_phase("power", 19020, "W"), "power": (19026, "W"),
    **_per_phase("apparent_power", 19028, "VA"), "apparent_power": (19034, "VA"),
    **_per_phase("reactive_power", 19036, "var"), "reactive_power": (19042, "var"),
    **_per_phase("power_factor", 19044, "1"), "frequency": (19050, "Hz"),
    **_per_phase("energy", 19062, "Wh"), "energy": (19068, "Wh"),
    **_per_phase("exported_energy", 19070, "Wh"), "exported_energy": (19076, "Wh"),
    **_per_phase("voltage_thd", 19110, "%"), **_per_phase("current_thd", 19116, "%"),
}
# fmt: on


class _PowerMeter(ModbusDevice):
    """The base of the electricity meters. A register without a name can be given by table, address and type."""

    usual_inputs: ClassVar = {"power": "kW", "energy": "kWh"}
    table: ClassVar[str]
    names: ClassVar[Map]

    def locate(self, wire: Wire) -> DataPoint:
        if ":" in wire.terminal:
            return super().locate(wire)
        name = wire.terminal.strip().lower()
        if name not in self.names:
            raise ValueError(f"the {self.model} has no input '{wire.terminal}'; {suggest(name, self.names)}")
        address, given = self.names[name]
        if wire.sensor:
            raise ValueError("the meter gives finished values; remove `sensor`")
        if units.unit(given).base != wire.unit.base:
            raise ValueError(f"{name} cannot be in '{wire.unit.text}'; use a unit such as \"{given}\"")
        return DataPoint(self.table, address, "float32", *self.order(wire))

    async def scan(self) -> Scan:
        values, missing = await self.read_all()
        scaled = [value * factor for value, factor in zip(values, self._factors, strict=True)]
        return Scan(scaled, missing, self.read_at)

    @cached_property
    def _factors(self) -> list[float]:
        factors = []
        for wire in self.setup.inputs:
            if known := self.names.get(wire.terminal.strip().lower()):
                factors.append(units.unit(known[1]).gain / wire.unit.gain)
            else:
                factors.append(1.0)
        return factors


class EastronSettings(ModbusSettings):
    max_registers: Annotated[int, Field(ge=4, le=80)] = 80
    pause: fields.Delay = default("100 ms")  # it misses a request that follows another closely


# Each value of the meter's wiring setting has a name, and a pattern for the inputs that then always read 0.
_UNMEASURED = {1: ("single-phase", r".*_l[23](_l1)?"), 2: ("three-wire", r"(voltage|.*power)_l\d")}


class EastronSdm630(_PowerMeter):
    Settings = EastronSettings
    model = "Eastron SDM630"
    table = "input"
    names = SDM630
    _unmeasured: Mapping[int, str] = {}
    # Its manual does not say how the gaps in the map read, so no request spans one.
    readable = frozenset(("input", address + word) for address, _ in SDM630.values() for word in (0, 1))

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        point = self.locate(wire)
        if point.address % 2 or point.size != 2:
            raise ValueError('every value of an SDM630 has 32 bits and an even address, like "input:0x0156:float32"')
        return super().input_claims(wire)

    async def configure(self) -> None:
        names = [wire.terminal.strip().lower() for wire in self.setup.inputs]
        system = 0.0
        if any(re.search(r"_l\d", name) for name in names):
            with contextlib.suppress(Rejected):
                order = self.setup.settings.word_order == "low-first", self.setup.settings.swap_bytes
                system = await self.read_point(DataPoint("holding", 0x000A, "float32", *order))
        if not math.isfinite(system):
            system = 0.0
        kind, pattern = _UNMEASURED.get(round(system), ("", ""))
        reason = f"the meter is set to a {kind} system, where it does not measure this; use the total"
        self._unmeasured = {index: reason for index, name in enumerate(names) if re.fullmatch(pattern, name)}

    async def scan(self) -> Scan:
        scan = await super().scan()
        values = list(scan.values)
        for index in self._unmeasured:
            values[index] = math.nan
        return Scan(values, {**(scan.missing or {}), **self._unmeasured}, scan.time)

    def serial_number(self) -> DataPoint:
        return DataPoint("holding", 0xFC00, "uint32")


class JanitzaSettings(ModbusSettings):
    baud: Baud = 115200
    stop_bits: Literal[1, 2] = 2


class JanitzaUmg(_PowerMeter):
    Settings = JanitzaSettings
    model = "Janitza UMG"
    table = "holding"
    names = UMG
    readable = frozenset(("holding", address) for address in range(19000, 19122))

    def unconfirmed(self) -> list[str]:
        used = any(wire.terminal.strip().lower().startswith("power_factor") for wire in self.setup.inputs)
        if used:
            return ["power_factor may be cos φ of the fundamental alone"]
        return []
