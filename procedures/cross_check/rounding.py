"""Finds how far a sensor's mean may be off because its readings come in steps."""

import math
from collections.abc import Sequence

import numpy as np

from rig.method import Array, Data, Measured

_FINEST = 6  # decimals; a table with more counts as not rounded


def half_steps(roles: Sequence[str], points: Sequence[Measured], data: Data) -> Array:
    """Returns the bounds in each channel's base unit, with a row for each point and a column for each sensor."""
    if data.source == "table":
        steps = [max(_stated_step(role, data), _table_step(role, roles, points, data)) for role in roles]
        return np.asarray(np.tile(steps, (len(points), 1)) / 2)
    return np.asarray(np.transpose([_steps_at_points(role, points, data) for role in roles]) / 2)


def _stated_step(role: str, data: Data) -> float:
    return data.job.channels[role].resolution or 0.0


def _table_step(role: str, roles: Sequence[str], points: Sequence[Measured], data: Data) -> float:
    """Returns the last decimal of the readings in this role's unit.

    One column alone may end in zeros by chance. So may all, if the step would be too large for the stated accuracy
    and the core has not found it.
    """
    if half_step := data.job.added_rounding(role):
        return 2 * half_step
    unit = data.job.channels[role].unit
    alike = [each for each in roles if data.job.channels[each].unit == unit]
    shown = np.array([unit.from_base(point.means[each]) for point in points for each in alike])
    accuracy = data.job.accuracy(role)
    if accuracy:
        largest = 2 * max(accuracy.at(point.means[role]) for point in points)
    else:
        largest = math.inf
    for decimals in range(_FINEST):
        step = float(unit.difference.to_base(10.0**-decimals))
        if step <= largest and np.allclose(shown, shown.round(decimals), rtol=0, atol=10.0 ** -(_FINEST + 2)):
            return step
    return 0.0


def _steps_at_points(role: str, points: Sequence[Measured], data: Data) -> list[float]:
    """Returns the sensor's step, or 0 at a point where its noise is large enough to average the steps out."""
    t, values = data.series(role)
    is_read = ~np.isnan(values)
    changes = np.diff(np.unique(values[is_read]))
    step = max(_stated_step(role, data), min(changes, default=0.0))
    windows = (values[is_read & (t >= (point.start or 0.0)) & (t <= (point.end or 0.0))] for point in points)
    return [0.0 if window.std() > step / 2 else float(step) for window in windows]
