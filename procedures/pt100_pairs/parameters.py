"""The job's keys, and the blocks and points that follow from them."""

import itertools
import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rig.method import Bound, Options, calibrating, default, fields, phrase, suggest

Allowance = Annotated[fields.Kelvin, Field(ge=0)]
InRange = Annotated[fields.Temperature, Field(ge=-200, le=850)]  # that of IEC 60751
# in the names of points
SWAPPED = " swapped"
AGAIN = " again"
SWAP = "swap"
APART = 2.0  # K; points that are closer than this say nothing about a curve's slope
BEYOND = 1.0  # K; a range of use may reach so far past the points, since a block is not set exactly
METHOD = phrase("this method")  # the origin of the limits that are heatrig's own
CLASSES = {"AA": Bound(0.10, 0.0017), "A": Bound(0.15, 0.002), "B": Bound(0.30, 0.005)}  # IEC 60751
_MOST_SENSORS = 20  # in one block; the search for the best pairing tries every one


TermOf = Literal["sensor", "difference", "block"]


class Term(Options):
    """One of the laboratory's own terms of the uncertainty budget."""

    size: Allowance  # the half-width, or the expanded uncertainty of a normal distribution
    distribution: Literal["rectangular", "triangular", "u-shaped", "normal"] = "rectangular"
    k: Annotated[float, Field(gt=0)] = 2.0
    """The half-width of a rectangular, triangular or u-shaped distribution, or the expanded uncertainty of a normal
    one with its `k`."""
    of: TermOf = "sensor"
    """Each `"sensor"` has its own error. One of the `"block"` cancels in a difference. One of the `"difference"`
    counts only for a pair, and each of its two records carries half the variance."""
    sensors: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The channels that have it, if not all do."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "k" in self.model_fields_set and self.distribution != "normal":
            raise ValueError('`k` only applies to distribution = "normal"; give that, or remove it')
        if self.sensors and self.of == "block":
            raise ValueError("a term of the block is the same for all its sensors; remove `sensors`")
        return self

    @property
    def standard_uncertainty(self) -> float:
        variances = {"rectangular": 3, "triangular": 6, "u-shaped": 2, "normal": self.k**2}
        return self.size / math.sqrt(variances[self.distribution])


class BlockTable(Options):
    sensors: tuple[str, ...] | None = None
    reference: str | None = None
    reference_beside: str | None = None


@dataclass(frozen=True)
class DryBlock:
    name: str  # also the role of its display
    sensors: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]
    singles: tuple[str, ...]
    reference: str | None  # the role of a thermometer in it
    reference_beside: str | None  # the sensor that starts in that thermometer's well


