"""Against the figures of the Högskolan Dalarna thesis, a textbook exchanger, and the simulated plant's fouling."""

import json
import math
import random
import re
from dataclasses import replace

import pytest
from pytest import approx

from benchmarks.specimens import exchanger_performance as known
from procedures.exchanger_performance.comparison import compare
from rig.evaluation.comparing.comparison import Comparison
from rig.evaluation.comparing.stored import read_all
from rig.ground.errors import BadInput
from rig.method import check_procedure
from tests.languages import assert_translated
from tests.procedures.studies.studies import column, evaluated, stored
from tests.support import ROOT, cli, copy_example, events_of, results_of_run, sentences, simulate

GUIDE = (ROOT / "docs/procedures/exchanger-performance.md").read_text("utf-8")
THESIS_JOB, THESIS_POINTS = (re.search(rf"(?s)```{kind}\n(.*?)```", GUIDE)[1] for kind in ("toml", "csv"))
JOB = THESIS_JOB + 'q2 = "1 %"\n'
HEADINGS = "point,t11 [degC],t12 [degC],t21 [degC],t22 [degC],q1 [kg/s],q2 [kg/s]\n"


@pytest.fixture(scope="module")
def thesis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("thesis")
    return {point.name: point.values for point in evaluated(folder, THESIS_JOB, THESIS_POINTS).points}, folder


@pytest.mark.parametrize(
    ("name", "power", "lmtd", "ua", "effectiveness"),
    [("fouled", 42375, 13.0, 3264, 0.726), ("cleaned", 44683, 10.8, 4134, 0.772), ("new", 45089, 10.6, 4268, 0.776)],
)
def test_the_published_points(thesis, name, power, lmtd, ua, effectiveness):
    values = thesis[0][name]
    assert values["power_primary"].value == approx(power, rel=0.015)
    assert values["lmtd"].value == approx(lmtd, abs=0.2)
    assert values["ua"].value == approx(ua, rel=0.03)
    assert values["effectiveness"].value == approx(effectiveness, abs=0.005)


def test_the_published_uncertainty_and_its_shares(thesis):
    efficiency, power = (thesis[0]["fouled"][key] for key in ("temperature_efficiency", "power_primary"))
    assert (efficiency.value, efficiency.kind) == (approx(0.7278, abs=5e-5), "rss")
    assert efficiency.uncertainty == approx(0.00267, abs=5e-6)
    assert efficiency.shares == approx({"t12": 0.6235, "t21": 0.3303, "t11": 0.0462}, abs=5e-5)
    # The thesis also gives the density an error of 2.4 in 992.7, which is taken out here.
    assert power.uncertainty / power.value == approx(math.sqrt((0.4675 / 42.19) ** 2 - (2.4 / 992.7) ** 2), rel=0.01)
    assert thesis[0]["fouled"]["return_temperature"].value == approx(90 - 0.7278 * 82, abs=0.01)


def test_the_points_of_one_table_are_compared_with_its_first(thesis):
    results = compare(Comparison(read_all([thesis[1]])))
    assert [point.name for point in results.points] == ["cleaned against fouled", "new against fouled"]
    for point, ua in zip(results.points, (4134, 4268), strict=True):
        resistance = point.values["fouling_resistance"]
        assert resistance.value == approx(1 / ua - 1 / 3264, abs=resistance.uncertainty)
        assert point.checks["ua_changed"].passed


def row(name, m1, m2, fouling=0.0, t11=53.0, errors=(0, 0, 0, 0, 0, 0)):
    """A counterflow exchanger whose films go with flow^0.7. Each error is a share of the sensor's accuracy."""
    ua = 1 / (((0.3 / m1) ** 0.7 + (0.3 / m2) ** 0.7) / 8400 + fouling)
    least = 4180 * min(m1, m2)
    ratio = min(m1, m2) / max(m1, m2)
    decay = math.exp(-ua / least * (1 - ratio))
    power = least * (t11 - 8) * (ua / (ua + least) if ratio == 1 else (1 - decay) / (1 - ratio * decay))
    true = t11, t11 - power / 4180 / m1, 8, 8 + power / 4180 / m2, m1, m2
    bounds = 0.1, 0.1, 0.1, 0.1, m1 / 100, m2 / 100
    return ",".join([name, *(f"{x + e * b:.6f}" for x, e, b in zip(true, errors, bounds, strict=True))]) + "\n"


