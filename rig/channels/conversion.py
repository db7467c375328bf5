"""Converts raw readings to values in base units. The same code serves a live scan and a stored run."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rig.channels.channel import Channel
from rig.channels.counter import AT_ZERO, Counter, Register
from rig.channels.possible import IMPOSSIBLE, possible_range
from rig.ground.arrays import any_of
from rig.ground.units import Array
from rig.thermal.curves import CurveColumns


def _bounds(ranges: Sequence[tuple[float, float]]) -> Array:
    """Returns a row of the lower ends and a row of the upper ends."""
    return np.array(ranges, dtype=float).reshape(-1, 2).T.copy()


class Converter:
    """Converts the rows of one instrument. Give it the oldest first, because a counter's rate needs the row before."""

    def __init__(self, channels: Sequence[Channel], interval: float = math.inf) -> None:
        def column(name: str) -> Array:
            return np.array([getattr(channel, name) for channel in channels], dtype=float)

        scale, offset, gain, zero = map(column, ("scale", "offset", "gain", "zero"))
        self._channels = channels
        self._scale = scale
        self._offset = offset
        self._gain = scale * gain
        self._zero = offset * gain + zero
        self._rtd = np.flatnonzero([channel.kind == "rtd" for channel in channels])
        self._curves = CurveColumns([channels[i].curve for i in self._rtd.tolist()])
        self._is_scaled = bool((scale != 1).any() or offset.any())
        self._is_limited = any(channel.valid for channel in channels)
        self._lowest_signal, self._highest_signal = _bounds([c.valid or (-math.inf, math.inf) for c in channels])
        self._counters = {i: Counter(c, interval) for i, c in enumerate(channels) if c.kind == "count"}
        self._registers = {i: Register() for i, c in enumerate(channels) if c.is_counter and c.kind != "count"}
        self._corrected = [i for i, channel in enumerate(channels) if channel.polynomial]
        self._linear = not (self._rtd.size or self._is_limited or self._counters or self._corrected)
        self._lowest, self._highest = _bounds([possible_range(channel.unit) for channel in channels])
        self._is_all_rtd = self._rtd.size == len(channels)
        # A curve gives no value beyond its own ends, so such a scan needs no second check.
        self._is_always_possible = (
            self._is_all_rtd and not self._corrected and self._curves.stays_between(self._lowest, self._highest)
        )

    def carry_on(self, earlier: "Converter", places: Mapping[int, int]) -> None:
        """Takes over what the counters have counted. `places` has the new place of each channel that stays."""
        self._counters |= {places[i]: each for i, each in earlier._counters.items() if i in places}
        self._registers |= {places[i]: each for i, each in earlier._registers.items() if i in places}

    def convert(self, times: Sequence[float] | Array, raw: Array) -> Array:
        """Converts a table with a row for each time and a column for each channel, or else one row alone."""
        values = self._by_kind(times, raw)
        if self._is_always_possible:
            return values
        if any_of(values < self._lowest) or any_of(values > self._highest):
            values[(values < self._lowest) | (values > self._highest)] = np.nan
        return values

    def _by_kind(self, times: Sequence[float] | Array, raw: Array) -> Array:
        if self._linear:
            return raw * self._gain + self._zero
        if self._is_scaled:
            signal = raw * self._scale + self._offset
        else:
            signal = raw
        if self._is_all_rtd:
            values = self._curves.temperatures(signal)
        else:
            values = raw * self._gain + self._zero
            if self._rtd.size:
                values.T[self._rtd] = self._curves.temperatures(signal.take(self._rtd, axis=-1)).T
        if self._is_limited:
            values[(signal < self._lowest_signal) | (signal > self._highest_signal)] = np.nan
        for i, counter in self._counters.items():
            counts = raw[..., i].ravel().tolist()
            flows = [counter.flow(t, count) for t, count in zip(times, counts, strict=True)]
            values[..., i] = np.reshape(flows, raw.shape[:-1])
        for i in self._corrected:
            values[..., i] = np.polynomial.polynomial.polyval(values[..., i], self._channels[i].polynomial)
        return values

    def convert_scan(self, t: float, raw: Array) -> list[float]:
        """Converts a live scan. A register's false 0 is found only here, and is then stored as missing."""
        values: list[float] = self.convert((t,), raw).tolist()
        for i, register in self._registers.items():
            if not math.isnan(values[i]):
                register.take(float(raw[i]))
                if register.is_false_zero:
                    values[i] = math.nan
        return values

    def awaits_second_count(self, index: int) -> bool:
        """Says whether this is a counter that gave no rate only because it has just begun."""
        return index in self._counters and self._counters[index].just_begun

    def reason(self, index: int) -> str:
        """Says why a raw number gave no value."""
        channel = self._channels[index]
        if channel.kind == "count":
            return self._counters[index].reason or IMPOSSIBLE
        if index in self._registers and self._registers[index].is_false_zero:
            return AT_ZERO
        if channel.saturation:
            return "the flow sensor is saturated: the true flow may be higher"
        if channel.kind == "linear" and channel.valid is None:
            return IMPOSSIBLE
        return "signal out of range: is the sensor open or shorted?"
