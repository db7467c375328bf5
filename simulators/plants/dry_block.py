"""Simulates dry-block calibrators with two wells each, and the sensors that stand in them."""

import math
import random
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from rig.simulator import Options, Plant, default, fields, in_unit

Rate = Annotated[float, in_unit("K/s"), Field(gt=0)]
_CYCLE = 170.0  # s, of the controller's hunting
_COOLING_UNPOWERED = 3600.0  # s, the time constant with the control off


class WellsTable(Options):
    wells: tuple[tuple[str, ...], tuple[str, ...]]
    """The channels in each well: `[["t11"], ["t12"]]`."""
    fixed: tuple[str, ...] = ()
    """The channels that a swap leaves in place."""
    display_offset: fields.Kelvin = default("0.15 K")
    """The display minus the wells' mean."""
    display_slope: fields.Ratio = 0.0
    """How that grows away from room temperature."""
    well_difference: fields.Kelvin = default("0.12 K")
    """The first well minus the second."""
    swing: fields.Kelvin = default("0.02 K")
    """The amplitude of the controller's hunting."""
    heating: Rate = default("7.7 K/min")
    cooling: Rate = default("2.3 K/min")
    """The fastest rates."""
    settling: fields.Duration = default("7 min")
    """Six time constants of the last approach."""


class DryBlockSettings(Options):
    blocks: Annotated[dict[str, WellsTable], Field(min_length=1)]
    room: fields.Temperature = default("23 degC")
    sensor_lag: fields.Duration = default("15 s")


@dataclass
class _Block:
    table: WellsTable
    controlled: float  # what the block's own sensor says
    phase: float
    swapped: bool = False


class DryBlocks(Plant):
    """A block NAME has the controls NAME_set and NAME_on, the signal NAME for its display, and one for each sensor."""

    Settings = DryBlockSettings
    step = 2.0

    def __init__(self, settings: DryBlockSettings, chance: random.Random) -> None:
        super().__init__(settings, chance)
        self._time = 0.0
        self._blocks = {
            name: _Block(table, settings.room + table.display_offset, chance.uniform(0, math.tau))
            for name, table in settings.blocks.items()
        }
        for name, block in self._blocks.items():
            self.controls[f"{name}_set"] = self.signals[name] = block.controlled
            self.controls[f"{name}_on"] = 1.0
            for sensor in (*block.table.wells[0], *block.table.wells[1]):
                if sensor in self.signals or sensor in self._blocks:
                    raise ValueError(f"'{sensor}' is in two places; put each sensor in one well")
                self.signals[sensor] = settings.room

    def advance(self) -> None:
        self._time += self.step
        follow = 1 - math.exp(-self.step / self.settings.sensor_lag)
        for name, block in self._blocks.items():
            table = block.table
            # The block heats or cools at full power, and then approaches with six time constants in the settling time.
            wanted = (self.controls[f"{name}_set"] - block.controlled) * -math.expm1(-6 * self.step / table.settling)
            if not self.controls[f"{name}_on"]:
                wanted = (self.settings.room - block.controlled) * self.step / _COOLING_UNPOWERED
            block.controlled += min(max(wanted, -table.cooling * self.step), table.heating * self.step)
            shown = block.controlled + table.swing * math.sin(math.tau * self._time / _CYCLE + block.phase)
            self.signals[name] = shown
            middle = shown - table.display_offset - table.display_slope * (shown - self.settings.room)
            for side, sensors in zip((0.5, -0.5), table.wells, strict=True):
                for sensor in sensors:
                    if block.swapped and sensor not in table.fixed:
                        well = middle - side * table.well_difference
                    else:
                        well = middle + side * table.well_difference
                    self.signals[sensor] += (well - self.signals[sensor]) * follow

    def by_hand(self, signal: str, value: float) -> None:
        if signal not in self._blocks:
            raise ValueError(f"the simulated plant has no block '{signal}'; add [simulation.plant.blocks.{signal}]")
        self.controls[f"{signal}_set"] = value

    def attend(self, action: str) -> None:
        """Applies the action `swap`, `swap back`, or `set BLOCK DEGREES`."""
        if action in ("swap", "swap back"):
            for block in self._blocks.values():
                block.swapped = action == "swap"
        elif action.startswith("set "):
            name, _, degrees = action.removeprefix("set ").rpartition(" ")
            # A block with no channel has no name in the rig file, so the only one is meant.
            if len(self._blocks) == 1:
                name = next(iter(self._blocks))
            self.by_hand(name, float(degrees))
