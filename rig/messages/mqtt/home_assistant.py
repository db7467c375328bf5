"""Describes a rig to Home Assistant's MQTT discovery: one device, whose sensors read heatrig's own topics."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

from rig.channels.channel import Channel, stale_after
from rig.channels.formula import Tally, formulas
from rig.ground import units
from rig.messages.mqtt.outbox import Fields
from rig.messages.mqtt.topics import level

# For each base unit: the device class, and the units that Home Assistant allows in it. Any other rejects the sensor.
_CLASSES = {
    "degC": ("temperature", ("°C",)),
    "K": ("temperature_delta", ("K",)),
    "W": ("power", ("W", "kW", "MW")),
    "Pa": ("pressure", ("Pa", "kPa", "mbar", "bar")),
    "m3/s": ("volume_flow_rate", ("L/h", "L/min", "L/s", "m³/h")),
    "Wh": ("energy", ("Wh", "kWh", "MWh", "MJ", "GJ")),
    "m3": ("volume", ("L", "m³")),
}
_SUMS = ("energy", "volume")
_SHORTEST_EXPIRY = 30  # s
_AVAILABLE = "{{ 'online' if value_json.status == 'online' else 'offline' }}"


@dataclass(frozen=True)
class Device:
    root: str  # of the rig's topics
    name: str
    simulated: bool

    @property
    def topic(self) -> str:
        return f"homeassistant/device/{self._identifier}/config"

    @property
    def _identifier(self) -> str:
        return f"heatrig_{_safe_id(self.name, self.root)}"

    def config(
        self, channels: Mapping[str, Sequence[Channel]], intervals: Mapping[str, float], in_order: Iterable[Channel]
    ) -> Fields:
        """Returns the discovery payload.

        `channels` and `intervals` are keyed by instrument. `in_order` has each derived channel after its inputs.
        """
        derived = formulas(in_order)
        components = {}
        for instrument, group in channels.items():
            for channel in group:
                tally: Tally | None = "counter" if channel.is_counter else None
                if channel.name in derived:
                    tally = derived[channel.name].tally
                components[_safe_id(channel.name, channel.name)] = {
                    "platform": "sensor",
                    "unique_id": f"{self._identifier}_{_safe_id(channel.name, channel.name)}",
                    "name": channel.name,
                    "state_topic": f"{self.root}/readings/{level(instrument)}",
                    # `value_json.values` would be the method of a dictionary.
                    "value_template": f"{{{{ value_json['values'][{json.dumps(channel.name, ensure_ascii=False)}] }}}}",
                    "expire_after": max(_SHORTEST_EXPIRY, math.ceil(stale_after(intervals[instrument]))),
                    **_kind(channel, tally),
                }
        components["alarms"] = {
            "platform": "sensor",
            "unique_id": f"{self._identifier}_alarms",
            "name": "Alarms",
            "state_topic": f"{self.root}/alarms",
            "value_template": "{{ value_json.alarms | length + value_json.unsafe | length "
            "+ (1 if value_json.tripped else 0) }}",
        }
        if self.simulated:
            name = f"{self.name} (simulated)"
        else:
            name = self.name
        return {
            "device": {"identifiers": [self._identifier], "name": name},
            "origin": {"name": "heatrig", "sw_version": version("heatrig")},
            "availability": [{"topic": f"{self.root}/status", "value_template": _AVAILABLE}],
            "components": components,
        }


def _safe_id(name: str, whole: str) -> str:
    """Returns an ID with only the allowed characters. A digest separates names that would otherwise get the same ID."""
    digest = hashlib.sha256(whole.encode("utf-8", "surrogatepass")).hexdigest()[:8]
    return f"{re.sub('[^A-Za-z0-9]+', '_', name)[:40]}_{digest}"


def _kind(channel: Channel, tally: Tally | None) -> Fields:
    """Returns a sensor's classes and unit.

    A total restarts in each run, and a meter may be reset. `total_increasing` allows for both.
    """
    unit = channel.unit
    device_class, allowed = _CLASSES.get(unit.base, ("", ()))
    same = [text for text in allowed if (units.unit(text).gain, units.unit(text).offset) == (unit.gain, unit.offset)]
    found = {"state_class": "total_increasing" if tally else "measurement"}
    if symbol := next(iter(same), unit.symbol):
        found["unit_of_measurement"] = symbol
    if same and bool(tally) == (device_class in _SUMS):
        found["device_class"] = device_class
    return found
