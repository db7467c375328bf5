"""Whole calibrations, through the real drivers, against the sensors' hidden curves."""

import re
import shutil

import numpy as np
import pytest

from rig.calibration.folder import newest, read_records
from rig.config.rig_file import load_rig
from rig.evaluation.data import Data
from rig.results import evaluate
from rig.runs import launch
from tests.languages import assert_translated
from tests.procedures.pt100_pairs.sensors import BRISK, celsius, hidden_curves, ohms, quick_calibration, results_in
from tests.support import ROOT, cli, events_of, results_of_run, sentences, simulate


def errors_with(results, rig_file, t):
    """What each sensor reads with its fitted constants, less the truth."""
    return {
        name: celsius(ohms(t, *curve), *(results.summary[f"{name}.{key}"].value for key in ("r0", "a", "b"))) - t
        for name, curve in hidden_curves(rig_file).items()
    }


def mean_error(rig_file, t, sensors=("t11", "t12", "t21", "t22")):
    """Of these sensors before calibration. It is what matching them leaves."""
    return np.mean([celsius(ohms(t, *hidden_curves(rig_file)[name])) - t for name in sensors], axis=0)


def upon(text, act):
    """A hook that calls `act(run)` at the first event with this text."""

    def hook(run):
        waiting = [act]
        run.log.listeners.append(lambda event: waiting.pop()(run) if waiting and text in event.text else None)

    return hook


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "run"
    assert cli("demo", "pt100-pairs", "--out", folder).returncode == 0
    return folder


def test_the_demo_recovers_the_hidden_curves(demo):
    rig_file = ROOT / "config/pt100-pairs/rig.toml"
    t = np.linspace(5, 100, 96)
    channels = load_rig(rig_file).channels
    records = {r.table.serial: r for r in read_records(demo)}
    errors = {}
    for name, curve in hidden_curves(rig_file).items():
        record = records[channels[name].serial]
        errors[name] = celsius(ohms(t, *curve), *record.curve[:3]) - t
        assert abs(errors[name]).max() < record.uncertainty.absolute < 0.16
        assert errors[name] == pytest.approx(mean_error(rig_file, t), abs=0.005)  # and not the display's 0.15 K
    for warm, cold in (("t11", "t12"), ("t22", "t21")):
        stated = np.hypot(*(records[channels[name].serial].own.absolute for name in (warm, cold)))
        assert abs(errors[warm][:, None] - errors[cold]).max() < stated < 0.1


def test_the_demo_finds_the_true_error_of_each_pair(demo):
    curves = hidden_curves(ROOT / "config/pt100-pairs/rig.toml")
    (verdict, summary) = results_in(demo)
    for warm, cold in (("t11", "t12"), ("t22", "t21")):
        low, rise = (summary[f"{warm}/{cold}.worst_{key}"] for key in ("return", "difference"))
        true = celsius(ohms(low + rise, *curves[warm])) - celsius(ohms(low, *curves[cold])) - rise
        assert (verdict, summary[f"{warm}/{cold}.worst_error"]) == ("pass", pytest.approx(true, abs=0.003))


def test_each_point_is_judged_as_it_ends(demo):
    events = "\n".join(events_of(demo))
    judged = re.findall(r"(?m)^point (\d+) °C swapped meets its limits: .*t11.*t12.*t22.*t21", events)
    assert sorted(map(int, judged)) == [5, 50, 100]
    assert not re.search(r"point \d+ °C meets", events)  # the wells have not been cancelled yet


def test_the_certificate(demo):
    page = (demo / "certificate-PT-101-PT-102.html").read_text("utf-8")
    assert set(re.findall(r"<h2>(.*?)</h2>", page)) > {"Requirements", "Measured values", "Constants"}
    wanted = ("Mismatch of pair PT-101 / PT-102", "Pt100, serial PT-101", "again on 2027-01-02", "This is a matching")
    assert [text for text in wanted if text not in page] == []
    assert not re.search(r"\bt1[12]\b", re.sub('src="[^"]*"', "", page))
    assert_translated(demo)


