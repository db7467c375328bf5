"""Reads a run file, finished or not, in pieces of bounded size."""

import json
import math
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rig.channels.channel import Channel, Stream, stale_after
from rig.channels.formula import Tally, derivations, must_be_stored
from rig.channels.running import Integral
from rig.ground.errors import BadInput, suggest
from rig.ground.units import Array
from rig.record.events import Event, Gap, Level
from rig.record.message import Message, Wording
from rig.record.points import Checkpoint, Replaced
from rig.record.wording.channels import NOT_COVERED, WITHHELD, WITHHELD_INPUT
from rig.record.wording.instruments import GAP_NOT_RUNNING, GAP_NOT_STORED
from rig.record.wording.reloading import PART_OF_THE_RUN
from rig.record.wording.run import FROM_MEANS
from rig.storage import presence, schema, upgrade
from rig.storage import rows as record_rows
from rig.storage.deriving import Derived, PieceWithDerived, latest, stored_figures
from rig.storage.layout import fitted
from rig.storage.opening import open_to_read
from rig.storage.pieces import Decoder, Piece, StoredRows, matrix
from rig.storage.status import Status, status_of
from rig.storage.totals import Used, used_in

_VALUES_A_PIECE = 50_000
# fmt: off
_ORDERS = {
    "state": "key", "files": "name", "streams": "id", "clock": "t", "scans": "stream, t", "gaps": "instrument, start",
    "points": "name", "outputs": "name, t", "replaced": "rowid", "events": "rowid",
}
# fmt: on


class Series(NamedTuple):
    """Run times, and values in the base unit with NaN where one is missing."""

    t: Array
    values: Array


class Part(NamedTuple):
    """One of the runs that are read as one, and what must be added to its run times."""

    run: "RunFile"
    offset: float


