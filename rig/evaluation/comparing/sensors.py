"""Compares calibrations sensor by sensor. A sensor is identified by its serial number, whatever its channel."""

from rig.calibration.history import drifts
from rig.evaluation.comparing.comparison import Comparison
from rig.evaluation.report import figures
from rig.ground.errors import BadInput
from rig.verdict.blocks import Cell, Paragraph, Section, Table
from rig.verdict.results import Point, Results, Value

_NOTE = (
    "A change is how much more the sensor reads than it did. It follows from the two calibration records, which allow "
    "for the wells, so swapped points count too. An error that both records name, such as one reference's, cancels."
)


def sensor_by_sensor(comparison: Comparison) -> Results:
    first = comparison.runs[0]
    results = Results(list_points=False)
    rows: list[list[str | Cell]] = []
    sentences = []
    for run in comparison.runs[1:]:
        later = run.records
        common = [key for key in first.records if key in later and later[key].unit.base == first.records[key].unit.base]
        if not common:
            raise BadInput(f"{run.folder} and {first.folder} have no sensor in common; give runs of the same sensors")
        for key, record in {**first.records, **later}.items():
            if key not in common:
                results.warnings.append(f"Only one of {first.label} and {run.label} has {record.table.serial}.")
        moved = []
        for key in common:
            record = later[key]
            point = Point(f"{run.label}: {record.table.serial}")
            judged = "invalid" not in (first.records[key].verdict, record.verdict)
            for drift in drifts(first.records[key], record):
                at = record.unit.show(drift.at)
                change = Value(drift.size, record.unit.difference.base, drift.uncertainty, "k2")
                point.values[f"{at}_change"] = change
                check = point.checks[f"{at}_changed"] = comparison.changed(change, judged=judged)
                rows.append([run.label, record.table.serial, at, figures.stated(change), comparison.word(check)])
            if any(check.passed for check in point.checks.values()):
                moved.append(record.table.serial)
            results.points.append(point)
        if moved:
            named = f": {', '.join(moved)}"
        else:
            named = ""
        count = f"{len(moved)} of {len(common)} sensors have changed by more than the expanded uncertainty"
        sentences.append(f"{run.label} against {first.label}: {count}{named}.")
    results.statement = "\n".join(sentences)
    results.lead = [Section("Changes", [Table(["Run", "Sensor", "At", "Change", ""], rows), Paragraph(_NOTE)])]
    return results
