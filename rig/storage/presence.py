"""Says when each channel was in the rig file. A reload may add a channel, remove it, and bring it back."""

import math
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from rig.ground.units import Array
from rig.record.state import Absences, RunState


def _periods(state: RunState, name: str) -> list[tuple[float, float]]:
    stored = state.absences.get(name, ())
    return [(_time_or(start, -math.inf), _time_or(end, math.inf)) for start, end in stored]


def _time_or(t: float | None, default: float) -> float:
    if t is None:
        return default
    return t


def removed_at(state: RunState, name: str) -> float | None:
    """Returns the run time since which the channel is out of the rig file, or None if it is in it."""
    return next((start for start, end in _periods(state, name) if end == math.inf), None)


def added_at(state: RunState, name: str) -> float:
    """Returns the run time at which the channel first came into the rig file."""
    return next((end for start, end in _periods(state, name) if start == -math.inf), -math.inf)


def due_since(state: RunState, names: Iterable[str]) -> float | None:
    """Returns since when readings of any of these channels are due. It is None if all have been removed."""
    present = [name for name in names if removed_at(state, name) is None]
    return min((max([0.0, *(end for _, end in _periods(state, name))]) for name in present), default=None)


def time_present(state: RunState, name: str, first: float, last: float) -> float:
    absent = sum(max(0.0, min(end, last) - max(start, first)) for start, end in _periods(state, name))
    return last - first - absent


def is_absent(state: RunState, name: str, t: Array) -> NDArray[np.bool_]:
    """Says at which of these run times the channel was out of the rig file."""
    found = np.zeros(len(t), dtype=bool)
    for start, end in _periods(state, name):
        found |= (t > start) & (t < end)
    return found


def after_reload(state: RunState, stored: Collection[str], present: Collection[str], t: float) -> Absences:
    """Returns the absences after a reload at `t`.

    `stored` are the channels that the run has had so far, and `present` are those that it has from now on.
    """
    found = {name: [list(period) for period in periods] for name, periods in state.absences.items()}
    for name in present:
        if name not in stored:
            found[name] = [[None, t]]
        elif removed_at(state, name) is not None:
            found[name][-1][1] = t
    for name in stored:
        if name not in present and removed_at(state, name) is None:
            found.setdefault(name, []).append([t, None])
    return found


def joined(states: Iterable[RunState], offsets: list[float]) -> Absences:
    """Returns the absences of consecutive runs, in the run time of the first."""
    found: dict[str, list[list[float | None]]] = {}
    for state, offset, following in zip(states, offsets, [*offsets[1:], None], strict=True):
        for name, periods in state.absences.items():
            for start, end in periods:
                moved_end = following
                if end is not None:
                    moved_end = end + offset
                found.setdefault(name, []).append([_time_or(start, 0.0) + offset, moved_end])
    return found