def compared(folder, *runs, drift=None, job=JOB):
    for number, rows in enumerate(runs):
        evaluated(folder / f"run{number}", job, HEADINGS + rows)
    return compare(Comparison(read_all([folder / f"run{number}" for number in range(len(runs))]), drift))


def test_unequal_flows(tmp_path):
    values = evaluated(tmp_path, JOB, HEADINGS + row("a", 0.3, 0.15)).points[0].values
    assert values["ua"].value == approx(8400 / (1 + 2**0.7), rel=0.003)
    assert values["effectiveness"].value == approx((values["t22"].value - 8) / 45, abs=0.002)


@pytest.mark.parametrize(("error", "verdict"), [(2, "none"), (2.4, "invalid"), (-2.4, "invalid")])
def test_the_balance_is_held_to_both_sides_uncertainty(tmp_path, error, verdict):
    results = evaluated(tmp_path, JOB, HEADINGS + row("a", 0.3, 0.3, errors=(0, 0, 0, 0, error, 0)))
    # Both sides' bounds make 1.5 %, which is √3 standard deviations. The check allows 2.5.
    assert (results.verdict, results.points[0].checks["balance"].uncertainty) == (verdict, approx(0.0217, abs=0.001))


@pytest.mark.parametrize(
    ("accuracy", "error", "verdict"),
    [
        ("5 %", 2, "none"),  # 0.1 K and 1.5 % on both sides explain 3.2 %
        ("5 %", 6, "incomplete"),
        ("5 %", 12, "invalid"),
        (None, 50, "invalid"),
    ],
)
def test_poor_meters_earn_no_wider_balance(tmp_path, accuracy, error, verdict):
    job = JOB.replace('"1 %"', f'"{accuracy}"') if accuracy else JOB.partition("[accuracy]")[0]
    results = evaluated(tmp_path, job, HEADINGS + row("a", 0.3, 0.3, errors=(0, 0, 0, 0, error, 0)))
    assert results.verdict == verdict
    assert ("flow meter" in str(results.statement)) == (verdict == "invalid")


def test_a_change_is_not_judged_on_a_balance_that_only_poor_meters_explain(tmp_path):
    later = row("a", 0.3, 0.3, 1e-4, errors=(0, 0, 0, 0, 6, 0))
    results = compared(tmp_path, row("a", 0.3, 0.3), later, job=JOB.replace('"1 %"', '"5 %"'))
    assert (results.verdict, results.points[0].checks["ua_changed"].passed) == ("invalid", None)


def test_swapped_sensors_give_no_ua(tmp_path):
    results = evaluated(tmp_path, JOB, HEADINGS + "a,53,8,18,43,0.3,0.3\n")
    assert (results.verdict, math.isnan(results.points[0].values["ua"].value)) == ("invalid", True)
    assert "swapped" in sentences(results.points[0].notes)[0]


@pytest.mark.parametrize("fouling", [0.0, 5e-5])
@pytest.mark.parametrize(("m1", "m2", "t11"), [(0.3, 0.3, 53), (0.27, 0.27, 53), (0.33, 0.28, 53), (0.3, 0.3, 56)])
def test_other_conditions_are_not_taken_for_fouling(tmp_path, fouling, m1, m2, t11):
    [point] = compared(tmp_path, row("a", 0.3, 0.3), row("a", m1, m2, fouling, t11)).points
    assert point.values["fouling_resistance"].value == approx(fouling, abs=2e-6)
    assert point.checks["ua_changed"].passed is bool(fouling)
    # With equal flows the effectiveness is UA / (UA + C), and the return is stated for inlets 82 K apart.
    clean, dirty = (1 / (1 + 0.3 * 4180 * (1 / 4200 + each)) for each in (0, fouling))
    assert point.values["return_temperature_change"].value == approx(82 * (clean - dirty), abs=0.12)


