"""A sensor's R0, A and B, and how each error of the measurement moves its curve."""

import copy
import math
from collections.abc import Mapping

import numpy as np

from procedures.pt100_pairs.budget import RECTANGULAR, REFERENCE, Budget, ErrorSource, at_each_level, slope
from procedures.pt100_pairs.levels import BlockReadings
from procedures.pt100_pairs.parameters import APART, BEYOND
from procedures.pt100_pairs.reference import Reference
from rig.method import Array, platinum

K = 2.0
EXPANDED = K * RECTANGULAR  # from a bound to k = 2
Effects = dict[ErrorSource, Array]  # each source's standard uncertainty, with its sign, at some temperatures


def expanded(effects: Mapping[ErrorSource, Array]) -> Array:
    return np.asarray(K * np.sqrt(sum(each**2 for each in effects.values())))


class Curve:
    """Three temperatures or more fit R0, A and B; two fit R0 and A; one fits R0. The rest stay the standard's."""

    def __init__(
        self, sensor: str, found: BlockReadings, reference: Reference, budget: Budget, limited: tuple[float, float]
    ) -> None:
        """`limited` is the range in which the sensor's limits hold."""
        self.sensor = sensor
        self.found = found
        self.reference = reference
        self.nominal = found.nominal.get(sensor, 100.0)
        self.t = t = found.temperatures
        self.judged, self.judged_span = _within(t, *limited)
        self.deviation = found.deviations_of(sensor)
        self.deviation_uncertainty = expanded(budget)
        self.constants = min(3, 1 + int(np.count_nonzero(np.diff(t) >= APART / 2)))
        # R = R0·(1 + C…) + R0·A·t + R0·B·t². Each column is what one fitted number adds to these three products.
        self._products = np.eye(3)[:, : self.constants] * np.array([1, 1e-2, 1e-4])[: self.constants]
        self._products[self.constants :, 0] = (1, platinum.A, platinum.B)[self.constants :]
        self._solve = self._products @ np.linalg.pinv(_powers(t) @ self._products)
        r0, r0_a, r0_b = self._solve @ platinum.resistance(t + self.deviation, self.nominal)
        self.r0 = float(r0)
        self.a = float(r0_a / r0)
        self.b = float(r0_b / r0)
        self.residuals: Array | None
        if len(t) > self.constants:
            self.residuals = self.deviation - self.error(t)
        else:
            self.residuals = None
        if self.residuals is not None:
            misfit = math.sqrt(float(self.residuals @ self.residuals) / (len(t) - self.constants))
            budget = budget | at_each_level("fit", sensor, np.full(len(t), misfit))
        self._moves = {source: self._solve @ (sizes * slope(t, self.nominal)) for source, sizes in budget.items()}

    @property
    def is_all_judged(self) -> bool:
        return len(self.judged) == len(self.t)

    def judged_everywhere(self) -> "Curve":
        whole = copy.copy(self)
        whole.judged, whole.judged_span = _within(self.t, -math.inf, math.inf)
        return whole

    def error(self, t: Array) -> Array:
        """Return what the sensor reads on the standard curve, less `t`."""
        return platinum.temperature(platinum.resistance(t, self.r0, self.a, self.b), self.nominal) - t

    def effects(self, t: Array) -> Effects:
        per_ohm = _powers(t) / slope(t, self.nominal)[:, None]
        return {source: per_ohm @ move for source, move in self._moves.items()}

    def uncertainty(self, t: Array) -> Array:
        return expanded(self.effects(t))

    def constant_uncertainties(self) -> list[float | None]:
        """Return the uncertainties of R0, A and B, with None for one that was not fitted."""
        slopes = np.array([[self.r0, 0, 0], [-self.a, 1, 0], [-self.b, 0, 1]]) / self.r0
        sizes = expanded({source: slopes @ move for source, move in self._moves.items()})
        return [float(size) if index < self.constants else None for index, size in enumerate(sizes)]

    def measured_range(self, count: int = 61) -> Array:
        return np.linspace(self.t[0], self.t[-1], count)

    def for_record(self) -> tuple[float, float]:
        """Return two expanded uncertainties for the whole range: the sensor's own, and what its block shares.

        The reference's is in neither. Only what is the same at every temperature cancels in a difference. So each
        sensor takes as its own half the variance that the block's errors leave between any two temperatures.
        """
        t = self.measured_range()
        effects = self.effects(t)
        of_block = [each for source, each in effects.items() if source.sensor is None and source != REFERENCE]
        common = np.array(of_block).reshape(-1, len(t))
        left = float(((common[:, :, None] - common[:, None, :]) ** 2).sum(axis=0).max()) / 2
        shared = max(0.0, float((common**2).sum(axis=0).max()) - left)
        alone = float(np.max(sum(each**2 for source, each in effects.items() if source.sensor)))
        return K * math.sqrt(left + alone), K * math.sqrt(shared)

    def overall_uncertainty(self) -> float:
        """Return the uncertainty of a temperature that is read with its constants, as its record states it."""
        of_reference = (EXPANDED * float(each.max()) for each in self.reference.bounds.values())
        return math.hypot(*self.for_record(), *of_reference)

    def good_range(self, limit: float) -> tuple[float, float] | None:
        """Return the longest stretch in which it is within the limit as found, by more than the uncertainty."""
        t = self.measured_range(round(10 * float(np.ptp(self.t))) + 1)
        good = np.concatenate([[0], abs(self.error(t)) + self.uncertainty(t) <= limit, [0]])
        stretches = np.flatnonzero(np.diff(good)).reshape(-1, 2)
        return max(((float(t[a]), float(t[b - 1])) for a, b in stretches), key=lambda s: s[1] - s[0], default=None)


def _within(t: Array, low: float, high: float) -> tuple[list[int], tuple[float, float]]:
    """Return the levels in this range, and the part of it that was measured. With no level in it, return them all."""
    levels = np.flatnonzero((t >= low - BEYOND) & (t <= high + BEYOND)).tolist() or list(range(len(t)))
    first = max(t[0], min(low, t[levels[0]]))
    last = min(t[-1], max(high, t[levels[-1]]))
    return levels, (float(first), float(last))


def _powers(t: Array) -> Array:
    return np.column_stack([platinum.resistance(t, 1.0, 0.0, 0.0), t, t**2])
