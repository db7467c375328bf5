"""A hold takes all the heat off, and a test does not pass off what it measured meanwhile."""

import math

import pytest

from tests.rig.rigs import HEATER, LOOP, VALVE, Changes, at, fault
from tests.support import cli, edited, results_of_run, simulate

OVERHEAT = '[interlocks.hot]\nchannel = "t"\nabove = "90 degC"\n'
GUARDED = edited(HEATER, {'"2 s"': '"1 s"'}) + OVERHEAT
TWO_BANKS = edited(
    GUARDED,
    {
        '[[stop]]\noutput = "heater"': 'wait = "3 s"\n[[start]]\noutput = "second"\nvalue = 1\n'
        '[[stop]]\noutput = "second"\nwait = "3 s"\n[[stop]]\noutput = "heater"'
    },
)
TWO_BANKS += '[outputs.second]\ninstrument = "plc"\noutput = "coil:2"\nsafe = 0\n'


def run_steps(folder, rig, steps, *hooks):
    (folder / "rig.toml").write_text(rig)
    parameters = f'[parameters]\nreport = ["p"]\nsteps = [{steps}]\n'
    (folder / "job.toml").write_text(f'procedure = "sequence"\nrig = "rig.toml"\n{parameters}')
    return simulate(folder / "job.toml", changes := Changes(), *hooks), changes


def test_a_heater_bank_that_stops_after_another_is_held_off_too(tmp_path):
    (tmp_path / "rig.toml").write_text(TWO_BANKS + fault("daq", "outage", 20, 20))
    run = simulate(tmp_path / "rig.toml", changes := Changes(), seconds=70)
    during = [change for change in changes if 20 < change[0] < 70]
    assert [change[1:] for change in during] == [("second", 0), ("heater", 0), ("heater", 1), ("second", 1)]
    times = [change[0] for change in during]
    assert times[0] + 3 <= times[1] <= 30
    assert times[2] + 3 <= times[3]
    assert not run.rig.tripped


@pytest.mark.parametrize("proof", ["", 'until = { channel = "p", above = "-99 bar" }\ntimeout = "20 s"\n'])
def test_a_pump_that_stops_before_a_valve_has_its_run_on_in_a_hold(tmp_path, proof):
    rig = edited(GUARDED, {'wait = "60 s"': 'wait = "15 s"', 'wait = "10 s"\n': f'wait = "10 s"\n{proof}'})
    rig = rig.replace(OVERHEAT, 'wait = "2 s"\n[[stop]]\noutput = "valve"\n' + OVERHEAT)
    rig = rig.replace("[[start]]", '[[start]]\noutput = "valve"\nvalue = 1\nwait = "1 s"\n[[start]]', 1)
    rig += '[outputs.valve]\ninstrument = "plc"\noutput = "coil:2"\nsafe = 0\n'
    (tmp_path / "rig.toml").write_text(rig + fault("daq", "outage", 20, 30))
    run = simulate(tmp_path / "rig.toml", changes := Changes(), seconds=90)
    during = {change[1:]: change[0] for change in changes if 20 < change[0] < 90}
    assert not run.rig.tripped
    if proof:
        assert list(during) == [("heater", 0), ("heater", 1)]
    else:
        assert during["pump", 0] - during["heater", 0] >= 15
        assert during["heater", 1] - during["pump", 1] >= 10


@pytest.mark.parametrize("lost_at", [25, 65], ids=["while warming up", "while measuring"])
def test_a_point_that_lost_its_heat_is_measured_again(tmp_path, lost_at):
    steps = '{ wait = "40 s" }, { measure = "40 s" }'
    run, changes = run_steps(tmp_path, GUARDED + fault("daq", "outage", lost_at, 15), steps)
    back_at = changes.rounded("heater")[2][0]
    assert run.progress.done["1"].start >= back_at + 39


def test_a_point_that_keeps_losing_its_heat_cannot_pass(tmp_path):
    outages = "".join(fault("daq", "outage", start, 10) for start in range(15, 200, 30))
    steps = '{ measure = "35 s" }, { check = "p", at_most = "900 bar" }'
    run, _ = run_steps(tmp_path, GUARDED + outages, steps)
    results = results_of_run(run)
    assert results.verdict == "incomplete"
    assert "heat was held off" in str(results.deviations[0])


def test_a_hold_does_not_cost_a_point_that_has_no_heat_on(tmp_path):
    steps = '{ set = { heater = 0 } }, { measure = "40 s" }'
    run, _ = run_steps(tmp_path, GUARDED + fault("daq", "outage", 20, 15), steps)
    assert run.progress.done["1"].start < 15