def test_the_technical_record(demo):
    page = (demo / "technical-record.html").read_text("utf-8")
    charts = ("Mismatch of pair t11/t12", "Mismatch of pair t22/t21", "Deviation as found, with")
    assert all(text in page for text in (*charts, "Uncertainty budget of the calibration"))
    assert page.count('src="data:image') >= 3
    assert page.index("These criteria are those of point 5 °C") < page.index("within 0.25 K of 5 °C")


def test_the_block_is_safe_to_touch_at_the_swap_and_at_the_end(tmp_path):
    seen = []
    hooks = [
        upon(text, lambda run: seen.append(run.site.bench.truth("t11"))) for text in ("Swap wells", "run is finished")
    ]
    slow = {'cooling = "60 K/min"': 'cooling = "15 K/min"'}
    simulate(quick_calibration(tmp_path, slow, {"repeat_first = true": ""}), *hooks)
    assert [25 < t < 40.1 for t in seen] == [True, True]


@pytest.mark.usefixtures("no_charts")
def test_a_renamed_run_still_gives_its_records(demo, tmp_path):
    shutil.copytree(demo, tmp_path / "renamed")
    evaluate.report(tmp_path / "renamed")
    assert len(newest(read_records(tmp_path / "renamed"))) == 4


@pytest.mark.usefixtures("no_charts")
def test_a_point_from_before_the_swap_is_redone_in_the_first_wells(demo, tmp_path):
    shutil.copytree(demo, tmp_path / "run")
    done = cli("redo", tmp_path / "run", "50 °C", "100 °C swapped", "--reason", "a draught", "--yes")
    asked = re.findall(r"stand in the wells that they (began|had)", "\n".join(events_of(tmp_path / "run")))
    assert (done.returncode, asked) == (0, ["began", "had"])
    before, after = (results_in(folder)[1]["t11/t12.worst_error"] for folder in (demo, tmp_path / "run"))
    assert after == pytest.approx(before, abs=0.003)


@pytest.mark.usefixtures("no_charts")
def test_a_mismatched_pair_fails(tmp_path):
    job = quick_calibration(tmp_path, {"r0 = 100.008": "r0 = 99.96"})
    done = cli("run", job, "--simulate", "--yes", "--out", tmp_path / "run")
    assert (done.returncode, results_in(tmp_path / "run")[0]) == (1, "fail")
    assert all(text in done.stdout for text in ("Pair t11/t12 FAILS", "Pair t22/t21 is matched"))
    lines = re.findall(r"(?m)^point \d+ °C swapped (?:meets|does NOT MEET).*", "\n".join(events_of(tmp_path / "run")))
    assert [("meets" in line, "t11/t12: difference" in line) for line in lines] == [(False, True)] * 3
    assert "A better pairing" not in done.stdout  # t11 fits none of the others


def test_a_swap_that_is_skipped_leaves_the_pairs_unresolved_and_installs_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(Data, "simulated", False)

    def skip(run):
        run.rig.on_tick.append(lambda now: run.obey({"do": "skip", "point": "swap"}))

    folder = simulate(quick_calibration(tmp_path), skip).folder
    results = evaluate.report(folder).results
    assert ({each.table.verdict for each in read_records(folder)}, read_records(tmp_path / "calibrations")) == (
        {"invalid"},
        [],
    )
    assert (results.verdict, len(results.points), results.checks["t11/t12.error"].passed) == ("invalid", 3, None)
    assert "up to 0.2 K between their places" in sentences(results.deviations)[0]


def test_a_block_set_by_hand_with_a_reference_thermometer(tmp_path):
    run = simulate(quick_calibration(tmp_path, name="pt100-pairs-manual"))
    results = results_of_run(run)
    events = "\n".join(events_of(run.folder))
    assert re.findall(r"Set block to (\d+) °C", events) == ["5", "30", "60", "25"] * 2
    for name, errors in errors_with(results, tmp_path / "rig.toml", np.linspace(5, 60, 12)).items():
        assert abs(errors).max() < results.summary[f"{name}.uncertainty"].value < 0.03
    assert (results.verdict, results.checks["hot.deviation"].passed) == ("pass", True)
    assert re.search("A better pairing: (spare/hot|hot/spare)", str(results.statement))


