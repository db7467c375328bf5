"""Builds the first page's table of requirements, and lists what could not be checked."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from rig.config.details import Details, key_of
from rig.evaluation.report import figures
from rig.ground.phrases import join, phrase, plural
from rig.record.criteria import JOB
from rig.record.message import Text, for_customer
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Table
from rig.verdict.checks import YES_OR_NO, Check
from rig.verdict.results import Requirement, Results, Value

_MOST_LIMITS = 3  # a check with more different limits than this gets one line for them all
_MOST_POINTS = 10  # that a sentence names
_TOO_UNCERTAIN = phrase("The measurement cannot tell whether the limit is met.")


@dataclass(frozen=True)
class _Placed:
    """A check, with its name, its point if it has one, and the values that were found there."""

    check: Check
    label: str
    point: str
    values: Iterable[Value]


def _placed(results: Results) -> list[_Placed]:
    places = [(point.name, point.checks, point.values) for point in results.points]
    places.append(("", results.checks, results.summary))
    return [
        _Placed(check, check.label or key, name, values.values())
        for name, checks, values in places
        for key, check in checks.items()
    ]


def _identity(check: Check) -> tuple[object, ...]:
    """Returns the figures by which a check is known. The core may replace it after its procedure has named it."""
    return check.label, check.origin, check.of, check.relation, repr(float(check.value)), repr(float(check.limit))


def _described(each: _Placed, descriptions: Mapping[str, str]) -> _Placed:
    if each.label not in descriptions:
        return each
    return replace(each, label=phrase("{meaning} ({name})", meaning=descriptions[each.label], name=each.label))


def requirements(results: Results, details: Details, descriptions: Mapping[str, str] | None = None) -> Section:
    """Returns the section of requirements. `descriptions` explain the checks that have only a channel's name."""
    placed = [_described(each, descriptions or {}) for each in _placed(results)]
    current: dict[tuple[object, ...], list[Check]] = {}
    for each in placed:
        current.setdefault(_identity(each.check), []).append(each.check)
    rows = []
    for requirement in results.requirements:
        checks = [now for check in requirement.checks for now in current.get(_identity(check), [check])]
        rows.append(_row(replace(requirement, checks=checks), results))
    covered = {_identity(check) for each in results.requirements for check in each.checks}
    others = [each for each in placed if each.check.of != "remark" and _identity(each.check) not in covered]
    of_measurement = [each.check for each in placed if each.check.of == "measurement"]
    for group in _groups(others):
        if group[0].check.of == "specimen" or not _is_sound(each.check for each in group):
            rows.append(_row(_requirement_of(group), results))
    blocks: list[Block] = []
    if rows:
        blocks.append(Table([phrase("Requirement"), phrase("Found"), phrase("Source"), phrase("Result")], rows))
    if results.verdict == "invalid" and rows:
        blocks.append(Paragraph(phrase("The measurement is not valid, so nothing here judges the item."), "doubt"))
    elif any(check.passed for check in of_measurement) and _is_sound(of_measurement):
        text = phrase("The checks of the measurement itself found no fault. The technical record lists them.")
        blocks.append(Paragraph(text))
    assessments = _assessments(results, details)
    if not rows and not assessments:
        return Section("", blocks)
    return Section(phrase("Requirements"), [*blocks, *assessments])


def _is_sound(checks: Iterable[Check]) -> bool:
    return all(check.passed or (check.passed is None and check.excuse) for check in checks)


def _row(requirement: Requirement, results: Results) -> list[Text | Cell]:
    if requirement.origin:
        origins = [requirement.origin]
    else:
        origins = [check.origin for check in requirement.checks]
    source = join("; ", dict.fromkeys(phrase("not from a standard") if each == JOB else each for each in origins))
    outcome = _outcome([results.as_evidence(check) for check in requirement.checks])
    return [requirement.text, requirement.found, source, outcome]


def _outcome(checks: Sequence[Check]) -> Cell:
    counted = [check for check in checks if check.of != "remark"]
    if not counted:
        return Cell(phrase("for information"))
    if failed := [check for check in counted if check.passed is False]:
        return figures.outcome(failed[0])
    if any(check.passed is None and not check.excuse for check in counted):
        return Cell(phrase("not decided"), "doubt")
    if all(check.passed for check in counted):
        return figures.outcome(counted[0])
    if any(check.passed for check in counted):
        return Cell(phrase("met where it could be checked"), "good")
    return Cell(phrase("not checked"), "doubt")


