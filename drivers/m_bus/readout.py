"""This module holds all that a meter gave when it was read once, and picks records from it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from drivers.m_bus.names import RecordName
from drivers.m_bus.telegram import Record, Telegram
from rig.driver import Sighting, Wire, units


class Readout:
    def __init__(self, telegrams: Sequence[Telegram], unfinished: str = "") -> None:
        """`unfinished` is the reason why the meter's later telegrams are missing."""
        self.first = telegrams[0]
        self._unfinished = unfinished
        if not (unfinished or all(telegram.is_whole for telegram in telegrams)):
            self._unfinished = "heatrig can read only a part of the meter's reply, and this record is not in that part"
        self._records: dict[RecordName, list[Record]] = defaultdict(list)
        for telegram in telegrams:
            for record in telegram.records:
                self._records[record.name].append(record)

    def value_for(self, name: RecordName, wire: Wire) -> tuple[float, str]:
        """Return the value in the channel's unit, or NaN and the reason."""
        alike = self._records.get(replace(name, occurrence=0), [])
        if name.occurrence:
            alike = alike[name.occurrence - 1 : name.occurrence]
        if not alike:
            return math.nan, self._why_absent(name)
        if _disagree(alike):
            return math.nan, f'the meter gives {len(alike)} values for this; pick one, such as input = "{name} #1"'
        record = alike[0]
        if record.fault:
            return math.nan, record.fault
        if units.unit(record.unit).base != wire.unit.base:
            return math.nan, f'this record cannot be in {wire.unit.text}; write unit = "{record.unit}"'
        return float(f"{wire.unit.from_base(record.value):.14g}"), ""

    def _why_absent(self, name: RecordName) -> str:
        if replace(name, function="error") in self._records:
            return "the meter marks this value as taken during an error; check its sensors and its display"
        return self._unfinished or f"the meter gives no record '{name}'; `rig check` lists those that it gives"

    def sightings(self) -> list[Sighting]:
        sightings = []
        for name, alike in self._records.items():
            named = {name: alike[0]}
            if _disagree(alike):
                named = {replace(name, occurrence=place): record for place, record in enumerate(alike, 1)}
            for each, record in named.items():
                reading = record.fault or units.unit(record.unit).show(record.value, 8)
                sightings.append(Sighting(str(each), reading, {"unit": record.unit}))
        return sightings


def _disagree(records: Sequence[Record]) -> bool:
    return len({record.fault or record.value for record in records}) > 1
