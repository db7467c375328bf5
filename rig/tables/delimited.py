"""Turns the bytes of a text table into rows. It opens no file, so it also works for a file that is growing."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress, repeat

import numpy as np

from rig.documents.encoding import encoding_of
from rig.ground.errors import BadInput
from rig.record.message import Message
from rig.record.wording import logs
from rig.tables.cells import Cells, TableRow, Whole
from rig.tables.numbers import is_number
from rig.tables.options import MAX_COLUMNS, MAX_LINE, MAX_NULS, ReadOptions
from rig.tables.timestamps import kind_of

_SPACES = " "
_LINES_A_CELL = 10  # A quotation mark that is not closed within so many lines is an ordinary character.
_INVISIBLE = re.compile("[\0\x1a\ufeff]")  # These come from a power cut, from DOS, and from joining files.
_HOLE = re.compile(r"(?<=[^\0\n])\0{8}(?=[^\0])|(?<=[\d.])\0+(?=\d)")  # NULs in place of a part of a line
_WORD = re.compile(r'"[^"]*"|\S+(?: [\[(][^\])]{0,40}[\])])?')
_SWAPPED = bytes.maketrans(b",.", b".,")


@dataclass(frozen=True)
class Lines:
    """Rows that are not split into cells yet."""

    name: str
    separator: str
    lines: Whole
    texts: list[str]

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, rows: slice) -> "Lines":
        return replace(self, lines=self.lines[rows], texts=self.texts[rows])

    def rows(self) -> list[TableRow]:
        pairs = zip(self.lines.tolist(), split(self.texts, self.separator), strict=True)
        return [checked(TableRow(line, cells), self.name) for line, cells in pairs]

    def cells(self, numeric: Collection[int] = (), mark: str = ".") -> Cells:
        """Split all the rows. The `numeric` columns come as floats if they hold only numbers with this decimal mark."""
        width = 0
        if self.texts:
            width = len(self[:1].rows()[0].cells)
        number = "f8" if mark else "i8"
        kinds = [(str(j), number if j in numeric else "O") for j in range(width)]
        texts = self.texts
        separator = self.separator
        if mark == ",":  # numpy reads only decimal points. After the swap, it also refuses a stray point, as it should.
            separator, *texts = _swapped([separator, *texts])
        with suppress(ValueError):
            joined = "".join(texts)
            if width and not ('"' in joined and ' "' in joined):  # one character is found far quicker than two
                table = np.loadtxt(texts, kinds, None, separator.strip(" ") or None, quotechar='"', ndmin=1)
                columns = [table[name] if kind == "O" else table[name].astype(float) for name, kind in kinds]
                if mark == ",":
                    columns = [np.array(_swapped(c.tolist()), object) if c.dtype == object else c for c in columns]
                if len(table) == len(self):
                    return Cells(self.lines, np.full(len(self), width), columns)
        return Cells.of(self.rows())


Batch = Lines | Cells


def _swapped(texts: list[str]) -> list[str]:
    """Swaps commas and points. It works on bytes, since `str.translate` is slow for a text with a letter such as ä."""
    joined = "\0".join(texts).encode(errors="surrogatepass")
    return joined.translate(_SWAPPED).decode(errors="surrogatepass").split("\0")


class Splitter:
    """Splits bytes into rows.

    It finds the encoding and the separator from `head`, the start of the file. `feed` must be given those bytes too.
    """

    def __init__(self, name: str, head: bytes, options: ReadOptions, separator: str = "") -> None:
        self.name = name
        found = encoding_of(head, options.code_page)
        if found.startswith("utf") and found != "utf-8":
            self.encoding = found
        else:
            self.encoding = options.encoding or found
        try:
            text = head.decode(self.encoding, "replace")
        except (LookupError, ValueError):
            raise BadInput(f"{name}: cannot be read with --encoding {self.encoding}; try utf-8 or cp1250") from None
        self.warnings: list[Message] = []
        if not (options.encoding or found.startswith("utf") or head.isascii()):
            self.warnings.append(logs.CODE_PAGE(name, encoding=found))
        self.separator = separator or _separator(_INVISIBLE.sub("", text))
        self.unfinished: int | None = None  # the number of a last line that has no line end
        self.latest: list[str] = []  # the last rows
        self._decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(self.encoding)("replace"), True)
        self._rest = ""  # what is not a whole row yet
        self._line = 0
        self._nuls = 0
        self._at_line_start = True
        self._garbled = False

    def feed(self, data: bytes, *, last: bool = False) -> Lines:
        """Return the rows that these bytes complete. Empty ones are left out."""
        if data == bytes(len(data)):
            self._nuls += len(data)
        else:
            self._nuls = 0
        if self._nuls > MAX_NULS:
            problem = f"after line {self._line} come more than {MAX_NULS >> 20} MB of NUL bytes, which is the limit"
            raise BadInput(f"{self.name}: {problem}; copy the lines before them to a new file")
        if self._nuls and self._rest.endswith("\0" * 8) and not last:
            data = data[: len(data) % 4]
        text = self._rest + self._decoder.decode(data, last)
        if "\ufffd" in text and not self._garbled:
            self._garbled = True
            line = self._line + 1 + text.count("\n", 0, text.index("\ufffd"))
            self.warnings.append(logs.OTHER_LETTERS(self.name, line=line, encoding=self.encoding))
        holes = ""
        if "\0" in text or "\x1a" in text or "\ufeff" in text:
            text = re.sub("\0{9,}", "\0" * 8, text)
            holes = text[len(text.rstrip("\0")) :]
            text = _INVISIBLE.sub("", _HOLE.sub("\ufffd", text))
        lines = text.split("\n")
        if _has_long_line(text):
            longest = max(lines, key=len)
            problem = f"line {self._line + 1 + lines.index(longest)} is longer than the limit of {MAX_LINE} characters"
            raise BadInput(f"{self.name}: {problem}; check that this is a table, with one row a line")
        if last and lines[-1].strip():
            self.unfinished = self._line + len(lines)
        if last:
            self._rest = ""
        else:
            self._rest = lines.pop() + holes
        if lines and not self._at_line_start:
            lines[0] = ""
            self._at_line_start = True
        if '"' in text and self.separator != _SPACES:
            self._join_quoted(lines, last)
        numbers = self._line + 1 + np.arange(len(lines))
        contents = list(map(str.lstrip, lines, repeat(f' \t\xa0"{self.separator}')))
        rows = Lines(self.name, self.separator, numbers, lines)
        if not all(contents):
            rows = replace(rows, lines=numbers[list(map(bool, contents))], texts=list(compress(lines, contents)))
        self._line += len(lines)
        self.latest = (self.latest + rows.texts[-20:])[-20:]
        return rows

    def _join_quoted(self, lines: list[str], last: bool) -> None:
        """Move the lines of a quoted cell up to its first line. A cell that is still open waits for more bytes."""
        for i in [i for i, line in enumerate(lines) if line.count('"') % 2]:
            ahead = lines[i : i + _LINES_A_CELL]
            ended = [f"{line}\n" for line in (*ahead, "")]
            reader = csv.reader(ended, delimiter=self.separator, skipinitialspace=True, strict=True)
            try:
                next(reader)
                lines[i : i + reader.line_num] = ["\n".join(ahead[: reader.line_num]), *[""] * (reader.line_num - 1)]
            except csv.Error:
                if not last and len(ahead) < min(reader.line_num, _LINES_A_CELL):
                    self._rest = "\n".join([*ahead, self._rest])
                    del lines[i:]
                    return

    def jump(self) -> None:
        """Prepare for bytes that come from further on in the file, perhaps from the middle of a line."""
        self._decoder.setstate((b"", self._decoder.getstate()[1] & ~1))  # only the byte order is kept
        self._rest = ""
        self._at_line_start = False


def _has_long_line(text: str) -> bool:
    start = 0
    while len(text) - start > MAX_LINE:
        end = text.rfind("\n", start, start + MAX_LINE + 1)
        if end < 0:
            return True
        start = end + 1
    return False


def checked(row: TableRow, name: str) -> TableRow:
    if len(row.cells) <= MAX_COLUMNS:
        return row
    if any(row.cells[MAX_COLUMNS:]):
        problem = f"line {row.line} has more than the limit of {MAX_COLUMNS} columns"
        raise BadInput(f"{name}: {problem}; export fewer channels, with one row a scan")
    return TableRow(row.line, row.cells[:MAX_COLUMNS])


def split(texts: list[str], separator: str) -> Iterator[list[str]]:
    """Yield the cells of each text."""
    if separator == _SPACES:  # csv cannot keep a unit with its heading, as in `t11 [degC]`
        return ([cell.strip('"') for cell in _WORD.findall(text)] for text in texts)
    if '"' not in "".join(texts):
        return csv.reader(texts, delimiter=separator)
    # Each text has a reader of its own, so that a stray quote cannot swallow the rows below it.
    return (next(csv.reader([text], delimiter=separator, skipinitialspace='"' in text)) for text in texts)


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=([^\w\r\n."])', text, re.IGNORECASE):
        return declared[1]
    if text.startswith("LabVIEW Measurement") and (declared := re.search(r"Separator([\t,;])", text)):
        return declared[1]
    lines = [line[:2000] for line in re.split("[\r\n]+", text, maxsplit=3000)[:3000] if line.strip()]
    # A footer without digits does not show the separator.
    lines = ([line for line in lines if re.search(r"\d", line)] or lines)[-30:]

    def values(separator: str) -> int:
        """Count the characters that this separator leaves inside numbers and timestamps."""
        rows = [cells for cells in split(lines, separator) if len(cells) > 1]
        return sum(len(cell.strip()) for cells in rows for cell in cells if is_number(cell) or kind_of(cell))

    scores = {separator: (values(separator), sum(separator in line for line in lines)) for separator in "\t;,|"}
    if any(
        scores[each][0] and sum(each in x and f",{each}" not in x for x in lines) > 0.8 * len(lines) for each in "\t;"
    ):
        del scores[","]  # it stands inside a timestamp or a number
    best = max(scores, key=lambda separator: scores[separator])
    if scores[best][1] < len(lines) and values(_SPACES) > 1.5 * scores[best][0]:
        return _SPACES
    return best
