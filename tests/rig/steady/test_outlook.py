"""The estimate of the time until steady, held against the time at which the judge does find it steady."""

import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.ground.units import Bound, unit
from rig.record.criteria import Criterion, Steadiness
from rig.steady.judge import Judge, Source
from rig.steady.outlook import NEVER, Outlook, longest
from rig.steady.trend import Approach

TARGET = Criterion("t", "target", Bound(0.5), 65.0)
SPAN = Criterion("t", "span", Bound(0.2))
DRIFT = Criterion("t", "drift", Bound(0.1))
DEVIATION = Criterion("t", "deviation", Bound(0.05))
KINDS = pytest.mark.parametrize("criterion", [TARGET, SPAN, DRIFT, DEVIATION], ids=lambda each: each.kind)


def watch(signal, *criteria, until=math.inf, noise=0.02, block=None, seed=1):
    """Reads every 2 s until steady, or `until`. Gives that time, and the estimate then."""
    judge = Judge(Steadiness(criteria, 300.0, block), {"t": Source("t", unit("degC"), 2.0)})
    outlook = Outlook(judge)
    chance = random.Random(seed)
    t = 0.0
    while t < min(until, 50000) and not judge.steady(t):
        t += 2.0
        judge.trackers["t"].add(t, signal(t) + chance.gauss(0, noise))
        if t % 240 == 0 and until < math.inf:
            outlook.waits(t)
    return t, outlook.waits(t)["t"]


@KINDS
@pytest.mark.parametrize(("tau", "step"), [(30, 40), (120, -10), (600, 40), (1800, -5)])
@pytest.mark.parametrize("block", [None, 10.0])
def test_halfway_through_a_first_order_approach_it_is_within_a_quarter(criterion, tau, step, block):
    def signal(t):
        return 65.1 - step * math.exp(-t / tau)

    steady, _ = watch(signal, criterion, block=block)
    half, estimate = watch(signal, criterion, block=block, until=steady / 2)
    assert estimate == pytest.approx(steady - half, rel=0.25)


def test_without_noise_it_agrees_with_the_closed_form():
    _, estimate = watch(lambda t: 65 - 40 * math.exp(-t / 600), TARGET, noise=0, until=1400)
    assert estimate == pytest.approx(600 * math.log(40 / 0.5) + 300 - 1400, rel=0.05)


def test_a_dead_time_and_a_second_lag_are_left_behind():
    def signal(t):
        t = max(0, t - 200)
        return 65 - 40 * (500 * math.exp(-t / 500) - 100 * math.exp(-t / 100)) / 400

    steady, _ = watch(signal, TARGET, SPAN)
    half, estimate = watch(signal, TARGET, SPAN, until=steady / 2)
    assert estimate == pytest.approx(steady - half, rel=0.25)


def test_a_heater_at_full_power_is_expected_to_stop_at_the_target():
    _, estimate = watch(lambda t: 20 + t / 60, TARGET, SPAN, until=1200)
    assert estimate == pytest.approx(44.5 * 60 + 300 - 1200, rel=0.1)


@KINDS
def test_a_calm_channel_only_waits_for_its_window(criterion):
    assert watch(lambda t: 65, criterion, until=100)[1] == pytest.approx(200, abs=10)


@pytest.mark.parametrize(
    ("signal", "criterion", "noise"),
    [
        (lambda t: 62 - 40 * math.exp(-t / 200), TARGET, 0.02),  # settles short of it
        (lambda t: 70 - 40 * math.exp(-t / 200), TARGET, 0.02),  # has gone through it
        (lambda t: 60 - t / 600, TARGET, 0.02),
        (lambda t: 60, TARGET, 0.0),
        (lambda t: 20 + t / 300, SPAN, 0.02),
        (lambda t: 20 + t / 300, DRIFT, 0.02),
        (lambda t: 65 + 2 * math.sin(t / 30), TARGET, 0.02),  # a loop that hunts
        (lambda t: 65 + 2 * math.sin(t / 30), SPAN, 0.02),
        (lambda t: 65, SPAN, 0.2),
        (lambda t: 65, DEVIATION, 0.2),
    ],
)
def test_what_will_never_be_steady_is_not_converging(signal, criterion, noise):
    assert [watch(signal, criterion, noise=noise, until=until)[1] for until in (900, 1500, 2100)] == [NEVER] * 3


def test_there_is_no_estimate_from_a_few_readings_or_from_none():
    assert watch(lambda t: 20 + t, TARGET, until=8)[1] is None
    assert watch(lambda t: 65 if t < 100 else math.nan, TARGET, until=200)[1] is None


def test_the_slowest_role_counts():
    assert [longest(each) for each in ([5.0, 60.0], [5.0, None], [None, NEVER], [])] == [60.0, None, NEVER, 0.0]


def test_the_history_stays_small_and_keeps_the_extremes():
    trend = Approach()
    for t in np.split(np.arange(50_000.0), [0, 1, 2, 161, 700, 701, 30_001]):
        trend.add(t, np.where(t == 777, 9.0, 1.0))
    history = trend.bins()
    assert len(history.t) <= 160
    assert (history.count.sum(), history.high.max()) == (50_000, 9.0)


@given(st.lists(st.floats(-1e9, 1e9) | st.just(math.nan), min_size=10, max_size=40), st.sampled_from([0.0, 1e-9, 1.0]))
def test_any_readings_give_a_wait_or_none(readings, limit):
    kinds = {"target": 0.0, "span": None, "drift": None, "deviation": None}
    criteria = [Criterion("t", kind, Bound(limit), target) for kind, target in kinds.items()]
    _, estimate = watch(lambda t: readings[int(t / 2) - 1], *criteria, noise=0, until=2 * len(readings))
    assert estimate is None or estimate >= 0
