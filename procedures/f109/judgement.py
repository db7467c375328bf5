"""What the first page of the report says: the verdict, each requirement beside its figure, and the rule."""

import math
from collections.abc import Callable, Sequence

from procedures.f109 import programme as f109
from procedures.f109 import wording as words
from procedures.f109.drops import MOST_DROP
from procedures.f109.evaluation import Judged
from procedures.f109.parameters import Parameters
from procedures.f109.rating import BLANK, SHEET
from rig.method import Check, Point, Requirement, Results, Text, Value, Wording, figures, join, joined, phrase

TO_ASSESS: dict[str, Text] = {
    "EN 1148": phrase("The exchanger meets the requirements of EN 1148 (F:109 §2 and §4)."),
    "PED": phrase("It meets the Pressure Equipment Directive (F:109 §2)."),
    "F:101": phrase("It meets the technical regulations F:101 (F:109 §2)."),
}
_FAILURES = {
    "power": words.POWER_TOO_LOW,
    "dp1": words.PRIMARY_DROP_TOO_HIGH,
    "dp2": words.SECONDARY_DROP_TOO_HIGH,
    "return_difference": words.RETURN_TOO_HIGH,
    "return_temperature": words.RETURN_TOO_HIGH,
    "balance": words.SIDES_DISAGREE,
}
_MOST_FAILURES = 4  # in the statement; the table of requirements has them all


def statement(results: Results, unrated: list[str], accepted: list[str], cause: str, doubts: Sequence[Text]) -> Text:
    """Returns the verdict in words. `cause` is what invalid points suggest, and `doubts` are about the meters."""
    if results.verdict == "pass":
        return joined(_about_a_pass(results, accepted))
    texts: list[Text] = [words.INCOMPLETE()]
    if results.verdict == "fail":
        texts = [words.DOES_NOT_MEET(), *_failures(results, "specimen")]
    elif results.verdict == "invalid":
        texts = [words.UNSOUND(cause=cause), *_failures(results, "measurement")]
    texts += _at(words.NOT_MEASURED, [lack.point for lack in results.lacking if lack.kind == "point" and lack.point])
    if unrated and results.verdict != "invalid":
        texts.append(words.RATING_WANTED(points=unrated, count=len(unrated), sheet=SHEET, blank=BLANK))
    if results.verdict == "incomplete":
        obstacles = [check.obstacle for _, check in results.named_checks() if check.obstacle]
        kinds = ("coverage", "holding", "accuracy", "attempt", "digits")
        obstacles += [lack.text for lack in results.lacking if lack.kind in kinds]
        obstacles += doubts
        texts += obstacles[:1]
        if results.unresolved() and len(texts) == 1:
            texts.append(words.UNDECIDED())
    return joined(texts)


def _at(wording: Wording, points: list[str], check: str = "") -> list[Text]:
    """Returns the sentence about these points, or nothing if there are none."""
    if points:
        return [wording(points=points, count=len(points), check=check)]
    return []


def _failures(results: Results, of: str) -> list[Text]:
    """Returns a sentence for each broken limit, with its points."""
    places: dict[tuple[Wording, str], list[str]] = {}
    for point in results.points:
        for key, check in point.checks.items():
            if check.of == of and check.passed is False:
                if key in _FAILURES:
                    kind = (_FAILURES[key], "")
                else:
                    kind = (words.NOT_MET, check.label)
                places.setdefault(kind, []).append(point.name)
    return [text for (wording, label), names in places.items() for text in _at(wording, names, label)][:_MOST_FAILURES]


def _about_a_pass(results: Results, accepted: list[str]) -> list[Text]:
    checks = {point.name: point.checks for point in results.points}
    pinched = [name for name, each in checks.items() if each["power"].passed is None]
    narrow = [name for name, each in checks.items() if each["power"].passed and each["power_plain"].passed is False]
    return [
        words.MEETS(),
        *_at(words.UNRESOLVED_AT_PINCH, pinched),
        *_at(words.NARROWLY_MET, narrow),
        *_at(words.ACCEPTED, accepted),
    ]


def closing(results: Results) -> str:
    """Returns the sentence with which §6 ends a report."""
    sentence = phrase("This test does not show whether the heat exchanger meets the conditions stated in F:109.")
    if results.verdict == "pass":
        sentence = phrase("The tested heat exchanger meets the conditions stated in F:109.")
    elif results.verdict == "fail":
        sentence = phrase("The tested heat exchanger does not meet the conditions stated in F:109.")
    return phrase("Final assessment of the performance (F:109 §6): {sentence}", sentence=sentence)


