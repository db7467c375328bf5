"""This module says where a value lies in a Modbus device, how it is coded, and which values one request can read."""

import math
import re
import struct
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from rig.driver import suggest

TABLES = ("holding", "input", "coil", "discrete")
BIT_TABLES = ("coil", "discrete")
MOST_BITS = 2000
_CODES = {
    "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q",
    "float32": "f", "float64": "d",
}  # fmt: skip


@dataclass(frozen=True)
class DataPoint:
    table: str
    address: int  # as sent, counted from 0
    type: str  # "bit" in the coil and discrete tables
    low_word_first: bool = False
    swap_bytes: bool = False
    bit: int | None = None  # if it is one bit of a uint16 register; 0 is the lowest

    @cached_property
    def _code(self) -> struct.Struct:
        byte_order = "<" if self.swap_bytes else ">"  # struct's little-endian and big-endian
        return struct.Struct(byte_order + _CODES[self.type])

    @cached_property
    def size(self) -> int:
        """Returns the number of registers or bits that the value takes."""
        if self.type == "bit":
            return 1
        return self._code.size // 2

    @property
    def cells(self) -> list[tuple[str, int] | tuple[str, int, int]]:
        if self.bit is not None:
            return [(self.table, self.address, self.bit)]
        return [(self.table, self.address + step) for step in range(self.size)]

    @property
    def span(self) -> int | None:
        """Returns how many values an integer register can hold, or None for any other type."""
        if "int" in self.type and self.bit is None:
            return 1 << 16 * self.size
        return None

    def decode(self, data: bytes, offset: int = 0) -> float:
        """Returns the value that starts `offset` registers or bits into a reply. A whole number stays exact."""
        if self.type == "bit":
            return data[offset >> 3] >> (offset & 7) & 1
        value: float = self._code.unpack(self._reorder(data[2 * offset : 2 * (offset + self.size)]))[0]
        if self.bit is None:
            return value
        return int(value) >> self.bit & 1

    def encode(self, value: float) -> bytes:
        """Returns the value's bytes, rounded for an integer register. Raises ValueError if it does not fit."""
        if self.type == "bit" or self.bit is not None:
            if value not in (0, 1):
                raise ValueError(f"a bit is 0 or 1, and cannot take {value:g}")
            return bytes([int(value)])
        try:
            if math.isfinite(value) and self.span:
                return self._reorder(self._code.pack(round(value)))
            if math.isfinite(value):
                return self._reorder(self._code.pack(value))
        except (struct.error, OverflowError):
            pass
        holds = ""
        if self.span:
            if self.type.startswith("int"):
                low = -(self.span // 2)
            else:
                low = 0
            holds = f", which holds {low} to {low + self.span - 1}"
        raise ValueError(f"the raw value {value:g} does not fit {self.type}{holds}; check the type, scale and offset")

    def _reorder(self, data: bytes) -> bytes:
        if self.low_word_first == self.swap_bytes:  # plain big-endian or plain little-endian
            return data
        return b"".join(data[start : start + 2] for start in range(len(data) - 2, -1, -2))


def parse_point(text: str, low_word_first: bool = False, swap_bytes: bool = False) -> DataPoint:
    """Parses text such as "holding:10:float32" or "coil:3". Raises ValueError for anything else."""
    parts = [part.strip() for part in text.lower().split(":")]
    if len(parts) not in (2, 3):
        raise ValueError(f'write \'{text}\' as table, address and type, like "holding:10:float32" or "coil:3"')
    table, number, kind = (*parts, "")[:3]
    if table not in TABLES:
        raise ValueError(f"there is no Modbus table '{table}'; {suggest(table, TABLES)}")
    if not re.fullmatch(r"[0-9]{1,9}|0x[0-9a-f]{1,8}", number):
        raise ValueError(f"'{number}' is not an address; write it like 10 or 0x000A, counting from 0")
    bit = None
    if table in BIT_TABLES:
        if kind not in ("", "bit", "bool"):
            raise ValueError(f'the {table} table holds single bits; write "{table}:{number}"')
        kind = "bit"
    elif not kind:
        raise ValueError(f"'{text}' has no type; add one, like \"{table}:{number}:uint16\"")
    elif re.fullmatch(r"bit([0-9]|1[0-5])", kind):
        bit = int(kind.removeprefix("bit"))
        kind = "uint16"
    elif kind not in _CODES:
        raise ValueError(f"there is no register type '{kind}'; choose from: {', '.join(_CODES)}, or bit0 to bit15")
    if number.startswith("0x"):
        address = int(number, 16)
    else:
        address = int(number)
    point = DataPoint(table, address, kind, low_word_first, swap_bytes, bit)
    if point.address + point.size > 65536:
        raise ValueError(f"'{text}' lies beyond address 65535; register 400001 of a manual is \"holding:0\"")
    return point


@dataclass
class ReadBlock:
    """A block is the range of addresses that one request reads."""

    table: str
    address: int
    count: int
    points: list[tuple[int, DataPoint]] = field(default_factory=list)  # each with its place in the caller's list

    def __str__(self) -> str:
        if self.count > 1:
            return f"{self.table}:{self.address} to {self.address + self.count - 1}"
        return f"{self.table}:{self.address}"


def plan_blocks(points: Iterable[DataPoint], most: int, readable: Container[tuple[str, int]] = ()) -> list[ReadBlock]:
    """Joins neighbours, up to `most` registers. A gap is only read across where it is known to be `readable`."""
    blocks: list[ReadBlock] = []
    for index, point in sorted(enumerate(points), key=lambda item: (item[1].table, item[1].address)):
        if blocks:
            last = blocks[-1]
        else:
            last = None
        end = point.address + point.size
        if point.type == "bit":
            longest = MOST_BITS
        else:
            longest = most
        if not (
            last
            and last.table == point.table
            and end - last.address <= longest
            and all((point.table, gap) in readable for gap in range(last.address + last.count, point.address))
        ):
            last = ReadBlock(point.table, point.address, 0)
            blocks.append(last)
        last.count = max(last.count, end - last.address)
        last.points.append((index, point))
    return blocks
