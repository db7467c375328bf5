"""Readings that are judged a burst at a time, against the same ones judged one by one."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.ground.units import Bound, unit
from rig.record.criteria import Criterion, Steadiness
from rig.steady.judge import Judge, Source
from rig.steady.sliding import Sliding
from rig.steady.window import Window

CRITERIA = [
    Criterion("t", "target", Bound(0.4), 50.0),
    Criterion("t", "target", Bound(0.12), 50.0, scatter=3),
    Criterion("t", "span", Bound(0.7)),
    Criterion("t", "drift", Bound(0.01, 0.001)),
    Criterion("t", "deviation", Bound(0.11)),
]


@given(st.lists(st.tuples(st.floats(0.5, 30), st.floats(-100, 100)), min_size=1, max_size=80))
def test_each_sliding_window_is_that_of_the_running_one(steps):
    t = 6e6 + np.cumsum([step for step, _ in steps])
    values = np.array([value for _, value in steps])
    sliding = Sliding(t, values, 100)
    window = Window(100)
    for index, sample in enumerate(zip(t.tolist(), values.tolist(), strict=True)):
        window.add(*sample)
        for name in ("low", "high", "mean", "slope", "deviation"):
            assert getattr(sliding, name)[index] == pytest.approx(getattr(window, name), abs=1e-4)


def judges(criteria, refresh=0.0):
    return [Judge(Steadiness(tuple(criteria), 200), {"t": Source("t", unit("degC"), 1, refresh)}) for _ in range(2)]


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(CRITERIA), min_size=1, unique=True),
    st.sampled_from([0.0, 3.0]),
    st.integers(100, 500),
    st.lists(
        st.tuples(st.integers(0, 1999), st.sampled_from(["spike", "missing", "gap", "repeat", "thin"])), max_size=3
    ),
    st.integers(0, 1000),
)
def test_a_burst_is_judged_as_its_readings_are_one_by_one(criteria, refresh, size, mishaps, seed):
    steps = np.ones(2000)
    values = np.random.default_rng(seed).normal(50, 0.1, 2000)
    for index, mishap in mishaps:
        if mishap == "gap":
            steps[index] = 30
        elif mishap == "thin":
            steps[index : index + 30] = 2
        elif mishap == "repeat":
            values[index : index + 20] = values[index]
        else:
            values[index] = 52 if mishap == "spike" else math.nan
    readings = list(zip(np.cumsum(steps).tolist(), values.tolist(), strict=True))
    single, bursts = judges(criteria, refresh)
    for start in range(0, 2000, size):
        held = single.trackers["t"].holds
        burst = readings[start : start + size]
        for reading in burst:
            single.trackers["t"].add(*reading)
        bursts.trackers["t"].add_all([t for t, _ in burst], [value for _, value in burst])
        now = burst[-1][0]
        breaks = (bursts.take_break(), single.take_break())
        assert list(bursts.trackers["t"].window.newest_first()) == list(single.trackers["t"].window.newest_first())
        assert bursts.steady(now) == single.steady(now)
        assert bool(breaks[0]) == bool(breaks[1]) or not held
        sizes = [[each.size for each in judge.standings()] for judge in (bursts, single)]
        assert sizes[0] == pytest.approx(sizes[1], abs=1e-9, nan_ok=True)


def test_an_excursion_that_is_over_by_the_end_of_a_burst_still_breaks_the_criteria():
    judge, _ = judges(CRITERIA[:1])
    judge.trackers["t"].add_all(list(range(300)), [50.0] * 300)
    judge.trackers["t"].add_all(list(range(300, 900)), [51.0 if t == 310 else 50.0 for t in range(300, 900)])
    assert (judge.steady(899), "t has been 1 K from 50" in judge.take_break()) == (True, True)


@pytest.mark.parametrize(("spike_at", "steady"), [(600, True), (850, False)])
def test_after_stored_readings_it_is_steady_only_if_their_last_window_is(spike_at, steady):
    judge, _ = judges(CRITERIA[:1])
    t = np.arange(900.0)
    judge.trackers["t"].replay(t, np.where(t == spike_at, 51.0, 50.0))
    assert judge.steady(899) == steady


def test_a_first_burst_with_a_gap_and_a_missing_reading_is_not_judged_one_by_one(monkeypatch):
    """That would hold the scans up for so long that the next burst had a gap too."""
    judge, _ = judges(CRITERIA)
    added = []
    add = Window.add
    monkeypatch.setattr(Window, "add", lambda window, t, value: added.append(t) or add(window, t, value))
    times = [*range(1000), *range(1100, 3000)]
    judge.trackers["t"].add_all(times, [math.nan if t == 2000 else 50.0 for t in times])
    assert judge.steady(2999)
    assert len(added) < 10
