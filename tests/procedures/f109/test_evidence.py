"""F:109 keeps the contract, and goes no further than its drops and its maker's figures allow."""

from dataclasses import replace

import numpy as np
import pytest

import rig
from benchmarks import known_exchangers as known
from benchmarks.specimens.f109 import exchanger
from rig.method.contract.trial import Trial

RADIATOR = known.radiator()
SOUND = exchanger("as rated", "sound", RADIATOR)


def test_it_keeps_the_contract():
    rounded = exchanger("rounded rating", "sound", RADIATOR, rounded=True)
    small = exchanger("small", "bad", RADIATOR, 0.15)
    blocked = exchanger("high drops", "bad", known.hot_water(), drops=1.14)
    rig.check_procedure([rounded, replace(small, hold=0), blocked], draws=4)


def logged(specimen, spoil):
    """Returns the results of a log in which `spoil(times, values)` has changed dp2."""
    trial = Trial.of(specimen, {})
    log = trial.log
    return trial.results(replace(log, columns=log.columns | {"dp2": spoil(log.times, log.columns["dp2"])}))


@pytest.mark.parametrize(
    ("high", "verdict", "earlier"),
    [((0, 0), "pass", 0), ((2400, 5400), "fail", 6), ((0, 2400), "incomplete", 6), ((1800, 4200), "incomplete", 12)],
)
def test_all_of_a_long_steady_period_is_judged(high, verdict, earlier):
    """Each point is held for 90 min. For a part of that time, dp2 is 20 % too high."""
    held = replace(SOUND, hold=5400.0, interval=60.0, steered=None)
    results = logged(held, lambda t, dp: np.where((high[0] <= t % 5400) & (t % 5400 < high[1]), 1.2 * dp, dp))
    assert (results.verdict, len(results.earlier_attempts) >= earlier) == (verdict, True)
    assert bool(results.earlier_attempts) == bool(earlier)
    assert ("exchanger meets the conditions" in str(results.closing)) == (verdict == "pass")


def noise(count):
    return np.random.default_rng(1).standard_normal(count)


@pytest.mark.parametrize(
    ("spoil", "verdict"),
    [
        (lambda t, dp: dp * (1 + 0.05 * noise(len(t))), "pass"),
        (lambda t, dp: dp * (1 + 0.3 * (t % 2100 / 2100 - 0.6)), "invalid"),
        (lambda t, dp: dp * (1 + 0.3 * np.cos(2 * np.pi * t / 600)), "incomplete"),
        (lambda t, dp: np.where(t % 480 == 0, np.nan, dp), "incomplete"),
        (lambda t, dp: np.where(noise(len(t)) > 0, np.nan, dp), "incomplete"),
    ],
    ids=["noise", "a drift", "a slow swing", "a few peaks overload", "half the readings overload"],
)
def test_a_drop_must_be_steady_and_wholly_read(spoil, verdict):
    assert logged(SOUND, spoil).verdict == verdict


def test_a_drop_that_is_too_high_without_its_peaks_fails():
    high = exchanger("high", "bad", RADIATOR, drops=1.2)
    assert logged(high, lambda t, dp: np.where(t % 480 == 0, np.nan, dp)).verdict == "fail"


def test_a_failed_attempt_in_a_log_is_not_dropped_for_a_better_one():
    failed = exchanger("high", "bad", RADIATOR, drops=1.2).points["2"]
    trial = Trial.of(replace(SOUND, points={"first try": failed, **SOUND.points}, steered=None), {})
    stored = trial.results(trial.log).to_json("f109", False)
    assert stored["verdict"] == "incomplete"
    assert [(each["name"], each["finding"]) for each in stored["replaced"]] == [("2", "not met")]


