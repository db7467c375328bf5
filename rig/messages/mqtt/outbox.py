"""Holds the messages that wait to be sent.

The run adds them and never waits. The sender's thread takes them out and encodes them.
"""

import json
import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from rig.channels.channel import Channel
from rig.messages.mqtt.topics import level
from rig.record.events import Event

FORMAT = 1
SCANS_KEPT = 4  # for each instrument
EVENTS_KEPT = 1000
_EVENTS_A_TURN = 50
_LONGEST_TEXT = 2000

Fields = dict[str, Any]


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    qos: int
    retain: bool


def timestamp(utc: float) -> str:
    return datetime.fromtimestamp(round(utc, 3), UTC).isoformat(timespec="milliseconds")


def tidy(value: float, zero: float = 0.0) -> float:
    """Returns a reading without the traces of scaling and converting it. `zero` is the offset of its unit."""
    if abs(value) < 1e15 and value == round(value):  # a counter may have more than twelve digits
        return value
    if zero:
        value = round(value, 11) + 0.0
    rounded = float(f"{value:.12g}")
    # An instrument that sends 45.4 as a float32 has sent 45.400001525878906.
    is_single = abs(value) < 1e38 and math.isclose(float(np.float32(value)), value, rel_tol=1e-12)
    if is_single and rounded != float(f"{value:.14g}"):
        return float(str(np.float32(value)))
    return rounded


class _Readings:
    def __init__(self, instrument: str, channels: Sequence[Channel]) -> None:
        self.instrument = instrument
        self.scans: deque[tuple[float, Sequence[float], Mapping[int, str]]] = deque(maxlen=SCANS_KEPT)
        self._channels = [(each.name, each.unit.offset, each.unit.gain) for each in channels]

    def oldest(self) -> Fields:
        utc, scan, reasons = self.scans.popleft()
        values: dict[str, float | None] = {}
        missing = {}
        for index, ((name, offset, gain), value) in enumerate(zip(self._channels, scan, strict=True)):
            if index in reasons or not math.isfinite(value := (value - offset) / gain):
                values[name] = None
                missing[name] = reasons.get(index, "no value")
            else:
                values[name] = tidy(value, offset / gain)
        return {"time": timestamp(utc), "instrument": self.instrument, "values": values, "missing": missing}


class Outbox:
    def __init__(self, root: str, common: Fields, channels: Mapping[str, Sequence[Channel]]) -> None:
        """The fields in `common` go into every payload."""
        self.root = root
        self._common = {"format": FORMAT, **common}
        self._readings: dict[str, _Readings] = {}
        self.arrange(channels)
        self._retained: dict[str, Fields] = {}
        self._events: deque[tuple[int, float, Fields]] = deque(maxlen=EVENTS_KEPT)
        self._count = 0
        self._unconfirmed: Message | None = None
        self._foreign: dict[str, Fields] = {}

    def arrange(self, channels: Mapping[str, Sequence[Channel]]) -> None:
        """Sets the channels that scans have from now on. Waiting scans had other channels, and are dropped."""
        self._readings = {instrument: _Readings(instrument, each) for instrument, each in channels.items()}

    def put_scan(self, instrument: str, utc: float, values: Sequence[float], reasons: Mapping[int, str]) -> None:
        self._readings[instrument].scans.append((utc, values, reasons))

    def put_event(self, utc: float, event: Event) -> None:
        self._count += 1
        about = {"level": event.level, "kind": event.kind, "text": event.text[:_LONGEST_TEXT]}
        self._events.append((self._count, utc, about))

    def retain(self, topic: str, fields: Fields) -> None:
        self._retained[topic] = fields

    def retain_as_it_is(self, topic: str, fields: Fields) -> None:
        """Retains another program's topic and payload, without the root or the common fields."""
        self._foreign[topic] = fields

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def message(self, topic: str, fields: Fields, *, qos: int = 1, retain: bool = False) -> Message:
        payload = json.dumps({**self._common, **fields}, separators=(",", ":"), allow_nan=False)
        return Message(f"{self.root}/{topic}", payload.encode(), qos, retain)

    def due(self, sent: dict[str, Fields]) -> Iterator[Message]:
        """Yields the messages of one turn.

        Asking for the next message confirms the last. `sent` holds what this connection has retained.
        """
        for topic, fields in self._retained.copy().items():
            if sent.get(topic) is not fields:
                yield self.message(topic, fields, retain=True)
                sent[topic] = fields
        for topic, fields in self._foreign.copy().items():
            if sent.get(topic) is not fields:
                yield Message(topic, json.dumps(fields, separators=(",", ":")).encode(), 1, True)
                sent[topic] = fields
        for _ in range(_EVENTS_A_TURN):
            if self._unconfirmed is None:
                if not self._events:
                    break
                number, utc, about = self._events.popleft()
                self._unconfirmed = self.message("events", {"time": timestamp(utc), "number": number, **about})
            yield self._unconfirmed
            self._unconfirmed = None
        for instrument, readings in self._readings.items():
            for _ in range(len(readings.scans)):
                yield self.message(f"readings/{level(instrument)}", readings.oldest(), qos=0)
