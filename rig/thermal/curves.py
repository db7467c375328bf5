"""Defines the two forms of a platinum sensor's curve. Each has `nominal`, `temperature(ohms)` and `resistance(t)`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rig.ground.units import Array
from rig.thermal import platinum
from rig.thermal.its90 import Its90

SENSORS = ("pt25", "pt100", "pt500", "pt1000")
_USUAL_SPRT = 25.5  # ohms


class CallendarVanDusen(NamedTuple):
    r0: float
    a: float = platinum.A
    b: float = platinum.B
    c: float = platinum.C

    @property
    def nominal(self) -> float:
        return platinum.nominal_resistance(self.r0)

    def temperature(self, ohms: Any) -> Array:
        return platinum.temperature(ohms, *self)

    def resistance(self, t: Any) -> Array:
        return platinum.resistance(t, *self)


Curve = CallendarVanDusen | Its90


def standard_curve(nominal: float) -> Curve:
    """Return the curve of IEC 60751. A Pt25 has none, and gets a stand-in until its record is read."""
    if nominal == 25:
        return Its90(_USUAL_SPRT)
    return CallendarVanDusen(nominal)


def curve_from_json(stored: Any) -> Curve | None:
    if stored is None:
        return None
    if isinstance(stored, dict):
        return Its90(stored["rtpw"], tuple(map(tuple, stored["sets"])))
    return CallendarVanDusen(*stored)


class CurveColumns:
    """Converts one row of ohms, or a table of them, with a column for each of these curves."""

    def __init__(self, curves: Sequence[Curve | None]) -> None:
        self._its90 = {index: curve for index, curve in enumerate(curves) if isinstance(curve, Its90)}
        # One pass over every column is quickest. The few that follow ITS-90 are then done again.
        rows = [CallendarVanDusen(*curve) if isinstance(curve, tuple) else CallendarVanDusen(100) for curve in curves]
        self._inverse = platinum.Inverse(*np.array(rows, dtype=float).reshape(-1, 4).T.copy())

    def stays_between(self, lowest: Array, highest: Array) -> bool:
        """Returns whether it is certain that no resistance gives a temperature outside these limits."""
        return not self._its90 and self._inverse.stays_between(lowest, highest)

    def temperatures(self, ohms: Array) -> Array:
        values = self._inverse.temperature(ohms)
        for index, curve in self._its90.items():
            values[..., index] = curve.temperature(ohms[..., index])
        return values
