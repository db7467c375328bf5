"""Writes a run file from a thread of its own, so that the disk never delays a scan."""

import contextlib
import json
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from rig.ground.errors import BadInput
from rig.ground.units import Array
from rig.record.events import Event, Gap
from rig.record.points import Checkpoint
from rig.record.state import RunState
from rig.storage import rows, schema
from rig.storage.layout import Layout
from rig.storage.rescue import Rescue

# sqlite3 binds a bytearray far quicker than bytes, and an empty text far quicker than None.
_Row = tuple[int, float, bytearray, str, bytes | str, bytes | str]
_ROW_MARKS = "(?, ?, ?, nullif(?, ''), nullif(?, ''), nullif(?, ''))"
_Statement = tuple[str, tuple[Any, ...]]
_ROWS_A_STATEMENT = 150  # each statement hands the interpreter lock over once, however many rows it has
# After a commit of _BUSY scans or more, the next scans are gathered for _GATHER_TIME seconds.
_BUSY = 8
_GATHER_TIME = 0.02
_OVERDUE = 0.04  # s
_CHECK_EVERY = 0.5  # s between checks that the file is still there
_ROW_BYTES = 200  # that a waiting row takes besides its numbers
BACKLOG_BYTES = 32 << 20


class Writer:
    """Commits everything as it arrives; what arrives during one sync shares the next.

    When the disk fails, what is waiting is kept, up to BACKLOG_BYTES, and tried again every second.
    A file that is deleted or replaced meanwhile is put back.
    `on_trouble` is called from the writer's thread with the error, and with None once it has passed.
    With `gather_for`, it commits only once in that many seconds, unless it is flushed.
    """

    def __init__(
        self, folder: Path, on_trouble: Callable[[str | None], None] = lambda error: None, *, gather_for: float = 0.0
    ) -> None:
        self.error: str | None = None
        self.dropped = 0
        self._database = schema.connect(folder / schema.FILE)
        self._rescue = Rescue(folder)
        self._next_check = 0.0
        self._on_trouble = on_trouble
        self.gather_for = gather_for
        self._rows: deque[_Row] = deque()
        self._statements: deque[tuple[_Statement, ...]] = deque()
        self._waiters: deque[threading.Event] = deque()
        self._bytes_in = 0
        self._bytes_out = 0
        self._stored_until = time.monotonic()
        self._work = threading.Event()
        self._urgent = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="run file", daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        """Return about how many bytes are waiting."""
        return self._bytes_in - self._bytes_out

    def folder(self) -> Path:
        """Returns where the run's folder is now, since it may have been renamed."""
        return self._rescue.folder()

    @property
    def overdue(self) -> bool:
        """Say whether scans have waited too long although the disk works. A source that never pauses must ask."""
        return time.monotonic() - self._stored_until > _OVERDUE and len(self._rows) >= _BUSY and not self.error

    def scan(
        self,
        stream: int,
        t: float,
        raw: Array,
        missing: Mapping[int, str] | None = None,
        spread: Array | None = None,
        derived: Array | None = None,
    ) -> None:
        """Queues a row.

        A second row for the same stream and time replaces the first, which is how an unfinished mean grows.
        """
        if self.backlog > BACKLOG_BYTES:
            self.dropped += 1
            return
        size = _ROW_BYTES + raw.nbytes
        reasons = ""
        if missing:
            reasons = json.dumps(missing, separators=(",", ":"))
        spread_cell: bytes | str = ""
        if spread is not None:
            spread_cell = spread.tobytes()
            size += spread.nbytes
        derived_cell: bytes | str = ""
        if derived is not None:
            derived_cell = derived.tobytes()
            size += derived.nbytes
        self._bytes_in += size
        self._rows.append((stream, t, bytearray(raw.tobytes()), reasons, spread_cell, derived_cell))
        if not self._work.is_set():
            self._work.set()

    def event(self, event: Event) -> None:
        self._execute(rows.INSERT_EVENT, *rows.of_event(event))

    def gap(self, gap: Gap) -> None:
        self._execute(rows.INSERT_GAP, *rows.of_gap(gap))

    def forget_gap(self, gap: Gap) -> None:
        self._execute("DELETE FROM gaps WHERE instrument = ? AND start = ?", gap.instrument, gap.start)

    def checkpoint(self, point: Checkpoint) -> None:
        self._execute("INSERT OR REPLACE INTO points VALUES (?, ?, ?, ?, ?)", *rows.of_checkpoint(point))

    def withdraw(self, name: str, t: float, by: str, reason: str) -> None:
        """Moves a point's measurement to the replaced ones, so that it is to be measured again."""
        keep = "INSERT INTO replaced SELECT name, start, end, state, details, ?, ?, ? FROM points WHERE name = ?"
        self._together(
            (keep, (t, rows.valid_text(by), rows.valid_text(reason), name)),
            ("DELETE FROM points WHERE name = ?", (name,)),
        )

    def output(self, name: str, t: float, value: float | None) -> None:
        """Stores that the output has this value from `t` on, in its base unit. None means that it is not known."""
        self._execute("INSERT OR REPLACE INTO outputs VALUES (?, ?, ?)", name, t, value)

    def state(self, state: RunState, before: RunState) -> None:
        """Stores what has changed."""
        self._together(*((rows.INSERT_STATE, row) for row in rows.of_state(state, before)))

    def reload(self, layout: Layout, files: Mapping[str, bytes], state: RunState, events: Sequence[Event]) -> None:
        """Stores another rig file, whole or not at all. The earlier one is kept under another name."""
        keep = "UPDATE files SET name = ? || name WHERE name = 'rig.toml' OR name GLOB 'rig/*'"
        # An old run's identity is worked out from its streams, so it must be stored before those change.
        stored = dict(rows.of_state(state))
        about = [(key, stored[key]) for key in ("reloads", "absences", "measurement", "old_defaults")]
        self._together(
            (keep, (schema.before_reload(len(state.reloads)),)),
            *(("INSERT INTO files VALUES (?, ?)", each) for each in files.items()),
            *((schema.INSERT_STREAM, each) for each in schema.stream_rows(layout.streams)),
            *((rows.INSERT_STATE, each) for each in (*about, schema.derived_row(layout.derived))),
            *((rows.INSERT_EVENT, rows.of_event(event)) for event in events),
        )

    def last_scan(self, stream: int, t: float) -> None:
        self._execute(rows.INSERT_STATE, *rows.of_last_scan(stream, t))

    def anchor(self, t: float, utc: float) -> None:
        """Stores that timestamps count from `utc`, from run time `t` on."""
        self._execute("INSERT OR REPLACE INTO clock VALUES (?, ?)", t, utc)

    def flush(self, timeout: float = 30.0) -> bool:
        """Blocks until everything so far has been tried, and returns whether it is on disk."""
        waiter = threading.Event()
        self._waiters.append(waiter)
        self._urgent.set()
        self._work.set()
        return waiter.wait(timeout) and self.error is None

    def close(self) -> None:
        self._closing.set()
        self._urgent.set()
        self._work.set()
        self._thread.join(60)

    def _execute(self, sql: str, *arguments: Any) -> None:
        self._together((sql, arguments))

    def _together(self, *statements: _Statement) -> None:
        """Store these statements in one transaction."""
        self._statements.append(statements)
        self._work.set()

    def _run(self) -> None:
        scans: list[_Row] = []
        statements: list[_Statement] = []
        while True:
            self._work.wait(1.0 if self.error else _CHECK_EVERY)
            self._work.clear()
            self._urgent.clear()
            last = self._closing.is_set()
            began = time.monotonic()
            # No checkpoint may reach the disk without its scans, and no scan without the reload before it.
            waiters = [self._waiters.popleft() for _ in range(len(self._waiters))]
            while True:
                statements += [each for _ in range(len(self._statements)) for each in self._statements.popleft()]
                scans += [self._rows.popleft() for _ in range(len(self._rows))]
                if not self._statements:
                    break
            taken = self._bytes_in
            busy = (self.gather_for or len(scans) >= _BUSY) and not waiters
            if last or waiters:  # whoever has waited for this may open the file next
                self._next_check = 0.0
            if (scans or statements or last or self._rescue.is_displaced()) and self._commit(scans, statements):
                self._bytes_out = taken
                scans = []
                statements = []
                self._stored_until = began
            for waiter in waiters:
                waiter.set()
            if last:
                self.dropped += len(scans)
                with contextlib.suppress(sqlite3.Error):  # the file must be whole even if a reader has it open
                    self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")
                self._database.close()
                self._rescue.close()
                return
            if self.error:
                self._closing.wait(1.0)
            elif busy:
                gather_time = self.gather_for or _GATHER_TIME
                self._urgent.wait(max(0.0, began + gather_time - time.monotonic()))

    def _commit(self, scans: list[_Row], statements: list[_Statement]) -> bool:
        try:
            if self._database.in_transaction:
                self._database.execute("ROLLBACK")
            self._put_back_if_displaced()
            database = self._database
            database.execute("BEGIN IMMEDIATE")
            start = 0
            while start < len(scans):
                # Only a few different lengths are used, so that the prepared statements stay cached.
                count = min(_ROWS_A_STATEMENT, 1 << ((len(scans) - start).bit_length() - 1))
                marks = ",".join([_ROW_MARKS] * count)
                values = list(chain.from_iterable(scans[start : start + count]))
                database.execute(f"INSERT OR REPLACE INTO scans VALUES {marks}", values)
                start += count
            for sql, arguments in statements:
                database.execute(sql, arguments)
            database.execute("COMMIT")
        except (sqlite3.Error, OSError, BadInput) as error:
            self._set_error(str(error))
        else:
            self._set_error(None)
        return self.error is None

    def _put_back_if_displaced(self) -> None:
        if self.error or time.monotonic() >= self._next_check:
            self._next_check = time.monotonic() + _CHECK_EVERY
            if self._rescue.is_displaced():
                if self._rescue.is_deleted():
                    self._set_error("it was deleted while in use, and heatrig is putting it back")
                self._database = self._rescue.put_back(self._database)

    def _set_error(self, error: str | None) -> None:
        before = self.error
        self.error = error
        if bool(before) != bool(error):
            self._on_trouble(error)
