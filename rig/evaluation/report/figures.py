"""Formats numbers for a reader: in an everyday unit, and with no more digits than their uncertainty allows."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from rig.ground import units
from rig.ground.phrases import Numeric, day, join, phrase
from rig.ground.units import Bound, Unit
from rig.record.points import Finding
from rig.verdict.blocks import Cell
from rig.verdict.checks import YES_OR_NO, Check
from rig.verdict.results import Point, Value

# Each base unit has a list of everyday units, each with the smallest size for which it is used.
_EVERYDAY = {
    "W": ((1e3, "kW"),),
    "Wh": ((100, "kWh"),),
    "W/K": ((1e3, "kW/K"),),
    "Pa": ((100, "kPa"), (2e5, "MPa")),
    "m3/s": ((0, "l/h"), (1e-4, "l/s")),
    "m3": ((0, "l"), (10, "m3")),
    "J/kg": ((1e3, "kJ/kg"),),
}
_NO_FLOW = 1e-12  # m3/s; anything less is the noise of arithmetic
_FINDINGS: dict[Finding, Cell] = {
    "met": Cell(phrase("met"), "good"),
    "not met": Cell(phrase("NOT MET"), "bad"),
    "invalid": Cell(phrase("INVALID"), "bad"),
    "unresolved": Cell(phrase("unresolved"), "doubt"),
    "measured": Cell(phrase("measured")),
}
_RULE_NAMES = {
    "plain": phrase("plain"),
    "benefit of the doubt": phrase("benefit of the doubt"),
    "guard band": phrase("guard band"),
}
_MOST_DECIMALS = 6
_ISO_DATE = "%Y-%m-%d"


def everyday(base: str, size: float) -> Unit:
    return units.unit(
        next((name for least, name in reversed(_EVERYDAY.get(base, ())) if abs(size) >= least), base), strict=False
    )


def own_flow_unit(unit: Unit, base: str) -> str:
    """Returns a channel's unit if flows in `base` should be shown in it. A base unit counts as no choice."""
    if unit.base == base and base in ("m3/s", "kg/s") and unit.gain != 1:
        return unit.text
    return ""


