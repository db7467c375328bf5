"""The report's own sections."""

from procedures.cross_check.comparison import SensorGroup
from procedures.cross_check.evaluation import METHOD, CrossChecked, amount, correction_at, whole_shared
from procedures.cross_check.parameters import Kind
from rig.method import (
    Block,
    Cell,
    Chart,
    Line,
    Paragraph,
    Requirement,
    Results,
    Section,
    Table,
    figures,
    join,
    phrase,
    units,
)

_TITLES: dict[Kind, str] = {
    "level": phrase("Temperature sensors"),
    "flow": phrase("Flow meters"),
    "zero": phrase("Pressure drops at no flow"),
}
_REQUIRED: dict[Kind, str] = {
    "level": phrase("Each temperature sensor agrees with the others within its stated accuracy."),
    "flow": phrase("Each flow meter agrees with the others within its stated accuracy."),
    "zero": phrase("With no flow, each pressure drop reads zero within its limit."),
}
_FIRST_WORDS = {"level": phrase("level"), "flow": phrase("flow"), "zero": phrase("zero")}
_AGAINST_COLLECTED = phrase("Each flow meter agrees with the collected water within its stated accuracy.")
_LEGEND = phrase(
    "A correction is added to the sensor's reading, on top of its own calibration. A drift is how much more it reads, "
    "against the others, than at its last cross-check."
)


def add_sections(results: Results, outcome: CrossChecked) -> None:
    results.method = phrase("Comparison of a rig's sensors in place, with no heat exchanged")
    if not outcome.comparisons:
        return
    results.requirements = [_requirement(results, each) for each in outcome.comparisons]
    results.lead = [Section(phrase("Sensors"), [_overview(results, outcome), Paragraph(_LEGEND)])]
    for each in outcome.comparisons:
        if each.kind == "zero":
            shared = []
        else:
            shared = [_what_is_shared(outcome, each)]
        results.sections.append(Section(_TITLES[each.kind], [*shared, *_details(each)]))


def _requirement(results: Results, comparison: SensorGroup) -> Requirement:
    checks = {role: results.checks[f"{role}.correction"] for role in comparison.roles}
    worst = max(checks, key=lambda role: checks[role].value / checks[role].limit)
    check = checks[worst]
    size = amount(comparison, check.value, comparison.uncertainty(comparison.roles.index(worst)).max())
    found = phrase(
        "{sensor} is off most, by {size} (required: {limit})",
        sensor=worst,
        size=figures.stated(size),
        limit=figures.compared(check)[1],
    )
    is_collected = comparison.kind == "flow" and comparison.readings.known is not None
    text: str
    if is_collected:
        text = _AGAINST_COLLECTED
    else:
        text = _REQUIRED[comparison.kind]
    return Requirement(text, found, list(checks.values()), METHOD)


def _overview(results: Results, outcome: CrossChecked) -> Table:
    rows: list[list[str | Cell]] = []
    for comparison in outcome.comparisons:
        for index, (role, sensor) in enumerate(comparison.readings.sensors.items()):
            drift = "–"
            if value := results.summary.get(f"{role}.drift"):
                drift = phrase("{size} since {date}", size=figures.stated(value), date=sensor.cross_checked_on)
            basis = phrase("stated accuracy")
            if sensor.calibrated_on:
                basis = phrase("calibration of {date}", date=sensor.calibrated_on)
            correction = figures.stated(results.summary[f"{role}.correction"])
            limit = figures.compared(comparison.check(index))[1]
            state = _state(outcome, comparison, index)
            rows.append([role, outcome.serial(comparison, role), correction, limit, drift, basis, state])
    headings = [phrase("Sensor"), phrase("Serial"), phrase("Largest correction"), phrase("Limit"), phrase("Drift")]
    return Table([*headings, phrase("Source of its accuracy"), phrase("Result")], rows)


def _state(outcome: CrossChecked, comparison: SensorGroup, index: int) -> Cell:
    if outcome.is_corrected(comparison, index) and outcome.serial(comparison, comparison.roles[index]):
        return Cell(phrase("corrected"), "good")
    if comparison.check(index).passed is False:
        return Cell(phrase("FAULT"), "bad")
    return Cell(phrase("not corrected"), "doubt")


def _what_is_shared(outcome: CrossChecked, comparison: SensorGroup) -> Paragraph:
    size = figures.two_digits(whole_shared(outcome, comparison).value, _unit_of_corrections(comparison))
    if comparison.readings.known is not None:
        text = phrase("The meters are set to the collected water. They share its uncertainty of ± {size}.", size=size)
        return Paragraph(text)
    text = phrase(
        "These sensors are matched to each other, which does not make them right. Together they may still be off by "
        "± {size}. That stays in the uncertainty of every reading, and cancels only between them.",
        size=size,
    )
    return Paragraph(text)


def _unit_of_corrections(comparison: SensorGroup) -> units.Unit:
    if comparison.kind == "flow":
        return units.unit("%")
    return units.unit("K")


def _details(comparison: SensorGroup) -> list[Block]:
    unit = units.unit(comparison.shown_in)
    readings = comparison.readings
    columns = range(len(comparison.roles))
    rows = [
        [_label(name), unit.show(value, 5), *(figures.stated(correction_at(comparison, i, row)) for i in columns)]
        for row, (name, value) in enumerate(zip(readings.points, comparison.common, strict=True))
    ]
    if readings.known is None:
        against = phrase("Common value")
    else:
        against = phrase("Known value")
    table = Table([phrase("Point"), against, *comparison.roles], rows, phrase("Corrections"))
    if len(readings.points) < 2 or comparison.kind == "zero":
        return [table]
    x = unit.from_base(comparison.common)
    lines = []
    of_corrections = _unit_of_corrections(comparison)
    scale = 1 / of_corrections.gain
    for index, role in enumerate(comparison.roles):
        found = scale * comparison.in_terms(comparison.corrections[:, index])
        fitted = scale * comparison.in_terms(comparison.line(index)(readings.before[:, index]))
        lines.append(Line(role, x, found, "points", scale * comparison.uncertainty(index), colour=index))
        lines.append(Line("", x[x.argsort()], fitted[x.argsort()], colour=index))
    title = phrase("{sensors}: corrections, with their uncertainty", sensors=_TITLES[comparison.kind])
    y_label = phrase("Correction, {unit}", unit=of_corrections.symbol)
    return [table, Chart(title, join(", ", [against, unit.symbol]), y_label, lines)]


def _label(name: str) -> str:
    """Return a point's name, whose first word can be translated."""
    for kind, word in _FIRST_WORDS.items():
        if name.startswith(kind):
            return join("", [word, name.removeprefix(kind)])
    return name
