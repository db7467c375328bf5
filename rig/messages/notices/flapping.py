"""Decides which changes of an alarm are told one by one, and when the rest go as a digest."""

import math
from dataclasses import dataclass

_TOLD_SINGLY = 3  # raised, cleared, raised: so the last word before the silence is the cautious one
_LONGEST_WAIT = 16  # times the first wait


@dataclass(frozen=True)
class Digest:
    since: float
    raised: int  # how many times since then
    active: bool


class FlapFilter:
    """For one alarm. The wait between digests doubles for as long as it keeps flapping."""

    def __init__(self, first_wait: float) -> None:
        self.first_wait = self._wait = first_wait
        self._active = False
        self._changed = self._told = -math.inf
        self._changes = self._untold = self._raised = 0
        self._longest_spell = 0.0

    @property
    def holding_back(self) -> bool:
        """Will the next change wait for a digest?"""
        return self._changes >= _TOLD_SINGLY

    def change(self, t: float, active: bool) -> bool:
        """True if this change is to be told at once."""
        if self._settled(t) and not self._untold:
            self._changes = 0
            self._longest_spell = 0.0
            self._wait = self.first_wait
        else:
            self._longest_spell = max(self._longest_spell, t - self._changed)
        held_back = self.holding_back
        self._active = active
        self._changed = t
        self._changes = self._changes + 1
        if held_back:
            self._untold += 1
            self._raised += int(active)
        else:
            self._told = t
        return not held_back

    def digest(self, t: float, *, ending: bool = False) -> Digest | None:
        """The digest that is due, if one is."""
        if not self._untold or not (ending or self._settled(t) or t - self._told >= self._wait):
            return None
        digest = Digest(self._told, self._raised, self._active)
        self._told = t
        self._untold = 0
        self._raised = 0
        self._wait = min(2 * self._wait, _LONGEST_WAIT * self.first_wait)
        return digest

    def _settled(self, t: float) -> bool:
        """Has it stayed as it is for clearly longer than it did while it flapped?"""
        return t - self._changed >= max(self.first_wait, min(2 * self._longest_spell, 4 * self.first_wait))
