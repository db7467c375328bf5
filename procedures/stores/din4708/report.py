"""The report's sections for the performance test."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from procedures.stores import sections
from procedures.stores.din4708 import demand
from procedures.stores.din4708.demand import DemandStep
from procedures.stores.din4708.dwellings import DwellingGroup
from procedures.stores.din4708.runs import LoadRun
from rig.method import Block, Cell, Chart, Data, Line, Paragraph, Results, Section, Table, Value, figures, value_table

_MOST_CHARTED = 3  # runs, and first those that did not pass; a log may hold hundreds
_NONE = Value(math.nan, "1")
_UNCONFIRMED = (
    "Not confirmed against the text of DIN 4708-3: that the lowest temperature must hold throughout every draw, and "
    "the steps in which N is sought. The tolerances on energy, flow, cold water and the store's starting temperature "
    "are the laboratory's settings, not the standard's."
)
_SYMBOLS = {
    "N": "demand index: a number of unit dwellings, each with 3.5 occupants and a bath of 5.82 kWh",
    "N_L": "performance index: the largest N that a water heater carries in the test of DIN 4708-3",
}


def fill(
    results: Results,
    data: Data,
    runs: Sequence[LoadRun],
    groups: Sequence[DwellingGroup],
    table: Mapping[float, Sequence[DemandStep]],
) -> None:
    results.symbols = _SYMBOLS | sections.symbols(data)
    results.lead = [_overview(results, runs)]
    if loaded := [run for run in runs if "load" in run.point.values]:
        results.lead.append(_returns(loaded))
    if groups:
        results.sections.append(_building(groups))
    if table:
        results.sections.append(_supplied(table))
    charted = sorted(runs, key=lambda run: run.passed)[:_MOST_CHARTED]
    results.sections += [_of_run(data, run, has_charts=run in charted) for run in runs]
    if whole := [run for run in runs if run.whole]:
        results.sections.append(_curve(max(whole, key=lambda run: (run.passed, run.n))))


def _cells(run: LoadRun, *keys: str) -> list[str | Cell]:
    return [figures.stated(run.point.values.get(key, _NONE)) for key in keys]


def _overview(results: Results, runs: Sequence[LoadRun]) -> Section:
    rows = [
        [run.purpose, *_cells(run, "n", "start_temperature", "energy", "lowest_temperature"), run.outcome]
        for run in runs
    ]
    table = Table(["Run", "N", "Store at the start", "Useful energy", "Lowest temperature", "Result"], rows)
    return Section("Runs", [*value_table(results.summary), table, Paragraph(_UNCONFIRMED)])


def _returns(runs: Sequence[LoadRun]) -> Section:
    runs = sorted(runs, key=lambda run: -run.n)
    names = {"return_temperature": "This store", "instantaneous_return": "Instantaneous"}
    text = (
        "Each is the mean primary return temperature, weighted by mass flow, from the first draw until the store has "
        "recovered. The instantaneous heater is not measured: it is an exchanger sized to give the store's full-load "
        "return temperature at the full-load peak, with heat transfer that goes as each flow to the power 0.6."
    )
    table = Table(["N", "Load", *names.values()], [_cells(run, "n", "load", *names) for run in runs])
    blocks: list[Block] = [table, Paragraph(text)]
    if len(runs) > 1:
        loads = [run.n for run in runs]
        lines = [
            Line(name, loads, [run.point.values.get(key, _NONE).value for run in runs], "line+points")
            for key, name in names.items()
        ]
        blocks.append(Chart("Return temperature of each run", "N", "°C", lines))
    return Section("Return temperature", blocks)


def _of_run(data: Data, run: LoadRun, *, has_charts: bool) -> Section:
    title = f"Run {run.point.name}"
    notes = [Paragraph(note, "doubt") for note in run.notes]
    if not run.whole and run.failed_in:
        notes.append(Paragraph("The run was ended here, as the rest could not change its result."))
    charts = sections.charts(data, run, title) if has_charts else []
    return Section(title, [*sections.draw_tables(run.draws), *notes, *value_table(run.balance), *charts])


def _building(groups: Sequence[DwellingGroup]) -> Section:
    rows = [
        [f"{g.count:g}", f"{g.occupants:g}", f"{g.heat:.0f} Wh", f"{g.count * g.occupants * g.heat:.0f} Wh"]
        for g in groups
    ]
    return Section("Building (part 2)", [Table(["Dwellings", "Occupants", "Taps that count", "Product"], rows)])


def _supplied(table: Mapping[float, Sequence[DemandStep]]) -> Section:
    rows = [
        [f"{n:g}", str(number), f"{energy / 1e3:g}", f"{duration / 60:g}", f"{wait / 60:g}" if wait else "–"]
        for n, steps in table.items()
        for number, (energy, duration, wait) in enumerate(steps, 1)
    ]
    headings = ["N", "Draw", "Energy, kWh", "Duration, min", "Wait after it, min"]
    return Section("Table of draws, as supplied by the laboratory", [Table(headings, rows)])


def _curve(run: LoadRun) -> Section:
    """The middle draw is the peak, and each window takes in one more draw on either side."""
    windows = np.linspace(0.0, demand.period(run.n), 300)
    wanted = Line("demand", windows / 3600, [demand.demand(run.n, window) / 1e3 for window in windows])
    draws = run.cycle.draws
    times = []
    heats = []
    for first in range((len(draws) + 1) // 2):
        last = len(draws) - 1 - first
        times.append((draws[last].closed - draws[first].opened) / 3600)
        heats.append(sum(each.energy for each in run.deliveries[first : last + 1]) / 1e3)
    lines = [wanted, Line("drawn", times, heats, "points")]
    chart = Chart(f"Run {run.point.name}: heat drawn around the peak", "Window around the peak (h)", "kWh", lines)
    return Section("Demand curve (part 1)", [chart])
