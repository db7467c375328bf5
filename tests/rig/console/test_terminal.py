"""Real processes on a pseudo-terminal: signals, a console that dies, and a terminal that dies."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from rig.storage import mailbox
from rig.storage.reader import RunFile
from rig.storage.run_lock import is_running
from tests.rig.console.rigs import HEATER, events, eventually, manual_job, state
from tests.support import cli

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal and /proc")
# the alternate screen
ENTER = "\x1b[?1049h"
LEAVE = "\x1b[?1049l"
RIG = f"'{sys.executable}' -m rig"
RECORD = f"{RIG} record rig.toml --simulate --speed 20 --out run"


class Terminal:
    def __init__(self, command, folder):
        import termios

        self._master, slave = os.openpty()
        termios.tcsetwinsize(slave, (24, 80))
        self.modes = lambda: termios.tcgetattr(self._master)
        self.modes_before = self.modes()
        self._shown = b""
        self._open = True
        login = "import os, sys; os.login_tty(0); os.execvp('sh', ['sh', '-c', sys.argv[1]])"
        environment = {**os.environ, "TERM": "xterm", "PYTHONUTF8": "1"}
        self.process = subprocess.Popen(
            [sys.executable, "-Sc", login, command], stdin=slave, cwd=folder, env=environment
        )
        self._slave = slave
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        import select

        while self._open:
            if select.select([self._master], [], [], 0.05)[0]:
                self._shown += os.read(self._master, 65536)

    @property
    def shown(self):
        return self._shown.decode("utf-8", "replace")

    @property
    def left_on_screen(self):
        return self.shown.rpartition(LEAVE)[2] if LEAVE in self.shown else ""

    def type(self, keys):
        os.write(self._master, keys.encode())

    def console(self):
        """Its process id, once it has drawn the instruments."""
        eventually(lambda: "plc ok" in self.shown or "plc AWAY" in self.shown)
        for status in Path("/proc").glob("[0-9]*/status"):
            with contextlib.suppress(OSError):
                if f"PPid:\t{self.process.pid}\n" in status.read_text():
                    return int(status.parent.name)
        pytest.fail("the run has no console")

    def hang_up(self):
        if self._open:
            self._open = False
            self._reader.join()
            os.close(self._master)
            os.close(self._slave)


@pytest.fixture
def terminal(tmp_path):
    opened = []

    def start(command, rig=HEATER):
        (tmp_path / "rig.toml").write_text(rig, "utf-8")
        opened.append(Terminal(command, tmp_path))
        return opened[-1]

    yield start
    mailbox.send(tmp_path / "run", {"do": "stop"})
    for each in opened:
        each.hang_up()
        each.process.wait(90)


def test_ctrl_c_acts_behind_a_frozen_console_and_an_unsafe_output_is_left_on_the_screen(terminal, tmp_path):
    fault = '[[simulation.faults]]\ninstrument = "plc"\nkind = "hang"\nat = "20 s"\nduration = "10 h"\n'
    screen = terminal(f"exec {RECORD}", HEATER + fault)
    eventually(lambda: "plc is AWAY" in screen.shown)
    os.kill(screen.console(), signal.SIGSTOP)
    screen.type("\x03")
    assert screen.process.wait(90) == 3
    assert state(tmp_path / "run").reason == "by Ctrl-C"
    eventually(lambda: "report.html" in screen.left_on_screen and screen.left_on_screen.rstrip().endswith("!!!"))
    assert "OUTPUT NOT SAFE: heater" in screen.left_on_screen.rpartition("report.html")[2]
    assert screen.modes() == screen.modes_before


def test_a_run_goes_on_in_plain_lines_when_its_console_is_killed(terminal, tmp_path):
    screen = terminal(f"exec {RECORD}")
    folder = tmp_path / "run"
    os.kill(screen.console(), signal.SIGKILL)
    eventually(lambda: "The console has failed, but the run goes on" in screen.left_on_screen)
    assert screen.modes() == screen.modes_before
    assert mailbox.send(folder, {"do": "note", "text": "still here"}) == ""
    eventually(lambda: "note: still here" in screen.left_on_screen)
    assert mailbox.read_snapshot(folder).driving


def test_the_console_closes_with_its_run(terminal, tmp_path):
    screen = terminal(f"exec {RECORD}")
    screen.console()
    screen.type("\x1a")  # Ctrl-Z freezes neither of them
    screen.type("system ok\rnab\x1b[DX\r")  # all at once, as over a slow line
    eventually(lambda: "aXb" in events(tmp_path / "run"))
    screen.type("x")
    eventually(lambda: "End the recording?" in screen.shown)
    screen.type("stop\r")
    assert screen.process.wait(90) == 0
    eventually(lambda: "Wrote run/report.html" in screen.left_on_screen)
    assert "the run is stopped: by the operator" in screen.left_on_screen
    assert (screen.shown.count(ENTER), screen.shown.count(LEAVE)) == (1, 1)
    assert screen.modes() == screen.modes_before


def test_killing_the_terminal_of_a_detached_run_loses_nothing(terminal, tmp_path):
    screen = terminal(f"{RECORD} --detach && exec {RIG} watch run")
    folder = tmp_path / "run"
    eventually(lambda: "plc ok" in screen.shown)
    assert "Run folder: run" in screen.shown.partition(ENTER)[0]
    os.killpg(screen.process.pid, signal.SIGHUP)
    screen.hang_up()
    screen.process.wait(90)
    killed = mailbox.read_snapshot(folder).t
    eventually(lambda: mailbox.read_snapshot(folder).t > killed + 20)
    assert mailbox.send(folder, {"do": "stop"}) == ""
    eventually(lambda: "report.html" in (folder / "output.txt").read_text("utf-8"))
    assert not is_running(folder)
    assert "the run is stopped: by rig stop" in events(folder)
    with RunFile(folder) as run:
        t, values = run.series("t")
        assert (run.gaps(), run.state.unsafe or {}) == ([], {})
    assert t[0] < 2 and t[-1] > killed + 18 and np.diff(t).max() < 1.5 and np.isfinite(values).all()


@pytest.mark.parametrize("flag", ["--plain", "&"])
def test_plain_lines_when_asked_for_and_in_the_background(terminal, tmp_path, flag):
    screen = terminal(f"set -m; {RECORD} {flag}\nwait")
    eventually(lambda: "recording of 'Heater' begins" in screen.shown)
    eventually(lambda: mailbox.read_snapshot(tmp_path / "run"))
    assert "\x1b" not in screen.shown


def test_a_detached_start_reports_bad_input_where_it_was_typed(tmp_path):
    (tmp_path / "rig.toml").write_text(HEATER.replace("interval", "intervall"), "utf-8")
    result = cli("record", tmp_path / "rig.toml", "--detach", "--simulate", "--for", "1h", "--out", tmp_path / "run")
    assert (result.returncode, result.stdout) == (2, "")
    assert "did you mean 'interval'" in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_detached_start_waits_to_hear_whether_the_instruments_refuse(tmp_path):
    job = manual_job(tmp_path)
    rig = tmp_path / "rig.toml"
    rig.write_text(rig.read_text("utf-8").replace("1041", "1015"), "utf-8")
    result = cli("run", job, "--detach", "--simulate", "--out", tmp_path / "run")
    assert result.returncode == 2
    assert "Error: " in result.stderr and "cannot be used for a 4-20mA sensor" in result.stderr
