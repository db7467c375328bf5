"""The tables and charts that F:109 §2, §4 and §5.4 want in the report."""

import math
from collections.abc import Sequence

from procedures.f109 import judgement
from procedures.f109 import wording as words
from procedures.f109.evaluation import Judged
from procedures.f109.parameters import Parameters
from procedures.f109.rating import ProgramRow
from rig.method import (
    Block,
    Cell,
    Chart,
    Line,
    Paragraph,
    Point,
    Results,
    Section,
    Table,
    Text,
    Value,
    budget_table,
    exchanger,
    figures,
    join,
    notes_on,
    phrase,
    plural,
    units,
    water,
)

_NONE = Value(math.nan, "1")
_POINT = phrase("Point")
_MEASURED = phrase("measured")
_RATED = phrase("rated")
_SYMBOLS: dict[str, str] = {
    "t11, t12": phrase("the primary (district heating) water, in and out"),
    "t21, t22": phrase("the secondary (building) water, in and out"),
    "q1, q2": phrase("the primary and the secondary flow"),
    "m1, m2": phrase("the primary and the secondary mass flow"),
    "dp1, dp2": phrase("the primary and the secondary pressure drop"),
    "LMTD": phrase("the logarithmic mean temperature difference between the two sides"),
    "kA": phrase("the power that the exchanger transfers for each kelvin of LMTD"),
}
_RECORD_SYMBOLS = {
    "P1, P2, P′": "the power measured on the primary side, on the secondary side, and their mean",
    "P̄": "the rated power: the maker's kA times the measured LMTD′",
}
_ALTERNATIVES = {
    None: phrase("not stated"),
    1: phrase("Alternative 1: the laboratory made the calculations with the maker's program."),
    2: phrase("Alternative 2: the maker made the calculations after the test."),
}
_BY_MODEL = phrase("Alternative 1, with a model in place of the maker's program: the laboratory made the calculations.")


def write(results: Results, judged: Sequence[Judged], job: Parameters, unplaced: Sequence[int]) -> None:
    """Adds all that only the report needs. `unplaced` are the sides whose flow meter the job does not place."""
    results.title = phrase("F:109 type test")
    results.method = phrase("Svensk Fjärrvärme F:109 (March 2004), programme for radiator exchangers")
    if job.programme == "hot-water":
        results.method = phrase("Svensk Fjärrvärme F:109 (March 2004), programme for hot-water exchangers")
    results.symbols = _SYMBOLS | _RECORD_SYMBOLS
    results.conditions = {
        phrase("Medium"): phrase("water at {pressure}", pressure=figures.amount(job.pressure, "Pa")),
        phrase("Size"): _size(job),
    }
    if (job.rating or job.model) and not any(character.isdigit() for character in job.sizing_program):
        results.deviations.append(words.NO_VERSION())
    if job.rating and not job.rating_alternative:
        results.warnings.append(words.NO_ALTERNATIVE())
    results.requirements = judgement.requirements(results, judged, job)
    results.to_assess = dict(judgement.TO_ASSESS)
    results.decision_rule = judgement.decision_rule(results)
    results.closing = judgement.closing(results)
    points = results.points
    if points:
        notes = notes_on(points, _is_said_elsewhere)
        results.lead = [Section(phrase("Results"), [*_powers(points), _drops(points, job), *notes])]
        results.sections = [
            Section(phrase("Comparison with the maker's figures"), _beside_the_program(judged, job)),
            Section(phrase("Power with the standard's margins"), _with_margins(points)),
            Section(phrase("Charts"), _charts(points)),
        ]
    results.record = [_for_the_record(points, job, unplaced)]


def _size(job: Parameters) -> str:
    """Returns what the programme's flows follow from."""
    if job.nominal_power:
        return phrase("nominal power {power}", power=figures.amount(job.nominal_power, "W"))
    if job.nominal_flow:
        return phrase("nominal hot-water flow {flow:.3g} l/s", flow=job.nominal_flow * 1e3)
    return plural("{count} flat", "{count} flats", job.flats or 0)


def _heading(title: str, unit: str) -> str:
    return join("\n", [title, unit])


def _stated(point: Point, key: str, unit: str) -> str:
    return figures.stated(point.values.get(key, _NONE), units.unit(unit), with_unit=False)


def _outcome(point: Point, *keys: str) -> Cell:
    """Returns the worst outcome of these checks. An unsound measurement has none."""
    checks = [point.checks[key] for key in keys if key in point.checks]
    if point.finding == "invalid":
        return figures.finding(point)
    if failed := [check for check in checks if check.passed is False]:
        return figures.outcome(failed[0])
    if keys[0] not in point.checks or any(check.passed is None for check in checks):
        return Cell(phrase("not checked"), "doubt")
    return figures.outcome(checks[0])


