"""§2.5 and §4, live and in a logger's file."""

import datetime
import math

import pytest

from tests.procedures.bn85.evaporators import (
    CHANNELS,
    DRY,
    FLOODED,
    KEPT,
    PUMPED,
    results_of,
    without,
    write_job,
    write_rig,
    write_table,
)
from tests.support import results_of_run, sentences, simulate

CONDENSER = {"qmw": 2.5, "twd": 20, "dtw": 6, "ps": 1, "tps": 65, "tcs": 36}
CALORIMETER = {"qmk": 0.1, "tkd": 45, "dtk": 8, "dtg": 15}
# The readings, the job, and what §2.5 lets each quantity change in an hour.
RIGS = {
    "dry": (
        DRY,
        {},
        {"pcd": 0.002, "pcw": 0.002, "tcr": 0.5, "tcw": 1.0, "tzd": 0.3, "dtz": 0.1, "qmz": 0.048, "qmc": 0.00643},
    ),
    "flooded": (FLOODED | CONDENSER, {"evaporator": "flooded", "confirming_method": "B4"}, {"pcp": 0.002, "qmw": 0.05}),
    "pumped": (
        without(PUMPED, "dtz") | {"tzw": 7, "qmn": 0.5} | CALORIMETER,
        {"evaporator": "pumped", "main_method": "B2", "confirming_method": "B3"},
        {"tcd": 0.5, "qmn": 0.01, "qmk": 0.002, "tzw": 0.1},
    ),
}


def drifting(folder, kind, drifts):
    readings, job, _ = RIGS[kind]
    lines = ["sensor_errors = false", "[simulation.channels]"]
    for role, value in readings.items():
        unit = CHANNELS[role][0]
        drift = f"{drifts.get(role, 0)} {unit.replace('degC', 'K')}"
        lines.append(f'{role} = {{ value = "{value} {unit}", drift_per_hour = "{drift}" }}')
    write_rig(folder, readings, "\n".join(lines))
    return results_of_run(simulate(write_job(folder, timeout="65 min", **job)))


@pytest.mark.parametrize(("kind", "role"), [(kind, role) for kind, rig in RIGS.items() for role in rig[2]])
def test_a_drift_just_over_its_limit_holds_the_state_back(tmp_path, kind, role):
    results = drifting(tmp_path, kind, {role: 1.03 * RIGS[kind][2][role]})
    assert (results.verdict, results.points) == ("incomplete", [])
    assert any(
        f"{role.replace('tzw', 'liquid_drop')}: largest change" in text for text in sentences(results.deviations)
    )


@pytest.mark.parametrize("kind", RIGS)
def test_drifts_just_under_every_limit_let_it_through(tmp_path, kind):
    (point,) = drifting(tmp_path, kind, {role: 0.97 * limit for role, limit in RIGS[kind][2].items()}).points
    assert (point.start, point.end - point.start) == pytest.approx((3600, 3600), abs=121)


def log(folder, minutes, every, reading, **job):
    start = datetime.datetime(2026, 1, 5, tzinfo=datetime.UTC)
    times = range(0, minutes + 1, every)
    timestamps = [(start + datetime.timedelta(minutes=t)).isoformat() for t in times]
    return results_of(write_job(folder, DRY, **job), write_table(folder, list(map(reading, times)), "time", timestamps))


@pytest.mark.parametrize(
    ("test", "every", "times"),
    [("laboratory", 1, [25, 55]), ("installation", 1, [0, 30, 60]), ("laboratory", 15, [0, 15, 30, 45, 60])],
)
def test_the_value_is_the_mean_of_the_readings(tmp_path, test, every, times):
    def tzd(minute):
        return 12 + 0.25 * (minute / 60) ** 2

    (point,) = log(tmp_path, 60, every, lambda t: DRY | {"tzd": tzd(t)}, test=test).points
    assert point.end - point.start == (times[-1] - times[0]) * 60
    assert point.values["tzd"].value == pytest.approx(sum(map(tzd, times)) / len(times), abs=0.002)


@pytest.mark.parametrize("phase", [0, 2, 5])
def test_the_readings_of_a_hunting_plant_are_as_long_as_the_means_that_were_steady(tmp_path, phase):
    def hunting(minute):
        share = 1 + 0.08 * math.cos(2 * math.pi * (minute + phase) / 10)
        return DRY | {role: DRY[role] * share for role in ("dtz", "qmc")}

    (point,) = log(tmp_path, 90, 1, hunting, averaging="10 min").points
    assert point.values["capacity"].value == pytest.approx(50343, rel=0.003)


