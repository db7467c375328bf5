"""What an exchanger-performance job sets."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rig.method import MeterPlace, Options, default, fields, in_unit


class Parameters(Options):
    flows: tuple[fields.Amount, ...] = ()
    """A point for each primary flow, like `["0.38 m3/h", "0.72 m3/h"]`. A run needs them."""
    secondary_flows: tuple[fields.Amount, ...] = ()
    """One for each of `flows`. By default they are the same."""
    t11: fields.LiquidWater = default("53 degC")
    t11_tolerance: fields.Margin = default("3 K")
    """The primary inlet."""
    t21: fields.LiquidWater = default("8 degC")
    t21_tolerance: fields.Margin = default("1 K")
    """The secondary inlet."""
    flow_span: fields.Amount | None = None
    """The largest change of a flow in the window: 0.05 m³/h or 50 kg/h by default."""
    flow_tolerance: fields.Amount = "5 %"
    """A flow's distance from its set value."""
    outlet_drift: fields.Margin = default("0.2 K")
    """Of t12 and t22, over the window."""
    steady_for: fields.Duration = default("5 min")
    measure_for: fields.Duration = default("20 min")
    """The steady window, and the time that is averaged."""
    measure_until_precise: bool = False
    """Ends a measurement once its means are precise."""
    q1_at: MeterPlace = "outlet"
    q2_at: MeterPlace = "inlet"
    """Where each volume meter sits. If it is left out, the change of density counts as a meter error."""
    pressure: Annotated[fields.Pressure, Field(le=4e6)] = default("0.6 MPa")
    """For the water's properties."""
    area: Annotated[float, in_unit("m2"), Field(gt=0)] | None = None
    """Gives U, and the fouling resistance for each m²."""
    service_t11: fields.LiquidWater = default("90 degC")
    service_t21: fields.LiquidWater = default("8 degC")
    """The inlets for the return in service."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.t11 <= self.t21 or self.service_t11 <= self.service_t21:
            raise ValueError("the primary is the warm side: t11 must be above t21, and service_t11 above service_t21")
        if self.secondary_flows and len(self.secondary_flows) != len(self.flows):
            raise ValueError("give one of secondary_flows for each of flows, or none for equal flows")
        return self
