"""Tables of points. The standard has no worked example: expected figures are its formulas, worked apart."""

import json
import math

import pytest
from CoolProp.CoolProp import PropsSI

from rig.ground.errors import BadInput
from tests.languages import assert_translated
from tests.procedures.bn85.evaporators import (
    DRY,
    FLOODED,
    KEPT,
    PUMPED,
    SYMBOLS,
    of_table,
    without,
    write_job,
    write_table,
)
from tests.support import cli


def h(*state):
    return PropsSI("H", *state, "R134a")


def boils(megapascals):
    return PropsSI("T", "P", megapascals * 1e6, "Q", 1, "R134a") - 273.15


def value(results, key):
    return results.points[0].values[key].value


def test_the_worked_dry_example(tmp_path):
    done = cli("evaluate", write_job(tmp_path, DRY), write_table(tmp_path, [DRY]), "--out", tmp_path / "out")
    results = json.loads((tmp_path / "out/results.json").read_text())
    values = results["points"][0]["values"]
    expected = {"capacity_main": 50343, "capacity_confirming": 49959, "superheat": 5.414, "dt_mean": 7.092}
    expected |= {"dt_max": 10.414, "k": 1690, "reduced_flux": 1151}
    assert {key: values[key]["value"] for key in expected} == pytest.approx(expected, rel=0.002)
    errors = [values[f"capacity_{which}"]["uncertainty"] for which in ("main", "confirming")]
    assert errors == pytest.approx([1510, 1750], rel=0.02)
    assert (done.returncode, results["verdict"], values["k"]["uncertainty_kind"]) == (0, "pass", "maximum")
    missing = next(text for text in results["deviations"] if text.startswith("Not measured"))
    assert all(f"{role} (" in missing for role in ("tzw", "dpz", "pb"))
    assert "Steadiness was not checked" in (tmp_path / "out/report.html").read_text("utf-8")


VAPOUR = h("T", 280.15, "P", 310e3)
LIQUID = h("T", 308.15, "Q", 0)
WARMED = h("T", 295.15, "P", 310e3) - VAPOUR
CONDENSED = h("T", 338.15, "P", 1e6) - h("T", 309.15, "Q", 0)


@pytest.mark.parametrize(
    ("method", "more", "vapour_flow"),
    [
        ("B1", {"pel": 4300, "dtg": 15}, 4300 / WARMED),
        ("B2", {"qmk": 0.13, "tkd": 45, "dtk": 8, "dtg": 15}, 0.13 * 4179 * 8 / WARMED),
        ("B4", {"qmw": 2.5, "twd": 20, "dtw": 6, "ps": 1, "tps": 65, "tcs": 36}, 2.5 * 4182 * 6 / CONDENSED),
    ],
)
def test_each_way_to_the_vapour_flow(tmp_path, method, more, vapour_flow):
    results = of_table(tmp_path, DRY | more, confirming_method=method)
    assert value(results, "capacity_confirming") == pytest.approx(vapour_flow * (VAPOUR - LIQUID), rel=5e-4)


def test_a_pumped_evaporator_by_its_surplus(tmp_path):
    results = of_table(tmp_path, PUMPED | {"qmn": 0.5}, evaporator="pumped", main_method="B3", confirming_method="A")
    hpo = h("P", 310e3, "Q", 1)
    hco = h("P", 315e3, "Q", 0)
    hc = h("T", 273.15, "Q", 0)
    assert value(results, "recirculation") == pytest.approx(3)
    assert value(results, "capacity") == pytest.approx(0.25 * ((hpo - hco) + 3 * (hco - hc)))
    # The two meters' 2 % are a tenth of their difference.
    assert (results.verdict, results.points[0].checks["error_main"].passed) == ("invalid", False)


def test_two_sets_of_instruments_may_stand_for_the_confirmation(tmp_path):
    job = {"evaporator": "pumped", "confirming_method": None}
    results = of_table(tmp_path, PUMPED | {"qmz2": 2.448, "dtz2": 5.0}, **job)
    assert (results.verdict, results.points[0].checks["agreement"].value) == ("pass", pytest.approx(0.02))
    with pytest.raises(BadInput, match=r"qmz2.*§2\.3"):
        of_table(tmp_path, PUMPED, **job)


