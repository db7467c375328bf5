"""Defines how a procedure's author describes a specimen of known truth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from rig.ground.units import Array

Truth = Literal["sound", "marginal", "bad"]
TrueValue = Callable[[str, float], float]  # is given a channel and a reading, and returns the true value


@dataclass(frozen=True)
class Specimen:
    """Holds what perfect instruments would read of one specimen, in base units, and the job that tests it.

    A sound specimen must never fail, and a bad one must never pass. A marginal one is within its standard's credit.
    """

    name: str
    truth: Truth
    job: str  # the text of a job file, with the accuracies of the rig that the method calls for
    points: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by point, and then by channel
    series: Mapping[str, Array] = field(default_factory=dict)  # by channel, and "time" in seconds
    hold: float = 2400.0  # without a series, the log holds each point for so long; 0 gives no log
    interval: float = 30.0  # between the rows of that log
    units: Mapping[str, str] = field(default_factory=dict)  # the base unit of a channel whose role does not tell
    figures: Mapping[str, float] = field(default_factory=dict)  # true results, by "key" or "point/key"
    files: Mapping[str, bytes] = field(default_factory=dict)  # those that the job names
    weaker: Sequence["Specimen"] = ()  # the same specimen with less evidence, such as a job without a condition
    # A rig brings its readings to the set values, so the true values are slightly off. This returns that specimen.
    steered: "Callable[[TrueValue], Specimen] | None" = None

    @property
    def channels(self) -> list[str]:
        names = [*(name for point in self.points.values() for name in point), *self.series]
        return [name for name in dict.fromkeys(names) if name != "time"]
