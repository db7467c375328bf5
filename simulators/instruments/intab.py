"""This module simulates a field logger that sleeps, averages and stores. Its commands are its profile's."""

import asyncio
import math
from datetime import UTC, datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import Field

from rig.simulator import Wiring, default, fields, in_unit, units
from simulators.instruments import serial_text
from simulators.instruments.serial_text import Entry, Heard, SerialText, TextOptions


class LoggerOptions(TextOptions):
    recorded: fields.Delay = default("0 s")  # it has already been recording for so long
    memory: Annotated[int, Field(gt=0)] = 112_000  # values
    clock_error: Annotated[float, in_unit("s")] = default("0 s")


class Intab(SerialText):
    Settings = LoggerOptions
    roles = (*SerialText.roles, "channels", "ask_range", "timing", "start", "stop", "status", "download", "erase")

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._ranges = {str(each["code"]): each for each in self.words["ranges"].values()}
        self._zone = ZoneInfo(wiring.settings.timezone)
        self._clock_error = wiring.options.clock_error
        self._active = super().active()
        self._codes: dict[str, str] = {}
        self._interval = wiring.interval
        self._average = 1
        self._start = 0.0
        self._started = asyncio.Event()
        self.recording = False
        self.records: list[list[float]] = []
        if wiring.options.recorded or "channels" not in self.words:
            for terminal, source in self.inputs.items():
                self._codes[terminal] = str(self.words["ranges"][source.wire.options.input_range]["code"])

    def press_start(self) -> None:
        """Presses the start key on the logger's front."""
        if self.records:
            raise ValueError("the memory is in use")
        self._start = math.floor(self._now())
        self.recording = True
        self._started.set()

    async def run(self) -> None:
        if earlier := min(int(self.wiring.options.recorded / self._interval), self._capacity()):
            self.press_start()
            self._start -= math.ceil(earlier * self._interval)
            self.records = [self._sample() for _ in range(earlier)]
        while True:
            await self._started.wait()
            self._started.clear()
            recording = asyncio.create_task(self._record())
            try:
                await self._started.wait()
            finally:
                recording.cancel()
                await asyncio.wait([recording])

    async def _record(self) -> None:
        after = self.words.get("memory", {}).get("first_record_after", 1)
        while self.recording and len(self.records) < self._capacity():
            due = self._start + (len(self.records) + after) * self._interval
            samples = []
            for left in reversed(range(self._average)):
                await asyncio.sleep(max(0.0, due - left * self._interval / self._average - self._now()))
                samples.append(self._sample())
            if self.recording:
                self.records.append([sum(column) / len(samples) for column in zip(*samples, strict=True)])
        self.recording = False

    def _now(self) -> float:
        return float(self.wiring.clock.utc() + self._clock_error)

    def _capacity(self) -> int:
        return int(self.wiring.options.memory // max(1, len(self._active)))

    def _code(self, terminal: str) -> str:
        return self._codes.get(terminal, next(iter(self._ranges)))

    def _value(self, terminal: str) -> float:
        """Returns an input's value, or NaN if it is not wired or its range is for another kind of signal."""
        chosen = self._ranges[self._code(terminal)]
        source = self.inputs.get(terminal)
        if source is None or units.unit(chosen["unit"]).base != source.wire.unit.base:
            return math.nan
        value = serial_text.in_unit(source, chosen["unit"])
        if "scale" not in chosen or math.isnan(value):
            return value
        scale: float = chosen["scale"]
        return round(value / scale)

    def _sample(self) -> list[float]:
        return [self._value(terminal) for terminal in self._active]

    def active(self) -> list[str]:
        return self._active

    def measure(self, terminal: str) -> str:
        return self.written(self._value(terminal))

    def act(self, role: str, entry: Entry, heard: Heard) -> list[str]:
        if role == "status":
            return self.say(entry, self._status())
        if role == "download":
            return self._download(entry, heard)
        if role == "ask_range":
            return self.say(entry, {"range": self._code(str(int(heard["input"][0])))})
        if role in ("channels", "timing", "start", "erase") and self.recording:
            raise ValueError("it is recording")
        if role in ("channels", "timing", "start"):
            self._take_settings(heard)
        if role == "start":
            self.press_start()
        elif role == "stop":
            self.recording = False
        elif role == "erase":
            self.records = []
        return super().act(role, entry, heard)

    def _take_settings(self, heard: Heard) -> None:
        def span(name: str) -> float:
            text, form = heard[name]
            if "%" not in form:
                return float(text)
            clock_time = datetime.strptime(text, form).replace(tzinfo=UTC)
            return clock_time.hour * 3600 + clock_time.minute * 60 + clock_time.second

        if "inputs" in heard:
            numbers = heard["inputs"][0].split(self.style.get("separator", ","))
            self._active = [str(each) for each in sorted(map(int, numbers))]
        if "range" in heard:
            self._codes[str(int(heard["input"][0]))] = str(self._ranges[heard["range"][0].strip()]["code"])
        if "time" in heard:
            given = datetime.strptime(*heard["time"]).replace(tzinfo=self._zone)
            self._clock_error = given.timestamp() - self.wiring.clock.utc()
        if "sample" in heard:
            sample = span("sample")
        else:
            sample = self._interval / self._average
        if "average" in heard:
            self._average = int(heard["average"][0])
        if "interval" in heard:
            self._interval = span("interval")
        elif "sample" in heard or "{interval" not in repr(self.words.get("timing")):
            self._interval = sample * self._average

    def _status(self) -> dict[str, object]:
        return {
            "state": self.words.get("memory", {}).get("recording") if self.recording else "IDLE",
            "records": len(self.records),
            "capacity": self._capacity(),
            "time": datetime.fromtimestamp(round(self._now()), self._zone),
            "start": datetime.fromtimestamp(self._start, self._zone),
            "interval": self._interval,
            "sample": self._interval / self._average,
            "average": self._average,
            "inputs": self.joined(self._active),
        }

    def _download(self, entry: Entry, heard: Heard) -> list[str]:
        base = self.words.get("memory", {}).get("first_index", 1)
        asked = {name: int(text) for name, (text, _) in heard.items()}
        first = asked.get("first", base)
        if asked:
            usual_count = 1
        else:
            usual_count = len(self.records)
        last = asked.get("last", first + asked.get("count", usual_count) - 1)
        lines = []
        for index in range(first, last + 1):
            values = self.joined([self.written(value) for value in self.records[index - base]])
            lines += self.say(entry, {"index": index, "values": values})
        return lines
