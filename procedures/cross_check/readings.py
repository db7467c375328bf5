"""From the measured points to what each sensor read, as it would without any earlier cross-check."""

import math
from dataclasses import dataclass

import numpy as np

from procedures.cross_check.parameters import COLLECTED, DURATION, ROUGHLY, WATER, Kind, Parameters, kind_of
from rig.method import Array, BadInput, Data, Measured, calibrating, standard_error, water

# kg/m³; a scale is set with steel weights, and the air lifts water more than those
_AIR = 1.2
_WEIGHTS = 8000.0


@dataclass(frozen=True)
class GroupReadings:
    """The sensors that are compared with each other. Arrays have a row for each point and a column for each sensor.

    Flows are in m³/s, whatever the meter measures.
    """

    kind: Kind
    sensors: dict[str, calibrating.KnownSensor]  # by role
    points: list[str]
    before: Array  # with the sensor's own calibration, and no cross-check
    present: Array  # with its last cross-check too
    scatter: Array  # standard uncertainty of each mean
    rounding: Array  # how far each mean may be off because the readings come in steps
    to_own: Array  # what turns these into the unit of the sensor's channel
    known: Array | None  # the true value at each point, if there is more to go by than the sensors
    timing: Array  # the bound on each known value, as a share, from when the collecting began and ended
    accuracy: float  # the same, from how well the amount was measured


def read_group(kind: Kind, data: Data) -> GroupReadings | None:
    """Return one kind of sensors' readings, or None if no point has a reading of every sensor."""
    settings: Parameters = data.job.parameters
    sensors = {role: calibrating.KnownSensor(data, role) for role in settings.roles_at(kind)}
    points = [point for point in data.points if kind_of(point.name) == kind and is_whole(point, data)]
    if not sensors or not points:
        return None
    corrected = data.source in ("own run", "other run") or settings.table_is_corrected
    rows = []
    for point in points:
        row = []
        for role, sensor in sensors.items():
            if corrected:
                plain = sensor.plain(point.means[role])
            else:
                plain = point.means[role]
            if data.job.channels[role].unit.base == "kg/s":
                to_own = _density(point, data)
            else:
                to_own = 1.0
            sizes = sensor.corrected(plain, cross_check=False), sensor.corrected(plain), _scatter(role, point, data)
            row.append([*(size / to_own for size in sizes), to_own])
        rows.append(row)
    before, present, scatter, to_own = np.moveaxis(np.array(rows), 2, 0)
    if kind == "zero":
        known = np.zeros(len(points))
    else:
        known = None
    timing = np.zeros(len(points))
    if kind == "flow" and settings.collects:
        volumes, seconds = np.transpose([_collected(point, data) for point in points])
        known = volumes / seconds
        timing = settings.timing_accuracy / seconds
    names = [point.name for point in points]
    accuracy = _collected_accuracy(points, data)
    rounding = np.zeros_like(before)  # a zero leaves the sensor's accuracy, which includes its steps, as it was
    if kind != "zero":
        rounding = np.array([[_half_step(role, point, data) for role in sensors] for point in points]) / to_own
    return GroupReadings(kind, sensors, names, before, present, scatter, rounding, to_own, known, timing, accuracy)


def _half_step(role: str, point: Measured, data: Data) -> float:
    """Return half the step of a sensor's readings, or 0 if its noise at this point averages the steps out."""
    half_step = (data.job.channels[role].resolution or 0.0) / 2
    if found := data.job.rounding.get(role):
        half_step = max(half_step, found.half_step)
    if point.start is not None and point.end is not None:
        _, values = data.series(role, point.start, point.end)
        if np.nanstd(values) > half_step:
            return 0.0
    return half_step


def _collected_accuracy(points: list[Measured], data: Data) -> float:
    """Return the job's key, or the accuracy of a table's column where that is worse."""
    stated = data.job.accuracy(COLLECTED)
    amounts = [point.means[COLLECTED] for point in points if point.means.get(COLLECTED, 0.0) > 0]
    if stated:
        shares = [stated.at(amount) / amount for amount in amounts]
    else:
        shares = []
    return float(max([data.job.parameters.collected_accuracy, *shares]))


def is_whole(point: Measured, data: Data) -> bool:
    """Say whether a point has all that its comparison needs. Raise BadInput if its name gives no kind."""
    settings: Parameters = data.job.parameters
    if (kind := kind_of(point.name)) is None:
        remedy = 'begin its name with level, flow or zero, like "level 1"'
        raise BadInput(f"point '{point.name}' does not say what it compares; {remedy}")
    if lacks_temperature(point, data):
        return False
    if kind == "flow" and settings.collects and not all(each > 0 for each in _collected(point, data)):
        return False
    return point.has(*settings.roles_at(kind))


def _scatter(role: str, point: Measured, data: Data) -> float:
    if point.start is None or point.end is None:
        return 0.0
    _, values = data.series(role, point.start, point.end)
    values = values[~np.isnan(values)]
    # What is left of the settling is followed by every sensor, and a line takes it out.
    error = standard_error(values, 1)
    if math.isfinite(error):
        return error
    return float(np.ptp(values))


def lacks_temperature(point: Measured, data: Data) -> bool:
    """Say whether this point compares a mass with a volume, and nothing gives the water's temperature."""
    settings: Parameters = data.job.parameters
    if kind_of(point.name) != "flow" or _water_temperature(point, data) is not None:
        return False
    bases = {data.job.channels[role].unit.base for role in settings.meters}
    if settings.collects:
        amount, base, _ = _as_collected(point, data)
        if amount > 0:
            bases.add(f"{base}/s")
    return len(bases) > 1


def _water_temperature(point: Measured, data: Data) -> float | None:
    settings: Parameters = data.job.parameters
    if point.has(WATER) and WATER not in settings.compared:
        return point.means[WATER]
    read = [point.means[role] for role in settings.sensors if point.has(role)]
    if read:
        return float(np.median(read))
    return point.details.get(WATER, settings.water_temperature)


def _density(point: Measured, data: Data) -> float:
    """Without a temperature only masses are compared, and the density cancels."""
    temperature = _water_temperature(point, data)
    if temperature is None:
        temperature = ROUGHLY
    return water.density(temperature)


def _as_collected(point: Measured, data: Data) -> tuple[float, str, float]:
    """Return the amount, its base unit, and the time that it took."""
    if point.start is not None and point.end is not None:
        amount, base = point.details.get(COLLECTED, (math.nan, "m3"))
        return amount, base, point.end - point.start
    if COLLECTED in data.job.channels and DURATION in data.job.channels:
        return point.means[COLLECTED], data.job.channels[COLLECTED].unit.base, point.means[DURATION]
    columns = f"'{COLLECTED} [l]' or '{COLLECTED} [kg]', and '{DURATION} [s]'"
    raise BadInput(f"{data.job.document.name}: the table does not say what was collected; add {columns}")


def _collected(point: Measured, data: Data) -> tuple[float, float]:
    """Return the volume, and the time that it took."""
    amount, base, seconds = _as_collected(point, data)
    if base == "kg":
        amount *= (1 - _AIR / _WEIGHTS) / (_density(point, data) - _AIR)
    return amount, seconds
