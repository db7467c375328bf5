"""Finds the lag and the regression between two channels. Gaps are left out, and never filled in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from procedures.field_analysis.tally import Tally
from rig.method import Array, History, Text, Wording, phrase

MOST_LAGS = 500  # each way
MIN_PAIRS = 30  # pairs of values behind a correlation
MIN_CORRELATION = 0.5
_PARTS = 4  # the lag must be found again in each of these parts of the recording
_CELLS = 16_000  # of the time grid are in memory at once
_SCATTER_POINTS = 600
_AT_THE_END = Wording(
    "field.lag-at-the-end",
    "the correlation is highest at the end of the lags searched",
    "raise max_lag, or record for longer",
)


@dataclass(frozen=True)
class LineFit:
    """Describes the least-squares line y = intercept + slope · x."""

    correlation: float = math.nan
    slope: float = math.nan
    intercept: float = math.nan
    residual: float = math.nan  # its standard deviation


@dataclass(frozen=True)
class Relation:
    """Describes how the second channel follows the first. A positive lag means that the second comes later."""

    step: float
    lags: Array
    correlations: Array
    at_once: LineFit
    lag: float = math.nan
    lagged: LineFit = LineFit()
    doubt: Text = ""  # why there is no lag

    @property
    def best_fit(self) -> LineFit:
        """Returns the regression at the lag, or the one without a lag if no lag was found."""
        if self.doubt:
            return self.at_once
        return self.lagged


def on_grid(recording: History, names: Sequence[str], start: float, step: float, cells: int) -> dict[str, Array]:
    """Returns each channel's mean in each cell of a time grid.

    The mean is NaN if less than half of the cell was read. `start` is the middle of the first cell.
    """
    sums = {name: np.zeros((2, cells)) for name in names}
    for shift in {_shift(recording, name) for name in names}:
        edges = start + shift - step / 2 + step * np.arange(cells + 1)
        for piece in recording.read([n for n in names if _shift(recording, n) == shift], edges[0], edges[-1]):
            knots = np.column_stack([piece.start, piece.end]).ravel()
            lengths = piece.end - piece.start
            for column, name in enumerate(piece.names):
                weights = lengths * piece.filled[:, column]
                for row, amounts in enumerate((weights, weights * np.where(weights > 0, piece.values[:, column], 0))):
                    totals = np.append(0.0, np.cumsum(amounts)).repeat(2)[1:-1]
                    sums[name][row] += np.diff(np.interp(edges, knots, totals))
    return {name: total / np.where(time >= step * 0.499, time, np.nan) for name, (time, total) in sums.items()}


def _shift(recording: History, name: str) -> float:
    """Returns how late the channel's stretches lie.

    A stretch begins with its reading, so its middle is half an interval late. Without a correction, two channels with
    different intervals would show a false lag.
    """
    return recording.interval(name) / 2


def _cross_sums(x: Array, y: Array) -> Array:
    """Returns n, Σx, Σy, Σx², Σy² and Σxy for each lag, over the pairs that have both values.

    `y` is longer than `x` by the largest lag at both ends.
    """
    size = 1 << len(y).bit_length()
    xs, ys = (np.fft.rfft([~np.isnan(v), np.nan_to_num(v), np.nan_to_num(v) ** 2], size) for v in (x, y))
    products = xs[[0, 1, 0, 2, 0, 1]].conj() * ys[[0, 0, 1, 0, 2, 1]]
    return np.fft.irfft(products, size)[:, : len(y) - len(x) + 1]


def _moments(sums: Array) -> tuple[Array, ...]:
    """Returns the means, variances and covariance at each lag, or NaN where there are too few pairs."""
    count = np.round(sums[0])
    x, y, xx, yy, xy = sums[1:] / np.where(count >= max(MIN_PAIRS, count.max() / 4), count, np.nan)
    # The values are in standard deviations, so a smaller variance is only the rounding error of a constant.
    spreads = [np.where(each > 1e-9, each, np.nan) for each in (xx - x * x, yy - y * y)]
    return x, y, *spreads, xy - x * y


def _correlations(sums: Array) -> Array:
    _, _, xx, yy, xy = _moments(sums)
    return np.clip(xy / np.sqrt(xx * yy), -1, 1)


def _fit(sums: Array, index: int, first: Tally, second: Tally) -> LineFit:
    x, y, xx, yy, xy = (float(each[index]) for each in _moments(sums))
    if math.isnan(xx + yy):
        return LineFit()
    slope = xy / xx * second.deviation / first.deviation
    count = float(sums[0, index])
    intercept = second.mean + y * second.deviation - slope * (first.mean + x * first.deviation)
    residual = second.deviation * math.sqrt(max(0.0, yy - xy * xy / xx) * count / (count - 2))
    return LineFit(float(_correlations(sums)[index]), slope, intercept, residual)


def _why_no_lag(correlations: Array, peak: int, parts: Array, step: float) -> Text:
    """Returns the reason why the peak cannot be trusted as a lag, or an empty text if it can."""
    size = np.abs(correlations)
    if size[peak] < MIN_CORRELATION:
        return phrase("the correlation is at most {size:.2f}, too weak to go by", size=size[peak])
    if peak in (0, len(size) - 1) or np.isnan(size[[peak - 1, peak + 1]]).any():
        return _AT_THE_END()
    for side in (size[peak:], size[peak::-1]):
        if ((np.fmin.accumulate(side) < size[peak] - 0.1) & (side > size[peak] - 0.01)).any():
            return phrase("another lag fits as well, as it does with a regular cycle")
    each = [_correlations(part) * np.sign(correlations[peak]) for part in parts]
    peaks = [int(np.nanargmax(found)) for found in each if not np.isnan(found[peak])]
    if len(peaks) < _PARTS - 1:
        return phrase("too little was read to find the lag again in the quarters of the recording")
    if (off := max(abs(other - peak) for other in peaks)) > max(1, 0.05 * (len(size) // 2)):
        return phrase(
            "it does not hold throughout: one quarter of the recording gives a lag {off:duration} away", off=off * step
        )
    return ""


def relations(
    recording: History, pairs: Sequence[tuple[str, str]], tallies: Mapping[str, Tally], max_lag: float
) -> dict[tuple[str, str], Relation]:
    """Returns the relation of each pair. Pairs with the same step share one pass over the recording."""
    reach = min(max_lag, (recording.end - recording.start) / 4)
    by_step = dict[float, list[tuple[str, str]]]()
    for pair in pairs:
        spacing = max(map(recording.spacing, pair))
        by_step.setdefault(spacing * max(1, math.ceil(reach / MOST_LAGS / spacing - 1e-9)), []).append(pair)
    found = {}
    for step, together in by_step.items():
        most = max(1, math.floor(reach / step + 1e-9))
        for pair, parts in _summed(recording, together, tallies, step, most).items():
            found[pair] = _relation(parts, step, tallies[pair[0]], tallies[pair[1]])
    return {pair: found[pair] for pair in pairs}


def _summed(
    recording: History, pairs: Sequence[tuple[str, str]], tallies: Mapping[str, Tally], step: float, most: int
) -> dict[tuple[str, str], Array]:
    sums = {pair: np.zeros((_PARTS, 6, 2 * most + 1)) for pair in pairs}
    names = [name for name in dict.fromkeys(name for pair in pairs for name in pair) if tallies[name].deviation > 0]
    cells = math.ceil((recording.end - recording.start) / step)
    for part in range(_PARTS):
        last = cells * (part + 1) // _PARTS
        for first in range(cells * part // _PARTS, last, _CELLS):
            start = recording.start + (first - most) * step
            grid = on_grid(recording, names, start, step, min(_CELLS, last - first) + 2 * most)
            grid = {n: (v - tallies[n].mean) / tallies[n].deviation for n, v in grid.items() if not np.isnan(v).all()}
            for a, b in pairs:
                if a in grid and b in grid:
                    sums[a, b][part] += _cross_sums(grid[a][most:-most], grid[b])
    return sums


def _relation(parts: Array, step: float, first: Tally, second: Tally) -> Relation:
    whole = parts.sum(axis=0)
    correlations = _correlations(whole)
    most = whole.shape[1] // 2
    common = step, step * np.arange(-most, most + 1), correlations, _fit(whole, most, first, second)
    if np.isnan(correlations).all():
        return Relation(
            *common,
            doubt=phrase(
                "a channel does not vary, or they have fewer than {fewest} values in common", fewest=MIN_PAIRS
            ),
        )
    peak = int(np.nanargmax(np.abs(correlations)))
    if doubt := _why_no_lag(correlations, peak, parts, step):
        return Relation(*common, doubt=doubt)
    return Relation(*common, (peak - most) * step, _fit(whole, peak, first, second))


def sample(recording: History, pair: tuple[str, str], relation: Relation) -> tuple[Array, Array]:
    """Returns a few hundred of the pairs of values behind the regression, from all over the recording."""
    step = relation.step
    if math.isnan(relation.lag):
        lag = 0.0
    else:
        lag = relation.lag
    cells = math.ceil((recording.end - recording.start) / step)
    if cells <= _CELLS:
        bursts = 1
        length = cells
        every = math.ceil(cells / _SCATTER_POINTS)
    else:
        bursts = 60
        length = 100
        every = 10
    starts = recording.start + step * np.round(np.linspace(0, cells - length, bursts))
    x, y = (
        np.concatenate([on_grid(recording, [name], start + later, step, length)[name][::every] for start in starts])
        for name, later in zip(pair, (0.0, lag), strict=True)
    )
    both = ~np.isnan(x + y)
    return x[both], y[both]
