"""The job's keys, and the points that follow from them."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rig.method import Options, calibrating, default, fields, suggest

Kind = Literal["level", "flow", "zero"]  # of a point, and the first word of its name
KINDS: tuple[Kind, ...] = ("zero", "level", "flow")
LEAST_SPAN = 10.0  # K between the lowest and the highest level
LEAST_RATIO = 1.5  # of the highest flow to the lowest
# a table's columns
COLLECTED = "collected"
DURATION = "duration"
WATER = "water"  # the channel or column with the temperature of the water in the meters
ROUGHLY = 20.0  # °C; only for a density on which no result depends
Share = Annotated[fields.Ratio, Field(gt=0, le=0.1)]


@dataclass(frozen=True)
class CheckStep:
    """One point to measure. What is None is not set."""

    name: str
    kind: Kind
    temperature: float | None = None
    flow: float | None = None  # m³/s


class Parameters(Options):
    sensors: tuple[str, ...] = ()
    levels: tuple[fields.LiquidWater, ...] = ()
    """Two or more thermometers, and temperatures that span at least 10 K."""
    meters: tuple[str, ...] = ()
    flows: tuple[fields.VolumeFlow, ...] = ()
    """Flow meters, by volume or mass, and volume flows. The highest is at least 1.5 times the lowest."""
    meters_against: Literal["each other", "collected"] = "each other"
    """Or `"collected"` water, in place of each other."""
    pressure_drops: tuple[str, ...] = ()
    """The channels that get a new zero."""
    in_series: dict[str, fields.Ratio] = Field(default_factory=dict)
    no_flow: dict[str, fields.Ratio] = Field(default_factory=dict)
    """Outputs with their values, which lead the same water past all sensors, or stop it between the pressure taps.
    Without them, a prompt asks you to do it."""

    steady_for: fields.Duration = default("5 min")
    measure_for: fields.Duration = default("5 min")
    timeout: fields.Duration = default("2 h")
    """For each point."""
    temperature_drift: fields.Margin = default("0.05 K")
    flow_drift: Share = default("1 %")
    """The most that a steady reading drifts in `steady_for`."""

    uniformity: fields.Margin = default("0.02 K")
    """How much the water may truly differ between the sensors. Raise it for long or bare pipes, where lost heat
    looks like a sensor's error."""
    repeatability: Share = default("0.1 %")
    """Of a meter, from day to day."""
    zero_limit: fields.Pressure = default("0.5 kPa")
    """The largest zero that is no fault, for a channel with only a relative accuracy and no `range`."""
    collected_accuracy: Share = default("0.2 %")
    timing_accuracy: fields.Duration = default("0.5 s")
    """Of the collected amount, and of the time of collecting."""
    water_temperature: fields.LiquidWater | None = None
    """Needed to compare a mass with a volume, unless `sensors` or a channel `water` are read at each flow."""

    valid_for: Annotated[fields.Duration, Field(le=100 * 366 * 86400)] = default("90 d")
    """Gives the due date, which is never later than that of the record that it builds on."""
    serials: dict[str, fields.Amount] = Field(default_factory=dict)
    date: calibrating.Moment | None = None
    """For data that has none of its own."""
    table_is_corrected: bool = False
    """True if a table was read with the rig's records in use."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.compared:
            raise ValueError("there is nothing to check; name `sensors`, `meters` or `pressure_drops`")
        if twice := [role for role in self.compared if self.compared.count(role) > 1]:
            raise ValueError(f"'{twice[0]}' is named twice; name each channel once")
        if len(self.sensors) == 1:
            raise ValueError("one sensor cannot be compared; name two or more `sensors`")
        if self.sensors and max(self.levels, default=0) - min(self.levels, default=0) < LEAST_SPAN:
            raise ValueError(f'give two or more `levels` that span {LEAST_SPAN:g} K, like ["25 degC", "80 degC"]')
        if len(self.meters) == 1 and not self.collects:
            raise ValueError('one meter cannot be compared; name another, or give meters_against = "collected"')
        if self.meters and max(self.flows, default=0) < LEAST_RATIO * min(self.flows, default=1):
            raise ValueError(f"give two or more `flows`, the highest at least {LEAST_RATIO:g} times the lowest")
        if (self.levels and not self.sensors) or (self.flows and not self.meters):
            raise ValueError("`levels` need `sensors`, and `flows` need `meters`; name them, or take the list out")
        if (self.sensors or self.meters) and (left := [name for name in self.no_flow if name not in self.in_series]):
            raise ValueError(f"`no_flow` moves {left[0]}; give the value that brings the flow back under `in_series`")
        for name in self.serials:
            if name not in self.compared:
                raise ValueError(f"serials: '{name}' is not compared; {suggest(name, self.compared)}")
        return self

    @property
    def compared(self) -> tuple[str, ...]:
        return (*self.sensors, *self.meters, *self.pressure_drops)

    @property
    def collects(self) -> bool:
        return bool(self.meters) and self.meters_against == "collected"

    def roles_at(self, kind: Kind) -> tuple[str, ...]:
        return {"level": self.sensors, "flow": self.meters, "zero": self.pressure_drops}[kind]

    @property
    def steps(self) -> list[CheckStep]:
        """The steps go from cold to hot. The levels have the highest flow, at which the water cools least."""
        coldest = min(self.levels, default=None)
        most = max(self.flows, default=None)
        levels = [CheckStep(f"level {n}", "level", t, most) for n, t in enumerate(sorted(self.levels), 1)]
        flows = [CheckStep(f"flow {n}", "flow", coldest, q) for n, q in enumerate(sorted(self.flows), 1)]
        if self.pressure_drops:
            zero = [CheckStep("zero", "zero")]
        else:
            zero = []
        return [*zero, *flows, *levels]


def kind_of(name: str) -> Kind | None:
    word = re.match(r"[a-z]*", name.strip().casefold())
    return next((kind for kind in KINDS if word and word[0] == kind), None)
