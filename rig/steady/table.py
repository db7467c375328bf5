"""Reads steady-state criteria from a job file."""

from collections.abc import Mapping

from pydantic import Field

from rig.config.job import Job
from rig.documents.fields import Amount, Duration, Options
from rig.ground import units
from rig.record.criteria import Criterion, Kind, Steadiness


class SteadyTable(Options):
    window: Duration
    """How long all criteria must hold together."""
    block: Duration | None = None
    """If it is given, the criteria judge means of this length instead of single readings. Use it for a
    noisy channel.
    """
    span: dict[str, Amount] = Field(default_factory=dict)
    """For each channel, the limit on the highest minus the lowest reading in a window."""
    drift: dict[str, Amount] = Field(default_factory=dict)
    """For each channel, the limit on the change of the least-squares line over a window."""
    deviation: dict[str, Amount] = Field(default_factory=dict)
    """For each channel, the limit on the standard deviation."""

    def tables(self) -> dict[str, dict[str, str]]:
        """Returns each key that holds limits, with the limit on each role."""
        return {"span": self.span, "drift": self.drift, "deviation": self.deviation}

    @property
    def roles(self) -> list[str]:
        return list(dict.fromkeys(role for limits in self.tables().values() for role in limits))

    def require_a_limit(self) -> None:
        if not self.roles:
            raise ValueError('there is no criterion; add one, like span = { t12 = "0.3 K" }')

    def rule(self, job: Job, place: str, targets: Mapping[str, float] | None = None) -> Steadiness:
        """Returns the criteria. Call it once the roles have their channels.

        A limit that is not on a span, drift or deviation is on the distance from `targets`.
        """
        kinds: dict[str, Kind] = {"span": "span", "drift": "drift", "deviation": "deviation"}
        criteria = []
        for key, limits in self.tables().items():
            for role, text in limits.items():
                with job.document.at(f"{place}.{key}.{role}"):
                    limit = units.bound(text, job.channels[role].unit.base)
                    if key in kinds:
                        target = None
                    else:
                        target = (targets or {}).get(role)
                    if key not in kinds and target is None:
                        raise ValueError(f"no earlier step sets {role}; set it, or limit its `span` instead")
                    criteria.append(Criterion(role, kinds.get(key, "target"), limit, target))
        return Steadiness(tuple(criteria), self.window, self.block)
