"""This module defines what a driver is given, and what it must do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

from rig.channels.channel import stale_after
from rig.documents.fields import Options
from rig.driver.link import Lines, Refused
from rig.ground.clock import Clock
from rig.ground.units import Array, Unit
from rig.record.state import Identity

Signal = Literal["value", "resistance", "thermocouple", "voltage", "current", "frequency", "count"]


@dataclass(frozen=True)
class Wire:
    """A channel or an output, as its driver sees it."""

    name: str
    terminal: str  # `input` or `output` in the rig file, as text
    signal: Signal  # "value" when the rig file names no sensor
    unit: Unit  # of the raw number: ohm, degC, V, mA, Hz or 1 for a sensor, else the rig file's own
    options: Any  # the driver's InputOptions or OutputOptions
    sensor: str | None = None
    safe: float | None = None  # an output's safe value, as a raw number


@dataclass(slots=True)
class Scan:
    """A scan has one raw number for each input, in order. A missing one is NaN, with its reason by index."""

    values: Array | Sequence[float]
    missing: Mapping[int, str] | None = None
    time: float | None = None  # run time, from an instrument that keeps its own


@dataclass(frozen=True)
class Sighting:
    """An input that seems to have a sensor."""

    terminal: str
    reading: str  # as it is shown
    keys: Mapping[str, object] = field(default_factory=dict)  # what is known of its [channels.NAME]: sensor or unit


@dataclass(frozen=True)
class Survey:
    """A survey is what `rig new` shows of an instrument."""

    sightings: Sequence[Sighting] = ()
    parts: Sequence[str] = ()  # a line for each plug-in module
    settings: Mapping[str, object] = field(default_factory=dict)  # keys of [instruments.NAME] that say what was found


@dataclass
class Setup:
    """A driver is given this: its part of the rig file, and its access to links, the clock and the run's log."""

    name: str
    address: str
    interval: float
    timeout: float | None  # None leaves it to the driver
    settings: Any  # the driver's Settings
    inputs: Sequence[Wire]
    outputs: Sequence[Wire]
    folder: Path = Path()  # of the rig file
    clock: Clock = field(default_factory=Clock)
    lines: Lines = field(default_factory=Lines)
    log: Callable[[str], None] = lambda text: None  # a warning for the run's event log
    memory: MutableMapping[str, Any] = field(default_factory=dict)  # JSON values; each assignment survives a crash

    @property
    def stale_after(self) -> float:
        """Returns the seconds after which a reading is too old to show the present."""
        return stale_after(self.interval)


class Driver(ABC):
    """A driver talks to one instrument.

    Calls never overlap. After any failure or cancellation, heatrig calls `close` and then `connect` again, so a driver
    needs no retry loop. The text of an InstrumentError is stored as the reason for the gap, and any other exception is
    shown with its file and line.

    The constructor does no I/O, and raises ValueError for an address or setting that it cannot use.

    A subclass may set these attributes:

    - `Settings`, `InputOptions` and `OutputOptions` are the models of its further keys in `[instruments.NAME]`,
      `[channels.NAME]` and `[outputs.NAME]`.
    - `shares_line` is true if several instruments may have one address.
    - `addresses` has an example of each form of address, the most usual first. `rig new` shows them.
    - `usual_inputs` maps each input that `rig new` should offer to its unit.
    - `usual_interval` replaces the default `interval` of 5 s.
    - `self_timed` is true if `drain` is to be called in place of `scan`.
    """

    Settings: ClassVar[type[Options]] = Options
    InputOptions: ClassVar[type[Options]] = Options
    OutputOptions: ClassVar[type[Options]] = Options
    shares_line: ClassVar[bool] = False
    addresses: ClassVar[Sequence[str]] = ()
    usual_inputs: ClassVar[Mapping[str, str]] = {}
    usual_interval: ClassVar[float | None] = None  # s
    self_timed = False

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        """Returns what this input occupies, so that two channels on one terminal are refused.

        Raises ValueError if the instrument has no such input.
        """
        return [wire.terminal.lower()]

    def output_claims(self, wire: Wire) -> Iterable[Hashable]:
        """Returns what this output occupies. Raises ValueError if the instrument has no such output."""
        raise ValueError("this instrument has no outputs")

    def check_value(self, wire: Wire, value: float) -> None:  # noqa: B027
        """Raises ValueError if the output cannot take this raw value. A rig file's values are checked first."""

    def value_taken(self, wire: Wire, value: float) -> float:
        """Returns the value that the output really gets, if the driver writes another in place of this raw value."""
        return value

    def counter_wrap(self, wire: Wire) -> int | None:
        """Returns the count at which this input starts again from zero, if the instrument fixes it."""
        return None

    def scan_time(self) -> float:
        """Returns the seconds that a normal scan may take, if that is more than a few. Such a scan does not count as
        hung.
        """
        return 0.0

    def unconfirmed(self) -> list[str]:
        """Returns a line for each setting in use that has no confirmed source. The report prints them."""
        return []

    @abstractmethod
    async def connect(self) -> Identity:
        """Opens the link and returns the instrument's identity. It changes no output, and loses no stored reading."""

    async def configure(self) -> None:  # noqa: B027
        """Sets the instrument up for `scan` or `drain`. Changes no output. `write` must work without it."""

    @abstractmethod
    async def scan(self) -> Scan:
        """Returns one number for each of `setup.inputs`, in the unit of its wire."""

    async def drain(self) -> list[Scan]:
        """Returns the oldest few scans that the instrument has made by itself, each with its time, or [] if there are
        none.
        """
        raise Refused("this instrument has no memory to read")

    async def write(self, wire: Wire, value: float) -> None:
        """Sets an output to a raw value."""
        raise Refused("this instrument has no outputs")

    async def write_once(self, wire: Wire, value: float) -> None:
        """Writes, but raises Busy where `write` would wait and ask again. heatrig then decides whether to try again."""
        await self.write(wire, value)

    async def read_back(self, expected: Sequence[tuple[Wire, Sequence[float]]]) -> list[float]:
        """Returns the raw number that each output holds.

        Each wire comes with the values that it may hold, oldest first. This version asks `confirm` about each, and
        gives NaN if none fits. Override it if the number can be read.
        """
        found = []
        for wire, values in expected:
            found.append(math.nan)
            for value in reversed(values):
                if await self.confirm(wire, value):
                    found[-1] = value
                    break
        return found

    async def confirm(self, wire: Wire, value: float) -> bool:
        """Reads the output back, and returns whether it holds `value` to the instrument's resolution."""
        raise Refused("this instrument has no outputs")

    def offered(self) -> Sequence[Sighting]:
        """Returns every input that the instrument named in the last scan. `rig check` lists them."""
        return ()

    async def survey(self) -> Survey:
        """Returns what is fitted and wired, for `rig new`. No channels are set up, and it changes no output."""
        return Survey()

    async def finish(self) -> None:  # noqa: B027
        """Stops what `configure` started, when the run is over for good. It is not called while the link is down."""

    @abstractmethod
    async def close(self) -> None:
        """Releases the link, and sends nothing on it. It is safe to call twice."""
