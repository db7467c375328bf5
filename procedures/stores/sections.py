"""The report's account of one pass through a programme."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from procedures.stores.balance import heat_input
from procedures.stores.delivery import Delivery
from procedures.stores.judging import JudgedCycle
from procedures.stores.store import MEANINGS, StoreParameters, store_sensors, traces_of
from rig.method import (
    Array,
    Block,
    Cell,
    Chart,
    Data,
    Line,
    Point,
    Results,
    Span,
    Table,
    Text,
    Wording,
    check_table,
    duration_text,
    figures,
)

_MOST_SAMPLES = 1200
_COLUMNS = {
    "start": "Start",
    "duration": "Duration",
    "energy_wanted": "Wanted",
    "energy": "Useful energy",
    "shortfall": "Shortfall",
    "lowest_temperature": "Lowest",
    "mean_temperature": "Mean",
}
_TOLERANCES = {
    "energy_tolerance": ("A draw's energy may be off by", "1"),
    "flow_tolerance": ("A draw's flow may be off by", "1"),
    "cold_tolerance": ("The cold water may be off by", "K"),
    "store_tolerance": ("The store's starting temperature may be off by", "K"),
    "idle_power": ("The heating counts as off below", "W"),
}
_TERMS = {
    "Useful energy": "heat above the cold water, counted while the water is warm enough for the draw",
    "Shortfall": "the energy wanted less the useful energy",
    "Lowest, Mean": "temperature of the water delivered, once the pipe is flushed",
}
NO_ACCURACY = "Without the accuracy of each sensor, the readings cannot show that the store meets a limit."
IN_RUN = Wording("stores.in-run", "{subject}: {note}")
_NOT_DRAWN = Wording("stores.not-drawn", "No programme was drawn to its end, so the store is not judged.")
_NOT_FOUND = Wording(
    "stores.not-found",
    "The readings hold none of the test's programmes, so the store is not judged.",
    "Check the units of q_tap and the temperatures, and that the job is for this test.",
)
_UNSOUND_FACT = "The measurement is not sound, so the store is not judged. Not met: {failures}."
_UNSOUND = Wording("stores.unsound", _UNSOUND_FACT)
_UNSOUND_ORDER = Wording(
    "stores.unsound-order", _UNSOUND_FACT, "Check that the job names the programme that was drawn."
)
_UNSOUND_DOSE = Wording(
    "stores.unsound-dose", _UNSOUND_FACT, "For the energy drawn, see valve_delay, q_tap_lag and energy_tolerance."
)
_WIDER = Wording("stores.wider-tolerance", "{what} {given}, in place of the usual {usual}.")
_FROM_LOG = Wording(
    "stores.from-log", "The draws were found in a log. It was not checked that the store was steady before them."
)
_OTHER_DRAWS = Wording(
    "stores.other-draws", "Draws in the log before or after the programme are not judged: {count} of them."
)
_FAILED_ATTEMPT = Wording(
    "stores.failed-attempt",
    "The log holds more than one attempt. The store fell short in the one from {when}, so that one is judged.",
    "If the rig was at fault in it, evaluate a log without it.",
)
_LAG = Wording("stores.lag", "The flow readings are corrected for a lag of {lag:duration}, as the job states.")


def symbols(data: Data, *, draws: bool = True) -> dict[str, str]:
    """The channels' names, and with `draws` the headings of their table."""
    meanings = dict.fromkeys(store_sensors(data.job), "a temperature in the store") | MEANINGS
    found = {role: meaning for role, meaning in meanings.items() if role in data.job.channels}
    return _TERMS | found if draws else found


def nothing_drawn(data: Data) -> Text:
    return _NOT_DRAWN() if data.source == "own run" else _NOT_FOUND()


def outcome(point: Point) -> Cell:
    failed = {check.of for check in point.checks.values() if check.passed is False}
    if failed:
        return Cell("INVALID" if "measurement" in failed else "NOT MET", "bad")
    if any(check.passed is None and not check.excuse for check in point.checks.values()):
        return Cell("unresolved", "doubt")
    return Cell("met", "good") if any(check.of != "measurement" for check in point.checks.values()) else Cell("")


