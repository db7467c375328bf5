"""The measured characteristic beside the model's curves."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from procedures.substation.model import SPECIFIC_HEAT, Model, OperatingPoint
from procedures.substation.peaks import Peak
from procedures.substation.stages import INSIDE
from procedures.substation.sweep import ALIKE, MOST_DOUBT, Case, Parameters
from rig.method import (
    JOB,
    Array,
    Block,
    Cell,
    Chart,
    Check,
    Data,
    Line,
    Paragraph,
    Point,
    Requirement,
    Results,
    Section,
    Table,
    figures,
    join,
    notes_on,
    phrase,
    steadiness_table,
    units,
)

Setting = tuple[float, ...]  # supply, radiator load, hot-water load
# The dots and the model's line, by the value that sets each curve apart.
Curves = dict[float, tuple[list[Point], list[OperatingPoint]]]
_KEYS = "supply", "radiator_load", "hot_water_load"
_AXES = phrase("Supply temperature, °C"), phrase("Radiator load"), phrase("Hot-water load")
_QUANTITIES = (
    ("return_temperature", phrase("Return temperature"), "°C"),
    ("primary_flow", phrase("Primary flow"), "kg/s"),
)
_POINT = phrase("Point")
_LAYOUTS = {"parallel": phrase("parallel"), "two-stage": phrase("two-stage")}
_SYMBOLS: dict[str, str] = {
    "t11, t12, q1": phrase(
        "the supply temperature, return temperature and flow of the primary (district heating) water"
    ),
    "t21, t22, q2": phrase("the temperatures from and to the radiators, and their flow"),
    "t31, t32, q3": phrase("the temperatures of the cold and the hot tap water, and its flow"),
    "t_preheated": phrase("the tap water after the pre-heater"),
    "t_radiator_return": phrase("the primary water after the radiator exchanger"),
    "t_heater_return": phrase("the primary water after the after-heater"),
    "t_mixed": phrase("the primary water before the pre-heater"),
    "kA": phrase("the power that an exchanger transfers for each kelvin between its two sides"),
}
_TEMPERATURES = "t21", "t22", "t31", "t32"
_MOST_CHARTS = 4  # along each axis, for each quantity


def fill(results: Results, data: Data, model: Model, cases: Sequence[Case], peaks: Sequence[Peak]) -> None:
    """Adds all that only the report needs."""
    job: Parameters = data.job.parameters
    points = results.points
    results.title = phrase("Substation characteristic")
    results.method = phrase("Static characteristic, compared with the model of Byggforskningsrådet R68:1987")
    if any(each.hold and each.hold.rule.until_precise for each in data.points):
        results.method = join("; ", [results.method, phrase("each point measured until its means were precise")])
    results.conditions = {phrase("Connection"): _LAYOUTS[job.layout]}
    results.symbols = dict(_SYMBOLS)
    results.list_points = len(points) <= 4
    results.decision_rule = _decision_rule(job)
    if job.tolerance:
        results.requirements = [_requirement(results, job.tolerance)]
    results.sections = [Section(phrase("The model"), _about_the_model(model))]
    if staged := [point for point in points if "model_pre_heater_share" in point.values]:
        results.sections.append(_stages(staged))
    if points:
        results.lead = [_characteristic(points, job)]
        if peaks:
            results.lead.append(_peak_flows(peaks))
        settings = _settings(points, cases)
        if job.supply_curve:
            charts = _along_curve(settings, model, job)
        else:
            charts = _along_axes(settings, model)
        about = Paragraph(phrase("The dots are measured, and the lines are the model at the values named."))
        blocks: list[Block] = []
        if charts:
            blocks = [about, *charts]
        results.sections.append(Section(phrase("Charts"), blocks))
    if not results.list_points:
        results.record = [_secondary_sides(points, data)]


def _requirement(results: Results, tolerance: float) -> Requirement:
    text = phrase(
        "The return temperature is within {tolerance:g} K of the model's, at every point.", tolerance=tolerance
    )
    checks = [point.checks["model"] for point in results.points]
    if results.lacking or not checks:
        checks.append(Check.holds(None, JOB))
    largest = results.summary.get("largest_deviation")
    found: str
    if largest:
        found = phrase("{figure} at the worst point", figure=figures.stated(largest))
    else:
        found = "–"
    return Requirement(text, found, checks)


def _decision_rule(job: Parameters) -> str:
    if not job.tolerance:
        return phrase("No tolerance was set, so the substation is measured and not judged.")
    return phrase(
        "A point meets the requirement if its deviation is within the tolerance. The deviation plus the instruments' "
        "accuracies, combined as a root sum of squares, must also be within {most:g} times the tolerance. A point "
        "fails if it is beyond the tolerance by more than 1.5 times its expanded uncertainty, or by more than the "
        "instruments can explain at worst. Otherwise it is left undecided.",
        most=MOST_DOUBT,
    )


def _heading(title: str, unit: str) -> str:
    return join("\n", [title, unit])


def _characteristic(points: Sequence[Point], job: Parameters) -> Section:
    rows: list[list[str | Cell]] = []
    for point in points:
        values = point.values
        if job.tolerance:
            tone = figures.outcome(point.checks["model"]).tone
        else:
            tone = ""
        model_flow = replace(values["primary_flow"], value=values["model_primary_flow"].value)
        rows.append(
            [
                point.name,
                figures.number(values["supply"].value, 1),
                figures.number(values["radiator_load"].value, 2),
                figures.number(values["hot_water_load"].value, 2),
                _bare(point, "return_temperature"),
                Cell(_bare(point, "return_deviation"), tone),
                _bare(point, "primary_flow"),
                figures.rounded(model_flow, units.unit("kg/s"), with_unit=False),
            ]
        )
    headings = [
        _POINT,
        _heading(phrase("Supply"), "°C"),
        *_AXES[1:],
        _heading(phrase("Return"), "°C"),
        _heading(phrase("Deviation"), "K"),
        _heading(phrase("Primary flow"), "kg/s"),
        _heading(phrase("Model's flow"), "kg/s"),
    ]
    about = phrase(
        "A point is named by its supply temperature, radiator load and hot-water load. A load of 1 is the reference "
        "power. The deviation is the measured return temperature less the model's, for the supply and the loads that "
        "were measured."
    )
    return Section(phrase("Results"), [Table(headings, rows), Paragraph(about), *notes_on(points)])


def _peak_flows(peaks: Sequence[Peak]) -> Section:
    rows = [
        [
            figures.amount(peak.case.hot_water_load, "1"),
            figures.stated(peak.flow),
            peak.place,
            figures.amount(peak.case.supply, "degC"),
        ]
        for peak in peaks
    ]
    headings = [_AXES[2], phrase("Largest primary flow"), phrase("Where"), phrase("Supply")]
    return Section(phrase("Peak flow along the supply curve"), [Table(headings, rows)])


def _stages(points: Sequence[Point]) -> Section:
    def both(point: Point, key: str, unit: str) -> str:
        shown_in = units.unit(unit)
        model = figures.number(shown_in.from_base(point.values[f"model_{key}"].value), 1)
        if key in point.values:
            measured = figures.stated(point.values[key], shown_in, with_unit=False)
        else:
            measured = ""
        return join(" ", [measured, phrase("({model})", model=model)])

    shares = {
        "pre_heater_power": (phrase("Pre-heater"), "kW"),
        "after_heater_power": (phrase("After-heater"), "kW"),
        "pre_heater_share": (phrase("Pre-heater's share"), "%"),
    }
    split = Table(
        [_POINT, *(_heading(title, unit) for title, unit in shares.values())],
        [[point.name, *(both(point, key, unit) for key, (_, unit) in shares.items())] for point in points],
        phrase("Split of the hot-water load"),
    )
    places = [
        phrase("Pre-heated tap water"),
        phrase("From the radiator exchanger"),
        phrase("From the after-heater"),
        phrase("Into the pre-heater"),
    ]
    between = Table(
        [_POINT, *places],
        [[point.name, *(both(point, role, "degC") for role in INSIDE)] for point in points],
        phrase("Temperatures between the exchangers, °C"),
    )
    about = phrase("Figures in brackets are the model's. The last three temperatures are those of the primary water.")
    return Section(phrase("Pre-heater and after-heater"), [split, between, Paragraph(about)])


def _named(axis: int, value: float) -> str:
    """Returns the words for one value of the supply (0), the radiator load (1) or the hot-water load (2)."""
    if axis == 0:
        return phrase("supply {value:g} °C", value=value)
    if axis == 1:
        return phrase("radiator load {value:g}", value=value)
    return phrase("hot-water load {value:g}", value=value)


def _along_axes(settings: Sequence[tuple[Point, Setting]], model: Model) -> list[Block]:
    """Returns charts along the hot-water load, as R68 draws them, and along the others where the sweep varies them."""
    blocks: list[Block] = []
    for axis, family in ((2, 1), (0, 2), (1, 2)):
        if len({setting[axis] for _, setting in settings}) > 1 or (axis == 2 and len(settings) == 1):
            blocks += _charts(settings, model, axis, family)
    return blocks


def _along_curve(settings: Sequence[tuple[Point, Setting]], model: Model, job: Parameters) -> list[Block]:
    """Returns the charts of R68's figure 10 C."""
    corners = [point.radiator_load for point in job.supply_curve]
    x = np.union1d(np.linspace(0.0, corners[-1], 26), corners)
    supplies = [job.supply_at(load) for load in x]
    title = phrase("along the supply curve")
    curves = {
        member: (
            [point for point, setting in settings if setting[2] == member],
            [model.at(supply, load, member) for supply, load in zip(supplies, x.tolist(), strict=True)],
        )
        for member in sorted({setting[2] for _, setting in settings})
    }
    supply = Chart(phrase("The supply curve"), _AXES[1], "°C", [Line(phrase("Supply"), x, supplies)])
    return [supply, *_drawn(curves, list(curves), x, 1, 2, title)]


