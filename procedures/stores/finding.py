"""Finds a programme's draws in readings that this procedure did not take itself."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from procedures.stores.delivery import Delivery
from procedures.stores.draws import Cycle, Draw, Drawn, Ending, openings
from procedures.stores.heat import carried
from procedures.stores.programme import FLOW_MARGIN
from procedures.stores.recharging import RECHARGES_IN, earlier_draws
from procedures.stores.running_cold import final_fall
from procedures.stores.store import TAP, StoreParameters, Tap, at_rest, traces_of
from procedures.stores.traces import integral
from rig.method import Array, BadInput, Checkpoint, Data

_Key = TypeVar("_Key")
_FLOWING = 0.25  # of the programme's smallest flow
_REACH = 1800.0  # s from its time, beyond which a stretch of flow is not taken for a draw
_ALIKE = 0.1  # the largest misfit at which readings are taken for one of several programmes
_ATTEMPT = 0.25  # the largest at which readings that ran cold are taken for an attempt at the programme
_HEATED = 10.0  # K above the cold water; a stretch that never gets so warm fills or flushes the store
_TRICKLE = 0.02  # of the programme's smallest flow; a smaller reading is taken for the meter's zero
_WARMS_UP = 5.0  # K by which the outlet rises when the flow begins, if it is to show that two clocks agree
_EXPECTED = 0.005  # by this much another programme must fit better than the one that was due
# From 0.98 to 1.02. Of those that fit equally well, the first is taken.
_DOSE_SCALES = [1 + step / 500 for step in sorted(range(-10, 11), key=abs)]


@dataclass(frozen=True)
class _Stretch:
    """The readings while the tap was open, from the one before the flow began to the one after it had stopped."""

    t: Array
    power: Array
    outlet: Array
    heat: float  # Wh
    closed: float
    judged: Array  # the times of the readings from the lead-in to the closing
    hot: Array  # the outlet at those times
    early: tuple[float, float, float]  # flow, cold and hot water in the first minute of those

    @property
    def opened(self) -> float:
        return float(self.t[0])

    def useful_so_far(self, draw: Draw) -> Array:
        """Returns the useful Wh up to each reading."""
        power = np.maximum(self.power, 0.0) * (self.outlet >= draw.useful_temperature)
        return np.concatenate(([0.0], np.cumsum((power[1:] + power[:-1]) / 2 * np.diff(self.t) / 3600)))

    def dose_scale(self, steps: Sequence[Draw], until: float) -> float:
        """Returns the ratio of the heat in these readings to the heat that the rig counted when it drew them.

        The ratio is found from the times at which the power changes from one step to the next.
        """
        if len(steps) == 1:
            return 1.0
        before = self.t < until
        drawn = self.useful_so_far(steps[0])[before]
        ends = np.cumsum([draw.energy or 0.0 for draw in steps[:-1]])
        powers = np.array([draw.power or 0.0 for draw in steps])

        def misfit(scale: float) -> float:
            return float(np.abs(self.power[before] - powers[np.searchsorted(ends * scale, drawn)]).sum())

        return min(_DOSE_SCALES, key=misfit)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.hot.min()), float(self.hot.max())

    def falls_short(self, draw: Draw) -> bool:
        if draw.until_cold and not math.isnan(final_fall(self.judged, self.hot, draw.useful_temperature)):
            return True
        lowest, highest = self.extremes
        return lowest < draw.useful_temperature or highest < (draw.peak_temperature or -math.inf)

    def may_have_failed(self, steps: Sequence[Draw]) -> bool:
        """Says whether the water ran cold or gave too little heat. Otherwise the stretch cannot be a failure."""
        return self.falls_short(steps[0]) or bool(self.heat < sum(draw.energy or 0.0 for draw in steps))


@dataclass(frozen=True)
class _Match:
    """One opening of the valve in a programme, and the stretch that is taken for it."""

    steps: Sequence[Draw]
    place: int | None  # among the stretches; None if the log lacks it
    late: float


class DrawFinder:
    """Matches a log's stretches of flow to programmes. `draws` are those of any programme that may be sought."""

    def __init__(self, data: Data, draws: Sequence[Draw]) -> None:
        self._data = data
        self._tap = Tap.of(data.job)
        self._settings: StoreParameters = data.job.parameters
        self._taken = 0  # stretches that belong to a pass already found
        self._flow_a_watt: dict[tuple[float, float], float] = {}
        self._smallest_flow = min(map(self._tap.most, draws))
        least = _FLOWING * self._smallest_flow
        self._traces = traces_of(data, -math.inf, math.inf, TAP)
        t = self._traces["q_tap"].t
        flow = self._traces["q_tap"].values
        edges = np.flatnonzero(np.diff(np.pad(flow > least, 1))).reshape(-1, 2).tolist()
        if not edges:
            shown = data.job.channels["q_tap"].unit.show(least, 2)
            raise BadInput(f"q_tap never exceeds {shown}, so there is no draw to find; check its column and its unit")
        if draws[0].until_cold:
            edges = self._across_pauses(t, edges, draws[0].useful_temperature)
        self._stretches = [self._stretch(t, flow, first, after - 1) for first, after in edges]
        self._openings = [each.opened for each in self._stretches]

    def _across_pauses(self, t: Array, edges: list[list[int]], useful: float) -> list[list[int]]:
        """Joins the parts of a drain whose flow stopped for a short time while the water was still useful."""
        outlet = self._traces["t_hot"]
        joined = edges[:1]
        for first, after in edges[1:]:
            stopped = float(t[joined[-1][1] - 1])
            was_useful = outlet.t.size and outlet.last_before(stopped) >= useful
            if was_useful and t[first] - stopped <= self._settings.give_up_after:
                joined[-1] = [joined[-1][0], after]
            else:
                joined.append([first, after])
        return joined

    def _stretch(self, t: Array, flow: Array, first: int, last: int) -> _Stretch:
        full = last
        idle = 0.01 * flow[first : last + 1].max()
        open_by = float(t[first])
        while full > first and flow[full] < 0.97 * flow[full - 1]:  # the valve is closing
            full -= 1
        while first > 0 and idle < flow[first] > flow[first - 1]:
            first -= 1
        while last < len(t) - 1 and idle < flow[last] > flow[last + 1]:
            last += 1
        closed = float(t[full])
        t = t[first : last + 1]
        flow = flow[first : last + 1]
        cold, hot = (self._traces[role].around(t[0], t[-1]).at(t) for role in ("t_cold", "t_hot"))
        power = np.nan_to_num(carried(self._tap.circuit, flow, cold, hot)[1])
        judged = (t >= min(open_by + self._settings.lead_in, closed)) & (t <= closed)
        early = judged & (t <= t[judged][0] + 60.0)
        typical = float(np.median(flow[early])), float(np.median(cold[early])), float(np.median(hot[early]))
        return _Stretch(t, power, hot, integral(t, power) / 3600, closed, t[judged], hot[judged], typical)

    def best(self, draws: Sequence[Draw], length: float | None = None) -> Cycle:
        """Returns the pass that fits the programme best, even if it fits badly. The evaluation reports any misfit."""
        groups = openings(draws)
        tries = (self._follow(groups, first) for first in range(len(self._stretches)))
        matches = min(tries, key=self._rank)
        best = self._cycle(matches, length)
        if not best.unreplaced:
            return best
        # The test itself may be what emptied the store.
        for first in reversed(range(self._places_of(best).start)):
            matches = self._follow(groups, first)
            last = max(each.place for each in matches if each.place is not None)
            if self._stretches[last].closed < best.draws[0].opened - RECHARGES_IN:
                break
            is_whole = self._stretches[first].falls_short(draws[0]) or not draws[0].until_cold
            if is_whole and self._misfit(matches) <= _ALIKE:
                return self._cycle(matches, length)
        return best

    def least_misfit(self, draws: Sequence[Draw]) -> float:
        groups = openings(draws)
        return min(self._misfit(self._follow(groups, first)) for first in range(len(self._stretches)))

    def _rank(self, matches: Sequence[_Match]) -> tuple[float, float]:
        """Returns a key that sorts the best fit first.

        Among equal fits, the one with the longest flow comes first, so that a short flush is not mistaken for a drain.
        """
        return round(self._misfit(matches), 1), -self._flowed(matches)

    def failed_attempts(
        self, draws: Sequence[Draw], known: Sequence[Cycle], has_failed: Callable[[Cycle], bool]
    ) -> list[Cycle]:
        """Returns the passes through the programme, apart from those `known`, in which the store failed.

        A later draw from a store that its sensors show to be emptied is no attempt.
        """
        groups = openings(draws)
        free = set(self._outside(known))
        tries = [self._follow(groups, first) for first in sorted(free)]
        failed = []
        for matches in sorted((each for each in tries if self._may_be_failure(each)), key=self._rank):
            # It ends where another pass begins.
            is_free = [match.place is None or match.place in free for match in matches]
            own = matches[: [*is_free, False].index(False)]
            if not own or not self._may_be_failure(own):
                continue
            cycle = self._cycle([*own, *(_Match(each.steps, None, 0.0) for each in matches[len(own) :])], None)
            is_after_test = any(each.start < cycle.start for each in known)
            if has_failed(cycle) and not (is_after_test and cycle.is_emptied):
                failed.append(cycle)
                free -= set(self._places_of(cycle))
        return sorted(failed, key=lambda cycle: cycle.start)

    def _may_be_failure(self, matches: Sequence[_Match]) -> bool:
        found = [(self._stretches[each.place], each.steps) for each in matches if each.place is not None]
        if max(stretch.hot.max() for stretch, _ in found) < self._settings.cold_water + _HEATED:
            return False
        return any(stretch.may_have_failed(steps) for stretch, steps in found) and self._misfit(matches) <= _ATTEMPT

    def _places_of(self, cycle: Cycle) -> range:
        first = bisect_left(self._openings, cycle.draws[0].opened)
        return range(first, bisect_right(self._openings, cycle.draws[-1].opened))

    def _outside(self, cycles: Sequence[Cycle]) -> list[int]:
        taken = {place for cycle in cycles for place in self._places_of(cycle)}
        return [place for place in range(len(self._stretches)) if place not in taken]

    def other_draws(self, cycles: Sequence[Cycle]) -> int:
        """Returns the number of draws in the log that lie before, between or after these passes."""
        return len(self._outside(cycles))

    @property
    def heat(self) -> float:
        """The Wh of all the log's draws."""
        return sum(each.heat for each in self._stretches)

    def rewind(self) -> None:
        """Lets `next` begin again with the log's first draw."""
        self._taken = 0

    def next(
        self, programmes: Mapping[_Key, Sequence[Sequence[Draw]]], length: float | None = None
    ) -> tuple[_Key, Cycle] | None:
        """Returns the log's next pass through any of the programmes, or None if there is no more.

        Each programme is given as its `openings`. If two fit equally well, the first programme is preferred.
        """
        expected = next(iter(programmes), None)
        for first in range(self._taken, len(self._stretches)):
            stretch = self._stretches[first]
            alike = [key for key, groups in programmes.items() if self._unlike(groups[0], stretch) < 3 * _ALIKE]
            tries = {key: self._follow(programmes[key], first) for key in alike}
            misfits = {key: self._misfit(each) for key, each in tries.items()}
            if expected is not None and expected in misfits:
                misfits[expected] -= _EXPECTED
            if misfits and misfits[key := min(misfits, key=misfits.__getitem__)] <= _ALIKE:
                self._taken = max(each.place for each in tries[key] if each.place is not None) + 1
                return key, self._cycle(tries[key], length)
        return None

    def _follow(self, groups: Sequence[Sequence[Draw]], first: int) -> list[_Match]:
        """Gives each opening of the valve the stretch nearest to its time, beginning with the stretch `first`."""
        stretches = self._stretches
        matches = [_Match(groups[0], first, 0.0)]
        zero = stretches[first].opened - groups[0][0].start
        last = first
        failed = stretches[first].falls_short(groups[0][0])
        for index, steps in enumerate(groups[1:], 1):
            draw = steps[0]
            if draw.pause is None:
                due = zero + draw.start
            else:
                due = stretches[last].closed + draw.pause
            others = [abs(other[0].start - draw.start) for other in groups[index - 1 : index + 2] if other is not steps]
            # After a failure the test may have been broken off, and the next flow be another test's.
            if failed:
                reach = self._settings.start_tolerance
            else:
                reach = min(_REACH, min(others) / 2)
            late = {}
            for place in range(last + 1, len(stretches)):
                if (offset := stretches[place].opened - due) > reach:
                    break
                if offset >= -reach:
                    late[place] = abs(offset)
            if late:
                last = min(late, key=late.__getitem__)
                failed = failed or stretches[last].falls_short(draw)
                matches.append(_Match(steps, last, late[last]))
            elif failed or draw.pause is not None:
                return matches + [_Match(rest, None, 0.0) for rest in groups[index:]]
            else:
                matches.append(_Match(steps, None, 0.0))
        return matches

    def _unlike(self, steps: Sequence[Draw], stretch: _Stretch) -> float:
        """Returns the relative error of the flow and, unless the water ran cold, of the heat. It is 1 at the most."""
        flow = stretch.early[0]
        if _any_flow(steps[0]):
            error = 0.0
        else:
            error = abs(flow / self._wanted(steps[0], stretch) - 1)
        if (wanted := sum(draw.energy or 0.0 for draw in steps)) and not stretch.falls_short(steps[0]):
            error += abs(stretch.heat / wanted - 1)
        if error < 1:
            return float(error)
        return 1.0

    def _wanted(self, draw: Draw, stretch: _Stretch) -> float:
        """Returns the flow that the draw asks for.

        A search tries hundreds of draws on each stretch, so the flow for one watt is cached.
        """
        _, cold, hot = stretch.early
        if draw.power is None:
            return self._tap.wanted(draw, cold, hot)
        key = stretch.opened, draw.useful_temperature
        if key not in self._flow_a_watt:
            self._flow_a_watt[key] = self._tap.wanted(draw, cold, hot) / draw.power
        return self._flow_a_watt[key] * draw.power

    def _misfit(self, matches: Sequence[_Match]) -> float:
        """Returns the mean error of the openings. Those that are missing after a failure do not count."""
        errors = []
        failed = False
        for match in matches:
            if match.place is not None:
                stretch = self._stretches[match.place]
                errors.append(min(1.0, self._unlike(match.steps, stretch) / 2 + match.late / _REACH))
                failed = failed or stretch.falls_short(match.steps[0])
            elif not failed:
                errors.append(1.0)
        return sum(errors) / len(errors)

    def _flowed(self, matches: Sequence[_Match]) -> float:
        found = [self._stretches[each.place] for each in matches if each.place is not None]
        return sum(each.closed - each.opened for each in found)

    def _cycle(self, matches: Sequence[_Match], length: float | None) -> Cycle:
        found: list[int] = []
        draws: list[Drawn] = []
        ran_cold = False
        for match in matches:
            if match.place is not None:
                found.append(match.place)
                drawn = self._split(match.steps, self._stretches[match.place])
                draws += drawn
                ran_cold = ran_cold or self._stretches[match.place].falls_short(match.steps[0])
                if len(drawn) < len(match.steps):  # a run of our own ends there too
                    break
        start = draws[0].opened - draws[0].draw.start
        cycle = Cycle(start, draws[-1].stopped, draws, sum(len(each.steps) for each in matches))
        # An earlier draw within the programme's time counts too: the store did not begin as it should.
        early = max(0, min(found) - bisect_right(self._openings, start))
        cycle.strays = early + max(found) - min(found) + 1 - len(found)
        if len(draws) == cycle.planned:
            self._close(cycle, length, max(found))
        cycle.clocks_agree = self._clocks_agree(self._stretches[found[0]])
        if ran_cold or any(each.ending != "delivered" for each in draws):
            self._note_earlier_draws(cycle, found[0])
        return cycle

    def _clocks_agree(self, stretch: _Stretch) -> bool:
        """Says whether one logger read the flow and the outlet, or else the outlet warms up as the flow begins."""
        data = self._data
        channels = data.job.channels
        if data.log_count < 2 or channels["q_tap"].instrument == channels["t_hot"].instrument:
            return True
        scan = data.interval("t_hot")
        before, flushed = self._traces["t_hot"].at(np.array([stretch.opened - scan, stretch.judged[0] + scan]))
        return bool(flushed - before >= max(_WARMS_UP, (stretch.early[2] - before) / 2))

    def _note_earlier_draws(self, cycle: Cycle, first: int) -> None:
        """Notes the heat that the store may have lacked at the start, if it is beyond the draws' tolerance."""
        last_closed = -math.inf
        if first:
            last_closed = self._stretches[first - 1].closed
        earlier = earlier_draws(self._data, cycle.draws[0].opened, last_closed, _TRICKLE * self._smallest_flow)
        wanted = sum(each.draw.energy or 0.0 for each in cycle.draws) or self._stretches[first].heat
        if earlier.unreplaced > self._settings.energy_tolerance * max(wanted, 0.0):
            cycle.unreplaced = earlier.unreplaced
            cycle.is_emptied = earlier.is_emptied

    def _close(self, cycle: Cycle, length: float | None, last: int) -> None:
        """Extends the pass to its set length, or until the store had recovered.

        The pass stays as it is if the log ends before that, or shows another draw.
        """
        first, until = self._span
        slack = self._settings.start_tolerance
        if last + 1 < len(self._stretches):
            until = self._stretches[last + 1].opened
        if length:
            end = cycle.start + length
        else:
            end = self._rested_after(cycle.end)
        if first - slack <= cycle.start and end <= until + slack:
            cycle.end = max(min(end, until), cycle.end)
            cycle.closed_cycle = True

    @cached_property
    def _span(self) -> tuple[float, float]:
        return self._data.span()

    @cached_property
    def _rests(self) -> list[tuple[float, float]]:
        rule = at_rest(self._data.job, charged=False)
        if rule.criteria:
            return self._data.steady_periods(rule)
        return []

    def _rested_after(self, time: float) -> float:
        """Returns the time by which the store had been at rest for `steady_for`; infinity if it never was."""
        window = self._settings.steady_for
        place = bisect_left(self._rests, time + window - self._settings.start_tolerance, key=lambda rest: rest[1])
        if place < len(self._rests):
            return max(self._rests[place][0], time) + window
        return math.inf

    def _split(self, steps: Sequence[Draw], stretch: _Stretch) -> list[Drawn]:
        """Splits a stretch into its steps, each of which ends where its heat has been drawn."""
        too_cold = stretch.judged[stretch.hot < steps[0].useful_temperature]
        if too_cold.size:
            cold_at = float(too_cold[0])
        else:
            cold_at = math.inf
        done = list[Drawn]()
        opened = stretch.opened
        heat = 0.0
        so_far = stretch.useful_so_far(steps[0])
        wanted = sum(draw.energy or 0.0 for draw in steps)
        # A small error of the whole dose is shared by all steps. It would otherwise fall on the last one alone.
        is_whole = not too_cold.size and abs(so_far[-1] - wanted) < _ALIKE * wanted
        if is_whole:
            scale = so_far[-1] / wanted
        else:
            scale = stretch.dose_scale(steps, cold_at)
        for draw in steps:
            heat += (draw.energy or 0.0) * scale
            end = float(np.interp(heat, so_far, stretch.t))
            if draw is steps[-1] or end >= stretch.closed:
                return [*done, self._drawn(draw, opened, max(stretch.closed, opened), float(stretch.t[-1]))]
            if cold_at <= end:
                end = min(end, cold_at + self._settings.give_up_after)
                return [*done, Drawn(draw, opened, end, end, "no useful water")]
            done.append(Drawn(draw, opened, end, end, "delivered"))
            opened = end
        return done

    def _drawn(self, draw: Draw, opened: float, closed: float, stopped: float) -> Drawn:
        """Returns the draw with the reason why it ended.

        A draw that lacks energy counts against the store only if the water ran cold or the time ran out.
        """
        settings = self._settings
        longest = draw.longest(self._settings.cold_water)
        ending: Ending = "delivered"
        delivery = Delivery(self._traces, Drawn(draw, opened, closed, stopped, ending))
        if delivery.energy < (draw.energy or math.inf) * (1 - settings.energy_tolerance):
            if delivery.last_temperature < replace(draw, peak_temperature=None).coolest(settings.cold_water):
                ending = "no useful water"
            elif draw.energy is None or stopped - opened >= longest:
                ending = "time limit"
        if _any_flow(draw):
            draw = replace(draw, flow=None)
        return Drawn(draw, opened, closed, stopped, ending)


def _any_flow(draw: Draw) -> bool:
    """Says whether the draw only has a least flow. Another rig may run it at any flow above that."""
    return draw.useful_flow is not None and draw.flow == draw.useful_flow * FLOW_MARGIN


def checkpoint(name: str, cycle: Cycle, **details: object) -> Checkpoint:
    """Returns the pass as a live test would have stored it."""
    return Checkpoint(name, cycle.start, cycle.end, "measured", {"programme": cycle.to_json(), **details})


def counted(finder: DrawFinder, found: list[Checkpoint]) -> list[Checkpoint]:
    """Returns the passes. The first one gets the number of draws in the log that belong to no pass."""
    others = finder.other_draws([Cycle.from_json(each.details["programme"]) for each in found])
    return [replace(first, details={**first.details, "other_draws": others}) for first in found[:1]] + found[1:]
