"""Judges one pass through a programme, draw by draw."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from procedures.stores import as_asked
from procedures.stores.balance import balance, mean_input, start_temperature
from procedures.stores.delivery import Delivery, deliveries_of
from procedures.stores.draw_checks import draw_point
from procedures.stores.draws import Cycle, Drawn
from procedures.stores.store import LONGEST_SCAN, TAP, StoreParameters, measures_heating, traces_of
from procedures.stores.tapper import GoesOn
from procedures.stores.traces import Traces
from rig.method import JOB, Cell, Check, Data, Job, Lack, Point, Text, Value, Wording, figures, phrase

if TYPE_CHECKING:
    from rig.method import Test

_NOT_CLOSED = Wording(
    "stores.not-closed",
    "The readings do not reach from the programme's start until the store had recovered, so there is no energy "
    "balance or return temperature.",
)
_SLOW_SCAN = Wording(
    "stores.slow-scan",
    "",
    "The scan is too slow to show that the water never runs cold, so the store cannot pass. "
    'Set scan = "{longest:g} s" or less.',
)
_HEATING_UNMEASURED = Wording(
    "stores.heating-unmeasured",
    "The heat input is not measured, so no reading shows that the heating is off.",
    "Measure p_electric, or q1, t11 and t12.",
)
_ONLY_DRAWS = Wording(
    "stores.only-draws",
    "The logger wrote no readings between some draws. It is assumed that no water was drawn in that time.",
)
_GAP = Wording(
    "stores.gap",
    "The flow has no readings for {length:duration} before draw {draw}. Water may have been drawn in that time, so "
    "this draw and the later ones are not judged.",
)
_NOT_RECHARGED = Wording(
    "stores.not-recharged",
    "The draw at {when} is not judged. Before it, {heat} had been drawn, and the readings do not show that the store "
    "had been recharged.",
    "If one of these draws was no part of the test, evaluate a log without it. To show the recharging, log the heat "
    "input or several store_sensors. For a heat pump, give cop.",
)
_TWO_CLOCKS = Wording(
    "stores.two-clocks",
    "The flow and the outlet's temperature come from two loggers. The outlet does not warm up when the flow begins, "
    "so nothing shows that their clocks agree.",
    "Correct the times if they differ, and put both in one file.",
)
# These figures join the readings of the flow to those of the outlet.
_NEED_ONE_CLOCK = (
    "energy",
    "shortfall",
    "worst_shortfall",
    "heat_drawn",
    "losses",
    "balance",
    "useful_for",
    "lowest_temperature",
    "mean_temperature",
    "highest_temperature",
)


def _has_failed(point: Point, of: str) -> bool:
    return any(check.passed is False for check in point.checks.values() if check.of == of)


def _failed_at(delivery: Delivery) -> float:
    """Returns the run time at which the water ran cold, or else the time at which the draw ended."""
    if math.isnan(delivery.cold_at):
        return delivery.drawn.closed
    return delivery.cold_at


def while_it_matters(test: "Test", *, searching: bool, lowest: float | None = None) -> GoesOn:
    """Returns a function that says, after each draw, whether the programme should go on.

    It says no if the measurement of the draw was not valid. In a search, it also says no if the store failed.
    """

    async def goes_on(draws: Sequence[Drawn]) -> bool:
        async with test.stored() as data:
            traces = traces_of(data, draws[0].opened, draws[-1].stopped, TAP)
            points = [draw_point(each, 0.0, "", 0.0, lowest=lowest) for each in deliveries_of(traces, draws)]
        return not any(_has_failed(p, "measurement") or (searching and _has_failed(p, "specimen")) for p in points)

    return goes_on


class JudgedCycle:
    """Judges each draw of a pass. If `lowest` is given, the water must never fall below that temperature."""

    def __init__(self, data: Data, cycle: Cycle, origin: str, *, lowest: float | None = None) -> None:
        traces = traces_of(data, cycle.start, cycle.end)
        total = sum(drawn.draw.energy or 0.0 for drawn in cycle.draws)
        self.cycle = cycle
        self.deliveries = deliveries_of(traces, cycle.draws)
        self.draws = [draw_point(each, cycle.start, origin, total, lowest=lowest) for each in self.deliveries]
        dosed = (point for point in self.draws if "dosing" not in point.checks or point.checks["dosing"].passed)
        # True if the store failed a draw, even if the measurement is not valid. Draws with a wrong dose do not count.
        self.fell_short = any(_has_failed(point, "specimen") for point in dosed)
        self.gap: Text = ""  # why the later draws are not judged
        about_pauses: list[Text] = []
        if data.source != "own run":
            self._check_sequence(traces)
            about_pauses = self._check_pauses(traces)
        self.lacking: list[Lack] = []  # why checks of the store are withheld, apart from a gap
        self._check_history(data)
        if lowest is not None:
            self._check_lowered(lowest)
        self.sound = not any(_has_failed(point, "measurement") for point in self.draws)
        failed = [each for each, p in zip(self.deliveries, self.draws, strict=True) if _has_failed(p, "specimen")]
        self.failed_in = ""
        self.lasted = math.inf
        if failed:
            self.failed_in = failed[0].draw.name
            self.lasted = _failed_at(failed[0]) - cycle.start
        self.whole = len(cycle.draws) == cycle.planned
        self.passed = self.whole and all(check.passed for point in self.draws for check in point.checks.values())
        self.balance, self.notes = balance(traces, cycle, self.deliveries)
        self.notes += about_pauses
        for values in (self.balance, *(point.values for point in self.draws)):
            self.withhold_figures(values)
        if self.whole and not self.failed_in and not cycle.closed_cycle:
            self.notes.append(_NOT_CLOSED())

    def withhold_figures(self, values: dict[str, Value]) -> None:
        """Takes the number out of each figure that would be wrong if two loggers' clocks differ."""
        if self.cycle.clocks_agree:
            return
        for key in values.keys() & _NEED_ONE_CLOCK:
            values[key] = Value(math.nan, values[key].unit, label=values[key].label)

    def _check_history(self, data: Data) -> None:
        """Withholds the checks that two clocks, or water that was drawn earlier, could have changed."""
        cycle = self.cycle
        if not cycle.clocks_agree:
            self.lacking.append(Lack("reading", _TWO_CLOCKS()))
            self._withhold(self.lacking[-1].text, (True, False))
        if cycle.unreplaced:
            when = figures.local(data.utc(cycle.draws[0].opened), data.zone, "%Y-%m-%d %H:%M")
            heat = figures.amount(cycle.unreplaced, "Wh", 2)
            self.lacking.append(Lack("attempt", _NOT_RECHARGED(when=when, heat=heat)))
            self._withhold(self.lacking[-1].text, (False,))

    def _check_lowered(self, lowest: float) -> None:
        """Withholds a failure if the job now accepts cooler water than the run did, and the water was that warm."""
        if lowest >= self.cycle.draws[0].draw.useful_temperature:
            return
        ran_cold = any(point.checks["temperature"].passed is False for point in self.draws)
        if self.fell_short and not ran_cold:
            self.lacking.append(as_asked.ended_warmer())
            self._withhold(self.lacking[-1].text, (False,))

    def _withhold(self, reason: Text, outcomes: Collection[bool]) -> None:
        """Withholds each check of the store that has one of these outcomes."""
        for point in self.draws:
            for key, check in point.checks.items():
                if check.of == "specimen" and check.passed in outcomes:
                    point.checks[key] = check.withheld(reason)

    def _check_sequence(self, traces: Traces) -> None:
        """Adds the checks that only a log needs, since a live test keeps the sequence by itself."""
        settings: StoreParameters = traces.data.job.parameters
        cycle = self.cycle
        first = self.draws[0].checks

        def condition(value: float, limit: float, unit: str, label: str) -> Check:
            return Check.at_most(value, limit, unit, JOB, of="measurement", label=label)

        for point, drawn, before in zip(self.draws, cycle.draws, [None, *cycle.draws], strict=False):
            late = abs(drawn.opened - cycle.due(drawn.draw, before))
            point.checks["timing"] = condition(
                late, settings.start_tolerance, "s", phrase("departure of a draw from its time")
            )
        if self.deliveries[0].draw.energy is None:  # a draw with an energy would show the missing part in its dose
            label = phrase("the readings show the beginning of the draw")
            first["start"] = Check.holds(self.deliveries[0].begins_at_rest, "heatrig", of="measurement", label=label)
        first["strays"] = condition(cycle.strays, 0, "", phrase("draws that the programme does not have"))
        if settings.store_temperature is not None:
            off = abs(start_temperature(traces, cycle, self.deliveries[0]).value - settings.store_temperature)
            first["store"] = condition(
                off, settings.store_tolerance, "K", phrase("departure of the store from its set temperature")
            )

    def _check_pauses(self, traces: Traces) -> list[Text]:
        """Withholds the checks of the draws that follow a gap in the flow readings, and returns any notes.

        Water may have been drawn during a gap, which could empty the store or start its heating early. Gaps do not
        count if the logger is started by the flow or writes only changes, because it would have recorded such a draw.
        """
        flow = traces["q_tap"]
        pauses = [(before.stopped, drawn.opened) for before, drawn in itertools.pairwise(self.cycle.draws)]
        gaps = {place: length for place, pause in enumerate(pauses, 1) if (length := flow.gap(*pause))}
        if not gaps:
            return []
        if not any(flow.is_read_at_rest(*pause) for pause in pauses) or traces.data.history(["q_tap"]).on_change:
            return [_ONLY_DRAWS()]
        first = min(gaps)
        self.gap = _GAP(length=gaps[first], draw=self.cycle.draws[first].draw.name)
        for point in self.draws[first:]:
            judged = {key: check for key, check in point.checks.items() if check.of == "specimen"}
            point.checks |= {key: check.withheld(self.gap) for key, check in judged.items()}
        return []

    @property
    def decided(self) -> bool:
        """Says whether the measurement is valid, and shows either a pass or a failure."""
        return self.sound and (self.passed or bool(self.failed_in))

    @property
    def outcome(self) -> Cell:
        if not self.sound:
            return Cell(phrase("INVALID"), "bad")
        if self.failed_in:
            return Cell(phrase("failed in draw {draw}", draw=self.failed_in), "bad")
        if self.passed:
            return Cell(phrase("passed"), "good")
        if self.whole:
            return Cell(phrase("unresolved"), "doubt")
        return Cell(phrase("not drawn to its end"), "doubt")

    def as_point(self, name: str, *, searching: bool) -> Point:
        """Returns all the draws as one point.

        A search goes on until a load fails. With `searching`, a failed draw is therefore only a remark.
        """
        coldest = min((each.values["lowest_temperature"] for each in self.draws), key=lambda value: value.value)
        values = {"lowest_temperature": coldest, **self.balance}
        point = Point(name, values, start=self.cycle.start, end=self.cycle.end, notes=list(self.notes))
        for draw in self.draws:
            values |= {f"draw_{draw.name}.{key}": value for key, value in draw.values.items()}
            for key, check in draw.checks.items():
                of = check.of
                if searching and of == "specimen" and self.decided:
                    of = "remark"
                point.checks[f"draw_{draw.name}.{key}"] = replace(check, of=of)
        met = [all(check.passed for check in each.checks.values() if check.of == "specimen") for each in self.draws]
        values["draws_met"] = Value(sum(met), "1")
        return point


