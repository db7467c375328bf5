"""Works out the dimension of an expression, and says what is wrong with it."""

import ast
import math
from collections.abc import Mapping
from dataclasses import replace

from rig.channels.dimension import (
    HOUR,
    NO_POWERS,
    TEMPERATURE,
    UNKNOWN,
    Dimension,
    mismatch,
    of_base,
    of_unit,
    plain,
)
from rig.channels.expression import Expression, quoted
from rig.ground.units import Unit

_PER_DENSITY = (5e-4, 2e-3)  # a mass flow of water times such a number is a volume flow
# The heat capacities that a plain number may stand for, in SI units. Air has some 1200 J/(m3*K), but 1163 is water's
# in Wh/(m3*K).
_HEAT_CAPACITIES = {"J/(kg*K)": [(100.0, 2e4)], "J/(m3*K)": [(300.0, 1158.0), (1168.0, 3000.0), (1e5, 1e7)]}
_OF_WATER = {"J/(kg*K)": "4186", "J/(m3*K)": "4.18e6"}


class DimensionCheck:
    """Raises ValueError if the parts of the expression do not fit together. `inputs` has the dimension of each input.

    `total` is the channel's unit if the expression only adds integrals up. They are then counted in that unit.
    """

    def __init__(self, expression: Expression, inputs: Mapping[str, Dimension], total: Unit | None = None) -> None:
        self._inputs = {written: inputs[name] for written, name in expression.names.items()}
        self._total = total
        self.divisors: dict[ast.Call, float] = {}  # for each integral: 3600 where it gives Wh
        self._text = ast.unparse(expression.tree)
        self.result = self._of(expression.tree)

    def require(self, unit: Unit) -> None:
        """Raises ValueError unless the result can be shown in this unit."""
        found = self.result
        wanted = of_unit(unit)
        if unit.text == "1" and found.usual_unit is None:
            return  # such as the square of a pressure, which has no unit here
        if mismatch(found, wanted):
            raise ValueError(f"{self._text} {_wrong_unit(found, wanted, unit)}")
        self._need_likely_heat_capacity(wanted)
        conversions = [1 / unit.gain]
        if self.divisors and self._total:
            conversions += [1 / HOUR, 1 / HOUR / unit.gain]
        if found.like(wanted) and found.factor not in (None, 1):
            assert found.factor is not None
            if any(math.isclose(found.factor, each) for each in conversions):
                remedy = "take that number out, because heatrig converts the result by itself"
                raise ValueError(f"{self._text} uses a number to convert to {unit.text}; {remedy}")

    def _need_likely_heat_capacity(self, wanted: Dimension) -> None:
        """Refuses an unlikely heat capacity. A handbook's constant in kJ or kWh makes the result a thousand
        times off.
        """
        found = self.result
        if not (found.free and found.factor) or found.number is not None:
            return
        missing = wanted.times(found.to_the(-1))
        for unit, ranges in _HEAT_CAPACITIES.items():
            for exponent in (1, -1):
                if missing.powers != of_base(unit).to_the(exponent).powers:
                    continue
                size = (found.factor * missing.scale) ** exponent
                if not any(low <= size <= high for low, high in ranges):
                    raise ValueError(
                        f"{self._text} has numbers that come to a heat capacity of {size:.4g} {unit}, where water has "
                        f"{_OF_WATER[unit]}; all arithmetic is in base units, so correct them, or use water_power()"
                    )

    def _of(self, node: ast.expr) -> Dimension:
        match node:
            case ast.Constant(value=str() as text):
                return of_unit(quoted(text)[1])
            case ast.Constant(value=int() | float() as number):
                return plain(float(number))
            case ast.Name(id=name):
                return self._inputs[name]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self._of(operand).negated()
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._of(operand)
            case ast.BinOp():
                return self._of_operation(node)
            case ast.Compare(left=left, comparators=others):
                self._alike(node, [left, *others])
            case ast.Call(func=ast.Name(id=name)):
                return self._of_call(name, node)
            case ast.UnaryOp(operand=operand):
                self._of(operand)
            case ast.BoolOp(values=operands):
                for operand in operands:
                    self._of(operand)
        return Dimension()

    def _of_operation(self, node: ast.BinOp) -> Dimension:
        left = self._of(node.left)
        right = self._of(node.right)
        match node.op:
            case ast.Add():
                return _sum(node, left, right)
            case ast.Sub():
                return _sum(node, left, right.negated())
            case ast.Mult():
                return left.times(right)
            case ast.Div():
                return left.times(right.to_the(-1))
        if right.number is None:
            return UNKNOWN
        return left.to_the(right.number)

    def _of_call(self, name: str, node: ast.Call) -> Dimension:
        if name in ("min", "max", "mean"):
            return self._alike(node, node.args)
        if name == "lmtd":
            if mismatch(replace(self._alike(node, node.args), celsius=None), TEMPERATURE):
                raise ValueError(f"{ast.unparse(node)} needs four temperatures")
            return of_base("K")
        if name == "water_density":
            self._need_temperature(name, node.args[0])
            return of_base("kg/m3")
        if name == "water_power":
            self._need_volume_flow(node)
            for argument in node.args[1:]:
                self._need_temperature(name, argument)
            return of_base("W")
        argument_kind = self._of(node.args[0])
        if name == "integral":
            return self._of_integral(node, argument_kind)
        if name == "uncovered":
            return of_base("s")
        if name == "sqrt":
            return argument_kind.to_the(0.5)
        if name in ("exp", "log"):  # of anything but a ratio, it is a part of a fitted curve
            if argument_kind.powers == NO_POWERS and not argument_kind.free:
                return Dimension()
            return UNKNOWN
        if argument_kind.number is None:
            return argument_kind
        return UNKNOWN

    def _of_integral(self, node: ast.Call, rate: Dimension) -> Dimension:
        divisor = 1.0
        if self._total:
            wanted = of_unit(self._total)
        else:
            wanted = UNKNOWN
        if rate.is_power:
            divisor = HOUR
        elif wanted.powers not in (None, NO_POWERS):
            divisor = wanted.scale / rate.scale
        elif rate.free and rate.powers != NO_POWERS:
            remedy = "make it a derived channel with a unit, and integrate that"
            raise ValueError(f"the unit of {ast.unparse(node.args[0])} is not known; {remedy}")
        self.divisors[node] = divisor
        return rate.times(replace(of_base("s"), scale=divisor))

    def _alike(self, node: ast.expr, parts: list[ast.expr]) -> Dimension:
        """Returns the dimension that all these must have. A plain number takes that of the others."""
        kinds = [kind for kind in map(self._of, parts) if kind.number is None]
        if not kinds:
            return UNKNOWN
        first = next((kind for kind in kinds if not kind.free), kinds[0])
        for kind in kinds:
            if first.free or kind.free:
                continue
            is_known = all(each.celsius in (0, 1) for each in (first, kind))
            if not kind.like(first) or (is_known and kind.celsius != first.celsius):
                raise ValueError(f"{ast.unparse(node)} mixes {_both(first, kind)}")
        if first.free and not all(kind.like(first) for kind in kinds):
            return UNKNOWN
        if all(kind.celsius == first.celsius for kind in kinds):
            celsius = first.celsius
        else:
            celsius = None
        if all(kind.factor == first.factor for kind in kinds):
            factor = first.factor
        else:
            factor = None
        return replace(first, celsius=celsius, factor=factor)

    def _need_temperature(self, function: str, node: ast.expr) -> None:
        if mismatch(kind := self._of(node), TEMPERATURE):
            if kind.is_thermal:
                advice = "; a value in K counts as a difference, so subtract 273.15 if it is an absolute temperature"
            else:
                advice = ""
            raise ValueError(f"{function}() needs a temperature, but {ast.unparse(node)} is {kind}{advice}")

    def _need_volume_flow(self, node: ast.Call) -> None:
        kind = self._of(node.args[0])
        flow = ast.unparse(node.args[0])
        if kind.like(of_base("kg/s")) and kind.factor and not _PER_DENSITY[0] < kind.factor < _PER_DENSITY[1]:
            warm, cold = map(ast.unparse, node.args[1:3])
            remedy = f"write water_power({flow} / water_density({cold}), {warm}, {cold}, {cold})"
            raise ValueError(f"water_power() needs a volume flow, but {flow} is a mass flow; {remedy}")
        if mismatch(kind, of_base("m3/s")):
            raise ValueError(f"water_power() needs a volume flow, but {flow} is {kind}")


