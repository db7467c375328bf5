"""Fills a new run file that nobody reads yet. It syncs only at the end, so it must not be used for a live run."""

import os
import sqlite3
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from rig.ground.units import Array
from rig.record.events import Event, Gap
from rig.storage import rows, schema

_ROWS_A_STATEMENT = 200


class BulkWriter:
    def __init__(self, folder: Path) -> None:
        self._file = folder / schema.FILE
        self._database = sqlite3.connect(self._file, isolation_level=None)
        self._database.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; BEGIN")

    def scans(self, stream: int, t: Array, raw: Array, missing: Sequence[str | None]) -> None:
        """Stores a stream's scans. `missing` has the JSON of each row's reasons."""
        blobs = np.ascontiguousarray(raw, dtype="<f8").view(f"V{8 * raw.shape[1]}").ravel()
        # An empty text is bound far quicker than None is.
        cells: list[object] = [""] * (3 * len(t))
        cells[0::3] = t.tolist()
        cells[1::3] = map(bytearray, blobs.tolist())
        cells[2::3] = [m or "" for m in missing]
        head = "INSERT INTO scans (stream, t, raw, missing) VALUES "
        row = f"({stream:d}, ?, ?, nullif(?, ''))"
        step = 3 * _ROWS_A_STATEMENT
        whole = len(cells) - len(cells) % step
        many = head + ",".join([row] * _ROWS_A_STATEMENT)
        self._database.executemany(many, (cells[i : i + step] for i in range(0, whole, step)))
        self._database.executemany(head + row, (cells[i : i + 3] for i in range(whole, len(cells), 3)))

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
