"""Statistics of a sliding window, at a cost for each sample that does not depend on its length."""

import itertools
import math
from collections import deque

import numpy as np

from rig.ground.units import Array


class Window:
    """Keeps the samples of the last `length` seconds, and the one before them if that is needed to span it."""

    def __init__(self, length: float, *, extremes: bool = True, moments: bool = True) -> None:
        self.length = length
        self._extremes = extremes
        self._moments = moments
        self.samples: deque[tuple[float, float]] = deque()
        self.low = self.high = math.nan
        self._lows: deque[tuple[float, float]] = deque()
        self._highs: deque[tuple[float, float]] = deque()
        self._recentre()

    def _recentre(self) -> None:
        """Sums are kept about a recent sample, and made afresh once a window, so rounding cannot build up."""
        self._t0, self._y0 = t0, y0 = self.samples[-1] if self.samples else (0.0, 0.0)
        sx = sy = sxx = sxy = syy = 0.0
        for t, value in self.samples:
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
        self._until_fresh = len(self.samples)

    def followed_by(self, t: Array | list[float], values: Array | list[float]) -> tuple[Array, Array]:
        """The times and the values of its own samples, and then of these."""
        own = np.fromiter(itertools.chain.from_iterable(self.samples), float, 2 * len(self.samples))
        return np.append(own[::2], t), np.append(own[1::2], values)

    def refill(self, t: Array, values: Array) -> None:
        """Holds these samples in place of its own."""
        samples = list(zip(t.tolist(), values.tolist(), strict=True))

        def below_all_later(y: Array) -> deque[tuple[float, float]]:
            later = np.append(np.minimum.accumulate(y[:0:-1])[::-1], np.inf)
            return deque(samples[index] for index in np.flatnonzero(y < later).tolist())

        self.samples = deque(samples)
        if self._extremes:
            self._lows = below_all_later(values)
            self._highs = below_all_later(-values)
            self.low = self._lows[0][1]
            self.high = self._highs[0][1]
        if self._moments:
            self._t0, self._y0 = samples[-1]
            x = t - self._t0
            y = values - self._y0
            self._x, self._y, self._xx, self._xy, self._yy = (float(z.sum()) for z in (x, y, x * x, x * y, y * y))
            self._until_fresh = len(samples)

    def add(self, t: float, value: float) -> None:
        samples = self.samples
        sample = (t, value)
        edge = t - self.length + 1e-6
        samples.append(sample)
        moments = self._moments
        while samples[0][0] < edge and samples[1][0] <= edge:
            old = samples.popleft()
            if self._extremes:
                if self._lows[0] is old:
                    self._lows.popleft()
                if self._highs[0] is old:
                    self._highs.popleft()
            if moments:
                x = old[0] - self._t0
                y = old[1] - self._y0
                self._x -= x
                self._y -= y
                self._xx -= x * x
                self._xy -= x * y
                self._yy -= y * y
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
        return self._y0 + self._y / len(self.samples)

    @property
    def deviation(self) -> float:
        count = len(self.samples)
        squares = self._yy - self._y * self._y / count
        return math.sqrt(squares / (count - 1)) if count > 1 and squares > 0 else 0.0

    @property
    def slope(self) -> float:
        """Of the least-squares line, for each second."""
        count = len(self.samples)
        spread = self._xx - self._x * self._x / count
        return (self._xy - self._x * self._y / count) / spread if count > 1 and spread > 0 else 0.0
