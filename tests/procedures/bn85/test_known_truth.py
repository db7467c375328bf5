"""Verdicts on evaporators whose capacity is known from an exact enthalpy balance."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import known_evaporators as known
from benchmarks.tables_of_points import results_of
from rig.record.message import for_customer
from tests.procedures.bn85.evaporators import DRY, of_table


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("known")


def judged(folder, evaporator, readings, accuracies=known.GOOD):
    job = known.write_job(folder, evaporator, accuracies, readings)
    return results_of(job, {role: known.UNITS[role] for role in readings}, [readings])


def test_a_laboratory_test_needs_its_regression(tmp_path):
    results = of_table(tmp_path, DRY, test="laboratory")
    assert (results.verdict, "needs a regression" in str(results.statement)) == ("incomplete", True)


@pytest.mark.parametrize(("capacity", "verdict"), [(80e3, "fail"), (95e3, "incomplete"), (101e3, "pass")])
def test_the_pumped_formulas_bias_meets_no_guarantee(folder, capacity, verdict):
    results = judged(folder, known.PUMPED, known.PUMPED.state(capacity))
    values = results.points[0].values
    assert results.verdict == verdict
    assert values["capacity_balance"].value == pytest.approx(capacity, rel=1e-4)
    assert values["capacity"].value > 1.09 * capacity
    assert "an exact enthalpy balance" in str(results.statement)


@pytest.mark.parametrize("liquid_meter", [1.0, 1.04])
def test_the_recirculation_comes_from_the_b_method_even_if_a_is_the_main_one(folder, liquid_meter):
    job = known.PUMPED.job.replace('"B3"\nconfirming_method = "A"', '"A"\nconfirming_method = "B3"')
    readings = known.PUMPED.state(100e3)
    readings["qmz"] *= liquid_meter
    (point,) = judged(folder, known.Evaporator(job, known.PUMPED.state), readings).points
    assert point.values["recirculation"].value == pytest.approx(8)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([known.DRY, known.PUMPED]), st.floats(90e3, 106e3), st.floats(1, 5), st.integers(0, 99))
def test_a_wider_accuracy_never_meets_a_guarantee(folder, evaporator, capacity, wider, seed):
    readings = known.misread(evaporator.state(capacity), known.GOOD, random.Random(seed))
    poor = {role: size * wider for role, size in known.GOOD.items()}
    narrow, wide = (judged(folder, evaporator, readings, each).verdict for each in (known.GOOD, poor))
    assert wide != "pass" or narrow == "pass"


@pytest.mark.parametrize("blunder", known.BLUNDERS)
def test_no_blunder_lets_a_tenth_too_little_meet_the_guarantee(folder, blunder):
    assert judged(folder, known.DRY, known.BLUNDERS[blunder](known.DRY.state(90e3))).verdict != "pass"


def test_what_to_check_is_told_to_the_operator_and_not_to_the_customer(tmp_path):
    statement = of_table(tmp_path, DRY | {"tcr": 135}).statement
    assert ("check tcr" in str(statement), "check tcr" in for_customer(statement)) == (True, False)


@pytest.mark.parametrize("coarse", [{"pcw": 50e3}, {"tzd": 3.0}], ids=["pressure", "temperature"])
def test_a_guarantee_is_not_met_at_a_temperature_difference_that_is_hardly_known(folder, coarse):
    readings = known.DRY.state(103e3)
    assert judged(folder, known.DRY, readings, known.SITE).verdict == "pass"
    results = judged(folder, known.DRY, readings, known.GOOD | coarse)
    assert (results.verdict, "neither meets nor disproves" in str(results.statement)) == ("incomplete", True)


def test_a_guarantee_that_the_confirming_method_disproves_is_not_met(folder):
    results = judged(folder, known.DRY, known.BLUNDERS["dtz badly seated, 0.3 K high"](known.DRY.state(94e3)))
    assert results.points[0].values["capacity"].value > known.GUARANTEE
    assert (results.verdict, "Method B gives" in str(results.statement)) == ("incomplete", True)


def test_the_mean_of_two_methods_meets_no_guarantee_that_one_of_them_disproves(folder):
    evaporator = known.Evaporator(f'{known.DRY.job}\nresult = "mean"', known.DRY.state)
    readings = known.DRY.state(95e3)
    readings["qmc"] *= 1.115
    results = judged(folder, evaporator, readings, known.GOOD | {"qmc": 0.01})
    assert results.points[0].values["capacity"].value > known.GUARANTEE
    assert (results.verdict, "Method A gives" in str(results.statement)) == ("incomplete", True)


@pytest.mark.parametrize(("capacity", "verdict"), [(101e3, "incomplete"), (97e3, "fail")])
def test_no_guarantee_is_failed_by_a_method_that_the_other_contradicts(folder, capacity, verdict):
    readings = known.DRY.state(capacity)
    readings["dtz"] *= 0.92
    results = judged(folder, known.DRY, readings)
    assert (results.verdict, "Within the measurement's maximum error" in str(results.statement)) == (verdict, False)


def test_the_pumped_formulas_bias_neither_saves_a_guarantee_nor_confirms_one(folder):
    job = known.PUMPED.job.replace('"B3"\nconfirming_method = "A"', '"A"\nconfirming_method = "B3"')
    evaporator = known.Evaporator(job, known.PUMPED.state)
    assert judged(folder, evaporator, known.PUMPED.state(93e3)).verdict == "fail"
    readings = known.PUMPED.state(91e3)
    readings["dtz"] *= 1.11
    assert judged(folder, evaporator, readings).verdict == "incomplete"