def without_heating_warnings(job: Job) -> list[Text]:
    """Returns the plan's warnings for a draw with the heating off, if this rig cannot give it a verdict."""
    if measures_heating(job):
        return slow_scan_warnings(job)
    return [_HEATING_UNMEASURED(), *slow_scan_warnings(job)]


def slow_scan_warnings(job: Job) -> list[Text]:
    """Returns the plan's warning if the scan is too slow to show that the water never runs cold."""
    if job.parameters.scan > LONGEST_SCAN:
        return [_SLOW_SCAN(longest=LONGEST_SCAN)]
    return []


def _while_warm(drain: Delivery) -> tuple[float, float]:
    """Returns the run times from which and until which a drain gave useful water."""
    drawn = drain.drawn
    if drawn.opened < drain.cold_at < drawn.closed:
        return drawn.opened, drain.cold_at
    return drawn.opened, drawn.closed


def heat_let_in(drain: Delivery) -> float:
    """Returns the measured Wh that came in until the water ran cold. Any part of them may have been drawn."""
    start, end = _while_warm(drain)
    heat = abs(mean_input(drain.data, start, end)) * (end - start) / 3600
    if math.isnan(heat):  # `heating_off` then allows no verdict
        return 0.0
    return heat


def heating_off(data: Data, drain: Delivery) -> Check:
    """Returns the check that no heat came in until the water ran cold. The meter's sign does not count."""
    heating = abs(mean_input(data, *_while_warm(drain)))
    limit = data.job.parameters.idle_power
    check = Check.at_most(heating, limit, "W", JOB, of="measurement", label=phrase("heat input during the draw"))
    if measures_heating(data.job):
        return check
    return check.withheld(_HEATING_UNMEASURED())
