"""Verdicts on exchangers whose size is known, read by rigs whose every error is known."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import known_exchangers as known
from benchmarks.known_exchangers import UNITS, Instruments
from benchmarks.tables_of_points import results_of
from rig.documents.document import Document
from rig.method.job_file import load_job, read_job
from rig.record.message import for_customer
from rig.results import sources
from rig.tables.options import DEFAULTS
from tests.support import edited, sentences

RADIATOR = known.radiator()
DESIGNS = [RADIATOR, known.radiator(80e3), known.hot_water(), known.hot_water(21e3)]
STANDARD = Instruments(0.1, 0.015)
designs = st.sampled_from(DESIGNS)
errors = st.fixed_dictionaries(dict.fromkeys(UNITS, st.sampled_from([-1.0, 1.0]) | st.floats(-1, 1)))
few = settings(max_examples=20, deadline=None, derandomize=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("known")


def judged(folder, rig, short=0.0, design=RADIATOR, spoil=dict, steer=True):
    rows = known.readings(design, lambda true: rig.read(spoil(true)), short, steer=steer)
    return results_of(known.write_job(folder, design, rig), UNITS, rows)


@pytest.mark.parametrize(
    ("rig", "short", "verdict"),
    [
        (STANDARD, 0.0, "pass"),
        (Instruments(0.03, 0.005), 0.0, "pass"),
        (STANDARD, 0.2, "fail"),
        (Instruments(0.5, 0.02), 0.05, "incomplete"),
        (Instruments(0.5, 0.02), 0.2, "fail"),
        (Instruments(1.0, 0.05), 0.3, "fail"),
    ],
)
def test_the_verdict_follows_the_size_as_far_as_the_rig_can_tell(folder, rig, short, verdict):
    assert judged(folder, rig, short).verdict == verdict


@pytest.mark.parametrize("short", [0.0, 0.15, 0.25])
def test_a_test_that_resolves_no_power_does_not_pass(folder, short):
    results = judged(folder, Instruments(0.5, 0.02), short, known.radiator(120e3))
    assert results.verdict == "incomplete"
    assert not any(point.checks["power"].passed or str(point.checks["power"].excuse) for point in results.points)


@few
@given(designs, st.floats(0.03, 1.0), st.floats(0.005, 0.05), errors, st.floats(0.2, 0.3))
def test_no_exchanger_20_percent_small_passes(folder, design, kelvin, flow, shares, short):
    assert judged(folder, Instruments(kelvin, flow, shares), short, design).verdict != "pass"


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kelvin", [0.1, 0.2, 0.5])
def test_with_every_error_in_its_favour_nothing_smaller_passes_than_the_report_says(folder, design, kelvin):
    rig = Instruments(kelvin, 0.015, {"t11": -1, "t12": -1, "t21": 1, "t22": 1, "q1": 1, "q2": 1})
    stated = judged(folder, rig, 0.1, design).summary["ka_shortfall"].value
    assert 0.03 < stated <= 0.2
    assert judged(folder, rig, stated + 0.01, design).verdict != "pass"


@few
@given(designs, errors)
def test_a_sound_exchanger_never_fails_on_the_standards_rig(folder, design, shares):
    assert judged(folder, Instruments(0.1, 0.015, shares), 0.0, design).verdict != "fail"


@few
@given(designs, errors, st.floats(0.0, 0.16), st.floats(1.0, 10.0), st.floats(1.0, 4.0))
def test_beyond_the_ceiling_a_wider_accuracy_earns_nothing(folder, design, shares, short, kelvin, flow):
    rows = known.readings(design, Instruments(0.1, 0.015, shares).read, short)
    narrow, wide = (
        results_of(known.write_job(folder, design, rig), UNITS, rows)
        for rig in (STANDARD, Instruments(0.1 * kelvin, 0.015 * flow))
    )
    assert wide.verdict != "pass" or narrow.verdict == "pass"
    for one, other in zip(narrow.points, wide.points, strict=True):
        assert [key for key, check in other.checks.items() if check.passed and not one.checks[key].passed] == []


def test_meters_that_are_stated_as_poor_earn_no_wider_balance(folder):
    results = judged(folder, Instruments(0.1, 0.05, {"q1": 0.66, "q2": -0.7}))
    assert results.verdict == "invalid"
    widest = 2.5 * math.hypot(0.015, 0.015, 0.1 / 5, 0.1 / 5, 0.1 / 35, 0.1 / 35) / math.sqrt(3)  # at point 3
    assert max(point.checks["balance"].limit for point in results.points) == pytest.approx(widest, abs=0.001)


@pytest.mark.parametrize("blunder", known.BLUNDERS)
def test_no_blunder_gets_a_small_exchanger_through(folder, blunder):
    spoil, steer = known.BLUNDERS[blunder]
    assert judged(folder, STANDARD.drawn(random.Random(1)), 0.2, RADIATOR, spoil, steer).verdict in ("invalid", "fail")


def rated(folder, more_flow, drops):
    """A sound rig, with the maker's program run for flows that are `more_flow` times the measured."""
    program = [known.true_point(RADIATOR, *held, m2 * more_flow, 0.0, 1.0) for *held, m2 in RADIATOR.points]
    (folder / "rating.csv").write_text(known.rating_table(program, 5))
    rows = known.readings(RADIATOR, STANDARD.read, drops=drops)
    return results_of(known.write_job(folder, RADIATOR, STANDARD, "rating.csv"), UNITS, rows)


