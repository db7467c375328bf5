"""Fits a gain, a lag and a dead time to the readings of a step test, and derives a PI tuning. It does no I/O."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rig.ground.units import Array

LEAST_READINGS = 12  # in each part of the test
_CLEAR = 4.0  # what the steps explain must be this many times what the model misses
_NEARLY_STILL = 0.03  # An input is still when its latest movement is under this share of the whole.
_MOST_JITTER = 0.02  # The input's noise may move the output by at most this share of its span.


@dataclass(frozen=True)
class Response:
    """A first-order lag after a dead time."""

    gain: float  # input for each unit of output, once settled
    lag: float  # s
    dead_time: float  # s
    explained: float  # the root mean square of the movement that only the steps account for
    unexplained: float  # the root mean square of what the model leaves
    noise: float  # the standard deviation of one reading

    @property
    def is_clear(self) -> bool:
        # Noise averages out over many readings. A disturbance, or a misfit, does not.
        misfit = math.sqrt(max(self.unexplained**2 - self.noise**2, 0.0))
        return self.explained > max(_CLEAR * misfit, 2 * self.noise)


@dataclass(frozen=True)
class Tuning:
    band: float  # in the input's base unit
    integral_time: float  # s
    settling: float  # s, roughly, after a small change of the set value


def _rms(columns: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(columns**2, axis=0)))


def noise_of(values: Array) -> float:
    """Estimates the noise from second differences, which a slow movement hardly affects."""
    return float(np.sqrt(np.mean(np.diff(values, 2) ** 2) / 6))


def is_still(values: Array, moved_from: float | None = None) -> bool:
    """Says whether the input has nearly stopped. If it has not yet left `moved_from`, it is in its dead time."""
    if len(values) < LEAST_READINGS:
        return False
    sixth = len(values) // 6
    earlier = values[-2 * sixth : -sixth]
    later = values[-sixth:]
    noise = noise_of(values[-max(2 * sixth, LEAST_READINGS // 2) :])
    origin = values[0] if moved_from is None else moved_from
    moved = abs(later.mean() - origin)
    moving = abs(later.mean() - earlier.mean())
    doubt = 2 * noise * math.sqrt(2 / sixth)
    if moved_from is not None:
        return bool(moved > 8 * noise and moving + doubt < _NEARLY_STILL * moved)
    return bool(moving <= max(doubt, _NEARLY_STILL / 10 * moved))


def fit(t: Array, values: Array, steps: Sequence[tuple[float, float]]) -> Response:
    """Fits the response. `steps` gives the time and the size of each change of the output.

    Beside the response, the model has a steady drift and what is left of an earlier movement.
    """
    before = values[t <= steps[0][0]]
    # The noise is at least that of the last digit, even if the reading never moves.
    digit = np.diff(np.unique(values)).min(initial=math.inf)
    noise = max(noise_of(before), float(digit) / math.sqrt(12))
    spacing = float(np.median(np.diff(t)))
    length = float(t[-1] - t[0])

    def solve(lag: float, delays: Array) -> tuple[Array, Array, Array]:
        """Returns, for each dead time, the residual, the gain, and how much the steps explain."""
        others = np.linalg.qr(np.column_stack([np.ones_like(t), (t - t[0]) / length, np.exp(-(t - t[0]) / lag)]))[0]
        since = t[:, None] - delays
        effect = np.sum([size * -np.expm1(-np.maximum(since - when, 0.0) / lag) for when, size in steps], axis=0)
        effect = effect - others @ (others.T @ effect)
        own = values - others @ (others.T @ values)
        gains = own @ effect / np.maximum((effect**2).sum(axis=0), 1e-300)
        return _rms(own[:, None] - effect * gains), gains, _rms(effect * gains)

    # A grid is narrowed around its best point, because the misfit has many small dips that would trap a descent.
    longest = steps[1][0] - steps[0][0]
    lags = np.geomspace(spacing / 10, 10 * length, 16)
    delays = longest * np.linspace(0, 1, 24) ** 2
    for _ in range(4):
        misfit = np.array([solve(lag, delays)[0] for lag in lags])
        row, column = divmod(int(misfit.argmin()), len(delays))
        lag = float(lags[row])
        dead_time = float(delays[column])
        lags = np.geomspace(lags[max(row - 2, 0)], lags[min(row + 2, len(lags) - 1)], 11)
        delays = np.linspace(delays[max(column - 2, 0)], delays[min(column + 2, len(delays) - 1)], 11)
    unexplained, gain, explained = (float(each[0]) for each in solve(lag, np.array([dead_time])))
    return Response(gain, lag, dead_time, explained, unexplained, noise)


def propose(response: Response, span: float, interval: float) -> Tuning:
    """Applies Skogestad's SIMC rule to a loop whose output has this span, and whose input is new every `interval` s.

    The rule's usual aim is a closed loop as quick as its dead time. This aims at three times that, since a rig's gain
    changes from one test point to the next.
    """
    # An output that is held between readings is half an interval late. Nothing quicker than the interval can be seen.
    delay = max(response.dead_time + interval / 2, interval)
    lag = max(response.lag, interval / 2)
    reach = abs(response.gain) * span  # how far the whole output moves the input
    aim = max(3 * delay, min(lag / 4, 10 * delay), lag * response.noise / (_MOST_JITTER * reach) - delay)
    return Tuning(reach * (aim + delay) / lag, min(lag, 4 * (aim + delay)), 4 * (aim + delay))
