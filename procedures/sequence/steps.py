"""Defines the steps as a job file writes them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from rig.method import Options, SteadyTable, default, fields

Written = dict[str, Any]  # a step before the cells of a table are put into it


def _on_or_off(given: object) -> object:
    if given is True:
        return "on"
    if given is False:
        return "off"
    return given


_SetValue = Annotated[fields.Amount, BeforeValidator(_on_or_off)]


class Derived(Options):
    expression: str
    unit: str
    description: str = ""


class Parameters(Options):
    steps: Annotated[list[Written], Field(min_length=1)]
    """The steps, in order."""
    criteria: dict[str, Written] = Field(default_factory=dict)
    """Named sets of steady-state criteria."""
    derived: dict[str, Derived] = Field(default_factory=dict)
    """Channels that are calculated from others."""
    report: list[str] | None = None
    """The channels to report, besides those that the job names. By default all, so every instrument must answer."""


class Criteria(SteadyTable):
    within: dict[str, fields.Amount] = Field(default_factory=dict)
    """For each name, how far any reading may be from its set value."""
    timeout: fields.Duration = default("4 h")
    """How long to wait."""

    def tables(self) -> dict[str, dict[str, str]]:
        return {"within": self.within, **super().tables()}

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        self.require_a_limit()
        if self.timeout <= self.window:
            raise ValueError("the time runs out before one window is full; make `timeout` longer than `window`")
        return self


class Set(Options):
    set: Annotated[dict[str, _SetValue], Field(min_length=1)]


class Ramp(Options):
    ramp: Annotated[dict[str, fields.Amount], Field(min_length=1)]
    over: fields.Duration


class Wait(Options):
    wait: fields.Duration


class Steady(Options):
    steady: Criteria


class Measure(Options):
    measure: fields.Duration
    name: fields.Amount = ""


class CheckStep(Options):
    check: str
    at_least: fields.Amount | None = None
    at_most: fields.Amount | None = None
    of: Literal["specimen", "measurement"] = "specimen"
    rule: Literal["plain", "guard band"] | None = None
    stop: StrictBool = False

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError("the check has no limit; add `at_least`, `at_most` or both")
        return self


class PromptStep(Options):
    prompt: Annotated[str, Field(min_length=1)]


class Repeat(Options):
    repeat: Any
    steps: Annotated[list[Written], Field(min_length=1)]


Step = Set | Ramp | Wait | Steady | Measure | CheckStep | PromptStep
KINDS: dict[str, type[Step | Repeat]] = {
    "set": Set,
    "ramp": Ramp,
    "wait": Wait,
    "steady": Steady,
    "measure": Measure,
    "check": CheckStep,
    "prompt": PromptStep,
    "repeat": Repeat,
}
