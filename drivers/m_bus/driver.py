"""This module has the `m-bus` driver."""

import math
import re
from collections.abc import Hashable, Iterable
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.m_bus import names
from drivers.m_bus.master import Master
from drivers.m_bus.quantities import UNITS, USUAL
from drivers.m_bus.readout import Readout
from drivers.m_bus.telegram import ApplicationError
from rig.driver import Baud, Driver, Identity, Refused, Scan, SerialSettings, Setup, Sighting, Survey, Wire, units

_STATUS_BITS = {0x04: "low power", 0x08: "a permanent error", 0x10: "a temporary error", 0xE0: "a code of its maker's"}
_APPLICATION_STATES = {1: "that it is busy", 2: "an application error", 3: "an abnormal state"}
_STILL_FRESH = 1.0  # s for which the read-out that identified the meter also serves as a scan


def _secondary_address(given: object) -> str:
    """Return all 16 digits, with F for what may be anything."""
    text = str(given).strip().upper()
    if re.fullmatch(r"[0-9]{1,8}", text):
        text = text.zfill(8)
    if not re.fullmatch(r"[0-9A-F]{8}([0-9A-F]{8})?", text):
        raise ValueError('give the meter\'s eight-digit number, like "06855817", or all 16 digits of the address')
    return text.ljust(16, "F")


class MBusSettings(SerialSettings):
    baud: Baud = 2400
    parity: Literal["none", "even", "odd"] = "even"
    primary_address: Annotated[int, Field(ge=0, le=254)] | None = None
    secondary_address: Annotated[str, BeforeValidator(_secondary_address)] | None = None

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if self.primary_address is not None and self.secondary_address:
            raise ValueError("give either primary_address or secondary_address, not both")
        if self.primary_address in (251, 252, 253):
            raise ValueError("a primary_address is from 0 to 250, or 254 for the only meter on the line")
        return self

    @property
    def device_id(self) -> int | str | None:
        """Returns the address that sets this meter apart on its line, or None if it must be alone there."""
        if self.primary_address == 254:
            return None
        return self.secondary_address or self.primary_address


class MBus(Driver):
    Settings = MBusSettings
    shares_line = True
    addresses = "COM4", "/dev/ttyUSB0", "socket://HOST:PORT"
    usual_inputs: ClassVar = {name: UNITS[name] for name in USUAL}
    usual_interval = 3600.0  # A MULTICAL 302 loses half of its battery's life if it is read every 5 minutes.

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._master = Master(setup)
        self._readout: Readout | None = None
        self._fresh_until = -math.inf
        self._number = ""
        self._status = 0

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        name = names.parse(wire.terminal)
        if wire.sensor:
            raise ValueError("the meter gives finished values; remove `sensor`")
        usual = UNITS.get(name.quantity, "1")
        if not name.extensions and units.unit(usual).base != wire.unit.base:
            raise ValueError(f"{name.quantity} cannot be in '{wire.unit.text}'; use a unit such as \"{usual}\"")
        return [name]

    def scan_time(self) -> float:
        return self._master.longest_time

    async def connect(self) -> Identity:
        await self._master.open()
        self._number = ""
        meter = (await self._read_out()).first
        self._number = meter.number
        self._fresh_until = self.setup.clock.now() + _STILL_FRESH
        return Identity(f"{meter.maker} M-Bus meter".strip(), meter.number, meter.version)

    async def scan(self) -> Scan:
        inputs = self.setup.inputs
        readout = self._readout
        is_fresh = self.setup.clock.now() <= self._fresh_until
        self._fresh_until = -math.inf
        try:
            if not (readout and is_fresh):
                readout = await self._read_out()
        except ApplicationError as error:  # A failed scan would be tried again within seconds, on the meter's battery.
            return Scan([math.nan] * len(inputs), dict.fromkeys(range(len(inputs)), str(error)))
        found = [readout.value_for(names.parse(wire.terminal), wire) for wire in inputs]
        return Scan([value for value, _ in found], {index: why for index, (_, why) in enumerate(found) if why})

    def offered(self) -> list[Sighting]:
        if self._readout:
            return self._readout.sightings()
        return []

    async def survey(self) -> Survey:
        return Survey([each for each in self.offered() if each.terminal in USUAL])

    async def close(self) -> None:
        await self._master.close()

    async def _read_out(self) -> Readout:
        readout = await self._master.read_out()
        meter = readout.first
        if self._number and meter.number != self._number:
            raise Refused(f"meter {meter.number} answers, not {self._number}; check the address")
        if meter.status and meter.status != self._status:
            self.setup.log(f"the meter reports {_status_text(meter.status)}; see its display")
        self._status = meter.status
        self._readout = readout
        return readout


def _status_text(status: int) -> str:
    parts = [text for mask, text in _STATUS_BITS.items() if status & mask]
    if status & 3:
        parts.insert(0, _APPLICATION_STATES[status & 3])
    return f"{' and '.join(parts)} (status {status:02X})"
