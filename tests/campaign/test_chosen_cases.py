"""Outputs that are not as heatrig left them, and the order of a stop, as the campaign's plant sees them."""

import os

import numpy as np
import pytest

from rig.storage.reader import RunFile
from tests.campaign import judge
from tests.campaign.cases import RUN_ON, Act, Case, Fault, Plc
from tests.campaign.play import play
from tests.support import cli

WATCHDOG = 3  # s


@pytest.fixture
def diary_of(tmp_path):
    def run(*faults, ending="stop", at=60, hurried_at=None, watchdog=False, **rig):
        act = Act(tuple(Fault(*each) for each in faults), ending, at, hurried_at)
        case = Case(acts=(act,), plc=Plc(watchdog=WATCHDOG * watchdog), **rig)
        (diary,) = diaries = play(case, tmp_path)
        assert judge.violations(case, diaries) == [], diary.story()
        return diary

    return run


def times(diary, output, *, on, since=1):
    return [w.time for w in diary.writes if w.output == output and bool(w.value) == on and w.time >= since]


def left_on(diary):
    last = next(moment for moment in diary.moments if moment.time > diary.exited_at)
    return [name for name in ("pump", "heater") if getattr(last, name)]


def said(diary, words):
    return [time for time, text in diary.log if words in text]


def test_the_loop_does_not_heat_again_after_a_late_reply_let_the_watchdog_act(diary_of):
    diary = diary_of(("late", 20.1, 24.5), watchdog=True)
    assert {name for _, name in diary.moved} == {"pump", "heater"}
    assert times(diary, "heater", on=True) and not times(diary, "heater", on=True, since=21)
    assert said(diary, "TRIPPED")


def test_a_silent_meter_on_the_same_gateway_does_not_starve_the_heartbeat(diary_of):
    diary = diary_of(("meter away", 10, 99), watchdog=True, shared_gateway=True)
    assert (diary.moved, said(diary, "TRIPPED")) == ([], [])
    assert max(times(diary, "heater", on=True)) > 55


@pytest.mark.parametrize("loop", [True, False])
def test_a_pump_that_falls_while_the_link_stays_up_trips_within_one_read_back(diary_of, loop):
    diary = diary_of(("pump falls", 20.3, 21), loop=loop)
    assert 20.3 < times(diary, "heater", on=False)[0] <= 22.4
    assert said(diary, "TRIPPED: pump is not as it was left")
    assert not times(diary, "heater", on=True, since=20.3)


def test_a_heater_that_someone_else_turns_up_is_switched_off_and_the_pump_runs_on(diary_of):
    diary = diary_of(("heater rises", 20.3, 21), loop=False)
    (off,) = times(diary, "heater", on=False)[:1]
    assert off <= 22.4 and times(diary, "pump", on=False)[0] == pytest.approx(off + RUN_ON, abs=0.6)


def test_a_heater_that_comes_on_during_the_run_on_starts_it_anew(diary_of):
    diary = diary_of(("heater rises", 25, 26), at=20)
    again = times(diary, "heater", on=False, since=25)[0]
    assert again <= 27.1 and times(diary, "pump", on=False)[0] >= again + RUN_ON - 0.1


def test_a_heater_that_came_on_unseen_is_found_before_all_is_called_safe(diary_of):
    diary = diary_of(("lost", 24, 45), ("heater rises", 30, 31), at=20)
    assert (left_on(diary), diary.said_unsafe) == ([], False)


@pytest.mark.parametrize("kind", ["refused", "ignored"])
def test_a_loop_whose_writes_are_not_taken_trips(diary_of, kind):
    diary = diary_of((kind, 20, 35))
    assert said(diary, "TRIPPED: heater cannot be set")[0] < 30
    assert not times(diary, "heater", on=True, since=said(diary, "TRIPPED")[0])


def test_one_refused_write_does_not_trip(diary_of):
    diary = diary_of(("refused", 19.9, 20.5))
    assert diary.refusals and not said(diary, "TRIPPED")


def test_the_pump_is_left_on_under_a_heater_that_cannot_be_switched_off(diary_of):
    diary = diary_of(("ignored", 20, 120), at=20, loop=False)
    assert (left_on(diary), diary.said_unsafe) == (["pump", "heater"], True)
    assert said(diary, "pump is LEFT ON, since heater") and said(diary, "heater is off")[0] > 120


def test_the_run_on_counts_from_when_the_heater_is_off(diary_of):
    diary = diary_of(("refused", 20, 30), at=20, loop=False)
    assert times(diary, "pump", on=False)[0] == pytest.approx(30 + RUN_ON, abs=0.6)


def test_a_plc_that_takes_a_safe_write_again_is_scanned_before_its_interlock_goes_blind(diary_of):
    diary = diary_of(("mute", 47.92, 68), at=47.92)
    assert said(diary, "plc is back")[0] < said(diary, "heater is safe now")[0] + 0.5 and not said(diary, "TRIPPED")


def test_the_heartbeat_stops_while_an_output_is_unsafe(diary_of):
    diary = diary_of(("meter away", 20, 120), at=20, valve="first", watchdog=True)
    unsafe_at = said(diary, "OUTPUT NOT SAFE: valve")[0]
    assert times(diary, "alive", on=True) and not times(diary, "alive", on=True, since=unsafe_at + 0.1)
    assert [time for time, name in diary.moved if name == "pump"] == [pytest.approx(unsafe_at + WATCHDOG, abs=1.1)]


def test_a_dead_instrument_in_an_earlier_step_holds_the_heater_for_half_a_second_at_most(diary_of):
    diary = diary_of(("meter away", 19, 120), at=20, valve="first")
    assert times(diary, "heater", on=False)[0] <= 20.6


