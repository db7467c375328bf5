"""The run file's writer, and the way from stored rows back to values."""

import contextlib
import sqlite3
import threading
import time

import numpy as np
import pytest

from rig.channels.channel import Channel, Stream
from rig.ground.errors import BadInput
from rig.record.events import Event
from rig.record.message import as_message
from rig.record.state import RunState
from rig.storage import schema
from rig.storage import writer as writing
from rig.storage.reader import RunFile

NAN = np.nan
CHANNELS = Channel("a", "V", "daq", scale=3, offset=2, gain=10), Channel("b", "degC", "daq", scale=-1)


def opened(folder, mean=None, **more):
    schema.create(folder, [Stream("daq", 1, CHANNELS, mean)], start=0, state=RunState())
    return contextlib.closing(writing.Writer(folder, **more))


def stored_times(folder):
    with RunFile(folder) as run:
        return list(run.series("a").t)


@pytest.fixture
def disk(monkeypatch):
    """A commit waits for `go_on`. While `full`, it fails at its very end."""

    class Disk(sqlite3.Connection):
        full = False
        committing = threading.Event()
        go_on = threading.Event()

        def execute(self, sql, *arguments):
            if sql == "COMMIT":
                Disk.committing.set()
                Disk.go_on.wait(10)
                if Disk.full:
                    raise sqlite3.OperationalError("database or disk is full")
            return super().execute(sql, *arguments)

    Disk.go_on.set()
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *arguments, **more: connect(*arguments, **more, factory=Disk))
    return Disk


@pytest.mark.parametrize("count", [1, 7, 150, 1000])
def test_what_waited_for_the_disk_is_stored_once_and_whole(tmp_path, disk, count):
    troubles = []
    with opened(tmp_path, on_trouble=troubles.append) as writer:
        disk.full = True
        writer.event(Event(0.0, "info", "note", as_message("once")))
        for t in range(count):
            writer.scan(0, t, np.array([t, 0.0]))
        assert not writer.flush()
        disk.full = False
    with RunFile(tmp_path) as run:
        assert list(run.series("a").values) == [(3 * t + 2) * 10 for t in range(count)]
        assert [event.text for event in run.events()] == ["once"]
    assert (troubles, writer.dropped, writer.backlog) == (["database or disk is full", None], 0, 0)


@pytest.mark.parametrize("recovers", [True, False])
def test_every_scan_is_either_stored_or_counted_as_lost(tmp_path, disk, monkeypatch, recovers):
    monkeypatch.setattr(writing, "BACKLOG_BYTES", 10_000)
    with opened(tmp_path) as writer:
        disk.full = True
        for t in range(100):
            writer.scan(0, t, np.zeros(2))
        disk.full = not recovers
    kept = 100 - writer.dropped
    assert stored_times(tmp_path) == list(range(kept))
    assert 20 < kept < 100 if recovers else kept == 0


@pytest.mark.parametrize("derived", [None, np.zeros(1000)])
def test_the_backlog_is_about_the_size_of_what_waits(tmp_path, disk, derived):
    """Else a failed disk would fill the memory, or scans be lost for which there is room."""
    with opened(tmp_path) as writer:
        disk.full = True
        writer.scan(0, 0, np.zeros(1000), derived=derived)
        assert writer.backlog == pytest.approx(8000 if derived is None else 16000, rel=0.05)


def test_a_source_that_never_pauses_waits_for_a_slow_disk_but_not_for_a_failed_one(tmp_path, disk):
    def overdue_after(count):
        """With the writer's thread held in a commit."""
        disk.go_on.clear()
        disk.committing.clear()
        writer.last_scan(0, 1)
        assert disk.committing.wait(10)
        for t in range(count):
            writer.scan(0, t, np.zeros(2))
        time.sleep(0.05)
        overdue = writer.overdue
        disk.go_on.set()
        return overdue

    with opened(tmp_path) as writer:
        assert not overdue_after(2)
        writer.flush()
        assert overdue_after(100)
        disk.full = True
        writer.last_scan(0, 2)
        writer.flush()
        assert not overdue_after(100)


