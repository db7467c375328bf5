"""From the points that were measured to each sensor's deviation at each temperature, with the wells cancelled."""

import math
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from procedures.pt100_pairs.parameters import AGAIN, APART, SWAPPED, DryBlock
from procedures.pt100_pairs.thermometer import Thermometer
from rig.method import Array, BadInput, Data, Job, Measured, platinum


@dataclass(frozen=True)
class Level:
    """One block at one temperature. The arrays have an entry for each of its sensors, in K."""

    name: str
    reference: float
    deviation: Array  # the temperature on the standard curve, less the reference
    scatter: Array  # standard uncertainty of that mean, for what the sensor does alone
    ohms: Array  # NaN where the instrument gives only degrees
    unrest: float = 0.0  # the same, for what all the sensors do together against the reference
    ramp: float = 0.0  # of the block while it was measured, in K/s
    shift: Array | None = None  # the deviation before the swap, less that after it; None if there was none

    @property
    def well_difference(self) -> float | None:
        if self.shift is None:
            return None
        return float(abs(self.shift).max())


@dataclass
class BlockReadings:
    """All that was measured in one block."""

    block: DryBlock
    thermometer: str | None  # the role of the reference; None for the display
    source: Thermometer | None  # that reference or the display; None for a block that is set and read by hand
    nominal: dict[str, float] = field(default_factory=dict)  # each sensor's kind, in ohms at 0 °C
    points: dict[str, Level] = field(default_factory=dict)  # as read, by name
    levels: list[Level] = field(default_factory=list)
    drift: Array | None = None  # from a point to its repetition
    left_out: dict[str, list[str]] = field(default_factory=dict)  # points, each with the roles that had no reading

    @classmethod
    def begun(cls, block: DryBlock, data: Data, when: datetime | None = None) -> "BlockReadings":
        job = data.job
        if block.reference in job.channels:
            thermometer = block.reference
        else:
            thermometer = None
        role = thermometer or block.name
        if role in job.channels:
            source = Thermometer(role, data, when)
        else:
            source = None
        if thermometer and source and not source.has_accuracy:
            remedy = "give it in the rig file, under [accuracy] in the job, or as `uncertainty` in its record"
            raise BadInput(f"{job.document.name}: accuracy.{role}: a reference needs its accuracy; {remedy}")
        return cls(block, thermometer, source)

    @property
    def link(self) -> str | None:
        """Return the sensor that ties the others to the thermometer, by starting in its well."""
        if self.thermometer:
            return self.block.reference_beside
        return None

    @property
    def reference_role(self) -> str:
        return self.thermometer or self.block.name

    @property
    def temperatures(self) -> Array:
        return np.array([level.reference for level in self.levels])

    def deviations_of(self, sensor: str) -> Array:
        return np.array([level.deviation[self.block.sensors.index(sensor)] for level in self.levels])


def read_block(block: DryBlock, data: Data, when: datetime | None) -> BlockReadings:
    found = BlockReadings.begun(block, data, when)
    for point in data.points:
        if level := _read_point(found, point, data):
            found.points[point.name] = level
    _refuse_mixed_pairs(found, data.job)
    points = found.points
    for name, level in points.items():
        first = name.removesuffix(SWAPPED).removesuffix(AGAIN)
        if first != name and first in points:
            if abs(level.reference - points[first].reference) > APART:
                raise BadInput(f"points '{first}' and '{name}' are not at the same temperature; rename one of them")
            if name.endswith(AGAIN):  # held against the last time that the sensors stood as they do now
                found.drift = level.deviation - points.get(first + SWAPPED, points[first]).deviation
        elif name + SWAPPED in points:
            found.levels.append(_both_wells(level, points[name + SWAPPED], found))
        else:
            found.levels.append(level)
    found.levels.sort(key=lambda level: level.reference)
    return found


def _refuse_mixed_pairs(found: BlockReadings, job: Job) -> None:
    """A column in ohms shows its kind only by its size. A heat meter reads both sensors as the same kind."""
    kinds = {sensor: f"Pt{r0:g}" for sensor, r0 in found.nominal.items() if job.channels[sensor].unit.base == "ohm"}
    for warm, cold in found.block.pairs:
        if warm in kinds and cold in kinds and kinds[warm] != kinds[cold]:
            problem = f"{warm} reads as a {kinds[warm]} and {cold} as a {kinds[cold]}, so they are no pair"
            raise BadInput(f"{job.document.name}: {problem}; check the columns, or name them under `sensors`")


