"""This module simulates a MULTICAL with a Modbus module. A quantity that no channel uses reads as invalid."""

import math
from functools import partial
from typing import Annotated

from pydantic import Field

from rig.simulator import Input, Wiring, units
from simulators.instruments.kamstrup_display import Display
from simulators.instruments.modbus import Coding, LineHabits, ModbusServer, Rejection
from simulators.instruments.modbus.registers import place_of
from simulators.instruments.modbus.server import FAILURE, NO_FUNCTION

_INVALID = float(2**32)
_UNLISTED_CODE = 0xFFFF
# Each name has its base unit, and the number of its float. The nth float has the nth unit register.
_DEFAULT = {
    "flow": ("m3/s", 0), "flow2": ("m3/s", 1), "power": ("W", 2), "t1": ("degC", 3), "t2": ("degC", 4),
    "t3": ("degC", 5), "t4": ("degC", 6), "dt": ("K", 7), "energy": ("Wh", 10), "cooling_energy": ("Wh", 12),
    "volume": ("m3", 26),
}  # fmt: skip
# Each name has its base unit, its type, and the byte offsets of the value and of its unit
_LEGACY = {
    "energy": ("Wh", "float32", 0, 32), "flow": ("m3/s", "float32", 4, 34), "volume": ("m3", "float32", 8, 36),
    "power": ("W", "float32", 12, 38), "t1": ("degC", "float32", 16, None), "t2": ("degC", "float32", 20, None),
    "info": ("1", "uint16", 86, None), "cooling_energy": ("Wh", "float32", 92, 104),
    "volume2": ("m3", "float32", 96, 106), "t3": ("degC", "float32", 100, None), "hours": ("s", "uint32", 168, None),
}  # fmt: skip


class ModuleSettings(Display, LineHabits):
    serial: Annotated[int, Field(ge=0, lt=2**32)] = 71234568


class KamstrupModbus(ModbusServer):
    Settings = ModuleSettings

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.serial: int = wiring.options.serial
        self._wired = {sensed.wire.terminal.strip().lower(): sensed for sensed in wiring.inputs}
        if wiring.settings.map == "default":
            for name, (base, n) in _DEFAULT.items():
                self._offer(name, base, "float32", 2 * n, 82 + n)
        else:
            for name, (base, kind, offset, unit_offset) in _LEGACY.items():
                self._offer(name, base, kind, 256 + offset // 2, unit_offset and 256 + unit_offset // 2)
            self.place("holding", 256 + 152 // 2, 2, lambda: Coding("uint32", wiring.settings).pack(self.serial))
        for sensed in self._wired.values():
            self._offer_by_address(sensed)

    def read(self, table: str, address: int, count: int) -> bytes:
        if table not in ("holding", "input"):
            raise Rejection(NO_FUNCTION)
        return super().read("holding", self._in_words(address), count)

    def _in_words(self, address: int) -> int:
        """Returns the word address. The legacy map is there twice: in bytes from 0, and in words from 256."""
        if self.wiring.settings.map != "default" and address < 256:
            return 256 + address // 2
        return address

    def _offer_by_address(self, sensed: Input) -> None:
        _, address, coding = place_of(sensed.wire, self.wiring.settings)
        size = None
        if (unit_at := sensed.wire.options.unit_register) is not None:
            size = self._offer_unit(sensed.wire.unit.base, self._in_words(unit_at))
        self.place("holding", self._in_words(address), coding.words, partial(self._measure, sensed, size, coding))

    def _offer(self, name: str, base: str, kind: str, address: int, unit_at: int | None) -> None:
        sensed = self._wired.pop(name, None)
        if sensed and sensed.wire.options.unit_register is not None:
            unit_at = self._in_words(sensed.wire.options.unit_register)
        size = self._offer_unit(base, unit_at)
        if sensed:
            word_order = sensed.wire.options.word_order
        else:
            word_order = None
        coding = Coding(kind, self.wiring.settings, word_order)
        self.place("holding", address, coding.words, partial(self._measure, sensed, size, coding))

    def _offer_unit(self, base: str, address: int | None) -> float:
        """Puts the unit's code at this address, and returns the unit's size."""
        settings = self.wiring.settings
        code, size, _ = self.wiring.options.shown_as(base)
        if settings.map != "default":  # its codes are not published, so this meter has those of the rig file
            listed = {code: units.unit(text) for code, text in settings.unit_codes.items()}
            same = (code for code, unit in listed.items() if unit.base == base and math.isclose(unit.gain, size))
            code = next(same, _UNLISTED_CODE)
        if address is not None:
            word = Coding("uint16", settings).pack(code)
            self.place("holding", address, 1, lambda: word)
        return float(size)

    @staticmethod
    def _measure(sensed: Input | None, size: float | None, coding: Coding) -> bytes:
        """Returns the packed value in a unit of this size, or without a size in the channel's own unit."""
        if sensed:
            value = sensed.read()
        else:
            value = math.nan
        if sensed and size:
            value = sensed.wire.unit.to_base(value) / size
        if math.isnan(value):
            if sensed and not coding.is_float:
                raise Rejection(FAILURE)
            if coding.is_float:
                value = _INVALID
            else:
                value = 0
        return coding.pack(value)
