"""What the swap of wells shows. Two sensors that change places must change by equal and opposite amounts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from procedures.pt100_pairs.levels import BlockReadings
from procedures.pt100_pairs.parameters import APART
from rig.method import Array

NO_DIFFERENCE = 0.01  # K; wells that agree better than this were probably never exchanged


@dataclass(frozen=True)
class Swap:
    """One sensor's part in it. The arrays have an entry for each level, in K, and 0 where there was no swap."""

    partner: str  # the sensor that took its well; for a single sensor, the one that changed most like it
    shift: Array  # what it read before, less what it read after; without what the whole block did
    wells: Array  # the difference between the two wells
    mismatch: Array  # what the wells do not explain: the error in the pair's difference, if one of them sat badly
    doubt: Array  # expanded uncertainty of these, from the scatter

    @property
    def shows_nothing(self) -> NDArray[np.bool_]:
        """This is true at each level where scatter, or a change in one sensor alone, explains all that was seen."""
        return self.wells <= np.maximum(NO_DIFFERENCE, 2 * self.doubt) + self.mismatch

    def hidden(self, t: Array) -> Array:
        """Return how far the wells may differ at each level where the swap shows nothing.

        Wells often agree near the room's temperature. But the sensors may also have stood wrongly just there. So the
        difference is taken from a straight line through the other levels, or else as the largest that was seen.
        """
        shown = ~self.shows_nothing
        sizes = np.full(len(t), self.wells.max())
        if shown.any() and np.ptp(t[shown]) >= APART:
            signed = np.copysign(self.wells, self.shift)[shown]
            line = np.polyfit(t[shown], signed, 1)
            misfit = abs(np.polyval(line, t[shown]) - signed).max()
            sizes = np.minimum(sizes, abs(np.polyval(line, t)) + misfit + NO_DIFFERENCE)
        return np.where(shown, 0.0, sizes)


def swaps_in(found: BlockReadings) -> dict[str, Swap]:
    """Return each sensor's swap. The result is empty if nothing was swapped."""
    sensors = found.block.sensors
    if all(level.shift is None for level in found.levels):
        return {}
    rows = [np.zeros(len(sensors)) if level.shift is None else level.shift for level in found.levels]
    shifts = dict(zip(sensors, np.transpose(rows), strict=True))
    scatters = dict(zip(sensors, np.transpose([level.scatter for level in found.levels]), strict=True))
    partners = {sensor: _partner(sensor, shifts, found) for sensor in sensors}
    others = {sensor: _counterpart(sensor, partners[sensor], shifts, found) for sensor in sensors}
    halves = np.array([(shifts[sensor] + others[sensor]) / 2 for sensor in sensors])
    # With two pairs, a shift that both show comes from the block. With one pair, it may as well come from a sensor.
    together = np.zeros(halves.shape[1])
    if len(sensors) > 3:
        together = np.array([min(column, key=abs) for column in halves.T])
    return {
        sensor: Swap(
            partners[sensor],
            shifts[sensor] - together,
            abs(shifts[sensor] - others[sensor]) / 2,
            abs(half - together),
            2 * np.hypot(scatters[sensor], scatters[partners[sensor]]),
        )
        for sensor, half in zip(sensors, halves, strict=True)
    }


def _partner(sensor: str, shifts: dict[str, Array], found: BlockReadings) -> str:
    """Return the other sensor of its pair. For a spare, or a pair from one well, return the one that fits best."""
    for pair in found.block.pairs:
        if sensor in pair and abs(shifts[pair[0]] - shifts[pair[1]]).max() > 2 * NO_DIFFERENCE:
            return pair[1 - pair.index(sensor)]
    misfits = {
        other: abs(shifts[sensor] + _counterpart(sensor, other, shifts, found)).max()
        for other in shifts
        if other != sensor
    }
    return min(misfits, key=misfits.__getitem__, default=sensor)


def _counterpart(sensor: str, other: str, shifts: dict[str, Array], found: BlockReadings) -> Array:
    """Return the shift that should be opposite to this sensor's. Single sensors may have moved the same way."""
    if sensor in found.block.singles and shifts[sensor] @ shifts[other] > 0:
        return -shifts[other]
    return shifts[other]
