"""Against the table and the statements of Byggforskningsrådet R68:1987, and against the simulated plants."""

import itertools
import json
from dataclasses import replace

import pytest
from pytest import approx

from benchmarks.specimens import substation as known
from procedures.substation.diagnosis import diagnose
from procedures.substation.model import Model, ReferenceCase
from rig.ground.errors import BadInput
from rig.method import check_procedure, verdicts_against_truth
from rig.method.contract.trial import Trial
from tests.languages import assert_translated
from tests.procedures.studies.studies import column, evaluated, stored
from tests.support import ROOT, cli, copy_example, results_of_run, sentences, simulate

PARALLEL = Model("parallel", ReferenceCase())
TWO_STAGE = Model("two-stage", ReferenceCase())
JOB = 'procedure = "substation"\n[parameters]\nlayout = "parallel"\n'
FULL_LOAD = JOB + "radiator_loads = [1]\nhot_water_loads = [1]\n"
ACCURACY = "[accuracy]\n" + "".join(f't{n}1 = "0.1 K"\nt{n}2 = "0.1 K"\nq{n} = "0.5 %"\n' for n in "123")
HEADINGS = "point," + ",".join(f"t{n}1 [degC],t{n}2 [degC],q{n} [kg/s]" for n in "123") + "\n"
CURVE = 'supply_curve = [{radiator_load = 0.3, supply = "75 degC"}, {radiator_load = 1, supply = "120 degC"}]\n'
REFERENCE = "a,120,46.11,1.938,59.86,80.19,3.521,5,50,1.591\n"


def test_the_reference_case():
    parallel = PARALLEL.at(120, 1, 1)
    two_stage = TWO_STAGE.at(120, 1, 1)
    assert (parallel.return_temperature, two_stage.return_temperature) == approx((46.11, 28.75), abs=0.01)
    assert (parallel.radiator_flow, parallel.hot_water_flow) == approx((1.308, 0.630), abs=0.001)
    assert (two_stage.radiator_flow, two_stage.hot_water_flow) == approx((1.308, 0.261), abs=0.001)
    assert two_stage.preheated == approx(36.28, abs=0.01)
    assert [PARALLEL.at(120, *loads).return_temperature for loads in ((1, 0), (0, 1))] == approx([65.27, 6.3], abs=0.01)


def test_the_split_and_the_temperatures_between_the_stages():
    """R68 §5."""
    state = TWO_STAGE.at(120, 1, 1)
    assert 300 * state.pre_heater_share == approx(208.55, abs=0.05)
    assert (state.radiator_return, state.heater_return, state.mixed) == approx((65.27, 36.37, 60.47), abs=0.01)


def test_how_the_load_moves_between_the_stages():
    """R68 §7, observations 2, 4 and 5, and §8, observation 2."""
    full, part, light = (TWO_STAGE.at(120, *loads) for loads in ((1, 1), (0.4, 1), (0.4, 0.4)))
    approaches = [state.heater_return - state.preheated for state in (full, part, light)]
    assert approaches[0] < approaches[1] > 3 * approaches[2] > 0
    assert part.pre_heater_share < light.pre_heater_share
    shares = [TWO_STAGE.at(supply, 1, 1).pre_heater_share for supply in (120, 105, 90)]
    assert shares[0] < shares[1] < shares[2] == 1
    fouled = Model("two-stage", ReferenceCase(flow_exponent=0))
    assert fouled.at(120, 1, 0.3).return_temperature == approx(TWO_STAGE.at(120, 1, 0.3).return_temperature)


def along_the_curve(folder, layout, hot_water):
    job = (ROOT / f"config/substation-{layout}/curve.toml").read_text("utf-8").replace('rig = "rig.toml"', "")
    (folder / "job.toml").write_text(job.replace("[0.1, 1]", f"[{hot_water}]"), "utf-8")
    return json.loads(cli("plan", folder / "job.toml", "--json").stdout)


