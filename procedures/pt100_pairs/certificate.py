"""One certificate for each pair or single sensor, and the report of the whole run, with the same sections."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from procedures.pt100_pairs import charts, checks, requirements, technical_record, verdict
from procedures.pt100_pairs.curves import Curve
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.levels import BlockReadings
from procedures.pt100_pairs.pairs import Pair
from procedures.pt100_pairs.reference import Reference
from rig.method import (
    Block,
    Cell,
    Certificate,
    Numeric,
    Paragraph,
    Results,
    Section,
    Table,
    Value,
    figures,
    join,
    phrase,
    platinum,
    plural,
    units,
)

TITLE = phrase("Calibration certificate")
# The title and the method, by whether there is only a display to go by, and whether there are pairs.
_KINDS = {
    (False, True): (TITLE, phrase("Comparison of a pair of platinum sensors with a reference (IEC 60751, EN 1434-1)")),
    (False, False): (TITLE, phrase("Comparison of a platinum sensor with a reference (IEC 60751)")),
    (True, True): (
        phrase("Matching certificate"),
        phrase("Comparison of platinum sensors with each other, without a reference thermometer (IEC 60751)"),
    ),
    (True, False): (
        phrase("Certificate of comparison and matching"),
        phrase("Comparison of a platinum sensor with the display of a block calibrator (IEC 60751)"),
    ),
}
_VERDICTS = {
    "pass": Cell(phrase("PASS"), "good"),
    "fail": Cell(phrase("FAIL"), "bad"),
    "invalid": Cell(phrase("INVALID"), "doubt"),
    "incomplete": Cell(phrase("INCOMPLETE"), "doubt"),
    "none": Cell(phrase("no limit applied")),
}
_SENSOR = phrase("Sensor")
_ACROSS = 5  # temperatures side by side on A4
_KELVIN = units.unit("K")


def add_documents(results: Results, found: Calibration, proposed: Sequence[Pair]) -> None:
    settings = found.settings
    results.conditions = {phrase("Immersion depth"): ""}
    if found.assumes_bath:
        results.conditions[phrase("Bath")] = ""
    if found.date and found.data.source == "table":
        results.conditions["date_of_test"] = phrase("{date}", date=found.date.date())
    _add_title(results, found, settings.tested)
    if not found.curves:
        return
    items = [item for item in (*settings.pairs, *((each,) for each in settings.sensors)) if item[0] in found.curves]
    results.certificates = [_certificate(item, found.for_customer()) for item in items]
    _add_sections(results, found, list(found.curves))
    rows: list[list[str | Cell]] = [
        [each.name, found.name(*item), _VERDICTS[each.results.verdict]]
        for item, each in zip(items, results.certificates, strict=True)
    ]
    overview = Table([phrase("Certificate"), phrase("Channels"), phrase("Result")], rows)
    results.lead.insert(0, Section(phrase("Certificates"), [overview]))
    if proposed:
        results.lead[0].blocks.append(_proposal(proposed, found))


def _add_title(results: Results, found: Calibration, sensors: Sequence[str]) -> None:
    has_pairs = any(len(found.settings.item_of(sensor)) == 2 for sensor in sensors)
    results.title, results.method = _KINDS[all(map(found.is_matched, sensors)), has_pairs]


def _certificate(sensors: Sequence[str], found: Calibration) -> Certificate:
    results = verdict.judge(found, sensors)
    _add_title(results, found, sensors)
    _add_sections(results, found, sensors)
    role = found.block_of(sensors[0]).reference_role
    places: tuple[str, ...]
    if len(sensors) == 2:
        places = (phrase("Warmer sensor"), phrase("Colder sensor"))
    else:
        places = (_SENSOR,)
    return Certificate(
        " + ".join(map(found.name, sensors)),
        results,
        {place: _identity(sensor, found) for place, sensor in zip(places, sensors, strict=True)},
        [*sensors, role],
        list(sensors),
        {role: _reference(sensors[0], found)},
    )


def _reference(sensor: str, found: Calibration) -> str:
    readings = found.block_of(sensor)
    reference = _kind_of_reference(readings)
    if serial := found.serial(readings.reference_role):
        reference = _with_serial(reference, serial)
    bound = figures.two_digits(float(found.as_found[sensor].reference.bound.max()), _KELVIN)
    return phrase("{reference}, with an error of at most {bound}", reference=reference, bound=bound)


def _kind_of_reference(readings: BlockReadings) -> str:
    if readings.thermometer:
        return phrase("Reference thermometer")
    return phrase("Display of the block calibrator")


def _with_serial(kind: str, serial: str) -> str:
    return phrase("{kind}, serial {serial}", kind=kind, serial=serial)


def _type_of(sensor: str, found: Calibration) -> str:
    """An instrument that gives only degrees does not say what it reads."""
    channel = found.job.channels[sensor]
    if nominal := found.block_of(sensor).nominal.get(sensor):
        return f"Pt{nominal:g}"
    return (channel.sensor or "").capitalize() or channel.description or phrase("type not stated")


def _identity(sensor: str, found: Calibration) -> str:
    """It is empty without a serial number, which keeps the certificate from being issued."""
    return found.serial(sensor) and _with_serial(_type_of(sensor, found), found.serial(sensor))


def _add_sections(results: Results, found: Calibration, sensors: Sequence[str]) -> None:
    groups = found.by_block(sensors)
    results.requirements = requirements.of(results, found, sensors)
    if results.requirements:
        results.decision_rule = requirements.DECISION_RULE
    as_found: list[Block] = [table for curves in groups for table in _as_found(curves, found)]
    as_found.append(Paragraph(join(" ", _about_deviations(sensors, found))))
    results.lead = [Section(phrase("Measured values"), as_found)]
    results.sections = [Section(phrase("Constants"), _constants(sensors, found))]
    pictures = [charts.of_pair(pair, found) for pair in found.pairs_of(sensors)]
    pictures += [charts.of_sensors(curves, found, results) for curves in groups]
    is_sound = not any(map(found.unsound, sensors))
    if is_sound and len(groups[0][0].t) <= _ACROSS:  # else a certificate's two pages have no room for it
        results.sections.append(Section("", [pictures.pop(0)]))
    results.record = technical_record.sections(found, sensors, pictures)


def _as_found(curves: Sequence[Curve], found: Calibration) -> Iterator[Table]:
    readings = curves[0].found
    rows = [row for curve in curves for row in _rows_of(curve, found)]
    heading = _kind_of_reference(readings)
    temperatures = []
    for t, uncertainty in zip(curves[0].t, curves[0].deviation_uncertainty, strict=True):
        temperatures.append(figures.rounded(Value(float(t), "degC", float(uncertainty))))
    if len(found.blocks) > 1 and not found.by_serial:
        title = found.job.name_for(readings.block.name)
    else:
        title = ""
    for first in range(0, len(temperatures), _ACROSS):
        some = slice(first, first + _ACROSS)
        yield Table([heading, *temperatures[some]], [[label, *cells[some]] for label, cells in rows], title)


def _rows_of(curve: Curve, found: Calibration) -> Iterator[tuple[str, list[str]]]:
    """Yield each of a sensor's rows as its label, and a cell for each temperature."""
    sensor = curve.sensor
    name = found.name(sensor)
    levels = range(len(curve.t))
    if sensor in curve.found.nominal:
        ohms = platinum.resistance(curve.t + curve.deviation, curve.nominal)
        yield phrase("{sensor}: resistance", sensor=name), [Numeric(f"{each:.4f} Ω") for each in ohms]
    deviations = [figures.stated(verdict.deviation_at(curve, level)) for level in levels]
    yield phrase("{sensor}: deviation", sensor=name), deviations
    if change := found.changes.get(sensor):
        sizes = verdict.changes_of(sensor, found)
        label = phrase("{sensor}: change since {date}", sensor=name, date=change.since.table.date.date())
        yield label, [figures.stated(sizes[level]) if level in sizes else "–" for level in levels]


