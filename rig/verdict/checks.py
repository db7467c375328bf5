"""Compares a value with its limit. A decision rule says how the value's uncertainty counts."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

from rig.record.criteria import JOB
from rig.record.message import Text

YES_OR_NO = "yes/no"  # the unit of a fact that has no figure: 1 is yes, and 0 is no
DecisionRule = Literal["plain", "benefit of the doubt", "guard band"]


@dataclass(frozen=True)
class Check:
    """Holds a value, its limit and a decision rule. Whether the limit is met follows from them, and cannot be set.

    A failed check of the specimen makes the verdict `fail`. A failed check of the measurement makes it `invalid`. A
    remark is only shown.
    """

    value: float
    limit: float
    unit: str
    origin: str  # the standard's clause, or "job setting"
    _: KW_ONLY
    relation: Literal["≤", "≥"] = "≤"
    of: Literal["specimen", "measurement", "remark"] = "specimen"
    label: str = ""
    rule: DecisionRule = "plain"
    uncertainty: float | None = None  # what the rule allowed for
    excuse: Text = ""  # why the test may pass although this is unresolved
    ceiling: float = math.inf  # the most that the benefit of the doubt may give
    obstacle: Text = ""  # why the check is withheld
    shown_in: str = ""  # the unit for a reader, where the everyday one will not do

    def __post_init__(self) -> None:
        if self.origin == JOB:  # a limit that the job states is never excused
            object.__setattr__(self, "excuse", "")

    @property
    def passed(self) -> bool | None:
        """Returns whether the limit is met, or None if the measurement cannot resolve it."""
        if self.obstacle:
            return None
        if self.rule == "plain":
            return self._within(0.0)
        doubt = _or_nan(self.uncertainty)
        if self.rule != "benefit of the doubt":
            credit = -doubt
        elif math.isnan(doubt):
            credit = 0.0
        else:
            credit = min(doubt, self.ceiling)
        if self._within(credit):
            return True
        if self._within(doubt) is False:
            return False
        return None

    @classmethod
    def at_most(cls, value: float, limit: float, unit: str, origin: str, **more: Any) -> "Check":
        """Returns a check by the plain rule. It is unresolved if either number is missing."""
        return cls(value, limit, unit, origin, relation="≤", **more)

    @classmethod
    def at_least(cls, value: float, limit: float, unit: str, origin: str, **more: Any) -> "Check":
        return cls(value, limit, unit, origin, relation="≥", **more)

    @classmethod
    def holds(cls, fact: bool | None, origin: str, **more: Any) -> "Check":
        """Returns a check of a fact that has no figure. It is unresolved if the fact is None."""
        return cls.at_least(math.nan if fact is None else float(fact), 1.0, YES_OR_NO, origin, **more)

    def with_benefit_of_doubt(self, uncertainty: float | None, ceiling: float = math.inf) -> "Check":
        """Returns the same check, met if the uncertainty reaches the limit. An unknown uncertainty earns no credit."""
        return replace(self, rule="benefit of the doubt", uncertainty=_or_nan(uncertainty), ceiling=ceiling)

    def with_guard_band(self, uncertainty: float | None) -> "Check":
        """Returns the same check, met only with the uncertainty against it. An unknown one resolves nothing."""
        return replace(self, rule="guard band", uncertainty=_or_nan(uncertainty), ceiling=math.inf)

    def withheld(self, reason: Text) -> "Check":
        """Returns the same check, unresolved whatever its figures say. The report prints the reason."""
        if not str(reason).strip():
            raise ValueError("a check is withheld only with a reason")
        return replace(self, obstacle=reason, excuse="")

    def excused(self, reason: Text, covered_by: "Iterable[Check] | None" = None) -> "Check":
        """Returns a check that does not prevent `pass` if it is unresolved. The report prints the reason.

        Without `covered_by`, the reason must be that the standard does not apply the check. With it, the excuse
        holds only if there are such checks and all of them are met. A limit that the job states is never excused.
        """
        if not str(reason).strip():
            raise ValueError("an excuse needs a reason")
        if covered_by is not None and {check.passed for check in covered_by} != {True}:
            return self
        if self.passed is None:
            return replace(self, excuse=reason)
        return self

    def _within(self, allowance: float) -> bool | None:
        """Returns whether the value is beyond the limit by no more than `allowance`, or None if a number is missing."""
        if self.relation == "≤":
            beyond = self.value - self.limit
        else:
            beyond = self.limit - self.value
        if math.isnan(beyond - allowance):
            return None
        if math.isfinite(self.limit):
            rounding = 1e-9 * abs(self.limit)
        else:
            rounding = 0.0
        return bool(beyond <= allowance + rounding)

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"passed": self.passed}
        fields |= {"value": json_number(self.value), "limit": json_number(self.limit), "unit": self.unit}
        fields |= {"relation": self.relation, "origin": self.origin, "of": self.of, "rule": self.rule}
        if self.rule != "plain":
            fields["uncertainty"] = json_number(self.uncertainty)
        if math.isfinite(self.ceiling):
            fields["ceiling"] = float(self.ceiling)
        if self.shown_in not in ("", self.unit):
            fields["shown_in"] = self.shown_in
        if self.obstacle:
            fields["withheld"] = str(self.obstacle)
        if self.excuse:
            fields["excuse"] = str(self.excuse)
        return fields


def _or_nan(number: float | None) -> float:
    if number is None:
        return math.nan
    return number


def json_number(value: float | None) -> float | None:
    if value is not None and math.isfinite(value):
        return float(value)
    return None
