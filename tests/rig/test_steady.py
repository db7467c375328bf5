import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.ground import units
from rig.ground.units import Bound
from rig.record.criteria import Criterion, Steadiness
from rig.steady.judge import Judge, Source, too_sparse
from rig.steady.window import Window

DEGC = units.unit("degC")


def judged(criteria, signal, *, seconds=1200, window=600, block=None, refresh=0.0, skip=lambda t: False):
    """The times at which a signal, read every 10 s, is steady; and the judge."""
    judge = Judge(Steadiness(tuple(criteria), window, block), {"t": Source("t", DEGC, 10, refresh)})
    steady = []
    for t in range(0, seconds + 1, 10):
        if not skip(t):
            judge.trackers["t"].add(t, signal(t))
        if judge.steady(t):
            steady.append(t)
    return steady, judge


SPAN = [Criterion("t", "span", Bound(0.3))]


@given(
    st.lists(st.tuples(st.floats(0.5, 30), st.floats(-100, 100)), min_size=2, max_size=150), st.sampled_from([0, 1e7])
)
def test_the_window_agrees_with_numpy(steps, level):
    window = Window(100)
    times = 6e6 + np.cumsum([step for step, _ in steps])
    values = level + np.array([value for _, value in steps])
    for t, value in zip(times.tolist(), values.tolist(), strict=True):
        window.add(t, value)
    first = max(0, np.searchsorted(times, times[-1] - 100 + 1e-6, side="right") - 1)
    t = times[first:] - times[-1]
    y = values[first:]
    assert (window.low, window.high) == (y.min(), y.max())
    assert (window.mean, window.deviation) == pytest.approx((y.mean(), y.std(ddof=1)), abs=1e-4)
    assert window.slope == pytest.approx(np.polyfit(t, y - level, 1)[0], abs=1e-5)


def test_the_work_for_each_reading_does_not_grow_with_the_window():
    def lines_run(length):
        window = Window(length)
        count = 0

        def trace(frame, event, argument):
            nonlocal count
            count += 1
            return trace

        for t in range(length):
            window.add(t, math.sin(t))
        before = sys.gettrace()
        sys.settrace(trace)
        for t in range(length, length + 4000):
            window.add(t, math.sin(t))
        sys.settrace(before)
        return count

    assert lines_run(2000) < 1.1 * lines_run(20)


def test_nothing_is_steady_before_a_whole_window():
    assert judged(SPAN, lambda t: 50)[0][0] == 600


@pytest.mark.parametrize(
    ("criterion", "signal"),
    [
        (Criterion("t", "target", Bound(0.5), 65), lambda t, size: 65 - 0.5 * size),
        (Criterion("t", "target", Bound(relative=0.01), 200), lambda t, size: 200 + 2 * size),
        (Criterion("t", "span", Bound(0.3)), lambda t, size: 50 + 0.3 * size * (t % 20 == 0)),
        (Criterion("t", "drift", Bound(0.1)), lambda t, size: 50 - 0.1 * size * t / 600),
        (Criterion("t", "drift", Bound(relative=0.001)), lambda t, size: 1000 + size * t / 600),
        (Criterion("t", "deviation", Bound(0.2)), lambda t, size: 50 + 0.2 * size * (-1) ** (t // 10)),
    ],
)
def test_each_criterion_acts_at_its_limit(criterion, signal):
    assert judged([criterion], lambda t: signal(t, 0.98))[0]
    assert not judged([criterion], lambda t: signal(t, 1.02))[0]


def test_one_excursion_costs_a_whole_window():
    steady, judge = judged(SPAN, lambda t: 50 + (t == 700), seconds=1400)
    assert steady == [*range(600, 700, 10), *range(1310, 1401, 10)]
    assert judge.take_break() == "t: largest change 1 K (limit 0.3 K)"


def test_blocks_judge_means():
    def noisy(t):
        return 50 + (-1) ** (t // 10)

    assert not judged(SPAN, noisy)[0]
    assert judged(SPAN, noisy, block=60)[0]


@pytest.mark.parametrize("silent", [True, False])
def test_a_long_gap_is_never_steady(silent):
    def away(t):
        return 700 <= t < 800

    steady, _ = judged(SPAN, lambda t: math.nan if away(t) else 50, seconds=1500, skip=lambda t: silent and away(t))
    assert not [t for t in steady if 760 <= t < 1400]
    assert steady[-1] == 1500


def test_too_few_samples_are_never_steady():
    steady, judge = judged(SPAN, lambda t: 50, skip=lambda t: t % 20)
    assert not steady
    assert judge.holdup(1200)[1] == "t has 31 readings in the window, and needs 54"


def test_a_channel_that_keeps_dropping_out_is_not_steady():
    steady, judge = judged(SPAN, lambda t: math.nan if t % 1000 in (700, 730, 760) else 50, seconds=800)
    assert steady[-1] == 750
    assert judge.holdup(800)[1] == "t keeps dropping out"


def test_a_meter_that_repeats_itself_does_not_look_steadier():
    rule = Steadiness(tuple(SPAN), 60)
    assert not too_sparse(rule, {"t": Source("t", DEGC, 2)})
    assert "every 32 s" in too_sparse(rule, {"t": Source("t", DEGC, 2, 32)})[0]
    _, judge = judged(SPAN, lambda t: 50, refresh=32)
    assert len(judge.trackers["t"].window) == 16


@pytest.mark.parametrize(("change", "room"), [(0.08, True), (0.095, False)])
def test_a_drift_that_is_only_just_inside_its_limit_has_no_room(change, room):
    steady, judge = judged([Criterion("t", "drift", Bound(0.1))], lambda t: 50 + change * t / 600)
    assert (steady[-1], judge.has_room()) == (1200, room)
