"""Defines what a simulated instrument and a simulated plant must do."""

import asyncio
import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol

from rig.documents.fields import Options
from rig.driver.interface import Wire
from rig.ground.clock import Clock

SLOW_WRITE = 2.0  # s after which a write takes effect, under the fault "slow-write"


class Plant(ABC):
    """The physics of a simulated rig. It knows nothing of procedures or instruments. Every value is in its
    base unit.
    """

    Settings: ClassVar[type[Options]] = Options  # the keys of [simulation.plant]
    step = 1.0  # s
    valves: ClassVar[Mapping[str, str]] = {}  # For each signal, the control (from 0 to 1) that raises it.

    def __init__(self, settings: Any, chance: random.Random) -> None:
        self.settings = settings
        self.chance = chance
        self.signals: dict[str, float] = {}  # true values; a channel senses the one with its name
        self.controls: dict[str, float] = {}  # an output moves the one with its name

    @abstractmethod
    def advance(self) -> None:
        """Advances by `step` seconds, and computes `signals` from `controls`."""

    def by_hand(self, signal: str, value: float) -> None:
        """Lets a simulated operator start to bring a signal to a value with the hand valves."""
        raise ValueError(f"the simulated plant has no way to set {signal} by hand")

    def attend(self, action: str) -> None:  # noqa: B027
        """Applies what a prompt asked someone to do, such as swapping two sensors."""


@dataclass(frozen=True)
class Input:
    wire: Wire
    read: Callable[[], float]  # the raw number now, in `wire.unit`, with the sensor's errors; NaN if it is open


@dataclass(frozen=True)
class Output:
    wire: Wire
    write: Callable[[float], None]  # passes a raw number on to the plant
    safe: float  # raw
    limits: tuple[float, float] | None = None  # raw
    beats_every: float | None = None  # s, if it is the rig's heartbeat


class Faults:
    """The injected faults of one instrument that last for a time."""

    def __init__(self) -> None:
        self._until: dict[str, float] = {}

    def begin(self, kind: str, duration: float) -> None:
        self._until[kind] = asyncio.get_running_loop().time() + duration

    def end(self, kind: str) -> None:
        self._until[kind] = -math.inf

    def has(self, kind: str) -> bool:
        return kind in self._until and asyncio.get_running_loop().time() < self._until[kind]


@dataclass(frozen=True)
class Wiring:
    """One simulated instrument's place in the rig."""

    name: str
    address: str  # as in the rig file
    interval: float
    settings: Any  # The driver's settings, which both ends must agree on, such as the device id.
    options: Any  # the simulator's own Settings
    inputs: Sequence[Input]
    outputs: Sequence[Output]
    clock: Clock
    chance: random.Random
    plant: Callable[[], Plant | None]  # It returns the plant, advanced to the present.
    file: Path  # The file to write to, for an instrument whose address is a file.
    faults: Faults = field(default_factory=Faults)


class Peer(Protocol):
    """One connection, as the instrument sees it. Faults are injected behind it."""

    @property
    def port(self) -> int | None:
        """The TCP port on which it is served. None under --simulate, where the client uses the rig file's address."""

    async def receive(self) -> bytes:
        """Returns the next bytes that arrive. The task is cancelled when the connection ends."""

    def send(self, data: bytes) -> None:
        """Sends one whole reply. A fault affects everything that is sent in one call."""

    def close(self) -> None: ...


class Simulator(ABC):
    """An instrument, simulated at the level of bytes.

    It lets time pass with `asyncio.sleep`. On a shared line, every simulator receives every request.
    """

    Settings: ClassVar[type[Options]] = Options  # the keys of [simulation.instruments.NAME]
    # The faults among "busy", "slow-write" and "other-id" that it can show. `has_fault` says when to show them.
    protocol_faults: ClassVar[Collection[str]] = ()

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring

    def has_fault(self, kind: str) -> bool:
        return self.wiring.faults.has(kind)

    @abstractmethod
    async def serve(self, peer: Peer) -> None:
        """Talks on one connection."""

    async def run(self) -> None:  # noqa: B027
        """Does what the instrument does by itself, whether it is connected or not."""

    def connect_input(self, sensed: Input) -> bool:
        """Takes one more input while it runs. Returns False if it cannot, and must be built anew for that."""
        return False

    def clear(self) -> None:  # noqa: B027
        """Handles a device clear, which comes over GPIB, USB or VXI-11."""

    def restart(self) -> None:  # noqa: B027
        """Forgets the volatile state, as after a power failure."""
