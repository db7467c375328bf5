"""What the pattern of a sensor's error suggests. Each is a likely cause, and no proof."""

import numpy as np

from procedures.cross_check.comparison import SensorGroup
from rig.method import Array, phrase

_ROOM = 20.0  # °C
_UNIT_FACTORS = (3.6, 1000 / 60, 10.0, 60.0, 100.0, 1000.0, 3600.0)  # between l/s, l/min, l/h, m³/h and their pulses
_STUCK = 0.05  # of the change in the water's temperature
_EVEN = 0.3  # an error that changes by less than this share of itself counts as constant


def likely_cause(comparison: SensorGroup, index: int) -> str:
    readings = comparison.readings
    values = readings.before[:, index]
    others = comparison.common
    if not comparison.has_majority:
        if len(comparison.roles) > 2 and comparison.kind == "level":
            return phrase("heat is still exchanged or lost between the sensors, or they are not in the same water")
        others = np.median(np.delete(readings.before, index, axis=1), axis=1)
    if comparison.kind == "zero":
        return phrase("water still flows, there is air in an impulse line, or the transmitter's zero has shifted")
    if comparison.kind == "level":
        return _of_temperature(values - others, others)
    if readings.known is not None and _at_one_point(values / others - 1):
        cause = phrase("it is off at one flow only, so the amount or the time of that collection is wrong")
        # Two flows cannot tell that from a meter that fails at one end of its range.
        if len(values) > 2:
            return cause
        return phrase("{cause}; or else {other}", cause=cause, other=_of_flow(values, others))
    return _of_flow(values, others)


def _is_constant(errors: Array) -> bool:
    return bool(np.ptp(errors) <= _EVEN * abs(errors).max())


def _at_one_point(errors: Array) -> bool:
    *rest, largest = np.sort(abs(errors))
    return bool(rest) and bool(largest > 5 * rest[-1])


def _of_temperature(errors: Array, temperatures: Array) -> str:
    if np.ptp(temperatures + errors) < _STUCK * np.ptp(temperatures):
        return phrase("it does not follow the water at all, as when its reading is stuck or it is not in the pipe")
    if _is_constant(errors):
        if errors.mean() > 0:
            return phrase(
                "it reads high at every level, as with lead resistance, a poor contact, or a wrong offset or record"
            )
        return phrase("it reads low at every level, as with a wrong offset or record, or a sensor whose R0 has shifted")
    furthest = int(np.argmax(abs(temperatures - _ROOM)))
    if furthest == np.argmax(abs(errors)) and errors[furthest] * (temperatures[furthest] - _ROOM) < 0:
        return phrase("it leans towards the room's temperature, as when it is badly seated or not immersed far enough")
    return phrase(
        "its error changes with the temperature, as with a wrong curve or sensor type, or moisture in the sensor"
    )


def _of_flow(values: Array, others: Array) -> str:
    if np.any(np.minimum(values, others) <= 1e-4 * np.maximum(values, others)):
        return phrase("a meter sees no flow or sees it backwards, so it is not in series with the rest")
    ratios = values / others
    if _is_constant(ratios - 1):
        factor = max(ratios.mean(), 1 / ratios.mean())
        if any(abs(factor / each - 1) < 0.05 for each in _UNIT_FACTORS):
            return phrase(
                "the readings differ by a factor of {factor:.3g}, as with a wrong unit or pulse value",
                factor=float(factor),
            )
        return phrase(
            "it is off by the same share at every flow, as with a wrong meter factor, or a leak between the meters"
        )
    if np.argmax(abs(ratios - 1)) == np.argmin(others):
        return phrase("its error is largest at the lowest flow, as with a shifted zero, a worn meter, or a leak")
    return phrase("its error grows with the flow, as with air, a disturbed inflow, or a meter beyond its range")
