"""What a run and its guard say to each other: a line of JSON at a time, over two pipes."""

import time
from dataclasses import dataclass, field
from typing import Any

EVERY = 0.25  # s between pulses
_LONGEST_STEP = 1.0  # s


@dataclass(frozen=True)
class Pulse:
    """Made on the run's event loop, so it shows that the interlocks are at work. The guard answers with its number."""

    number: int
    time: float  # run time
    utc: float
    resting: bool = False  # the run has no output on, and will set none until the guard has been told
    hurry: bool = False
    beating: bool = False
    tripped: str | None = None
    abandoned: bool = False  # the process lives on, but has left its stop sequence unfinished
    state: dict[str, Any] = field(
        default_factory=dict
    )  # the rows that have changed of the drivers' memories and identities


class Silence:
    """Counts only the time in which its own thread ran. So a PC that slept, with both processes, is not silence."""

    def __init__(self) -> None:
        self._counted = 0.0
        self._looked = time.monotonic()

    def reset(self) -> None:
        self._counted = 0.0
        self._looked = time.monotonic()

    def seconds(self) -> float:
        """Ask several times a second."""
        before = self._looked
        self._looked = time.monotonic()
        self._counted += min(self._looked - before, _LONGEST_STEP)
        return self._counted
