"""Defines what an evaluation or a plan finds. Every number is in its base unit."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from rig.ground.phrases import phrase
from rig.ground.text import listed
from rig.record.criteria import JOB
from rig.record.message import Text, Wording, with_advice
from rig.record.points import Finding, Replaced
from rig.verdict.blocks import Section
from rig.verdict.checks import Check, json_number

FORMAT = 1
Verdict = Literal["pass", "fail", "invalid", "incomplete", "none"]
UncertaintyKind = Literal["maximum", "rss", "k2"]
EXIT_STATUS: dict[Verdict, int] = {"pass": 0, "none": 0, "fail": 1, "invalid": 3, "incomplete": 3}
LackKind = Literal["point", "set value", "reading", "coverage", "sampling", "holding", "accuracy", "attempt", "digits"]

_ALL_EXCUSED = Wording("verdict.all-excused", "Every check of the specimen is unresolved, so nothing shows a pass.")
_REJECTED = Wording("verdict.rejected", "", "The readings behind this check cannot be relied on.")


@dataclass(frozen=True)
class Value:
    value: float  # NaN is written as null
    unit: str
    uncertainty: float | None = None
    kind: UncertaintyKind | None = None
    shares: dict[str, float] | None = None  # each input's fraction of the uncertainty
    label: str = ""  # for the report, in place of the key
    shown_in: str = ""  # the unit for a reader, where the everyday one will not do
    budget: dict[str, float] | None = None  # the standard uncertainty that each input contributes

    @property
    def expanded(self) -> float | None:
        """Returns the expanded uncertainty, k = 2. It is None if unknown, as for a maximum error without a budget."""
        if self.uncertainty is None or not math.isfinite(self.uncertainty):
            return None
        if self.kind in ("maximum", "rss") and self.budget is not None:
            return 2 * math.hypot(*self.budget.values())
        if self.kind == "maximum":
            return None
        if self.kind == "rss":
            return self.uncertainty * 2 / math.sqrt(3)
        return self.uncertainty

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"value": json_number(self.value), "unit": self.unit}
        fields["uncertainty"] = json_number(self.uncertainty)
        if fields["uncertainty"] is not None:
            fields["uncertainty_kind"] = self.kind
            if self.shares:
                fields["shares"] = self.shares
            if self.kind in ("maximum", "rss"):
                fields["expanded_uncertainty"] = json_number(self.expanded)
        if self.shown_in not in ("", self.unit):
            fields["shown_in"] = self.shown_in
        return fields


@dataclass
class Point:
    name: str
    values: dict[str, Value] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)
    start: float | None = None  # run time
    end: float | None = None
    notes: list[Text] = field(default_factory=list)

    @property
    def finding(self) -> Finding:
        """Returns the outcome of this point. A point with an excused check, or with no check, is only "measured"."""
        counted = [check for check in self.checks.values() if check.of != "remark"]
        failed = {check.of for check in counted if check.passed is False}
        if "measurement" in failed:
            return "invalid"
        if failed:
            return "not met"
        if any(check.passed is None and not check.excuse for check in counted):
            return "unresolved"
        if not counted or not all(check.passed for check in counted):
            return "measured"
        is_judged = any(check.of == "specimen" for check in counted)
        # In a search the specimen has only remarks. A point that fails one must not look like a success.
        if is_judged or all(check.passed is not False for check in self.checks.values()):
            return "met"
        return "measured"


@dataclass(frozen=True)
class Lack:
    """Names something that a pass needs and the data lack. `point` and `role` are empty if it concerns all of them."""

    kind: LackKind
    text: Text
    point: str = ""
    role: str = ""
    check: str = ""  # the key of the one check that it leaves open, if it concerns no other

    @property
    def misleads(self) -> bool:
        """Says whether a sound specimen could fail a check because of it."""
        return self.kind in ("set value", "sampling", "holding")

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, "point": self.point or None, "role": self.role or None, "text": str(self.text)}


@dataclass(frozen=True)
class Requirement:
    """Describes one line on page 1 of the customer's document. Whether it is met follows from its checks."""

    text: Text  # what is required, with the limit, in a plain sentence
    found: Text  # the figure that decides it, such as that of the worst point
    checks: Sequence[Check]
    origin: str = ""  # the standard's clause; by default that of the checks


@dataclass(frozen=True)
class EarlierAttempt:
    """Holds a measurement that was replaced, and its result. `point` is None if it had no result."""

    replaced: Replaced
    point: Point | None


