"""Reads a field logger's memory into a run. Each block is stored at once, so a broken transfer can be continued."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.channels.channel import Channel, Stream
from rig.channels.expression import Expression
from rig.config import stored_files
from rig.config.rig import Rig
from rig.driver.field_logger import FieldLogger, LoggerStatus
from rig.driver.interface import Scan
from rig.driver.link import InstrumentError, Refused
from rig.ground.errors import Aborted, BadInput
from rig.record import state
from rig.record.events import Event, Level
from rig.record.message import Message
from rig.record.state import Identity
from rig.record.wording import instruments as words
from rig.storage import schema
from rig.storage.folder import local_zone, new_folder
from rig.storage.reader import RunFile
from rig.storage.writer import Writer

FORMAT = 1  # of the run's `download` state
TRIES = 5  # in a row without a new record


@dataclass(frozen=True)
class DownloadRequest:
    out: Path | None = None
    stop: bool = False
    erase: bool = False
    start: float | None = None  # UTC, in place of the logger's own
    interval: float | None = None


class Download:
    """One download from a connected `logger`. `progress` gets the activity, the records done and their total."""

    def __init__(
        self,
        rig: Rig,
        logger: FieldLogger,
        identity: Identity,
        progress: Callable[[str, int, int], None],
        warn: Callable[[str], None],
    ) -> None:
        self._rig = rig
        self._logger = logger
        self._identity = identity
        self._progress = progress
        self._warn = warn
        self._name = logger.setup.name
        self._clock = logger.setup.clock
        self.folder: Path | None = None
        self.stored = 0
        self.finished = False

    async def run(self, request: DownloadRequest) -> None:
        status = await self._logger.status()
        self._plan(status, request)
        self.folder = folder = self._earlier(request.out) or self._create(request.out)
        if status.recording is not False and (request.stop or (request.erase and status.recording)):
            await self._logger.stop()
            status = await self._logger.status()
        self._status = status
        self._writer = Writer(folder)
        try:
            await self._transfer(folder, status)
        finally:
            self._writer.close()
        if request.erase:
            await self._erase(folder)

    def _plan(self, status: LoggerStatus, request: DownloadRequest) -> None:
        if not status.records:
            raise BadInput(f"{self._name} holds no records; start a recording with `rig logger arm`")
        if status.mismatch:
            raise BadInput(f"{self._name}: {status.mismatch}; give the rig file with which it was armed")
        start = request.start or status.start
        interval = request.interval or status.interval
        remedy = "or add that to its profile's status"
        if start is None:
            raise BadInput(f"{self._name} does not tell when it started; give --start, {remedy}")
        if interval is None:
            raise BadInput(f"{self._name} does not tell its interval; give --every, {remedy}")
        self._start = start
        self._interval = interval
        instrument = self._rig.instruments[self._name]
        channels = tuple(self._rig.channels[wire.name] for wire in instrument.inputs)
        table = instrument.table
        self._stream = Stream(self._name, interval, channels, None, table.driver, table.address, table.description)
        after = self._logger.first_record_after()
        self._recording = state.Download(FORMAT, start, interval, after)

    def _time(self, record: int) -> float:
        return (record + self._recording.first_record_after) * self._interval

    def _earlier(self, out: Path | None) -> Path | None:
        """Returns `out` if it holds the beginning of this same recording."""
        if out is None or not (out / schema.FILE).exists():
            return None
        with RunFile(out) as run:
            if run.state.download is None or run.state.outcome:
                return None
            same_logger = run.state.identities.get(self._name) == self._identity
            if not same_logger or run.state.download != self._recording:
                raise BadInput(f"{out} holds part of another recording; choose another --out")
            if run.streams[0].channels != self._stream.channels:
                raise BadInput(f"{out} was begun with other channels; restore the rig file, or choose another --out")
            last = run.last_scan(run.streams[0])
        if last is None:
            self.stored = 0
        else:
            self.stored = round((last - self._time(0)) / self._interval) + 1
        return out

    def _create(self, out: Path | None) -> Path:
        rig = self._rig
        name = self._name
        about = state.RunState(
            kind="import",
            name=rig.name,
            rig=rig.name,
            simulated=self._logger.setup.lines.simulated,
            timezone=local_zone(),
            identities={name: self._identity},
            unconfirmed={name: self._logger.unconfirmed()},
            download=self._recording,
        )
        folder = new_folder(out, rig.name)
        files = stored_files.pack(rig.document, "rig")
        schema.create(folder, [self._stream], start=self._start, state=about, derived=self._derived(), files=files)
        return folder

    def _derived(self) -> list[Channel]:
        """Returns the derived channels that need no other instrument."""
        known = {channel.name for channel in self._stream.channels}
        derived = []
        for channel in self._rig.derived:
            if known.issuperset(Expression(channel.expression, self._rig.channels).inputs):
                known.add(channel.name)
                derived.append(channel)
        return derived

    async def _transfer(self, folder: Path, status: LoggerStatus) -> None:
        if self.stored > status.records:
            raise BadInput(f"{folder} holds more records than the logger; choose another --out")
        again = max(0, self.stored - 1)  # The last stored record is read again, to prove that it is the same recording.

        async def store(first: int, scans: list[Scan]) -> None:
            if first < self.stored and not self._is_stored(folder, first, scans[:1]):
                raise BadInput(f"{folder} holds part of another recording; choose another --out")
            for record, scan in enumerate(scans, first):
                self._writer.scan(0, self._time(record), np.asarray(scan.values, dtype="<f8"), scan.missing)
            await self._flush()
            self.stored = first + len(scans)

        await self._read("Reading", again, status.records, store)
        self._check_same_recording(await self._logger.status())
        if status.clock_error and abs(status.clock_error) > max(60.0, self._interval):
            if status.clock_error > 0:
                wording = words.CLOCK_AHEAD
            else:
                wording = words.CLOCK_BEHIND
            self._event(wording(self._name, error=abs(status.clock_error)), "warning")
        if (status.average or 1) > 1:
            self._event(words.DOWNLOADED_MEANS(self._name, count=self.stored, samples=status.average))
        else:
            self._event(words.DOWNLOADED(self._name, count=self.stored))
        self._writer.state(state.RunState(outcome="finished"), before=state.RunState())
        await self._flush()
        self.finished = True

    async def _erase(self, folder: Path) -> None:
        """Erases the logger once a second reading has agreed with the first, because records have no checksum."""

        async def compare(first: int, scans: list[Scan]) -> None:
            if not self._is_stored(folder, first, scans):
                raise Aborted("a second reading differs from the first, so nothing was erased; download again")

        await self._read("Comparing", 0, self.stored, compare)
        if (await self._logger.status()).records != self.stored:
            raise Aborted("the logger is still recording, so nothing was erased; stop it and download again")
        await self._logger.erase()
        if (await self._logger.status()).records:
            raise Aborted("the logger still holds its records; check the profile's [erase]")

    def _is_stored(self, folder: Path, first: int, scans: list[Scan]) -> bool:
        with RunFile(folder) as run:
            pieces = run.pieces(run.streams[0], self._time(first), self._time(first + len(scans) - 1))
            rows = [row for piece in pieces for row in piece.raw]
        return np.array_equal(rows, [np.asarray(scan.values) for scan in scans], equal_nan=True)

    async def _read(self, doing: str, at: int, end: int, take: Callable[[int, list[Scan]], Awaitable[None]]) -> None:
        failures = 0
        self._progress(doing, at, end)
        while at < end:
            try:
                if failures:
                    if await self._logger.connect() != self._identity:
                        raise Aborted("another logger answers now")
                    self._check_same_recording(await self._logger.status())
                async with contextlib.aclosing(self._logger.records(at, end)) as blocks:
                    async for scans in blocks:
                        await take(at, scans)
                        at += len(scans)
                        failures = 0
                        self._progress(doing, at, end)
            except InstrumentError as error:
                await self._logger.close()
                if isinstance(error, Refused) or (failures := failures + 1) == TRIES:
                    raise
                self._warn(f"after {at} records: {error}. Trying again.")
                await asyncio.sleep(failures)

    def _check_same_recording(self, now: LoggerStatus) -> None:
        if now.start != self._status.start or now.records < self._status.records:
            raise Aborted("the logger's memory changed while it was read; if it is a ring, download with --stop")

    def _event(self, message: Message, level: Level = "info") -> None:
        self._writer.event(Event(self._time(self.stored - 1), level, "instrument", message))
        if level != "info":
            self._warn(str(message))

    async def _flush(self) -> None:
        if not await self._clock.blocking(self._writer.flush):
            raise Aborted(f"the run file cannot be written ({self._writer.error})")
