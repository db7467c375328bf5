"""The power check of F:109 §5.4, and how far the rig's uncertainty may help an exchanger through it.

The standard gives the maker the benefit of the doubt, and its example measures with 0.1 K and 1.5 %. The rule here is
that no worse rig lets a smaller exchanger through than that one would. What it then cannot decide is unresolved.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from procedures.f109 import programme as f109
from procedures.f109 import wording as words
from procedures.f109.rating import NEAR_PINCH, Rated
from procedures.f109.wording import OWN_RULE
from rig.method import (
    Check,
    Circuit,
    Point,
    Results,
    Text,
    Uncertain,
    Value,
    exchanger,
    nominal,
    phrase,
    propagate,
    spread,
)

LEAST_PROVEN = 0.8  # of the rated kA. Near the pinch, the standard's linear error alone would let less through.


def known(error: float | None) -> float:
    """Returns the uncertainty, or zero if it is unknown."""
    if error is None or math.isnan(error):
        return 0.0
    return error


def guarded(check: Check, band: float) -> Check:
    """Returns the standard's plain check, but unresolved if the value is within `band` of its limit."""
    with_band = check.with_guard_band(band)
    if with_band.passed is None and band > 1e-6 * abs(check.limit):
        return with_band
    return check


@dataclass(frozen=True)
class Margins:
    """How far one rig may be wrong at one point."""

    power: float  # u(P′)
    lmtd: float  # the linear sum
    cold_end: float  # of t12 − t21
    t12: float
    flows: tuple[float, float]  # as shares of the mass flows
    lowest_lmtd: float  # NaN where the point is pinched
    least_ka: float  # with every error in the exchanger's favour
    is_stated: bool  # every accuracy is stated; the figures above count an unknown one as zero

    @classmethod
    def of(cls, readings: Mapping[str, Uncertain], primary: Circuit, secondary: Circuit) -> "Margins":
        def most(number: Uncertain) -> float:
            return known(spread(number, "maximum"))

        t11, t12, t21, t22 = (readings[role] for role in ("t11", "t12", "t21", "t22"))
        p1 = primary.power(readings)
        p2 = secondary.power(readings)
        m1 = primary.mass_flow(readings)
        m2 = secondary.mass_flow(readings)
        mean = (p1 + p2) / 2
        ends = (t11 - t22, t12 - t21)
        highest_lmtd = exchanger.log_mean(*(nominal(end) + most(end) for end in ends))
        return cls(
            power=known((spread(p1, "rss") + spread(p2, "rss")) / 2),
            lmtd=most(propagate(exchanger.lmtd, t11, t12, t21, t22)),
            cold_end=most(ends[1]),
            t12=most(t12),
            flows=(most(m1) / (abs(nominal(m1)) or math.inf), most(m2) / (abs(nominal(m2)) or math.inf)),
            lowest_lmtd=exchanger.log_mean(*(nominal(end) - most(end) for end in ends)),
            least_ka=(nominal(mean) - most(mean)) / highest_lmtd,
            is_stated=not math.isnan(spread(mean, "maximum")),
        )