def _bare(point: Point, key: str) -> str:
    value = point.values[key]
    return figures.stated(value, units.unit(value.unit), with_unit=False)


def _settings(points: Sequence[Point], cases: Sequence[Case]) -> list[tuple[Point, Setting]]:
    planned = {case.name: (case.supply, case.radiator_load, case.hot_water_load) for case in cases}
    levels: list[list[float]] = [[], [], []]

    def level(axis: int, value: float) -> float:
        near = [each for each in levels[axis] if abs(each - value) <= ALIKE[axis]]
        if near:
            return near[0]
        decimals = 2 if axis else 0
        levels[axis].append(max(0.0, round(value, decimals)))
        return levels[axis][-1]

    found = []
    for point in points:
        measured = [point.values[key].value for key in _KEYS]
        if all(map(math.isfinite, measured)):
            if point.start is not None:
                as_planned = planned.get(point.name)
            else:
                as_planned = None
            found.append((point, as_planned or tuple(level(axis, x) for axis, x in enumerate(measured))))
    return found


def _charts(settings: Sequence[tuple[Point, Setting]], model: Model, axis: int, family: int) -> list[Block]:
    """Returns a chart for each value of the third quantity along the hot-water load, and else for its highest."""
    fixed = 3 - axis - family
    charts = list[Block]()
    reach = [setting[axis] for _, setting in settings]
    lowest = min(reach) if axis == 0 else 0.0
    x = np.linspace(lowest, max(reach) or 1.0, 33)
    members = sorted({setting[family] for _, setting in settings})
    most_charts = _MOST_CHARTS if axis == 2 else 1
    for value in sorted({setting[fixed] for _, setting in settings}, reverse=True)[:most_charts]:
        curves: Curves = {}
        for member in members:
            if dots := [point for point, setting in settings if (setting[fixed], setting[family]) == (value, member)]:
                places = ({axis: float(each), family: member, fixed: value} for each in x)
                curves[member] = dots, [model.at(place[0], place[1], place[2]) for place in places]
        charts += _drawn(curves, members, x, axis, family, _named(fixed, value))
    return charts


