"""The measured characteristic beside the model's curves."""

import math
from collections.abc import Sequence

import numpy as np

from procedures.substation.model import SPECIFIC_HEAT, Model, OperatingPoint
from procedures.substation.peaks import Peak
from procedures.substation.stages import INSIDE
from procedures.substation.sweep import ALIKE, Case, Parameters
from rig.method import (
    Array,
    Block,
    Cell,
    Chart,
    Data,
    Line,
    Paragraph,
    Point,
    Results,
    Section,
    Table,
    figures,
    steadiness_table,
    units,
)

Setting = tuple[float, ...]  # supply, radiator load, hot-water load
Curves = dict[
    float, tuple[list[Point], list[OperatingPoint]]
]  # by what sets each apart: the dots, and the model's line
_KEYS = "supply", "radiator_load", "hot_water_load"
_AXES = "Supply temperature, °C", "Radiator load", "Hot-water load"
_NAMES = "supply {:g} °C", "radiators {:g}", "hot water {:g}"
_QUANTITIES = (("return_temperature", "Return temperature", "°C"), ("primary_flow", "Primary flow", "kg/s"))
_TEMPERATURES = "t21", "t22", "t31", "t32"
_METHOD = "Static characteristic, compared with the model of Byggforskningsrådet R68:1987"
_MOST_CHARTS = 4  # along each axis, for each quantity


def fill(results: Results, data: Data, model: Model, cases: Sequence[Case], peaks: Sequence[Peak]) -> None:
    job: Parameters = data.job.parameters
    points = results.points
    results.method = _METHOD
    if any(each.hold and each.hold.rule.until_precise for each in data.points):
        results.method += "; each point measured until its means were precise"
    results.list_points = len(points) <= 4
    if points:
        settings = _settings(points, cases)
        results.lead = [_characteristic(points, job)]
        if peaks:
            results.lead.append(_peak_flows(peaks))
        charts = _along_curve(settings, model, job) if job.supply_curve else _along_axes(settings, model)
        about = Paragraph("The dots are measured, and the lines are the model at the values named.")
        results.sections.append(Section("Charts", [about, *charts]))
    if staged := [point for point in points if "model_pre_heater_share" in point.values]:
        results.sections.append(_stages(staged))
    results.sections += _details(points, data, model)


def _characteristic(points: Sequence[Point], job: Parameters) -> Section:
    keys = "return_temperature", "return_deviation", "primary_flow", "model_primary_flow"
    rows: list[list[str | Cell]] = []
    for point in points:
        tone = figures.outcome(point.checks["model"]).tone if job.tolerance else ""
        cells = [Cell(_bare(point, key), tone if key == "return_deviation" else "") for key in keys]
        conditions = [figures.amount(point.values[key].value, "1", 4 if key == "supply" else 3) for key in _KEYS]
        rows.append([point.name, *conditions, *cells])
    headings = (
        "Point",
        "Supply, °C",
        "Radiators",
        "Hot water",
        "Return, °C",
        "Less model, K",
        "Flow, kg/s",
        "Model, kg/s",
    )
    blocks: list[Block] = [Table(headings, rows)]
    blocks += [Paragraph(f"Point {point.name}: {note}", "doubt") for point in points for note in point.notes]
    blocks.append(Paragraph("The model is solved for the supply and the loads that were measured at each point."))
    return Section("Characteristic", blocks)


def _peak_flows(peaks: Sequence[Peak]) -> Section:
    rows = [
        [f"{peak.case.hot_water_load:g}", figures.stated(peak.flow), peak.place, f"{peak.case.supply:g} °C"]
        for peak in peaks
    ]
    table = Table(["Hot-water load", "Largest primary flow", "Found at", "Supply"], rows)
    return Section("Peak flow along the supply curve", [table])


def _stages(points: Sequence[Point]) -> Section:
    def both(point: Point, key: str, scale: float = 1.0) -> str:
        values = (point.values.get(name) for name in (key, f"model_{key}"))
        measured, model = (f"{v.value * scale:z.1f}" if v and math.isfinite(v.value) else "–" for v in values)
        return f"({model})" if key not in point.values else f"{measured} ({model})"

    powers = {"pre_heater_power": "Pre-heater, kW", "after_heater_power": "After-heater, kW"}
    split = [[p.name, *(both(p, key, 1e-3) for key in powers), both(p, "pre_heater_share", 100)] for p in points]
    between = [[p.name, *(both(p, role) for role in INSIDE)] for p in points]
    headings = "Point", "Pre-heated water", "From radiator exchanger", "From after-heater", "Into pre-heater"
    about = "Figures in brackets are the model's, and are not measured. The last three temperatures are the primary's."
    blocks: list[Block] = [
        Table(["Point", *powers.values(), "Pre-heater's share, %"], split, "Split of the hot-water load"),
        Table(headings, between, "Temperatures between the exchangers, °C"),
    ]
    return Section("Pre-heater and after-heater", [*blocks, Paragraph(about)])


def _along_axes(settings: Sequence[tuple[Point, Setting]], model: Model) -> list[Block]:
    """Along the hot-water load, as R68 draws it; along the others where the sweep varies them."""
    blocks: list[Block] = []
    for axis, family in ((2, 1), (0, 2), (1, 2)):
        if len({setting[axis] for _, setting in settings}) > 1 or (axis == 2 and len(settings) == 1):
            blocks += _charts(settings, model, axis, family)
    return blocks


