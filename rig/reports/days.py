"""Describes each day of a recording, and what was used according to its totals and counters."""

from collections.abc import Mapping, Sequence

from rig.evaluation.report import usage
from rig.ground.units import duration_text
from rig.record.message import Wording
from rig.reports.tables import table_section
from rig.storage.days import Day
from rig.storage.reader import RunFile
from rig.storage.totals import Used
from rig.verdict.blocks import Block, Cell, Chart, Line, Paragraph, Section, Table

FULL_COVERAGE = 0.99
_COLUMNS = 3  # of channels in one table, which suits A4
_MOST_ROWS = 1500
_MOST_CHARTS = 6
_MOST_DATES = 14  # under a chart
_LEFT_OUT = Wording("days.left-out", "The remaining channels are not listed.", "`rig export` to a workbook has them.")


def totals_section(run: RunFile, used: Mapping[str, Used]) -> Section:
    rows: list[list[str | Cell]] = []
    for name, each in used.items():
        remarks = _cell_about(each, usage.remarks(each))
        rows.append([name, usage.amount(each, run.channels[name].unit), remarks])
    return table_section("Totals", Table(["Channel", "Used", "Remarks"], rows))


def _cell_about(used: Used, text: str) -> Cell:
    if used.uncovered:
        return Cell(text, "doubt")
    return Cell(text)


def _with_remark(text: str, remark: str) -> str:
    if remark:
        return f"{text} ({remark})"
    return text


def days_section(run: RunFile, days: Sequence[Day]) -> Section:
    """Returns the figures of each day. It is empty for a run within one day, whose other tables say the same."""
    if len(days) < 2:
        return Section("Days")
    tallies = list(days[0].used)
    tables = [_table(run, days, names, "Used") for names in _groups(tallies)]
    tables += [_table(run, days, names, "Lowest / mean / highest") for names in _groups(list(days[0].levels))]
    most = max(1, _MOST_ROWS // len(days))
    blocks: list[Block] = [Paragraph(f"A day lasts from midnight to midnight, {run.zone} time.")]
    blocks += tables[:most]
    if len(tables) > most:
        blocks.append(Paragraph(_LEFT_OUT()))
    blocks += [_chart(run, days, name) for name in tallies[:_MOST_CHARTS]]
    return Section("Days", blocks)


def _groups(names: list[str]) -> list[list[str]]:
    return [names[at : at + _COLUMNS] for at in range(0, len(names), _COLUMNS)]


def _table(run: RunFile, days: Sequence[Day], names: Sequence[str], title: str) -> Table:
    headings = [_with_remark(name, run.channels[name].unit.symbol) for name in names]
    rows: list[list[str | Cell]] = []
    columns = [_column(run, days, name) for name in names]
    for day, *cells in zip(days, *columns, strict=True):
        rows.append([day.date.isoformat(), _hours(day.length), *cells])
    return Table(["Day", "Length", *headings], rows, title)


def _column(run: RunFile, days: Sequence[Day], name: str) -> list[Cell]:
    if name in days[0].used:
        return _used(run, days, name)
    return _levels(run, days, name)


def _hours(length: float) -> str:
    hours, minutes = divmod(round(length / 60), 60)
    if hours < 24:
        return duration_text(length)
    if minutes:
        return f"{hours} h {minutes} min"
    return f"{hours} h"


def _used(run: RunFile, days: Sequence[Day], name: str) -> list[Cell]:
    used = [day.used[name] for day in days]
    amounts = usage.alike(run.channels[name].unit.difference, [each.amount for each in used], with_unit=False)
    cells = []
    for each, amount in zip(used, amounts, strict=True):
        cells.append(_cell_about(each, _with_remark(amount, usage.remarks(each))))
    return cells


def _levels(run: RunFile, days: Sequence[Day], name: str) -> list[Cell]:
    cells = []
    for level in (day.levels[name] for day in days):
        text = " / ".join(usage.alike(run.channels[name].unit, [level.low, level.mean, level.high], with_unit=False))
        if not level.coverage:
            cells.append(Cell("no readings", "bad"))
        elif level.coverage < FULL_COVERAGE:
            cells.append(Cell(f"{text} ({usage.percent(level.coverage)} read)", "doubt"))
        else:
            cells.append(Cell(text))
    return cells


def _chart(run: RunFile, days: Sequence[Day], name: str) -> Chart:
    unit = run.channels[name].unit.difference
    amounts = [unit.from_base(day.used[name].amount) for day in days]
    step = -(-len(days) // _MOST_DATES)
    dates = ["" if number % step else f"{day.date:%m-%d}" for number, day in enumerate(days)]
    bars = Line(name, list(range(len(days))), amounts, "bars")
    return Chart(f"{name}: used each day", "Day", unit.symbol, [bars], categories=dates)
