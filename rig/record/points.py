"""Defines the points of a test, as a run stores them."""

from dataclasses import dataclass, field
from typing import Any, Literal

from rig.record.criteria import Steadiness

PointEnd = Literal["measured", "skipped", "timed out"]
PointState = Literal[PointEnd, "waiting", "running", "paused", "accepted", "left out"]
Finding = Literal["met", "not met", "unresolved", "invalid", "measured"]
FOUND_INVALID = "the measurement was invalid: "  # begins the stored reason if a run repeats a point by itself


@dataclass(frozen=True)
class Hold:
    """Records how a point was held steady."""

    rule: Steadiness
    window: tuple[float, float] | None = None  # when it was steady, if a live run saw that
    used: list[float] | None = None  # each criterion's share of its limit at the end, in the order of `rule.roles`
    accepted: str = ""  # why it was not steady, if the operator accepted it all the same


@dataclass(frozen=True)
class Timeout:
    """Records why a point was given up."""

    channel: str
    reason: str


@dataclass(frozen=True)
class Checkpoint:
    """A point that has ended. `start` and `end` bound what was measured, and `details` are the procedure's own."""

    name: str
    start: float | None
    end: float | None
    state: PointEnd
    details: dict[str, Any] = field(default_factory=dict)
    hold: Hold | None = None
    timeout: Timeout | None = None

    @property
    def accepted(self) -> str:
        if self.hold:
            return self.hold.accepted
        return ""


@dataclass(frozen=True)
class Replaced:
    """A point's earlier measurement, and when, by whom and why it was withdrawn."""

    checkpoint: Checkpoint
    t: float
    by: str
    reason: str
