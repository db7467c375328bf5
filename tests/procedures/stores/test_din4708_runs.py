"""The performance test, on the simulated charged store."""

import shutil
from types import SimpleNamespace

import pytest

from procedures.stores.din4708.building import against_building
from procedures.stores.din4708.choosing import Course
from procedures.stores.din4708.parameters import Parameters
from procedures.stores.din4708.schedule import Schedule
from procedures.stores.din4708.search import Search, TriedLoad
from tests.procedures.stores.rigs import TABLE, after, from_its_log, numbers, small_store, written
from tests.support import ROOT, cli, copy_example, events_of, results_of_run, sentences, simulate

ESTIMATE = "an estimate, not N_L to DIN 4708-3"


def din(folder, parameters, rig=None, **files):
    return small_store(folder, f'scan = "3 s"\n{parameters}', rig, "din4708", **files)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "run"
    return cli("demo", "din4708", "--out", folder), written(folder), (folder / "report.html").read_text("utf-8")


def test_the_demo_finds_an_n_that_passes_while_the_next_fails(demo):
    done, results, _ = demo
    found = numbers(results["summary"])
    runs = [numbers(point["values"]) for point in results["points"]]
    passed, failed = (next(run for run in runs if run["n"] == found["n_estimate"] + step) for step in (0, 0.5))
    assert (done.returncode, len(runs) <= 4) == (0, True)
    assert passed["lowest_temperature"] >= 45 > failed["lowest_temperature"]
    assert passed["energy"] == pytest.approx(5820 * (passed["n"] + passed["n"] ** 0.5), rel=0.005)
    peak = [f"draw_{passed['draws_met'] // 2 + k:.0f}" for k in range(3)]
    assert sum(passed[f"{draw}.duration"] for draw in peak) == pytest.approx(600, rel=0.02)
    assert abs(passed["balance"]) < 0.02


def test_without_the_table_it_is_called_an_estimate_everywhere(demo):
    done, results, page = demo
    assert "n_l" not in results["summary"]
    assert all(ESTIMATE in text for text in (" ".join(done.stdout.split()), results["statement"], page))
    assert results["points"][0]["checks"]["draw_1.energy"]["origin"] == "demand curve"


def test_the_report_states_its_decision_rule_once_and_lists_no_check_that_was_met(demo):
    assert (demo[2].count("A requirement is met only if"), demo[2].count("departure from the set flow")) == (1, 0)


def test_at_part_load_the_return_rises_while_an_instantaneous_heaters_falls(demo):
    """As Winberg found, R51:1993 §7.3.1."""
    _, results, page = demo
    full, part = (numbers(point["values"]) for point in results["points"] if "load" in point["values"])
    assert (full["load"], part["load"]) == pytest.approx((1, 0.25), abs=0.01)
    assert part["return_temperature"] > full["return_temperature"] + 0.3
    assert part["instantaneous_return"] < full["instantaneous_return"] - 1
    assert all(f"{part[key]:.2f}" in page for key in ("return_temperature", "instantaneous_return"))


def test_a_store_published_as_n_l_30_is_not_failed_for_a_building_of_25(tmp_path):
    """500 l and 60 kW. In a plain energy balance, the curve gives 26 to 28.5."""
    plant = {'"300 l"': '"500 l"\nexchanger = "3.84 kW/K"', '"0.12 kg/s"': '"0.2869 kg/s"'}
    changes = {'"300 l"': '"500 l"', '"25 kW"': '"60 kW"', "resolution = 0.5": "resolution = 1", '"5 s"': '"10 s"'}
    job = copy_example("din4708", tmp_path, plant, changes | {'part_loads = ["25 %"]': 'dwellings = "homes.csv"'})
    (tmp_path / "homes.csv").write_text("count,rooms\n25,4\n")
    results = results_of_run(run := simulate(job))
    assert 26 <= results.summary["n_estimate"].value <= 28.5
    assert (results.verdict, "too close to the building's N = 25.0" in str(results.statement)) == ("incomplete", True)
    logged = from_its_log(run, tmp_path)
    assert [point["name"] for point in logged["points"]] == [point.name for point in results.points]
    assert logged["statement"] == str(results.statement)


def test_against_a_building_a_second_run_shows_that_it_is_too_close_to_call(tmp_path):
    job = small_store(tmp_path, 'dwellings = "b.csv"\nscan = "8 s"', None, "din4708", b="count,rooms\n3,4\n")
    results = results_of_run(simulate(job))
    assert (results.verdict, [point.values["n"].value for point in results.points]) == ("incomplete", [3, 2.6])


@pytest.mark.parametrize(
    ("pattern", "carries", "loads", "covered"),
    [
        ("curve", 29, [25, 28.8], True),
        ("curve", 28.5, [25, 28.8], None),
        ("curve", 22, [25, 21.7], None),
        ("curve", 21.5, [25, 21.7], False),
        ("five", 21, [25, 14.1], None),
        ("five", 14, [25, 14.1], False),
    ],
)
def test_an_estimate_only_decides_when_it_is_15_percent_clear_of_the_building(pattern, carries, loads, covered):
    settings = Parameters(n=25)
    runs = []
    schedule = Schedule(settings, pattern, {})
    course = Course(settings, schedule, Search(schedule.grid(1), schedule.steps), single=25, building=25)
    while load := course.next(runs):
        trial = TriedLoad(load.n, load.n <= carries)
        runs.append(SimpleNamespace(**vars(load), trial=trial, passed=trial.passed, decided=True, pattern=pattern))
    assert [run.n for run in runs] == loads
    assert against_building(runs, 25, settings.estimate_margin, found=False).passed is covered


