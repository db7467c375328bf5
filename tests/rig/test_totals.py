"""Integrals, moving means and counters: live, stored, after a resume, and worked out again."""

import gc
import json
import math
from dataclasses import astuple, replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
from rig.channels.channel import Channel, Stream
from rig.channels.running import Integral, MovingMean
from rig.record.state import RunState
from rig.storage import reader, schema
from rig.storage.bulk import BulkWriter
from rig.storage.reader import RunFile
from rig.storage.totals import used_in, used_in_all
from tests.rig.rigs import at, resume
from tests.support import cli, simulate

RIG = """
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "5 s"
[channels]
power = { instrument = "plc", input = "holding:0:float32", unit = "kW" }
meter = { instrument = "plc", input = "holding:2:float32", unit = "kWh", wraps_at = "WRAP kWh" }
[derived]
energy = { expression = "integral(power)", unit = "kWh" }
running = { expression = "integral(power > '54 kW')", unit = "min" }
smooth = { expression = "moving_mean(power, '1 min')", unit = "kW" }
blind = { expression = "uncovered(power)", unit = "s" }
[simulation]
start = 2026-01-05T08:00:20Z
sensor_errors = false
""".replace("WRAP", "1005")
MEANS = '[recording]\nmean = "1 min"\n'


def energy(t):
    """In kWh, of a power that rises from 36 kW by 0.06 kW each second."""
    return (36 * t + 0.03 * t**2) / 3600


def record(folder, more, *hooks):
    def ramp(run):
        driver = run.rig.stations["plc"].driver
        scan = driver.scan

        async def replaced():
            found = await scan()
            t = run.log.clock.now()
            found.values = [36 + 0.06 * t, (1000 + energy(t)) % 1005]
            return found

        driver.scan = replaced

    if folder.name == "run":
        return resume(folder, ramp)[0]
    (folder / "rig.toml").write_text(RIG + more)
    return simulate(folder / "rig.toml", ramp, *hooks, seconds=601)


@pytest.mark.parametrize("more", ["", MEANS])
def test_a_total_is_the_same_live_stored_and_worked_out_again(tmp_path, more):
    live = []
    run = record(tmp_path, more, lambda run: run.rig.live.watch("energy", lambda t, value: live.append(value)))
    assert live[-1] == pytest.approx(1000 * energy(600), rel=1e-4)
    with RunFile(run.folder) as stored:
        assert [stored.tally(name) for name in stored.channels] == [None, "counter", "total", "total", None, None]
        assert stored.used("energy", 0, 601).amount == pytest.approx(live[-1])
        assert stored.used("running", 0, 601).amount == pytest.approx(300, abs=5)
        assert stored.used("meter", 0, 601).amount == pytest.approx(live[-1], rel=1e-4)
        assert stored.used("meter", 0, 601).wraps == 1
        middle = stored.used("energy", 120, 480)
        assert (middle.amount, middle.uncovered) == (pytest.approx(1000 * (energy(480) - energy(120)), rel=1e-3), 0)
        assert stored.cautions() == []
        assert stored.extremes(["smooth"], 0, 601)["smooth"][1] == pytest.approx(
            36e3 + 60 * (600 - 27.5 - (10 if more else 0)), rel=1e-4
        )
        stored.redefine([replace(stored.channels["power"], gain=2000.0)])  # as a later calibration does
        assert stored.used("energy", 120, 480).amount == pytest.approx(2 * middle.amount, rel=0.01)


@pytest.mark.parametrize("more", ["", MEANS])
def test_a_total_carries_on_across_a_resume_and_says_what_it_left_out(tmp_path, more):
    folder = record(tmp_path, more, at(202, lambda run: run.stop("rig stop"))).folder.rename(tmp_path / "run")
    live = record(folder, more).rig.live
    with RunFile(folder) as stored:
        (gap,) = stored.gaps()
        last = stored.state.integrals["energy"][0][2]
        used = stored.used("energy", 0, 601)
        assert used.amount == pytest.approx(1000 * (energy(last) - energy(gap.end) + energy(200)), rel=1e-3)
        assert used.uncovered == pytest.approx(gap.end - 200, abs=10 if more else 0.1)
        assert live.value("blind") == pytest.approx(gap.end - 200, abs=0.1)
        assert stored.used("meter", 0, 601).amount == pytest.approx(1000 * energy(last), rel=1e-3)
    assert "energy leaves out 6" in cli("status", folder).stdout
    cli("report", folder)
    assert any("energy leaves out" in text for text in json.loads((folder / "results.json").read_text())["warnings"])


READINGS = st.lists(
    st.tuples(st.sampled_from([1, 1, 1, 2, 4, 30]), st.sampled_from([0.0, 3.0, -8.5, math.nan])), min_size=1
)