class Parameters(Options):
    pairs: tuple[tuple[str, str], ...] = ()
    sensors: tuple[str, ...] = ()
    """The channels of the pairs, with the warmer sensor first, and of single sensors. One of the two is required."""
    spares: tuple[str, ...] = ()
    """Further sensors, which may take a place in a pair. They get no certificate."""
    blocks: Annotated[dict[str, BlockTable], Field(min_length=1)] = default({"block": {}})
    """A table for each block, named after the channel of its display, with its `sensors` (at most 20), `reference`
    and `reference_beside`."""
    temperature_range: tuple[InRange, InRange] = default(("5 degC", "60 degC"))
    """The range of use. Without pairs, the default is that of `points`, or of three or more measured ones.
    For F:109, go up to 100 °C or more."""
    difference_range: tuple[fields.Margin, fields.Margin] | None = None
    """Δtmin and Δtmax. The default is 3 K to the whole range."""
    points: Annotated[tuple[InRange, ...], Field(min_length=1)] | None = None
    """The temperatures, at least 2 K apart. The default is the range's ends and its middle."""
    swap: bool = True
    """Swap wells and repeat the points."""
    repeat_first: bool = False
    """Repeat the first point at the end. The drift enters the budget."""
    sensor_limit: fields.Margin = default("0.1 K")
    """The limit on each sensor's deviation. The default applies only against a thermometer, and without a
    `sensor_class`."""
    sensor_class: Literal["AA", "A", "B"] | None = None
    """The class of IEC 60751 that each sensor must meet."""
    change_limit: fields.Margin | None = None
    """The limit on each sensor's change since its last calibration."""
    valid_for: Annotated[fields.Duration, Field(le=100 * 366 * 86400)] = default("365 d")
    """Gives the due date."""

    measure_for: fields.Duration = default("20 min")
    log_every: fields.Duration = default("20 s")
    """For each point."""
    steady_for: fields.Duration = default("5 min")
    stability: fields.Margin = default("0.15 K")
    """Each reading must stay within this span for this long (the display: at least 0.2 K), and drift by at most two
    thirds of it. The display must be within 0.25 K of the point, and each sensor within 5 K."""
    timeout: fields.Duration = default("2 h")
    """For each point, and for cooling."""
    safe_to_touch: Annotated[fields.Temperature, Field(ge=30, le=60)] = default("40 degC")
    """The run waits for this before the swap and at the end."""

    display_accuracy: fields.Margin = default("0.25 K")
    """Applies if the display's channel has no `accuracy`."""
    reference_slope: Annotated[fields.Ratio, Field(ge=0, le=0.1)] | None = None
    """How much the reference's error changes: `"0.2 %"` is 0.2 K in 100 K. By default it goes from one limit to the
    other across the points."""
    sensor_accuracy: fields.Margin | None = None
    """For a matching, in place of each channel's `accuracy`."""
    well_difference: Allowance | None = None
    """The most that two wells differ. The default is 0.2 K (unconfirmed, for the 9102S)."""
    seating_limit: fields.Margin = default("0.05 K")
    """The most that a swap may leave unexplained. The limit is heatrig's own."""
    sensor_lag: fields.Delay = default("2 min")
    """The most that a sensor lags behind the block. It is multiplied by the measured ramp."""
    axial_difference: Allowance = default("0 K")
    """Between the depths of the sensors and the reference."""
    readout_accuracy: fields.Margin = default("0.01 K")
    """Of each of the meter's channels, unless a column in ohms has its own accuracy."""
    reference_readout_accuracy: Allowance | None = None
    """For a reference in ohms, the default is `readout_accuracy`, or four times that for a Pt25."""
    budget: dict[Annotated[str, Field(pattern=r"\S")], Term] = Field(default_factory=dict)
    """Your own terms of the uncertainty."""
    small_differences_up_to: fields.Temperature = default("80 degC")
    """With the colder sensor above this, only Δt above 10 K counts (EN 1434-5, unconfirmed)."""
    uncertainty_share: Annotated[fields.Ratio, Field(gt=0, le=1)] = 0.2
    """A pair's uncertainty should be at most this share of its limit (EN 1434-5, unconfirmed). It is only a remark."""

    serials: dict[str, fields.Amount] = Field(default_factory=dict)
    date: calibrating.Moment | None = None
    """For data that has none of its own. `serials` may name the reference too."""
    table_is_corrected: bool | None = None
    """Whether a reference's column in degrees has had its record applied. If this is not given, the whole correction
    enters the uncertainty."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.pairs and not self.sensors:
            raise ValueError('there is nothing to calibrate; name `pairs`, like [["a", "b"]], or single `sensors`')
        low, high = self.range_of_use
        least, most = self.differences
        if high < low or (self.pairs and (high - low < least or most < least)):
            raise ValueError(
                f"give the lower end of each range first, and a temperature_range of at least {least:g} K, "
                "the smallest difference"
            )
        if any(b - a < APART for a, b in itertools.pairwise(self.temperatures)):
            raise ValueError(f"the points must be at least {APART:g} K apart; give others in `points`")
        roles = [*self.tested, *self.blocks, *(block.reference for block in self.layout if block.reference)]
        if twice := [role for role in roles if roles.count(role) > 1]:
            raise ValueError(f"'{twice[0]}' is named twice; each sensor, block and reference has one place")
        for name in self.serials:
            _known(name, tuple(roles), "serials")
        for name, term in self.budget.items():
            if term.of == "difference" and not self.pairs:
                raise ValueError(f"budget.{name}: it is for a difference, and the job has no `pairs`")
            for sensor in term.sensors or ():
                _known(sensor, self.tested, f"budget.{name}.sensors")
        return self

    @property
    def tested(self) -> tuple[str, ...]:
        return (*itertools.chain(*self.pairs), *self.sensors, *self.spares)

    def item_of(self, sensor: str) -> tuple[str, ...]:
        """Return the sensors that are judged together with this one: its pair, or itself alone."""
        return next((pair for pair in self.pairs if sensor in pair), (sensor,))

    def terms(self, of: TermOf, *sensors: str) -> dict[str, float]:
        """Return the standard uncertainty of each of the laboratory's terms that applies, by its label."""
        return {
            f"{name} ({term.distribution}, the laboratory's)": term.standard_uncertainty
            for name, term in self.budget.items()
            if term.of == of and (term.sensors is None or set(sensors) & set(term.sensors))
        }

    @property
    def speaks_of_wells(self) -> bool:
        asks_for_swap = self.swap and "swap" in self.model_fields_set
        return asks_for_swap or bool(self.well_difference) or any(b.reference_beside for b in self.blocks.values())

    @property
    def range_of_use(self) -> tuple[float, float]:
        """Single sensors need no range of their own beside their points."""
        if self.points and not self.pairs and "temperature_range" not in self.model_fields_set:
            return min(self.points), max(self.points)
        return self.temperature_range

    @property
    def asks_for_a_range(self) -> bool:
        """Single sensors with neither a range nor points are judged in the range that was measured."""
        return bool(self.pairs or self.points or "temperature_range" in self.model_fields_set)

    @property
    def limited_range(self) -> tuple[float, float]:
        """A sensor's limits hold in the stated range and at the stated points. Without a range they hold everywhere."""
        if "temperature_range" not in self.model_fields_set:
            return -math.inf, math.inf
        asked = (*self.temperature_range, *(self.points or ()))
        return min(asked), max(asked)

    @property
    def differences(self) -> tuple[float, float]:
        return self.difference_range or (3.0, self.temperature_range[1] - self.temperature_range[0])

    @property
    def temperatures(self) -> list[float]:
        """These rise. By default they are the ends of the range, and a round figure in its middle."""
        low, high = self.temperature_range
        middle = (low + high) / 2
        if high - low >= 30:
            middle = 5.0 * math.floor(middle / 5)
        return sorted(round(t, 1) for t in self.points or (low, middle, high))

    @property
    def layout(self) -> list[DryBlock]:
        alone = len(self.blocks) == 1
        blocks = []
        for name, table in self.blocks.items():
            sensors = table.sensors or ()
            if alone and not sensors:
                sensors = self.tested
            if not 0 < len(sensors) <= _MOST_SENSORS:
                raise ValueError(f"blocks.{name}: give it its `sensors`, at most {_MOST_SENSORS}")
            for sensor in sensors:
                _known(sensor, self.tested, f"blocks.{name}.sensors")
            if table.reference_beside:
                _known(table.reference_beside, sensors, f"blocks.{name}.reference_beside")
            pairs = tuple(pair for pair in self.pairs if set(pair) <= set(sensors))
            singles = tuple(sensor for sensor in sensors if sensor in self.sensors)
            reference = table.reference or None
            if alone and not reference:
                reference = "reference"
            blocks.append(DryBlock(name, sensors, pairs, singles, reference, table.reference_beside))
        placed = [sensor for block in blocks for sensor in block.sensors]
        if stray := [sensor for sensor in self.tested if placed.count(sensor) != self.tested.count(sensor)]:
            raise ValueError(f"'{stray[0]}' must be among the `sensors` of exactly one block")
        if split := [pair for pair in self.pairs if not any(pair in block.pairs for block in blocks)]:
            raise ValueError(f"{' and '.join(split[0])} are a pair, and must be in the same block")
        return blocks

    def schedule(self, *, swapped: bool) -> dict[str, float]:
        """Return the points before, or after, the swap: each name with its temperature."""
        named = {f"{t:zg} °C": t for t in self.temperatures}
        if self.repeat_first:
            again = {next(iter(named)) + AGAIN: self.temperatures[0]}
        else:
            again = {}
        if not self.swap:
            if swapped:
                return {}
            return named | again
        if swapped:
            return {name + SWAPPED: t for name, t in named.items()} | again
        return named


def point_label(name: str) -> str:
    """Return a point's name, with an ending that can be translated."""
    if name.endswith(SWAPPED):
        return phrase("{point} swapped", point=name.removesuffix(SWAPPED))
    if name.endswith(AGAIN):
        return phrase("{point} again", point=name.removesuffix(AGAIN))
    return name


def _known(name: str, sensors: tuple[str, ...], place: str) -> None:
    if name not in sensors:
        raise ValueError(f"{place}: '{name}' is not one of its sensors; {suggest(name, sensors)}")
