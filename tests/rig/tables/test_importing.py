import io
import re
import tracemalloc
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.ground.errors import BadInput
from rig.ground.progress import Step
from rig.tables import reading, source
from rig.tables.following import LogFollower, LogSettings
from rig.tables.importing import import_files, is_time_series
from rig.tables.options import ReadOptions
from tests.support import cli

WARSAW = ZoneInfo("Europe/Warsaw")
MOMENTS = [datetime(2024, 3, 14, 23, 59, 50, tzinfo=WARSAW) + timedelta(seconds=10 * i) for i in range(3)]


def log(timestamps, heading="time", separator=","):
    return f"{heading}{separator}x [degC]\n" + "".join(
        f"{timestamp}{separator}{i}.5\n" for i, timestamp in enumerate(timestamps)
    )


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S+01:00"),
        ("TIME", "%Y-%m-%d %H:%M:%S"),
        ("Timestamp", "%Y/%m/%d %H:%M:%S,000"),
        ("Date/Time", "%d/%m/%Y %H:%M:%S:000"),
        ("Date Time", "%m/%d/%Y %I:%M:%S %p"),
        ("time", "%m/%d/%y %H:%M:%S"),
        ("Aika", "%d.%m.%Y %H.%M.%S"),
        ("", "%d.%m.%y %H:%M:%S"),
        ("time", "%d %b %Y %H:%M:%S"),
        ("time", "%d-%b-%y %H:%M:%S"),
        ("time", "%a, %B %d, %Y %H:%M:%S CET"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%H:%M:%S %d.%m.%Y"),
        ("Datum;Tid", "%Y-%m-%d;%H:%M:%S"),
        ("Godzina;Data", "%H:%M:%S;%d.%m.%Y"),
        ("Date;Time", "%Y-%m-%d 00:00:00;%I:%M:%S %p"),
        ("Time (yy-mm-dd hh:mm:ss)", "%y-%m-%d %H:%M:%S"),
    ],
)
def test_date_spellings(imported, heading, spelling):
    run = imported(log([moment.strftime(spelling) for moment in MOMENTS], heading, ";"))
    assert (run.start, run.t["x"], run.values) == ("2024-03-14T22:59:50+00:00", [0, 10, 20], {"x": [0.5, 1.5, 2.5]})
    assert (run.streams, run.warnings) == ([(10, ["x"])], "")


@pytest.mark.parametrize(
    ("heading", "timestamps", "flag", "options"),
    [
        ("time", ["03/04/2024 12:00", "03/04/2024 18:00"], "--date-order dmy for 03 April", {"date_order": "dmy"}),
        ("time", ["24-04-03 12:00", "24-04-03 18:00"], "--date-order ymd for 03 April 2024", {"date_order": "ymd"}),
        ("time", ["45385.5", "45385.75"], '--unit "time=excel"', {"units": {"time": "excel"}}),
        ("time", ["1712138400", "1712160000"], "=unix", {"units": {"time": "unix"}}),
        ("time [h]", ["1", "7"], "--start", {"start": "2024-04-03 11:00"}),
        ("time", ["12:00:00", "18:00:00"], "--start", {"start": "2024-04-03"}),
        ("time", ["22:00:00", "04:00:00"], "--start", {"start": "2024-04-03T10:00Z"}),
    ],
)
def test_an_ambiguous_time_is_refused_with_the_flag_that_settles_it(imported, heading, timestamps, flag, options):
    with pytest.raises(BadInput, match=f"line 2: .*{flag}"):
        imported(log(timestamps, heading))
    run = imported(log(timestamps, heading), **options)
    assert (run.start, run.t["x"]) == ("2024-04-03T10:00:00+00:00", [0, 21600])


def test_a_date_far_down_the_file_settles_the_order(imported, monkeypatch):
    monkeypatch.setattr(source, "HEAD_BYTES", 100)
    assert imported(log([f"04/{day:02}/2024 12:00" for day in range(3, 15)])).start == "2024-04-03T10:00:00+00:00"


def test_a_zone_in_the_heading_or_the_stamps_is_used(imported):
    assert imported(log(["2024-04-03 10:00"], "time [UTC]"), timezone=None).start == "2024-04-03T10:00:00+00:00"
    run = imported(log(["2024-04-03T10:00-11:00"]), timezone=None)
    assert (run.start, run.state.timezone) == ("2024-04-03T21:00:00+00:00", "Etc/GMT+11")


@pytest.mark.parametrize("minutes", [1, 20, 60])
@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("day", [datetime(2024, 10, 26, 22, tzinfo=UTC), datetime(2024, 3, 30, 22, tzinfo=UTC)])
def test_time_runs_on_evenly_when_the_clocks_change(imported, minutes, way, day):
    seconds = list(range(0, 6 * 3600, 60 * minutes))
    timestamps = [f"{(day + timedelta(seconds=s)).astimezone(WARSAW):%Y-%m-%d %H:%M}" for s in seconds]
    run = imported(log(timestamps[::way]))
    assert (run.start, run.t["x"], run.warnings) == (day.isoformat(), seconds, "")
    assert run.values["x"] == [i + 0.5 for i in range(len(seconds))][::way]


