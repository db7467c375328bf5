"""Sets a page as a PDF, with typst. All text reaches the template as JSON data, and so is never read as markup."""

import functools
import json
import math
import tempfile
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import matplotlib
import typst
from matplotlib.ft2font import FT2Font, LoadFlags

from rig.ground.errors import BadInput
from rig.ground.text import printable
from rig.reports.page import Page

# DejaVu Sans comes with matplotlib, so a report looks the same on every PC.
_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
# In points, as in page.typ.
_TEXT_WIDTH = 493.0
_TABLE_TEXT = 8.0
_CELL_MARGINS = 7.0
_LONGEST_WORD = 32  # page.typ breaks longer ones anywhere
_SCALES = (1.0, 0.95, 0.9, 0.85, 1.08, 1.15)  # in the order in which they are tried
_LEAST_FILLED = 0.3  # of the last page
_LONGEST_FITTED = 8  # pages; setting a longer document several times would take too long
_FILE_NAMES = {
    "chart": "chart{}.svg",
    "photo": "photo{}.jpg",
    "data sheet": "sheet{}.pdf",
    **{kind: f"logo.{kind}" for kind in ("png", "jpeg", "svg")},
}


def pdf_of(page: Page, attachments: Mapping[str, bytes] | None = None) -> bytes:
    """Returns PDF/A-3b, the form for archives that can carry files. Without an imprint it is marked as a draft."""
    inputs = {"page.typ": files("rig.reports").joinpath("page.typ").read_bytes(), **(attachments or {})}
    content = _for_typst(page.content(), inputs) | {"attachments": list(attachments or {})}
    inputs["page.json"] = json.dumps(content, ensure_ascii=False).encode()
    texts = {name: text.decode() for name, text in inputs.items() if name == "page.json" or name.startswith("chart")}
    foreign = {
        character
        for character in set().union(*texts.values())
        if character > "~" and not _font().get_char_index(ord(character))
    }
    try:
        try:
            return _compiled(inputs, page, system_fonts=bool(foreign))
        except typst.TypstError:
            if not foreign:
                raise
        # No font on this PC has them. A code says more than an empty box would.
        codes = {ord(character): f"[U+{ord(character):04X}]" for character in foreign}
        coded = {name: text.translate(codes).encode() for name, text in texts.items()}
        return _compiled(inputs | coded, page, system_fonts=False)
    except typst.TypstError as error:
        if page.lab and page.lab.logo:
            remedy = f"check the logo in {page.lab.file}"
        else:
            remedy = "report.html has the same"
        raise BadInput(f"the PDF cannot be made ({error.message}); {remedy}") from None


def _compiled(inputs: Mapping[str, bytes], page: Page, system_fonts: bool) -> bytes:
    with tempfile.TemporaryDirectory(prefix="heatrig-") as folder:
        for name, content in inputs.items():
            Path(folder, name).write_bytes(content)
        # Not matplotlib's whole folder: it has a font of last resort, which prints a box for any character.
        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            Path(folder, name).write_bytes((_FONTS / name).read_bytes())

        @functools.cache
        def compiler(scale: float) -> typst.Compiler:
            source = str(Path(folder, "page.typ"))
            given = {"scale": str(scale)}
            return typst.Compiler(source, font_paths=[folder], ignore_system_fonts=not system_fonts, sys_inputs=given)

        def length(scale: float) -> float:
            try:
                return float(compiler(scale).query("<length>", field="value", one=True))
            except RuntimeError:
                return math.inf  # compiling then reports the fault, as a TypstError

        if page.language:
            scale = _best_scale(length, page.most_pages)
        else:
            scale = 1.0
        pdf = compiler(scale).compile(pdf_standards=["a-3b"])
    assert isinstance(pdf, bytes)
    return pdf


def _best_scale(length: Callable[[float], float], most_pages: int | None) -> float:
    """Returns the size of print at which the last page is not nearly empty. `length` gives the pages that it takes."""
    filled = {}
    for scale in _SCALES:
        pages = length(scale)
        if pages > _LONGEST_FITTED:
            break
        if pages <= 1:
            filled[scale] = 1.0
        else:
            filled[scale] = pages % 1
        if filled[scale] >= _LEAST_FILLED and (most_pages is None or pages <= most_pages):
            return scale
    return max(filled, key=lambda scale: min(filled[scale], _LEAST_FILLED), default=1.0)


def _for_typst(content: Any, inputs: dict[str, bytes]) -> Any:
    """Returns the content as JSON data. Each picture and data sheet goes into `inputs`, under a file name."""
    if isinstance(content, str):
        return _cleaned(content)
    if isinstance(content, list):
        return [_for_typst(each, inputs) for each in content]
    if not isinstance(content, dict):
        return content
    made = {key: _for_typst(value, inputs) for key, value in content.items() if key != "content"}
    if "content" in content:
        name = _FILE_NAMES[content.get("kind", "photo")].format(len(inputs))
        made["file"] = name
        inputs[name] = content["content"]
    if made.get("kind") == "table":
        columns = [[row[i][0] for row in made["rows"]] for i in range(made["count"])]
        made["widths"], made["size"] = _column_widths(columns, made["headings"] or [""] * made["count"])
    return made


def _cleaned(text: str) -> str:
    return unicodedata.normalize("NFC", printable(text.replace("\r\n", "\n").replace("\t", " ")))


def _column_widths(columns: Sequence[Sequence[str]], headings: Sequence[str]) -> tuple[list[float], float]:
    """Returns the columns' shares of the page, and the size of type at which no word runs into the next column."""
    least = []
    wanted = []
    for heading, texts in zip(headings, columns, strict=True):
        lines = {line for text in texts for line in text.split("\n")}
        words = {word for line in lines for word in _unbroken_parts(line)}
        bold = 1.16  # a heading's width, or that of NOT MET
        least.append(max(_widest(words), bold * _widest({*heading.split(), *filter(str.isupper, words)})))
        wanted.append(max(least[-1], _widest(lines, whole=True), bold * _widest(set(heading.split("\n")), whole=True)))
    margins = _CELL_MARGINS / _TABLE_TEXT
    room = _TEXT_WIDTH / _TABLE_TEXT - margins * len(columns)
    spare = sum(wanted) - sum(least)
    if spare:
        share = min(1.0, max(0.0, (room - sum(least)) / spare))
    else:
        share = 0.0
    widths = [need + share * (want - need) + margins for need, want in zip(least, wanted, strict=True)]
    return widths, min(_TABLE_TEXT, _TEXT_WIDTH / sum(widths))


def _is_short(line: str) -> bool:
    if "±" in line:
        return len(line) < _LONGEST_WORD
    return len(line) < 20


def _unbroken_parts(line: str) -> list[str]:
    """Returns a line's words. A short line, such as a number with its unit, is kept whole."""
    if _is_short(line):
        return [line]
    return line.split()


def _widest(texts: set[str], *, whole: bool = False) -> float:
    """Returns the width of the widest text, in units of the type's size."""
    if whole:
        longest = 120
    else:
        longest = _LONGEST_WORD
    return max((sum(map(_advance, text[:longest])) for text in texts), default=0.0) + 0.1


@functools.cache
def _font() -> FT2Font:
    return FT2Font(str(_FONTS / "DejaVuSans.ttf"))


@functools.cache
def _advance(character: str) -> float:
    if not (index := _font().get_char_index(ord(character))):
        return 1.0
    _font().set_size(100, 72)
    return _font().load_glyph(index, LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100
