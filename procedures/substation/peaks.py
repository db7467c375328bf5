"""The largest primary flow along a supply curve (R68 §10, §11), for which the service pipe must be sized."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from procedures.substation.sweep import Case
from rig.method import Value, figures, join, phrase


@dataclass(frozen=True)
class Peak:
    """The largest flow at one hot-water load. `rival` is a point whose flow is the same within the uncertainty."""

    case: Case
    flow: Value
    at_knee: bool
    rival: Case | None

    @property
    def place(self) -> str:
        if self.at_knee:
            return phrase("at the curve's knee, a radiator load of {load:g}", load=self.case.radiator_load)
        return phrase("at a radiator load of {load:g}", load=self.case.radiator_load)


def peaks(flows: Sequence[tuple[Case, Value]], cases: Sequence[Case], knees: Sequence[float]) -> list[Peak]:
    """Returns the peaks, from the highest hot-water load down. A load with a missing point has no known peak."""
    found = []
    for load in sorted({case.hot_water_load for case in cases}, reverse=True):
        ours = [(case, flow) for case, flow in flows if case.hot_water_load == load and math.isfinite(flow.value)]
        if len({case.name for case, _ in ours}) < max(2, sum(case.hot_water_load == load for case in cases)):
            continue
        (case, flow), (second, less), *_ = sorted(ours, key=lambda each: -each[1].value)
        close = flow.value - less.value <= math.hypot(flow.uncertainty or 0.0, less.uncertainty or 0.0)
        found.append(Peak(case, flow, case.radiator_load in knees, second if close else None))
    return found


def summary(peak: Peak) -> dict[str, Value]:
    return {
        "peak_flow": replace(peak.flow, shares=None, label="Largest primary flow"),
        "peak_radiator_load": Value(peak.case.radiator_load, "1", label="Radiator load at that flow"),
        "peak_supply": Value(peak.case.supply, "degC", label="Supply at that flow"),
    }


def sentence(peak: Peak) -> str:
    text = phrase(
        "With a hot-water load of {load:g}, the primary flow is largest {place}: {flow}.",
        load=peak.case.hot_water_load,
        place=peak.place,
        flow=figures.stated(peak.flow),
    )
    if not peak.rival:
        return text
    same = phrase(
        "At a radiator load of {load:g} it is the same within the uncertainty.", load=peak.rival.radiator_load
    )
    return join(" ", [text, same])