def test_the_ramp_of_a_loop_stands_still_in_a_hold(tmp_path):
    seen = []
    looks = [at(t, lambda run: seen.append(run.rig.controllers["t"].set_value)) for t in (28, 39, 55)]
    steps = '{ set = { t = "20 degC" } }, { ramp = { t = "60 degC" }, over = "60 s" }'
    run_steps(tmp_path, GUARDED + LOOP + fault("daq", "outage", 20, 20), steps, *looks)
    assert 20 < seen[0] == seen[1] < seen[2]


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_set_value_that_is_no_number_ends_the_test(tmp_path, value):
    async def run_badly(test):
        await test.set({"t": value})

    def hook(run):
        run.procedure.run = run_badly

    run, _ = run_steps(tmp_path, GUARDED + LOOP, '{ set = { t = "20 degC" } }, { wait = "5 s" }', hook)
    assert (run.ending.outcome, run.ending.reason) == ("aborted", f"t cannot be set: the procedure gave {value}")


def with_kinds(rig, **kinds):
    return edited(rig, {f"[outputs.{name}]\n": f'[outputs.{name}]\nkind = "{kind}"\n' for name, kind in kinds.items()})


STARTS_WITH_THE_PUMP = edited(
    GUARDED,
    {
        'wait = "10 s"\n': "",
        '[[stop]]\noutput = "heater"': '[[stop]]\noutput = "valve"\nwait = "30 s"\n[[stop]]\noutput = "heater"',
    },
)
STARTS_WITH_THE_PUMP += VALVE


def test_a_heater_that_looks_like_a_pump_is_held_off_if_the_rig_file_says_what_it_is(tmp_path):
    rig = with_kinds(STARTS_WITH_THE_PUMP, heater="heater", pump="pump")
    (tmp_path / "rig.toml").write_text(rig + fault("daq", "outage", 20, 20))
    simulate(tmp_path / "rig.toml", changes := Changes(), seconds=40)
    assert [change[1:] for change in changes if 20 < change[0] < 30] == [("heater", 0)]


@pytest.mark.parametrize(
    ("kinds", "heat", "warning"),
    [
        ({}, "valve", "leaves heater, pump on if"),
        ({"pump": "pump"}, "valve", "leaves heater on if"),
        ({"pump": "pump", "heater": "heater"}, "valve, heater", ""),
        ({"pump": "heater", "heater": "pump"}, "valve, pump", "the heater pump stops after every pump"),
    ],
)
def test_rig_check_shows_the_heat_and_warns_where_it_cannot_tell(tmp_path, kinds, heat, warning):
    (tmp_path / "rig.toml").write_text(with_kinds(STARTS_WITH_THE_PUMP, **kinds))
    said = " ".join(cli("check", tmp_path / "rig.toml", "--simulate").stdout.split())
    assert f"switched off as heat {heat} left on" in said
    assert warning in said
    assert ("cannot tell" in said) is warning.startswith("leaves")


def test_a_heater_with_no_stop_step_stops_first(tmp_path):
    rig = GUARDED.replace("[[start]]", '[[start]]\noutput = "valve"\nvalue = 50\n[[start]]', 1) + VALVE
    (tmp_path / "rig.toml").write_text(with_kinds(rig, valve="heater"))
    simulate(tmp_path / "rig.toml", changes := Changes(), seconds=20)
    assert changes.rounded("valve")[-1][0] < 25


@pytest.mark.parametrize(
    ("kinds", "sets", "after_the_start", "is_refused"),
    [
        ({}, ["pump = 0, heater = 0", "heater = 1"], "heater pump", True),
        ({"heater": "heater"}, ["pump = 0"], "heater pump", True),
        ({}, ["pump = 0, heater = 0", "heater = 1, pump = 1"], "heater pump pump heater heater pump", False),
    ],
)
def test_a_job_cannot_heat_with_the_pump_off(tmp_path, kinds, sets, after_the_start, is_refused):
    steps = ", ".join(f'{{ set = {{ {each} }} }}, {{ wait = "5 s" }}' for each in sets)
    run, changes = run_steps(tmp_path, with_kinds(GUARDED, **kinds), steps)
    assert [change[1] for change in changes][2:] == after_the_start.split()
    assert ("heater on with no pump running" in run.ending.reason) is is_refused


def test_a_pump_that_runs_at_its_safe_value_lets_a_job_heat(tmp_path):
    rig = edited(GUARDED, {'"coil:0"\nsafe = 0': '"coil:0"\nsafe = 1'})
    _, changes = run_steps(tmp_path, rig, '{ set = { heater = 0 } }, { set = { heater = 1 } }, { wait = "5 s" }')
    assert [change[2] for change in changes.rounded("heater")] == [1, 0, 1, 0]


def test_a_hold_does_not_bring_back_what_the_job_has_turned_down_meanwhile(tmp_path):
    steps = '{ set = { valve = "70 %" } }, { wait = "18 s" }, { set = { valve = "10 %", heater = 0 } }'
    rig = GUARDED + VALVE + fault("daq", "outage", 15, 25)
    _, changes = run_steps(tmp_path, rig, steps + ', { wait = "5 s" }')
    assert [change[2] for change in changes.rounded("valve")] == pytest.approx([0.7, 0, 0.1, 0], abs=0.01)
    assert [change[2] for change in changes.rounded("heater")] == [1, 0]
