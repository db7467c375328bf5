"""What happens inside a two-stage substation (R68 §7): the load of each stage, and the temperatures between them."""

import math
from collections.abc import Callable, Mapping

from procedures.substation.model import OperatingPoint
from rig.method import Circuit, Uncertain, Value, nominal, propagate, stated

# By the optional role that measures each: the model's name for it, and what it is.
INSIDE = {
    "t_preheated": ("preheated", "the tap water as it leaves the pre-heater"),
    "t_radiator_return": ("radiator_return", "the primary water as it leaves the radiator exchanger"),
    "t_heater_return": ("heater_return", "the primary water as it leaves the after-heater"),
    "t_mixed": ("mixed", "the primary water as it enters the pre-heater"),
}


def by_model(state: OperatingPoint, tap_power: float, prefix: str = "") -> dict[str, Value]:
    values = {role: Value(getattr(state, name), "degC") for role, (name, _) in INSIDE.items()}
    values |= _split(state.pre_heater_share, tap_power, lambda number, unit: Value(number, unit))
    return {prefix + key: value for key, value in values.items()}


def as_measured(readings: Mapping[str, Uncertain], primary: Circuit, tap: Circuit) -> dict[str, Value]:
    """Returns the split between the stages, from `t_preheated` or else `t_mixed`. It is empty without them."""
    cold, hot, back = (readings.get(role, math.nan) for role in ("t31", "t32", "t12"))
    if not nominal(tap_power := tap.power(readings)) > 0:
        return {}
    if "t_preheated" in readings:
        share = propagate(tap.heat, cold, readings["t_preheated"]) / propagate(tap.heat, cold, hot)
        if nominal(share) > 1:  # it is overheated, so only a part of the water has passed the pre-heater
            share -= nominal(share) - 1
    elif "t_mixed" in readings:
        share = primary.mass_flow(readings) * propagate(primary.heat, readings["t_mixed"], back) / tap_power
    else:
        return {}
    return _split(share, tap_power, lambda number, unit: stated(number, unit, "rss"))


def _split(share: Uncertain, power: Uncertain, value: Callable[[Uncertain, str], Value]) -> dict[str, Value]:
    return {
        "pre_heater_share": value(share, "1"),
        "pre_heater_power": value(share * power, "W"),
        "after_heater_power": value((1 - share) * power, "W"),
    }
