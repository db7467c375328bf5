"""This module lays a number out in the registers of a simulated device."""

import math
import struct
from typing import Any

from rig.simulator import Wire


class Coding:
    """A coding packs and unpacks one type of value. A bit is kept as a register that holds 0 or 1."""

    def __init__(self, kind: str, settings: Any, word_order: str | None = None) -> None:
        self.bit: int | None = None  # its place in a status word
        if kind.startswith("bit") and kind != "bit":
            self.bit = int(kind.removeprefix("bit"))
            kind = "uint16"
        self.is_float = kind.startswith("float")
        self._is_single_bit = kind in ("bit", "bool")
        self._signed = kind.startswith("int")
        if self._is_single_bit:
            self.words = 1
        else:
            self.words = int(kind[-2:]) // 16
        self._float = ">f" if self.words == 2 else ">d"
        words = list(range(self.words))
        if (word_order or settings.word_order) == "low-first":
            words.reverse()
        byte_order = (1, 0) if settings.swap_bytes else (0, 1)
        order = [2 * word + byte for word in words for byte in byte_order]
        self._order: list[int] | None = None  # The same shuffle serves for packing and unpacking.
        if not self._is_single_bit and order != sorted(order):
            self._order = order

    def pack(self, value: float, wraps: bool = False) -> bytes:
        """Returns the registers' bytes. An integer that is too large sticks at the limit, unless it `wraps`."""
        if self._is_single_bit:
            if value >= 0.5:
                return b"\0\1"
            return b"\0\0"
        if self.is_float:
            if abs(value) > 3.4028235e38:
                value = math.copysign(math.inf, value)
            data = struct.pack(self._float, value)
        else:
            span = 1 << 16 * self.words
            if self._signed:
                lowest = -span // 2
            else:
                lowest = 0
            if wraps:
                whole = round(value)
            else:
                whole = min(max(round(value), lowest), lowest + span - 1)
            data = (whole % span).to_bytes(2 * self.words)
        return self._shuffle(data)

    def unpack(self, data: bytes) -> float:
        data = self._shuffle(data)
        if self.is_float:
            return float(struct.unpack(self._float, data)[0])
        return float(int.from_bytes(data, signed=self._signed))

    def _shuffle(self, data: bytes) -> bytes:
        if self._order:
            return bytes(data[index] for index in self._order)
        return data


def place_of(wire: Wire, settings: Any) -> tuple[str, int, Coding]:
    """Returns the table, the address and the coding of a terminal such as "holding:10:float32"."""
    table, number, *kind = (part.strip() for part in wire.terminal.lower().split(":"))
    if number.startswith("0x"):
        address = int(number, 16)
    else:
        address = int(number)
    return table, address, Coding("".join(kind) or "bit", settings, wire.options.word_order)
