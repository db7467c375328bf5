"""Gives the values that a quantity can have at all. Any other number is an instrument's code for no reading."""

import math

from rig.ground.units import Unit

IMPOSSIBLE = "impossible for this quantity"

# In base units. They are far wider than any rig: a sensor's own range belongs in the rig file.
_RANGES = {
    "degC": (-273.15, 6000.0),
    "K": (-6000.0, 1e5),
    "Pa": (-5e8, 1e10),
    "m3/s": (-1e4, 1e4),
    "kg/s": (-1e7, 1e7),
    "kg/m3": (-100.0, 3e4),
    "ohm": (-100.0, math.inf),
    "V": (-2e6, 2e6),
    "A": (-1e6, 1e6),
    "Hz": (-5000.0, math.inf),  # a drive gives its reverse as negative
    "W": (-1e11, 1e11),
}
HUMIDITY = -20.0, 120.0  # a worn sensor reads a little beyond 0 to 100


def possible_range(unit: Unit) -> tuple[float, float]:
    """Returns the lowest and the highest value, in the base unit."""
    if unit.text.lower().replace(" ", "") in ("%rh", "rh%", "%r.h.", "%hr", "%rf"):
        return HUMIDITY
    return _RANGES.get(unit.base, (-math.inf, math.inf))