def _along_curve(settings: Sequence[tuple[Point, Setting]], model: Model, job: Parameters) -> list[Block]:
    """As R68's figure 10 C."""
    corners = [point.radiator_load for point in job.supply_curve]
    x = np.union1d(np.linspace(0.0, corners[-1], 26), corners)
    supplies = [job.supply_at(load) for load in x]
    title = "along the supply curve"
    curves = {
        member: (
            [point for point, setting in settings if setting[2] == member],
            [model.at(supply, load, member) for supply, load in zip(supplies, x.tolist(), strict=True)],
        )
        for member in sorted({setting[2] for _, setting in settings})
    }
    supply = Chart("The supply curve", _AXES[1], "°C", [Line("supply", x, supplies)])
    return [supply, *_drawn(curves, list(curves), x, 1, 2, title)]


def _bare(point: Point, key: str) -> str:
    plain = units.unit(point.values[key].unit)
    return figures.stated(point.values[key], plain).removesuffix(plain.symbol).strip().replace(" ", "\xa0")


def _settings(points: Sequence[Point], cases: Sequence[Case]) -> list[tuple[Point, Setting]]:
    planned = {case.name: (case.supply, case.radiator_load, case.hot_water_load) for case in cases}
    levels: list[list[float]] = [[], [], []]

    def level(axis: int, value: float) -> float:
        near = [each for each in levels[axis] if abs(each - value) <= ALIKE[axis]]
        levels[axis] += [] if near else [max(0.0, round(value, 2 if axis else 0))]
        return near[0] if near else levels[axis][-1]

    found = []
    for point in points:
        measured = [point.values[key].value for key in _KEYS]
        if all(map(math.isfinite, measured)):
            as_planned = planned.get(point.name) if point.start is not None else None
            found.append((point, as_planned or tuple(level(axis, x) for axis, x in enumerate(measured))))
    return found


def _charts(settings: Sequence[tuple[Point, Setting]], model: Model, axis: int, family: int) -> list[Block]:
    """A chart for each value of the third quantity. Beside the main axis, only its highest value is drawn."""
    fixed = 3 - axis - family
    charts = list[Block]()
    reach = [setting[axis] for _, setting in settings]
    x = np.linspace(min(reach) if axis == 0 else 0.0, max(reach) or 1.0, 33)
    members = sorted({setting[family] for _, setting in settings})
    for value in sorted({setting[fixed] for _, setting in settings}, reverse=True)[: _MOST_CHARTS if axis == 2 else 1]:
        curves: Curves = {}
        for member in members:
            if dots := [point for point, setting in settings if (setting[fixed], setting[family]) == (value, member)]:
                places = ({axis: float(each), family: member, fixed: value} for each in x)
                curves[member] = dots, [model.at(place[0], place[1], place[2]) for place in places]
        charts += _drawn(curves, members, x, axis, family, _NAMES[fixed].format(value))
    return charts


def _drawn(curves: Curves, members: Sequence[float], x: Array, axis: int, family: int, where: str) -> list[Block]:
    charts: list[Block] = []
    for key, title, symbol in _QUANTITIES:
        lines = []
        for member, (dots, states) in curves.items():
            colour = members.index(member)
            measured = [point.values[key] for point in dots]
            at = [point.values[_KEYS[axis]].value for point in dots]
            errors = [m.uncertainty or 0 for m in measured]
            lines.append(Line(_NAMES[family].format(member), x, [getattr(s, key) for s in states], colour=colour))
            lines.append(Line("", at, [m.value for m in measured], "points", errors, colour=colour))
        charts.append(Chart(f"{title}, {where}", _AXES[axis], symbol, lines))
    return charts


def _details(points: Sequence[Point], data: Data, model: Model) -> list[Section]:
    ref = model.reference
    rows = list[list[str | Cell]]()
    for point in points:
        balance = point.checks["balance"]
        readings = [figures.amount(point.values[r].value, "1") if r in point.values else "–" for r in _TEMPERATURES]
        start = "" if point.start is None else f"{data.when(point.start):%d %b %H:%M}"
        rows.append([point.name, start, *readings, *figures.compared(balance), figures.outcome(balance)])
    headings = "Point", "Measured from", *(f"{role}, °C" for role in _TEMPERATURES), "Balance", "Limit", "Result"
    measurement: list[Block] = [Table(headings, rows)] if len(rows) > 4 else []
    if measurement and (last := next((p for p in reversed(data.points) if p.hold), None)) and last.hold:
        measurement.append(Paragraph(f"Each point has its own set values. These criteria are those of {last.name}."))
        measurement.append(steadiness_table(last.hold.rule, data))
    heaters = {"water heater": ref.water_heater_ka}
    if model.layout == "two-stage":
        heaters = {"after-heater": ref.after_heater_ka, "pre-heater": ref.pre_heater_ka}
    sizes = ", ".join(f"{n} {figures.amount(ka, 'W/K')}" for n, ka in {"radiators": ref.radiator_ka, **heaters}.items())
    about = (
        f"Byggforskningsrådet R68:1987 §4: static, counterflow, no losses, perfect controllers, a specific heat of "
        f"{SPECIFIC_HEAT:g} J/(kg·K), and film coefficients that go with flow to the power {ref.flow_exponent:g}.\n"
        f"Reference: supply {ref.supply:g} °C; radiators {figures.amount(ref.radiator_power, 'W')} at "
        f"{ref.radiator_supply:g} and {ref.radiator_return:g} °C; hot water {figures.amount(ref.hot_water_power, 'W')} "
        f"from {ref.cold_water:g} to {ref.hot_water:g} °C. kA: {sizes}."
    )
    return [Section("Secondary sides and heat balance", measurement), Section("The model", [Paragraph(about)])]
