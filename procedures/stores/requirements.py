"""Lists what the draws require of a store, for the first page of the customer's document."""

import math
from collections.abc import Sequence

from rig.method import Check, Point, Requirement, figures, join, phrase

_MEASURED = phrase(
    "A requirement is met only if it holds with the uncertainty of the measurement counted against the store. It is "
    "not met if it is missed by more than that uncertainty. In between, the test gives no verdict. No standard "
    "sets this rule."
)
_DOSED = phrase(
    "If the rig ended a draw while the water was still warm, a small lack of energy is not held against the store. "
    "Beyond the tolerance, that is at most 4 % of the draw, or up to 12 % of a very small one."
)


def decision_rule(*, has_doses: bool) -> str:
    """Returns the rule of a verdict on a store. `has_doses` says that the draws end at a set energy."""
    if has_doses:
        return join(" ", [_MEASURED, _DOSED])
    return _MEASURED


def of_draws(draws: Sequence[Point], tolerance: float) -> list[Requirement]:
    """Returns one requirement for each kind of limit that these draws have, with the draw that comes closest to it."""
    found = []
    if dosed := [draw for draw in draws if "energy" in draw.checks]:
        found.append(_energy(dosed, tolerance))
    if peaked := [draw for draw in draws if "peak" in draw.checks]:
        found.append(_peak(peaked))
    if watched := [draw for draw in draws if "temperature" in draw.checks]:
        found.append(_temperature(watched))
    return found


def _checks(draws: Sequence[Point], *keys: str) -> list[Check]:
    return [draw.checks[key] for draw in draws for key in keys if key in draw.checks]


def _closest(draws: Sequence[Point], key: str) -> Point:
    """Returns the least favourable draw.

    A draw that failed comes before one that is unresolved. Among equals, the one that is lowest against its limit is
    taken.
    """

    def rank(draw: Point) -> tuple[int, float]:
        check = draw.checks[key]
        share = check.value / check.limit
        if math.isnan(share):
            share = math.inf
        return [False, None, True].index(check.passed), share

    return min(draws, key=rank)


def _energy(draws: Sequence[Point], tolerance: float) -> Requirement:
    worst = _closest(draws, "energy")
    text = phrase(
        "Each draw gets its energy, in water that is warm enough. It may lack {percent:g} %, and a little more if the "
        "rig ends it too soon.",
        percent=tolerance * 100,
    )
    found = phrase(
        "lowest: {energy} of {wanted}, in draw {draw}",
        energy=figures.stated(worst.values["energy"]),
        wanted=figures.stated(worst.values["energy_wanted"]),
        draw=worst.name,
    )
    return Requirement(text, found, _checks(draws, "energy", "least_energy"))


def _peak(draws: Sequence[Point]) -> Requirement:
    worst = _closest(draws, "peak")
    found = phrase(
        "lowest: {peak} for {wanted}, in draw {draw}",
        peak=figures.stated(worst.values["highest_temperature"]),
        wanted=figures.amount(worst.checks["peak"].limit, "degC"),
        draw=worst.name,
    )
    return Requirement(phrase("Each draw that has a peak temperature reaches it."), found, _checks(draws, "peak"))


def _temperature(draws: Sequence[Point]) -> Requirement:
    worst = _closest(draws, "temperature")
    limit = figures.amount(worst.checks["temperature"].limit, "degC")
    text = phrase("The water stays at {limit} or above in every draw.", limit=limit)
    lowest = figures.stated(worst.values["lowest_temperature"])
    found = phrase("lowest: {temperature}, in draw {draw}", temperature=lowest, draw=worst.name)
    return Requirement(text, found, _checks(draws, "temperature"))