@given(READINGS, st.integers(1, 5))
def test_any_way_to_cut_the_scans_gives_the_sums_of_a_plain_loop(readings, size):
    t = np.cumsum([step for step, _ in readings]).astype(float)
    values = np.array([value for _, value in readings])
    totals = []
    means = []
    integral = Integral()
    moving = MovingMean()
    for start in range(0, len(t), size):
        part = t[start : start + size], values[start : start + size]
        total, _, integral = integral.after(*part, 1.0)
        mean, moving = moving.after(*part, 6.0)
        totals += total.tolist()
        means += mean.tolist()
    read = [(when, value) for when, value in zip(t, values, strict=True) if not math.isnan(value)]
    pairs = [(a, b) for a, b in pairwise(read) if b[0] - a[0] <= 5]
    for when, value, total, mean in zip(t, values, totals, means, strict=True):
        if math.isnan(value):
            assert math.isnan(total) and math.isnan(mean)
            continue
        assert total == pytest.approx(sum((b[0] - a[0]) * (a[1] + b[1]) / 2 for a, b in pairs if b[0] <= when))
        assert mean == pytest.approx(np.mean([x for then, x in read if when - 6 < then <= when]), abs=1e-9)
    if read:
        assert integral.uncovered == pytest.approx(read[-1][0] - t[0] - sum(b[0] - a[0] for a, b in pairs))


def stored_run(folder, columns, derived=()):
    """`columns` has an interval, a unit and the readings of each channel. Each has an instrument of its own."""
    streams = [Stream(name, step, (Channel.plain(name, unit, name),)) for name, (step, unit, _) in columns.items()]
    channels = [Channel(name, unit, kind="derived", expression=text) for name, unit, text in derived]
    schema.create(folder, streams, start=1.7e9, state=RunState(kind="import", outcome="finished"), derived=channels)
    writer = BulkWriter(folder)
    for number, (step, _, values) in enumerate(columns.values()):
        writer.scans(
            number, step * np.arange(len(values), dtype=float), np.c_[values].astype(float), [None] * len(values)
        )
    writer.finish()
    return RunFile(folder)


NAN = math.nan


@pytest.mark.parametrize(
    ("readings", "amount", "uncovered", "resets", "wraps"),
    [
        ([999_970, 999_980, 999_995, 5, 15], 45, 0, 0, 1),
        ([65_510, 65_520, 65_530, 4, 14], 40, 0, 0, 1),
        ([500, 510, 520, 4, 14], 34, 10, 1, 0),
        ([500, 510, 0, 0, 540], 40, 0, 0, 0),  # it read 0 while it started up
        ([500, 510, 0, 10, 20], 30, 20, 1, 0),
        ([90_000, 90_010, 30_000, 30_010, 30_020], 30, 10, 1, 0),  # another meter
        ([500, 510, 700_000, 700_010, 700_020], 30, 10, 0, 0),
        ([500_000, 500_010, 500_009, 500_020, 500_030], 30, 0, 0, 0),
        ([500, NAN, NAN, NAN, 560], 60, 0, 0, 0),
        ([0, 0, 10, 30, 30], 30, 0, 0, 0),
        ([0, 0, 1_234_570, 1_234_580, 1_234_590], 20, 10, 0, 0),  # the run began while it started up
        ([500, 510, 800, 530, 540], 40, 0, 0, 0),  # one false reading
        ([500, 510, 400, 530, 540], 20, 20, 1, 0),  # its way back from a false reading was not used
        ([500, 510, 400, 400, 540], 10, 20, 1, 0),
    ],
)
@pytest.mark.parametrize("rows_a_piece", [1, 100])
def test_a_counter_gives_what_was_used(tmp_path, monkeypatch, rows_a_piece, readings, amount, uncovered, resets, wraps):
    monkeypatch.setattr(reader, "_VALUES_A_PIECE", 20 * rows_a_piece)
    columns = {"a": (10, "kWh", readings), "b": (10, "kWh", [7, 8, 9, 10, 11])}
    with stored_run(tmp_path, columns, [("both", "kWh", "a + 2 * b")]) as run:
        used = run.used("a", 0, 40)
        assert (used.amount / 1000, used.uncovered) == pytest.approx((amount, uncovered))
        assert (used.resets, used.wraps) == (resets, wraps)
        assert run.used("both", 0, 40).amount == pytest.approx(1000 * (amount + 8))


def test_a_counters_gap_is_shared_out_and_time_without_readings_is_uncovered(tmp_path):
    with stored_run(tmp_path, {"a": (10, "m3", [5, 6, *[NAN] * 7, 14, 15])}) as run:
        found = used_in(run, "a", [-100, 0, 50, 200])
    assert [each.amount for each in found] == pytest.approx([NAN, 5, 5], nan_ok=True)
    assert [each.uncovered for each in found] == pytest.approx([100, 40, 140])


