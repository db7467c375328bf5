"""Measuring until precise, on the simulated rig."""

import pytest

from tests.procedures.f109.test_simulated import with_truth
from tests.support import cli, edited, quick_f109, results_of_run, simulate

SHORT = {'measure_for = "2 min"': 'measure_for = "10 min"\nmeasure_until_precise = true'}


def first_point(folder, rig=None):
    job = quick_f109(folder, rig, SHORT)
    job.write_text(
        edited(job.read_text("utf-8"), {'procedure = "f109"': 'procedure = "f109"\npoints = ["1"]'}), "utf-8"
    )
    return results_of_run(simulate(job)).points[0]


@pytest.mark.usefixtures("usual_read_backs", "no_charts")
def test_the_steady_window_is_the_measurement_and_the_report_says_so(tmp_path):
    results, truth = with_truth(quick_f109(tmp_path, job=SHORT))
    assert results.verdict == "pass"
    for point, true in zip(results.points, truth, strict=True):
        assert 180 <= point.end - point.start < 400
        assert abs(point.values["power"].value - true) < point.values["power"].uncertainty
    cli("report", tmp_path / "run")
    assert "measured until its means were precise" in (tmp_path / "run/report.html").read_text("utf-8")
    assert "The steady window counts as measurement" in (tmp_path / "run/technical-record.html").read_text("utf-8")


@pytest.mark.parametrize(
    "rig",
    [
        {"dp1 = { noise": 'dp1 = { noise = "9 %" } # '},
        {'accuracy = "1.5 %"': "", "seed = 1 ": "sensor_errors = false\nseed = 1 "},
    ],
    ids=["a noisy channel", "no stated accuracy"],
)
def test_a_mean_that_is_not_known_to_be_precise_gets_the_full_time(tmp_path, rig):
    point = first_point(tmp_path, rig)
    assert point.end - point.start == pytest.approx(180 + 600, abs=10)
