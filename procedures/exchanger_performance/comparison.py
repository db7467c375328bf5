"""Compares runs flow by flow: which points belong together, and whether each change exceeds its uncertainty."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from procedures.exchanger_performance import report
from procedures.exchanger_performance import wording as words
from procedures.exchanger_performance.change import FLOW_EXPONENT, SensorErrors, change
from procedures.exchanger_performance.evaluation import has_open_balance
from procedures.exchanger_performance.operation import PER_KELVIN, Operation
from rig.method import (
    BadInput,
    Block,
    Cell,
    Chart,
    ComparedRun,
    Comparison,
    Line,
    Paragraph,
    Point,
    Results,
    Section,
    Table,
    Text,
    Value,
    figures,
    join,
    phrase,
    plural,
    stated,
    units,
)

SAME_FLOW = 0.15  # points further apart than this on either side are not compared
_NEEDED = "t11", "t12", "t21", "t22", "q1", "capacity_rate_primary", "ua"
_TITLES = {"ua": "UA", "effectiveness": report.EFFECTIVENESS, "cooling": phrase("Cooling")}
_RETURN = phrase("Return in service")
_RESISTANCES = {"K/W": units.Unit("K/kW", "K/W", 1e-3), "m2*K/W": units.Unit("m2*K/kW", "m2*K/W", 1e-3)}


def _usable(point: Point) -> bool:
    keys = list(_NEEDED)
    if "capacity_rate_secondary" in point.values:
        keys += ["capacity_rate_secondary", "q2"]
    present = all(key in point.values and math.isfinite(point.values[key].value) for key in keys)
    return present and all(point.values[key].value > 0 for key in keys[4:]) and _operation(point).sound


def _operation(point: Point) -> Operation:
    """Returns the point's operation without its errors, which would make the search for partners slow."""
    keys = "t11", "t12", "t21", "t22", "capacity_rate_primary"
    t11, t12, t21, t22, rate1 = (point.values[key].value for key in keys)
    metered = point.values.get("capacity_rate_secondary")
    rate2 = metered.value if metered else None
    return Operation(t11, t12, t21, t22, rate1, rate2)


def _distance(one: Point, other: Point) -> float:
    a = _operation(one)
    b = _operation(other)
    return max(abs(math.log(x / y)) for x, y in ((a.rate1, b.rate1), (a.rate2, b.rate2)))


def _partner(point: Point, candidates: Sequence[Point]) -> Point | None:
    """Returns the candidate at the same flows that has the same name, or else the nearest one."""
    near = [each for each in candidates if _distance(point, each) <= math.log1p(SAME_FLOW)]
    return min(near, key=lambda each: (each.name != point.name, _distance(point, each)), default=None)


def _pairs(runs: Sequence[ComparedRun], warnings: list[Text]) -> dict[str, list[tuple[Point, Point]]]:
    """Returns the pairs of points for each later run. In a single run, a point is paired with the first at its flow."""
    usable = [[point for point in run.points if _usable(point)] for run in runs]
    for run, points in zip(runs, usable, strict=True):
        warnings += [words.NO_RESULT(run.label, point=p.name) for p in run.points if not any(p is q for q in points)]
    found: dict[str, list[tuple[Point, Point]]] = {}
    if len(runs) == 1:
        firsts: list[Point] = []
        for point in usable[0]:
            if partner := _partner(point, firsts):
                found[point.name] = [(partner, point)]
            else:
                firsts.append(point)
        return found
    for run, points in zip(runs[1:], usable[1:], strict=True):
        partners = [(_partner(point, usable[0]), point) for point in points]
        found[run.label] = [(partner, point) for partner, point in partners if partner]
        lonely = [(run, point, runs[0]) for partner, point in partners if partner is None]
        lonely += [(runs[0], point, run) for point in usable[0] if not _partner(point, points)]
        warnings += [words.NO_PARTNER(a.label, point=p.name, other=b.label) for a, p, b in lonely]
    return found