def test_any_part_of_a_long_total_is_read_alike_in_linear_time_and_leaves_no_garbage(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_VALUES_A_PIECE", 20 * 50)
    columns = {"p": (1, "W", np.full(5000, 3600.0)), "k": (10, "1", np.full(500, 2.0))}
    derived = [("e", "Wh", "integral(p)"), ("scaled", "Wh", "k * e"), ("late", "Wh", "moving_mean(e, '10 s')")]
    with stored_run(tmp_path, columns, derived) as run:
        assert run.series("e", 4000, 4002).values == pytest.approx([4000, 4001, 4002])
        assert run.series("late", 30, 30).values == pytest.approx([25.5])
        rows = []
        scans = run._scans
        monkeypatch.setattr(run, "_scans", lambda *a: rows.append(len(found.t) if (found := scans(*a)) else 0) or found)
        gc.collect()
        gc.disable()
        try:
            t, values = run.series("scaled")
        finally:
            gc.enable()
        assert gc.collect() < 50
    assert values == pytest.approx(2 * t)
    assert sum(rows) < 2 * 5500


def test_several_channels_come_as_columns_with_a_row_for_each_time(tmp_path):
    columns = {"t": (2, "degC", [10, 20, NAN, 40]), "p": (3, "kW", [1, 2])}
    stored_run(tmp_path, columns, [("twice", "W", "2 * p")]).close()
    run = rig.open_run(tmp_path)
    table = run.columns(["twice", "t"], units={"t": "degF"})
    assert list(table) == ["time", "twice", "t"]
    assert (np.diff(table["time"]) / np.timedelta64(1, "s")).tolist() == [2, 1, 1, 2]
    np.testing.assert_allclose(table["t"], [50, 68, NAN, NAN, 104])
    np.testing.assert_allclose(table["twice"], [2000, NAN, 4000, NAN, NAN])
    assert list(run.columns()) == ["time", "t", "p", "twice"]
    with pytest.raises(rig.BadInput, match="has no channel 'q'"):
        run.columns(["q"])


@pytest.mark.parametrize("seed", range(5))
def test_a_bookmark_gives_each_day_the_same_figures_without_reading_the_earlier_days(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(reader, "_VALUES_A_PIECE", 20 * 7)
    chance = np.random.default_rng(seed)
    readings = (900 + np.cumsum(chance.uniform(0, 5, 600))) % 1000
    mishaps = chance.integers(1, 600, 40)
    readings[mishaps] = chance.choice([NAN, 0, 3, 400, 700_000], 40)
    with stored_run(tmp_path, {"a": (10, "kWh", readings)}, [("twice", "kWh", "2 * a")]) as run:
        days = [[500 * day, 500 * day + 500, 500 * day + 700] for day in range(11)]
        from_the_start = [used_in(run, "twice", edges) for edges in days]
        pieces = run.pieces
        rows = []
        monkeypatch.setattr(run, "pieces", lambda *a, **k: (rows.extend(p.t) or p for p in pieces(*a, **k)))
        bookmarks = {}
        for edges, expected in zip(days, from_the_start, strict=True):
            rows.clear()
            found = used_in(run, "twice", edges, bookmarks)
            assert np.array(list(map(astuple, found))) == pytest.approx(np.array(list(map(astuple, expected))))
            assert 70 <= len(rows) < 145
        assert used_in(run, "twice", days[0], bookmarks) == from_the_start[0]


def test_the_counters_of_one_instrument_share_a_pass_and_each_is_judged_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_VALUES_A_PIECE", 20 * 2)
    stream = Stream("meters", 10, tuple(Channel.plain(name, "kWh", "meters") for name in "ab"))
    both = Channel("both", "kWh", kind="derived", expression="a + b")
    schema.create(tmp_path, [stream], start=1.7e9, state=RunState(kind="import", outcome="finished"), derived=[both])
    writer = BulkWriter(tmp_path)
    readings = np.array([[970, 980, 995, 5, 15], [500, 510, NAN, NAN, 530]]).T
    writer.scans(0, 10.0 * np.arange(5), readings, [None] * 5)
    writer.finish()
    with RunFile(tmp_path) as run:
        pieces = run.pieces
        rows = []
        monkeypatch.setattr(run, "pieces", lambda *a, **k: (rows.extend(p.t) or p for p in pieces(*a, **k)))
        found = {name: (used.amount / 1000, used.wraps) for name, used in used_in_all(run).items()}
    assert found == {"a": (45, 1), "b": (30, 0), "both": (75, 1)}
    assert len(rows) == 5
