"""The plain comparison, for a procedure that has none of its own: each value of each point, less the first run's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rig.evaluation.comparing.comparison import Comparison
from rig.evaluation.comparing.sensors import sensor_by_sensor
from rig.evaluation.report import figures
from rig.ground.errors import BadInput
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Table
from rig.verdict.results import Point, Results, Value


def difference(first: Value, later: Value) -> Value:
    """No error is taken to cancel. Maximum errors add up, and the other kinds add as squares."""
    change = later.value - first.value
    if math.isclose(later.value, first.value, rel_tol=1e-12):  # only the rounding of arithmetic differs
        change = 0.0
    plain = Value(change, "K") if first.unit == "degC" else Value(change, first.unit, shown_in=first.shown_in)
    if first.uncertainty is None or later.uncertainty is None or first.kind != later.kind:
        return plain
    both = first.uncertainty, later.uncertainty
    return replace(plain, uncertainty=sum(both) if first.kind == "maximum" else math.hypot(*both), kind=first.kind)


def tables_of(summary: Mapping[str, Value], points: Sequence[Point]) -> dict[str, Mapping[str, Value]]:
    """Returns the values of some results, by where they stand."""
    tables: dict[str, Mapping[str, Value]] = {"summary": summary} if summary else {}
    return tables | {f"point {point.name}": point.values for point in points}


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
            moved = [key.removesuffix("_changed") for key, check in point.checks.items() if check.passed]
            none = "none" if any(check.passed is False for check in point.checks.values()) else "not judged"
            overview.append([point.name, ", ".join(moved) or none])
            results.points.append(point)
            blocks.append(Table(["Quantity", first.label, run.label, "Change", ""], rows, point.name))
        if not outcomes:
            raise BadInput(f"{run.folder} and {first.folder} have no result in common; give runs of the same job")
        unjudged = f" {outcomes.count(None)} more cannot be judged." if None in outcomes else ""
        sentences.append(
            f"{run.label} against {first.label}: {outcomes.count(True)} of {len(outcomes) - outcomes.count(None)} "
            f"values have changed by more than their expanded uncertainty.{unjudged}"
        )
    results.statement = "\n".join(sentences)
    results.verdict = "invalid" if any(run.verdict == "invalid" for run in runs) else "none"
    note = (
        "Points are paired by name, and are not brought to the same conditions: a change may be one of the set "
        "values, not of the specimen. No sensor error is taken to cancel between the runs."
    )
    table = Table(["Point", "Changed"], overview)
    results.lead = [Section("Changes", [table, Paragraph(note)])]
    results.sections = [Section("Every value", blocks)]
    return results
