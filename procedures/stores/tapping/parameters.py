"""Defines the keys of a tapping job."""

from typing import Literal, Self

from pydantic import model_validator

from procedures.stores.programme import EU_PROFILES
from procedures.stores.store import StoreParameters
from rig.method import default, fields


class Parameters(StoreParameters):
    test: Literal["programme", "v40", "largest-profile"] = "programme"
    """Which test is run."""
    programme: str | None = None
    """A shipped programme's name, or a file's. Only a search can do without it."""
    length: fields.Duration | None = None
    """The length of the whole programme. An EU profile takes 24 h."""
    v40_flow: fields.VolumeFlow | None = None
    """The flow for V40. By default it is the profile's highest useful flow."""
    v40_rest: fields.Delay = default("0 s")
    """The wait with the heating off, before the draw for V40."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.programme is None and self.test != "largest-profile":
            raise ValueError('the programme is missing; name one, like programme = "eu-m"')
        if self.test != "programme" and self.programme and self.programme.strip().lower() not in EU_PROFILES:
            raise ValueError(f'test = "{self.test}" needs an EU profile as its programme: {", ".join(EU_PROFILES)}')
        if self.test != "programme" and self.length:
            raise ValueError(f'test = "{self.test}" has no length to set; remove it')
        if self.test != "v40" and (given := sorted({"v40_flow", "v40_rest"} & self.model_fields_set)):
            raise ValueError(f'{given[0]} is only for test = "v40"; add that, or remove it')
        return self
