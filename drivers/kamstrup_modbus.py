"""This module reads Kamstrup MULTICAL meters through their Modbus modules. Every scan also reads the unit registers.

In the default map, Kamstrup's data sheet confirms the addresses of flow, power and temperatures. `dt`, energy, volume,
the unit registers and the invalid marker come from a transcription of that sheet. The unit registers of `flow2`, `t3`
and `t4` are inferred from the order.

In the legacy map, the value addresses come from a logger vendor's list. The address of `energy`, the unit registers and
"legacy-words" have no source.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import AfterValidator, Field

from drivers.kamstrup_units import UNIT_CODES, in_wire_unit
from drivers.modbus import DataPoint, ModbusDevice, ModbusSettings
from drivers.modbus.device import ChannelOptions
from rig.driver import Baud, Scan, Setup, Wire, suggest, units

INVALID = 4294967296.0  # what a quantity that the meter lacks reads as
Address = Annotated[int, Field(ge=0, le=65535)]


class MapEntry(NamedTuple):
    address: int
    unit_at: int | None
    unit: str  # a unit of the right kind; without a unit register, the value is given in it
    type: str = "float32"


# fmt: off
DEFAULT = {
    "flow": MapEntry(0, 82, "l/h"), "flow2": MapEntry(2, 83, "l/h"), "power": MapEntry(4, 84, "kW"),
    "t1": MapEntry(6, 85, "degC"), "t2": MapEntry(8, 86, "degC"), "t3": MapEntry(10, 87, "degC"),
    "t4": MapEntry(12, 88, "degC"), "dt": MapEntry(14, 89, "K"), "energy": MapEntry(20, 92, "kWh"),
    "cooling_energy": MapEntry(24, 94, "kWh"), "volume": MapEntry(52, 108, "m3"),
}
LEGACY = {  # these addresses count bytes
    "energy": MapEntry(0, 32, "kWh"), "flow": MapEntry(4, 34, "l/h"), "volume": MapEntry(8, 36, "m3"),
    "power": MapEntry(12, 38, "kW"), "t1": MapEntry(16, None, "degC"), "t2": MapEntry(20, None, "degC"),
    "t3": MapEntry(100, None, "degC"), "cooling_energy": MapEntry(92, 104, "kWh"), "volume2": MapEntry(96, 106, "m3"),
    "info": MapEntry(86, None, "1", "uint16"), "hours": MapEntry(168, None, "h", "uint32"),
}
# fmt: on
_LEGACY_SERIAL = 152


def _known_unit(text: str) -> str:
    return units.unit(text).text


class MulticalSettings(ModbusSettings):
    baud: Baud = 19200
    parity: Literal["none", "even", "odd"] = "even"
    map: Literal["default", "legacy", "legacy-words"] = "default"
    table: Literal["holding", "input"] = "holding"
    unit_codes: dict[Address, Annotated[str, AfterValidator(_known_unit)]] = Field(default_factory=dict)


class MulticalOptions(ChannelOptions):
    unit_register: Address | None = None


class KamstrupModbus(ModbusDevice):
    Settings = MulticalSettings
    InputOptions = MulticalOptions
    usual_inputs: ClassVar = {name: DEFAULT[name].unit for name in ("flow", "t1", "t2", "power", "energy")}
    model = "Kamstrup MULTICAL"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings: MulticalSettings = setup.settings
        self._legacy = settings.map != "default"
        # The legacy map's codes are not known, and taking them for KMP's could be wrong by a factor of 1000.
        own = {code: units.unit(text) for code, text in settings.unit_codes.items()}
        self._codes: Mapping[int, units.Unit] = own if self._legacy else {**UNIT_CODES, **own}
        if not self._legacy:
            self.readable = {(settings.table, address) for address in (*range(16), *range(82, 90))}

    def locate(self, wire: Wire) -> DataPoint:
        if entry := self._entry(wire):
            return DataPoint(self.setup.settings.table, self._address(entry.address), entry.type, *self.order(wire))
        return super().locate(wire)

    def scanned(self) -> list[DataPoint]:
        settings = self.setup.settings
        addresses = [address for address in map(self._unit_register, self.setup.inputs) if address is not None]
        return super().scanned() + [
            DataPoint(settings.table, at, "uint16", False, settings.swap_bytes) for at in addresses
        ]

    def serial_number(self) -> DataPoint | None:
        settings = self.setup.settings
        if not self._legacy:
            return None
        order = settings.word_order == "low-first", settings.swap_bytes
        return DataPoint(settings.table, self._address(_LEGACY_SERIAL), "uint32", *order)

    def unconfirmed(self) -> list[str]:
        settings = self.setup.settings
        notes = [f'word_order = "{settings.word_order}"', f'table = "{settings.table}"']
        if self._legacy:
            return [*notes, f'map = "{settings.map}": its addresses, unit registers and unit_codes']
        inferred = {wire.terminal.strip().lower() for wire in self.setup.inputs} & {"flow2", "t3", "t4"}
        return notes + [f"the address of the unit register of {name}" for name in sorted(inferred)]

    async def scan(self) -> Scan:
        read, unread = await self.read_all()
        values = []
        missing = {}
        for index, (wire, code_at, fixed) in enumerate(self._inputs):
            value = read[index]
            reason = unread.get(index, "")
            if read[index] == INVALID:
                reason = "the meter marks this value as invalid; it may lack this sensor"
            elif fixed:
                value = wire.unit.from_base(fixed.to_base(value))
            elif not reason and code_at is not None:
                if code_at in unread:
                    reason = f"its unit is not known: {unread[code_at]}"
                elif (code := int(read[code_at])) not in self._codes:
                    reason = f"the meter gives unit code {code}; add it to unit_codes, with the unit on the display"
                else:
                    value, reason = in_wire_unit(value, code, wire, self._codes)
            if reason:
                value = math.nan
                missing[index] = reason
            values.append(value)
        return Scan(values, missing, self.read_at)

    @cached_property
    def _inputs(self) -> list[tuple[Wire, int | None, units.Unit | None]]:
        """Returns each wire with the index of its unit code among the scanned points, or else with its fixed unit."""
        inputs: list[tuple[Wire, int | None, units.Unit | None]] = []
        places = iter(range(len(self.setup.inputs), 2 * len(self.setup.inputs)))
        for wire in self.setup.inputs:
            if self._unit_register(wire) is not None:
                inputs.append((wire, next(places), None))
            elif entry := self._entry(wire):
                inputs.append((wire, None, units.unit(entry.unit)))
            else:
                inputs.append((wire, None, None))
        return inputs

    def _entry(self, wire: Wire) -> MapEntry | None:
        """Returns the input's entry in the map, or None if the input is given by table, address and type."""
        name = wire.terminal.strip().lower()
        if self._legacy:
            names = LEGACY
        else:
            names = DEFAULT
        if ":" in name:
            return None
        if name not in names:
            raise ValueError(f"the {self.setup.settings.map} map has no input '{name}'; {suggest(name, names)}")
        entry = names[name]
        if wire.sensor:
            raise ValueError("the meter gives finished values; remove `sensor`")
        if units.unit(entry.unit).base != wire.unit.base:
            raise ValueError(f"{name} cannot be in '{wire.unit.text}'; use a unit such as \"{entry.unit}\"")
        return entry

    def _unit_register(self, wire: Wire) -> int | None:
        entry = self._entry(wire)
        given: int | None = wire.options.unit_register
        if given is None and entry and entry.unit_at:
            return self._address(entry.unit_at)
        return given

    def _address(self, listed: int) -> int:
        if self.setup.settings.map == "legacy-words":
            return 256 + listed // 2
        return listed
