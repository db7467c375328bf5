"""The tables and charts of one run."""

import math
from collections.abc import Mapping, Sequence

from procedures.exchanger_performance.parameters import Parameters
from rig.method import (
    Block,
    Chart,
    Line,
    Paragraph,
    Point,
    Results,
    Section,
    Table,
    Value,
    duration_text,
    figures,
    units,
)

_SHOWN = "power", "lmtd", "ua", "effectiveness", "temperature_efficiency", "return_temperature"
_FLOW_UNITS = {"m3/s": units.unit("m3/h"), "kg/s": units.unit("kg/s")}
_SYMBOLS = {
    "LMTD": "logarithmic mean temperature difference between the two sides",
    "UA": "the power that the exchanger passes for each kelvin of LMTD; U is the same for each m²",
    "NTU": "number of transfer units: UA over the smaller of the two capacity rates",
    "Effectiveness": "the power, as a share of the most that any exchanger could pass with these flows and inlets",
    "Temperature efficiency": "(t11 − t12) / (t11 − t21)",
    "Capacity rate": "a side's mass flow times its specific heat",
    "Cooling": "t11 − t12",
    "Heat balance": "the primary power less the secondary, over the primary",
    "Return at": (
        "the t12 that the same temperature efficiency would give with these two inlet temperatures; its uncertainty "
        "includes that UA is higher in warmer water"
    ),
}


def statement(
    done: Sequence[Point], lacking: Sequence[str], unsound: Sequence[str], job: Parameters, *, searched: bool
) -> str:
    """`searched` says that a time series held no point at all."""
    sentences = ["No point has a result."]
    if done:
        sizes = sorted(point.values["ua"].value for point in done)
        span = " to ".join(dict.fromkeys(figures.amount(size, "W/K", 3) for size in (sizes[0], sizes[-1])))
        sentences = [f"UA is {span} at {len(done)} {'points' if len(done) > 1 else 'point'}."]
    elif searched:
        needed = duration_text(job.steady_for + job.measure_for)
        sentences.append(
            f"A point needs {needed} of steady flow, with t11 near {job.t11:g} and t21 near {job.t21:g} °C."
        )
    if lacking:
        sentences.append(f"No result for: {', '.join(lacking)}.")
    if unsound:
        sentences.append(f"The measurement is unsound ({'; '.join(unsound)}).")
    return " ".join(sentences)


def against_flow(runs: Mapping[str, Sequence[Point]], keys: Mapping[str, str]) -> list[Block]:
    """A chart for each key, which is given with its title, and in it a line for each run."""
    charts: list[Block] = []
    for key, title in keys.items():
        drawn = {
            label: sorted((p for p in points if key in p.values and math.isfinite(p.values[key].value)), key=_flow)
            for label, points in runs.items()
        }
        if not (first := next((points[0] for points in drawn.values() if points), None)):
            continue
        shown = figures.everyday(first.values[key].unit, first.values[key].value)
        flow = flow_unit(first.values["q1"])
        lines = []
        for label, points in drawn.items():
            alike = [point for point in points if point.values["q1"].unit == flow.base]
            values = [point.values[key] for point in alike]
            x = [flow.from_base(_flow(point)) for point in alike]
            errors = [(value.uncertainty or 0.0) / shown.gain for value in values]
            lines.append(Line(label, x, [shown.from_base(value.value) for value in values], "line+points", errors))
        charts.append(Chart(title, f"Primary flow, {flow.symbol}", shown.symbol or title, lines))
    return charts


def flow_unit(flow: Value) -> units.Unit:
    """Returns the unit of the flow's channel, or else a usual one."""
    return units.unit(flow.shown_in, strict=False) if flow.shown_in else _FLOW_UNITS[flow.unit]


def _flow(point: Point) -> float:
    return point.values["q1"].value


def write(results: Results, done: Sequence[Point], job: Parameters) -> None:
    results.method = "Steady heat balance of a counterflow exchanger at set flows"
    results.symbols = dict(_SYMBOLS)
    results.conditions = {
        "Medium": f"water at {figures.amount(job.pressure, 'Pa')}",
        "Flow meters": f"q1 at the primary {job.q1_at} temperature, q2 at the secondary {job.q2_at} temperature",
    }
    results.lead = _lead(results.points)
    results.sections = _shares(done)


def _lead(points: Sequence[Point]) -> list[Section]:
    if not points:
        return []
    rows = [[point.name, *(figures.stated(point.values[key]) for key in _SHOWN)] for point in points]
    blocks: list[Block] = [Table(["Point", *(points[0].values[key].label for key in _SHOWN)], rows)]
    sound = [point for point in points if math.isfinite(point.values["ua"].value)]
    if sound and max(map(_flow, sound)) > 1.1 * min(map(_flow, sound)):
        blocks += against_flow({"": sound}, {"ua": "UA", "effectiveness": "Effectiveness"})
    return [Section("Performance", blocks)]


def _shares(points: Sequence[Point]) -> list[Section]:
    blocks: list[Block] = []
    for point in points:
        results = {v.label: v for v in point.values.values() if v.label and v.shares}
        inputs = sorted({name for value in results.values() for name in value.shares or ()})
        rows = [
            [label, figures.stated(value), *(_percent((value.shares or {}).get(name, 0.0)) for name in inputs)]
            for label, value in results.items()
        ]
        if rows:
            blocks.append(Table(["Result", "Value", *inputs], rows, f"Point {point.name}"))
    intro = Paragraph("Each input's share of the variance.")
    return [Section("Where the uncertainty comes from", [intro, *blocks] if blocks else [])]


def _percent(share: float) -> str:
    return f"{share * 100:.1f} %" if share >= 0.0005 else ""
