import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from serial.tools.list_ports_common import ListPortInfo

from rig.acquisition.replay import replay
from rig.acquisition.trace import TraceFile, read_trace
from rig.config.rig_file import load_rig
from rig.ground.clock import SimulatedClock
from rig.ground.errors import BadInput
from rig.storage.reader import RunFile
from tests import processes
from tests.support import ROOT, cli

TEXT = ROOT / "config/serial-text/rig.toml"
TRACE = ROOT / "docs/examples/serial-text.trace"


def test_ports(monkeypatch):
    def port(device, serial):
        found = ListPortInfo(device, skip_link_detection=True)
        found.vid = 0x403
        found.pid = 0x6001
        found.serial_number = serial
        found.description = "UART\x1b[2J"
        return found

    plugged_in = [port("COM10", "A1"), port("COM4", "0"), port("COM5", "0")]
    # The whole module is replaced, since Wine 8 lacks a function that the real one loads.
    monkeypatch.setattr("serial.tools.list_ports", SimpleNamespace(comports=lambda: plugged_in), raising=False)
    rows = [line.split() for line in cli("ports").stdout.splitlines()[1:]]
    assert rows[0] == ["COM4", "0403:6001", "COM4", r"UART\x1b[2J"]
    assert rows[2][:3] == ["COM10", "0403:6001", "usb:A1"]
    plugged_in.clear()
    assert "no serial port" in cli("ports").stdout


def test_probe_shows_both_ways_and_sends_nothing_else(tmp_path):
    shown = cli("probe", TEXT, "thermometer", "UNIT C", "--simulate", "--trace", tmp_path / "t").stdout
    assert shown.splitlines() == [
        r'sent     "UNIT C\r\n"',
        "         55 4E 49 54 20 43 0D 0A",
        r'received "OK\r\n"',
        "         4F 4B 0D 0A",
    ]
    assert [entry.data for entry in read_trace(tmp_path / "t").entries] == [b"", b"UNIT C\r\n", b"OK\r\n", b""]


@pytest.mark.parametrize(
    ("example", "arguments", "status", "words"),
    [
        ("bench", ["daq", "*IDN?"], 0, "34980A"),
        ("bench", ["meter", "--hex", "80 3F 01 05 8A 0D"], 0, "received 40 3F 01"),
        ("serial-text", ["demand", "--wait", "70s"], 0, "DEMAND"),
        ("serial-text", ["thermometer", "ID?", "--end", "cr"], 3, "said nothing"),
        ("serial-text", ["thermometer", "8G", "--hex"], 2, "hexadecimal"),
        ("serial-text", ["thermometer", "x", "--wait", "-1s"], 2, "--wait"),
        ("serial-text", ["termometer"], 2, "did you mean 'thermometer'"),
        ("follow-file", ["export", "x"], 2, "no port"),
    ],
)
def test_probe(example, arguments, status, words):
    result = cli("probe", ROOT / "config" / example / "rig.toml", *arguments, "--simulate")
    assert result.returncode == status and words in result.stdout + result.stderr


@given(st.text('a "\\å\n#', min_size=1), st.binary(min_size=1) | st.text(' "\\#\r\nab', min_size=1).map(str.encode))
def test_any_bytes_are_on_disk_at_once_and_come_back(tmp_path_factory, address, data):
    file = tmp_path_factory.getbasetemp() / "any.trace"
    with TraceFile(file, SimulatedClock(1e9)) as trace:
        trace(address, "send", data)
        saved = read_trace(file)
    assert saved.start == 1e9 and [(each.address, each.data) for each in saved.entries] == [(address, data)]


def test_a_trace_overwrites_no_other_file(tmp_path):
    (tmp_path / "rig.toml").write_text("name = 'mine'")
    for name, words in (("rig.toml", "is not a trace"), ("no/such", "cannot be written")):
        with pytest.raises(BadInput, match=words), TraceFile(tmp_path / name, SimulatedClock()):
            pass
    assert (tmp_path / "rig.toml").read_text() == "name = 'mine'"


def test_a_disk_that_fills_ends_the_trace_and_not_the_run(tmp_path, monkeypatch, capsys):
    def full(text):
        raise OSError(28, "No space left")

    with TraceFile(tmp_path / "t", SimulatedClock()) as trace:
        monkeypatch.setattr(trace._file, "write", full)
        trace("COM4", "send", b"safe")
    assert "incomplete (No space left)" in capsys.readouterr().err


