"""The tables and charts of one run."""

import math
from collections.abc import Mapping, Sequence

from procedures.exchanger_performance.parameters import Parameters
from rig.method import (
    Block,
    Chart,
    Circuit,
    Line,
    Paragraph,
    Point,
    Results,
    Section,
    Table,
    Value,
    budget_table,
    duration_text,
    figures,
    join,
    listed,
    notes_on,
    phrase,
    units,
)

EFFECTIVENESS = phrase("Effectiveness")
_MOST_IN_FULL = 24  # of a test with more points, the technical record has budgets for the first few only
_FIRST_IN_FULL = 6
_FLOW_UNITS = {"m3/s": units.unit("m3/h"), "kg/s": units.unit("kg/s")}
_RECORD_SYMBOLS = {
    "NTU": "number of transfer units: UA over the smaller of the two capacity rates",
    "Capacity rate": "a side's mass flow times its specific heat",
}
_SYMBOLS: dict[str, str] = {
    "t11, t12": phrase("the primary (warm) water, in and out"),
    "t21, t22": phrase("the secondary (cold) water, in and out"),
    "q1, q2": phrase("the primary and the secondary flow"),
    "LMTD": phrase("the logarithmic mean temperature difference between the two sides"),
    "UA": phrase("the power that the exchanger transfers for each kelvin of LMTD"),
}
_PLACES = {
    "inlet": phrase("at the inlet"),
    "outlet": phrase("at the outlet"),
    "mean": phrase("at the mean temperature"),
}


def statement(
    done: Sequence[Point], lacking: Sequence[str], unsound: Sequence[str], job: Parameters, *, searched: bool
) -> str:
    """Returns the result in words. `searched` says that a time series held no point at all."""
    sentences: list[str] = [phrase("No point has a result.")]
    if done:
        sizes = [figures.stated(ua) for ua in sorted((point.values["ua"] for point in done), key=lambda ua: ua.value)]
        sentences = [phrase("The exchanger's heat transfer (UA) is {ua}.", ua=sizes[0])]
        if len(sizes) > 1:
            sentences = [
                phrase(
                    "At the {count} points, the exchanger's heat transfer (UA) is between {low} and {high}.",
                    count=len(sizes),
                    low=sizes[0],
                    high=sizes[-1],
                )
            ]
    elif searched:
        sentences.append(
            phrase(
                "A point needs {time} of steady flow, with the inlets near {t11:g} and {t21:g} °C.",
                time=duration_text(job.steady_for + job.measure_for),
                t11=job.t11,
                t21=job.t21,
            )
        )
    if lacking:
        sentences.append(phrase("No result for: {points}.", points=list(lacking)))
    if unsound:
        broken = listed(phrase("Not met"), unsound)
        sentences.insert(0, phrase("The measurement is not sound, so its figures may be wrong. {list}.", list=broken))
    return join(" ", sentences)


def against_flow(runs: Mapping[str, Sequence[Point]], keys: Mapping[str, str]) -> list[Block]:
    """Returns a chart for each key, with a line for each run. `keys` holds each chart's title."""
    charts: list[Block] = []
    for key, title in keys.items():
        drawn = {
            label: sorted((p for p in points if key in p.values and math.isfinite(p.values[key].value)), key=_flow)
            for label, points in runs.items()
        }
        if not (first := next((points[0] for points in drawn.values() if points), None)):
            continue
        shown = figures.everyday(first.values[key].unit, first.values[key].value)
        flow = flow_unit(first.values["q1"])
        lines = []
        for label, points in drawn.items():
            alike = [point for point in points if point.values["q1"].unit == flow.base]
            values = [point.values[key] for point in alike]
            x = [flow.from_base(_flow(point)) for point in alike]
            errors = [(value.expanded or 0.0) / shown.gain for value in values]
            lines.append(Line(label, x, [shown.from_base(value.value) for value in values], "line+points", errors))
        charts.append(Chart(title, phrase("Primary flow, {unit}", unit=flow.symbol), shown.symbol or title, lines))
    return charts


def flow_unit(flow: Value) -> units.Unit:
    """Returns the unit of the flow's channel, or else a usual one."""
    return units.unit(flow.shown_in, strict=False) if flow.shown_in else _FLOW_UNITS[flow.unit]


def _flow(point: Point) -> float:
    return point.values["q1"].value


