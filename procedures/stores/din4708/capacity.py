"""The usable capacity of a store (DIN 4708-3, clause 6.3): what it gives with the heating off."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from procedures.stores import sections
from procedures.stores.draws import Cycle, Draw
from procedures.stores.judging import JudgedCycle, heating_off, without_heating_warnings
from procedures.stores.store import planned
from procedures.stores.tapper import Tapper
from procedures.stores.traces import integral
from rig.method import (
    Data,
    Job,
    Results,
    Section,
    Value,
    Wording,
    bounded,
    check_table,
    figures,
    stated,
    value_table,
    water,
)

if TYPE_CHECKING:
    from rig.method import Test

POINT = "capacity"
_ORIGIN = "DIN 4708-3 §6.3"
_REST = 600.0  # s between switching the heating off and the draw
_EMPTIES_IN = 600.0  # s: a tenth of the volume a minute
_RISE = 35.0  # K above the cold water
_NOT_COLD = Wording(
    "din4708.capacity-not-cold",
    "The draw ended before the water fell below {limit}, so there is no usable capacity.",
    "Check the volume, and that the heating was off.",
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
    (point,) = judged.draws
    (drain,) = judged.deliveries
    lasted = drain.cold_at - drain.drawn.opened
    results = Results(
        points=[point], list_points=False, headline=["usable_volume", "usable_share", "useful_for", "energy"]
    )
    t = np.append(drain.t[drain.t < drain.cold_at], drain.cold_at)
    cold = point.values["cold_temperature"].value
    volume = integral(t, np.interp(t, drain.t, drain.mass_flow)) / water.density(cold) if lasted >= 0 else math.nan
    flow = float(drain.flow[drain.judged].mean())
    usable = volume * data.uncertain("q_tap", flow) / flow if flow > 0 else math.nan
    if lasted > 0:
        usable += bounded(0.0, volume * drain.cold_at_doubt / lasted, "scan and thresholds")
    results.summary = {
        "usable_volume": stated(usable, "m3", "k2", "Usable capacity, as cold water"),
        "usable_share": Value(volume / (settings.volume or math.nan), "1", label="Of the store's volume", shown_in="%"),
        "useful_for": Value(lasted, "s", label="Time until the water ran cold", shown_in="s"),
        "energy": stated(drain.uncertain_energy(), "Wh", "k2", "Useful energy"),
    }
    point.checks["heating_off"] = heating_off(data, drain)
    results.judge(complete=lasted >= 0 and not results.unresolved(), unjudged=True)
    limit = figures.amount(drain.draw.useful_temperature, "degC", 3)
    results.statement = f"The store gives {figures.amount(volume, 'm3', 3)} above {limit} with its heating off."
    if point.checks["heating_off"].passed is None:
        amount = figures.amount(volume, "m3", 3)
        results.statement = f"The store gave {amount} above {limit}, but no reading shows that its heating was off."
    if results.verdict == "invalid":
        results.statement = sections.unsound(results)
    elif not lasted >= 0:
        results.statement = _NOT_COLD(limit=limit)
    results.method = f"Usable capacity, after {_ORIGIN}"
    results.symbols = sections.symbols(data, draws=False)
    results.lead = [Section("Usable capacity", value_table(results.summary) + check_table(point.checks))]
    results.sections = [Section("Course of the draw", sections.charts(data, judged, "The draw with the heating off"))]
    return results