def _about_deviations(sensors: Sequence[str], found: Calibration) -> Iterator[str]:
    yield phrase("A deviation is how much too high the sensor reads on the standard curve of IEC 60751.")
    if any(
        sensor in found.swaps and not found.seems_unmoved(sensor) and not found.unsound(sensor) for sensor in sensors
    ):
        yield phrase("The sensors were measured in two wells of the block, which cancels the difference between them.")
    if not found.settings.budget:
        yield phrase("The uncertainty does not cover stem conduction, hysteresis, self-heating or drift in use.")


def _constants(sensors: Sequence[str], found: Calibration) -> list[Block]:
    curves = [found.curves[sensor] for sensor in sensors if not found.unsound(sensor)]
    if not curves:
        return [Paragraph(phrase("No constants are given, since the measurement is not valid."))]
    headings = [_SENSOR, phrase("Type"), *map(Numeric, ("R0, Ω", "A, 1/K", "B, 1/K²")), phrase("Range")]
    headings += [phrase("Uncertainty"), phrase("Class")]
    texts: list[str] = [
        phrase(
            "The resistance at t °C is R0 · (1 + A·t + B·t²), with the C of IEC 60751 below 0 °C. The uncertainty is "
            "that of a temperature which is calculated with all the digits of these constants."
        )
    ]
    texts += dict.fromkeys(_matching(curve.reference) for curve in curves if curve.reference.matched_to)
    if found.date and not found.lacks_of(sensors):
        due = found.date + timedelta(seconds=found.settings.valid_for)
        texts.append(phrase("Measured on {date}, and due again on {due}.", date=found.date.date(), due=due.date()))
    return [Table(headings, [_constants_of(curve, found) for curve in curves]), Paragraph(join(" ", texts))]


