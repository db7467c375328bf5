"""The charts of a pair's error and of each sensor's deviation."""

from collections.abc import Sequence

import numpy as np

from procedures.pt100_pairs.curves import Curve
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.pairs import Pair
from rig.method import Array, Chart, Line, Results, phrase

_LIMIT = phrase("limit")


def of_pair(pair: Pair, found: Calibration) -> Chart:
    differences, group = np.unique(pair.difference, return_inverse=True)

    def extreme(which: np.ufunc, values: Array) -> Array:
        each = np.full(len(differences), np.nan)
        which.at(each, group, values)
        return each

    limit = extreme(np.fmax, pair.limit)
    band = extreme(np.fmin, pair.error - pair.uncertainty), extreme(np.fmax, pair.error + pair.uncertainty)
    lines = [
        Line(phrase("highest and lowest"), differences, extreme(np.fmax, pair.error), envelope=band, colour=0),
        Line("", differences, extreme(np.fmin, pair.error), colour=0),
        Line(_LIMIT, differences, limit, "limit", colour=1),
        Line("", differences, -limit, "limit", colour=1),
        Line(phrase("worst point"), [pair.difference[pair.worst]], [pair.error[pair.worst]], "points", colour=6),
    ]
    name = found.name(*pair.sensors)
    title = phrase("Error of pair {pair} over all temperatures, with its uncertainty", pair=name)
    if pair.matched:
        title = phrase("Mismatch of pair {pair} over all temperatures, with its uncertainty", pair=name)
    return Chart(title, phrase("temperature difference, K"), phrase("error, K"), lines)


def of_sensors(curves: Sequence[Curve], found: Calibration, results: Results) -> Chart:
    t = curves[0].measured_range()
    names = [found.name(curve.sensor) for curve in curves]
    lines = []
    for colour, (name, curve) in enumerate(zip(names, curves, strict=True)):
        lines.append(Line(name, curve.t, curve.deviation, "points", curve.deviation_uncertainty, colour=colour))
        lines.append(Line("", t, curve.error(t), colour=colour))
    if any(f"{curve.sensor}.deviation" in results.checks for curve in curves):
        ends = [t[0] - 1, t[-1] + 1]
        limit = found.settings.sensor_limit
        lines += [Line(label, ends, [y, y], "limit", colour=8) for label, y in ((_LIMIT, limit), ("", -limit))]
    title = phrase("Deviation as found, with its uncertainty: {sensors}", sensors=names)
    return Chart(title, phrase("temperature, °C"), phrase("deviation, K"), lines)
