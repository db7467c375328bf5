"""Plays a saved trace back to the real drivers, in place of the instruments."""

import asyncio
import contextlib
from dataclasses import astuple, dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from rig.acquisition.trace import Entry, SavedTrace, show
from rig.channels.conversion import Converter
from rig.config.rig import Instrument, Rig
from rig.driver.interface import Driver, Scan
from rig.driver.link import Carrier, InstrumentError, Lines, NoReply, Port
from rig.ground.clock import SimulatedClock
from rig.record.state import Identity

_LATENCY = 0.05  # s by which a real read may outlast its timeout


@dataclass
class Replayed:
    """What one driver made of its part of a trace."""

    identity: Identity | None = None
    scans: list[tuple[float, Scan]] = field(default_factory=list)
    failures: list[tuple[float, str]] = field(default_factory=list)
    passed_over: int = 0  # requests that scanning does not make: outputs, or another instrument's on the line
    departure: str | None = None  # what the driver sent that the trace has no answer to

    @property
    def failed(self) -> bool:
        return self.departure is not None or not self.scans


class _Tape(Lines):
    """Answers each request with what followed the next such request in the trace, and as late. It is its
    own carrier.
    """

    simulated = True

    def __init__(self, entries: list[Entry], clock: SimulatedClock, result: Replayed) -> None:
        super().__init__()
        self._entries = entries
        self._clock = clock
        self._result = result
        self._transaction: tuple[bytes, bytes] | None = None
        self.place = 0
        self.ended = False
        self.setting_up = False
        # A self-timed driver needs the trace's time. For other drivers, a jump of the clock could pass a deadline.
        self.moves_clock = False
        self.first_request: float | None = None
        self._ahead = 0.0
        self._silent_at = -1  # the place at which the driver last waited in vain
        self._unused: list[int] = []  # the places of the requests that were passed over on this connection
        self._earlier_reply: list[Entry] = []

    def now(self) -> float:
        """Returns the time in the trace."""
        return self._clock.now() + self._ahead

    def carrier(self, port: type[Port], address: str, settings: dict[str, Any]) -> Carrier:
        return self

    @property
    def next(self) -> Entry | None:
        if self.place < len(self._entries):
            return self._entries[self.place]
        return None

    def _go_to(self, place: int) -> None:
        passed = [each for each in range(self.place, place) if self._entries[each].what == "send"]
        self._result.passed_over += len(passed)
        if self._entries[place].what == "open":
            self._unused = []
        elif self.setting_up:
            self._unused += passed
        self.place = place + 1
        t = self._entries[place].t
        if self.first_request is None:
            self.first_request = t
        if self.moves_clock:
            self._clock.epoch += t - self._clock.now()
            self._clock.restart_at(t)
        else:
            self._ahead = t - self._clock.now()

    def _end(self) -> OSError:
        self.ended = True
        return ConnectionResetError("the trace has ended")

    async def open(self, timeout: float) -> None:
        while self.next and self.next.what in ("close", "receive"):
            self.place += 1
        if self.next is None:
            raise self._end()
        if self.next.what == "open":
            self._go_to(self.place)

    async def close(self) -> None:
        pass

    async def clear(self) -> None:
        pass

    async def write(self, data: bytes) -> None:
        def fits(entry: Entry) -> bool:
            return entry.what == "send" and _request(entry.data) == _request(data)

        if self._silent_at == self.place and self.next and self.next.what == "close":
            raise NoReply("no reply, and the trace has the link closed without a second request")
        # A driver may ask something once a connection, and have asked it for an output before it first scanned.
        earlier = next((place for place in self._unused if self.setting_up and fits(self._entries[place])), None)
        for place in range(self.place, len(self._entries)):
            if fits(entry := self._entries[place]):
                if entry.data != data:
                    self._transaction = (entry.data[:4], data[:4])
                else:
                    self._transaction = None
                return self._go_to(place)
            if entry.what == "open" and earlier is not None:
                break
        if earlier is not None:
            self._unused.remove(earlier)
            self._result.passed_over -= 1
            self._transaction = self._entries[earlier].data[:4], data[:4]
            self._earlier_reply = list(takewhile(lambda entry: entry.what == "receive", self._entries[earlier + 1 :]))
            return None
        waiting = next((entry for entry in self._entries[self.place :] if entry.what == "send"), None)
        if waiting and not any(map(fits, self._entries)):
            self._result.departure = f"it sends {show(data)}, where line {waiting.line} has {show(waiting.data)}"
        raise self._end()

    async def read(self, timeout: float) -> bytes:
        if self._earlier_reply:
            return self._renumbered(self._earlier_reply.pop(0).data)
        entry = self.next
        now = self.now()
        if entry and entry.what == "receive" and entry.t <= now + timeout + _LATENCY:
            await asyncio.sleep(min(entry.t - now, timeout))
            self.place += 1
            return self._renumbered(entry.data)
        if entry and entry.what == "close" and timeout and entry.t < now + timeout - _LATENCY:
            await asyncio.sleep(entry.t - now)
            self.place += 1
            if not self.next:
                raise self._end()
            raise ConnectionResetError("it was closed here")
        await asyncio.sleep(timeout)
        if timeout > _LATENCY and self._entries[self.place - 1].what == "send":
            self._silent_at = self.place
        return b""

    def _renumbered(self, reply: bytes) -> bytes:
        theirs, ours = self._transaction or (b"", b"")
        self._transaction = None
        if reply.startswith(theirs):
            return ours + reply[len(ours) :]
        return reply