def test_sensor_errors_alone_pass_for_a_change_at_most_5_times_in_100(tmp_path):
    """The worst case: with fine flow meters, nothing cancels in the correction for flow. A plain RSS gives 8."""
    chance = random.Random(1)
    job = JOB.replace('"1 %"', '"0.01 %"')
    for name in "ab":
        errors = ([chance.uniform(-1, 1) for _ in range(4)] + [0, 0] for _ in range(400))
        rows = "".join(row(f"p{n}", 0.3, 0.3, errors=each) for n, each in enumerate(errors))
        evaluated(tmp_path / name, job, HEADINGS + rows)
    runs = read_all([tmp_path / "a", tmp_path / "b"])
    alarms = []
    for pair in zip(runs[0].points, runs[1].points, strict=True):  # one by one, as pairing so many points is slow
        alone = [replace(run, points=[point]) for run, point in zip(runs, pair, strict=True)]
        checks = compare(Comparison(alone)).points[0].checks
        if checks["ua_changed"].passed is not None:
            alarms.append(any(check.passed for check in checks.values()))
    assert 0.02 < sum(alarms) / len(alarms) <= 0.05


def test_the_same_sensors_show_a_smaller_change(tmp_path):
    runs = row("a", 0.3, 0.3), row("a", 0.3, 0.3, 2.4e-6)  # UA is 1 % lower
    outcomes = [compared(tmp_path, *runs, drift=each).points[0].checks["ua_changed"].passed for each in (None, 0.3)]
    assert outcomes == [False, True]


def test_a_failed_balance_or_an_unknown_accuracy_is_not_judged(tmp_path):
    results = compared(tmp_path, row("a", 0.3, 0.3), row("a", 0.3, 0.3, 1e-4, errors=(0, 0, 0, 0, 5, 0)))
    assert (results.verdict, results.points[0].checks["ua_changed"].passed) == ("invalid", None)
    results = compared(tmp_path, row("a", 0.3, 0.3), row("a", 0.3, 0.3, 1e-4), job=THESIS_JOB)
    assert "cannot be judged" in str(results.statement)


def test_only_points_at_the_same_flows_are_compared(tmp_path):
    results = compared(tmp_path, row("a", 0.1, 0.1) + row("b", 0.3, 0.3), row("a", 0.3, 0.3))
    assert [point.values["q1"].value for point in results.points] == [0.3]
    assert sentences(results.warnings) == ["run0: point a has no partner at the same flows in run1."]
    with pytest.raises(BadInput, match="measure again at the first run's flows"):
        compared(tmp_path, row("a", 0.1, 0.1), row("a", 0.3, 0.3))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "fouling"
    return cli("demo", "fouling", "--out", folder), folder


def test_the_demo_tells_fouled_from_clean_and_finds_no_change_between_clean_runs(demo):
    done = demo[0]
    results = stored(demo[1])
    assert (done.returncode, results["simulated"]) == (0, True)
    assert [point["name"].partition(":")[0] for point in results["points"]] == ["clean-again"] * 3 + ["fouled"] * 3
    for key in ("ua_changed", "effectiveness_changed", "cooling_changed"):
        assert [point["checks"][key]["passed"] for point in results["points"]] == [False] * 3 + [True] * 3
    assert column(results, "fouling_factor") == approx([0] * 3 + [6e-5] * 3, abs=2e-6)  # the plant's
    assert "clean-again against clean: no change" in done.stdout
    assert_translated(demo[1] / "clean")
    assert (demo[1] / "report.html").read_text("utf-8").count("<img") == 5


@pytest.mark.parametrize("flows", ['flows = ["0.38 m3/h", "0.72 m3/h", "1.06 m3/h"]', ""])
def test_an_export_alone_gives_the_same_points(demo, tmp_path, flows):
    cli("export", demo[1] / "fouled", "--out", tmp_path / "log.csv", "--decimal", "comma")
    job = JOB.replace("[parameters]", f"[parameters]\n{flows}")
    found = [point.values["ua"].value for point in evaluated(tmp_path, job, tmp_path / "log.csv").points]
    assert found == approx(column(stored(demo[1] / "fouled"), "ua"), rel=0.002)


def results_file(folder, procedure="other", **values):
    folder.mkdir()
    point = {"name": "<b>1", "values": values, "checks": {}}
    content = {"format": 1, "procedure": procedure, "verdict": "pass", "simulated": False, "summary": {}}
    (folder / "results.json").write_text(json.dumps({**content, "points": [point]}))
    return folder


