"""Scans one instrument on a fixed time grid, and records every gap."""

import asyncio
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rig.acquisition.live import NOT_READ_YET, Live
from rig.acquisition.station import Station
from rig.channels.channel import Stream
from rig.driver.interface import Scan
from rig.driver.link import BadReply, InstrumentError
from rig.ground.arrays import all_of
from rig.ground.units import Array
from rig.record.events import Gap
from rig.record.wording import instruments as words
from rig.storage.layout import Columns
from rig.storage.log import Log
from rig.storage.means import Means

LONGEST_BACK_OFF = 10.0
_RAW = np.dtype("<f8")
_GRACE = 2.0  # s by which any scan may be late without leaving a gap
_SCANS_A_TURN = 64  # When a source that answers at once is behind, other tasks get their turn after this many scans.


class Poller:
    def __init__(self, station: Station, stream: Stream, live: Live, log: Log) -> None:
        self.station = station
        self.stream = stream
        self._live = live
        self._log = log
        self._names = [channel.name for channel in stream.channels]
        self.columns: Columns | None = None  # where its scans go, if they are stored
        self.means: Means | None = None
        self.last: float | None = None  # the time of the last scan
        self.gap: Gap | None = None
        self.error: InstrumentError | None = None
        self.failing_since: float | None = None
        self.scans = 0
        self.interval = stream.interval
        self._origin: float | None = None
        self._began = 0.0
        self._slot = -math.inf  # the last one that was waited for
        self._step = 0.0  # between the last two scans
        self._wakeup: asyncio.Future[None] | None = None
        self._has_warned_slow = self._stopping = self._is_back = False
        station.on_back = self.scan_at_once

    def set_stream(self, stream: Stream) -> None:
        self.stream = stream
        self._names = [channel.name for channel in stream.channels]

    def set_interval(self, interval: float) -> None:
        self.interval = interval
        self._wake()

    def stop(self) -> None:
        """Makes `run` return once the present scan is stored."""
        self._stopping = True
        self._wake()

    def scan_at_once(self) -> None:
        """Ends the wait after an error, so that the interlocks get readings again."""
        if self.error:
            self._is_back = True
            self._wake()

    async def run(self) -> None:
        clock = self._log.clock
        back_off = 0.0
        while not self._stopping:
            self._began = clock.now()
            try:
                await self.read()
            except InstrumentError as error:
                self._fail(error)
                self._is_back = False
                await self._sleep(back_off)
                back_off = min(2 * back_off or 0.5, LONGEST_BACK_OFF)
                if self.stream.interval > LONGEST_BACK_OFF or self._origin is None:
                    continue  # the next slot is too far off to wait for
            else:
                back_off = 0.0
                self._is_back = False
            await self._next_slot()

    async def read(self) -> None:
        if not self.station.driver.self_timed:
            scan = await self.station.call(self._scan, scanning=True)
            if scan.time is not None and self._began < scan.time <= self._log.clock.now():
                self._take(scan.time, scan)  # the instrument held the scan up
            else:
                self._take(self._began, scan)
            return
        while scans := await self.station.call(self._drain, scanning=True):
            self.take_timed(scans)
            if self._log.writer and not self._log.writer.gather_for:
                await self._log.flush()  # the instrument has forgotten this piece: store it before taking the next
            await asyncio.sleep(0)
        self.error = self.failing_since = None

    def take_timed(self, scans: list[Scan]) -> None:
        """Takes those of the instrument's own timed scans that are new."""
        for scan in scans:
            if scan.time is not None and (self.last is None or scan.time > self.last + 1e-3):
                self._take(scan.time, scan)

    async def _drain(self) -> list[Scan]:
        return await self.station.driver.drain()  # a reload may have replaced the driver while this waited

    async def _scan(self) -> Scan:
        self._began = self._log.clock.now()  # after connecting, and after waiting for our turn
        return await self.station.driver.scan()

    def _take(self, t: float, scan: Scan) -> None:
        raw = np.asarray(scan.values, _RAW)
        if raw.shape != (len(self.station.inputs),):
            raise BadReply(f"the driver gave {raw.size} values for {len(self.station.inputs)} channels")
        if scan.missing or not all_of(np.isfinite(raw)):
            raw = np.where(np.isinf(raw), np.nan, raw)
            raw[list(scan.missing or ())] = np.nan
        reasons = scan.missing
        if self.station.inputs != self._names:
            raw, reasons = self._by_name(raw, reasons or {})
        if self.gap:
            self._close_gap(self.gap, t)
        elif self.last is not None and not self.station.driver.self_timed:
            self._account_for_silence(self.last, t)
        self.last = t
        self.error = None
        self.failing_since = None
        self.scans += 1
        self._store(t, raw, self._live.publish(self.stream.name, t, raw, reasons))

    def _by_name(self, raw: Array, reasons: Mapping[int, str]) -> tuple[Array, Mapping[int, str]]:
        """Reorders a scan by channel name. Since a reload, the driver may read other channels than the stream has."""
        places = {name: place for place, name in enumerate(self.station.inputs)}
        wanted = [places.get(name, -1) for name in self._names]
        known = {**reasons, -1: NOT_READ_YET}
        return np.append(raw, np.nan)[wanted], {i: known[place] for i, place in enumerate(wanted) if place in known}

    def _overdue(self, last: float, t: float) -> bool:
        """Says whether a scan is late. An instrument that is always slower than its interval is not."""
        if t - last <= _GRACE:
            return False
        usual = max(self.stream.interval, self.interval, self._step, self.station.driver.scan_time())
        return t - last > 1.5 * usual + _GRACE

    def _account_for_silence(self, last: float, t: float) -> None:
        """Records a gap if this scan came late although the instrument reported no error."""
        if self._overdue(last, t):
            self._log.event("instrument", words.HELD_UP(self.stream.name, length=t - last), "warning")
            if self._log.writer:
                self._log.writer.gap(Gap(self.stream.name, last, t, words.GAP_HELD_UP()))
        self._step = t - last

    def _store(self, t: float, raw: Array, missing: Mapping[int, str]) -> None:
        if not (self.columns and self._log.writer):
            return
        raw, missing, derived = self.columns.spread(raw, missing, self._live.derived_values(self.stream.name))
        if self.means:
            self.means.add(t, raw, missing, derived)
        elif raw.size:
            self._log.writer.scan(self.columns.number, t, raw, missing, derived=derived)

    def open_gap(self, gap: Gap) -> None:
        self.gap = gap
        if self._log.writer:
            self._log.writer.gap(gap)

    def end_gap(self) -> None:
        """Closes any gap at the end of the run. The instrument may still be away, or the PC may just have woken."""
        writer = self._log.writer
        now = self._log.clock.now()
        if writer and self.gap:
            writer.gap(replace(self.gap, end=now))
        elif writer and self.last is not None and not self.station.driver.self_timed and self._overdue(self.last, now):
            writer.gap(Gap(self.stream.name, self.last, now, words.GAP_HELD_UP()))

    def _fail(self, error: InstrumentError) -> None:
        name = self.stream.name
        reason = str(error)
        self._live.lose(name, reason)
        if self.error is None:
            self.failing_since = self._began
            if self.last is None:
                wording = words.ABSENT
            else:
                wording = words.LOST
            self._log.event("instrument", wording(name, error=reason), "warning")
        elif type(error) is not type(self.error) and self.gap:
            self.open_gap(self.gap.followed_by(words.GAP_ERROR(error=reason)))
        if self.gap is None:
            start = self._began
            if self.last is not None and (self.station.driver.self_timed or self._overdue(self.last, start)):
                start = self.last
            self.open_gap(Gap(name, start, None, words.GAP_ERROR(error=reason)))
        self.error = error

    def _close_gap(self, gap: Gap, t: float) -> None:
        self.gap = None
        writer = self._log.writer
        driver = self.station.driver
        usual = max(1.5 * self.stream.interval, driver.scan_time())
        if driver.self_timed and self.last is not None and t - self.last < usual:
            if writer:
                writer.forget_gap(gap)
            self._log.event("instrument", words.BACK_FILLED(gap.instrument))
            return
        if writer:
            writer.gap(replace(gap, end=max(t, gap.start)))
        if self.error or not words.GAP_NOT_RUNNING.made(gap.cause):  # a resume alone loses no instrument
            self._log.event("instrument", words.BACK(gap.instrument, away=max(0.0, t - gap.start)))

    async def _next_slot(self) -> None:
        clock = self._log.clock
        if self._origin is None:
            self._origin = self._began
        changed = False  # a slot that was missed because the interval shrank in mid-wait is no slow scan
        while not (self._stopping or self._is_back):
            now = clock.now()
            interval = self.interval
            scanned = max(self._began, self._slot)  # on a coarse clock a timer fires early, before its slot
            slot = self._origin + (math.floor((scanned - self._origin) / interval + 0.1) + 1) * interval
            if slot < now - interval / 2:
                if interval < 1e-3:  # as fast as it can
                    if not self.scans % _SCANS_A_TURN:
                        await self._give_way()
                    return
                if not changed:
                    self._warn_if_slow(now - self._began)
                slot += math.ceil((now - slot) / interval) * interval
            await self._sleep(slot - now)
            if not (changed := self.interval != interval):
                if not self._is_back and clock.now() > slot - interval / 2:  # it may have been woken long before
                    self._slot = slot
                return

    async def _give_way(self) -> None:
        """Lets other work run. A loop that never rests keeps the interpreter lock from the writer's thread."""
        writer = self._log.writer
        if writer and writer.overdue:
            await self._log.flush()
        else:
            await asyncio.sleep(0)

    def _warn_if_slow(self, took: float) -> None:
        if not (self._has_warned_slow or self.error or self.scans < 2):
            self._has_warned_slow = True
            self._log.event("instrument", words.SLOW(self.stream.name, took=took, interval=self.interval), "warning")

    async def _sleep(self, seconds: float) -> None:
        loop = asyncio.get_running_loop()
        self._wakeup = loop.create_future()
        delay = 0.0 if self._stopping else max(0.0, seconds)
        timer = loop.call_later(delay, self._wake)
        try:
            await self._wakeup
        finally:
            timer.cancel()

    def _wake(self) -> None:
        if self._wakeup and not self._wakeup.done():
            self._wakeup.set_result(None)
