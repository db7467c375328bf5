"""Compares what a test really did with what the job asks. A job may have been changed since its run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from procedures.stores.balance import heat_input
from procedures.stores.draws import Cycle, Draw
from procedures.stores.store import HEATING, StoreParameters, store_sensors, traces_of
from rig.method import Data, Lack, Numeric, Text, Wording, figures

_SAME = 1e-6  # relative; a job may give the same figure in another unit
_ADVICE = "Give the job that was run, or run the test again."
_OTHER_DRAWS = Wording("stores.other-programme", "The run did not make the draws that the job asks for.", _ADVICE)
_OTHER_FLOW = Wording("stores.other-flow", "The flow was {found}, and the job asks for {wanted}.", _ADVICE)
_OTHER_START = Wording(
    "stores.other-start", "The store was charged to {found}, and the job asks for {wanted}.", _ADVICE
)
_OTHER_REST = Wording(
    "stores.other-rest",
    "The readings do not show the rest of {rest:duration} with the heating off before the draw.",
    _ADVICE,
)
_LESS_STEADY = Wording(
    "stores.less-steady", "The run did not wait for the store to be as steady as the job asks.", _ADVICE
)
_SHORTER = Wording("stores.shorter", "The run ended before the programme's length of {length:duration}.", _ADVICE)
_ENDED_WARMER = Wording(
    "stores.ended-warmer", "The run ended a draw at a higher temperature than the one that the job asks for.", _ADVICE
)


def _lack(fact: Text) -> Lack:
    return Lack("set value", fact)


def other_draws() -> Lack:
    return _lack(_OTHER_DRAWS())


def other_flow(found: str, wanted: str) -> Lack:
    return _lack(_OTHER_FLOW(found=found, wanted=wanted))


def ended_warmer() -> Lack:
    return _lack(_ENDED_WARMER())


def is_same_draw(drawn: Draw, asked: Draw) -> bool:
    """Says whether the rig does the same for both draws. Their names and their temperatures may differ."""
    if drawn.flow is None and drawn.power is None:  # it was found in a log, and only has a least flow
        asked = replace(asked, flow=None)
    keys = ("start", "energy", "flow", "power", "useful_flow", "limit")
    ours, theirs = ([getattr(draw, key) or 0.0 for key in keys] for draw in (drawn, asked))
    return bool(np.allclose(ours, theirs, rtol=_SAME, atol=0.0))


def with_limits_of(asked: Sequence[Draw], cycle: Cycle) -> Cycle | None:
    """Returns the pass with the names and temperatures that are asked for, or None if it made other draws."""
    if cycle.planned != len(asked):
        return None
    draws = []
    for drawn in cycle.draws:
        same = next((draw for draw in asked if is_same_draw(drawn.draw, draw)), None)
        if same is None:
            return None
        draws.append(replace(drawn, draw=replace(same, flow=drawn.draw.flow)))
    return replace(cycle, draws=draws)


def of_drain(data: Data, cycle: Cycle, asked: Draw) -> list[Lack]:
    """Returns a lack if the one draw of this pass was not set to the flow that is asked for."""
    found = cycle.draws[0].draw.flow or 0.0
    wanted = asked.flow or 0.0
    if abs(found - wanted) <= data.job.parameters.flow_tolerance * wanted:
        return []
    return [other_flow(litres_a_minute(found), litres_a_minute(wanted))]


def litres_a_minute(flow: float) -> str:
    return Numeric(f"{flow * 60e3:.3g} l/min")


def of_preparation(data: Data, cycle: Cycle, rest: float = 0.0) -> list[Lack]:
    """Returns what a run of our own lacks in how it prepared the store. A log has checks of its own for that.

    `rest` is the wait with the heating off that the job asks for.
    """
    if data.source != "own run":
        return []
    settings: StoreParameters = data.job.parameters
    facts: list[Text] = []
    waited = cycle.preparation
    if (
        waited.get("steady_for", np.inf) < settings.steady_for
        or waited.get("steady_within", 0) > settings.steady_within
    ):
        facts.append(_LESS_STEADY())
    rested = waited.get("rest", rest)
    if abs(rested - rest) > settings.start_tolerance:
        facts.append(_OTHER_REST(rest=rest))
    sensors = store_sensors(data.job)
    if sensors and settings.store_temperature is not None:
        charged_at = cycle.start - rested
        top = float(traces_of(data, charged_at, charged_at, sensors[:1])[sensors[0]].at(np.array([charged_at]))[0])
        # The store may have drifted a little since it was found steady.
        if abs(top - settings.store_temperature) > settings.store_tolerance + settings.steady_within:
            wanted = figures.amount(settings.store_temperature, "degC", 3)
            facts.append(_OTHER_START(found=figures.amount(top, "degC", 3), wanted=wanted))
    return [_lack(fact) for fact in facts]


def of_rest(data: Data, cycle: Cycle, rest: float) -> list[Lack]:
    """Returns a lack unless the readings show the heating off for so long before the draw."""
    settings: StoreParameters = data.job.parameters
    since = cycle.start - rest + settings.start_tolerance
    if "rest" in cycle.preparation or since >= cycle.start:
        return []
    inputs = heat_input(traces_of(data, since, cycle.start, HEATING), since, cycle.start)
    for t, power in inputs.values():
        is_idle = np.abs(power) <= settings.idle_power
        if np.diff(t)[~(is_idle[1:] & is_idle[:-1])].sum() > settings.start_tolerance:
            return [_lack(_OTHER_REST(rest=rest))]
    return []


def of_length(data: Data, cycle: Cycle, length: float | None) -> list[Lack]:
    if length and cycle.closed_cycle and cycle.end - cycle.start < length - 2 * data.job.parameters.start_tolerance:
        return [_lack(_SHORTER(length=length))]
    return []
