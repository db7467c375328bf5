"""Tables of points. The expected figures are those printed in F:109, or worked apart from the code."""

import csv
import json
import math

import pytest
from CoolProp.CoolProp import PropsSI

from tests.support import cli

HEAD = "point,t11 [degC],t12 [degC],t21 [degC],t22 [degC],q1 [l/s],q2 [l/s],dp1 [kPa],dp2 [kPa]"
MEASURED = "example,99.2,62.8,59.4,80.6,2.72,4.63,16,27"
PROGRAM = "example,99.3,62.7,59.3,80.7,2.72,4.63,15.4,27,406.3"
# The same flows and power with a primary that is 0.29 or 0.5 K colder: a kA that is 4.6 or 8.3 % larger.
BOLD = PROGRAM.replace("99.3,62.7", "99.01,62.41")
TOO_BOLD = PROGRAM.replace("99.3,62.7", "98.8,62.2")
ACCURACY = '[accuracy]\nq1 = "1.5 %"\nq2 = "1.5 %"\n' + "".join(f't{n} = "0.1 K"\n' for n in (11, 12, 21, 22))
RADIATOR = 'programme = "radiator"\nnominal_power = "400 kW"\nq1_at = "mean"\nq2_at = "mean"\n'


@pytest.fixture
def evaluate(tmp_path):
    def run(measured=MEASURED, program=PROGRAM, parameters=RADIATOR, accuracy=ACCURACY):
        rating = 'rating = "rating.csv"\n' if program else ""
        (tmp_path / "job.toml").write_text(f'procedure = "f109"\n[parameters]\n{parameters}{rating}{accuracy}')
        (tmp_path / "points.csv").write_text(f"{HEAD}\n{measured}\n")
        (tmp_path / "rating.csv").write_text(f"{HEAD},power [kW]\n{program}\n")
        done = cli("evaluate", tmp_path / "job.toml", tmp_path / "points.csv", "--out", tmp_path / "out")
        return done, json.loads((tmp_path / "out/results.json").read_text()) if done.returncode != 2 else None

    return run


def test_the_worked_example_of_section_5(evaluate):
    done, results = evaluate()
    (point,) = results["points"]
    printed = {
        "power_primary": (403_500, None),
        "power_secondary": (402_100, None),
        "power": (402_800, 6300),
        "lmtd": (8.94, 0.25),
        "power_rated": (405_600, 11_600),
        "ka_rated": (45_400, None),
    }
    for key, (value, uncertainty) in printed.items():
        assert point["values"][key]["value"] == pytest.approx(value, rel=0.002)
        assert uncertainty is None or point["values"][key]["uncertainty"] == pytest.approx(uncertainty, rel=0.03)
    checks = point["checks"]
    extremes = [point["values"][key]["value"] for key in ("power_favourable", "power_rated_favourable")]
    assert extremes == pytest.approx([409_100, 381_800], rel=0.003)
    power = [checks["power"][key] for key in ("value", "limit", "uncertainty")]
    assert power == pytest.approx([402_800, 0.97 * 405_600, 6300 + 11_600], rel=0.005)
    assert (checks["dp1"]["limit"], checks["dp2"]["limit"]) == pytest.approx((16_170, 28_350))
    assert all(checks[name]["passed"] for name in ("power", "dp1", "dp2"))
    assert (results["verdict"], done.returncode) == ("incomplete", 3)
    assert any("Steadiness was not checked" in text for text in results["deviations"])


def test_the_density_is_taken_where_the_meter_sits(evaluate):
    def primary(place):
        _, results = evaluate(parameters=RADIATOR.replace('q1_at = "mean"', f'q1_at = "{place}"'))
        return results["points"][0]["values"]["power_primary"]["value"]

    outlet, inlet = (PropsSI("D", "T", 273.15 + t, "P", 0.6e6, "Water") for t in (62.8, 99.2))
    assert primary("outlet") / primary("inlet") == pytest.approx(outlet / inlet, rel=1e-4)


def test_a_meter_that_the_job_does_not_place_has_the_change_of_density_as_an_error(evaluate):
    _, results = evaluate(parameters=RADIATOR.replace('q1_at = "mean"\n', ""))
    assert sum("not stated in which pipe q1" in text for text in results["warnings"]) == 1
    power = results["points"][0]["values"]["power_primary"]
    outlet, inlet = (PropsSI("D", "T", 273.15 + t, "P", 0.6e6, "Water") for t in (62.8, 99.2))
    expected = math.hypot(0.015, 1 - inlet / outlet, 0.1 / 36.4, 0.1 / 36.4)
    assert power["uncertainty"] / power["value"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("program", "favourable", "plain"), [(PROGRAM, True, True), (BOLD, True, False), (TOO_BOLD, False, False)]
)
def test_a_pass_that_rests_on_the_uncertainty_can_be_seen(evaluate, program, favourable, plain):
    done, results = evaluate(program=program)
    checks = results["points"][0]["checks"]
    assert (checks["power"]["passed"], checks["power_plain"]["passed"]) == (favourable, plain)
    assert done.returncode == (3 if favourable else 1)


