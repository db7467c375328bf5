"""Defines the blocks of a report. All text is plain text, and is escaped when the page is written."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from rig.ground.units import Array
from rig.record.message import Text

Numbers = Sequence[float] | Array
Tone = Literal["", "good", "bad", "doubt"]


@dataclass(frozen=True)
class Paragraph:
    text: Text
    tone: Tone = ""


@dataclass(frozen=True)
class Cell:
    text: Text
    tone: Tone = ""


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]  # none for a table of names and values
    rows: Sequence[Sequence[Text | Cell]]
    title: str = ""
    record_only: bool = False  # it is left out of the customer's document, wherever it stands


@dataclass(frozen=True)
class Line:
    """Describes one line of a chart. Lines with the same `colour` number share a colour, and NaN breaks a line."""

    label: str
    x: Numbers
    y: Numbers
    style: Literal["line", "dashed", "points", "line+points", "steps", "bars", "limit"] = "line"
    errors: Numbers | None = None
    envelope: tuple[Numbers, Numbers] | None = None  # shaded between low and high
    colour: int | None = None


@dataclass(frozen=True)
class Span:
    """Describes a shaded part of the x axis."""

    start: float
    end: float
    label: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Chart:
    """Describes a chart. Its numbers are in the units that the axis labels name."""

    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    spans: Sequence[Span] = ()
    categories: Sequence[str] = ()  # names for x = 0, 1, 2…
    zone: str | None = None  # if set, x is seconds since 1970, shown as the time in this zone


@dataclass(frozen=True)
class Heatmap:
    title: str
    x_label: str
    y_label: str
    z_label: str
    x: Numbers
    y: Numbers
    z: Array  # a row for each y
    y_down: bool = False


@dataclass(frozen=True)
class Strip:
    """Shows one quantity on its own scale. `low` and `high` are its limits at each x, or NaN where it has none."""

    label: str
    x: Array
    y: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class StripChart:
    """Holds small charts that share their x axis."""

    title: str
    x_label: str
    strips: Sequence[Strip]
    span: Span


Picture = Chart | Heatmap | StripChart
Block = Paragraph | Table | Picture


@dataclass
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
