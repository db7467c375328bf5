"""What a substation job sets, and the points that follow from it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from procedures.substation.model import Layout, Model, OperatingPoint, ReferenceCase
from rig.method import MeterPlace, Options, Point, default, fields

ALIKE = 2.0, 0.04, 0.04  # a supply, radiator load and hot-water load that are this close are the same setting
LEAST_LOAD = 0.05  # that can be set, other than none
MOST_DOUBT = 1.5  # tolerances that a deviation which passes may reach with its uncertainty
CLOSED_TAP = 0.01  # of the full flow of hot water; less counts as none
NO_LOAD = 0.02  # a measured load below this is the sensors' error


def _settable(load: float) -> float:
    if not (load == 0 or LEAST_LOAD <= load <= 5):
        raise ValueError(f'give 0, or a fraction of the reference power from {LEAST_LOAD} to 5, like 0.5 or "50 %"')
    return load


Loads = Annotated[tuple[Annotated[fields.Ratio, AfterValidator(_settable)], ...], Field(min_length=1, max_length=12)]
Share = Annotated[fields.Ratio, Field(gt=0, le=0.5)]


class CurvePoint(Options):
    radiator_load: Annotated[fields.Ratio, AfterValidator(_settable)]
    supply: fields.LiquidWater


class Parameters(Options):
    layout: Layout
    """The connection."""
    supply_curve: Annotated[tuple[CurvePoint, ...], Field(max_length=12)] = ()
    supplies: Annotated[tuple[fields.LiquidWater, ...], Field(max_length=12)] = ()
    """A supply curve, or up to 12 supply temperatures. With neither, the reference's is used."""
    radiator_loads: Loads = (0.5, 1.0)
    hot_water_loads: Loads = (0.0, 0.5, 1.0)
    """Up to 12 fractions of the reference power each: 0, or 0.05 to 5."""
    reference: ReferenceCase = default({})
    """The substation at full load."""
    tolerance: fields.Margin | None = None
    """Between the return temperature and the model's. Without it the verdict is `none`."""
    losses: Annotated[fields.Ratio, Field(ge=0, le=0.5)] = default("3 %")
    """The heat balance may be off by this, plus its uncertainty."""
    steady_for: fields.Duration = default("5 min")
    measure_for: fields.Duration = default("5 min")
    """The steady window, and the time that is averaged."""
    measure_until_precise: bool = False
    """Ends a measurement once its means are precise."""
    temperature_tolerance: fields.Margin = default("1 K")
    """A temperature's distance from its set value."""
    cold_water_tolerance: fields.Margin = default("10 K")
    """t31's distance from the reference."""
    flow_tolerance: Share = default("3 %")
    """A flow's distance from its set value. q1 may drift by a third of it."""
    return_drift: fields.Margin = default("0.1 K")
    """Of t11 and t12, over the window."""
    q1_at: MeterPlace = "outlet"
    q2_at: MeterPlace = "inlet"
    q3_at: MeterPlace = "inlet"
    """Where each volume meter sits. If it is left out, the change of density counts as a meter error."""
    pressure: Annotated[fields.Pressure, Field(le=4e6)] = default("0.6 MPa")
    """For the water's properties."""

    @model_validator(mode="after")
    def _curve_is_whole(self) -> Self:
        if "supply_curve" not in self.model_fields_set:
            return self
        if self.supplies:
            raise ValueError("give either supplies or a supply_curve, and remove the other")
        loads = [point.radiator_load for point in self.supply_curve]
        if len(loads) < 2 or loads != sorted(set(loads)):
            raise ValueError("a supply_curve needs two or more points, in the order of rising radiator_load")
        if max(self.radiator_loads) > loads[-1]:
            raise ValueError(f"the supply_curve ends at a radiator load of {loads[-1]:g}; extend it to radiator_loads")
        return self

    def supply_at(self, radiator_load: float) -> float:
        """Returns the supply on the curve, which is straight between its points and level below the first."""
        loads, supplies = zip(*((point.radiator_load, point.supply) for point in self.supply_curve), strict=True)
        return float(np.interp(radiator_load, loads, supplies))

    @property
    def knees(self) -> list[float]:
        """The radiator loads at which the curve turns upwards."""
        step = 1e-3
        return [
            load
            for load in (point.radiator_load for point in self.supply_curve[:-1])
            if load and self.supply_at(load - step) + self.supply_at(load + step) > 2 * self.supply_at(load) + 1e-9
        ]

    @model_validator(mode="after")
    def _sized(self) -> Self:
        """Refuses the default exchangers, which are a 300 kW substation's, with any other reference power."""
        ref = self.reference
        usual = ReferenceCase()
        if self.layout == "parallel":
            heaters = ["water_heater_ka"]
        else:
            heaters = ["after_heater_ka", "pre_heater_ka"]
        unused = [key for key in ("water_heater_ka", "after_heater_ka", "pre_heater_ka") if key not in heaters]
        needs = {"radiator_power": ["radiator_ka"], **dict.fromkeys(["hot_water_power", *unused], heaters)}
        for key, sizes in needs.items():
            lacking = [size for size in sizes if size not in ref.model_fields_set]
            if lacking and getattr(ref, key) != getattr(usual, key):
                problem = f"reference has its own {key}, so the default exchangers do not fit"
                raise ValueError(f"{problem}; give {' and '.join(lacking)} too, for the {self.layout} layout")
        return self


@dataclass(frozen=True)
class Case:
    supply: float
    radiator_load: float
    hot_water_load: float
    expected: OperatingPoint

    @property
    def name(self) -> str:
        return f"{self.supply:g}/{self.radiator_load:g}/{self.hot_water_load:g}"


def case_of(point: Point, sweep: Sequence[Case]) -> Case | None:
    """Returns the sweep's case for a point: by its name, or for a table of points by what was measured."""
    if point.start is not None:
        return next((case for case in sweep if case.name == point.name), None)
    measured = [point.values[key].value for key in ("supply", "radiator_load", "hot_water_load")]

    def distance(case: Case) -> float:
        wanted = case.supply, case.radiator_load, case.hot_water_load
        return float(np.max(np.abs(np.subtract(measured, wanted)) / ALIKE))

    return min((case for case in sweep if distance(case) <= 1), key=distance, default=None)


def cases(job: Parameters, model: Model) -> list[Case]:
    """Returns the sweep's cases that have a load, ordered so that the slowest quantity changes least often."""
    if job.supply_curve:  # the flow may peak at a knee, so each is a point
        settings = [(round(job.supply_at(load), 1), load) for load in sorted({*job.radiator_loads, *job.knees})]
    else:
        settings = list(itertools.product(job.supplies or [job.reference.supply], job.radiator_loads))
    every = [(supply, load, hot_water) for supply, load in settings for hot_water in job.hot_water_loads]
    found = [Case(*each, model.at(*each)) for each in every if each[1] or each[2]]
    if not found:
        raise ValueError("with no radiator load and no hot water there is nothing to measure; add a load")
    return list({case.name: case for case in found}.values())
