"""Converts units where values enter and leave. Inside heatrig, every value is a plain float in its base unit.

The base units are the keys of `_UNITS`. They are SI units, except degC for a temperature (K is a difference) and Wh for
energy.
"""

import contextlib
import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rig.ground.phrases import Numeric, phrase

Array = NDArray[np.float64]
_Number = TypeVar("_Number", float, Array)
_GALLON = 231 * 0.0254**3  # the US gallon, in m3
_CUBIC_FOOT = 0.3048**3

# Importing pint takes half the time allowed before the first scan, so it is asked only for what is not here.
# fmt: off
_UNITS: dict[str, dict[str, float]] = {
    "degC": {"°C": 1, "C": 1, "degF": 5 / 9, "°F": 5 / 9, "F": 5 / 9},
    "K": {"mK": 1e-3},
    "W": {"kW": 1e3, "MW": 1e6, "GW": 1e9},
    "Wh": {"kWh": 1e3, "MWh": 1e6, "GWh": 1e9, "J": 1 / 3600, "kJ": 1 / 3.6, "MJ": 1e3 / 3.6, "GJ": 1e6 / 3.6},
    "Pa": {"hPa": 100, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "mbar": 100},
    "m3/s": {"m3/h": 1 / 3600, "l/s": 1e-3, "l/min": 1e-3 / 60, "l/h": 1e-3 / 3600,
             "gpm": _GALLON / 60, "gph": _GALLON / 3600, "cfm": _CUBIC_FOOT / 60, "cfh": _CUBIC_FOOT / 3600},
    "kg/s": {"g/s": 1e-3, "kg/min": 1 / 60, "kg/h": 1 / 3600, "t/h": 1 / 3.6},
    "m3": {"l": 1e-3, "ml": 1e-6},
    "kg": {"g": 1e-3, "t": 1e3},
    "s": {"ms": 1e-3, "min": 60, "h": 3600, "d": 86400},
    "1": {"%": 0.01},
    "ohm": {"Ω": 1, "kohm": 1e3},
    "V": {"mV": 1e-3, "kV": 1e3},
    "A": {"mA": 1e-3},
    "Hz": {"kHz": 1e3},
    "VA": {"kVA": 1e3}, "var": {"kvar": 1e3}, "VAh": {"kVAh": 1e3}, "varh": {"kvarh": 1e3}, "deg": {},
    "m": {"cm": 0.01, "mm": 1e-3}, "m2": {},
    "W/K": {"kW/K": 1e3}, "W/(m2*K)": {"kW/(m2*K)": 1e3}, "m2*K/W": {},
    "K/s": {"K/min": 1 / 60, "K/h": 1 / 3600},
    "J/(kg*K)": {"kJ/(kg*K)": 1e3}, "J/kg": {"kJ/kg": 1e3}, "J/K": {"kJ/K": 1e3}, "kg/m3": {},
}
_KINDS = {
    "degC": "a temperature", "K": "a temperature difference", "W": "a power", "Wh": "an energy", "Pa": "a pressure",
    "m3/s": "a volume flow", "kg/s": "a mass flow", "m3": "a volume", "s": "a time", "1": "a ratio", "m2": "an area",
}
# fmt: on
_SPELLINGS = str.maketrans({"³": "3", "²": "2", "º": "°", "˚": "°", "·": "*", "\u2126": "Ω", "℃": "°C", "−": "-"})
_MILLI_OR_MEGA = ("mw", "mwh", "mj", "mpa")  # where case is the only difference, it is not guessed
_NOT_AS_PINT_HAS_IT = ("c", "k", "ma")  # the speed of light, Boltzmann's constant, a thousandth of a year
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"