def requirements(results: Results, judged: Sequence[Judged], job: Parameters) -> list[Requirement]:
    def line(text: str, key: str, figure: Callable[[Point], Value | None], origin: str, count: int = 6) -> Requirement:
        """The requirement holds at the first `count` points, so it is not met while one of them lacks its check."""
        checked = {each.number for each in judged if key in each.point.checks}
        checks = [point.checks[key] for point in results.points if key in point.checks]
        if not checked.issuperset(map(str, range(1, count + 1))):
            checks.append(Check.holds(None, origin))
        return Requirement(text, _worst(results.points, key, figure), [*checks, *_further_checks(results, key)], origin)

    power = phrase("The power is at least 97 % of the maker's rated power, at all six points.")
    primary = phrase("The primary pressure drop is at most 105 % of the maker's figure, at all six points.")
    secondary = phrase("The secondary pressure drop is at most 105 % of the maker's figure, at all six points.")
    lines = [
        line(power, "power", lambda point: point.values.get("power_share"), f109.DEVIATIONS),
        line(primary, "dp1", lambda point: _drop_share(point, "dp1"), f109.DEVIATIONS),
        line(secondary, "dp2", lambda point: _drop_share(point, "dp2"), f109.DEVIATIONS),
    ]
    if job.programme == "hot-water":
        text = phrase("The primary return is at most 22 °C, at all six points.")
        return [*lines, line(text, "return_temperature", lambda point: point.values["t12"], f109.CONDITIONS)]
    text = phrase("The primary return is at most 3 K warmer than the secondary return, at points 1 to 3.")
    key = "return_difference"
    return [*lines, line(text, key, lambda point: point.values[key], f109.CONDITIONS, 3)]


def _further_checks(results: Results, key: str) -> list[Check]:
    """Returns the checks of the evidence on which a requirement rests."""
    if key not in ("power", "dp1", "dp2"):
        return []
    names = ("rating", f"{key}_proven")
    checks = [point.checks[name] for point in results.points for name in names if name in point.checks]
    if key == "power":
        checks += results.checks.values()
    return checks


def _drop_share(point: Point, role: str) -> Value:
    drop = point.values[role]
    rated = point.values[f"{role}_rated"].value
    if drop.expanded is None:
        error = None
    else:
        error = drop.expanded / rated
    return Value(drop.value / rated, "1", error, "k2", shown_in="%")


def _worst(points: Sequence[Point], key: str, figure: Callable[[Point], Value | None]) -> str:
    """Returns the figure of the point that is furthest on the wrong side. A point that failed comes first."""
    found = []
    for point in points:
        check = point.checks.get(key)
        if check and not check.excuse:
            value = figure(point)
        else:
            value = None
        if check and value and math.isfinite(value.value):
            if check.relation == "≤":
                badness = value.value
            else:
                badness = -value.value
            found.append(((check.passed is False, badness), point.name, value, check))
    if not found:
        return "–"
    _, name, value, check = max(found, key=lambda each: each[0])
    text = phrase("{figure} at the worst point ({point})", figure=figures.stated(value), point=name)
    if key == "power" and check.passed and check.value < check.limit:
        return phrase("{found}, which is within the standard's margins for measurement error", found=text)
    return text


def decision_rule(results: Results) -> str:
    rule = phrase(
        "F:109 §5.4 gives the maker the benefit of the doubt. The power is met if the measured power plus its margin "
        "reaches 97 % of the rated power less its margin. These margins are the standard's own figures, and are not "
        "the expanded uncertainty. No larger margins are granted than instruments of 0.1 K and 1.5 % would give. "
        "Pressure drops and return temperatures are compared directly with their limits, and are left undecided if "
        "the readings cannot tell on which side they are."
    )
    return join(" ", [rule, shortfall(results)])


def shortfall(results: Results) -> str:
    """Returns what could pass at worst, or nothing if no power was compared."""
    if "ka_shortfall" not in results.summary:
        return ""
    return phrase(
        "With every instrument erring in its favour, an exchanger could pass whose heat transfer (kA) is up to "
        "{share} % below the maker's figure, or whose pressure drop at point 1 is up to {drop} % above it.",
        share=round(results.summary["ka_shortfall"].value * 100),
        drop=round((MOST_DROP - 1) * 100),
    )
