"""Describes a rig after it has been checked. Every quantity is a float in its base unit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rig.channels.channel import Channel, Stream
from rig.config.control_tables import HeartbeatTable, SafetyTable
from rig.config.notices import NoticesTable
from rig.config.rig_tables import InstrumentTable, MqttTable, SimulationTable
from rig.documents.document import Document
from rig.driver.interface import Driver, Setup, Wire
from rig.ground import units
from rig.ground.units import Unit
from rig.record.message import Text

USUAL_DELAY = 2.5  # s; with its margin it allows for a slow PLC, a gateway or an inverter


@dataclass
class Instrument:
    name: str
    table: InstrumentTable
    driver: type[Driver]
    settings: Any
    inputs: list[Wire] = field(default_factory=list)
    outputs: list[Wire] = field(default_factory=list)

    def build(self, **context: Any) -> Driver:
        """Creates the driver. `context` has the other fields of its `Setup`: folder, clock, lines, log and memory."""
        table = self.table
        common = self.name, table.address, table.interval, table.timeout
        return self.driver(Setup(*common, self.settings, self.inputs, self.outputs, **context))


@dataclass(frozen=True)
class Output:
    name: str
    instrument: str
    wire: Wire
    unit: Unit
    safe: float
    start: float | None
    limits: tuple[float, float] | None
    scale: float
    offset: float
    sets: str | None  # the channel whose set value this is
    read_back: bool = True
    delay: float = USUAL_DELAY  # s from a write until it reads back
    resolution: float | None = None
    span: tuple[float, ...] = ()  # values that its instrument's range is known to include
    kind: str | None = None  # "heater", "pump" or "valve", if the rig file says so

    @property
    def shows_within(self) -> float:
        """The number of seconds after which a write that does not read back has failed."""
        return 2 * self.delay + 2.0

    def from_raw(self, raw: float) -> float:
        if raw == self.raw(self.safe):
            return self.safe
        return self.unit.to_base(float(f"{raw * self.scale + self.offset:.12g}"))

    def raw(self, value: float) -> float:
        # Twelve digits undo the rounding of the trip through the base unit.
        return float(f"{(self.unit.from_base(value) - self.offset) / self.scale:.12g}")

    def check(self, value: float) -> None:
        """Raises ValueError for a value outside the limits. Only the safe value may lie outside them."""
        if value != self.safe and self.limits and not self.limits[0] <= value <= self.limits[1]:
            low, high = map(self.unit.show, self.limits)
            raise ValueError(f"{self.unit.show(value)} is outside the limits of {self.name}, {low} to {high}")


def output_value(given: object, unit: Unit) -> float:
    """Returns an output's value in the base unit. A number without a unit is in the output's own unit."""
    if isinstance(given, bool):
        given = int(given)
    text = str(given)
    number, name = units.split({"on": "1", "off": "0"}.get(text.lower(), text))
    if name:
        return units.quantity(text, unit.base)
    return unit.to_base(number)


@dataclass(frozen=True)
class Loop:
    name: str
    input: str
    output: str
    gain: float  # output for each unit of error
    integral_time: float
    limits: tuple[float, float]
    set_value: float | None
    at_limit_for: float = math.inf


@dataclass(frozen=True)
class Condition:
    channel: str
    above: float | None
    below: float | None


@dataclass(frozen=True)
class Step:
    output: str
    value: float
    wait: float = 0.0
    until: Condition | None = None  # the step waits for this after `wait`
    timeout: float = 0.0  # for `wait` and `until` together


@dataclass(frozen=True)
class Limit:
    """An interlock or an alarm."""

    name: str
    channel: str
    above: float | None
    below: float | None
    missing_for: float | None
    delay: float
    hysteresis: float = 0.0
    run_on: bool = False
    rises_by: float | None = None
    falls_by: float | None = None
    within: float = 0.0
    stuck_for: float | None = None
    stuck_band: float = 0.0


@dataclass(frozen=True)
class JobRoles:
    """The roles that a job gives to the rig's channels and outputs.

    A simulation needs them if the rig file does not describe the plant.
    """

    roles: Mapping[str, str] = field(default_factory=dict)  # by the name of the channel or output
    usual_plant: Callable[[], dict[str, object] | None] = lambda: None
    set_values: Callable[[], list[dict[str, float]]] = list  # by role


@dataclass
class Rig:
    document: Document
    name: str
    calibrations: str = "calibrations"
    instruments: dict[str, Instrument] = field(default_factory=dict)
    channels: dict[str, Channel] = field(default_factory=dict)  # the derived ones last
    outputs: dict[str, Output] = field(default_factory=dict)
    loops: list[Loop] = field(default_factory=list)
    start: list[Step] = field(default_factory=list)
    stop: list[Step] = field(default_factory=list)  # every output, in the order in which it is made safe
    interlocks: list[Limit] = field(default_factory=list)
    alarms: list[Limit] = field(default_factory=list)
    heartbeat: HeartbeatTable | None = None
    safety: SafetyTable = field(default_factory=SafetyTable)
    mean: float | None = None
    mqtt: MqttTable | None = None
    notices: NoticesTable = field(default_factory=NoticesTable)
    simulation: SimulationTable = field(default_factory=SimulationTable)
    job_roles: JobRoles = field(default_factory=JobRoles)
    warnings: list[Text] = field(default_factory=list)  # shown by `rig check`, and logged by every run

    @property
    def derived(self) -> list[Channel]:
        return [channel for channel in self.channels.values() if channel.kind == "derived"]

    @property
    def has_sound_channels(self) -> bool:
        """True if every channel was read and wired, so that its scan rate is known.

        The file may still have other faults.
        """
        data = self.document.data
        wired = [wire for each in self.instruments.values() for wire in each.inputs]
        if len(wired) < len(data.get("channels", ())) or len(self.derived) < len(data.get("derived", ())):
            return False
        return not any(place.startswith("derived.") for place in self.document.places.values())

    @property
    def file(self) -> Path:
        return Path(self.document.name)

    @property
    def folder(self) -> Path:
        """The folder to which the paths in the rig file are relative."""
        return self.document.files.folder or Path()

    def streams(self, mean: float | None = None) -> list[Stream]:
        streams = []
        for name, instrument in self.instruments.items():
            channels = tuple(self.channels[wire.name] for wire in instrument.inputs)
            table = instrument.table
            # The mean of a counter that wraps or is reset has no meaning, so its scans are all kept.
            averaged = mean and mean > table.interval and not any(channel.kind == "count" for channel in channels)
            about = table.driver, table.address, table.description
            streams.append(Stream(name, table.interval, channels, mean if averaged else None, *about))
        return streams

    def output_for(self, channel: str) -> Output | None:
        return next((output for output in self.outputs.values() if output.sets == channel), None)

    def loop_for(self, channel: str) -> Loop | None:
        return next((loop for loop in self.loops if loop.input == channel), None)
