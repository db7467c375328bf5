"""The sections that only the laboratory's technical record has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from procedures.pt100_pairs.budget_tables import budget_tables
from procedures.pt100_pairs.curves import Curve
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.levels import Level
from rig.method import Block, Chart, Paragraph, Section, Table, steadiness_table


def sections(found: Calibration, sensors: Sequence[str], charts: Sequence[Chart]) -> list[Section]:
    groups = found.by_block(sensors)
    return [
        Section("Points as read", [*(_as_read(curves, found) for curves in groups), *_criteria(sensors, found)]),
        Section("Fit, wells and drift", [block for curves in groups for block in _side_effects(curves, found)]),
        Section("Further charts", list(charts)),
        Section("Uncertainty budget of the calibration", budget_tables(sensors, found.pairs_of(sensors), found)),
    ]


def _side_effects(curves: Sequence[Curve], found: Calibration) -> list[Block]:
    readings = curves[0].found
    rows = []
    for curve in curves:
        if curve.residuals is not None:
            rows.append([f"{found.name(curve.sensor)}: residual", *(f"{each:+z.4f} K" for each in curve.residuals)])
    if swaps := [found.swaps[curve.sensor].wells for curve in curves if curve.sensor in found.swaps]:
        wells = zip(readings.levels, np.max(swaps, axis=0), strict=True)
        rows.append(["between the wells", *("–" if each.shift is None else f"{size:.3f} K" for each, size in wells)])
    blocks: list[Block] = []
    if rows:
        blocks.append(Table(["Reference", *(f"{t:z.3f} °C" for t in readings.temperatures)], rows))
    if readings.drift is not None:
        by_sensor = dict(zip(readings.block.sensors, readings.drift, strict=True))
        drifts = (f"{found.name(curve.sensor)} {by_sensor[curve.sensor]:+z.3f} K" for curve in curves)
        blocks.append(Paragraph(f"Drift when the first point was repeated: {', '.join(drifts)}."))
    for curve in curves:
        if change := found.changes.get(curve.sensor):
            blocks.append(Paragraph(f"The change of {found.name(curve.sensor)} is taken from {change.since.origin}."))
    return blocks


def _criteria(sensors: Sequence[str], found: Calibration) -> list[Block]:
    point = next((point for point in found.data.points if point.hold), None)
    if point is None or point.hold is None:
        return []
    rule = point.hold.rule
    roles = found.roles_for(sensors)
    own = replace(rule, criteria=tuple(each for each in rule.criteria if each.role in roles))
    caption = Paragraph(f"Each point has its own set value. These criteria are those of point {point.name}.")
    table = steadiness_table(own, found.data)
    rows = [[found.name(str(cell)) if cell in roles else cell for cell in row] for row in table.rows]
    return [caption, replace(table, rows=rows)]


def _as_read(curves: Sequence[Curve], found: Calibration) -> Block:
    readings = curves[0].found

    def cell(level: Level, sensor: str) -> str:
        place = readings.block.sensors.index(sensor)
        deviation = f"{level.deviation[place]:+z.4f} K"
        if sensor in readings.nominal:
            return f"{level.ohms[place]:.4f} Ω, {deviation}"
        return deviation

    rows = [
        [name, f"{level.reference:z.3f} °C", *(cell(level, curve.sensor) for curve in curves)]
        for name, level in readings.points.items()
    ]
    title = "Each sensor as it was read, with its deviation"
    return Table(["Point", "Reference", *(found.name(curve.sensor) for curve in curves)], rows, title)
