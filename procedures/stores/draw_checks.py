"""Turns one draw into a point, with its figures, the checks of the store and the checks of the measurement."""

import math

import numpy as np

from procedures.stores.delivery import Delivery, Mask
from procedures.stores.heat import carried
from procedures.stores.store import LONGEST_SCAN
from procedures.stores.traces import integral, weighted
from rig.method import JOB, Check, Point, Value, Wording, phrase, stated

# If the rig ended a draw while the water was still warm, the draw may lack this much beyond the job's tolerance.
# A small draw lasts only a few scans and matters little to the store, so its credit follows the programme's energy.
_CREDIT = 0.04  # of the draw
_SMALL_DRAW_CREDIT = 0.01  # of the programme
_MOST_CREDIT = 0.12  # of the draw

_ENDED_EARLY = Wording("stores.ended-early", "", "The draw ended early: {ending}.")
_NOT_WATCHED = Wording(
    "stores.not-watched",
    "The water may have run cold between two readings. Its temperature must be read at least every "
    "{longest:duration} during a draw, with no gap.",
    "Scan or log t_hot faster.",
)


def draw_point(delivery: Delivery, zero: float, origin: str, total: float, *, lowest: float | None) -> Point:
    """Returns one draw as a point.

    `zero` is the run time at which the programme began, and `total` the energy of all its draws.

    If `lowest` is given, the water must never fall below that temperature.
    """
    drawn = delivery.drawn
    draw = delivery.draw
    values = {
        "start": Value(drawn.opened - zero, "s"),
        "duration": Value(drawn.closed - drawn.opened, "s"),
        "energy": stated(delivery.uncertain_energy(), "Wh", "k2"),
        "lowest_temperature": delivery.stated_lowest(),
        "mean_temperature": Value(weighted(delivery.t, delivery.hot, delivery.mass_flow), "degC"),
        "cold_temperature": Value(weighted(delivery.t, delivery.cold, delivery.mass_flow), "degC"),
        "mass": Value(integral(delivery.t, delivery.mass_flow), "kg"),
    }
    point = Point(draw.name, values, _conditions(delivery), drawn.opened, drawn.stopped)
    if draw.energy is None:
        values["useful_for"] = delivery.stated_useful_for(phrase("Time until the water ran cold"))
    else:
        values["energy_wanted"] = Value(draw.energy, "Wh")
        values["shortfall"] = Value(float(np.maximum(draw.energy - delivery.energy, 0.0)), "Wh")
        point.checks |= _energy_checks(delivery, draw.energy, total, origin)
        if drawn.ending != "delivered":
            point.notes.append(_ENDED_EARLY(ending=drawn.ending))
    if draw.peak_temperature is not None:
        values["highest_temperature"] = delivery.stated_highest()
        point.checks["peak"] = delivery.peak.at_least(draw.peak_temperature, "degC", origin, phrase("peak temperature"))
    if lowest is not None:
        warm = delivery.lowest.at_least(lowest, "degC", origin, phrase("lowest temperature"))
        point.checks["temperature"] = if_watched(delivery, warm)
    return point


def if_watched(delivery: Delivery, check: Check) -> Check:
    """Withholds a check that is met, if the readings are too far apart to show that the water never ran cold."""
    if check.passed and not delivery.is_watched:
        return check.withheld(_NOT_WATCHED(longest=LONGEST_SCAN))
    return check


def _energy_checks(delivery: Delivery, wanted: float, total: float, origin: str) -> dict[str, Check]:
    settings = delivery.settings
    energy = delivery.useful_energy
    tolerance = settings.energy_tolerance * wanted
    label = phrase("useful energy, with the tolerance")
    checks = {"energy": energy.at_least(wanted - tolerance, "Wh", origin, label)}
    if delivery.drawn.ending != "delivered":
        return checks
    # What runs while the valve moves is below a useful flow, and so does not count.
    if delivery.draw.useful_flow:
        by_valve = settings.valve_delay * delivery.highest_power / 3600
    else:
        by_valve = 0.0
    if energy.value < wanted:
        doubt = by_valve + energy.above
    else:
        doubt = by_valve + energy.below
    error = abs(energy.value - wanted)
    dosing = Check.at_most(error, tolerance, "Wh", JOB, of="measurement", label=phrase("error of the energy drawn"))
    checks["dosing"] = dosing.with_benefit_of_doubt(doubt)
    # With a slow scan the rig may end a draw a little early. That is excused only if the water was still warm.
    if delivery.last_temperature >= delivery.draw.useful_temperature:
        credit = min(max(_CREDIT * wanted, _SMALL_DRAW_CREDIT * total), _MOST_CREDIT * wanted)
        enough = Check.at_least(energy.value, wanted - tolerance, "Wh", origin, label=label)
        checks["energy"] = enough.with_benefit_of_doubt(by_valve + energy.above, min(by_valve + delivery.blur, credit))
        label = phrase("lowest useful energy that the readings allow")
        checks["least_energy"] = energy.at_least(wanted - tolerance - credit, "Wh", origin, label)
    return checks


def _conditions(delivery: Delivery) -> dict[str, Check]:
    settings = delivery.settings
    draw = delivery.draw
    flow = delivery.flow[delivery.judged]
    off_cold = abs(float(delivery.cold[delivery.judged].mean()) - settings.cold_water)
    limits = {
        "readings": (float(np.isnan(delivery.power).mean()), 0.0, "1", phrase("share of the readings that is missing")),
        "flow": (_off_flow_until_cold(delivery), settings.flow_tolerance, "1", phrase("departure from the set flow")),
        "cold_water": (
            off_cold,
            settings.cold_tolerance,
            "K",
            phrase("departure of the cold water from its set temperature"),
        ),
    }
    if draw.flow is None and draw.power is None:  # a log's draw that only has a least flow
        del limits["flow"]
    if draw.useful_flow:
        starved = float(np.mean(flow < delivery.tap.reading(draw.useful_flow)))
        limits["useful_flow"] = starved, 0.25, "1", phrase("share of the time below the useful flow")
    return {
        key: Check.at_most(value, limit, unit, JOB, of="measurement", label=label)
        for key, (value, limit, unit, label) in limits.items()
    }


def _off_flow_until_cold(delivery: Delivery) -> float:
    """Returns the flow's departure. What a rig does after the last useful water cannot make the draw invalid."""
    whole = _off_flow(delivery, delivery.judged)
    is_warm = delivery.judged & (delivery.hot >= delivery.draw.useful_temperature)
    if not is_warm.any():
        return whole
    until_cold = delivery.judged & (delivery.t <= delivery.t[is_warm][-1])
    return min(whole, _off_flow(delivery, until_cold))


def _off_flow(delivery: Delivery, judged: Mask) -> float:
    """Returns the share by which the mean of these flow readings departs from what `Tap.wanted` asks for."""
    draw = delivery.draw
    wanted = delivery.tap.reading(draw.flow or 0.0)
    if draw.power:
        cold = delivery.cold[judged]
        hot = delivery.tap.mixed_from(draw, cold, delivery.hot[judged])
        _, per_flow = carried(delivery.tap.circuit, np.ones_like(cold), cold, hot)
        wanted = float((draw.power / per_flow).mean())
    if wanted:
        return abs(float(delivery.flow[judged].mean()) / wanted - 1)
    return math.nan
