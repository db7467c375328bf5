"""Random faults at random moments, judged from the plant's side. `python -m benchmarks.campaign SEED` tells one."""

import os
from dataclasses import replace

import pytest

from rig.control import stopping
from rig.control.bank import Bank
from rig.control.holding import Hold
from rig.control.live_rig import LiveRig
from rig.control.outputs import Outputs
from rig.control.stopping import StopSequence
from rig.control.tracking import Track
from rig.engine.run import Run
from rig.runs import boot
from rig.safety.guard import retry
from tests.campaign import judge
from tests.campaign.cases import BY_A_PERSON, BY_ITSELF, COMEBACKS, FAULTS, INTERRUPTIONS, Act, Case, Fault, Plc, draw
from tests.campaign.play import play

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="a crash is played in a forked process"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]
CASES = 160
A_BATCH = 40


@pytest.mark.parametrize("first", range(0, CASES, A_BATCH))
def test_no_case_breaks_an_invariant(tmp_path, first):
    broken = {}
    heated = 0
    struck = 0
    for seed in range(first, first + A_BATCH):
        (folder := tmp_path / str(seed)).mkdir()
        diaries = play(case := draw(seed), folder)
        if found := judge.violations(case, diaries):
            broken[seed] = found
        heated += any(diary.heated for diary in diaries)
        struck += any(moment.faults and moment.heater for diary in diaries for moment in diary.moments)
    assert broken == {}
    # A controller that never heats would break no invariant of safety either.
    assert heated > A_BATCH * 0.6 and struck > A_BATCH * 0.25


@pytest.mark.parametrize(
    "seed",
    [4903, 5105, 8438, 9383],
    ids=[
        "a hold hid a pump's fall",
        "a PLC came back at the last try",
        "a heartbeat was left high",
        "a late beat was wasted",
    ],
)
def test_a_rare_case_that_once_broke_an_invariant(tmp_path, seed):
    case = draw(seed)
    assert judge.violations(case, play(case, tmp_path)) == []


def test_the_cases_have_every_kind_of_plc_fault_and_ending():
    cases = [draw(seed) for seed in range(CASES)]
    acts = [act for case in cases for act in case.acts]
    assert {fault.kind for act in acts for fault in act.faults} == set(FAULTS)
    assert {act.ending for act in acts} == {*BY_A_PERSON, *BY_ITSELF, *INTERRUPTIONS}
    assert {act.begins for act in acts} == {"start", *COMEBACKS}
    assert sum(any(a.at < b.at < a.until for a in act.faults for b in act.faults) for act in acts) > 30
    assert sum(act.is_harmless for act in acts) > 60
    delays = [case.plc.delay for case in cases]
    assert min(delays) < 0.02 and max(delays) > 3.5
    assert max(case.plc.cycle for case in cases if case.plc.watchdog == 3) > 3
    assert {case.valve for case in cases} == {"", "first", "first, with a wait", "last"}
    assert any(case.cools for case in cases) and any(case.proves_flow for case in cases)
    assert any(not case.run_on for case in cases)


async def nothing(*arguments, **keys):
    return True


def stopped(*faults, at=30, **keys):
    return Act(faults, "stop", at, **keys)


CALM = stopped(is_harmless=True)
CUT_OFF = Act((), "power cut", 20, cut_at=20, is_harmless=True), replace(CALM, begins="boot")
SABOTAGE = [
    (judge.GOES_OFF, LiveRig, "trip", lambda *_, **__: None, Case(acts=(stopped(Fault("blocked", 20, 60), at=60),))),
    (judge.GOES_OFF, Hold, "tick", lambda *_: None, Case(acts=(stopped(Fault("open", 15, 40)),))),
    (judge.NEEDS_PUMP, Outputs, "wait_after", nothing, Case(acts=(CALM,))),
    (judge.LIMITS, Bank, "nearest", lambda self, output, value, limits: value, Case(acts=(CALM,))),
    (judge.STAYS_OFF, Run, "_may_drive_again", nothing, Case(acts=(CALM, stopped(begins="resume")))),
    (judge.RUNS_ON, StopSequence, "_run_on", nothing, Case(acts=(CALM,))),
    (judge.ENDS_SAFE, StopSequence, "_go_on_from", nothing, Case(acts=(CALM,))),
    (judge.GETS_SAFE, retry, "keep_trying", lambda name: None, Case(acts=(stopped(Fault("lost", 29, 80)),))),
    (
        judge.NOT_TRIPPED,
        Track,
        "_tolerance",
        lambda self: 0,
        Case(acts=(CALM,), plc=Plc(0.1, False, "tenths", "lower")),
    ),
    (judge.NOT_CALLED_UNSAFE, stopping, "_OVERDUE", 1, Case(acts=(replace(CALM, faults=(Fault("busy", 29, 33),)),))),
    (judge.HEATS, Outputs, "adjust", nothing, Case(acts=(CALM,))),
    (judge.IS_RESUMED, boot, "_is_to_be_resumed", lambda *_: False, Case(acts=CUT_OFF)),
]


@pytest.mark.parametrize(("invariant", "owner", "name", "stand_in", "case"), SABOTAGE, ids=[x[2] for x in SABOTAGE])
def test_the_judge_finds_a_controller_that_has_been_broken(
    tmp_path, monkeypatch, invariant, owner, name, stand_in, case
):
    (sound := tmp_path / "sound").mkdir()
    assert judge.violations(case, play(case, sound)) == []
    monkeypatch.setattr(owner, name, stand_in)
    assert invariant in {broken for broken, _ in judge.violations(case, play(case, tmp_path))}


def test_every_invariant_is_shown_to_be_breakable():
    assert {invariant for invariant, *_ in SABOTAGE} == set(judge.INVARIANTS)