def _sum(node: ast.expr, a: Dimension, b: Dimension) -> Dimension:
    if a.number is not None and b.number is not None:
        return plain(a.number + b.number)
    if a.number is not None or b.number is not None:
        if a.number is None:
            other = a
        else:
            other = b
        # The number may be a temperature or a difference, as in t - 20.
        if other.is_thermal or other.celsius:
            celsius = None
        else:
            celsius = other.celsius
        factor = 1.0 if other.factor == 1 else None
        return replace(other, celsius=celsius, factor=factor)
    if not a.like(b):
        if not (a.free or b.free):
            raise ValueError(f"{ast.unparse(node)} mixes {_both(a, b)}")
        if a.free and b.free:
            return UNKNOWN
        known = b if a.free else a
        return replace(known, celsius=None, factor=None)
    celsius = None
    if a.celsius is not None and b.celsius is not None:
        celsius = round(a.celsius + b.celsius, 9)
        if a.celsius and b.celsius and not math.isfinite(celsius):
            celsius = None  # the two may cancel, as in ua * t1 - ua * t2
    factor = a.factor if a.factor == b.factor else None
    return Dimension(a.powers, a.scale, a.free and b.free, celsius, factor)


def _both(a: Dimension, b: Dimension) -> str:
    if a.powers == b.powers and not a.like(b):
        ratio = max(a.scale / b.scale, b.scale / a.scale)
        return f"two units that differ by a factor of {ratio:g}; an energy is in Wh, and a time in s"
    return f"{a} and {b}"


def _wrong_unit(found: Dimension, wanted: Dimension, unit: Unit) -> str:
    if found.powers == wanted.powers and not found.like(wanted):
        ratio = found.scale / wanted.scale
        if ratio > 1:
            change = f"multiply it by {ratio:g}"
        else:
            change = f"divide it by {1 / ratio:g}"
        return f"is not in {unit.base}, because an energy is in Wh and a time in s; {change}"
    if found.like(wanted) and not (found.is_thermal and found.celsius in (0, 1)):
        return "uses a temperature where it needs a difference, or mixes °C and K; subtract two temperatures in °C"
    usual = found.usual_unit or "1"
    return f'is {found}, but its unit {unit.text} is for {wanted}; correct the expression, or use unit = "{usual}"'
