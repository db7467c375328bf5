"""Puts the report of a test together, or one of its certificates: first the answer, then the annexes."""

from dataclasses import dataclass, replace
from functools import cached_property

from rig.channels.channel import Channel
from rig.config.details import Details, plain
from rig.config.lab import Lab
from rig.evaluation.data import Data
from rig.evaluation.report import figures, points, trend
from rig.ground.text import slug
from rig.method.procedure import Procedure
from rig.record.message import for_customer
from rig.record.points import Checkpoint
from rig.reports import decisions, history, opening, steady_windows
from rig.reports.equipment import calibration_status, equipment
from rig.reports.page import Page, Part
from rig.reports.particulars import Lack, Particulars, lacks_of_lab
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Span, Table
from rig.verdict.results import Certificate, Results

_MOST_WINDOWS = 40


@dataclass(frozen=True)
class Report:
    procedure: Procedure
    results: Results
    data: Data
    source: str  # the name of the run, or of the files
    details: Details
    lab: Lab
    certificate: Certificate | None = None  # if this is one; `results` are then its own

    def certificates(self) -> dict[str, "Report"]:
        """By the names of their files, without the ending."""
        found: dict[str, Report] = {}
        for each in self.results.certificates:
            stem = f"certificate-{slug(each.name)}"
            # Names may differ only in letter case, or in signs that no file name can have.
            while stem.casefold() in map(str.casefold, found):
                stem += "_"
            found[stem] = replace(self, results=each.results, certificate=each)
        return found

    @cached_property
    def particulars(self) -> Particulars:
        item = self.certificate.item if self.certificate else None
        return Particulars(self.details, item, self.results, self.data, self.source)

    def lacks(self) -> list[Lack]:
        found = [*lacks_of_lab(self.lab), *self.particulars.lacks()]
        if not decisions.states_uncertainty(self.results):
            remedy = "this procedure states none for these data"
            if any(each.accuracy is None and each.kind != "derived" for each in self._channels.values()):
                remedy = "give the sensors' accuracies under [accuracy] in the job, and run `rig evaluate`"
            found.append(Lack("the uncertainty of the results", remedy))
        if unknown := self._without_calibration():
            remedy = f'keep calibration records, or state each under [equipment]: {unknown[0]} = "calibrated on …"'
            found.append(Lack(f"the calibration status of {', '.join(unknown)}", remedy))
        return found

    def page(self) -> Page:
        results = self.results
        run = self.data.run
        summary = [] if results.lead else points.value_table(results.summary)
        minor = {key: check for key, check in results.checks.items() if check.of == "remark" and check.passed}
        checks = points.check_table({key: check for key, check in results.checks.items() if key not in minor})
        summary += [block for block in checks if isinstance(block, Table)]  # the excuses follow, among the warnings
        answer, more = opening.split([*results.lead, Section("Summary", summary)])
        more += [*results.sections, *results.record, Section("Further checks", points.check_table(minor))]
        subject = self.details.get("specimen", "name") or self.data.job.tables.procedure
        return Page(
            results.title or self.procedure.title,
            self.certificate.name if self.certificate else subject,
            [],
            results,
            self.data.simulated,
            history.troubles(run) if run else [],
            opening=[
                self.particulars.section(results.method or results.title or self.procedure.title, self._references()),
                *answer,
            ],
            sections=[decisions.in_brief(results), self._scope()],
            annexes=[
                Part("Details of the results", more),
                Part("Points", self._points()),
                Part("Equipment and method", self._method()),
                Part("Course of the test", self._course()),
                Part("Symbols", [self._symbols()]),
            ],
            internal=[Section("Event log", history.event_table(run, events, self.data.zone))]
            if run and (events := run.events())
            else [],
            source=f"data: {self.source}",
            lab=self.lab,
        )

    @property
    def _channels(self) -> dict[str, Channel]:
        roles = self.certificate.roles if self.certificate else ()
        return {role: each for role, each in self.data.job.channels.items() if not roles or role in roles}

    @property
    def _tested(self) -> set[str]:
        """The roles that are the item itself, and so no equipment."""
        certificates = [self.certificate] if self.certificate else self.results.certificates
        return {role for each in certificates for role in each.tested}

    def _without_calibration(self) -> list[str]:
        unknown = []
        for role, channel in self._channels.items():
            # What reads a sensor is equipment too, and the sensor's record says nothing of it.
            meter = "" if self.data.source == "log" else channel.instrument
            if meter and (role in self._tested or channel.calibration) and not self.details.get("equipment", meter):
                unknown.append(meter)
            if (
                role not in self._tested
                and channel.kind != "derived"
                and not calibration_status(role, channel, self.details)
            ):
                unknown.append(role)
        references = self.certificate.references if self.certificate else ()
        return list(dict.fromkeys([*unknown, *(role for role in references if not self._traceability(role))]))

    def _traceability(self, role: str) -> str:
        """A reference need not be a channel: a block may be set and read by hand."""
        channel = self.data.job.channels.get(role)
        return calibration_status(role, channel, self.details) if channel else self.details.get("equipment", role)

    def _references(self) -> str:
        references = self.certificate.references if self.certificate else {}
        return " · ".join(
            f"{text}. Traceability: {self._traceability(role) or 'not stated'}" for role, text in references.items()
        )

    def _scope(self) -> Section:
        wording = self.lab.tables.wording
        texts = []
        if count := len(self.results.earlier_attempts):
            were = "One measurement was" if count == 1 else f"{count} measurements were"
            texts.append(f"{were} replaced, and not used: the annex on the course of the test gives the reasons.")
        if not any(map(for_customer, self.results.deviations)):
            texts.append("No deviation from the method is recorded.")
        if lacks := self.lacks():
            texts.append(f"Not stated in this report: {'; '.join(lack.what for lack in lacks)}.")
        texts += [f"{wording.item_only} {wording.reproduction}".strip(), *wording.more]
        return Section("Scope", [Paragraph(text) for text in texts])

    def _steady_points(self) -> list[Checkpoint]:
        steady = [each for each in self.data.checkpoints if each.state == "measured" and each.hold]
        if self.data.source == "own run" and self.procedure.needs_time_series:
            # Such a test may have waited until steady, and then measured a change. A format 1 run does not say.
            return [each for each in steady if each.hold and each.hold.window]
        return steady

    def _points(self) -> list[Section]:
        listed = self.results.points if self.results.list_points else []
        sections = {point.name: points.point_section(point, self.data) for point in listed}
        steady = self._steady_points()
        roles = self.certificate.roles if self.certificate else ()
        for point in steady[:_MOST_WINDOWS]:
            if charts := steady_windows.window_charts(point, self.data, roles):
                sections.setdefault(point.name, Section(f"Point {point.name}")).blocks += charts
        if len(steady) <= _MOST_WINDOWS:
            return list(sections.values())
        left_out = f"The steady windows of the first {_MOST_WINDOWS} points are drawn, of {len(steady)}."
        return [*sections.values(), Section("", [Paragraph(left_out)])]

    def _method(self) -> list[Section]:
        channels = {role: each for role, each in self._channels.items() if role not in self._tested}
        settings = [[key, plain(entry)] for key, entry in self.data.job.tables.parameters.items()]
        return [
            equipment(self.data.run, channels, self.details),
            decisions.of_each_check(self.results),
            Section("Settings of the test", [Table([], settings)] if settings else []),
        ]

    def _course(self) -> list[Section]:
        run = self.data.run
        zone = self.data.zone
        if run is None:
            return []
        notes = [event for event in run.events() if event.kind == "note"]
        return [
            self._replaced(),
            self._trend(),
            history.gap_section(run, zone) if run.gaps_so_far() else Section("Gaps"),
            Section("Notes", history.event_table(run, notes, zone) if notes else []),
        ]

    def _replaced(self) -> Section:
        assert self.data.run

        def when(t: float | None) -> str:
            return "not measured" if t is None else figures.local(self.data.utc(t), self.data.zone, "%Y-%m-%d %H:%M")

        rows: list[list[str | Cell]] = []
        for attempt in self.results.earlier_attempts:
            old = attempt.replaced
            result = figures.finding(attempt.point) if attempt.point else "none"
            by = old.by or "not stated"
            rows.append([old.checkpoint.name, when(old.checkpoint.start), result, when(old.t), by, old.reason])
        table = Table(["Point", "Measured from", "Result", "Replaced", "By", "Reason"], rows)
        return Section("Replaced measurements", [table] if rows else [])

    def _trend(self) -> Section:
        run = self.data.run
        assert run
        # A procedure's own ratio, such as a heat balance, is wild between points, and its chart would show only that.
        found = trend.trends(run, [c.name for c in self._channels.values() if not (c.aliases and c.unit.base == "1")])
        spans = [
            Span(point.start, point.end, point.name, "good")
            for point in self.results.points
            if point.start is not None and point.end is not None
        ]
        blocks: list[Block] = []
        if spans and found:
            blocks.append(Paragraph("The shaded stretches are those that were measured."))
        return Section(
            "Trend", [*blocks, *trend.charts(run, found.values(), spans, self.data.zone)[: trend.MOST_CHARTS]]
        )

    def _symbols(self) -> Section:
        roles = self.procedure.roles()
        symbols = {role: roles[role].description for role in self._channels if role in roles}
        symbols |= {
            role: each.description for role, each in self._channels.items() if each.aliases and each.description
        }
        symbols |= self.results.symbols
        symbols |= {
            "met, not met": "the value is within its limit, or beyond it, by the check's decision rule",
            "unresolved": "the measurement cannot tell whether the limit is met",
            "remark": "a check that is shown, and does not count towards the verdict",
            "job setting": "a limit that the laboratory has set, not a standard",
        }
        if self._steady_points():
            symbols |= steady_windows.TERMS
        return Section("", [Table(["Symbol or term", "Meaning"], list(symbols.items()))])
