"""Applies criteria to readings as they come."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rig.channels.channel import Channel, Stream, stale_after
from rig.channels.dropouts import Dropouts
from rig.channels.formula import derivations
from rig.ground.units import Array, Unit, duration_text
from rig.record.criteria import NAMES, ROUNDING, Criterion, Steadiness
from rig.steady.sliding import Sliding
from rig.steady.window import Window

FEWEST_SAMPLES = 5
COVERAGE = 0.9  # of the samples that the window should hold
_CLEAR = 0.85  # of a limit on drift or distance; beyond it, noise may be all that keeps a plant inside
_CONFIRMATION = 0.1  # of the window
_BURST = 100  # readings, from which it pays to judge them as arrays
_STRETCH = 1000  # stored readings that are judged together, unless a few windows hold more


@dataclass(frozen=True)
class Source:
    """The channel behind a role, and how often it is read."""

    name: str
    unit: Unit
    interval: float
    refresh: float = 0.0

    def spacing(self, block: float | None) -> float:
        """Returns the seconds between samples that are truly new."""
        return max(block or 0.0, math.ceil(self.refresh / self.interval - 1e-9) * self.interval, self.interval)


def sources_of(streams: Sequence[Stream], derived: Sequence[Channel]) -> dict[str, Source]:
    """Returns the source of every channel, by its name."""
    sources = {c.name: Source(c.name, c.unit, s.spacing, c.refresh or 0.0) for s in streams for c in s.channels}
    for each in derivations(streams, derived):
        refresh = max(sources[name].refresh for name in each.inputs)
        sources[each.channel.name] = Source(each.channel.name, each.channel.unit, each.stream.spacing, refresh)
    return sources


@dataclass(frozen=True)
class Standing:
    """The present state of one criterion. `size` is the figure that is compared with `limit`."""

    criterion: Criterion
    source: Source
    value: float
    size: float
    limit: float

    @property
    def used(self) -> float:
        if self.limit:
            return self.size / self.limit
        if self.size:
            return math.inf
        return 0.0


def _test(criterion: Criterion, length: float) -> tuple[Callable[[Window, float], float], float, float]:
    """Returns a function that measures the criterion, its absolute limit, and its limit relative to the mean.

    The function takes the window, and the seconds of it that are filled.
    """
    bound = criterion.limit
    target = criterion.target
    if target is not None:

        def distance(window: Window, filled: float) -> float:
            above = window.high - target
            below = target - window.low
            if above > below:
                return above
            return below

        def distance_of_mean(window: Window, filled: float) -> float:
            return max(abs(window.mean - target), distance(window, filled) / criterion.scatter)

        if criterion.scatter > 1:
            return distance_of_mean, bound.at(target), 0.0
        return distance, bound.at(target), 0.0
    sizes: dict[str, Callable[[Window, float], float]] = {
        "span": lambda window, filled: window.high - window.low,
        "drift": lambda window, filled: abs(window.slope) * (filled if filled < length else length),
        "deviation": lambda window, filled: window.deviation,
    }
    return sizes[criterion.kind], bound.absolute, bound.relative


class _Tracker:
    """Applies the criteria on one role."""

    def __init__(self, criteria: list[Criterion], source: Source, rule: Steadiness) -> None:
        self.criteria = criteria
        self.source = source
        self._block = rule.block or 0.0
        self._tests = [_test(criterion, rule.window) for criterion in criteria]
        kinds = {criterion.kind for criterion in criteria}
        relative = any(criterion.limit.relative and criterion.target is None for criterion in criteria)
        scattered = any(criterion.scatter > 1 for criterion in criteria)
        self._needs = {
            "extremes": bool(kinds & {"target", "span"}),
            "moments": relative or scattered or bool(kinds - {"target", "span"}),
        }
        spacing = source.spacing(rule.block)
        self._length = rule.window
        self._refresh = source.refresh
        self._fewest = max(FEWEST_SAMPLES, math.floor(COVERAGE * rule.window / spacing))
        self.longest_gap = max(
            min(stale_after(source.interval), rule.window / 2), rule.window / 10, 1.5 * source.interval
        )
        self._dropouts = Dropouts(source.interval)
        self._erratic = False
        self.last = -math.inf
        self.value = math.nan
        self.broke = ""  # why it last went from holding to not
        self.holds = False
        self._restart("")

    def _restart(self, why: str) -> None:
        self.window = Window(self._length, **self._needs)
        self._restarted = why
        self._block_start = math.nan
        self._block_sum = 0.0
        self._block_count = 0
        self._kept = -math.inf  # when the last reading that counted was taken

    def add(self, t: float, value: float) -> None:
        """Takes one reading. This runs for every reading, so the usual case makes as few calls as it can."""
        if value != value or self._erratic:
            self._drop(t, value)
        else:
            if t - self.last > self.longest_gap and self.last > -math.inf:
                self._restart(f"a gap of {duration_text(t - self.last)}")
            # A meter repeats itself between refreshes, which says nothing about steadiness.
            if value != self.value or t - self._kept >= self._refresh - 1e-6:
                self._kept = t
                if self._block:
                    self._add_to_block(t, value)
                else:
                    self.window.add(t, value)
            self.last = t
            self.value = value
        window = self.window
        if window.count >= self._fewest:
            filled = window.filled + self._block
        else:
            filled = 0.0
        if holds := filled >= self._length - 1e-6:
            for size, limit, relative in self._tests:
                if relative:
                    limit += relative * abs(window.mean)
                if size(window, filled) > limit * ROUNDING:
                    holds = False
        if self.holds and not holds:
            self.broke = self.problem(t)
        self.holds = holds

    def add_all(self, times: Sequence[float], values: Sequence[float]) -> None:
        """Works like `add` for each reading, but is quicker for a burst.

        Criteria that did not hold before a burst are not reported as broken within it.
        """
        if len(times) < _BURST:
            self._add_each(times, values)
            return
        t = np.asarray(times)
        readings = np.asarray(values)
        starts = np.flatnonzero(self._irregular(t, readings)).tolist()
        for start, stop in pairwise(sorted({0, *starts, len(t)})):
            self.add(times[start], values[start])
            done = start + 1
            if self._take_burst(t[done : stop - 1], readings[done : stop - 1]):
                done = stop - 1
            self._add_each(times[done:stop], values[done:stop])

    def _add_each(self, times: Sequence[float], values: Sequence[float]) -> None:
        for t, value in zip(times, values, strict=True):
            self.add(t, value)

    def _irregular(self, t: Array, values: Array) -> np.ndarray:
        """Says for each reading whether it is missing, or comes after a gap or a missing one."""
        irregular: np.ndarray = ~np.isfinite(values) | (np.diff(t, prepend=self.last) > self.longest_gap)
        irregular[1:] |= ~np.isfinite(values[:-1])
        return irregular

    def _take_burst(self, times: Array, readings: Array) -> bool:
        """Takes readings that have no gap or missing value, and returns True.

        It takes none if they are few, or if there is a repeated value or a break of the criteria.
        """
        if len(times) < max(_BURST, len(self.window) // 4) or self._block or self._erratic or not self.window:
            return False
        first = len(self.window)
        t, values = self.window.followed_by(times, readings)
        steps = np.diff(t[first - 1 :])
        if not (np.isfinite(values).all() and steps.min() > 0 and steps.max() <= self.longest_gap):
            return False
        if self._refresh and not np.diff(values[first - 1 :]).all():
            return False
        windows = Sliding(t, values, self._length, first)
        if self.holds and not (
            windows.count.min() >= self._fewest and all(windows.meets(each).all() for each in self.criteria)
        ):
            return False
        self._move_to_last(windows, t, values)
        return True

    def _move_to_last(self, windows: Sliding, t: Array, values: Array) -> None:
        start = windows.starts[-1]
        self.window.refill(t[start:], values[start:])
        self.last, self.value = next(self.window.newest_first())
        self._kept = self.last

    def replay(self, t: Array, values: Array) -> Array:
        """Adds stored readings. Returns, for each, the time up to which the role then counts as steady."""
        until = np.full(len(t), -math.inf)
        done = 0
        for stop in [*np.flatnonzero(self._irregular(t, values)).tolist(), len(t)]:
            while done < stop:
                end = min(stop, done + max(_STRETCH, 4 * len(self.window)))
                if end - done < max(_BURST, len(self.window) // 4) or self._block or self._refresh:
                    break
                if self._erratic:
                    end = done + _BURST
                    until[done:end] = self._replay_each(t[done:end], values[done:end])
                else:
                    until[done:end] = self._replay_regular(t[done:end], values[done:end])
                done = end
            until[done : stop + 1] = self._replay_each(t[done : stop + 1], values[done : stop + 1])
            done = stop + 1
        return until

    def _replay_each(self, t: Array, values: Array) -> list[float]:
        until = []
        for reading in zip(t.tolist(), values.tolist(), strict=True):
            self.add(*reading)
            if self.holds:
                until.append(self.last + self.longest_gap)
            else:
                until.append(-math.inf)
        return until

    def _replay_regular(self, t: Array, values: Array) -> Array:
        """Replays readings that have no gap or missing value, and each of which is a sample."""
        first = len(self.window)
        t, values = self.window.followed_by(t, values)
        windows = Sliding(t, values, self._length, first)
        holds = (windows.count >= self._fewest) & (windows.filled >= self._length - 1e-6)
        for criterion in self.criteria:
            holds &= windows.meets(criterion)
        self._move_to_last(windows, t, values)
        self.holds = bool(holds[-1])
        return np.where(holds, t[first:] + self.longest_gap, -math.inf)

    def _drop(self, t: float, value: float) -> None:
        """Handles a missing reading, or one from a sensor that keeps dropping out."""
        if value != value:
            self._dropouts.missing(t)
            self._erratic = self._dropouts.erratic(t)
        if self._erratic:
            self._erratic = self._dropouts.erratic(t)
            self._restart("it kept dropping out")

    def _add_to_block(self, t: float, value: float) -> None:
        if not t < self._block_start + self._block - 1e-6:
            if self._block_count:
                self.window.add(self._block_start, self._block_sum / self._block_count)
            if math.isnan(self._block_start):
                first = t
            else:
                first = self._block_start
            self._block_start = first + (t - first + 1e-6) // self._block * self._block
            self._block_sum = 0.0
            self._block_count = 0
        self._block_sum += value
        self._block_count += 1

    def _filled(self) -> float:
        if self.window:
            return self.window.filled + self._block
        return 0.0

    def _measures(self) -> list[tuple[float, float]]:
        """Returns each criterion's size and limit."""
        window = self.window
        filled = self._filled()
        measures = []
        for size, limit, relative in self._tests:
            if relative:
                limit += relative * abs(window.mean)
            measures.append((size(window, filled), limit))
        return measures

    def standings(self) -> list[Standing]:
        if self.window:
            measures = self._measures()
        else:
            measures = [(math.nan, math.nan)] * len(self.criteria)
        return [Standing(c, self.source, self.value, *m) for c, m in zip(self.criteria, measures, strict=True)]

    def problem(self, now: float) -> str:
        name = self.source.name
        unit = self.source.unit
        if self._erratic:
            return f"{name} keeps dropping out"
        if now - self.last > self.longest_gap or not self.window:
            return f"{name} has no readings"
        worst = max(self.standings(), key=lambda standing: standing.used)
        if worst.size > worst.limit * ROUNDING:
            size, limit = (unit.difference.show(x, 3) for x in (worst.size, worst.limit))
            if (target := worst.criterion.target) is not None:
                if worst.criterion.scatter > 1:
                    wanted = worst.criterion.describe(unit)
                    low, mean, high = map(unit.show, (self.window.low, self.window.mean, self.window.high))
                    return f"{name} has been {low} to {high}, with a mean of {mean} (limit: {wanted})"
                return (
                    f"{name} has been {size} from {unit.show(target)} (limit {limit}), and is {unit.show(self.value)}"
                )
            return f"{name}: {NAMES[worst.criterion.kind]} {size} (limit {limit})"
        if self._filled() < self._length - 1e-6:
            if self._restarted:
                since = f" after {self._restarted}"
            else:
                since = ""
            return f"{name}: {duration_text(self._filled())} of {duration_text(self._length)} read{since}"
        count = len(self.window)
        if count < self._fewest:
            return f"{name} has {count} readings in the window, and needs {self._fewest}"
        return ""

    def badness(self, now: float) -> float:
        if self._erratic or now - self.last > self.longest_gap or not self.window:
            return math.inf
        used = max(standing.used for standing in self.standings())
        if used > ROUNDING:
            return used
        return 1 - self._filled() / self._length


