"""Makes the tables and charts of one pass through a programme."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from procedures.stores.balance import heat_input
from procedures.stores.delivery import Delivery
from procedures.stores.judging import JudgedCycle
from procedures.stores.store import MEANINGS, store_sensors, traces_of
from rig.method import (
    Array,
    Block,
    Cell,
    Chart,
    Data,
    Line,
    Paragraph,
    Point,
    Span,
    Table,
    Value,
    budget_table,
    check_table,
    figures,
    phrase,
    value_table,
)

_MOST_SAMPLES = 1200
_COLUMNS = {
    "start": phrase("Start"),
    "duration": phrase("Duration"),
    "energy_wanted": phrase("Energy wanted"),
    "energy": phrase("Useful energy"),
    "lowest_temperature": phrase("Lowest temperature"),
}
_RECORD_COLUMNS = _COLUMNS | {"shortfall": "Shortfall", "mean_temperature": "Mean"}
_INPUTS = {"electric": phrase("electric input"), "primary": phrase("input from the heating water")}
USEFUL_ENERGY = Paragraph(
    phrase(
        "Useful energy is the heat above the cold water, counted only while the water is warm enough for the draw. "
        "The lowest temperature is taken once the pipe has been flushed."
    )
)


def symbols(data: Data) -> dict[str, str]:
    """Returns what each channel's name means."""
    meanings = {role: meaning for role, meaning in MEANINGS.items() if role in data.job.channels}
    if sensors := store_sensors(data.job):
        meanings[", ".join(sensors)] = phrase("the temperatures in the store, from the top down")
    return meanings


def _outcome(point: Point) -> Cell:
    """Returns the point's result. The cell is empty if the measurement is valid and the point has no limits."""
    has_limits = any(check.of != "measurement" for check in point.checks.values())
    if point.finding in ("met", "measured") and not has_limits:
        return Cell("")
    if point.finding == "measured" and any(check.passed is False for check in point.checks.values()):
        return Cell(phrase("NOT MET"), "bad")
    return figures.finding(point)


def with_outcomes(table: Table, points: Sequence[Point]) -> Table:
    """Returns a table that has a row for each point, with a last column of their results if any has one."""
    outcomes = [_outcome(point) for point in points]
    if not any(cell.text for cell in outcomes):
        return table
    rows = [[*row, cell] for row, cell in zip(table.rows, outcomes, strict=True)]
    return Table([*table.headings, phrase("Result")], rows)


def _figure(point: Point, key: str) -> str:
    if key in point.values:
        return figures.stated(point.values[key])
    return "–"


def draw_table(points: Sequence[Point], columns: Mapping[str, str] = _COLUMNS) -> Table:
    keys = [key for key in columns if any(key in point.values for point in points)]
    rows = [[point.name, *(_figure(point, key) for key in keys)] for point in points]
    return with_outcomes(Table([phrase("Draw"), *(columns[key] for key in keys)], rows), points)


def measured_values(values: Mapping[str, Value]) -> list[Block]:
    """Returns the energy balance for a customer.

    The stored heat and the losses are left out. They rest on only a few sensors, so their uncertainty is not known.
    """
    left_out = ("stored_change", "losses", "balance", "worst_shortfall")
    return value_table(
        {key: each for key, each in values.items() if key not in left_out and not math.isnan(each.value)}
    )


def for_the_record(judged: JudgedCycle) -> list[Block]:
    """Returns all the figures of a pass, their budgets, and the checks that were not met."""
    points = judged.draws
    unmet = {f"Draw {p.name}: {c.label}": c for p in points for c in p.checks.values() if c.passed is not True}
    named = {name: replace(check, label=name) for name, check in unmet.items()}
    notes = [Paragraph(note, "doubt") for note in judged.notes]
    return [draw_table(points, _RECORD_COLUMNS), *check_table(named), *notes, *value_table(judged.balance)]


def run_for_the_record(data: Data, run: JudgedCycle, *, has_charts: bool = True) -> list[Block]:
    """Returns the technical record's tables and charts for one of several runs, with its uncertainty budgets."""
    blocks = [*for_the_record(run), *budget_table(run.balance)]
    if has_charts:
        blocks += charts(data, run)
    return blocks


def charts(data: Data, judged: JudgedCycle) -> list[Block]:
    """Returns the store's temperatures, and the heat in and out. The outlet is only drawn while water flows."""
    cycle = judged.cycle
    traces = traces_of(data, cycle.start, cycle.end)
    scale = 60.0
    axis = phrase("Time (min)")
    if cycle.end - cycle.start > 3 * 3600:
        scale = 3600.0
        axis = phrase("Time (h)")

    def line(label: str, series: Sequence[Array], colour: int | None = None) -> Line:
        t, values = series
        step = 1 + len(t) // _MOST_SAMPLES
        return Line(label, (t[::step] - cycle.start) / scale, values[::step], colour=colour)

    def while_drawing(label: str, column: Callable[[Delivery], Array], colour: int) -> Line:
        lines = []
        for each in judged.deliveries:
            flowing = each.t <= each.drawn.closed
            lines.append(line(label, (each.t[flowing], column(each)[flowing])))
        x, y = (np.concatenate([[*getattr(each, axis), np.nan] for each in lines]) for axis in "xy")
        return Line(label, x, y, colour=colour)

    temperatures = [
        line(role, traces.together([role], cycle.start, cycle.end), colour=2 + number % 8)
        for number, role in enumerate(store_sensors(data.job))
    ]
    temperatures.append(while_drawing(phrase("water delivered"), lambda each: each.hot, 1))
    heating = heat_input(traces, cycle.start, cycle.end)
    powers = [line(_INPUTS[kind], (t, watts / 1e3), 2 * n) for n, (kind, (t, watts)) in enumerate(heating.items())]
    powers.append(while_drawing(phrase("power drawn"), lambda each: each.power / 1e3, 1))
    spans = [Span((d.opened - cycle.start) / scale, (d.stopped - cycle.start) / scale) for d in cycle.draws]
    return [
        Chart(phrase("Temperatures; the draws are shaded"), axis, "°C", temperatures, spans),
        Chart(phrase("Power into and out of the store"), axis, "kW", powers, spans),
    ]
