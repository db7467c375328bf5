"""Whole tests, through the real drivers, against the simulated plant's own truth."""

import csv
import functools
import json
import re
import statistics

import pytest

from tests.languages import assert_translated
from tests.support import cli, events_of, quick_f109, results_of_run, simulate

EXACT = {"seed = 1 ": "sensor_errors = false\nseed = 1 "}


def on_seed(folder, seed):
    return quick_f109(folder, {"seed = 1 ": f"seed = {seed} "})


def with_truth(job):
    """The results, and the plant's true mean power over each measured window."""
    history = []

    def follow(run):
        run.rig.on_tick.append(lambda now: history.append((now, run.site.bench.plant().signals["power"])))

    results = results_of_run(simulate(job, follow))
    return results, [statistics.fmean(w for t, w in history if p.start <= t <= p.end) for p in results.points]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "run"
    return cli("demo", "--out", folder), folder


def test_the_demo_passes_six_points(demo):
    done, folder = demo
    results = json.loads((folder / "results.json").read_text())
    assert (done.returncode, results["verdict"], results["simulated"]) == (0, "pass", True)
    assert [point["name"] for point in results["points"]] == list("123456")
    assert results["points"][2]["checks"]["power"]["passed"] is None
    assert "could not be checked at point 3" in done.stdout


def test_the_report_is_whole_and_in_order(demo):
    page = (demo[1] / "report.html").read_text("utf-8")
    titles = re.findall(r"<h2>(.*?)</h2>", page)
    order = ["Requirements", "Results", "What could not be checked", "Charts", "Uncertainty and decision rule"]
    assert [title for title in titles if title in order] == order
    assert page.index("PASS") < page.index("<h2>")
    assert all(text in page for text in ('class="simulated"', "F:109 §5.4", "Alternative 1", "EN 1148"))
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert_translated(demo[1])


def test_the_technical_record_has_every_point_and_the_trend(demo):
    page = (demo[1] / "technical-record.html").read_text("utf-8")
    titles = re.findall(r"<h2>(.*?)</h2>", page)
    assert {*(f"Point {n}" for n in range(1, 7)), "Instruments", "Trend"} <= set(titles)
    assert "job setting" in page


def test_the_report_can_be_redone(demo):
    before = [(demo[1] / name).read_bytes() for name in ("results.json", "report.html")]
    assert cli("report", demo[1]).returncode == 0
    assert [(demo[1] / name).read_bytes() for name in ("results.json", "report.html")] == before


@pytest.mark.usefixtures("no_charts")
def test_an_export_alone_gives_the_same_verdict_and_powers(demo, tmp_path):
    cli("init", "f109", tmp_path)
    (tmp_path / "rig.toml").unlink()
    accuracy = '\n[accuracy]\nq1 = "1.5 %"\nq2 = "1.5 %"\n' + "".join(f't{n} = "0.1 K"\n' for n in (11, 12, 21, 22))
    accuracy += 'dp1 = "1 %"\ndp2 = "1 %"\n'
    (job := tmp_path / "job.toml").write_text(job.read_text() + accuracy)
    cli("export", demo[1], "--out", tmp_path / "log.csv")
    assert cli("evaluate", job, tmp_path / "log.csv", "--out", tmp_path / "out").returncode == 0
    live, again = (json.loads((each / "results.json").read_text())["points"] for each in (demo[1], tmp_path / "out"))
    assert [p["values"]["power"]["value"] for p in again] == [
        pytest.approx(p["values"]["power"]["value"], rel=1e-3) for p in live
    ]


def test_the_hot_water_demo_passes_six_points(tmp_path):
    assert cli("demo", "f109-hot-water", "--out", tmp_path).returncode == 0
    points = json.loads((tmp_path / "results.json").read_text())["points"]
    assert [point["checks"]["return_temperature"]["passed"] for point in points] == [True] * 6


@pytest.fixture(scope="module")
def seeded(tmp_path_factory):
    """Gives `with_truth` for a seed, and runs each seed once."""
    return functools.cache(lambda seed: with_truth(on_seed(tmp_path_factory.mktemp("seed"), seed)))


def test_the_same_results_every_time(tmp_path, seeded):
    first = seeded(2)[0]
    second = with_truth(on_seed(tmp_path, 2))[0]
    assert first.to_json("f109", True, str) == second.to_json("f109", True, str)


@pytest.mark.parametrize("name", ["f109", "f109-hot-water"])
def test_without_sensor_errors_each_power_is_the_plants(tmp_path, name):
    results, truth = with_truth(quick_f109(tmp_path, EXACT, name=name))
    assert (results.verdict, len(truth)) == ("pass", 6)
    for key in ("power_primary", "power_secondary", "power"):
        assert [point.values[key].value for point in results.points] == pytest.approx(truth, rel=0.003)


