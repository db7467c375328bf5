"""Chooses each level of a heartbeat from what its output reads back.

A PLC takes only the last write of each cycle. If that cycle is two beats long, a plain toggle gives it the same level
every time. So the plain toggle is kept for a PLC that has shown that it takes every beat, however late. Until then the
beats come twice as fast, and a level stands still whenever the PLC has not taken the last two.
"""

import math
from collections import deque
from itertools import pairwise

_LONGEST_CYCLE = 5.0  # s; an output that shows no change for longer is reset by the PLC, or cannot be read
# While nothing shows, 1 sends the opposite of what is read, and 0 the same. The pattern is uneven, so that no cycle
# keeps missing the 1: one of up to 2 s misses it for less than 3 s, and one of up to 4 s for less than 12 s.
_UNSTEERED = (1, 0, 1, 0, 1, 1, 1, 1, 0, 1, 1, 1)
_ABOUT_ONE_INTERVAL = 1.25


class BeatLevels:
    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._readings: deque[tuple[float, bool]] = deque(maxlen=3)  # each with its time
        self._changed_at = -math.inf
        self.takes_every_beat = False
        self._last_sent = False
        self._count = 0

    @property
    def pause(self) -> float:
        """The seconds from one beat to the next."""
        if self.takes_every_beat or not self._readings:
            return self._interval
        return self._interval / 2

    def note_reading(self, is_high: bool, now: float) -> None:
        if self._readings and is_high != self._readings[-1][1]:
            self._changed_at = now
        self._readings.append((now, is_high))
        if self._shows_nothing():
            self.takes_every_beat = False
        elif self._recent_changes() == 2 and now - self._readings[0][0] <= _ABOUT_ONE_INTERVAL * self._interval:
            self.takes_every_beat = True

    def note_sent(self) -> None:
        self._last_sent = self.next_is_high()
        self._count += 1

    def next_is_high(self) -> bool:
        if self.takes_every_beat or not self._readings:
            return not self._last_sent
        reading = self._readings[-1][1]
        if self._is_late() and self._last_sent == reading:
            return not reading  # The last beat may have been no change, and this one is a change for any PLC.
        if self._shows_nothing():
            return reading != bool(_UNSTEERED[self._count % len(_UNSTEERED)])
        if self._recent_changes():
            return not self._last_sent
        return not reading

    def _is_late(self) -> bool:
        """Say whether something has held this beat up, such as a silent device on the same line."""
        if len(self._readings) < 2:
            return False
        return self._readings[-1][0] - self._readings[-2][0] > _ABOUT_ONE_INTERVAL * self._interval

    def _shows_nothing(self) -> bool:
        return self._readings[-1][0] - self._changed_at > _LONGEST_CYCLE

    def _recent_changes(self) -> int:
        """Return how many of the last two readings differ from the one before them."""
        levels = [is_high for _, is_high in self._readings]
        return sum(before != after for before, after in pairwise(levels))
