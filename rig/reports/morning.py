"""Puts the morning summary of a recording together."""

from collections.abc import Mapping, Sequence

from rig.calibration import runs as calibration
from rig.evaluation.report import trend, usage
from rig.ground.units import duration_text
from rig.record.events import Event
from rig.record.message import Text, Wording
from rig.reports import history
from rig.reports.days import FULL_COVERAGE, days_section, totals_section
from rig.reports.equipment import equipment
from rig.reports.page import Page
from rig.storage.days import coverage, date_at, days_of
from rig.storage.reader import RunFile
from rig.storage.totals import Used, used_in_all
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Table
from rig.verdict.results import Results, Value

_NOT_DRAWN = Wording("recording.not-drawn", "The remaining channels are not drawn.", "`rig export` has them all.")


def morning_summary(run: RunFile) -> Page:
    zone = run.zone
    first, last = run.extent()
    found = trend.trends(run, run.channels)
    events = run.events()
    from_means = run.derived_from_means()
    shares = {name: coverage(run, name, each.readings, first, last, from_means) for name, each in found.items()}
    used = used_in_all(run)
    if date_at(run, first) != date_at(run, last):
        days = days_of(run, run.channels)
    else:
        days = []
    alarms = [event for event in events if event.level == "alarm" or event.kind in ("alarm", "interlock")]
    notes = [event for event in events if event.kind == "note"]

    counts = {"gap": len(run.gaps_so_far()), "alarm": sum(each.level == "alarm" for each in alarms), "note": len(notes)}
    tally = ", ".join(_counted(count, word) for word, count in counts.items())
    share = usage.percent(sum(shares.values()) / max(1, len(shares)))
    results = Results(summary=_summary(run, found, shares, used))
    results.statement = f"{duration_text(last - first)} recorded, with {share} of the readings due; {tally}."
    results.headline = [f"{name}.used" for name in used]
    results.headline += [f"{name}.uncovered" for name, each in used.items() if each.uncovered]
    results.warnings = calibration.of_recording(run, {name: each.extremes for name, each in found.items()})
    results.warnings += run.cautions()
    sections = [
        totals_section(run, used),
        Section("Coverage", [_coverage_table(found, shares, used)]),
        days_section(run, days),
        history.gap_section(run, zone),
        Section("Alarms", history.event_table(run, alarms, zone)),
        Section("Notes", history.event_table(run, notes, zone)),
        Section("Trends", _trends(run, found)),
        equipment(run, run.channels),
        Section("Event log", _event_log(run, events, [*alarms, *notes])),
    ]
    facts = history.facts(run, zone)
    return Page("Recording", run.state.name, facts, results, run.state.simulated, history.troubles(run), sections)


def _counted(count: int, word: str) -> str:
    if count == 1:
        return f"1 {word}"
    return f"{count or 'no'} {word}s"


def _event_log(run: RunFile, events: Sequence[Event], listed: Sequence[Event]) -> list[Block]:
    """Returns the table of events. If there are too many, it leaves out those that are `listed` elsewhere."""
    if len(events) <= history.MOST_ROWS or not listed:
        return history.event_table(run, events, run.zone)
    shown = set(map(id, listed))
    others = [event for event in events if id(event) not in shown]
    return [Paragraph("The alarms and the notes are listed above."), *history.event_table(run, others, run.zone)]


def _summary(
    run: RunFile, found: Mapping[str, trend.Trend], shares: Mapping[str, float], used: Mapping[str, Used]
) -> dict[str, Value]:
    """Returns the figures for results.json. A counter's mean and extremes are those of the meter's own readings."""
    summary = {}
    for name, each in found.items():
        unit = each.channel.unit
        summary[f"{name}.coverage"] = Value(shares[name], "1")
        if run.tally(name) != "total":
            for key, value in zip(("mean", "minimum", "maximum"), (each.mean, *each.extremes), strict=True):
                summary[f"{name}.{key}"] = Value(value, unit.base, shown_in=unit.text)
        if name in used:
            step = unit.difference
            summary[f"{name}.used"] = Value(used[name].amount, step.base, shown_in=step.text)
            summary[f"{name}.uncovered"] = Value(used[name].uncovered, "s")
        if run.tally(name) == "counter":
            summary[f"{name}.resets"] = Value(used[name].resets, "1")
            summary[f"{name}.wraps"] = Value(used[name].wraps, "1")
    return summary


def _coverage_table(found: Mapping[str, trend.Trend], shares: Mapping[str, float], used: Mapping[str, Used]) -> Table:
    rows: list[list[str | Cell]] = []
    for name, each in found.items():
        cell = Cell(usage.percent(shares[name]))
        if not shares[name]:
            cell = Cell(cell.text, "bad")
        elif shares[name] < FULL_COVERAGE:
            cell = Cell(cell.text, "doubt")
        low, high = each.extremes
        if name in used:
            levels = ["", "", ""]
        else:
            levels = usage.alike(each.channel.unit, [low, each.mean, high])
        rows.append([name, cell, f"{each.readings:.0f}", *levels])
    return Table(["Channel", "Coverage", "Readings", "Lowest", "Mean", "Highest"], rows)


def _trends(run: RunFile, found: Mapping[str, trend.Trend]) -> list[Block]:
    gaps = run.gaps_so_far()
    charts = trend.charts(run, found.values(), (), run.zone, gaps)
    legend: list[Text] = ["A line is the mean, and the band around it the lowest and highest reading."]
    if gaps:
        legend[0] = f"{legend[0]} A gap is shaded behind the channels that it interrupts."
    if len(charts) > trend.MOST_CHARTS:
        legend.append(_NOT_DRAWN())
    return [*map(Paragraph, legend), *charts[: trend.MOST_CHARTS]]
