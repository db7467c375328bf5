"""Compares recordings: each channel's mean or use in each, and their trends laid over each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from rig.evaluation.report import figures, trend, usage
from rig.ground.errors import BadInput
from rig.ground.units import Array, Unit, duration_text
from rig.record.message import Wording
from rig.record.wording.channels import IN_RUN
from rig.reports.days import FULL_COVERAGE
from rig.storage.days import coverage
from rig.storage.reader import RunFile
from rig.storage.totals import Used, used_in, used_in_all
from rig.tables.timestamps import offsets
from rig.verdict.blocks import Block, Cell, Chart, Line, Paragraph, Section, Table
from rig.verdict.results import Point, Results, Value

_DAY = 86400.0
_MOST_NAMED = 4
_ONLY_IN_ONE = Wording("recordings.only-in-one", "Only one of {first} and {subject} has {channels}.")
_OTHER_KIND = Wording("recordings.other-kind", "{channels}: not the same kind of quantity in {first} and {subject}.")
_PATCHY = Wording(
    "recordings.patchy", "{subject} lacks some of the readings of {channels}, so those figures may mislead."
)
_OTHER_LENGTH = Wording(
    "recordings.other-length",
    "{subject} lasted {length:duration} and {first} {first_length:duration}. The figures are those of each whole run.",
)
_NOT_JUDGED = Wording(
    "recordings.not-judged",
    "A change is the later run's figure less the first's. It is not judged: the conditions may have differed.",
)
_NOT_DRAWN = Wording("recordings.not-drawn", "The remaining channels are not drawn.")


@dataclass(frozen=True)
class _Recording:
    label: str
    run: RunFile
    length: float
    trends: dict[str, trend.Trend]
    used: dict[str, Used]

    @classmethod
    def of(cls, label: str, run: RunFile) -> "_Recording":
        first, last = run.extent()
        used = used_in_all(run)
        return cls(label, run, last - first, trend.trends(run, run.channels), used)

    def figures(self, name: str) -> dict[str, float]:
        if name in self.used:
            return {"used": self.used[name].amount}
        low, high = self.trends[name].extremes
        return {"mean": self.trends[name].mean, "minimum": low, "maximum": high}

    def kind(self, name: str) -> tuple[str, bool]:
        return self.run.channels[name].unit.base, name in self.used

    def is_patchy(self, name: str) -> bool:
        if name in self.used:
            return bool(self.used[name].uncovered)
        readings = self.trends[name].readings
        if name in self.run.state.absences:
            return True
        return coverage(self.run, name, readings, *self.run.extent(), self.run.derived_from_means()) < FULL_COVERAGE

    def wall_clock(self, t: Array) -> Array:
        """Returns run times as the lab's clocks show them, in seconds since 1970."""
        utc: Array = self.run.utc(t)
        return utc + offsets(utc, ZoneInfo(self.run.zone))


def compare_recordings(runs: Mapping[str, RunFile]) -> Results:
    """Sets each later run against the first. `runs` are by their labels."""
    first, *others = recordings = [_Recording.of(label, run) for label, run in runs.items()]
    if not others:
        raise BadInput(f"there is nothing to compare {first.run.folder} with; give a second run")
    results = Results(list_points=False)
    tables: list[Block] = []
    sentences = []
    for other in others:
        names = _in_common(first, other, results)
        point, table = _changes(first, other, names)
        results.points.append(point)
        tables.append(table)
        sentences.append(_sentence(first, other, names))
        if not math.isclose(first.length, other.length, rel_tol=0.02):
            lengths = {"length": other.length, "first_length": first.length}
            results.warnings.append(_OTHER_LENGTH(other.label, first=first.label, **lengths))
    for each in recordings:
        if patchy := list(filter(each.is_patchy, each.trends)):
            results.warnings.append(_PATCHY(each.label, channels=patchy))
        results.warnings += [IN_RUN(each.label, message=caution) for caution in each.run.cautions()]
    results.statement = "\n".join(sentences)
    results.lead = [Section("Changes", [*tables, Paragraph(_NOT_JUDGED())])]
    results.sections = [Section("Laid over each other", _overlays(recordings)), _overview(recordings)]
    return results


def _in_common(first: _Recording, other: _Recording, results: Results) -> list[str]:
    both = [name for name in first.trends if name in other.trends]
    names = [name for name in both if first.kind(name) == other.kind(name)]
    if not names:
        raise BadInput(f"{other.run.folder} and {first.run.folder} have no channel in common; give runs of one rig")
    if lone := sorted(first.trends.keys() ^ other.trends.keys()):
        results.warnings.append(_ONLY_IN_ONE(other.label, first=first.label, channels=lone))
    if unlike := [name for name in both if name not in names]:
        results.warnings.append(_OTHER_KIND(other.label, first=first.label, channels=unlike))
    return names


