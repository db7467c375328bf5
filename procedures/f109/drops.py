"""The pressure drops: whether they were steady and wholly read, and how they compare with the maker's (§5.4)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from procedures.f109 import programme as f109
from procedures.f109 import wording as words
from procedures.f109.decision import Margins, guarded, known
from procedures.f109.rating import DROP_EXPONENT, Rated
from procedures.f109.wording import OWN_RULE, QUANTITIES
from rig.method import JOB, Check, Data, Measured, Point, Value, phrase, standard_error

ROLES = ("dp1", "dp2")
MOST_DROP = 1.1  # of the rated, with the gauge's whole error against the exchanger
_LEAST_DROP = 1 / 3  # of the rated; a wrong unit or a closed tap gives less, and would pass any limit
_CLEAR_DROP = 1e3  # Pa; a smaller one may be lost in a gauge's zero or its rounding
# At this share of point 1's flow, even a laminar drop in the coldest water is below that share of point 1's drop.
_LOW_FLOW = 0.55
_STUCK = 0.95
_MOST_LOST = 0.02  # of the scans; a gauge overloads on the peaks, so the mean of the rest is too low


@dataclass(frozen=True)
class Course:
    """How one drop went while its point was measured, in Pa. A table of points does not tell."""

    scatter: float = 0.0  # two standard errors of the mean
    drift: float = math.nan  # the change of the fitted line
    drift_noise: float = 0.0  # the most of that change that noise explains
    lost: float = 0.0  # the share of the scans that gave no value

    @classmethod
    def of(cls, data: Data, measured: Measured, role: str) -> "Course":
        if measured.start is None or measured.end is None or not measured.has(role):
            return cls()
        t, values = data.series(role, measured.start, measured.end)
        read = ~np.isnan(values)
        lost = 1 - float(read.mean())
        t = t[read]
        values = values[read]
        noise = standard_error(values, 1)
        if math.isinf(noise):  # there are too few readings to tell a drift from noise
            return cls(float(np.ptp(values)) / 2, lost=lost)
        drift = abs(np.polyfit(t - t[0], values, 1)[0]) * (t[-1] - t[0])
        return cls(2 * standard_error(values), float(drift), 3 * math.sqrt(12) * noise, lost)


@dataclass(frozen=True)
class Drops:
    """The two pressure drops of one point."""

    point: Point
    courses: Mapping[str, Course] = field(default_factory=lambda: dict.fromkeys(ROLES, Course()))

    def check_measurement(self, most_drift: float) -> None:
        for role, course in self.courses.items():
            drop = self.point.values[role]
            error = known(drop.uncertainty)
            if drop.value < -error:  # it would pass any limit
                label = phrase("{quantity}, not negative", quantity=QUANTITIES[role])
                check = Check.at_least(drop.value, 0.0, "Pa", words.PHYSICS, of="measurement", label=label)
                self.point.checks[f"{role}_sign"] = check
            if not math.isnan(course.drift):
                limit = most_drift * max(drop.value, _CLEAR_DROP)
                label = phrase("{quantity}, drift while it was measured", quantity=QUANTITIES[role])
                check = Check.at_most(course.drift, limit, "Pa", JOB, of="measurement", label=label)
                self.point.checks[f"{role}_drift"] = check.with_benefit_of_doubt(course.drift_noise)

    def compare(self, rated: Rated, own: Margins, standard: Margins, *, is_first: bool) -> None:
        """Adds the checks against the rating. The gauges are checked at point 1, where the flows are largest."""
        for side, role in enumerate(ROLES):
            self.point.values[f"{role}_rated"] = Value(rated.drops[side], "Pa", label=f"Rated {role}")
            self.point.checks[role] = self._against_rating(side, rated, own, standard)
            if is_first:
                self._check_gauge(role, rated.drops[side])

    def _against_rating(self, side: int, rated: Rated, own: Margins, standard: Margins) -> Check:
        role = ROLES[side]
        measured = self.point.values[role]
        course = self.courses[role]
        limit = f109.DROP_FACTOR * rated.drops[side]
        label = phrase("{quantity} against 105 % of the rated", quantity=QUANTITIES[role])
        check = Check.at_most(measured.value, limit, "Pa", f109.DEVIATIONS, label=label)
        extra_flow_error = max(own.flows[side] - standard.flows[side], 0.0)
        doubt = limit * (rated.drop_doubts[side] + DROP_EXPONENT * extra_flow_error) + course.scatter
        if not check.passed:
            # Neither the gauge nor the maker's rounding may fail an exchanger that is as it was rated.
            as_rated = (rated.drops[side] + rated.drop_rounding[side]) * (1 + DROP_EXPONENT * own.flows[side])
            return guarded(check, max(doubt, as_rated - limit) + known(measured.uncertainty))
        if course.lost > _MOST_LOST:
            return check.withheld(words.LOST_READINGS(role, percent=round(100 * course.lost)))
        return guarded(check, doubt)

    def _check_gauge(self, role: str, rated: float) -> None:
        measured = self.point.values[role]
        checks = self.point.checks
        label = phrase("{quantity} plus its gauge's error, against 110 % of the rated", quantity=QUANTITIES[role])
        proven = Check.at_most(measured.value, MOST_DROP * rated, "Pa", OWN_RULE, label=label)
        proven = proven.with_guard_band(known(measured.uncertainty))
        if checks[role].passed and not proven.passed:
            checks[f"{role}_proven"] = proven
        if measured.value < _LEAST_DROP * rated:
            label = phrase("{quantity}, at least a third of the rated", quantity=QUANTITIES[role])
            check = Check.at_least(measured.value, _LEAST_DROP * rated, "Pa", OWN_RULE, of="measurement", label=label)
            checks[f"{role}_plausible"] = check


def check_taps(first: Point, points: Sequence[Point]) -> None:
    """Checks that each drop follows its flow from point 1 on: it falls, and at most as the square of the flow."""
    for role, flow in zip(ROLES, ("mass_flow_primary", "mass_flow_secondary"), strict=True):
        if not first.values[flow].value > 0:
            continue
        for point in points:
            at_first = first.values[role].value
            share = point.values[flow].value / first.values[flow].value
            expected = at_first * min(share, 1.0) ** 2
            drop = point.values[role]
            most = _STUCK * at_first
            if share <= _LOW_FLOW and at_first >= _CLEAR_DROP and drop.value - known(drop.uncertainty) > most:
                label = phrase("{quantity}, lower at a lower flow", quantity=QUANTITIES[role])
                check = Check.at_most(drop.value, most, "Pa", OWN_RULE, of="measurement", label=label)
                point.checks[f"{role}_falls"] = check
            least = _LEAST_DROP * expected
            if expected >= _CLEAR_DROP and drop.value + known(drop.uncertainty) < least:
                label = phrase(
                    "{quantity}, at least a third of what point 1 gives for this flow", quantity=QUANTITIES[role]
                )
                check = Check.at_least(drop.value, least, "Pa", OWN_RULE, of="measurement", label=label)
                point.checks[f"{role}_follows_flow"] = check