@pytest.mark.parametrize(("dp1", "passed"), [(16.16, True), (16.18, False)])
def test_pressure_drop_may_be_5_percent_over(evaluate, dp1, passed):
    _, results = evaluate(MEASURED.replace(",16,", f",{dp1},"))
    assert results["points"][0]["checks"]["dp1"]["passed"] is passed


@pytest.mark.parametrize(
    ("t12", "verdict", "power"),
    [(30.05, "incomplete", None), (29.85, "incomplete", None), (29.75, "invalid", None), (30.25, "incomplete", True)],
)
def test_a_pinched_point(evaluate, t12, verdict, power):
    _, results = evaluate(f"3,65,{t12},30,35,0.693,4.81,1,22", "3,65,30.184,30,35,0.693,4.81,1,22,100")
    assert (results["verdict"], results["points"][0]["checks"]["power"]["passed"]) == (verdict, power)


@pytest.mark.parametrize(("rated_t12", "power"), [(30.05, None), (30.0137, False)])
def test_a_failure_next_to_the_pinch_counts_only_if_the_sensors_cannot_explain_it(evaluate, rated_t12, power):
    # 100 kW at a true 30.05 °C, read 0.18 K high. The lowest LMTD is 29.77 / ln(29.8 / 0.03) = 4.31 K, against the
    # program's 4.68 or 3.90 K: 0.97 × 4.31 K × its kA is 89 or 107 kW, and P′ + u is 102.5 kW.
    _, results = evaluate("3,65,30.23,30,35,0.693,4.81,1,22", f"3,65,{rated_t12},30,35,0.693,4.81,1,22,100")
    check = results["points"][0]["checks"]["power"]
    assert (check["passed"], check["value"] < check["limit"]) == (power, True)


@pytest.mark.parametrize(("name", "t12", "passed"), [("1", 53, True), ("1", 53.02, False), ("Point 1", 53.02, False)])
def test_the_return_may_be_3_kelvin_over(evaluate, name, t12, passed):
    done, results = evaluate(f"{name},100,{t12},50,70,2.08,4.865,6,22", None)
    assert results["points"][0]["checks"]["return_difference"]["passed"] is passed
    assert done.returncode == (3 if passed else 1)


def test_points_4_to_6_have_no_return_limit(evaluate):
    _, results = evaluate("4,100,38,30,70,1.57,2.42,4,6", None)
    assert "return_difference" not in results["points"][0]["checks"]
    assert "Not measured: points 1, 2, 3, 5, 6" in results["statement"]


@pytest.mark.parametrize(("t12", "verdict"), [(22, "incomplete"), (22.02, "fail")])
def test_the_hot_water_return_may_be_22_degrees(evaluate, t12, verdict):
    job = 'programme = "hot-water"\nflats = 100\nq1_at = "outlet"\nq2_at = "inlet"\n'
    assert evaluate(f"1,65,{t12},10,55,1.153,1.10,18,16", None, job)[1]["verdict"] == verdict


@pytest.mark.parametrize(
    ("row", "check"),
    [
        ("1,100.51,52,50,70,2.02,4.865,6,22", "t11_set"),
        ("1,100,52,50,70,2.07,4.94,6,22", "q2_set"),
        ("1,100,52,50,70,1.9,4.865,6,22", "balance"),
        ("1,100,52,50,70,2.04,4.865,-6,22", "dp1_sign"),
        ("1,100,52,50,70,2.04,,6,22", "readings"),
        ("x,52,100,70,50,2.04,4.865,6,22", "balance"),
        ("x,60,52,50,70,12,4.865,6,22", "warm_end"),
        ("x,100,52,50,70,0,0,6,22", "balance"),
    ],
)
def test_an_unsound_measurement_is_invalid(evaluate, row, check):
    done, results = evaluate(row, None)
    assert (results["verdict"], done.returncode) == ("invalid", 3)
    assert results["points"][0]["checks"][check]["passed"] is False


def test_without_accuracies_no_uncertainty_is_claimed(evaluate):
    _, results = evaluate(program=BOLD, accuracy="")
    point = results["points"][0]
    assert point["values"]["power"]["uncertainty"] is None
    assert point["checks"]["power"]["passed"] is None  # it is met on the standard's rig, so it must not fail
    assert evaluate(program=TOO_BOLD, accuracy="")[1]["verdict"] == "fail"
    assert any("No accuracy is stated" in text for text in results["warnings"])


