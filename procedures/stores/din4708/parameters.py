"""Defines the keys of a din4708 job."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from procedures.stores.din4708.demand import HIGHEST_N, LOWEST_N
from procedures.stores.store import Share, StoreParameters
from rig.method import default, fields

TABLE_TOLERANCE = 0.03
ESTIMATE_MARGIN = 0.15


class Parameters(StoreParameters):
    test: Literal["single", "search", "capacity"] = "single"
    """Which test is run."""
    n: Annotated[fields.Ratio, Field(ge=LOWEST_N, le=HIGHEST_N)] | None = None
    """The N of a single run, or where a search begins: 1 to 300."""
    dwellings: fields.Attachment | None = None
    """The building's file. The store is judged against its N, which a single run without `n` also uses."""
    draws: Literal["curve", "five"] | None = None
    """What is drawn without a `table`: `"curve"`, the default, or `"five"`."""
    least_flow: fields.VolumeFlow = default("5 l/min")
    """The lowest flow that the rig can hold and measure."""
    estimate_margin: Annotated[fields.Ratio, Field(ge=0.05, le=1)] = ESTIMATE_MARGIN
    """How far an estimate must be from the building's N to decide: 5 % at least."""
    table: fields.Attachment | None = None
    table_tolerance: Share = TABLE_TOLERANCE
    """Your file of part 3's draws, and how far it may depart from the curve of part 1."""
    resolution: Annotated[fields.Ratio, Field(ge=0.1, le=50)] | None = None
    """The step of a search, 0.1 at least. By default it is 0.5, or the table's steps."""
    heating_power: fields.Power | None = None
    """With this and `volume`, a search needs fewer runs. Neither enters the result."""
    part_loads: tuple[Annotated[fields.Ratio, Field(gt=0, lt=1)], ...] = ()
    """Further runs at shares of the N that passed, like `["50 %", "25 %"]`."""
    lowest_temperature: fields.Temperature = default("45 degC")
    """Every draw must stay at or above this. Another value, here or for the store or cold water, is a deviation."""
    store_temperature: fields.Temperature = default("60 degC")
    """The top sensor's temperature before each run."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.test == "single" and self.n is None and self.dwellings is None:
            raise ValueError('give the N to run, like n = 5, or the building\'s `dwellings`, or test = "search"')
        if self.test == "capacity" and self.volume is None:
            raise ValueError('the capacity test draws a tenth of the store a minute; give it, like volume = "200 l"')
        if self.test == "capacity" and self.part_loads:
            raise ValueError("the capacity test has no part loads; remove part_loads")
        if self.draws and self.table:
            raise ValueError("the table sets the draws; remove `draws`")
        if self.draws and self.test == "capacity":
            raise ValueError("the capacity test sets the draws; remove `draws`")
        if not self.cold_water + 10 <= self.lowest_temperature < self.store_temperature:
            raise ValueError("lowest_temperature must be 10 K or more above cold_water, and below store_temperature")
        return self
