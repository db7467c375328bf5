"""Defines a document, and writes it as one self-contained HTML file. `pdf` sets the same content in print."""

import base64
import functools
import hashlib
import pickle
import string
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2

from rig.config.attachments import as_photo, is_data_sheet
from rig.config.lab import Lab
from rig.ground.phrases import ENGLISH, Language, join, phrase
from rig.ground.text import printable, slug
from rig.record.message import Text, for_customer
from rig.reports import charts
from rig.verdict.blocks import Block, Cell, Chart, Paragraph, Picture, Section, Table
from rig.verdict.results import Results

VERDICTS = {
    "pass": phrase("PASS"),
    "fail": phrase("FAIL"),
    "invalid": phrase("INVALID"),
    "incomplete": phrase("INCOMPLETE"),
}
_LONG_CELL = 30  # characters; a phone shows a table with such a cell as a list
_SIMULATED = phrase("SIMULATED: no real specimen was measured, and this certifies nothing")
_NO_VERDICT = phrase("There is no verdict: nothing here is judged against a limit.")


@dataclass(frozen=True)
class Imprint:
    """The number, date and names that an issued document carries."""

    number: str  # with its revision
    date: str
    tested_by: str
    authorised_by: str
    fingerprint: str
    replaces: str = ""
    changes: Sequence[str] = ()


@dataclass(frozen=True)
class Part:
    """The sections of one annex."""

    title: str
    sections: Sequence[Section]


@dataclass(frozen=True)
class Attached:
    """A photo or a data sheet."""

    caption: str
    content: bytes


