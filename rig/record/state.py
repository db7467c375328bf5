"""Defines a run's stored state: what kind of run it is, and how far it has come."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from rig.record.message import Message
from rig.record.points import Finding
from rig.record.signals import SHUTDOWNS
from rig.record.wording import guard, run

Kind = Literal["test", "recording", "import"]
Outcome = Literal["finished", "stopped", "aborted"]
# For a channel, the start and the end of each time in which it was not in the rig file. None is the run's start or end.
Absences = Mapping[str, Sequence[Sequence[float | None]]]


@dataclass(frozen=True)
class Identity:
    """Identifies an instrument.

    It must not change while the same instrument stays at the address. Leave a field empty if the instrument cannot
    report it.
    """

    model: str
    serial: str = ""
    firmware: str = ""


@dataclass(frozen=True)
class Takeover:
    """The guard has taken over from the run's process."""

    cause: str
    when: str
    safe: bool | None = None  # None until the stop sequence has ended


@dataclass(frozen=True)
class Download:
    """The recording in a field logger's memory that a run is read from."""

    format: int
    start: float  # UTC
    interval: float
    first_record_after: float  # in intervals


@dataclass(frozen=True)
class RunState:
    """The state of a run, with all times as run times. To change it in a live run, give `Log.remember` a copy."""

    kind: Kind = "recording"
    name: str = ""
    measurement: str = ""  # identifies what was measured, wherever the run is moved or copied
    imported_from: Sequence[str] = ()  # the identities of the files that its readings come from
    software: str = ""
    old_defaults: bool = False  # it began in format 1 or 2, so its files are read with the defaults of that time
    timezone: str = "UTC"  # the lab's
    simulated: bool = False
    rig: str | None = None  # its name
    rig_path: str | None = None  # None if the readings were imported
    job_path: str | None = None
    procedure: str | None = None
    until: float | None = None  # the set end of a recording
    until_utc: float | None = None  # the same, if it was given as a time on the wall clock
    download: Download | None = None
    has_outputs: bool = True
    pc: str = ""  # identifies the PC that last ran it; empty in a simulated run, and in one of an earlier release
    folder_id: int | None = None  # distinguishes its folder on that PC from a copy
    outputs: Mapping[str, str] = field(default_factory=dict)  # those whose values are stored, each with its unit

    # How the run has ended. The outcome is None while it runs, and after a crash.
    outcome: Outcome | None = None
    reason: str = ""
    signal: str | None = None  # the name of a StopSignal
    takeover: Takeover | None = None  # a resume clears it
    tripped: str | None = None  # the cause
    unsafe: Mapping[str, str] = field(default_factory=dict)  # the outputs that could not be made safe, and why
    made_safe: str | None = None  # when the outputs were made safe after all, by neither the run nor its guard
    alive: float | None = None  # when it was last known to run, while no scan was stored

    # A test's progress, by the points' names.
    findings: Mapping[str, Finding] = field(default_factory=dict)
    left_out: Sequence[str] | None = None  # not to be measured this time; None until that has been decided
    unmeasured: Sequence[str] = ()  # left for a resume when the procedure ended
    paused: str | None = None

    # By the instruments' names.
    identities: Mapping[str, Identity] = field(default_factory=dict)
    unconfirmed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    memories: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # what each driver keeps for a resume

    # By the derived channels' names: how far each of its integrals has come.
    integrals: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)

    reloads: Sequence[float] = ()  # when it took a changed rig file
    absences: Absences = field(default_factory=dict)

    last_scans: Mapping[int, float] = field(default_factory=dict)  # by the number of each stream that stores means

    @property
    def title(self) -> Message:
        if self.kind == "test":
            title = run.TEST(self.name)
        else:
            title = run.RECORDING(self.name)
        if self.simulated:
            return run.SIMULATED(run=title)
        return title

    @property
    def was_recorded(self) -> bool:
        return self.rig_path is not None

    @property
    def used_real_rig(self) -> bool:
        return self.was_recorded and not self.simulated

    @property
    def was_cut_short(self) -> bool:
        """True if the run was aborted, or is a test that was stopped. A recording may be stopped at any time."""
        return self.outcome == "aborted" or (self.outcome == "stopped" and self.kind == "test")

    @property
    def was_interrupted(self) -> bool:
        """True if the run was cut off, or is a recording that a shutdown of the PC has stopped."""
        by_shutdown = self.outcome == "stopped" and self.signal in [each.name for each in SHUTDOWNS]
        return self.outcome is None or (by_shutdown and self.kind == "recording")

    @property
    def was_left_safe(self) -> bool:
        is_over = self.outcome or self.made_safe or (self.takeover and self.takeover.safe)
        return not self.has_outputs or (bool(is_over) and not self.unsafe)

    def how_cut_off(self) -> Message:
        """Returns the words that follow "cut off", for a run with no outcome."""
        if not self.has_outputs:
            return guard.CUT_OFF_ONLY_READING()
        if self.made_safe:
            return guard.CUT_OFF_SAFE_SINCE(when=self.made_safe)
        if self.takeover is None:
            return guard.CUT_OFF_UNGUARDED()
        wording = {None: guard.CUT_OFF_STOPPING, True: guard.CUT_OFF_SAFE, False: guard.CUT_OFF_UNSAFE}
        return wording[self.takeover.safe](when=self.takeover.when, cause=self.takeover.cause)
