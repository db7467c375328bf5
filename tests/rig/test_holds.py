"""A hold takes all the heat off, and a test does not pass off what it measured meanwhile."""

import math

import pytest

from tests.rig.rigs import HEATER, LOOP, Changes, at, fault
from tests.support import edited, results_of_run, simulate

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
