"""Collects the rows of a long table, and sorts them by sensor."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.tables.cells import Cells
from rig.tables.headings import Column


class Pile:
    """Holds rows until they are sorted. The `keys` are the columns that name the sensor.

    A long table repeats its times and names. The pile keeps one object for each repeated text, since a few objects
    stay in the processor's cache, and so are sorted and compared far quicker.
    """

    def __init__(self, keys: Sequence[Column], times: Sequence[Column]) -> None:
        self._keys = keys
        self._times = times
        self._parts: list[Cells] = []
        self._spellings: defaultdict[str, int] = defaultdict(count().__next__)
        self._spelled: list[NDArray[np.intp]] = []  # for each row, the number of its sensor's spelling

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def add(self, cells: Cells) -> None:
        texts = [cells.texts(key.index) for key in self._keys]
        if len(texts) == 1:
            written = texts[0]
        else:
            written = list(map(" ".join, zip(*texts, strict=True)))
        spelled = np.fromiter(map(self._spellings.__getitem__, written), np.intp, len(written))
        self._spelled.append(spelled)
        columns = dict(enumerate(cells.columns))
        if len(texts) == 1 and self._keys[0].index in columns:
            columns[self._keys[0].index] = np.array(list(self._spellings), object)[spelled]
        for index in columns.keys() & {time.index for time in self._times}:
            columns[index] = _with_shared_repeats(columns[index])
        self._parts.append(replace(cells, columns=list(columns.values())))

    def sorted(self, label_of: Callable[[str], str]) -> Iterator[tuple[str, Cells]]:
        """Yield each sensor's label with its rows. Several spellings may have the same label."""
        if not self._parts:
            return
        cells = Cells.joined(self._parts)
        places: dict[str, int] = {}
        numbers = [places.setdefault(label_of(text), len(places)) for text in self._spellings]
        kind = np.min_scalar_type(len(places))  # small integers sort in linear time
        sensors = np.array(numbers, kind)[np.concatenate(self._spelled)]
        rows = np.split(np.argsort(sensors, kind="stable"), np.cumsum(np.bincount(sensors))[:-1])
        for label, own in zip(places, rows, strict=True):
            yield label, cells[own]


def _with_shared_repeats(column: NDArray[Any]) -> NDArray[Any]:
    """Return the same cells, with one object for neighbours that are equal."""
    firsts = np.flatnonzero(np.append(True, column[1:] != column[:-1]))
    return np.repeat(column[firsts], np.diff(firsts, append=len(column)))
