"""Numbers as a reader wants them: in an everyday unit, and with no more digits than their uncertainty bears."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from rig.ground import units
from rig.ground.units import Unit
from rig.record.points import Finding
from rig.verdict.blocks import Cell
from rig.verdict.checks import YES_OR_NO, Check
from rig.verdict.results import Point, Value

# For each base unit: from what size on which unit is used.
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
    "met": Cell("met", "good"),
    "not met": Cell("NOT MET", "bad"),
    "invalid": Cell("INVALID", "bad"),
    "unresolved": Cell("unresolved", "doubt"),
    "measured": Cell("measured"),
}
KINDS = {"maximum": "maximum error (linear sum)", "rss": "root-sum-square of bounds", "k2": "expanded, k = 2"}


def everyday(base: str, size: float) -> Unit:
    return units.unit(
        next((name for least, name in reversed(_EVERYDAY.get(base, ())) if abs(size) >= least), base), strict=False
    )


def own_flow_unit(unit: Unit, base: str) -> str:
    """Returns a channel's unit if a flow in `base` is to be shown in it. A base unit was nobody's choice."""
    return unit.text if unit.base == base and base in ("m3/s", "kg/s") and unit.gain != 1 else ""


def amount(value: float, base: str, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    return units.duration_text(value) if base == "s" and value >= 0 else everyday(base, value).show(value, digits)


def stated(value: Value, unit: Unit | None = None) -> str:
    if not math.isfinite(value.value):
        return "–"
    unit = unit or (units.unit(value.shown_in, strict=False) if value.shown_in else None)
    if not value.uncertainty or not math.isfinite(value.uncertainty):
        number = 0.0 if value.unit == "m3/s" and abs(value.value) < _NO_FLOW else value.value
        return unit.show(number) if unit else amount(number, value.unit)
    unit = unit or everyday(value.unit, value.value)
    number = unit.from_base(value.value)
    error = value.uncertainty / abs(unit.gain)
    places = max(0, 1 - math.floor(math.log10(error)))
    both = f"{number:z.{places}f} ± {error:.{places}f}" if places < 7 else f"{number:.5g} ± {error:.2g}"
    return f"{both} {unit.symbol}".rstrip()


def compared(check: Check) -> tuple[str, str]:
    """The value and its limit in one unit, with enough digits to tell them apart."""
    if check.unit == YES_OR_NO:
        return {1.0: "yes", 0.0: "no"}.get(check.value, "–"), "yes"
    if math.isnan(check.limit):
        return stated(Value(check.value, check.unit, shown_in=check.shown_in)), "–"
    if check.unit == "s":
        return amount(check.value, check.unit), f"{check.relation} {amount(check.limit, check.unit)}"
    unit = _unit_of(check)
    digits = next((n for n in range(4, 9) if unit.show(check.value, n) != unit.show(check.limit, n)), 4)
    value = "–" if math.isnan(check.value) else unit.show(check.value, digits)
    if not unit.offset and abs(check.value) < abs(check.limit) / 10 < math.inf:  # finer than the limit says nothing
        step = 10 ** (math.floor(math.log10(abs(unit.from_base(check.limit)))) - 2) * unit.gain
        value = unit.show(round(check.value / step) * step + 0.0, digits)
    return value, f"{check.relation} {unit.show(check.limit, digits)}"


def rule(check: Check) -> str:
    """Returns the decision rule with the figures that it used, so that a reader can work the outcome out."""
    if check.rule == "plain":
        return check.rule
    if check.uncertainty is None or math.isnan(check.uncertainty):
        return f"{check.rule}, uncertainty unknown"
    unit = _unit_of(check).difference
    text = f"{check.rule}, ± {unit.show(check.uncertainty)}"
    if check.ceiling < check.uncertainty * (1 - 1e-6):
        text += f", credit {unit.show(check.ceiling)}"
    return text


def _unit_of(check: Check) -> Unit:
    if check.shown_in:
        return units.unit(check.shown_in, strict=False)
    return units.unit("%") if check.unit == "1" else everyday(check.unit, check.limit or check.value)


def finding(point: Point) -> Cell:
    return _FINDINGS[point.finding]


def outcome(check: Check) -> Cell:
    if check.passed is None:
        return Cell("unresolved", "doubt")
    if check.passed:
        return Cell("met", "good")
    return Cell("not met", "doubt") if check.of == "remark" else Cell("NOT MET", "bad")


def local(utc: float, zone: str, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """A time that the clocks show twice, since they are set back, gets its offset from UTC."""
    moment = datetime.fromtimestamp(round(utc, 3), ZoneInfo(zone))
    offset = offset_if_repeated(moment) if "%H" in form else ""
    return f"{moment.strftime(form)} {offset}".rstrip()


def offset_if_repeated(moment: datetime) -> str:
    is_repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return moment.isoformat()[-6:] if is_repeated else ""
