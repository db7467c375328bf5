"""Pairs the states of several tests for `rig compare`. A table numbers its rows freely, so Δtmax decides."""

from dataclasses import replace

from rig.method import ComparedRun, Comparison

_SAME_STATE = 1.0  # K; each of the two may be off its Δtmax by the default tolerance


def with_states_paired(comparison: Comparison) -> tuple[Comparison, list[str]]:
    """Returns the runs with each state named as in the first run, and a warning for each name that changed."""
    first = comparison.runs[0]
    runs = [first]
    warnings = []
    for run in comparison.runs[1:]:
        partners = _partners(first, run)
        points = [replace(each, name=partners.get(each.name, f"{each.name} of {run.label}")) for each in run.points]
        runs.append(replace(run, points=points))
        warnings += [
            f"State {name} of {run.label} is compared with state {partner} of {first.label}, the nearest in Δtmax."
            for name, partner in partners.items()
            if name != partner
        ]
    return replace(comparison, runs=runs), warnings


def _partners(first: ComparedRun, later: ComparedRun) -> dict[str, str]:
    """Returns the first run's name for each state of the later one that it has too."""
    if len(first.points) == len(later.points) == 1:  # a plant that is measured as it runs has no set Δtmax
        return {later.points[0].name: first.points[0].name}
    gaps = [
        (abs(ours.values["dt_max"].value - theirs.values["dt_max"].value), theirs.name, ours.name)
        for ours in first.points
        for theirs in later.points
        if "dt_max" in ours.values and "dt_max" in theirs.values
    ]
    partners: dict[str, str] = {}
    for gap, name, partner in sorted(gaps):
        if gap <= _SAME_STATE and name not in partners and partner not in partners.values():
            partners[name] = partner
    return partners