@pytest.mark.parametrize("seed", range(2, 10))
def test_with_sensor_errors_a_sound_exchanger_passes_and_each_power_is_within_its_maximum_error(seeded, seed):
    results, truth = seeded(seed)
    assert (results.verdict, len(truth)) == ("pass", 6)
    for point, true in zip(results.points, truth, strict=True):
        value = {key: each.value for key, each in point.values.items()}
        assert 0 < abs(value["power"] - true) <= value["power_maximum_error"]
        for key, rise in (
            ("power_primary", value["t11"] - value["t12"]),
            ("power_secondary", value["t22"] - value["t21"]),
        ):
            assert abs(value[key] / true - 1) <= 0.015 + 0.2 / rise


@pytest.mark.usefixtures("no_charts")
def test_an_undersized_exchanger_fails(tmp_path):
    job = quick_f109(tmp_path, {'ka = "38 kW/K"': 'ka = "30 kW/K"'})
    done = cli("run", job, "--simulate", "--out", tmp_path / "run")
    checks = json.loads((tmp_path / "run/results.json").read_text())["points"][0]["checks"]
    assert (done.returncode, checks["power"]["passed"], checks["return_difference"]["passed"]) == (1, False, False)


def test_a_flow_meter_reading_6_percent_low_is_invalid(tmp_path):
    run = simulate(quick_f109(tmp_path, {"q1 = { noise": 'q1 = { gain = "-6 %", noise'}))
    results = results_of_run(run)
    (told,) = (text for text in events_of(run.folder) if text.startswith("point 3 is INVALID"))
    assert re.fullmatch(r"point 3 is INVALID: Heat balance [^;]*\(not met\)\. .* points to a flow meter: .*", told)
    assert results.verdict == "invalid"
    assert [point.checks["balance"].passed for point in results.points] == [False] * 6


def test_a_supply_that_keeps_oscillating_gives_no_point(tmp_path):
    hunting = {'ka = "38 kW/K"': 'ka = "38 kW/K"\nsupply_swing = "2 K"\nsupply_period = "2 min"'}
    run = simulate(quick_f109(tmp_path, hunting, {"q2_at =": 'timeout = "12 min"\nq2_at ='}))
    results = results_of_run(run)
    assert (results.verdict, results.points) == ("incomplete", [])
    assert (
        sum(bool(re.search(r"timed out: not steady within 12 min: t\d\d", text)) for text in events_of(run.folder)) == 6
    )


def test_a_point_that_is_disturbed_is_measured_again(tmp_path):
    kicked = []

    def kick(run):
        def on_event(event):
            if "point 2 is steady" in event.text and not kicked:
                kicked.append(event.t)
                run.site.bench.plant().signals["t21"] += 3

        run.log.listeners.append(on_event)

    two_points = {'procedure = "f109"': 'procedure = "f109"\npoints = ["1", "2"]'}
    run = simulate(quick_f109(tmp_path, job=two_points), kick)
    assert any("point 2 did not stay steady, and will be measured again: t2" in text for text in events_of(run.folder))
    assert results_of_run(run).points[1].start > kicked[0] + 180


@pytest.mark.usefixtures("no_charts")
def test_without_the_makers_figures_the_test_is_finished_later(tmp_path):
    job = quick_f109(tmp_path)
    job.write_text(text := job.read_text().partition("[parameters.model]")[0])
    done = cli("run", job, "--simulate", "--out", tmp_path / "run")
    assert (done.returncode, "INCOMPLETE" in done.stdout) == (3, True)
    assert sum("Not judged: Power and pressure drops" in text for text in events_of(tmp_path / "run")) == 6
    asked = list(csv.reader((tmp_path / "run/maker-sheet.csv").read_text().splitlines()))[1:]
    lines = (tmp_path / "run/rating-blank.csv").read_text().splitlines()[:1]
    # This maker promises little: the same power from a primary that is 1.5 K warmer.
    for name, *figures, specimen in asked:
        m1, m2, mean1, mean2, t11, t21 = map(float, figures)
        t12 = 2 * mean1 - t11
        t22 = 2 * mean2 - t21
        power = m2 * 4.18 * (t22 - t21)
        lines.append(f'{name},{t11 + 1.5},{t12 + 1.5},{t21},{t22},{m1},{m2},7,23,{power},"{specimen}"')
    (tmp_path / "rating.csv").write_text("\n".join(lines))
    job.write_text(text + 'rating = "rating.csv"\n')
    assert cli("evaluate", job, tmp_path / "run", "--out", tmp_path / "later").returncode == 0
    assert any("The job has no `rating`" in text for text in events_of(tmp_path / "run"))
    assert "The job has no `rating`" not in (tmp_path / "later/results.json").read_text()
