"""What the points must cover: each level and each flow that the job asks for, with all its readings."""

from collections.abc import Iterator, Sequence

from procedures.cross_check.comparison import SensorGroup
from procedures.cross_check.parameters import KINDS, WATER, Parameters, kind_of
from procedures.cross_check.readings import is_whole, lacks_temperature
from rig.method import Data, Lack, Quantity, Wording

_FAR_LEVEL = 10.0  # K from a level that the job asks for
_FAR_FLOW = 1.5  # times a flow that the job asks for

_NOT_MEASURED = Wording("cross-check.not-measured", "Point {subject} was not measured.")
_NOT_WHOLE = Wording("cross-check.not-whole", "Point {subject} lacks a reading, or the amount that was collected.")
_PATCHY = Wording("cross-check.patchy", "At point {subject}, too many readings of {roles} are missing.")
_NO_TEMPERATURE = Wording(
    "cross-check.no-temperature",
    "Point {subject} compares a mass with a volume, and the water's temperature is not known.",
    f"Give `water_temperature`, or a column '{WATER} [degC]'.",
)
_NO_ZERO = Wording("cross-check.no-zero", "The zero was not measured.")
_TOO_FEW = {
    "level": Wording("cross-check.too-few-levels", "Of {asked} planned levels, the data have {count}."),
    "flow": Wording("cross-check.too-few-flows", "Of {asked} planned flows, the data have {count}."),
}
_FAR = Wording(
    "cross-check.far",
    "A point at {asked} was planned, and the nearest that was measured is at {nearest}.",
    "Check the unit in the heading of each column, or change the job.",
)


def lacks_of(data: Data, groups: Sequence[SensorGroup]) -> list[Lack]:
    return list(_of_points(data)) or list(_of_kinds(data)) or [lack for each in groups for lack in _far(each, data)]


def _of_points(data: Data) -> Iterator[Lack]:
    settings: Parameters = data.job.parameters
    for point in data.points:
        kind = kind_of(point.name)
        if lacks_temperature(point, data):
            yield Lack("reading", _NO_TEMPERATURE(point.name), point.name)
        elif not is_whole(point, data):
            yield Lack("reading", _NOT_WHOLE(point.name), point.name)
        elif kind and (patchy := [role for role in settings.roles_at(kind) if role in point.patchy]):
            yield Lack("coverage", _PATCHY(point.name, roles=patchy), point.name)
    if data.source == "own run":
        missing = [step.name for step in settings.steps if all(point.name != step.name for point in data.points)]
        yield from (Lack("point", _NOT_MEASURED(name), name) for name in missing)


def _of_kinds(data: Data) -> Iterator[Lack]:
    settings: Parameters = data.job.parameters
    for kind in KINDS:
        asked = sum(step.kind == kind for step in settings.steps)
        count = sum(kind_of(point.name) == kind for point in data.points)
        if count < asked:
            if kind == "zero":
                yield Lack("point", _NO_ZERO())
            else:
                yield Lack("point", _TOO_FEW[kind](kind, asked=asked, count=count))


def _far(group: SensorGroup, data: Data) -> Iterator[Lack]:
    """A column with the wrong unit gives sensors that agree, and corrections that fit nothing."""
    settings: Parameters = data.job.parameters
    if data.source == "own run" or not group.has_majority:
        return
    measured = group.common.tolist()
    for asked in {"level": settings.levels, "flow": settings.flows, "zero": ()}[group.kind]:
        nearest = min(measured, key=lambda value: abs(value - asked))
        if group.kind == "level":
            is_near = abs(nearest - asked) <= _FAR_LEVEL
        else:
            is_near = asked / _FAR_FLOW <= nearest <= asked * _FAR_FLOW
        if not is_near:
            unit = group.shown_in
            yield Lack("point", _FAR(group.kind, asked=Quantity(asked, unit), nearest=Quantity(nearest, unit)))
