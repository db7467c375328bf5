"""The model against a numerical solution, and the test against the simulated tank."""

import math
import re

import numpy as np
import pytest
from scipy.special import erfc

from procedures.stores.tank_charging import model
from procedures.stores.tank_charging.analysis import efficiency
from procedures.stores.tank_charging.evaluation import meter
from procedures.stores.tank_charging.series import correlation
from rig.method import bounded, figures, nominal, spread
from tests.languages import assert_translated
from tests.procedures.stores.rigs import Openings, after, from_its_log, lose, numbers, written
from tests.procedures.studies.studies import evaluated
from tests.support import ROOT, cli, copy_example, results_of_run, simulate

DEPTHS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
FAST = {'"6 l/min"': '"18 l/min"'}
TRUE_METER = {'gain = "-6 %"': 'gain = "0 %"'}


def stepped(fourier, a, c, h, cells=400):
    """The two heat balances, a cell's passage at a time, in a column that reaches beyond both ends of the tank."""
    x = np.arange(-2 * cells, 2 * cells) / cells
    dt = 1 / cells
    water = 0.5 * erfc(x / (2 * math.sqrt(fourier * c)))
    wall = water.copy()
    rows = []
    for _ in range(round(1.5 * cells)):
        water[1:] = water[:-1].copy()
        for _ in range(4):
            water[1:-1] += fourier * dt / 4 * cells**2 * np.diff(water, 2)
            passed = h / a * (water - wall) * dt / 4
            water = water - (a - 1) * passed
            wall = wall + passed
        rows.append(np.interp(DEPTHS, x, water))
    return np.arange(1, len(rows) + 1) * dt, np.array(rows).T


@pytest.mark.parametrize(("a", "c", "h"), [(1.0, 2.0, 7.7), (1.03, 2.0, 11.3), (1.15, 0.5, 7.7), (1.1, 1.0, 60.0)])
def test_the_model_solves_its_equations(a, c, h):
    times, expected = stepped(3e-4, a, c, h)
    assert model.temperatures(DEPTHS, times, 3e-4, a, c, h) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("factor", [0.8, 1.06])
def test_the_fit_recovers_what_made_the_data(factor):
    times, made = stepped(3e-4, 1.08, 2.0, 11.3)
    noisy = (made + np.random.default_rng(1).normal(0, 0.005, made.shape))[:, ::5]
    noisy[2, 40:60] = math.nan
    fit = model.fit(DEPTHS, times[::5] / factor, noisy, 3e-4 * factor, 1.08)
    assert fit.factor == pytest.approx(factor, rel=0.003)
    assert (fit.c, fit.h) == pytest.approx((2.0, 11.3), rel=0.1)


def test_the_efficiency_of_a_perfect_and_of_a_stirred_tank():
    volumes = np.linspace(0, 2, 1000)
    assert efficiency(volumes, 1.0 * (volumes > 1.002)) == 1
    assert efficiency(volumes, 1 - np.exp(-volumes)) == pytest.approx(1 - 1 / math.e, abs=1e-5)
    assert math.isnan(efficiency(volumes[:400], volumes[:400]))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "run"
    return cli("demo", "tank-charging", "--out", folder), folder


def test_the_fit_uncovers_a_meter_that_reads_6_percent_low(demo):
    done, folder = demo
    results = written(folder)
    found = numbers(results["summary"])
    assert (found["flow_factor"], found["flow_factor_balance"]) == pytest.approx((1 / 0.94, 1 / 0.94), abs=0.01)
    assert (done.returncode, "reads that much low" in results["statement"], found["residual"] < 1.2) == (0, True, True)
    assert found["h"] == pytest.approx(150 * 3000 * 1.032 / 40e3, rel=0.2)  # the plant's own wall
    assert found["efficiency_corrected"] > found["efficiency"] + 0.03 == found["efficiency_metered"] + 0.03
    assert "Temperature against depth and time" in (folder / "report.html").read_text("utf-8")
    assert_translated(folder)