def _drawn(curves: Curves, members: Sequence[float], x: Array, axis: int, family: int, where: str) -> list[Block]:
    charts: list[Block] = []
    for key, title, symbol in _QUANTITIES:
        lines = []
        for member, (dots, states) in curves.items():
            colour = members.index(member)
            measured = [point.values[key] for point in dots]
            at = [point.values[_KEYS[axis]].value for point in dots]
            errors = [m.expanded or 0 for m in measured]
            lines.append(Line(_named(family, member), x, [getattr(s, key) for s in states], colour=colour))
            lines.append(Line("", at, [m.value for m in measured], "points", errors, colour=colour))
        charts.append(Chart(join(", ", [title, where]), _AXES[axis], symbol, lines))
    return charts


def _secondary_sides(points: Sequence[Point], data: Data) -> Section:
    """Returns, for the technical record, what takes the place of a section for each point."""
    rows: list[list[str | Cell]] = []
    for point in points:
        balance = point.checks["balance"]
        readings = [figures.amount(point.values[r].value, "1") if r in point.values else "–" for r in _TEMPERATURES]
        if point.start is None:
            start = ""
        else:
            start = f"{data.when(point.start):%d %b %H:%M}"
        rows.append([point.name, start, *readings, *figures.compared(balance), figures.outcome(balance)])
    headings = "Point", "Measured from", *(f"{role}, °C" for role in _TEMPERATURES), "Balance", "Limit", "Result"
    blocks: list[Block] = [Table(headings, rows)]
    last = next((point for point in reversed(data.points) if point.hold), None)
    if last and last.hold:
        blocks.append(Paragraph(f"Each point has its own set values. These criteria are those of {last.name}."))
        blocks.append(steadiness_table(last.hold.rule, data))
    return Section("Secondary sides and heat balance", blocks)


