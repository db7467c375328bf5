"""This driver follows a text export while another program, such as EasyView or BenchVue, writes it.

It never changes the file. It waits for the rest of a line that is only half written.
"""

import math
import threading
from collections import deque
from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import AfterValidator

from drivers.follow_file.tail import PIECE, Tail
from drivers.serial_text.scales import between
from rig.driver import (
    BadInput,
    Driver,
    Identity,
    LinkLost,
    LogFollower,
    LogRow,
    LogSettings,
    NoReply,
    Options,
    Refused,
    Scan,
    Setup,
    stale_after,
    units,
)

_MOST_AHEAD = 300.0  # s by which the logger's clock may lead the PC's
_MOST_WAITING = 200_000  # rows


class ColumnOptions(Options):
    file_unit: Annotated[str, AfterValidator(lambda text: units.unit(text).text)] | None = None


class FollowFile(Driver):
    Settings: ClassVar[type[Options]] = LogSettings
    InputOptions: ClassVar[type[Options]] = ColumnOptions
    self_timed = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        name = Path(setup.address).name
        if not name or "**" in name or "://" in setup.address or "\0" in setup.address:
            raise ValueError('the address must be a file, like "C:/Logs/export.csv" or "logs/AutoExportTrace_*.csv"')
        self._tail = Tail(setup.folder, setup.lines.path(setup.address))
        self._longest_silence = setup.timeout or max(60.0, stale_after(setup.interval))
        self._reading = threading.Lock()  # a cancelled read goes on in its thread
        self._follower = LogFollower(name, self.setup.settings)
        self._columns: list[tuple[int, float, float]] | None = None
        self._waiting: deque[tuple[float, Scan]] = deque(maxlen=_MOST_WAITING)
        self._warnings: deque[str] = deque()
        self._logged: set[str] = set()
        self._latest: float | None = None  # the timestamp of the last row
        self._taken = -math.inf
        self._newest: Scan | None = None
        self._clocks_agree = False

    async def connect(self) -> Identity:
        try:
            await self.setup.clock.blocking(self._tail.newest)
        except OSError as error:
            raise self._unreadable(error) from None
        return Identity("text export")

    async def scan(self) -> Scan:
        """Returns the newest row, even one from before the run, as long as the export is still being written."""
        while await self.drain():
            pass
        if self._newest is None:
            raise NoReply(self._silence_reason(None))
        return self._newest

    async def drain(self) -> list[Scan]:
        clock = self.setup.clock
        while await clock.blocking(self._read_piece) and not (self._clocks_agree and self._waiting):
            pass
        while self._warnings:
            if (warning := self._warnings.popleft()) not in self._logged and len(self._logged) < 20:
                self._logged.add(warning)
                self.setup.log(warning)
        if self._latest is None:
            age = None
        else:
            age = clock.utc() - self._latest
        live = age is not None and -_MOST_AHEAD <= age <= self._longest_silence
        # Until the timestamps have once agreed with our clock, they may be in another time zone.
        self._clocks_agree = self._clocks_agree or live
        scans: list[Scan] = []
        while self._clocks_agree and self._waiting and self._waiting[0][0] <= clock.utc() + 1 and len(scans) < 500:
            utc, scan = self._waiting.popleft()
            scan.time = clock.from_utc(utc)
            scans.append(scan)
        if not scans and not live:
            raise NoReply(self._silence_reason(age))
        return scans

    async def close(self) -> None:
        pass

    def _silence_reason(self, age: float | None) -> str:
        name = self._tail.path.name
        if age is None:
            return f"{name} has no rows under headings with a time column and units; start the export"
        if age < 0:
            ahead = units.duration_text(-age)
            return f"the last row of {name} lies {ahead} ahead; check `timezone` and the logger's clock"
        causes = "has the export stopped? If not, check `timezone`, or raise `timeout`"
        return f"the last row of {name} is {units.duration_text(age)} old; {causes}"

    def _unreadable(self, error: OSError) -> LinkLost:
        return LinkLost(f"cannot read {self.setup.address}: {error.strerror}")

    def _read_piece(self) -> bool:
        """Reads the next piece of the file, and returns whether there is more."""
        with self._reading:
            tail = self._tail
            try:
                from_start, data = tail.read()
                if from_start:
                    self._follower = LogFollower(tail.path.name, self.setup.settings)
                    self._columns = None
                if data:
                    for row in self._follower.feed(data):
                        self._take(row)
            except OSError as error:
                raise self._unreadable(error) from None
            except (BadInput, ValueError) as error:
                tail.rewind()
                raise Refused(str(error)) from None
            self._warnings += self._follower.take_warnings()
            if (
                self._columns
                and self.setup.clock.now() < self.setup.interval + 5
                and tail.size > tail.offset + 2 * PIECE
            ):
                tail.skip_to_the_end()  # the run has only begun, so all this is from before it
                self._follower.jump()
            return tail.offset < tail.size

    def _take(self, row: LogRow) -> None:
        clock = self.setup.clock
        if self._columns is None:
            self._columns = self._find_columns()
        elif self._clocks_agree and self._latest is not None and row.utc <= self._latest:
            self._warnings.append(f"rows of {self._tail.path.name} are left out: their timestamps repeat or go back")
        self._latest = row.utc
        if row.utc <= self._taken or row.utc > clock.utc() + _MOST_AHEAD:
            return
        self._taken = row.utc
        values = [float(row.values[column]) * gain + offset for column, gain, offset in self._columns]
        missing = {i: row.missing[column] for i, (column, _, _) in enumerate(self._columns) if column in row.missing}
        self._newest = Scan(values, missing or None)
        if clock.from_utc(row.utc) >= 0:
            self._waiting.append((row.utc, self._newest))

    def _find_columns(self) -> list[tuple[int, float, float]]:
        found = []
        for wire in self.setup.inputs:
            index = self._follower.find(wire.terminal)
            stated = (self._follower.columns or [])[index].unit
            unit = wire.options.file_unit
            if stated and not unit:
                unit = stated.text
            try:
                found.append((index, *between(unit, wire)))
            except ValueError:
                problem = f"column '{wire.terminal}' is in {unit}"
                raise ValueError(f"{problem}, not {wire.unit.text}; check `unit`, or give `file_unit`") from None
        return found
