"""One measured point by F:109 §5."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from procedures.f109 import programme as f109
from procedures.f109 import wording as words
from procedures.f109.decision import Margins, PowerTest, guarded
from procedures.f109.drops import Drops
from procedures.f109.parameters import Parameters
from procedures.f109.rating import Maker, Rated
from procedures.f109.wording import OWN_RULE, PHYSICS, QUANTITIES
from rig.method import (
    EXCHANGER_ROLES,
    JOB,
    Check,
    Circuit,
    Data,
    HeatBalance,
    Measured,
    Point,
    Text,
    Uncertain,
    Value,
    exchanger,
    nominal,
    phrase,
    propagate,
    spread,
    stated,
)

_MOST_KA = 2.0  # times the rated; a rating in the wrong unit gives more, and would pass any exchanger


@dataclass(frozen=True)
class Judged:
    """A point, with what the test as a whole needs to know of it."""

    point: Point
    number: str = ""  # in the programme
    rated: Rated | None = None
    power: PowerTest | None = None
    wants_rating: bool = False  # the maker's figures are missing, or are too far off or too rounded to decide it


@dataclass(frozen=True)
class Evaluator:
    job: Parameters
    primary: Circuit
    secondary: Circuit
    maker: Maker

    @property
    def unplaced(self) -> list[Circuit]:
        """The circuits whose volume meter the job does not place."""
        return [circuit for circuit in (self.primary, self.secondary) if circuit.is_guessed]

    def doubts(self) -> list[Text]:
        return [*self.primary.doubts(), *self.secondary.doubts()]

    def readings(self, data: Data, measured: Measured) -> dict[str, Uncertain]:
        return self.secondary.with_doubt_of_place(self.primary.with_doubt_of_place(data.readings(measured)))

    def balance(self, readings: Mapping[str, Uncertain]) -> HeatBalance:
        return HeatBalance.of(self.primary, [self.secondary], readings, over="mean")

    def calculated(self, readings: Mapping[str, Uncertain]) -> dict[str, Value]:
        """Returns the figures of §5.2, each with the kind of uncertainty that the worked example gives it."""
        t11, t12, t21, t22 = (readings[role] for role in ("t11", "t12", "t21", "t22"))
        p1 = self.primary.power(readings)
        p2 = self.secondary.power(readings)
        mean = (p1 + p2) / 2
        # The standard averages the two sides' uncertainties, and does not reduce them by √2.
        error = (spread(p1, "rss") + spread(p2, "rss")) / 2
        power = replace(stated(mean, "W", "rss", "Power P′"), shares=None)
        if not math.isnan(error):
            power = replace(power, uncertainty=error)
        imbalance = (p1 - p2) / mean if nominal(mean) else math.nan
        balance = stated(imbalance, "1", "rss", "Heat balance (P1 − P2)/P′")
        return {
            "mass_flow_primary": stated(self.primary.mass_flow(readings), "kg/s", "rss", "Primary mass flow"),
            "mass_flow_secondary": stated(self.secondary.mass_flow(readings), "kg/s", "rss", "Secondary mass flow"),
            "t1_mean": stated((t11 + t12) / 2, "degC", "rss", "Primary mean temperature"),
            "t2_mean": stated((t21 + t22) / 2, "degC", "rss", "Secondary mean temperature"),
            "power_primary": stated(p1, "W", "rss", "Primary power P1"),
            "power_secondary": stated(p2, "W", "rss", "Secondary power P2"),
            "power": power,
            "power_maximum_error": Value(spread(mean, "maximum"), "W", label="Maximum error of P′"),
            "balance": replace(balance, shown_in="%"),
            "return_difference": stated(t12 - t21, "K", "maximum", "t12 − t21"),
            "lmtd": stated(propagate(exchanger.lmtd, t11, t12, t21, t22), "K", "maximum", "LMTD′"),
        }

    def margins(self, readings: Mapping[str, Uncertain]) -> tuple[Margins, Margins]:
        """Returns this rig's margins, and those that the standard's rig would have with the same readings."""
        standard = self.primary.on_standard_rig(readings) | self.secondary.on_standard_rig(readings)
        return Margins.of(readings, self.primary, self.secondary), Margins.of(standard, self.primary, self.secondary)

    def has_wide_balance(self, readings: Mapping[str, Uncertain]) -> bool:
        """Says whether the imbalance is beyond both the job's limit and the root-sum-square of the accuracies."""
        balance = self.balance(readings)
        return abs(nominal(balance.imbalance)) > max(self.job.balance_limit, balance.usual)

    def judge(self, drops: Drops, readings: Mapping[str, Uncertain], target: f109.SetPoint | None) -> Judged:
        """Fills in the point of these drops."""
        point = drops.point
        if target:
            number = target.name
        else:
            number = ""
        if absent := [role for role in EXCHANGER_ROLES if role not in readings]:
            label = phrase("Quantities without a reading ({roles})", roles=absent)
            point.checks["readings"] = Check.at_most(len(absent), 0, "", "F:109 §5.1", of="measurement", label=label)
            return Judged(point, number)
        values = point.values
        own, standard = self.margins(readings)
        values |= self.calculated(readings)
        pinched = abs(values["return_difference"].value) <= own.cold_end
        if pinched:
            values["lmtd"] = Value(math.nan, "K", label=values["lmtd"].label)
            point.notes.append(words.PINCHED())
        if rated := self._rated(point):
            test = compare(drops, rated, own, standard, number)
            judged = Judged(point, number, rated, test, _wants_better_rating(point, test, pinched=pinched))
        else:
            label = phrase("Power and pressure drops, for which the maker's figures are missing")
            point.checks["rating"] = Check.holds(None, f109.DEVIATIONS, label=label)
            judged = Judged(point, number, wants_rating=True)
        if target:
            self.check_return(point, target, own, standard)
            point.checks |= self.set_value_checks({name: each.value for name, each in values.items()}, target)
        point.checks["balance"] = self.balance(readings).check(limit=self.job.balance_limit)
        _check_directions(point, own, standard)
        drops.check_measurement(self.job.drop_drift)
        return judged

    def add_budgets(self, point: Point, readings: Mapping[str, Uncertain]) -> None:
        """Gives the results their expanded uncertainties. Unlike the standard's margins, these include the noise."""
        values = point.values
        if "power" not in values:
            return
        with_noise = self.calculated(readings)
        with_noise |= {role: stated(readings[role], values[role].unit, "rss") for role in EXCHANGER_ROLES}
        if "power_rated" in values and math.isfinite(values["power_rated"].value):
            lmtd = propagate(exchanger.lmtd, *(readings[role] for role in ("t11", "t12", "t21", "t22")))
            rated = values["ka_rated"].value * lmtd
            power = (self.primary.power(readings) + self.secondary.power(readings)) / 2
            with_noise["power_rated"] = stated(rated, "W", "rss")
            values["power_share"] = replace(stated(power / rated, "1", "k2", "P′ over P̄"), shown_in="%")
        for key, value in with_noise.items():
            if values[key].uncertainty is not None:
                values[key] = replace(values[key], budget=value.budget)

    def _rated(self, point: Point) -> Rated | None:
        flows = [point.values[key].value for key in ("mass_flow_primary", "mass_flow_secondary")]
        means = [point.values[key].value for key in ("t1_mean", "t2_mean")]
        rated = self.maker.rate(point.name, *flows)
        if rated and (row := rated.row):
            flow = max(abs(ours / theirs - 1) for ours, theirs in zip(flows, row.flows, strict=True))
            mean = max(abs(ours - theirs) for ours, theirs in zip(means, row.means, strict=True))
            for key, what, off, limit, unit in (
                ("rating_flow", "mass flows", flow, self.job.rating_flow_tolerance, "1"),
                ("rating_temperature", "mean temperatures", mean, self.job.rating_temperature_tolerance, "K"),
            ):
                label = f"Program's {what} against the measured"
                point.checks[key] = Check.at_most(off, limit, unit, JOB, of="remark", label=label)
            if not (point.checks["rating_flow"].passed and point.checks["rating_temperature"].passed):
                point.notes.append(words.RATING_ELSEWHERE())
                return None
            if rated.ka_doubt:
                point.notes.append(words.RATING_CORRECTED(percent=flow * 100))
        return rated

    def check_return(self, point: Point, target: f109.SetPoint, own: Margins, standard: Margins) -> None:
        if self.job.programme == "hot-water":
            t12 = point.values["t12"].value
            limit = f109.RETURN_TEMPERATURE
            check = Check.at_most(t12, limit, "degC", f109.CONDITIONS, label=QUANTITIES["t12"])
            point.checks["return_temperature"] = guarded(check, own.t12 - standard.t12)
        elif target.name in ("1", "2", "3"):
            difference = point.values["return_difference"].value
            limit = f109.RETURN_DIFFERENCE
            check = Check.at_most(
                difference, limit, "K", f109.CONDITIONS, label=phrase("Difference between the returns")
            )
            point.checks["return_difference"] = guarded(check, own.cold_end - standard.cold_end)

    def set_value_checks(self, means: Mapping[str, float], target: f109.SetPoint) -> dict[str, Check]:
        checks = {}
        for role, value in target.targets(self.secondary).items():
            off = abs(means.get(role, math.nan) - value)
            label = phrase("{quantity}, distance from its set value", quantity=QUANTITIES[role])
            check = Check.at_most(off, f109.TEMPERATURE_TOLERANCE, "K", f109.SET_VALUES, of="measurement", label=label)
            if role == "q2":
                check = Check.at_most(off / value, self.job.flow_tolerance, "1", JOB, of="measurement", label=label)
            checks[f"{role}_set"] = check
        return checks