@pytest.mark.parametrize(("hot_water", "peaks_at"), [(0.1, [1, 1]), (1, [1, 0.35]), (2, [0.35, 0.35])])
def test_the_flow_peaks_at_the_knee_once_the_hot_water_load_is_large(tmp_path, hot_water, peaks_at):
    """R68 §10, observation 1, and §11: in between, only the two-stage layout peaks there."""
    plans = [along_the_curve(tmp_path, layout, hot_water) for layout in ("parallel", "two-stage")]
    assert [plan["summary"]["peak_radiator_load"]["value"] for plan in plans] == peaks_at
    assert column(plans[0], "supply") == approx([75, 75, 75 + 45 * 0.25 / 0.65, 120], abs=0.05)


def test_at_a_mean_hot_water_load_the_layouts_differ_by_0_to_3_kelvin():
    """R68 §11, at the two ends of the curve. Its knee is only given in a figure."""
    assert (gap(75, 0, 0.1), gap(120, 1, 0.1)) == approx((0, 3), abs=0.3)


def test_a_sweep_along_the_curve_finds_the_peak_and_the_split(tmp_path):
    job = (ROOT / "config/substation-two-stage/curve.toml").read_text("utf-8")
    file = copy_example("substation-two-stage", tmp_path)
    file.write_text(job.replace("[0.1, 1]", "[1]") + "measure_until_precise = true", "utf-8")
    results = results_of_run(simulate(file))
    assert (results.verdict, "largest at the curve's knee" in str(results.statement)) == ("pass", True)
    assert results.summary["peak_flow"].value == approx(TWO_STAGE.at(75, 0.35, 1).primary_flow, rel=0.02)
    for point in results.points:
        assert point.values["pre_heater_share"].value == approx(point.values["model_pre_heater_share"].value, abs=0.01)
        assert point.end - point.start < 600


def gap(*case):
    return PARALLEL.at(*case).return_temperature - TWO_STAGE.at(*case).return_temperature


def test_two_stage_is_lower_unless_a_load_is_absent():
    assert gap(110, 0.7, 0) == approx(0, abs=1e-9)
    # Not exactly: the pre-heater's kA is stated at a flow that includes the radiators'.
    assert gap(120, 0, 1) == approx(0, abs=0.05)
    assert all(gap(*case) > 0 for case in itertools.product((100, 120), (0.3, 0.6, 1), (0.1, 0.5, 1)))


def test_a_lower_supply_raises_the_return_and_narrows_the_gap():
    for model in (PARALLEL, TWO_STAGE):
        assert model.at(100, 1, 1).return_temperature > model.at(120, 1, 1).return_temperature
    assert gap(100, 1, 1) < gap(120, 1, 1)


def test_below_half_the_hot_water_load_it_is_overheated_and_takes_no_more_flow():
    for load in (0.1, 0.25, 0.4):
        state = TWO_STAGE.at(120, 1, load)
        assert (state.preheated > 50, state.primary_flow) == (True, approx(1.308, abs=0.001))
    assert TWO_STAGE.at(120, 1, 0.6).preheated < 50


@pytest.mark.parametrize("radiators", [0.4, 1])
def test_the_slope_at_no_hot_water(radiators):
    back, nudged = (PARALLEL.at(120, radiators, load).return_temperature for load in (0, 1e-5))
    assert (back - nudged) / 1e-5 == approx((back - 5) / (120 - 5) * (120 - back) / radiators, rel=1e-3)


@pytest.mark.parametrize("model", [PARALLEL, TWO_STAGE])
@pytest.mark.parametrize("loads", [(1, 1), (0.1, 1), (0, 0.5)])
def test_below_the_lowest_supply_the_load_cannot_be_met(model, loads):
    lowest = model.lowest_supply(model.radiators(loads[0]), model.hot_water(loads[1]))
    assert [model.at(lowest + step, *loads).met for step in (-20, -0.01, 0.01)] == [False, False, True]


