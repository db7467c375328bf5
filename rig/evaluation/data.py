"""Gives a procedure the same view of a live run, a stored run, a logger's file and a table of points."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from rig.config.job import Job
from rig.evaluation.frozen import Frozen, parts_outside, without
from rig.evaluation.history import History
from rig.evaluation.not_found import why_not_found
from rig.evaluation.report.figures import own_flow_unit
from rig.ground.errors import BadInput
from rig.ground.units import Bound
from rig.record.criteria import Steadiness
from rig.record.message import Text
from rig.record.points import Checkpoint, Hold
from rig.steady.judge import COVERAGE
from rig.steady.periods import steady_periods
from rig.steady.precision import noise_of_means
from rig.storage.reader import RunFile, Series
from rig.storage.totals import Used, used_by_each
from rig.verdict.results import Point, UncertaintyKind, Value
from rig.verdict.uncertainty import SharedErrors, Uncertain, bounded, stated

# "own run" is a test by the same procedure, and "other run" is a recording or a test by another procedure.
DataSource = Literal["own run", "other run", "log", "table"]
_UNSTATED = Bound(relative=0.01)  # A reading without an accuracy has changed if it has moved by more than this.
_SELDOM = 0.1  # the most falls of a counter for each rise


@dataclass
class Measured:
    """Holds one point. `means` has each role's mean from `start` to `end`, or NaN if it had no reading."""

    name: str
    means: dict[str, float]
    start: float | None = None  # run time; None in a table of points
    end: float | None = None
    details: dict[str, Any] = field(default_factory=dict)  # what the procedure stored with the point
    patchy: list[str] = field(default_factory=list)  # the roles that lack more than a tenth of their readings
    hold: Hold | None = None
    counts: dict[str, tuple[int, int]] = field(default_factory=dict)  # by role: the readings found, and those due
    noise: dict[str, float] = field(default_factory=dict)  # by role: a bound for the mean; see `Data.with_noise`

    @property
    def accepted(self) -> str:
        if self.hold:
            return self.hold.accepted
        return ""

    def has(self, *roles: str) -> bool:
        return all(not math.isnan(self.means.get(role, math.nan)) for role in roles)

    def covers(self, role: str, share: float) -> bool:
        """Says whether at least this share of the role's readings is there. A row of a table has them all."""
        found, due = self.counts.get(role, (1, 1))
        return self.has(role) and found >= math.floor(share * due)


