"""Compares runs value by value, for a procedure that has no comparison of its own."""

import math
from dataclasses import replace

from rig.evaluation.comparing.comparison import Comparison
from rig.evaluation.comparing.sensors import sensor_by_sensor
from rig.evaluation.comparing.side_by_side import side_by_side, tables_of
from rig.evaluation.report import figures
from rig.ground.errors import BadInput
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Table
from rig.verdict.results import Point, Results, Value


def difference(first: Value, later: Value) -> Value:
    """Returns the later value minus the first.

    No error is assumed to cancel. Maximum errors are added, and the other kinds are added as squares.
    """
    change = later.value - first.value
    if math.isclose(later.value, first.value, rel_tol=1e-12):  # only the rounding of arithmetic differs
        change = 0.0
    if first.unit == "degC":
        plain = Value(change, "K")
    else:
        plain = Value(change, first.unit, shown_in=first.shown_in)
    if first.uncertainty is None or later.uncertainty is None or first.kind != later.kind:
        return plain
    if first.kind == "maximum":
        uncertainty = first.uncertainty + later.uncertainty
    else:
        uncertainty = math.hypot(first.uncertainty, later.uncertainty)
    return replace(plain, uncertainty=uncertainty, kind=first.kind)


def _changed_keys(point: Point) -> str:
    if changed := [key.removesuffix("_changed") for key, check in point.checks.items() if check.passed]:
        return ", ".join(changed)
    if any(check.passed is False for check in point.checks.values()):
        return "none"
    return "not judged"


def value_by_value(comparison: Comparison) -> Results:
    runs = comparison.runs
    first = runs[0]
    results = Results(list_points=False)
    if len(runs) < 2:
        raise BadInput(f"there is nothing to compare {first.folder} with; give a second run")
    if comparison.sensor_drift is not None:
        raise BadInput(f"--sensor-drift: {first.procedure} has no comparison that can allow for it; leave it out")
    if all(run.records for run in runs):
        return sensor_by_sensor(comparison)
    sentences = []
    blocks = list[Block]()
    overview = []
    for run in runs[1:]:
        ours = tables_of(first.summary, first.points)
        theirs = tables_of(run.summary, run.points)
        outcomes = []
        judged = "invalid" not in (first.verdict, run.verdict)
        results.warnings += [f"Only one of {first.label} and {run.label} has {n}." for n in sorted({*ours} ^ {*theirs})]
        for name in (name for name in ours if name in theirs):
            point = Point(f"{run.label}: {name.removeprefix('point ')}")
            rows = list[list[str | Cell]]()
            for key, before in ours[name].items():
                if (after := theirs[name].get(key)) and after.unit == before.unit:
                    change = point.values[f"{key}_change"] = difference(before, after)
                    check = point.checks[f"{key}_changed"] = comparison.changed(change, judged=judged)
                    rows.append([key, *map(figures.stated, (before, after, change)), comparison.word(check)])
            outcomes += [check.passed for check in point.checks.values()]
            overview.append([point.name, _changed_keys(point)])
            results.points.append(point)
            blocks.append(Table(["Quantity", first.label, run.label, "Change", ""], rows, point.name))
        if not outcomes:
            raise BadInput(f"{run.folder} and {first.folder} have no result in common; give runs of the same job")
        if None in outcomes:
            unjudged = f" {outcomes.count(None)} more cannot be judged."
        else:
            unjudged = ""
        sentences.append(
            f"{run.label} against {first.label}: {outcomes.count(True)} of {len(outcomes) - outcomes.count(None)} "
            f"values have changed by more than their expanded uncertainty.{unjudged}"
        )
    results.statement = "\n".join(sentences)
    if any(run.verdict == "invalid" for run in runs):
        results.verdict = "invalid"
    note = (
        "Points are paired by name, and are not brought to the same conditions: a change may be one of the set "
        "values, not of the specimen. No sensor error is taken to cancel between the runs."
    )
    table = Table(["Point", "Changed"], overview)
    results.lead = [Section("Changes", [table, Paragraph(note)])]
    results.sections = [side_by_side(runs), Section("Every value", blocks)]
    return results
