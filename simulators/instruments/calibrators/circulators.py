"""This module simulates Julabo and Lauda circulators. Their range is that of no particular model."""

import asyncio
import math
import re

from simulators.instruments.calibrators.instrument import HeatSource

_NUMBER = r"(-?\d+\.?\d{0,2})"


def _two_decimals(celsius: float, width: int = 1) -> str:
    if math.isnan(celsius):
        return "---.--"
    return f"{celsius:0{width}.2f}"


class Julabo(HeatSource):
    """A Julabo in remote mode. It reports a refusal only at the next `status`, and misses a command that comes too
    soon.
    """

    baud = 4800
    _refusal = ""
    _deaf_until = -math.inf

    def answer(self, command: str) -> str | None:
        now = asyncio.get_running_loop().time()
        if now < self._deaf_until:
            return None
        if command.startswith("OUT_"):
            self._deaf_until = now + 0.2
            self._obey(command)
            return None
        if command == "STATUS":
            status = self._refusal or ("03 REMOTE START" if self.state["control"] else "02 REMOTE STOP")
            self._refusal = ""
            return status
        if command == "IN_PV_00":
            return _two_decimals(self.temperature())
        if command == "IN_PV_02":
            return _two_decimals(self.temperature("external"))
        reply = {
            "VERSION": "JULABO SIMULATED VERSION 1.0",
            "IN_SP_00": f"{self.state['set_point']:.1f}",
            "IN_MODE_05": f"{self.state['control']:.0f}",
        }.get(command)
        if reply is None:
            self._refusal = "-08 INVALID COMMAND"
        return reply

    def _obey(self, command: str) -> None:
        if found := re.fullmatch(r"OUT_MODE_05 ([01])", command):
            self.change("control", float(found[1]))
        elif not (found := re.fullmatch(rf"OUT_SP_00 {_NUMBER}", command)):
            self._refusal = "-08 INVALID COMMAND"
        elif not self.set_temperature(found[1]):
            if float(found[1]) < self.lowest:
                self._refusal = "-10 VALUE TOO SMALL"
            else:
                self._refusal = "-11 VALUE TOO LARGE"


class Lauda(HeatSource):
    def answer(self, command: str) -> str | None:
        command = command.replace(" ", "_")
        if command in ("START", "STOP"):
            self.change("control", float(command == "START"))
            return "OK"
        if command.startswith("OUT_SP_00_"):
            if not (found := re.fullmatch(rf"OUT_SP_00_{_NUMBER}", command)):
                return "ERR_5"
            if self.set_temperature(found[1]):
                return "OK"
            return "ERR_6"
        if command == "IN_PV_00":
            return _two_decimals(self.temperature(), 6)
        if command == "IN_PV_03":
            return _two_decimals(self.temperature("external"), 6)
        return {
            "TYPE": "BC_LOOP",
            "VERSION_R": "1.00",
            "STATUS": "0",
            "IN_SP_00": _two_decimals(self.state["set_point"], 6),
            "IN_MODE_02": "0" if self.state["control"] else "1",
        }.get(command, "ERR_3")
