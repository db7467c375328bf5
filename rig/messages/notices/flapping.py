"""Decides which changes of an alarm are sent one by one, and when the rest are sent as a digest."""

import math
from dataclasses import dataclass

_SENT_SINGLY = 3  # raised, cleared, raised: the last notice before the pause says that the alarm is active
_LONGEST_WAIT = 16  # times the first wait


@dataclass(frozen=True)
class Digest:
    since: float
    raised: int  # how many times since then
    active: bool


class FlapFilter:
    """Filters the changes of one alarm. The wait between digests doubles while the alarm keeps flapping."""

    def __init__(self, first_wait: float) -> None:
        self.first_wait = first_wait
        self._wait = first_wait
        self._active = False
        self._changed = -math.inf
        self._last_sent = -math.inf
        self._changes = 0
        self._unsent = 0
        self._raised = 0
        self._longest_interval = 0.0

    @property
    def holding_back(self) -> bool:
        """True if the next change will wait for a digest."""
        return self._changes >= _SENT_SINGLY

    def change(self, t: float, active: bool) -> bool:
        """Records a change, and returns True if it is to be sent at once."""
        if self._settled(t) and not self._unsent:
            self._changes = 0
            self._longest_interval = 0.0
            self._wait = self.first_wait
        else:
            self._longest_interval = max(self._longest_interval, t - self._changed)
        held_back = self.holding_back
        self._active = active
        self._changed = t
        self._changes += 1
        if held_back:
            self._unsent += 1
            self._raised += int(active)
        else:
            self._last_sent = t
        return not held_back

    def digest(self, t: float, *, ending: bool = False) -> Digest | None:
        """Returns the digest that is due, if any."""
        if not self._unsent or not (ending or self._settled(t) or t - self._last_sent >= self._wait):
            return None
        digest = Digest(self._last_sent, self._raised, self._active)
        self._last_sent = t
        self._unsent = 0
        self._raised = 0
        self._wait = min(2 * self._wait, _LONGEST_WAIT * self.first_wait)
        return digest

    def _settled(self, t: float) -> bool:
        """Returns True if the alarm has been unchanged for clearly longer than it was while it flapped."""
        return t - self._changed >= max(self.first_wait, min(2 * self._longest_interval, 4 * self.first_wait))
