"""The report's own sections, which with the common ones make up §7."""

from collections.abc import Callable, Mapping, Sequence

from procedures.bn85 import characteristics
from procedures.bn85 import wording as words
from procedures.bn85.confirmations import Vouching
from procedures.bn85.errors import largest_source
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.quantities import DERIVED, SYMBOLS
from procedures.bn85.readings import StateReadings
from procedures.bn85.series import StateSeries
from procedures.bn85.standard import CONFIRMATIONS, NAME, QUANTITIES, STEADY_WINDOW, Confirmation, Method, clause
from rig.method import (
    Block,
    Cell,
    Data,
    Paragraph,
    Point,
    Results,
    Section,
    Table,
    Text,
    duration_text,
    figures,
    joined,
    steadiness_table,
)

_ACROSS = 4  # states side by side on A4
_UNSTATED = Cell("not stated", "doubt")
_SHORT = {
    "capacity": "Capacity Φ", "capacity_balance": "Φ, exact balance",
    "dt_max": "Δtmax", "dt_mean": "Δtm", "reduced_flux": "Reduced flux φ",
    "tzd": "Liquid in", "liquid_flow": "Liquid flow", "tcr": "Refrigerant in", "tcd": "Refrigerant in",
    "superheat": "Superheat", "recirculation": "Recirculation",
    **dict.fromkeys(("pcw", "pcw_absolute", "pcp", "pcp_absolute"), "Absolute pressure"),
}  # fmt: skip
_STANDINGS: dict[Vouching, Cell] = {
    "operator": Cell("yes, by the operator", "good"),
    "job": Cell("yes, by the laboratory in its job file", "good"),
    "assumed": Cell("no: nobody answered", "doubt"),
    "unrecorded": Cell("no: the run does not record that a person answered", "doubt"),
    "denied": Cell("no, says the operator", "bad"),
    "no": Cell("no", "doubt"),
}
_Row = tuple[str, Callable[[Point], str | Cell]]


def is_valid(point: Point) -> bool:
    return all(check.passed for check in point.checks.values() if check.of == "measurement")


def write(
    programme: EvaporatorProgramme,
    data: Data,
    results: Results,
    records: Mapping[str, StateReadings],
    series: list[StateSeries],
    standings: Mapping[Confirmation, Vouching],
) -> None:
    points = results.points
    results.warnings += _unreported(programme, data)
    results.method = f"{NAME}, {programme.given.test} test of a {programme.evaporator} evaporator"
    results.symbols = _symbols(programme, points)
    results.conditions = {"Refrigerant": programme.refrigerant.name, "Chilled liquid": programme.liquid.name}
    main = ("capacity", "capacity_balance", "dt_max", "dt_mean", "k", "reduced_flux")
    conditions = ["tzd", "liquid_flow", *_outlet_pressure(programme), programme.feed, "superheat", "recirculation"]
    direct = [role for role in QUANTITIES if any(role in point.values for point in points)]
    own = [Paragraph(programme.given.conclusions)] if programme.given.conclusions else []
    opinions = [Paragraph(joined([f"States {each.names}:", each.opinion])) for each in series[1:] if each.opinion]
    tables = [*_by_point(programme, points, main), *_by_point(programme, points, conditions, "Conditions")]
    results.lead = [Section("Results", tables)]
    results.sections = [
        Section("General", _general(programme, data, results, standings)),
        *characteristics.sections(series),
        Section("Maximum errors and agreement", [*_matrix(points, _checks(points)), *_remarks(points)]),
        Section("Methods and formulas", _methods(programme)),
        Section("Measured directly", _matrix(points, [_value_row(programme, role) for role in direct])),
        Section("Measured indirectly", _matrix(points, [_value_row(programme, key) for key in DERIVED])),
        Section("Steady state and readings", _readings(programme, data, records)),
    ]
    # §7 wants conclusions. They go in front only if they say more than the verdict there.
    conclusions = Section("Conclusions", [Paragraph(results.statement), *opinions, *own])
    (results.lead if opinions or own else results.sections).append(conclusions)


def _symbols(programme: EvaporatorProgramme, points: list[Point]) -> dict[str, str]:
    """Those of the derived quantities. Each measured one is explained with its instrument."""
    found = {key for point in points for key in point.values}
    symbols = {symbol: meaning for key, (symbol, meaning) in SYMBOLS.items() if key in found}
    symbols["State"] = "the standard's word for a point of the test: one set of steady conditions"
    return symbols | {f"Method {method.name}": method.title for method in reversed(programme.methods)}


def _outlet_pressure(programme: EvaporatorProgramme) -> list[str]:
    role = "pcw" if programme.has("pcw") else "pcp"
    return [f"{role}_absolute" if role in programme.given.gauge else role]


def _unreported(programme: EvaporatorProgramme, data: Data) -> list[Text]:
    given = programme.given
    channels = programme.job.channels
    keys = ["place", "tester", "measured_by", "calculated_by"]
    if data.source == "table":
        keys.insert(0, "date")
    lacking = [key for key in keys if not getattr(given, key)]
    if roles := [r for r in programme.in_use() if channels[r].resolution is None or channels[r].range is None]:
        lacking.append(f"the resolution and range of {', '.join(roles)}")
    if not lacking:
        return []
    return [words.UNREPORTED(items=lacking)]


