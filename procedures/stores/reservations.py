"""Holds the sentences for a test of a store that is not valid, or that departs from the usual method."""

from collections.abc import Sequence

from procedures.stores.store import StoreParameters
from rig.method import Data, Numeric, Results, Text, Wording, figures, join, listed, phrase, with_advice

_MOST_NAMED = 4
NO_ACCURACY = phrase("Without the accuracy of each sensor, the readings cannot show that the store meets a limit.")
HEATING_MAY_BE_ON = phrase("No reading shows that the heating was off, so the store alone may give less.")
_IN_RUNS = Wording("stores.in-run", "{subject}: {note}")
_NOT_DRAWN = Wording("stores.not-drawn", "No programme was drawn to its end, so the store is not judged.")
_NOT_FOUND = Wording(
    "stores.not-found",
    "The readings hold none of the test's programmes, so the store is not judged.",
    "Check the units of q_tap and the temperatures, and that the job is for this test.",
)
_WIDER = {
    "energy_tolerance": Wording(
        "stores.wider-energy", "A draw's energy may be off by {given}, in place of the usual {usual}."
    ),
    "flow_tolerance": Wording(
        "stores.wider-flow", "A draw's flow may be off by {given}, in place of the usual {usual}."
    ),
    "cold_tolerance": Wording(
        "stores.wider-cold", "The cold water may be off by {given}, in place of the usual {usual}."
    ),
    "store_tolerance": Wording(
        "stores.wider-store", "The store's starting temperature may be off by {given}, in place of the usual {usual}."
    ),
    "idle_power": Wording(
        "stores.wider-idle", "The heating counts as off below {given}, in place of the usual {usual}."
    ),
}
_UNITS = {"cold_tolerance": "K", "store_tolerance": "K", "idle_power": "W"}  # the others are shares
_FROM_LOG = Wording(
    "stores.from-log", "The draws were found in a log. It was not checked that the store was steady before them."
)
_OTHER_DRAWS = Wording(
    "stores.other-draws", "Draws in the log before or after the programme are not judged: {count} of them."
)
_FAILED_ATTEMPT = Wording(
    "stores.failed-attempt",
    "The log holds more than one attempt. The store fell short in the one from {when}, so that one is judged.",
    "If the rig was at fault in it, evaluate a log without it.",
)
_LAG = Wording("stores.lag", "The flow readings are corrected for a stated lag of {lag:duration} in the meter.")


def in_runs(names: Sequence[str], note: Text) -> Text:
    """Returns a note with the names of the runs that it concerns."""
    shown: str = join("; ", names[:_MOST_NAMED])
    if more := len(names[_MOST_NAMED:]):
        shown = phrase("{names} and {count} more", names=shown, count=more)
    return _IN_RUNS(shown, note=note)


def nothing_drawn(data: Data) -> Text:
    if data.source == "own run":
        return _NOT_DRAWN()
    return _NOT_FOUND()


def unsound(results: Results) -> Text:
    """Returns the statement of an invalid test. It names each kind of check that failed, once."""
    checks = [*(each for point in results.points for each in point.checks.items()), *results.checks.items()]
    failed = {
        key.rpartition(".")[2]: check.label
        for key, check in reversed(checks)
        if check.of == "measurement" and check.passed is False
    }
    fact = phrase(
        "The measurement is not sound, so the store is not judged. {failures}.",
        failures=listed(phrase("Not met"), [*reversed(failed.values())]),
    )
    if failed.keys() & {"timing", "strays"}:
        return with_advice(fact, "Check that the job names the programme that was drawn.")
    if "dosing" in failed:
        return with_advice(fact, "For the energy drawn, see valve_delay, q_tap_lag and energy_tolerance.")
    return fact


def explain_lacks(results: Results) -> None:
    """Says what the data lack. If that is why there is no verdict, it replaces the statement."""
    texts = [lack.text for lack in results.lacking if lack.kind != "accuracy"]
    if texts and results.verdict == "incomplete":
        results.statement = texts.pop(0)
    results.warnings += texts


def add_deviations(results: Results, data: Data) -> None:
    """Adds the departures from the usual method that every test of a store has."""
    settings = data.job.parameters
    defaults = StoreParameters()
    for key, wording in _WIDER.items():
        given = getattr(settings, key)
        usual = getattr(defaults, key)
        if given > usual:
            results.deviations.append(wording(given=_tolerance(key, given), usual=_tolerance(key, usual)))
    if settings.q_tap_lag:
        results.deviations.append(_LAG(lag=settings.q_tap_lag))
    if data.source != "own run":
        results.deviations.append(_FROM_LOG())
    if others := sum(point.details.get("other_draws", 0) for point in data.points):
        results.deviations.append(_OTHER_DRAWS(count=others))
    for point in data.points:
        if (first_draw := point.details.get("failed_attempt")) is not None:
            when = figures.local(data.utc(first_draw), data.zone, "%Y-%m-%d %H:%M")
            results.deviations.append(_FAILED_ATTEMPT(when=when))


def _tolerance(key: str, amount: float) -> str:
    if key in _UNITS:
        return figures.amount(amount, _UNITS[key])
    return Numeric(f"{amount * 100:g} %")