def on_a_fine_rig(design, places, short=0.0, drop_step=None):
    program = [known.true_point(design, *point, 0.0, 1.0) for point in design.points]
    if drop_step:
        program = [row | {dp: round(row[dp] / drop_step) * drop_step for dp in ("dp1", "dp2")} for row in program]
    job = known.job_text(design, known.Instruments(0.01, 0.002), "rating.csv")
    files = {"rating.csv": known.rating_table(program, places).encode()}
    trial = Trial.of(replace(exchanger("", "sound", design, short), job=job, files=files, steered=None), {})
    return trial.results(trial.table)


@pytest.mark.parametrize("ka", [38.5e3, 41e3, 47e3, 60e3])
def test_the_makers_rounding_never_fails_an_exchanger_that_is_as_rated(ka):
    design = known.radiator(ka)
    assert on_a_fine_rig(design, 1).verdict in ("pass", "incomplete")
    assert on_a_fine_rig(design, 0, drop_step=1000).verdict == "incomplete"
    assert on_a_fine_rig(design, 3).verdict == "pass"
    assert on_a_fine_rig(design, 1, short=0.1).verdict == "fail"


def test_a_check_that_hangs_on_the_rounding_asks_the_maker_again():
    results = on_a_fine_rig(known.radiator(41e3), 0)
    assert (results.verdict, "maker-sheet.csv" in results.files) == ("incomplete", True)


@pytest.mark.parametrize("share", [-1, 1])
def test_a_coarse_gauge_neither_fails_a_sound_exchanger_nor_passes_a_blocked_one(share):
    def verdict(specimen):
        coarse = replace(specimen, job=specimen.job.replace('"1 %"', '"9 %"'), steered=None)
        trial = Trial.of(coarse, {"dp1": share, "dp2": share})
        return trial.results(trial.table).verdict

    assert verdict(SOUND) != "fail"
    assert verdict(exchanger("high", "bad", RADIATOR, drops=1.12)) != "pass"


def test_a_meter_in_an_unknown_pipe_lets_nothing_smaller_through_than_the_report_says():
    def results(short):
        specimen = exchanger("", "bad", RADIATOR, short)
        unplaced = replace(specimen, job=specimen.job.replace('q1_at = "outlet"\n', ""), steered=None)
        trial = Trial.of(unplaced, {"t11": -1, "t12": -1, "t21": 1, "t22": 1, "q1": 1, "q2": 1})
        # The meter sits in the inlet, where the same mass is 2.5 % more volume.
        return trial.results(
            replace(trial.table, columns=trial.table.columns | {"q1": trial.table.columns["q1"] * 1.025})
        )

    assert results(results(0.1).summary["ka_shortfall"].value + 0.005).verdict != "pass"


def as_table(specimen, errors=None, **changes):
    trial = Trial.of(replace(specimen, steered=None, **changes), errors or {})
    return trial.results(trial.table)


def test_a_sound_exchanger_does_not_fail_for_want_of_accuracies():
    points = {n: row | {"t12": row["t12"] + 0.08, "t21": row["t21"] - 0.08} for n, row in SOUND.points.items()}
    assert as_table(SOUND, points=points, job=SOUND.job.partition("[accuracy]")[0]).verdict == "incomplete"


def test_a_stuck_gauge_is_not_held_against_the_exchanger():
    points = {n: row | {"dp2": SOUND.points["1"]["dp2"]} for n, row in SOUND.points.items()}
    assert as_table(SOUND, points=points).verdict == "invalid"


@pytest.mark.parametrize(
    ("short", "t22_error", "verdict"), [(0.0, 0.22, "pass"), (0.05, 0.1, "pass"), (0.05, 0.22, "incomplete")]
)
def test_a_balance_beyond_the_root_sum_square_passes_only_what_needs_no_credit(short, t22_error, verdict):
    """0.22 K is 4.4 % of the 5 K at point 3, where the root-sum-square is 3.6 % and the limit 5.1 %."""
    specimen = exchanger("", "marginal", RADIATOR, short)
    points = {n: row | {"t22": row["t22"] + t22_error} for n, row in specimen.points.items()}
    assert as_table(specimen, points=points).verdict == verdict