@dataclass(frozen=True)
class Page:
    """With a `language`, this is a customer's document. Without one it is in English, and its messages are whole."""

    title: str
    subject: str
    facts: Sequence[str]
    results: Results
    simulated: bool
    troubles: Sequence[Text]
    sections: Sequence[Section]
    particulars: Sequence[tuple[str, str]] = ()  # what was tested, above the verdict
    attached: Sequence[Attached] = ()
    ending: Sequence[Section] = ()  # after the photos
    annexes: Sequence[Part] = ()
    source: str = ""  # the run or file, which each chart names
    lab: Lab | None = None
    imprint: Imprint | None = None
    language: Language | None = None
    most_pages: int | None = None  # the print is made a little smaller if that keeps it within these
    drawn: dict[bytes, bytes] = field(default_factory=dict, compare=False)  # charts, which pages may share

    def say(self, text: Text) -> str:
        if self.language:
            return self.language.say(for_customer(text))
        return str(text)

    def content(self, *, with_pictures: bool = True) -> dict[str, Any]:
        """Returns all that the templates show, in the reader's language. Pictures and data sheets are bytes."""
        say = self.say
        results = self.results
        statement = results.statement
        if not statement and results.verdict == "none":
            statement = _NO_VERDICT
        annexes = [each for each in self.annexes if any(section.blocks for section in each.sections)]
        # The report of a test has particulars, and puts its own deviations and warnings in their place.
        if self.particulars:
            first = []
        else:
            first = remarks(results)
        sections = self._sections([*first, *self.sections], with_pictures)
        sections += self._attached(with_pictures)
        sections += self._sections(self.ending, with_pictures)
        return {
            "language": (self.language or ENGLISH).code,
            "is_for_customer": self.language is not None,
            "title": say(self.title),
            "subject": say(self.subject),
            "facts": " · ".join(map(say, self.facts)),
            "particulars": [[say(name), say(text)] for name, text in self.particulars],
            "verdict": results.verdict,
            "verdict_word": say(VERDICTS.get(results.verdict, "")),
            "statement": say(statement),
            "troubles": list(dict.fromkeys(filter(None, map(say, self.troubles)))),
            "simulated": say(_SIMULATED) if self.simulated else "",
            "lab": self._lab(),
            **self._imprint(),
            "page_number": say(phrase("Page {page} of {pages}", page="<1>", pages="<2>")),
            "end": say(phrase("End of the document. Written by heatrig {version}.", version=version("heatrig"))),
            "sections": sections,
            "annexes": [
                {"title": f"Annex {letter}: {each.title}", "sections": self._sections(each.sections, with_pictures)}
                for letter, each in zip(string.ascii_uppercase, annexes, strict=False)
            ],
        }

    def _lab(self) -> dict[str, Any] | None:
        if not (self.lab and self.lab.file):
            return None
        tables = self.lab.tables
        logo = self.lab.logo and {"kind": self.lab.logo.kind, "content": self.lab.logo.content}
        return {"name": tables.name, "lines": [text for text in (tables.address, tables.contact) if text], "logo": logo}

    def _imprint(self) -> dict[str, Any]:
        imprint = self.imprint
        say = self.say
        if imprint is None:
            status = [say(phrase("Status")), say(phrase("A draft. Nobody has authorised it."))]
            return {"is_issued": False, "number": say(phrase("DRAFT, not issued")), "sign_off": [status], "changes": []}
        rows = {
            phrase("Issued"): imprint.date,
            phrase("Tested by"): imprint.tested_by,
            phrase("Authorised by"): imprint.authorised_by,
            phrase("Data fingerprint"): imprint.fingerprint,
        }
        changes: list[str] = []
        if imprint.replaces:
            replaces = phrase("This revision replaces {earlier}. What changed:", earlier=imprint.replaces)
            changes = [replaces, *imprint.changes]
        return {
            "is_issued": True,
            "number": say(phrase("No. {number}", number=imprint.number)),
            "sign_off": [[say(name), say(text)] for name, text in rows.items()],
            "changes": [say(each) for each in changes],
        }

    def _sections(self, sections: Sequence[Section], with_pictures: bool) -> list[dict[str, Any]]:
        """Leaves out what this reader does not get, and the sections that are then empty."""
        shown = []
        for section in sections:
            if blocks := [made for block in section.blocks if (made := self._block(block, with_pictures))]:
                shown.append({"title": self.say(section.title), "blocks": blocks})
        return shown

    def _block(self, block: Block, with_pictures: bool) -> dict[str, Any] | None:
        say = self.say
        if isinstance(block, Paragraph):
            text = say(block.text)
            if text:
                return {"kind": "paragraph", "text": text, "tone": block.tone}
            return None
        if isinstance(block, Table):
            if block.record_only and self.language:
                return None
            return self._table(block)
        chart = charts.relabelled(block, say)
        title = chart.title
        if not title and isinstance(chart, Chart):
            title = ", ".join(line.label for line in chart.lines if line.label)
        caption = join(" · ", [title, self.source])
        if with_pictures:
            picture = self._svg(chart)
        else:
            picture = b""
        return {"kind": "chart", "caption": str(caption), "labels": charts.labels_of(chart), "content": picture}

    def _table(self, table: Table) -> dict[str, Any]:
        count = max([1, len(table.headings), *map(len, table.rows)])
        rows = []
        for row in table.rows:
            cells = [cell if isinstance(cell, Cell) else Cell(cell) for cell in (*row, *[""] * (count - len(row)))]
            rows.append([[self.say(cell.text), cell.tone] for cell in cells])
        if table.headings:
            headings = [*table.headings, *[""] * (count - len(table.headings))]
        else:
            headings = []
        return {
            "kind": "table",
            "title": self.say(table.title),
            "headings": [self.say(each) for each in headings],
            "count": count,
            "cards": bool(headings) and any(len(text) > _LONG_CELL for row in rows for text, _ in row),
            "rows": rows,
        }

    def _svg(self, chart: Picture) -> bytes:
        """Draws a chart once for all the documents and forms in which it is the same."""
        language = self.language or ENGLISH
        date_form = language.say(phrase("{year}-{month}-{day}", year="%Y", month="%m", day="%d"))
        notation = charts.Notation(language.decimal_sign, date_form)
        key = hashlib.sha256(pickle.dumps((chart, notation))).digest()
        if key not in self.drawn:
            self.drawn[key] = charts.svg(chart, notation)
        return self.drawn[key]

    def _attached(self, with_pictures: bool) -> list[dict[str, Any]]:
        photos = []
        sheets = []
        for number, each in enumerate(self.attached, 1):
            if is_data_sheet(each.content):
                name = f"{number}-{slug(each.caption)}.pdf"
                text = self.say(phrase("{caption}: attached as the file {file}", caption=each.caption, file=name))
                sheets.append({"kind": "data sheet", "text": text, "name": name, "content": each.content})
            else:
                photos.append({"caption": each.caption, "content": _photo(each.content) if with_pictures else b""})
        blocks: list[dict[str, Any]] = []
        if photos:
            blocks.append({"kind": "photos", "photos": photos})
        blocks += sheets
        if blocks:
            return [{"title": self.say(phrase("Photos and data sheets")), "blocks": blocks}]
        return []

    def html(self) -> str:
        return _template().render(page=self.content())


def remarks(results: Results) -> list[Section]:
    """Returns the deviations and the warnings, whole, for a page that is not a customer's."""
    lists = {"Deviations from the method": results.deviations, "Warnings": results.warnings}
    return [Section(title, [Paragraph(f"• {text}") for text in texts]) for title, texts in lists.items()]


_photo = functools.lru_cache(maxsize=16)(as_photo)


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=_printable
    )
    environment.filters["uri"] = _data_uri
    return environment.from_string(files("rig.reports").joinpath("page.html").read_text("utf-8"))


def _printable(value: object) -> object:
    if isinstance(value, str) and not hasattr(value, "__html__"):
        return printable(value)
    return value


def _data_uri(content: bytes, kind: str) -> str:
    """Returns a file as an address. A picture is shown by <img>, so that no script in it can run."""
    media = {"svg": "image/svg+xml", "pdf": "application/pdf"}.get(kind, f"image/{kind}")
    return f"data:{media};base64,{base64.b64encode(content).decode()}"
