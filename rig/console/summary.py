"""Prints results and plans for a terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rig.console.printing import paragraph, say, table
from rig.evaluation.report import figures
from rig.verdict.checks import Check
from rig.verdict.results import Results

if TYPE_CHECKING:
    from rig.results.evaluation import Evaluation

_MOST_POINTS = 40


def _outcome(check: Check) -> str:
    if check.of == "remark" and check.passed is False:
        return "not met (a remark)"
    return str(figures.outcome(check).text)


def points(results: Results, keys: Sequence[str]) -> None:
    rows = []
    for point in results.points[:_MOST_POINTS]:
        shown = {key: c for key, c in point.checks.items() if c.of != "remark" or c.passed is False}
        checks = "; ".join(f"{c.label or key}: {_outcome(c)}" for key, c in shown.items() if not c.passed)
        if point.finding == "met" and not checks:
            checks = "all met"
        values = {key: figures.stated(point.values[key]) for key in keys if key in point.values}
        rows.append([point.name, *(values.get(key, "–") for key in keys), checks])
    if rows:
        checks_heading = "checks" if any(row[-1] for row in rows) else ""
        table([["point", *keys, checks_heading], *rows])
    if len(results.points) > _MOST_POINTS:
        say(f"  … and {len(results.points) - _MOST_POINTS} more")


def remarks(results: Results) -> None:
    for text in results.deviations:
        paragraph(f"Deviation: {text}")
    for text in results.warnings:
        paragraph(f"Warning: {text}")


def _verdict_label(verdict: str, *, simulated: bool) -> str:
    if verdict == "none" and simulated:
        return "Simulated"
    if verdict == "none":
        return ""
    if simulated:
        return f"{verdict.upper()} (simulated)"
    return verdict.upper()


def show(evaluation: "Evaluation") -> None:
    results = evaluation.results
    say()
    keys = list(dict.fromkeys(key for point in results.points for key in point.values))
    points(results, [key for key in results.headline if key in keys] or keys[:4])
    table([[key, figures.stated(results.summary[key])] for key in results.headline if key in results.summary])
    remarks(results)
    label = _verdict_label(results.verdict, simulated=evaluation.simulated)
    paragraph(": ".join(text for text in (label, str(results.statement)) if text))
    for path in evaluation.written:
        say(f"Wrote {path}")


def show_plan(title: str, plan: Results) -> None:
    say(title)
    if plan.statement:
        paragraph(str(plan.statement))
    keys = list(dict.fromkeys(key for point in plan.points for key in point.values))
    points(plan, [key for key in plan.headline if key in keys] or keys)
    say()
    table([[value.label or key, figures.stated(value)] for key, value in plan.summary.items()])
    table([[c.label or key, *figures.compared(c), c.origin, _outcome(c)] for key, c in plan.checks.items()])
    remarks(plan)
