"""Data that a sound laboratory produces must not be turned away, and a refusal must give its reason."""

import json

import numpy as np
import pytest

from procedures.sequence.counters import step_of
from tests.procedures.test_sequence import RIG, Played, job_in
from tests.procedures.test_thin_evidence import evaluated, log

F109 = """
procedure = "f109"
[parameters]
programme = "hot-water"
nominal_flow = "1 l/s"
"""
SECONDS = np.arange(0, 3600, 5)
NOISE = np.random.default_rng(1).normal(size=SECONDS.size)


def first_point(flow, t11=65.0, seconds=SECONDS):
    """Returns a log of F:109's first hot-water point."""
    temperatures = {"t11 [degC]": t11, "t12 [degC]": 20.0, "t21 [degC]": 10.0, "t22 [degC]": 55.0}
    return log(seconds, {**temperatures, "q1 [kg/s]": 1.0, "q2 [kg/s]": flow, "dp1 [kPa]": 20.0, "dp2 [kPa]": 20.0})


@pytest.mark.parametrize(
    ("flow", "found"),
    [
        (1 + 0.005 * NOISE, ["1"]),
        (np.where(SECONDS % 900 == 0, 1.015, 1.0), ["1"]),
        (1.012 + 0.005 * NOISE, []),
        (np.where(SECONDS % 900 == 0, 1.04, 1.0), []),
        (1 + 0.05 * np.sin(SECONDS / 10), []),
    ],
    ids=["noise", "small blips", "mean is off", "large blips", "hunting"],
)
def test_f109_holds_the_mean_flow_to_its_tolerance(tmp_path, flow, found):
    assert [point["name"] for point in evaluated(tmp_path, F109, first_point(flow))["points"]] == found


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (first_point(1.02), "q2: mean within 1 %"),
        (first_point(1.0, t11=66.0), "t11: within 0.5 K"),
        (first_point(1.0, t11=65 + 0.3 * np.sin(SECONDS / 250)), "t11: drift at most 0.1 K"),
        (first_point(1.0, seconds=SECONDS[:300]), "steady for 25 min"),
    ],
    ids=["flow", "supply", "drift", "short"],
)
def test_a_point_that_a_log_lacks_gets_a_reason(tmp_path, data, reason):
    warnings = map(json.dumps, evaluated(tmp_path, F109, data)["warnings"])
    assert any("Point 1 was not found" in each and reason in each for each in warnings)


COOLER = """
procedure = "sequence"
[parameters]
steps = [{ measure = "5 min", name = "3 m3/h" }, { check = "power", at_least = "100 kW" }]
"""


@pytest.mark.parametrize(("power", "verdict"), [(110, "pass"), (90, "fail")])
@pytest.mark.parametrize("name", ["3 m³/h", "3  M3/h"])
def test_a_row_may_spell_its_point_in_another_way(tmp_path, name, power, verdict):
    data = f"point,power [kW]\n{name},{power}.0\n"
    assert evaluated(tmp_path, COOLER, data)["verdict"] == verdict


@pytest.mark.parametrize(("least", "verdict"), [("4 kWh", "pass"), ("6 kWh", "fail")])
def test_a_sequence_checks_what_a_counter_gained(tmp_path, least, verdict):
    meter = 'energy = { instrument = "plc", input = "holding:8:float32", unit = "kWh", accuracy = "1 %" }\n'
    rig = RIG.replace("[outputs]", meter + "[outputs]") + 'energy = { value = "900 kWh", drift_per_hour = "60 kWh" }\n'
    steps = f'{{ measure = "5 min", name = "a" }}, {{ check = "energy", at_least = "{least}" }}'
    results = Played(job_in(tmp_path, steps, rig=rig)).results
    assert results.points[0].values["energy"].value == pytest.approx(5000, rel=0.02)
    assert results.verdict == verdict


def test_a_counter_that_moves_in_whole_steps_is_as_uncertain_as_one_step():
    assert step_of(np.floor(np.arange(100) * 0.3) * 1000) == 1000
    assert step_of(np.floor(np.arange(100) * 7.3) * 10) == 10
    assert step_of(np.arange(100) * 0.1) == 0


def test_a_log_may_label_its_rows_with_their_point(tmp_path):
    heading, *rows = first_point(1.0).splitlines()
    data = "\n".join([f"{heading},point", *(f"{row},1" for row in rows)])
    assert [point["name"] for point in evaluated(tmp_path, F109, data)["points"]] == ["1"]


