"""Makes the report's sections for the performance test."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from procedures.stores import requirements, sections
from procedures.stores.din4708 import demand
from procedures.stores.din4708.building import deciding_loads
from procedures.stores.din4708.demand import DemandStep
from procedures.stores.din4708.dwellings import DwellingGroup
from procedures.stores.din4708.parameters import Parameters
from procedures.stores.din4708.runs import LoadRun
from rig.method import (
    Block,
    Cell,
    Chart,
    Data,
    Line,
    Numeric,
    Paragraph,
    Requirement,
    Results,
    Section,
    Table,
    Value,
    figures,
    for_customer,
    join,
    phrase,
    value_table,
)

_MOST_CHARTED = 3  # runs, and first those that did not pass; a log may hold hundreds
_NONE = Value(math.nan, "1")
_UNCONFIRMED = phrase(
    "Not confirmed against the text of DIN 4708-3: that the lowest temperature must hold throughout every draw, and "
    "the steps in which N is sought. The tolerances on energy, flow, cold water and the store's starting temperature "
    "are settings of this test, not the standard's."
)
_ABOUT_RUNS = phrase(
    "A run draws the hot water that N standard dwellings need, each with 3.5 occupants and a bath of 5.82 kWh. It "
    "passes if every draw gets its energy and the water never gets too cold."
)
_ABOUT_INDEX = phrase(
    "The uncertainty of the result covers the step of the search and the measurement of the heat. It does not cover "
    "any difference between these draws and those of the standard."
)
_ABOUT_RETURNS = phrase(
    "Each is the mean return temperature of the heating water, weighted by its flow, from the first draw until the "
    "store has recovered. The instantaneous heater is calculated, and not measured: it is a heat exchanger that is "
    "sized to give the store's full-load return temperature at the highest power drawn."
)
_SYMBOLS: dict[str, str] = {
    "N": phrase("demand index: a number of standard dwellings"),
    "N_L": phrase("performance index: the largest N that a water heater carries in the test of DIN 4708-3"),
}


def fill(
    results: Results,
    data: Data,
    runs: Sequence[LoadRun],
    groups: Sequence[DwellingGroup],
    table: Mapping[float, Sequence[DemandStep]],
) -> None:
    results.symbols = _SYMBOLS | sections.symbols(data)
    results.requirements = _requirements(results, runs, data.job.parameters)
    results.decision_rule = requirements.decision_rule(has_doses=True)
    results.lead = [_overview(results, runs)]
    if loaded := [run for run in runs if "load" in run.point.values]:
        results.sections.append(_returns(loaded))
    if groups:
        results.sections.append(_building(groups))
    if drawn := {run.n: table[run.n] for run in runs if run.n in table}:
        results.sections.append(_supplied(dict(sorted(drawn.items()))))
    shown = _deciding_run(runs)
    title = phrase("Course of the run {name}", name=shown.point.name)
    results.sections.append(Section(title, [*sections.measured_values(shown.balance), *sections.charts(data, shown)]))
    charted = sorted((run for run in runs if run is not shown), key=lambda run: run.passed)[: _MOST_CHARTED - 1]
    results.record = [_of_run(data, run, has_charts=run in charted) for run in runs]
    if whole := [run for run in runs if run.whole]:
        results.record.append(_curve(max(whole, key=lambda run: (run.passed, run.n))))
    if len(drawn) < len(table):
        results.record.append(replace(_supplied(table), title="The laboratory's table in full"))


def _deciding_run(runs: Sequence[LoadRun]) -> LoadRun:
    """Returns a run that fails the store, or else the highest that passed, or else the lowest."""
    if failing := [run for run in runs if run.point.finding == "not met"]:
        return failing[0]
    if passed := [run for run in runs if run.passed]:
        return max(passed, key=lambda run: run.n)
    return min(runs, key=lambda run: run.n)


def _requirements(results: Results, runs: Sequence[LoadRun], settings: Parameters) -> list[Requirement]:
    found = []
    if check := results.checks.get("building"):
        text: str = phrase("The store supplies the building, which has N = {n:.1f}.", n=check.limit)
        if runs[0].pattern != "table":
            _, passes = deciding_loads(check.limit, runs[0].pattern, settings.estimate_margin)
            text = join(" ", [text, phrase("For an estimate, that takes a pass at N = {n:.1f}.", n=passes)])
        found.append(Requirement(text, _highest_pass(check.value), [check]))
    if check := results.checks.get("n"):
        found.append(Requirement(phrase("The store carries the lowest N that can be run."), _highest_pass(0), [check]))
    shown = _deciding_run(runs)
    for run in runs:
        is_judged = any(check.of == "specimen" for check in run.point.checks.values())
        if is_judged or (run is shown and run.passed):
            for each in requirements.of_draws(run.draws, settings.energy_tolerance):
                found.append(replace(each, text=join(": ", [run.point.name, for_customer(each.text)])))
    return found


def _highest_pass(n: float) -> str:
    if n:
        return phrase("N = {n:.4g} passed", n=n)
    return phrase("no run passed")


def _cells(run: LoadRun, *keys: str) -> list[str | Cell]:
    return [figures.stated(run.point.values.get(key, _NONE)) for key in keys]


def _overview(results: Results, runs: Sequence[LoadRun]) -> Section:
    columns = {
        "start_temperature": phrase("Store at the start"),
        "energy": phrase("Useful energy"),
        "lowest_temperature": phrase("Lowest temperature"),
    }
    rows = [[run.point.name, *_cells(run, *columns), run.outcome] for run in runs]
    table = Table([phrase("Run"), *columns.values(), phrase("Result")], rows)
    index = {key: results.summary[key] for key in ("n_l", "n_estimate") if results.summary.get(key, _NONE).expanded}
    about: str = _ABOUT_RUNS
    if index:
        about = join(" ", [about, _ABOUT_INDEX])
    return Section(phrase("Results"), [*value_table(index), table, Paragraph(about), Paragraph(_UNCONFIRMED)])


def _returns(runs: Sequence[LoadRun]) -> Section:
    runs = sorted(runs, key=lambda run: -run.n)
    names = {"return_temperature": phrase("This store"), "instantaneous_return": phrase("Instantaneous heater")}
    table = Table(["N", phrase("Load"), *names.values()], [_cells(run, "n", "load", *names) for run in runs])
    blocks: list[Block] = [table, Paragraph(_ABOUT_RETURNS)]
    if len(runs) > 2:
        loads = [run.n for run in runs]
        lines = [
            Line(name, loads, [run.point.values.get(key, _NONE).value for run in runs], "line+points")
            for key, name in names.items()
        ]
        blocks.append(Chart(phrase("Return temperature of each run"), "N", "°C", lines))
    return Section(phrase("Return temperature"), blocks)


def _of_run(data: Data, run: LoadRun, *, has_charts: bool) -> Section:
    blocks = sections.run_for_the_record(data, run, has_charts=has_charts)
    if not run.whole and run.failed_in:
        blocks.insert(1, Paragraph("The run was ended here, as the rest could not change its result."))
    return Section(f"Run {run.point.name} in full", blocks)


def _numbers(*numbers: float) -> list[str]:
    return [Numeric(f"{number:g}") if number else "–" for number in numbers]


def _building(groups: Sequence[DwellingGroup]) -> Section:
    rows = [_numbers(g.count, g.occupants, round(g.heat), round(g.count * g.occupants * g.heat) / 1e3) for g in groups]
    headings = [
        phrase("Dwellings"),
        phrase("Occupants in each"),
        phrase("Demand of the taps, Wh"),
        phrase("Product, kWh"),
    ]
    about = phrase("N is the sum of the products, divided by that of a standard dwelling, which is 20.37 kWh.")
    return Section(phrase("The building's demand (DIN 4708-2)"), [Table(headings, rows), Paragraph(about)])


def _supplied(table: Mapping[float, Sequence[DemandStep]]) -> Section:
    rows = [
        _numbers(n, number, energy / 1e3, duration / 60, wait / 60)
        for n, steps in table.items()
        for number, (energy, duration, wait) in enumerate(steps, 1)
    ]
    headings = ["N", phrase("Draw"), phrase("Energy, kWh"), phrase("Duration, min"), phrase("Wait after it, min")]
    return Section(phrase("Table of draws, as supplied by the laboratory"), [Table(headings, rows)])


def _curve(run: LoadRun) -> Section:
    """Returns a chart of the heat drawn around the peak. Each window takes in one more draw on either side."""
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
