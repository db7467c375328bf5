"""Makes the report's sections for a tank charge, and for a series of them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from procedures.stores.sections import with_outcomes
from procedures.stores.tank_charging.analysis import Analysis
from procedures.stores.tank_charging.charge import Charge
from rig.method import (
    Array,
    Block,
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
    phrase,
    units,
    value_table,
)

_AXIS = phrase("Tank volumes passed")
_NONE = Value(math.nan, "1")
_ABOUT_EFFICIENCY = phrase(
    "Hot water was let in at the top of the cold tank, while the water at the bottom flowed out. The efficiency is "
    "the share of the first tank volume's heat that stayed in the tank. It goes by the flow meter as it reads, and "
    "by the stated volume."
)
_ABOUT_MODEL = phrase(
    "These figures come from a fit of Cole and Bellinger's model to the temperatures in the tank. The flow factor is "
    "the flow that the temperatures imply, over the metered flow. The stated volume, depths and heat capacity of the "
    "wall count as exact, so an error in them shows as a flow factor."
)
_BY_INLET = (
    "R51 does not say which speed its correlation's Ri goes by. Only the inlet's gives any mixing, so it is used."
)
_TERMS = (
    "a is the heat capacity of water and wall, over the water's. Fo, the Fourier number, sets conduction against the "
    "flow. Ri, the Richardson number, sets buoyancy against the speed in the inlet."
)


def _chosen(values: Mapping[str, Value], *keys: str) -> list[Block]:
    return value_table({key: values[key] for key in keys if not math.isnan(values.get(key, _NONE).value)})


def overview(values: Mapping[str, Value]) -> Section:
    table = _chosen(values, "efficiency", "flow", "start_temperature", "inlet_temperature")
    return Section(phrase("Results"), [*table, Paragraph(_ABOUT_EFFICIENCY)])


def model_figures(values: Mapping[str, Value]) -> Section:
    table = _chosen(values, "c", "h", "flow_factor", "flow_factor_balance")
    return Section(phrase("Figures of the model"), [*table, Paragraph(_ABOUT_MODEL)])


def _by_charge(points: Sequence[Point], columns: Mapping[str, str]) -> list[list[str]]:
    return [[p.name, *(figures.stated(p.values.get(key, _NONE)) for key in columns)] for p in points]


def charges(points: Sequence[Point]) -> Section:
    columns = {"flow": phrase("Flow, as metered"), "efficiency": phrase("Stratification efficiency")}
    table = Table([phrase("Set flow"), *columns.values()], _by_charge(points, columns))
    return Section(phrase("Results"), [with_outcomes(table, points), Paragraph(_ABOUT_EFFICIENCY)])


def model_of_charges(points: Sequence[Point]) -> Section:
    columns = {
        "c": phrase("Inlet mixing, c"),
        "h": phrase("Wall transfer, H"),
        "flow_factor": phrase("Flow factor, fitted"),
    }
    table = Table([phrase("Set flow"), *columns.values()], _by_charge(points, columns))
    return Section(phrase("Figures of the model"), [table, Paragraph(_ABOUT_MODEL)])


def series(
    summary: Mapping[str, Value], points: Sequence[Point], flows: Array, curve: Array, mixing: Array
) -> tuple[Section, Section]:
    """Returns a section for the customer, and one for the record.

    `curve` and `mixing` are the model's efficiency and the correlation's c at the `flows`.
    """
    points = sorted((p for p in points if "c_correlation" in p.values), key=lambda p: p.values["flow"].value)
    unit = units.unit(points[0].values["flow"].shown_in)
    at = [unit.from_base(point.values["flow"].value) for point in points]
    axis = phrase("Flow, as metered ({unit})", unit=unit.symbol)
    along = unit.from_base(flows)

    def dots(label: str, key: str, scale: float) -> Line:
        values = [point.values[key] for point in points]
        errors = [(value.uncertainty or 0.0) * scale for value in values]
        return Line(label, at, [value.value * scale for value in values], "points", errors)

    efficiency = [dots(phrase("measurement"), "efficiency", 100), Line(phrase("model"), along, curve * 100)]
    c = [dots("fitted to each charge", "c", 1), Line("this series' correlation", along, mixing)]
    notes = _TERMS
    if not math.isnan(points[0].values["c_winberg"].value):
        c.append(Line("Winberg's, for his tank", at, [p.values["c_winberg"].value for p in points], "dashed"))
        notes += f" {_BY_INLET}"
    best = Section(
        phrase("Best flow"), [Chart(phrase("Stratification efficiency of each charge"), axis, "%", efficiency)]
    )
    blocks = [*value_table(summary), Paragraph(notes), Chart("Inlet mixing of each charge", axis, "c", c)]
    return best, Section("Mixing correlation", blocks)


def _heatmap(charge: Charge) -> Heatmap:
    picked = charge.sample()
    tank = charge.tank[:, picked]
    levels = np.unique(charge.depths)
    means = np.array([tank[charge.depths == depth].mean(axis=0) for depth in levels])
    depths = np.linspace(levels[0], levels[-1], 80)
    field = np.array([np.interp(depths, levels, column) for column in means.T]).T
    title = phrase(
        "Temperature in the tank during the charge at {flow}, interpolated between the sensors", flow=charge.flow_text
    )
    minutes = charge.t[picked] / 60
    return Heatmap(title, phrase("Time (min)"), phrase("Depth (m)"), "°C", minutes, depths, field, y_down=True)


def course(charge: Charge) -> list[Section]:
    """Returns the customer's charts of one charge."""
    picked = charge.sample()
    volumes = charge.volumes[picked]
    steps = [charge.cold, charge.cold, charge.hot, charge.hot]
    lines = [
        Line(phrase("outlet"), volumes, charge.outlet[picked]),
        Line(phrase("inlet"), volumes, charge.inlet[picked]),
        Line(phrase("outlet of a perfect tank"), [0, 1, 1, max(volumes[-1], 1.0)], steps, "limit"),
    ]
    outlet = Chart(phrase("The water that enters and leaves the tank"), _AXIS, "°C", lines)
    return [Section(phrase("Temperature against depth and time"), [outlet, _heatmap(charge)])]


def in_full(charge: Charge, analysis: Analysis | None, point: Point, *, alone: bool = False) -> Section:
    """Returns one charge for the record. Unless it stands `alone`, it gets one chart only."""
    # The Richardson number by the tank's mean speed fits no correlation, and would mislead beside c.
    shown = [key for key in point.values if key not in ("richardson", "efficiency_metered")]
    section = Section(f"Charge at {charge.flow_text}", [*_chosen(point.values, *shown), *check_table(point.checks)])
    if analysis is None:
        if not alone:
            section.blocks.append(_heatmap(charge))
        return section
    picked = charge.sample()
    volumes = charge.volumes[picked] * analysis.fit.factor
    modelled = charge.cold + analysis.fit.modelled * (charge.hot - charge.cold)
    lines = [Line(name, volumes, charge.tank[i, picked], colour=i) for i, name in enumerate(charge.sensors)]
    lines += [Line("", volumes, row, "dashed", colour=i) for i, row in enumerate(modelled)]
    section.blocks.append(Chart("Measured, and the model dashed, by the fitted flow", _AXIS, "°C", lines))
    if alone:
        residuals = [Line(name, volumes, row) for name, row in zip(charge.sensors, analysis.residuals, strict=True)]
        section.blocks += [Chart("The model less the measurement", _AXIS, "K", residuals), Paragraph(_TERMS)]
        if not math.isnan(point.values["c_winberg"].value):
            section.blocks.append(Paragraph(_BY_INLET))
    return section
