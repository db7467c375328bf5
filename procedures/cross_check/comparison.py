"""What a group's sensors agree on, each one's correction to that, and what stays uncertain afterwards."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from procedures.cross_check.parameters import Parameters
from procedures.cross_check.readings import GroupReadings
from rig.method import Array, Bound, Check, Job, Text, Wording, figures, phrase

K = 2.0
EXPANDED = K / math.sqrt(3)  # from a rectangular bound to k = 2
_TOO_COARSE = Wording("cross-check.too-coarse", "The comparison is less certain than the sensor itself.")
_CONTRADICTED = Wording(
    "cross-check.contradicted",
    "The readings of {subject} at points {first} and {second} contradict each other.",
    "One may have been taken too early, or the sensor has a fault that comes and goes. Measure that point again.",
)
_SAME_LEVEL = 1.0  # K between two visits to one level
_SAME_FLOW = 0.1  # of the flow, which is only set roughly
_USUAL_UNITS = {"level": "degC", "flow": "l/h", "zero": "kPa"}


@dataclass(frozen=True)
class SharedError:
    """What the group's sensors have in common after the comparison, with k = 2, by the name of each source."""

    sizes: dict[str, Bound]
    slopes: dict[str, float]


class SensorGroup:
    """Arrays have a row for each point and a column for each sensor, as the readings' do."""

    def __init__(self, readings: GroupReadings, job: Job) -> None:
        self.readings = readings
        self.kind = readings.kind
        self.roles = list(readings.sensors)
        self._job = job
        own = (figures.own_flow_unit(job.channels[role].unit, "m3/s") for role in self.roles)
        self.shown_in = next(filter(None, own), _USUAL_UNITS[self.kind])  # the unit of the common value
        self._settings: Parameters = job.parameters
        # Where each accuracy is taken. That of a meter which reads nothing, or ten times too much, would mislead.
        self._judged_at = readings.before * readings.to_own
        if self.kind == "flow":
            if readings.known is None:
                flows = np.median(readings.before, axis=1)
            else:
                flows = readings.known
            self._judged_at = flows[:, None] * readings.to_own
        self._errors = [
            [
                sensor.errors(value, cross_check=False)
                for sensor, value in zip(readings.sensors.values(), row, strict=True)
            ]
            for row in self._judged_at
        ]
        self._own = np.array([[each.own for each in row] for row in self._errors]) / readings.to_own
        self.allowed = self._allowed()
        self.trusted = np.ones(len(self.roles), dtype=bool)  # the sensors that the common value is taken from
        self.has_majority = readings.known is not None or self._find_majority()
        if readings.known is None:
            self.common = self._common()
        else:
            self.common = readings.known
        self.corrections: Array = self.common[:, None] - readings.before

    def _shared(self, *, by_all: bool) -> Array:
        """Each reading's shared errors, added up; with `by_all=False`, less those that every sensor has."""
        rows = []
        for row in self._errors:
            sources = [each.sources() for each in row]
            if not by_all and self.readings.known is None:
                everyones = set.intersection(*map(set, sources))
            else:
                everyones = set()
            rows.append([sum(abs(size) for name, size in each.items() if name not in everyones) for each in sources])
        return np.asarray(np.array(rows) / self.readings.to_own)

    def _allowed(self) -> Array:
        """Return the largest correction that is no fault."""
        readings = self.readings
        columns = []
        for index, (role, sensor) in enumerate(readings.sensors.items()):
            stated = sensor.stated_accuracy or Bound()
            to_own = readings.to_own[:, index]
            if self.kind == "zero":
                columns.append(np.full(len(to_own), self._stated_at_zero(role) or self._settings.zero_limit))
            else:
                columns.append(np.array([stated.at(each) for each in self._judged_at[:, index]]) / to_own)
        allowed = np.fmax(np.transpose(columns), self._own + self._shared(by_all=False))
        return np.asarray(np.maximum(allowed, 1e-12))

    def _stated_at_zero(self, role: str) -> float:
        """A share of the reading allows nothing at zero, so it is taken of the transmitter's range, if it has one."""
        stated = self.readings.sensors[role].stated_accuracy or Bound()
        return stated.absolute or stated.at(max(map(abs, self._job.channels[role].range or (0.0,))))

    @cached_property
    def _bounds(self) -> Array:
        return np.asarray(np.maximum(self._own + self._shared(by_all=True), 1e-12))

    def _weights(self) -> Array:
        """Weight each sensor by the inverse square of its accuracy, so that a calibrated sensor leads."""
        flows = abs(self._judged_at / self.readings.to_own)
        if self.kind == "flow":
            sizes = self._bounds / np.maximum(flows, 1e-12)
        else:
            sizes = self._bounds
        weights = self.trusted / sizes.mean(axis=0) ** 2
        return np.asarray(weights / weights.sum())

    def _common(self) -> Array:
        """Return the weighted mean; or the nearest value to it that is within every sensor's accuracy."""
        values = self.readings.before[:, self.trusted]
        allowed = self.allowed[:, self.trusted]
        mean = self.readings.before @ self._weights()
        reach = self._bounds @ self._weights()
        low = (values - allowed).max(axis=1)
        high = (values + allowed).min(axis=1)
        fitting = np.where(low <= high, np.clip(mean, low, high), (low + high) / 2)
        return np.asarray(np.clip(fitting, mean - reach, mean + reach))

    def _find_majority(self) -> bool:
        """Leaves out the sensors that stand apart, one by one. False, with none left out, if too few remain."""
        values = self.readings.before
        weights = self._weights()
        # The common value may lie on a sensor's very limit, and rounding must not make a fault of that.
        limits = self.allowed * (1 + 1e-9) + self._doubt + self._hidden
        while (abs(self._common()[:, None] - values) > limits)[:, self.trusted].any():
            middle = np.median(values[:, self.trusted], axis=1)
            apart = (abs(values - middle[:, None]) / self.allowed).max(axis=0)
            # Between equals in a group of mixed quality, the less accurate one goes first.
            self.trusted[np.argmax(np.where(self.trusted, apart * (1 - weights), -1.0))] = False
            if self.trusted.sum() < 2 or weights[self.trusted].sum() <= 0.5 + 1e-6:
                self.trusted[:] = True
                return False
        return True

    @cached_property
    def _doubt(self) -> Array:
        """How far a correction may be beyond its limit through the comparison's own errors."""
        readings = self.readings
        known = np.zeros(len(self.readings.points))
        if self.kind == "flow" and readings.known is not None:
            known = EXPANDED * readings.known * np.hypot(readings.timing, readings.accuracy)
        return np.asarray(np.hypot(K * readings.scatter, known[:, None]))

    @cached_property
    def _hidden(self) -> Array:
        """How far a correction may be off through rounding: that of the sensor, and that of the common value."""
        own = self.readings.rounding
        if self.readings.known is not None:
            return own
        return np.asarray(own + own.max(axis=1, keepdims=True))

    def rounding(self, index: int) -> Array:
        """Return the bound from the steps of this sensor's readings, as it is shown."""
        return self.in_terms(self.readings.rounding[:, index])

    def in_terms(self, sizes: Array) -> Array:
        """Return sizes, one for each point, as they are shown: for a flow, as shares of it."""
        if self.kind == "flow":
            return sizes / np.maximum(abs(self.common), 1e-12)
        return sizes

    @property
    def unit(self) -> str:
        return {"level": "K", "flow": "1", "zero": "Pa"}[self.kind]

    def goes_by_zero_limit(self, index: int) -> bool:
        return self.kind == "zero" and not self._stated_at_zero(self.roles[index])

    def check(self, index: int) -> Check:
        """Return the sensor's check at the point that comes off worst."""
        label = phrase("{sensor}: correction", sensor=self.roles[index])
        checks = []
        if self.goes_by_zero_limit(index):
            origin = phrase("the limit for a zero")
        else:
            origin = phrase("its stated accuracy")
        sizes = (self.corrections, self.allowed, self._doubt, self._hidden, self.readings.rounding)
        columns = (self.in_terms(each[:, index]).tolist() for each in sizes)
        for correction, allowed, doubt, hidden, rounding in zip(*columns, strict=True):
            check = Check.at_most(abs(correction), allowed, self.unit, origin, label=label)
            # Rounding keeps a sensor from failing, but earns it no credit.
            check = check.with_benefit_of_doubt(doubt + hidden, ceiling=min(doubt, allowed / 2))
            # A comparison that is coarser than the sensor would give a record that makes it worse.
            if check.passed and math.hypot(doubt, EXPANDED * rounding) > allowed:
                check = check.withheld(_TOO_COARSE())
            checks.append(check)
        checks = [self._unless_contradicted(checks, row, index) for row in range(len(checks))]
        return max(checks, key=lambda check: (check.passed is False, check.passed is None, check.value / check.limit))

    def _unless_contradicted(self, checks: list[Check], row: int, index: int) -> Check:
        """Return one point's check. A failure is withheld if another visit to that point clearly reads better."""
        check = checks[row]
        if check.passed is not False:
            return check
        near = {"level": _SAME_LEVEL, "flow": _SAME_FLOW * abs(self.common[row]), "zero": math.inf}[self.kind]
        names = self.readings.points
        for other in np.flatnonzero(abs(self.common - self.common[row]) <= near):
            if checks[other].passed is not False and checks[other].value < check.value - (check.uncertainty or 0.0):
                return check.withheld(_CONTRADICTED(self.roles[index], first=names[row], second=names[other]))
        return check

    @cached_property
    def contradictions(self) -> list[Text]:
        """These say which visits contradict each other. There are none if a sensor fails whichever is right."""
        checks = [self.check(index) for index in range(len(self.roles))]
        if any(check.passed is False for check in checks):
            return []
        return [check.obstacle for check in checks if check.obstacle and check.obstacle != _TOO_COARSE()]

    def line(self, index: int) -> Polynomial:
        """Return the correction as a function of the reading: a straight line, or a constant for a zero."""
        values = self.readings.before[:, index]
        corrections = self.corrections[:, index]
        if self.kind == "zero" or not np.ptp(values):
            return Polynomial([corrections.mean(), 0.0])
        weights = self.in_terms(np.ones(len(values)))
        return Polynomial(np.polynomial.polynomial.polyfit(values, corrections, 1, w=weights / weights.max()))

    @cached_property
    def _misfit(self) -> Array:
        fitted = np.transpose([self.line(i)(self.readings.before[:, i]) for i in range(len(self.roles))])
        return np.asarray(self.corrections - fitted)

    def budget(self, index: int) -> dict[str, Array]:
        """Return the standard uncertainties of this sensor's correction at each point, as it is shown."""
        readings = self.readings
        ones = np.ones(len(readings.points))
        bounds = {
            "uniformity": ones * self._settings.uniformity * (self.kind == "level"),
            "repeatability": ones * self._settings.repeatability * (self.kind == "flow"),
            "misfit of the line": ones * np.max(abs(self.in_terms(self._misfit[:, index]))),
            "timing": readings.timing,
            "rounding": self.rounding(index),
        }
        budget = {source: sizes / math.sqrt(3) for source, sizes in bounds.items()}
        return budget | {"scatter": self.in_terms(readings.scatter[:, index])}

    def uncertainty(self, index: int) -> Array:
        """Return that of this sensor's correction at each point, with k = 2. No other sensor shares it."""
        return np.asarray(K * np.linalg.norm(list(self.budget(index).values()), axis=0))

    def shared_error(self, source: str) -> SharedError:
        """Return the error of the common value.

        Sensors of one make may all err alike, so their bounds add up in full.
        """
        if self.readings.known is not None:
            return SharedError({source: Bound(relative=EXPANDED * self.readings.accuracy)}, {})
        weights = self._weights()
        to_own = self.readings.to_own
        # A sensor that had to be corrected by more than its bound was not within it.
        at_points: dict[str, Array] = defaultdict(lambda: np.zeros(len(self.common)))
        at_points[source] = np.maximum(self._own, abs(self.corrections)) @ weights
        slopes: dict[str, float] = defaultdict(float)
        for column in np.flatnonzero(self.trusted):
            for row, errors in enumerate(each[column] for each in self._errors):
                for name, size in errors.shared.items():
                    at_points[name][row] += weights[column] * size / to_own[row, column]
            for name, slope in self._errors[0][column].slopes.items():
                slopes[name] += EXPANDED * float(weights[column]) * slope
        largest = {name: EXPANDED * float(self.in_terms(sizes).max()) for name, sizes in at_points.items()}
        if self.kind == "flow":
            return SharedError({name: Bound(relative=size) for name, size in largest.items()}, dict(slopes))
        if span := float(np.ptp(self.common)):  # it may go from one of its limits to the other
            slopes[source] = 2 * largest[source] / span
        return SharedError({name: Bound(size) for name, size in largest.items()}, dict(slopes))

    def drift(self, index: int) -> float | None:
        """Return how much more it reads than at its last cross-check, where that is most. None if it has had none."""
        earlier = np.array([sensor.cross_checked_on is not None for sensor in self.readings.sensors.values()])
        if not earlier[index]:
            return None
        moved = self.readings.present - self.common[:, None]
        if self.readings.known is None and earlier.sum() > 1:
            # One sensor that drifts takes the common value with it. The middle one of the group stays.
            moved = moved - np.median(moved[:, earlier], axis=1)[:, None]
        return float(max(self.in_terms(moved[:, index]), key=abs))