def amount(value: float, base: str, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    if base == "s" and value >= 0:
        return units.duration_text(value)
    return everyday(base, value).show(value, digits)


def stated(value: Value, unit: Unit | None = None, *, with_unit: bool = True) -> str:
    """Returns a figure and its expanded uncertainty (k = 2), both rounded to two digits of that uncertainty.

    In a report, ± means this and nothing else.
    """
    text = _shown(value, unit, with_unit, with_uncertainty=True)
    if value.kind == "maximum" and value.uncertainty and value.expanded is None and math.isfinite(value.value):
        return phrase("{figure} (maximum error {error})", figure=text, error=margin(value, unit))
    return text


def rounded(value: Value, unit: Unit | None = None, *, with_unit: bool = True) -> str:
    """Returns a figure with the digits that `stated` gives it, but without its uncertainty."""
    return _shown(value, unit, with_unit, with_uncertainty=False)


def margin(value: Value, unit: Unit | None = None) -> str:
    """Returns the uncertainty of the value's own kind, such as a standard's maximum error, for a sentence to name."""
    if value.uncertainty is None:
        return "–"
    return two_digits(value.uncertainty, _unit_for(value, unit).difference)


def two_digits(size: float, unit: Unit) -> str:
    """Returns an uncertainty or an allowance, which is given in the base unit."""
    shown = size / abs(unit.gain)
    if not math.isfinite(shown):
        return "–"
    if shown:
        places = _places(shown)
    else:
        places = 0
    if places > _MOST_DECIMALS:
        number = f"{shown:.2g}"
    else:
        number = _fixed(shown, places)
    return Numeric(f"{number} {unit.symbol}".rstrip())


def accuracy(bound: Bound, unit: Unit) -> str:
    """Returns an instrument's limit of error. It has no ±, since it is not an expanded uncertainty."""
    parts: list[str] = []
    if bound.relative:
        parts.append(phrase("{share:.3g} % of reading", share=bound.relative * 100))
    if bound.absolute or not parts:
        parts.append(unit.difference.show(bound.absolute, 3))
    return join(" + ", parts)


def number(value: float, places: int) -> str:
    """Returns a bare number for a table's cell, or a dash if it is missing."""
    if math.isfinite(value):
        return Numeric(f"{value:z.{places}f}")
    return "–"


def _unit_for(value: Value, unit: Unit | None) -> Unit:
    if unit:
        return unit
    if value.shown_in:
        return units.unit(value.shown_in, strict=False)
    return everyday(value.unit, value.value)


def _shown(value: Value, chosen: Unit | None, with_unit: bool, with_uncertainty: bool) -> str:
    if not math.isfinite(value.value):
        return "–"
    unit = _unit_for(value, chosen)
    if with_unit:
        symbol = unit.symbol
    else:
        symbol = ""
    figure = unit.from_base(value.value)
    error = (value.expanded or value.uncertainty or 0.0) / abs(unit.gain)
    if not error or not math.isfinite(error):
        if value.unit == "s" and with_unit and not (chosen or value.shown_in):
            return amount(value.value, "s")
        if value.unit == "m3/s" and abs(value.value) < _NO_FLOW:
            figure = 0.0
        return Numeric(f"{units.figure(figure)} {symbol}".rstrip())
    places = _places(error)
    texts = [_fixed(figure, places), _fixed(error, places)]
    if places > _MOST_DECIMALS:
        texts = [f"{figure:.5g}", f"{error:.2g}"]
    if with_uncertainty and value.expanded:
        text = " ± ".join(texts)
    else:
        text = texts[0]
    return Numeric(f"{text} {symbol}".rstrip())


def _places(error: float) -> int:
    """Returns the decimal place of an uncertainty's second digit, once it has been rounded."""
    return 1 - int(f"{error:.1e}".partition("e")[2])


def _fixed(figure: float, places: int) -> str:
    return f"{round(figure, places):z.{max(0, places)}f}"


def compared(check: Check) -> tuple[str, str]:
    """Returns the value, and the limit after its ≤ or ≥."""
    value, limit = value_and_limit(check)
    if check.unit == YES_OR_NO or math.isnan(check.limit):
        return value, limit
    return value, join(" ", [check.relation, limit])


def value_and_limit(check: Check) -> tuple[str, str]:
    """Returns the value and the limit in one unit, with enough digits to show that they differ."""
    if check.unit == YES_OR_NO:
        return {1.0: phrase("yes"), 0.0: phrase("no")}.get(check.value, "–"), phrase("yes")
    if math.isnan(check.limit):
        return stated(Value(check.value, check.unit, shown_in=check.shown_in)), "–"
    if check.unit == "s":
        return amount(check.value, check.unit), amount(check.limit, check.unit)
    unit = unit_of(check)
    digits = next((n for n in range(4, 9) if unit.show(check.value, n) != unit.show(check.limit, n)), 4)
    if math.isnan(check.value):
        value = "–"
    else:
        value = unit.show(check.value, digits)
    # A value far below its limit is rounded to the limit's third digit, because further digits say nothing.
    if not unit.offset and abs(check.value) < abs(check.limit) / 10 < math.inf:
        step = 10 ** (math.floor(math.log10(abs(unit.from_base(check.limit)))) - 2) * unit.gain
        value = unit.show(round(check.value / step) * step + 0.0, digits)
    return value, unit.show(check.limit, digits)


def rule(check: Check) -> str:
    """Returns the decision rule with the figures that it used, so that a reader can work the outcome out."""
    name = _RULE_NAMES[check.rule]
    if check.rule == "plain":
        return name
    if check.uncertainty is None or math.isnan(check.uncertainty):
        return phrase("{rule}, uncertainty unknown", rule=name)
    unit = unit_of(check).difference
    text = phrase("{rule}, margin {margin}", rule=name, margin=unit.show(check.uncertainty))
    if check.ceiling < check.uncertainty * (1 - 1e-6):
        return phrase("{rule}, credit {credit}", rule=text, credit=unit.show(check.ceiling))
    return text


def unit_of(check: Check) -> Unit:
    if check.shown_in:
        return units.unit(check.shown_in, strict=False)
    if check.unit == "1":
        return units.unit("%")
    if check.limit and math.isfinite(check.limit):
        return everyday(check.unit, check.limit)
    return everyday(check.unit, check.value)


def finding(point: Point) -> Cell:
    return _FINDINGS[point.finding]


def outcome(check: Check) -> Cell:
    if check.passed is None:
        return _FINDINGS["unresolved"]
    if check.passed:
        return _FINDINGS["met"]
    if check.of == "remark":
        return Cell(phrase("not met"), "doubt")
    return _FINDINGS["not met"]


def local(utc: float, zone: str, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """Returns a local time as text. In the hour that is repeated when clocks go back, the UTC offset is added."""
    moment = datetime.fromtimestamp(round(utc, 3), ZoneInfo(zone))
    if "%H" in form:
        offset = offset_if_repeated(moment)
    else:
        offset = ""
    if form.startswith(_ISO_DATE):
        return join(" ", [day(moment), moment.strftime(form.removeprefix(_ISO_DATE)).strip(), offset])
    return f"{moment.strftime(form)} {offset}".rstrip()


def offset_if_repeated(moment: datetime) -> str:
    is_repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    if is_repeated:
        return moment.isoformat()[-6:]
    return ""