def test_a_disk_that_keeps_up_takes_more_than_the_backlog_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "BACKLOG_BYTES", 1000)
    with opened(tmp_path) as writer:
        for t in range(12):
            writer.scan(0, t, np.zeros(2))
            assert writer.flush()
        assert stored_times(tmp_path) == list(range(12))


def test_a_scan_that_was_stored_as_missing_has_neither_value_nor_signal(tmp_path):
    with opened(tmp_path) as writer:
        for t, missing in enumerate([None, {0: "erratic"}, {1: "erratic"}]):
            writer.scan(0, t, np.array([5.0, 7.0]), missing)
    with RunFile(tmp_path) as run:
        (piece,) = run.pieces(run.stream_of("a"), only=["b", "a"])
    np.testing.assert_equal(piece.values, [[-7, 170], [-7, NAN], [NAN, 170]])
    np.testing.assert_equal(piece.count, [[1, 1], [1, 0], [0, 1]])
    np.testing.assert_equal(piece.signal(1, CHANNELS[0]), [17, NAN, 17])


def test_a_count_stands_where_it_gives_no_rate(tmp_path):
    counter = Channel("q", "m3/s", "daq", "count", scale=2)
    schema.create(tmp_path, [Stream("daq", 1, (counter,))], start=0, state=RunState())
    with contextlib.closing(writing.Writer(tmp_path)) as writer:
        writer.scan(0, 0, np.array([50.0]))
        writer.scan(0, 1, np.array([53.0]))
    with RunFile(tmp_path) as run:
        np.testing.assert_equal([run.series("q", raw=raw).values for raw in (True, False)], [[100, 106], [NAN, 6]])


def test_a_mean_of_zeros_is_a_reading(tmp_path):
    with opened(tmp_path, mean=60) as writer:
        writer.scan(0, 0, np.zeros(2), spread=np.array([0.0, 0.0, 0.0, 0.0, 60.0, 60.0]))
    with RunFile(tmp_path) as run:
        assert list(run.series("b").values) == [0]


def test_a_mean_has_its_extremes_in_order_and_is_void_if_one_is_impossible(tmp_path):
    with opened(tmp_path, mean=60) as writer:
        writer.scan(0, 0, np.array([5.0, 7.0]), spread=np.array([4.0, 1.0, 6.0, 9.0, 60.0, 58.0]))
        writer.scan(0, 60, np.array([5.0, 170.0]), spread=np.array([4.0, 6.0, 6.0, 9999.0, 60.0, 60.0]))
    with RunFile(tmp_path) as run:
        (piece,) = run.pieces(run.stream_of("a"))
    np.testing.assert_equal(piece.values, [[170, -7], [170, NAN]])
    np.testing.assert_equal([piece.low, piece.high], [[[140, -9], [140, NAN]], [[200, -1], [200, NAN]]])
    np.testing.assert_equal(piece.count, [[60, 58], [60, 0]])


@pytest.mark.parametrize(("number", "remedy"), [(0, "not written by heatrig"), (schema.FORMAT + 1, "upgrade heatrig")])
def test_a_database_of_no_known_format_is_not_written_to(tmp_path, number, remedy):
    with contextlib.closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        database.execute(f"PRAGMA user_version={number}")
    with pytest.raises(BadInput, match=remedy):
        writing.Writer(tmp_path)


def test_a_run_is_never_created_over_another(tmp_path):
    with opened(tmp_path) as writer:
        writer.scan(0, 5, np.zeros(2))
    with pytest.raises(BadInput, match="never overwritten"):
        opened(tmp_path)
    assert stored_times(tmp_path) == [5]


def test_a_run_file_that_cannot_be_made_is_refused_and_leaves_the_folder_free(tmp_path, disk):
    disk.full = True
    with pytest.raises(BadInput, match="cannot create the run file"):
        opened(tmp_path)
    disk.full = False
    schema.create(tmp_path, [], start=0, state=RunState(), files={"rig.toml": b"name = 'x'"})
    with RunFile(tmp_path) as run:
        assert run.files() == {"rig.toml": b"name = 'x'"}
