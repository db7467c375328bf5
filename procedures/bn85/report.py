"""The report's own sections, which with the common ones make up §7."""

from collections.abc import Callable, Mapping, Sequence

from procedures.bn85 import characteristics, formulas, requirements
from procedures.bn85 import wording as words
from procedures.bn85.confirmations import Vouching
from procedures.bn85.errors import CHECK_LABELS, largest_source
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.quantities import DERIVED
from procedures.bn85.readings import StateReadings
from procedures.bn85.series import StateSeries
from procedures.bn85.standard import CONFIRMATIONS, NAME, QUANTITIES, STEADY_WINDOW, Confirmation, clause
from rig.method import (
    Block,
    Cell,
    Check,
    Data,
    Numeric,
    Paragraph,
    Point,
    Results,
    Section,
    Table,
    Text,
    figures,
    fluids,
    for_customer,
    join,
    phrase,
    steadiness_table,
)

_ACROSS = 4  # states side by side on A4
_UNSTATED = Cell(phrase("not stated"), "doubt")
_STATE = phrase("State")
_HEADINGS = {
    "tzd": phrase("Liquid in"),
    **dict.fromkeys(("tcr", "tcd"), phrase("Refrigerant in")),
    **dict.fromkeys(("pcw", "pcw_absolute", "pcp", "pcp_absolute"), phrase("Absolute pressure")),
}
_TESTS = {"laboratory": phrase("laboratory test"), "installation": phrase("test in the installation")}
_EVAPORATORS = {
    "dry": phrase("dry evaporator"),
    "flooded": phrase("flooded evaporator"),
    "pumped": phrase("pumped evaporator"),
}
_BRINES = {
    "ethylene glycol": phrase("ethylene glycol"),
    "propylene glycol": phrase("propylene glycol"),
    "calcium chloride": phrase("calcium chloride"),
    "sodium chloride": phrase("sodium chloride"),
    "magnesium chloride": phrase("magnesium chloride"),
    "ethanol": phrase("ethanol"),
    "methanol": phrase("methanol"),
    "glycerol": phrase("glycerol"),
    "potassium acetate": phrase("potassium acetate"),
    "potassium formate": phrase("potassium formate"),
    "potassium carbonate": phrase("potassium carbonate"),
}
_STANDINGS: dict[Vouching, Cell] = {
    "operator": Cell(phrase("yes, by the operator"), "good"),
    "job": Cell(phrase("yes, by the laboratory"), "good"),
    "assumed": Cell(phrase("not confirmed"), "doubt"),
    "unrecorded": Cell(phrase("no: the run does not record that a person answered"), "doubt"),
    "denied": Cell(phrase("no, says the operator"), "bad"),
    "no": Cell(phrase("no"), "doubt"),
}
_LEGEND = phrase(
    "A state is one set of steady conditions. Δtmax is how much warmer the liquid enters than the refrigerant boils. "
    "k and φ are the capacity for each square metre of surface, and for each kelvin of Δtm and of Δtmax."
)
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
    given = programme.given
    results.method = join(", ", [NAME, _TESTS[given.test], _EVAPORATORS[given.evaporator]])
    results.conditions = {
        phrase("Refrigerant"): programme.refrigerant.name,
        phrase("Chilled liquid"): _name_of(programme.liquid),
    }
    if given.date and data.source == "table":
        results.conditions["date_of_test"] = given.date
    results.requirements = requirements.of(programme, points)
    results.decision_rule = requirements.decision_rule(programme)
    results.closing = _conformity(data, results)
    main = ("capacity", "capacity_balance", "dt_max", "dt_mean", "k", "reduced_flux")
    conditions = ["tzd", "liquid_flow", *_outlet_pressure(programme), programme.feed, "superheat", "recirculation"]
    direct = [role for role in QUANTITIES if any(role in point.values for point in points)]
    indirect = [key for key in DERIVED if key not in (*main, *conditions, "capacity_main", "capacity_confirming")]
    if points:
        results.lead = [Section(phrase("Results"), [*_by_point(programme, points, main), Paragraph(_LEGEND)])]
    results.sections = [
        Section(phrase("Conditions of each state"), _by_point(programme, points, conditions)),
        Section(phrase("Conclusions"), _conclusions(programme, series)),
        *characteristics.sections(series),
        Section(phrase("General"), _general(programme, data, results, standings)),
        Section(phrase("Maximum errors and agreement"), _matrix(points, _errors())),
        Section(phrase("Methods and formulas"), [formulas.table(programme)]),
        Section(phrase("Measured directly"), _matrix(points, [_value_row(programme, role) for role in direct])),
        Section(phrase("Measured indirectly"), _matrix(points, [_value_row(programme, key) for key in indirect])),
    ]
    results.record = [
        Section("The instrument that adds most to each maximum error", _matrix(points, _largest_sources())),
        Section("Remarks on the states", _remarks(points)),
        Section("Steady state and readings", _readings(programme, data, records)),
    ]


