"""The report's own sections."""

from dataclasses import replace

from procedures.cross_check.comparison import SensorGroup
from procedures.cross_check.evaluation import CrossChecked, correction_at, whole_shared
from procedures.cross_check.parameters import Kind
from rig.method import Block, Cell, Chart, Line, Paragraph, Results, Section, Table, figures, units

_TITLES: dict[Kind, str] = {"level": "Temperature sensors", "flow": "Flow meters", "zero": "Pressure drops at no flow"}
_SYMBOLS = {
    "Correction": "what is added to the sensor's reading, on top of its own calibration",
    "Drift": "how much more the sensor reads, against the others, than at its last cross-check",
    "±": "expanded uncertainty, k = 2",
}


def add_sections(results: Results, outcome: CrossChecked) -> None:
    results.method = "Comparison of a rig's sensors in place, with no heat exchanged"
    results.symbols = dict(_SYMBOLS)
    if outcome.comparisons:
        shared = [_what_is_shared(outcome, each) for each in outcome.comparisons if each.kind != "zero"]
        results.lead = [Section("Sensors", [_overview(results, outcome), *shared])]
        results.sections = [Section(_TITLES[each.kind], _details(each)) for each in outcome.comparisons]


def _overview(results: Results, outcome: CrossChecked) -> Table:
    rows: list[list[str | Cell]] = []
    for comparison in outcome.comparisons:
        for index, (role, sensor) in enumerate(comparison.readings.sensors.items()):
            check = comparison.check(index)
            drift = results.summary.get(f"{role}.drift")
            state = Cell("not corrected", "doubt") if check.passed is not False else Cell("FAULT", "bad")
            recorded = outcome.is_corrected(comparison, index) and outcome.serial(comparison, role)
            rows.append(
                [
                    role,
                    outcome.serial(comparison, role),
                    figures.stated(results.summary[f"{role}.correction"]),
                    figures.compared(check)[1],
                    f"{figures.stated(drift)} since {sensor.cross_checked_on}" if drift else "–",
                    f"record of {sensor.calibrated_on}" if sensor.calibrated_on else "stated accuracy",
                    Cell("corrected", "good") if recorded else state,
                ]
            )
    return Table(["Sensor", "Serial", "Largest correction", "Limit", "Drift", "Builds on", "Result"], rows)


def _what_is_shared(outcome: CrossChecked, comparison: SensorGroup) -> Paragraph:
    shared = whole_shared(outcome, comparison)
    lead = _TITLES[comparison.kind]
    size = figures.stated(replace(shared, value=float(f"{shared.value:.2g}")))
    if comparison.readings.known is not None:
        return Paragraph(f"{lead} are set to what was collected. They share its uncertainty of ± {size}.")
    return Paragraph(
        f"{lead} are matched to each other, which does not make them right. Together they may still be off by "
        f"± {size}. That stays in the uncertainty of every reading, and cancels only between them."
    )


def _details(comparison: SensorGroup) -> list[Block]:
    unit = units.unit(comparison.shown_in)
    readings = comparison.readings
    columns = range(len(comparison.roles))
    rows = [
        [name, unit.show(value, 5), *(figures.stated(correction_at(comparison, i, row)) for i in columns)]
        for row, (name, value) in enumerate(zip(readings.points, comparison.common, strict=True))
    ]
    against = "Common value" if readings.known is None else "Known value"
    table = Table(["Point", against, *comparison.roles], rows, "Corrections")
    if len(readings.points) < 2 or comparison.kind == "zero":
        return [table]
    x = unit.from_base(comparison.common)
    lines = []
    scale, label = (100, "%") if comparison.kind == "flow" else (1, "K")
    for index, role in enumerate(comparison.roles):
        found = scale * comparison.in_terms(comparison.corrections[:, index])
        fitted = scale * comparison.in_terms(comparison.line(index)(readings.before[:, index]))
        lines.append(Line(role, x, found, "points", scale * comparison.uncertainty(index), colour=index))
        lines.append(Line("", x[x.argsort()], fitted[x.argsort()], colour=index))
    title = f"{_TITLES[comparison.kind]}: corrections at {', '.join(readings.points)}"
    return [table, Chart(title, f"{against.lower()}, {unit.symbol}", f"correction, {label}", lines)]
