"""What was required of the pairs and the sensors, each in a plain sentence beside its figure."""

from collections.abc import Iterator, Sequence

from procedures.pt100_pairs.checks import limits_of
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.pairs import Pair
from procedures.pt100_pairs.parameters import CLASSES, METHOD
from rig.method import Check, Requirement, Results, Value, figures, join, phrase

DECISION_RULE = phrase(
    "A requirement is met if the value is inside its limit by at least its uncertainty. It is not met if the value is "
    "outside by more than that. In between, it is not decided."
)


def of(results: Results, found: Calibration, sensors: Sequence[str]) -> list[Requirement]:
    rows = [_of_pair(pair, found, results) for pair in found.pairs_of(sensors)]
    for kind, text in _sensor_limits(found):
        limits = {sensor: own[kind] for sensor in sensors if kind in (own := limits_of(sensor, results.checks))}
        if limits:
            each = (join(": ", [found.name(sensor), _size(check, kind)]) for sensor, check in limits.items())
            checks = _checks(results, [f"{sensor}.{kind}" for sensor in limits])
            rows.append(Requirement(_with_range(text, kind, found, list(limits)), join("; ", each), checks))
    if spoiled := [sensor for sensor in sensors if found.unsound(sensor)]:
        rows.append(_of_swap(results, found, spoiled))
    return rows


def _with_range(text: str, kind: str, found: Calibration, sensors: Sequence[str]) -> str:
    """Add the range in which the limit holds, if some points lie outside it."""
    if kind == "change" or all(found.as_found[sensor].is_all_judged for sensor in sensors):
        return text
    low, high = found.settings.limited_range
    return phrase("{text} This applies from {low:zg} to {high:zg} °C.", text=text, low=low, high=high)


def _of_swap(results: Results, found: Calibration, spoiled: Sequence[str]) -> Requirement:
    text = phrase(
        "When two sensors change wells, their readings move by equal and opposite amounts, of at most {wells:g} K.",
        wells=found.wells,
    )
    causes = dict.fromkeys(filter(None, (*spoiled, *map(found.unsound, spoiled))))
    keys = [f"{sensor}.{kind}" for sensor in causes for kind in ("wells", "seating")]
    return Requirement(text, phrase("no"), _checks(results, keys), METHOD)


def _checks(results: Results, keys: Sequence[str]) -> list[Check]:
    """Return the checks with these keys, and those that repeat them at a point."""
    tables = (results.checks, *(point.checks for point in results.points))
    return [table[key] for table in tables for key in keys if key in table]


def _of_pair(pair: Pair, found: Calibration, results: Results) -> Requirement:
    checks = _checks(results, [f"{pair.name}.error"])
    low, high = pair.span
    least, most = found.settings.differences
    limit = phrase(
        "{fixed:g} K plus 0.5 % of the difference, for differences of {least:g} to {most:g} K between {low:zg} and "
        "{high:zg} °C",
        fixed=pair.fixed_limit,
        least=least,
        most=round(min(most, high - low), 1),
        low=round(low, 1),
        high=round(high, 1),
    )
    name = found.name(*pair.sensors)
    text = phrase(
        "Pair {pair} measures a temperature difference with an error of at most {limit}.", pair=name, limit=limit
    )
    if pair.matched:
        text = phrase(
            "The mismatch of pair {pair} changes a temperature difference by at most {limit}.", pair=name, limit=limit
        )
    if high - least > (hot := found.settings.small_differences_up_to):
        text = phrase("{text} Above {hot:g} °C, only differences of more than 10 K count.", text=text, hot=hot)
    i = pair.deciding
    figure = phrase(
        "{error}, with the sensors at {warm:z.1f} and {cold:z.1f} °C, where the limit is {limit:.3f} K",
        error=figures.stated(Value(float(pair.error[i]), "K", float(pair.uncertainty[i]))),
        warm=float(pair.warm[i]),
        cold=float(pair.cold[i]),
        limit=float(pair.limit[i]),
    )
    if checks[0].obstacle:
        return Requirement(text, "–", checks)
    return Requirement(text, figure, checks)


def _sensor_limits(found: Calibration) -> Iterator[tuple[str, str]]:
    settings = found.settings
    yield (
        "deviation",
        phrase("A sensor deviates from the standard curve by at most {limit:g} K.", limit=settings.sensor_limit),
    )
    if name := settings.sensor_class:
        text = phrase(
            "Class {name}: a sensor deviates by at most {fixed:g} K plus {share:g} % of the temperature in °C.",
            name=name,
            fixed=CLASSES[name].absolute,
            share=100 * CLASSES[name].relative,
        )
        yield "class", text
    if limit := settings.change_limit:
        yield "change", phrase("A sensor has changed by at most {limit:g} K since its last calibration.", limit=limit)


def _size(check: Check, kind: str) -> str:
    if check.obstacle:
        return "–"
    size = figures.stated(Value(check.value, "K", check.uncertainty))
    if kind == "class":
        return phrase("{size}, where the limit is {limit:.3f} K", size=size, limit=check.limit)
    return size
