"""Fills a new run file that nobody reads yet. It syncs only at the end, so it must not be used for a live run."""

import functools
import os
import sqlite3
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from rig.ground.units import Array
from rig.record.events import Event, Gap
from rig.storage import rows, schema

_ROWS_A_STATEMENT = 200


@functools.lru_cache(maxsize=64)
def _insert(count: int, row_bytes: int, reasons: str) -> str:
    """Returns a statement for so many scans. It takes the stream, all the raw bytes, and then each row's own cells.

    SQLite cuts the bytes into rows, which is quicker than binding each.
    """
    marks = ",".join(f"(?, {reasons}, {1 + n * row_bytes})" for n in range(count))
    cells = f"?, column1, substr(?, column3, {row_bytes}), nullif(column2, '')"
    return f"INSERT INTO scans (stream, t, raw, missing) SELECT {cells} FROM (VALUES {marks})"


class BulkWriter:
    def __init__(self, folder: Path) -> None:
        self._file = folder / schema.FILE
        self._database = sqlite3.connect(self._file, isolation_level=None)
        self._database.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; BEGIN")

    def scans(self, stream: int, t: Array, raw: Array, missing: Sequence[str | None]) -> None:
        """Stores a stream's scans. `missing` has the JSON of each row's reasons."""
        table = np.ascontiguousarray(raw, dtype="<f8")
        for start in range(0, len(t), _ROWS_A_STATEMENT):
            own = slice(start, start + _ROWS_A_STATEMENT)
            cells: list[float | str] = t[own].tolist()
            count = len(cells)
            reasons = "NULL"
            if any(missing[own]):
                reasons = "?"  # An empty text is bound far quicker than None is.
                cells = [cell for time, why in zip(cells, missing[own], strict=True) for cell in (time, why or "")]
            statement = _insert(count, 8 * table.shape[1], reasons)
            self._database.execute(statement, [stream, table[own].tobytes(), *cells])

    def gaps(self, gaps: Iterable[Gap]) -> None:
        self._database.executemany(rows.INSERT_GAP, map(rows.of_gap, gaps))

    def events(self, events: Iterable[Event]) -> None:
        self._database.executemany(rows.INSERT_EVENT, map(rows.of_event, events))

    def finish(self) -> None:
        self._database.execute("COMMIT")
        self._database.execute("PRAGMA journal_mode=WAL")
        self.close()
        with self._file.open("r+b") as file:
            os.fsync(file.fileno())

    def close(self) -> None:
        self._database.close()
