"""Defines the parameters of a field-analysis job, and finds the channels that they name."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from rig.method import Job, Options, default, fields, in_unit, suggest

MOST_PAIRS = 15  # analysed if the job names no pairs


def _moment(given: object) -> datetime:
    try:
        if isinstance(given, str | date):
            return datetime.fromisoformat(str(given))
    except ValueError:
        pass
    raise ValueError("write it like 2026-01-05 or 2026-01-05T07:00:00")


Moment = Annotated[datetime, BeforeValidator(_moment)]


class Parameters(Options):
    channels: tuple[str, ...] | None = None
    """The channels to analyse, besides those that other keys name. By default all."""
    start: Moment | None = None
    end: Moment | None = None
    """The part to analyse, like `2026-01-05` or `2026-01-05T07:00:00`."""
    timezone: fields.ZoneName | None = None
    """The zone of the patterns, `start` and `end`; by default the recording's. For a file's timestamps, use
    `--timezone`."""
    hold: fields.Duration | None = None
    """The longest time that a reading counts for. By default 1.5 intervals."""
    class_width: Annotated[fields.Kelvin, Field(ge=0.001)] = default("0.5 K")
    """For temperature distributions. Other channels get about fifty classes."""
    depths: dict[str, Annotated[float, in_unit("m")]] = Field(default_factory=dict)
    """Each channel's depth in a tank, for a chart."""
    legionella_band: tuple[fields.Temperature, fields.Temperature] = default(["25 degC", "45 degC"])
    """Both ends are included."""
    legionella_channels: tuple[str, ...] | None = None
    """The tap water temperatures. By default every temperature."""
    pairs: tuple[tuple[str, str], ...] | None = None
    """The channels to correlate, each as `[x, y]`. By default the first 15 pairs."""
    max_lag: fields.Duration = default("3 h")
    """Searched each way, up to a quarter of the recording."""
    record_for: fields.Duration | None = None
    """How long `rig run` records."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.legionella_band[0] >= self.legionella_band[1]:
            raise ValueError("give legionella_band its lower temperature first")
        if len(set(self.depths.values())) < len(self.depths) or len(self.depths) == 1:
            raise ValueError("give depths two or more channels, each at a depth of its own")
        if self.channels == ():
            raise ValueError("name at least one of channels, or leave the key out for all of them")
        return self


@dataclass(frozen=True)
class Selection:
    """Holds the channels that the job chose, under their own names."""

    channels: list[str]
    legionella: list[str]
    depths: dict[str, float]
    pairs: list[tuple[str, str]]
    pairs_left_out: bool


def select(job: Job) -> Selection:
    """Returns the channels that the job chose, and reports any faults to the job's document."""
    given: Parameters = job.parameters
    known = job.available

    def named(key: str, names: Sequence[str], *, temperatures: bool = False) -> Mapping[str, str]:
        found = {}
        for written in names:
            alike = [each for each in known if each.casefold() == written.casefold()]
            if len(alike) == 1:
                name = alike[0]
            else:
                name = written
            if name not in known:
                job.document.fault(f"parameters.{key}", f"there is no channel '{written}'; {suggest(written, known)}")
            elif temperatures and known[name].unit.base != "degC":
                problem = f"'{name}' is in {known[name].unit_text}, and must be a temperature in °C or °F"
                job.document.fault(f"parameters.{key}", f"{problem}; remove it")
            else:
                found[written] = name
        return found

    if given.channels is None:
        channels = list(known)
    else:
        channels = list(named("channels", given.channels).values())
    channels = list(dict.fromkeys(channels))
    legionella = [name for name in channels if known[name].unit.base == "degC"]
    if given.legionella_channels is not None:
        legionella = list(named("legionella_channels", given.legionella_channels, temperatures=True).values())
    depths = {name: given.depths[key] for key, name in named("depths", list(given.depths), temperatures=True).items()}
    pairs = list(itertools.islice(itertools.combinations(channels, 2), MOST_PAIRS + 1))
    left_out = given.pairs is None and len(pairs) > MOST_PAIRS
    if given.pairs is None:
        pairs = pairs[:MOST_PAIRS]
    else:
        names = named("pairs", [name for pair in given.pairs for name in pair])
        pairs = list(dict.fromkeys((names[a], names[b]) for a, b in given.pairs if a in names and b in names))
        if any(a == b for a, b in pairs):
            job.document.fault("parameters.pairs", "a channel is paired with itself; give two different ones")
    every = dict.fromkeys([*channels, *legionella, *depths, *(name for pair in pairs for name in pair)])
    return Selection(list(every), list(dict.fromkeys(legionella)), depths, pairs, left_out)
