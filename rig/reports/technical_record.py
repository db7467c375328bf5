"""Puts the laboratory's technical record together. It is in English, and has all the details of a test."""

from collections.abc import Sequence
from dataclasses import replace

from rig.config.details import plain
from rig.evaluation.report import figures, points, trend
from rig.record.points import Checkpoint
from rig.reports import decisions, history, steady_windows
from rig.reports.compose import Report
from rig.reports.customer import scope
from rig.reports.equipment import equipment
from rig.reports.page import Page, Part, remarks
from rig.reports.requirements import requirements
from rig.reports.tables import table_section, value_cell
from rig.verdict.blocks import Block, Cell, Chart, Paragraph, Section, Span, StripChart, Table
from rig.verdict.results import Point

_MOST_IN_FULL = 24  # more points than this get a row each, and a section only if they are the first or in doubt
_FIRST_IN_FULL = 6
_MOST_EVENTS = 150
_MOST_COLUMNS = 5
_TERMS = {
    "met, not met": "the value is within its limit, or beyond it, by the check's decision rule",
    "unresolved": "the measurement cannot tell whether the limit is met",
    "margin, credit": "the uncertainty that a check's rule allows for, and the most that it may give",
    "remark": "a check that is shown, and does not count towards the verdict",
    "job setting": "a limit that no standard gives: the job sets it, or else heatrig's default applies",
    "accuracy": "an instrument's limit of error. Every error within it is taken to be equally likely.",
}


def technical_record(report: Report) -> Page:
    results = report.results
    data = report.data
    run = data.run
    facts = [f"Data: {report.source}"]
    event_log = []
    if run:
        facts = [*history.facts(run, data.zone), *facts]
        if events := run.events():
            event_log = [Section("", history.event_table(run, events, data.zone, _MOST_EVENTS))]
    return Page(
        f"Technical record: {report.title}",
        report.subject,
        facts,
        results,
        data.simulated,
        report.troubles,
        [
            *remarks(results),
            requirements(results, report.details, report.descriptions),
            *results.lead,
            Section("Summary", [*points.value_table(results.summary), *points.check_table(results.checks)]),
            decisions.in_brief(results),
        ],
        particulars=report.particulars.rows(report.method, report.references),
        ending=[scope(report)],
        annexes=[
            Part("Details of the results", [*results.sections, *results.record, _budgets(report)]),
            Part("Points", _points(report)),
            Part("Equipment and method", _method(report)),
            Part("Course of the test", _course(report)),
            Part("Symbols", [_symbols(report)]),
            Part("Event log", event_log),
        ],
        source=f"data: {report.source}",
        lab=report.lab,
        drawn=report.drawn,
    )


def _in_full(every: list[Point]) -> list[Point]:
    if len(every) <= _MOST_IN_FULL:
        return every
    in_doubt = [point for point in every[_FIRST_IN_FULL:] if point.finding not in ("met", "measured")]
    return [*every[:_FIRST_IN_FULL], *in_doubt][:_MOST_IN_FULL]


def _budgets(report: Report) -> Section:
    """Returns the budget of each main result."""
    results = report.results
    values = {value.label or key: value for key, value in results.summary.items()}
    for point in _in_full(results.points):
        for key, value in point.values.items():
            if key in results.headline or not results.headline:
                values[f"Point {point.name}: {value.label or key}"] = replace(value, label="")
    return Section("Uncertainty budgets", points.budget_table(values))


def _steady_points(report: Report) -> list[Checkpoint]:
    steady = [each for each in report.data.checkpoints if each.state == "measured" and each.hold]
    if report.data.source == "own run" and report.procedure.needs_time_series:
        # Such a test may have waited until steady, and then measured a change. A format 1 run does not say.
        return [each for each in steady if each.hold and each.hold.window]
    return steady


def _points(report: Report) -> list[Section]:
    data = report.data
    if report.results.list_points:
        listed = report.results.points
    else:
        listed = []
    in_full = _in_full(listed)
    sections = {point.name: points.point_section(point, data) for point in in_full}
    steady = _steady_points(report)
    drawn = steady
    if len(steady) > _MOST_IN_FULL:
        drawn = [each for each in steady if each.name in sections] or steady[:_FIRST_IN_FULL]
    roles: list[str] = []
    if report.certificate:
        roles = report.certificate.roles
    for point in drawn:
        if charts := steady_windows.window_charts(point, data, roles):
            sections.setdefault(point.name, Section(f"Point {point.name}")).blocks += _by_serial(charts, report)
    overview: list[Block] = []
    if len(in_full) < len(listed):
        text = f"Of the {len(listed)} points, {len(in_full)} are shown in full. results.json has every value and check."
        overview += [Paragraph(text), _row_for_each(listed, report.results.headline)]
    if len(drawn) < len(steady):
        overview.append(Paragraph(f"The steady windows of {len(drawn)} points are drawn, of {len(steady)}."))
    return [Section("All points", overview), *sections.values()]


