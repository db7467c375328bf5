"""One programme, drawn once: what each draw got."""

import math
from collections.abc import Sequence

from procedures.stores import sections
from procedures.stores.balance import mean_input
from procedures.stores.delivery import Delivery
from procedures.stores.draws import Cycle
from procedures.stores.judging import JudgedCycle
from procedures.stores.programme import Programme
from procedures.stores.traces import weighted
from rig.method import (
    Data,
    Lack,
    Paragraph,
    Point,
    Results,
    Section,
    Text,
    Value,
    Wording,
    figures,
    listed,
    value_table,
    with_advice,
)

_TAIL = 600.0  # s at the end of a drain, over which the recharging power is taken
_EMPTY = 0.02  # the store is empty once the power drawn differs by less than this between the halves of that time
_OTHER_PROGRAMME = Wording(
    "tapping.other-programme", "The run drew another programme than this job's, and is judged by what it drew."
)
_NOT_EMPTIED = Wording(
    "tapping.not-emptied",
    "Draw {subject} did not empty the store, so it shows no recharging power.",
    "Give it a longer limit.",
)


def evaluate(data: Data, cycle: Cycle, programme: Programme, lacking: Sequence[Lack]) -> Results:
    as_now = data.source != "own run" or [drawn.draw for drawn in cycle.draws] == programme.draws
    origin = programme.origin if as_now else "the programme as run"
    judged = JudgedCycle(data, cycle, origin)
    results = Results(points=judged.draws, summary=judged.balance, warnings=list(judged.notes), list_points=False)
    if as_now:
        results.warnings += programme.warnings
    else:
        results.warnings.append(_OTHER_PROGRAMME())
    for point, delivery in zip(judged.draws, judged.deliveries, strict=True):
        if delivery.draw.energy is None:
            results.warnings += _recharging(data, delivery, point)
    found = {drawn.draw.name for drawn in cycle.draws}
    missing = [] if judged.whole else [draw.name for draw in programme.draws if draw.name not in found]
    has_limits = any(check.of == "specimen" for point in results.points for check in point.checks.values())
    results.judge(complete=judged.whole, unjudged=not has_limits, lacking=lacking)
    results.statement = _statement(results, missing)
    results.method = f"Tapping test; programme: {origin}"
    results.headline = ["energy", "shortfall", "lowest_temperature", "useful_for", "recharging_power"]
    results.headline += ["electric_input", "primary_input", "return_temperature", "losses"]
    about = Paragraph(f"Programme: {origin}. Water below a draw's useful temperature does not count.")
    results.lead = [Section("Draws", [about, *sections.draw_tables(results.points)])]
    results.sections = [
        Section("Energy balance", value_table(results.summary)),
        Section(
            "Course of the programme",
            sections.charts(data, judged, f"Programme {programme.name}" if as_now else "The programme"),
        ),
    ]
    return results


def _recharging(data: Data, drain: Delivery, point: Point) -> list[Text]:
    """An empty store passes on just what its heating gives. Returns the warnings."""
    t = drain.t
    end = drain.drawn.closed
    earlier, later = (
        weighted(t, drain.power, (drain.judged & (t > since) & (t <= since + _TAIL / 2)).astype(float))
        for since in (end - _TAIL, end - _TAIL / 2)
    )
    point.values["heat_input"] = Value(mean_input(data, max(end - _TAIL, drain.drawn.opened), end), "W")
    if abs(later - earlier) <= _EMPTY * later and not math.isnan(drain.cold_at):
        point.values["recharging_power"] = Value((earlier + later) / 2, "W")
        return []
    return [_NOT_EMPTIED(point.name)]


def _statement(results: Results, missing: list[str]) -> Text:
    if results.verdict == "invalid":
        return sections.unsound(results)
    texts = {"pass": ["The store delivers the programme."], "fail": ["The store does not deliver the programme."]}
    sentences = texts.get(results.verdict, [])
    failed = []
    for point in results.points:
        values = {key: figures.amount(value.value, value.unit, 3) for key, value in point.values.items()}
        if "energy" in point.checks and point.checks["energy"].passed is False:
            failed.append(f"Draw {point.name} is {values['shortfall']} short of {values['energy_wanted']}.")
        elif "peak" in point.checks and point.checks["peak"].passed is False:
            failed.append(f"Draw {point.name} did not reach {figures.amount(point.checks['peak'].limit, 'degC')}.")
        elif "useful_for" in values:
            lasted = (
                "" if math.isnan(point.values["useful_for"].value) else f", and ran cold after {values['useful_for']}"
            )
            sentences.append(f"Draw {point.name} gave {values['energy']} of useful heat{lasted}.")
            if "recharging_power" in values:
                sentences.append(f"The recharging power is {values['recharging_power']}.")
    if results.verdict == "pass" and "worst_shortfall" in results.summary:
        worst = math.ceil(results.summary["worst_shortfall"].value * 1000) / 10
        sentences.append(f"By these readings, no draw lacks more than {worst:g} % of its energy.")
    sentences += failed[:3]
    if len(failed) > 3:
        sentences.append(f"{len(failed) - 3} more draws are not met.")
    if missing:
        sentences.append(listed("The log shows no flow at the time of draw", missing) + ".")
    if results.verdict == "incomplete" and results.lacking:
        sentences.append(sections.NO_ACCURACY)
    if results.verdict == "incomplete" and results.unresolved():
        sentences.append("The readings cannot show whether every draw was met.")
        return with_advice(" ".join(sentences), "Use a shorter scan, or more accurate sensors.")
    return " ".join(sentences)