@dataclass(frozen=True, slots=True)
class Unit:
    """A unit and its conversion: the value in `base` is the value in `text` · gain + offset."""

    text: str
    base: str
    gain: float = 1.0
    offset: float = 0.0

    def to_base(self, value: _Number) -> _Number:
        return value * self.gain + self.offset

    def from_base(self, value: _Number) -> _Number:
        return (value - self.offset) / self.gain

    def show(self, value: float, digits: int = 4) -> str:
        """Returns a value that is given in the base unit as text in this unit."""
        if math.isnan(value):
            return phrase("missing")
        return Numeric(f"{figure(self.from_base(value), digits)} {self.symbol}".rstrip())

    @property
    def symbol(self) -> str:
        plain = {"1": "", "degC": "°C", "degF": "°F", "ohm": "Ω"}.get(self.text, self.text)
        return plain.replace("m3", "m³").replace("m2", "m²").replace("*", "·")

    @property
    def difference(self) -> "Unit":
        """Returns the unit of a difference between two values in this unit."""
        if self.base == "degC":
            return Unit("K", "K")
        return self

    def into(self, base: str) -> "Unit":
        """Returns this unit as a unit for a quantity of `base`. Raises ValueError if it measures something else."""
        if self.base == base:
            return self
        if (self.base, base) == ("degC", "K"):
            return Unit(self.text, base, self.gain)
        if (self.base, base) == ("K", "degC"):
            return Unit(self.text, base, self.gain, -273.15)
        examples = ", ".join([base, *_UNITS.get(base, {})][:4])
        raise ValueError(f"'{self.text}' is not a unit of {_KINDS.get(base, base)}; use one such as {examples}")


