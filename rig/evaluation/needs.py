"""Defines what a pass needs, and checks it in the same way for a run, a log and a table of points."""

import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rig.evaluation.as_asked import lacks_of_holding
from rig.evaluation.data import Data, Measured
from rig.record.criteria import ROUNDING, Criterion, Steadiness
from rig.record.message import Quantity, Wording
from rig.steady.judge import COVERAGE
from rig.verdict.results import Lack, Point

_JITTER = 1.2  # a logger that is set to exactly the needed interval may be this much late

_NO_POINT = Wording("needs.point", "Point {subject} was not measured.")
_NOTHING = Wording("needs.any-point", "No point was measured.")
_OFF_SET_VALUE = Wording("needs.set-value", "At point {subject}, {role} is {value}. It must be {wanted}.")
_NO_READING = Wording("needs.reading", "Point {subject} has no reading of {role}.")
_NO_CHANNEL = Wording("needs.channel", "There is no reading of {subject}.")
_PATCHY = Wording("needs.coverage", "At point {subject}, {role} has less than {share} of its readings.")
_PATCHY_SERIES = Wording("needs.coverage-whole", "{subject} has less than {share} of its readings.")
_SLOW = Wording(
    "needs.sampling",
    "{subject} is read too seldom: the method needs a reading every {needed:duration}.",
    "Scan or log it faster.",
)
_NO_ACCURACY = Wording(
    "needs.accuracy",
    "No accuracy is stated for {subject}.",
    "Give it in the rig file, or under [accuracy] in the job.",
)


def point_key(name: str) -> str:
    """Returns the form in which names are compared: 'Point 3', 'P3' and '3' are the same, as are m³ and m3."""
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return plain.removeprefix("point").removeprefix("p").strip(" .#").removesuffix(".0") or name


@dataclass(frozen=True)
class NeededPoint:
    """Names a point that must be measured. The "target" criteria in `set_values` limit the point's means."""

    name: str
    set_values: Sequence[Criterion] = ()
    roles: Sequence[str] = ()  # besides those that every point needs
    rule: Steadiness | None = None  # how steady a run must have held it
    duration: float = 0.0  # for how long a run must have measured it

    @property
    def targets(self) -> list[Criterion]:
        return [each for each in self.set_values if each.target is not None]

    def missed_by(self, measured: Measured) -> list[Criterion]:
        """Returns the set values that this point is not shown to keep."""
        return [each for each in self.targets if not _keeps(each, measured.means.get(each.role, math.nan))]


def _keeps(criterion: Criterion, mean: float) -> bool:
    target = criterion.target or 0.0
    return abs(mean - target) <= criterion.limit.at(target) * ROUNDING


