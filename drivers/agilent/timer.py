"""The instrument scans on its own timer, and its memory is read in small pieces."""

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
_TRANSFER = 0.06  # s for one stamped reading at 9600 baud
_STAMPED = 56  # bytes
_FORMAT = 1  # of what is kept in the run's memory


class Sweeps:
    """Cuts a stream of readings into sweeps. Any stretch may be missing between two pieces, but none inside one."""

    def __init__(self, channels: Sequence[int], interval: float) -> None:
        self._next = dict(zip(channels, [*channels[1:], None], strict=True))
        self._interval = interval
        self._channels = channels
        self._begun: list[Reading] = []

    def wanted(self, stored: int) -> int:
        """How many of the stored readings to take, so as to end where a sweep does."""
        size = len(self._channels)
        done = self._channels.index(self._begun[-1].channel) + 1 if self._begun else 0
        sweeps = min((done + stored) // size, PIECE_SWEEPS, max(1, PIECE_READINGS // size))
        return max(0, sweeps * size - done)

    def cut(self, readings: Sequence[Reading]) -> list[list[Reading]]:
        sweeps = []
        for place, reading in enumerate(readings):
            if reading.channel not in self._next:
                raise BadReply(f"a stray reading of channel {reading.channel}; has someone changed the scan list?")
            if self._begun:
                # The next channel of a later sweep comes more than an interval after this one. So does that of this
                # sweep after a slow channel, so time is only asked where something can have been lost.
                last = self._begun[-1]
                unbroken = place > 0 or 0 <= reading.stamp - last.stamp < self._interval
                if reading.channel != self._next[last.channel] or not unbroken:
                    sweeps.append(self._begun)
                    self._begun = []
            self._begun.append(reading)
            if self._next[reading.channel] is None:
                sweeps.append(self._begun)
                self._begun = []
        return sweeps


class Moment(NamedTuple):
    stamp: float  # by the instrument's clock
    time: float  # run time


class TimedScan:
    """A stamp becomes a run time on the line from the last scan given out to the present, so drift never adds up."""

    def __init__(
        self, setup: Setup, scpi: Scpi, scan_list: ScanList, set_up: Callable[[Sequence[str]], Awaitable[None]]
    ) -> None:
        self._setup = setup
        self._scpi = scpi
        self._list = scan_list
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
        self._overflowed = self._reconnected = self._stepped = self._told_slow = False

    async def configure(self) -> None:
        """Leaves this run's own scan alone, if the instrument still has it."""
        self._quiet_since = None
        self._reconnected = True
        kept = self._setup.memory.get("scan")
        if kept and kept["format"] == _FORMAT:
            if await self._is_ours(kept["started"]):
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
            transfer = count * max(_TRANSFER, _STAMPED * self._scpi.byte_time)
            readings = parse_readings(block(await self._scpi.ask(f"R? {count}", transfer)), stamped=True)
            if not readings:
                raise BadReply("the instrument's memory was emptied by someone else")
            if sweeps := self._sweeps.cut(readings):
                return [self._scan(sweep, present) for sweep in sweeps]

    async def newest(self) -> Scan:
        """For a look at the channels: waits for a sweep, and drops any older ones."""
        scans: list[Scan] = []
        while (piece := await self.drain()) or not scans:
            scans = piece
            await asyncio.sleep(0 if piece else 0.2)
        return scans[-1]

    async def stop(self) -> None:
        await self._scpi.command("ABOR")
        self._setup.memory["scan"] = None

    async def _is_ours(self, started: str) -> bool:
        if number(await self._scpi.ask("FORM:READ:TIME?")) != 1:  # as after power-on
            return False
        start, listed = await self._scpi.ask_all("SYST:TIME:SCAN?", "ROUT:SCAN?")
        calendar_seconds(start.split(","))  # a garbled reply must not cost the memory
        return start == started and block(listed) == channel_list(self._list.channels)

    async def _start(self) -> None:
        self._setup.memory["scan"] = None
        await self._set_up(self._commands)
        self.replace_because = None
        self._sweeps = Sweeps(self._list.channels, self._setup.interval)
        self._anchor = self._last_scan = None
        self._anchor = anchor = (await self._status())[1]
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
        """How many readings are stored, and the present."""
        asked = self._setup.clock.now()
        queries = "DATA:POIN?", "STAT:QUES:COND?", "SYST:DATE?", "SYST:TIME?", "SYST:DATE?"
        stored, condition, date_before, time, date_after = await self._scpi.ask_all(*queries)
        answered = self._setup.clock.now()
        date = date_after if number(time.partition(",")[0]) < 12 else date_before  # midnight may fall in between
        stamp = calendar_seconds(f"{date},{time}".split(","))
        now = (asked + answered) / 2
        if self._anchor:  # a slow reply is no reason to move the scans
            slack = 0.01 if "." in time else 1.0
            now = min(max(self._anchor.time + stamp - self._anchor.stamp, asked - slack), answered + slack)
        overflowed = bool(int(number(condition)) & _OVERFLOW)
        if overflowed and not self._overflowed:
            self._setup.log("the instrument's memory has overflowed; its oldest readings are lost")
        self._overflowed = overflowed
        return int(number(stored)), Moment(stamp, now)

    def _caught_up(self, present: Moment) -> None:
        kept = self._setup.memory["scan"]
        if self._stepped or present.time - kept["anchor"][1] > 3600:
            self._anchor = present
            self._stepped = False
            self._setup.memory["scan"] = {**kept, "anchor": [*present]}
        if self.replace_because:
            self._setup.memory["scan"] = None
            raise InstrumentError(self.replace_because)
        if self._quiet_since is None:
            self._quiet_since = present.time
        elif present.time - self._quiet_since > 2 * (self._setup.interval + self._list.seconds) + 1:
            self._setup.memory["scan"] = None  # so that `configure` starts another
            raise InstrumentError("the instrument no longer scans: it was restarted, or stopped at its front panel")

    def _scan(self, sweep: list[Reading], present: Moment) -> Scan:
        scan = self._list.scan(sweep)
        scan.time = time = self._run_time(sweep[0].stamp, present)
        self._anchor = Moment(sweep[0].stamp, time)
        apart = time - (time if self._last_scan is None else self._last_scan)
        interval = self._setup.interval
        if apart > 1.5 * interval and not self._stepped:
            if (self._reconnected or self._overflowed) and apart > 1.5 * self._last_sweep:
                self._setup.log(f"the scans of {units.duration_text(apart - interval)} could not be recovered")
            elif not self._told_slow:
                self._told_slow = True
                self._setup.log(
                    f"two scans are {units.duration_text(apart)} apart; is the interval too short for a sweep?"
                )
        self._last_scan = time
        self._reconnected = False
        self._last_sweep = sweep[-1].stamp - sweep[0].stamp + self._list.seconds_for(sweep[-1].channel)
        return scan

    def _run_time(self, stamp: float, present: Moment) -> float:
        anchor = self._anchor
        assert anchor is not None
        theirs = present.stamp - anchor.stamp
        ours = present.time - anchor.time
        if abs(ours - theirs) <= 2 + 1e-3 * abs(ours):  # far more than two crystals differ
            return anchor.time + (stamp - anchor.stamp) * (ours / theirs if theirs > 0 else 1.0)
        if not self._stepped:
            self._stepped = True
            step = units.duration_text(abs(ours - theirs))
            self._setup.log(f"the instrument's clock or the PC's has stepped by {step}; times near it are in doubt")
        before_step = anchor.time + stamp - anchor.stamp
        return before_step if anchor.time <= before_step <= present.time else present.time + stamp - present.stamp
