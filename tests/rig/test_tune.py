"""`rig tune`: a bounded step test, and a proposal that settles."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.tuning import Case, closed_loop, proposed
from rig.commission.tuning.response import fit
from rig.simulation.bench import Bench
from tests.support import cli, copy_example, edited, quick_f109, simulate

pytestmark = pytest.mark.usefixtures("few_read_backs")

PLAIN = Case(40, 20, 10)


@pytest.fixture
def writes(monkeypatch):
    """Every value that reaches a simulated output."""
    seen = []

    class Watched(dict):
        def __setitem__(self, name, value):
            if self.get(name) != value:
                seen.append((name, round(value, 6)))
            super().__setitem__(name, value)

    def running(bench, running=Bench.running):
        bench.outputs = Watched(bench.outputs)
        return running(bench)

    monkeypatch.setattr(Bench, "running", running)
    return seen


def tune(folder, text, *flags):
    (folder / "rig.toml").write_text(text, "utf-8")
    return cli("tune", folder / "rig.toml", "water", "--simulate", *flags)


@pytest.mark.parametrize("case", [Case(300, 3, 0), Case(-40, 10, 120, interval=20), Case(15, 120, 30, 40, interval=10)])
def test_the_proposal_settles_even_if_the_gain_then_doubles(tmp_path, case):
    (tmp_path / "rig.toml").write_text(case.rig(), "utf-8")
    tuning = proposed(tmp_path / "rig.toml", "water")
    assert ('action = "lower"' in tuning) == (case.gain < 0)
    for factor in (1, 2):
        outcome = closed_loop(tmp_path / str(factor), case._replace(gain=factor * case.gain), tuning)
        assert math.isfinite(outcome.settling) and outcome.overshoot < 0.2


def test_a_loop_that_hunts_is_not_counted_as_settled(tmp_path):
    assert closed_loop(tmp_path, PLAIN, 'band = "10 K"\nintegral_time = "10 s"').settling == math.inf


def test_an_exchanger_with_slow_valves_reaches_its_points_with_both_loops_as_proposed(tmp_path):
    slow = {'model = "exchanger"': 'model = "exchanger"\nvalve_dead_time = "30 s"'}
    slow['delay = "25 s"'] = 'delay = "90 s"'  # the interlock must wait for the valve
    job = quick_f109(tmp_path, slow, {'rig = "rig.toml"': 'rig = "rig.toml"\npoints = [1, 6]'})
    file = tmp_path / "rig.toml"
    point = ["--set", "t11=100 degC", "--set", "t21=30 degC"]
    for loop, flags in {"secondary_flow": ["--from", "80"], "secondary_supply": [*point, "--from", "75"]}.items():
        old = re.search(rf"(?s)loops.{loop}.*?(band.*?integral_time[^\n]*)", text := file.read_text("utf-8"))[1]
        file.write_text(edited(text, {old: proposed(file, loop, *flags)}), "utf-8")
    events = []
    simulate(job, lambda run: run.log.listeners.append(lambda event: events.append(event.text)))
    assert {"point 1 is done", "point 6 is done"} <= set(events)


def test_the_output_takes_only_the_values_announced_and_ends_safe(tmp_path, writes):
    done = tune(tmp_path, PLAIN.rig(), "--from", "50", "--step", "-20")
    assert done.returncode == 0 and "from 50 % to 30 % and back" in done.stdout
    assert [value for _, value in writes if value] == [0.4, 0.5, 0.3, 0.5, 0.3, 0.5] and writes[-1] == ("valve", 0)
    assert (tmp_path / "rig.toml").read_text("utf-8") == PLAIN.rig()


@pytest.mark.parametrize(
    ("more", "flags"), [('[interlocks.hot]\nchannel = "t"\nabove = "56 degC"\n', []), ("", ["--max-change", "3 K"])]
)
def test_the_step_ends_early_before_the_input_goes_too_far(tmp_path, more, flags):
    done = tune(tmp_path, Case(300, 900, 10).rig() + more, *flags)  # left alone, it would reach 80 °C
    assert (done.returncode, "TRIPPED" in done.stdout) == (0, False)
    assert 53 <= max(map(float, re.findall(r"t is ([\d.]+) °C", done.stdout))) < 54


def test_an_interlock_ends_the_test_and_nothing_is_proposed(tmp_path, writes):
    done = tune(tmp_path, Case(300, 3, 30).rig() + '[interlocks.hot]\nchannel = "t"\nabove = "56 degC"\n')
    assert (done.returncode, "band =" in done.stdout) == (3, False) and "interlock hot" in done.stderr
    assert writes[-2:] == [("valve", 0.5), ("valve", 0)]


@pytest.mark.parametrize(
    "text",
    [
        Case(0, 20, 0).rig(),
        Case(0, 20, 0, noise=0).rig(),
        Case(2, 20, 0, noise=0.3).rig(),
        edited(PLAIN.rig(), {"{ noise": '{ swing = "3 K", period = "170 s", noise'}),
        edited(Case(4, 20, 10, interval=10).rig(), {"{ noise": '{ swing = "3 K", period = "7 min", noise'}),
    ],
    ids=["no effect", "stuck", "noise", "quick swing", "slow swing"],
)
def test_nothing_is_proposed_without_a_clear_response(tmp_path, writes, text):
    done = tune(tmp_path, text, "--for", "3 min")
    assert (done.returncode, "band =" in done.stdout, writes[-1]) == (3, False, ("valve", 0))
    assert "Make --step larger" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["secondary_flw"], "did you mean 'secondary_flow'?"),
        (["secondary_flow", "--step", "-50"], "outside the loop's limits"),
        (["secondary_flow", "--from", "0"], "outside the loop's limits"),
        (["secondary_flow", "--step", "0"], "cannot be 0"),
        (["secondary_flow", "--max-change", "3 K"], "--max-change"),
        (["secondary_flow", "--set", "t11=150degC"], "outside the limits of t11_set"),
        (["secondary_flow", "--set", "valve1=0"], "cannot be set"),
        (["secondary_flow", "--set", "alive=1"], "cannot be set"),
        (["secondary_flow", "--set", "q2=5m3/h"], "moves this itself"),
    ],
)
def test_faulty_flags_drive_nothing(tmp_path, writes, arguments, message):
    done = cli("tune", copy_example("f109", tmp_path), *arguments, "--simulate")
    assert (done.returncode, writes) == (2, []) and message in done.stderr


def test_a_real_rig_is_not_started_unasked(tmp_path):
    (tmp_path / "rig.toml").write_text(PLAIN.rig(), "utf-8")
    done = cli("tune", tmp_path / "rig.toml", "water")
    assert done.returncode == 2 and "add --yes" in done.stderr


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.5, 50), st.floats(10, 300), st.floats(0, 200), st.floats(-1e-3, 1e-3))
def test_the_fit_finds_a_known_response_under_drift_and_noise(gain, lag, dead_time, drift):
    held = dead_time + 5 * lag
    t = np.linspace(-held / 2, 2 * held, 300)
    rising, falling = (1 - np.exp(-np.clip(t - when - dead_time, 0, None) / lag) for when in (0, held))
    values = 20 + gain * (rising - falling + drift * t + np.random.default_rng(1).normal(0, 0.005, len(t)))
    found = fit(t, values, [(0, 1), (held, -1)])
    assert found.is_clear and (found.gain, found.lag) == pytest.approx((gain, lag), rel=0.08)
    assert found.dead_time == pytest.approx(dead_time, abs=0.05 * lag + 1)


def test_a_response_that_is_over_within_one_reading_is_not_waited_for(tmp_path):
    done = tune(tmp_path, Case(10, 3, 0).rig(), "--for", "30 min")
    assert re.search(r"dead time +[01] s", done.stdout) and len(re.findall(r"t is [\d.]+ °C\n", done.stdout)) < 6
