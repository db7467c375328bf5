"""Whole cross-checks on the simulated rig, against its sensors' hidden errors."""

import tomllib

import pytest

from rig.calibration.folder import read_records
from rig.evaluation.data import Data
from rig.results import evaluate, sources
from rig.stepping.test import Test
from rig.storage.reader import RunFile
from tests.languages import assert_translated
from tests.support import ROOT, copy_example, events_of, quick_f109, results_of_run, simulate

OFFSETS = {"t11": 0.09, "t12": -0.09, "t21": 0.09, "t22": -0.09}  # K; with the gains, the worst for the balance
GAINS = {"q1": 1.4, "q2": -1.4}  # %
RIG = {
    'interval = "5 s"': 'interval = "10 s"',
    'model = "exchanger"': 'model = "exchanger"\nheater_lag = "20 s"\ncooler_lag = "20 s"\nheat_capacity = "20 kJ/K"',
    "dp1 = { noise": 'dp1 = { offset = "0.2 kPa", noise',
    **{f"{name} = {{ noise": f'{name} = {{ offset = "{size} K", noise' for name, size in OFFSETS.items()},
    **{f"{name} = {{ noise": f'{name} = {{ gain = "{size} %", noise' for name, size in GAINS.items()},
}
SHORT = {"[parameters]\n": '[parameters]\nsteady_for = "3 min"\nmeasure_for = "3 min"\n', '"60 degC", ': ""}
BY_HAND = {"no_flow = { bypass = 1 }": "", "in_series = { series = 1, bypass = 0 }": ""}


def kept(run):
    with RunFile(run.folder) as stored:
        data = sources.of_run(run.procedure, stored, "the run")
        results = evaluate.results_of(run.procedure, data)
        run.procedure.keep(results, data, run.folder)
    return results


def assert_finds_the_hidden_errors(results):
    hidden = OFFSETS | {name: size / 100 for name, size in GAINS.items()} | {"dp1": 200}
    for name, error in hidden.items():
        assert results.summary[f"{name}.correction"].value == pytest.approx(-error, rel=0.15), name
    assert results.verdict == "pass"


def test_the_example_is_the_f109_rig_with_additions():
    ours, theirs = (
        tomllib.loads((ROOT / "config" / name / "rig.toml").read_text("utf-8")) for name in ("cross-check", "f109")
    )
    for channel in ours["channels"].values():
        del channel["serial"]
    del ours["outputs"]["series"], ours["outputs"]["bypass"]
    del theirs["simulation"]["start"]  # the records of a rehearsal must be current today
    assert ours == theirs


def test_a_rig_whose_balance_cannot_close_passes_f109_afterwards(tmp_path, monkeypatch):
    """Its sides would differ by 2.8 % for the meters, and by up to 3 % more for the thermometers."""
    test = quick_f109(tmp_path / "f109").read_text("utf-8")
    with monkeypatch.context() as real:
        real.setattr(Data, "simulated", False)  # only a real run installs its records
        assert_finds_the_hidden_errors(kept(simulate(copy_example("cross-check", tmp_path, RIG, SHORT))))
    assert len(read_records(tmp_path / "calibrations")) == 8
    (tmp_path / "f109.toml").write_text(test, "utf-8")
    results = results_of_run(simulate(tmp_path / "f109.toml", out=tmp_path / "test"))
    assert results.verdict == "pass"
    assert max(abs(point.values["balance"].value) for point in results.points) < 0.005
    assert min(point.values["power"].uncertainty / point.values["power"].value for point in results.points) >= 0.015


def test_valves_turned_by_hand_and_no_simulated_record_for_the_rig(tmp_path):
    run = simulate(copy_example("cross-check", tmp_path, RIG, SHORT | BY_HAND))
    assert_finds_the_hidden_errors(evaluate.report(run.folder).results)
    log = "\n".join(events_of(run.folder))
    assert (
        0 < log.index("stop the flow between the taps") < log.index("Let the same water") < log.index("circuits back")
    )
    assert (len(read_records(run.folder)), (tmp_path / "calibrations").exists()) == (8, False)
    assert "does not make them right" in (run.folder / "report.html").read_text("utf-8")
    assert_translated(run.folder)


@pytest.mark.usefixtures("usual_read_backs")
def test_a_volume_is_typed_in_and_asked_for_again_until_it_is_one(tmp_path, monkeypatch):
    litres = [0.0]
    marks = []
    slips = ["12", "-3 l"]
    ask = Test.ask

    async def operator(test, text, choices=("done",), default=None, action=""):
        if choices:
            marks.append(litres[0])
            return await ask(test, text, choices, default, action)
        return slips.pop() if slips else f"{marks[-1] - marks[-2]:.2f} l"

    def fill(run):
        def tick(now):
            litres[0] += 1000 * run.site.bench.plant().signals["q2"] * (now - times[-1])
            times.append(now)

        times = [0.0]
        run.rig.on_tick.append(tick)

    monkeypatch.setattr(Test, "ask", operator)
    only = {"sensors = ": "# ", "levels = ": "# ", "pressure_drops = ": 'meters_against = "collected"\n# '}
    run = simulate(copy_example("cross-check", tmp_path, RIG | {'"-1.4 %"': '"0.5 %"'}, SHORT | only), fill)
    results = kept(run)
    found = [results.summary[f"{name}.correction"].value for name in GAINS]
    assert (results.verdict, found, slips) == ("pass", pytest.approx([-0.014, -0.005], abs=0.002), [])
    assert all(each.uncertainty.relative < 0.006 for each in read_records(run.folder / "calibrations"))
