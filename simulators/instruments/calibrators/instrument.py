"""This module has what the simulated blocks, baths and readouts have in common."""

import asyncio
import re
from abc import abstractmethod

from rig.simulator import SLOW_WRITE, Peer, Simulator, Wiring


class LineInstrument(Simulator):
    """An instrument that takes one command a line, ended by CR or LF."""

    baud = 9600
    reply_end = "\r\n"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.echo: bool = wiring.options.echo
        self.unit: str = wiring.options.temperature_unit
        self.heard: set[str] = set()

    @abstractmethod
    def answer(self, command: str) -> str | None:
        """Obey a command, which is in upper case. Return the reply, if there is one."""

    async def serve(self, peer: Peer) -> None:
        pending = ""
        while True:
            pending = pending[-256:] + (await peer.receive()).decode("latin-1")
            *commands, pending = re.split("[\r\n]", pending)
            for command in filter(None, commands):
                self.heard.add(command)
                if self.echo:
                    lines = [command]
                else:
                    lines = []
                if (reply := self.answer(command.strip().upper())) is not None:
                    lines.append(reply)
                text = "".join(line + self.reply_end for line in lines)
                await asyncio.sleep((len(command) + len(text)) * 10 / self.baud)
                if text:
                    peer.send(text.encode("latin-1"))

    def sensed(self, terminal: str, unwired: float) -> float:
        """Return an input's value in its base unit. It is NaN if the sensor is open."""
        for each in self.wiring.inputs:
            if each.wire.terminal == terminal:
                return each.wire.unit.to_base(each.read())
        return unwired

    def shown(self, celsius: float) -> float:
        if self.unit == "F":
            return celsius * 1.8 + 32
        return celsius

    def celsius(self, shown: str) -> float:
        if self.unit == "F":
            return round((float(shown) - 32) / 1.8, 6)
        return float(shown)


class HeatSource(LineInstrument):
    """A block or a bath. It passes its set-point and its switch on to the plant, which has the physics."""

    protocol_faults = ("slow-write",)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.lowest, self.highest = self.span()
        self.state = {"set_point": max(23.0, self.lowest), "control": 0.0}

    def span(self) -> tuple[float, float]:
        return -50.0, 200.0

    def restart(self) -> None:
        self._take("control", 0.0)

    def set_temperature(self, shown: str) -> bool:
        """Return whether the set-point is accepted."""
        celsius = self.celsius(shown)
        if is_accepted := self.lowest <= celsius <= self.highest:
            self.change("set_point", celsius)
        return is_accepted

    def change(self, terminal: str, value: float) -> None:
        if self.has_fault("slow-write"):
            asyncio.get_running_loop().call_later(SLOW_WRITE, self._take, terminal, value)
        else:
            self._take(terminal, value)

    def _take(self, terminal: str, value: float) -> None:
        self.state[terminal] = value
        for output in self.wiring.outputs:
            if output.wire.terminal == terminal:
                output.write(output.wire.unit.from_base(value))

    def temperature(self, terminal: str = "temperature") -> float:
        return self.sensed(terminal, self.state["set_point"])
