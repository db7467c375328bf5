"""Measures the usable capacity of a store (DIN 4708-3, clause 6.3), which is what it gives with the heating off."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from procedures.stores import as_asked, reservations, sections
from procedures.stores.draws import Cycle, Draw
from procedures.stores.judging import JudgedCycle, heat_let_in, heating_off, without_heating_warnings
from procedures.stores.store import planned
from procedures.stores.tapper import Tapper
from procedures.stores.traces import integral
from rig.method import (
    Data,
    Job,
    Paragraph,
    Results,
    Section,
    Text,
    Value,
    Wording,
    bounded,
    check_table,
    figures,
    join,
    phrase,
    stated,
    value_table,
    water,
)

if TYPE_CHECKING:
    from rig.method import Test

POINT = "capacity"
_ORIGIN = "DIN 4708-3 §6.3"
_ABOUT = phrase(
    "The store was charged, rested for 10 min with its heating off, and was then drawn at a tenth of its volume a "
    "minute. The usable capacity is the water drawn until the outlet was less than 35 K above the cold water."
)
_REST = 600.0  # s between switching the heating off and the draw
_EMPTIES_IN = 600.0  # s: a tenth of the volume a minute
_RISE = 35.0  # K above the cold water
_NOT_COLD = Wording(
    "din4708.capacity-not-cold",
    "The draw ended before the water fell below {limit}, so there is no usable capacity.",
    "Check the volume, and that the heating was off.",
)
_BEYOND_VOLUME = Wording(
    "din4708.capacity-beyond-volume",
    "The store gave more than its stated volume.",
    "Check the volume and the flow meter, and that no other heat came in.",
)


def draw_for(job: Job, cold: float) -> Draw:
    flow = job.parameters.volume / _EMPTIES_IN
    return Draw(POINT, 0.0, None, cold + _RISE, flow=flow, limit=3 * _EMPTIES_IN, until_cold=True)


def plan(job: Job) -> Results:
    results = Results(points=[planned(job, draw_for(job, job.parameters.cold_water))])
    results.warnings += without_heating_warnings(job)
    results.points[0].values["duration"] = Value(_EMPTIES_IN, "s")
    results.statement = "The store is charged, rests for 10 min with the heating off, and is drawn until it runs cold."
    length = job.parameters.steady_for + _REST + _EMPTIES_IN
    results.summary["duration"] = Value(length, "s", label="Least duration, without charging")
    return results


async def measure(test: "Test", job: Job) -> None:
    await test.point(POINT, lambda: Tapper(test, job).without_heating(partial(draw_for, job), _REST))


def evaluate(data: Data, cycle: Cycle) -> Results:
    settings = data.job.parameters
    judged = JudgedCycle(data, cycle, _ORIGIN)
    point = replace(judged.draws[0], name=phrase("capacity"))
    (drain,) = judged.deliveries
    lasted = drain.cold_at - drain.drawn.opened
    results = Results(
        points=[point], list_points=False, headline=["usable_volume", "usable_share", "useful_for", "energy"]
    )
    t = np.append(drain.t[drain.t < drain.cold_at], drain.cold_at)
    cold = point.values["cold_temperature"].value
    if lasted >= 0 and not judged.lacking:
        volume = integral(t, np.interp(t, drain.t, drain.mass_flow)) / water.density(cold)
    else:
        volume = math.nan
    flow = float(drain.flow[drain.judged].mean())
    if flow > 0:
        usable = volume * data.uncertain("q_tap", flow) / flow
    else:
        usable = math.nan
    if lasted > 0:
        usable += bounded(0.0, volume * drain.cold_at_doubt / lasted, "scan and thresholds")
    if drain.energy > 0:
        usable += bounded(0.0, volume * heat_let_in(drain) / drain.energy, "heat input")
    share = stated(usable / (settings.volume or math.nan), "1", "k2", phrase("Share of the store's stated volume"))
    results.summary = {
        "usable_volume": stated(usable, "m3", "k2", phrase("Usable capacity, as cold water")),
        "usable_share": replace(share, shown_in="%"),
        "useful_for": drain.stated_useful_for(phrase("Time until the water ran cold")),
        "energy": stated(drain.uncertain_energy(), "Wh", "k2", phrase("Useful energy")),
    }
    judged.withhold_figures(results.summary)
    if share.value - (share.uncertainty or 0.0) > 1:
        results.warnings.append(_BEYOND_VOLUME())
    point.checks["heating_off"] = heating_off(data, drain)
    lacking = [*judged.lacking, *as_asked.of_preparation(data, cycle, _REST)]
    if settings.test == "capacity":
        lacking += as_asked.of_drain(data, cycle, draw_for(data.job, cold))
    else:
        lacking.append(as_asked.other_draws())
    results.judge(complete=lasted >= 0 and not results.unresolved(), unjudged=True, lacking=lacking)
    results.statement = _statement(results, figures.amount(drain.draw.useful_temperature, "degC", 3))
    results.method = phrase("Usable capacity, after DIN 4708-3 §6.3")
    results.symbols = sections.symbols(data)
    results.lead = [Section(phrase("Results"), [*value_table(results.summary), Paragraph(_ABOUT)])]
    results.sections = [Section(phrase("Course of the test"), sections.charts(data, judged))]
    results.record = [Section("Checks of the draw", check_table(point.checks))]
    return results


def _statement(results: Results, limit: str) -> Text:
    if results.verdict == "invalid":
        return reservations.unsound(results)
    if not results.summary["useful_for"].value >= 0:
        return _NOT_COLD(limit=limit)
    volume = figures.stated(results.summary["usable_volume"])
    if results.points[0].checks["heating_off"].passed is None:
        gave = phrase("The store gave {volume} of water above {limit}.", volume=volume, limit=limit)
        return join(" ", [gave, reservations.HEATING_MAY_BE_ON])
    return phrase("The store gives {volume} of water above {limit} with its heating off.", volume=volume, limit=limit)
