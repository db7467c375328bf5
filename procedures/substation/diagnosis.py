"""Which instrument the heat balances of a substation's three circuits point to."""

import math
from collections.abc import Sequence

import numpy as np

from procedures.substation.sweep import NO_LOAD
from rig.method import Point

POWERS = {1: "power_primary", 2: "power_radiators", 3: "power_hot_water"}
_NO_FIT = 0.25  # of the worst imbalance, left unexplained
_CLEARLY_BETTER = 2.0  # one cause's misfit over another's
_SCATTER = 0.005  # of the primary power: what sound instruments leave unexplained
_MOST_CAUSES = 3


def _temperature_change(point: Point, side: int) -> float:
    """A closed tap may have no temperatures. Its sensors then explain nothing, as with an endless change."""
    inlet = point.values.get(f"t{side}1")
    outlet = point.values.get(f"t{side}2")
    if inlet is None or outlet is None:
        return math.inf
    return abs(inlet.value - outlet.value)


def diagnose(points: Sequence[Point]) -> str:
    """Returns advice for the operator, when the last of these points is invalid."""
    points = [point for point in points if math.isfinite(point.values["balance"].value)]
    if not points:
        return "The primary side shows no power: check q1, t11 and t12."
    powers = {side: np.array([point.values[key].value for point in points]) for side, key in POWERS.items()}
    for side, power in powers.items():
        if power[-1] < -NO_LOAD * abs(powers[1][-1]):
            return f"The heat of circuit {side} goes the wrong way: t{side}1 and t{side}2 may be swapped."
    # A meter's error goes with its circuit's power, and that of a pair of sensors with its flow.
    shapes = {}
    for side, power in powers.items():
        change = np.array([_temperature_change(point, side) for point in points])
        shapes[f"the flow meter q{side}"] = power
        shapes[f"the sensors t{side}1 and t{side}2"] = power / np.maximum(change, 0.1)
    scale = np.maximum(np.abs(powers[1]), np.abs(powers[2] + powers[3]))
    off = (powers[1] - powers[2] - powers[3]) / scale
    misfits = {}
    for cause, shape in shapes.items():
        share = shape / scale
        if np.abs(share).max() > 0:
            misfits[cause] = float(np.abs(off - share * (share @ off) / (share @ share)).max())
    best = min(misfits.values())
    if best > _NO_FIT * np.abs(off).max():
        return "No one instrument explains the balances so far. Look for air in a pipe, a loose wire or a bypass."
    likely = [cause for cause, misfit in misfits.items() if misfit <= _CLEARLY_BETTER * best + _SCATTER]
    if len(likely) > _MOST_CAUSES:
        return "Any flow meter or pair of sensors could explain it. Points at other loads will tell which."
    return f"The balances so far point to {', or '.join(likely)}."
