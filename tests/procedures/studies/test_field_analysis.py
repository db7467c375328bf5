"""Against numpy on the same numbers, and against what was built into the data."""

import csv
import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from benchmarks.specimens import field_analysis as known
from procedures.field_analysis import lags
from rig.ground.errors import BadInput
from rig.method import check_procedure
from rig.storage import reader
from tests.languages import assert_translated
from tests.procedures.studies.studies import evaluated, stored
from tests.support import ROOT, cli, copy_example, results_of_run, sentences, simulate

JOB = 'procedure = "field-analysis"\n[parameters]\n'
MONDAY = datetime(2024, 3, 25, tzinfo=UTC)  # in Europe, summer time begins on the Sunday after
MINUTES = 60.0 * np.arange(2000)


def log(t, **channels):
    lines = [",".join(["time", *(f"{name} [{'l/h' if name == 'q' else 'degC'}]" for name in channels)])]
    for moment, *values in zip(t, *channels.values(), strict=True):
        timestamp = (MONDAY + timedelta(seconds=float(moment))).isoformat()
        lines.append(",".join([timestamp, *("" if math.isnan(x) else repr(float(x)) for x in values)]))
    return "\n".join(lines) + "\n"


def figures(results):
    return {key: each.value for key, each in results.summary.items()}


def sheet(results, name):
    return list(csv.DictReader(results.files[name].decode().splitlines()))


def pattern(results, weekday):
    rows = [row for row in sheet(results, "patterns.csv") if row["weekday"] == weekday and row["hour"] != "all"]
    return [float(row["mean"]) if row["mean"] else None for row in rows]


def wandering(seed, count=2000, memory=20):
    noise = np.random.default_rng(seed).normal(size=count + memory - 1)
    return 40 + np.convolve(noise, np.ones(memory), "valid")


