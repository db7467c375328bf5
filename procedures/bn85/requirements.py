"""What is required of the evaporator and of its measurement, each in a plain sentence beside its figure."""

from collections.abc import Iterator

from procedures.bn85.programme import EvaporatorProgramme
from rig.method import Point, Requirement, figures, join, phrase, plural

_OF_THE_STANDARD = phrase(
    "BN-85 judges a measurement by its maximum error, which is the sum of what all the instruments' errors could do. "
    "That is not the same as the expanded uncertainty."
)
_OF_A_GUARANTEE = phrase(
    "The standard has no rule for a guarantee, so this one is used. The capacity is scaled to the guaranteed "
    "temperature difference. It meets the guarantee if it reaches it, and fails if it is short by more than its "
    "maximum error. It is not accepted if the confirming method disproves it, or if the errors could hide a shortfall "
    "of more than 10 %. An error of the temperature difference beyond what §3 allows counts against it."
)


def decision_rule(programme: EvaporatorProgramme) -> str:
    rules = [_OF_THE_STANDARD]
    if programme.given.guaranteed_capacity:
        rules.append(_OF_A_GUARANTEE)
    return join(" ", rules)


def of(programme: EvaporatorProgramme, points: list[Point]) -> list[Requirement]:
    guarantees = [_guarantee(point) for point in points if "guarantee" in point.checks]
    return [*guarantees, *_of_the_measurement(programme, points), *_of_impossible_states(points)]


def _guarantee(point: Point) -> Requirement:
    check = point.checks["guarantee"]
    capacity = point.values["capacity_at_guarantee"]
    text = phrase(
        "The cooling capacity is at least {capacity} at the guaranteed conditions (state {state}).",
        capacity=figures.amount(check.limit, "W"),
        state=point.name,
    )
    found = phrase(
        "{capacity}; maximum error {error}", capacity=figures.stated(capacity), error=figures.margin(capacity)
    )
    return Requirement(text, found, [check], phrase("guarantee"))


def _of_the_measurement(programme: EvaporatorProgramme, points: list[Point]) -> Iterator[Requirement]:
    limits = programme.limits
    texts = {
        "error_main": phrase(
            "The maximum error of the main measurement ({method}) is at most {limit:g} %.",
            method=programme.main.title,
            limit=100 * limits.main_error,
        ),
        "error_confirming": phrase(
            "The maximum error of the confirming measurement ({method}) is at most {limit:g} %.",
            method=programme.confirming.title,
            limit=100 * limits.confirming_error,
        ),
        "agreement": phrase("The two measurements differ by at most {limit:g} %.", limit=100 * limits.difference),
    }
    for key, text in texts.items():
        checks = {point.name: point.checks[key] for point in points if key in point.checks}
        known = {name: check for name, check in checks.items() if check.passed is not None}
        found: str = phrase("not known")
        if known:
            worst = max(known, key=lambda name: known[name].value)
            found = percent(known[worst].value, known[worst].limit)
        if known and len(points) > 1:
            found = phrase("at most {share}, at state {state}", share=found, state=worst)
        if checks:
            yield Requirement(text, found, list(checks.values()))


def _of_impossible_states(points: list[Point]) -> Iterator[Requirement]:
    checks = {point.name: point.checks["state"] for point in points if "state" in point.checks}
    if checks:
        found = plural("not at state {states}", "not at states {states}", len(checks), states=list(checks))
        yield Requirement(next(iter(checks.values())).label, found, list(checks.values()))


def percent(share: float, limit: float) -> str:
    """Returns a share with one decimal, or with more if it would else look like its limit."""
    places = next((n for n in range(1, 4) if round(100 * share, n) != round(100 * limit, n)), 1)
    return join(" ", [figures.number(100 * share, places), "%"])
