"""What a run and its guard say to each other: a line of JSON at a time, over two pipes."""

import time
from dataclasses import dataclass, field
from typing import Any

EVERY = 0.25  # s between pulses
_LONGEST_STEP = 1.0  # s


@dataclass(frozen=True)
class Pulse:
    """A pulse is made on the run's event loop, so it shows that the interlocks work. The guard answers its number."""

    number: int
    time: float  # run time
    utc: float
    resting: bool = False  # the run has no output on, and will set none until the guard has been told
    hurry: bool = False
    beating: bool = False
    tripped: str | None = None
    abandoned: bool = False  # the process lives on, but has left its stop sequence unfinished
    state: dict[str, Any] = field(default_factory=dict)  # the changed rows of the drivers' memories and identities


class Silence:
    """Measures how long the other process has been silent. Time in which the whole PC slept does not count."""

    def __init__(self) -> None:
        self._counted = 0.0
        self._last_call = time.monotonic()

    def reset(self) -> None:
        self._counted = 0.0
        self._last_call = time.monotonic()

    def seconds(self) -> float:
        """Returns the length of the silence. It must be called several times a second."""
        before = self._last_call
        self._last_call = time.monotonic()
        self._counted += min(self._last_call - before, _LONGEST_STEP)
        return self._counted