@pytest.mark.parametrize("off", [-0.2, -1e-6, 0.0, 1e-6])
def test_a_flooded_outlet_at_saturation_is_vapour(tmp_path, off):
    results = of_table(tmp_path, FLOODED | {"tcw": boils(0.31) + off}, evaporator="flooded")
    capacity = results.points[0].values["capacity_confirming"]
    to = boils(0.31)
    assert capacity.value == pytest.approx(0.334 * (h("P", 310e3, "Q", 1) - LIQUID), rel=1e-6)
    assert 0.03 < capacity.uncertainty / capacity.value < 0.04
    assert value(results, "dt_mean") == pytest.approx(5 / math.log((12 - to) / (7 - to)))
    assert (results.verdict, "reduced_flux" in results.points[0].values) == ("pass", False)


def test_without_pcp_the_mean_of_inlet_and_outlet_is_taken(tmp_path):
    results = of_table(tmp_path, without(FLOODED, "pcp") | {"pcd": 0.32, "pcw": 0.31}, evaporator="flooded")
    assert value(results, "to") == pytest.approx(boils(0.315))


@pytest.mark.parametrize(("more", "job"), [({"pb": 990}, {}), ({}, {"barometer": "990 hPa"})])
def test_gauge_pressures_get_the_barometer_and_its_error(tmp_path, more, job):
    readings = DRY | {"pcd": 0.226, "pcw": 0.211} | more
    results = of_table(tmp_path, readings, accuracy={"pb": "5 hPa"}, gauge=["pcd", "pcw"], **job)
    absolute = results.points[0].values["pcw_absolute"]
    assert (absolute.value, absolute.uncertainty) == pytest.approx((310e3, 3500))
    assert value(results, "superheat") == pytest.approx(5.414, abs=1e-3)


def test_a_readings_errors_add_in_squares_and_the_capacitys_in_a_line(tmp_path):
    results = of_table(tmp_path, DRY, accuracy={"qmz": "3 %"}, **{"instruments.qmz.reading_error": "4 %"})
    assert results.points[0].checks["error_main"].value == pytest.approx(0.05 + 0.01 + 0.01, rel=0.002)
    assert (results.checks["instrument.qmz"].passed, results.verdict) == (False, "pass")  # §3.7


@pytest.mark.parametrize(("test", "limits"), [("laboratory", (5, 8, 7)), ("installation", (10, 15, 12))])
@pytest.mark.parametrize(("margin", "within"), [(-0.1, True), (0.1, False)])
def test_the_three_limits(tmp_path, test, limits, margin, within):
    sound = "pass" if test == "installation" else "incomplete"  # a laboratory test needs more than one state
    main, confirming, apart = (limit + margin for limit in limits)
    for readings, accuracy in (
        (DRY, {"qmz": f"{main - 2:.2f} %"}),
        (DRY, {"qmc": f"{confirming - 1.51:.2f} %"}),
        (DRY | {"qmc": 0.3240 * (1 + apart / 100)}, None),
    ):
        assert of_table(tmp_path, readings, accuracy=accuracy, test=test).verdict == (sound if within else "invalid")


def test_the_mean_is_only_for_methods_of_like_accuracy(tmp_path):
    assert value(of_table(tmp_path, DRY, result="mean"), "capacity") == pytest.approx((50343 + 49959) / 2, rel=1e-4)
    unlike = of_table(tmp_path, DRY, accuracy={"qmc": "8 %"}, result="mean")
    assert value(unlike, "capacity") == pytest.approx(50343, rel=1e-4)


def test_an_unknown_accuracy_is_no_pass(tmp_path):
    assert of_table(tmp_path, DRY, accuracy={"qmc": ""}).verdict == "incomplete"


