"""Puts the customer's document together: what was tested, the result, and all that bears on the verdict."""

import re
from collections.abc import Iterable, Sequence

from rig.config.lab import ITEM_ONLY, REPRODUCTION
from rig.evaluation.report import figures, points
from rig.ground.phrases import Language, join, phrase, plural
from rig.record.message import Text, for_customer
from rig.record.points import FOUND_INVALID
from rig.reports import decisions, requirements
from rig.reports.compose import Report
from rig.reports.equipment import equipment_for_customer
from rig.reports.page import Page
from rig.reports.tables import table_section, value_cell
from rig.verdict.blocks import Block, Cell, Chart, Paragraph, Section, Table
from rig.verdict.results import EarlierAttempt, Results

_PAGES_OF_A_REPORT = 6
_PAGES_OF_A_CERTIFICATE = 2
_VALUES_A_TABLE = 4
_MOST_POINTS = 200
_MOST_REMARKS = 30


def customer_page(report: Report, language: Language) -> Page:
    results = report.results
    run = report.data.run
    unchecked = requirements.unchecked(results)
    answer = [requirements.requirements(results, report.details, report.descriptions), *main_results(results)]
    equipment = equipment_for_customer(run, report.equipment_channels, report.details, report.described_elsewhere)
    sections = [
        *answer,
        Section(phrase("What could not be checked"), _bullets(join(". ", pair[::-1]) for pair in unchecked.items())),
        Section(phrase("Deviations from the method"), _bullets(results.deviations)),
        Section(phrase("Remarks"), _bullets(results.warnings, said=unchecked)),
        _replaced(results),
        *results.sections,
        decisions.in_brief(results),
        equipment,
        _symbols(report, [*answer, *results.sections, equipment]),
    ]
    return Page(
        report.title,
        report.subject,
        [],
        results,
        report.data.simulated,
        report.troubles,
        sections,
        particulars=report.particulars.rows(report.method, report.references),
        attached=report.attached,
        ending=[scope(report)],
        lab=report.lab,
        language=language,
        most_pages=_PAGES_OF_A_CERTIFICATE if report.certificate else _PAGES_OF_A_REPORT,
        drawn=report.drawn,
    )


def main_results(results: Results) -> list[Section]:
    """Returns the procedure's main results, or the usual tables if the procedure has chosen none."""
    sections = list(results.lead) or [Section(phrase("Summary"), points.value_table(results.summary))]
    if results.list_points and not (results.requirements or results.record):
        sections.append(Section(phrase("Points"), point_tables(results)))
    return sections


def point_tables(results: Results) -> list[Block]:
    """Returns a row for each point, with its main values and its outcome."""
    shown = results.points[:_MOST_POINTS]
    labels = {key: value.label or key for point in shown for key, value in point.values.items()}
    keys = [key for key in results.headline if key in labels] or list(labels)
    blocks: list[Block] = []
    for start in range(0, len(keys), _VALUES_A_TABLE):
        some = keys[start : start + _VALUES_A_TABLE]
        headings = [phrase("Point"), *(labels[key] for key in some)]
        rows: list[list[Text | Cell]] = [[point.name, *(value_cell(point, key) for key in some)] for point in shown]
        if start == 0 and any(point.checks for point in shown):
            headings.append(phrase("Result"))
            rows = [[*row, figures.finding(point)] for row, point in zip(rows, shown, strict=True)]
        blocks.append(Table(headings, rows))
    if left_out := len(results.points) - len(shown):
        blocks.append(Paragraph(phrase("Further points, which the technical record lists: {count}.", count=left_out)))
    return blocks


def _bullets(texts: Iterable[Text], said: Iterable[str] = ()) -> list[Block]:
    facts = [fact for fact in dict.fromkeys(map(for_customer, texts)) if fact and fact not in said]
    blocks: list[Block] = [Paragraph(join(" ", ["•", fact])) for fact in facts[:_MOST_REMARKS]]
    if len(facts) > _MOST_REMARKS:
        left_out = len(facts) - _MOST_REMARKS
        blocks.append(Paragraph(phrase("Further remarks, which the technical record lists: {count}.", count=left_out)))
    return blocks


def _replaced(results: Results) -> Section:
    title = phrase("Replaced measurements")
    rows = [[each.replaced.checkpoint.name, _finding(each), _reason(each)] for each in results.earlier_attempts]
    if not rows:
        return Section(title)
    introduction = plural(
        "One measurement was replaced by a later one, and is not used.",
        "{count} measurements were replaced by later ones, and are not used.",
        len(rows),
    )
    table = Table([phrase("Point"), phrase("Its result"), phrase("Reason")], rows)
    return Section(title, [Paragraph(introduction), table])


def _finding(attempt: EarlierAttempt) -> Text | Cell:
    if attempt.point is None:
        return phrase("no result")
    return figures.finding(attempt.point)


def _reason(attempt: EarlierAttempt) -> str:
    """Returns a person's reason as it was typed, and the run's own reason as a phrase."""
    if not attempt.replaced.reason.startswith(FOUND_INVALID):
        return attempt.replaced.reason
    if attempt.point:
        checks = attempt.point.checks
    else:
        checks = {}
    failed = [each.label or key for key, each in checks.items() if each.of == "measurement" and each.passed is False]
    return join(": ", [phrase("The measurement was not valid"), join("; ", failed)])


def _symbols(report: Report, sections: Sequence[Section]) -> Section:
    """Explains those of the procedure's symbols that the customer's document uses."""
    words = " ".join(text for section in sections for block in section.blocks for text in _texts_of(block))
    roles = report.procedure.roles()
    symbols = {role: roles[role].description for role in report.channels if role in roles}
    symbols = {role: text for role, text in symbols.items() if report.translates(text)} | report.results.symbols

    def is_used(entry: str) -> bool:
        names = [name for name in entry.split(", ") if name != "±"]
        return any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", words) for name in names)

    rows = [[f"{entry}:", meaning] for entry, meaning in symbols.items() if meaning and is_used(entry)]
    return table_section(phrase("Symbols"), Table([], rows))


def _texts_of(block: Block) -> list[str]:
    if isinstance(block, Paragraph):
        return [for_customer(block.text)]
    if isinstance(block, Table):
        cells = [for_customer(cell.text if isinstance(cell, Cell) else cell) for row in block.rows for cell in row]
        if block.record_only:
            return []
        return [block.title, *block.headings, *cells]
    if isinstance(block, Chart):
        return [block.title, block.x_label, block.y_label, *(line.label for line in block.lines)]
    return [block.title]


def scope(report: Report) -> Section:
    results = report.results
    texts: list[Text] = []
    if not any(map(for_customer, results.deviations)):
        texts.append(phrase("No deviation from the method is recorded."))
    if lacks := report.lacks():
        texts.append(phrase("Not stated in this report: {things}.", things=join("; ", (each.what for each in lacks))))
    wording = report.lab.tables.wording
    item_only = _translatable(wording.item_only, ITEM_ONLY)
    reproduction = _translatable(wording.reproduction, REPRODUCTION)
    on_request = phrase("The laboratory keeps a technical record of the test, and sends it on request.")
    texts += [join(" ", [item_only, reproduction, on_request]), *wording.more, results.closing]
    return Section(phrase("Scope"), [Paragraph(text) for text in texts])


def _translatable(written: str, usual: str) -> str:
    """Returns the usual sentence, which can be translated, if the lab file still has it unchanged."""
    if written == usual:
        return usual
    return written
