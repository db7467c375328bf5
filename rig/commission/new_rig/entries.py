"""Reads and writes entries of a rig or job file in an option's short form: `q2=daq:1010,pulses_per_litre=25`."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from typing import Any

import tomlkit

from rig.calibration.constants import Constants
from rig.config.rig_tables import two_ends
from rig.documents.toml_text import DEEPEST
from rig.ground import units
from rig.ground.errors import BadInput

Table = dict[str, Any]
# For each flag: the keys that follow NAME=, the mark between them, and an example.
_FORMS = {
    "instrument": (("driver", "address"), "@", "daq=agilent-34980a@TCPIP::HOST::5025::SOCKET"),
    "channel": (("instrument", "input"), ":", "t11=daq:1001,accuracy=0.1K"),
    "output": (("instrument", "output"), ":", "valve=plc:coil:0,safe=0"),
    "loop": (("input", "output"), ":", "flow=q2:valve2"),
    "interlock": (("channel",), "", "overheat=t11,above=110degC"),
    "alarm": (("channel",), "", "overheat=t11,above=110degC"),
    "certificate": (("certificate",), "", "reference=K-17,date=2026-01-05,rtpw=25.3199,a8=-1.2e-4,b8=-9.9e-6"),
}
_ALWAYS_TEXT = ("serial", "description", "valve", "address", "instrument", "channel", "sets", "certificate")
_RANGES = ("limits", "temperature_range", "difference_range")
ENTRIES = tuple(_FORMS)


def put(table: Table, key: str, text: str) -> None:
    """Sets a key, which may be dotted, to what the typed text means. An empty text removes the key."""
    *parents, last = (part.strip() for part in key.split(".", DEEPEST // 2))
    for parent in parents:
        if not isinstance(table.get(parent), dict):
            table[parent] = {}
        table = table[parent]
    if not (text := text.strip()):
        table.pop(last, None)
    elif last in _RANGES:
        table[last] = _range(text)
    elif last == "scale":
        table[last] = number(text)
    elif last in _ALWAYS_TEXT:
        table[last] = text
    else:
        table[last] = _value(text)


def _range(text: str) -> object:
    """Reads a range that is typed like 10-105, or like 5 to 60 degC."""
    with contextlib.suppress(ValueError):
        return [_value(str(end).strip()) for end in two_ends(text)]
    return _value(text)


def number(text: str) -> object:
    """Reads a bare number as a certificate or a manual prints it, like 0,1 or −1.2E-04. Other text stays text."""
    with contextlib.suppress(ValueError):
        value, unit = units.split(text)
        if not unit:
            return value
    return text


def rounded(value: float, digits: int) -> float:
    """Rounds to significant digits. A whole number becomes an int, so that it is written without a decimal point."""
    value = float(f"{value:.{digits}g}")
    if value.is_integer():
        return int(value)
    return value


def with_unit(value: object, unit: str) -> object:
    """Adds the unit to a bare number."""
    bare = number(str(value))
    if isinstance(bare, float) and unit != "1":
        return f"{bare:.12g} {unit}"
    return value


def is_register(terminal: object) -> bool:
    """Says whether this is a Modbus register that holds a number, and not a single bit."""
    return bool(re.fullmatch(r"(?i)\s*(holding|input)\s*:[^:]*:\s*(u?int|float)\d+\s*", str(terminal)))


def needs_scale(keys: Table, terminal: str) -> bool:
    """Says whether the user must give a scale. A register of whole numbers seldom counts in whole units."""
    is_whole = is_register(keys.get(terminal)) and "int" in str(keys[terminal]).lower()
    is_count = keys.get("sensor") == "pulse-count" or str(keys.get("unit", "1")) == "1"
    return is_whole and not is_count


def _value(text: str) -> object:
    if text.startswith(("[", '"')) or text in ("true", "false") or re.fullmatch(r"-?\d{1,15}(\.\d+)?", text):
        with contextlib.suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
    return text


def put_all(table: Table, text: str) -> None:
    """Sets the keys of `key=value,key=value`. A comma that is not followed by a key belongs to the value."""
    for pair in re.split(r",(?=\s*[\w.]+\s*=)", text):
        key, equals, value = pair.partition("=")
        if not (equals and key.strip()):
            raise BadInput(f"'{pair}' is not understood; write it like key=value")
        put(table, key, value)


def read_entry(kind: str, text: str) -> tuple[str, Table]:
    keys, mark, example = _FORMS[kind]
    first, *more = re.split(r",(?=\s*[\w.]+\s*=)", text, maxsplit=1)
    name, _, place = (part.strip() for part in first.partition("="))
    if mark:
        values = place.split(mark, 1)
    else:
        values = [place]
    if not name or len(values) != len(keys) or not all(values):
        raise BadInput(f"--{kind} '{text}' is not understood; write it like --{kind} {example}")
    table: Table = {}
    for key, value in zip(keys, values, strict=True):
        put(table, key, value)
    for rest in more:
        put_all(table, rest)
    if kind == "certificate":
        return name, certificate_keys(table)
    return name, table


def certificate_keys(typed: Table) -> Table:
    """Returns the keys as a record has them: in lower case, with the constants as numbers and the range as a list."""
    keys = {key.lower(): value for key, value in typed.items()}
    for key in keys.keys() & Constants.model_fields.keys():
        keys[key] = number(str(keys[key]))
    if isinstance(keys.get("range"), str):
        keys["range"] = _range(keys["range"])
    return keys


def pairs(table: Table, prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from pairs(value, f"{prefix}{key}.")
        elif isinstance(value, str):
            yield f"{prefix}{key}={value}"
        else:
            yield f"{prefix}{key}={tomlkit.item(value).as_string()}"


def entry_text(kind: str, name: str, table: Table) -> str | None:
    """Returns the text that `read_entry` would read, or None for an incomplete entry."""
    keys, mark, _ = _FORMS[kind]
    if not all(key in table for key in keys):
        return None
    rest = {key: value for key, value in table.items() if key not in keys}
    return ",".join([f"{name}={mark.join(str(table[key]) for key in keys)}", *pairs(rest)])
