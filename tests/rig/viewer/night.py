"""A run whose every figure is known, written straight into a run file."""

from contextlib import closing
from datetime import UTC, datetime

import numpy as np

from rig.channels.channel import Channel, Stream
from rig.record.events import Event, Gap
from rig.record.message import as_message
from rig.record.points import Checkpoint
from rig.record.state import RunState
from rig.record.wording.outputs import ALARM, ALARM_CLEARED
from rig.storage import schema
from rig.storage.writer import Writer

MARKUP = '<img src=x onerror="document.title=1"><a href="/x">here</a>'
LENGTH = 50_000
SPIKE_AT = 31_337
GAP = (9_990, 20_000)
_RIG = b'[alarms.hot]\nchannel = "t"\nabove = "333.15 K"\n'


def make(folder, **state):
    """`t` is 50 and 52 °C by turns, each second, but once 90 °C. The flow meter is away for a while."""
    streams = [Stream("daq", 1.0, (Channel.plain("t", "degC", "daq"),))]
    streams += [Stream("meter", 10.0, (Channel.plain(f"q{MARKUP}", "l/h", "meter"),))]
    about = {"name": MARKUP, "kind": "recording", "rig_path": "rig.toml", "timezone": "Europe/Warsaw"}
    about |= {"outcome": "finished", "outputs": {"heater": "%"}, **state}
    start = datetime(2026, 1, 5, 16, tzinfo=UTC).timestamp()
    schema.create(folder, streams, start=start, state=RunState(**about), files={"rig.toml": _RIG})
    with closing(Writer(folder)) as writer:
        for t in range(LENGTH + 1):
            writer.scan(0, t, np.array([90.0 if t == SPIKE_AT else 50.0 + 2 * (t % 2)]))
            if t % 10 == 0 and not GAP[0] < t < GAP[1]:
                writer.scan(1, t, np.array([240.0]))
        for t, value in [(0, 0.0), (100, 1.0), (125, 0.0)]:
            writer.output("heater", t, value)
        writer.gap(Gap("meter", *GAP, as_message(MARKUP)))
        writer.checkpoint(Checkpoint("P1", 40_000, 42_000, "measured", {}))
        writer.event(Event(3000, "info", "note", as_message(MARKUP)))
        writer.event(Event(SPIKE_AT, "alarm", "alarm", ALARM("hot", cause="t is 90 °C")))
        writer.event(Event(SPIKE_AT + 1, "info", "alarm", ALARM_CLEARED("hot")))
    return folder