def _conclusions(programme: EvaporatorProgramme, series: list[StateSeries]) -> list[Block]:
    """Returns those beyond the statement on the first page."""
    texts = [
        phrase("States {states}: {opinion}", states=each.names, opinion=for_customer(each.opinion))
        for each in series[1:]
        if each.opinion
    ]
    return [Paragraph(text) for text in (*texts, programme.given.conclusions) if text]


def _conformity(data: Data, results: Results) -> str:
    if results.verdict in ("invalid", "incomplete"):
        return phrase("The test does not conform to {standard}.", standard=NAME)
    if results.deviations or data.source == "table" or any(each.accepted for each in data.checkpoints):
        return phrase("The test was made to {standard}, but for the deviations listed.", standard=NAME)
    return phrase("The test was made in accordance with {standard}.", standard=NAME)


def _name_of(liquid: fluids.Liquid) -> str:
    if liquid.substance == "water":
        return phrase("water")
    return phrase("{brine} {share:.4g} % by mass", brine=_BRINES[liquid.substance], share=100 * liquid.fraction)


def _outlet_pressure(programme: EvaporatorProgramme) -> list[str]:
    if programme.has("pcw"):
        role = "pcw"
    else:
        role = "pcp"
    if role in programme.given.gauge:
        return [f"{role}_absolute"]
    return [role]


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
    refrigerant = programme.refrigerant
    facts: dict[str, str] = {
        phrase("Heat transfer surface"): Numeric(f"{given.area:g} m²"),
        phrase("Refrigerant"): _with_source(refrigerant.name, refrigerant.source),
    }
    for title, liquid, role in (
        (phrase("Chilled liquid"), programme.liquid, "tzd"),
        (phrase("Calorimeter liquid"), programme.calorimeter_liquid, "qmk"),
        (phrase("Condenser coolant"), programme.condenser_liquid, "qmw"),
    ):
        if role in programme.in_use():
            facts[title] = _with_source(_name_of(liquid), liquid.source)
    date = given.date
    period = ""
    if measured := [t for point in results.points for t in (point.start, point.end) if t is not None]:
        first, last = (figures.local(data.utc(t), data.zone, "%Y-%m-%d %H:%M") for t in (min(measured), max(measured)))
        date = date or figures.local(data.utc(min(measured)), data.zone, "%Y-%m-%d")
        length = max(measured) - min(measured)
        period = phrase(
            "{first} – {last} ({zone}), {length:duration}", first=first, last=last, zone=data.zone, length=length
        )
    facts |= {
        phrase("Date"): date,
        phrase("First and last reading"): period,
        phrase("Place"): given.place,
        phrase("Tester"): given.tester,
        phrase("Measured by"): given.measured_by,
        phrase("Calculated by"): given.calculated_by,
    }
    rows: list[list[str | Cell]] = [
        [CONFIRMATIONS[key][0], clause(CONFIRMATIONS[key][1]), _STANDINGS[standing]]
        for key, standing in standings.items()
    ]
    return [
        Table([], [[title, fact or _UNSTATED] for title, fact in facts.items()]),
        Table([phrase("Precondition"), phrase("Clause"), phrase("Confirmed")], rows),
    ]