def _changes(first: _Recording, other: _Recording, names: Sequence[str]) -> tuple[Point, Table]:
    point = Point(other.label)
    rows = []
    for name in names:
        unit = first.run.channels[name].unit
        step = unit.difference
        later = other.figures(name)
        for figure, before in first.figures(name).items():
            point.values[f"{name}.{figure}_change"] = Value(later[figure] - before, step.base, shown_in=step.text)
            word = {"minimum": "lowest", "maximum": "highest"}.get(figure, figure)
            rows.append([name, word, *_with_change(step if figure == "used" else unit, before, later[figure])])
    return point, Table(["Channel", "", first.label, other.label, "Change"], rows)


def _with_change(unit: Unit, before: float, after: float) -> list[str]:
    """Returns the two values and their difference, all with the same decimals."""
    shown = usage.alike(unit, [before, after])
    if math.isnan(after - before):
        return [*shown, "–"]
    places = len(usage.alike(unit, [before, after], with_unit=False)[0].partition(".")[2])
    step = unit.difference
    return [*shown, f"{step.from_base(after - before):+z.{places}f} {step.symbol}".rstrip()]


def _sentence(first: _Recording, other: _Recording, names: Sequence[str]) -> str:
    """Returns a sentence on what was used, and on the means that moved most in relation to their ranges."""

    def movement(name: str) -> float:
        if name in first.used:
            return math.inf
        ours = first.figures(name)
        theirs = other.figures(name)
        spread = max(ours["maximum"], theirs["maximum"]) - min(ours["minimum"], theirs["minimum"])
        if spread > 0:
            return abs(theirs["mean"] - ours["mean"]) / spread
        return 0.0

    parts = []
    moved = sorted((name for name in names if movement(name) > 1e-9), key=movement, reverse=True)
    for name in moved[:_MOST_NAMED]:
        unit = first.run.channels[name].unit
        if name in first.used:
            figure = "used"
        else:
            figure = "mean"
        before, after, change = _with_change(unit, first.figures(name)[figure], other.figures(name)[figure])
        parts.append(f"{name} {figure} {after} against {before} ({change})")
    return f"{other.label} against {first.label}: {'; '.join(parts) or 'no mean has changed'}."


def _overlays(recordings: Sequence[_Recording]) -> list[Block]:
    """Returns a chart for each channel, with a line for each run.

    Runs that share hours of the day are aligned by the clock, and others by their starts.
    """
    first = recordings[0]
    # How much later in the day each began than the first, to the nearest day.
    starts = [float(each.wall_clock(np.zeros(1))[0]) for each in recordings]
    shifts = [math.remainder(start - starts[0], _DAY) for start in starts]
    by_clock = all(-each.length < 2 * shift < first.length for each, shift in zip(recordings, shifts, strict=True))
    charts: list[Block] = []
    for name in first.trends:
        unit = first.run.channels[name].unit
        lines = []
        for each, start, shift in zip(recordings, starts, shifts, strict=True):
            if name in each.trends and each.kind(name) == first.kind(name) and each.trends[name].readings:
                t = each.trends[name].t
                x = each.wall_clock(t) - start + starts[0] + shift
                lines.append(_line(each, name, x if by_clock else t / 3600, unit))
        if len(lines) > 1:
            if name in first.used:
                title = f"{name}: used since the start"
            else:
                title = name
            if by_clock:
                label = f"Time of day, on the dates of {first.label}"
            else:
                label = "Hours from the start"
            charts.append(Chart(title, label, unit.symbol, lines, zone="UTC" if by_clock else None))
    legend: list[Block] = [Paragraph("A line is the mean, and the band around it the lowest and highest reading.")]
    if len(charts) > trend.MOST_CHARTS:
        legend.append(Paragraph(_NOT_DRAWN()))
    return [*legend, *charts[: trend.MOST_CHARTS]]


def _line(recording: _Recording, name: str, x: Array, unit: Unit) -> Line:
    """Returns a channel's line. That of a total or a counter shows the use so far, so that the runs begin alike."""
    own = recording.trends[name]
    if name not in recording.used:
        return own.line(recording.label, x, unit)
    amounts = np.array([each.amount for each in used_in(recording.run, name, [0.0, *own.t.clip(0.0)])])
    so_far = np.where(own.rows.readings > 0, np.nancumsum(amounts), np.nan)
    return Line(recording.label, x, unit.difference.from_base(so_far))


def _overview(recordings: Sequence[_Recording]) -> Section:
    rows: list[list[str | Cell]] = []
    for each in recordings:
        events = each.run.events()
        alarms = sum(event.level == "alarm" for event in events)
        notes = "; ".join(event.text for event in events if event.kind == "note")
        began = figures.local(each.run.utc(0.0), each.run.zone)
        rows.append([each.label, began, duration_text(each.length), str(len(each.run.gaps())), str(alarms), notes])
    return Section("What happened", [Table(["Run", "Began", "Length", "Gaps", "Alarms", "Notes"], rows)])
