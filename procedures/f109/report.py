"""What F:109 §4, §5.4 and §6 want in the report, besides the points."""

import math
from collections.abc import Sequence

from procedures.f109 import wording as words
from procedures.f109.drops import MOST_DROP
from procedures.f109.evaluation import Judged
from procedures.f109.parameters import Parameters
from procedures.f109.rating import BLANK, SHEET, ProgramRow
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
    exchanger,
    figures,
    joined,
    listed,
    water,
)

_NONE = Value(math.nan, "1")
_SYMBOLS = {
    "m1, m2": "the primary and the secondary flow, by mass",
    "P1, P2, P′": "the power measured on the primary side, on the secondary side, and their mean",
    "LMTD′": "logarithmic mean temperature difference, from the measured temperatures",
    "kA": "the power that the exchanger passes for each kelvin of LMTD",
    "P̄": "rated power: the maker's kA times LMTD′",
    "u": "the uncertainty of the figure that it stands with",
    "pinched": "t12 is so near t21 that the sensors cannot resolve LMTD′",
}


def _points(names: Sequence[str]) -> str:
    return f"{'points' if len(names) > 1 else 'point'} {', '.join(names)}"


def _not_met(results: Results, of: str) -> str:
    """Each broken limit once, with its points."""
    places: dict[str, list[str]] = {}
    for point in results.points:
        for check in point.checks.values():
            if check.of == of and check.passed is False:
                places.setdefault(check.label, []).append(point.name)
    return listed("Not met", [f"{label}, at {_points(names)}" for label, names in places.items()])


def statement(
    results: Results, unrated: Sequence[str], accepted: Sequence[str], cause: str, doubts: Sequence[Text]
) -> Text:
    """`cause` is what the pattern of invalid points suggests, and `doubts` are about the meters' places."""
    if results.verdict == "pass":
        return joined(_about_a_pass(results, accepted))
    texts: list[Text] = [words.INCOMPLETE()]
    if results.verdict == "fail":
        texts = [words.DOES_NOT_MEET(broken=_not_met(results, "specimen"))]
    elif results.verdict == "invalid":
        texts = [words.UNSOUND(broken=_not_met(results, "measurement"), cause=cause)]
    if missing := [lack.point for lack in results.lacking if lack.kind == "point" and lack.point]:
        texts.append(words.NOT_MEASURED(points=_points(missing)))
    if unrated:
        texts.append(words.RATING_WANTED(points=_points(unrated), sheet=SHEET, blank=BLANK))
    if results.verdict == "incomplete":
        obstacles = [check.obstacle for _, check in results.named_checks() if check.obstacle]
        obstacles += [lack.text for lack in results.lacking if lack.kind == "coverage"]
        obstacles += doubts
        texts += obstacles[:1]
        if results.unresolved() and len(texts) == 1:
            texts.append(words.UNDECIDED())
    return joined(texts)


def _about_a_pass(results: Results, accepted: Sequence[str]) -> list[Text]:
    checks = {point.name: point.checks for point in results.points}
    pinched = [name for name, each in checks.items() if each["power"].passed is None]
    narrow = [name for name, each in checks.items() if each["power_plain"].passed is False]
    sentences = (words.UNRESOLVED_AT_PINCH, pinched), (words.NARROWLY_MET, narrow), (words.ACCEPTED, accepted)
    return [words.MEETS(), *(wording(points=_points(names)) for wording, names in sentences if names)]


def shortfall(results: Results) -> str:
    share = round(results.summary["ka_shortfall"].value * 100)
    return (
        f"The largest shortfall in kA that this rig could let through is {share} %: the standard's 3 %, its credit "
        "for uncertainty, and every instrument erring in the exchanger's favour. The credit is never more than a rig "
        f"of 0.1 K and 1.5 % would get. With its gauge's error, a drop may be up to {MOST_DROP:g} times the rated."
    )


def write(results: Results, judged: Sequence[Judged], job: Parameters, unplaced: Sequence[int]) -> None:
    """`unplaced` are the sides whose flow meter the job does not place."""
    results.method = f"Svensk Fjärrvärme F:109 (March 2004), {job.programme} programme"
    results.symbols = dict(_SYMBOLS)
    results.conditions = {
        "Medium": f"water at {figures.amount(job.pressure, 'Pa')}",
        "Size": _size(job),
    }
    if (job.rating or job.model) and not any(character.isdigit() for character in job.sizing_program):
        results.deviations.append(words.NO_VERSION())
    results.lead = [_overview(results, job, unplaced)]
    charts = _charts(results)
    results.sections = [Section("Measured against rated", [*_beside_the_program(judged, job), *charts])]


def _size(job: Parameters) -> str:
    """What the programme's flows follow from."""
    if job.nominal_power:
        return f"nominal power {figures.amount(job.nominal_power, 'W')}"
    if job.nominal_flow:
        return f"nominal hot-water flow {job.nominal_flow * 1e3:.3g} l/s"
    return "1 flat" if job.flats == 1 else f"{job.flats} flats"


def _outcome(point: Point) -> Cell:
    if point.finding == "measured":
        return Cell("pinched; the rest met", "doubt")
    if point.finding == "unresolved" and "rating" in point.checks:
        return Cell("not rated", "doubt")
    return figures.finding(point)