def _check_directions(point: Point, own: Margins, standard: Margins) -> None:
    values = point.values
    checks = point.checks
    keys = ("power_primary", "power_secondary", "mass_flow_primary", "mass_flow_secondary")
    if not all(values[key].value > 0 for key in keys):
        label = phrase("Both sides flow forwards, and the primary warms the secondary")
        checks["balance"] = Check.holds(False, PHYSICS, of="measurement", label=label)
    if (cold_end := values["return_difference"].value) < 0:
        label = phrase("The primary return is not colder than the secondary return")
        check = Check.at_least(cold_end, 0.0, "K", PHYSICS, of="measurement", label=label)
        checks["pinch"] = check.with_benefit_of_doubt(own.cold_end, standard.cold_end)
    if values["t11"].value <= values["t22"].value:
        checks["warm_end"] = Check.holds(
            False, PHYSICS, of="measurement", label=phrase("The primary inlet is warmer than the secondary outlet")
        )


def _wants_better_rating(point: Point, test: PowerTest, *, pinched: bool) -> bool:
    """Says whether a check is unresolved that a rating for the very flows, with more decimals, might decide."""
    rated = test.rated
    power = point.checks["power"].passed is None and not (pinched or test.excusable)
    if power and (rated.ka_doubt or test.hangs_on_rounding):
        return True
    for side, role in enumerate(("dp1", "dp2")):
        check = point.checks[role]
        is_rounded = 0 < check.value - check.limit <= f109.DROP_FACTOR * rated.drop_rounding[side]
        if check.passed is None and not check.obstacle and (rated.ka_doubt or is_rounded):
            return True
    return False


