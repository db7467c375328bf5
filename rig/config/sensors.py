"""Describes the signal that each kind of sensor gives, and how it becomes the channel's value."""

from dataclasses import replace

from rig.channels.channel import SATURATED, Channel
from rig.config.rig_tables import ChannelTable
from rig.driver.interface import Signal
from rig.ground import units
from rig.ground.units import Unit
from rig.thermal import curves

SIGNALS: dict[str, tuple[Signal, str]] = {
    **dict.fromkeys(curves.SENSORS, ("resistance", "ohm")),
    "resistance": ("resistance", "ohm"),
    "thermocouple": ("thermocouple", "degC"),
    "voltage": ("voltage", "V"),
    "4-20mA": ("current", "mA"),
    "frequency": ("frequency", "Hz"),
    "pulse-frequency": ("frequency", "Hz"),
    "pulse-count": ("count", "1"),
}
_LIVE_LOOP = (3.6, 21.0)  # mA; NAMUR NE 43 keeps what lies outside for signalling a fault
_PULSES = ("pulse-frequency", "pulse-count")
_ONLY_FOR = {
    "pulses_per_litre": _PULSES,
    "saturation": _PULSES,
    "wrap": ("pulse-count",),
    "signal_range": ("voltage", "frequency", "resistance"),
}


def signal_of(table: ChannelTable) -> tuple[Signal, Unit]:
    if not table.sensor:
        return "value", units.unit(table.unit)
    signal, raw = SIGNALS[table.sensor]
    return signal, units.unit(raw)


def usual_unit(sensor: object) -> str | None:
    """Returns the usual unit for this kind of sensor, if it has one."""
    if sensor in _PULSES:
        return "m3/h"
    if sensor in (*curves.SENSORS, "thermocouple"):
        return "degC"
    return None


def build_channel(name: str, table: ChannelTable) -> Channel:
    """Returns the channel that a table describes, without its accuracy.

    It raises ValueError if the keys do not fit the sensor.
    """
    unit = units.unit(table.unit)
    raw = signal_of(table)[1]
    sensor = table.sensor
    for key, sensors in _ONLY_FOR.items():
        if getattr(table, key) is not None and sensor not in sensors:
            raise ValueError(f"{key} only applies to sensor = {' or '.join(map(repr, sensors))}; remove it")
    if table.scale == 0:
        raise ValueError("a scale of 0 would make every reading the same")
    span = table.range and _pair(table.range, unit.base)
    resolution = None
    if table.resolution is not None:
        resolution = units.quantity(table.resolution, unit.difference.base)
    channel = Channel(
        name, table.unit, table.instrument, scale=table.scale, offset=table.offset, refresh=table.refresh,
        input=table.input, sensor=sensor, serial=table.serial, range=span, description=table.description,
        resolution=resolution,
    )  # fmt: skip

    def expect(base: str, example: str) -> None:
        if unit.base != base:
            raise ValueError(f"a {sensor} sensor cannot give '{table.unit}'; {example}")

    if sensor == "pt25" and not table.serial:
        raise ValueError("a pt25 has no standard curve; give it a `serial`, and a record with its ITS-90 coefficients")
    if sensor and sensor in curves.SENSORS:
        expect("degC", 'use unit = "degC"')
        return replace(channel, kind="rtd", curve=curves.standard_curve(float(sensor[2:])))
    if sensor in _PULSES:
        expect("m3/s", 'use a volume flow, such as unit = "l/h"')
        if table.pulses_per_litre is None:
            raise ValueError("a pulse sensor needs pulses_per_litre; take it from the type plate")
        channel = replace(channel, gain=1e-3 / table.pulses_per_litre, saturation=table.saturation, wrap=table.wrap)
        if sensor == "pulse-count":
            return replace(channel, kind="count")
        if table.saturation:
            return replace(channel, valid=(0.0, SATURATED * table.saturation))
        return channel
    if sensor == "4-20mA" or table.signal_range:
        if span is None:
            raise ValueError(f'give the values at the two ends of the signal: range = ["0 {unit.text}", "…"]')
        if table.signal_range:
            low, high = _pair(table.signal_range, raw.base)
        else:
            low = 4.0
            high = 20.0
        gain = (span[1] - span[0]) / (high - low)
        channel = replace(channel, gain=gain, zero=span[0] - gain * low)
        if sensor == "4-20mA":
            return replace(channel, valid=_LIVE_LOOP)
        return channel
    if sensor == "thermocouple":
        otherwise = ""
    else:
        otherwise = ", or give range and signal_range"
    expect(raw.base, f'use unit = "{raw.text}"{otherwise}')
    return replace(channel, gain=raw.gain, zero=raw.offset)


def _pair(texts: tuple[str, str], base: str) -> tuple[float, float]:
    low, high = (units.quantity(text, base) for text in texts)
    if low == high:
        raise ValueError("the two ends of a range must differ")
    return low, high
