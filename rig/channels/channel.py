"""Holds all that is needed to turn a raw reading into a value. A run stores it, and so opens without its drivers."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from rig.ground import units
from rig.ground.units import Bound, Unit
from rig.thermal.curves import Curve, curve_from_json

SATURATED = 0.99  # of the rate at which a pulse sensor sticks


@dataclass(frozen=True)
class Channel:
    """One measured or derived quantity.

    First, signal = raw · scale + offset. Then `kind` says how the signal becomes a value in the base unit:

    linear: signal · gain + zero;  rtd: the temperature on `curve`;  count: the signal's rate · gain.
    A derived channel has an `expression` of other channels, and no raw value.
    """

    name: str
    unit_text: str
    instrument: str = ""
    kind: Literal["linear", "rtd", "count", "derived"] = "linear"
    scale: float = 1.0
    offset: float = 0.0
    gain: float = 1.0
    zero: float = 0.0
    valid: tuple[float, float] | None = None  # a signal outside this is a broken sensor
    curve: Curve | None = None
    polynomial: tuple[float, ...] = ()  # corrected value = c0 + c1·x + …, in the base unit
    saturation: float | None = None  # Hz
    wrap: int | None = None
    counter: bool | None = None  # whether it is a meter's running sum; None leaves that to `is_counter`
    wraps_at: float | None = None  # the value at which such a sum begins again from zero
    expression: str = ""
    aliases: tuple[tuple[str, str], ...] = ()  # (role in the expression, channel)
    refresh: float | None = None  # s between truly new values
    accuracy: Bound | None = None  # of this channel alone
    # Each is (source, bound). Channels that name the same source have the very same error.
    shared_errors: tuple[tuple[str, float], ...] = ()
    calibration: dict[str, Any] | None = None  # the record in use
    # The remaining fields are only reported.
    input: str = ""
    sensor: str | None = None
    serial: str | None = None
    resolution: float | None = None
    range: tuple[float, float] | None = None
    description: str = ""

    @classmethod
    def plain(cls, name: str, unit: str, instrument: str, **more: Any) -> "Channel":
        """Returns a channel whose raw numbers are already in `unit`."""
        known = units.unit(unit, strict=False)
        return cls(name, unit, instrument, gain=known.gain, zero=known.offset, **more)

    @property
    def unit(self) -> Unit:
        return units.unit(self.unit_text, strict=False)

    @property
    def is_counter(self) -> bool:
        """Says whether this is a meter's running sum. An energy or a volume is, unless an analogue signal gives it."""
        if self.counter is not None:
            return self.counter
        return self.kind == "linear" and self.sensor is None and self.unit.base in ("Wh", "VAh", "varh", "m3")

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Channel":
        fields = {key: _tuples(value) for key, value in stored.items()}
        fields["accuracy"] = stored["accuracy"] and Bound(**stored["accuracy"])
        fields["curve"] = curve_from_json(stored.get("curve"))
        return cls(**fields)


@dataclass(frozen=True)
class Stream:
    """The scans of one instrument: its channels, in the order of the raw values."""

    name: str
    interval: float
    channels: tuple[Channel, ...]
    mean: float | None = None  # if set, each stored row sums up this many seconds, from its time on
    driver: str = ""
    address: str = ""
    description: str = ""

    @property
    def spacing(self) -> float:
        return self.mean or self.interval


def stale_after(interval: float) -> float:
    """Returns the age at which a reading is too old to use: two missed scans, and the time that a scan takes."""
    return 3 * interval + 2.0


def _tuples(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_tuples, value))
    return value