@pytest.mark.parametrize(("layout", "published"), [("parallel", 46.11), ("two-stage", 28.75)])
def test_the_demo_measures_within_half_a_kelvin_of_the_model(tmp_path, layout, published):
    done = cli("demo", f"substation-{layout}", "--out", tmp_path / "run")
    results = stored(tmp_path / "run")
    plan = json.loads(cli("plan", ROOT / f"config/substation-{layout}/job.toml", "--json").stdout)
    assert (done.returncode, results["verdict"], len(results["points"])) == (0, "pass", 16)
    for key, close in (("supply", 0.2), ("radiator_load", 0.01), ("hot_water_load", 0.01)):
        assert len(set(column(plan, key))) > 1
        assert column(results, key) == approx(column(plan, key), abs=close)
    # Both at the set values, and at what was measured.
    assert column(results, "return_temperature") == approx(column(plan, "return_temperature"), abs=0.5)
    assert column(results, "return_temperature") == approx(column(results, "model_return_temperature"), abs=0.5)
    assert column(results, "primary_flow") == approx(column(plan, "primary_flow"), rel=0.02)
    [full] = [point["values"] for point in results["points"] if point["name"] == "120/1/1"]
    assert full["return_temperature"]["value"] == approx(published, abs=0.2)
    if layout == "two-stage":  # R68 §5
        split = [full[key]["value"] for key in ("pre_heater_power", "after_heater_power")]
        assert (split, full["t_preheated"]["value"]) == (approx([208550, 91450], abs=3000), approx(36.28, abs=0.3))
    assert_translated(tmp_path / "run")
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert all(f"{title}, supply 120 °C" in page for title in ("Return temperature", "Primary flow"))


@pytest.mark.usefixtures("usual_read_backs")
def test_a_fouled_substation_fails_both_live_and_from_its_export(tmp_path):
    fouled = {'model = "substation"': 'model = "substation"\nradiator_ka = "14 kW/K"'}
    short = {'"100 degC"]': '"70 degC"]', "[0.4, 1]": "[1]", "[0, 0.25, 0.6, 1]": "[1]"}
    job = copy_example("substation-parallel", tmp_path, fouled, short)
    live = results_of_run(run := simulate(job))
    cli("export", run.folder, "--out", tmp_path / "log.csv")
    again = evaluated(tmp_path / "again", job.read_text() + ACCURACY, tmp_path / "log.csv")
    for results in (live, again):
        assert (results.verdict, [point.name for point in results.points]) == ("fail", ["120/1/1"])
        assert results.points[0].values["return_deviation"].value > 1
        assert "70/1/1 cannot be met" in sentences(results.deviations)[0]


@pytest.mark.parametrize(
    ("change", "verdict", "words"),
    [
        (("a", "a"), "pass", "deviation from the model is -0.01 ± 0.23 K"),
        (("46.11", "47.00"), "fail", "Beyond the tolerance"),
        (("1.938", "2.2"), "invalid", "heat balance does not close"),
        (("46.11", ""), "incomplete", "Not compared: a"),
    ],
)
def test_a_table_of_points(tmp_path, change, verdict, words):
    results = evaluated(tmp_path, FULL_LOAD + 'tolerance = "0.5 K"\n' + ACCURACY, HEADINGS + REFERENCE.replace(*change))
    assert (results.verdict, words in str(results.statement)) == (verdict, True), results.statement


@pytest.mark.parametrize(
    ("change", "sensors", "meters", "verdict"),
    [
        (("1.938", "3.876"), None, None, "invalid"),
        (("a", "a"), None, None, "incomplete"),
        (("1.938", "2.2"), "0.1 K", "15 %", "incomplete"),  # within what these meters allow, and beyond the ceiling
        (("46.11", "46.3"), "1 K", "0.5 %", "incomplete"),
        (("46.11", "48.5"), "1 K", "0.5 %", "incomplete"),  # five sensors of 1 K can do this to a sound one
        (("46.11", "50"), "1 K", "0.5 %", "fail"),
    ],
)
def test_poor_or_unknown_instruments_earn_no_pass(tmp_path, change, sensors, meters, verdict):
    accuracy = ACCURACY.replace("0.1 K", sensors).replace("0.5 %", meters) if sensors else ""
    results = evaluated(tmp_path, FULL_LOAD + 'tolerance = "0.5 K"\n' + accuracy, HEADINGS + REFERENCE.replace(*change))
    assert results.verdict == verdict