class RunFile:
    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        """Opens a run folder, or the file in it.

        With `read_only`, even a crash's journal is not merged into the file.
        """
        if path.is_dir():
            file = path / schema.FILE
        else:
            file = path
        self.folder = file.parent
        if not file.is_file():
            raise BadInput(f"{path} is not a run: there is no {schema.FILE} in it; give a run's folder")
        try:
            self._database = open_to_read(file, read_only=read_only)
        except sqlite3.Error as error:
            raise BadInput(f"{file} is not a readable run file ({error}); give a run's folder") from None
        try:
            self._load(file)
        except BaseException:
            self.close()
            raise

    def _load(self, file: Path) -> None:
        schema.check_format(file, self.format)
        self._all("BEGIN")  # a reload changes the streams and the state together
        definitions = [row[0] for row in self._all("SELECT definition FROM streams ORDER BY id")]
        self.streams = [schema.parse_stream(definition) for definition in definitions]
        self._anchors = np.array(self._all("SELECT t, utc FROM clock ORDER BY t"), dtype=float).T
        stored = {key: json.loads(value) for key, value in self._all("SELECT * FROM state")}
        self._all("ROLLBACK")
        self.state = record_rows.state_from(upgrade.state(stored, float(self._anchors[1][0]), definitions, self.files))
        self._derived = [Channel.from_json(each) for each in stored["derived"]]
        self._index()
        self.as_recorded = dict(self.channels)
        # The derived channels whose values a row of each stream may hold, in their order there.
        is_stored = must_be_stored(self.streams, self.derivations.values())
        self._paced = {
            stream.name: [name for name, each in self.derivations.items() if is_stored and each.stream is stream]
            for stream in self.streams
        }
        self._prepare_derived()

    def _index(self) -> None:
        self.channels = {channel.name: channel for stream in self.streams for channel in stream.channels}
        self.channels.update({channel.name: channel for channel in self._derived})
        self.derivations = {each.channel.name: each for each in derivations(self.streams, self._derived)}
        # Each channel, with all that it is derived from.
        self._sources = {name: [name] for name in self.channels}
        for name, derivation in self.derivations.items():
            self._sources[name] += dict.fromkeys(source for each in derivation.inputs for source in self._sources[each])

    def _prepare_derived(self) -> None:
        places = {name: place for names in self._paced.values() for place, name in enumerate(names)}
        usable = [name for name in places if self._is_as_recorded(name) and not self.derivations[name].is_withheld]
        widths = {stream: len(names) for stream, names in self._paced.items()}
        self._deriving = Derived(self.derivations, {name: places[name] for name in usable}, widths, self.state)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    @property
    def parts(self) -> list[Part]:
        """The runs that are read, oldest first. There are several only in `JoinedRuns`."""
        return [Part(self, 0.0)]

    def carried(self, number: int, name: str) -> float:
        """Returns what a total had gained before one of the `parts` began."""
        return 0.0

    def redefine(self, channels: Iterable[Channel]) -> None:
        """Replaces the channels of the same names, and adds new derived ones, for all further reading.

        This is how a later calibration is applied. The file is not changed.
        """
        new = {channel.name: channel for channel in channels}
        self.streams = [replace(s, channels=tuple(new.pop(c.name, c) for c in s.channels)) for s in self.streams]
        self._derived = [*[new.pop(channel.name, channel) for channel in self._derived], *new.values()]
        self._index()
        self._prepare_derived()

    def _all(self, sql: str, *arguments: Any) -> list[Any]:
        try:
            return self._database.execute(sql, arguments).fetchall()
        except sqlite3.Error as error:
            raise self._damaged(error) from None

    def _damaged(self, error: sqlite3.Error) -> BadInput:
        return BadInput(f"{self.folder / schema.FILE} cannot be read ({error}); restore it from a copy")

    def stored_rows(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Yields every row as it is stored, with its table's name, and the events last.

        A change of format does not alter the rows.
        """
        present = {name for (name,) in self._all("SELECT name FROM sqlite_master")}
        try:
            for table in (table for table in _ORDERS if table in present):
                for row in self._database.execute(f"SELECT * FROM {table} ORDER BY {_ORDERS[table]}"):
                    yield table, upgrade.as_first_stored(table, row)
        except sqlite3.Error as error:
            raise self._damaged(error) from None

    @property
    def format(self) -> int:
        """The file's format. It is read each time, since a resume in another process upgrades an open file."""
        return int(self._all("PRAGMA user_version")[0][0])

    def _table(self, name: str) -> str:
        return upgrade.table(name, self.format)

    @property
    def zone(self) -> str:
        """The lab's time zone."""
        return self.state.timezone

    def status(self) -> Status:
        return status_of(self.folder, self.state)

    def files(self) -> dict[str, bytes]:
        return dict(self._all("SELECT name, content FROM files"))

    def events(self, last: int = -1) -> list[Event]:
        columns = "t, level, kind, text, code, subject, figures"
        found = self._all(f"SELECT {columns} FROM {self._table('events')} ORDER BY rowid DESC LIMIT ?", last)
        return [self._event(*row) for row in reversed(found)]

    def last_event(self, wording: Wording, subject: str = "") -> float | None:
        """Returns the time of the latest event with this wording and subject."""
        sql = f"SELECT t FROM {self._table('events')} WHERE code = ? AND subject = ? ORDER BY rowid DESC LIMIT 1"
        return next((t for (t,) in self._all(sql, wording.code, subject)), None)

    def _event(self, t: float, level: Level, kind: str, text: str, *coded: Any) -> Event:
        if coded[0] is None:
            return Event(t, level, kind, upgrade.event(level, kind, text, self.as_recorded.values()))
        return Event(t, level, kind, record_rows.message_from(text, *coded))

    def gaps(self) -> list[Gap]:
        found = []
        for name, start, end, text, *coded in self._all(
            f"SELECT * FROM {self._table('gaps')} ORDER BY start, instrument"
        ):
            if coded[0] is None:
                cause = upgrade.gap(text)
            else:
                cause = record_rows.message_from(text, *coded)
            found.append(Gap(name, start, end, cause))
        return found

    def gaps_so_far(self) -> list[Gap]:
        """Returns the gaps. A run that is frozen or cut off also gets an open gap for each silent instrument."""
        gaps = self.gaps()
        if self.state.outcome:
            return gaps
        now = self.reach()[1]
        away = {gap.instrument for gap in gaps if gap.end is None}
        if self.status().has_process:
            cause = GAP_NOT_STORED()
        else:
            cause = GAP_NOT_RUNNING()
        for number, stream in enumerate(self.streams):
            since = presence.due_since(self.state, [channel.name for channel in stream.channels])
            last = self.state.last_scans.get(number) or self.last_scan(stream) or since or 0.0
            if since is not None and stream.name not in away and now - last > stale_after(stream.interval):
                gaps.append(Gap(stream.name, last, None, cause))
        return gaps

    def checkpoints(self) -> list[Checkpoint]:
        return [record_rows.checkpoint_from(*row) for row in self._all("SELECT * FROM points ORDER BY rowid")]

    def replaced(self) -> list[Replaced]:
        """Returns the measurements that were withdrawn, oldest first."""
        found = self._all(f"SELECT * FROM {self._table('replaced')} ORDER BY rowid")
        return [Replaced(record_rows.checkpoint_from(*row[:5]), *row[5:]) for row in found]

    def output_series(self, name: str, start: float = -math.inf, end: float = math.inf) -> Series:
        """Returns an output's values, each of which holds until the next.

        The first is the one in force at `start`, if there is one.
        """
        outputs = self._table("outputs")
        earlier = f"SELECT max(t) FROM {outputs} WHERE name = ?1 AND t <= ?2"
        within = f"name = ?1 AND t >= coalesce(({earlier}), ?2) AND t <= ?3"
        found = self._all(f"SELECT t, value FROM {outputs} WHERE {within} ORDER BY t", name, start, end)
        t, values = np.array(found, dtype=float).reshape(-1, 2).T
        return Series(np.maximum(t, start), values)

    def clock_rows(self) -> list[tuple[float, float]]:
        """Returns each run time at which the clock was set, with its UTC."""
        return [(t, utc) for t, utc in self._anchors.T.tolist()]

    def utc(self, t: Any) -> Any:
        """Returns the seconds since 1970 at run time `t`, which is a number or an array."""
        which = np.maximum(np.searchsorted(self._anchors[0], t, side="right") - 1, 0)
        return self._anchors[1][which] + (t - self._anchors[0][which])

    def when(self, t: float) -> datetime:
        return datetime.fromtimestamp(round(float(self.utc(t)), 3), UTC)

    def run_time(self, utc: float) -> float:
        """Converts UTC to run time. A time that the PC's clock has stepped over gives the moment of that step."""
        begun = np.flatnonzero(self._anchors[1] <= utc)
        if begun.size:
            row = begun[-1]
        else:
            row = 0
        t, anchor_utc = self._anchors[:, row]
        return float(min([t + utc - anchor_utc, *self._anchors[0][row + 1 : row + 2]]))

    def first_scan(self, stream: Stream) -> float | None:
        return self._edge("min", stream)

    def last_scan(self, stream: Stream) -> float | None:
        return self._edge("max", stream)

    def _edge(self, which: str, stream: Stream) -> float | None:
        t: float | None = self._all(f"SELECT {which}(t) FROM scans WHERE stream = ?", self._id(stream))[0][0]
        return t

    def last_mean(self, stream: Stream) -> tuple[float, Array, Array] | None:
        """Returns the time, means and spread of the last row, which a crash may have left unfinished.

        The derived channels that the stream paces come after its own.
        """
        if not stream.mean:
            return None
        rows = self._scans(stream, "ORDER BY t DESC LIMIT 1")
        if rows is None:
            return None
        measured = matrix([rows.raw[0], rows.spread[0]], len(stream.channels))
        figures = np.hstack([measured, stored_figures(stream, rows, len(self._paced[stream.name]))[1][:, 0]])
        return rows.t[0], figures[0], figures[1:].ravel()

    def span(self) -> tuple[float, float]:
        """Returns the run times of the first and the last thing stored."""
        times = [edge(stream) for stream in self.streams for edge in (self.first_scan, self.last_scan)]
        times += [self.state.alive, *self.state.last_scans.values()]
        times += [t for (t,) in self._all("SELECT t FROM events ORDER BY rowid DESC LIMIT 1")]
        known = [t for t in times if t is not None]
        return min([0.0, *known]), max([0.0, *known])

    def reach(self) -> tuple[float, float]:
        """Returns the span, extended over the time in which readings were due but nothing was stored.

        It extends to now for a live run, and at most to the set end for a run that was cut off.
        """
        first, last = self.span()
        if self.state.outcome or not self.state.used_real_rig:
            return first, last
        now = self.run_time(time.time())
        if not self.status().has_process:
            now = min(now, self.state.until or last)
        return first, max(last, now)

    def extent(self) -> tuple[float, float]:
        """Returns the run times between which readings were due.

        That is the reach, limited to the run's start and its set end.
        """
        first, last = self.reach()
        return max(first, 0.0), min(last, self.state.until or last)

    def _id(self, stream: Stream) -> int:
        return [each.name for each in self.streams].index(stream.name)

    def channel(self, name: str) -> Channel:
        if name not in self.channels:
            raise BadInput(f"{self.folder} has no channel '{name}'; {suggest(name, self.channels)}")
        return self.channels[name]

    def sources_of(self, name: str) -> list[str]:
        """Returns this channel's name, and the names of all that it is derived from."""
        return self._sources[self.channel(name).name]

    def stream_of(self, name: str) -> Stream:
        """Returns the stream whose scans give this channel its times."""
        channel = self.channel(name)
        if channel.kind == "derived":
            return self.derivations[name].stream
        return next(stream for stream in self.streams if stream.name == channel.instrument)

    def _scans(self, stream: Stream, clause: str, *arguments: float) -> StoredRows | None:
        """Reads rows of a stream.

        Each column costs time in every row, so it skips those that the stream leaves empty.
        """
        used = {"t": True, "raw": True, "missing": True, "spread": bool(stream.mean)}
        used["derived"] = bool(self._paced[stream.name])
        names = [name for name in used if used[name]]
        sql = f"SELECT {', '.join(names)} FROM {self._table('scans')} WHERE stream = ? {clause}"
        if not (rows := self._all(sql, self._id(stream), *arguments)):
            return None
        columns: dict[str, list[Any]] = dict.fromkeys(used, [None] * len(rows))
        columns |= {name: list(map(itemgetter(i), rows)) for i, name in enumerate(names)}
        nan = math.nan
        columns["raw"] = fitted(columns["raw"], len(stream.channels), [nan])
        if used["spread"]:
            columns["spread"] = fitted(columns["spread"], len(stream.channels), [nan, nan, 0.0])
        if used["derived"]:
            if stream.mean:
                fillers = [nan, nan, nan, 0.0]
            else:
                fillers = [nan]
            columns["derived"] = fitted(columns["derived"], len(self._paced[stream.name]), fillers)
        return StoredRows(**columns)

    def pieces(
        self, stream: Stream, start: float = -math.inf, end: float = math.inf, *, only: Sequence[str] | None = None
    ) -> Iterator[Piece]:
        """Yields the rows with start ≤ t ≤ end. No read stays open between pieces, so a live run is not delayed.

        The columns are the stream's channels, or those in `only`, which may include derived channels that the stream
        paces.
        """
        own = [channel.name for channel in stream.channels]
        if only is None:
            names = own
        else:
            names = list(only)
        behind = list(dict.fromkeys(source for name in names for source in self._sources[name]))
        places = {name: place for place, name in enumerate(own)}
        measured = [name for name in behind if name in places]
        decoder = Decoder(stream, [places[name] for name in measured])
        counts = any(channel.kind == "count" for channel in stream.channels)
        if counts and (before := self._lead_in(stream, start)):
            decoder.decode(before)
        most = max(1, _VALUES_A_PIECE // max(len(own), 20))
        while names and (rows := self._scans(stream, "AND t >= ? AND t <= ? ORDER BY t LIMIT ?", start, end, most)):
            piece = decoder.decode(rows)
            if names != measured:
                piece = PieceWithDerived(self, self._deriving, stream, rows, piece, measured, behind).of(names)
            yield piece
            start = math.nextafter(rows.t[-1], math.inf)

    def _lead_in(self, stream: Stream, start: float) -> StoredRows | None:
        """Returns the rows before `start` that the counters need: back to where each last moved, but at most 4096."""
        counters = [place for place, channel in enumerate(stream.channels) if channel.kind == "count"]
        for most in (4, 4096):
            if not (rows := self._scans(stream, "AND t < ? ORDER BY t DESC LIMIT ?", start, most)):
                return None
            if (matrix(rows.raw, len(stream.channels))[:, counters] > 0).all():
                break
        assert rows
        return StoredRows._make(column[::-1] for column in rows)

    def _is_as_recorded(self, name: str) -> bool:
        return all(self.channels[each] == self.as_recorded.get(each) for each in self._sources[name])

    def derived_from_means(self) -> list[str]:
        """Returns the derived channels that must be computed from means, in all of the run or in its first part."""
        found = []
        for name, derivation in self.derivations.items():
            if not derivation.is_withheld and any(self.stream_of(each).mean for each in self._sources[name]):
                first = self._scans(
                    derivation.stream, "AND t >= ? ORDER BY t LIMIT 1", presence.added_at(self.state, name)
                )
                if first and (first.derived[0] is None or not self._is_as_recorded(name)):
                    found.append(name)
        return found

    def cautions(self, names: Iterable[str] | None = None) -> list[Message]:
        """Returns the warnings for a user of these channels, or of all channels."""
        wanted = set(self.channels if names is None else names)
        doubtful = [name for name in self.derived_from_means() if name in wanted and not self.channels[name].aliases]
        found = []
        if doubtful:
            found.append(FROM_MEANS(channels=doubtful))
        if partial := [name for name in self.state.absences if name in wanted]:
            found.append(PART_OF_THE_RUN(channels=partial))
        behind = {source for name in wanted for source in self._sources.get(name, ())}
        for name, derivation in self.derivations.items():
            if name in behind and derivation.fault:
                found.append(WITHHELD(name, fault=derivation.fault))
            elif name in wanted and derivation.is_withheld:
                found.append(WITHHELD_INPUT(name))
            elif name in behind and derivation.has_integral and (lost := self._uncovered(name)):
                found.append(NOT_COVERED(name, length=lost))
        return found

    def _uncovered(self, name: str) -> float:
        """Returns the longest time that an integral of this channel has left out since its first scan."""
        lost = 0.0
        for stored in self.state.integrals.get(name, ()):
            integral = Integral(*stored)
            since = self.span()[1] - integral.t
            uncovered = integral.uncovered
            if since > stale_after(self.stream_of(name).interval):
                uncovered += since
            lost = max(lost, uncovered)
        return lost

    def series_pieces(
        self, name: str, start: float = -math.inf, end: float = math.inf, *, raw: bool = False
    ) -> Iterator[Series]:
        """Yields a channel's values in pieces. With `raw`, it yields the sensor's signal (ohms, hertz) instead."""
        for piece in self.pieces(self.stream_of(name), start, end, only=[name]):
            yield Series(piece.t, self._column(piece, 0, name, raw))

    def _column(self, piece: Piece, column: int, name: str, raw: bool) -> Array:
        channel = self.channels[name]
        if raw and channel.kind != "derived":
            return piece.signal(column, channel)
        return piece.values[:, column]

    def by_stream(self, names: Iterable[str]) -> list[tuple[Stream, list[str]]]:
        """Groups the channels by stream. One pass of `pieces` can read each group."""
        homes = {name: self.stream_of(name).name for name in names}
        groups = [(stream, [name for name in homes if homes[name] == stream.name]) for stream in self.streams]
        return [(stream, ours) for stream, ours in groups if ours]

    def means(self, names: Iterable[str], start: float, end: float, *, raw: bool = False) -> dict[str, float]:
        """Returns each channel's mean, or NaN if it has no reading.

        All readings have the same weight, also within stored means.
        """
        return {name: mean for name, (mean, _) in self.counted_means(names, start, end, raw=raw).items()}

    def counted_means(
        self, names: Iterable[str], start: float, end: float, *, raw: bool = False
    ) -> dict[str, tuple[float, int]]:
        """Returns the same as `means`, each with the number of stored rows in which the channel has a value."""
        found: dict[str, tuple[float, int]] = {}
        for stream, ours in self.by_stream(names):
            total, count, rows = np.zeros((3, len(ours)))
            for piece in self.pieces(stream, start, end, only=ours):
                values = np.stack([self._column(piece, i, name, raw) for i, name in enumerate(ours)])
                weights = np.where(np.isnan(values), 0.0, piece.count.T if stream.mean else 1.0)
                total += np.nansum(values * weights, axis=1)
                count += weights.sum(axis=1)
                rows += np.count_nonzero(weights, axis=1)
            means = (total / np.where(count > 0, count, np.nan)).tolist()
            found |= {name: (mean, int(filled)) for name, mean, filled in zip(ours, means, rows, strict=True)}
        return found

    def extremes(self, names: Iterable[str], start: float, end: float) -> dict[str, tuple[float, float]]:
        """Returns each channel's lowest and highest stored value, or NaN if it has none."""
        found: dict[str, tuple[float, float]] = {}
        for stream, ours in self.by_stream(names):
            low = np.full(len(ours), np.nan)
            high = np.full(len(ours), np.nan)
            for piece in self.pieces(stream, start, end, only=ours):
                low = np.fmin(low, np.fmin.reduce(piece.values))
                high = np.fmax(high, np.fmax.reduce(piece.values))
            found.update(zip(ours, zip(low.tolist(), high.tolist(), strict=True), strict=True))
        return found

    def series(self, name: str, start: float = -math.inf, end: float = math.inf, *, raw: bool = False) -> Series:
        parts = [Series(np.empty(0), np.empty(0)), *self.series_pieces(name, start, end, raw=raw)]
        return Series(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def latest(self, name: str, times: Array, age: float) -> Array:
        """Returns the channel's last reading at each of the rising `times`, or NaN if that is older than `age`."""
        return latest(self, self.stream_of(name), [name], times, age)[:, 0]

    def tally(self, name: str) -> Tally | None:
        """Says whether a channel is a total or a meter's counter. Its mean and its extremes then say little."""
        if name in self.derivations:
            return self.derivations[name].tally
        if self.channel(name).is_counter:
            return "counter"
        return None

    def used(self, name: str, start: float, end: float) -> Used:
        """Returns what a total or a counter says was used from one run time to another."""
        return used_in(self, name, [start, end])[0]
