"""Bluesky: the `count` plan on an ophyd-async device with a signal for each channel, written as JSON Lines."""

import sys
import time

from bluesky import RunEngine
from bluesky.callbacks.json_writer import JSONLinesWriter
from bluesky.plans import count
from ophyd_async.core import AsyncStatus, StandardReadable, init_devices, soft_signal_r_and_setter

from benchmarks import source


class Source(StandardReadable):
    def __init__(self):
        self.first = None
        self._rows = source.rows()
        self._setters = []
        with self.add_children_as_readables():
            for name in source.NAMES:
                signal, setter = soft_signal_r_and_setter(float)
                setattr(self, name, signal)
                self._setters.append(setter)
        super().__init__()

    @AsyncStatus.wrap
    async def trigger(self):
        self.first = self.first or time.time()
        for setter, value in zip(self._setters, next(self._rows), strict=True):
            setter(value)


engine = RunEngine()
with init_devices():
    daq = Source()
engine(count([daq], int(sys.argv[2])), JSONLinesWriter(sys.argv[1]))
source.leave_notes(daq.first)