def stages(minute):
    """100 min each: at rest, Δtmax 10.4 K, 12.3 K, and 10.4 K again with more flow."""
    colder = {"pcd": 0.305, "pcw": 0.29, "tcw": 5.0}
    return DRY | [{"dtz": 0.0}, {}, colder, {"qmz": 2.5}][minute // 100]


def test_without_dt_max_every_working_period_is_a_state(tmp_path):
    results = log(tmp_path, 399, 2, stages)
    assert [point.values["qmz"].value for point in results.points] == pytest.approx([2.4, 2.4, 2.5])
    assert any("00:00 is left out: the liquid is not being chilled" in text for text in sentences(results.warnings))


@pytest.mark.parametrize(("flow", "taken"), [(None, 2.5), ("2.4 kg/s", 2.4)])
def test_periods_are_matched_to_the_jobs_states(tmp_path, flow, taken):
    results = log(
        tmp_path, 399, 2, stages, dt_max=["12.3 K", "8 K", "10.4 K"], liquid_inlet="12 degC", liquid_flow=flow
    )
    found = {point.name: point.values for point in results.points}
    assert {name: each["dt_max"].value for name, each in found.items()} == pytest.approx(
        {"1": 12.3, "3": 10.4}, abs=0.1
    )
    assert found["3"]["qmz"].value == pytest.approx(taken)
    assert (results.verdict, "state 2 is missing" in str(results.statement)) == ("incomplete", True)


def test_a_steady_log_with_an_impossible_pressure_says_so(tmp_path):
    results = log(tmp_path, 70, 2, lambda t: DRY | {"pcw": -0.01}, dt_max="10 K", liquid_inlet="12 degC")
    assert (results.verdict, "whether it is a gauge pressure" in str(results.statement)) == ("invalid", True)


def test_an_earlier_period_that_fails_the_guarantee_is_not_dropped_for_a_better_one(tmp_path):
    short = DRY | {"dtz": 4.0, "qmc": 0.8 * DRY["qmc"]}
    job = {"guaranteed_capacity": "48 kW", "dt_max": "10.4 K"} | KEPT
    assert log(tmp_path, 99, 3, lambda t: DRY, **job).verdict == "pass"
    results = log(tmp_path, 199, 3, lambda t: short if t < 100 else DRY, **job)
    assert (results.verdict, [lack.kind for lack in results.lacking]) == ("incomplete", ["attempt"])


def test_a_capacity_that_creeps_up_to_the_guarantee_is_not_judged_by_its_last_hour_alone(tmp_path):
    def creeping(minutes):
        share = 0.87 + 0.13 * minutes / 720
        return DRY | {"dtz": share * DRY["dtz"], "qmc": share * DRY["qmc"]}

    job = {"dt_max": "10.4 K"} | KEPT
    assert log(tmp_path, 720, 5, creeping, guaranteed_capacity="43 kW", **job).verdict == "pass"
    results = log(tmp_path, 720, 5, creeping, guaranteed_capacity="48 kW", **job)
    assert (results.verdict, [lack.kind for lack in results.lacking]) == ("incomplete", ["attempt"])


def test_a_long_period_is_measured_while_it_keeps_the_conditions(tmp_path):
    def warming(minutes):
        return DRY | {"tcr": 35 + 0.005 * max(minutes - 120, 0)}

    results = log(tmp_path, 720, 5, warming, guaranteed_capacity="45 kW", dt_max="10.4 K", **KEPT)
    assert results.verdict == "pass"
    assert results.points[0].values["tcr"].value <= 37


def test_hours_in_the_middle_of_a_long_period_that_fail_the_guarantee_are_not_dropped(tmp_path):
    def sagging(minutes):
        share = 0.87 + 0.13 * abs(minutes / 720 - 1)
        return DRY | {"dtz": share * DRY["dtz"], "qmc": share * DRY["qmc"]}

    results = log(tmp_path, 1440, 5, sagging, guaranteed_capacity="48 kW", dt_max="10.4 K", **KEPT)
    assert (results.verdict, [lack.kind for lack in results.lacking]) == ("incomplete", ["attempt"])


def test_less_than_an_hour_is_no_state(tmp_path):
    results = log(tmp_path, 58, 2, lambda t: DRY)
    assert (results.verdict, results.points) == ("incomplete", [])