def test_the_stated_uncertainties_cover_the_plants_truth(demo):
    found = written(demo[1])["summary"]
    for key, truth in {
        "flow_factor": 1 / 0.94,
        "flow_factor_balance": 1 / 0.94,
        "h": 150 * 3000 * 1.032 / 40e3,
    }.items():
        assert abs(found[key]["value"] - truth) < found[key]["uncertainty"] < 0.3 * truth
    assert 0.001 < found["efficiency"]["uncertainty"] < 0.02


def test_the_correlation_takes_the_richardson_number_of_the_inlet(demo):
    """The true 6 l/min pass a 40 mm inlet at 0.0796 m/s, and water of 60 °C is 1.66 % lighter than that of 10 °C."""
    found = numbers(written(demo[1])["summary"])
    assert found["richardson_inlet"] == pytest.approx(9.81 * 0.0166 * 1.5 / 0.0796**2, rel=0.03)
    assert found["c_winberg"] > 0.05
    # A stirred 4.4 % of the tank spreads a front as conduction does in the time c: σ² = 2 Fo c.
    assert found["c"] == pytest.approx(0.044**2 / 2 / found["fourier"], rel=0.35)


def test_winbergs_coefficients_come_back_from_his_equation():
    flows = np.array([0.032, 0.066, 0.097, 0.129, 0.194, 0.26, 0.306])
    fourier = 2e-5 / flows
    richardson = 0.05 / flows**2
    exact = 2.92e-5 * fourier**-1.5 * np.exp(-0.11 * richardson)
    assert list(map(nominal, correlation(fourier, richardson, exact))) == pytest.approx([2.92e-5, 0.11])
    chance = np.random.default_rng(1)
    fits = [correlation(fourier, richardson, exact * np.exp(chance.normal(0, 0.2, 7)))[1] for _ in range(300)]
    assert 0.91 < np.mean([abs(nominal(b) - 0.11) <= spread(b, "k2") for b in fits]) < 0.99


def test_a_series_finds_the_flow_between_conduction_and_mixing(tmp_path):
    """In this squat tank, conduction spreads a slow charge's front, and the jet a fast one's."""
    squat = {'"300 l"': '"40 l"', '"1.5 m"': '"0.3 m"', '"40 kJ/K"': '"2 kJ/K"'}
    depths = {f"t{n}": f"{n * 37.5 - 18.75} mm" for n in range(1, 9)}
    plant = (
        "mixing_flow = '2 l/min'\nlosses = '0 W/K'\ndepths = {"
        + ", ".join(f"{k} = '{v}'" for k, v in depths.items())
        + "}"
    )
    job = copy_example("tank-charging", tmp_path, squat | {'mixing_flow = "6 l/min"': plant, '"10 s"': '"5 s"'}, squat)
    text = job.read_text("utf-8").replace('flow = "6 l/min"', 'flows = ["0.6 l/min", "2 l/min", "5 l/min", "9 l/min"]')
    job.write_text(text[: text.index("t1 =")] + "".join(f'{k} = "{v}"\n' for k, v in depths.items()), "utf-8")
    results = results_of_run(run := simulate(job))
    found = numbers(results.summary)
    assert (results.verdict, "end of the series" in str(results.statement)) == ("none", False)
    assert found["best_flow"] * 60e3 == pytest.approx(2 * 0.94, rel=0.03)  # as the meter reads it
    assert 0.6 < found["best_flow_model"] * 60e3 < 5
    assert found["best_flow_to"] * 60e3 < 8
    assert found["flow_factor"] == pytest.approx(1 / 0.94, abs=results.summary["flow_factor"].uncertainty)
    for point in results.points:  # each charge's own page has the efficiency that the overview has
        page = next(each for each in results.record if each.title == f"Charge at {point.name}")
        assert figures.stated(point.values["efficiency"]) in str(page.blocks[0].rows)
    logged = from_its_log(run, tmp_path)
    assert numbers(logged["summary"])["best_flow"] == pytest.approx(found["best_flow"], rel=0.01)


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ('flows = ["6 l/min", "9 l/min"]', "3 or more flows"),
        ('flows = ["6 l/min", "0.1 kg/s", "9 l/min"]', "10 % above"),
        ('flows = ["6 l/min", "9 kW", "12 l/min"]', "kW"),
        ("", "either one flow"),
    ],
)
def test_a_series_that_can_show_nothing_is_refused(tmp_path, flows, words):
    done = cli("plan", copy_example("tank-charging", tmp_path, job={'flow = "6 l/min"': flows}))
    assert (done.returncode, words in done.stderr) == (2, True)


