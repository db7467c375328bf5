"""This module parses the instrument's readings, and puts them together into scans."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from drivers.agilent.inputs import FET_OHMS, ModuleInput
from drivers.scpi import NUMBER, unexpected
from rig.driver import BadReply, Scan

_VALUE = re.compile(rf" *({NUMBER})(?: +([A-Za-z]*))?")
_UNITS = {"C", "F", "K", "VDC", "VAC", "ADC", "AAC", "OHM", "HZ"}


class Reading(NamedTuple):
    channel: int
    value: float
    unit: str
    timestamp: float  # by the instrument's clock; 0 if it was not asked for


def calendar_seconds(fields: Sequence[str]) -> float:
    """Converts year, month, day, hour, minute and second to seconds. The instrument's clock has no time zone."""
    try:
        year, month, day, hour, minute = map(int, fields[:5])
        (second,) = map(float, fields[5:])
        if 0 <= second <= 60:
            return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second
    except (ValueError, OverflowError):
        pass
    raise unexpected(",".join(fields), "a date and a time")


def parse_readings(reply: str, timestamped: bool = False) -> list[Reading]:
    """Parses a reply. A reading is a value with its unit, six fields of time if `timestamped`, and a channel."""
    if not reply:
        return []
    fields = reply.split(",")
    width = 8 if timestamped else 2
    if len(fields) % width:
        raise unexpected(reply, "readings with their channel numbers")
    readings = []
    for at in range(0, len(fields), width):
        value = _VALUE.fullmatch(fields[at])
        channel = fields[at + width - 1].strip(" +")
        if not (value and channel.isdecimal() and len(channel) <= 4):
            raise unexpected(reply, "readings with their channel numbers")
        if timestamped:
            timestamp = calendar_seconds(fields[at + 1 : at + 7])
        else:
            timestamp = 0.0
        readings.append(Reading(int(channel), float(value[1]), value[2] or "", timestamp))
    return readings


class ScanList:
    """A scan list matches readings to inputs by their channel numbers, because the instrument sorts its list."""

    def __init__(self, inputs: Sequence[ModuleInput]) -> None:
        self.inputs = inputs
        self.channels = sorted(each.channel for each in inputs)
        self.seconds = sum(each.seconds for each in inputs)
        self.on_fets: set[int] = set()  # channels that a 34925A measures on its 1 kΩ range
        self._index = {each.channel: index for index, each in enumerate(inputs)}

    def seconds_for(self, channel: int) -> float:
        return self.inputs[self._index[channel]].seconds

    def scan(self, sweep: Sequence[Reading]) -> Scan:
        values = [math.nan] * len(self.inputs)
        missing = {}
        absent = dict(self._index)
        for channel, value, unit, _ in sweep:
            if (index := absent.pop(channel, None)) is None:
                raise BadReply(f"channel {channel} was not expected here; has someone else changed the scan list?")
            wanted = self.inputs[index]
            # A recalled power-down state keeps the scan list, but measures volts on every channel.
            if unit != wanted.unit and unit.upper() in _UNITS - {wanted.unit}:
                raise BadReply(f"channel {channel} reads {unit}; the instrument has lost its set-up")
            if channel in self.on_fets and FET_OHMS < value != 9.91e37:
                missing[index] = 'the sensor is open, or above 300 Ω, for which a 34925A needs ohm_range = "10 kohm"'
            elif abs(value) < 9e37:
                values[index] = value * wanted.gain
            elif value == 9.91e37:
                missing[index] = "the instrument has no data for this channel"
            else:
                missing[index] = "overload: is the sensor open, or the signal out of range?"
        for index in absent.values():
            missing[index] = "this part of the sweep was lost from the instrument's memory"
        return Scan(values, missing or None)
