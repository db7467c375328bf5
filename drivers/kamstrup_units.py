"""This module has the unit codes of Kamstrup meters, which KMP and the default Modbus map have in common.

The codes 4 to 7, 9 to 11, 21, 24, 49 and 55 to 62 come from the tables of other clients, and not from Kamstrup.
"""

import math
from collections.abc import Mapping

from rig.driver import Wire, units

_CALORIE = 4.1868 / 3600  # Wh
# fmt: off
_PLAIN = {
    1: "Wh", 2: "kWh", 3: "MWh", 4: "GWh", 5: "J", 6: "kJ", 7: "MJ", 8: "GJ", 21: "W", 22: "kW", 23: "MW", 24: "GW",
    37: "degC", 38: "K", 39: "l", 40: "m3", 41: "l/h", 42: "m3/h", 44: "t", 45: "t/h", 46: "h", 52: "bar",
    58: "min", 60: "s", 61: "ms", 62: "d",
    **dict.fromkeys((0, 47, 48, 49, 50, 51, 59), "1"),  # numbers, bit fields, and times and dates as decimal digits
}
# fmt: on
UNIT_CODES: Mapping[int, units.Unit] = {
    **{code: units.unit(text) for code, text in _PLAIN.items()},
    **{9 + n: units.Unit(f"{prefix}cal", "Wh", _CALORIE * 1000**n) for n, prefix in enumerate(("", "k", "M", "G"))},
    43: units.Unit("m3*K", "m3*K"),
    55: units.Unit("10 m3", "m3", 10.0),
    56: units.Unit("10 t", "kg", 1e4),
    57: units.Unit("10 GJ", "Wh", 1e7 / 3.6),
}


def in_wire_unit(
    value: float, code: int, wire: Wire, codes: Mapping[int, units.Unit] = UNIT_CODES
) -> tuple[float, str]:
    """Returns the value in the channel's unit, or NaN and the reason."""
    given = codes.get(code)
    if given is None:
        return math.nan, f"the meter gives unit code {code}, which is not known"
    if given.base != wire.unit.base:
        return math.nan, f"the meter gives this value in {given.text}, not {wire.unit.text}; check the input and unit"
    if given.gain == wire.unit.gain:
        return value, ""
    return wire.unit.from_base(given.to_base(value)), ""
