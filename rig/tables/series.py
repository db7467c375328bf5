"""Turns the rows of a log into blocks of times and readings."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from rig.ground.errors import BadInput
from rig.ground.text import printable
from rig.ground.units import Array
from rig.record.message import Message
from rig.record.wording import logs
from rig.tables import layout
from rig.tables.cells import Cells, Mask, TableRow, text_of
from rig.tables.damage import Damage
from rig.tables.delimited import Batch
from rig.tables.headings import Column, known_unit, matching
from rig.tables.labview import LabView
from rig.tables.marks import is_mark, says_nothing
from rig.tables.numbers import EMPTY, JUNK, Ambiguous, is_marker, is_number
from rig.tables.sorting import Columns
from rig.tables.source import TableSource, cell
from rig.tables.spool import ScanBlock
from rig.tables.table import SUMMARY
from rig.tables.timeline import Timeline

_STATISTIC = re.compile(r"(?i)\W*(min(imum)?|max(imum)?|avg|ave|median|std|st(andard)?\.? ?dev\w*|count|end)\W*")
_FOOTER = re.compile(r"(?i)\W*(start|end|stop|export|creat|print|generat|download)")
_TIME_REMEDY = 'give its pattern, like --time-format "%d.%m.%Y %H:%M:%S" for 14.03.2024 10:00:00'
_MOST_ALIKE = 20  # A word that occurs more often than this among numbers is the logger's own mark, and is not damage.


class NoUnit(BadInput):
    """Columns of numbers lack a unit."""


def time_fault(source: TableSource) -> str | None:
    """Say what is wrong with the column that seems to be the time, in a file in which `find_time` finds none."""
    named = list(filter(layout.names_time, source.columns))[:2]
    likely = named or source.columns[:1]
    for row in source.head[:20]:
        text = printable(" ".join(cell(row, column).strip(" ?") for column in likely).strip()[:60])
        if text and (named or (len(re.findall(r"\d", text)) > 5 and not is_number(text))):
            remedy = _TIME_REMEDY
            if source.options.time_format:
                remedy = f'it does not fit --time-format "{source.options.time_format}"'
            elif re.fullmatch(r"\d\d:\d\d[.,]\d", text):
                remedy = "a spreadsheet has kept only its minutes and seconds, so use the logger's own file"
            return f"{source.place(row.line)} {logs.NOT_A_TIME(likely[0].name, text=text)}; {remedy}"
    return None


def no_unit(bare: Sequence[str]) -> str:
    names = ", ".join(f"'{name}'" for name in bare[:10])
    if len(bare) > 10:
        names += " and more"
    remedy = f'add --unit "{bare[0]}=degC" with the right unit (1 for a plain number), or --skip "{bare[0]}"'
    if len(bare) > 1:
        remedy += '; --unit "*=degC" gives all of them one'
    return f"no unit for {names}; {remedy}"


def refuse_bare_columns(
    columns: Sequence[Column], place: str, name: Callable[[Column], str] = lambda c: c.name
) -> None:
    if bare := [name(column) for column in columns if not column.unit_text]:
        raise NoUnit(f"{place}: {no_unit(bare)}")
    for column in columns:
        if column.unit_text.lower() in ("mw", "mwh") and not known_unit(column.unit_text):
            problem = f"'{column.unit_text}' could be milli or mega, mW or MW"
            raise BadInput(f"{place}, column '{column.name}': {problem}; add --unit \"{name(column)}=MW\", or =mW")


class SeriesReader:
    """Reads the rows of a log. Each sensor of a long table has its own reader, and they share the file's `damage`."""

    def __init__(self, source: TableSource, times: Sequence[Column], damage: Damage | None = None) -> None:
        self.source = source
        heading = source.heading_place
        if not source.head:
            raise BadInput(f"{heading}: no rows of data follow the headings; export the file again")
        if not times:
            remedy = "add one headed 'time', like 2024-03-14 10:00:00"
            raise BadInput(time_fault(source) or f"{heading}: there is no time column; {remedy}")
        self.timeline = Timeline(source, times)
        self.damage = damage or Damage(source, times[0])
        self.columns = Columns(source, times, self.damage.sample(source.head))
        self.channels = self.columns.channels
        if not self.channels:
            raise BadInput(f"{heading}: there is no column of numbers beside the time; check that this is the log")
        self.numbers = source.number_reader(self.channels)
        self._numeric = {column.index for column in self.channels}  # those that have held only numbers so far
        if self.timeline.counted:
            self._numeric.add(times[0].index)
        self._repeats = [_folded(row) for row in source.layout.above]
        self._junk: Counter[Message] = Counter()
        self._last_notes: dict[int, str] = {}
        self.notes: list[tuple[float, str]] = []  # the caller empties it
        self._later_table = 0  # the line of other headings, below which only words may follow

    def flag_name(self, column: Column) -> str:
        """Return a name by which --unit and --skip find this column and no other."""
        own = self.source.layout.columns[column.index].name
        shared = len(matching(self.source.layout.columns, own)) > 1 and not self.source.sensor
        if own and shared:
            return f"{own} (column {column.index + 1})"
        return column.name

    def blocks(self, batches: Iterable[Batch]) -> Iterator[tuple["SeriesReader", ScanBlock]]:
        """Read a whole file. Each block comes with its reader, as those of a long table do."""
        refuse_bare_columns(self.channels, self.source.heading_place, self.flag_name)
        blocks: Iterable[ScanBlock] = map(self.read, batches)
        if not isinstance(self.source.rewriter, LabView):
            blocks = self.damage.without_stray_times(blocks)
        return ((self, block) for block in blocks)

    def read(self, batch: Batch) -> ScanBlock:
        cells, t = self._timed(batch.cells(self._numeric, self.numbers.mark))
        if not (whole := self.damage.whole(cells)).all():
            cells = cells[whole]
            t = t[whole]
        shape = len(cells), len(self.channels)
        block = ScanBlock(cells.lines, t, np.empty(shape, order="F"), np.empty(shape, np.uint8, order="F"))
        if len(cells):
            for j, column in enumerate(self.channels):
                block.values[:, j], block.states[:, j] = self.numbers.read(
                    column, cells.column(column.index), lambda i: self.source.place(cells.lines[i])
                )
        if block.states.any():
            self._numeric -= {self.channels[j].index for j in np.flatnonzero(block.states.any(axis=0))}
            if not self.source.live and not (sound := self._without_junk(cells, block)).all():
                cells = cells[sound]
                block = block[sound]
        self._take_notes(cells, block.t)
        if block.states.any():
            block = block[self._scans(cells, block)]
        self.damage.kept += len(block)
        return block

    def _timed(self, cells: Cells) -> tuple[Cells, Array]:
        """Return the rows that have a time, and their times."""
        timed = np.full(len(cells), not self._later_table)
        if self.timeline.columns[0].index and ":\0" in "\0".join([*cells.texts(0), ""]):
            timed &= [not text.endswith(":") for text in cells.texts(0)]  # such as "Acquisition Date:"
        t = np.full(len(cells), np.nan)
        t[timed] = self.timeline.seconds(cells if timed.all() else cells[timed])
        timed = ~np.isnan(t)
        if timed.all():
            return cells, t
        for row in cells[~timed].rows():
            if not self._later_table:
                self._without_time(row)
        if self._later_table:
            timed &= cells.lines < self._later_table
            for row in cells[cells.lines >= self._later_table].rows():
                self._in_later_table(row)
        return cells[timed], t[timed]

    def _without_time(self, row: TableRow) -> None:
        if _folded(row) in self._repeats:
            return
        text = self.timeline.text(row).strip(" ?")
        first = self.timeline.columns[0]
        readings = [each for column in self.channels if (each := cell(row, column).strip())]
        worded = text and not re.search(r"^\d+$|\d[-:./]\d", text)
        labelled = worded or any(SUMMARY.fullmatch(each) or _STATISTIC.fullmatch(each) for each in row.cells)
        if readings and cell(row, first).strip().casefold() == first.heading.casefold() != "":
            if self.source.live:
                raise self._other_headings(row.line)
            self._later_table = row.line
        elif any(map(is_number, readings)) and not labelled:
            self.damage.leave_out(row.line, logs.NOT_A_TIME(first.name, text=printable(text[:60])), _TIME_REMEDY)
        else:
            self.damage.leave_out(row.line, logs.NO_TIME())

    def _in_later_table(self, row: TableRow) -> None:
        """Handle a row below other headings. A list of events is left out, but readings there cause a refusal."""
        if row.line > self._later_table and any(map(is_number, row.cells[1:])):
            raise self._other_headings(self._later_table)
        self.damage.leave_out(row.line, logs.NO_READINGS())

    def _other_headings(self, line: int) -> Ambiguous:
        problem = f"the headings differ from those on line {self.source.layout.heading.line}"
        return Ambiguous(f"{self.source.place(line)}: {problem}; split the file here, and import each part")

    def _without_junk(self, cells: Cells, block: ScanBlock) -> Mask:
        """Return which rows have no junk, and leave out the others. No cell of a garbled line can be trusted."""
        junk = block.states == JUNK
        sound: Mask = ~junk.any(axis=1)
        for row, j in zip(cells[~sound].rows(), junk[~sound].argmax(axis=1).tolist(), strict=True):
            column = self.channels[j]
            text = cell(row, column).strip()
            reason = self.numbers.complaint(column, text)
            remedy = f'if it stands for no reading, add --missing "{printable(text[:60])}"'
            remedy += f', or else --skip "{self.flag_name(column)}"'
            if is_number(text):
                remedy = "use one mark throughout the file, and check any --decimal"
            elif text.isprintable() and "\ufffd" not in text:
                self._junk[reason] += 1
                if self._junk[reason] > _MOST_ALIKE:
                    raise BadInput(f"{self.source.place(row.line)} {reason}; {remedy}")
            self.damage.leave_out(row.line, reason, remedy)
        return sound

    def _scans(self, cells: Cells, block: ScanBlock) -> Mask:
        """Return which rows are scans. A row that only reports an event, or that belongs to a footer, is not one."""
        scans = np.ones(len(block), bool)
        if self.columns.events or self.timeline.columns[0].index:
            empty = (block.states == EMPTY).all(axis=1)
            for i, row in zip(np.flatnonzero(empty).tolist(), cells[empty].rows(), strict=True):
                if any(cell(row, column).strip() for column in self.columns.events):
                    scans[i] = False
                elif _FOOTER.match(row.cells[0]):
                    scans[i] = False
                    self.damage.leave_out(row.line, logs.NO_READINGS())
        return scans

    def _take_notes(self, cells: Cells, t: Array) -> None:
        """Keep the texts of the rows as notes, including any text beyond the last heading."""
        if not len(cells):
            return
        remarks = [Column(j, "", "") for j in range(len(self.source.layout.columns), len(cells.columns))]
        for column in (*self.columns.units, *self.columns.texts, *remarks):
            found = cells.column(column.index)
            changes = np.flatnonzero(np.append(True, found[1:] != found[:-1]))
            for i, text in zip(changes.tolist(), map(text_of, found[changes].tolist()), strict=True):
                self._note(column, text.strip(), int(cells.lines[i]), float(t[i]))

    def _note(self, column: Column, text: str, line: int, t: float) -> None:
        blank = self.columns.blank
        if unit := self.columns.units.get(column):
            if text not in ("", unit) and text.isprintable() and not is_marker(text):
                problem = f"column '{column.name}': the unit changes from {unit} to {text[:20]}"
                remedy = "split the file here, and import the parts together"
                raise Ambiguous(f"{self.source.place(line)}, {problem}; {remedy}")
        elif column.index in blank and is_number(text):
            raise BadInput(f"{self.source.place(line)}: {no_unit([self.flag_name(column)])}")
        elif column.index in blank and is_mark(text):
            return
        elif text and text != self._last_notes.get(column.index) and not says_nothing(text):
            blank.discard(column.index)
            self._last_notes[column.index] = text
            if column.name:
                text = f"{column.name}: {text}"
            self.notes.append((t, text))


def _folded(row: TableRow) -> list[str]:
    return [text.strip().casefold() for text in row.cells if text.strip()]