def _general(
    programme: EvaporatorProgramme, data: Data, results: Results, standings: Mapping[Confirmation, Vouching]
) -> list[Block]:
    given = programme.given
    date = programme.given.date
    times: list[str | Cell] = [_UNSTATED] * 3
    measured = [t for point in results.points for t in (point.start, point.end) if t is not None]
    if measured:
        first = min(measured)
        last = max(measured)
        stamps = [f"{data.when(t):%Y-%m-%d %H:%M}" for t in (first, last)]
        times = [*(f"{stamp} ({data.zone})" for stamp in stamps), duration_text(last - first)]
        date = date or stamps[0][:10]
    if results.verdict in ("invalid", "incomplete"):
        conformity = Cell(f"The test does not conform to {NAME}: it is {results.verdict}.", "bad")
    elif results.deviations or data.source == "table" or any(c.accepted for c in data.checkpoints):
        conformity = Cell(f"The test was made to {NAME}, but for the deviations listed.", "doubt")
    else:
        conformity = Cell(f"The test was made in accordance with {NAME}.", "good")
    facts: dict[str, str | Cell] = {
        "Conformity": conformity,
        "Test": f"{given.test}, of a {given.evaporator} evaporator with {given.area:g} m² of surface",
        "Refrigerant": f"{programme.refrigerant.name} (properties: {programme.refrigerant.source})",
        **{
            title: f"{liquid.name} (properties: {liquid.source})"
            for title, liquid, role in (
                ("Chilled liquid", programme.liquid, "tzd"),
                ("Calorimeter liquid", programme.calorimeter_liquid, "qmk"),
                ("Condenser coolant", programme.condenser_liquid, "qmw"),
            )
            if role in programme.in_use()
        },
        "Main method": _named(programme.main),
        "Confirming method": _named(programme.confirming),
        **{"Date": date, "Place": given.place, "Tester": given.tester},
        **dict(zip(("First reading", "Last reading", "Duration"), times, strict=True)),
        **{"Measured by": given.measured_by, "Calculated by": given.calculated_by},
    }
    rows: list[list[str | Cell]] = [
        [_sentence(CONFIRMATIONS[key][0]), clause(CONFIRMATIONS[key][1]), _STANDINGS[standing]]
        for key, standing in standings.items()
    ]
    return [
        Table([], [[title, fact or _UNSTATED] for title, fact in facts.items()]),
        Table(["Precondition", "Origin", "Confirmed"], rows),
    ]


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _named(method: Method) -> str:
    return f"{method.name}, {method.title} (§{method.clause})"


def _value_row(programme: EvaporatorProgramme, key: str) -> _Row:
    channel = programme.job.channels.get(key) if key in QUANTITIES else None
    unit = channel.unit if channel and channel.unit_text != channel.unit.base else None
    gauge = ", gauge" if key in programme.given.gauge else ""
    label = DERIVED[key][1] if key in DERIVED else f"{key}: {QUANTITIES[key][0].removeprefix('the ')}{gauge}"
    return label, lambda point: figures.stated(point.values[key], unit) if key in point.values else ""


def _by_point(programme: EvaporatorProgramme, points: list[Point], keys: Sequence[str], title: str = "") -> list[Block]:
    columns = [_value_row(programme, key) for key in keys if any(key in point.values for point in points)]
    headings = [_SHORT.get(key, key) for key in keys if any(key in point.values for point in points)]
    rows: list[list[str | Cell]] = [
        [point.name if is_valid(point) else Cell(f"{point.name} (not valid)", "bad"), *(c(point) for _, c in columns)]
        for point in points
    ]
    return [Table(["State", *headings], rows, title)] if rows else []


def _matrix(points: list[Point], rows: list[_Row]) -> list[Block]:
    tables: list[Block] = []
    for first in range(0, len(points), _ACROSS):
        some = points[first : first + _ACROSS]
        cells: list[list[str | Cell]] = [[label, *map(cell, some)] for label, cell in rows]
        tables.append(Table(["", *(f"State {point.name}" for point in some)], [row for row in cells if any(row[1:])]))
    return tables


def _checks(points: list[Point]) -> list[_Row]:
    def checked(key: str) -> _Row:
        def cell(point: Point) -> str | Cell:
            if (check := point.checks.get(key)) is None:
                return ""
            (value, limit) = figures.compared(check)
            outcome = figures.outcome(check)
            return Cell(f"{value} ({limit}): {outcome.text}", outcome.tone)

        first = next((point.checks[key] for point in points if key in point.checks), None)
        return f"{first.label.capitalize()}, {first.origin}" if first else "", cell

    def method(which: str) -> list[_Row]:
        key = f"capacity_{which}"
        return [
            (DERIVED[key][1], lambda point: figures.stated(point.values[key]) if key in point.values else ""),
            checked(f"error_{which}"),
            (
                "Instrument that adds most",
                lambda point: largest_source(point.values[key]) if key in point.values else "",
            ),
        ]

    return [*method("main"), *method("confirming"), *map(checked, ("agreement", "guarantee", "guarantee_confirming"))]