def _groups(placed: Sequence[_Placed]) -> list[list[_Placed]]:
    """Returns the checks that are one requirement: the same check at several points, if need be with several limits."""
    kinds: dict[tuple[object, ...], dict[str, list[_Placed]]] = {}
    for each in placed:
        check = each.check
        limits = kinds.setdefault((each.label, check.of, check.relation, check.unit), {})
        limits.setdefault(repr(check.limit), []).append(each)
    groups: list[list[_Placed]] = []
    for limits in kinds.values():
        if len(limits) <= _MOST_LIMITS:
            groups += limits.values()
        else:
            groups.append([each for group in limits.values() for each in group])
    return groups


def _badness(each: _Placed) -> tuple[int, float]:
    """Returns a key by which the least favourable check sorts last."""
    check = each.check
    if check.relation == "≤":
        beyond = check.value - check.limit
    else:
        beyond = check.limit - check.value
    if check.limit and check.unit != "degC":
        beyond /= abs(check.limit)
    if math.isnan(beyond):
        beyond = -math.inf
    if check.passed is None and check.excuse:
        return 0, beyond
    return {True: 1, None: 2, False: 3}[check.passed], beyond


def _requirement_of(group: Sequence[_Placed]) -> Requirement:
    worst = max(group, key=_badness)
    check = worst.check
    found, limit = figures.value_and_limit(check)
    for value in worst.values:
        if (value.value, value.unit) == (check.value, check.unit) and value.expanded:
            found = figures.stated(value, figures.unit_of(check))
    if check.unit == YES_OR_NO or math.isnan(check.limit):
        text = worst.label
    elif len({each.check.limit for each in group}) > 1:
        text = phrase("{what} must be within the limit of each point.", what=worst.label)
        found = phrase("{figure} against {limit}", figure=found, limit=limit)
    elif check.relation == "≤":
        text = phrase("{what}: at most {limit}", what=worst.label, limit=limit)
    else:
        text = phrase("{what}: at least {limit}", what=worst.label, limit=limit)
    if check.unit == YES_OR_NO:
        alike = [each.point for each in group if each.check.passed is check.passed]
        if len(alike) < len(group):
            found = _with_points(found, alike)
    elif len(group) > 1 and worst.point:
        found = phrase(
            "{figure} at point {point}, the least favourable of {total}",
            figure=found,
            point=worst.point,
            total=len(group),
        )
    elif worst.point:
        found = phrase("{figure} at point {point}", figure=found, point=worst.point)
    return Requirement(text, found, [each.check for each in group])


def _assessments(results: Results, details: Details) -> list[Block]:
    """Returns what no measurement decides, with the laboratory's own words on it."""
    asked = {key_of(key) for key in results.to_assess}
    rows: list[list[Text | Cell]] = [
        [text, details.get("assessments", key) or Cell(phrase("not assessed"), "doubt")]
        for key, text in results.to_assess.items()
    ]
    rows += [[key, text] for key, text in details.given("assessments").items() if key_of(key) not in asked]
    headings = [phrase("Not measured, and not part of the verdict"), phrase("The laboratory's own assessment")]
    if rows:
        return [Table(headings, rows)]
    return []


def unchecked(results: Results) -> dict[str, str]:
    """Returns the names of the checks that could not be decided, by their reason."""
    by_reason: dict[str, dict[str, list[str]]] = {}
    for each in _placed(results):
        check = each.check
        if check.passed is None and check.of != "remark":
            reason = for_customer(check.obstacle or check.excuse) or _TOO_UNCERTAIN
            if math.isnan(check.value - check.limit) and reason is _TOO_UNCERTAIN:
                reason = phrase("A figure that the check needs is missing.")
            by_reason.setdefault(reason, {}).setdefault(each.label, []).append(each.point)
    return {
        reason: join("; ", (_with_points(label, points) for label, points in labels.items()))
        for reason, labels in by_reason.items()
    }


def _with_points(label: str, points: Sequence[str]) -> str:
    names = [name for name in dict.fromkeys(points) if name]
    if len(names) > _MOST_POINTS:
        return plural("{what}, at {count} point", "{what}, at {count} points", len(names), what=label)
    if names:
        return plural("{what}, at point {names}", "{what}, at points {names}", len(names), what=label, names=names)
    return label
