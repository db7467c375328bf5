"""Writes a workbook: the readings with real dates, their charts, and the sheets that explain them."""

import math
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from rig.channels.channel import Channel
from rig.ground import units
from rig.ground.text import printable
from rig.ground.units import Array
from rig.reports.export import contents
from rig.reports.export.contents import Headings
from rig.reports.export.formats import DIGITS, Sheet
from rig.reports.export.rows import VALUE, ExportColumn
from rig.storage.reader import RunFile
from rig.tables.timestamps import QUARTER_HOUR, SPREADSHEET_1970, offsets

_TIME = "yyyy-mm-dd hh:mm:ss"
_LONGEST_TEXT = 32_767  # of a cell
_LINES_A_CHART = 12
_ROWS_A_CHART = 20  # its height on the sheet


def write_workbook(
    run: RunFile,
    channels: Sequence[Channel],
    columns: Sequence[ExportColumn],
    sheet: Sheet,
    file: BinaryIO,
    folder: Path,
) -> None:
    """Write the workbook to `file`. Its rows wait in a temporary folder within `folder`, and not in memory."""
    with tempfile.TemporaryDirectory(prefix=".export-", dir=folder) as scratch:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        try:
            writer = _Writer(book)
            writer.write_data(sheet, _clocks_change(run, sheet))
            writer.draw_charts(columns, _title(run))
            writer.write_table("results", contents.results(run, sheet.zone), [16, 20, 20, 30, *[14] * 8])
            days = contents.days(run, channels)
            writer.write_table("days", days, [12, 12, *[22] * 4 * len(channels)]).freeze_panes(1, 1)
            writer.write_table("events", contents.events(run, sheet.zone), [20, 10, 12, 120]).freeze_panes(1, 0)
            writer.write_table("channels", contents.channels(run, channels), [18] * 11).freeze_panes(1, 0)
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        finally:
            for page in book.worksheets():
                page.row_data_fh.close()


def _title(run: RunFile) -> str:
    if run.state.simulated:
        return f"{run.state.name} (SIMULATED)"
    return run.state.name


def _clocks_change(run: RunFile, sheet: Sheet) -> bool:
    first, last = run.utc(np.array(run.span()))
    return len(set(offsets(np.append(np.arange(first, last, QUARTER_HOUR), last), sheet.zone).tolist())) > 1


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        # With the prefix, text that begins with = stays text even after somebody has edited the cell.
        self._text = book.add_format({"quote_prefix": True})
        self._heading = book.add_format({"quote_prefix": True, "bold": True})
        self._date = book.add_format({"num_format": _TIME})
        self._day = book.add_format({"num_format": "yyyy-mm-dd"})
        self._rows = 0  # of data
        self._first_day = math.inf
        self._last_day = -math.inf

    def write_table(self, name: str, rows: Iterable[Sequence[object]], widths: Sequence[int]) -> Any:
        page = self._book.add_worksheet(name)
        for column, width in enumerate(widths):
            page.set_column(column, column, width)
        for number, row in enumerate(rows):
            if isinstance(row, Headings):
                style = self._heading
            else:
                style = self._text
            for column, value in enumerate(row):
                if isinstance(value, datetime):
                    page.write_datetime(number, column, value, self._date)
                elif isinstance(value, date):
                    page.write_datetime(number, column, value, self._day)
                elif isinstance(value, float):
                    if math.isfinite(value):
                        page.write_number(number, column, float(f"{value:.{DIGITS}g}"))
                elif isinstance(value, int):
                    page.write(number, column, value)
                elif value:
                    page.write_string(number, column, _storable(str(value)), style)
        return page

    def write_data(self, sheet: Sheet, with_offset: bool) -> None:
        """Writes the sheet of readings.

        A spreadsheet's date has no time zone, so a last column gives the offset if the clocks change.
        """
        names = ["time", *sheet.headings]
        if with_offset:
            names.append("UTC offset [h]")
        headings = Headings(names)
        page = self.write_table("data", [headings], [24, *(max(12, len(text) + 3) for text in headings[1:])])
        page.freeze_panes(1, 1)
        time_format = self._book.add_format({"num_format": _TIME if sheet.resolution == "s" else f"{_TIME}.000"})
        for utc, numbers in sheet.blocks:
            east = offsets(utc, sheet.zone)
            days = (utc + east) / 86400 + SPREADSHEET_1970
            if with_offset:
                table = np.column_stack([numbers, east / 3600])
            else:
                table = numbers
            for day, values in zip(days.tolist(), _rounded(table).tolist(), strict=True):
                self._rows += 1
                page.write_number(self._rows, 0, day, time_format)
                for column, value in enumerate(values, 1):
                    if not math.isnan(value):
                        page.write_number(self._rows, column, value)
            self._first_day = min(self._first_day, days.min())
            self._last_day = max(self._last_day, days.max())

    def draw_charts(self, columns: Sequence[ExportColumn], title: str) -> None:
        """Draw a chart for each unit, all over the same times."""
        page = self._book.add_worksheet("chart")
        by_unit = defaultdict(list)
        for number, column in enumerate(columns, 1):
            if column.layer == VALUE:
                by_unit[column.unit].append(number)
        groups = [
            (unit, numbers[start : start + _LINES_A_CHART])
            for unit, numbers in by_unit.items()
            for start in range(0, len(numbers), _LINES_A_CHART)
        ]
        times = ["data", 1, 0, self._rows, 0]
        for place, (unit, numbers) in enumerate(groups):
            chart = self._empty_chart(title, units.unit(unit, strict=False).symbol)
            for number in numbers:
                values = ["data", 1, number, self._rows, number]
                name = ["data", 0, number]
                chart.add_series({"name": name, "categories": times, "values": values, "line": {"width": 1.2}})
            page.insert_chart(place * _ROWS_A_CHART, 0, chart)

    def _empty_chart(self, title: str, unit: str) -> Any:
        chart = self._book.add_chart({"type": "scatter", "subtype": "straight"})
        # The space keeps a text such as a!B1 from being taken for the address of a cell.
        chart.set_title({"name": f"{_storable(title)} "})
        chart.set_y_axis({"name": f"{_storable(unit)} "})
        chart.set_size({"width": 1130, "height": 360})
        chart.set_legend({"position": "bottom"})
        chart.show_blanks_as("gap")
        hours = 24 * (self._last_day - self._first_day)
        axis: dict[str, object] = {"label_position": "low", "num_format": "yyyy-mm-dd hh:mm"}
        if hours < 1:
            axis["num_format"] = "hh:mm:ss"
        elif hours < 24:
            axis["num_format"] = "hh:mm"
        if hours > 0:
            axis |= {"min": float(self._first_day), "max": float(self._last_day)}
        chart.set_x_axis(axis)
        return chart


def _rounded(numbers: Array) -> Array:
    """Round to as many digits as the CSV has, which hides the traces of converting units."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (DIGITS - 1 - np.floor(np.log10(np.abs(numbers))))
        rounded = np.round(numbers * scale) / scale
    return np.where(np.isfinite(rounded) & (scale >= 1), rounded, numbers)


def _storable(text: str) -> str:
    """Returns text that a cell can hold.

    XML cannot hold every character, and xlsxwriter reads text between <r> and </r> as markup.
    """
    text = re.sub("[\ufffe\uffff]", "?", printable(text))[: _LONGEST_TEXT - 1]
    if text.startswith("<r>"):
        return f" {text}"
    return text