def _remarks(points: list[Point]) -> list[Block]:
    rows: list[list[str | Cell]] = [[point.name, Cell(note, "doubt")] for point in points for note in point.notes]
    return [Table(["State", "Remark"], rows)] if rows else []


def _methods(programme: EvaporatorProgramme) -> list[Block]:
    given = programme.given
    feed = programme.feed
    rows = [[f"Method {_named(method)}", method.formula] for method in programme.methods]
    if programme.evaporator == "pumped":
        rows += [
            ["Capacity from the vapour flow", "Φ = qmp · (Δh + n · (hco − hc)), with n = qmc / qmp and Δh = hpo − hco"],
            ["Enthalpies", "hpo: saturated vapour at pcw; hco: saturated liquid at pcd; hc: liquid at tcd"],
            ["Exact balance (not in the standard)", "Φ − (qmc − qmp) · (hco − saturated liquid at pcw), for methods B"],
        ]
    else:
        rows += [
            ["Capacity from the vapour flow", "Φ = qmp · Δh, with Δh = hp − hc"],
            ["Enthalpies", f"hp: vapour at tcw and the outlet's pressure, at least saturated; hc: liquid at {feed}"],
        ]
    if "ps" in programme.in_use():
        rows.append(["Condenser", "hps: vapour at tps and ps; hcs: liquid at tcs"])
    if programme.evaporator == "flooded":
        rows += [
            ["Boiling temperature", f"to: dew point at {'pcp' if programme.has('pcp') else 'the mean of pcd and pcw'}"],
            ["Differences", "Δtm = dtz / ln((tzd − to) / (tzd − to − dtz)); Δtmax = tzd − to"],
        ]
    else:
        rows += [
            ["Boiling temperatures", "tod: at pcd and hc; tow: dew point at pcw"],
            ["Differences", "Δtm = (tow − tod + dtz) / ln((tzd − tod) / (tzd − tow − dtz)); Δtmax = tzd − tow"],
            ["Reduced heat flux", "φ = Φ / (area · Δtmax)"],
        ]
    if programme.evaporator == "dry":
        rows.append(["Superheat", "tcw − tow"])
    if not programme.has("dtz"):
        rows.append(["Liquid's drop", "dtz = tzd − tzw"])
    gauge = f"{', '.join(given.gauge)}: gauge, to which pb is added; any other is absolute"
    result = (
        "the main method's" if given.result == "main" else "the mean of both, where they are about equally accurate"
    )
    rows += [
        ["Heat transfer coefficient", "k = Φ / (area · Δtm)"],
        ["Pressures", gauge if given.gauge else "all are taken as absolute"],
        ["Capacity Φ in the results", result],
        ["Error of a reading (§6.2)", "δx: root-sum-square of the errors of method, instrument, sensor and reading"],
        ["Error of a property (§6.2)", "1 % of each specific heat, density and enthalpy difference"],
        ["Maximum error (§6.3)", "δY = Σ |∂Y/∂x| · δx"],
    ]
    if given.guaranteed_capacity:
        text = (
            "Φ, or its exact balance if that is less, in proportion to the guaranteed Δtmax. It meets the guarantee if "
            "it reaches it, unless the confirming method disproves that, and fails if it is short by more than its "
            "maximum error. An error of Δtmax beyond what §3 allows counts against meeting it, and with all errors "
            "against it, it may be at most 10 % short."
        )
        rows.append(["Guarantee (the standard has no rule)", text])
    return [Table([], rows)]


def _readings(programme: EvaporatorProgramme, data: Data, records: Mapping[str, StateReadings]) -> list[Block]:
    if data.source == "table" or not data.points:
        return []
    channels = programme.job.channels
    blocks: list[Block] = [Paragraph(f"A measured value is the arithmetic mean of its readings ({clause('4')}).")]
    if hold := data.points[0].hold:
        blocks.append(steadiness_table(hold.rule, data))

    def clock(t: float) -> str:
        return f"{data.when(t):%H:%M}"

    for point in data.points:
        record = records[point.name]
        start, end = point.details.get("period") or (record.times[0] - STEADY_WINDOW, record.times[-1])
        steady = f"steady from {data.when(start):%Y-%m-%d %H:%M} to {clock(end)}"
        title = f"State {point.name}: {'accepted though not steady' if point.accepted else steady}"
        cells = [[role, *(channels[role].unit.show(x, 5) for x in each)] for role, each in record.readings.items()]
        headings = ["", *map(clock, record.times)]
        if len(record.times) <= 3:  # two to a row
            half = (len(cells) + 1) // 2
            right = [*cells[half:], [""] * len(headings)]
            cells = [left + right[i] for i, left in enumerate(cells[:half])]
            headings = headings * 2
        blocks.append(Table(headings, cells, title))
    return blocks
