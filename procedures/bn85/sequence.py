"""The live test: the operator's word (§2.4), then for each state: set, wait for a steady hour, read (§4)."""

import math
from functools import partial
from typing import TYPE_CHECKING

from procedures.bn85 import readings
from procedures.bn85.capacity import Calculation
from procedures.bn85.errors import with_errors
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.standard import CONFIRMATIONS, clause
from procedures.bn85.states import State, set_values
from rig.method import Bound, Criterion, Steadiness, nominal

if TYPE_CHECKING:
    from rig.method import Test

PREPARATION = "preparation"
_HOLD = 300.0  # s for which what is set by hand must stay at its value
_TRIM_EVERY = 600.0
_MOST_TRIMS = 12
_TRIMMED = Bound(relative=0.03)


async def measure_states(test: "Test", programme: EvaporatorProgramme, states: list[State]) -> None:
    # The check after the test comes when the rig is at rest, so only the job can vouch for it.
    asked = [key for key in programme.confirmations() if key not in (*programme.given.confirmed, "checked-after")]

    async def prepare() -> None:
        confirmed = []
        assumed = []
        denied = []
        for key in asked:
            text, where = CONFIRMATIONS[key]
            answer = await test.ask(f"Do you confirm that {text} ({clause(where)})?", ("yes", "no"), action=key)
            if not test.answered_by_person:
                assumed.append(key)
            elif answer == "yes":
                confirmed.append(key)
            else:
                denied.append(key)
        test.detail("confirmed", confirmed)
        test.detail("assumed", assumed)
        test.detail("denied", denied)

    async def measure(state: State) -> None:
        if programme.has("pb"):
            air = test.value("pb")
        else:
            air = math.nan
        await _bring(test, programme, set_values(programme, state, air if programme.is_weather(air) else None))
        if "recirculation" in state.conditions:
            await _recirculate(test, programme, state.conditions["recirculation"])
        count, length = readings.schedule(programme, max(map(test.interval, programme.in_use())))
        test.log(f"waiting for an hour that is steady by {clause('2.5')}; then {count} readings")
        test.detail("readings", count)
        test.detail("accepted", "")  # accepting the set values as they are does not waive §2.5
        await test.measure_when_steady(readings.steadiness(programme), length, programme.given.timeout)

    if asked:
        test.expect([PREPARATION, *(state.name for state in states)])
        await test.point(PREPARATION, prepare)
    for state in states:
        await test.point(state.name, partial(measure, state), repeatable=True)


async def _bring(test: "Test", programme: EvaporatorProgramme, wanted: dict[str, tuple[float, Bound]]) -> None:
    """Waits for what is set by hand: else the state before, which is still steady, would be measured again."""
    await test.set({role: each[0] for role, each in wanted.items()}, {role: each[1] for role, each in wanted.items()})
    by_hand = [
        Criterion(role, "target", within, value)
        for role, (value, within) in wanted.items()
        if not test.is_automatic(role)
    ]
    if by_hand:
        block = programme.given.averaging
        window = max(_HOLD, 5 * max(block or 0.0, *(_spacing(test, programme, each.role) for each in by_hand)))
        await test.wait_until_steady(Steadiness(tuple(by_hand), window, block), programme.given.timeout)


def _spacing(test: "Test", programme: EvaporatorProgramme, role: str) -> float:
    return test.interval(role) + (programme.job.channels[role].refresh or 0.0)


async def _recirculate(test: "Test", programme: EvaporatorProgramme, wanted: float) -> None:
    """The feed that gives a recirculation depends on the capacity, so it is trimmed until it stays put."""
    rig = programme.job.rig
    last = math.nan
    output = rig and rig.output_for(programme.job.name_for("qmc"))
    low, high = (output and output.limits) or (0.0, math.inf)
    for _ in range(_MOST_TRIMS):
        await test.wait(_TRIM_EVERY, "settling, to trim the recirculation")
        now = with_errors(programme, {role: test.value(role) for role in programme.in_use()})
        if (vapour := Calculation(programme, now).found.get("vapour_flow")) is None:
            continue
        feed = min(max(wanted * nominal(vapour), low), high)
        if abs(feed - last) <= _TRIMMED.at(feed):
            return
        await _bring(test, programme, {"qmc": (last := feed, _TRIMMED)})
    test.log(f"the recirculation could not be brought to {wanted:.3g}; the state is measured as it is", "warning")
