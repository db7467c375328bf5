"""What the points must cover. A table or a log names its points freely, so they are known by their temperatures."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from procedures.pt100_pairs.levels import BlockReadings
from procedures.pt100_pairs.parameters import AGAIN, APART, BEYOND, SWAP, SWAPPED, Parameters
from rig.method import Array, Checkpoint, Data, Lack, Quantity, Steadiness, Text, Wording, copied_roles

_MIDDLE = 0.3  # of the measured range, on either side of its middle
_COOLEST_ROOM = 15.0  # °C
_NIGHT = 4 * 3600.0  # s; nobody measures a point for longer
_FOR_A_CURVE = 3  # temperatures

_NOT_MEASURED = Wording("pairs.not-measured", "Point {subject} was not measured.")
_LEAVE_OUT = "If a sensor is faulty, take it (or its pair) out of the job and evaluate again, to judge the others."
_LEFT_OUT = Wording(
    "pairs.left-out", "Point {subject} is left out, since these readings are missing: {roles}.", _LEAVE_OUT
)
_UNSTEADY = Wording(
    "pairs.unsteady",
    "{subject} had no readings, or was not steady for long enough, while the reference was steady. A point is lost.",
    _LEAVE_OUT,
)
_COPIED = Wording(
    "pairs.copied",
    "The readings of {first} and {second} are the same to the last digit, so they come from one sensor.",
    "Check the logger's channels and the file's columns.",
)
_NO_POINT = Wording("pairs.no-point", "No point was steady for long enough.")
_NARROW = Wording(
    "pairs.narrow",
    "The points reach from {first:z.1f} to {last:z.1f} °C, and the range of use is {low:g} to {high:g} °C.",
    "Measure at both ends, or give a narrower `temperature_range`.",
)
_NO_MIDDLE = Wording(
    "pairs.no-middle",
    "No point lies near the middle of the range, so nothing shows how the curves bend.",
    "Measure one, or name the two points under `points`.",
)
_NO_LEVEL = Wording("pairs.no-level", "The point at {at} was not measured.")
IDLE = Wording(
    "pairs.idle",
    "The steady period at {at:.0f} °C is left out. The sensors may have lain in the air, or waited for the swap.",
    "If it is a point, name it under `points`.",
)


def of_points(readings: BlockReadings, data: Data) -> list[Lack]:
    """Return the points that were to be measured, and were not."""
    settings: Parameters = data.job.parameters
    lacks = [Lack("reading", _LEFT_OUT(name, roles=roles), name) for name, roles in readings.left_out.items()]
    declined = any(each.name == SWAP and each.state == "skipped" for each in data.checkpoints)
    due = settings.schedule(swapped=False)
    if not declined:
        due |= settings.schedule(swapped=True)
    measured = {point.name for point in data.points}
    if data.source == "own run" and measured <= due.keys():  # it followed this job, and not one with other points
        missing = [name for name in due if name not in measured]
    else:
        missing = list(_missing_repeats(readings, settings))
    lacks += [Lack("point", _NOT_MEASURED(name), name) for name in missing]
    if lacks or readings.levels:
        return lacks
    return [Lack("point", _NO_POINT())]


def of_copies(readings: BlockReadings, data: Data) -> Iterator[Lack]:
    """Yield a lack for each sensor whose channel repeats another one."""
    for first, second in copied_roles(data, filter(None, (*readings.block.sensors, readings.thermometer))):
        text = _COPIED(first=first, second=second)
        yield from (Lack("reading", text, role=role) for role in (first, second) if role != readings.thermometer)


def _missing_repeats(readings: BlockReadings, settings: Parameters) -> Iterator[str]:
    if any(name.endswith(SWAPPED) for name in readings.points):
        for level in readings.levels:
            if level.shift is None:
                if level.name.endswith(SWAPPED):
                    yield level.name.removesuffix(SWAPPED)
                else:
                    yield level.name + SWAPPED
    if settings.repeat_first and readings.levels and readings.drift is None:
        yield readings.levels[0].name + AGAIN


def of_range(readings: BlockReadings, settings: Parameters) -> list[Text]:
    """Say what the measured temperatures leave open of the range of use."""
    t = readings.temperatures
    if not t.size:
        return []
    low, high = settings.range_of_use
    distinct = 1 + np.count_nonzero(np.diff(t) >= APART / 2)
    if not settings.asks_for_a_range and distinct >= _FOR_A_CURVE:
        low, high = float(t[0]), float(t[-1])
    texts: list[Text] = []
    if t[0] > low + BEYOND or t[-1] < high - BEYOND:
        texts.append(_NARROW(first=float(t[0]), last=float(t[-1]), low=low, high=high))
    if settings.points:
        absent = [each for each in settings.temperatures if abs(t - each).min() > APART]
        texts += [_NO_LEVEL(at=Quantity(each, "degC")) for each in absent]
    elif not texts and not np.any(abs(t - (t[0] + t[-1]) / 2) <= _MIDDLE * np.ptp(t)):
        texts.append(_NO_MIDDLE())
    return texts


def of_unsteady_sensors(points: list[Checkpoint], rule: Steadiness, data: Data) -> list[Text]:
    """Name each sensor that kept a period of a log from being a point. A run would have waited for it in vain."""
    settings: Parameters = data.job.parameters
    references = [role for role in rule.roles if role not in settings.tested]
    if not references:
        return []

    def rule_for(*sensors: str) -> Steadiness:
        return replace(rule, criteria=tuple(each for each in rule.criteria if each.role in (*references, *sensors)))

    def without(found: list[Checkpoint], periods: list[tuple[float, float]]) -> list[tuple[float, float]]:
        return [(first, last) for first, last in periods if not any(first <= (p.start or 0.0) <= last for p in found)]

    least = settings.steady_for + settings.measure_for
    lost = without(points, [(first, last) for first, last in data.steady_periods(rule_for()) if last - first >= least])
    if not lost:
        return []
    own = {sensor: data.steady_points(rule_for(sensor), settings.measure_for) for sensor in settings.tested}
    return [_UNSTEADY(sensor) for sensor, found in own.items() if without(found, lost)]


def idle_periods(periods: list[Checkpoint], temperatures: Array, settings: Parameters) -> list[int]:
    """Return the indexes of a log's periods that are no points, since a logger also runs while nothing is measured.

    These lie between room temperature and the warmest at which sensors are handled, and stand for none of the
    job's points. Such a stay still counts as a further point if it is short and lies within a round, on the way from
    one temperature to the next.
    """
    is_wanted = np.zeros(temperatures.size, bool)
    for asked in settings.temperatures:
        nearest = temperatures[abs(temperatures - asked).argmin()]
        is_wanted |= abs(temperatures - nearest) < APART / 2
    done = is_wanted.cumsum()
    is_outside = (done % len(settings.temperatures) == 0) | (done == done[-1])
    is_in_doubt = (temperatures >= _COOLEST_ROOM) & (temperatures <= settings.safe_to_touch + BEYOND) & ~is_wanted
    stays = [list(stay) for doubtful, stay in groupby(range(len(periods)), is_in_doubt.item) if doubtful]
    idle: list[int] = []
    for stay in stays:
        if is_outside[stay[0]] or not _is_on_the_way(stay, periods, temperatures):
            idle += stay
    return idle


def _is_on_the_way(stay: list[int], periods: list[Checkpoint], temperatures: Array) -> bool:
    """Say whether these periods are brief, and between the temperatures of the periods before and after them."""
    start = periods[stay[0]].start
    end = periods[stay[-1]].end
    assert start is not None and end is not None
    low, high = sorted(temperatures[[stay[0] - 1, stay[-1] + 1]])
    return bool(end - start <= _NIGHT and low < temperatures[stay].mean() < high)


def with_repeats_named(
    points: list[Checkpoint], temperatures: list[float], settings: Parameters, *, has_wells: bool
) -> list[Checkpoint]:
    """Name the points of a log. The last visit to a temperature is taken for the one after the swap.

    That is safe, since a swap earns credit only if the readings show it.
    """
    visits: dict[int, list[int]] = {}
    for index, t in enumerate(temperatures):
        first = next((each for each in visits if abs(temperatures[each] - t) < APART / 2), index)
        visits.setdefault(first, []).append(index)
    named = list(points)
    for first, indexes in visits.items():
        if settings.swap and has_wells:
            endings = [SWAPPED]
        else:
            endings = []
        if settings.repeat_first and first == 0:
            endings.append(AGAIN)
        for index, ending in zip(indexes[1:][::-1], endings[::-1], strict=False):
            named[index] = replace(points[index], name=points[first].name + ending)
    return named