def _powers(points: Sequence[Point]) -> list[Block]:
    columns = [
        ("lmtd", phrase("Mean temperature difference (LMTD)"), "K"),
        ("power", phrase("Measured power"), "kW"),
        ("power_rated", phrase("Rated power"), "kW"),
        ("power_share", phrase("Share of rated"), "%"),
    ]
    headings = [_POINT, *(_heading(title, unit) for _, title, unit in columns), phrase("Result")]
    rows: list[list[str | Cell]] = [
        [point.name, *(_stated(point, key, unit) for key, _, unit in columns), _outcome(point, "power")]
        for point in points
    ]
    about = phrase(
        "The measured power is the mean of the two sides. The rated power is what an exchanger with the maker's heat "
        "transfer (kA) would deliver at the measured temperatures (F:109 §5.3)."
    )
    return [Table(headings, rows, phrase("Power")), Paragraph(about)]


def _drops(points: Sequence[Point], job: Parameters) -> Table:
    def drop(point: Point, role: str) -> list[str]:
        measured = point.values.get(role, _NONE)
        rated = Value(point.values.get(f"{role}_rated", _NONE).value, "Pa", measured.expanded)
        return [_stated(point, role, "kPa"), figures.rounded(rated, units.unit("kPa"), with_unit=False)]

    key, title, unit = ("return_difference", phrase("Difference between the returns (limited at points 1 to 3)"), "K")
    if job.programme == "hot-water":
        key, title, unit = ("t12", phrase("Primary return"), "°C")
    rated = _heading(phrase("Rated"), "kPa")
    drops = [_heading(words.QUANTITIES["dp1"], "kPa"), rated, _heading(words.QUANTITIES["dp2"], "kPa"), rated]
    checks = ("dp1", "dp2", "dp1_proven", "dp2_proven", "return_difference", "return_temperature")
    rows: list[list[str | Cell]] = [
        [point.name, *drop(point, "dp1"), *drop(point, "dp2"), _stated(point, key, unit), _outcome(point, *checks)]
        for point in points
    ]
    headings = [_POINT, *drops, _heading(title, unit), phrase("Result")]
    return Table(headings, rows, phrase("Pressure drops and return temperature"))


def _is_said_elsewhere(point: Point, note: Text) -> bool:
    """Says whether the report's account of what could not be checked gives the same reason."""
    is_excused = "power" in point.checks and bool(point.checks["power"].excuse)
    return is_excused and (words.PINCHED.made(note) or words.NEARLY_PINCHED.made(note))


def _with_margins(points: Sequence[Point]) -> list[Block]:
    """Returns the figures by which §5.4 decides."""

    def margin(value: Value, unit: str) -> str:
        if value.uncertainty is None or math.isnan(value.value):
            return "–"
        return figures.margin(value, units.unit(unit))

    def extreme(point: Point, key: str) -> str:
        if key not in point.values:
            return "–"
        return figures.rounded(Value(point.values[key].value, "W", point.values["power"].uncertainty), units.unit("kW"))

    rows: list[list[str | Cell]] = [
        [
            point.name,
            margin(point.values["lmtd"], "K"),
            margin(point.values["power"], "kW"),
            margin(point.values["power_rated"], "kW"),
            extreme(point, "power_favourable"),
            extreme(point, "power_rated_favourable"),
            _outcome(point, "power"),
            _outcome(point, "power_plain"),
        ]
        for point in points
        if "power_rated" in point.values
    ]
    headings = [
        _POINT,
        phrase("Margin of LMTD"),
        phrase("Margin of measured power"),
        phrase("Margin of rated power"),
        phrase("Measured plus margin"),
        phrase("97 % of rated less margin"),
        phrase("Result"),
        phrase("Without margins"),
    ]
    about = phrase(
        "The margins are calculated from the instruments' accuracies as in the standard's example (F:109 §5.2). They "
        "decide the result, and differ from the expanded uncertainties above. Only a part of them is granted if the "
        "instruments are less accurate than the example's, or the maker's figures had to be corrected."
    )
    return [Table(headings, rows), Paragraph(about)] if rows else []


def _measured_row(point: Point) -> ProgramRow:
    value = {key: each.value for key, each in point.values.items()}
    flows = (value["mass_flow_primary"], value["mass_flow_secondary"])
    drops = (value["dp1"], value["dp2"])
    return ProgramRow(value["t11"], value["t12"], value["t21"], value["t22"], flows, drops, value["power"])


def _modelled_row(measured: ProgramRow, ka: float, drops: tuple[float, float], pressure: float) -> ProgramRow:
    """Returns what the model gives for the measured flows and inlet temperatures."""
    rates = [flow * water.specific_heat(t, pressure) for flow, t in zip(measured.flows, measured.means, strict=True)]
    weak, strong = sorted(rates)
    power = exchanger.effectiveness(ka / weak, weak / strong) * weak * (measured.t11 - measured.t21)
    t12 = measured.t11 - power / rates[0]
    t22 = measured.t21 + power / rates[1]
    return ProgramRow(measured.t11, t12, measured.t21, t22, measured.flows, drops, power)


