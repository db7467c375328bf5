"""Holds a state's capacity against a guarantee. The standard has no rule for that, so this is the project's."""

from procedures.bn85 import wording as words
from procedures.bn85.capacity import Calculation
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.quantities import CONDITIONS, values_of
from procedures.bn85.standard import FINE_TEMPERATURES
from procedures.bn85.states import State, shown
from rig.method import (
    JOB,
    Check,
    Point,
    Text,
    Uncertain,
    Value,
    Wording,
    figures,
    join,
    joined,
    nominal,
    phrase,
    spread,
)

_OUTCOMES = {
    True: Wording(
        "bn85.guarantee-met",
        "At the guaranteed conditions (state {subject}), the evaporator gives {capacity}. That meets the guarantee of "
        "{guaranteed}.",
    ),
    False: Wording(
        "bn85.guarantee-missed",
        "At the guaranteed conditions (state {subject}), the evaporator gives {capacity}. That falls short of the "
        "guarantee of {guaranteed}, by more than the measurement's maximum error.",
    ),
    None: Wording(
        "bn85.guarantee-open",
        "At the guaranteed conditions (state {subject}), the evaporator gives {capacity}. Within the measurement's "
        "maximum error, that neither meets nor disproves the guarantee of {guaranteed}.",
    ),
}
_UNJUDGED = Wording(
    "bn85.guarantee-unjudged",
    "At the guaranteed temperature difference (state {subject}), the evaporator gives {capacity}. The guarantee is "
    "{guaranteed}.",
)
_TWO_FIGURES = Wording(
    "bn85.two-figures",
    "The standard's formula gives {standard} and an exact enthalpy balance {exact}; the lesser counts.",
)


def judge(programme: EvaporatorProgramme, state: State, point: Point, calculation: Calculation) -> None:
    """Adds the check to a point that keeps the conditions of its guarantee."""
    assert state.guaranteed
    found = calculation.found
    dt_max = found["dt_max"]
    # Half a kelvin is some 5 % of the capacity. Over so short a way, the reduced heat flux stays as it is.
    scale = state.conditions["dt_max"] / dt_max
    # A known bias of the pumped formula is no capacity.
    capacity = min(found["capacity"], found.get("capacity_balance", found["capacity"]), key=nominal) * scale
    point.values |= values_of({"capacity_at_guarantee": capacity})
    check = _reaches(capacity, state.guaranteed, label=phrase("Guaranteed capacity"))
    by_method = [
        (method.name, _reaches(each * scale, state.guaranteed, of="remark", label=_label_by(method.name)))
        for method, each in zip(programme.methods, calculation.unbiased, strict=True)
    ]
    # The method that says the opposite of the result, if there is one.
    dissent = next((each for each in by_method if {each[1].passed, check.passed} == {True, False}), None)
    surely = nominal(capacity) * nominal(dt_max) / (nominal(dt_max) + _extra_doubt(programme, dt_max))
    least = nominal(capacity) - spread(capacity, "maximum")
    if unstated := _unstated(programme, state, point):
        check = check.withheld(words.OPEN_CONDITIONS(conditions=join("; ", unstated.values()), keys=list(unstated)))
    elif check.passed and not Check.at_least(surely, state.guaranteed, "W", JOB).passed:
        check = check.withheld(words.DT_MAX_UNSURE())
    elif check.passed and least < (1 - programme.limits.main_error) * state.guaranteed:
        check = check.withheld(words.TOO_UNSURE(share=programme.limits.main_error * 100))
    elif dissent and (check.passed or _contradict(*calculation.unbiased)):
        method, other = dissent
        point.checks["guarantee_confirming"] = other
        wording = words.METHOD_SHORT if check.passed else words.METHOD_REACHES
        check = check.withheld(wording(method, capacity=figures.amount(other.value, "W", 3)))
    elif check.passed:
        point.values["capacity_at_least"] = Value(least, "W", label=phrase("Least Φ that the errors allow"))
    point.checks["guarantee"] = check


def _label_by(method: str) -> str:
    return phrase("Guaranteed capacity, by method {method}", method=method)


def _contradict(main: Uncertain, confirming: Uncertain) -> bool:
    """Says whether the methods differ by more than their errors explain. One of them is then worse than is stated."""
    return abs(nominal(main - confirming)) > spread(main - confirming, "maximum")


def _unstated(programme: EvaporatorProgramme, state: State, point: Point) -> dict[str, str]:
    """Returns what was measured of each condition that the job leaves out, by its key. The capacity depends on all."""
    names = {"liquid_flow": "liquid_flow", programme.feed: "refrigerant_inlet"}
    if programme.evaporator == "dry":
        names["superheat"] = "superheat"
    if programme.evaporator == "pumped":
        names["recirculation"] = "recirculation"
    measured = {key: point.values[key] for key in names if key in point.values and key not in state.conditions}
    return {
        names[key]: join(" ", [CONDITIONS[key], shown(programme, key, each.value, each.unit, 3)])
        for key, each in measured.items()
    }


def _reaches(capacity: Uncertain, guaranteed: float, **more: str) -> Check:
    """The maximum error keeps a capacity from failing, but earns it no credit."""
    check = Check.at_least(nominal(capacity), guaranteed, "W", JOB, **more)
    return check.with_benefit_of_doubt(spread(capacity, "maximum"), 0.0)


def _extra_doubt(programme: EvaporatorProgramme, dt_max: Uncertain) -> float:
    """Return the error of Δtmax that counts against a guarantee: a blend's model, and instruments beyond §3."""
    of_instruments = spread(dt_max, "maximum") - programme.boiling_error
    allowed = FINE_TEMPERATURES["tzd"] + programme.limits.saturation
    return programme.boiling_error + max(of_instruments - allowed, 0.0)


def finding(programme: EvaporatorProgramme, state: State, point: Point) -> Text:
    check = point.checks["guarantee"]
    values = point.values
    if _unstated(programme, state, point) or "guarantee_confirming" in point.checks:
        wording = _UNJUDGED
    else:
        wording = _OUTCOMES[check.passed]
    capacity = figures.stated(values["capacity_at_guarantee"])
    texts: list[Text] = [wording(point.name, capacity=capacity, guaranteed=figures.amount(check.limit, "W"))]
    if "capacity_balance" in values:
        standard, exact = (figures.stated(values[key]) for key in ("capacity", "capacity_balance"))
        texts.append(_TWO_FIGURES(standard=standard, exact=exact))
    if check.passed:
        texts.append(words.AT_LEAST(capacity=figures.amount(values["capacity_at_least"].value, "W", 3)))
    return joined([*texts, check.obstacle])