def _overview(results: Results, job: Parameters, unplaced: Sequence[int]) -> Section:
    def number(point: Point, key: str, scale: float = 1.0, places: int = 2, *, error: bool = False) -> str:
        value = point.values.get(key, _NONE)
        spread = f" ± {value.uncertainty / scale:.{places}f}" if error and value.uncertainty else ""
        return "–" if math.isnan(value.value) else f"{value.value / scale:.{places}f}{spread}"

    rows: list[list[str | Cell]] = [
        [
            point.name,
            *(number(point, key) for key in ("t12", "return_difference")),
            *(number(point, key, 1e3, 1, error=True) for key in ("power", "power_rated")),
            *(f"{number(point, dp, 1e3)} / {number(point, dp + '_rated', 1e3)}" for dp in ("dp1", "dp2")),
            _outcome(point),
        ]
        for point in results.points
    ]
    headings = [
        "Point",
        "t12\n°C",
        "t12 − t21\nK",
        "Power\nkW",
        "Rated\nkW",
        "dp1 / rated\nkPa",
        "dp2 / rated\nkPa",
        "Result",
    ]
    source = f"the table {job.rating.name}" if job.rating else "the model in the job" if job.model else "not given"
    notes = (
        f"Programme: {job.programme}. The maker's figures: {source}. Sizing program, version and date: "
        f"{job.sizing_program or 'not stated'}. Water: {water.SOURCE} at {figures.amount(job.pressure, 'Pa')}, "
        f"with the density at the primary {job.q1_at} and the secondary {job.q2_at} temperature."
    )
    notes += "".join(f" That place of q{side} is assumed." for side in unplaced)
    not_assessed = (
        "Not assessed, though F:109 §2 also requires them: the pressure equipment directive, F:101 and EN 1148. "
        "A limit marked \"job setting\" is this laboratory's, not a standard's."
    )
    blocks: list[Block] = [Table(headings, rows)] if rows else []
    if "ka_shortfall" in results.summary:
        blocks.append(Paragraph(shortfall(results)))
    return Section("Results", [*blocks, Paragraph(notes), Paragraph(not_assessed)])


def _measured_row(point: Point) -> ProgramRow:
    value = {key: each.value for key, each in point.values.items()}
    flows = (value["mass_flow_primary"], value["mass_flow_secondary"])
    drops = (value["dp1"], value["dp2"])
    return ProgramRow(value["t11"], value["t12"], value["t21"], value["t22"], flows, drops, value["power"])


def _modelled_row(measured: ProgramRow, ka: float, drops: tuple[float, float], pressure: float) -> ProgramRow:
    """What the model gives for the measured flows and inlet temperatures."""
    rates = [flow * water.specific_heat(t, pressure) for flow, t in zip(measured.flows, measured.means, strict=True)]
    weak, strong = sorted(rates)
    power = exchanger.effectiveness(ka / weak, weak / strong) * weak * (measured.t11 - measured.t21)
    t12 = measured.t11 - power / rates[0]
    t22 = measured.t21 + power / rates[1]
    return ProgramRow(measured.t11, t12, measured.t21, t22, measured.flows, drops, power)


def _beside_the_program(judged: Sequence[Judged], job: Parameters) -> list[Block]:
    """§2: every measured point beside the sizing program's own figures."""

    def cells(row: ProgramRow) -> list[str]:
        numbers = [(t, 2) for t in (row.t11, row.t12, row.t21, row.t22)] + [(flow, 3) for flow in row.flows]
        numbers += [(drop / 1e3, 2) for drop in row.drops] + [(row.power / 1e3, 1)]
        return ["–" if math.isnan(number) else f"{number:.{places}f}" for number, places in numbers]

    rows: list[list[str | Cell]] = []
    for each in judged:
        if rated := each.rated:
            measured = _measured_row(each.point)
            theirs = rated.row or _modelled_row(measured, rated.ka, rated.drops, job.pressure)
            rows.append([each.point.name, "measured", *cells(measured)])
            rows.append(["", "program" if rated.row else "model", *cells(theirs)])
    headings = ["Point", "", *(f"t{n}\n°C" for n in (11, 12, 21, 22)), "m1\nkg/s", "m2\nkg/s"]
    headings += ["dp1\nkPa", "dp2\nkPa", "Power\nkW"]
    about = (
        "The program's rows are as the maker gave them. Its kA and pressure drops are corrected to the measured flows "
        "before they are compared."
        if job.rating
        else "The model's rows are calculated from the maker's kA, for the measured flows and inlet temperatures."
    )
    return [Table(headings, rows, "Each point beside the maker's figures"), Paragraph(about)] if rows else []


def _charts(results: Results) -> list[Chart]:
    points = [point for point in results.points if "power" in point.values]

    def bars(label: str, key: str) -> Line:
        values = [point.values.get(key, _NONE) for point in points]
        errors = [(value.uncertainty or 0.0) / 1e3 for value in values]
        return Line(label, range(len(points)), [value.value / 1e3 for value in values], "bars", errors)

    names = [point.name for point in points]
    drops = [
        bars(f"{dp} {kind}", dp + ending)
        for dp in ("dp1", "dp2")
        for kind, ending in (("measured", ""), ("rated", "_rated"))
    ]
    charts = [
        Chart(
            "Power at each point, with its uncertainty",
            "Point",
            "kW",
            [bars("measured", "power"), bars("rated", "power_rated")],
            categories=names,
        ),
        Chart("Pressure drop at each point", "Point", "kPa", drops, categories=names),
    ]
    return charts if points else []
