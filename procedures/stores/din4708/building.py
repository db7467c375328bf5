"""Checks whether the store is large enough for a building.

An estimate of N gives a verdict only if it differs from the building's N by a margin.
"""

from collections.abc import Sequence

from procedures.stores.din4708.runs import LoadRun
from procedures.stores.din4708.schedule import Pattern
from procedures.stores.din4708.search import bracket
from rig.method import Check, Wording, phrase

_FIVE_READ_LOW = 0.35  # at a large N the five draws ask for more than the curve, and rate a store this much too low
_ROUNDING = 1e-9
_NO_LOW_FAILURE = Wording("din4708.no-low-failure", "No run has failed at N = {n:.1f} or below.")


def deciding_loads(building: float, pattern: Pattern, margin: float) -> tuple[float, float]:
    """Returns the highest N at which a failure fails the store, and the lowest at which a pass passes it."""
    if pattern == "table":
        return building, building
    lower = building / (1 + margin)
    if pattern == "five":
        lower *= 1 - _FIVE_READ_LOW
    return lower, building * (1 + margin)


def against_building(runs: Sequence[LoadRun], building: float, margin: float, *, found: bool) -> Check:
    """Returns the check of the store against the building's N.

    `found` means that a search has ended, with a pass at one N and a failure at the next.
    """
    if runs:
        pattern = runs[0].pattern
    else:
        pattern = "table"
    low, high = bracket([run.trial for run in runs if run.decided and run.purpose != "part load"])
    fails, passes = deciding_loads(building, pattern, margin)
    if pattern == "table":
        label = phrase("highest N that passed, against the building's")
        check = Check.at_least(low, building, "", "DIN 4708-2", label=label)
    else:
        origin = phrase("an estimate; the building's N is by DIN 4708-2")
        check = Check.at_least(low, building, "", origin, label=phrase("estimate of N, against the building's"))
        if low >= building:
            check = check.with_guard_band(passes - building)
        else:
            check = check.with_guard_band(building - fails)
    # N_L is the highest pass. Any other pass only shows that the store carries at least that.
    is_limit_shown = high <= fails + _ROUNDING or (found and pattern == "table")
    if check.passed is False and not is_limit_shown:
        return check.withheld(_NO_LOW_FAILURE(n=fails))
    return check