def test_the_example_trace_replays():
    """The figures are read from the trace by eye."""
    results = replay(load_rig(TEXT), read_trace(TRACE))
    thermometer = results["thermometer"]
    demand = results["demand"]
    assert thermometer.identity.serial == "0001"
    assert [scan.values[0] for _, scan in thermometer.scans] == [65.02, 65.05, 65.16]
    assert list(thermometer.scans[1][1].missing) == [1]
    assert ["no reply" in reason for _, reason in thermometer.failures] == [True]
    assert [(t, scan.values) for t, scan in demand.scans] == [(pytest.approx(12.4), [13220, 230.1])]
    shown = cli("replay", TEXT, TRACE)
    assert shown.returncode == 0 and "t_supply 65.02 °C, t_return 39.87 °C" in shown.stdout


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("UNIT C", "UNIT F", 3, r'it sends "UNIT C\r\n", where line 10 has "UNIT F\r\n"'),
        ("A=", "X=", 3, "no scan came of it"),
        ("trace 1", "trace 2", 2, "upgrade heatrig"),
        ('"OK', "OK", 2, "line 11 is damaged"),
        ("127.0.0.1:401", "127.0.0.1:501", 2, "give the rig file it was made with"),
    ],
)
def test_a_trace_that_does_not_replay(tmp_path, old, new, status, words):
    (tmp_path / "t").write_text(TRACE.read_text().replace(old, new))
    result = cli("replay", TEXT, tmp_path / "t")
    assert result.returncode == status and words in result.stderr


@pytest.mark.parametrize("example", ["bench", "modbus", "kamstrup", "agilent-34980a", "agilent-34980a-timer"])
def test_a_recording_replays_to_the_numbers_it_stored(tmp_path, example):
    file = ROOT / "config" / example / "rig.toml"
    trace = tmp_path / "t"
    assert (
        cli("record", file, "--simulate", "--for", "45s", "--out", tmp_path / "run", "--trace", trace).returncode == 0
    )
    results = replay(load_rig(file), read_trace(trace))
    with RunFile(tmp_path / "run") as run:
        for stream in run.streams:
            stored = np.vstack([piece.raw for piece in run.pieces(stream)])
            result = results[stream.name]
            assert len(stored) >= 4 and not result.failed and not result.failures
            np.testing.assert_array_equal([scan.values for _, scan in result.scans], stored)
            times = np.concatenate([piece.t for piece in run.pieces(stream)])
            assert [t for t, _ in result.scans] == pytest.approx(times, abs=0.4 * stream.interval)


@pytest.mark.parametrize("stop", [processes.press_ctrl_c, *([] if processes.ON_WINDOWS else [processes.shut_down])])
def test_serve_takes_the_rig_files_port_if_it_is_free(tmp_path, stop):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        with socket.create_server(("127.0.0.1", 0)) as free:
            addresses = [f"socket://127.0.0.1:{each.getsockname()[1]}" for each in (free, taken)]
        text = TEXT.read_text().replace('profile = "', f'profile = "{TEXT.parent.as_posix()}/')
        text = text.replace("socket://127.0.0.1:4011", addresses[0]).replace("socket://127.0.0.1:4012", addresses[1])
        (tmp_path / "rig.toml").write_text(text + '[instruments.file]\ndriver = "follow-file"\naddress = "real.csv"')
        command = [sys.executable, "-m", "rig", "sim", "serve", tmp_path / "rig.toml"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        with subprocess.Popen(command, **pipes, **processes.APART) as server:
            try:
                served = [server.stdout.readline().split(maxsplit=2)[2].strip() for _ in range(3)]
                assert served[0] == addresses[0] and served[1] != addresses[1]
                assert '"OK' in cli("probe", tmp_path / "rig.toml", "thermometer", "UNIT C", "--wait", "30s").stdout
                with socket.create_connection(("127.0.0.1", int(served[1].rpartition(":")[2]))):
                    stop(server)
                    said, complaints = server.communicate(timeout=30)
            finally:
                server.kill()
    assert (server.returncode, complaints) == (0, ""), said
    assert not Path(served[2]).exists() and not (tmp_path / "real.csv").exists()
