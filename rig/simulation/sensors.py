"""Simulates sensors, which turn the plant's true value into a raw number with errors."""

import math
import random

from rig.calibration.channels import uncalibrated
from rig.channels.channel import Channel
from rig.config.rig_tables import SimulatedChannel
from rig.ground import units
from rig.ground.units import Bound

_HAND = 8.0  # K by which a hand warms a sensor
_HELD_FOR = 10.0  # s before the hand lets go
_IDLE = {"degC": 20.0, "K": 5.0, "Pa": 1e5, "m3/s": 2e-4, "kg/s": 0.2, "W": 1e3, "ohm": 100.0, "Hz": 50.0}


def idle_value(channel: Channel) -> float:
    if channel.range:
        return sum(channel.range) / 2
    return _IDLE.get(channel.unit.base, 1.0)


def _is_reference_grade(channel: Channel) -> bool:
    """Says whether this is a standard platinum thermometer.

    Such a thermometer is kelvins away from IEC 60751, so the simulation follows its calibration record instead.
    """
    if not (channel.curve and channel.calibration):
        return False
    return bool(channel.curve.resistance(100) / channel.curve.resistance(0) > 1.389)  # IEC 60751 has 1.385


def _difference(given: str | float | None, channel: Channel) -> float:
    """Returns an optional difference of the channel's quantity, in its base unit."""
    if not given:
        return 0.0
    return units.quantity(given, channel.unit.difference.base)


class Sensor:
    def __init__(self, channel: Channel, table: SimulatedChannel, seed: int, errors: bool) -> None:
        base = channel.unit.base
        self.channel = channel
        self.table = table
        self.signal = table.signal or channel.name
        # Set this to a list to keep every (time, raw value) that is read.
        self.history: list[tuple[float, float]] | None = None
        if table.value is None:
            self._value = idle_value(channel)
        else:
            self._value = units.quantity(table.value, base)
        self._swing = _difference(table.swing, channel)
        self._drift = _difference(table.drift_per_hour, channel) / 3600
        self._chance = random.Random(f"{seed}/{channel.name}")
        if table.noise and errors:
            self._noise = units.bound(table.noise, base)
        else:
            self._noise = Bound()
        if errors and table.offset is None and table.gain is None and table.r0 is None:
            share = self._chance.uniform(-1, 1)
            stated = uncalibrated(channel).accuracy or Bound()
            self._offset = share * stated.absolute
            self._gain = share * stated.relative
        else:
            self._offset = _difference(table.offset, channel)
            self._gain = table.gain or 0.0
        if _is_reference_grade(channel) and table.r0 is None:
            self._by_record = channel.curve
        else:
            self._by_record = None
        self._held: tuple[float | None, float] = (None, math.nan)  # the last refresh period, and its reading
        self._pulses = 0.0
        self.held_since = -math.inf  # when someone last took it in their hand

    def true_value(self, t: float, signals: dict[str, float]) -> float:
        if self.table.value is None:
            level = signals.get(self.signal, self._value)
        else:
            level = self._value
        if (held := t - self.held_since) < 120:
            level += _HAND * (math.exp(-max(held - _HELD_FOR, 0.0) / 5) - math.exp(-held / 5))
        return level + self._drift * t + self._swing * math.sin(2 * math.pi * t / self.table.period)

    def count(self, t: float, signals: dict[str, float], seconds: float) -> None:
        self._pulses += self._signal(self.true_value(t, signals)) * seconds

    def read(self, t: float, signals: dict[str, float]) -> float:
        channel = self.channel
        if channel.refresh:
            slot = t // channel.refresh
        else:
            slot = None
        if self.table.open_from is not None and t >= self.table.open_from:
            raw = math.nan
        elif channel.kind == "count":
            raw = math.floor(self._pulses / channel.scale) % (channel.wrap or math.inf)
        elif slot is not None and slot == self._held[0]:
            raw = self._held[1]
        else:
            raw = (self._signal(self.true_value(t, signals)) - channel.offset) / channel.scale
            self._held = slot, raw
        if self.history is not None:
            self.history.append((t, raw))
        return raw

    def _signal(self, true: float) -> float:
        channel = self.channel
        table = self.table
        x = true * (1 + self._gain) + self._offset + self._chance.gauss(0, self._noise.at(true))
        if self._by_record:
            return float(self._by_record.resistance(x))
        if channel.kind == "rtd":
            nominal = float((channel.sensor or "pt100")[2:])
            if x < 0:
                cold = -4.183e-12 * (x - 100) * x**3
            else:
                cold = 0.0
            return (table.r0 or nominal) * (1 + x * (table.a + x * table.b) + cold)
        signal = (x - channel.zero) / channel.gain
        if channel.sensor in ("pulse-count", "pulse-frequency"):
            return min(max(signal, 0.0), channel.saturation or math.inf)
        return signal
