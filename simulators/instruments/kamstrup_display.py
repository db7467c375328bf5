"""This module has the units in which a simulated Kamstrup meter gives its values."""

from typing import Literal

from rig.simulator import Options

# Each unit has its code, its size in heatrig's base unit, and the decimals that the meter gives
_UNITS = {
    "kWh": (2, 1e3, 0), "MWh": (3, 1e6, 3), "GJ": (8, 1e9 / 3600, 2), "Gcal": (12, 1.163e6, 3),
    "kW": (22, 1e3, 1), "MW": (23, 1e6, 3), "l/h": (41, 1 / 3.6e6, 0), "m3/h": (42, 1 / 3600, 2),
    "degC": (37, 1.0, 2), "K": (38, 1.0, 2), "m3": (40, 1.0, 3), "kg": (44, 1e3, 3), "kg/s": (45, 1 / 3.6, 3),
    "s": (46, 3600.0, 0), "Pa": (52, 1e5, 2), "1": (51, 1.0, 0), "m3*K": (43, 1.0, 0),
}  # fmt: skip


class Display(Options):
    flow_unit: Literal["l/h", "m3/h"] = "l/h"
    power_unit: Literal["kW", "MW"] = "kW"
    energy_unit: Literal["kWh", "MWh", "GJ", "Gcal"] = "MWh"
    """It gives l/h or m3/h; kW or MW; and kWh, MWh, GJ or Gcal."""

    def shown_as(self, base: str) -> tuple[int, float, int]:
        """Returns the unit code, the unit's size and the decimals, for a quantity with this base unit."""
        name = {"m3/s": self.flow_unit, "W": self.power_unit, "Wh": self.energy_unit}.get(base, base)
        if name not in _UNITS:
            raise ValueError(f"the simulated meter has no register in {base}")
        return _UNITS[name]