@dataclass(frozen=True)
class PowerTest:
    """One point's power against the rated kA, as the `own` rig and the `standard`'s rig would know it."""

    power: float
    lmtd: float  # NaN where the point is pinched
    cold_end: float
    rated: Rated
    own: Margins
    standard: Margins

    @property
    def ka(self) -> float:
        return self.rated.ka

    def check(self) -> Check:
        """Returns P′ against 0.97 P̄, under the rule that gives the outcome which the two thresholds do."""
        fails_below = self._fails_below(self.own)
        if not self.own.is_stated:  # Nothing says that this rig is better than the standard's.
            fails_below = float(np.minimum(fails_below, self._fails_below(self.standard)))
        limit = f109.POWER_FACTOR * self.ka * self.lmtd
        label = phrase("Power against 97 % of the rated")
        if math.isnan(limit) and self.power < fails_below:
            limit = f109.POWER_FACTOR * self.rated.ka_range[0] * self.lmtd
            label = phrase("Power against 97 % of the least that the maker's rounded figures allow")
        check = Check.at_least(self.power, limit, "W", f109.DEVIATIONS, label=label)
        uncertainty = limit - fails_below
        credit = limit - self._least_power * (1 + self.rated.ka_doubt)
        if math.isnan(credit):
            return check.with_benefit_of_doubt(uncertainty, 0.0)
        if credit >= 0:
            return check.with_benefit_of_doubt(max(uncertainty, credit), credit)
        if check.passed:
            return check.with_guard_band(-credit)
        return check.with_guard_band(uncertainty)

    @property
    def _least_power(self) -> float:
        """The least P′ that passes."""
        own = self.own
        standard = self.standard
        credit = min(own.power, standard.power) + self.ka * min(own.lmtd, standard.lmtd)
        full = f109.POWER_FACTOR * self.ka * self.lmtd
        if own.least_ka <= 0 and not math.isnan(full):
            return math.inf
        # What looks as good on a worse rig may be smaller, so it must look better by just that much.
        as_strict = (full - standard.power - self.ka * standard.lmtd) * standard.least_ka / (own.least_ka or math.nan)
        return max(full - credit, as_strict)

    def _fails_below(self, rig: Margins) -> float:
        """Returns the least P′ that this rig's errors can explain; NaN if they explain any."""
        if not self.cold_end > rig.cold_end:
            return math.nan
        near_pinch = self.cold_end <= NEAR_PINCH * rig.cold_end  # there LMTD falls far faster than its slopes say

        def least(ka: float, factor: float) -> float:
            by_slopes = factor * ka * self.lmtd - ka * rig.lmtd
            if near_pinch:
                return min(by_slopes, factor * ka * known(rig.lowest_lmtd))
            return by_slopes

        # The maker's rounding must not fail an exchanger that is as it was rated.
        share = 1 - self.rated.ka_doubt
        as_rated = least(share * self.rated.ka_range[0], 1.0)
        if math.isnan(self.ka):
            return least(share * self.rated.ka_range[0], f109.POWER_FACTOR) - rig.power
        return min(least(share * self.ka, f109.POWER_FACTOR), as_rated) - rig.power

    @property
    def near_pinch(self) -> bool:
        """Says whether the standard's rig might not resolve this point. Worse sensors do not widen the test."""
        return self.cold_end <= NEAR_PINCH * min(self.own.cold_end, self.standard.cold_end)

    @property
    def _rating_is_pinched(self) -> bool:
        return bool(self.rated.row and self.rated.row.is_pinched)

    @property
    def excusable(self) -> bool:
        return (self.near_pinch or self._rating_is_pinched) and not self.power < self._fails_below(self.standard)

    @property
    def hangs_on_rounding(self) -> bool:
        """Says whether an unresolved check would be met with the least kA that the printed figures allow."""
        least = replace(self.rated, ka=self.rated.ka_range[0])
        return least.ka != self.ka and bool(replace(self, rated=least).check().passed)

    @property
    def proven(self) -> float:
        """The share of the rated kA that the exchanger has at the very least."""
        return self.own.least_ka / (self.rated.ka_range[1] * (1 + self.rated.ka_doubt))

    @property
    def let_through(self) -> float:
        """The largest shortfall in kA that could have met this check; NaN if the point resolves nothing."""
        if self.near_pinch or self._rating_is_pinched or not (self.power > 0 and self.own.least_ka > 0):
            return math.nan
        return 1 - self._least_power / self.power * self.own.least_ka / self.rated.ka_range[1]

    def note(self) -> Text:
        """Returns why a point that is not pinched is unresolved."""
        if self.excusable:
            if self.near_pinch:
                return words.NEARLY_PINCHED()
            return words.RATING_PINCHED()
        if not self.own.is_stated:
            return words.ACCURACY_UNKNOWN()
        if self.hangs_on_rounding:
            return words.RATING_ROUNDED()
        if self.own.least_ka < self.standard.least_ka * (1 - 1e-9):
            return words.RIG_LESS_ACCURATE()
        return words.DEPENDS_ON_CORRECTION()


def conclude(results: Results, tests: Sequence[tuple[str, Point, PowerTest]]) -> None:
    """Draws on all points together. Each entry has the point's number in the programme, or nothing."""
    resolved = {number: point.checks["power"] for number, point, _ in tests if number and point.checks["power"].passed}
    if len(resolved) >= 2 and resolved.keys() & f109.FULL_LOAD:
        for _, point, test in tests:
            if test.excusable:
                point.checks["power"] = point.checks["power"].excused(words.PINCH_EXCUSE(), resolved.values())
    proven = [test.proven for number, _, test in tests if number in f109.FULL_LOAD and not math.isnan(test.proven)]
    if proven:
        results.checks["ka_proven"] = _proven_check(max(proven))
    if tests:
        bounds = [test.let_through for _, _, test in tests if not math.isnan(test.let_through)]
        label = "Largest shortfall in kA that this rig could let through"
        share = math.ceil(100 * min([*bounds, 1 - LEAST_PROVEN]) - 1e-9) / 100  # up, since it is a bound
        results.summary["ka_shortfall"] = Value(share, "1", label=label, shown_in="%")


def withdraw_credit(results: Results, tests: Sequence[tuple[str, Point, PowerTest]]) -> None:
    """Adds a check, which never fails, that the full-load point with the best resolution of kA needs no credit.

    A wide heat balance may come from an instrument that is outside its accuracy, and must not help an exchanger.
    """
    full_load = [test for number, _, test in tests if number in f109.FULL_LOAD and not math.isnan(test.let_through)]
    if not full_load:
        return
    best = min(full_load, key=lambda test: test.let_through)
    limit = f109.POWER_FACTOR * best.ka * best.lmtd
    check = Check.at_least(best.power, limit, "W", OWN_RULE, label=phrase("Power at full load, without margins"))
    if not check.passed:
        check = check.withheld(words.WIDE_BALANCE_GETS_NO_CREDIT())
    results.checks["power_without_credit"] = check


def _proven_check(proven: float) -> Check:
    """Returns the check of the proven kA. It never fails, since missing proof says nothing against an exchanger."""
    label = phrase("Proven heat transfer at full load")
    check = Check.at_least(proven, LEAST_PROVEN, "1", OWN_RULE, label=label)
    if check.passed:
        return check
    return check.withheld(words.TOO_LITTLE_PROVEN(share=math.floor(max(proven, 0) * 100), least=LEAST_PROVEN * 100))