def compare(comparison: Comparison) -> Results:
    runs = comparison.runs
    drift = comparison.sensor_drift
    results = Results(list_points=False)
    first = runs[0]
    pairs = _pairs(runs, results.warnings)
    if not any(pairs.values()):
        if len(runs) == 1:
            remedy = "give a second run"
        else:
            remedy = "measure again at the first run's flows"
        raise BadInput(f"{first.folder}: no two points are at the same flows, within {SAME_FLOW:.0%}; {remedy}")
    if not {"service_t11", "service_t21"} <= set(first.summary):
        raise BadInput(f"{first.folder}: its results.json is not whole; run `rig report` or `rig evaluate` again")
    t11, t21 = (first.summary[key].value for key in ("service_t11", "service_t21"))
    areas = [run.summary["area"].value for run in runs if "area" in run.summary]
    if len(set(areas)) > 1:
        results.warnings.append(words.OTHER_AREAS())
    if len(set(areas)) == 1:
        area = areas[0]
    else:
        area = None
    found: dict[str, dict[str, Point]] = {}  # by what is compared, and at which of the first run's points
    sentences = []
    for label, together in pairs.items():
        points = [_point(a, b, drift, (t11, t21), area) for a, b in together]
        for point, (a, b) in zip(points, together, strict=True):
            if len(runs) > 1:
                point.name = f"{label}: {b.name}"
            else:
                point.name = _against(b.name, a.name)
            own = found.setdefault(label, {})
            if a.name in own:
                own[b.name] = point
            else:
                own[a.name] = point
        results.points += points
        if len(runs) > 1:
            earlier = first.label
        else:
            earlier = together[0][0].name
        sentences.append(join(": ", [_against(label, earlier), _finding(points)]))
    results.statement = join("\n", sentences)
    unsound = any(point.notes for point in results.points)
    if unsound:
        results.verdict = "invalid"
    elif all(pairs.values()):
        results.verdict = "none"
    else:
        results.verdict = "incomplete"
    results.warnings += [
        phrase("{point}: {note}", point=point.name, note=note) for point in results.points for note in point.notes
    ]
    if any(point.values["ua_change"].uncertainty is None for point in results.points):
        results.warnings.append(words.COMPARED_WITHOUT_ACCURACY())
    results.lead = [Section(phrase("Change at each flow"), [_table(results.points), *_explanation(drift, t11, t21)])]
    lines = {run.label: [point for point in run.points if _usable(point)] for run in runs}
    if len(runs) == 1:
        lines = {point.name: [point] for point in lines[first.label]}
    results.sections = [
        Section(phrase("Charts"), [*_charts(found), *report.against_flow(lines, _TITLES)]),
        Section(
            phrase("As measured"), [_as_measured(results.points, [pair for each in pairs.values() for pair in each])]
        ),
    ]
    return results


def _point(a: Point, b: Point, drift: float | None, service: tuple[float, float], area: float | None) -> Point:
    service_span = service[0] - service[1]
    errors = SensorErrors(drift)
    first = errors.operation(a, False)
    second = errors.operation(b, True)
    found = change(first, second)
    point = Point(b.name, {"q1": replace(a.values["q1"], shares=None)})
    numbers = {
        "ua_change": (found.ua, "W/K"),
        "ua_relative_change": (found.ua / first.ua, "1"),
        "effectiveness_change": (found.effectiveness, "1"),
        "cooling_change": (found.temperature_efficiency * (first.t11 - first.t21), "K"),
        "return_temperature_change": (found.of_return(first, *service), "K"),
        "fouling_resistance": (found.resistance, "K/W"),
    }
    if area:
        numbers["fouling_factor"] = (found.resistance * area, "m2*K/W")
    numbers |= {
        "ua_difference": (second.ua - first.ua, "W/K"),
        "cooling_difference": (second.cooling - first.cooling, "K"),
        "return_temperature_difference": (
            (first.temperature_efficiency - second.temperature_efficiency) * service_span,
            "K",
        ),
    }
    point.values |= {key: stated(number, unit, "k2") for key, (number, unit) in numbers.items()}
    sound = not any(each.finding == "invalid" or has_open_balance(each) for each in (a, b))
    if not sound:
        point.notes.append(words.NOT_JUDGED())
    for key in ("ua", "effectiveness", "cooling"):
        point.checks[f"{key}_changed"] = Comparison.changed(point.values[f"{key}_change"], judged=sound)
    return point


def _against(later: str, first: str) -> str:
    return phrase("{later} against {first}", later=later, first=first)


def _finding(points: Sequence[Point]) -> str:
    """Returns what has happened to UA, as the end of a sentence."""
    if not points:
        return phrase("no flow in common.")
    judged = [point for point in points if point.checks["ua_changed"].passed is not None]
    if not judged:
        return phrase("the change cannot be judged.")
    moved = [point.values["ua_relative_change"].value for point in judged if point.checks["ua_changed"].passed]
    if not moved:
        return phrase(
            "no change beyond the uncertainty {where}. A change of UA under {least:.1f} % cannot be seen.",
            where=_at_flows(len(judged), len(points)),
            least=min(100 * (point.values["ua_relative_change"].uncertainty or 0.0) for point in judged),
        )
    if min(moved) < 0 < max(moved):
        return phrase("UA is lower at some flows and higher at others, which fouling does not explain.")
    low = figures.number(100 * min(map(abs, moved)), 1)
    high = figures.number(100 * max(map(abs, moved)), 1)
    if low == high:
        size = low
    else:
        size = phrase("{low} to {high}", low=low, high=high)
    where = _at_flows(len(moved), len(points))
    if moved[0] < 0:
        return phrase("UA is {size} % lower, as if fouled, {where}.", size=size, where=where)
    return phrase("UA is {size} % higher, as if cleaned, {where}.", size=size, where=where)