@pytest.mark.parametrize("more_flow", [0.96, 1.0, 1.045])
@pytest.mark.parametrize(("drops", "verdict"), [(1.0, "pass"), (1.14, "fail")])
def test_a_rating_for_other_flows_is_corrected_to_the_measured(folder, more_flow, drops, verdict):
    assert rated(folder, more_flow, drops).verdict == verdict


def test_a_drop_that_hangs_on_the_correction_asks_for_a_new_rating(folder):
    results = rated(folder, 1.045, 1.047)
    assert (results.verdict, "maker-sheet.csv" in results.files) == ("incomplete", True)


def test_the_report_sets_the_programs_own_figures_beside_each_point(folder):
    table = rated(folder, 1.045, 1.0).sections[0].blocks[1]
    measured, program = (dict(zip(table.headings, row, strict=True)) for row in table.rows[:2])
    assert (measured[""], program[""]) == ("measured", "program")
    assert [float(row["Power\nkW"]) for row in (measured, program)] == pytest.approx([400, 418], abs=0.5)
    assert [float(row["m2\nkg/s"]) for row in (measured, program)] == pytest.approx([4.782, 4.998], abs=0.002)


def test_a_run_that_was_stored_with_a_contradictory_rating_opens_but_does_not_pass(folder):
    rated(folder, 1.0, 1.0)
    (rating := folder / "rating.csv").write_text(rating.read_text().replace("power [W]", "power [kW]"))
    document = Document.read(folder / "job.toml")
    document.stored = True
    procedure = read_job(document)
    with sources.opened(procedure, folder / "points.csv", DEFAULTS) as data:
        results = procedure.evaluate(data)
    assert (results.verdict, "contradicts itself" in sentences(results.warnings)[0]) == ("incomplete", True)


def test_a_program_without_its_version_is_a_deviation(folder):
    job = known.write_job(folder, RADIATOR, STANDARD)
    rows = known.readings(RADIATOR, STANDARD.read)
    text = job.read_text()
    for program, lacking in (("Sizer", True), ("Sizer 4.2, 2026-01-05", False)):
        job.write_text(text.replace("[accuracy]", f'sizing_program = "{program}"\n[accuracy]'))
        assert any("version" in each for each in sentences(results_of(job, UNITS, rows).deviations)) is lacking


def test_the_plan_says_what_the_rig_could_let_through(folder):
    def plan(rig):
        return load_job(known.write_job(folder, RADIATOR, rig), needs_rig=False).plan()

    fine = plan(Instruments(0.03, 0.005))
    usual = plan(STANDARD)
    poor = plan(Instruments(0.5, 0.02))
    shares = [each.summary["ka_shortfall"].value for each in (fine, usual, poor)]
    assert 0.03 < shares[0] < shares[1] <= 0.15
    assert f"is up to {round(shares[1] * 100)} % below" in str(usual.statement)
    assert [any("end incomplete" in text for text in sentences(each.warnings)) for each in (usual, poor)] == [
        False,
        True,
    ]


def moved(role, kelvin):
    return lambda true: true | {role: true[role] + kelvin}