def _row_for_each(listed: list[Point], headline: list[str]) -> Table:
    labels = {key: value.label or key for point in listed for key, value in point.values.items()}
    keys = ([key for key in headline if key in labels] or list(labels))[:_MOST_COLUMNS]
    rows: list[list[str | Cell]] = []
    for point in listed:
        cells = [value_cell(point, key) for key in keys]
        rows.append([point.name, *cells, figures.finding(point)])
    return Table(["Point", *(labels[key] for key in keys), "Result"], rows)


def _by_serial(charts: Sequence[Chart | StripChart], report: Report) -> list[Block]:
    """Names a certificate's own sensors by their serial numbers, where a chart has the names of their channels."""
    if report.certificate is None:
        return list(charts)
    serials: dict[str, str] = {}
    for role in report.certificate.tested:
        if (channel := report.channels.get(role)) and channel.serial:
            serials |= {role: channel.serial, channel.name: channel.serial}

    def renamed(label: str) -> str:
        name, space, rest = label.partition(" ")
        return serials.get(name, name) + space + rest

    blocks: list[Block] = []
    for chart in charts:
        if isinstance(chart, Chart):
            blocks.append(replace(chart, lines=[replace(each, label=renamed(each.label)) for each in chart.lines]))
        else:
            blocks.append(replace(chart, strips=[replace(each, label=renamed(each.label)) for each in chart.strips]))
    return blocks


def _method(report: Report) -> list[Section]:
    settings = [[key, plain(entry)] for key, entry in report.data.job.tables.parameters.items()]
    return [
        equipment(report.data.run, report.equipment_channels, report.details),
        decisions.of_each_check(report.results),
        table_section("Settings of the test", Table([], settings)),
    ]


def _course(report: Report) -> list[Section]:
    run = report.data.run
    zone = report.data.zone
    if run is None:
        return []
    sections = [_replaced(report), _trend(report)]
    if run.gaps_so_far():
        sections.append(history.gap_section(run, zone))
    if notes := [event for event in run.events() if event.kind == "note"]:
        sections.append(Section("Notes", history.event_table(run, notes, zone)))
    return sections


def _replaced(report: Report) -> Section:
    def when(t: float | None) -> str:
        if t is None:
            return "not measured"
        return figures.local(report.data.utc(t), report.data.zone, "%Y-%m-%d %H:%M")

    rows: list[list[str | Cell]] = []
    for attempt in report.results.earlier_attempts:
        old = attempt.replaced
        result: str | Cell = "none"
        if attempt.point:
            result = figures.finding(attempt.point)
        by = old.by or "not stated"
        rows.append([old.checkpoint.name, when(old.checkpoint.start), result, when(old.t), by, old.reason])
    table = Table(["Point", "Measured from", "Result", "Replaced", "By", "Reason"], rows)
    return table_section("Replaced measurements", table)


def _trend(report: Report) -> Section:
    run = report.data.run
    assert run
    # A procedure's own ratio, such as a heat balance, is wild between points, and its chart would show only that.
    names = [each.name for each in report.channels.values() if not (each.aliases and each.unit.base == "1")]
    found = trend.trends(run, names)
    spans = [
        Span(point.start, point.end, point.name, "good")
        for point in report.results.points
        if point.start is not None and point.end is not None
    ]
    blocks: list[Block] = []
    if spans and found:
        blocks.append(Paragraph("The shaded stretches are those that were measured."))
    blocks += _by_serial(trend.charts(run, found.values(), spans, report.data.zone)[: trend.MOST_CHARTS], report)
    return Section("Trend", blocks)


def _symbols(report: Report) -> Section:
    roles = report.procedure.roles()
    symbols = {role: roles[role].description for role in report.channels if role in roles}
    symbols |= {role: each.description for role, each in report.channels.items() if each.aliases and each.description}
    symbols |= report.results.symbols | _TERMS
    if _steady_points(report):
        symbols |= steady_windows.TERMS
    return Section("", [Table(["Symbol or term", "Meaning"], list(symbols.items()))])
