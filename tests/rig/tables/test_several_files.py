"""Several files in one run, TDMS, and the preview."""

import json
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from rig.ground.errors import BadInput
from rig.tables import reading
from tests.support import cli

START = datetime.fromisoformat("2024-03-14T10:00")


def log(minutes, heading="x [W]", value=lambda minute: minute, spelling="%Y-%m-%d %H:%M:%S"):
    return f"time,{heading}\n" + "".join(f"{START + timedelta(minutes=m):{spelling}},{value(m)}\n" for m in minutes)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 30), st.integers(2, 20)), min_size=2, max_size=4))
def test_pieces_of_one_log_give_that_log_in_any_order_and_overlap(imported, monkeypatch, pieces):
    monkeypatch.setattr(reading, "_CELLS_A_BLOCK", 150)
    spans = [range(first, first + count) for first, count in pieces]
    run = imported(*map(log, spans))
    minutes = sorted(set().union(*spans))
    assert (run.values, run.t["x"]) == ({"x": minutes}, [60 * (m - minutes[0]) for m in minutes])
    assert ("kept once" in run.warnings) == (len(minutes) < sum(map(len, spans)))


def test_where_files_contradict_each_other_the_earlier_stands_and_it_is_said(imported):
    run = imported(log(range(9, 20), value=lambda m: m + 0.5), log(range(10)))
    assert run.values["x"][8:11] == [8, 9, 10.5]
    assert "log.csv: line 2 has other values" in run.warnings


def test_a_file_fills_the_gap_of_another(imported):
    run = imported(log([0, 1, 2, 7, 8, 9]), log(range(3, 7)))
    assert (run.values, run.gaps, run.warnings) == ({"x": list(range(10))}, [], "")


@pytest.mark.parametrize("later", [0, 0.5], ids=["at the same times", "in between"])
def test_two_loggers_with_the_same_headings_are_never_mixed(imported, later):
    run = imported(log(range(5), value=lambda m: 1), log([m + later for m in range(5)], value=lambda m: 2))
    assert run.values == {"log x": [1] * 5, "log1 x": [2] * 5}
    assert "logger of its own" in run.warnings


def test_columns_are_joined_by_name_whatever_their_order_and_unit(imported):
    run = imported(log([0, 1], "a [W],b [W]", lambda m: "1,2"), log([2, 3], "b [kW],c [W],a [W]", lambda m: "3,4,5"))
    assert run.values == {"a": [1, 1, 5, 5], "b": [2, 2, 3000, 3000], "c": [None, None, 4, 4]}
    assert "only one of them has 'c'" in run.warnings


def test_one_file_settles_the_date_order_of_its_fellows(imported):
    days = [log([m, m + 1], spelling="%d/%m/%Y %H:%M") for m in (-3 * 1440, 0)]
    assert imported(*days).start == "2024-03-11T09:00:00+00:00"


def test_a_flag_must_name_a_column_of_some_file(imported):
    files = log([0, 1], "a"), log([0, 1], "b [W]")
    assert imported(*files, units={"a": "V"}).units == {"a": "V", "b": "W"}
    with pytest.raises(BadInput, match="there is no column 'c'"):
        imported(*files, units={"a": "V"}, skip=("c",))


def test_a_file_with_flags_of_its_own_is_imported_first(imported):
    first = imported(log([-60, -59], "a [degC]", lambda m: "OVLD" if m == -60 else 20), timezone="UTC")
    run = imported(first.folder, log([0, 1], "b [W]"))
    assert (run.t, run.values["a"]) == ({"a": [0, 60], "b": [0, 60]}, [None, 20])
    assert "ends before" in imported(first.folder, log([120, 121], "b [W]")).warnings


def test_different_loggers_are_evaluated_together(tmp_path):
    (tmp_path / "a.csv").write_text(log(range(120), "t [degC]", lambda m: 50 if m >= 30 else m))
    (tmp_path / "b.csv").write_text(log(np.arange(0.2, 120, 2), "p [kW]", lambda m: 7 if m < 90 else m))
    job = 'procedure = "steady-state"\n[parameters]\nwindow = "20 min"\nspan = { t = "0.1 K", p = "1 %" }\n'
    (tmp_path / "job.toml").write_text(job)
    assert (
        cli("evaluate", *(tmp_path / n for n in ("job.toml", "a.csv", "b.csv")), "--out", tmp_path / "o").returncode
        == 0
    )
    [point] = json.loads((tmp_path / "o/results.json").read_text())["points"]
    found = {name: each["value"] for name, each in point["values"].items()}
    assert found == {"t": 50, "p": 7000, "duration": pytest.approx(3600, abs=120)}