@pytest.mark.parametrize("how", [{"ending": "stop now"}, {"hurried_at": 20.1}])
def test_with_the_waits_skipped_everything_goes_at_once(diary_of, how):
    diary = diary_of(("meter away", 19, 120), at=20, valve="first", **how)
    assert max(times(diary, name, on=False)[0] for name in ("heater", "pump")) <= 20.2


def test_a_heater_that_was_left_on_goes_off_before_any_instrument_is_waited_for(diary_of):
    diary = diary_of(("meter away", 0, 120), test=True, left_on=True, at=20)
    assert times(diary, "heater", on=False, since=0)[0] < 0.1
    assert times(diary, "pump", on=False, since=0)[0] == pytest.approx(RUN_ON, abs=0.6)


@pytest.mark.parametrize("loop", [True, False])
def test_a_pump_with_no_stop_step_runs_on_after_the_heater(diary_of, loop):
    diary = diary_of(at=20, pump_in_stop=False, loop=loop)
    assert times(diary, "pump", on=False)[0] == pytest.approx(20 + RUN_ON, abs=0.1)


def test_what_the_outputs_held_is_stored_with_the_run_and_exported_on_request(diary_of, tmp_path):
    diary = diary_of(("lost", 10.5, 19), at=30)
    with RunFile(tmp_path / "runs/run") as run:
        assert run.state.outputs == {"pump": "1", "heater": "%"}
        t, values = run.output_series("heater")
    for write in (write for write in diary.writes if write.output == "heater"):
        assert values[t <= write.time + 0.05][-1] * 100 == pytest.approx(write.value, abs=0.5)
    assert np.isnan(values).any()  # not known while the PLC was silent
    for flags, shown in (([], False), (["--outputs"], True)):
        out = tmp_path / f"export{len(flags)}.csv"
        assert cli("export", tmp_path / "runs/run", "--out", out, "--every", "2s", *flags).returncode == 0
        assert ("heater" in out.read_text("utf-8-sig").splitlines()[0]) == shown


def test_no_repeated_write_hides_the_fall_of_a_pump_on_a_slow_plc(tmp_path):
    case = Case(acts=(Act((Fault("pump falls", 4.7, 5),), "stop", 30),), plc=Plc(delay=2.7), loop=False)
    (diary,) = play(case, tmp_path)
    assert said(diary, "TRIPPED: pump is not as it was left") and not diary.heated


@pytest.mark.parametrize(
    ("cycle", "watchdog", "resets"),
    [(1.9, 3, False), (2, 3, False), (3, 3, False), (4, 3, False), (2, 3, True), (4, 12, True)],
)
def test_a_plc_whose_cycle_is_longer_than_a_beat_still_sees_the_heartbeat(tmp_path, cycle, watchdog, resets):
    plc = Plc(delay=cycle, in_cycles=True, watchdog=watchdog, resets_heartbeat=resets)
    case = Case(acts=(Act((), "stop", 60, is_harmless=True),), plc=plc, loop=False)
    (diary,) = diaries = play(case, tmp_path)
    assert judge.violations(case, diaries) == [], diary.story()
    assert diary.heated and not diary.moved


@pytest.mark.parametrize(
    "plc",
    [
        Plc(delay=0.71, shows_at_once=True, watchdog=3, resets_heartbeat=True),
        Plc(delay=2.89, watchdog=3),
        Plc(delay=3.85, watchdog=3),
    ],
    ids=["resets the coil", "late", "later than its watchdog"],
)
def test_a_silent_meter_costs_no_plc_its_heartbeat(tmp_path, plc):
    act = Act((Fault("meter away", 0.8, 22), Fault("meter away", 37, 40.3)), "stop", 50, is_harmless=True)
    case = Case(acts=(act,), plc=plc, shared_gateway=True)
    (diary,) = diaries = play(case, tmp_path)
    assert judge.violations(case, diaries) == [], diary.story()
    assert diary.heated and not diary.moved


def test_a_heater_that_stops_after_a_wait_is_held_off_without_evidence(diary_of):
    diary = diary_of(("open", 20, 50), valve="first, with a wait", loop=False)
    assert 20 < times(diary, "heater", on=False)[0] < 27 and times(diary, "pump", on=False)[0] > 60


def test_a_watchdog_that_acts_while_its_plc_is_busy_trips_the_rig_and_is_named(diary_of):
    diary = diary_of(("busy", 20, 24), watchdog=True)
    assert said(diary, "TRIPPED") and said(diary, "plc took no heartbeat for 4.")
    assert not times(diary, "heater", on=True, since=24)


def test_a_stop_gives_up_on_a_silent_plc_after_one_retry_time(diary_of):
    diary = diary_of(("lost", 19, 120), at=20, watchdog=True)
    assert diary.said_unsafe and diary.exited_at < 20 + 30 + 15


def test_a_loop_reads_the_pumps_own_drive_before_it_turns_the_heat_up(tmp_path):
    case = Case(acts=(Act((Fault("pump falls", 9.8, 11),), "stop", 20),), plc=Plc(1.0, watchdog=8), has_drive=True)
    (diary,) = play(case, tmp_path)
    assert said(diary, "TRIPPED: pump is not as it was left") and not diary.heated, diary.story()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a reboot is played in a forked process")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_start_sequence_that_failed_is_not_tried_again_after_a_reboot(tmp_path):
    first = Act((Fault("sleep", 5, 39),), "reboot", 50, cut_at=140)
    second = Act((), "stop", 20, begins="boot")
    case = Case(acts=(first, second), plc=Plc(watchdog=8), automatic_restart=True, proves_flow=True)
    before, after = play(case, tmp_path)
    assert said(before, "not started") and after.has_run
    assert not times(after, "pump", on=True, since=0)
