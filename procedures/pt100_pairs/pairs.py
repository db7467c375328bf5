"""The error of a pair's difference, over the part of its range that was measured."""

import math

import numpy as np

from procedures.pt100_pairs.budget import RECTANGULAR, ErrorSource
from procedures.pt100_pairs.curves import EXPANDED, Curve, Effects, K, expanded
from procedures.pt100_pairs.parameters import BEYOND, METHOD, Parameters
from rig.method import Array, Check

_MOST_STEPS = 1200
_ROUNDING = 1e-4  # K; where the error is no more than this, the tightest limit is the worst point
_WILD = 1e3  # K; stands for the error of a curve that has left the standard's range
_LARGE = 10.0  # K; at high temperatures only differences above this count


class Pair:
    """Each array has an entry for every combination of two temperatures that counts. Errors are in K.

    The temperatures go in steps of 0.1 K, or coarser ones for a range above 120 K.

    A display cannot show a slope that both sensors have. So for a `matched` pair, the error is only the part that comes
    from their differing from each other, and nothing is claimed about EN 1434-1.
    """

    def __init__(self, warm: Curve, cold: Curve, settings: Parameters, step: float) -> None:
        self.curves = (warm, cold)
        self.sensors = (warm.sensor, cold.sensor)
        self.name = "/".join(self.sensors)
        self.matched = bool(warm.reference.matched_to)
        self.origin: str
        if self.matched:
            self.origin = METHOD
        else:
            self.origin = "EN 1434-1"
        self._settings = settings
        self._terms = settings.terms("difference", *self.sensors)
        self.fixed_limit = 0.03 * settings.differences[0]  # K; the part of the limit that does not grow with Δt
        self.span = _judged_span(warm.t, settings)
        low, high = self.span
        least, most = settings.differences
        step *= math.ceil((high - low) / step / _MOST_STEPS)
        colds = np.append(np.arange(low, high - least - step / 2, step), high - least)
        warms = colds + least
        difference = np.round(warms[None, :] - colds[:, None], 6)
        inside = (difference >= least - 1e-6) & (difference <= most + 1e-6)
        counts = inside & ((colds[:, None] <= settings.small_differences_up_to + 1e-6) | (difference > _LARGE))
        if not counts.any():
            counts = inside
        rows, columns = np.nonzero(counts)
        self.cold = colds[rows]
        self.warm = warms[columns]
        self.difference = difference[rows, columns]
        self.limit = self._limit(self.difference)
        self.error = np.nan_to_num(self._error(0, warms)[columns] - self._error(1, colds)[rows], nan=_WILD)
        at_warm = np.array(list(self._effects(0, warms).values()))
        at_cold = np.array(list(self._effects(1, colds).values()))
        variance = (at_warm**2).sum(axis=0)[columns] + (at_cold**2).sum(axis=0)[rows]
        variance += sum(size**2 for size in self._terms.values()) - 2 * (at_cold.T @ at_warm)[rows, columns]
        self.uncertainty = np.hypot(K * np.sqrt(np.maximum(variance, 0.0)), EXPANDED * self._slope * self.difference)
        self.worst = int(np.argmax((abs(self.error) + _ROUNDING) / self.limit))
        self.ratio = float(abs(self.error[self.worst]) / self.limit[self.worst])
        self.guarded_ratio = float(np.max((abs(self.error) + self.uncertainty) / self.limit))
        self.deciding = self._deciding_index()
        self.check = self._check_of(self.deciding)

    @property
    def _slope(self) -> float:
        if self.matched:
            return 0.0
        return self.curves[0].reference.slope

    def _limit(self, difference: Array | float) -> Array:
        return np.asarray(0.005 * difference + self.fixed_limit)

    def _shares(self, side: int) -> tuple[float, float]:
        """Return how much each sensor counts at the warm end (0) or at the cold end (1) of a difference."""
        if self.matched:
            return ((0.5, -0.5), (-0.5, 0.5))[side]
        return ((1.0, 0.0), (0.0, 1.0))[side]

    def _error(self, side: int, t: Array) -> Array:
        weighted = zip(self._shares(side), self.curves, strict=True)
        fitted = sum(share * curve.error(t) for share, curve in weighted if share)
        return np.asarray(fitted + (0.5, -0.5)[side] * self._unfitted(t))

    def _unfitted(self, t: Array) -> Array:
        """Return how much more the two differ as read than as fitted. A fit must not smooth a bad point away."""
        warm, cold = self.curves
        if warm.residuals is None or cold.residuals is None:
            return np.zeros(len(t))
        return np.asarray(np.interp(t, warm.t, warm.residuals - cold.residuals))

    def _effects(self, side: int, t: Array) -> Effects:
        """Both sides have the same sources, in the same order."""
        effects: Effects = {}
        for share, curve in zip(self._shares(side), self.curves, strict=True):
            for source, sizes in curve.effects(t).items():
                effects[source] = effects.get(source, 0.0) + share * sizes
        return effects

    def _effects_between(self, warm: float, cold: float) -> Effects:
        at_warm = self._effects(0, np.array([warm]))
        at_cold = self._effects(1, np.array([cold]))
        effects = {source: at_warm[source] - at_cold[source] for source in at_warm}
        if self._slope:
            effects[ErrorSource("reference slope")] = np.array([RECTANGULAR * self._slope * (warm - cold)])
        return effects | {ErrorSource(label): np.array([size]) for label, size in self._terms.items()}

    def effects(self, index: int) -> Effects:
        """Return each error's effect on the difference, at one combination of temperatures."""
        return self._effects_between(float(self.warm[index]), float(self.cold[index]))

    def _deciding_index(self) -> int:
        """Return the combination that comes off worst, with its own value and uncertainty."""
        shares = abs(self.error) / self.limit
        bands = self.uncertainty / self.limit
        indexes = (self.worst, int(np.argmax(shares - bands)), int(np.argmax(shares + bands)))
        outcomes = {index: self._check_of(index).passed for index in indexes}
        return max(outcomes, key=lambda index: (outcomes[index] is False, outcomes[index] is None))

    def _check_of(self, index: int) -> Check:
        limit = self.limit[index]
        check = Check.at_most(float(abs(self.error[index]) / limit), 1.0, "1", self.origin)
        return check.with_guard_band(float(self.uncertainty[index] / limit))

    def check_at(self, level: int, label: str) -> Check:
        """Return the check of how the two differ at one measured temperature, for the least difference that counts."""
        warm, cold = self.curves
        t = float(warm.t[level])
        least = self._settings.differences[0]
        if t - least > self._settings.small_differences_up_to:
            least = max(least, _LARGE)
        difference = abs(float(warm.deviation[level] - cold.deviation[level]))
        check = Check.at_most(difference, float(self._limit(least)), "K", self.origin, label=label)
        return check.with_guard_band(expanded(self._effects_between(t, t)).item())

    def good_up_to(self) -> float | None:
        """Return the highest temperature of the warmer sensor up to which the pair is within the limit."""
        doubtful = self.warm[abs(self.error) + self.uncertainty > self.limit]
        good = self.warm[self.warm < doubtful.min(initial=math.inf)]
        if good.size:
            return float(good.max())
        return None


def _judged_span(measured: Array, settings: Parameters) -> tuple[float, float]:
    """Return the range of use, cut to what was measured. A curve that is extended beyond its points shows nothing."""
    low, high = settings.range_of_use
    least = settings.differences[0]
    if measured[0] > low + BEYOND:
        low = float(measured[0])
    if measured[-1] < high - BEYOND:
        high = float(measured[-1])
    if high - low < least:
        low = float(np.clip(low, measured[0], measured[-1])) - least / 2
        high = low + least
    return low, high
