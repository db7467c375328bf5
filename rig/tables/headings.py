"""Finds the name and the unit in a column's heading, as loggers and people write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from rig.ground import units
from rig.ground.units import _SPELLINGS, _UNITS, Unit
from rig.tables.options import UNKNOWN_UNIT

_MILLI = {"mW", "mWh", "mPa", "mJ", "mS"}
_EXACT = {name for base, multiples in _UNITS.items() for name in (base, *multiples)} | _MILLI
# fmt: off
_ALIASES = {
    "c": "degC", "f": "degF", "deg.c": "degC", "oc": "degC",
    "celsius": "degC", "kelvin": "K", "vdc": "V", "vac": "V", "volts": "V", "adc": "A", "aac": "A", "amps": "A",
    "ohms": "ohm", "watts": "W", "sec": "s", "secs": "s", "seconds": "s", "minutes": "min", "hours": "h", "hr": "h",
    "days": "d", "lpm": "l/min", "-": "1", "newtons": "N", "rpm": "rpm", "psi": "psi", "ppm": "ppm",
    "fahrenheit": "degF", "deg.f": "degF", "℉": "degF", "percent": "%", "pct": "%",
    "deg_c": "degC", "deg_f": "degF", "m3h": "m3/h", "m3/hr": "m3/h", "l/hr": "l/h", "lph": "l/h", "volt": "V",
    **{f"{word}{scale}": f"deg{scale.upper()}" for word in ("degree", "degrees", *"ﾟ゜*'") for scale in "cf"},
}
# fmt: on
# These units are matched in any letter case. mW and MW are not, because a lab may mean either of them.
_ANY_CASE = {name.lower(): name for name in _EXACT - _MILLI - {"MW", "MWh"}} | _ALIASES
_LONGEST = 500  # characters of a heading that count
_TIME_WORDS = "time|date|timestamp|stamp|tid|tidpunkt|datum|klockan|zeit|uhrzeit|czas|data|godzina|epoch|unix|elapsed"
TIME = re.compile(
    rf"_?((scan sweep|local|utc|elapsed)[ _])?({_TIME_WORDS})(([ /_&-]| and | & | / )?({_TIME_WORDS}))?"
    r"([ ,_]*(\(.*\)|(utc|gmt).*)|(, ?| |_)(?P<unit>s|sec|seconds|ms|min|minutes|h|hours))?",
    re.IGNORECASE,
)
# Units that heatrig keeps as they are written.
_RARER = re.compile(r"(?i)% ?r\.?h\.?|rh ?%|lux|psi[agd]|bar[ag]|in ?h2o|mm ?hg|m/s|w/m[2²]|[µμu]s/cm|dba?")
_UNMISTAKABLE = re.compile(
    r"h?Pa|k?Hz|m[AV]|Wh|[MG]J|(?i:deg.+|ohms?|psi|rpm|ppm|gp[mh]|cf[mh]|pct|lp[mh]|m3h?|kwh?|volts)"
)
_ONLY_A_UNIT = re.compile(r"(?i)fahrenheit|celsius|% ?rh")
# A single letter is a unit only beside a word for its quantity: `Temp_C` is in °C, and `Phase_C` is not.
_QUANTITIES = {"C": "temp|^t[\\W_\\d]", "V": "volt|batt|^u[_\\d]", "W": "power|^p_", "A": "current|^i[_\\d]"}
_QUANTITIES |= dict.fromkeys("FK", _QUANTITIES["C"])
_FORMULA = r"(^|[,;\t\r\n])(?=['\s]*[-=+@])"


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    name: str
    unit_text: str = ""
    input: str = ""  # a logger's channel number
    implied: tuple[str, ...] = ()  # units that stand somewhere inside the heading
    device: str = ""  # the logger's serial number
    given: bool = False  # the user gave its unit
    lettered: bool = False  # The table's sensors are named by letters, so a letter is not a unit.

    @property
    def unit(self) -> Unit | None:
        if self.unit_text:
            return _any_unit(self.unit_text)
        return None


def escape(text: str) -> str:
    """Keep a spreadsheet from taking the text for a formula, whichever separator it splits the line at."""
    return re.sub(_FORMULA, r"\1'", text)


def unescape(text: str) -> str:
    return re.sub(r"(^|[,;\t\r\n])'(?=['\s]*[-=+@])", r"\1", text)


@cache
def _any_unit(text: str) -> Unit:
    return known_unit(text) or units.unit(text, strict=False)


def known_unit(text: str) -> Unit | None:
    """Return the everyday unit that this text names in any letter case, if there is one."""
    written = text.strip()
    plain = written.translate(_SPELLINGS).replace("^", "")
    if plain in _EXACT and plain not in ("C", "F"):
        return units.unit(written)
    name = _ANY_CASE.get(plain.lower().replace(" ", ""))
    if name:
        return units.unit(name)
    return None


def bare_unit(cell: str) -> str:
    """Return a cell of a units row, without its brackets."""
    text = cell.strip()
    if text[:1] + text[-1:] in ("[]", "()"):
        return text[1:-1].strip()
    return text


def looks_like_unit(text: str) -> bool:
    return bool(known_unit(text) or (re.fullmatch(r"%\w{1,3}|°\w?|[^\W\d]\w{0,3}/[\w^*·()]{1,8}", text)))


@lru_cache(maxsize=4096)
def parse(index: int, heading: str) -> Column:
    text = " ".join(unescape(heading.strip()[:_LONGEST]).split())
    name = text
    unit = ""
    label = ""
    if found := re.fullmatch(r"(.+?)(?:, ([^,()]+))? \((?:LGR )?S/N: ?(\w+)(.*)\)", text):  # HOBOware
        sensor = re.findall(r"(?:LBL|SEN S/N): ?([^,]+)", found[4]) or [""]
        return Column(index, text, found[1], found[2] or "", sensor[-1], device=found[3])
    if found := re.fullmatch(r"(.*)\[([^\[\]]*)\]", text):
        name = found[1]
        unit = found[2]
    elif (found := re.fullmatch(r"(\d+) ?\(([^()]+)\) ?- ?(.+)", text)) and looks_like_unit(found[2]):
        name, unit, label = found.groups()  # BenchVue
    elif (found := re.fullmatch(r"(.*?)\(((?:[^()]|\([^()]*\))*)\)", text)) and (
        looks_like_unit(found[2].strip()) or re.fullmatch(r"\d{3,4}( <.*>)? ", found[1])
    ):
        name = found[1]
        unit = found[2]
    elif (found := re.fullmatch(r"(.+?)(?:,? | ?/ ?|_)(\S{1,10})", text)) and _stands_alone(found[2]):
        if text[len(found[1])] == "_":
            name = text
        else:
            name = found[1]
        unit = found[2]
    name = name.strip()
    if found := re.fullmatch(r"(\d+) ?<(.*)>", name):  # BenchLink
        name = found[1]
        label = found[2].strip()
    number = re.fullmatch(r"(?:chan )?(\d{3,4})", name, re.IGNORECASE)
    if not unit and (found := TIME.fullmatch(name)):
        unit = found["unit"] or ""
    implied: tuple[str, ...] = ()
    if not unit:
        implied = _units_within(text)
    channel_number = number[1] if number else ""
    return Column(index, text, label or name, unit.strip(), channel_number, implied)


def _units_within(text: str) -> tuple[str, ...]:
    """Find a unit inside a heading, as in `Temp (°C) mean`, `Flow l/h raw` or `T_in_degC`."""

    def is_unit(word: str) -> bool:
        return bool(known_unit(word) or _RARER.fullmatch(word)) and word != "-" and not word.isdigit()

    def is_plain(word: str) -> bool:
        if word in _QUANTITIES:
            return bool(re.search(_QUANTITIES[word], text, re.IGNORECASE))
        spelt = _UNMISTAKABLE.fullmatch(word)
        return is_unit(word) and bool(spelt or _stands_alone(word) or _RARER.fullmatch(word))

    bracketed = [word.strip() for word in re.findall(r"[\[({]([^\[\](){}]{1,15})[\])}]", text)]
    found = [word for word in bracketed if is_unit(word) and word.lower() != "min" and (word[1:] or is_plain(word))]
    if not found:
        joined = re.sub(r"(?i)(?<![a-z])(m3|l|kg)_(?:per_)?(h|min|s)(?![a-z])", r"\1/\2", text)
        joined = re.sub(r"(?i)(?<![a-z])(deg|°)[ _]([CF])\b", r"\1\2", joined)
        words = re.split(r"[ _,;:()\[\]-]+|(?<=[^\W\d])(?=[°℃℉]|%$|Deg[CF]$)", joined)
        found = [word for word in words[1:] if is_plain(word) and word not in _QUANTITIES]
        found = found or list(filter(_ONLY_A_UNIT.fullmatch, words))
        # `Temp_C` names a unit, but `Temp C` may be the third sensor.
        found = found or [word for word in re.findall(r"(?:_|[Tt]emp)([A-Z])(?=_|$)", text) if is_plain(word)]
    return tuple(dict.fromkeys(found))


def with_fallback_unit(column: Column, others: str) -> Column:
    """Give a column without a unit the one inside its heading, or else the one given for all `others`."""
    if len(column.implied) == 1:
        return replace(column, unit_text=column.implied[0])
    symbols = re.findall(r"[°º] ?[CF]\b|[℃℉%]", column.heading)
    if column.heading.endswith("_F") and not column.lettered:
        symbols.append("°F")
    stated = {replace(_any_unit(text), text="") for text in (*column.implied, *symbols)}
    if others not in ("", UNKNOWN_UNIT) and stated - {replace(_any_unit(others), text="")}:
        return column  # its heading says something else, so the user must name it
    return replace(column, unit_text=others)


def without_lettered_units(columns: list[Column]) -> list[Column]:
    """Remove units of one letter if the sensors are named by letters, as in `Temp_A`, `Temp_B` and `Temp_C`."""
    if not any(re.search(r"(_|[Tt]emp)[BDE](_|$)", column.name) for column in columns):
        return columns
    return [
        replace(column, implied=tuple(unit for unit in column.implied if unit not in _QUANTITIES), lettered=True)
        for column in columns
    ]


def _stands_alone(word: str) -> bool:
    """Return whether a last word without brackets must be a unit, as in `T in °C` but not in `Pump A` or `T min`."""
    return bool(re.search(r"[°º℃%/]|^(deg[CF]|[kM]Wh?|[kM]Pa|m?bar)$", word) and known_unit(word))


def matching(columns: Sequence[Column], wanted: str) -> list[Column]:
    """Find the columns by this name, or else in any letter case, or else by heading, channel number or place."""
    folded = " ".join(wanted.split()).casefold()
    return (
        [column for column in columns if column.name == wanted]
        or [column for column in columns if column.name.casefold() == folded]
        or [column for column in columns if folded and folded in (column.heading.casefold(), column.input)]
        or [column for column in columns if folded == f"{column.name} (column {column.index + 1})".casefold()]
    )
