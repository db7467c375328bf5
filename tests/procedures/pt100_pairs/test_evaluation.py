"""Tables of points, against figures that are worked out here or by hand."""

import math
import random
from datetime import date

import numpy as np
import pytest

from rig.calibration.folder import read_records
from rig.ground.errors import BadInput
from rig.method.job_file import load_job
from tests.procedures.pt100_pairs.sensors import judged, ohms, results_in
from tests.support import cli, copy_example, sentences

RECTANGLE = 2 / math.sqrt(3)  # from a bound to k = 2


def test_the_worked_example(tmp_path):
    (tmp_path / "job.toml").write_text(
        'procedure = "pt100-pairs"\n[parameters]\npairs = [["flow", "return"]]\nsensor_limit = "0.2 K"\n'
        'temperature_range = ["10 degC", "120 degC"]\ndifference_range = ["3 K", "100 K"]\n'
        'date = 2025-03-01\nserials = { flow = "F 1", return = 4711 }\n'
        '[accuracy]\nreference = "0.01 K"\nflow = "0.001 ohm"\nreturn = "0.001 ohm"\n'
    )
    (tmp_path / "points.csv").write_text(
        "point,reference [degC],flow [ohm],return [ohm]\n"
        "1,10,103.9220,103.9103\n2,50,119.4241,119.4087\n3,120,146.1132,146.0831\n"
    )
    done = cli("evaluate", tmp_path / "job.toml", tmp_path / "points.csv", "--out", tmp_path / "out")
    verdict, summary = results_in(tmp_path / "out")
    assert (done.returncode, verdict) == (0, "pass")
    expected = {"flow": (100.01793, 3.909077e-3, -5.70774e-7), "return": (100.00662, 3.909235e-3, -5.81520e-7)}
    for sensor, constants in expected.items():
        for key, value, digit in zip(("r0", "a", "b"), constants, (1e-5, 1e-9, 1e-12), strict=True):
            assert summary[f"{sensor}.{key}"] == pytest.approx(value, rel=0, abs=digit / 2)
    worst = [summary[f"flow/return.worst_{key}"] for key in ("ratio", "return", "difference")]
    assert worst == pytest.approx([0.574, 109.9, 10.1], abs=5e-4)
    records = {each.table.serial: each for each in read_records(tmp_path / "out")}
    flow = records["F 1"]
    assert (flow.range, flow.table.pair, flow.table.due.date()) == ((10, 120), "4711", date(2026, 3, 1))
    assert flow.curve[:3] == pytest.approx(expected["flow"], rel=1e-6)
    assert flow.shared.keys() == records["4711"].shared.keys() != set()


@pytest.mark.parametrize(
    ("apart", "verdict", "words"),
    [
        (0.08, "pass", "passes"),
        (0.10, "invalid", "uncertainty is too large"),
        (0.11, "invalid", "uncertainty is too large"),
        (0.13, "fail", "FAILS"),
    ],
)
def test_a_pair_is_decided_only_beyond_its_uncertainty(tmp_path, apart, verdict, words):
    """The limit is 0.105 K at a difference of 3 K, and two readouts of 0.01 K give 0.016 K."""
    results = judged(tmp_path, {"a": apart / 2, "b": -apart / 2})
    assert (results.verdict, words in str(results.statement)) == (verdict, True)
    assert results.summary["a/b.worst_ratio"].value == pytest.approx(apart / 0.105, rel=1e-3)


def test_the_display_cancels_in_a_difference_but_not_in_one_sensor(tmp_path):
    results = judged(
        tmp_path, {"a": 0.02, "b": 0}, more='well_difference = "0 K"', reference="block", accuracy="0.25 K"
    )
    single = results.points[0].values["a.deviation"]
    assert single.uncertainty == pytest.approx(RECTANGLE * math.hypot(0.25, 0.05, 0.01))
    assert results.summary["a/b.worst_error"].uncertainty == pytest.approx(RECTANGLE * math.hypot(0.01, 0.01), rel=0.02)
    assert (results.verdict, list(results.checks)) == ("pass", ["a/b.error"])


def test_a_poor_thermometer_passes_no_sensor(tmp_path):
    assert judged(tmp_path, {"a": 0, "b": 0}, accuracy="0.1 K").verdict == "invalid"


def test_without_a_swap_the_wells_are_in_the_budget(tmp_path):
    results = judged(tmp_path, {"a": 0, "b": 0}, more='well_difference = "0.2 K"')
    expected = RECTANGLE * math.hypot(0.2, 0.01, 0.01)
    assert results.summary["a/b.worst_error"].uncertainty == pytest.approx(expected, rel=1e-3)
    assert (results.verdict, results.checks["a/b.error"].passed) == ("invalid", None)


def test_a_swap_cancels_the_wells_and_a_repeat_shows_drift(tmp_path):
    def in_well(own, well, drift):
        return lambda t, name: own + (well if name.isdigit() else -well) + drift * ("again" in name)

    points = (5, 30, 60, "5 swapped", "30 swapped", "60 swapped", "5 again")
    sensors = {"a": in_well(0.03, 0.09, 0.004), "b": in_well(0, -0.09, 0)}
    results = judged(tmp_path, sensors, points, reference="block", accuracy="0.25 K")
    found = [results.summary[key].value for key in ("a/b.worst_error", "a.drift", "b.drift")]
    assert (results.verdict, found) == ("pass", pytest.approx([0.03, 0.004, 0], abs=1e-4))
    assert results.points[0].values["block.well_difference"].value == pytest.approx(0.18)


