"""This module simulates a program that appends to a text export like BenchVue's, and leaves lines unfinished.

It writes in a temporary folder, never at `address`, and follows the instrument's keys. A restart begins the file again.
"""

import asyncio
import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

from rig.simulator import Options, Peer, Simulator, fields
from simulators.instruments.serial_text import in_unit


class WriterOptions(Options):
    stops_after: fields.Delay | None = None


class FollowFile(Simulator):
    Settings = WriterOptions
    _new_file = True

    async def serve(self, peer: Peer) -> None:
        peer.close()  # it has no port

    def restart(self) -> None:
        self._new_file = True

    async def run(self) -> None:
        wiring = self.wiring
        scan = 0
        end = math.inf
        if wiring.options.stops_after is not None:
            end = wiring.clock.now() + wiring.options.stops_after
        # The first row is written at once, before any driver reads the file.
        due = wiring.clock.now()
        lag = 0.0
        while due <= end:
            if self._new_file:
                self._new_file = False
                scan = 0
                self._write(self._heading().encode(self._encoding), "wb")
            scan += 1
            row = self._row(scan).encode(self._encoding).removeprefix("".encode(self._encoding))
            self._write(row[:-5], "ab")  # cut inside the last number
            if lag:
                await asyncio.sleep(lag)
            self._write(row[-5:], "ab")
            due = due + wiring.interval
            lag = min(0.05, wiring.interval / 10)
            await wiring.clock.sleep_until(due)

    @property
    def _encoding(self) -> str:
        return str(self.wiring.settings.encoding or "utf-8-sig")

    def _write(self, data: bytes, mode: Literal["wb", "ab"]) -> None:
        with self.wiring.file.open(mode) as file:
            file.write(data)

    def _line(self, *cells: str) -> str:
        if self.wiring.settings.decimal == "comma":
            separator = ";"
        else:
            separator = ","
        return separator.join(cells) + "\r\n"

    def _heading(self) -> str:
        wires = [each.wire for each in self.wiring.inputs]
        titles = [f"{wire.terminal} ({wire.options.file_unit or wire.unit.symbol or 1})" for wire in wires]
        about = self._line("Model", "Simulated logger") + self._line("Serial Number:", "0001") + self._line()
        return about + self._line("Scan Sweep Time (Sec)", "Scan Number", *titles)

    def _row(self, scan: int) -> str:
        settings = self.wiring.settings
        date = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y"}.get(settings.date_order, "%Y-%m-%d")
        now = datetime.fromtimestamp(self.wiring.clock.utc(), UTC).astimezone(_zone(settings.timezone))
        values = [in_unit(each, each.wire.options.file_unit) for each in self.wiring.inputs]
        cells = [f"{now:{date} %H:%M:%S.%f}"[:-3], str(scan)]
        cells += ["9.9E+37" if math.isnan(value) else f"{value:.6f}" for value in values]
        if settings.decimal == "comma":
            cells = [cell.replace(".", ",") for cell in cells]
        return self._line(*cells)


def _zone(name: str | None) -> tzinfo | None:
    if offset := re.search(r"([-+])(\d\d?):?(\d\d)?$", name or ""):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    if name:
        return ZoneInfo(name)
    return None
