"""How well the true temperature in a block is known: from its thermometer, its display or the sensors."""

import hashlib
import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from procedures.pt100_pairs.levels import BlockReadings
from procedures.pt100_pairs.parameters import CLASSES, Parameters
from procedures.pt100_pairs.thermometer import serial_of
from rig.method import Array, Bound, Data, Job, calibrating

_DISPLAY_STEP = 0.1  # K


@dataclass(frozen=True)
class Reference:
    """The errors that every sensor of a block takes over. Records that give one the same name share it."""

    bounds: dict[str, Array]  # in K, at each level
    slopes: dict[str, float]  # bounds on how each changes with the temperature, in K for each K
    step: float = 0.0  # of its readings
    matched_to: tuple[str, ...] = ()  # the sensors whose mean stands in for a display
    on_their_word: bool = False  # the bounds rest on those sensors' stated accuracy
    contradicted: bool = False  # the display and those sensors cannot both be within their accuracy

    @property
    def bound(self) -> Array:
        return np.asarray(np.linalg.norm(list(self.bounds.values()), axis=0))

    @property
    def slope(self) -> float:
        return math.hypot(*self.slopes.values())


def mark_of(found: BlockReadings) -> str:
    """Return a mark that tells this calibration from every other."""
    numbers = [found.block.sensors, *(level.deviation.round(6).tolist() for level in found.levels)]
    return hashlib.sha256(repr(numbers).encode()).hexdigest()[:8]


def as_read(found: BlockReadings, job: Job) -> Reference:
    """Return the errors of the thermometer, or else of the display."""
    role = found.reference_role
    t = found.temperatures
    channel = job.channels.get(role)
    serial = serial_of(role, job)
    # Without a serial number, nothing says that another calibration had the same instrument.
    if serial:
        name = f"reference {calibrating.serial_key(serial).upper()}"
    else:
        name = f"{job.name_for(role)} {mark_of(found)}"
    bounds = {name: np.full(len(t), job.parameters.display_accuracy)}
    slopes = {}
    if found.source and found.source.has_accuracy:
        known = found.source.known
        errors = [known.errors(float(each)) for each in t]
        if day := known.cross_checked_on or known.calibrated_on:  # with new constants it has a new error
            name += f" of {day}"
        bounds = {name: np.array([each.own for each in errors])}
        bounds |= {source: np.array([each.shared[source] for each in errors]) for source in errors[0].shared}
        slopes = errors[0].slopes
    step = (channel and channel.resolution) or 0.0
    if not step and not found.thermometer:
        step = _DISPLAY_STEP
    if job.parameters.reference_slope is not None:  # the budget has it
        return Reference(bounds, {}, step)
    return Reference(bounds, {source: _steepest(sizes, t) for source, sizes in bounds.items()} | slopes, step)


def _steepest(bounds: Array, t: Array) -> float:
    """Return the steepest slope of an error that goes from one of its limits to the other."""
    if np.ptp(t) > 1:
        return float(bounds[0] + bounds[-1]) / float(np.ptp(t))
    return 0.0


def matched(
    found: BlockReadings, display: Reference, data: Data, unsound: Collection[str]
) -> tuple[BlockReadings, Reference]:
    """Return the same readings against the sensors' own mean, so that they do not take over the display's error.

    The display only bounds that mean: it is moved no further than into the display's accuracy.
    """
    settings: Parameters = data.job.parameters
    sensors = [each for each in found.block.sensors if each not in unsound] or list(found.block.sensors)
    votes = {sensor: _Vote.of(sensor, found, data) for sensor in sensors}
    trusted = _agreeing(votes)
    weights = np.array([votes[sensor].bound.mean() ** -2 for sensor in trusted])
    mean = np.average([votes[sensor].offset for sensor in trusted], axis=0, weights=weights)
    # Sensors of one make may all err alike, so their mean is no better than they are.
    within = np.average([votes[sensor].bound for sensor in trusted], axis=0, weights=weights)
    within = within + settings.readout_accuracy
    reach = display.bound + display.step / 2 + settings.axial_difference
    offset = np.clip(mean, -reach, reach)
    low = np.maximum(mean - within, -reach)
    high = np.minimum(mean + within, reach)
    contradicted = bool(np.any(low > high))
    credited = 2 * len(trusted) > len(sensors) and not contradicted
    if credited:
        bound = np.maximum(offset - low, high - offset)
    else:
        bound = reach + abs(offset)
    name = f"mean of the sensors {mark_of(found)}"
    reference = Reference(
        {name: np.full(len(bound), bound.max())},
        {name: _steepest(bound, found.temperatures)},
        matched_to=tuple(trusted),
        on_their_word=credited and any(votes[sensor].stated for sensor in trusted),
        contradicted=contradicted,
    )
    levels = [
        replace(level, reference=level.reference + each, deviation=level.deviation - each)
        for level, each in zip(found.levels, offset.tolist(), strict=True)
    ]
    return replace(found, levels=levels), reference


@dataclass(frozen=True)
class _Vote:
    """What one sensor says of the block, by all that was known of it before."""

    offset: Array  # the true temperature less the display, at each level
    bound: Array
    stated: bool  # false if class B had to be assumed
    expected: Array  # how far off it may be, and still count as a good sensor

    @classmethod
    def of(cls, sensor: str, found: BlockReadings, data: Data) -> "_Vote":
        settings: Parameters = data.job.parameters
        t = found.temperatures
        deviation = found.deviations_of(sensor)
        # The accuracy of a column in ohms is the meter's.
        if data.job.channels[sensor].unit.base == "degC":
            known = calibrating.KnownSensor(data, sensor)
        else:
            known = None
        accuracy: Bound | None
        if settings.sensor_accuracy:
            accuracy = Bound(settings.sensor_accuracy)
        elif known:
            accuracy = known.stated_accuracy
        else:
            accuracy = None
        bound = np.array([(accuracy or CLASSES["B"]).at(each) for each in t])
        if known and known.calibration:
            errors = [known.errors(float(each)) for each in t]
            by_record = np.array([each.own + sum(each.shared.values()) for each in errors])
            if by_record.mean() < bound.mean():
                corrected = np.array([known.corrected(float(each)) for each in t + deviation])
                return cls(corrected - t, by_record, True, by_record)
        if accuracy:
            return cls(deviation, bound, True, bound)
        return cls(deviation, bound, False, np.full(len(t), settings.sensor_limit))


def _agreeing(votes: dict[str, _Vote]) -> list[str]:
    """Leaves out the sensors that disagree, one by one, so that a bad one does not spoil the good ones."""
    trusted = list(votes)
    while len(trusted) > 1:
        offsets = np.array([votes[sensor].offset for sensor in trusted])
        margins = np.array([votes[sensor].expected for sensor in trusted])
        if np.all((offsets - margins).max(axis=0) <= (offsets + margins).min(axis=0)):
            break
        # With an even number of sensors, the display decides.
        candidates = list(offsets)
        if len(trusted) % 2 == 0:
            candidates.append(np.zeros(offsets.shape[1]))
        middle = np.median(candidates, axis=0)
        del trusted[int(np.argmax((abs(offsets - middle) / margins).max(axis=1)))]
    return trusted
