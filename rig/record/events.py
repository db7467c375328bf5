"""Defines a run's events, and the gaps in its readings."""

from dataclasses import dataclass, replace
from typing import Literal

from rig.record.message import Message
from rig.record.wording import instruments as words

Level = Literal["info", "warning", "alarm"]


@dataclass(frozen=True)
class Event:
    t: float
    level: Level
    kind: str  # the part of the run that it comes from, such as "instrument", "point" or "note"
    message: Message

    @property
    def text(self) -> str:
        return str(self.message)


@dataclass(frozen=True)
class Gap:
    instrument: str
    start: float
    end: float | None  # None while it lasts
    cause: Message

    @property
    def reason(self) -> str:
        return str(self.cause)

    def followed_by(self, cause: Message) -> "Gap":
        """Returns the gap, open again, with its first cause and this latest one."""
        if words.GAP_THEN.made(self.cause):
            first = self.cause.figures["first"]
        else:
            first = self.cause
        if cause == first:
            return replace(self, end=None)
        return replace(self, end=None, cause=words.GAP_THEN(first=first, then=cause))