@pytest.mark.parametrize(("meters", "verdict"), [("0.5 %", "invalid"), ("1.5 %", "invalid"), ("4 %", "incomplete")])
def test_meters_worse_than_the_standard_rigs_excuse_no_more_imbalance(tmp_path, meters, verdict):
    job = FULL_LOAD + 'tolerance = "2 K"\n' + ACCURACY.replace("0.5 %", meters)
    assert evaluated(tmp_path, job, HEADINGS + REFERENCE.replace("1.938", "2.08")).verdict == verdict


@pytest.mark.parametrize(("column", "reading"), [("t_preheated", 36.28), ("t_mixed", 60.47)])
def test_either_side_of_the_pre_heater_gives_the_split(tmp_path, column, reading):
    table = HEADINGS.replace("\n", f",{column} [degC]\n") + f"a,120,28.75,1.569,59.86,80.19,3.521,5,50,1.591,{reading}"
    (point,) = evaluated(tmp_path, JOB.replace("parallel", "two-stage"), table).points
    assert point.values["pre_heater_power"].value == approx(208550, rel=0.005)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda row: {"q3": row["q3"] * 1.2}, "point to the flow meter q3"),
        (lambda row: {"q1": row["q1"] * 1.2}, "point to the flow meter q1"),
        (lambda row: {"t22": row["t22"] + 2}, "point to the sensors t21 and t22."),
        (lambda row: {"t21": row["t22"], "t22": row["t21"]}, "t21 and t22 may be swapped"),
    ],
)
def test_the_balances_point_to_the_faulty_instrument(tmp_path, fault, words):
    lines = []
    for radiators, tap in ((0.4, 0.3), (1, 0.3), (0.4, 1), (1, 1)):
        state = PARALLEL.at(120, radiators, tap)
        load = PARALLEL.radiators(radiators)
        row = {"t11": 120, "t12": state.return_temperature, "q1": state.primary_flow, "t21": load.cold}
        row |= {"t22": load.warm, "q2": 3.521, "t31": 5, "t32": 50, "q3": 1.591 * tap}
        lines.append(",".join(map(str, [f"p{len(lines)}", *(row | fault(row)).values()])))
    assert words in diagnose(evaluated(tmp_path, JOB + ACCURACY, HEADINGS + "\n".join(lines)).points)


def test_a_substation_a_tenth_of_the_size_has_the_same_return(tmp_path):
    sizes = {"radiator_power": "30 kW", "hot_water_power": "30 kW", "radiator_ka": "1.74 kW/K"}
    sizes["water_heater_ka"] = "1.74 kW/K"
    job = FULL_LOAD + "[parameters.reference]\n" + "".join(f'{key} = "{size}"\n' for key, size in sizes.items())
    results = evaluated(tmp_path, job, HEADINGS + "a,120,46.11,0.1938,59.86,80.19,0.3521,5,50,0.1591\n")
    assert (results.verdict, results.points[0].values["return_deviation"].value) == ("none", approx(0, abs=0.05))
    assert results.points[0].values["radiator_load"].value == approx(1, abs=0.002)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('reference.radiator_power = "30 kW"', "give radiator_ka too"),
        ('reference.hot_water_power = "30 kW"', "give water_heater_ka too"),
        ('reference.pre_heater_ka = "3 kW/K"', "give water_heater_ka too"),
        ('reference.radiator_ka = "1 kW/K"', "cannot carry the reference load"),
        ('supply_curve = [{radiator_load = 1, supply = "120 degC"}]', "two or more points"),
        (CURVE + 'supplies = ["100 degC"]', "either supplies or a supply_curve"),
        (CURVE + "radiator_loads = [1.2]", "ends at a radiator load of 1;"),
        ("radiator_loads = [50]", 'like 0.5 or "50 %"'),
        ("radiator_loads = [0]\nhot_water_loads = [0]", "nothing to measure"),
    ],
)
def test_a_job_that_makes_no_sense_is_refused(tmp_path, more, words):
    with pytest.raises(BadInput, match=words):
        evaluated(tmp_path, JOB + more, HEADINGS + REFERENCE)


