"""Whole tests, through the real drivers, against the simulated chiller's own truth."""

import itertools
import json
import re

import pytest

from tests.languages import assert_translated
from tests.procedures.bn85.evaporators import SYMBOLS, results_of, write_job, write_rig
from tests.support import ROOT, cli, copy_example, events_of, results_of_run, sentences, simulate

COMMON = ["tzd", "tzw", "dtz", "qmz", "dpz", "pb", "pcd", "pcw", "tcw", "qmc", "pel", "dtg", "qmk", "tkd", "dtk"]
CONDENSER = ["tcr", "qmw", "twd", "dtw", "ps", "tps", "tcs"]
# The channels, the main methods of an installation test (§2.3), those that only confirm, the job and the plant.
KINDS = {
    "dry": (CONDENSER, ["A", "B"], ["B1", "B2", "B4"], {"superheat": "5 K"}, ""),
    "flooded": ([*CONDENSER, "pcp"], ["A", "B"], ["B1", "B2", "B4"], {"refrigerant": "R22"}, 'refrigerant = "R22"'),
    "pumped": (
        ["tcd", "qmn", "tcn", "level"],
        ["A", "B1", "B2", "B3"],
        [],
        {"refrigerant": "ammonia", "liquid": "ethylene glycol 30 %", "recirculation": 2.5},
        'refrigerant = "R717"\nglycol = "30 %"',
    ),
}


def with_truth(job):
    """The run, and the plant's true capacity by run time."""
    history = {}

    def follow(run):
        run.rig.on_tick.append(
            lambda now: now % 60 < 1 and history.update({now: run.site.bench.plant().signals["capacity"]})
        )

    return simulate(job, follow), history


def true_capacity(history, point):
    during = [watts for t, watts in history.items() if point.start <= t <= point.end]
    return sum(during) / len(during)


def by_every_method(folder, kind, simulation):
    """One run, set by hand, and then evaluated by each permitted pair. Gives each capacity found, and the truth."""
    roles, mains, others, job, plant = KINDS[kind]
    plant = f'[simulation.plant]\nmodel = "chiller"\nevaporator = "{kind}"\nlag = "2 min"\n{plant}'
    write_rig(folder, COMMON + roles, f"{simulation}\n{plant}")
    job = job | {"evaporator": kind, "liquid_inlet": "12 degC", "dt_max": "9 K"}
    run, history = with_truth(write_job(folder, confirming_method="B2", **job))
    found = []
    for main, confirming in itertools.product(mains, mains + others):
        if main != confirming and {main, confirming} != {"B1", "B2"}:
            pair = write_job(folder, main_method=main, confirming_method=confirming, **job)
            results = results_of(pair, run.folder)
            (point,) = results.points
            assert results.verdict == "pass", results.statement
            found += [(main, point.values["capacity_main"]), (confirming, point.values["capacity_confirming"])]
    assert {method for method, _ in found} == {*mains, *others}
    if kind == "pumped":
        assert point.values["recirculation"].value == pytest.approx(2.5, rel=0.1)
    return found, true_capacity(history, point)


@pytest.mark.parametrize("kind", KINDS)
def test_with_exact_sensors_each_method_is_the_plants_capacity(tmp_path, kind):
    found, truth = by_every_method(tmp_path, kind, "sensor_errors = false")
    for method, capacity in found:
        # The standard's formula for a pump circuit is high by (n − 1) · cp · (tod − tow) / latent heat.
        surplus = 1.5 * 4600 * 1.5 / 1.26e6 if kind == "pumped" and method != "A" else 0.0
        assert capacity.value == pytest.approx(truth * (1 + surplus), rel=0.004), method


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_with_sensor_errors_each_method_is_within_its_maximum_error(tmp_path, kind, seed):
    found, truth = by_every_method(tmp_path, kind, f"seed = {seed}")
    for method, capacity in found:
        assert abs(capacity.value - truth) <= capacity.uncertainty < 0.15 * truth, method


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "run"
    return cli("demo", "bn85", "--out", folder), folder


def test_the_laboratory_demo_finds_an_optimal_range(demo):
    results = json.loads((demo[1] / "results.json").read_text())
    assert (demo[0].returncode, results["verdict"]) == (0, "pass")
    dt_max, flux = ([p["values"][key]["value"] for p in results["points"]] for key in ("dt_max", "reduced_flux"))
    assert dt_max == pytest.approx([5, 8, 11, 14, 17, 20, 23], abs=0.2)
    low, high = (results["summary"][f"optimum.{end}"]["value"] for end in ("low", "high"))
    assert [low < x < high for x in dt_max] == [y > 0.9 * max(flux) for y in flux] == [False, *[True] * 5, False]


def test_the_report_has_every_item_of_clause_7(demo):
    page = (demo[1] / "report.html").read_text("utf-8")
    items = [
        "Date", "Place", "Tester", "The test was made", "First and last reading", "Serial number",
        "R134a (properties: CoolProp ", "water (properties: ", "Conditions", "Φ = qmz · cpz · dtz", "qmp = qmc",
        "Limit of error", "Resolution", "Range", "Measured directly", "Measured indirectly", "Measured by",
        "Maximum error of the main", "Maximum error of the confirming", "Calculated by", "Standard deviation",
        "Correlation coefficient", "confidence interval", "Cooling capacity against", "Reduced heat flux against",
        "should be used with", "the plant is leak-tight",
    ]  # fmt: skip
    assert [item for item in items if item not in page] == []
    # The example names no customer, room or calibrations, which clause 7 does not ask for.
    own_part = page[page.index("<h2>General") : page.index("<h2>Uncertainty and")]
    assert "not stated" not in own_part