def compare(drops: Drops, rated: Rated, own: Margins, standard: Margins, number: str) -> PowerTest:
    """Adds the checks of the power and the pressure drops against the maker's figures (§5.3 and §5.4)."""
    point = drops.point
    power, lmtd, cold_end = (point.values[key].value for key in ("power", "lmtd", "return_difference"))
    test = PowerTest(power, lmtd, cold_end, rated, own, standard)
    _compare_power(point, test)
    drops.compare(rated, own, standard, is_first=number == "1")
    if number == "1" and test.proven > _MOST_KA:
        label = phrase("Heat transfer, at most twice the maker's figure")
        check = Check.at_most(test.proven, _MOST_KA, "1", OWN_RULE, of="measurement", label=label)
        point.checks["ka_plausible"] = check
    return test


def _compare_power(point: Point, test: PowerTest) -> None:
    lmtd = point.values["lmtd"]
    if lmtd.uncertainty is None:
        error = None
    else:
        error = test.ka * lmtd.uncertainty
    expected = Value(test.ka * lmtd.value, "W", error, lmtd.kind, label="Rated power P̄")
    point.values["ka_rated"] = Value(test.ka, "W/K", label="Rated kA")
    point.values["power_rated"] = expected
    check = test.check()
    label = "Power without margins"
    plain = Check.at_least(test.power, f109.POWER_FACTOR * expected.value, "W", "F:109 §4", of="remark", label=label)
    if check.passed and not plain.passed:
        point.notes.append(words.MET_BY_UNCERTAINTY())
    elif check.passed is None and not math.isnan(lmtd.value):
        point.notes.append(test.note())
        if test.excusable:
            plain = plain.with_guard_band(None)  # so near the pinch, the uncertainty of P̄ is not known
    if check.passed is not None and check.rule == "benefit of the doubt" and error is not None:
        for_power = min(test.own.power, test.standard.power, check.ceiling)
        point.values["power_favourable"] = Value(test.power + for_power, "W", label="P′ + u")
        least = check.limit - check.ceiling + for_power
        point.values["power_rated_favourable"] = Value(least, "W", label="0.97 P̄ − u")
    point.checks["power"] = check
    point.checks["power_plain"] = plain
