"""Describes a job: what to test, and which channel plays which role."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from rig.channels.accuracy import read_accuracy, unit_in
from rig.channels.channel import Channel
from rig.channels.formula import Formula, derivations, formulas
from rig.config import limits
from rig.config.attachments import ReportAttachment
from rig.config.lab import LanguageCode
from rig.config.rig import Rig
from rig.documents.document import Document
from rig.documents.fields import Amount, Options
from rig.ground import units
from rig.ground.errors import suggest
from rig.ground.units import Bound


class JobTables(Options):
    procedure: str
    """The name of the procedure."""
    rig: str | None = None
    """The rig file. `plan` and `evaluate` do without it."""
    specimen: dict[str, Any] = Field(default_factory=dict)
    """A table of any keys, which the report prints. Its `name` also names the run."""
    customer: dict[str, Any] = Field(default_factory=dict)
    conditions: dict[str, Any] = Field(default_factory=dict)
    equipment: dict[str, Any] = Field(default_factory=dict)
    assessments: dict[str, Any] = Field(default_factory=dict)
    attachments: dict[str, ReportAttachment] = Field(default_factory=dict)
    """These tables are only for the report."""
    language: LanguageCode | None = None
    """The language of the customer's document."""
    points: tuple[Amount, ...] = ()
    """The run measures only these points, like `[1, 4]`. The rest can follow on another day."""
    if_invalid: Literal["go on", "repeat", "stop"] = "go on"
    """What an unattended test does when a point is invalid: `go on`, `repeat` it once, or `stop`."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """The procedure's page has these."""
    channels: dict[str, str] = Field(default_factory=dict)
    """Write `role = "name"` where the rig or the data has another name for a role."""
    accuracy: dict[str, Amount] = Field(default_factory=dict)
    """Write `role = "0.1 K"` for a channel that has no accuracy, as in data without a rig file."""


@dataclass(frozen=True)
class Role:
    """Something that a procedure needs of the rig."""

    description: str
    base: str | tuple[str, ...] = ()  # the base unit or units it may have; none for any
    required: bool = True
    output: bool = False  # it is an output of the rig, and is not needed to evaluate stored data
    compared: bool = False  # it is held against other sensors, so the steps of its readings always matter

    @property
    def bases(self) -> tuple[str, ...]:
        if isinstance(self.base, str):
            return (self.base,)
        return self.base


@dataclass(frozen=True)
class Rounding:
    """How far a file's readings may be off because they come in steps."""

    half_step: float  # in the base unit
    is_in_accuracy: bool  # An accuracy may include the steps, unless it is smaller than half of one.