@pytest.mark.parametrize(
    ("expression", "limit", "column", "verdict"),
    [
        ("integral(a > '60 degC')", "10 s", None, "incomplete"),
        ("integral(a > '60 degC')", "10 s", 80, "fail"),
        ("integral(a > '60 degC')", "10 s", 5, "pass"),
        ("a > '60 degC'", "1 %", None, "incomplete"),
        ("abs(a - moving_mean(a, '1 min'))", "1 K", None, "incomplete"),
        ("abs(a - b)", "1 K", None, "pass"),
        ("abs(a - b)", "1 K", 0.2, "pass"),
        ("abs(a - b)", "1 K", 3, "incomplete"),
        ("abs(a - b)", "0.05 K", 0.01, "fail"),
    ],
)
def test_a_table_of_means_does_not_show_what_happened_within_a_point(tmp_path, expression, limit, column, verdict):
    unit = limit.split()[1]
    job = f"""
procedure = "sequence"
[parameters]
steps = [{{ measure = "5 min", name = "one" }}, {{ check = "x", at_most = "{limit}" }}]
derived.x = {{ expression = "{expression}", unit = "{unit}" }}
"""
    data = "point,a [degC],b [degC]\none,59.02,59.13\n"
    if column is not None:
        data = f"point,a [degC],b [degC],x [{unit}]\none,59.02,59.13,{column}\n"
    assert evaluated(tmp_path, job, data)["verdict"] == verdict


def exchanger_warnings(folder, parameters, flow, t12):
    job = f'procedure = "exchanger-performance"\n[parameters]\nq1_at = "outlet"\n{parameters}\n[accuracy]\nq1 = "1 %"\n'
    job += "".join(f'{role} = "0.1 K"\n' for role in ("t11", "t12", "t21", "t22"))
    columns = {"t11 [degC]": 53.0, "t12 [degC]": t12, "t21 [degC]": 8.0, "t22 [degC]": 61 - t12, "q1 [m3/h]": flow}
    return json.dumps(evaluated(folder, job, log(2 * SECONDS, columns))["warnings"])


@pytest.mark.parametrize(("earlier", "is_told"), [(21.0, True), (18.0, False)])
def test_an_earlier_stretch_with_another_ua_is_told(tmp_path, earlier, is_told):
    t12 = np.where(SECONDS < 1800, earlier, 18.0)
    assert ("UA was" in exchanger_warnings(tmp_path, 'flows = ["1 m3/h"]', 1.0, t12)) == is_told


@pytest.mark.parametrize(("noise", "is_told"), [(0.02, True), (0.001, False)])
def test_a_flow_that_gives_no_point_is_told(tmp_path, noise, is_told):
    flow = np.where(SECONDS < 1800, 0.5, 1 + noise * NOISE)
    assert ("gives no point" in exchanger_warnings(tmp_path, "", flow, 18.0)) == is_told


FIELD_TIMES = np.arange(0, 4 * 86400, 600)
SWINGING = 35 + 5 * np.sin(FIELD_TIMES / 5000)


def stuck_from(day, value, others=SWINGING):
    return np.where(day * 86400 > FIELD_TIMES, others, value)


@pytest.mark.parametrize(
    ("readings", "least", "most", "is_told"),
    [
        (stuck_from(2, 55.12), 0.5, 1.0, True),
        (stuck_from(3, 35.12, SWINGING + 20), 0.0, 0.25, True),
        (np.where(FIELD_TIMES // 86400 % 2, 55.12, SWINGING), 0.5, 1.0, True),
        (stuck_from(3.75, 55.12), 0.9375, 0.9375, False),
        (stuck_from(2, 55.0, SWINGING.round()), 0.5, 0.5, False),
    ],
    ids=["outside the band", "inside the band", "twice", "a few hours", "a coarse sensor"],
)
def test_a_temperature_that_stands_still_for_long_may_have_been_anywhere(tmp_path, readings, least, most, is_told):
    results = evaluated(tmp_path, 'procedure = "field-analysis"', log(FIELD_TIMES, {"t [degC]": readings.round(2)}))
    assert results["summary"]["t.legionella_share_least"]["value"] == pytest.approx(least, abs=0.01)
    assert results["summary"]["t.legionella_share_most"]["value"] == pytest.approx(most, abs=0.01)
    assert ("may be stuck" in json.dumps(results["warnings"])) == is_told


def test_a_figure_that_a_table_cannot_give_is_not_blamed_on_the_accuracies(tmp_path):
    job = """
procedure = "sequence"
accuracy.p = "1 %"
[parameters]
steps = [{ measure = "5 min", name = "one" }, { check = "x", at_least = "4 kWh" }]
derived.x = { expression = "integral(max(p, '0 W'))", unit = "kWh" }
"""
    results = evaluated(tmp_path, job, "point,p [kW]\none,60.02\n")
    assert results["verdict"] == "incomplete"
    assert "no stated accuracy" not in json.dumps(results["warnings"])
