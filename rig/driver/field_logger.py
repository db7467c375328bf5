"""This module says what `rig logger` needs from the driver of a logger that records on site, without a PC."""

import math
from abc import abstractmethod
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from datetime import datetime

from rig.driver.interface import Driver, Scan
from rig.ground.errors import Aborted, BadInput
from rig.ground.units import duration_text


@dataclass(frozen=True)
class LoggerStatus:
    """What a logger reports about itself. A field is None if the logger cannot be asked for it."""

    records: int
    recording: bool | None = None
    start: float | None = None  # UTC, by the logger's clock
    interval: float | None = None  # s between records
    average: int | None = None  # samples behind each record
    capacity: int | None = None  # records
    clock_error: float | None = None  # s that its clock is ahead of the PC's
    mismatch: str | None = None  # how its set-up differs from the rig file

    def describe(self) -> str:
        rows = {"Records": str(self.records)}
        if self.capacity:
            rows["Records"] += f" of {self.capacity}"
        if self.recording is not None:
            rows["Recording"] = "yes" if self.recording else "no"
        if self.start is not None and (self.records or self.recording):
            rows["Started"] = datetime.fromtimestamp(self.start).astimezone().isoformat(" ", "seconds")
        if self.interval:
            rows["Interval"] = f"a record every {duration_text(self.interval)}"
            if (self.average or 1) > 1:
                rows["Interval"] += f", each the mean of {self.average} samples"
        if self.interval and self.capacity:
            rows["Room for"] = duration_text(max(0, self.capacity - self.records) * self.interval)
        if self.clock_error is not None:
            rows["Clock"] = _clock_text(self.clock_error)
        if self.mismatch:
            rows["Set-up"] = self.mismatch
        return "\n".join(f"  {title:11}{text}" for title, text in rows.items())


def _clock_text(error: float) -> str:
    if error >= 2:
        return f"{duration_text(error)} ahead of this PC's"
    if error <= -2:
        return f"{duration_text(-error)} behind this PC's"
    return "as this PC's"


class FieldLogger(Driver):
    """A driver that `rig logger` can arm and read out. Every call comes after `connect`, and fails with
    InstrumentError.
    """

    @abstractmethod
    def first_record_after(self) -> float:
        """Returns the number of intervals from the start to the time of the first record."""

    @abstractmethod
    async def status(self) -> LoggerStatus: ...

    @abstractmethod
    def check_arming(self, interval: float, average: int) -> None:
        """Raises ValueError if the logger cannot take these settings. It is called before anything is erased."""

    @abstractmethod
    async def arm(self, interval: float, average: int) -> bool:
        """Sets an empty logger's clock, channels and timing, and starts it. Returns False if only its keys can start
        it.
        """

    @abstractmethod
    def records(self, first: int, end: int) -> AsyncGenerator[list[Scan]]:
        """Yields the records from `first` up to `end`, counted from 0, in blocks that are whole and in order."""

    @abstractmethod
    async def stop(self) -> None: ...

    @abstractmethod
    async def erase(self) -> None: ...


async def arm_logger(logger: FieldLogger, interval: float, average: int, *, erase: bool) -> tuple[bool, LoggerStatus]:
    """Arms the logger, and checks that it reports the settings it was given. Returns whether it started, and its
    status.
    """
    name = logger.setup.name
    try:
        logger.check_arming(interval, average)
    except ValueError as error:
        raise BadInput(f"{name} cannot be armed with these settings: {error}") from None
    before = await logger.status()
    if before.records or before.recording:
        if not erase:
            held = f"holds {before.records} records"
            if before.recording:
                held = f"is recording, and {held}"
            raise BadInput(f"{name} {held}; save them with `rig logger download`, then arm it with --erase")
        if before.recording:
            await logger.stop()
        await logger.erase()
    started = await logger.arm(interval, average)
    now = await logger.status()
    faults = []
    if now.mismatch is not None:
        faults.append(now.mismatch)
    if not math.isclose(now.interval or interval, interval, rel_tol=1e-9):
        faults.append(f"its interval is {now.interval} s")
    if now.average not in (None, average):
        faults.append(f"it averages {now.average} samples")
    if started and now.recording is False:
        faults.append("it is not recording")
    if faults:
        raise Aborted(f"{name} did not take its set-up: {'; '.join(faults)}. Check the profile against the manual")
    return started, now
