"""Finds the meters' counters among a run's channels. A point takes what a counter gained, and not its mean."""

import numpy as np

from rig.method import Data, units

_SAME_STEP = 0.01  # Steps that differ by less than this share of the usual one differ only by rounding of arithmetic.


def counters_of(data: Data) -> dict[str, float]:
    """Returns each measured role that is a counter, with the smallest step in which it moves."""
    found: dict[str, float] = {}
    if data.source == "table":
        return found
    for role, channel in data.job.channels.items():
        if not channel.is_counter or channel.aliases:
            continue
        _, values = data.series(role)
        values = values[~np.isnan(values)]
        if data.is_counter(role) or np.unique(values).size == 1:
            found[role] = step_of(values)
    return found


def step_of(readings: units.Array) -> float:
    """Returns the resolution that a counter's readings show, or 0 if they show none."""
    steps = np.diff(readings)
    rises = steps[steps > 0]
    if not rises.size:
        return 0.0
    gaps = np.diff(np.unique(steps[steps >= 0]))
    gaps = gaps[gaps > _SAME_STEP * np.median(rises)]
    if not gaps.size:
        return 0.0
    return float(gaps.min())
