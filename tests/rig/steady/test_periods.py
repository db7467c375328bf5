"""The steady periods of a stored run, against a judge that is given its readings one by one as in a live run."""

import math
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.channels.channel import Channel, Stream
from rig.ground.units import Bound
from rig.record.criteria import Criterion, Steadiness
from rig.record.state import RunState
from rig.steady import periods
from rig.steady.judge import Judge, sources_of
from rig.storage import reader, schema
from rig.storage.bulk import BulkWriter

CRITERIA = [
    Criterion("fast", "target", Bound(0.4), 50.0),
    Criterion("fast", "span", Bound(0.6)),
    Criterion("fast", "drift", Bound(0.01, 0.001)),
    Criterion("slow", "deviation", Bound(0.11)),
    Criterion("slow", "span", Bound(0.55)),
]
INTERVALS = {"fast": 1.0, "slow": 2.5}
MISHAPS = st.tuples(
    st.sampled_from(list(INTERVALS)), st.floats(0, 0.99), st.sampled_from(["spike", "missing", "dead", "loose", "gap"])
)


def readings(name, mishaps, seed):
    count = int(3000 / INTERVALS[name])
    steps = np.full(count, INTERVALS[name])
    values = np.random.default_rng(seed).normal(50, 0.1, count)
    for index, mishap in ((int(where * count), mishap) for whose, where, mishap in mishaps if whose == name):
        if mishap == "gap":
            steps[index] = 40
        elif mishap == "spike":
            values[index] = 52
        elif mishap == "loose":
            values[index : index + 12 : 3] = math.nan
        else:
            values[index : index + (50 if mishap == "dead" else 1)] = math.nan
    return np.cumsum(steps), values


def one_by_one(rule, streams, series):
    judge = Judge(rule, sources_of(streams, []))
    found = []
    going = False
    by_time = {role: dict(zip(*(column.tolist() for column in series[role]), strict=True)) for role in rule.roles}
    for t in sorted(set().union(*by_time.values())):
        for role in (role for role in rule.roles if t in by_time[role]):
            judge.trackers[role].add(t, by_time[role][t])
        was = going
        going = judge.steady(t)
        if going:
            found.append((found.pop()[0] if was else t - rule.window, t))
    return found


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(CRITERIA), min_size=1, unique=True),
    st.sampled_from([None, None, 10.0]),
    st.lists(MISHAPS, max_size=6),
    st.integers(0, 1000),
)
def test_stored_readings_give_the_periods_that_a_live_judge_finds(criteria, block, mishaps, seed):
    rule = Steadiness(tuple(criteria), 200, block=block)
    streams = [Stream(name, interval, (Channel.plain(name, "degC", name),)) for name, interval in INTERVALS.items()]
    series = {name: readings(name, mishaps, seed) for name in INTERVALS}
    with tempfile.TemporaryDirectory() as scratch:
        schema.create(Path(scratch), streams, start=0, state=RunState())
        writer = BulkWriter(Path(scratch))
        for number, (t, values) in enumerate(series.values()):
            writer.scans(number, t, values[:, np.newaxis], [None] * len(t))
        writer.finish()
        with (
            reader.RunFile(Path(scratch)) as run,
            mock.patch.object(reader, "_VALUES_A_PIECE", 7000),
            mock.patch.object(periods, "_SCANS_A_BATCH", 700),
        ):
            found = periods.steady_periods(run, rule, {name: name for name in INTERVALS})
    assert found == one_by_one(rule, streams, series)
