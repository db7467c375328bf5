"""Opens a table of any supported format, which it finds from the content. Every user's table is opened here."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import BinaryIO

from rig.ground.errors import BadInput
from rig.record.message import Message
from rig.tables import layout, marks, workbook
from rig.tables.cells import Cells, TableRow
from rig.tables.delimited import Batch, Splitter
from rig.tables.headings import Column
from rig.tables.labview import LabView, is_labview
from rig.tables.layout import Layout
from rig.tables.numbers import NumberReader
from rig.tables.options import ReadOptions
from rig.tables.time_format import TimeFormat

HEAD_BYTES = 1 << 20
CHUNK_BYTES = 1 << 18
_SAMPLE_CELLS = 20_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"TDSh": "only the index of a TDMS file",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
    b"\x1f\x8b": "a compressed file",
    b"SQLite format": "a database",
}


@dataclass
class TableSource:
    name: str
    options: ReadOptions  # the user's, and what the file itself declares
    layout: Layout
    first: Batch  # the first rows of data
    rest: Iterator[Batch] = field(default_factory=lambda: iter(()))
    splitter: Splitter | None = None  # None for a workbook
    rewriter: LabView | TimeFormat | None = None
    warnings: list[Message] = field(default_factory=list)
    sensor: str = ""  # if these are one sensor's rows of a long table
    live: bool = False  # it is still being written, so a bad cell is a missing value and no error
    all_rows: Callable[[], Iterator[Batch]] = field(default=lambda: iter(()))  # reads the file once more
    usual_orders: set[str] = field(default_factory=set)  # of day and month, in the logger's other rows
    usual_numbers: NumberReader | None = None  # it has the decimal mark of the logger's other rows

    @cached_property
    def head(self) -> list[TableRow]:
        """Return the rows by which the columns are judged."""
        return self.first[:200].rows()

    @cached_property
    def columns(self) -> list[Column]:
        """Return the columns without those to skip, and with the units that the user gave by name."""
        return layout.with_options(self.layout.columns, self.options)

    @property
    def heading_place(self) -> str:
        return self.place(self.layout.heading.line)

    def batches(self) -> Iterator[Batch]:
        return chain([self.first], self.rest)

    def feed(self, data: bytes, *, last: bool = False) -> Batch:
        assert self.splitter
        lines = self.splitter.feed(data, last=last)
        if self.rewriter:
            return self.rewriter.convert(lines)
        return lines

    def place(self, line: int) -> str:
        return f"{self.name}: line {line}"

    def number_reader(self, columns: Sequence[Column]) -> NumberReader:
        """Return a reader for these columns. It keeps the mark of `usual_numbers`, unless the rows show another."""
        declared = marks.declared(row.cells for row in self.layout.above)
        options = replace(self.options, missing=(*self.options.missing, *declared))
        separator = self.splitter.separator if self.splitter else ""

        def settled_by(rows: Sequence[TableRow]) -> NumberReader:
            return NumberReader(self.name, options, separator, ((c, cell(row, c)) for row in rows for c in columns))

        reader = settled_by(self.head[:1])
        if not (self.usual_numbers and reader.follow(self.usual_numbers)):
            reader = settled_by(self.first[: _SAMPLE_CELLS // max(len(columns), 1)].rows())
            self.warnings += reader.warnings
        return reader

    @property
    def remedy_for_long_rows(self) -> str:
        remedy = "give every column a heading"
        if self.splitter and self.splitter.separator == ",":
            remedy += ", and with decimal commas separate by semicolons"
        return remedy

    def refuse_if_too_long(self, row: TableRow) -> None:
        width = len(self.layout.columns)
        if any(map(str.strip, row.cells[width:])):
            problem = f"has more cells than the {width} headings on line {self.layout.heading.line}"
            raise BadInput(f"{self.place(row.line)} {problem}; {self.remedy_for_long_rows}")


def cell(row: TableRow, column: Column) -> str:
    if column.index < len(row.cells):
        return row.cells[column.index]
    return ""


def from_text(
    name: str, head: bytes, options: ReadOptions, *, whole: bool, like: TableSource | None = None
) -> TableSource | None:
    """Open a text file by its first bytes. Return None if they hold no headings.

    `whole` says that these bytes are the whole file. If the file has the same headings as `like`, the search for its
    separator and its headings is skipped.
    """
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise BadInput(f"{name}: this is {what}, which heatrig does not read; save it as CSV or xlsx")
    separator = ""
    if like and like.splitter:
        separator = like.splitter.separator
    splitter = Splitter(name, head, options, separator)
    lines = splitter.feed(head, last=whole)
    rewriter: LabView | TimeFormat | None
    if is_labview(lines):
        rewriter = LabView(name, options.decimal)
    else:
        rewriter = _time_format(options)
    rows: Batch = lines
    if rewriter:
        rows = rewriter.convert(lines)
    top = []  # headings that are not among the rows
    if like:
        count = len(like.layout.above) + 3
    else:
        count = layout.HEAD_ROWS
    if isinstance(rewriter, LabView):
        options = replace(options, start=options.start or rewriter.start, decimal=rewriter.decimal)
        if rewriter.heading:
            top = [rewriter.heading]
        count = 20
    found = layout.find([*top, *rows[:count].rows()], name)
    if like and not (found and found.keyed and found.columns == like.layout.columns):
        return from_text(name, head, options, whole=whole)
    if not (found and found.keyed) and len(re.findall("[\x01-\x08\x0e-\x19]", "".join(lines.texts[:50]))) > 4:
        raise BadInput(f"{name}: this is not a text table or an xlsx workbook; export it as CSV or xlsx")
    if not found:
        return None
    data = rows[len(found.above) - len(top) :]
    return TableSource(name, options, found, data, splitter=splitter, rewriter=rewriter, warnings=splitter.warnings)


def _time_format(options: ReadOptions) -> TimeFormat | None:
    if options.time_format:
        return TimeFormat(options.time_format, options.start)
    return None


def open_source(file: BinaryIO, name: str, options: ReadOptions, like: TableSource | None = None) -> TableSource:
    head = file.read(HEAD_BYTES)
    if head.startswith(b"PK\3\4"):
        return _from_workbook(file, name, options)
    if not (source := from_text(name, head, options, whole=len(head) < HEAD_BYTES, like=like)):
        raise _no_table(name, bool(head.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")))
    if len(head) == HEAD_BYTES:
        chunks = chain(iter(lambda: file.read(CHUNK_BYTES), b""), [b""])
        source.rest = (source.feed(data, last=not data) for data in chunks)
    return source


def _from_workbook(file: BinaryIO, name: str, options: ReadOptions) -> TableSource:
    warnings: list[Message] = []
    rest = workbook.batches(file, name, options.sheet, warnings)
    if rewriter := _time_format(options):
        rest = map(rewriter.convert, rest)
    rows = next(rest, Cells.of([]))
    if not (found := layout.find(rows.rows(), name)):
        raise _no_table(name, bool(rows))
    return TableSource(name, options, found, rows[len(found.above) :], rest, rewriter=rewriter, warnings=warnings)


def _no_table(name: str, has_content: bool) -> BadInput:
    if not has_content:
        return BadInput(f"{name}: the file is empty; save or export it again")
    return BadInput(f"{name}: there is no row of headings above the numbers; add one, like: time,t11 [degC],q1 [l/h]")
