"""When a state is steady (§2.5), and the readings that are then taken (§4)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from procedures.bn85 import standard
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.standard import clause
from rig.method import Array, Channel, Criterion, Data, Measured, Steadiness

_FLOWS = ("qmz", "qmz2", "qmc", "qmn", "qmk", "qmw")
_CONTINUOUS = 300.0  # s between scans; anything slower is no continuous recording
_READING = 60.0  # s either side of its time, over which a reading is averaged


def derived(programme: EvaporatorProgramme) -> list[Channel]:
    """Return channels for the quantities that §2.5 limits, and that the rig does not measure directly."""
    channels = [Channel(f"{role}_absolute", "MPa", expression=f"{role} + pb") for role in programme.given.gauge]
    if not programme.has("dtz"):
        channels.append(Channel("liquid_drop", "K", expression="tzd - tzw"))
    return channels


def with_derived(programme: EvaporatorProgramme, row: dict[str, float]) -> dict[str, float]:
    """Return a table's row with the values of the `derived` channels, which a table does not have."""
    found = {f"{role}_absolute": row[role] + row.get("pb", 0.0) for role in programme.given.gauge if role in row}
    if not programme.has("dtz"):
        found["liquid_drop"] = row["tzd"] - row["tzw"]
    return row | found


def steadiness(programme: EvaporatorProgramme) -> Steadiness:
    used = programme.in_use()
    has = programme.has
    limits = {}
    for role in standard.EVAPORATOR_PRESSURES:
        if role in used:
            watched = f"{role}_absolute" if has(f"{role}_absolute") else role
            limits[watched] = standard.STEADY_PRESSURE
    for role, limit in standard.STEADY_TEMPERATURES.items():
        if role != "tcw" or programme.evaporator == "dry":
            limits[{"tcr": programme.feed, "dtz": drop(programme)}.get(role, role)] = limit
    limits |= {role: standard.STEADY_FLOW for role in _FLOWS if role in used}
    criteria = (Criterion(role, "span", limit, origin=clause("2.5")) for role, limit in limits.items() if has(role))
    return Steadiness(tuple(criteria), standard.STEADY_WINDOW, programme.given.averaging)


def drop(programme: EvaporatorProgramme) -> str:
    if programme.has("dtz"):
        return "dtz"
    return "liquid_drop"


def schedule(programme: EvaporatorProgramme, spacing: float) -> tuple[int, float]:
    """Return the number of readings, and the time that they span, for scans that are `spacing` apart."""
    continuous = programme.given.continuous and spacing <= _CONTINUOUS
    if continuous:
        return programme.limits.readings
    return standard.SPARSE_READINGS


@dataclass(frozen=True)
class StateReadings:
    """One state's readings. A table of points has only their means."""

    times: list[float]
    readings: dict[str, list[float]]
    means: dict[str, float]


def record(programme: EvaporatorProgramme, data: Data, point: Measured) -> StateReadings:
    if point.start is None or point.end is None:
        return StateReadings([], {}, point.means)
    times, apart = np.linspace(point.start, point.end, point.details["readings"], retstep=True)
    readings: dict[str, list[float]] = {}
    for role in programme.in_use():
        t, values = data.series(role, point.start - 1e-3, point.end + 1e-3)
        t = t[~np.isnan(values)]
        values = values[~np.isnan(values)]
        readings[role] = []
        for due in times:
            distances = np.abs(t - due)
            nearest = float(distances.min(initial=math.inf))
            # Across a gap the nearest scan stands in, but never one that belongs to another reading.
            is_near = distances <= max(_READING, nearest)
            if block := programme.given.averaging:
                in_blocks = _in_whole_blocks(t, due, block, point.start, point.end)
                if in_blocks.any():
                    is_near = in_blocks
            if nearest < apart / 2 and is_near.any():
                readings[role].append(float(np.mean(values[is_near])))
            else:
                readings[role].append(math.nan)
    return StateReadings(
        times.tolist(), readings, {role: math.fsum(each) / len(each) for role, each in readings.items()}
    )


def _in_whole_blocks(t: Array, due: float, block: float, start: float, end: float) -> NDArray[np.bool_]:
    """Marks the scans of a reading. Only means of a block were steady, so a shorter one could catch a swing."""
    length = block * math.ceil(2 * _READING / block)
    first = max(min(due - length / 2, end - length), start) - 1e-3
    return (t >= first) & (t < first + length)