@dataclass
class Results:
    verdict: Verdict = "none"
    statement: Text = ""  # the verdict in a plain sentence or two
    points: list[Point] = field(default_factory=list)
    summary: dict[str, Value] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)  # those that belong to no one point
    deviations: list[Text] = field(default_factory=list)  # from the method
    warnings: list[Text] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)  # written beside the report
    headline: list[str] = field(default_factory=list)  # the keys, of points or summary, that a terminal shows
    lacking: list[Lack] = field(default_factory=list)
    earlier_attempts: list[EarlierAttempt] = field(default_factory=list)
    is_judged: bool = False  # `judge` has set the verdict
    # Only for the report:
    title: str = ""  # in place of the procedure's
    requirements: list[Requirement] = field(default_factory=list)  # by default one for each kind of check
    lead: list[Section] = field(default_factory=list)  # the main results, right after the requirements
    sections: list[Section] = field(default_factory=list)  # details for the customer
    record: list[Section] = field(default_factory=list)  # only in the technical record
    decision_rule: Text = ""  # the standard's own rule in plain words, in place of the general account
    to_assess: dict[str, Text] = field(default_factory=dict)  # what only the lab can judge, by its key in the job
    closing: Text = ""  # the last sentence, where the standard prescribes one
    list_points: bool = True  # False if `sections` show the points in a better way
    method: str = ""  # the standard with its edition, or the method in a sentence; the procedure's title if empty
    symbols: dict[str, str] = field(default_factory=dict)  # what each symbol in the report means
    conditions: dict[str, str] = field(default_factory=dict)  # of the test; the lab must give those that are empty
    certificates: list["Certificate"] = field(default_factory=list)  # if any, these are issued in place of one report

    def named_checks(self) -> list[tuple[str, Check]]:
        """Returns every check except the remarks, with the name that the report gives it."""
        named: list[tuple[str, Check]] = [
            (phrase("point {point}: {check}", point=point.name, check=check.label or key), check)
            for point in self.points
            for key, check in point.checks.items()
        ]
        named += [(check.label or key, check) for key, check in self.checks.items()]
        return [(name, check) for name, check in named if check.of != "remark"]

    def failures(self, of: str) -> list[str]:
        """Returns the names of the failed checks of the "specimen" or of the "measurement"."""
        resolved = [(name, check) for name, check in self.named_checks() if check.passed is not None]
        return [name for name, check in resolved if check.of == of and not check.passed]

    def unresolved(self) -> list[str]:
        """Returns the names of the checks that prevent `pass` without having failed."""
        return [name for name, check in self.named_checks() if check.passed is None and not check.excuse]

    def judge(self, *, complete: bool = True, unjudged: bool = False, lacking: Iterable[Lack] = ()) -> None:
        """Sets the verdict from the checks. A specimen never fails on an invalid measurement.

        `unjudged` is for a method that only measures, and so has no `pass` to give.
        """
        self.is_judged = True
        claimed = self.verdict
        self.lacking = list(dict.fromkeys([*self.lacking, *lacking]))
        self._withhold_misled_failures()
        self._withhold_open_checks()
        if self.failures("measurement"):
            self.verdict = "invalid"
        elif self.failures("specimen"):
            self.verdict = "fail"
        elif self.lacking or not complete:
            self.verdict = "incomplete"
        elif unjudged:
            self.verdict = "none"
        elif self.unresolved() or self._rests_on_excuses():
            self.verdict = "incomplete"
        else:
            self.verdict = "pass"
        if claimed in ("pass", "fail") and self.verdict != claimed:
            self.closing = ""  # It was written for the verdict that is taken back.

    def _withhold_misled_failures(self) -> None:
        """Makes each failure unresolved if a lack in the data could have caused it.

        A check of the whole test may depend on any point, so every such lack affects it.
        """
        for lack in (each for each in self.lacking if each.misleads):
            affected = [point for point in self.points if lack.point in ("", point.name)] or self.points
            for checks in (*(point.checks for point in affected), self.checks):
                failed = [key for key, check in checks.items() if check.of == "specimen" and check.passed is False]
                checks.update({key: checks[key].withheld(lack.text) for key in failed})

    def _withhold_open_checks(self) -> None:
        """Makes each check unresolved that a lack names.

        A standard's check that is met stays so, as in the standard's own examples. The lack still prevents a pass.
        """
        for lack in self.lacking:
            checks = self._checks_at(lack.point)
            if (check := checks.get(lack.check)) and (check.origin == JOB or not check.passed):
                checks[lack.check] = check.withheld(lack.text)

    def _checks_at(self, point: str) -> dict[str, Check]:
        return next((each.checks for each in self.points if each.name == point), self.checks)

    def as_evidence(self, check: Check) -> Check:
        """Returns the check, but withheld if these results themselves reject the readings on which it rests."""
        if check.of != "specimen":
            return check
        if self.verdict == "invalid":
            return check.withheld(_REJECTED())
        if check.passed and any(self._rejects(lack, check) for lack in self.lacking):
            return check.withheld(_REJECTED())
        return check

    def _rejects(self, lack: Lack, check: Check) -> bool:
        if lack.check:
            return self._checks_at(lack.point).get(lack.check) is check
        if lack.kind not in ("set value", "coverage", "sampling", "holding", "attempt"):
            return False  # What is merely missing says nothing against the rest.
        return not lack.point or any(check is each for each in self._checks_at(lack.point).values())

    def _rests_on_excuses(self) -> bool:
        return {check.passed for _, check in self.named_checks() if check.of == "specimen"} == {None}

    def account_for_unresolved(self) -> None:
        """Adds warnings that say which unresolved checks prevent a pass, and which are excused.

        A `pass` that was set by hand is judged again.
        """
        # These warnings are for the laboratory. The customer's document has its own section for such checks.
        if self.verdict == "pass":
            self.judge()
        self.warnings += [lack.text for lack in self.lacking if lack.check]
        if self.verdict == "incomplete" and (unresolved := self.unresolved()):
            self.warnings.append(with_advice("", listed("The measurement does not resolve", unresolved) + "."))
        elif self.verdict == "incomplete" and self._rests_on_excuses():
            self.warnings.append(_ALL_EXCUSED())
        excused: dict[Text, list[str]] = {}
        for name, check in self.named_checks():
            if check.passed is None and check.excuse:
                excused.setdefault(check.excuse, []).append(name)
        for reason, names in excused.items():
            self.warnings.append(with_advice("", f"{listed('Unresolved, and excused', names)}. {reason}"))

    def to_json(
        self, procedure: str, simulated: bool, timestamp: Callable[[float], str] | None = None
    ) -> dict[str, Any]:
        def when(t: float | None) -> str | None:
            if timestamp and t is not None:
                return timestamp(t)
            return None

        def point(each: Point) -> dict[str, Any]:
            times = {"start": when(each.start), "end": when(each.end)}
            tables = {"values": _table(each.values.items()), "checks": _table(each.checks.items())}
            return {"name": each.name, **times, **tables, "notes": list(map(str, each.notes))}

        def attempt(each: EarlierAttempt) -> dict[str, Any]:
            old = each.replaced.checkpoint
            fields = point(each.point or Point(old.name, start=old.start, end=old.end))
            fields["finding"] = each.point.finding if each.point else None
            return fields | {"replaced": when(each.replaced.t), "by": each.replaced.by, "reason": each.replaced.reason}

        stored: dict[str, Any] = {
            "format": FORMAT,
            "procedure": procedure,
            "verdict": self.verdict,
            "simulated": simulated,
            "statement": str(self.statement),
            "deviations": list(map(str, self.deviations)),
            "warnings": list(map(str, self.warnings)),
            "summary": _table(self.summary.items()),
            "checks": _table(self.checks.items()),
            "points": [point(each) for each in self.points],
            "lacking": [each.to_json() for each in self.lacking],
            "replaced": [attempt(each) for each in self.earlier_attempts],
        }
        if self.certificates:
            stored["certificates"] = [
                {"name": each.name, "item": each.item, **each.results.to_json(procedure, simulated, timestamp)}
                for each in self.certificates
            ]
        return stored


@dataclass
class Certificate:
    """Describes a separate document about one of several items that were tested together."""

    name: str  # in its file's name, such as the item's serial numbers
    results: Results  # its own verdict, statement, checks, warnings and sections
    item: dict[str, str] = field(default_factory=dict)  # what identifies the item; an empty value is missing
    roles: list[str] = field(default_factory=list)  # the channels that it rests on; all if empty
    tested: list[str] = field(default_factory=list)  # those of `roles` that are the item itself, and no equipment
    references: dict[str, str] = field(default_factory=dict)  # by role: what the item was compared with, in words


def _table(entries: Iterable[tuple[str, Value | Check]]) -> dict[str, Any]:
    return {name: entry.to_json() for name, entry in entries}
