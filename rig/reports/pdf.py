"""Sets a page as a PDF, with typst. All text reaches the template as JSON data, and so is never read as markup."""

import functools
import json
import tempfile
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import matplotlib
import typst
from matplotlib.ft2font import FT2Font, LoadFlags

from rig.ground.errors import BadInput
from rig.ground.text import printable
from rig.record.message import for_customer
from rig.reports.page import SIMULATED, Page
from rig.verdict.blocks import Block, Cell, Paragraph, Table

# DejaVu Sans comes with matplotlib, so a report looks the same on every PC.
_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
# In points, as in page.typ.
_TEXT_WIDTH = 493.0
_TABLE_TEXT = 7.5
_CELL_MARGINS = 7.0
_LONGEST_WORD = 24  # page.typ breaks longer ones anywhere


def pdf_of(page: Page, attachments: Mapping[str, bytes] | None = None) -> bytes:
    """PDF/A-3b, the form for archives that can carry files. Without an imprint it is marked as a draft."""
    inputs = {"page.typ": files("rig.reports").joinpath("page.typ").read_bytes(), **(attachments or {})}
    content = _content(page, inputs) | {"attachments": list(attachments or {})}
    inputs["page.json"] = json.dumps(_cleaned(content), ensure_ascii=False).encode()
    texts = {name: text.decode() for name, text in inputs.items() if name == "page.json" or name.startswith("chart")}
    foreign = {sign for sign in set().union(*texts.values()) if sign > "~" and not _font().get_char_index(ord(sign))}
    try:
        try:
            return _compiled(inputs, system_fonts=bool(foreign))
        except typst.TypstError:
            if not foreign:
                raise
        # No font on this PC has them. A code says more than an empty box would.
        codes = {ord(sign): f"[U+{ord(sign):04X}]" for sign in foreign}
        return _compiled(inputs | {name: text.translate(codes).encode() for name, text in texts.items()}, False)
    except typst.TypstError as error:
        remedy = f"check the logo in {page.lab.file}" if page.lab and page.lab.logo else "report.html has the same"
        raise BadInput(f"the PDF cannot be made ({error.message}); {remedy}") from None


def _compiled(inputs: Mapping[str, bytes], system_fonts: bool) -> bytes:
    with tempfile.TemporaryDirectory(prefix="heatrig-") as folder:
        for name, content in inputs.items():
            Path(folder, name).write_bytes(content)
        # Not matplotlib's whole folder: it has a font of last resort, which prints a box for any sign.
        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            Path(folder, name).write_bytes((_FONTS / name).read_bytes())
        pdf = typst.compile(
            str(Path(folder, "page.typ")),
            font_paths=[folder],
            ignore_system_fonts=not system_fonts,
            pdf_standards=["a-3b"],
        )
    assert isinstance(pdf, bytes)
    return pdf


def _content(page: Page, pictures: dict[str, bytes]) -> dict[str, Any]:
    """Adds the charts and the logo to `pictures`, by the file names that it gives them."""

    def block_of(block: Block) -> dict[str, Any]:
        if isinstance(block, Paragraph):
            return {"kind": "paragraph", **asdict(block)}
        if isinstance(block, Table):
            return _table(block)
        name = f"chart{len(pictures)}.svg"
        pictures[name] = page.svg(block)
        return {"kind": "chart", "caption": page.caption(block), "file": name}

    lab = None
    if page.lab and page.lab.file:
        tables = page.lab.tables
        logo = page.lab.logo
        lab = {"name": tables.name, "lines": [text for text in (tables.address, tables.contact) if text], "logo": None}
        if logo:
            lab["logo"] = f"logo.{logo.kind}"
            pictures[f"logo.{logo.kind}"] = logo.content
    parts = [
        {
            "title": part.title,
            "sections": [{"title": s.title, "blocks": [block_of(each) for each in s.blocks]} for s in part.sections],
        }
        for part in page.parts()
    ]
    return {
        "title": page.title,
        "subject": page.subject,
        "facts": " · ".join(page.facts),
        "verdict": page.results.verdict,
        "statement": for_customer(page.statement),
        "troubles": [fact for text in page.troubles if (fact := for_customer(text))],
        "simulated": SIMULATED if page.simulated else "",
        "software": page.software,
        "lab": lab,
        "imprint": asdict(page.imprint) if page.imprint else None,
        "parts": parts,
    }


def _cleaned(content: Any) -> Any:
    if isinstance(content, str):
        return unicodedata.normalize("NFC", printable(content.replace("\r\n", "\n").replace("\t", " ")))
    if isinstance(content, dict):
        return {key: _cleaned(value) for key, value in content.items()}
    return [_cleaned(each) for each in content] if isinstance(content, list | tuple) else content


def _table(table: Table) -> dict[str, Any]:
    count = max([1, len(table.headings), *map(len, table.rows)])
    rows = [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in table.rows]
    rows = [row + [Cell("")] * (count - len(row)) for row in rows]
    headings = [*table.headings, *[""] * (count - len(table.headings))] if table.headings else []
    columns = [[str(row[i].text) for row in rows] for i in range(count)]
    widths, size = _column_widths(columns, headings or [""] * count)
    cells = [[str(cell.text), cell.tone] for row in rows for cell in row]
    return {"kind": "table", "title": table.title, "headings": headings, "cells": cells, "widths": widths, "size": size}


def _column_widths(columns: Sequence[Sequence[str]], headings: Sequence[str]) -> tuple[list[float], float]:
    """The columns' shares of the page, and the size of type at which no word runs into the next column."""
    least = []
    wanted = []
    for heading, texts in zip(headings, columns, strict=True):
        lines = {line for text in texts for line in text.split("\n")}
        # A short cell, such as a number with its unit, stays on one line.
        words = {word for line in lines for word in ([line] if _is_short(line) else line.split())}
        bold = 1.16  # a heading's width, or that of NOT MET
        least.append(max(_widest(words), bold * _widest({*heading.split(), *filter(str.isupper, words)})))
        wanted.append(max(least[-1], _widest(lines, whole=True), bold * _widest(set(heading.split("\n")), whole=True)))
    margins = _CELL_MARGINS / _TABLE_TEXT
    room = _TEXT_WIDTH / _TABLE_TEXT - margins * len(columns)
    spare = sum(wanted) - sum(least)
    share = min(1.0, max(0.0, (room - sum(least)) / spare)) if spare else 0.0
    widths = [need + share * (want - need) + margins for need, want in zip(least, wanted, strict=True)]
    return widths, min(_TABLE_TEXT, _TEXT_WIDTH / sum(widths))


def _is_short(line: str) -> bool:
    return len(line) < (_LONGEST_WORD if "±" in line else 18)


def _widest(texts: set[str], *, whole: bool = False) -> float:
    """In units of the type's size."""
    longest = 120 if whole else _LONGEST_WORD
    return max((sum(map(_advance, text[:longest])) for text in texts), default=0.0) + 0.1


@functools.cache
def _font() -> FT2Font:
    return FT2Font(str(_FONTS / "DejaVuSans.ttf"))


@functools.cache
def _advance(sign: str) -> float:
    if not (index := _font().get_char_index(ord(sign))):
        return 1.0
    _font().set_size(100, 72)
    return _font().load_glyph(index, LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100
