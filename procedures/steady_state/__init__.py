"""Lists the steady periods of a recording or a logger's file."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rig.method import (
    Checkpoint,
    Data,
    Job,
    Measured,
    Needs,
    Paragraph,
    Point,
    Procedure,
    Results,
    Role,
    Section,
    Steadiness,
    SteadyTable,
    Table,
    Value,
    Wording,
    duration_text,
    figures,
    for_customer,
    join,
    phrase,
    plural,
    steadiness_table,
)

_MOST_ROWS = 400
_CHANNELS_A_TABLE = 4
_LEAST_COVERED = 0.99  # of a period
_OVERLAPS = Wording("steady-state.overlaps", "It overlaps the period before it by {length:duration}.")
_PATCHY = Wording("steady-state.patchy", "More than a tenth of the readings of {roles} are missing.")
_SOME_PATCHY = Wording(
    "steady-state.some-patchy",
    "In some periods more than a tenth of the readings of {roles} are missing. "
    "A mean is then that of the rest, and may not stand for the whole period.",
)


class SteadyState(Procedure):
    title = phrase("Steady periods")
    Parameters = SteadyTable
    needs_time_series = True
    parameters: SteadyTable

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.parameters.require_a_limit()
        self._rule = Steadiness((), self.parameters.window)

    def roles(self) -> dict[str, Role]:
        mapped = self.job.tables.channels
        others = [*mapped, *(name for name in self.job.tables.accuracy if name not in mapped.values())]
        judged = dict.fromkeys(self.parameters.roles, Role("a channel that must be steady"))
        return judged | {name: Role("a channel that the job names") for name in others if name not in judged}

    def check(self) -> None:
        job = self.job
        if job.available:
            self._rule = self.parameters.rule(job, "parameters")
        taken = {*job.channels, *(channel.name for channel in job.channels.values())}
        job.channels |= {name: channel for name, channel in job.available.items() if name not in taken}

    def needs(self) -> Needs:
        """Returns no needs: nothing is passed, and a period is listed only if its criteria had their readings."""
        return Needs()

    def plan(self) -> Results:
        return Results(statement="There is nothing to run: give this job and a time series to `rig evaluate`.")

    def find_points(self, data: Data) -> list[Checkpoint]:
        found = []
        for number, (start, end) in enumerate(data.steady_periods(self._rule), 1):
            # A window may lack a few readings, but the period must not end with missing ones.
            tails = [data.series(role, end - self._rule.window, end) for role in self._rule.roles]
            last = min(float(t[~np.isnan(values)].max(initial=start)) for t, values in tails)
            found.append(Checkpoint(str(number), start, last, "measured", {}))
        return found

    def evaluate(self, data: Data) -> Results:
        results = Results(list_points=False, headline=["duration", *self._rule.roles[:4]])
        steady = 0.0
        reached = -math.inf
        counters = [role for role in self.job.channels if data.is_counter(role)]
        for measured, gains in zip(data.points, _gains(data, counters), strict=True):
            start, end = _start_and_end(measured)
            point = data.point(data.with_noise(measured), "k2")
            for role, value in point.values.items():
                point.values[role] = replace(value, shown_in=self.job.channels[role].unit_text)
            for role in counters:
                unit = self.job.channels[role].unit
                point.values[role] = Value(math.nan, unit.base)
                point.values[f"{role}.used"] = Value(gains[role], unit.base, shown_in=unit.text)
            point.values.setdefault("duration", Value(end - start, "s"))
            if start < reached:
                point.notes.append(_OVERLAPS(length=reached - start))
            if measured.patchy:
                point.notes.append(_PATCHY(roles=list(measured.patchy)))
            steady = steady + end - max(start, reached)
            reached = end
            results.points.append(point)
        if patchy := sorted({role for measured in data.points for role in measured.patchy}):
            results.warnings.append(_SOME_PATCHY(roles=patchy))
        count = len(results.points)
        results.summary = {"periods": Value(count, "1"), "steady_time": Value(steady, "s", label=phrase("steady time"))}
        results.statement = plural(
            "{count} steady period, {length:duration} in all.",
            "{count} steady periods, {length:duration} in all.",
            count,
            length=steady,
        )
        if not count:
            results.statement = phrase(
                "No steady period: the criteria never held together for {length:duration}.", length=self._rule.window
            )
        results.method = phrase("A search of a time series for the periods in which every criterion held")
        results.symbols = {role: each.description for role, each in self.job.channels.items() if each.description}
        # The criteria define this procedure's result, so the customer gets them too.
        criteria = replace(steadiness_table(self._rule, data), record_only=False)
        results.lead = [Section(phrase("Steady periods"), [criteria])]
        if count:
            results.lead[0].blocks += [self._periods(data, results.points), Paragraph(_LEGEND)]
            results.sections = [Section(phrase("Means"), list(self._means(results.points[:_MOST_ROWS], counters)))]
        if count > _MOST_ROWS:
            left_out = phrase("Further periods, which results.json lists: {count}.", count=count - _MOST_ROWS)
            results.lead[0].blocks.append(Paragraph(left_out))
        return results

    def _periods(self, data: Data, points: list[Point]) -> Table:
        rows = []
        for point, measured in zip(points[:_MOST_ROWS], data.points, strict=False):
            start, end = _start_and_end(measured)
            times = [figures.local(data.utc(t), data.zone) for t in (start, end)]
            changes = [
                join(" ", [role, self.job.channels[role].unit.difference.show(high - low, 3)])
                for role, (low, high) in data.extremes(self._rule.roles, start, end).items()
            ]
            remarks = join(" ", [join("; ", changes), *map(for_customer, point.notes)])
            rows.append([point.name, *times, duration_text(end - start), remarks])
        since = phrase("From ({zone})", zone=data.zone)
        return Table([phrase("Period"), since, phrase("To"), phrase("Length"), phrase("Largest change")], rows)

    def _means(self, points: list[Point], counters: list[str]) -> list[Table]:
        def cell(point: Point, role: str) -> str:
            if role in point.values:
                return figures.stated(point.values[role])
            return "–"

        headings = {role: role for role in self.job.channels if role not in counters}
        headings |= {f"{role}.used": phrase("{role}, gained in the period", role=role) for role in counters}
        keys = list(headings)
        tables = []
        for first in range(0, len(keys), _CHANNELS_A_TABLE):
            group = keys[first : first + _CHANNELS_A_TABLE]
            rows = [[point.name, *(cell(point, key) for key in group)] for point in points]
            tables.append(Table([phrase("Period"), *(headings[key] for key in group)], rows))
        return tables


_LEGEND = phrase(
    "The criteria hold in every window within a period. The largest change is that of single readings over the whole "
    "period, so a slow drift can take it beyond the limit."
)


def _gains(data: Data, counters: list[str]) -> Iterator[dict[str, float]]:
    """Yields what each counter gained in each period, or NaN if that is not known for the whole period."""
    periods = [_start_and_end(measured) for measured in data.points]
    if not periods:
        return
    edges = sorted({t for period in periods for t in period})
    used = data.used_between(counters, edges)
    for start, end in periods:
        within = slice(bisect_left(edges, start), bisect_left(edges, end))  # Periods may overlap.
        gains = dict.fromkeys(counters, math.nan)
        for role in counters:
            parts = [part for part in used[role][within] if not math.isnan(part.amount)]
            if sum(part.covered for part in parts) >= _LEAST_COVERED * (end - start):
                gains[role] = sum(part.amount for part in parts)
        yield gains


def _start_and_end(measured: Measured) -> tuple[float, float]:
    assert measured.start is not None and measured.end is not None
    return measured.start, measured.end