def _request(data: bytes) -> bytes:
    """Returns the request without its Modbus TCP transaction number, which also counts skipped requests."""
    numbered = len(data) > 7 and data[2:4] == b"\0\0" and int.from_bytes(data[4:6]) == len(data) - 6
    if numbered:
        return data[2:]
    return data


def replay(rig: Rig, trace: SavedTrace) -> dict[str, Replayed]:
    """Replays the trace for each instrument of the rig whose address is in it. No port is opened."""
    results = {}
    for name, instrument in rig.instruments.items():
        if entries := [entry for entry in trace.entries if entry.address == instrument.table.address]:
            results[name] = _replay(instrument, entries, trace.start, rig.folder)
    return results


def _replay(instrument: Instrument, entries: list[Entry], start: float, folder: Path) -> Replayed:
    clock = SimulatedClock(start)
    result = Replayed()
    tape = _Tape(entries, clock, result)
    driver = instrument.build(clock=clock, lines=tape, folder=folder)
    tape.moves_clock = driver.self_timed

    async def main() -> None:
        ready = False
        while not tape.ended:
            place = tape.place
            try:
                if not ready:
                    tape.setting_up = True
                    result.identity = await driver.connect()
                    await driver.configure()
                    ready = True
                    tape.setting_up = False
                await _read(driver, tape, result)
            except InstrumentError as error:
                ready = False
                await driver.close()
                if tape.next and not tape.ended:
                    result.failures.append((tape.now(), str(error)))
            if tape.place == place and (not driver.self_timed or clock.now() > entries[-1].t + driver.setup.interval):
                break
            if tape.next:
                await asyncio.sleep(max(1e-3, tape.next.t - tape.now()))
            else:
                await asyncio.sleep(driver.setup.interval)
            if tape.next and tape.next.what == "close" and not driver.self_timed:
                ready = False
                await driver.close()
        if ready and driver.self_timed:
            with contextlib.suppress(InstrumentError):
                await _read(driver, tape, result)
        await driver.close()

    clock.run(main())
    return result


async def _read(driver: Driver, tape: _Tape, result: Replayed) -> None:
    if not driver.self_timed:
        began = tape.now()
        tape.first_request = None
        scan = await driver.scan()
        if tape.first_request is not None:
            began = tape.first_request
        result.scans.append((began, scan))
        return
    while scans := await driver.drain():
        for scan in scans:
            if scan.time is not None and (not result.scans or scan.time > result.scans[-1][0] + 1e-3):
                result.scans.append((scan.time, scan))


def describe(rig: Rig, name: str, result: Replayed) -> list[str]:
    """Returns a line for each scan and failure, with values in their channels' units."""
    channels = [rig.channels[wire.name] for wire in rig.instruments[name].inputs]
    converter = Converter(channels)
    lines = [(t, f"failed: {reason}") for t, reason in result.failures]
    for t, scan in result.scans:
        values = converter.convert([t], np.array([scan.values], dtype=float))[0]
        reasons = scan.missing or {}
        shown = []
        for i, channel in enumerate(channels):
            if i in reasons:
                shown.append(f"{channel.name} missing ({reasons[i]})")
            else:
                shown.append(f"{channel.name} {channel.unit.show(values[i], 7)}")
        lines.append((t, ", ".join(shown)))
    if result.identity:
        who = " ".join(astuple(result.identity)).strip()
    else:
        who = "not identified"
    counts = f"scans {len(result.scans)}, failures {len(result.failures)}, other requests {result.passed_over}"
    return [f"{name}: {who}; {counts}", *(f"{t:10.3f} s  {text}" for t, text in sorted(lines))]