class Judge:
    """Decides whether all roles are steady. Give each role's readings to `trackers[role].add`, oldest first."""

    def __init__(self, rule: Steadiness, sources: Mapping[str, Source]) -> None:
        self.rule = rule
        by_role = {role: [each for each in rule.criteria if each.role == role] for role in rule.roles}
        self.trackers = {role: _Tracker(criteria, sources[role], rule) for role, criteria in by_role.items()}

    def steady(self, now: float) -> bool:
        return all(tracker.holds and now - tracker.last <= tracker.longest_gap for tracker in self.trackers.values())

    def has_room(self) -> bool:
        """Says whether targets and drifts are well inside their limits.

        Noise can make those look better than they are. It can only make a span or a deviation look worse.
        """
        return all(each.used <= _CLEAR for each in self.standings() if each.criterion.kind in ("target", "drift"))

    @property
    def confirmation(self) -> float:
        """The seconds for which criteria that have no room must go on holding before a measurement begins."""
        return _CONFIRMATION * self.rule.window

    def holdup(self, now: float) -> tuple[str, str]:
        """Returns the role that is furthest from steady, and why. Both texts are empty when all is steady."""
        waiting = {r: each for r, each in self.trackers.items() if not each.holds or now - each.last > each.longest_gap}
        role = max(waiting, key=lambda role: waiting[role].badness(now), default="")
        return role, role and waiting[role].problem(now)

    def take_break(self) -> str:
        """Returns why a criterion has broken since the last call, even if it holds again. Otherwise the
        text is empty.
        """
        reason = next((tracker.broke for tracker in self.trackers.values() if tracker.broke), "")
        for tracker in self.trackers.values():
            tracker.broke = ""
        return reason

    def standings(self) -> list[Standing]:
        return [standing for tracker in self.trackers.values() for standing in tracker.standings()]


def too_sparse(rule: Steadiness, sources: Mapping[str, Source]) -> list[str]:
    """Returns a fault for each channel that gives too few samples ever to meet this rule."""
    faults = []
    for source in (sources[role] for role in rule.roles):
        spacing = source.spacing(rule.block)
        if rule.block:
            needed = spacing * FEWEST_SAMPLES
        else:
            needed = spacing * (FEWEST_SAMPLES - 1)
        if rule.window < needed - 1e-6:
            if needed > 120:  # It is shown in whole minutes.
                needed = math.ceil(needed / 60) * 60
            faults.append(
                f"{source.name} gives a new sample only every {duration_text(spacing)}, too few for a steady window "
                f"of {duration_text(rule.window)}; make the window at least {duration_text(needed)}, or sample faster"
            )
    return faults