class Data:
    def __init__(self, job: Job, run: RunFile | None = None) -> None:
        self.job = job
        self.run = run
        self.points: list[Measured] = []
        self.checkpoints: list[Checkpoint] = []  # also those that were skipped, or timed out
        self.passed_over: list[Checkpoint] = []  # earlier attempts in a time series
        self.warnings: list[Text] = []  # about the data, whatever the procedure
        self.calibrations: Path | None = None  # the records that were given in place of the rig's
        self._shared = SharedErrors()

    @property
    def source(self) -> DataSource:
        if self.run is None:
            return "table"
        if self.run.state.kind == "import":
            return "log"
        if self.run.state.procedure == self.job.tables.procedure:
            return "own run"
        return "other run"

    @property
    def simulated(self) -> bool:
        return bool(self.run and self.run.state.simulated)

    @property
    def log_count(self) -> int:
        """The number of files that a log was imported from. It is 0 for a table, and for a run of heatrig's own."""
        if self.run is None:
            return 0
        return len(self.run.state.imported_from)

    @property
    def zone(self) -> str:
        if self.run:
            return self.run.zone
        return "UTC"

    def _require_run(self) -> RunFile:
        if self.run is None:
            raise BadInput(f"a table of points has no times, which {self.job.tables.procedure} needs; give a run")
        return self.run

    @cached_property
    def _frozen(self) -> Frozen:
        return Frozen(self._require_run(), self._warn)

    def _warn(self, text: Text) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def span(self) -> tuple[float, float]:
        """Returns the run times at which the readings begin and end."""
        return self._require_run().span()

    def utc(self, t: float) -> float:
        """Converts a run time to seconds since 1970."""
        return float(self._require_run().utc(t))

    def when(self, t: float) -> datetime:
        """Converts a run time to the laboratory's local time."""
        return datetime.fromtimestamp(round(self.utc(t), 3), ZoneInfo(self.zone))

    @cached_property
    def day(self) -> date:
        """Returns the day on which the readings ended, or today for a table of points or a plan."""
        if self.run:
            return self.when(self.span()[1]).date()
        return datetime.now().astimezone().date()

    def interval(self, role: str) -> float:
        """Returns the time between this role's stored readings."""
        return self._require_run().stream_of(self._name(role)).spacing

    def take(self, checkpoints: Sequence[Checkpoint]) -> None:
        """Makes a point of each checkpoint that has a measured stretch."""
        self.checkpoints = list(checkpoints)
        self.points = [
            replace(self.stretch(c.name, c.start, c.end), details=c.details, hold=c.hold)
            for c in checkpoints
            if c.state == "measured" and c.start is not None and c.end is not None
        ]

    def stretch(self, point: str, start: float, end: float) -> Measured:
        """Returns what was read between these times, as a point of this name."""
        names = {role: channel.name for role, channel in self.job.channels.items()}
        found = self._counted_means(list(names.values()), start, end)
        means = {role: found[name][0] for role, name in names.items()}
        counts = {role: (found[name][1], int((end - start) // self.interval(role))) for role, name in names.items()}
        measured = Measured(point, means, start, end, counts=counts)
        measured.patchy = sorted(role for role in names if not measured.covers(role, COVERAGE))
        return measured

    def _counted_means(
        self, names: Sequence[str], start: float, end: float, *, raw: bool = False
    ) -> dict[str, tuple[float, int]]:
        found = self._require_run().counted_means(names, start, end, raw=raw)
        for name, periods in self._frozen.periods(names, start, end).items():
            if sum(last - first for first, last in periods) > (1 - COVERAGE) * (end - start):
                found[name] = (math.nan, 0)
        return found

    def _name(self, role: str) -> str:
        if role in self.job.channels:
            return self.job.channels[role].name
        return role

    def series(self, role: str, start: float = -math.inf, end: float = math.inf, *, raw: bool = False) -> Series:
        """Returns a role's times and values, or with `raw` the sensor's signal.

        Both are empty for a table of points.
        """
        if self.run is None:
            return Series(np.empty(0), np.empty(0))
        name = self._name(role)
        t, values = self.run.series(name, start, end, raw=raw)
        return Series(t, without(self._frozen.periods([name], start, end)[name], t, values))

    def several_series(self, roles: Sequence[str], start: float, end: float) -> dict[str, Series]:
        """Returns each role's series. The roles of one instrument are read in one pass."""
        run = self._require_run()
        found: dict[str, Series] = {}
        for stream, names in run.by_stream(map(self._name, roles)):
            times = [np.empty(0)]
            rows = [np.empty((0, len(names)))]
            for piece in run.pieces(stream, start, end, only=names):
                times.append(piece.t)
                rows.append(piece.values)
            t = np.concatenate(times)
            frozen = self._frozen.periods(names, start, end)
            for name, column in zip(names, np.concatenate(rows).T, strict=True):
                found[name] = Series(t, without(frozen[name], t, column))
        return {role: found[self._name(role)] for role in roles}

    def mean(self, role: str, start: float, end: float, *, raw: bool = False) -> float:
        name = self._name(role)
        if self.run:
            return self._counted_means([name], start, end, raw=raw)[name][0]
        return math.nan

    def used(self, role: str, start: float, end: float) -> Used:
        """Returns what a total or a meter's counter gained between two run times."""
        return self._require_run().used(self._name(role), start, end)

    def used_between(self, roles: Sequence[str], edges: Sequence[float]) -> dict[str, list[Used]]:
        """Returns what each role gained from each of these rising run times to the next. It reads the run once."""
        found = used_by_each(self._require_run(), [self._name(role) for role in roles], edges)
        return {role: found[self._name(role)] for role in roles}

    def is_counter(self, role: str) -> bool:
        """Says whether this is a total or a meter's counter, whose mean has no meaning.

        An energy or a volume may also be a store's content. So unless the rig file says which, it must seldom fall.
        """
        run = self._require_run()
        name = self._name(role)
        tally = run.tally(name)
        if tally is None:
            return False
        if tally == "total" or run.channel(name).counter:
            return True
        rises = 0
        falls = 0
        for _, values in run.series_pieces(name):
            steps = np.diff(values[~np.isnan(values)])
            rises += int(np.count_nonzero(steps > 0))
            falls += int(np.count_nonzero(steps < 0))
        return falls < _SELDOM * rises

    def extremes(self, roles: Sequence[str], start: float, end: float) -> dict[str, tuple[float, float]]:
        """Returns each role's lowest and highest value, or NaN if it has no reading. It reads the run once."""
        found = self._require_run().extremes(map(self._name, roles), start, end)
        return {role: found[self._name(role)] for role in roles}

    def history(
        self,
        roles: Sequence[str],
        start: datetime | None = None,
        end: datetime | None = None,
        hold: float | None = None,
    ) -> History:
        """Returns the time series of these roles or channels, to be read in pieces.

        `start` and `end` need a time zone.
        """
        return History(self._require_run(), [self._name(role) for role in roles], start, end, hold, self._frozen)

    def steady_periods(self, rule: Steadiness) -> list[tuple[float, float]]:
        if self.run is None:
            return []
        names = {role: self._name(role) for role in rule.roles}
        found = []
        for start, end in steady_periods(self.run, rule, names):
            frozen = self._frozen.periods(list(names.values()), start, end)
            found += parts_outside(itertools.chain(*frozen.values()), start, end, rule.window)
        return found

    def steady_points(self, rule: Steadiness, duration: float, *, with_changes: bool = False) -> list[Checkpoint]:
        """Returns what a live run would have measured in each steady period, as points numbered from 1.

        `with_changes` adds each later stretch of a long period in which a reading has moved by more than its accuracy.
        """
        # A period ends at its last steady scan, which may be just before the measurement's own end.
        if self.run:
            slack = max(map(self.interval, rule.roles))
        else:
            slack = 0.0
        found: list[Checkpoint] = []
        for first, last in self.steady_periods(rule):
            start = first + rule.window
            if rule.until_precise or last - start >= duration - slack:
                end = min(start + duration, last)
                if rule.until_precise:
                    start = first
                stretches = [(start, end)]
                if with_changes:
                    stretches += self._changed_stretches(start, end, last)
                for each in stretches:
                    found.append(Checkpoint(str(len(found) + 1), *each, "measured", hold=Hold(rule)))
        return found

    def _changed_stretches(self, start: float, end: float, last: float) -> Iterator[tuple[float, float]]:
        """Yields the stretches as long as this one, up to `last`, that differ from the one that was taken before."""
        length = end - start
        if length <= 0 or last - end < length:
            return
        run = self._require_run()
        sensors = {each.name: each.accuracy or _UNSTATED for each in self.job.channels.values() if not each.aliases}
        taken = run.counted_means(list(sensors), start, end)
        for remaining in range(int((last - end) // length), 0, -1):
            later = last - remaining * length, last - (remaining - 1) * length
            means = run.counted_means(list(sensors), *later)
            if any(abs(means[name][0] - taken[name][0]) > bound.at(taken[name][0]) for name, bound in sensors.items()):
                taken = means
                yield later

    def last_steady(self, name: str, rule: Steadiness, duration: float) -> list[Checkpoint]:
        """Returns the last of the `steady_points` and their changes, under this name. The others are `passed_over`."""
        found = [replace(point, name=name) for point in self.steady_points(rule, duration, with_changes=True)]
        self.passed_over += found[:-1]
        if self.run and not found:
            channels = {**self.run.channels, **self.job.channels}
            self._warn(why_not_found(name, rule, duration, self.steady_periods, channels))
        return found[-1:]

    def uncertain(self, role: str, value: float, others: Sequence[float] = ()) -> Uncertain:
        """Returns a reading of this role with its errors. Call it once for each reading: each call is independent.

        `others` are bounds on further errors of this reading, which are added to its accuracy in quadrature.
        """
        reading = self._shared.reading(self.job.channels[role], value, role, self.day, others)
        if half_step := self.job.added_rounding(role):
            return reading + bounded(0.0, half_step, self.rounding_source(role))
        return reading

    @staticmethod
    def rounding_source(role: str) -> str:
        """Returns the name that the rounding of a role's readings has among the sources of error."""
        return f"rounding of {role}"

    def with_noise(self, point: Measured, roles: Iterable[str] | None = None) -> Measured:
        """Returns the point with the noise of its means among their errors. A straight ramp does not count as noise."""
        if point.start is None or point.end is None:
            return point
        if roles is None:
            roles = point.means
        wanted = [role for role in roles if self.job.accuracy(role)]
        run = self._require_run()
        bounds: dict[str, float] = {}
        for stream, names in run.by_stream(map(self._name, wanted)):
            pieces = run.pieces(stream, point.start, point.end, only=names)
            bounds |= zip(names, noise_of_means((piece.values for piece in pieces), len(names)), strict=True)
        return replace(point, noise={role: bounds[self._name(role)] for role in wanted})

    def readings(self, point: Measured) -> dict[str, Uncertain]:
        """Returns the mean of each role that was measured at this point, with its errors."""
        means = {role: mean for role, mean in point.means.items() if not math.isnan(mean)}
        return {role: self.uncertain(role, mean, [point.noise.get(role, 0.0)]) for role, mean in means.items()}

    def point(self, measured: Measured, kind: UncertaintyKind) -> Point:
        """Returns a `Point` that holds each measured role under its own name. A procedure adds its results to it."""
        values: dict[str, Value] = {}
        for role, reading in self.readings(measured).items():
            channel = self.job.channels[role]
            if not channel.aliases:  # the procedure's own derived channels are for the live run
                value = stated(reading, channel.unit.base, kind)
                shown_in = own_flow_unit(channel.unit, value.unit)
                values[role] = replace(value, shares=None, shown_in=shown_in)
        return Point(measured.name, values, start=measured.start, end=measured.end)
