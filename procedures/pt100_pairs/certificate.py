"""One certificate for each pair or single sensor, and the report of the whole run, with the same sections."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from procedures.pt100_pairs import checks, verdict
from procedures.pt100_pairs.budget_tables import budget_tables
from procedures.pt100_pairs.curves import Curve
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.levels import Level
from procedures.pt100_pairs.pairs import Pair
from procedures.pt100_pairs.reference import Reference
from rig.method import (
    Array,
    Block,
    Cell,
    Certificate,
    Chart,
    Line,
    Paragraph,
    Results,
    Section,
    Table,
    Value,
    figures,
    platinum,
    steadiness_table,
)

# The title and the method, by whether there is only a display to go by, and whether there are pairs.
_KINDS = {
    (False, True): (
        "Calibration certificate",
        "Comparison of platinum sensors with a reference; curves by IEC 60751, the pair's limit by EN 1434-1",
    ),
    (False, False): ("Calibration certificate", "Comparison of a sensor with a reference; curve by IEC 60751"),
    (True, True): (
        "Matching certificate",
        "Matching of platinum sensors to each other in a block, with no reference thermometer; curves by IEC 60751",
    ),
    (True, False): (
        "Certificate of comparison and matching",
        "Comparison of a sensor with a block's display, with no reference thermometer; curve by IEC 60751",
    ),
}
_SYMBOLS = {
    "R0, A, B": "a sensor's constants: its resistance at t °C is R0 · (1 + A·t + B·t²)",
    "deviation": "the temperature that the curve of IEC 60751 gives for the sensor's resistance, less the reference",
    "Δt": "the temperature of the warmer sensor, less that of the colder",
    "U, ±": "expanded uncertainty, k = 2",
    "swapped": "measured after the sensors had changed wells, which cancels the wells' difference",
    "again": "the first point, repeated at the end to show drift",
}
_VERDICTS = {"pass": Cell("PASS", "good"), "fail": Cell("FAIL", "bad"), "none": Cell("no limit applied")}


def add_documents(results: Results, found: Calibration, proposed: Sequence[Pair]) -> None:
    settings = found.settings
    results.conditions = {"Immersion depth": ""}
    if found.assumes_bath:
        results.conditions["Bath"] = ""
    if found.date and found.data.source == "table":
        results.conditions["date_of_test"] = f"{found.date:%Y-%m-%d}"
    _add_title(results, found, settings.tested)
    if not found.curves:
        return
    items = [item for item in (*settings.pairs, *((each,) for each in settings.sensors)) if item[0] in found.curves]
    results.certificates = [_certificate(item, found.for_customer()) for item in items]
    _add_sections(results, found, list(found.curves))
    rows: list[list[str | Cell]] = []
    for item, each in zip(items, results.certificates, strict=True):
        outcome = _VERDICTS.get(each.results.verdict) or Cell(each.results.verdict.upper(), "doubt")
        rows.append([each.name, found.name(*item), outcome])
    overview: list[Block] = [Table(["Certificate", "Channels", "Its own verdict"], rows)]
    if proposed:
        overview.append(_pair_table(proposed, found, "A better pairing of these sensors, which no verdict is about"))
    results.lead.insert(0, Section("Certificates", overview))


def _add_title(results: Results, found: Calibration, sensors: Sequence[str]) -> None:
    has_pairs = any(len(found.settings.item_of(sensor)) == 2 for sensor in sensors)
    results.title, results.method = _KINDS[all(map(found.is_matched, sensors)), has_pairs]
    results.symbols = dict(_SYMBOLS)


def _certificate(sensors: Sequence[str], found: Calibration) -> Certificate:
    results = verdict.judge(found, sensors)
    _add_title(results, found, sensors)
    _add_sections(results, found, sensors)
    readings = found.block_of(sensors[0])
    role = readings.reference_role
    reference = "Reference thermometer" if readings.thermometer else "The display of the dry-block"
    if serial := found.serial(role):
        reference += f", serial {serial}"
    bound = float(found.as_found[sensors[0]].reference.bound.max())
    places = ("Warmer sensor", "Colder sensor") if len(sensors) == 2 else ("Sensor",)
    return Certificate(
        " + ".join(map(found.name, sensors)),
        results,
        {place: _identity(sensor, found) for place, sensor in zip(places, sensors, strict=True)},
        [*sensors, role],
        list(sensors),
        {role: f"{reference}, taken to be within ± {bound:.2g} K"},
    )


def _type_of(sensor: str, found: Calibration) -> str:
    """An instrument that gives only degrees does not say what it reads."""
    channel = found.job.channels[sensor]
    if nominal := found.block_of(sensor).nominal.get(sensor):
        return f"Pt{nominal:g}"
    return channel.sensor or channel.description or "type not stated"


def _identity(sensor: str, found: Calibration) -> str:
    """It is empty without a serial number, which keeps the certificate from being issued."""
    return found.serial(sensor) and f"{_type_of(sensor, found)}, serial {found.serial(sensor)}"


def _add_sections(results: Results, found: Calibration, sensors: Sequence[str]) -> None:
    pairs = [pair for pair in found.pairs if pair.sensors[0] in sensors]
    by_block = [[found.as_found[s] for s in sensors if s in each.block.sensors] for each in found.blocks]
    groups = [curves for curves in by_block if curves]
    results.lead = [Section("Pairs" if len(pairs) > 1 else "The pair", _pairs(pairs, found))] if pairs else []
    as_found = [block for curves in groups for block in _as_found(curves, found)]
    results.lead.append(Section("Sensors as found" if len(sensors) > 1 else "The sensor as found", as_found))
    results.lead.append(Section("Constants", _constants(sensors, found)))
    charts: list[Block] = [_pair_chart(pair, found) for pair in pairs]
    charts += [_deviation_chart(curves, found, results) for curves in groups]
    results.sections = [
        Section("Points as read", [*(_as_read(curves, found) for curves in groups), *_criteria(sensors, found)]),
        Section("Errors over the range", charts),
        Section("Uncertainty budget", budget_tables(sensors, pairs, found)),
    ]


def _constants(sensors: Sequence[str], found: Calibration) -> list[Block]:
    curves = [found.curves[sensor] for sensor in sensors if not found.unsound(sensor)]
    if not curves:
        return [Paragraph("None are given, since the measurement is unsound.")]
    rows = []
    for curve in curves:
        sensor = curve.sensor
        t = found.as_found[sensor].t
        names = dict.fromkeys(filter(None, [found.name(sensor), found.serial(sensor)]))
        constants = [f"{curve.r0:.5f}", f"{curve.a:.6e}", f"{curve.b:.5e}"]
        constants[curve.constants :] = [f"{text} (standard)" for text in constants[curve.constants :]]
        span = f"{t[0]:z.1f} to {t[-1]:z.1f} °C"
        uncertainty = f"± {curve.overall_uncertainty():#.2g} K"
        in_class = "not judged" if found.is_matched(sensor) else checks.best_class(found.as_found[sensor])
        identity = [", ".join(names), _type_of(sensor, found)]
        rows.append([*identity, *constants, span, uncertainty, in_class or "none shown"])
    headings = ["Sensor", "Type", "R0, Ω", "A, 1/K", "B, 1/K²", "Range", "U (k = 2)", "Class as found"]
    text = "R = R0 · (1 + A·t + B·t²), with the C of IEC 60751 below 0 °C. U is that of a temperature read with them."
    if found.date and not found.lacks_of(sensors):
        due = found.date + timedelta(seconds=found.settings.valid_for)
        text += f" Measured on {found.date:%Y-%m-%d}, and due again on {due:%Y-%m-%d}."
    matchings = dict.fromkeys(_matching(curve.reference) for curve in curves if curve.reference.matched_to)
    return [Table(headings, rows), Paragraph(text), *map(Paragraph, matchings)]


def _matching(reference: Reference) -> str:
    count = len(reference.matched_to)
    mean = f"the mean of {count} sensors in the block" if count > 1 else "the sensor that is nearest to the display"
    basis = "the sensors' stated accuracy, and the display" if reference.on_their_word else "the display"
    return (
        f"The constants match the sensors to each other, and do not take over the display's error: "
        f"they refer to {mean}. That may itself be off by {reference.bound.max():.2g} K, "
        f"going by {basis}, and U includes this."
    )


def _pair_table(pairs: Sequence[Pair], found: Calibration, title: str = "") -> Table:
    rows: list[list[str | Cell]] = []
    for pair in pairs:
        check = checks.error_of(pair, found)
        i = pair.worst
        top = None if check.passed or check.obstacle else pair.good_up_to()
        outcome = figures.outcome(check)
        error = figures.stated(Value(float(pair.error[i]), "K", float(pair.uncertainty[i])))
        rows.append(
            [
                found.name(*pair.sensors),
                f"{pair.warm[i]:z.1f} / {pair.cold[i]:z.1f} °C",
                f"{error} ({100 * pair.error[i] / pair.difference[i]:+.2f} %)",
                f"{pair.limit[i]:.3f} K ({100 * pair.limit[i] / pair.difference[i]:.2f} %)",
                f"{100 * pair.ratio:.0f} %",
                Cell(str(outcome.text) + ("" if top is None else f"; good up to {top:z.1f} °C"), outcome.tone),
            ]
        )
    return Table(["Warmer / colder", "Worst at", "Error", "Limit", "Share", "Result"], rows, title)


def _pairs(pairs: Sequence[Pair], found: Calibration) -> list[Block]:
    settings = found.settings
    least, most = settings.differences
    texts = []
    for pair in pairs:
        low, high = pair.span
        what = "The error of the difference on the standard curve"
        if pair.matched:
            what = "The error that the mismatch of the two sensors gives a difference"
        text = (
            f"{what}, from {low:.4g} to {high:.4g} °C and for differences Δt of {least:g} to "
            f"{min(most, high - low):.4g} K, against ± (0.5 + 3 · {least:g} K / Δt) %. A limit is met, or not met, "
            "only by more than the uncertainty."
        )
        if high - least > (hot := settings.small_differences_up_to):
            text += f" With the colder sensor above {hot:g} °C, only Δt above 10 K counts (unconfirmed)."
        texts.append(text)
    return [_pair_table(pairs, found), *map(Paragraph, dict.fromkeys(texts))]


def _pair_chart(pair: Pair, found: Calibration) -> Chart:
    differences, group = np.unique(pair.difference, return_inverse=True)

    def extreme(which: np.ufunc, values: Array) -> Array:
        each = np.full(len(differences), np.nan)
        which.at(each, group, values)
        return each

    limit = extreme(np.fmax, pair.limit)
    band = extreme(np.fmin, pair.error - pair.uncertainty), extreme(np.fmax, pair.error + pair.uncertainty)
    lines = [
        Line("highest and lowest", differences, extreme(np.fmax, pair.error), envelope=band, colour=0),
        Line("", differences, extreme(np.fmin, pair.error), colour=0),
        Line("limit" if pair.matched else "EN 1434 limit", differences, limit, "limit", colour=1),
        Line("", differences, -limit, "limit", colour=1),
        Line("worst point", [pair.difference[pair.worst]], [pair.error[pair.worst]], "points", colour=6),
    ]
    what = "Mismatch" if pair.matched else "Error"
    title = f"{what} of pair {found.name(*pair.sensors)} over all temperatures, with its uncertainty"
    return Chart(title, "Δt, K", "error, K", lines)


def _as_found(curves: Sequence[Curve], found: Calibration) -> list[Block]:
    readings = curves[0].found
    rows = []
    notes = []
    for curve in curves:
        sensor = curve.sensor
        name = found.name(sensor)
        levels = range(len(curve.t))
        if sensor in readings.nominal:
            ohms = platinum.resistance(curve.t + curve.deviation, curve.nominal)
            rows.append([f"{name}: resistance", *(f"{each:.4f} Ω" for each in ohms)])
        rows.append([f"{name}: deviation", *(figures.stated(verdict.deviation_at(curve, level)) for level in levels)])
        if curve.residuals is not None:
            rows.append([f"{name}: residual", *(f"{each:+z.4f} K" for each in curve.residuals)])
        if change := found.changes.get(sensor):
            sizes = verdict.changes_of(sensor, found)
            cells = (figures.stated(sizes[level]) if level in sizes else "–" for level in levels)
            rows.append([f"{name}: change since {change.since.table.date:%Y-%m-%d}", *cells])
            notes.append(f"The change is how much more {name} reads than it did then ({change.since.origin}).")
    if swaps := [found.swaps[curve.sensor].wells for curve in curves if curve.sensor in found.swaps]:
        wells = zip(readings.levels, np.max(swaps, axis=0), strict=True)
        rows.append(["between the wells", *("–" if each.shift is None else f"{size:.3f} K" for each, size in wells)])
        notes.append("The wells' difference is taken out of these figures. The annex has each point as it was read.")
    if readings.drift is not None:
        by_sensor = dict(zip(readings.block.sensors, readings.drift, strict=True))
        drifts = (f"{found.name(curve.sensor)} {by_sensor[curve.sensor]:+z.3f} K" for curve in curves)
        notes.append(f"Drift when the first point was repeated: {', '.join(drifts)}.")
    title = "Against the reference thermometer" if readings.thermometer else "Against the block's display"
    if len(found.blocks) > 1 and not found.by_serial:
        title += f", in {found.job.name_for(readings.block.name)}"
    table = Table(["Reference", *(f"{t:z.3f} °C" for t in readings.temperatures)], rows, title)
    return [table, Paragraph(" ".join(notes))] if notes else [table]


def _deviation_chart(curves: Sequence[Curve], found: Calibration, results: Results) -> Chart:
    t = curves[0].measured_range()
    names = [found.name(curve.sensor) for curve in curves]
    lines = []
    for colour, (name, curve) in enumerate(zip(names, curves, strict=True)):
        lines.append(Line(name, curve.t, curve.deviation, "points", curve.deviation_uncertainty, colour=colour))
        lines.append(Line("", t, curve.error(t), colour=colour))
    if any(f"{curve.sensor}.deviation" in results.checks for curve in curves):
        ends = [t[0] - 1, t[-1] + 1]
        limit = found.settings.sensor_limit
        lines += [Line(label, ends, [y, y], "limit", colour=8) for label, y in (("limit", limit), ("", -limit))]
    return Chart(
        f"Deviation as found, with its uncertainty: {', '.join(names)}", "reference, °C", "deviation, K", lines
    )


def _criteria(sensors: Sequence[str], found: Calibration) -> list[Block]:
    point = next((point for point in found.data.points if point.hold), None)
    if point is None or point.hold is None:
        return []
    rule = point.hold.rule
    roles = found.roles_for(sensors)
    own = replace(rule, criteria=tuple(each for each in rule.criteria if each.role in roles))
    caption = Paragraph(f"Each point has its own set value. These criteria are those of point {point.name}.")
    return [caption, steadiness_table(own, found.data)]


def _as_read(curves: Sequence[Curve], found: Calibration) -> Block:
    readings = curves[0].found

    def cell(level: Level, sensor: str) -> str:
        place = readings.block.sensors.index(sensor)
        deviation = f"{level.deviation[place]:+z.4f} K"
        return f"{level.ohms[place]:.4f} Ω, {deviation}" if sensor in readings.nominal else deviation

    rows = [
        [name, f"{level.reference:z.3f} °C", *(cell(level, curve.sensor) for curve in curves)]
        for name, level in readings.points.items()
    ]
    title = "Each sensor as it was read, with its deviation"
    return Table(["Point", "Reference", *(found.name(curve.sensor) for curve in curves)], rows, title)
