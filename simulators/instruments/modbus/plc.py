"""This module simulates an ordinary PLC: it works in cycles, keeps set values in steps, and has a watchdog."""

import asyncio
import math
import struct
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from rig.simulator import SLOW_WRITE, Input, Output, Wiring, default, fields, suggest
from simulators.instruments.modbus.registers import Coding, place_of
from simulators.instruments.modbus.server import BAD_VALUE, NO_ADDRESS, LineHabits, ModbusServer, Rejection

_USUAL_STEPS = 200  # of an output in an integer register
_MISSED_BEATS = 5  # after which the watchdog acts, unless its timeout is given


class SimulatedPlcSettings(LineHabits):
    delay: fields.Delay = default("50 ms")
    """The time until a write shows."""
    steps: Annotated[int, Field(ge=0)] | None = None
    """The steps between an output's `limits`: 200 in an integer register, and none (0) in a float."""
    watchdog: str | None = None
    """The output that it watches; by default the heartbeat. The others are held safe until it changes."""
    watchdog_timeout: fields.Duration | None = None
    """They go safe after so long without a change; by default five heartbeats."""
    resets_heartbeat: bool = False
    """It sets the heartbeat back to 0."""
    stuck: dict[str, fields.Delay] = Field(default_factory=dict)
    """With `{ heater = "10 min" }`, writes are ignored from that time on."""
    power_on: dict[str, float] = Field(default_factory=dict)
    """Raw values at the start and after a `restart` fault, such as `{ heater = 1 }`."""


@dataclass
class _Latch:
    output: Output
    coding: Coding
    content: bytes

    def get(self) -> bytes:
        return self.content

    def set(self, value: float) -> None:
        self.content = self.coding.pack(value)
        self.output.write(self.coding.unpack(self.content))

    def in_steps(self, value: float, steps: int | None) -> float:
        if steps is None:
            if self.coding.is_float:
                steps = 0
            else:
                steps = _USUAL_STEPS
        if not (steps and self.output.limits and math.isfinite(value)):
            return value
        low, high = self.output.limits
        return low + round((value - low) / (high - low) * steps) * (high - low) / steps


class Modbus(ModbusServer):
    Settings = SimulatedPlcSettings
    protocol_faults = (*ModbusServer.protocol_faults, "slow-write")

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        options: SimulatedPlcSettings = wiring.options
        self.stuck = dict(options.stuck)
        self.trips = 0  # of the watchdog
        self._latches: dict[str, _Latch] = {}
        self._writable: dict[tuple[str, int], tuple[str, int]] = {}  # the output that a register is part of, and where
        self._began = 0.0
        self._queue: list[tuple[float, str, float]] = []  # writes that have yet to show: when, the output, the value
        self._cycle: asyncio.TimerHandle | None = None
        self._watchdog: asyncio.TimerHandle | None = None  # runs while the heartbeat is alive
        for sensed in wiring.inputs:
            self.place_input(sensed)
        for output in wiring.outputs:  # last, so that a channel on an output's register reads that output
            name = output.wire.name
            table, address, coding = place_of(output.wire, wiring.settings)
            latch = _Latch(output, coding, coding.pack(options.power_on.get(name, output.safe)))
            self._latches[name] = latch
            self.place(table, address, coding.words, latch.get)
            self._writable.update({(table, address + word): (name, 2 * word) for word in range(coding.words)})
        for name in (*options.stuck, *options.power_on, *filter(None, [options.watchdog])):
            if name not in self._latches:
                raise ValueError(f"{wiring.name} has no output '{name}'; {suggest(name, self._latches)}")
        beat = next((output for output in wiring.outputs if output.beats_every), None)
        self._watched = options.watchdog or (beat and beat.wire.name)
        self._timeout = options.watchdog_timeout or _MISSED_BEATS * ((beat and beat.beats_every) or 1.0)

    async def run(self) -> None:
        self._began = asyncio.get_running_loop().time()
        for name, value in self.wiring.options.power_on.items():
            self._latches[name].set(value)
        try:
            await asyncio.Future()
        finally:
            self._halt()

    def connect_input(self, sensed: Input) -> bool:
        if place_of(sensed.wire, self.wiring.settings)[:2] not in self._writable:
            self.place_input(sensed)
        return True

    def restart(self) -> None:
        self._halt()
        for name, latch in self._latches.items():
            latch.set(self.wiring.options.power_on.get(name, latch.output.safe))

    def answer(self, function: int, data: bytes) -> bytes:
        if function not in (5, 6, 15, 16):
            return super().answer(function, data)
        if len(data) < 4:
            raise Rejection(BAD_VALUE)
        address, count = struct.unpack_from(">HH", data)
        if function == 5 and data[2:] in (b"\xff\0", b"\0\0"):
            self._write("coil", address, bytes([0, data[2] & 1]))
        elif function == 6 and len(data) == 4:
            self._write("holding", address, data[2:])
        elif function == 15 and count and len(data) - 5 == (count + 7) // 8 == data[4]:
            bits = int.from_bytes(data[5:], "little")
            self._write("coil", address, b"".join((bits >> n & 1).to_bytes(2) for n in range(count)))
        elif function == 16 and count and len(data) - 5 == 2 * count == data[4]:
            self._write("holding", address, data[5:])
        else:
            raise Rejection(BAD_VALUE)
        return bytes([function]) + data[:4]

    def _write(self, table: str, address: int, words: bytes) -> None:
        written: dict[str, bytearray] = {}
        for at in range(0, len(words), 2):
            if (cell := (table, address + at // 2)) not in self._writable:
                raise Rejection(NO_ADDRESS)
            name, start = self._writable[cell]
            written.setdefault(name, bytearray(self._latches[name].content))[start : start + 2] = words[at : at + 2]
        now = asyncio.get_running_loop().time()
        if self.has_fault("slow-write"):
            delay = SLOW_WRITE
        else:
            delay = self.wiring.options.delay
        for name, content in written.items():
            if now - self._began < self.stuck.get(name, math.inf):
                self._queue.append((now + delay, name, self._latches[name].coding.unpack(bytes(content))))
        self._work(now)

    def _work(self, now: float) -> None:
        """Carries out the writes whose time has come, in their order."""
        if self._cycle:
            self._cycle.cancel()
        while self._queue and self._queue[0][0] <= now:
            self._carry_out(*self._queue.pop(0)[1:])
        if self._queue:
            due = self._queue[0][0]
            self._cycle = asyncio.get_running_loop().call_at(due, self._work, due)

    def _carry_out(self, name: str, value: float) -> None:
        latch = self._latches[name]
        options = self.wiring.options
        if name == self._watched:
            if latch.coding.pack(value) != latch.content:
                self._disarm()
                self._watchdog = asyncio.get_running_loop().call_later(self._timeout, self._trip)
            latch.set(0.0 if options.resets_heartbeat else value)
        elif value == latch.coding.unpack(latch.coding.pack(latch.output.safe)):
            latch.set(value)
        elif self._watchdog or not self._watched:
            latch.set(latch.in_steps(value, options.steps))

    def _halt(self) -> None:
        self._queue.clear()
        self._disarm()

    def _disarm(self) -> None:
        if self._watchdog:
            self._watchdog.cancel()
        self._watchdog = None

    def _trip(self) -> None:
        self.trips += 1
        self._watchdog = None
        for latch in self._latches.values():
            latch.set(latch.output.safe)