def unsound(results: Results) -> Text:
    failures = results.failures("measurement")
    named = "; ".join(failures[:3])
    if len(failures) > 3:
        named += f"; and {len(failures) - 3} more"
    checks = [each for point in results.points for each in point.checks.items()]
    failed = {key.rpartition(".")[2] for key, check in checks if check.passed is False}
    if failed & {"timing", "strays"}:
        return _UNSOUND_ORDER(failures=named)
    return _UNSOUND_DOSE(failures=named) if "dosing" in failed else _UNSOUND(failures=named)


def add_reservations(results: Results, data: Data) -> None:
    """Adds the departures from the usual method that every test of a store has."""
    settings = data.job.parameters
    usual = StoreParameters()
    for key, (what, unit) in _TOLERANCES.items():
        if getattr(settings, key) > getattr(usual, key):
            given, default = (_tolerance(getattr(each, key), unit) for each in (settings, usual))
            results.deviations.append(_WIDER(what=what, given=given, usual=default))
    if settings.q_tap_lag:
        results.deviations.append(_LAG(lag=settings.q_tap_lag))
    if data.source != "own run":
        results.deviations.append(_FROM_LOG())
    if others := sum(point.details.get("other_draws", 0) for point in data.points):
        results.deviations.append(_OTHER_DRAWS(count=others))
    for point in data.points:
        if (first_draw := point.details.get("failed_attempt")) is not None:
            results.deviations.append(_FAILED_ATTEMPT(when=f"{data.when(first_draw):%Y-%m-%d %H:%M}"))


def _tolerance(amount: float, unit: str) -> str:
    return f"{amount * 100:g} %" if unit == "1" else figures.amount(amount, unit)


def draw_tables(points: Sequence[Point]) -> list[Block]:
    """A row for each draw, and then the checks that were not met."""
    keys = [key for key in _COLUMNS if any(key in point.values for point in points)]
    rows: list[list[str | Cell]] = [
        [p.name, *(figures.stated(p.values[key]) if key in p.values else "–" for key in keys), outcome(p)]
        for p in points
    ]
    unmet = {f"Draw {p.name}: {c.label}": c for p in points for c in p.checks.values() if c.passed is not True}
    named = {name: replace(check, label=name) for name, check in unmet.items()}
    return [Table(["Draw", *(_COLUMNS[key] for key in keys), "Result"], rows), *check_table(named)]


def charts(data: Data, judged: JudgedCycle, name: str) -> list[Block]:
    """The store's temperatures, and the heat in and out. The outlet is only drawn while water flows."""
    cycle = judged.cycle
    traces = traces_of(data, cycle.start, cycle.end)
    scale, unit = (3600.0, "h") if cycle.end - cycle.start > 3 * 3600 else (60.0, "min")

    def line(label: str, series: Sequence[Array], colour: int | None = None) -> Line:
        t, values = series
        step = 1 + len(t) // _MOST_SAMPLES
        return Line(label, (t[::step] - cycle.start) / scale, values[::step], colour=colour)

    def while_drawing(label: str, column: Callable[[Delivery], Array], colour: int) -> Line:
        lines = []
        for each in judged.deliveries:
            flowing = each.t <= each.drawn.closed
            lines.append(line(label, (each.t[flowing], column(each)[flowing])))
        x, y = (np.concatenate([[*getattr(each, axis), np.nan] for each in lines]) for axis in "xy")
        return Line(label, x, y, colour=colour)

    sensors = [
        line(role, traces.together([role], cycle.start, cycle.end), colour=2 + number % 8)
        for number, role in enumerate(store_sensors(data.job))
    ]
    spans = [Span((d.opened - cycle.start) / scale, (d.stopped - cycle.start) / scale) for d in cycle.draws]
    axis = f"Time in the programme ({unit})"
    length = duration_text(cycle.end - cycle.start)
    temperatures = [*sensors, while_drawing("delivered", lambda each: each.hot, 1)]
    heating = heat_input(traces, cycle.start, cycle.end)
    inputs = [line(f"{kind} input", (t, watts / 1e3), 2 * n) for n, (kind, (t, watts)) in enumerate(heating.items())]
    return [
        Chart(f"{name}: temperatures over {length}; draws are shaded", axis, "°C", temperatures, spans),
        Chart(f"{name}: power", axis, "kW", [*inputs, while_drawing("drawn", lambda each: each.power / 1e3, 1)], spans),
    ]