def _at_flows(some: int, every: int) -> str:
    if some == every:
        return plural("at {count} flow", "at {count} flows", every)
    return phrase("at {some} of {every} flows", some=some, every=every)


def _table(points: Sequence[Point]) -> Table:
    if "fouling_factor" in points[0].values:
        key = "fouling_factor"
    else:
        key = "fouling_resistance"
    columns = [
        ("ua_relative_change", "UA", units.Unit("%", "1", 0.01)),
        ("effectiveness_change", report.EFFECTIVENESS, units.Unit("1", "1")),
        ("cooling_change", _TITLES["cooling"], units.Unit("K", "K")),
        ("return_temperature_change", _RETURN, units.Unit("K", "K")),
        (key, phrase("Fouling"), _RESISTANCES[points[0].values[key].unit]),
    ]
    rows: list[list[str | Cell]] = []
    for point in points:
        values = point.values
        cells = [figures.stated(values[name], unit, with_unit=False) for name, _, unit in columns]
        rows.append([point.name, *cells, Comparison.word(point.checks["ua_changed"])])
    titles = [join(", ", [title, unit.symbol]) for _, title, unit in columns]
    return Table([phrase("Point"), *titles, phrase("Change of UA")], rows)


def _explanation(drift: float | None, t11: float, t21: float) -> list[Block]:
    method = phrase(
        "Each figure is the later run less the first, with its expanded uncertainty (k = 2). The later run is brought "
        "to the first one's flows and inlet temperatures, with film coefficients that go with flow to a power of "
        "{low:g} to {high:g}. Each kelvin between the runs' mean water temperatures adds {share:g} % to the "
        "uncertainty, which is an estimate. The return is that with inlets at {t11:g} and {t21:g} °C. A positive "
        "fouling resistance means that the later run is the dirtier.",
        low=FLOW_EXPONENT[0] - FLOW_EXPONENT[1],
        high=sum(FLOW_EXPONENT),
        share=PER_KELVIN * 100,
        t11=t11,
        t21=t21,
    )
    if drift is None:
        return [Paragraph(method), Paragraph(words.NO_ERROR_CANCELS())]
    return [Paragraph(method), Paragraph(words.SAME_SENSORS(percent=drift * 100), "doubt")]


def _charts(found: Mapping[str, Mapping[str, Point]]) -> list[Block]:
    names = list(dict.fromkeys(name for points in found.values() for name in points))
    charts = list[Block]()
    for key, title, symbol, scale in (
        ("ua_relative_change", phrase("Change of UA"), "%", 100),
        ("return_temperature_change", phrase("Change of the return temperature"), "K", 1),
    ):
        lines = []
        for label, points in found.items():
            values = [point.values[key] for point in points.values()]
            y = [scale * v.value for v in values]
            errors = [scale * (v.uncertainty or 0.0) for v in values]
            lines.append(Line(label, [names.index(name) for name in points], y, "bars", errors))
        charts.append(Chart(title, "", symbol, lines, categories=names))
    return charts


def _stated_or_dash(value: Value | None, key: str) -> str:
    if not value:
        return "–"
    if key == "q1":
        return figures.stated(value, report.flow_unit(value))
    return figures.stated(value)


def _as_measured(points: Sequence[Point], pairs: Sequence[tuple[Point, Point]]) -> Table:
    conditions = {"q1": phrase("Primary flow"), "t11": phrase("Primary inlet"), "t21": phrase("Secondary inlet")}
    rows = []
    for point, both in zip(points, pairs, strict=True):
        for key, label in {**conditions, **_TITLES, "return_temperature": _RETURN}.items():
            found = [each.values.get(key) for each in both]
            values = [_stated_or_dash(value, key) for value in found]
            difference = point.values.get(f"{key}_difference")
            if key == "q1":
                name = point.name
            else:
                name = ""
            rows.append([name, label, *values, figures.stated(difference) if difference else ""])
    headings = [phrase("Point"), phrase("Quantity"), phrase("First"), phrase("Later"), phrase("Difference")]
    return Table(headings, rows, phrase("Not brought to the same conditions"))