def _constants_of(curve: Curve, found: Calibration) -> list[str]:
    sensor = curve.sensor
    as_found = found.as_found[sensor]
    names = join(", ", dict.fromkeys([found.name(sensor), found.serial(sensor)]))
    constants: list[str] = [Numeric(text) for text in (f"{curve.r0:.5f}", f"{curve.a:.6e}", f"{curve.b:.5e}")]
    constants[curve.constants :] = [phrase("{value} (standard)", value=text) for text in constants[curve.constants :]]
    span = phrase("{low:z.1f} to {high:z.1f} °C", low=float(as_found.t[0]), high=float(as_found.t[-1]))
    uncertainty = join(" ", ["±", figures.two_digits(curve.overall_uncertainty(), _KELVIN)])
    in_class: str | None
    if found.is_matched(sensor):
        in_class = phrase("not judged")
    else:
        in_class = checks.best_class(as_found)
    return [names, _type_of(sensor, found), *constants, span, uncertainty, in_class or phrase("none shown")]


def _matching(reference: Reference) -> str:
    mean = plural(
        "The constants refer to the sensor that agrees best with the display, and not to the display itself.",
        "The constants refer to the mean of {count} sensors in the block, and not to its display.",
        len(reference.matched_to),
    )
    bound = figures.two_digits(float(reference.bound.max()), _KELVIN)
    if reference.on_their_word:
        doubt = phrase(
            "By the sensors' stated accuracy, that may be off by {bound}, which the uncertainty includes.", bound=bound
        )
    else:
        doubt = phrase(
            "By the display's accuracy, that may be off by {bound}, which the uncertainty includes.", bound=bound
        )
    return join(" ", [mean, doubt])


def _proposal(pairs: Sequence[Pair], found: Calibration) -> Table:
    rows: list[list[str | Cell]] = []
    for pair in pairs:
        i = pair.worst
        rows.append(
            [
                found.name(*pair.sensors),
                Numeric(f"{pair.warm[i]:z.1f} / {pair.cold[i]:z.1f} °C"),
                figures.stated(Value(float(pair.error[i]), "K", float(pair.uncertainty[i]))),
                Numeric(f"{pair.limit[i]:.3f} K"),
                figures.outcome(checks.error_of(pair, found)),
            ]
        )
    headings = [phrase("Warmer / colder"), phrase("Worst at"), phrase("Error"), phrase("Limit"), phrase("Result")]
    return Table(headings, rows, phrase("A better pairing of these sensors, which no verdict is about"))
