"""Reads the cells of an xlsx workbook."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from rig.ground.errors import BadInput, suggest
from rig.record.message import Message
from rig.record.wording import logs
from rig.tables import layout
from rig.tables.cells import Cells, Exact, TableRow
from rig.tables.delimited import checked

_LARGEST_PART = 200 << 20  # of all but the sheets


def batches(file: BinaryIO, name: str, wanted: str | None, warnings: list[Message]) -> Iterator[Cells]:
    """Yield the rows of the `wanted` sheet, or else of the one that looks most like data."""
    from python_calamine import load_workbook

    try:
        with zipfile.ZipFile(file) as archive:
            if any(part.file_size > _LARGEST_PART for part in archive.infolist() if "sheets/" not in part.filename):
                raise BadInput(f"{name}: its texts and styles unpack to over {_LARGEST_PART >> 20} MB; save it as CSV")
            file.seek(0)
            sheet = _choose(load_workbook(file), name, wanted, warnings)
            yield from _batches(sheet, name, _percentages(archive, sheet.name))
    except BadInput:
        raise
    except Exception as error:  # zip, XML and calamine raise a dozen unrelated types
        raise BadInput(f"{name}: this is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None


def _choose(book: Any, name: str, wanted: str | None, warnings: list[Message]) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        chosen = [each for each in sheets if each.visible == SheetVisibleEnum.Visible] or sheets
    elif not (chosen := [each for each in sheets if each.name.casefold() == wanted.casefold()]):
        raise BadInput(f"{name}: there is no sheet '{wanted}'; {suggest(wanted, book.sheet_names)}")
    if not chosen:
        raise BadInput(f"{name}: this workbook has no sheet of cells; check that it is the right file")

    def rank(sheet: Any) -> tuple[bool, bool, bool]:
        rows = next(_batches(sheet, name, {}), Cells.of([])).rows()
        found = layout.find(rows, name)
        if not found or len(found.above) == len(rows):
            return False, False, False
        return True, found.keyed, any(column.unit_text for column in found.columns)

    loaded = [book.get_sheet_by_name(each.name, load_merged_cells=False) for each in chosen]
    if len(loaded) > 1:
        ranks = [rank(sheet) for sheet in loaded]
    else:
        ranks = [(False, False, False)]
    first, *others = [sheet for sheet, each in zip(loaded, ranks, strict=True) if each == max(ranks)]
    if others and any(max(ranks)):
        warnings.append(logs.OTHER_SHEETS(name, sheet=first.name, others=[f"'{sheet.name}'" for sheet in others]))
    return first


def _percentages(archive: zipfile.ZipFile, title: str) -> dict[int, list[int]]:
    """Find the cells of each row that show 0.45 as 45 %. Calamine does not give a cell's number format."""

    def elements(part: str, path: str) -> list[ElementTree.Element]:
        if part in archive.namelist():
            return ElementTree.fromstring(archive.read(part)).findall(path)
        return []

    formats = {"9": "%", "10": "%"}
    formats |= {
        each.get("numFmtId", ""): each.get("formatCode", "") for each in elements("xl/styles.xml", ".//{*}numFmt")
    }
    codes = [formats.get(each.get("numFmtId", ""), "") for each in elements("xl/styles.xml", "{*}cellXfs/*")]
    styles = {str(n) for n, code in enumerate(codes) if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)}
    found: dict[int, list[int]] = defaultdict(list)
    if not styles:
        return found
    sheets = {each.get("name"): each.attrib for each in elements("xl/workbook.xml", "{*}sheets/*")}
    targets = {each.get("Id"): each.get("Target", "") for each in elements("xl/_rels/workbook.xml.rels", "*")}
    target = next(targets[value] for key, value in sheets[title].items() if key.endswith("}id"))
    line = 0
    part_name = f"xl/{target}"
    if target.startswith("/"):
        part_name = target[1:]
    with archive.open(part_name) as part:
        for row in (element for _, element in ElementTree.iterparse(part) if element.tag.endswith("}row")):
            line = int(row.get("r", line + 1))
            for place, each in enumerate(row):
                if each.get("s", "0") in styles:
                    letters = each.get("r", "").rstrip("0123456789")[::-1]
                    number = sum((ord(letter) - 64) * 26**n for n, letter in enumerate(letters))
                    found[line].append(number - 1 if letters else place)
            row.clear()
    return found


def _batches(sheet: Any, name: str, percentages: dict[int, list[int]]) -> Iterator[Cells]:
    rows = _rows(sheet, name, percentages)
    while batch := list(islice(rows, layout.HEAD_ROWS)):
        cells = Cells.of(batch)
        for j, column in enumerate(cells.columns):
            plain = set(map(type, column)) == {float}
            if plain:
                cells.columns[j] = column.astype(float)
            else:
                cells.columns[j] = np.array(list(map(_text_or_float, column)), object)
        yield cells


def _rows(sheet: Any, name: str, percentages: dict[int, list[int]]) -> Iterator[TableRow]:
    if not sheet.end:
        return
    for line, cells in enumerate(sheet.iter_rows(preserve_errors=True), 1):
        cells[:0] = [""] * (sheet.end[1] + 1 - len(cells))  # calamine leaves out the empty columns on the left
        for j in percentages.get(line, ()):
            if j < len(cells) and type(cells[j]) in (int, float):
                cells[j] = Exact(f"{cells[j] * 100:.12f}".rstrip("0").rstrip(".") + "%")
        while cells and isinstance(cells[-1], str) and not cells[-1].strip():
            cells.pop()
        if cells:
            yield checked(TableRow(line, cells), name)


def _text_or_float(value: Any) -> str | float:
    match value:
        case str() | float():
            return value
        case datetime() if value.year < 1905:  # a time of day, on the day that a spreadsheet counts from
            return value.time().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
            return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if type(value) is int:
        return float(value)
    return str(getattr(value, "value", value))  # An error, such as #DIV/0!, has its text in `value`.