@dataclass
class Job:
    document: Document
    tables: JobTables
    parameters: Any  # the procedure's Parameters
    rig: Rig | None = None
    # Filled in once it is known where the readings come from. Derived channels are here too.
    channels: dict[str, Channel] = field(default_factory=dict)  # by role; a role that nothing plays is absent
    available: dict[str, Channel] = field(default_factory=dict)  # every channel there is, by its own name
    formulas: dict[str, Formula] = field(default_factory=dict)  # of the derived channels, by their own names
    rounding: dict[str, Rounding] = field(default_factory=dict)  # by role, where the data show it
    compared: list[str] = field(default_factory=list)  # the roles that are held against each other
    unwritten: dict[str, float] = field(default_factory=dict)  # by role: half a table's last digit, if that may matter

    @property
    def name(self) -> str:
        return str(self.tables.specimen.get("name") or self.tables.procedure)

    @property
    def rig_file(self) -> Path | None:
        folder = self.document.files.folder
        if folder and self.tables.rig:
            return folder / self.tables.rig.replace("\\", "/")
        return None

    def name_for(self, role: str) -> str:
        """Returns the name of the channel or output that plays a role."""
        if role in self.channels:
            return self.channels[role].name
        return self.tables.channels.get(role, role)

    def accuracy(self, role: str) -> Bound | None:
        if role in self.channels:
            return self.channels[role].accuracy
        return None

    def added_rounding(self, role: str) -> float:
        """Returns the bound that the rounding of a role's readings adds to its accuracy."""
        rounding = self.rounding.get(role)
        if rounding is None or rounding.is_in_accuracy:
            return 0.0
        return rounding.half_step

    def formula(self, role: str) -> Formula | None:
        return self.formulas.get(self.name_for(role))

    def level(self, role: str, text: str) -> float:
        """Returns a limit or a set value for a role, in its base unit.

        It raises ValueError for a quantity of another kind.
        """
        return limits.level(text, self.channels[role], self.formula(role))

    def interval(self, role: str) -> float | None:
        """Returns the time between a role's readings on the job's rig, or None without a valid rig file."""
        if self.rig is None or not self.rig.has_sound_channels:
            return None
        streams = self.rig.streams()
        derived = [*self.rig.derived, *(c for c in self.channels.values() if c.aliases)]
        intervals = {channel.name: stream.spacing for stream in streams for channel in stream.channels}
        intervals |= {each.channel.name: each.stream.spacing for each in derivations(streams, derived)}
        return intervals.get(self.name_for(role))

    def bind(self, roles: Mapping[str, Role], channels: Mapping[str, Channel], source: str) -> None:
        """Gives each role its channel. `source` names the rig or data file in the document's faults."""
        self.available = dict(channels)
        self.channels = {}
        self.rounding = {}
        self.unwritten = {}
        for role, need in roles.items():
            if need.output:
                continue
            wanted = self.tables.channels.get(role, role)
            if (name := find_name(wanted, channels)) is None:
                if need.required or role in self.tables.channels:
                    remedy = (
                        f'add it, or map the role under [channels], like {role} = "name" ({suggest(wanted, channels)})'
                    )
                    problem = f"{source} has no '{wanted}' ({need.description})"
                    self.document.fault(f"channels.{role}", f"{problem}; {remedy}")
                continue
            channel = channels[name]
            if need.bases and channel.unit.base not in need.bases:
                kinds = " or ".join(need.bases)
                problem = (
                    f"'{name}' in {source} is in {channel.unit_text}, but {need.description} needs a unit like {kinds}"
                )
                if advice := units.pressure_advice(channel.unit_text):
                    problem = f"'{name}' in {source}: {advice}"
                self.document.fault(f"channels.{role}", problem)
            if other := next((r for r, c in self.channels.items() if c.name == name), None):
                self.document.fault(f"channels.{role}", f"'{name}' is already {other}; give each role its own channel")
            self.channels[role] = self._with_accuracy(role, channel)
        self.compared = [role for role in self.channels if roles[role].compared]

    def assume(self, roles: Mapping[str, Role]) -> None:
        """Makes up channels for a plan without a rig: one for each role that is required, or that the job mentions."""
        for role, need in roles.items():
            if not need.output and (need.required or role in self.tables.accuracy or role in self.tables.channels):
                kind = units.unit(unit_in(self.tables.accuracy.get(role, "")), strict=False).base
                if kind in need.bases:
                    base = kind
                else:
                    base = next(iter(need.bases), kind)
                self.channels[role] = self._with_accuracy(role, Channel.plain(role, base, ""))

    def _with_accuracy(self, role: str, channel: Channel) -> Channel:
        if role in self.tables.accuracy:
            key = role
        else:
            key = channel.name
        if key in self.tables.accuracy:
            with self.document.at(f"accuracy.{key}"):
                stated = read_accuracy(self.tables.accuracy[key], channel)
                return replace(channel, accuracy=channel.accuracy or stated)
        return channel

    def add_derived(self, derived: Collection[Channel]) -> list[Channel]:
        """Adds a procedure's derived channels, which are written in roles, and returns them as channels of this rig.

        Those that lack an input are left out.
        """
        added = []
        self.formulas = formulas(self.available.values())
        known = dict(self.available)
        for given in derived:
            known |= {each.name: each for each in self.channels.values()}
            aliases = tuple((role, each.name) for role, each in self.channels.items())
            if given.name in self.available:
                name = f"{self.tables.procedure}.{given.name}"
            else:
                name = given.name
            channel = replace(given, name=name, kind="derived", aliases=aliases)
            try:
                formula = Formula(channel, known, self.formulas)
            except ValueError:
                continue
            # Without a rig or data the inputs' units are not known. A stored job must still open.
            if formula.fault and self.available and not self.document.stored:
                self.document.fault(self._place_of(given.name), formula.fault)
            added.append(channel)
            self.formulas[name] = formula
            self.channels[given.name] = self._with_accuracy(given.name, channel)
        return added

    def _place_of(self, derived: str) -> str:
        written = self.tables.parameters.get("derived")
        if isinstance(written, dict) and derived in written:
            return f"parameters.derived.{derived}"
        return f"the channel {derived} of {self.tables.procedure}"


def find_name(wanted: str, names: Collection[str]) -> str | None:
    """Returns the name that matches, or None. Letter case only matters where two names differ in nothing else."""
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    if wanted in names:
        return wanted
    if len(alike) == 1:
        return alike[0]
    return None
