"""A sensor or a logger that freezes gives no readings, and one that has only settled is left alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.evaluation.frozen import Frozen, Search
from rig.storage.reader import RunFile
from rig.tables.importing import import_files
from tests.procedures.studies.studies import evaluated
from tests.support import sentences

SEEDS = st.integers(0, 10**6)
TIMES = np.arange(600) * 10.0


def found(values, pieces=1):
    search = Search()
    for t, part in zip(np.array_split(TIMES, pieces), np.array_split(values, pieces), strict=True):
        search.add(t, part)
    return search.periods()


def log_of(t, values):
    times = np.datetime64("2026-01-05T00:00:00") + t.astype("timedelta64[s]")
    return "time,a [degC]\n" + "".join(f"{time}Z,{value:.4f}\n" for time, value in zip(times, values, strict=True))


@given(SEEDS, st.integers(30, 500), st.integers(1, 200))
def test_noise_that_stops_is_found_in_pieces_of_any_size(seed, at, pieces):
    values = 50 + np.random.default_rng(seed).normal(0, 0.02, 600)
    assert found(values, pieces) == []
    values[at : at + 60] = values[at]
    assert found(values, pieces) == [(TIMES[at], TIMES[at + 59])]


@given(SEEDS, st.floats(0.001, 0.06), st.floats(20, 900), st.sampled_from([1, 3, 6]))
def test_a_coarse_instrument_that_settles_is_not_frozen(seed, noise, lag, refresh):
    values = 60 - 40 * np.exp(-TIMES / lag) + np.random.default_rng(seed).normal(0, noise, 600)
    assert found(np.round(values, 1)[::refresh].repeat(refresh)) == []


@given(SEEDS, st.floats(0.1, 300), st.sampled_from([0.0, 3.0]))
def test_a_flow_that_stops_is_not_frozen(seed, lag, zero):
    flow = 1000 * np.exp(-np.maximum(TIMES - 1000, 0) / lag) + np.random.default_rng(seed).normal(0, 8, 600)
    assert found(np.where(flow < 30, 0, flow) + zero) == []


def test_a_frozen_logger_shows_no_steady_value(tmp_path):
    job = 'procedure = "steady-state"\n[parameters]\nwindow = "10 min"\nspan = {a = "1 K"}\n'
    swinging = 45 + 8 * np.sin(TIMES / 300) + np.random.default_rng(1).normal(0, 0.6, 600)
    results = evaluated(tmp_path, job, log_of(TIMES, np.where(TIMES > 1500, swinging[150], swinging)))
    assert not any("a" in point.values for point in results.points)
    assert any("a stopped changing at 2026-01-05" in text for text in sentences(results.warnings))


def test_a_frozen_day_is_a_gap_in_a_field_study(tmp_path):
    t = np.arange(0, 2 * 86400, 120.0)
    values = 47 + 5 * np.sin(2 * np.pi * t / 86400) + np.random.default_rng(1).normal(0, 0.05, len(t))
    values[720:] = values[720]
    summary = evaluated(tmp_path, 'procedure = "field-analysis"\n', log_of(t, values)).summary
    assert summary["a.coverage"].value == pytest.approx(0.5, abs=0.01)
    # A sine is more than 2 K below its mean of 47 °C for arccos(0.4) / π of the time.
    assert summary["a.legionella_share"].value == pytest.approx(np.arccos(0.4) / np.pi, abs=0.02)


@given(SEEDS, st.integers(1, 200), st.booleans())
def test_a_coarse_sensor_in_water_that_comes_to_rest_is_not_frozen(seed, pieces, flickers):
    """A pump stirs the water until it stops. The water then cools by one step of the sensor every 10 min."""
    noise = np.random.default_rng(seed).normal(0, 1, 600)
    values = np.where(TIMES < 1000, 50 + 0.6 * noise, 50.04 - (TIMES - 1000) / 6000 + 0.004 * flickers * noise)
    assert found(np.round(values, 1), pieces) == []


def share_found(readings):
    """Of 200 sensors that read in steps of 0.1 K."""
    return np.mean([bool(found(np.round(readings(np.random.default_rng(seed)), 1))) for seed in range(200)])


def test_a_coarse_sensor_is_seldom_called_frozen_when_its_plant_calms_down_for_good():
    def rings(chance):
        return 50 + 5 * np.exp(-TIMES / chance.uniform(20, 200)) * np.cos(TIMES / chance.uniform(4, 20))

    def calms(chance):
        return 50 + chance.normal(0, 0.6, 600) * np.exp(-np.maximum(TIMES - 600, 0) / chance.uniform(20, 200))

    def freezes(chance):
        return 50 + chance.normal(0, 0.6, 600)[np.minimum(np.arange(600), 60)]

    assert share_found(rings) <= 0.01
    assert share_found(calms) <= 0.05
    assert share_found(freezes) >= 0.97


def test_a_coarse_sensor_that_thaws_by_one_step_was_frozen():
    values = np.round(50 + np.random.default_rng(1).normal(0, 0.6, 600), 1)
    values[100:200] = 50.0
    values[[99, 200]] = 50.1
    assert found(values, 50) == [(TIMES[100], TIMES[199])]


def test_a_frozen_sensor_has_no_mean_in_a_period_that_another_shows_steady(tmp_path):
    job = 'procedure = "steady-state"\n[parameters]\nwindow = "10 min"\nspan = {a = "1 K"}\n'
    live, frozen = 50 + np.random.default_rng(1).normal(0, 0.05, (2, 600))
    frozen[100:] = frozen[100]
    heading, *rows = log_of(TIMES, live).splitlines()
    log = f"{heading},b [degC]\n" + "".join(f"{row},{value:.4f}\n" for row, value in zip(rows, frozen, strict=True))
    (point,) = evaluated(tmp_path, job, log).points
    assert "a" in point.values
    assert "b" not in point.values


@pytest.mark.parametrize("at", [100, 2481, 2490, 2499, 2580])
def test_the_shortest_freeze_is_found_after_another_channel_was_searched(tmp_path, at):
    t = np.arange(2600)
    noise = 50 + np.random.default_rng(1).normal(0, 0.02, len(t))
    noise[at : at + 20] = 50.0
    times = np.datetime64("2026-01-05T00:00:00") + t
    rows = "".join(f"{time}Z,20,{value:.6f}\n" for time, value in zip(times, noise, strict=True))
    (tmp_path / "log.csv").write_text("time,still [degC],noisy [degC]\n" + rows)
    import_files([tmp_path / "log.csv"], tmp_path / "run")
    with RunFile(tmp_path / "run") as run:
        frozen = Frozen(run, lambda _: None)
        assert frozen.periods(["still"], 0, 2600) == {"still": []}
        assert frozen.periods(["noisy"], 0, 2600) == {"noisy": [(at, at + 19)]}
