"""Explains how the documents decide: what an uncertainty means, and the rule of each check."""

from rig.ground.phrases import join, phrase
from rig.reports.tables import table_section
from rig.verdict.blocks import Block, Paragraph, Section, Table
from rig.verdict.checks import Check, DecisionRule
from rig.verdict.results import Results

_EXPANDED = phrase(
    "A figure after ± is the expanded uncertainty of measurement, with the coverage factor k = 2. "
    "The true value lies within it with a probability of about 95 %."
)
_RULES: dict[DecisionRule, str] = {
    "plain": phrase("The measured value is compared with the limit, and its uncertainty is not taken into account."),
    "benefit of the doubt": phrase(
        "A value that is beyond its limit by no more than its uncertainty meets the limit. Where that allowance has "
        "a ceiling, a value that needs more is not decided."
    ),
    "guard band": phrase(
        "A limit is met if the value is inside it by at least its uncertainty. It is not met if the value is outside "
        "it by more than that. In between, it is not decided."
    ),
}


def _checks(results: Results) -> list[tuple[str, Check]]:
    tables = (*(point.checks for point in results.points), results.checks)
    return [(check.label or key, check) for table in tables for key, check in table.items()]


def states_uncertainty(results: Results) -> bool:
    tables = (results.summary, *(point.values for point in results.points))
    of_values = any(value.uncertainty for table in tables for value in table.values())
    return of_values or any((check.uncertainty or 0) > 0 for _, check in _checks(results))


def _has_expanded(results: Results) -> bool:
    tables = (results.summary, *(point.values for point in results.points))
    known = [value for table in tables for value in table.values() if value.uncertainty]
    if known:
        return any(value.expanded for value in known)
    return states_uncertainty(results)


def in_brief(results: Results) -> Section:
    blocks: list[Block] = []
    if _has_expanded(results):
        blocks.append(Paragraph(_EXPANDED))
    names: dict[DecisionRule, dict[str, None]] = {}
    counted = [(name, check) for name, check in _checks(results) if check.of != "remark"]
    # The rules of the measurement's own checks matter to a customer only where one of them is not met.
    deciding = [(name, check) for name, check in counted if check.of == "specimen" or not check.passed]
    if not deciding and results.verdict != "none":
        deciding = counted
    for name, check in deciding:
        names.setdefault(check.rule, {})[name] = None
    if results.decision_rule:
        blocks.append(Paragraph(results.decision_rule))
    elif len(names) == 1:
        blocks.append(Paragraph(phrase("Decision rule: {rule}", rule=_RULES[next(iter(names))])))
    elif names:
        blocks += [
            Paragraph(phrase("Decision rule for {checks}: {rule}", checks=join("; ", checks), rule=_RULES[rule]))
            for rule, checks in names.items()
        ]
    else:
        blocks.append(Paragraph(phrase("No decision rule applies: nothing is judged against a limit.")))
    return Section(phrase("Uncertainty and decision rule"), blocks)


def of_each_check(results: Results) -> Section:
    about = {"specimen": "the item", "measurement": "the measurement", "remark": "nothing: a remark"}
    rows = dict.fromkeys((name, check.origin, about[check.of], check.rule) for name, check in _checks(results))
    used = {row[-1] for row in rows}
    rules = [Paragraph(f"“{rule}”: {text}") for rule, text in _RULES.items() if rule in used]
    section = table_section("Decision rules", Table(["Check", "Origin", "It judges", "Rule"], list(rows)))
    section.blocks += rules
    return section
