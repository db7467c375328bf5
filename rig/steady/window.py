"""Keeps the statistics of a sliding window, in running sums and monotonic queues.

The cost for each sample does not depend on the window's length.
"""

import bisect
import math
from array import array
from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from rig.ground.units import Array


class Window:
    """Keeps the samples of the last `length` seconds, and the one before them if that is needed to span it."""

    def __init__(self, length: float, *, extremes: bool = True, moments: bool = True) -> None:
        self.length = length
        self._extremes = extremes
        self._moments = moments
        # Samples that have left the window stay at the front of these until they are the greater part.
        self._times = array("d")
        self._values = array("d")
        self._first = 0  # the place of the oldest sample
        self.count = 0
        self.earliest = math.nan  # the time of the oldest sample
        self.filled = 0.0  # s from the oldest sample to the newest
        self.low = self.high = math.nan
        self._oldest = 0  # the number of the oldest sample, counting from the first that was added
        # The samples that are below, or above, all later ones. Each has its number and its value.
        self._lows: deque[tuple[int, float]] = deque()
        self._highs: deque[tuple[int, float]] = deque()
        self._recentre()

    def __len__(self) -> int:
        return self.count

    def newest_first(self) -> Iterator[tuple[float, float]]:
        return islice(zip(reversed(self._times), reversed(self._values), strict=True), self.count)

    def _recentre(self) -> None:
        """Computes the sums anew about a recent sample. This is done once a window, so rounding cannot build up."""
        t0, y0 = next(self.newest_first(), (0.0, 0.0))
        self._t0 = t0
        self._y0 = y0
        sx = sy = sxx = sxy = syy = 0.0
        for t, value in zip(self._times[self._first :], self._values[self._first :], strict=True):
            x = t - t0
            y = value - y0
            sx += x
            sy += y
            sxx += x * x
            sxy += x * y
            syy += y * y
        self._x = sx
        self._y = sy
        self._xx = sxx
        self._xy = sxy
        self._yy = syy
        self._until_fresh = self.count

    def after(self, t: float) -> tuple[Array, Array]:
        """Returns the times and the values of the samples that are later than `t`."""
        first = bisect.bisect(self._times, t, self._first)
        return np.frombuffer(self._times[first:]), np.frombuffer(self._values[first:])

    def followed_by(self, t: Array, values: Array) -> tuple[Array, Array]:
        """Returns the times and the values of its own samples, followed by these."""
        own_t, own_values = self.after(-math.inf)
        return np.concatenate([own_t, t]), np.concatenate([own_values, values])

    def refill(self, t: Array, values: Array) -> None:
        """Replaces its samples with these."""

        def below_all_later(y: Array) -> deque[tuple[int, float]]:
            later = np.append(np.minimum.accumulate(y[:0:-1])[::-1], np.inf)
            numbers = np.flatnonzero(y < later)
            return deque(zip(numbers.tolist(), values[numbers].tolist(), strict=True))

        self._times = array("d", t.tobytes())
        self._values = array("d", values.tobytes())
        self._first = 0
        self.count = len(t)
        self.earliest = self._times[0]
        self.filled = self._times[-1] - self.earliest
        self._oldest = 0
        if self._extremes:
            self._lows = below_all_later(values)
            self._highs = below_all_later(-values)
            self.low = self._lows[0][1]
            self.high = self._highs[0][1]
        if self._moments:
            self._t0 = self._times[-1]
            self._y0 = self._values[-1]
            x = t - self._t0
            y = values - self._y0
            self._x, self._y, self._xx, self._xy, self._yy = (float(z.sum()) for z in (x, y, x * x, x * y, y * y))
            self._until_fresh = len(t)

    def add(self, t: float, value: float) -> None:
        times = self._times
        sample = (self._oldest + self.count, value)
        edge = t - self.length + 1e-6
        times.append(t)
        self._values.append(value)
        moments = self._moments
        first = self._first
        while times[first] < edge and times[first + 1] <= edge:
            if self._extremes:
                if self._lows[0][0] == self._oldest:
                    self._lows.popleft()
                if self._highs[0][0] == self._oldest:
                    self._highs.popleft()
            self._oldest += 1
            if moments:
                x = times[first] - self._t0
                y = self._values[first] - self._y0
                self._x -= x
                self._y -= y
                self._xx -= x * x
                self._xy -= x * y
                self._yy -= y * y
            first += 1
        self.count = len(times) - first
        self.earliest = times[first]
        self.filled = t - self.earliest
        if first > self.count:
            del times[:first], self._values[:first]
            first = 0
        self._first = first
        if self._extremes:
            lows = self._lows
            highs = self._highs
            while lows and lows[-1][1] >= value:
                lows.pop()
            lows.append(sample)
            while highs and highs[-1][1] <= value:
                highs.pop()
            highs.append(sample)
            self.low = lows[0][1]
            self.high = highs[0][1]
        if moments:
            x = t - self._t0
            y = value - self._y0
            self._x += x
            self._y += y
            self._xx += x * x
            self._xy += x * y
            self._yy += y * y
            self._until_fresh -= 1
            if self._until_fresh < 0:
                self._recentre()

    @property
    def mean(self) -> float:
        return self._y0 + self._y / self.count

    @property
    def deviation(self) -> float:
        count = self.count
        squares = self._yy - self._y * self._y / count
        if count > 1 and squares > 0:
            return math.sqrt(squares / (count - 1))
        return 0.0

    @property
    def slope(self) -> float:
        """The slope of the least-squares line, per second."""
        count = self.count
        spread = self._xx - self._x * self._x / count
        if count > 1 and spread > 0:
            return (self._xy - self._x * self._y / count) / spread
        return 0.0
