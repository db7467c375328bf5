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