def write(results: Results, done: Sequence[Point], job: Parameters, circuits: Sequence[Circuit]) -> None:
    """Adds all that only the report needs. `circuits` are those that have a flow meter."""
    results.title = phrase("Exchanger performance")
    results.method = phrase("Steady heat balance of a counterflow exchanger at set flows")
    results.symbols = _SYMBOLS | _RECORD_SYMBOLS
    results.conditions = {phrase("Medium"): phrase("water at {pressure}", pressure=figures.amount(job.pressure, "Pa"))}
    results.decision_rule = phrase("The method sets no limit for the exchanger, so it is measured and not judged.")
    if results.points:
        results.lead = [Section(phrase("Results"), [*_performance(results.points, job), *notes_on(results.points)])]
        results.sections = [Section(phrase("Readings"), _readings(results.points, circuits))]
    if done and max(map(_flow, done)) > 1.1 * min(map(_flow, done)):
        charts = against_flow({"": done}, {"ua": "UA", "effectiveness": EFFECTIVENESS})
        results.sections.append(Section(phrase("Charts"), charts))
    results.record = [Section("Further uncertainty budgets", _budgets(done, results.headline))]


def _budgets(points: Sequence[Point], printed: Sequence[str]) -> list[Block]:
    """Returns the budgets of the values whose keys are not `printed` already."""
    blocks: list[Block] = []
    if len(points) > _MOST_IN_FULL:
        text = f"These are of the first {_FIRST_IN_FULL} of the {len(points)} points. results.json has every value."
        blocks.append(Paragraph(text))
        points = points[:_FIRST_IN_FULL]
    for point in points:
        others = {key: value for key, value in point.values.items() if value.label and key not in printed}
        blocks += budget_table(others, f"Point {point.name}")
    return blocks


def _table(points: Sequence[Point], titles: Mapping[str, str]) -> Table:
    """Returns a column for each of these values that some point has, in one unit."""
    columns = {}
    for key in titles:
        if values := [point.values[key] for point in points if key in point.values]:
            largest = max((abs(each.value) for each in values if math.isfinite(each.value)), default=0.0)
            columns[key] = figures.everyday(values[0].unit, largest)
            if values[0].shown_in or key in ("q1", "q2"):
                columns[key] = flow_unit(values[0])
    headings = [phrase("Point"), *(join("\n", [titles[key], unit.symbol]) for key, unit in columns.items())]
    rows = [[point.name, *(_cell(point, key, unit) for key, unit in columns.items())] for point in points]
    return Table(headings, rows)


def _cell(point: Point, key: str, unit: units.Unit) -> str:
    return figures.stated(point.values[key], unit, with_unit=False) if key in point.values else "–"


def _performance(points: Sequence[Point], job: Parameters) -> list[Block]:
    titles = {
        "power": phrase("Power"),
        "ua": "UA",
        "u": "U",
        "effectiveness": EFFECTIVENESS,
        "temperature_efficiency": phrase("Temperature efficiency"),
        "return_temperature": phrase("Return in service"),
    }
    about = phrase(
        "UA is the power for each kelvin of mean temperature difference between the two sides. The effectiveness is "
        "the share of the largest power that these flows and inlet temperatures allow. The temperature efficiency is "
        "the cooling of the primary water, as a share of the difference between the inlets. The return in service is "
        "the primary outlet temperature that the same efficiency gives with inlets at {t11:g} and {t21:g} °C.",
        t11=job.service_t11,
        t21=job.service_t21,
    )
    per_area = ""
    if job.area:
        per_area = phrase("U is UA divided by the area of {area:g} m².", area=job.area)
    return [_table(points, titles), Paragraph(join(" ", [about, per_area]))]


def _readings(points: Sequence[Point], circuits: Sequence[Circuit]) -> list[Block]:
    temperatures = {"t11": "t11", "t12": "t12", "t21": "t21", "t22": "t22", "lmtd": "LMTD"}
    flows = {
        "q1": "q1",
        "q2": "q2",
        "power_primary": phrase("Primary power"),
        "power_secondary": phrase("Secondary power"),
        "balance": phrase("Heat balance"),
    }
    places = [
        phrase("The density for {flow} is taken {place}.", flow=circuit.roles[0], place=_PLACES[circuit.place])
        for circuit in circuits
        if not circuit.by_mass
    ]
    about = [Paragraph(join(" ", places))] if places else []
    return [_table(points, temperatures), _table(points, flows), *about]
