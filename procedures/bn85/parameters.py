"""The keys of a job's [parameters]."""

import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from procedures.bn85.standard import Confirmation, Evaporator, Kind, MethodName
from rig.method import Options, default, fields, in_unit

_OneOrMore = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
_Upper = BeforeValidator(lambda given: given.strip().upper() if isinstance(given, str) else given)


class InstrumentNote(Options):
    """What §6.2 and §7 want to know of an instrument, beyond its channel's accuracy."""

    description: str = ""
    resolution: fields.Amount | None = None
    range: tuple[fields.Amount, fields.Amount] | None = None
    method_error: fields.Amount | None = None
    sensor_error: fields.Amount | None = None
    reading_error: fields.Amount | None = None


class Parameters(Options):
    test: Kind
    """The kind of test."""
    evaporator: Evaporator
    """Its kind."""
    area: Annotated[float, in_unit("m2"), Field(gt=0)]
    """The larger heat-transfer surface."""
    refrigerant: str
    """A name that CoolProp knows, like `"R22"`, `"ammonia"` or `"R407C"`."""
    liquid: str
    """`"water"`, or a brine by mass, like `"ethylene glycol 30 %"`, propylene glycol or calcium chloride."""
    calorimeter_liquid: str = "water"
    condenser_liquid: str = "water"
    """For B2 and B4."""
    main_method: Annotated[MethodName, _Upper]
    confirming_method: Annotated[MethodName, _Upper] | None = None
    """A, B, B1, B2, B3 or B4."""
    boiling_point_error: fields.Margin | None = None
    """The error of the fluid's model. The default is 1.2 K for a blend that is calculated from its components, and
    else none."""
    result: Literal["main", "mean"] = "main"
    """The `"main"` method, or the `"mean"` of both where one maximum error is at most 1.5 times the other."""
    gauge: Annotated[tuple[Literal["pcd", "pcw", "pcp", "ps"], ...], _OneOrMore] = ()
    """The pressures that are gauge."""
    barometer: Annotated[float, in_unit("Pa")] | None = None
    """A reading by hand. Its accuracy is `pb` under `[accuracy]`."""
    instruments: dict[str, InstrumentNote] = Field(default_factory=dict)
    """A table for each role, with the `description`, `resolution` and `range` that a data file lacks. Its
    `method_error`, `sensor_error` and `reading_error` are added to the accuracy in squares (§6.2)."""

    liquid_inlet: fields.Temperature | None = None
    liquid_flow: fields.Amount | None = None
    refrigerant_inlet: fields.Temperature | None = None
    superheat: fields.Margin | None = None
    recirculation: Annotated[fields.Ratio, Field(gt=1)] | None = None
    """The conditions of every state. One that is not given is not set."""
    dt_max: Annotated[tuple[fields.Margin, ...], _OneOrMore] = ()
    """One state for each; it needs `liquid_inlet`. Without it the plant is measured once, as it runs."""
    tolerance: fields.Margin = default("0.5 K")
    """How far `tzd` and Δtmax may be from the job's."""
    expected_capacity: Annotated[tuple[fields.Power, ...], _OneOrMore] = ()
    """For the error estimate: one for each `dt_max`, or only that at the largest."""
    guaranteed_capacity: Annotated[tuple[fields.Power, ...], _OneOrMore] = ()
    """One for each `dt_max`, in an installation test. It is judged only if the job gives all the conditions."""

    continuous: bool = True
    """`false` takes five readings in an hour, as do scans more than 5 min apart."""
    averaging: fields.Duration | None = None
    """Steadiness is judged on means of this length, for noisy sensors."""
    timeout: fields.Duration = default("6 h")
    """For a state to become steady."""
    degree: Annotated[int, Field(ge=2, le=4)] | None = None
    """Of the regression: 2 to 4, and at most the number of states less 2. The default is 2, or 3 from six states."""

    confirmed: Annotated[tuple[Confirmation, ...], _OneOrMore] = ()
    """What the laboratory vouches for."""
    date: Annotated[str, BeforeValidator(lambda given: str(given) if isinstance(given, datetime.date) else given)] = ""
    place: str = ""
    tester: str = ""
    measured_by: str = ""
    calculated_by: str = ""
    conclusions: str = ""
    """For the report. A run knows its own date."""
