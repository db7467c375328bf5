"""This module simulates two thermometer readouts: the Fluke 1502A and the Isotech milliK."""

import math

from simulators.instruments.calibrators.instrument import LineInstrument


class Fluke1502A(LineInstrument):
    """A Fluke 1502A, which starts with its timestamp switched on."""

    baud = 2400
    reply_end = "\r"
    _has_timestamp = True

    def answer(self, command: str) -> str | None:
        name, _, value = command.partition("=")
        if name == "U" and value in ("C", "F", "O"):
            self.unit = value
        elif name == "ST" and value:
            self._has_timestamp = value == "ON"
        elif name == "DU" and value:
            self.echo = value == "F"
        elif name == "LF" and value:
            self.reply_end = "\r\n" if value == "ON" else "\r"
        elif command == "*IDN?":
            return f"HART,1502A,{self.wiring.options.serial},1.10"
        elif command == "T":
            line = f"t: {self._reading():>8} {self.unit}"
            if self._has_timestamp:
                line += " 12:00:00"
            return line
        elif command == "FETC?":
            return self._reading()
        return None

    def _reading(self) -> str:
        if self.unit == "O":
            value = self.sensed("resistance", 109.0)
        else:
            value = self.shown(self.sensed("temperature", 23.0))
        if math.isnan(value):
            return "......"
        return f"{value:.3f}"


class MilliK(LineInstrument):
    """A milliK, which measures only in remote mode, and only once it has been set up for resistance."""

    reply_end = "\r"
    is_remote = False

    def restart(self) -> None:
        self.is_remote = False

    def answer(self, command: str) -> str | None:
        if command == "MILL:LIST?":
            return f"Isothermal Technology,milliK,{self.wiring.options.serial},4.0.0"
        if command in ("MILLIK:REMOTE", "MILLIK:LOCAL"):
            self.is_remote = command == "MILLIK:REMOTE"
            return None
        *settings, query = command.split(";")
        setup = {name: value for name, _, value in (setting.partition(" ") for setting in settings)}
        if not (self.is_remote and query == "READ?" and setup.get("SENSE:FUNCTION") == "RESISTANCE"):
            return None
        ohms = self.sensed(setup.get("SENSE:CHANNEL", ""), math.nan)
        top = {"115": 115.0, "460": 460.0}.get(setup.get("SENSE:RESISTANCE:RANGE", ""), 5e5)
        if ohms <= top:
            return f"{ohms:.5f}"
        return "9.9E37"
