"""Decides when more readings would no longer narrow a measurement."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rig.ground.units import Array, Bound

# Added in quadrature, a third of the accuracy widens it by 5 %. Endless readings could gain no more than that.
NEGLIGIBLE = 1 / 3
UNTIL_PRECISE = (
    "The steady window counts as measurement. Measuring ended when the scatter of every mean (two standard errors, "
    "allowing for autocorrelation and slow wander) was under a third of its sensor's accuracy, "
    "or else at the job's time limit."
)
_FEWEST_READINGS = 5
_MOST_HIDDEN = 0.8
# The last of the plant's settling is real, and the criteria limit it. It dies away exponentially.
_TIME_CONSTANTS = np.geomspace(0.1, 3.2, 11)  # as shares of the measurement's length
_SETTLING = 2  # Fitting its size and its time constant costs so many degrees of freedom.
_BY_CHANCE = 2.0  # Noise may raise the scatter of the blocks by so many of its standard deviations.
_BLOCKS = 10
_MOST_MEANS = 4096
# A wander that is as slow as the measurement moves the mean by about this many times what shows of it.
_UNSEEN_WANDER = 6.0


def standard_error(values: Array, degree: int = 0) -> float:
    """Returns the standard error of the mean of evenly spaced readings. Correlated readings count as fewer.

    The scatter is taken about a polynomial of this degree: about the mean, unless another is given.
    """
    count = len(values)
    if count < _FEWEST_READINGS + degree:
        return math.inf
    along = np.linspace(-1.0, 1.0, count)
    centred = values - values.mean()
    scatter = centred - np.polyval(np.polyfit(along, centred, degree), along)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(scatter, 2 * count)) ** 2)[:count] / count
    # Geyer's initial positive sequence: beyond the first pair of lags that sums to nothing, there is only noise.
    pairs = covariance[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    if (pairs <= 0).any():
        used = int(np.argmax(pairs <= 0))
    else:
        used = len(pairs)
    total = max(2 * pairs[:used].sum() - covariance[0], covariance[0])
    # Each fitted coefficient hides a share of the covariance at every lag. At worst, all readings count as one.
    hidden = (degree + 1) * max(4 * used - 1, 1) / count
    if hidden < _MOST_HIDDEN:
        return math.sqrt(total / count / (1 - hidden))
    return float(scatter.std())


class _BlockMeans:
    """Keeps a long series in bounded memory, as the means of blocks that grow with it."""

    def __init__(self) -> None:
        self.means = np.empty(0)
        self._size = 1
        self._rest = np.empty(0)

    def add(self, readings: Array) -> None:
        waiting = np.concatenate([self._rest, readings])
        whole = len(waiting) - len(waiting) % self._size
        self.means = np.concatenate([self.means, waiting[:whole].reshape(-1, self._size).mean(axis=1)])
        self._rest = waiting[whole:]
        while len(self.means) > _MOST_MEANS:
            self.means = self.means[: len(self.means) // 2 * 2].reshape(-1, 2).mean(axis=1)
            self._size *= 2


def noise_of_means(pieces: Iterable[Array], columns: int) -> list[float]:
    """Returns the bound that stands for the noise in each column's mean. The rows may come in several pieces.

    A straight ramp is no noise. Readings that follow each other count as fewer independent ones.
    """
    series = [_BlockMeans() for _ in range(columns)]
    for piece in pieces:
        for each, readings in zip(series, piece.T, strict=True):
            each.add(readings[~np.isnan(readings)])
    return [math.sqrt(3) * _noise_of_mean(each.means) for each in series]  # a bound is √3 standard deviations


def _noise_of_mean(values: Array) -> float:
    error = standard_error(values, 1)
    if math.isfinite(error):
        return error
    # So few readings are taken to be independent. A second difference then has six times their variance.
    bends = np.diff(values, 2)
    if len(bends):
        return math.sqrt(float(np.mean(bends**2)) / 6 / len(values))
    return 0.0


def error_with_wander(values: Array) -> float:
    """Returns the standard error of a mean whose readings may wander more slowly than they were watched.

    Such a wander does not average out, and most of it is not seen, since it has moved all the readings alike. What is
    seen of it is the scatter of block means about the settling, beyond what the noise explains.
    """
    count = len(values)
    blocks = min(_BLOCKS, count // 2)
    freedom = blocks - _SETTLING - 1
    if freedom < 1:
        return math.inf
    scatter = _without_settling(values)
    means = np.array([block.mean() for block in np.array_split(scatter, blocks)])
    noise = float(np.mean(np.diff(values) ** 2)) / 2 * blocks / count  # the variance that it gives a block's mean
    doubt = math.sqrt(2 / freedom + 3 / count)  # the relative errors of the blocks' variance and of the noise's
    by_chance = noise * (1 + _BY_CHANCE * doubt)
    wander = math.sqrt(max(float(np.sum(means**2)) / freedom - by_chance, 0.0))
    return math.hypot(standard_error(scatter, _SETTLING), _UNSEEN_WANDER * wander)


def _without_settling(values: Array) -> Array:
    """Returns the readings less their mean and the exponential approach that fits them best."""
    curves = np.exp(-np.linspace(0.0, 1.0, len(values)) / _TIME_CONSTANTS[:, None])
    curves -= curves.mean(axis=1, keepdims=True)
    curves /= np.linalg.norm(curves, axis=1, keepdims=True)
    centred = values - values.mean()
    sizes = curves @ centred
    best = np.argmax(abs(sizes))
    return np.asarray(centred - sizes[best] * curves[best])


class Scatter:
    """Compares the scatter of a measurement in progress with each role's accuracy."""

    def __init__(self, accuracies: Mapping[str, Bound]) -> None:
        self._accuracies = accuracies
        self.readings: dict[str, list[tuple[float, float]]] = {role: [] for role in accuracies}

    def add(self, role: str, t: float, value: float) -> None:
        if not math.isnan(value):
            self.readings[role].append((t, value))

    def forget_before(self, start: float) -> None:
        for role, readings in self.readings.items():
            self.readings[role] = [reading for reading in readings if reading[0] >= start]

    def unsettled(self) -> list[str]:
        """Returns the roles whose mean would still be narrowed by more readings."""
        roles = []
        for role, accuracy in self._accuracies.items():
            values = np.array([value for _, value in self.readings[role]])
            if len(values):
                allowed = NEGLIGIBLE * accuracy.at(float(values.mean()))
            else:
                allowed = 0.0
            if 2 * error_with_wander(values) > allowed:
                roles.append(role)
        return roles
