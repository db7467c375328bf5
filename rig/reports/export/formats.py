"""Writes rows as CSV or Parquet."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO, Literal
from zoneinfo import ZoneInfo

import numpy as np

from rig.ground.errors import BadInput
from rig.ground.units import Array
from rig.tables.headings import escape
from rig.tables.timestamps import offset_text, offsets

XLSX_ROWS = 1_048_576
DIGITS = 12


@dataclass(frozen=True)
class Sheet:
    headings: list[str]  # of all but the time
    blocks: Iterable[tuple[Array, Array]]  # UTC, and a row of numbers for each
    zone: ZoneInfo
    resolution: Literal["s", "ms", "us"]
    decimal_comma: bool

    def timestamps(self, utc: Array) -> list[str]:
        ticks = {"s": 1, "ms": 1000, "us": 1_000_000}[self.resolution]
        counts = np.round(utc * ticks).astype(np.int64)
        minutes = np.round(offsets(counts / ticks, self.zone) / 60).astype(np.int64)
        walls = np.datetime_as_string((counts + minutes * 60 * ticks).astype(f"datetime64[{self.resolution}]"))
        endings = {m: offset_text(60 * m) for m in set(minutes.tolist())}
        return [wall + endings[m] for wall, m in zip(walls.tolist(), minutes.tolist(), strict=True)]


def write_csv(sheet: Sheet, file: BinaryIO) -> None:
    if sheet.decimal_comma:
        separator = ";"
    else:
        separator = ","
    heading = separator.join(["time", *(_quoted(escape(text)) for text in sheet.headings)]) + "\r\n"
    encoding = "utf-8"
    if sheet.decimal_comma and not heading.isascii():
        # The semicolons are for Excel, which reads a file without a byte order mark in the local code page.
        encoding = "utf-8-sig"
    file.write(heading.encode(encoding, "replace"))
    pattern = f"{separator}%.{DIGITS}g" * len(sheet.headings) + "\r\n"
    for utc, numbers in sheet.blocks:
        text = "".join([pattern % tuple(row) for row in numbers.tolist()]).replace("nan", "")
        if sheet.decimal_comma:
            text = text.replace(".", ",")
        lines = text.splitlines(keepends=True)
        file.write("".join(map(str.__add__, sheet.timestamps(utc), lines)).encode("ascii"))


def _quoted(text: str) -> str:
    if set(text) & set(',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


def write_parquet(sheet: Sheet, file: BinaryIO) -> None:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise BadInput("Parquet needs pyarrow; run: pip install 'heatrig[parquet]', or export to .csv") from None

    time_type = pyarrow.timestamp("us", tz=sheet.zone.key)
    layout = pyarrow.schema([("time", time_type), *((heading, pyarrow.float64()) for heading in sheet.headings)])
    with pyarrow.parquet.ParquetWriter(file, layout) as writer:
        batches = []
        cells = 0
        for utc, numbers in sheet.blocks:
            times = pyarrow.array(np.round(utc * 1e6).astype(np.int64), time_type)
            columns = [pyarrow.array(column, mask=np.isnan(column)) for column in np.ascontiguousarray(numbers.T)]
            batches.append(pyarrow.record_batch([times, *columns], schema=layout))
            if (cells := cells + numbers.size) > 1_000_000:  # small row groups compress badly
                writer.write_table(pyarrow.Table.from_batches(batches))
                batches = []
                cells = 0
        if batches:
            writer.write_table(pyarrow.Table.from_batches(batches))
