"""The report's account of how it decides: the rule of each check, and what an uncertainty in it means."""

from rig.verdict.blocks import Block, Paragraph, Section, Table
from rig.verdict.checks import RULES, Check
from rig.verdict.results import Results


def _checks(results: Results) -> list[tuple[str, Check]]:
    tables = (*(point.checks for point in results.points), results.checks)
    return [(check.label or key, check) for table in tables for key, check in table.items()]


def _names_by_kind(results: Results) -> dict[str, list[str]]:
    """Each kind of uncertainty, in words, with the figures that have it."""
    found: dict[str, list[str]] = {}
    for table in (results.summary, *(point.values for point in results.points)):
        for key, value in table.items():
            if value.kind and value.uncertainty:
                found.setdefault("expanded, k = 2", []).append(value.label or key)
    return {kind: list(dict.fromkeys(names)) for kind, names in found.items()}


def states_uncertainty(results: Results) -> bool:
    return bool(_names_by_kind(results)) or any((check.uncertainty or 0) > 0 for _, check in _checks(results))


def in_brief(results: Results) -> Section:
    blocks: list[Block] = []
    if kinds := _names_by_kind(results):
        usual, *others = sorted(kinds, key=lambda kind: -len(kinds[kind]))
        sentences = [f"A figure after ± in the results is an uncertainty: {usual}."]
        sentences += [f"For {', '.join(kinds[kind])}: {kind}." for kind in others]
        blocks.append(Paragraph(" ".join(sentences)))
    used = {check.rule for _, check in _checks(results) if check.of != "remark"}
    blocks += [Paragraph(f"Decision rule “{rule}”: {text}") for rule, text in RULES.items() if rule in used]
    if len(used) > 1:
        blocks.append(Paragraph("The annexes say which rule decides each check."))
    if not used:
        blocks.append(Paragraph("No decision rule applies: nothing is judged against a limit."))
    return Section("Uncertainty and decision rule", blocks)


def of_each_check(results: Results) -> Section:
    about = {"specimen": "the item", "measurement": "the measurement", "remark": "nothing: a remark"}
    rows = dict.fromkeys((name, check.origin, about[check.of], check.rule) for name, check in _checks(results))
    return Section("Decision rules", [Table(["Check", "Origin", "It judges", "Rule"], list(rows))] if rows else [])