@pytest.mark.parametrize(
    ("guaranteed", "dt_max", "verdict"),
    [
        ("50 kW", "10.4 K", "pass"),
        ("51 kW", "10.4 K", "incomplete"),
        ("55 kW", "10.4 K", "fail"),
        ("49 kW", "10 K", "incomplete"),  # 50.3 kW, but at 10.41 K
        ("40 kW", "8 K", "incomplete"),
    ],
)
def test_the_guarantee(tmp_path, guaranteed, dt_max, verdict):
    results = of_table(tmp_path, DRY, guaranteed_capacity=guaranteed, dt_max=dt_max, **KEPT)
    assert results.verdict == verdict


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tcw": 1.5}, "there is no superheat"),
        ({"pcw": 310}, "R134a does not boil at 310 MPa absolute"),
        ({"pcw": -0.01}, "whether it is a gauge pressure"),
        ({"tcr": 135}, "check tcr"),
        ({"dtz": -5}, "its sign"),
        ({"dtz": 25}, "freezes"),
        ({"dtz": 11}, "not warmer than the refrigerant"),
        ({"qmc": ""}, "has no reading"),
    ],
)
def test_an_impossible_state_is_invalid_and_names_the_measurement(tmp_path, change, words):
    results = of_table(tmp_path, DRY | change, DRY)
    assert (results.verdict, words in str(results.statement)) == ("invalid", True)
    assert results.points[1].values["capacity"].value == pytest.approx(50343, rel=0.002)


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"evaporator": "pumped"}, r"B does not apply to a pumped.*§5\.1\.3"),
        ({"confirming_method": "B3"}, r"B3 does not apply to a dry.*§5\.1\.6"),
        ({"evaporator": "pumped", "confirming_method": "B4"}, r"§5\.1\.7"),
        ({"main_method": "B1"}, r"only confirm.*§2\.3"),
        ({"test": "laboratory", "evaporator": "pumped", "main_method": "B2", "confirming_method": "A"}, r"§2\.3"),
        ({"evaporator": "pumped", "main_method": "B1", "confirming_method": "B2"}, r"confirm each other.*§2\.3"),
        ({"confirming_method": "A"}, r"itself.*§2\.2"),
        ({"confirming_method": None}, r"two ways.*§2\.2"),
        ({"confirming_method": "B1"}, r"no 'pel'.*§5\.1\.4"),
        ({"gauge": "pcw"}, r"no 'pb'.*§5\.1\.1"),
        ({"refrigerant": "R134"}, "not a refrigerant.*did you mean"),
        ({"liquid": "ethylene glycol"}, "concentration"),
        ({"liquid_inlet": "-10 degC"}, "liquid_inlet.*freezes"),
    ],
)
def test_a_job_against_the_standard_is_refused(tmp_path, job, words):
    with pytest.raises(BadInput, match=words):
        of_table(tmp_path, DRY, **job)


def test_the_plan_names_the_worst_instrument_before_the_test(tmp_path):
    conditions = {
        "liquid_inlet": "12 degC",
        "liquid_flow": "2.4 kg/s",
        "dt_max": "10 K",
        "expected_capacity": "50.34 kW",
    }
    job = write_job(tmp_path, DRY, {"dtz": "0.25 K"}, test="laboratory", **conditions)
    plan = json.loads(cli("plan", job, "--json").stdout)
    check = plan["points"][0]["checks"]["error_main"]
    assert (check["passed"], check["value"]) == (False, pytest.approx(0.05 + 0.01 + 0.01, rel=0.005))
    assert [key for key, each in plan["checks"].items() if not each["passed"]] == ["error_main", "instrument.dtz"]
    assert plan["points"][0]["values"]["dt_max"]["uncertainty"] == pytest.approx(0.37, abs=0.01)
    assert "contributes most is dtz (71 %)" in cli("plan", job).stdout


def test_a_users_text_stays_text_in_the_report_of_an_invalid_state(tmp_path):
    job = write_job(tmp_path, DRY, tester="<i>A & B</i>", conclusions="<script>")
    done = cli("evaluate", job, write_table(tmp_path, [DRY | {"pcw": 310}]), "--out", tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert (done.returncode, "<script>" in page, "&lt;i&gt;A &amp; B" in page) == (3, False, True)
    assert "does not conform" in page
    assert_translated(tmp_path / "out", SYMBOLS)