def _source(job: Parameters) -> Table:
    source: str = phrase("a model of kA and the pressure drops, from the maker's data")
    alternative = _BY_MODEL
    if job.rating:
        source = join(", ", [job.rating.file.name, job.rating.sheet or ""])
        alternative = _ALTERNATIVES[job.rating_alternative]
    rows: list[list[str]] = [
        [phrase("The maker's figures"), source],
        [phrase("Sizing program, version and date"), job.sizing_program or phrase("not stated")],
        [phrase("Alternative in F:109 §5.3"), alternative],
    ]
    return Table([], rows)


def _beside_the_program(judged: Sequence[Judged], job: Parameters) -> list[Block]:
    """Returns every measured point beside the sizing program's own figures, as §2 asks."""

    def cells(row: ProgramRow) -> list[str]:
        temperatures = [figures.number(t, 2) for t in (row.t11, row.t12, row.t21, row.t22)]
        flows = [figures.number(flow, 3) for flow in row.flows]
        drops = [figures.number(drop / 1e3, 2) for drop in row.drops]
        return [*temperatures, *flows, *drops, figures.number(row.power / 1e3, 1)]

    rows: list[list[Text | Cell]] = []
    for each in judged:
        if "power" in each.point.values:
            measured = _measured_row(each.point)
            rows.append([each.point.name, _MEASURED, *_measured_cells(each.point)])
            if each.rated and each.rated.row:
                rows.append(["", phrase("program"), *cells(each.rated.row)])
            elif each.rated:
                modelled = _modelled_row(measured, each.rated.ka, each.rated.drops, job.pressure)
                rows.append(["", phrase("model"), *cells(modelled)])
    headings = [_POINT, "", *(f"t{n}\n°C" for n in (11, 12, 21, 22)), "m1\nkg/s", "m2\nkg/s", "dp1\nkPa", "dp2\nkPa"]
    table = Table([*headings, _heading(phrase("Power"), "kW")], rows)
    if not any(each.rated for each in judged):
        return [table] if rows else []
    about = phrase(
        "The model's rows are calculated from the maker's kA, for the measured flows and inlet temperatures. Their "
        "power belongs to the model's own outlet temperatures. The rated power under Results belongs to the measured "
        "outlet temperatures, so the two differ. F:109 judges by the rated power."
    )
    if job.rating:
        about = phrase(
            "The program's rows are as it gave them. Their power belongs to the program's own temperatures, and gives "
            "the maker's kA. The rated power under Results is that kA at the measured temperatures, so the two differ. "
            "F:109 judges by the rated power."
        )
    return [_source(job), table, Paragraph(about)]


def _measured_cells(point: Point) -> list[str]:
    """Returns the readings, each rounded to its uncertainty."""
    shown_in = dict.fromkeys(("t11", "t12", "t21", "t22"), "degC")
    shown_in |= {"mass_flow_primary": "kg/s", "mass_flow_secondary": "kg/s", "dp1": "kPa", "dp2": "kPa", "power": "kW"}
    return [figures.rounded(point.values[key], units.unit(unit), with_unit=False) for key, unit in shown_in.items()]


def _charts(all_points: Sequence[Point]) -> list[Block]:
    points = [point for point in all_points if "power" in point.values]
    if not any("power_rated" in point.values for point in points):
        return []

    def bars(label: str, key: str) -> Line:
        values = [point.values.get(key, _NONE) for point in points]
        errors = [(value.expanded or 0.0) / 1e3 for value in values]
        return Line(label, range(len(points)), [value.value / 1e3 for value in values], "bars", errors)

    names = [point.name for point in points]
    powers = [bars(_MEASURED, "power"), bars(_RATED, "power_rated")]
    drops = []
    for role in ("dp1", "dp2"):
        drops += [bars(join(", ", [role, _MEASURED]), role), bars(join(", ", [role, _RATED]), f"{role}_rated")]
    return [
        Chart(phrase("Power at each point, with its expanded uncertainty"), _POINT, "kW", powers, categories=names),
        Chart(phrase("Pressure drop at each point"), _POINT, "kPa", drops, categories=names),
    ]


def _for_the_record(points: Sequence[Point], job: Parameters, unplaced: Sequence[int]) -> Section:
    properties = (
        f"Water: {water.SOURCE} at {figures.amount(job.pressure, 'Pa')}, with the density at the primary {job.q1_at} "
        f"and the secondary {job.q2_at} temperature."
    )
    properties += "".join(f" That place of q{side} is assumed." for side in unplaced)
    blocks: list[Block] = [Paragraph(properties)]
    for point in points:
        keys = [key for key in ("lmtd", "power_share", "return_difference", "dp1", "dp2") if key in point.values]
        blocks += budget_table({key: point.values[key] for key in keys}, f"Point {point.name}")
    return Section("Water properties and further uncertainty budgets", blocks)