def test_the_wrong_zone_shows_when_the_clocks_change(imported):
    with pytest.raises(BadInput, match=r"line 4: .*out of order.*--timezone"):
        imported(log([f"2024-10-27 02:{m}" for m in ("58", "59", "00", "01")]), timezone="UTC")
    winter = log(["2024-03-31 01:59", "2024-03-31 02:00"])
    with pytest.raises(BadInput, match=r"line 3: .*does not exist.*--timezone \+01:00"):
        imported(winter)
    assert imported(winter, timezone="+01:00").t["x"] == [0, 60]
    assert "only once" in imported(log(["2024-10-27 02:59", "2024-10-27 03:00"])).warnings


def test_rows_of_one_time_are_all_kept_unless_they_are_copies(imported):
    run = imported(log(["2024-01-01 10:00", "2024-01-01 10:00", "2024-01-01 10:01"]) + "2024-01-01 10:01,2.5\n")
    assert (run.values["x"], run.streams) == ([0.5, 1.5, 2.5], [(60, ["x"])])
    assert "line 3 has the same time" in run.warnings
    assert "line 5 repeats" in run.warnings


def table(rows, heading="time [s],a [W],b [W],c [W]"):
    return heading + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_the_interval_is_the_typical_one_and_a_pause_is_a_gap(imported):
    run = imported(table([(t, 1, 2, 3) for t in (0, 10, 20, 30, 3000, 3010)]), start="2024-01-01")
    assert (run.streams, run.gaps) == ([(10, ["a", "b", "c"])], [(30, 3000)])


@pytest.mark.parametrize("cells_a_block", [50, 100_000])
def test_a_slower_column_is_its_own_stream_and_a_drop_out_is_missing(imported, monkeypatch, cells_a_block):
    monkeypatch.setattr(reading, "_CELLS_A_BLOCK", cells_a_block)
    rows = [(t, 1, "" if t in (3, 4, 9) else 2, 3 if t % 5 == 0 and t != 20 else "") for t in range(49)]
    run = imported(table(rows), start="2024-01-01")
    assert run.streams == [(1, ["a", "b"]), (5, ["c"])]
    assert [t for t, value in zip(run.t["b"], run.values["b"], strict=True) if value is None] == [3, 4, 9]
    assert (run.t["c"], run.values["c"]) == (list(range(0, 49, 5)), [3, 3, 3, 3, None, 3, 3, 3, 3, 3])


def test_a_channel_that_keeps_dropping_out_is_not_taken_for_a_slow_one(imported):
    run = imported(
        table([(t, 1, 2, 3 if t in (0, 2, 5, 7, 11, 14, 19) else "") for t in range(20)]), start="2024-01-01"
    )
    assert run.values["c"].count(None) == 13


@pytest.mark.parametrize("end", ["7,1.25,2.25", "7,1.25,2.25,12", "7,1.25,2.25,-", "7,1.2\n", "7\0\0\0"])
def test_a_cut_off_last_line_is_reported_and_the_rest_kept(imported, end):
    run = imported(table([(t, 1.25, 2.25, 123.25) for t in range(7)]) + end, start="2024-01-01")
    assert run.values["c"] == [123.25] * 7
    assert re.search("line 9 (is cut off|has 2 cells instead of 4), and is left out", run.warnings)


@pytest.mark.parametrize(("end", "kept"), [("3", []), ("35", []), ("350", [350]), ("0", [0]), ("98", [98])])
def test_a_whole_number_that_has_lost_its_last_digits_is_no_reading(imported, end, kept):
    run = imported(table([(t, 1.25, 2.25, 343 + t) for t in range(7)]) + f"7,1.25,2.25,{end}", start="2024-01-01")
    assert run.values["c"] == [*range(343, 350), *kept]


def test_a_whole_last_line_needs_no_line_end(imported):
    run = imported(table([(t, 1.25, 2.25, 123.25) for t in range(7)]).rstrip(), start="2024-01-01")
    assert (len(run.t["c"]), run.warnings) == (7, "")


