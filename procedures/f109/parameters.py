"""The keys of an F:109 job. The standard gives none of these defaults: they are the project's."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rig.method import JobTable, MeterPlace, Options, default, fields

Share = Annotated[fields.Ratio, Field(gt=0, lt=1)]


class MakerModel(Options):
    """The maker's figures at one pair of mass flows, and how they follow the flows."""

    ka: fields.Conductance
    dp1: fields.Pressure
    dp2: fields.Pressure
    """kA and the two pressure drops."""
    q1: fields.MassFlow
    q2: fields.MassFlow
    """The mass flows at which those figures hold."""
    ka_exponent: Annotated[float, Field(ge=0, le=1)]
    """Each film coefficient goes as its mass flow to this power. The two are equal at equal flows."""
    dp_exponent: Annotated[float, Field(ge=1, le=2.5)]
    """Each drop goes as its flow to this power."""
    wall_share: Annotated[fields.Ratio, Field(ge=0, le=1)] = default("0 %")
    """The part of 1/kA that does not depend on flow."""


class Parameters(Options):
    programme: Literal["radiator", "hot-water"]
    """The test points."""
    nominal_power: fields.Power | None = None
    """Sizes the radiator programme."""
    flats: Annotated[int, Field(ge=1, le=250)] | None = None
    nominal_flow: fields.VolumeFlow | None = None
    """One of them sizes the hot-water programme: 1 to 250 flats by annex 1, or the flow at 10 °C."""
    q1_at: MeterPlace = "outlet"
    q2_at: MeterPlace = "inlet"
    """Where each volume meter sits. If it is left out, the change of density (up to 3 %) counts as a meter error."""
    pressure: Annotated[fields.Pressure, Field(le=4e6)] = default("0.6 MPa")
    """For the water's properties."""
    steady_for: fields.Duration = default("10 min")
    measure_for: fields.Duration = default("20 min")
    """The steady window, and the time that is then averaged."""
    measure_until_precise: bool = False
    """Counts the window as measurement, and ends once the means are precise."""
    timeout: fields.Duration = default("2 h")
    """For a point to become steady."""
    block: fields.Duration | None = None
    """Judges steadiness on means of this length."""
    temperature_drift: fields.Margin = default("0.1 K")
    """Over the window."""
    flow_tolerance: Share = default("1 %")
    """Mean q2's distance from its set value (single readings: three times this), and q1's drift."""
    drop_drift: Share = default("5 %")
    """A pressure drop's drift while it is measured, beyond its noise. A drop under 1 kPa counts as 1 kPa."""
    balance_limit: Share = default("3 %")
    """For (P1 − P2)/P′."""
    rating: JobTable | None = None
    model: MakerModel | None = None
    """The maker's figures, as a table or as a model."""
    rating_alternative: Annotated[int, Field(ge=1, le=2)] | None = None
    """Who made the table (§5.3): 1 if the lab ran the maker's program, 2 if the maker did after the test."""
    sizing_program: str = ""
    """Its name, version and date (§2)."""
    rating_flow_tolerance: Share = default("5 %")
    rating_temperature_tolerance: fields.Margin = default("2 K")
    """A row that is further from the measured mass flows or mean temperatures is not used."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sizes = [key for key in ("nominal_power", "flats", "nominal_flow") if getattr(self, key) is not None]
        if self.programme == "radiator" and sizes != ["nominal_power"]:
            raise ValueError('the radiator programme is sized by nominal_power alone, like nominal_power = "400 kW"')
        if self.programme == "hot-water" and sizes not in (["flats"], ["nominal_flow"]):
            raise ValueError("the hot-water programme is sized by flats or by nominal_flow; give one, like flats = 50")
        if self.rating and self.model:
            raise ValueError("give the maker's figures as a rating or as a model, not both")
        if self.timeout < self.steady_for:
            raise ValueError("no point can be steady within the timeout; make it longer than steady_for")
        return self