@pytest.mark.parametrize(
    ("spoil", "steer", "said", "unsaid"),
    [
        (lambda true: true | {"q1": true["q1"] * 0.94}, True, "flow meter: q2 reads high, or q1 low", "sensor"),
        (lambda true: true | {"q2": true["q2"] * 0.95}, True, "flow meter: q1 reads high, or q2 low", "sensor"),
        (moved("t22", 0.4), True, "temperature sensor: t21 and t22 disagree by about 0.4", "flow meter"),
        (moved("t21", -0.6), True, "temperature sensor: t21 and t22 disagree", "flow meter"),
        (*known.BLUNDERS["q1 in m³/h, read as l/s"], "3.6 times", "temperature sensor"),
        (*known.BLUNDERS["t21 and t22 swapped"], "t21 and t22 may be swapped", "flow meter"),
        (*known.BLUNDERS["q1 and q2 in each other's circuit"], "each other's pipe", "sensor"),
        (*known.BLUNDERS["dp1 in bar, read as kPa"], "dp1 is far below the rated", "flow meter"),
    ],
)
def test_an_invalid_test_names_its_likely_cause_to_the_operator_alone(folder, spoil, steer, said, unsaid):
    results = judged(folder, STANDARD, spoil=spoil, steer=steer)
    assert (results.verdict, said in str(results.statement), unsaid in str(results.statement)) == (
        "invalid",
        True,
        False,
    )
    assert said not in for_customer(results.statement)


def test_one_point_cannot_tell_a_meter_from_a_sensor(folder):
    first = known.readings(RADIATOR, lambda true: true | {"q1": true["q1"] * 1.06})[:1]
    statement = str(results_of(known.write_job(folder, RADIATOR, STANDARD), UNITS, first).statement)
    assert "A flow meter that is 5.9 % off would explain it, and so would" in statement


def with_job(folder, changes, design=RADIATOR):
    job = known.write_job(folder, design, STANDARD)
    job.write_text(edited(job.read_text("utf-8"), changes), "utf-8")
    return job


@pytest.mark.parametrize("ka", ["30 W/K", "7.17 kW/K"], ids=["W for kW", "kcal for kJ"])
def test_a_model_in_the_wrong_unit_passes_nothing_and_the_plan_warns_of_it(folder, ka):
    job = with_job(folder, {"30000.0 W/K": ka}, design := known.hot_water())
    results = results_of(job, UNITS, known.readings(design, STANDARD.read, 0.3))
    assert (results.verdict, "check the unit of the maker's kA" in str(results.statement)) == ("invalid", True)
    assert any(
        "By the maker's own figures" in text for text in sentences(load_job(job, needs_rig=False).plan().warnings)
    )


@pytest.mark.parametrize(("accuracy", "verdict"), [("0.5 kPa", "pass"), ("10 kPa", "incomplete")])
def test_a_gauge_too_coarse_to_see_a_drop_does_not_pass_it(folder, accuracy, verdict):
    job = with_job(folder, {'dp1 = "1 %"': f'dp1 = "{accuracy}"'})
    assert results_of(job, UNITS, known.readings(RADIATOR, STANDARD.read)).verdict == verdict
    warned = any("end incomplete" in text for text in sentences(load_job(job, needs_rig=False).plan().warnings))
    assert warned == (verdict == "incomplete")


def test_a_gauge_without_an_accuracy_is_named_and_passes_nothing(folder):
    results = results_of(with_job(folder, {'dp2 = "1 %"': ""}), UNITS, known.readings(RADIATOR, STANDARD.read))
    assert any("No accuracy is stated for dp2" in text for text in sentences(results.warnings))
    assert results.verdict == "incomplete"


def test_a_tap_that_is_closed_after_the_first_point_is_found(folder):
    first, *rest = known.readings(RADIATOR, STANDARD.read)
    results = results_of(with_job(folder, {}), UNITS, [first, *(row | {"dp2": 0.0} for row in rest)])
    assert (results.verdict, "dp2 has fallen far more" in str(results.statement)) == ("invalid", True)


def test_the_statement_names_each_broken_limit_once_with_its_points(folder):
    results = results_of(with_job(folder, {}), UNITS, known.readings(RADIATOR, STANDARD.read, drops=1.14))
    assert "The secondary pressure drop is too high at points 1, 2, 3, 4, 5, 6." in str(results.statement)
