"""Defines the keys of a tank-charging job."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from procedures.stores.store import Share
from rig.method import Options, default, fields, in_unit, units, water

Length = Annotated[float, in_unit("m"), Field(ge=0)]
CHANNELS = ("t_in", "t_out", "q_charge")
SINGLE = "charge"  # the point's name, where there is one flow
FEWEST_FLOWS = 3  # of a series: the correlation has two coefficients
SAME_FLOW = 1.25  # a charge may have this many times the job's flow, or that much less
_CLOSEST = 1.1  # one flow of a series over the next lower


class Parameters(Options):
    flow: fields.Amount | None = None
    flows: Annotated[tuple[fields.Amount, ...], Field(max_length=20)] = ()
    """One flow by volume or mass, or a series of 3 to 20, each at least 10 % above the next lower."""
    volume: fields.Volume
    height: Annotated[Length, Field(gt=0)]
    """The volume and height of the water."""
    inlet_diameter: Annotated[Length, Field(gt=0, le=1)] | None = None
    """The inlet's inside diameter, for the Richardson number."""
    wall_capacity: Annotated[float, in_unit("J/K"), Field(ge=0)]
    """The wall's heat capacity. For steel it is the mass times 0.47 kJ/(kg·K)."""
    depths: dict[str, Length]
    """A table of each sensor's depth below the top of the water, like `t1 = "94 mm"`."""
    volumes: Annotated[fields.Ratio, Field(ge=1.2, le=10)] = 2.0
    """The number of tank volumes to pass: 1.2 at least."""
    q_charge_at: Literal["inlet", "outlet"] = "inlet"
    """The flow meter's pipe. It only matters for a mass meter."""
    steady_for: fields.Duration = default("5 min")
    uniform_within: fields.Margin = default("1 K")
    """For so long first, the sensors must agree within this and their accuracies, and each stay within half of it."""
    inlet_within: fields.Margin = default("2 K")
    """The inlet's largest departure from its mean."""
    flow_tolerance: Share = default("5 %")
    """The limit on the flow's standard deviation."""
    timeout: fields.Duration = default("4 h")
    """The longest wait for a cold, uniform tank."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.flow is None) == (not self.flows):
            raise ValueError('give either one flow, like flow = "6 l/min", or a series of flows')
        flows = sorted(flow_in("m3/s", text) for text in self.flows or self.charges.values())
        if flows[0] <= 0:
            raise ValueError("the flow must be above zero")
        if self.flows and (len(flows) < FEWEST_FLOWS or any(high < _CLOSEST * low for low, high in pairwise(flows))):
            raise ValueError(f"give {FEWEST_FLOWS} or more flows, each at least 10 % above the next lower")
        if len(set(self.depths.values())) < 3 or set(self.depths) & set(CHANNELS):
            raise ValueError('give the depths of three or more sensors inside the tank, like t1 = "10 cm"')
        if outside := [name for name, depth in self.depths.items() if depth > self.height]:
            raise ValueError(f"the depth of {outside[0]} is more than the height; check both, and their units")
        return self

    @property
    def charges(self) -> dict[str, str]:
        """Each charge's flow as the job writes it, by the point's name."""
        if self.flow is not None:
            return {SINGLE: self.flow}
        return {text.strip(): text for text in self.flows}

    @property
    def inlet_area(self) -> float:
        return math.pi / 4 * (self.inlet_diameter or math.nan) ** 2


def flow_in(base: str, text: str, at: float = 60.0) -> float:
    """Returns the flow in `base`, which is m3/s or kg/s. `at` is the water's temperature."""
    if units.unit(units.split(text)[1]).base == "kg/s":
        given = "kg/s"
    else:
        given = "m3/s"
    flow = units.quantity(text, given)
    if given == base:
        return flow
    if base == "kg/s":
        return flow * water.density(at)
    return flow / water.density(at)