def test_a_preview_shows_what_would_be_read_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(log(range(3), "t [°F],n,Status", lambda m: f"{[68, -9999, 70][m]},5,ok"))
    bare = cli("import", "*.csv", "--preview", "--out", "run")
    assert (bare.returncode, "no unit for 'n'" in bare.stderr, "n ? 60 s 3" in " ".join(bare.stdout.split())) == (
        2,
        1,
        1,
    )
    done = cli("import", "a.csv", "--preview", "--unit", "n=1", "--timezone", "+01:00")
    assert done.returncode == 0
    for words in ("t °F 60 s 2 1 68 68 70", "From 2024-03-14 10:00:00+01:00", "Status: a status"):
        assert words in " ".join(done.stdout.split())
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def tdms(path, *segments):
    with TdmsWriter(path) as writer:
        for channels in segments:
            writer.write_segment([ChannelObject(*channel) for channel in channels])
    return path


def waveform(unit, step, start="2024-03-14T09:00:00.25"):
    return {"unit_string": unit, "wf_increment": step, "wf_start_time": np.datetime64(start, "us")}


def test_tdms_waveforms(imported, tmp_path):
    first = [
        ("Rig", "t", np.array([20.0, np.nan]), waveform("Deg C", 0.5)),
        ("Rig", "u", np.array([1, 2]), waveform("Volts", 2.0)),
    ]
    more = [("Rig", "t", np.array([-9999.0, 23.0])), ("Rig", "who", ["a"])]
    again = [("Rig 1", "t", np.array([24.0, 25.0]), waveform("Deg C", 0.5, "2024-03-14T09:01:00.25"))]
    run = imported(tdms(tmp_path / "a.tdms", first, more, again))
    assert (run.start, run.t) == ("2024-03-14T09:00:00.250000+00:00", {"t": [0, 0.5, 1, 1.5, 60, 60.5], "u": [0, 2]})
    assert (run.values, run.units) == ({"t": [20, None, None, 23, 24, 25], "u": [1, 2]}, {"t": "°C", "u": "V"})
    assert "'who' holds no plain numbers" in run.warnings


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Stamp", np.array(["2024-03-14T09:00", "2024-03-14T09:05"], "datetime64[us]")),
        ("Time [min]", np.array([0.0, 5.0])),
        ("Time [s]", np.array([3793251600.0, 3793251900.0])),
    ],
)
def test_tdms_with_a_channel_of_times(imported, tmp_path, name, times):
    path = tdms(tmp_path / "a.tdms", [("g", name, times), ("g", "p [kW]", np.array([1.0, 2.0]))])
    run = imported(path, start="2024-03-14T10:00")
    assert (run.start, run.t, run.values) == ("2024-03-14T09:00:00+00:00", {"p": [0, 300]}, {"p": [1000, 2000]})


def test_tdms_faults_name_their_remedy(imported, tmp_path, monkeypatch):
    for properties, words in (({}, "has no times"), ({"wf_increment": 1.0}, "--start"), (waveform("", 1.0), "--unit")):
        with pytest.raises(BadInput, match=words):
            imported(tdms(tmp_path / "a.tdms", [("g", "x", np.ones(2), properties)]))
    with pytest.raises(BadInput, match=r"not a readable TDMS|no channel"):
        imported(b"TDSm" + bytes(range(200)))
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(BadInput, match=r"heatrig\[tdms\]"):
        imported(tmp_path / "a.tdms")


@pytest.mark.parametrize("later", [0, 0.1], ids=["at the same times", "in between"])
def test_two_loggers_that_share_only_some_hours_are_never_mixed(imported, later):
    second = [m + later for m in range(420, 1020)]
    run = imported(log(range(600), value=lambda m: 40), log(second, value=lambda m: 52))
    assert run.values == {"log x": [40] * 600, "log1 x": [52] * 600}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (range(600), [m + 0.5 for m in range(540, 1140)]),
        ([m for m in range(1800) if m // 60 % 2], [m for m in range(1800) if not m // 60 % 2]),
        ([*range(100), *range(500, 600)], range(100, 500)),
    ],
    ids=["a clock set back by an hour", "every other hour", "a long gap filled"],
)
def test_one_logger_stays_one_though_its_files_overlap(imported, first, second):
    assert imported(log(first), log(second)).values == {"x": sorted([*first, *second])}