def _with_source(fluid: str, source: str) -> str:
    return phrase("{fluid} (properties: {source})", fluid=fluid, source=source)


def _value_row(programme: EvaporatorProgramme, key: str) -> _Row:
    if key in QUANTITIES:
        channel = programme.job.channels.get(key)
    else:
        channel = None
    if channel and channel.unit_text != channel.unit.base:
        unit = channel.unit
    else:
        unit = None
    if key in DERIVED:
        label = DERIVED[key][1]
    else:
        label = join(": ", [key, QUANTITIES[key][0]])
    if key in programme.given.gauge:
        label = phrase("{quantity}, gauge", quantity=label)
    return label, lambda point: figures.stated(point.values[key], unit) if key in point.values else ""


def _by_point(programme: EvaporatorProgramme, points: list[Point], keys: Sequence[str]) -> list[Block]:
    columns = {key: _value_row(programme, key) for key in keys if any(key in point.values for point in points)}
    headings = [_HEADINGS.get(key, label) for key, (label, _) in columns.items()]
    rows: list[list[str | Cell]] = []
    for point in points:
        name: str | Cell
        if is_valid(point):
            name = point.name
        else:
            name = Cell(phrase("{state} (not valid)", state=point.name), "bad")
        rows.append([name, *(cell(point) or "–" for _, cell in columns.values())])
    if rows:
        return [Table([_STATE, *headings], rows)]
    return []


def _matrix(points: list[Point], rows: list[_Row]) -> list[Block]:
    tables: list[Block] = []
    for first in range(0, len(points), _ACROSS):
        some = points[first : first + _ACROSS]
        cells: list[list[str | Cell]] = [[label, *map(cell, some)] for label, cell in rows]
        headings = [phrase("State {state}", state=point.name) for point in some]
        if filled := [row for row in cells if any(row[1:])]:
            tables.append(Table(["", *headings], filled))
    return tables


def _errors() -> list[_Row]:
    def capacity(which: str) -> _Row:
        key = f"capacity_{which}"
        return DERIVED[key][1], lambda point: figures.stated(point.values[key]) if key in point.values else ""

    def checked(key: str) -> _Row:
        return CHECK_LABELS[key], lambda point: _share(point.checks[key]) if key in point.checks else ""

    return [
        capacity("main"),
        checked("error_main"),
        capacity("confirming"),
        *map(checked, ("error_confirming", "agreement")),
    ]


def _share(check: Check) -> Cell:
    if check.passed is None:
        return Cell(phrase("not known"), "doubt")
    text = requirements.percent(check.value, check.limit)
    if check.passed:
        return Cell(text, "")
    return Cell(text, "bad")


def _largest_sources() -> list[_Row]:
    def row(key: str) -> _Row:
        return DERIVED[key][1], lambda point: largest_source(point.values[key]) if key in point.values else ""

    return [row("capacity_main"), row("capacity_confirming")]


def _remarks(points: list[Point]) -> list[Block]:
    rows: list[list[str | Cell]] = [[point.name, Cell(note, "doubt")] for point in points for note in point.notes]
    if rows:
        return [Table(["State", "Remark"], rows)]
    return []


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
        if point.accepted:
            title = f"State {point.name}: accepted though not steady"
        else:
            title = f"State {point.name}: steady from {data.when(start):%Y-%m-%d %H:%M} to {clock(end)}"
        cells = [[role, *(channels[role].unit.show(x, 5) for x in each)] for role, each in record.readings.items()]
        headings = ["", *map(clock, record.times)]
        if len(record.times) <= 3:  # two to a row
            half = (len(cells) + 1) // 2
            right = [*cells[half:], [""] * len(headings)]
            cells = [left + right[i] for i, left in enumerate(cells[:half])]
            headings = headings * 2
        blocks.append(Table(headings, cells, title))
    return blocks
