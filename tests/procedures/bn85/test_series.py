"""The laboratory regression and the optimal range, on states made from a known curve."""

import math
import re

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from scipy import stats

from procedures.bn85.regression import Regression
from tests.procedures.bn85.evaporators import DRY, of_table
from tests.support import sentences


def state(dt_max):
    """φ = 1000 − 10 · (Δtmax − 10)², which is 10 % down at 10 ± √10 K."""
    capacity = (1000 - 10 * (dt_max - 10) ** 2) * 4.2 * dt_max
    boiling = 289.15 - dt_max
    pressure = PropsSI("P", "T", boiling, "Q", 1, "R134a")
    gain = PropsSI("H", "T", boiling + 4, "P", pressure, "R134a") - PropsSI("H", "T", 308.15, "Q", 0, "R134a")
    readings = {"tzd": 16, "dtz": capacity / 2.4 / 4188, "tcw": 20 - dt_max, "qmc": capacity / gain}
    return DRY | readings | dict.fromkeys(("pcd", "pcw"), pressure / 1e6)


def series(folder, *rows):
    return of_table(folder, *rows, test="laboratory", main_method="B", confirming_method="A")


def test_the_optimal_range_of_a_known_curve(tmp_path):
    summary = series(tmp_path, *map(state, (6, 8, 10, 12, 14))).summary
    expected = {"optimum.dt_max": 10, "optimum.reduced_flux": 1000, "reduced_flux.a1": 200, "reduced_flux.a2": -10}
    expected |= {"optimum.low": 10 - math.sqrt(10), "optimum.high": 10 + math.sqrt(10), "reduced_flux.correlation": 1}
    assert {key: summary[key].value for key in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("states", "side"), [((6, 7, 8, 9), "above"), ((11, 12, 13, 14), "below")])
def test_a_maximum_outside_the_range_is_said_so(tmp_path, states, side):
    results = series(tmp_path, *map(state, states))
    assert "lies outside the measured range" in str(results.statement)
    assert f"measure states {side} it" in str(results.statement)
    assert "optimum.dt_max" not in results.summary


def test_an_end_of_the_range_is_not_extrapolated(tmp_path):
    results = series(tmp_path, *map(state, (6, 8, 10, 12)))
    assert math.isnan(results.summary["optimum.high"].value)
    assert re.search(r"from 6\.8\d ± 0\.(3[5-9]|4[0-4]) K to beyond 12\.0 K", str(results.statement))


def test_invalid_states_and_other_conditions_stay_out_of_the_regression(tmp_path):
    other = state(9) | {"qmz": 1.92, "qmc": state(9)["qmc"] * 0.8}
    wrong = state(11) | {"qmc": 0.1}
    results = series(tmp_path, *map(state, (6, 8, 10, 12, 14)), other, wrong)
    assert results.summary["optimum.reduced_flux"].value == pytest.approx(1000, rel=1e-4)
    assert any("State 6 is at other conditions" in text for text in sentences(results.warnings))


def test_the_statistics_are_scipys():
    x = np.arange(4.0, 12.0)
    y = 3 + 2 * x + np.random.default_rng(1).normal(size=8)
    # Student's t for 95 % and 6 degrees of freedom
    fit = Regression(x, y, 1)
    line = stats.linregress(x, y)
    t = 2.4469
    assert [*fit.coefficients, fit.correlation] == pytest.approx([line.intercept, line.slope, line.rvalue])
    assert fit.intervals == pytest.approx([t * line.intercept_stderr, t * line.stderr], rel=1e-4)
    assert fit.deviation == pytest.approx(line.stderr * math.sqrt(42))
    assert fit.band(np.array([7.5])) == pytest.approx([t * fit.deviation / math.sqrt(8)], rel=1e-4)
