"""This module sets the relays and DACs, and reads them back."""

from dataclasses import dataclass

from drivers.agilent.modules import Mainframe, Module, Place
from drivers.scpi import Scpi, number
from rig.driver import Wire

_UNITS = {"voltage": ("V", "V", 1.0), "current": ("mA", "A", 1e-3)}  # raw unit, its base, and its size in that
_MILLIAMPERES = 20.0
_STEP = 1e-3  # V or mA; no DAC has coarser steps


@dataclass(frozen=True)
class ModuleOutput:
    kind: str
    channel: int

    @classmethod
    def read(cls, frame: Mainframe, wire: Wire) -> "ModuleOutput":
        kind, _, channel = (part.strip() for part in wire.terminal.lower().partition(":"))
        if kind not in ("relay", *_UNITS):
            example = 2 * frame.per_slot + 1
            raise ValueError(f'write the kind and the channel: "relay:{example}", "voltage:…" or "current:…"')
        if kind in _UNITS and wire.unit.base in ("V", "A"):
            raw, base, gain = _UNITS[kind]
            if (wire.unit.base, wire.unit.gain) != (base, gain):
                raise ValueError(f'a {kind} output is set in {raw}; use unit = "{raw}"')
        return cls(kind, frame.channel(channel))

    def check_place(self, place: Place) -> None:
        module = place.module
        use = f"a {self.kind} output"
        if self.kind == "relay":
            place.require(module.relays, use)
        elif self.kind == "voltage" or module.isolated:
            place.require(module.dacs, use)
        else:
            place.require((), use)

    def check_value(self, value: float, volts: float) -> None:
        if self.kind == "relay":
            if value not in (0, 1):
                raise ValueError(f"a relay takes 0 (open) or 1 (closed), not {value:g}")
            return
        if self.kind == "voltage":
            span = volts
        else:
            span = _MILLIAMPERES
        if not abs(value) <= span:
            unit = _UNITS[self.kind][0]
            raise ValueError(f"{value:g} {unit} is beyond the DAC's ±{span:g} {unit}; check the limits and the scale")

    async def write(self, scpi: Scpi, module: Module, value: float) -> None:
        where = f"(@{self.channel})"
        if self.kind == "relay":
            action = "CLOS" if value else "OPEN"
            await scpi.command(f"ROUT:{action} {where}")
            return
        await scpi.command(f"{self._source} {value * _UNITS[self.kind][2]:.9g},{where}")
        if module.isolated:  # The level must be accepted first, or an old one would reach the terminals.
            await scpi.command(f"OUTP:STAT ON,{where}")

    async def holds(self, scpi: Scpi, module: Module, value: float) -> bool:
        where = f"(@{self.channel})"
        if self.kind == "relay":
            return number(await scpi.ask(f"ROUT:CLOS? {where}")) == value
        if module.isolated and number(await scpi.ask(f"OUTP:STAT? {where}")) != 1:
            return False
        return abs(number(await scpi.ask(f"{self._source}? {where}")) / _UNITS[self.kind][2] - value) <= _STEP

    @property
    def _source(self) -> str:
        if self.kind == "voltage":
            return "SOUR:VOLT"
        return "SOUR:CURR"
