"""An F:109 test on the four sensors of the pt100-pairs example, before and after they are calibrated."""

import json
import shutil
import statistics

import pytest

from rig.results import evaluate
from rig.storage.reader import RunFile
from tests.procedures.pt100_pairs.sensors import hidden_curves, quick_calibration
from tests.support import cli, quick_f109, results_of_run, simulate

pytestmark = pytest.mark.usefixtures("few_read_backs")

SERIALS = {"t11": "PT-101", "t12": "PT-102", "t21": "PT-103", "t22": "PT-104"}
# Each is within the 0.1 K that the rig file states, and those of a circuit err in opposite directions.
OFFSETS = {
    "r0 = 100.021, a = 3.9091e-3": "r0 = 100.026, a = 3.9083e-3",
    "r0 = 100.008, a = 3.9088e-3": "r0 = 99.974, a = 3.9083e-3",
    "r0 = 99.984, a = 3.9080e-3": "r0 = 99.974, a = 3.9083e-3",
    "r0 = 99.975, a = 3.9077e-3": "r0 = 100.026, a = 3.9083e-3",
}


def f109(folder, calibration):
    """With flow meters that read true, so that what is left is the thermometers' error."""
    changes = {"q1 = { noise": 'q1 = { gain = "0 %", noise', "q2 = { noise": 'q2 = { gain = "0 %", noise'}
    for name, (r0, a, b) in hidden_curves(calibration.parent / "rig.toml").items():
        changes[f"[channels.{name}]"] = f'[channels.{name}]\nserial = "{SERIALS[name]}"'
        changes[f"{name} = {{ noise"] = f"{name} = {{ r0 = {r0}, a = {a}, b = {b}, noise"
    return quick_f109(folder, changes)


def against_truth(job):
    """The run, its points, and the plant's true power at each."""
    history = []
    run = simulate(
        job, lambda run: run.rig.on_tick.append(lambda t: history.append((t, run.site.bench.plant().signals["power"])))
    )
    points = results_of_run(run).points
    truth = [statistics.fmean(w for t, w in history if point.start <= t <= point.end) for point in points]
    return run, points, truth


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    run = simulate(quick_calibration(tmp_path_factory.mktemp("block"), OFFSETS))
    evaluate.report(run.folder)
    return run.folder


@pytest.fixture(scope="module")
def before(tmp_path_factory, calibration):
    return against_truth(f109(tmp_path_factory.mktemp("before"), calibration))


@pytest.fixture(scope="module")
def after(tmp_path_factory, calibration):
    folder = tmp_path_factory.mktemp("after")
    shutil.copytree(calibration / "calibrations", folder / "calibrations")
    found = against_truth(f109(folder, calibration))
    shutil.rmtree(folder / "calibrations")  # the run must not need them again
    return found


def test_after_calibration_each_power_is_closer_and_more_certain(before, after):
    assert len(before[1]) == len(after[1]) == 6
    for old, old_truth, new, new_truth in zip(*before[1:], *after[1:], strict=True):
        was = old.values["power"]
        now = new.values["power"]
        assert abs(now.value / new_truth - 1) < abs(was.value / old_truth - 1) / 2
        assert now.uncertainty / now.value < was.uncertainty / was.value
        # Matching gains nothing for one temperature, and much for a difference.
        assert new.values["t12"].uncertainty > old.values["t12"].uncertainty
        assert new.values["return_difference"].uncertainty < 0.6 * old.values["return_difference"].uncertainty


def test_a_run_keeps_the_records_that_it_used_and_says_so(after, calibration):
    with RunFile(after[0].folder) as run:
        stored = {run.channels[name].calibration["text"] for name in SERIALS}
    assert stored == {file.read_text("utf-8") for file in (calibration / "calibrations").iterdir()}
    assert "current, on t11" in cli("calibrations", after[0].folder).stdout


@pytest.mark.usefixtures("no_charts")
def test_an_old_run_is_evaluated_again_from_its_ohms(before, calibration, tmp_path):
    run, points, truth = before
    stored = (run.folder / "run.sqlite").read_bytes()
    cli("evaluate", run.folder.parent / "job.toml", run.folder, "--calibrations", calibration, "--out", tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    for old, new, true in zip(points, results["points"], truth, strict=True):
        was = old.values["power"]
        now = new["values"]["power"]
        assert abs(now["value"] - true) < abs(was.value - true) / 2
        assert now["uncertainty"] < was.uncertainty
    assert any("Evaluated from the raw readings" in text for text in results["warnings"])
    page = (tmp_path / "technical-record.html").read_text("utf-8")
    assert all(
        text in page for text in ("pt100, PT-101", "due 2027-01-02", "in common with other sensors", "SIMULATED run")
    )
    assert (run.folder / "run.sqlite").read_bytes() == stored


@pytest.mark.parametrize(("path", "message"), [("absent", "does not exist"), (".", "its sensors are PT-101, PT-102")])
def test_calibrations_that_fit_nothing_are_refused(before, tmp_path, path, message):
    run = before[0].folder
    done = cli("evaluate", run.parent / "job.toml", run, "--calibrations", tmp_path / path, "--out", tmp_path / "out")
    assert (done.returncode, message in done.stderr, (tmp_path / "out").exists()) == (2, True, False)


def test_a_table_has_no_ohms_to_calibrate(before, calibration, tmp_path):
    (table := tmp_path / "points.csv").write_text("point,t11 [degC]\n1,80\n")
    done = cli("evaluate", before[0].folder.parent / "job.toml", table, "--calibrations", calibration)
    assert (done.returncode, "needs a run's raw readings" in done.stderr) == (2, True)
