"""Rewrites timestamps that follow the user's --time-format as ISO 8601, which the rest of the reader knows."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from rig.ground.errors import BadInput
from rig.tables import timestamps
from rig.tables.cells import Cells
from rig.tables.delimited import Batch


class TimeFormat:
    def __init__(self, pattern: str, start: str | None) -> None:
        self._codes = set(re.findall("%(.)", pattern))
        self._pattern = pattern.strip()
        self._year = ""
        self.places: range | None = None  # of the cell that holds the timestamp, or of the two that do
        if not self._codes & set("djHI") or ("I" in self._codes and "p" not in self._codes):
            raise BadInput(f"--time-format {pattern}: it needs a day (%d), or an hour (%H, or %I with %p)")
        if self._codes & set("dj") and not self._codes & set("Yy"):
            if not start:
                raise BadInput(
                    f"--time-format {pattern}: it has no year; say when the log began, like --start 2024-03-14"
                )
            self._pattern += " %Y"
            self._year = f" {timestamps.start(start)[0].date[:4]}"

    def convert(self, batch: Batch) -> Cells:
        cells = batch.cells()
        self.places = self.places or self._find(cells[:: len(cells) // 20 + 1])
        if not self.places or self.places.stop > len(cells.columns):
            return cells
        columns = list(cells.columns)
        found = np.array(self._as_iso(cells, self.places), object)
        fits = found.astype(bool)
        for j in self.places:
            columns[j] = np.array(cells.texts(j), object)
            if j == self.places[0]:
                columns[j][fits] = found[fits]
            else:
                columns[j][fits] = ""
            # A timestamp that does not fit must not be read in some other way.
            columns[j][~fits] = [f"?{text}" if timestamps.kind_of(text) else text for text in columns[j][~fits]]
        return replace(cells, columns=columns)

    def _find(self, sample: Cells) -> range | None:
        choices = [range(j, j + size) for size in (1, 2) for j in range(len(sample.columns) + 1 - size)]
        fits = {places: sum(map(bool, self._as_iso(sample, places))) for places in choices}
        if any(fits.values()):
            return max(fits, key=fits.__getitem__)
        return None

    def _as_iso(self, cells: Cells, places: range) -> list[str]:
        return [self._iso(" ".join(map(str.strip, parts))) for parts in zip(*map(cells.texts, places), strict=True)]

    def _iso(self, text: str) -> str:
        with suppress(ValueError, re.error):
            moment = datetime.strptime(text + self._year, self._pattern)  # noqa: DTZ007
            if "Z" in self._codes and not moment.tzinfo and re.search("(?i)utc|gmt", text):
                moment = moment.replace(tzinfo=UTC)
            if not self._codes & set("dj"):
                return moment.time().isoformat()
            if self._codes & set("HI"):
                return moment.isoformat()
            return moment.date().isoformat()
        return ""
