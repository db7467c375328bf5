"""A report as a whole, and its form as one self-contained HTML file. `pdf` sets the same page in print."""

import base64
import string
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from importlib.resources import files

import jinja2

from rig.config.lab import Lab
from rig.ground.text import printable
from rig.record.message import Message, Text, for_customer, holds_advice
from rig.reports import charts
from rig.verdict.blocks import Block, Cell, Chart, Paragraph, Picture, Section, Table
from rig.verdict.results import Results

SIMULATED = "SIMULATED: no real specimen was measured, and this certifies nothing"
# of each kind, before the annexes
_MOST_REMARKS = 8
_MOST_LETTERS = 1000


@dataclass(frozen=True)
class Imprint:
    """What makes a report an issued one."""

    number: str  # with its revision
    date: str
    tested_by: str
    authorised_by: str
    fingerprint: str
    replaces: str = ""
    changes: Sequence[str] = ()


@dataclass(frozen=True)
class Part:
    """What is printed under one title: an annex, or the pages before them, which have none."""

    title: str
    sections: Sequence[Section]


@dataclass(frozen=True)
class Page:
    title: str
    subject: str
    facts: Sequence[str]
    results: Results
    simulated: bool
    troubles: Sequence[Text]
    sections: Sequence[Section]
    # Only in the report of a test:
    opening: Sequence[Section] = ()  # before the deviations and warnings, which `sections` follow
    annexes: Sequence[Part] = ()
    internal: Sequence[Section] = ()  # for the operator, and so not in the PDF
    source: str = ""  # the run or file, which each chart names; else it names the subject
    lab: Lab | None = None
    imprint: Imprint | None = None
    _drawn: dict[int, tuple[Picture, bytes]] = field(default_factory=dict, compare=False)

    @property
    def software(self) -> str:
        return f"heatrig {version('heatrig')}"

    @property
    def statement(self) -> Text:
        if self.results.verdict == "none" and not self.results.statement:
            return "There is no verdict: nothing here is judged against a limit."
        return self.results.statement

    def parts(self) -> list[Part]:
        """All that follows the verdict, as the customer reads it."""
        remarks = {"Deviations from the method": self.results.deviations, "Warnings": self.results.warnings}
        front = list(self.opening)
        annexes = list(self.annexes)
        overflow = []
        for title, texts in remarks.items():
            facts = [fact for text in texts if (fact := for_customer(text))]
            shown = _first_few(facts) if self.annexes else facts
            if len(shown) < len(facts):
                overflow.append(Section(title, [Paragraph(f"• {fact}") for fact in facts]))
                shown.append(f"Annex A lists all {len(facts)}.")
            front.append(Section(title, [Paragraph(f"• {fact}") for fact in shown]))
        if overflow:
            annexes.insert(0, Part("Deviations and warnings", overflow))
        filled = [(each.title, sections) for each in annexes if (sections := _for_customer(each.sections))]
        lettered = [
            Part(f"Annex {letter}: {title}", sections)
            for letter, (title, sections) in zip(string.ascii_uppercase, filled, strict=False)
        ]
        return [Part("", _for_customer([*front, *self.sections])), *lettered]

    def advice(self) -> list[str]:
        """Whole, each text of which `parts` leaves something out."""
        results = self.results
        texts = [results.statement, *self.troubles, *results.deviations, *results.warnings]
        sections = [*self.opening, *self.sections, *(each for annex in self.annexes for each in annex.sections)]
        for block in (block for section in sections for block in section.blocks):
            if isinstance(block, Paragraph):
                texts.append(block.text)
            elif isinstance(block, Table):
                texts += [_cell(cell).text for row in block.rows for cell in row]
        return list(dict.fromkeys(str(text) for text in texts if holds_advice(text)))

    def caption(self, chart: Picture) -> str:
        title = chart.title
        if not title and isinstance(chart, Chart):
            title = ", ".join(line.label for line in chart.lines if line.label)
        return " · ".join(text for text in (title, self.source or self.subject) if text)

    def svg(self, chart: Picture) -> bytes:
        """Drawn once, for HTML and PDF alike."""
        if id(chart) not in self._drawn:
            self._drawn[id(chart)] = chart, charts.svg(chart)
        return self._drawn[id(chart)][1]

    def html(self) -> str:
        environment = jinja2.Environment(
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            finalize=_printable,
        )
        environment.filters |= {"kind": lambda block: type(block).__name__, "cell": _cell, "uri": _data_uri}
        environment.filters["for_customer"] = for_customer
        template = environment.from_string(files("rig.reports").joinpath("page.html").read_text("utf-8"))
        return template.render(page=self, results=self.results, simulated=SIMULATED)


def _printable(value: object) -> object:
    if isinstance(value, str | Message) and not hasattr(value, "__html__"):
        return printable(str(value))
    return value


def _data_uri(content: bytes, kind: str) -> str:
    """Inside an <img>, nothing in a picture can run."""
    return f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{base64.b64encode(content).decode()}"


def _cell(cell: Text | Cell) -> Cell:
    return cell if isinstance(cell, Cell) else Cell(cell)


def _first_few(texts: Sequence[str]) -> list[str]:
    shown = list(texts[:_MOST_REMARKS])
    while sum(map(len, shown)) > _MOST_LETTERS:
        shown.pop()
    return shown


def _for_customer(sections: Sequence[Section]) -> list[Section]:
    """Without advice, and without the sections that are then empty."""
    kept = []
    for section in sections:
        blocks: list[Block] = []
        for block in section.blocks:
            if isinstance(block, Table):
                cells = [[_cell(cell) for cell in row] for row in block.rows]
                blocks.append(replace(block, rows=[[Cell(for_customer(c.text), c.tone) for c in row] for row in cells]))
            elif not isinstance(block, Paragraph):
                blocks.append(block)
            elif fact := for_customer(block.text):
                blocks.append(Paragraph(fact, block.tone))
        if blocks:
            kept.append(Section(section.title, blocks))
    return kept
