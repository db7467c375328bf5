"""This module simulates a heat meter on wired M-Bus. It answers at the pace of its line, and uses no M-Bus library."""

import asyncio
import re
import struct
from typing import Annotated

from pydantic import Field

from rig.simulator import Input, Options, Peer, Simulator, Wiring

# Each quantity has its value information field, and the size of one step in heatrig's base unit.
_QUANTITIES = {
    "energy": ("06", 1e3), "cooling_energy": ("86 3C", 1e3), "volume": ("13", 1e-3), "mass": ("1B", 1.0),
    "hours": ("22", 3600.0), "operating_hours": ("26", 3600.0), "power": ("2B", 1.0), "flow": ("3B", 1e-3 / 3600),
    "mass_flow": ("53", 1 / 3600), "t1": ("59", 0.01), "t2": ("5D", 0.01), "dt": ("61", 0.01),
    "external_temperature": ("65", 0.01), "pressure": ("68", 100.0), "allocator_units": ("6E", 1.0),
    "averaging_time": ("70", 1.0), "age": ("74", 1.0), "fabrication_number": ("78", 1.0), "info": ("FD 17", 1.0),
    "voltage": ("FD 48", 0.1), "current": ("FD 59", 1e-3),
}  # fmt: skip
# A meter that no channel reads still has these, so that `rig check` and `rig new` have something to show.
_UNWIRED = {"energy": 37351, "volume": 561080, "flow": 543, "power": 18700, "t1": 7020, "t2": 4010, "dt": 3010}
# These come first, and are not present values: a stored energy, the highest flow and power, and a tariff's energy.
_DECOYS = {"44 06": 33361, "14 3B": 9628, "14 2B": 944800, "84 10 06": 1207}
_FUNCTION_BITS = {"maximum": 0x10, "minimum": 0x20, "error": 0x30}
_KAMSTRUP_HEAT = bytes.fromhex("2D 2C 08 04")  # the maker, the version and the medium
_REPLY_DELAY = 0.05  # s


class MeterSettings(Options):
    serial: Annotated[int, Field(ge=0, le=99_999_999)] | None = None
    echo: bool = False  # the level converter's
    records_per_telegram: Annotated[int, Field(ge=1, le=16)] = 16
    status: Annotated[int, Field(ge=0, le=255)] = 0


def _chained(parts: list[int]) -> bytes:
    return bytes([*(part | 0x80 for part in parts[:-1]), parts[-1]])


def _coding(terminal: str) -> tuple[bytes, float]:
    """Return the bytes that come before the number of this record, and the size of its step."""
    text = terminal.lower()
    name = re.split(r"[\s,:]", text.strip())[0]
    vif, step = _QUANTITIES.get(name, (name.removeprefix("vif_"), 1.0))
    vib = list(bytes.fromhex(vif))
    if extensions := re.search(r"vife\s*(\w+)", text):
        vib += bytes.fromhex(extensions[1])
    numbers = {key: int(number) for key, number in re.findall(r"(storage|tariff|subunit)\s*(\d+)", text)}
    storage, tariff, subunit = (numbers.get(key, 0) for key in ("storage", "tariff", "subunit"))
    function = sum(bits for word, bits in _FUNCTION_BITS.items() if word in text)
    dib = [0x04 | function | (storage & 1) << 6]
    storage >>= 1
    while storage or tariff or subunit:
        dib.append(storage & 15 | (tariff & 3) << 4 | (subunit & 1) << 6)
        storage >>= 4
        tariff >>= 2
        subunit >>= 1
    return _chained(dib) + _chained(vib), step


def _record_of(sensed: Input) -> tuple[bytes, bytes]:
    head, step = _coding(sensed.wire.terminal)
    if sensed.wire.unit.base == "1":
        step = 1.0
    steps = sensed.wire.unit.to_base(sensed.read()) / step
    if not abs(steps) < 2**31:  # An open sensor gives a plausible number, which only the error bits give away.
        return head, bytes([head[0] | 0x30]) + head[1:] + struct.pack("<i", 9999)
    return head, head + struct.pack("<i", round(steps))


