"""This module simulates the serial port of a Fluke 9102S dry-block. The plant simulates the block's heat."""

import asyncio
import contextlib
import math
from typing import Annotated, Literal

from pydantic import Field

from rig.simulator import Options, Peer, Simulator, Wiring, default, fields

# Each command has a shortest form that is understood.
_NAMES = {
    "setpoint": "s", "temperature": "t", "units": "u", "scan": "sc", "srate": "sr", "hlimit": "hl", "sample": "sa",
    "propband": "pr", "power": "po",
    "duplex": "du", "lfeed": "lf", "*version": "*ver", "r0": "r", "alpha": "al", "delta": "de",
}  # fmt: skip


class BlockSettings(Options):
    """These keys give the state in which the block starts."""

    echo: bool = True
    linefeed: bool = True
    """It echoes commands, and sends LF after CR."""
    sample_period: Annotated[int, Field(ge=0, le=999)] = 1
    """The seconds between unasked temperatures, or 0."""
    unit: Literal["C", "F"] = "C"
    """`"C"` or `"F"`."""
    high_limit: fields.Temperature = default("125 degC")
    """It caps the set-point."""
    scan: bool = False
    """It is reported, but has no effect."""


class Fluke9102S(Simulator):
    Settings = BlockSettings

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        found = wiring.options
        self.echo = found.echo
        self.linefeed = found.linefeed
        self.sample_period = found.sample_period
        self.unit = found.unit
        self.high_limit = found.high_limit
        self.scan = found.scan
        self.set_point = 23.0
        self.scan_rate = 10.0
        self.band = 15.9
        self.constants = {"r": 100.578, "al": 0.0038573, "de": 1.507}  # of its own sensor
        self.heard: set[str] = set()

    async def serve(self, peer: Peer) -> None:
        loop = asyncio.get_running_loop()
        byte_time = 10 / self.wiring.settings.baud
        typed = ""
        sampled = loop.time()
        while True:
            data = b""
            if self.sample_period:
                next_sample = sampled + self.sample_period
            else:
                next_sample = None
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(next_sample):
                    data = await peer.receive()
            if not data:
                sampled = loop.time()
                peer.send(self._lines(self._read("t")))
            for character in data.decode("latin-1"):
                if character != "\r":
                    if character == "\b":
                        typed = typed[:-1]
                    else:
                        typed = typed[-80:] + character.strip("\n")
                    continue
                if self.echo:
                    echo = typed
                else:
                    echo = None
                reply = self._lines(echo, self._obey(typed.replace(" ", "").lower()))
                await asyncio.sleep((len(typed) + 1 + len(reply)) * byte_time)
                typed = ""
                if reply:
                    peer.send(reply)

    def _lines(self, *lines: str | None) -> bytes:
        end = "\r\n" if self.linefeed else "\r"
        return "".join(line + end for line in lines if line is not None).encode("latin-1")

    def _obey(self, command: str) -> str | None:
        """Obeys a command, and returns any reply. It ignores a bad command; what a real block does is not known."""
        self.heard.add(command)
        word, equals, value = command.partition("=")
        name = next((short for long, short in _NAMES.items() if long.startswith(word) and word.startswith(short)), "")
        if not equals:
            return self._read(name)
        with contextlib.suppress(ValueError):
            self._set(name, value)
        return None

    def _shown(self, celsius: float) -> float:
        if self.unit == "F":
            return celsius * 1.8 + 32
        return celsius

    def _read(self, name: str) -> str | None:
        if name == "t":
            sensed = next((each.wire.unit.to_base(each.read()) for each in self.wiring.inputs), self.set_point)
            if math.isfinite(sensed):
                return f"t: {self._shown(sensed):.1f} {self.unit}"
            return None
        return {
            "s": f"set: {self._shown(self.set_point):.2f} {self.unit}",
            "u": f"u: {self.unit}",
            "sc": f"sc: {'ON' if self.scan else 'OFF'}",
            "sr": f"srat:{self.scan_rate:.1f} {self.unit}/min",
            "pr": f"pb: {self.band:.1f}",
            "po": "po: 1.0",
            "hl": f"hl: {self._shown(self.high_limit):.0f}",
            "sa": f"sa: {self.sample_period}",
            "*ver": "ver.9102,1.10",
            "r": f"r0: {self.constants['r']}",
            "al": f"al: {self.constants['al']}",
            "de": f"de: {self.constants['de']}",
        }.get(name)

    def _set(self, name: str, value: str) -> None:
        if name in ("s", "t", "hl"):
            celsius = float(value)
            if self.unit == "F":
                celsius = (celsius - 32) / 1.8
            celsius = round(celsius, 6)
            if name == "hl":
                self.high_limit = celsius
            elif -10 <= celsius <= 122:
                self.set_point = min(celsius, self.high_limit)
                for output in self.wiring.outputs:
                    output.write(output.wire.unit.from_base(self.set_point))
        elif name == "u" and value in ("c", "f"):
            self.unit = value.upper()
        elif name == "du" and value[:1] in ("f", "h"):
            self.echo = value[0] == "f"
        elif name == "lf" and value in ("on", "of", "off"):
            self.linefeed = value == "on"
        elif name == "sc" and value in ("on", "of", "off"):
            self.scan = value == "on"
        elif name == "sa" and 0 <= int(value) <= 999:
            self.sample_period = int(value)
        elif name == "sr" and 0.1 <= float(value) <= 99.9:
            self.scan_rate = float(value)
        elif name == "pr":
            self.band = float(value)
        elif name in self.constants:
            self.constants[name] = float(value)
