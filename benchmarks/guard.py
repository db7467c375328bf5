"""What the guard costs, and how soon it has a heater off, by the clock of a plain Modbus server."""

import signal
import statistics
import sys
import time
from typing import NamedTuple

import psutil

from benchmarks import source
from benchmarks.markdown import Target, targets
from benchmarks.processes import RIG, scratch, started
from rig.storage.reader import RunFile
from tests.rig.guard.lab import boiler, end_all_in, guards_in, until
from tests.rig.guard.plc import on_tcp

_RECORD = "record", "rig.toml", "--out", "run"
_UNGUARDED = """
import contextlib, rig.cli, rig.runs.site
rig.runs.site.Site.guarding = lambda *arguments, **named: contextlib.nullcontext(lambda: None)
rig.cli.main()
"""


class Round(NamedTuple):
    first_scan: float  # s from the command
    first_write: float
    cpu: float = 0.0  # the guard's, in % of a core
    memory: float = 0.0  # its peak MiB while it stands by
    heater_off: float = 0.0  # s from the signal


def _cpu_seconds(process: psutil.Process) -> float:
    """The scheduler's nanoseconds: the usual count goes in steps of 10 ms."""
    total = 0
    for thread in process.threads():
        with open(f"/proc/{process.pid}/task/{thread.id}/schedstat") as file:
            total += int(file.read().split()[0])
    return total / 1e9


def _round(end: signal.Signals | None, idle: float) -> Round:
    """Without a signal to end it, the run has no guard."""
    with on_tcp() as plc, scratch() as folder:
        (folder / "rig.toml").write_text(boiler(plc.address))
        command = (RIG,) if end else (sys.executable, "-P", "-c", _UNGUARDED)
        try:
            began = time.monotonic()
            figures = []
            with started(folder, *command, *_RECORD) as process:
                process.until(lambda: plc.outputs == (1, 1))
                time.sleep(0.5)
                if end:
                    (guard,) = guards_in(folder)
                    before = _cpu_seconds(guard)
                    time.sleep(idle)
                    figures = [100 * (_cpu_seconds(guard) - before) / idle, source.mebibytes("VmHWM", guard.pid)]
                    sent = time.monotonic()
                    process.popen.send_signal(end)
                    until(lambda: not guards_in(folder))
                    figures.append(plc.since(sent, "heater")[0][0])
        finally:
            end_all_in(folder)
        with RunFile(folder / "run") as run:
            first_scan = float(run.utc(run.first_scan(run.streams[0]))) - process.began
        return Round(first_scan, plc.since(began)[0][0], *figures)


def _processes_without_outputs() -> int:
    with on_tcp() as plc, scratch() as folder:
        (folder / "rig.toml").write_text(boiler(plc.address).partition("[outputs.")[0])
        with started(folder, RIG, *_RECORD) as process:
            process.until((folder / "run" / "live.json").exists)
            time.sleep(1)
            return len(guards_in(folder))


def measure(quick: bool) -> str:
    count, idle = (3, 3.0) if quick else (9, 10.0)
    pairs = [(_round(None, 0), _round(signal.SIGKILL, idle)) for _ in range(count)]
    killed = [guarded for _, guarded in pairs]
    frozen = _round(signal.SIGSTOP, 1.0).heater_off
    scan = statistics.median(guarded.first_scan - bare.first_scan for bare, guarded in pairs)
    write = statistics.median(guarded.first_write - bare.first_write for bare, guarded in pairs)
    cpu, memory, off = (max(getattr(each, name) for each in killed) for name in ("cpu", "memory", "heater_off"))
    spare = _processes_without_outputs()
    return targets(
        Target(f"SIGKILL to heater off, worst of {count}", f"{off:.2f} s", "within 2 s", off <= 2),
        Target("SIGSTOP to heater off", f"{frozen:.1f} s", "10 s, and 2 s more", frozen <= 12),
        Target("The guard's CPU while it stands by, worst", f"{cpu:.2f} % of a core", "under 0.5 %", cpu < 0.5),
        Target("Its peak memory while it stands by, worst", f"{memory:.0f} MiB", "under 60 MiB", memory < 60),
        Target("First scan, against the same run with no guard", f"{scan:+.2f} s", "0.3 s at most", scan <= 0.3),
        Target("First start step, which waits for the guard", f"{write:+.2f} s"),
        Target("Guard processes for a rig with no outputs", str(spare), "none", not spare),
    )