def test_more_points_give_least_squares_and_residuals(tmp_path):
    t = np.array([5, 20, 35, 50, 60])
    errors = np.array([0.01, 0.03, 0.0, 0.02, 0.01])
    results = judged(tmp_path, {"a": lambda at, _: errors[t == at][0], "b": 0}, t)
    b, a, r0 = fit = np.polyfit(t, ohms(t + errors), 2)
    assert [results.summary[f"a.{key}"].value for key in ("r0", "a", "b")] == pytest.approx([r0, a / r0, b / r0])
    residuals = (ohms(t + errors) - np.polyval(fit, t)) / 0.387
    assert [point.values["a.residual"].value for point in results.points] == pytest.approx(residuals, abs=2e-4)
    assert results.summary["a.uncertainty"].value > 1.3 * results.summary["b.uncertainty"].value


@pytest.mark.parametrize(("points", "fitted", "verdict"), [((30,), 1, "incomplete"), ((5, 60), 2, "pass")])
def test_fewer_points_fit_fewer_constants(tmp_path, points, fitted, verdict):
    results = judged(tmp_path, {"a": 0.04, "b": 0}, points, f"points = {[f'{t} degC' for t in points]}")
    constants = [results.summary[f"a.{key}"] for key in ("r0", "a", "b")]
    assert [each.value for each in constants[fitted:]] == pytest.approx([3.9083e-3, -5.775e-7][fitted - 1 :], rel=1e-9)
    assert [ohms(t, *(each.value for each in constants)) for t in points] == pytest.approx(
        [ohms(t + 0.04) for t in points]
    )
    assert results.verdict == verdict


def test_below_zero_the_curve_has_its_c(tmp_path):
    results = judged(tmp_path, {"a": 0, "b": 0}, (-80, 0, 60), 'temperature_range = ["-80 degC", "60 degC"]')
    assert [results.summary[f"a.{key}"].value for key in ("r0", "a", "b")] == pytest.approx([100, 3.9083e-3, -5.775e-7])


@pytest.mark.parametrize(("error", "name", "passed"), [(0.08, "AA", True), (0.13, "A", True), (0.4, "B", False)])
def test_classes(tmp_path, error, name, passed):
    """At 5 °C they allow 0.1085, 0.16 and 0.325 K."""
    check = judged(tmp_path, {"a": error, "b": error}).checks["a.class"]
    assert (check.label, check.passed) == (f"a: class {name}", passed)


def test_a_failing_sensor_gets_its_good_range_and_a_spare_takes_its_place(tmp_path):
    results = judged(tmp_path, {"a": lambda t, _: 0.003 * t, "b": 0, "c": 0.01}, more='spares = ["c"]')
    summary = {key: each.value for key, each in results.summary.items()}
    assert results.verdict == "fail"
    assert (summary["a.good_from"], summary["a.good_to"]) == pytest.approx((5, (0.1 - 0.0163) / 0.003), abs=0.15)
    assert summary["a/b.good_to"] == pytest.approx((0.105 - 0.0163) / 0.003, abs=0.15)
    (proposed,) = (key.split(".")[1] for key in summary if key.startswith("proposed."))
    assert sorted(proposed.split("/")) == ["b", "c"]
    assert f"A better pairing: {proposed}." in str(results.statement)


def test_the_stated_uncertainty_is_the_scatter_of_many_calibrations(tmp_path):
    chance = random.Random(1)
    errors = []
    more = 'temperature_range = ["20 degC", "40 degC"]\nreadout_accuracy = "0.03 K"\nreference_slope = "0.2 %"'
    for _ in range(100):
        level, slope, a, b = (chance.uniform(-bound, bound) for bound in (0.04, 0.002, 0.03, 0.03))
        sensors = {n: lambda t, _, e=level + own, s=slope: e + s * (t - 30) for n, own in (("a", a), ("b", b))}
        r0 = judged(tmp_path, sensors, (20, 30, 40), more, accuracy="0.04 K").summary["a.r0"]
        errors.append(r0.value - 100)
    assert 2 * np.std(errors) == pytest.approx(r0.uncertainty, rel=0.15)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('spares = ["a"]', "'a' is named twice"),
        ('temperature_range = ["60 degC", "5 degC"]', "lower end of each range first"),
        ('points = ["5 degC", "6 degC"]', "at least 2 K apart"),
        ('blocks = { x = { sensors = ["a"] }, y = { sensors = ["b"] } }', "must be in the same block"),
        ('serials = { a = "S1", b = "s 1" }', "both have the serial number"),
    ],
)
def test_faulty_jobs(tmp_path, more, message):
    with pytest.raises(BadInput, match=message):
        judged(tmp_path, {"a": 0, "b": 0}, more=more)


@pytest.mark.parametrize(
    ("rig", "job", "message"),
    [({"safe = 25": "safe = 80"}, {}, "safe to touch"), ({}, {'"100 degC"': '"150 degC"'}, "that the block can reach")],
)
def test_jobs_that_the_block_must_not_run(tmp_path, rig, job, message):
    with pytest.raises(BadInput, match=message):
        load_job(copy_example("pt100-pairs", tmp_path, rig, job))


def test_the_plan_follows_the_range_and_warns_of_a_hopeless_test(tmp_path):
    job = copy_example("pt100-pairs", tmp_path, job={'"100 degC"': '"60 degC"', "swap = true": "swap = false"})
    plan = load_job(job).plan()
    assert plan.headline.count("duration") == 1
    assert [point.values["block"].value for point in plan.points] == [5, 30, 60, 5]
    assert "Even a perfect pair would be unresolved as t11/t12" in sentences(plan.warnings)[0]


def test_the_plan_warns_of_a_class_that_a_display_cannot_show(tmp_path):
    job = copy_example("pt100-pairs", tmp_path, job={"swap = true": 'sensor_class = "AA"\nswap = true'})
    assert "Even a perfect sensor would be unresolved (t11: class AA)" in sentences(load_job(job).plan().warnings)[0]