@pytest.mark.usefixtures("no_charts")
def test_two_blocks_at_once_share_no_error(tmp_path):
    """The second has no serial port and no thermometer, so its set-point is its reference."""
    second = f'[simulation.plant.blocks.old]\ndisplay_offset = "-0.1 K"\n{BRISK}[["t22"], ["t21"]]\n'
    rig = {
        '[["t11", "t22"], ["t12", "t21"]]': '[["t11"], ["t12"]]',
        "[simulation.channels]": second + "[simulation.channels]",
    }
    blocks = 'blocks = { block = { sensors = ["t11", "t12"] }, old = { sensors = ["t21", "t22"] } }'
    run = simulate(quick_calibration(tmp_path, rig, {"repeat_first = true": blocks}))
    results = evaluate.report(run.folder).results
    errors = errors_with(results, tmp_path / "rig.toml", 50.0)
    for pair in (("t11", "t12"), ("t21", "t22")):
        left = mean_error(tmp_path / "rig.toml", 50.0, pair)
        assert [errors[name] for name in pair] == pytest.approx([left, left], abs=0.005)
    a, b, c, d = (set(each.shared) for each in sorted(read_records(run.folder), key=lambda each: each.table.serial))
    assert (results.verdict, a == b, c == d, a & c) == ("pass", True, True, set())
    assert not (tmp_path / "calibrations").exists()  # simulated records are kept from the rig


@pytest.mark.usefixtures("no_charts")
def test_a_real_run_gives_its_records_to_the_rig_and_the_next_is_as_found(tmp_path, monkeypatch):
    monkeypatch.setattr(Data, "simulated", False)
    job = quick_calibration(tmp_path, {"start = 2026": "start = 2024", '"PT-101"': '"PT-101"\noffset = -0.4'})
    first = evaluate.report(simulate(job).folder).results
    kept = {file: file.read_bytes() for file in (tmp_path / "calibrations").iterdir()}
    rig_file = tmp_path / "rig.toml"
    assert load_rig(rig_file).channels["t11"].curve[0] == pytest.approx(100.021 + 0.003, abs=0.005)
    rig_file.write_text(rig_file.read_text("utf-8").replace("start = 2024", "start = 2025"), "utf-8")
    second = evaluate.report(simulate(job, out=tmp_path / "again").folder).results
    assert second.summary["t11.r0"].value == pytest.approx(first.summary["t11.r0"].value, abs=0.002)
    assert (len(kept), len(read_records(tmp_path / "calibrations"))) == (4, 8)
    assert not any("calibration of" in text for text in sentences(second.warnings))
    assert all(file.read_bytes() == content for file, content in kept.items())
    assert load_rig(rig_file).channels["t11"].calibration["date"] == "2025-01-02"


@pytest.mark.usefixtures("usual_read_backs", "no_charts")
def test_a_stop_sends_the_block_to_rest_and_a_resume_finishes(tmp_path):
    job = quick_calibration(tmp_path, {"[simulation]": "[safety]\nautomatic_restart = true\n[simulation]"})
    run = simulate(job, upon("100 °C swapped is steady", lambda run: run.stop("a test")))
    assert run.site.bench.devices["fluke"].simulator.set_point == 25
    assert any(text.startswith("do not touch block, t11") for text in events_of(run.folder))
    assert (evaluate.report(run.folder).results.verdict, read_records(run.folder)) == ("incomplete", [])
    results = results_of_run(launch.resume(run.folder, launch.Launch(yes=True)))
    assert results.verdict == "pass"
    assert list(errors_with(results, tmp_path / "rig.toml", 100.0).values()) == pytest.approx(
        [mean_error(tmp_path / "rig.toml", 100.0)] * 4, abs=0.005
    )


def test_a_stop_tells_the_technician_to_turn_a_manual_block_down(tmp_path):
    job = quick_calibration(tmp_path, name="pt100-pairs-manual")
    run = simulate(job, upon("5 °C is steady", lambda run: run.stop("a test")))
    assert any(text.startswith("BY HAND: set block to 25 °C") for text in events_of(run.folder))


def test_a_sensor_left_on_the_bench_gives_no_point(tmp_path):
    job = quick_calibration(
        tmp_path, {"t12 = {": 't12 = { value = "23 degC",'}, {"swap = true": 'swap = false\ntimeout = "8 min"'}
    )
    results = results_of_run(simulate(job))
    assert (results.verdict, results.points) == ("incomplete", [])