def _both_wells(first: Level, second: Level, found: BlockReadings) -> Level:
    deviation = (first.deviation + second.deviation) / 2
    shift = first.deviation - second.deviation
    unrest = math.hypot(first.unrest, second.unrest) / 2
    if beside := found.link:
        # From the mean of the wells to the reference's own, which leaves the first reading alone to tie them to it.
        deviation = deviation + shift[found.block.sensors.index(beside)] / 2
        unrest = first.unrest
    reference = (first.reference + second.reference) / 2
    scatter = np.hypot(first.scatter, second.scatter) / 2
    ohms = (first.ohms + second.ohms) / 2
    ramp = (first.ramp + second.ramp) / 2
    return Level(first.name, reference, deviation, scatter, ohms, unrest, ramp, shift)


def _read_point(found: BlockReadings, point: Measured, data: Data) -> Level | None:
    block = found.block
    role = found.reference_role
    if role not in data.job.channels and "set" not in point.details:
        columns = " or ".join(f"'{name} [degC]'" for name in (block.reference, block.name) if name)
        raise BadInput(f"{data.job.document.name}: the data has no reference for {block.name}; add a column {columns}")
    if found.source:
        reference = found.source.temperatures(np.array([point.means[role]])).item()
    else:
        reference = float(point.details["set"])
    signals = {sensor: _signal(sensor, point, data) for sensor in block.sensors}
    series = [_as_found(found, sensor, reference, signal, data.job) for sensor, signal in signals.items()]
    absent = [sensor for sensor, (t, _) in zip(block.sensors, series, strict=True) if not t.size]
    if math.isnan(reference):
        absent = [role]
    if absent:
        found.left_out[point.name] = absent
        return None
    deviation = np.array([values.mean() - reference for _, values in series])
    times = series[0][0]
    aligned = np.array([np.interp(times, *each) for each in series])
    together = aligned.mean(axis=0)
    count = len(series)
    scatter = np.array([_of_mean(each - together) for each in aligned]) * math.sqrt(count / max(count - 1, 1))
    if len(times) > 2:
        ramp = float(np.polyfit(times - times[0], together, 1)[0])
    else:
        ramp = 0.0
    if point.start is not None and point.end is not None and found.source:
        t, values = data.series(role, point.start, point.end)
        is_read = ~np.isnan(values)
        together = together - np.interp(times, t[is_read], found.source.temperatures(values[is_read]))
    ohms = np.array([values.mean() if sensor in found.nominal else math.nan for sensor, (_, values) in signals.items()])
    return Level(point.name, reference, deviation, scatter, ohms, _of_mean(together), ramp)


def _signal(sensor: str, point: Measured, data: Data) -> tuple[Array, Array]:
    """Return the times, and the ohms or degrees without the channel's calibration."""
    channel = data.job.channels[sensor]
    if point.start is None or point.end is None:
        t = np.zeros(1)
        values = np.array([point.means[sensor]])
    else:
        t, values = data.series(sensor, point.start, point.end, raw=True)
        values = values * channel.gain + channel.zero
    return t[~np.isnan(values)], values[~np.isnan(values)]


def _as_found(
    found: BlockReadings, sensor: str, reference: float, signal: tuple[Array, Array], job: Job
) -> tuple[Array, Array]:
    """Return the times, and the temperatures on the standard curve."""
    channel = job.channels[sensor]
    (t, values) = signal
    if channel.curve:
        values = platinum.temperature(values, found.nominal.setdefault(sensor, channel.curve.nominal))
    elif channel.unit.base == "ohm" and t.size and not math.isnan(reference):
        r0 = platinum.nominal_resistance(values.mean() / float(platinum.resistance(reference, 1.0)))
        values = platinum.temperature(values, found.nominal.setdefault(sensor, r0))
    return t[~np.isnan(values)], values[~np.isnan(values)]


def _of_mean(values: Array) -> float:
    """Return the standard uncertainty of a mean. Correlated readings count as fewer."""
    rest = values - values.mean()
    if (squares := float(rest @ rest)) < 1e-18:
        return 0.0
    likeness = max(0.0, float(rest[1:] @ rest[:-1]) / squares)
    independent = max(1.0, len(values) * (1 - likeness) / (1 + likeness))
    return math.sqrt(squares / (len(values) - 1) / independent)