def test_a_point_whose_power_is_not_judged_is_not_called_met(evaluate):
    done, _ = evaluate("4,100,38,30,70,1.57,2.42,4,6", None)
    assert "all met" not in done.stdout and "for which the maker's figures are missing: unresolved" in done.stdout


def test_the_makers_sheet_gives_no_outlet_away(evaluate, tmp_path):
    evaluate(program=None)
    (row,) = csv.DictReader((tmp_path / "out/maker-sheet.csv").read_text().splitlines())
    assert row.pop("point") == "example"
    assert [float(cell) for cell in row.values()] == pytest.approx([2.642, 4.528, 81.0, 70.0, 99, 59], rel=1e-3)


def test_a_rating_for_other_flows_is_not_used(evaluate):
    _, results = evaluate(program="example,99.3,62.7,59.3,80.7,2.992,5.093,15.4,27,446.9")
    assert "power" not in results["points"][0]["checks"]
    assert "maker's figures are wanted" in results["statement"]


@pytest.mark.parametrize(
    ("program", "message"),
    [
        (f"{PROGRAM}\n{PROGRAM}", "line 3: point example is there twice"),
        (PROGRAM.replace("62.7", "58"), "line 2: these temperatures are impossible"),
        (PROGRAM.replace("15.4", ""), "line 2: dp1 is empty"),
        (PROGRAM.replace("406.3", "97.04"), "line 2: the power is 97.04 kW, but the row's own primary flow"),  # kcal/s
        (PROGRAM.replace("406.3", "380"), "line 2: the power is 380 kW, but"),
        (PROGRAM.replace("4.63", "16.67"), "line 2: the power is 406.3 kW, but the row's own secondary flow"),  # m³/h
    ],
)
def test_a_faulty_rating_is_refused(evaluate, program, message):
    done, _ = evaluate(program=program)
    assert done.returncode == 2
    assert f"rating.csv: {message}" in done.stderr


def test_the_model_follows_the_flows(evaluate):
    model = 'ka = "40 kW/K", q1 = "5.284 kg/s", q2 = "9.056 kg/s", dp1 = "60 kPa", dp2 = "100 kPa"'
    model = f'model = {{ {model}, ka_exponent = 0.5, dp_exponent = 2, wall_share = "20 %" }}\n'
    values = evaluate(program=None, parameters=RADIATOR + model)[1]["points"][0]["values"]
    # Both flows are half the model's.
    assert values["ka_rated"]["value"] == pytest.approx(40e3 / (0.2 + 0.8 * math.sqrt(2)), rel=1e-3)
    assert (values["dp1_rated"]["value"], values["dp2_rated"]["value"]) == pytest.approx((15e3, 25e3), rel=2e-3)


def plan(tmp_path, parameters):
    (tmp_path / "job.toml").write_text(f'procedure = "f109"\n[parameters]\n{parameters}{ACCURACY}')
    done = cli("plan", tmp_path / "job.toml", "--json")
    return json.loads(done.stdout) if done.returncode == 0 else done.stderr


def test_the_plan_has_the_standards_points_and_warns_of_point_3(tmp_path):
    planned = plan(tmp_path, RADIATOR)
    rows = [[p["values"][key]["value"] for key in ("t11", "t21", "t22", "power")] for p in planned["points"]]
    table = [
        (100, 50, 70, 1),
        (65, 40, 50, 0.5),
        (65, 30, 35, 0.25),
        (100, 30, 70, 1),
        (65, 30, 50, 0.5),
        (65, 25, 35, 0.25),
    ]
    assert rows == [pytest.approx([*t, share * 400e3], rel=2e-3) for *t, share in table]
    assert sum("point 3 the heat balance is uncertain by ± 4.1 %" in text for text in planned["warnings"]) == 1


@pytest.mark.parametrize(("flats", "litres"), [(1, 0.20), (50, 0.76), (55, 0.795), (130, 1.29), (250, 1.94)])
def test_annex_1(tmp_path, flats, litres):
    points = plan(tmp_path, f'programme = "hot-water"\nflats = {flats}\n')["points"]
    assert [p["values"]["q2"]["value"] * 1e3 for p in points] == pytest.approx([litres, litres / 2, litres / 4] * 2)
    assert [p["values"]["t11"]["value"] for p in points] == [65] * 3 + [85] * 3


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ('programme = "radiator"\n', "sized by nominal_power"),
        ('programme = "hot-water"\nnominal_power = "1 kW"\n', "sized by flats or by nominal_flow"),
        ('programme = "hot-water"\nflats = 300\n', "parameters.flats"),
    ],
)
def test_a_job_without_its_size_is_refused(tmp_path, parameters, message):
    assert message in plan(tmp_path, parameters)