def test_other_procedures_are_compared_value_by_value(tmp_path):
    def value(number, kind):
        return {"value": number, "unit": "W", "uncertainty": 3.0, "uncertainty_kind": kind}

    runs = [results_file(tmp_path / str(x), a=value(x, "maximum"), b=value(x, "rss")) for x in (100.0, 105.0)]
    assert cli("compare", *runs, "--out", tmp_path / "out").returncode == 0
    checks = stored(tmp_path / "out")["points"][0]["checks"]
    assert [(check["passed"], check["limit"]) for check in checks.values()] == [(False, 6), (True, approx(2 * 6**0.5))]
    assert "<b>1" not in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a a", "given twice"),
        ("a absent", "cannot be read"),
        ("a cut.json", "not valid JSON"),
        ("a log.csv", "not heatrig's results"),
        ("a f109", "evaluate both with the same job"),
        ("a b --out b", "not overwritten"),
        ("a b --sensor-drift 0%", "no sensor repeats exactly"),
    ],
)
def test_compare_refuses(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    for name, procedure in (("a", "other"), ("b", "other"), ("f109", "f109")):
        results_file(tmp_path / name, procedure)
    (tmp_path / "cut.json").write_text('{"format": 1, "proc')
    (tmp_path / "log.csv").write_text("time,t [degC]\n")
    done = cli("compare", *arguments.split())
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert stored(tmp_path / "b")["procedure"] == "other"


@pytest.mark.parametrize("t12", [7.15, 7.05])
def test_a_pinched_point_gives_no_ua_and_blames_no_sensor(tmp_path, t12):
    results = evaluated(tmp_path, JOB, f"{HEADINGS}a,54.5,{t12},7.1,30.75,0.15,0.3\n")
    (point,) = results.points
    assert (results.verdict, "UA cannot be calculated" in sentences(point.notes)[0]) == ("incomplete", True)
    assert [math.isnan(point.values[key].value) for key in ("power", "lmtd", "ua", "ntu")] == [False, True, True, True]


def test_the_contract():
    _, _, unequal, unplaced, *_, swapped = known.specimens()
    check_procedure([unequal, replace(unplaced, hold=0), replace(swapped, hold=0)], draws=10, slower=(10,))


def table_of(true, count):
    """Each row is read by another rig of 0.1 K and 1 %."""
    chance = random.Random(2)
    lines = []
    for number in range(count):
        temperatures = [true[role] + chance.uniform(-0.1, 0.1) for role in ("t11", "t12", "t21", "t22")]
        flows = [true[role] * chance.uniform(0.99, 1.01) for role in ("q1", "q2")]
        lines.append(",".join(map(str, [number, *temperatures, *flows])))
    return HEADINGS + "\n".join(lines)


def test_near_a_pinch_the_interval_of_ua_covers_the_truth_and_few_balances_are_rejected(tmp_path):
    true = known.Exchanger(film=12000.0).at(0.1, 0.24) | {"q1": 0.1, "q2": 0.24}
    points = evaluated(tmp_path, JOB, table_of(true, 150)).points
    stated = [point.values["ua"] for point in points if not math.isnan(point.values["ua"].value)]
    assert sum(abs(ua.value - true["ua"]) <= ua.uncertainty for ua in stated) >= 0.91 * len(stated) > 10
    assert sum(point.checks["balance"].passed is False for point in points) <= 4


def test_the_change_of_the_return_in_service_covers_the_truth(tmp_path):
    exchangers = known.Exchanger(), known.Exchanger(fouling=1e-4)
    rows = [each.at(0.3, 0.3) for each in exchangers]
    runs = ["a," + ",".join(str(each[t]) for t in ("t11", "t12", "t21", "t22")) + ",0.3,0.3\n" for each in rows]
    fine = JOB.replace("0.1 K", "0.05 K").replace('"1 %"', '"0.2 %"')
    change = compared(tmp_path, *runs, job=fine).points[0].values["return_temperature_change"]
    clean, dirty = (each.at(0.3, 0.3, t11=90.0)["t12"] for each in exchangers)
    assert change.value == approx(dirty - clean, abs=change.uncertainty)


@pytest.mark.parametrize(
    ("parameters", "verdict"),
    [
        ('flows = ["0.3 kg/s"]', "none"),
        ('flows = ["0.3 kg/s", "0.2 kg/s"]', "incomplete"),
        ('flows = ["0.25 kg/s"]', "incomplete"),
        ('t11 = "70 degC"', "incomplete"),
    ],
)
def test_a_table_is_held_to_what_the_job_sets(tmp_path, parameters, verdict):
    job = JOB.replace("[parameters]", f"[parameters]\n{parameters}")
    assert evaluated(tmp_path, job, HEADINGS + row("a", 0.3, 0.3)).verdict == verdict


def test_a_point_that_lacks_its_secondary_flow_is_incomplete(tmp_path):
    table = HEADINGS + row("a", 0.3, 0.3) + row("b", 0.2, 0.2).replace(",0.200000\n", ",\n")
    assert evaluated(tmp_path, JOB, table).verdict == "incomplete"


def test_a_flow_is_charted_in_its_channels_unit(tmp_path):
    table = HEADINGS.replace("kg/s", "t/h") + row("a", 0.3, 0.3) + row("b", 0.2, 0.2)
    chart = evaluated(tmp_path, JOB, table).sections[-1].blocks[0]
    assert (chart.x_label, list(chart.lines[0].x)) == ("Primary flow, t/h", approx([0.2, 0.3]))


def test_a_table_is_held_to_the_default_inlets_as_a_log_is(tmp_path):
    table = HEADINGS + row("a", 0.3, 0.3, t11=70)
    assert evaluated(tmp_path, JOB, table).verdict == "incomplete"
    assert evaluated(tmp_path, JOB.replace("[parameters]", '[parameters]\nt11 = "70 degC"'), table).verdict == "none"


@pytest.mark.parametrize("flows", [(0.3,), (0.1, 0.3)])
def test_outlets_that_are_swapped_at_equal_flows_are_pointed_out(tmp_path, flows):
    rows = "".join(row(str(flow), flow, flow) for flow in flows)
    swapped = HEADINGS.replace("t12", "tx").replace("t22", "t12").replace("tx", "t22")
    results = evaluated(tmp_path, JOB, swapped + rows)
    assert "swapped" in str(results.statement)
    assert results.verdict == ("none" if len(flows) == 1 else "incomplete")
    assert "swapped" not in str(evaluated(tmp_path, JOB, HEADINGS + rows).statement)


def test_a_small_exchanger_is_not_taken_for_swapped_outlets(tmp_path):
    rows = "".join(row(str(flow), flow, flow, fouling=3e-3) for flow in (0.1, 0.3))
    results = evaluated(tmp_path, JOB, HEADINGS + rows)
    assert (results.verdict, "swapped" in str(results.statement)) == ("none", False)


def test_one_sensor_that_is_logged_as_both_outlets_gives_no_ua(tmp_path):
    chance = random.Random(3)
    lines = ["time,t11 [degC],t12 [degC],t21 [degC],t22 [degC],q1 [m3/h]"]
    for minute in range(40):
        t11, t12, t21, q1 = (true * chance.uniform(0.999, 1.001) for true in (54.5, 20.0, 7.6, 1.06))
        lines.append(f"2026-01-05T08:{minute:02}:00Z,{t11},{t12},{t21},{t12},{q1}")
    results = evaluated(tmp_path, THESIS_JOB, "\n".join(lines) + "\n")
    assert (results.verdict, "t12 and t22 have exactly the same" in str(results.statement)) == ("incomplete", True)
    assert math.isnan(results.points[0].values["ua"].value)


def test_the_record_of_a_long_table_has_budgets_for_its_first_points_only(tmp_path):
    rows = "".join(f"{number},53,20,8,41,0.3,0.3\n" for number in range(1, 31))
    (section,) = evaluated(tmp_path, JOB, HEADINGS + rows).record
    note, *tables = section.blocks
    assert [table.title for table in tables] == [f"Point {number}" for number in range(1, 7)]
    assert "first 6 of the 30 points" in note.text


@pytest.mark.usefixtures("usual_read_backs")
def test_on_a_rig_with_outputs_it_sets_the_point_itself(tmp_path):
    brisk = {'model = "exchanger"': 'model = "exchanger"\nheater_lag = "20 s"\ncooler_lag = "20 s"'}
    job = copy_example("sequence", tmp_path, brisk)
    point = 'flows = ["5 m3/h"]\nsecondary_flows = ["12 m3/h"]\nt11 = "75 degC"\nt21 = "40 degC"'
    short = 'flow_span = "0.2 m3/h"\nsteady_for = "3 min"\nmeasure_for = "2 min"'
    job.write_text(f'procedure = "exchanger-performance"\nrig = "rig.toml"\n[parameters]\n{point}\n{short}\n')
    run = simulate(job)
    (measured,) = results_of_run(run).points
    assert [measured.values[key].value for key in ("t11", "t21")] == approx([75, 40], abs=0.5)
    assert not any("By hand" in text for text in events_of(run.folder))
