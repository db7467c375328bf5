"""Runs what is measured, each time in a new process and an empty folder."""

import contextlib
import json
import os
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import matplotlib

from benchmarks import source
from rig.config.notices import NOTIFY, PING
from tests.rig.guard.lab import end_all_in

T = TypeVar("T")
ROOT = Path(__file__).resolve().parent.parent
RIG = str(Path(sys.executable).with_name("rig"))
_ENTRY_POINTS = """
[heatrig.drivers]
instant = benchmarks.plugins:Instant
asked = benchmarks.plugins:Asked
[heatrig.procedures]
judged = benchmarks.plugins:Judged
"""


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """Under runs/, because the system's temporary folder may be in memory, where a sync costs nothing."""
    (ROOT / "runs").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="benchmark-", dir=ROOT / "runs") as name:
        (package := Path(name, "benchmarks-0.dist-info")).mkdir()
        (package / "METADATA").write_text("Name: benchmarks\nVersion: 0\n")
        (package / "entry_points.txt").write_text(_ENTRY_POINTS)
        try:
            yield Path(name)
        finally:
            end_all_in(Path(name))  # a guard outlives its run, and keeps trying when its PLC is gone


@dataclass
class Process:
    popen: "subprocess.Popen[bytes]"
    folder: Path
    log: Path
    began: float

    @property
    def peak(self) -> float:
        """MiB so far."""
        return source.mebibytes("VmHWM", self.popen.pid)

    def until(self, condition: Callable[[], T], pause: float = 0.05) -> T:
        deadline = time.monotonic() + 900
        while True:
            ended = self.popen.poll() is not None
            if result := condition():
                return result
            if ended or time.monotonic() > deadline:
                raise self._failure()
            time.sleep(pause)

    def notes(self) -> dict[str, Any]:
        """Waits for them."""
        self.until((self.folder / source.NOTES).exists)
        notes = json.loads((self.folder / source.NOTES).read_text())
        return {**notes, "to_first": notes["first"] - self.began}

    def finish(self, statuses: Collection[int] = (0,)) -> tuple[float, float]:
        """Wait for it to end with one of these statuses, and return its seconds and its peak MiB."""
        peak = 0.0
        while self.popen.poll() is None:
            peak = max(peak, self.peak)
            time.sleep(0.005)
        if self.popen.returncode not in statuses:
            raise self._failure()
        return time.time() - self.began, peak

    def _failure(self) -> RuntimeError:
        return RuntimeError(f"{self.popen.args!r} failed, with status {self.popen.returncode}:\n{self.log.read_text()}")


@contextlib.contextmanager
def started(folder: Path, *command: object, terminal: int | None = None) -> Iterator[Process]:
    """On the way out it is killed, with its children: what it has not stored by then is lost."""
    settings = {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}", "HEATRIG_LOCKS": str(folder), "TERM": "xterm-256color"}
    settings |= {"XDG_CACHE_HOME": str(folder / ".cache"), "MPLCONFIGDIR": matplotlib.get_cachedir()}
    settings |= {NOTIFY: "", PING: ""}  # a benchmark must not reach the people of a real laboratory
    with tempfile.NamedTemporaryFile(suffix=".log") as log:
        began = time.time()
        popen = subprocess.Popen(
            [str(word) for word in command],
            cwd=folder,
            env=os.environ | settings,
            stdin=terminal or subprocess.DEVNULL,
            stdout=terminal or log,
            stderr=terminal or log,
            start_new_session=True,
        )
        try:
            yield Process(popen, folder, Path(log.name), began)
        finally:
            if popen.poll() is None:
                os.killpg(popen.pid, 9)
            popen.wait()


def timed(folder: Path, *command: object) -> tuple[float, float]:
    """Seconds and peak MiB."""
    with started(folder, *command) as process:
        return process.finish()


class Cost(NamedTuple):
    seconds: float  # of processor time, with that of the processes that it has waited for
    peak: float  # MiB


def cost(
    folder: Path,
    *command: object,
    statuses: Collection[int] = (0,),
    client: Callable[[Process], None] | None = None,
) -> Cost:
    """Run a command to its end. A server gets Ctrl-C once its `client` has returned."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with started(folder, *command) as process:
        if client:
            client(process)
            process.popen.send_signal(signal.SIGINT)
        _, peak = process.finish(statuses)
    return Cost(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, peak)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
