"""The errors of what is measured directly (§6.2), and what §3 asks of each instrument."""

import math
from collections.abc import Mapping

from procedures.bn85 import standard
from procedures.bn85 import wording as words
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.standard import QUANTITIES, clause
from rig.method import Check, Data, Text, Uncertain, Value, bounded, fluids, nominal, phrase, propagate, spread

_NEAR = 5.0  # K from a boiling temperature that §3.3 calls "about" −40 or 0 °C
CHECK_LABELS = {
    "error_main": phrase("Maximum error of the main method"),
    "error_confirming": phrase("Maximum error of the confirming method"),
    "agreement": phrase("Difference between the two methods"),
}


def with_errors(programme: EvaporatorProgramme, means: Mapping[str, float]) -> dict[str, Uncertain]:
    """Return each role's reading with its error by formula (1). Without an accuracy, the error is unknown."""
    readings = {}
    data = Data(programme.job)
    for role in programme.in_use():
        if not math.isnan(value := means.get(role, math.nan)):
            others = [error.at(value) for error in programme.other_errors.get(role, ())]
            readings[role] = data.uncertain(role, value, others)
    if (air := programme.given.barometer) is not None:
        accuracy = programme.barometer_accuracy
        air_error = accuracy.at(air) if accuracy else math.nan
        readings["pb"] = bounded(air, air_error, "pb")
    return readings


def unstated(readings: Mapping[str, Uncertain]) -> list[Text]:
    """Return a sentence about the instruments whose accuracy is not known, if there are any."""
    roles = [role for role, reading in readings.items() if math.isnan(spread(reading, "maximum"))]
    if roles:
        return [words.NO_ACCURACY(roles=roles)]
    return []


def instrument_checks(programme: EvaporatorProgramme, readings: Mapping[str, Uncertain]) -> dict[str, Check]:
    """Check each instrument against §3. These are remarks, since §3.7 allows worse instruments."""
    limits = programme.limits
    checks = {}
    shares = {
        **dict.fromkeys(("qmc", "qmn"), (limits.refrigerant_flow, "3.4")),
        **dict.fromkeys(("qmz", "qmz2", "qmk", "qmw"), (limits.liquid_flow, "3.5")),
        "pel": (standard.HEATER_POWER, "3.6"),
    }
    for role, reading in readings.items():
        error = spread(reading, "maximum")
        label = phrase("Error of {role}", role=role)
        if role in shares and nominal(reading) > 0:
            found = error / nominal(reading), shares[role][0], "1", clause(shares[role][1])
        elif QUANTITIES[role][1] in (("degC",), ("K",)):
            found = error, standard.FINE_TEMPERATURES.get(role, limits.temperature), "K", clause("3.2")
        elif role in standard.EVAPORATOR_PRESSURES:
            if role in programme.given.gauge:
                air = readings.get("pb", math.nan)
            else:
                air = 0.0
            found = _pressure(programme, reading + air)
            if found[2] == "K":
                label = phrase("Error of {role}, as a boiling temperature", role=role)
        else:
            continue
        checks[f"instrument.{role}"] = Check.at_most(*found, of="remark", label=label)
    return checks


def _pressure(programme: EvaporatorProgramme, pressure: Uncertain) -> tuple[float, float, str, str]:
    fluid = programme.refrigerant
    limits = programme.limits
    try:
        boiling = propagate(fluid.dew_point, pressure)
    except fluids.ImpossibleState:
        return math.nan, limits.saturation, "K", clause("3.3")
    for near, limit in limits.pressure.items():
        if fluid.formula in standard.TABULATED and abs(nominal(boiling) - near) <= _NEAR:
            return spread(pressure, "maximum"), limit, "Pa", clause("3.3")
    return spread(boiling, "maximum"), limits.saturation, "K", clause("3.3")


def worst(checks: list[dict[str, Check]]) -> dict[str, Check]:
    """Each check at the state where it comes closest to its limit, or goes furthest beyond."""
    keys = dict.fromkeys(key for each in checks for key in each)
    return {key: max((each[key] for each in checks if key in each), key=lambda c: c.value / c.limit) for key in keys}


def capacity_checks(programme: EvaporatorProgramme, values: Mapping[str, Value]) -> dict[str, Check]:
    """Check each method's maximum error against §6.3."""
    checks = {}
    for which, limit in (("main", programme.limits.main_error), ("confirming", programme.limits.confirming_error)):
        if (capacity := values.get(f"capacity_{which}")) and capacity.value > 0:
            if capacity.uncertainty is None:
                share = math.nan
            else:
                share = capacity.uncertainty / capacity.value
            label = CHECK_LABELS[f"error_{which}"]
            checks[f"error_{which}"] = Check.at_most(share, limit, "1", clause("6.3"), of="measurement", label=label)
    return checks


def largest_source(value: Value) -> str:
    """Return the instrument that contributes most to a maximum error, with its share; nothing if that is unknown."""
    instruments = [(name, share) for name, share in (value.shares or {}).items() if not name.endswith("(property)")]
    if instruments:
        return f"{instruments[0][0]} ({instruments[0][1] * 100:.0f} %)"
    return ""
