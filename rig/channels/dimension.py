"""Describes what kind of quantity a value is, and what kind results from arithmetic on it."""

import ast
import contextlib
import math
from dataclasses import dataclass, replace
from functools import cache

from rig.ground import units
from rig.ground.units import Unit

Powers = tuple[float, ...]  # of kg, m, s, K and A
NO_POWERS: Powers = (0, 0, 0, 0, 0)
_KELVIN: Powers = (0, 0, 0, 1, 0)
_POWER: Powers = (1, 2, -3, 0, 0)
_ENERGY: Powers = (1, 2, -2, 0, 0)
HOUR = 3600.0


@dataclass(frozen=True)
class Dimension:
    """The dimension of a part of an expression.

    A plain number may stand for a quantity, as 4186 does for a specific heat. What it multiplies is `free` to be of any
    kind, and `powers` then tells only what the channels in it come to.
    """

    powers: Powers | None = NO_POWERS  # None if nothing is known
    scale: float = 1.0  # what a value of 1 is in SI units: 3600 for Wh
    free: bool = False
    # How far it would move if the zero of °C moved by 1 K. That is 1 for a temperature and 0 for a difference.
    # It is infinite if it moves by an amount that other channels decide, and None if that is not known.
    celsius: float | None = 0.0
    factor: float | None = 1.0  # the plain numbers that it has been multiplied by
    number: float | None = None  # its value, if it is a plain number

    @property
    def is_thermal(self) -> bool:
        return self.powers == _KELVIN

    @property
    def is_power(self) -> bool:
        return self.powers == _POWER and self.scale == 1 and not self.free

    def like(self, other: "Dimension") -> bool:
        return self.powers == other.powers and math.isclose(self.scale, other.scale)

    def times(self, other: "Dimension") -> "Dimension":
        if self.number is not None and other.number is not None:
            return plain(self.number * other.number)
        if self.powers is None or other.powers is None:
            return UNKNOWN
        powers = tuple(round(a + b, 9) for a, b in zip(self.powers, other.powers, strict=True))
        if self.factor is None or other.factor is None:
            factor = None
        else:
            factor = self.factor * other.factor
        return Dimension(powers, self.scale * other.scale, self.free or other.free, _celsius_of(self, other), factor)

    def to_the(self, exponent: float) -> "Dimension":
        with contextlib.suppress(ArithmeticError, ValueError):
            if self.number is not None:
                return plain(math.pow(self.number, exponent))
            if self.powers is not None:
                powers = tuple(round(each * exponent, 9) for each in self.powers)
                if self.factor and self.factor > 0:
                    factor = math.pow(self.factor, exponent)
                else:
                    factor = None
                celsius = None
                if self.celsius == 0:
                    celsius = 0.0
                elif self.celsius and exponent == -1:
                    celsius = math.inf
                return Dimension(powers, self.scale**exponent, self.free, celsius, factor)
        return UNKNOWN

    def negated(self) -> "Dimension":
        if self.number is not None:
            return plain(-self.number)
        return replace(self, celsius=self.celsius and -self.celsius)

    def __str__(self) -> str:
        if self.is_thermal:
            if self.celsius:
                return _NAMES["degC"]
            return _NAMES["K"]
        if name := next((name for base, name in _NAMES.items() if of_base(base).powers == self.powers), None):
            return name
        symbols = zip(("kg", "m", "s", "K", "A"), self.powers or NO_POWERS, strict=True)
        return "a quantity in " + "·".join(f"{name}^{n:g}".removesuffix("^1") for name, n in symbols if n)

    @property
    def usual_unit(self) -> str | None:
        """Returns a base unit for such a quantity, if there is one."""
        if self.is_thermal:
            if self.celsius:
                return "degC"
            return "K"
        return next((base for base in _NAMES if of_base(base).powers == self.powers), None)