class MBusMeter(Simulator):
    Settings = MeterSettings
    protocol_faults = ("busy", "other-id")

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        settings = wiring.settings
        self.primary: int = settings.primary_address
        if self.primary in (None, 254):
            self.primary = 0
        number = f"{71234000 + self.primary}"
        if settings.secondary_address:
            number = settings.secondary_address[:8].replace("F", "0")
        if wiring.options.serial is not None:
            number = f"{wiring.options.serial:08}"
        given = bytes.fromhex((settings.secondary_address or "F" * 16)[8:])
        kind = bytes(usual if byte == 0xFF else byte for byte, usual in zip(given, _KAMSTRUP_HEAT, strict=True))
        self._identity = bytes.fromhex(number)[::-1] + kind
        self.readouts = 0  # each costs some of the battery's life
        self.restart()

    def restart(self) -> None:
        self._is_selected = False
        self._telegrams: list[bytes] = []  # the one last sent, and those still to come
        self._count_bit: int | None = None

    async def serve(self, peer: Peer) -> None:
        byte_time = 11 / self.wiring.settings.baud
        pending = b""
        while True:
            data = await peer.receive()
            if self.wiring.options.echo:
                peer.send(data)
            pending = pending[-300:] + data
            while found := re.search(rb"\x10(..)(.)\x16|\x68\x0b\x0b\x68(.{11})(.)\x16", pending, re.DOTALL):
                pending = pending[found.end() :]
                content, checksum = (group for group in found.groups() if group)
                if sum(content) & 0xFF == checksum[0] and (reply := self._answer(content)):
                    await asyncio.sleep(_REPLY_DELAY + (len(found[0]) + len(reply)) * byte_time)
                    peer.send(reply)

    def _answer(self, content: bytes) -> bytes:
        control, address = content[:2]
        if content[1:3] == b"\xfd\x52":
            self.restart()
            self._is_selected = self._is_meant_by(content[3:])
            if self._is_selected:
                return b"\xe5"
            return b""
        if address not in (self.primary, 0xFE) and not (address == 0xFD and self._is_selected):
            return b""
        if control == 0x40:
            self.restart()
            return b"\xe5"
        if control not in (0x5B, 0x7B):
            return b""
        if self.has_fault("busy"):
            return self._long_frame(b"\x70\x08")
        if control != self._count_bit:  # With the same bit again, the master asks for the same telegram again.
            self._telegrams = self._telegrams[1:] or self._measure()
        self._count_bit = control
        header = self._identity + bytes([self.readouts & 0xFF, self.wiring.options.status, 0, 0])
        return self._long_frame(b"\x72" + header + self._telegrams[0])

    def _is_meant_by(self, pattern: bytes) -> bool:
        digits = zip(pattern[:4].hex(), self._identity[:4].hex(), strict=True)
        others = zip(pattern[4:], self._identity[4:], strict=True)
        return all(asked in ("f", own) for asked, own in digits) and all(asked in (255, own) for asked, own in others)

    def _measure(self) -> list[bytes]:
        self.readouts += 1
        fixed = {bytes.fromhex(head): number for head, number in _DECOYS.items()}
        fixed |= {_coding(name)[0]: number for name, number in _UNWIRED.items()}
        records = {head: head + struct.pack("<i", number) for head, number in fixed.items()}
        records |= dict(map(_record_of, self.wiring.inputs))
        every = list(records.values())
        size = self.wiring.options.records_per_telegram
        *earlier, last = [b"".join(every[start : start + size]) for start in range(0, len(every), size)]
        return [*(telegram + b"\x1f" for telegram in earlier), last]  # 1F says that another telegram follows.

    def _long_frame(self, body: bytes) -> bytes:
        content = bytes([0x08, self.primary + self.has_fault("other-id")]) + body
        return bytes([0x68, len(content), len(content), 0x68]) + content + bytes([sum(content) & 0xFF, 0x16])
