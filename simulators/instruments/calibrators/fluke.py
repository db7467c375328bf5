"""This module simulates Fluke wells, which speak SCPI, and the 7341 bath. How they meet a bad command is not known."""

import math
import re

from simulators.instruments.calibrators.instrument import HeatSource

_SPANS = {
    "9142": (-25, 150), "9143": (33, 350), "9144": (50, 660),
    "9170": (-45, 140), "9171": (-30, 155), "9172": (35, 425), "9173": (50, 700),
}  # fmt: skip


class Fluke914x(HeatSource):
    reply_end = "\r"
    temperature_query = "SOUR:SENS:DATA? TEMP"

    def span(self) -> tuple[float, float]:
        return _SPANS[self.wiring.settings.model]

    def answer(self, command: str) -> str | None:
        if found := re.fullmatch(r"SOUR:SPO (-?\d+\.?\d*)", command):
            self.set_temperature(found[1])
        elif found := re.fullmatch(r"OUTP:STAT ([01])", command):
            self.change("control", float(found[1]))
        elif command == self.temperature_query:
            celsius = self.temperature()
            if math.isnan(celsius):
                return "1000.000"
            return f"{self.shown(celsius):.3f}"
        return {
            "*IDN?": f"FLUKE,{self.wiring.settings.model},{self.wiring.options.serial},1.00",
            "UNIT:TEMP?": self.unit,
            "SOUR:SPO?": f"{self.shown(self.state['set_point']):.3f}",
            "OUTP:STAT?": f"{self.state['control']:.0f}",
        }.get(command)


class Fluke917x(Fluke914x):
    temperature_query = "SOUR:SENS:DAT? TEMP"


class Fluke7341(HeatSource):
    baud = 2400

    def span(self) -> tuple[float, float]:
        return -45.0, 150.0

    def answer(self, command: str) -> str | None:
        name, _, value = command.replace(" ", "").partition("=")
        if name == "S" and re.fullmatch(r"-?\d+\.?\d*", value):
            self.set_temperature(value)
        elif name == "U" and value in ("C", "F"):
            self.unit = value
        elif name == "DU" and value:
            self.echo = value == "F"
        elif name == "LF" and value:
            self.reply_end = "\r\n" if value == "ON" else "\r"
        elif command == "T":
            celsius = self.temperature()
            if math.isnan(celsius):
                return None
            return f"t: {self.shown(celsius):.2f} {self.unit}"
        return {
            "*VER": "ver.7341,1.08",
            "S": f"set: {self.shown(self.state['set_point']):.2f} {self.unit}",
            "U": f"u: {self.unit.lower()}",
        }.get(command)
