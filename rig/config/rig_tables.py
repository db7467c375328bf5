"""Defines the tables of a rig file, as written. `rig_file` checks them against each other."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BeforeValidator, Field

from rig.documents.fields import Amount, Delay, Duration, Options, Ratio, UnitName, default, in_unit
from rig.ground import units

Table = dict[str, Any]
Sensor = Literal[
    "pt25", "pt100", "pt500", "pt1000", "resistance", "thermocouple", "voltage", "4-20mA", "frequency",
    "pulse-frequency", "pulse-count",
]  # fmt: skip
FaultKind = Literal[
    "drop", "hang", "late", "garbage", "restart", "outage", "stale", "deaf", "zero", "no-reading",
    "busy", "slow-write", "other-id",
]  # fmt: skip


def two_ends(given: object) -> Sequence[object]:
    """Returns the two ends of a range. It may be written as on a type plate: "0-25 kPa" or "-50 to 150 degC"."""
    if isinstance(given, list) and len(given) == 2:
        low, high = given
        if type(low) in (int, float) and isinstance(high, str):
            return [f"{low} {units.split(high)[1]}", high]
        return given
    ends = r"\s*([-−+]?[\d.,]*\d)\s*([^\s.…–-]*?)\s*(?:to|\.{2,3}|…|–|-)\s*([-−+]?[\d.,]+)\s*(.*?)\s*"
    if isinstance(given, str) and len(given) < 80 and (found := re.fullmatch(ends, given)):
        return [f"{found[1]} {found[2] or found[4]}", f"{found[3]} {found[4]}"]
    if isinstance(given, tuple):
        return given
    raise ValueError('give its two ends, like ["0 kPa", "600 kPa"]')


Span = Annotated[tuple[Amount, Amount], BeforeValidator(two_ends)]


class InstrumentTable(Options):
    driver: str
    """The driver's name. Each driver adds keys, here and on its channels and outputs."""
    address: str
    """Where the instrument is. The driver's page has the forms."""
    interval: Duration = default("5 s")
    """The time between scans."""
    timeout: Duration | None = None
    """The longest wait for a reply. Each driver has its own default."""
    description: str = ""
    """A text for the report."""


class ChannelTable(Options):
    instrument: str
    input: Amount
    """Where the sensor is wired."""
    unit: UnitName
    """The unit for showing and export. A reply that names no unit is taken to be in it."""
    sensor: Sensor | None = None
    """Leave it out if the instrument gives the finished value."""
    accuracy: Amount | None = None
    """Without it, a result that uses the channel states no uncertainty."""
    resolution: Amount | None = None
    """The smallest step, for a method that limits it."""
    description: str = ""
    """A text for the report."""
    serial: Amount | None = None
    """The sensor's serial number, by which its calibration record is found."""
    scale: float = 1.0
    offset: float = 0.0
    """Before any conversion, signal = raw × scale + offset."""
    range: Span | None = None
    """The values at the two ends of the signal: `["0 kPa", "600 kPa"]` or `"0-600 kPa"`. `4-20mA` needs it, and takes a
    current outside 3.6 to 21 mA as missing."""
    signal_range: Span | None = None
    """The two ends of a voltage, frequency or resistance signal: `["0 V", "10 V"]`."""
    pulses_per_litre: Annotated[float, Field(gt=0)] | None = None
    """A pulse sensor needs it."""
    saturation: Annotated[float, in_unit("Hz"), Field(gt=0)] | None = None
    """The frequency at which a pulse sensor sticks. A reading there is missing."""
    wrap: Annotated[int, Field(gt=1)] | None = None
    """The count at which a pulse counter starts again. The driver may know it."""
    counter: bool | None = None
    wraps_at: Amount | None = None
    """Whether the channel is a meter's counter, and the reading at which that starts again from zero."""
    refresh: Duration | None = None
    """The time between new values, for a meter that repeats its last one."""
    valve: str | None = None
    opening: Literal["raises", "lowers"] = "raises"
    """The hand valve that an instruction names, and whether opening it `raises` or `lowers` the reading."""