def test_the_contract():
    sound, _, _, _, small, _, _, one_row, *_ = known.specimens()
    check_procedure([sound, replace(small, hold=0), one_row], draws=2, slower=(10,))


def test_one_row_of_six_and_tap_water_at_30_degrees_are_incomplete():
    counts = verdicts_against_truth(known.specimens()[-3:], draws=1)
    assert [dict(each) for each in counts.values()] == [{"incomplete": 1}] * 3


def test_a_meter_that_the_job_does_not_place_widens_the_uncertainty(tmp_path):
    """The water is 5 % lighter in the supply than in the return."""
    table = HEADINGS.replace("q1 [kg/s]", "q1 [l/s]") + REFERENCE.replace("1.938", "2.055")
    guessed, placed = (
        evaluated(tmp_path, FULL_LOAD + place + ACCURACY, table).points[0].values["primary_flow"]
        for place in ("", 'q1_at = "inlet"\n')
    )
    assert (placed.value, placed.uncertainty) == approx((1.938, 0.0097), abs=0.001)
    assert guessed.value == approx(1.938, abs=0.001) and guessed.uncertainty > 0.09


@pytest.mark.parametrize(("error", "verdict"), [(1.005, "pass"), (1.04, "incomplete")])
def test_the_heat_balances_show_in_which_pipe_an_unplaced_meter_sits(error, verdict):
    """It sits in the supply. If it also reads 4 % high, neither pipe explains the balances."""
    specimen = known.specimens()[2]
    points = {name: row | {"q1": row["q1"] * error} for name, row in specimen.points.items()}
    trial = Trial.of(replace(specimen, points=points), {"q2": -1, "q3": -1})
    results = trial.results(trial.cheapest)
    assert results.verdict == verdict
    if verdict == "pass":
        assert results.points[-1].values["primary_flow"].value == approx(1.938 * error, rel=0.005)
        assert any("q1 is taken to be measured in the supply" in text for text in sentences(results.warnings))


@pytest.mark.parametrize(
    ("q3", "verdict"), [("0", "pass"), ("0.002", "pass"), ("", "incomplete"), ("0.4", "incomplete")]
)
def test_a_closed_tap_needs_no_temperatures(tmp_path, q3, verdict):
    job = JOB + 'radiator_loads = [1]\nhot_water_loads = [0]\ntolerance = "0.5 K"\n' + ACCURACY
    assert evaluated(tmp_path, job, HEADINGS + f"a,120,65.27,1.302,59.86,80.19,3.521,,,{q3}\n").verdict == verdict


def test_a_balance_is_diagnosed_without_the_temperatures_of_a_closed_tap(tmp_path):
    results = evaluated(
        tmp_path, JOB + ACCURACY, HEADINGS + "a,120,65.27,1.6,59.86,80.19,3.521,,,0\n" + "b" + REFERENCE
    )
    assert results.verdict == "invalid"
    assert diagnose(results.points)


def test_an_open_tap_needs_its_temperatures(tmp_path):
    table = HEADINGS + REFERENCE.replace(",5,50,", ",,,")
    assert evaluated(tmp_path, FULL_LOAD + 'tolerance = "0.5 K"\n' + ACCURACY, table).verdict == "incomplete"
