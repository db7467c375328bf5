"""Puts the result of the performance test into sentences."""

import math
from collections.abc import Sequence

from procedures.stores.din4708.building import deciding_loads
from procedures.stores.din4708.runs import LoadRun
from procedures.stores.din4708.schedule import Pattern
from rig.method import Check, Results, Text, Wording, figures, joined, phrase

_CARRIED: dict[Pattern, Wording] = {
    "table": Wording("din4708.carries-table", "The store carries the laboratory's table for N = {n:.4g}."),
    "curve": Wording("din4708.carries-curve", "The store carries the demand curve for N = {n:.4g}."),
    "five": Wording("din4708.carries-five", "The store carries the stand-in programme for N = {n:.4g}."),
}
_NOT_CARRIED: dict[Pattern, Wording] = {
    "table": Wording(
        "din4708.fails-table",
        "The store does not carry the laboratory's table for N = {n:.4g}: it fell short in draw {draw}.",
    ),
    "curve": Wording(
        "din4708.fails-curve",
        "The store does not carry the demand curve for N = {n:.4g}: it fell short in draw {draw}.",
    ),
    "five": Wording(
        "din4708.fails-five",
        "The store does not carry the stand-in programme for N = {n:.4g}: it fell short in draw {draw}.",
    ),
}
_TOO_CLOSE = Wording(
    "din4708.too-close",
    "That is too close to the building's N = {n:.1f} to call: it takes a pass at {passes:.1f} or a failure at "
    "{fails:.1f}.",
    "To decide it, enter the table of DIN 4708-3.",
)
_MEANING_OF_N = phrase(
    "N counts standard dwellings, and N_L is the largest N that a store supplies in that standard's test."
)


def statement(results: Results, runs: Sequence[LoadRun], margin: float, *, settled: bool, complete: bool) -> Text:
    """Returns the statement of a test that was soundly measured. `margin` is the job's `estimate_margin`."""
    pattern = runs[0].pattern
    summary = {key: each.value for key, each in results.summary.items()}
    texts: list[Text] = []
    if "n_passed" in summary and settled:
        texts.append(_found(summary["n_passed"], summary["n_failed"], pattern))
    elif "n_passed" in summary:
        texts += _so_far(summary["n_passed"], summary["n_failed"])
    texts += [text for run in runs if (text := _about_run(run))]
    if check := results.checks.get("building"):
        texts.append(_about_building(check, pattern, margin, settled=settled))
    elif "n" in summary and pattern != "table":
        texts.append(phrase("The verdict is on these draws alone."))
    if results.verdict == "incomplete" and not complete:
        texts.append(phrase("The test is not complete."))
    if pattern != "table":
        texts.append(phrase("This is an estimate, not N_L to DIN 4708-3."))
    else:
        texts.append(phrase("The draws of DIN 4708-3 are as supplied by the laboratory."))
    texts.append(_MEANING_OF_N)
    if pattern == "table" and not math.isnan(supply := summary.get("supply_temperature", math.nan)):
        texts.append(phrase("The result holds for a heating supply of {t}.", t=figures.amount(supply, "degC", 3)))
    return joined({str(text): text for text in texts}.values())


def _about_run(run: LoadRun) -> Text:
    if not run.decided:
        return phrase("The readings do not show whether the store carries N = {n:.4g}.", n=run.n)
    if run.purpose in ("single", "margin"):
        if run.passed:
            return _CARRIED[run.pattern](n=run.n)
        return _NOT_CARRIED[run.pattern](n=run.n, draw=run.failed_in)
    if run.purpose == "part load" and not run.passed:
        return phrase("The part load N = {n:g} was not met.", n=run.n)
    return ""


def _about_building(check: Check, pattern: Pattern, margin: float, *, settled: bool) -> Text:
    n = check.limit
    if check.passed:
        return phrase("That covers the building's N = {n:.1f}.", n=n)
    if check.passed is False:
        return phrase("That does not cover the building's N = {n:.1f}.", n=n)
    if pattern != "table" and settled:
        fails, passes = deciding_loads(n, pattern, margin)
        return _TOO_CLOSE(n=n, passes=passes, fails=fails)
    return phrase("That leaves open the building's N = {n:.1f}.", n=n)


def _so_far(low: float, high: float) -> list[Text]:
    texts: list[Text] = [phrase("The search is not finished.")]
    if not math.isnan(low):
        texts.append(phrase("N = {n:g} passed.", n=low))
    if not math.isnan(high):
        texts.append(phrase("N = {n:g} failed.", n=high))
    return texts


def _found(low: float, high: float, pattern: Pattern) -> str:
    if math.isnan(low):
        return phrase("The store fails at N = {n:g}, the lowest that can be run.", n=high)
    if math.isnan(high):
        return phrase("The store carries at least N = {n:g}, the highest that the rig and the programmes allow.", n=low)
    if pattern == "table":
        return phrase("N_L = {low:g}: that run passed, and N = {high:g} failed.", low=low, high=high)
    return phrase("The store carries N = {low:g}: that run passed, and N = {high:g} failed.", low=low, high=high)