def test_the_report_is_all_translated(demo):
    assert_translated(demo[1], SYMBOLS)


def test_an_export_alone_gives_the_same_states_and_the_full_report(demo, tmp_path):
    cli("export", demo[1], "--every", "1min", "--out", tmp_path / "log.csv")
    done = cli("evaluate", ROOT / "config/bn85/job.toml", tmp_path / "log.csv", "--out", tmp_path / "out")
    folders = demo[1], tmp_path / "out"
    live, again = (json.loads((each / "results.json").read_text())["points"] for each in folders)
    assert done.returncode == 0
    assert {p["name"]: p["values"]["capacity"]["value"] for p in again} == pytest.approx(
        {p["name"]: p["values"]["capacity"]["value"] for p in live}, rel=0.003
    )
    live, again = (set(re.findall("<h2>(.*?)</h2>", (each / "report.html").read_text("utf-8"))) for each in folders)
    assert live - again <= {"Event log"}


def test_a_run_that_is_judged_by_a_stricter_job_is_incomplete(demo, tmp_path):
    job = copy_example("bn85", tmp_path, job={'"laboratory"': '"installation"'})
    results = results_of(job, demo[1])
    assert (results.verdict, "fewer than the 3 readings" in str(results.statement)) == ("incomplete", True)


def test_the_installation_demo_is_set_by_hand_and_meets_its_guarantee(tmp_path):
    run, history = with_truth(copy_example("bn85-installation", tmp_path))
    results = results_of_run(run)
    (point,) = results.points
    assert (results.verdict, point.checks["guarantee"].passed, run.rig.config.outputs) == ("pass", True, {})
    assert abs(point.values["capacity"].value - true_capacity(history, point)) < point.values["capacity"].uncertainty
    told = re.findall(r"By hand: bring (\w+)", "\n".join(events_of(run.folder)))
    assert told == ["tzd", "qmz", "tcr", "pcw", "tcw"]


def test_nobody_is_quoted_for_answers_that_were_assumed(tmp_path):
    job = copy_example("bn85-flooded", tmp_path)
    job.write_text(re.sub(r"(?m)^confirmed = .*", "", job.read_text("utf-8")), "utf-8")
    results = results_of_run(simulate(job))
    general = next(section for section in results.sections if section.title == "General")
    said = {row[2].text for row in general.blocks[1].rows}
    assert said == {"not confirmed", "no"}
    assert any(
        text.startswith("Not confirmed by the operator: the plant is leak-tight")
        for text in sentences(results.deviations)
    )


def test_a_series_by_hand_waits_for_each_new_state(tmp_path):
    write_rig(tmp_path, [*COMMON, "tcr"], '[simulation.plant]\nmodel = "chiller"')
    job = write_job(tmp_path, test="laboratory", liquid_inlet="12 degC", dt_max=["8 K", "11 K"], superheat="4 K")
    points = results_of_run(simulate(job)).points
    assert [point.values["dt_max"].value for point in points] == pytest.approx([8, 11], abs=0.5)
    assert [point.values["superheat"].value for point in points] == pytest.approx([4, 4], abs=1)


@pytest.mark.parametrize("gain", ["15 %", "-15 %"])
def test_a_refrigerant_meter_15_percent_off_is_invalid(tmp_path, gain):
    job = copy_example("bn85-installation", tmp_path, {"qmc = { noise": f'qmc = {{ gain = "{gain}", noise'})
    results = results_of_run(simulate(job))
    assert (results.verdict, results.failures("measurement")) == (
        "invalid",
        ["point 1: Difference between the two methods"],
    )


def test_the_flooded_demo_passes_and_warns_of_a_missing_channel(tmp_path):
    job = copy_example("bn85-flooded", tmp_path, {"[channels.dpz]": "[channels.drop]"})
    (rig := tmp_path / "rig.toml").write_text(rig.read_text() + 'drop = { signal = "dpz" }\n')
    run = simulate(job)
    assert results_of_run(run).verdict == "pass"
    assert any("Not measured: dpz" in text for text in events_of(run.folder)[:4])


def test_the_pumped_demo_keeps_its_recirculation_and_has_a_maximum(tmp_path):
    run, history = with_truth(copy_example("bn85-pumped", tmp_path, {'"30 s"': '"1 min"', '"20 s"': '"1 min"'}))
    results = results_of_run(run)
    assert (results.verdict, 6 < results.summary["optimum.dt_max"].value < 11) == ("pass", True)
    for point in results.points:
        assert point.values["recirculation"].value == pytest.approx(3, rel=0.1)
        for capacity in (point.values["capacity_main"], point.values["capacity_confirming"]):
            assert abs(capacity.value - true_capacity(history, point)) <= capacity.uncertainty
    assert "overstates the capacity" in sentences(results.points[-1].notes)[0]


@pytest.mark.usefixtures("usual_read_backs")
def test_a_point_is_set_and_held_by_the_rigs_outputs(tmp_path):
    one_point = {'["5 K", "8 K", "11 K", "14 K", "17 K", "20 K", "23 K"]': '["11 K"]'}
    run, history = with_truth(copy_example("bn85", tmp_path, job=one_point))
    (point,) = results_of_run(run).points
    assert point.values["dt_max"].value == pytest.approx(11, abs=0.2)
    assert abs(point.values["capacity"].value - true_capacity(history, point)) < point.values["capacity"].uncertainty