class DerivedTable(Options):
    expression: str
    """Arithmetic on channels, and on derived channels above this one."""
    unit: UnitName
    accuracy: Amount | None = None
    description: str = ""
    """These are as for a channel."""


class RecordingTable(Options):
    mean: Duration | None = None
    """A recording stores means of this length instead of every scan."""


class MqttTable(Options):
    host: str
    """The broker's name or IP address."""
    port: Annotated[int, Field(gt=0, lt=65536)] | None = None
    """It is 1883 by default, or 8883 with TLS."""
    prefix: Annotated[str, Field(pattern=r"^[^#+$\x00][^#+\x00]*$")] = "heatrig"
    """The first levels of every topic, such as `"lab/heatrig"`."""
    tls: bool = False
    """With TLS, the broker's certificate and name are always verified."""
    ca_file: str | None = None
    """A CA certificate, as PEM or DER, to trust instead of the system's. It is stored with the run, so a file with a
    private key is refused."""
    home_assistant: bool = False
    """It lets Home Assistant find the rig."""


class SimulatedChannel(Options):
    signal: str | None = None
    """The plant's signal to sense. By default it is that of the channel's name, or else of its role."""
    value: Amount | None = None
    """A fixed level to sense instead."""
    swing: Amount | None = None
    period: Duration = default("1 h")
    drift_per_hour: Amount | None = None
    """A sine and a ramp, which are added to the true value."""
    offset: Amount | None = None
    gain: Ratio | None = None
    """A chosen error instead of the random one. `gain = "-6 %"` reads 6 % low."""
    noise: Amount | None = None
    """The standard deviation of each reading."""
    r0: float | None = None
    a: float = 3.9083e-3
    b: float = -5.775e-7
    """A platinum sensor's true curve."""
    open_from: Delay | None = None
    """The time from which the sensor is broken."""


class SimulatedFault(Options):
    instrument: str
    kind: FaultKind
    at: Delay
    duration: Duration = default("30 s")


class SimulationTable(Options):
    seed: int = 1
    """The seed of all random numbers."""
    start: AwareDatetime | None = None
    """The simulated date and time, with its UTC offset. By default it is now."""
    sensor_errors: bool = True
    """Each sensor gets noise, and a fixed error drawn evenly from within its `accuracy`."""
    plant: Table | None = None
    """The physics, chosen by `model`. By default it is the procedure's usual plant."""
    channels: dict[str, SimulatedChannel] = Field(default_factory=dict)
    """A table for each sensor, such as `t11 = { noise = "0.02 K" }`."""
    outputs: dict[str, str] = Field(default_factory=dict)
    """`output = "control"`, where the plant's control has another name than the output."""
    instruments: dict[str, Table] = Field(default_factory=dict)
    """A table for each simulator, with the keys on the instrument's page."""
    faults: tuple[SimulatedFault, ...] = ()
    """The faults that the instruments will have."""


class RigTables(Options):
    """The top level of a rig file.

    Named entries are not validated here, so that a fault in one does not hide the faults in others.
    """

    name: str = ""
    calibrations: str = "calibrations"
    instruments: dict[str, Table] = Field(default_factory=dict)
    channels: dict[str, Table] = Field(default_factory=dict)
    derived: dict[str, Table] = Field(default_factory=dict)
    outputs: dict[str, Table] = Field(default_factory=dict)
    loops: dict[str, Table] = Field(default_factory=dict)
    start: tuple[Table, ...] = ()
    stop: tuple[Table, ...] = ()
    interlocks: dict[str, Table] = Field(default_factory=dict)
    alarms: dict[str, Table] = Field(default_factory=dict)
    heartbeat: Table | None = None
    safety: Table = Field(default_factory=dict)
    recording: Table = Field(default_factory=dict)
    mqtt: Table | None = None
    notices: Table = Field(default_factory=dict)
    simulation: Table = Field(default_factory=dict)
