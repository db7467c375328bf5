"""Defines the current state of a live run, for the console, `rig status` and the viewer. Values are in base units."""

from dataclasses import dataclass, field

from rig.record import criteria
from rig.record.events import Event
from rig.record.points import Finding, PointState
from rig.record.state import Kind

FORMAT = 2


@dataclass(frozen=True)
class Prompt:
    number: int
    text: str
    choices: tuple[str, ...]  # none for free text
    default: str | None


@dataclass(frozen=True)
class PointProgress:
    name: str
    state: PointState
    finding: Finding | None = None


@dataclass(frozen=True)
class CurrentPoint:
    name: str
    began: float


@dataclass(frozen=True)
class TimeLeft:
    seconds: float
    at_least: bool = False  # a part of the run has no estimate


@dataclass(frozen=True)
class CriterionStanding:
    """One criterion of steadiness. A figure is None if it is not a finite number."""

    role: str
    channel: str
    kind: criteria.Kind
    target: float | None
    value: float | None
    size: float | None
    limit: float | None
    used: float | None  # the share of the limit


@dataclass(frozen=True)
class Settling:
    """The point under way is waiting to become steady, or is being measured while it stays so."""

    began: float
    measuring_since: float | None
    holdup: str | None  # the role that is furthest from steady
    converging: bool
    criteria: list[CriterionStanding]


@dataclass(frozen=True)
class Band:
    """A set value that the operator is to reach by hand, with its tolerance."""

    target: float
    limit: float


@dataclass(frozen=True)
class InstrumentHealth:
    scans: int
    last: float | None
    error: str | None


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    format: int = FORMAT
    pid: int
    t: float
    utc: float
    name: str = ""
    kind: Kind = "recording"
    simulated: bool = False
    timezone: str = "UTC"
    activity: str = ""  # all that the run is doing, in one line
    doing: str = ""  # the same without the point's name and the forecast
    forecast: str = ""
    points: list[PointProgress] = field(default_factory=list)
    point: CurrentPoint | None = None
    left: TimeLeft | None = None
    steady: Settling | None = None
    by_hand: dict[str, Band] = field(default_factory=dict)
    instructions: list[str] = field(default_factory=list)
    prompt: Prompt | None = None
    values: dict[str, float | None] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # the reason, for each channel that has no value
    roles: dict[str, str] = field(default_factory=dict)
    instruments: dict[str, InstrumentHealth] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)  # each value with its unit
    manual: bool = True  # the rig has no outputs
    driving: bool = False
    unsafe: dict[str, str] = field(default_factory=dict)
    tripped: str | None = None
    alarms: dict[str, str] = field(default_factory=dict)
    acknowledged: dict[str, str] = field(default_factory=dict)  # who has seen each of the active alarms
    events: list[Event] = field(default_factory=list)

    def alarm_text(self, name: str) -> str:
        """Returns the alarm's name and cause, and who has acknowledged it."""
        if name in self.acknowledged:
            seen = f" (acknowledged by {self.acknowledged[name]})"
        else:
            seen = ""
        return f"{name}{seen}: {self.alarms[name]}"