def _about_the_model(model: Model) -> list[Block]:
    ref = model.reference
    assumptions = phrase(
        "The model is that of Byggforskningsrådet R68:1987 §4. It is static, with counterflow exchangers, no losses "
        "and perfect controllers. The specific heat is {heat:g} J/(kg·K), and the film coefficients go with flow to "
        "the power {exponent:g}. The table gives its reference case, at a supply of {supply:g} °C.",
        heat=SPECIFIC_HEAT,
        exponent=ref.flow_exponent,
        supply=ref.supply,
    )
    heaters = figures.amount(ref.water_heater_ka, "W/K")
    if model.layout == "two-stage":
        heaters = phrase(
            "pre-heater {first}, after-heater {second}",
            first=figures.amount(ref.pre_heater_ka, "W/K"),
            second=figures.amount(ref.after_heater_ka, "W/K"),
        )
    rows = [
        [
            phrase("Radiators"),
            figures.amount(ref.radiator_power, "W"),
            phrase("{cold:g} to {warm:g} °C", cold=ref.radiator_return, warm=ref.radiator_supply),
            figures.amount(ref.radiator_ka, "W/K"),
        ],
        [
            phrase("Hot water"),
            figures.amount(ref.hot_water_power, "W"),
            phrase("{cold:g} to {warm:g} °C", cold=ref.cold_water, warm=ref.hot_water),
            heaters,
        ],
    ]
    return [Paragraph(assumptions), Table(["", phrase("Reference power"), phrase("Temperatures"), "kA"], rows)]
