"""Reads LabVIEW's TDMS files with npTDMS."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rig.ground.errors import BadInput
from rig.ground.units import Array
from rig.record.message import Message
from rig.record.wording import logs
from rig.tables import headings, layout, timestamps
from rig.tables.headings import Column
from rig.tables.numbers import MARKED, NumberReader
from rig.tables.options import ReadOptions
from rig.tables.spool import ScanBlock

MAGIC = b"TDSm"
_VALUES_A_BLOCK = 400_000
_YEAR_1904 = -2082844800.0
_UNSET = np.datetime64("1905-01-01")  # LabVIEW counts from 1904, and writes that for a time that was never set


@dataclass(frozen=True)
class _Clock:
    """The times of a waveform: either a channel of times, or a first time and a step.

    `start` is None if the file gives no date.
    """

    channel: str | None
    start: float | None
    step: float = 1.0
    offset: float = 0.0


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except BadInput:
        raise
    except Exception as error:  # npTDMS raises whatever its unpacking does
        raise BadInput(f"{path}: this is not a readable TDMS file ({error}); copy or save it again") from None


@dataclass
class TdmsReader:
    """Reads one TDMS file, and adds what it finds to `warnings`, `known` and `left_out`."""

    path: Path
    options: ReadOptions
    warnings: list[Message]
    known: dict[Column, None]
    left_out: dict[str, str]

    def waveforms(self) -> Iterator[tuple[str, list[Column], float, int, Iterator[ScanBlock]]]:
        """Yield the channels that have the same times: their group, columns, origin, count of rows, and blocks."""
        try:
            import nptdms
        except ImportError:
            remedy = "install it with: pip install 'heatrig[tdms]'"
            raise BadInput(f"{self.path}: a TDMS file needs npTDMS; {remedy}") from None
        with _reading(self.path), nptdms.TdmsFile.open(self.path) as file:
            if file.file_status.incomplete_final_segment:
                self.warnings.append(logs.END_CUT_OFF(str(self.path)))
            for group in file.groups():
                for (clock, count), members in self._by_clock(list(filter(len, group.channels()))).items():
                    origin = self._origin(clock)
                    if clock.channel:
                        times = group[clock.channel]
                    else:
                        times = None
                    blocks = self._blocks(list(members.values()), times, count, clock, origin)
                    yield group.name, list(members), origin, count, blocks

    def _by_clock(self, channels: Sequence[Any]) -> dict[tuple[_Clock, int], dict[Column, Any]]:
        described = [_column(i, channel) for i, channel in enumerate(channels)]
        self.known |= dict.fromkeys(described)
        columns = {column.index: column for column in layout.with_options(described, self.options)}
        times = [i for i, c in columns.items() if channels[i].dtype.kind == "M"]
        times += [i for i, c in columns.items() if layout.names_time(c) and channels[i].dtype.kind in "fiu"]
        together: dict[tuple[_Clock, int], dict[Column, Any]] = defaultdict(dict)
        for i, column in columns.items():
            channel = channels[i]
            if i in times:
                continue
            if channel.dtype.kind not in "fiub":
                self.left_out[column.name] = "it holds no plain numbers"
                self.warnings.append(logs.NO_NUMBERS(str(self.path), column=column.name))
                continue
            own = next((k for k in times if len(channels[k]) == len(channel)), None)
            # A logger that is cut off may have written a time without its readings.
            if own is None:
                own = next((k for k in times if "wf_increment" not in channel.properties), None)
            if own is None:
                clock = self._waveform_clock(channel)
                count = len(channel)
            else:
                clock = self._channel_clock(channels[own], columns[own])
                count = min(len(channel), len(channels[own]))
            if count < len(channel):
                self.warnings.append(logs.UNTIMED_END(str(self.path), column=column.name))
            if not column.unit_text:
                if channel.dtype.kind == "b":
                    others = "1"
                else:
                    others = self.options.units.get("*", "")
                column = headings.with_fallback_unit(column, others)
            together[clock, count][column] = channel
        return together

    def _channel_clock(self, channel: Any, column: Column) -> _Clock:
        if channel.dtype.kind == "M":
            return _Clock(channel.name, _utc(channel[0]))
        if not column.unit or column.unit.base != "s":
            remedy = f'if it counts seconds, add --unit "{column.name}=s"'
            raise BadInput(f"{self.path}: the time channel '{column.name}' has no unit of time; {remedy}")
        if (first := float(channel[0]) * column.unit.gain) > 6e8:  # since 1970, or since LabVIEW's 1904
            epoch = _YEAR_1904 if first > 2.9e9 else 0.0
            return _Clock(channel.name, epoch, column.unit.gain)
        return _Clock(channel.name, _utc(channel.properties.get("wf_start_time")), column.unit.gain)

    def _waveform_clock(self, channel: Any) -> _Clock:
        about = channel.properties
        place = f"{self.path}: channel '{channel.name}'"
        axis = headings.known_unit(str(about.get("wf_xunit_string") or "s"))
        if not float(about.get("wf_increment", 0)) > 0 or not axis or axis.base != "s":
            remedy = f'save it as a waveform or beside a channel of time stamps, or add --skip "{channel.name}"'
            raise BadInput(f"{place} has no times; {remedy}")
        step, offset = (float(about.get(key, 0)) * axis.gain for key in ("wf_increment", "wf_start_offset"))
        return _Clock(None, _utc(about.get("wf_start_time")), step, offset)

    def _origin(self, clock: _Clock) -> float:
        if clock.start is not None:
            return clock.start
        if self.options.start is None:
            raise BadInput(f"{self.path}: its times have no date; say when it began, like --start 2024-03-14T10:00")
        return timestamps.start_utc(self.options.start, timestamps.zone(self.options.timezone or None))

    def _blocks(self, channels: list[Any], times: Any, count: int, clock: _Clock, origin: float) -> Iterator[ScanBlock]:
        numbers = NumberReader(str(self.path), self.options, "", ())
        for first in range(0, count, step := max(1, _VALUES_A_BLOCK // max(len(channels), 10))):
            rows = np.arange(first, min(first + step, count), dtype=np.int64)
            with _reading(self.path):
                values = np.stack([channel.read_data(first, len(rows)) for channel in channels], axis=1, dtype=float)
                if times is None:
                    t = _seconds(rows, clock, origin)
                else:
                    t = _seconds(times.read_data(first, len(rows)), clock, origin)
            states = np.where(np.isnan(values), MARKED, 0).astype(np.uint8)
            numbers.blank_marks(values, states)
            if not (np.abs(t + origin) < 7.3e9).all():
                raise BadInput(f"{self.path}: a time after reading {first} is no date; check its time channel")
            yield ScanBlock(rows + 1, t, values, states)


def _column(index: int, channel: Any) -> Column:
    column = headings.parse(index, channel.name)
    about = channel.properties
    unit = str(about.get("unit_string") or about.get("NI_UnitDescription") or "").strip()
    return replace(column, unit_text=unit or column.unit_text)


def _utc(moment: Any) -> float | None:
    if not isinstance(moment, np.datetime64) or not moment > _UNSET:
        return None
    return float((moment - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _seconds(times: Any, clock: _Clock, origin: float) -> Array:
    if times.dtype.kind == "M":
        since: Array = (times - np.datetime64(round(origin * 1e6), "us")) / np.timedelta64(1, "s")
        return since
    counted: Array = np.round(clock.offset + times * clock.step, 9)
    return counted
