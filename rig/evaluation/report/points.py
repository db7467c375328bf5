"""Makes the report's tables for each point: its values, its checks, and how steady it was."""

from collections.abc import Mapping

from rig.evaluation.data import Data
from rig.evaluation.report import figures
from rig.ground import units
from rig.ground.phrases import join, phrase
from rig.ground.units import duration_text
from rig.record.criteria import Steadiness
from rig.record.message import for_customer
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Table
from rig.verdict.checks import Check
from rig.verdict.results import Point, Value

_MOST_IN_ONE_COLUMN = 6


def value_table(values: Mapping[str, Value], data: Data | None = None) -> list[Block]:
    """Returns a table with two values in each row, which suits A4."""
    if data:
        channels = data.job.channels
    else:
        channels = {}
    cells = []
    for name, value in values.items():
        unit = None
        if name in channels:
            own = channels[name].unit
            if own.base == value.unit and own.text != own.base:  # a base unit counts as no choice
                unit = own
        cells.append([Cell(value.label or name), Cell(figures.stated(value, unit))])
    half = (len(cells) + 1) // 2
    right = [*cells[half:], [Cell(""), Cell("")]]
    if cells:
        return [Table([], [[*left, *right[i]] for i, left in enumerate(cells[:half])])]
    return []


def check_table(checks: Mapping[str, Check]) -> list[Block]:
    """Returns a table with each check's decision rule, and under it the excuse of each check that has one."""
    rows: list[list[str | Cell]] = [
        [c.label or name, *figures.compared(c), c.origin, _rule(c), figures.outcome(c)] for name, c in checks.items()
    ]
    excused: dict[str, list[str]] = {}
    for name, check in checks.items():
        if check.passed is None and check.excuse:
            excused.setdefault(for_customer(check.excuse), []).append(check.label or name)
    excuses = [
        Paragraph(phrase("Could not be checked: {checks}. {reason}", checks=join("; ", names), reason=reason), "doubt")
        for reason, names in excused.items()
    ]
    headings = [phrase("Check"), phrase("Value"), phrase("Limit"), phrase("Origin"), phrase("Rule"), phrase("Result")]
    if rows:
        return [Table(headings, rows), *excuses]
    return []


def _rule(check: Check) -> str:
    parts = [figures.rule(check)]
    if check.of == "remark":
        parts.append(phrase("remark"))
    if check.obstacle:
        parts.append(phrase("not applied: {reason}", reason=check.obstacle))
    return join("; ", parts)


def budget_table(values: Mapping[str, Value], title: str = "") -> list[Block]:
    """Returns each value's uncertainty budget, for the technical record. A value without a budget is left out."""
    rows = []
    for name, value in values.items():
        if not (value.budget and value.expanded):
            continue
        if value.shown_in:
            unit = units.unit(value.shown_in, strict=False)
        else:
            unit = figures.everyday(value.unit, value.value)
        sources = [
            f"{source} {figures.two_digits(part, unit.difference)} ({(2 * part / value.expanded) ** 2 * 100:.0f} %)"
            for source, part in value.budget.items()
        ]
        combined = figures.two_digits(value.expanded / 2, unit.difference)
        rows.append([value.label or name, "; ".join(sources), combined, figures.stated(value)])
    headings = ["Result", "Standard uncertainty from each input (share of the variance)", "Combined", "With k = 2"]
    if rows:
        return [Table(headings, rows, title, record_only=True)]
    return []


def point_section(point: Point, data: Data) -> Section:
    section = Section(f"Point {point.name}")
    hold = next((each.hold for each in data.checkpoints if each.name == point.name), None)
    if data.run and point.start is not None and point.end is not None:
        start = figures.local(data.run.utc(point.start), data.zone)
        length = duration_text(point.end - point.start)
        section.blocks.append(Paragraph(f"Measured from {start}, for {length}."))
    section.blocks += [Paragraph(note, "doubt") for note in point.notes]
    section.blocks += value_table(point.values, data) + check_table(point.checks)
    if hold:
        section.blocks.append(steadiness_table(hold.rule, data, hold.used))
    return section


def steadiness_table(rule: Steadiness, data: Data, used: list[float] | None = None) -> Table:
    """Returns the table of a rule's criteria, for the technical record.

    `used` is each criterion's share of its allowance at the end of the point, in the order of `rule.roles`.
    """
    criteria = [each for role in rule.roles for each in rule.criteria if each.role == role]
    rows = [[each.role, each.describe(_unit_of(each.role, data)), each.origin] for each in criteria]
    for row, share in zip(rows, used or (), strict=False):
        row.append(f"{share:.0%}".replace("%", " %"))
    title = phrase("Steady state: over a sliding window of {window:duration}, on single readings", window=rule.window)
    if rule.block:
        title = phrase(
            "Steady state: over a sliding window of {window:duration}, on means of {block:duration}",
            window=rule.window,
            block=rule.block,
        )
    headings: list[str] = [phrase("Quantity"), phrase("Criterion"), phrase("Origin")]
    if len(rows) <= _MOST_IN_ONE_COLUMN:
        if used:
            headings.append("Allowance used")
        return Table(headings, rows, title, record_only=True)
    # Each row holds two criteria, so that a point and its chart fit on one page.
    if used:
        headings.append("Used")
    cells = [row + [""] * (len(headings) - len(row)) for row in [*rows, []]]
    half = (len(rows) + 1) // 2
    return Table([*headings, *headings], [cells[i] + cells[half + i] for i in range(half)], title, record_only=True)


def _unit_of(role: str, data: Data) -> units.Unit:
    if role in data.job.channels:
        return data.job.channels[role].unit
    if data.run and role in data.run.channels:
        return data.run.channels[role].unit
    return units.unit("1")