@pytest.fixture(params=["whole", "in small pieces"])
def pieces(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(reader, "_VALUES_A_PIECE", 500)
        monkeypatch.setattr(lags, "_CELLS", 300)


def test_statistics_and_classes_leave_out_the_gaps(tmp_path, pieces):
    a = wandering(1)
    kept = np.r_[:500, 800:2000]
    a[1000:1100] = np.nan
    results = evaluated(tmp_path, JOB, log(MINUTES[kept], a=a[kept], b=wandering(2)[kept]))
    read = a[kept][~np.isnan(a[kept])]
    found = figures(results)
    expected = {"mean": read.mean(), "standard_deviation": read.std(), "minimum": read.min(), "maximum": read.max()}
    expected |= {"coverage": 0.8, "longest_gap": 18000, "legionella_share": np.mean((read >= 25) & (read <= 45))}
    assert {key: found[f"a.{key}"] for key in expected} == approx(expected)
    assert "a (80 %), b (85 %)" in sentences(results.warnings)[0]
    counts, edges = np.histogram(read, np.arange(0, 80, 0.5))
    classes = {
        float(r["from"]): float(r["share [1]"]) for r in sheet(results, "distributions.csv") if r["channel"] == "a"
    }
    assert classes == approx({edge: count / 1600 for edge, count in zip(edges, counts, strict=False) if count})


def test_a_gap_ends_a_stay_in_the_band(tmp_path, pieces):
    a = np.full(2000, 55.0)
    a[100:700] = 30
    a[400] = np.nan
    a[900:1000] = 48
    found = figures(evaluated(tmp_path, JOB, log(MINUTES, a=a, q=a)))
    assert (found["a.legionella_time"], found["a.legionella_longest"]) == (599 * 60, 300 * 60)
    assert "q.legionella_time" not in found
    found = figures(evaluated(tmp_path, JOB + 'legionella_band = ["40 degC", "50 degC"]', log(MINUTES, a=a)))
    assert found["a.legionella_time"] == 6000


@pytest.mark.parametrize(("lag", "slope"), [(37, 0.8), (-12, -0.5), (0, 2.0)])
def test_a_lag_and_its_regression_across_gaps(tmp_path, pieces, lag, slope):
    source = wandering(3, 2200)
    a = source[100:2100].copy()
    b = 5 + slope * source[100 - lag : 2100 - lag] + 0.1 * (wandering(4, memory=1) - 40)
    a[300:420] = np.nan
    b[1500:1600] = np.nan
    found = figures(evaluated(tmp_path, JOB, log(MINUTES, a=a, b=b)))
    assert found["a/b.lag"] == lag * 60
    assert (found["a/b.lagged_slope"], found["a/b.lagged_residual"]) == approx((slope, 0.1), abs=0.005)
    assert found["a/b.lagged_intercept"] == approx(5, abs=0.1)
    both = ~np.isnan(a + b)
    expected = np.corrcoef(a[both], b[both])[0, 1], *np.polyfit(a[both], b[both], 1)
    assert [found[f"a/b.{key}"] for key in ("correlation", "slope", "intercept")] == approx(expected, rel=1e-4)


def test_a_slower_channel_shows_no_false_lag(tmp_path):
    a = wandering(5, memory=100)
    found = figures(evaluated(tmp_path, JOB, log(MINUTES, a=a, b=np.where(np.arange(2000) % 10, np.nan, a))))
    assert (found["b.coverage"], found["a/b.lag"], found["a/b.lag_step"]) == (1, 0, 600)


@pytest.mark.parametrize(
    "channels",
    [
        {name: np.cumsum(wandering(seed, memory=1) - 40) for seed, name in enumerate("abcdef")},
        {"a": np.sin(MINUTES / 600), "b": np.sin(MINUTES / 600 - 1)},
        {"a": wandering(1, 2400, 400)[200:2200], "b": wandering(1, 2400, 400)[:2000]},
        {"a": wandering(1), "b": MINUTES * 0, "c": MINUTES * np.nan},
    ],
    ids=["unrelated random walks", "a regular cycle", "beyond max_lag", "constant or absent"],
)
def test_no_lag_is_stated_that_the_data_does_not_bear(tmp_path, channels):
    results = evaluated(tmp_path, JOB, log(MINUTES, **channels))
    found = [value for key, value in figures(results).items() if key.endswith(".lag")]
    assert (len(found), all(map(math.isnan, found))) == (math.comb(len(channels), 2), True)
    assert "follows" not in str(results.statement)


def test_patterns_follow_the_local_clock_into_summer_time(tmp_path, pieces):
    t = 600.0 * np.arange(14 * 144)
    hours = t // 3600 + 1 + (t >= 6 * 86400 + 3600)
    day, hour = divmod(hours % 168, 24)
    a = np.where((day == 2) & (hour == 5), np.nan, hour + 100 * (day >= 5))
    results = evaluated(tmp_path, JOB + 'timezone = "Europe/Stockholm"', log(t, a=a))
    assert (pattern(results, "Monday"), pattern(results, "Sunday")) == (list(range(24)), list(range(100, 124)))
    assert pattern(results, "Wednesday")[4:7] == [4, None, 6]
    days = [row["mean"] for row in sheet(results, "patterns.csv") if row["hour"] == "all"]
    assert days == ["11.5", "11.5", "", "11.5", "11.5", "111.5", "111.5"]


def test_a_logger_that_writes_only_changes(tmp_path):
    data = log([0, 60, 120, 180, 8.5 * 3600, 20 * 3600, 86340], a=[10, 10, 10, 10, 50, 10, 10])
    assert figures(evaluated(tmp_path, JOB, data))["a.coverage"] == approx(7 / 1440)
    results = evaluated(tmp_path, JOB + 'hold = "12 h"\ntimezone = "UTC"', data)
    assert (figures(results)["a.coverage"], figures(results)["a.mean"]) == (1, approx(10 + 40 * 11.5 / 24))
    assert pattern(results, "all") == approx([10] * 8 + [30] + [50] * 11 + [10] * 4)


@pytest.mark.parametrize(("noise", "least"), [(0.0, 0.5), (0.03, 0.2), (0.1, 1.0)])
def test_a_logger_that_writes_on_change_gives_the_true_legionella_share(tmp_path, noise, least):
    t = np.arange(0.0, 7 * 86400, 60.0)
    top = known.top(t) + np.random.default_rng(1).normal(0, noise, t.size)
    written = np.isin(t, known.on_change(t, top, least))
    results = evaluated(tmp_path, known.JOB, log(t[written], top=top[written]))
    assert figures(results)["top.legionella_share"] == approx(known.SHARE, abs=0.01)
    assert "only when a value changes" in str(results.warnings[0])


def test_a_logger_that_writes_all_channels_when_one_changes(tmp_path):
    t = np.arange(0.0, 7 * 86400, 60.0)
    top, low = np.array([known.top(t), 0.8 * known.top(t + 30000)]) + np.random.default_rng(1).normal(
        0, 0.03, (2, t.size)
    )
    written = np.isin(t, [*known.on_change(t, top, 0.5), *known.on_change(t, low, 0.5)])
    results = evaluated(tmp_path, known.JOB, log(t[written], top=top[written], low=low[written]))
    assert figures(results)["top.legionella_share"] == approx(known.SHARE, abs=0.01)


def test_outages_while_nothing_changes_stay_gaps(tmp_path):
    t = np.arange(0.0, 3 * 86400, 300.0)
    t = t[(t % 86400 < 12 * 3600) | (t % 86400 >= 18 * 3600)]
    top = known.top(t) + np.random.default_rng(1).normal(0, 0.03, t.size)
    assert figures(evaluated(tmp_path, known.JOB, log(t, top=top)))["top.coverage"] == approx(0.75)


@pytest.mark.parametrize("decimals", [1, 6])
def test_the_outages_of_a_logger_with_an_interval_stay_gaps(tmp_path, decimals):
    kept = np.arange(2000) % 400 < 300
    a = wandering(1, memory=200).round(decimals)
    assert figures(evaluated(tmp_path, JOB, log(MINUTES[kept], a=a[kept])))["a.coverage"] == approx(1500 / 1900)


def test_a_little_of_the_time_gives_no_legionella_share_but_its_range(tmp_path):
    kept = np.r_[:100, 1900:2000]
    results = evaluated(tmp_path, known.JOB, log(MINUTES[kept], top=np.full(200, 30.0)))
    assert math.isnan(figures(results)["top.legionella_share"])
    assert "for 10 to 100 % of the time" in str(results.statement)


def test_the_contract():
    check_procedure(known.specimens(), draws=1, wider=())


def test_time_that_is_asked_for_and_absent_is_a_gap(tmp_path):
    job = JOB + 'timezone = "UTC"\nstart = 2024-03-24\nend = 2024-03-25T12:00:00'
    found = figures(evaluated(tmp_path, job, log(MINUTES, a=MINUTES / 60)))
    assert (found["a.coverage"], found["a.longest_gap"], found["a.mean"]) == approx((1 / 3, 86400, 359.5))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('channels = ["suply"]', "did you mean 'supply'"),
        ('legionella_channels = ["q"]', "must be a temperature"),
        ('pairs = [["q", "Q"]]', "paired with itself"),
        ('timezone = "Europe/Stokholm"', "Europe/Stockholm"),
        ("start = 2025-01-01", "nothing lies between start and end"),
    ],
)
def test_a_job_that_does_not_fit_the_data_is_refused(tmp_path, more, words):
    with pytest.raises(BadInput, match=words):
        evaluated(tmp_path, JOB + more, log([0, 60], supply=[1, 2], q=[3, 4]))


