"""This module simulates the scan list, the trigger, the clock and the reading memory."""

import asyncio
import itertools
import math
from collections import deque
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import partial

from rig.simulator import Wiring
from simulators.instruments.agilent.cards import MEASURED, Slots
from simulators.instruments.agilent.meter import Meter
from simulators.instruments.scpi import Arguments, Handler, ScpiError, boolean, exactly, keyword, numeric

Reading = tuple[float, str, float, int]  # value, unit, seconds on the instrument's clock, channel
_CALENDAR = datetime.fromisoformat("2004-11-21T23:50:00")  # nobody has set the clock, and midnight is near


def _block(payload: str) -> str:
    return f"#{len(str(len(payload)))}{len(payload)}{payload}"


class Scanner:
    def __init__(self, wiring: Wiring, slots: Slots, meter: Meter, capacity: int) -> None:
        self._slots = slots
        self._meter = meter
        self._clock_rate: float = 1 + wiring.options.clock_error
        self._switched_on: float | None = None
        self._wake = asyncio.Event()
        self.takes_commands = asyncio.Event()  # clear while a query waits for the scan to end
        self._timer: asyncio.Task[None] | None = None
        self.clock_step = 0.0
        self.memory: deque[Reading] = deque(maxlen=capacity)
        self.reset()

    def reset(self) -> None:
        self.abort()
        self.erase()
        self.channels: list[int] = []
        self.fields: set[str] = set()
        self.ordered = True
        self.absolute = False
        self.source = "IMM"
        self.period = 0.0
        self.count = 1.0
        self.started = 0.0

    def erase(self) -> None:
        self.memory.clear()
        self.overflowed = False

    def abort(self) -> None:
        self.running = False
        self.takes_commands.set()
        if self._timer:
            self._timer.cancel()

    def interrupt(self) -> None:
        """Simulates a short power cut. The current sweep is dropped, and the scan goes on."""
        if self.running:
            self.abort()
            while self.memory and self.memory[-1][3] != self.channels[-1]:
                self.memory.pop()
            self.running = True
            self._wake.set()

    def now(self) -> float:
        time = asyncio.get_running_loop().time()
        if self._switched_on is None:
            self._switched_on = time
        return (time - self._switched_on) * self._clock_rate + self.clock_step

    def settings(self) -> dict[str, Handler]:
        """Returns the commands that are refused during a scan, and that erase the memory."""
        return {
            "ROUTe:SCAN": self._set_list,
            "ROUTe:SCAN:ORDered": lambda a: setattr(self, "ordered", boolean(exactly(a, 1)[0])),
            "TRIGger:SOURce": lambda a: setattr(self, "source", keyword(exactly(a, 1)[0], "IMMediate", "TIMer")),
            "TRIGger:TIMer": lambda a: setattr(self, "period", round(numeric(exactly(a, 1)[0], 0, 359_999), 3)),
            "TRIGger:COUNt": self._set_count,
        }

    def commands(self) -> dict[str, Handler]:
        commands: dict[str, Handler] = {
            "ROUTe:SCAN?": lambda a: _block(f"(@{','.join(map(str, self.channels))})"),
            "TRIGger:SOURce?": lambda a: self.source,
            "TRIGger:TIMer?": lambda a: f"{self.period:+.8E}",
            "TRIGger:COUNt?": lambda a: f"{min(self.count, 9.9e37):+.8E}",
            "FORMat:READing:TIME:TYPE": self._set_time_type,
            "INITiate[:IMMediate]": lambda a: self.initiate(),
            "ABORt": lambda a: self.abort(),
            "FETCh?": self._fetch,
            "R?": self._remove_as_block,
            "DATA:REMove?": lambda a: self._remove(numeric(exactly(a, 1)[0], 1, len(self.memory))),
            "DATA:POINts?": lambda a: f"{len(self.memory):+d}",
            "STATus:QUEStionable:CONDition?": lambda a: f"{4096 * self.overflowed:+d}",
            "SYSTem:DATE?": lambda a: self._calendar(self.now())[:10],
            "SYSTem:TIME?": lambda a: self._calendar(self.now())[11:],
            "SYSTem:TIME:SCAN?": lambda a: self._calendar(self.started),
        }
        for name in ("UNIT", "TIME", "CHANnel", "ALARm"):
            commands[f"FORMat:READing:{name}"] = partial(self._set_field, name[:4])
            commands[f"FORMat:READing:{name}?"] = partial(lambda field, a: str(int(field in self.fields)), name[:4])
        return commands

    def initiate(self) -> None:
        self._begin(self.channels)
        self.running = True
        self._wake.set()

    async def read(self, channels: list[int], stored: bool) -> str:
        self._begin(channels)
        if self.count > 1 and channels is self.channels:
            self.initiate()
            return await self._fetch(())
        readings, seconds = self._sweep(channels)
        self.takes_commands.clear()
        asyncio.get_running_loop().call_later(seconds, self._end_reading, began := self.started)
        await self.takes_commands.wait()
        if self.now() - began < seconds * self._clock_rate - 0.05:
            raise ScpiError(-410, "Query interrupted")
        if stored:
            self.memory.extend(readings)
        return self._format(readings)

    def _end_reading(self, began: float) -> None:
        if began == self.started:
            self.takes_commands.set()

    async def finished(self) -> None:
        """Returns when the scan is over. Until then the instrument takes no commands, even if the client has gone."""
        if self.running:
            self.takes_commands.clear()
            await self.takes_commands.wait()

    async def run(self) -> None:
        try:
            while await self._wake.wait():
                self._wake.clear()
                if self.running:
                    self._timer = asyncio.create_task(self._scan())
                    await asyncio.wait([self._timer])
                    if not self._timer.cancelled():
                        self._timer.result()
        finally:
            if self._timer:
                self._timer.cancel()
                await asyncio.wait([self._timer])

    def _begin(self, channels: list[int]) -> None:
        if self.running:
            raise ScpiError(-213)
        if not channels:
            raise ScpiError(113, "Channel list: empty scan list")
        self.erase()
        self.started = self.now()

    async def _scan(self) -> None:
        loop = asyncio.get_running_loop()
        due = loop.time()
        for _ in itertools.takewhile(lambda sweep: sweep < self.count, itertools.count()):
            await asyncio.sleep(max(0.0, due - loop.time()))
            readings, seconds = self._sweep(self.channels)
            ends = [*(reading[2] for reading in readings[1:]), readings[0][2] + seconds]
            for reading, end in zip(readings, ends, strict=True):
                await asyncio.sleep(end - reading[2])
                self.overflowed |= len(self.memory) == self.memory.maxlen
                self.memory.append(reading)
            if self.source == "TIM":
                period = self.period
            else:
                period = 0.0
            due = max(due + period / self._clock_rate, loop.time())
        self.running = False
        self.takes_commands.set()

    def _sweep(self, channels: list[int]) -> tuple[list[Reading], float]:
        """Returns a sweep and its seconds. All sensors are sampled at once, but each reading gets its own time."""
        readings = []
        began = self.now()
        seconds = 0.0
        for channel in channels:
            value, unit, takes = self._meter.measure(channel)
            readings.append((value, unit, began + seconds, channel))
            seconds += takes
        return readings, seconds

    def _set_list(self, arguments: Arguments) -> None:
        channels = self._slots.channels(exactly(arguments, 1)[0], *MEASURED)
        for channel in channels:
            four_wire = self._meter.setting(channel).function == "FRES"
            if four_wire and channel + self._slots.card(channel)["4-wire"][1] in channels:
                raise ScpiError(306, "Part of a 4-wire pair")
        if self.ordered:
            self.channels = sorted(set(channels))
        else:
            self.channels = channels

    def _set_count(self, arguments: Arguments) -> None:
        given = exactly(arguments, 1)[0]
        if given in ("INF", "INFINITY"):
            self.count = math.inf
        else:
            self.count = numeric(given, 1, 500_000)

    def _set_time_type(self, arguments: Arguments) -> None:
        self.absolute = keyword(exactly(arguments, 1)[0], "ABSolute", "RELative") == "ABS"

    def _set_field(self, name: str, arguments: Arguments) -> None:
        if boolean(exactly(arguments, 1)[0]):
            self.fields = self.fields | {name}
        else:
            self.fields = self.fields - {name}

    async def _fetch(self, arguments: Arguments) -> str:
        await self.finished()
        if not self.memory:
            raise ScpiError(-230)
        return self._format(self.memory)

    def _remove_as_block(self, arguments: Arguments) -> str:
        if exactly(arguments, 0, 1):
            return _block(self._remove(numeric(arguments[0], 1)))
        return _block(self._remove(math.inf))

    def _remove(self, most: float) -> str:
        return self._format([self.memory.popleft() for _ in range(int(min(most, len(self.memory))))])

    def _calendar(self, seconds: float) -> str:
        return f"{_CALENDAR + timedelta(milliseconds=round(seconds * 1000)):%Y,%m,%d,%H,%M,%S.%f}"[:-3]

    def _format(self, readings: Iterable[Reading]) -> str:
        parts = []
        fields = self.fields
        for value, unit, timestamp, channel in readings:
            text = f"{value:+.8E}" if unit else f"{value:.9E}"  # a count has ten digits
            if "UNIT" in fields:
                text += unit
            parts.append(text)
            if "TIME" in fields and self.absolute:
                parts.append(self._calendar(timestamp))
            elif "TIME" in fields:
                parts.append(f"{timestamp - self.started:013.3f}")
            if "CHAN" in fields:
                parts.append(str(channel))
            if "ALAR" in fields:
                parts.append("0")
        return ",".join(parts)