def test_a_labs_table_gives_n_l_and_judges_a_building(tmp_path):
    parameters = 'test = "search"\nn = 4\ntable = "table.csv"\ndwellings = "homes.csv"'
    results = results_of_run(done := simulate(din(tmp_path, parameters, table=TABLE, homes="count,rooms\n3,4\n")))
    found = numbers(results.summary)
    run = numbers(results.points[-1].values)
    assert (found["n_l"], found["n_failed"], found["n_building"]) == pytest.approx((2, 4, 3))
    assert (results.verdict, str(results.statement)[:8]) == ("fail", "N_L = 2:")
    assert "estimate" not in " ".join([str(results.statement), *sentences(results.warnings), *results.summary])
    assert [run[f"draw_{k}.energy"] for k in "135"] == pytest.approx([2985, 7930, 2985], rel=0.01)
    assert run["draw_2.start"] == pytest.approx((5 + 58) * 60, abs=3)
    assert "supplied by the laboratory" in str(results.statement)
    assert "to DIN 4708-3" not in results.summary["n_l"].label
    (printed,) = next(each.blocks for each in results.sections if "as supplied by the laboratory" in each.title)
    assert (len(printed.rows), printed.rows[2]) == (10, ["2", "3", "7.93", "10", "58"])  # those that were run
    assert len(results.record[-1].blocks[0].rows) == 15
    again = from_its_log(done, tmp_path)
    assert (again["verdict"], again["summary"]["n_l"]["value"], len(again["points"])) == ("fail", 2, 2)


def test_a_single_run_that_fails_draws_all_five_and_has_no_part_load(tmp_path):
    results = results_of_run(simulate(din(tmp_path, 'n = 5\ndraws = "five"\npart_loads = ["50 %"]')))
    (run,) = results.points
    assert (results.verdict, run.values["draw_5.shortfall"].value > 0) == ("fail", True)
    assert "does not carry the stand-in programme for N = 5" in str(results.statement)


@pytest.mark.usefixtures("no_charts")
def test_a_search_resumes_after_its_last_whole_run(tmp_path):
    restarts = {"[heartbeat]": "[safety]\nautomatic_restart = true\n[heartbeat]", '"100 l"': '"20 l"'}
    job = din(tmp_path, 'test = "search"\nn = 3\nresolution = 1\ndraws = "five"', restarts)
    run = simulate(job, after("N = 3 fails", 60, lambda run: run.stop("a test")))
    assert results_of_run(run).verdict == "incomplete"
    assert cli("resume", run.folder, "--yes").returncode == 1
    assert events_of(run.folder).count("point N = 3 begins") == 1
    results = written(run.folder)
    assert (results["summary"]["n_estimate"]["value"], results["summary"]["n_failed"]["value"]) == (None, 1)


def stored_run(name, folder):
    """A single N with no `draws` in its job, from when that meant the five draws."""
    return shutil.copytree(ROOT / "tests/fixtures/format-2/din4708" / name, folder / name)


def test_a_stored_run_of_five_draws_is_reported_as_that(tmp_path):
    run = stored_run("finished", tmp_path)
    then = written(run)
    assert cli("report", run).returncode == 0
    now = written(run)
    figures = [numbers(each["points"][0]["values"]) for each in (then, now)]
    assert {key: figures[1][key] for key in figures[0]} == pytest.approx(figures[0], rel=1e-5, abs=0.01)
    assert now["statement"].startswith(then["statement"])
    assert set(now["warnings"]) == set(then["warnings"])


@pytest.mark.usefixtures("no_charts")
def test_a_stored_run_that_was_stopped_in_its_first_point_goes_on_with_five_draws(tmp_path):
    run = stored_run("stopped", tmp_path)
    assert cli("resume", run, "--yes").returncode == 0
    results = written(run)
    assert numbers(results["points"][0]["values"])["draws_met"] == 5
    assert "carries the stand-in programme for N = 1" in results["statement"]


def test_a_run_with_the_wrong_cold_water_gives_no_n(tmp_path):
    def warm(run):
        run.site.bench.plant().signals["t_cold"] += 3

    results = results_of_run(simulate(din(tmp_path, 'test = "search"\nn = 2'), after("is steady", 10, warm)))
    assert (results.verdict, len(results.points), "n_estimate" in results.summary) == ("invalid", 1, False)
    assert "cold water" in str(results.statement)


@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.usefixtures("usual_read_backs")
def test_the_usable_capacity_is_what_flowed_above_45_degrees(tmp_path, by_hand):
    litres = []

    def follow(run):
        def tick(now):
            signals = run.site.bench.plant().signals
            litres.append((now, signals["q_tap"] * 1e3 * (signals["t_hot"] >= 45), signals["pump"]))

        run.rig.on_tick.append(tick)

    output = "[outputs.heating]                       # releases the store's own thermostat; the test switches it on\n"
    rig = {output + 'instrument = "plc"\noutput = "coil:1"\nsafe = 0\n': ""} if by_hand else None
    results = results_of_run(run := simulate(small_store(tmp_path, 'test = "capacity"', rig, "din4708"), follow))
    drawing = [row for row in litres if row[1]]
    assert (results.verdict, max(pump for _, _, pump in drawing)) == ("none", 0)
    assert drawing[-1][1] * 60 == pytest.approx(10)
    true = (drawing[-1][0] - drawing[0][0]) / 6
    assert 80 < true < 100
    assert results.summary["usable_volume"].value * 1e3 == pytest.approx(true, rel=0.015)
    logged = from_its_log(run, tmp_path)
    assert (logged["verdict"], logged["summary"]["usable_volume"]["value"] * 1e3) == (
        "none",
        pytest.approx(true, rel=0.015),
    )
