"""This module lets the instrument scan on its own timer, and reads its memory in small pieces."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

from drivers.agilent.inputs import channel_list, set_up_commands
from drivers.agilent.readings import Reading, ScanList, calendar_seconds, parse_readings
from drivers.scpi import Scpi, block, number
from rig.driver import BadReply, InstrumentError, Scan, Setup, units

# R? erases what it returns, so one piece is what a lost reply or a crash can cost. It is never less than a sweep.
PIECE_SWEEPS = 10
PIECE_READINGS = 100
_OVERFLOW = 1 << 12  # in the Questionable Data register
_TRANSFER_TIME = 0.06  # s for one timestamped reading at 9600 baud
_READING_BYTES = 56  # with its timestamp
_FORMAT = 1  # of what is kept in the run's memory


class Sweeps:
    """Cuts a stream of readings into sweeps. Readings may be missing between two pieces, but never inside one."""

    def __init__(self, channels: Sequence[int], interval: float) -> None:
        self._next = dict(zip(channels, [*channels[1:], None], strict=True))
        self._interval = interval
        self._channels = channels
        self._unfinished: list[Reading] = []

    def wanted(self, stored: int) -> int:
        """Returns how many of the stored readings to take, so that the piece ends where a sweep ends."""
        size = len(self._channels)
        if self._unfinished:
            done = self._channels.index(self._unfinished[-1].channel) + 1
        else:
            done = 0
        sweeps = min((done + stored) // size, PIECE_SWEEPS, max(1, PIECE_READINGS // size))
        return max(0, sweeps * size - done)

    def cut(self, readings: Sequence[Reading]) -> list[list[Reading]]:
        sweeps = []
        for place, reading in enumerate(readings):
            if reading.channel not in self._next:
                raise BadReply(f"channel {reading.channel} was not expected; has someone changed the scan list?")
            if self._unfinished:
                # A reading that comes more than an interval after the last may belong to a later sweep. But a slow
                # channel can take as long, so the time is checked only between pieces, where readings can be lost.
                last = self._unfinished[-1]
                unbroken = place > 0 or 0 <= reading.timestamp - last.timestamp < self._interval
                if reading.channel != self._next[last.channel] or not unbroken:
                    sweeps.append(self._unfinished)
                    self._unfinished = []
            self._unfinished.append(reading)
            if self._next[reading.channel] is None:
                sweeps.append(self._unfinished)
                self._unfinished = []
        return sweeps


class Moment(NamedTuple):
    timestamp: float  # by the instrument's clock
    time: float  # run time


class TimedScan:
    """A scan that runs on the instrument's timer.

    The instrument's clock is compared with the PC's at every drain. A timestamp becomes a run time by interpolation
    between the last scan and the present, so that drift never adds up.
    """

    def __init__(
        self, setup: Setup, scpi: Scpi, scan_list: ScanList, set_up: Callable[[Sequence[str]], Awaitable[None]]
    ) -> None:
        self._setup = setup
        self._scpi = scpi
        self._scan_list = scan_list
        self._set_up = set_up
        self._sweeps = Sweeps(scan_list.channels, setup.interval)
        self._commands = [
            *set_up_commands(scan_list.inputs),
            "FORM:READ:TIME ON",
            "FORM:READ:TIME:TYPE ABS",
            "TRIG:SOUR TIM",
            f"TRIG:TIM {setup.interval:.3f}",
            "TRIG:COUN INF",
        ]
        self._anchor: Moment | None = None
        self._last_scan: float | None = None
        self._last_sweep = 0.0  # s that it took
        self.replace_because: str | None = None  # if set, a new scan starts once the memory is read
        self._quiet_since: float | None = None
        self._overflowed = False
        self._reconnected = False
        self._clock_stepped = False
        self._warned_of_slow_sweep = False

    async def configure(self) -> None:
        """Starts a scan, unless the instrument still has the one that this run started."""
        self._quiet_since = None
        self._reconnected = True
        kept = self._setup.memory.get("scan")
        if kept and kept["format"] == _FORMAT:
            if await self._is_own_scan(kept["started"]):
                if kept["commands"] != self._commands:
                    self.replace_because = "the scan is started again, to set it up as this version of heatrig does"
                self._anchor = self._anchor or Moment(*kept["anchor"])
                return
            self._setup.log("the instrument was restarted or set up by someone else; its unread readings are lost")
        elif stored := int(number(await self._scpi.ask("DATA:POIN?"))):
            self._setup.log(f"{stored} readings of an earlier scan are erased from the instrument's memory")
        await self._start()

    async def drain(self) -> list[Scan]:
        while True:
            stored, present = await self._status()
            if not (count := self._sweeps.wanted(stored)):
                self._caught_up(present)
                return []
            self._quiet_since = None
            transfer = count * max(_TRANSFER_TIME, _READING_BYTES * self._scpi.byte_time)
            readings = parse_readings(block(await self._scpi.ask(f"R? {count}", transfer)), timestamped=True)
            if not readings:
                raise BadReply("the instrument's memory was emptied by someone else")
            if sweeps := self._sweeps.cut(readings):
                return [self._scan(sweep, present) for sweep in sweeps]

    async def newest(self) -> Scan:
        """Waits for a sweep and returns it. Older sweeps are dropped, so this is only for a look at the channels."""
        scans: list[Scan] = []
        while (piece := await self.drain()) or not scans:
            scans = piece
            await asyncio.sleep(0 if piece else 0.2)
        return scans[-1]

    async def stop(self) -> None:
        await self._scpi.command("ABOR")
        self._setup.memory["scan"] = None

    async def _is_own_scan(self, started: str) -> bool:
        if number(await self._scpi.ask("FORM:READ:TIME?")) != 1:  # as after power-on
            return False
        start, listed = await self._scpi.ask_all("SYST:TIME:SCAN?", "ROUT:SCAN?")
        calendar_seconds(start.split(","))  # This raises for a garbled reply, which must not erase the memory.
        return start == started and block(listed) == channel_list(self._scan_list.channels)

    async def _start(self) -> None:
        self._setup.memory["scan"] = None
        await self._set_up(self._commands)
        self.replace_because = None
        self._sweeps = Sweeps(self._scan_list.channels, self._setup.interval)
        self._anchor = None
        self._last_scan = None
        _, anchor = await self._status()
        self._anchor = anchor
        await self._scpi.command("INIT")
        started = await self._scpi.ask("SYST:TIME:SCAN?")
        calendar_seconds(started.split(","))
        self._setup.memory["scan"] = {
            "format": _FORMAT,
            "commands": self._commands,
            "started": started,
            "anchor": [*anchor],
        }

    async def _status(self) -> tuple[int, Moment]:
        """Returns the number of stored readings, and the present time on both clocks."""
        asked = self._setup.clock.now()
        queries = "DATA:POIN?", "STAT:QUES:COND?", "SYST:DATE?", "SYST:TIME?", "SYST:DATE?"
        stored, condition, date_before, time, date_after = await self._scpi.ask_all(*queries)
        answered = self._setup.clock.now()
        date = date_after if number(time.partition(",")[0]) < 12 else date_before  # midnight may fall in between
        timestamp = calendar_seconds(f"{date},{time}".split(","))
        now = (asked + answered) / 2
        if self._anchor:  # A slow reply must not shift the times of the scans.
            slack = 0.01 if "." in time else 1.0
            now = min(max(self._anchor.time + timestamp - self._anchor.timestamp, asked - slack), answered + slack)
        overflowed = bool(int(number(condition)) & _OVERFLOW)
        if overflowed and not self._overflowed:
            self._setup.log("the instrument's memory has overflowed; its oldest readings are lost")
        self._overflowed = overflowed
        return int(number(stored)), Moment(timestamp, now)

    def _caught_up(self, present: Moment) -> None:
        kept = self._setup.memory["scan"]
        if self._clock_stepped or present.time - kept["anchor"][1] > 3600:
            self._anchor = present
            self._clock_stepped = False
            self._setup.memory["scan"] = {**kept, "anchor": [*present]}
        if self.replace_because:
            self._setup.memory["scan"] = None
            raise InstrumentError(self.replace_because)
        if self._quiet_since is None:
            self._quiet_since = present.time
        elif present.time - self._quiet_since > 2 * (self._setup.interval + self._scan_list.seconds) + 1:
            self._setup.memory["scan"] = None  # so that `configure` starts another
            raise InstrumentError("the instrument no longer scans: it was restarted, or stopped at its front panel")

    def _scan(self, sweep: list[Reading], present: Moment) -> Scan:
        scan = self._scan_list.scan(sweep)
        time = self._run_time(sweep[0].timestamp, present)
        scan.time = time
        self._anchor = Moment(sweep[0].timestamp, time)
        spacing = 0.0
        if self._last_scan is not None:
            spacing = time - self._last_scan
        interval = self._setup.interval
        if spacing > 1.5 * interval and not self._clock_stepped:
            if (self._reconnected or self._overflowed) and spacing > 1.5 * self._last_sweep:
                self._setup.log(f"the scans of {units.duration_text(spacing - interval)} could not be recovered")
            elif not self._warned_of_slow_sweep:
                self._warned_of_slow_sweep = True
                self._setup.log(
                    f"two scans are {units.duration_text(spacing)} apart; is the interval too short for a sweep?"
                )
        self._last_scan = time
        self._reconnected = False
        self._last_sweep = sweep[-1].timestamp - sweep[0].timestamp + self._scan_list.seconds_for(sweep[-1].channel)
        return scan

    def _run_time(self, timestamp: float, present: Moment) -> float:
        anchor = self._anchor
        assert anchor is not None
        by_instrument = present.timestamp - anchor.timestamp
        by_pc = present.time - anchor.time
        if abs(by_pc - by_instrument) <= 2 + 1e-3 * abs(by_pc):  # far more than two crystals differ
            if by_instrument > 0:
                rate = by_pc / by_instrument
            else:
                rate = 1.0
            return anchor.time + (timestamp - anchor.timestamp) * rate
        if not self._clock_stepped:
            self._clock_stepped = True
            step = units.duration_text(abs(by_pc - by_instrument))
            self._setup.log(f"the instrument's clock or the PC's has stepped by {step}; times near it are in doubt")
        before_step = anchor.time + timestamp - anchor.timestamp
        if anchor.time <= before_step <= present.time:
            return before_step
        return present.time + timestamp - present.timestamp
