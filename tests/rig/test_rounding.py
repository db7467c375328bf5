"""Tables and logs whose readings are rounded more coarsely than their sensors' accuracy."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from benchmarks import known_exchangers as known
from procedures.exchanger_performance.comparison import compare
from rig.evaluation.comparing.stored import read_all
from rig.method import Comparison
from tests.procedures.studies.studies import evaluated

HEADINGS = "point,t11 [degC],t12 [degC],t21 [degC],t22 [degC],q1 [kg/s]\n"
STEADY = 'procedure = "steady-state"\n[parameters]\nwindow = "10 min"\nspan = {t = "3 K"}\n[accuracy]\nt = "0.05 K"\n'
PAIR = """procedure = "pt100-pairs"
[parameters]
pairs = [["flow", "return"]]
temperature_range = ["10 degC", "120 degC"]
difference_range = ["3 K", "100 K"]
[accuracy]
reference = "0.01 K"
flow = "0.001 ohm"
return = "0.001 ohm"
"""


def exchanger_job(accuracy):
    sensors = "".join(f't{n} = "{accuracy}"\n' for n in (11, 12, 21, 22))
    return f'procedure = "exchanger-performance"\n[accuracy]\nq1 = "0.2 %"\n{sensors}'


def exchanger_row(t11, t21, decimals):
    """A counterflow exchanger of 4000 W/K, with 0.29 kg/s on both sides."""
    ntu = 4000 / (0.29 * 4180)
    change = ntu / (1 + ntu) * (t11 - t21)
    return f"{t11}," + "".join(f"{t:.{decimals}f}," for t in (t11, t11 - change, t21, t21 + change)) + "0.2900\n"


def log_of(values, decimals):
    start = datetime.fromisoformat("2026-01-05")
    rows = [f"{start + timedelta(seconds=10 * i)},{value:.{decimals}f}\n" for i, value in enumerate(values)]
    return "time,t [degC]\n" + "".join(rows)


def is_warned(results):
    return any("come in steps" in str(each) for each in results.warnings)


@pytest.mark.parametrize(("decimals", "widest"), [(0, 400), (1, 45), (3, 15)])
def test_the_uncertainty_of_a_table_covers_its_rounding(tmp_path, decimals, widest):
    inlets = np.random.default_rng(1).uniform((51, 7), (55, 9), (40, 2))
    table = HEADINGS + "".join(exchanger_row(*each, decimals) for each in inlets)
    results = evaluated(tmp_path, exchanger_job("0.02 K"), table)
    found = [point.values["ua"] for point in results.points]
    assert np.mean([abs(ua.value - 4000) < ua.expanded for ua in found]) >= 0.9
    assert max(ua.expanded for ua in found) < widest
    assert is_warned(results) == (decimals < 2)


@pytest.mark.parametrize("row", ["54.00,18.00,8.00,44.00", "55,20,10,45", "54,18.432,8,43.568"])
def test_written_zeros_and_set_values_are_no_rounding(tmp_path, row):
    results = evaluated(tmp_path, exchanger_job("0.02 K"), f"{HEADINGS}p,{row},0.2900\n")
    assert results.points[0].values["t11"].uncertainty == approx(0.02)
    assert not is_warned(results)


@pytest.mark.parametrize(
    ("unit", "cells", "half_step"),
    [("degC", "54,4;18,3;7,6;43,7", 0.05), ("degF", "131;66;46;111", 5 / 18), ("K", "3,27E+02;291;281;317", 0.5)],
)
def test_the_step_is_in_the_unit_of_the_table(tmp_path, unit, cells, half_step):
    table = HEADINGS.replace("degC", unit).replace(",", ";") + f"p;{cells};0,2900\n"
    results = evaluated(tmp_path, exchanger_job("0.02 K"), table)
    assert results.points[0].values["t11"].uncertainty == approx(np.hypot(0.02, half_step))


@pytest.mark.parametrize(
    ("accuracy", "decimals", "drift"), [("0.02 K", 0, None), ("0.02 K", 0, 0.1), ("0.1 K", 1, 0.1)]
)
def test_rounding_is_no_change_of_an_exchanger(tmp_path, accuracy, decimals, drift):
    for name, inlets in (("a", (54.04, 7.46)), ("b", (54.26, 7.64))):
        evaluated(tmp_path / name, exchanger_job(accuracy), HEADINGS + exchanger_row(*inlets, decimals))
    point = compare(Comparison(read_all([tmp_path / "a", tmp_path / "b"]), drift)).points[0]
    assert abs(point.values["ua_change"].value) > 15
    assert point.checks["ua_changed"].passed is False


@pytest.mark.parametrize(("decimals", "verdict"), [(1, "invalid"), (4, "fail")])
def test_rounded_ohms_do_not_hide_a_bad_pair(tmp_path, decimals, verdict):
    """The warmer sensor reads 0.065 ohm above the other at 10 °C. That is 0.17 K, where 0.105 K is allowed."""
    rows = [("10.000", 103.935, 103.870), ("50.000", 119.430, 119.365), ("120.000", 146.135, 146.070)]
    table = "".join(f"{t},{t},{warm:.{decimals}f},{cold:.{decimals}f}\n" for t, warm, cold in rows)
    results = evaluated(tmp_path, PAIR, "point,reference [degC],flow [ohm],return [ohm]\n" + table)
    assert results.verdict == verdict


@pytest.mark.parametrize(("noise", "decimals", "is_rounded"), [(0.02, 0, True), (0.02, 2, False), (0.0, 1, False)])
def test_the_uncertainty_of_a_log_covers_the_loggers_steps(tmp_path, noise, decimals, is_rounded):
    warming = np.concatenate([np.arange(20, 54, 0.5), np.full(400, 54.6)])
    values = warming + np.random.default_rng(1).normal(0, noise, warming.size)
    results = evaluated(tmp_path, STEADY, log_of(values, decimals))
    mean = results.points[0].values["t"]
    assert abs(mean.value - 54.6) < mean.expanded < (0.7 if is_rounded else 0.15)
    assert is_warned(results) == is_rounded


def test_the_bounds_of_a_share_cover_the_loggers_steps(tmp_path):
    """The water is in the band, up to 45 °C, for a fifth of the time. After that it is logged as 45 °C."""
    job = 'procedure = "field-analysis"\n[accuracy]\nt = "0.05 K"\n'
    values = np.repeat([41.2, 42.2, 43.2, 44.2, 45.4], [10, 10, 10, 10, 160])
    summary = evaluated(tmp_path, job, log_of(values, 0)).summary
    assert abs(summary["t.mean"].value - values.mean()) < summary["t.mean"].expanded
    assert summary["t.legionella_share_least"].value <= 0.2


def sequence_job(check, accuracy):
    job = f'procedure = "sequence"\n[parameters]\nsteps = [{{measure = "5 min", name = "x"}}, {{check = {check}}}]\n'
    job += '[parameters.derived]\nd = {expression = "a - b", unit = "bar"}\n'
    if accuracy:
        job += f'[accuracy]\na = "{accuracy}"\nb = "{accuracy}"\n'
    return job


@pytest.mark.parametrize("accuracy", ["0.01 bar", None])
@pytest.mark.parametrize(
    ("check", "cells", "verdict"),
    [
        ('"a", at_least = "5.8 bar"', "6,1", "incomplete"),  # It may be 5.5 bar.
        ('"a", at_least = "5.8 bar"', "6,1.234", "incomplete"),
        ('"a", at_least = "4.8 bar"', "5,1.234", "incomplete"),
        ('"a", at_least = "6.2 bar"', "6,1", "incomplete"),  # It may be 6.5 bar.
        ('"d", at_least = "4.2 bar"', "6,1", "incomplete"),  # It may be 5.5 less 1.5 bar.
        ('"a", at_least = "5.8 bar"', "6.0,1", "pass"),
        ('"a", at_least = "5.4 bar"', "6,1", "pass"),
        ('"d", at_least = "3.9 bar"', "6,1", "pass"),
        ('"a", at_least = "6.6 bar"', "6,1", "fail"),
    ],
)
def test_no_verdict_depends_on_digits_that_are_not_written(tmp_path, accuracy, check, cells, verdict):
    results = evaluated(tmp_path, sequence_job(check, accuracy), f"point,a [bar],b [bar]\nx,{cells}\n")
    assert results.verdict == verdict
    (check,) = results.points[0].checks.values()
    assert check.passed is {"pass": True, "fail": False, "incomplete": None}[verdict]
    assert any("more decimals" in str(each) for each in results.warnings) == (verdict == "incomplete")


@pytest.mark.parametrize(("drop", "verdict"), [("{:.0f}", "incomplete"), ("{:.2f}", "pass")])
def test_whole_set_values_pass_a_standard_but_whole_readings_near_a_limit_do_not(tmp_path, drop, verdict):
    """The secondary drop is 21.85 kPa at three points and 6.28 kPa at the others, where the limit is 6.59 kPa."""
    design = known.radiator()
    rig = known.Instruments()
    table = "point," + ",".join(f"{role} [{unit}]" for role, unit in (known.UNITS | {"dp2": "kPa"}).items()) + "\n"
    for number, row in enumerate(known.readings(design, rig.read, 0.0, 1.04), 1):
        cells = {role: f"{row[role]:.6g}" for role in known.UNITS} | {"dp2": drop.format(row["dp2"] / 1e3)}
        table += f"{number},{','.join(cells.values())}\n"
    assert "\n1,100,5" in table
    assert evaluated(tmp_path, known.job_text(design, rig), table).verdict == verdict


def test_a_count_is_exact(tmp_path):
    job = (
        'procedure = "sequence"\n[parameters]\nsteps = [{measure = "5 min", name = "x"}, {check = "n", at_least = "3"}]'
    )
    assert evaluated(tmp_path, job, "point,n\nx,3\n").verdict == "pass"
