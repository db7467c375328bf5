"""Finds the instrument that is probably at fault, from the pattern of an exchanger's heat balances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rig.ground.units import Array
from rig.thermal import water
from rig.verdict.results import Point

_NEEDED = ("t11", "t12", "t21", "t22", "power_primary", "power_secondary")
_ROOM = 20.0  # °C, towards which a badly seated sensor reads
_GROSS = 1.5  # no calibration error gives such a ratio between the two powers
_VARIED = 1.3  # Δt must vary by this factor before a faulty sensor looks different from a faulty meter
_NO_FIT = 0.2  # a cause does not fit if it leaves this share of the worst imbalance unexplained
_CLEARLY_BETTER = 3.0  # a cause is preferred if its misfit is this many times smaller
_SIDES = {1: "primary", 2: "secondary"}


@dataclass(frozen=True)
class _Cause:
    """Holds a possible fault, fitted to the imbalances as a constant share plus a shape of its own."""

    words: str  # with a place for its size
    size: float
    share: float  # the constant part
    part: Array  # its own part of each point's imbalance
    misfit: float


def diagnose_balance(points: Sequence[Point]) -> str:
    """Returns advice for the operator, or an empty text if no point has failed its `balance` check.

    The advice names a flow meter, a temperature sensor or a mistake in the set-up. The points need the four
    temperatures, `power_primary` and `power_secondary` among their values.
    """
    usable = [p for p in points if all(key in p.values and math.isfinite(p.values[key].value) for key in _NEEDED)]
    failed = np.array(["balance" in p.checks and p.checks["balance"].passed is False for p in usable])
    if not failed.any():
        return ""
    columns = {key: np.array([p.values[key].value for p in usable]) for key in _NEEDED}
    last = int(np.flatnonzero(failed)[-1])
    if gross := _gross_fault({key: float(column[last]) for key, column in columns.items()}):
        return gross
    sound = (columns["power_primary"] > 0) & (columns["power_secondary"] > 0)
    sound &= (columns["t11"] > columns["t12"]) & (columns["t22"] > columns["t21"])
    return _pattern({key: column[sound] for key, column in columns.items()}, failed[sound])


def _gross_fault(point: dict[str, float]) -> str:
    drop = point["t11"] - point["t12"]
    rise = point["t22"] - point["t21"]
    for side, change, power in ((1, drop, point["power_primary"]), (2, rise, point["power_secondary"])):
        if change <= 0:
            way = "cool" if side == 1 else "warm up"
            return f"The {_SIDES[side]} water does not {way}: t{side}1 and t{side}2 may be swapped."
        if power <= 0:
            return f"q{side} shows no flow forwards: check the meter, its direction and its wiring."
    ratio = point["power_primary"] / point["power_secondary"]
    if 1 / _GROSS < ratio < _GROSS:
        return ""
    if abs(ratio / (drop / rise) ** 2 - 1) < 0.1:
        return "The balance would close with the two flows exchanged: q1 and q2 may be in each other's pipe."
    return (
        f"The primary power is {ratio:.3g} times the secondary. That points to a flow meter's unit or pulse weight, "
        "or to a meter or a sensor in the wrong pipe."
    )


def _pattern(columns: dict[str, Array], failed: Array) -> str:
    p1 = columns["power_primary"]
    p2 = columns["power_secondary"]
    off = (p1 - p2) / ((p1 + p2) / 2)
    changes = {1: columns["t11"] - columns["t12"], 2: columns["t22"] - columns["t21"]}
    worst = int(np.argmax(np.abs(off) * failed))
    sensors = [
        _fitted(f"t{side}1 and t{side}2 disagree by about {{:.2g}} K", 1 / change, off)
        for side, change in changes.items()
        if change.max() >= _VARIED * change.min()
    ]
    if not sensors:
        size = abs(off[worst])
        primary, secondary = (size * change[worst] for change in changes.values())
        return (
            f"A flow meter that is {size * 100:.1f} % off would explain it, and so would {primary:.2g} K between t11 "
            f"and t12, or {secondary:.2g} K between t21 and t22. A point with another Δt will tell which."
        )
    sensors.sort(key=lambda each: each.misfit)
    best = sensors[0]
    if len(off) >= 4:  # fewer points would fit anything
        other = min(_misplacements(columns, changes, off), key=lambda each: each.misfit)
        if _CLEARLY_BETTER * other.misfit < best.misfit and abs(other.part[worst]) > abs(other.share):
            return other.words
    if best.misfit > _NO_FIT * abs(off[worst]):
        return (
            "The imbalance follows no pattern from point to point. Look for something that comes and goes, such as "
            "air in a pipe or a loose wire, or a meter that is outside its range here."
        )
    if abs(best.share) >= abs(best.part[worst]):
        if best.share > 0:
            suspects = "q1 reads high, or q2 low"
        else:
            suspects = "q2 reads high, or q1 low"
        # The fitted share is not shown, because with few points it can be far outside what was measured.
        return (
            "Most of the imbalance is the same at every point, which points to a flow meter: "
            f"{suspects}. A cross-check compares them."
        )
    likely = [each for each in sensors if len(off) < 3 or each.misfit <= _CLEARLY_BETTER * best.misfit]
    which = ", or ".join(each.words.format(abs(each.size)) for each in likely)
    return (
        f"The imbalance grows as Δt shrinks, which points to a temperature sensor: {which}. "
        "A cross-check compares them."
    )


def _misplacements(columns: dict[str, Array], changes: dict[int, Array], off: Array) -> list[_Cause]:
    causes = []
    for side, change in changes.items():
        inlet = f"t{side}1"
        outlet = f"t{side}2"
        seated = "The imbalance follows the distance from room temperature, which points to a badly seated sensor"
        causes += [
            _fitted(f"{seated}: check {inlet} and {outlet}.", (columns[role] - _ROOM) / change, off)
            for role in (inlet, outlet)
        ]
        densities = [np.array([water.density(t) for t in columns[role]]) for role in (inlet, outlet)]
        words = (
            f"The imbalance follows the water's density: q{side} may sit in the other pipe than the job's "
            f"q{side}_at says."
        )
        misplaced = _fitted(words, densities[0] / densities[1] - 1, off)
        if 0.3 < abs(misplaced.size) < 1.5:  # it is the whole difference, or half of it
            causes.append(misplaced)
    return causes


def _fitted(words: str, shape: Array, off: Array) -> _Cause:
    (share, size), *_ = np.linalg.lstsq(np.column_stack([np.ones(len(off)), shape]), off)
    misfit = float(np.abs(off - share - size * shape).max())
    return _Cause(words, float(size), float(share), size * shape, misfit)
