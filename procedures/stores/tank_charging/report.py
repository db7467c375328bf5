"""The report's sections for a tank charge, and for a series of them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from procedures.stores.sections import outcome
from procedures.stores.tank_charging.analysis import Analysis
from procedures.stores.tank_charging.charge import Charge
from rig.method import (
    Array,
    Block,
    Cell,
    Chart,
    Heatmap,
    Line,
    Paragraph,
    Point,
    Section,
    Table,
    Value,
    check_table,
    figures,
    units,
    value_table,
)

_AXIS = "Tank volumes passed"
_NONE = Value(math.nan, "1")
_ABOUT = (
    "The efficiency is 1 less the mean outlet temperature over the first tank volume, scaled from 0 at the start to 1 "
    "at the inlet. c, H and the flow factor are a least-squares fit of Cole and Bellinger's model. The stated volume, "
    "depths and wall capacity count as exact: an error in them shows as a flow factor, just as a wrong meter or a "
    "dead volume does. So the efficiency goes by the meter as it reads, and not by the fitted flow."
)
_BY_INLET = (
    "R51 does not say which speed its correlation's Ri goes by. Only the inlet's gives any mixing, so it is used."
)


def _values(values: Mapping[str, Value]) -> list[Block]:
    """The Richardson number by the tank's mean speed fits no correlation, and would mislead beside c."""
    known = "richardson_inlet" in values and not math.isnan(values["richardson_inlet"].value)
    hidden = {"richardson", "efficiency_metered"}
    if not known:
        hidden |= {"richardson_inlet", "c_winberg"}
    return value_table({key: value for key, value in values.items() if key not in hidden})


def overview(values: Mapping[str, Value]) -> Section:
    blocks = [*_values(values), Paragraph(_ABOUT)]
    if not math.isnan(values.get("c_winberg", _NONE).value):
        blocks.append(Paragraph(_BY_INLET))
    return Section("Result", blocks)


def charges(points: Sequence[Point]) -> Section:
    columns = {"flow": "Metered", "efficiency": "Efficiency", "c": "c", "h": "H", "flow_factor": "Flow factor"}
    rows: list[list[str | Cell]] = [
        [p.name, *(figures.stated(p.values.get(key, _NONE)) for key in (*columns, "residual")), outcome(p)]
        for p in points
    ]
    return Section("Charges", [Table(["Flow", *columns.values(), "Residual", ""], rows), Paragraph(_ABOUT)])


def series(summary: Mapping[str, Value], points: Sequence[Point], flows: Array, curve: Array, mixing: Array) -> Section:
    """`curve` and `mixing` are the model's efficiency and the correlation's c at the `flows`."""
    points = sorted((p for p in points if "c_correlation" in p.values), key=lambda p: p.values["flow"].value)
    unit = units.unit(points[0].values["flow"].shown_in)
    at = [unit.from_base(point.values["flow"].value) for point in points]
    axis = f"Metered flow ({unit.symbol})"
    along = unit.from_base(flows)

    def dots(label: str, key: str, scale: float) -> Line:
        values = [point.values[key] for point in points]
        errors = [(value.uncertainty or 0.0) * scale for value in values]
        return Line(label, at, [value.value * scale for value in values], "points", errors)

    efficiency = [dots("measured", "efficiency", 100), Line("model, with the correlation", along, curve * 100)]
    c = [dots("fitted to each charge", "c", 1), Line("this series' correlation", along, mixing)]
    notes = "The flows and efficiencies go by the meter as it reads."
    if not math.isnan(points[0].values["c_winberg"].value):
        c.append(Line("Winberg's, for his tank", at, [p.values["c_winberg"].value for p in points], "dashed"))
        notes += f" {_BY_INLET}"
    charts = [
        Chart("Efficiency of each charge", axis, "%", efficiency),
        Chart("Inlet mixing of each charge", axis, "c", c),
    ]
    return Section("Best flow and mixing correlation", [*value_table(summary), Paragraph(notes), *charts])


def sections(charge: Charge, analysis: Analysis | None, title: str, point: Point | None = None) -> list[Section]:
    """A charge of a series gives its `point`, and gets its figures here and fewer charts."""
    picked = charge.sample()
    minutes = charge.t[picked] / 60
    tank = charge.tank[:, picked]
    levels = np.unique(charge.depths)
    means = np.array([tank[charge.depths == depth].mean(axis=0) for depth in levels])
    depths = np.linspace(levels[0], levels[-1], 80)
    field = np.array([np.interp(depths, levels, column) for column in means.T]).T
    heatmap = Heatmap(
        f"{title}, between the sensors", "Time (min)", "Depth (m)", "°C", minutes, depths, field, y_down=True
    )
    figured = [*_values(point.values), *check_table(point.checks)] if point else []
    if analysis is None:
        return [Section(title, [*figured, heatmap])]
    fit = analysis.fit
    volumes = charge.volumes[picked] * fit.factor
    modelled = charge.cold + fit.modelled * (charge.hot - charge.cold)
    lines = [Line(name, volumes, tank[i], colour=i) for i, name in enumerate(charge.sensors)]
    lines += [Line("", volumes, row, "dashed", colour=i) for i, row in enumerate(modelled)]
    fitted = Chart(f"{title}: measured, and the model dashed", _AXIS, "°C", lines)
    if point:
        return [Section(title, [*figured, fitted])]
    ideal = Line("perfect tank", [0, 1, 1, volumes[-1]], [charge.cold, charge.cold, charge.hot, charge.hot], "limit")
    outlet = [Line("outlet", volumes, charge.outlet[picked]), Line("inlet", volumes, charge.inlet[picked]), ideal]
    residuals = [Line(name, volumes, row) for name, row in zip(charge.sensors, analysis.residuals, strict=True)]
    course: list[Block] = [heatmap, Chart(f"{title}: the outlet, with the fitted flow", _AXIS, "°C", outlet)]
    misfit = Chart(f"{title}: the model less the measurement", _AXIS, "K", residuals)
    return [Section("Temperature against depth and time", course), Section("Fit", [fitted, misfit])]