def test_the_job_of_the_manual(tmp_path):
    job = re.search(r"(?s)```toml\n(.*?)```", (ROOT / "docs/procedures/field-analysis.md").read_text("utf-8"))[1]
    source = wandering(6, 2075)
    data = log(MINUTES, supply=source[75:], circulation=source[:2000], top=wandering(7), bottom=wandering(8))
    assert "circulation follows supply by 75 min" in str(evaluated(tmp_path, job, data).statement)


def test_the_demo_finds_the_75_min_lag_and_owns_up_to_its_gap(tmp_path):
    done = cli("demo", "field-analysis", "--out", tmp_path)
    found = {key: each["value"] for key, each in stored(tmp_path)["summary"].items()}
    assert (done.returncode, found["t_supply/t_circulation.lag"]) == (0, 75 * 60)
    assert found["t_supply/t_circulation.lagged_slope"] == approx(0.8, abs=0.02)  # what the plant's pipe keeps
    assert found["t_top.longest_gap"] == approx(4 * 3600, abs=120)
    assert found["t_top.coverage"] == approx(1 - 4 / 168, abs=0.001)
    assert "t_circulation follows t_supply by 75 min" in done.stdout
    titles = re.findall(r"<h2>(.*?)</h2>", (tmp_path / "report.html").read_text("utf-8"))
    assert {"Statistics", "Correlation and regression", "Distributions", "Daily and weekly patterns"} < set(titles)
    assert_translated(tmp_path, ["to the building", "back from the building", "tank"])  # the rig's descriptions


def test_another_plant_gives_another_lag(tmp_path):
    rig = {'lag = "75 min"': 'lag = "40 min"', 'interval = "1 min"': 'interval = "2 min"'}
    results = results_of_run(simulate(copy_example("field-analysis", tmp_path, rig, {'"7 d"': '"1 d"'})))
    assert results.summary["t_supply/t_circulation.lag"].value == 40 * 60
