"""Simulated sensors: from the plant's true value to the raw number on the wire, errors included."""

import math
import random

from rig.calibration.channels import uncalibrated
from rig.channels.channel import Channel
from rig.config.rig_tables import SimulatedChannel
from rig.ground import units
from rig.ground.units import Bound

# K by which a hand warms a sensor, and s before it lets go
_HAND = 8.0
_HELD_FOR = 10.0
_IDLE = {"degC": 20.0, "K": 5.0, "Pa": 1e5, "m3/s": 2e-4, "kg/s": 0.2, "W": 1e3, "ohm": 100.0, "Hz": 50.0}


def idle_value(channel: Channel) -> float:
    return sum(channel.range) / 2 if channel.range else _IDLE.get(channel.unit.base, 1.0)


def _is_reference_grade(channel: Channel) -> bool:
    """Such a thermometer is kelvins away from IEC 60751, so a rehearsal takes it to be as its record says."""
    if not (channel.curve and channel.calibration):
        return False
    return bool(channel.curve.resistance(100) / channel.curve.resistance(0) > 1.389)  # IEC 60751 has 1.385


class Sensor:
    def __init__(self, channel: Channel, table: SimulatedChannel, seed: int, errors: bool) -> None:
        base = channel.unit.base
        difference = channel.unit.difference.base
        self.channel = channel
        self.table = table
        self.signal = table.signal or channel.name
        self.history: list[tuple[float, float]] | None = None  # set to a list to keep every (time, raw) given out
        self._value = idle_value(channel) if table.value is None else units.quantity(table.value, base)
        self._swing = units.quantity(table.swing, difference) if table.swing else 0.0
        self._drift = units.quantity(table.drift_per_hour, difference) / 3600 if table.drift_per_hour else 0.0
        self._chance = random.Random(f"{seed}/{channel.name}")
        self._noise = units.bound(table.noise, base) if table.noise and errors else Bound()
        if errors and table.offset is None and table.gain is None and table.r0 is None:
            share = self._chance.uniform(-1, 1)
            stated = uncalibrated(channel).accuracy or Bound()
            self._offset = share * stated.absolute
            self._gain = share * stated.relative
        else:
            self._offset = units.quantity(table.offset, difference) if table.offset else 0.0
            self._gain = table.gain or 0.0
        self._by_record = channel.curve if _is_reference_grade(channel) and table.r0 is None else None
        self._held = (-1.0, math.nan)
        self._pulses = 0.0
        self.held_since = -math.inf  # when someone last took it in their hand

    def true_value(self, t: float, signals: dict[str, float]) -> float:
        level = signals.get(self.signal, self._value) if self.table.value is None else self._value
        if (held := t - self.held_since) < 120:
            level += _HAND * (math.exp(-max(held - _HELD_FOR, 0.0) / 5) - math.exp(-held / 5))
        return level + self._drift * t + self._swing * math.sin(2 * math.pi * t / self.table.period)

    def count(self, t: float, signals: dict[str, float], seconds: float) -> None:
        self._pulses += self._signal(self.true_value(t, signals)) * seconds

    def read(self, t: float, signals: dict[str, float]) -> float:
        channel = self.channel
        slot = t // channel.refresh if channel.refresh else -2.0
        if self.table.open_from is not None and t >= self.table.open_from:
            raw = math.nan
        elif channel.kind == "count":
            raw = math.floor(self._pulses / channel.scale) % (channel.wrap or math.inf)
        elif slot == self._held[0]:
            raw = self._held[1]
        else:
            raw = (self._signal(self.true_value(t, signals)) - channel.offset) / channel.scale
            self._held = (slot if channel.refresh else -1.0), raw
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
            cold = -4.183e-12 * (x - 100) * x**3 if x < 0 else 0.0
            return (table.r0 or nominal) * (1 + x * (table.a + x * table.b) + cold)
        signal = (x - channel.zero) / channel.gain
        if channel.sensor in ("pulse-count", "pulse-frequency"):
            return min(max(signal, 0.0), channel.saturation or math.inf)
        return signal