def test_a_loggers_file_gives_the_same_fit(demo, tmp_path):
    cli("export", demo[1], "--out", tmp_path / "log.csv")
    job = (ROOT / "config/tank-charging/job.toml").read_text("utf-8").replace('rig = "rig.toml"', "")
    again = evaluated(tmp_path, job, tmp_path / "log.csv")
    live = numbers(written(demo[1])["summary"])
    keys = ("flow_factor", "efficiency")
    assert [again.summary[key].value for key in keys] == pytest.approx([live[key] for key in keys], abs=0.004)


@pytest.mark.parametrize(
    ("factor", "bound", "words"),
    [(1.05, 0.02, "4.8 % of the tank, or"), (1.05, 0.06, "more closely than 12 %"), (1.02, 0.02, "agrees")],
)
def test_a_flow_factor_is_only_unresolved_beyond_its_uncertainty(factor, bound, words):
    assert words in meter(bounded(factor, bound, "fit"), bounded(1.0, 0.005, "meter"))


def test_a_true_meter_is_not_accused_and_more_mixing_shows(tmp_path):
    calm, stirred = (
        results_of_run(simulate(copy_example("tank-charging", tmp_path / str(share), TRUE_METER | jet, FAST)))
        for share in (2, 20)
        for jet in [{'mixing_flow = "6 l/min"': f'mixing = "{share} %"'}]
    )
    assert calm.summary["flow_factor"].value == pytest.approx(1, abs=0.01)
    assert "agrees with the tank's volume" in str(calm.statement)
    assert "agrees with the tank's volume" in str(stirred.statement)
    # The meter is true, so the efficiency by its reading is the right one.
    found = numbers(stirred.summary)
    assert found["efficiency"] == pytest.approx(found["efficiency_corrected"], abs=0.003)
    assert found["efficiency"] < calm.summary["efficiency"].value - 0.03
    assert stirred.summary["c"].value > 3 * calm.summary["c"].value


@pytest.mark.usefixtures("usual_read_backs")
def test_a_lost_flow_reading_shuts_the_valve_and_the_tank_is_cooled_again(tmp_path):
    openings = Openings("charge_valve")
    job = copy_example("tank-charging", tmp_path, job=FAST)
    results = results_of_run(simulate(job, openings, after("is steady", 300, lose("q_charge", 60))))
    (opened, shut), (again, _) = openings
    assert shut - opened < 300 + 35
    assert (results.verdict, results.points[0].start) == ("none", pytest.approx(again, abs=1))
    assert results.points[0].values["start_temperature"].value == pytest.approx(10, abs=1)


def test_an_inlet_that_wanders_is_invalid(tmp_path):
    job = copy_example("tank-charging", tmp_path, {"t_in = { ": 't_in = { swing = "4 K", '}, FAST)
    results = results_of_run(simulate(job))
    assert (results.verdict, results.checks["inlet"].passed) == ("invalid", False)


def test_a_depth_in_the_wrong_unit_is_refused(tmp_path):
    done = cli("plan", copy_example("tank-charging", tmp_path, job={'"281 mm"': '"281 cm"'}))
    assert (done.returncode, "depth of t2 is more than the height" in done.stderr) == (2, True)


@pytest.mark.parametrize("offset", ["3 K", "-3 K"])
def test_a_time_out_names_the_sensor_that_differs_from_the_others(tmp_path, offset):
    job = {'flow = "6 l/min"': 'flow = "6 l/min"\ntimeout = "7 min"'}
    rig = {"t_in = { ": f't5 = {{ offset = "{offset}" }}\nt_in = {{ '}
    run = simulate(copy_example("tank-charging", tmp_path, rig, job))
    assert re.findall(r"\bt\d\b", " ".join(map(str, results_of_run(run).deviations))) == ["t5"]
