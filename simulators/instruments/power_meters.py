"""This module simulates electricity meters. A register that no channel uses reads 0.

Each meter refuses a request that breaks its maker's limits. Eastron does not say how an SDM630 answers a request that
is too large or spans a gap, and this one gives exceptions 3 and 2. It misses a request that comes within 60 ms of
another frame.
"""

import re
import struct
from functools import partial
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from rig.simulator import Input, Wiring
from simulators.instruments.modbus import Coding, LineHabits, ModbusServer, Rejection
from simulators.instruments.modbus.server import NO_ADDRESS, NO_FUNCTION


def _in_a_row(first: int, names: str) -> dict[str, int]:
    """Returns the addresses of consecutive floats. "x_*" stands for three phases, and "-" for a value with no name."""
    listed = []
    for name in names.split():
        if name.endswith("*"):
            listed += [name.replace("*", phase) for phase in ("l1", "l2", "l3")]
        else:
            listed.append(name)
    addresses = {}
    for index, name in enumerate(listed):
        address = first + 2 * index
        if name == "-":
            name = f"-{address}"
        addresses[name] = address
    return addresses


class _PowerMeter(ModbusServer):
    tables: ClassVar[tuple[str, ...]]
    layout: ClassVar[dict[str, int]]
    energy_unit: ClassVar[float]  # Wh

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        wired = {sensed.wire.terminal.strip().lower(): sensed for sensed in wiring.inputs}
        for name, address in self.layout.items():
            sensed = wired.pop(name, None)
            if sensed:
                word_order = sensed.wire.options.word_order
            else:
                word_order = None
            coding = Coding("float32", wiring.settings, word_order)
            if "energy" in name:
                size = self.energy_unit
            elif "thd" in name:
                size = 0.01
            else:
                size = 1.0
            for table in self.tables:
                self.place(table, address, 2, partial(self._measure, sensed, size, coding))
        for sensed in wired.values():
            self.place_input(sensed)

    @staticmethod
    def _measure(sensed: Input | None, size: float, coding: Coding) -> bytes:
        if sensed:
            return coding.pack(sensed.wire.unit.to_base(sensed.read()) / size)
        return bytes(4)


class SimulatedEastronSettings(LineHabits):
    serial: Annotated[int, Field(ge=0, lt=2**32)] = 21063001
    system: Literal["1P2W", "3P3W", "3P4W"] = "3P4W"


class EastronSdm630(_PowerMeter):
    Settings = SimulatedEastronSettings
    most_registers = 80
    tables = ("input",)
    energy_unit = 1000.0
    rest = 0.06
    layout: ClassVar[dict[str, int]] = {
        **_in_a_row(0, "voltage_* current_* power_* apparent_power_* reactive_power_* power_factor_* phase_angle_* -"),
        **_in_a_row(46, "- -"),
        **_in_a_row(52, "power"),
        **_in_a_row(56, "apparent_power"),
        **_in_a_row(60, "reactive_power power_factor"),
        **_in_a_row(66, "phase_angle"),
        **_in_a_row(70, "frequency energy exported_energy - -"),
        **_in_a_row(84, "- -"),
        **_in_a_row(200, "voltage_l1_l2 voltage_l2_l3 voltage_l3_l1"),
        **_in_a_row(224, "neutral_current"),
        **_in_a_row(234, "voltage_thd_* current_thd_*"),
        **_in_a_row(342, "-"),
    }

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.serial: int = wiring.options.serial
        self.place("holding", 0xFC00, 2, lambda: self.serial.to_bytes(4))
        system = wiring.options.system
        line = wiring.settings
        rates = {2400: 0, 4800: 1, 9600: 2, 19200: 3, 38400: 4}
        self.settings = {  # demand period, wiring, framing, address and baud rate
            0x02: 60.0,
            0x0A: {"1P2W": 1, "3P3W": 2, "3P4W": 3}[system],
            0x12: 3 if line.stop_bits == 2 else ("none", "even", "odd").index(line.parity),
            0x14: line.device_id,
            0x1C: rates.get(line.baud, 2),
        }
        for address in self.settings:
            self.place("holding", address, 2, partial(self._setting, address))
        absent = {"1P2W": r".*_l[23](_l1)?", "3P3W": r"(voltage|.*power)_l\d"}.get(system, "")
        for name, address in self.layout.items():
            if re.fullmatch(absent, name):
                self.place("input", address, 2, lambda: bytes(4))

    def _setting(self, address: int) -> bytes:
        return Coding("float32", self.wiring.settings).pack(self.settings[address])

    def answer(self, function: int, data: bytes) -> bytes:
        """Answers a request. Beyond the usual functions, it echoes function 08 and takes a new demand period."""
        if function == 8 and data[:2] == bytes(2):
            return bytes([function]) + data
        if function == 16:
            if len(data) != 9 or data[:5] != struct.pack(">HHB", 2, 2, 4):
                raise Rejection(NO_ADDRESS)
            self.settings[2] = Coding("float32", self.wiring.settings).unpack(data[5:])
            return bytes([function]) + data[:4]
        return super().answer(function, data)

    def read(self, table: str, address: int, count: int) -> bytes:
        if table not in ("holding", "input"):
            raise Rejection(NO_FUNCTION)
        if count == 1:
            return bytes(2)  # a real one gives a value that depends on the model, never a measurement
        if address % 2 or count % 2:
            raise Rejection(NO_ADDRESS)
        return super().read(table, address, count)


class JanitzaUmg(_PowerMeter):
    tables = ("holding", "input")
    energy_unit = 1.0
    layout: ClassVar[dict[str, int]] = {
        **_in_a_row(19000, "voltage_* voltage_l1_l2 voltage_l2_l3 voltage_l3_l1 current_* - power_* power"),
        **_in_a_row(19028, "apparent_power_* apparent_power reactive_power_* reactive_power power_factor_* frequency"),
        **_in_a_row(19052, "- - - - - energy_* energy exported_energy_* exported_energy"),
        **_in_a_row(19078, "- " * 16 + "voltage_thd_* current_thd_*"),
    }

    def read(self, table: str, address: int, count: int) -> bytes:
        if table not in self.tables:
            raise Rejection(NO_FUNCTION)
        return super().read(table, address, count)