@dataclass(frozen=True)
class Needs:
    """Says what the data must hold before a test can pass."""

    points: Sequence[NeededPoint] = ()
    roles: Sequence[str] = ()  # read at every point, or throughout a series that has no points
    coverage: float = COVERAGE  # the share of their readings that must be there
    sampling: Mapping[str, float] = field(default_factory=dict)  # by role: the longest time between readings
    accuracies: Sequence[str] = ()  # the roles whose accuracy must be stated
    is_inferred: bool = False  # taken from a plan, whose point names may differ from the measured ones

    def matched(self, data: Data) -> dict[str, Measured]:
        """Returns the measured point that stands for each needed one: by its name, or else by its set values."""
        by_name = {each.name: each for each in data.points}
        found = {point.name: by_name.pop(point.name) for point in self.points if point.name in by_name}
        by_key = {point_key(name): name for name in by_name}
        for point in self.points:
            if point.name not in found and point_key(point.name) in by_key:
                found[point.name] = by_name.pop(by_key.pop(point_key(point.name)))
        for point in self.points:
            if point.name in found or not (point.targets or self.is_inferred):
                continue
            if fitting := next((name for name, each in by_name.items() if not point.missed_by(each)), None):
                found[point.name] = by_name.pop(fitting)
        return found

    def lacking(self, data: Data, evaluated: Sequence[Point] = ()) -> list[Lack]:
        """Returns all that is missing. `evaluated` are the points of the results, if there are any yet."""
        matched = self.matched(data)
        needed = {matched[point.name].name: point for point in self.points if point.name in matched}
        if self.is_inferred and data.source == "own run":
            # A rule may apply only before a point is measured. A point has a hold if its rule stayed in force.
            held = {each.name for each in data.points if each.hold and not each.accepted}
            needed = {name: point for name, point in needed.items() if name == point.name and name in held}
        lacks = [*self._missing_points(data, matched, evaluated)]
        for measured in data.points:
            lacks += self._at_point(data, measured, needed.get(measured.name, NeededPoint(measured.name)))
        if data.run and not data.points and not self.points and not self.is_inferred:
            lacks += self._over_series(data)
        unstated = [role for role in self.accuracies if data.job.accuracy(role) is None]
        return [*lacks, *(Lack("accuracy", _NO_ACCURACY(role), role=role) for role in unstated)]

    def _missing_points(self, data: Data, matched: Mapping[str, Measured], evaluated: Sequence[Point]) -> list[Lack]:
        missing = [point.name for point in self.points if point.name not in matched]
        if self.is_inferred:
            given_up = [each.name for each in data.checkpoints if each.state != "measured"]
            if _ran_to_its_end(data) or (not data.points and len(evaluated) >= len(self.points)):
                missing = []  # the procedure chose its points as it went, or finds them in the series itself
            missing = list(dict.fromkeys([*missing, *given_up]))
        if data.source == "table" and not data.points and not missing:
            return [Lack("point", _NOTHING())]
        return [Lack("point", _NO_POINT(name), name) for name in missing]

    def _at_point(self, data: Data, measured: Measured, point: NeededPoint) -> Iterator[Lack]:
        name = measured.name
        set_roles = [each.role for each in point.targets]
        for role in dict.fromkeys([*self.roles, *point.roles, *set_roles]):
            if not measured.has(role):
                yield Lack("reading", _NO_READING(name, role=role), name, role)
            elif not measured.covers(role, self.coverage):
                yield Lack("coverage", _PATCHY(name, role=role, share=Quantity(self.coverage, "%")), name, role)
        for criterion in point.missed_by(measured):
            if measured.has(role := criterion.role):
                unit = data.job.channels[role].unit
                value = Quantity(measured.means[role], unit.text)
                text = _OFF_SET_VALUE(name, role=role, value=value, wanted=criterion.describe(unit))
                yield Lack("set value", text, name, role)
        if measured.start is not None and measured.end is not None:
            yield from self._too_slow(data, measured.start, measured.end, name)
        yield from lacks_of_holding(data, measured, point.rule, point.duration)

    def _over_series(self, data: Data) -> Iterator[Lack]:
        whole = data.stretch("", *data.span())
        for role in self.roles:
            if not whole.has(role):
                yield Lack("reading", _NO_CHANNEL(role), role=role)
            elif not whole.covers(role, self.coverage):
                yield Lack("coverage", _PATCHY_SERIES(role, share=Quantity(self.coverage, "%")), role=role)
        yield from self._too_slow(data, *data.span(), "")

    def _too_slow(self, data: Data, start: float, end: float, point: str) -> Iterator[Lack]:
        for role, longest in self.sampling.items():
            if role not in data.job.channels or end <= start:
                continue
            if _time_in_gaps(data, role, start, end, longest * _JITTER) > (1 - self.coverage) * (end - start):
                yield Lack("sampling", _SLOW(role, needed=longest), point, role)


def _ran_to_its_end(data: Data) -> bool:
    if data.run is None or data.source != "own run":
        return False
    return data.run.state.outcome == "finished" and not data.job.tables.points


def _time_in_gaps(data: Data, role: str, start: float, end: float, longest: float) -> float:
    """Returns how much of this stretch lies between readings that are more than `longest` apart."""
    assert data.run
    total = 0.0
    last = start
    for times, values in data.run.series_pieces(data.job.channels[role].name, start, end):
        read = np.concatenate([[last], times[~np.isnan(values)]])
        steps = np.diff(read)
        total += float(steps[steps > longest].sum())
        last = float(read[-1])
    if end - last > longest:
        total += end - last
    return total
