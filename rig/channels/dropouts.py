"""Detects a loose sensor. Between its overloads, an open thermocouple gives wrong readings that look plausible."""

from collections import deque

DROPS = 3
SCANS = 20


class Dropouts:
    """A channel is erratic while it has dropped out DROPS separate times within its last SCANS scans."""

    def __init__(self, interval: float) -> None:
        self._span = SCANS * interval
        self._interval = interval
        self._drops: deque[float] = deque(maxlen=DROPS)
        self._last_missing = -float("inf")

    def missing(self, t: float) -> None:
        if t - self._last_missing > 1.5 * self._interval:
            self._drops.append(t)
        self._last_missing = t

    def erratic(self, t: float) -> bool:
        return len(self._drops) == DROPS and t - self._drops[0] <= self._span