UNKNOWN = Dimension(None, free=True, celsius=None, factor=None)
TEMPERATURE = Dimension(_KELVIN, celsius=1.0)
# fmt: off
_NAMES = {
    "degC": "a temperature", "K": "a temperature difference", "1": "a ratio", "W": "a power", "Wh": "an energy",
    "Pa": "a pressure", "m3/s": "a volume flow", "kg/s": "a mass flow", "m3": "a volume", "kg": "a mass", "s": "a time",
    "m": "a length", "m2": "an area", "Hz": "a frequency", "V": "a voltage", "A": "a current", "ohm": "a resistance",
    "W/K": "a power for each kelvin", "W/(m2*K)": "a heat transfer coefficient", "m2*K/W": "a thermal resistance",
    "K/s": "a rate of change of temperature", "J/(kg*K)": "a specific heat", "J/kg": "an energy for each kilogram",
    "J/K": "a heat capacity", "kg/m3": "a density",
}
_SIMPLE: dict[str, Powers] = {
    "1": NO_POWERS, "kg": (1, 0, 0, 0, 0), "m": (0, 1, 0, 0, 0), "m2": (0, 2, 0, 0, 0), "m3": (0, 3, 0, 0, 0),
    "s": (0, 0, 1, 0, 0), "Hz": (0, 0, -1, 0, 0), "K": _KELVIN, "A": (0, 0, 0, 0, 1), "Pa": (1, -1, -2, 0, 0),
    "W": _POWER, "VA": _POWER, "var": _POWER, "V": (1, 2, -3, 0, -1), "ohm": (1, 2, -3, 0, -2),
}
# fmt: on
ENERGIES = ("Wh", "VAh", "varh")


def plain(number: float) -> Dimension:
    return Dimension(free=True, factor=abs(number), number=number)


def _celsius_of(a: Dimension, b: Dimension) -> float | None:
    """Returns `celsius` for a product."""
    if a.celsius is None or b.celsius is None or (a.celsius and b.celsius):
        return None
    moving = b
    other = a
    if a.celsius:
        moving = a
        other = b
    if not moving.celsius or other.number == 0:
        return 0.0
    if other.number is None:
        return math.inf
    return moving.celsius * other.number


@cache
def of_base(base: str) -> Dimension:
    """Returns the dimension of values in a base unit. A unit such as K/kW is its own base, and is taken apart."""
    if base == "degC":
        return TEMPERATURE
    if base in ENERGIES:
        return Dimension(_ENERGY, HOUR)
    if base in _SIMPLE:
        return Dimension(_SIMPLE[base])
    try:
        return _of_parts(ast.parse(base.translate(str.maketrans("³²·", "32*")).replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError):
        return UNKNOWN


def _of_parts(node: ast.expr) -> Dimension:
    match node:
        case ast.Constant(value=1):
            return Dimension()
        case ast.Name(id=name):
            unit = units.unit(name, strict=False)
            if unit.base in _SIMPLE or unit.base in ENERGIES:
                whole = of_base(unit.base)
                return replace(whole, scale=whole.scale * unit.gain)
        case ast.BinOp(op=ast.Mult(), left=left, right=right):
            return _of_parts(left).times(_of_parts(right))
        case ast.BinOp(op=ast.Div(), left=left, right=right):
            return _of_parts(left).times(_of_parts(right).to_the(-1))
        case ast.BinOp(op=ast.Pow(), left=left, right=ast.Constant(value=int() as exponent)):
            return _of_parts(left).to_the(exponent)
    return UNKNOWN


def of_unit(unit: Unit) -> Dimension:
    return of_base(unit.base)


def mismatch(found: Dimension, wanted: Dimension) -> bool:
    """Says whether `found` is surely not a quantity of the `wanted` kind."""
    if wanted.powers is None or found.number is not None:
        return False
    if not (found.free or found.like(wanted)):
        return True
    if found.celsius is None:
        return False
    if not wanted.is_thermal:
        return bool(found.celsius) and not found.free
    if not found.is_thermal or math.isinf(found.celsius) or math.isclose(found.celsius, wanted.celsius or 0.0):
        return False
    # A plain number may have scaled a temperature, but it makes no temperature of a difference, nor the reverse.
    return not found.free or found.celsius == 0 or math.isclose(found.celsius, 1)
