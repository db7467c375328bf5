"""Puts a channel's figures into words, for the report and the daily notice."""

import math
from collections.abc import Sequence

from rig.ground.units import Unit, duration_text
from rig.storage.totals import Used

_DIGITS = 4


def percent(share: float) -> str:
    """Returns a share as a percentage. It rounds down, so that 100 % means that nothing is missing."""
    return f"{share * 1000 // 1 / 10:.1f} %"


def alike(unit: Unit, values: Sequence[float], *, with_unit: bool = True) -> list[str]:
    """Returns the values as text, all with the decimals that suit the largest. Rounding errors then show as 0."""
    numbers = [unit.from_base(value) for value in values]
    largest = max((abs(each) for each in numbers if math.isfinite(each)), default=0.0)
    if largest > 1e-9:
        places = max(0, _DIGITS - 1 - math.floor(math.log10(largest)))
    else:
        places = 0
    if with_unit:
        symbol = unit.symbol
    else:
        symbol = ""
    return [f"{each:z.{places}f} {symbol}".rstrip() if math.isfinite(each) else "–" for each in numbers]


def amount(used: Used, unit: Unit) -> str:
    if math.isnan(used.amount):
        return "not known"
    return alike(unit.difference, [used.amount])[0]


def remarks(used: Used) -> str:
    """Returns what must be said beside the amount, if anything."""
    found = []
    if used.uncovered:
        found.append(f"{duration_text(used.uncovered)} not covered")
    for count, word in ((used.resets, "reset"), (used.wraps, "wrap")):
        if count == 1:
            found.append(f"1 {word}")
        elif count:
            found.append(f"{count} {word}s")
    return ", ".join(found)


def with_remarks(used: Used, unit: Unit) -> str:
    said = remarks(used)
    if said:
        return f"{amount(used, unit)} ({said})"
    return amount(used, unit)