def figure(value: float, digits: int = 4) -> str:
    """Returns the number with `digits` significant figures. Everyday sizes get no exponent."""
    if 10**digits - 0.5 <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def duration_text(seconds: float) -> str:
    if seconds < 119.5:
        return Numeric(f"{seconds:.3g} s")
    days, minutes = divmod(round(seconds / 60), 1440)
    parts = ((days, "d"), (minutes // 60, "h"), (minutes % 60, "min"))
    return Numeric(" ".join(f"{count} {name}" for count, name in parts if count))


@cache
def unit(text: str, *, strict: bool = True) -> Unit:
    """Returns the unit that `text` names.

    An unknown unit raises ValueError. With `strict=False`, it becomes its own base unit instead.
    """
    name = re.sub(r"^L\b", "l", text.translate(_SPELLINGS).replace("^", "").replace("**", "").strip()) or "1"
    name = {"deg C": "degC", "° C": "°C", "-": "1"}.get(name, name)
    for base, multiples in _UNITS.items():
        if name == base or name in multiples:
            offset = -160 / 9 if name in ("degF", "°F", "F") else 0.0
            return Unit(text or "1", base, multiples.get(name, 1.0), offset)
    try:
        return _ask_pint(text, name)
    except Exception:  # pint's parser raises half a dozen unrelated types
        if not strict:
            return Unit(text, text)
        same = [n for base, multiples in _UNITS.items() for n in (base, *multiples) if n.lower() == name.lower()]
        if same:
            remedy = f"did you mean '{same[0]}'?"
        else:
            remedy = pressure_advice(text) or "write it like degC, K, kW, kPa, l/h or m3/h"
        raise ValueError(f"'{text}' is not a known unit; {remedy}") from None


def pressure_advice(text: str) -> str:
    """Says what to write for a unit like barg or bar(a). The result is empty for any other unit.

    Such a unit is not converted, since a limit or a formula could then mix gauge and absolute pressures unseen.
    """
    found = re.fullmatch(r"(m?bar|psi|[hkM]?Pa)[ (_-]*(g|gauge|a|abs)\)?", text.strip(), re.IGNORECASE)
    if not found:
        return ""
    plain = respelt(found[1], "Pa")
    if found[2].lower().startswith("a"):
        return f"{text} is an absolute pressure, so write its unit as {plain}"
    remedy = "name it under `gauge` in the job if the procedure needs absolute pressures"
    return f"{text} is a gauge pressure, so write its unit as {plain}, and {remedy}"


def respelt(text: str, base: str | None = None) -> str:
    """Returns the right spelling of a unit that is typed in the wrong case, like KW. Other text is unchanged."""
    name = re.sub(r"\s", "", text.translate(_SPELLINGS)).lower().replace("/hr", "/h")
    same = [n for kind, more in _UNITS.items() if base in (None, kind) for n in (kind, *more) if n.lower() == name]
    if len(same) != 1 or name in _MILLI_OR_MEGA or same[0] == text.translate(_SPELLINGS).strip():
        return text
    with contextlib.suppress(ValueError):
        if name not in _NOT_AS_PINT_HAS_IT and unit(text).into(base or unit(text).base):
            return text
    return same[0]


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _ask_pint(text: str, name: str) -> Unit:
    def parsed(symbols: str) -> Any:
        return _registry().Unit(re.sub(r"(?<=[a-z])([23])\b", r"**\1", symbols))

    if not re.fullmatch(r"[\w°µ%/*() ]{1,30}", name) or re.search(r"\d\d", name):
        raise ValueError(name)
    given = parsed(name)
    for base in _UNITS:
        if base not in ("degC", "VA", "var", "VAh", "varh", "deg") and given.is_compatible_with(parsed(base)):
            zero, one = (_registry().Quantity(x, given).to(parsed(base)).magnitude for x in (0.0, 1.0))
            if zero:
                return Unit(text, "degC", one - zero, zero - 273.15)
            return Unit(text, base, one)
    return Unit(text, text)


def split(text: str) -> tuple[float, str]:
    """Splits a text such as '65 degC' into its number and its unit."""
    match = re.fullmatch(rf"\s*({_NUMBER})\s*(.*?)\s*", text.translate(_SPELLINGS), re.DOTALL)
    if not match or re.match(r"[\d.,]", match[2]):
        raise ValueError(f"'{text}' is not a number with a unit; write it like \"1500.5 kW\"")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise ValueError(f"the comma in '{text}' could mark decimals or thousands; use a decimal point")
    number = float(match[1].replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f"'{text}' is too large")
    return number, match[2]


def quantity(given: object, base: str) -> float:
    """Returns a text such as '400 kW' as a float in `base`. Only a ratio may be a bare number."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError(f'write a number and its unit in quotes, like "10 {base}"')
    text = str(given)
    if base == "s" and len(parts := re.findall(r"[\d.]+\s*(?:d|h|min|s)", text)) > 1:
        whole = "".join(parts).replace(" ", "") == text.replace(" ", "")
        if whole:
            return sum(quantity(part, "s") for part in parts)
    number, name = split(text)
    if not name and base != "1":
        raise ValueError(f'{text} has no unit; write it like "{text} {base}"')
    if base == "K" and name.lower() != "k":
        name = respelt(name, "degC")
    else:
        name = respelt(name, base)
    return unit(name, strict=name != base).into(base).to_base(number)


@dataclass(frozen=True, slots=True)
class Bound:
    """A tolerance, which is an absolute amount plus a fraction of the value."""

    absolute: float = 0.0
    relative: float = 0.0

    def at(self, value: float) -> float:
        return self.absolute + self.relative * abs(value)

    def show(self, of: Unit) -> str:
        parts = []
        if self.relative:
            parts.append(f"{self.relative * 100:.4g} %")
        if self.absolute or not parts:
            parts.append(of.difference.show(self.absolute))
        return Numeric(" + ".join(parts))


def bound(given: object, base: str) -> Bound:
    """Reads '0.1 K', '1.5 %' or '0.5 % + 2 l/h' as a tolerance on a quantity of `base`. On a ratio, % is absolute."""
    difference = "K" if base == "degC" else base
    absolute = 0.0
    relative = 0.0
    for term in re.split(r"(?<![eE])\+", str(given).replace("±", "").replace("+/-", "").strip().lstrip("+")):
        if term.strip().endswith("%") and base != "1":
            part = quantity(term, "1")
            relative += part
        else:
            part = quantity(term, difference)
            absolute += part
        if part < 0:
            raise ValueError(f"'{given}' is negative; give the size of the tolerance")
    return Bound(absolute, relative)
