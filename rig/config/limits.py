"""Reads a limit or a set value for a channel, and refuses one that confuses a temperature with a difference."""

from collections.abc import Iterator, Mapping
from typing import Any

from rig.channels.channel import Channel
from rig.channels.formula import Formula
from rig.ground import units

_COLDEST = -100.0  # °C. A limit in K that is colder than this was meant as a difference.


class MixedScales(ValueError):
    """A limit is in K and its channel in °C, or the reverse, and the two may not mean the same kind of quantity."""

    def __init__(self, message: str, *, is_surely_wrong: bool) -> None:
        super().__init__(message)
        self.is_surely_wrong = is_surely_wrong


def level(text: str, channel: Channel, formula: Formula | None = None) -> float:
    """Returns a value of this channel, in its base unit. `formula` is given for a derived channel."""
    base = channel.unit.base
    value = units.quantity(text, base)
    if base not in ("K", "degC"):
        return value
    written = units.unit(units.respelt(units.split(text)[1]), strict=False).base
    if (base, written) == ("degC", "K") and value < _COLDEST:
        problem = f"{channel.name} is a temperature in {channel.unit_text}, so {text} would be {value:g} °C"
        remedy = "write the limit in degC, or give the channel the unit K if it is a difference"
        raise MixedScales(f"{problem}; {remedy}", is_surely_wrong=True)
    if (base, written) == ("K", "degC") and not (formula and formula.is_difference):
        problem = f"{channel.name} is in K, so {text} could be a temperature or a difference"
        raise MixedScales(f"{problem}; write the limit in K", is_surely_wrong=False)
    return value


def levels_in(data: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Yields the place, the channel and the text of each value that a rig file compares with a channel."""
    for kind in ("interlocks", "alarms", "loops"):
        for name, table in data.get(kind, {}).items():
            yield from _levels_of(f"{kind}.{name}", table)
    for kind in ("start", "stop"):
        for number, step in enumerate(data.get(kind, ()), 1):
            yield from _levels_of(f"{kind}[{number}].until", step.get("until"))


def _levels_of(place: str, table: object) -> Iterator[tuple[str, str, str]]:
    if isinstance(table, dict):
        for key in ("above", "below", "set_value"):
            if isinstance(table.get(key), str):
                yield f"{place}.{key}", str(table.get("channel", table.get("input"))), table[key]
