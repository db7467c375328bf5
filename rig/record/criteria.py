"""Defines the criteria of steadiness, as data."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from rig.ground.phrases import phrase
from rig.ground.units import Bound, Unit

Kind = Literal["target", "span", "drift", "deviation"]
JOB: str = phrase("job setting")
ROUNDING = 1 + 1e-9  # a value exactly on its limit is within it
NAMES: dict[Kind, str] = {
    "target": phrase("distance from the set value"),
    "span": phrase("largest change"),
    "drift": phrase("drift"),
    "deviation": phrase("standard deviation"),
}


@dataclass(frozen=True)
class Criterion:
    """A limit on a role or channel over the whole window, in base units.

    target: no reading is further than `limit` from `target`.  span: highest minus lowest.
    drift: the fitted line's change over the window.  deviation: the standard deviation.
    A relative limit is a fraction of the target, or else of the window's mean.
    With a `scatter` above 1, a target limits the mean, and single readings may be that many times as far off.
    """

    role: str
    kind: Kind
    limit: Bound
    target: float | None = None
    origin: str = JOB
    scatter: float = 1.0

    def __post_init__(self) -> None:
        if (self.kind == "target") != (self.target is not None):
            raise ValueError(f"{self.role}: a target belongs with a criterion of kind 'target', and only there")

    def describe(self, unit: Unit) -> str:
        if self.target is not None and self.scatter > 1:
            return phrase(
                "mean within {limit} of {target}, and each reading within {times} times that",
                limit=self.limit.show(unit),
                target=unit.show(self.target),
                times=f"{self.scatter:g}",
            )
        if self.target is not None:
            return phrase("within {limit} of {target}", limit=self.limit.show(unit), target=unit.show(self.target))
        return phrase("{what} at most {limit}", what=NAMES[self.kind], limit=self.limit.show(unit))


@dataclass(frozen=True)
class Steadiness:
    """All criteria must hold together for `window` seconds. With `block`, they judge means of that length.

    With `until_precise`, the window counts as measurement, and measuring ends once more readings would gain nothing.
    """

    criteria: tuple[Criterion, ...]
    window: float
    block: float | None = None
    until_precise: bool = False

    @property
    def roles(self) -> list[str]:
        return list(dict.fromkeys(criterion.role for criterion in self.criteria))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Steadiness":
        criteria = (Criterion(**{**each, "limit": Bound(**each["limit"])}) for each in stored["criteria"])
        return cls(tuple(criteria), stored["window"], stored["block"], stored.get("until_precise", False))