def test_titles_units_comments_totals_and_repeated_headings(imported):
    top = "Logger 3\nStart;2024-01-01 10:00:00\n\n;Framledning;Flöde;Info\nTid;°C;m³/h;\n"
    rows = ['2024-01-01 10:00:00;65,123;3,6;3" valve\n', "2024-01-01 10:01:00;65,250;7,2;\n"]
    run = imported((top + rows[0] + top + rows[1] + "Medel;65,2;5,4;\n").encode("cp1252"))
    assert run.values == {"Framledning": [65.123, 65.25], "Flöde": [0.001, 0.002]}
    assert run.notes == [(0, 'Info: 3" valve')]
    assert "line 13 has no time" in run.warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,a,b [W]\n2024-01-01,1,2\n", 'line 1: no unit for .a.; add --unit "a=degC"'),
        ("time,a,b [W]\n2024-01-01,1 kW,2\n", "no unit for 'a'"),
        ("time,a [W],b\n" + "2024-01-01,1,\n" * 300 + "2024-01-02,1,2\n", "line 302: no unit for 'b'"),
        ("time,a [mw]\n2024-01-01,1\n", "milli or mega"),
        ("a [W],b [W]\n1,2\n", "no time column"),
        (log(["2024-01-01", "2024-02-30"]), "line 3 has '2024-02-30' in column 'time', which is not a date"),
        (log(["13/01/2024", "01/14/2024"]), "line 3: .*not a date in the order dmy"),
        (log(["2024-01-01"]) + "2024-01-02,oops\n", "line 3 has 'oops' in column 'x', which is not a number"),
        (log(["2024-01-01"]) + "time,y [degC]\n2024-01-02,1\n", "line 3: the headings differ"),
        (log(["2024-01-01", "2024-01-03", "2024-01-04", "2024-01-02"]), "line 5: the time is out of order by 2 d"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_refused_file_leaves_nothing_behind(tmp_path, content, words):
    (tmp_path / "log.csv").write_text(content)
    with pytest.raises(BadInput, match=words):
        import_files([tmp_path / "log.csv"], tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_a_workbook_with_date_and_time_cells(imported):
    book = openpyxl.Workbook()
    content = io.BytesIO()
    book.active.append(["Date", "Time", "x (°C)"])
    for moment in MOMENTS:
        book.active.append([moment.date(), time(moment.hour, moment.minute, moment.second), 1.234])
    book.save(content)
    run = imported(content.getvalue())
    assert (run.start, run.t["x"], run.values["x"]) == ("2024-03-14T22:59:50+00:00", [0, 10, 20], [1.234] * 3)


def test_points_are_no_time_series_even_with_times(tmp_path):
    answers = []
    for content in ("Point,time,x [W]\n1,2024-01-01 10:00,2\n", "x [W],y [W]\n1,2\n", log(["2024-01-01 10:00"])):
        (tmp_path / "data").write_text(content)
        answers.append(is_time_series(tmp_path / "data"))
    assert answers == [False, False, True]


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "HEAD_BYTES", 1000)
    monkeypatch.setattr(source, "CHUNK_BYTES", 20_000)
    monkeypatch.setattr(reading, "_CELLS_A_BLOCK", 10_000)
    peaks = []
    fractions = []
    monkeypatch.setattr(Step, "advance_to", lambda step, fraction: fractions.append(fraction))
    for count in (2000, 8000):
        (tmp_path / "log.csv").write_text(table([(t, *["1.2345678901234567890123"] * 3) for t in range(count)]))
        tracemalloc.start()
        import_files([tmp_path / "log.csv"], tmp_path / str(count), ReadOptions(start="2024-01-01"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
    assert len(set(fractions)) > 10
    assert max(fractions) == fractions[-1] == 1


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("time,t\x1b11,n\n03/04/2024 10:00,65,1\n03/04/2024 10:01,OVLD,2\n")
    flags = ["--date-order", "DMY", "--timezone", "europe/warsaw", "--unit", "*=degC", "--skip", "n"]
    assert cli("import", "a.csv").returncode == 2
    assert list((tmp_path / "runs").iterdir()) == []
    done = cli("import", "a.csv", *flags, "--out", "run")
    assert "From 2024-04-03 10:00:00+02:00 to 2024-04-03 10:01:00+02:00" in done.stdout
    assert "1 channel, every 60 s:\n  t\\x1b11 [degC]" in done.stdout
    assert "overload in 1 of its rows" in done.stderr
    assert "never overwritten" in cli("import", "a.csv", *flags, "--out", "run").stderr
    for bad in ("--timezone=Mars", "--unit=x", "--unit=zz=W", "--encoding=hex", "--decimal=dot", "--date-order=dym"):
        refused = cli("import", "a.csv", *flags, bad)
        assert (refused.returncode, bad.split("=")[0] in refused.stderr) == (2, True)


PIECES = ["time", "point", "x [W]", "Scan", "X_Value", "LabVIEW Measurement", "2024-10-27 02:30", "01/02/03", "12:00"]
PIECES += ["1", "1,5", "1e999", "°C", "", '"', ",", ",", ";", "\t", "\n", "\n", "time [s],x [W]\n", "2024-01-01,2\n"]


@given(st.lists(st.sampled_from(PIECES), max_size=30))
def test_any_jumble_gives_ordered_lines_or_a_clear_error(pieces):
    try:
        rows = LogFollower("log", LogSettings(date_order="dmy")).feed("".join(pieces).encode())
    except BadInput as error:
        assert str(error).startswith("log: ")
    else:
        assert [row.line for row in rows] == sorted(row.line for row in rows)
