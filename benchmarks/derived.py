"""What derived channels add to the reading of a long run, and what it costs to read every channel into columns."""

import asyncio
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.markdown import Target, targets
from benchmarks.processes import RIG, Cost, cost, scratch, timed
from rig import open_run
from rig.storage.bulk import BulkWriter
from rig.storage.reader import RunFile

_INTERVAL = 10.0
_DERIVED = """
[derived]
power = { expression = "water_power(q, t0, t1, t1)", unit = "kW" }
taken = { expression = "water_power(q, t2, t3)", unit = "kW" }
balance = { expression = "1 - taken / power", unit = "%" }
drop = { expression = "t0 - t1", unit = "K" }
middle = { expression = "mean(t0, t1, t2, t3)", unit = "degC" }
drive = { expression = "lmtd(t0, t1, t3, t2)", unit = "K" }
ua = { expression = "power / drive", unit = "kW/K" }
mass = { expression = "q * water_density(t1)", unit = "kg/s" }
"""
_VIEW = """
import math, pathlib
from rig.storage.reader import RunFile
from rig.viewer import traces
with RunFile(pathlib.Path("run")) as run:
    for _ in traces.read(run, list(traces.plottables(run).values()), -math.inf, math.inf):
        pass
"""
_COMMANDS = {
    "`rig report`": (RIG, "report", "run"),
    "`rig export`": (RIG, "export", "run", "--out", "all.csv"),
    "The viewer's read of every channel": (sys.executable, "-c", _VIEW),
}


def _store(folder: Path, days: float, thermometers: int, derived: str) -> None:
    """Makes a simulated recording of one scan, and lengthens it."""
    lines = ["[instruments.plc]", 'driver = "modbus"', 'address = "tcp://127.0.0.1:5020"', 'interval = "10 s"']
    lines += ["[channels]", 'q = { instrument = "plc", input = "holding:0:float32", unit = "m3/h" }']
    for n in range(thermometers):
        lines.append(f't{n} = {{ instrument = "plc", input = "holding:{2 * n + 2}:float32", unit = "degC" }}')
    (folder / "rig.toml").write_text("\n".join(lines) + derived)
    timed(folder, RIG, "record", "rig.toml", "--simulate", "--for", "1s", "--out", "run")
    levels = np.array([3.0, *np.resize([80.0, 50.0, 60.0, 30.0], thermometers)])
    chance = np.random.default_rng(1)
    writer = BulkWriter(folder / "run")
    for day in range(round(days)):
        t = day * 86400 + np.arange(1, 86400 / _INTERVAL + 1) * _INTERVAL
        writer.scans(0, t, chance.normal(levels, 0.05, (len(t), len(levels))), [None] * len(t))
    writer.finish()


def _costs(days: float, derived: str) -> dict[str, Cost]:
    with scratch() as folder:
        _store(folder, days, 19, derived)
        return {name: cost(folder, *command) for name, command in _COMMANDS.items()}


def _processor_time(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def _one_pass(folder: Path) -> None:
    with RunFile(folder) as run:
        for _ in run.pieces(run.streams[0]):
            pass


def _columns(days: float) -> Target:
    with scratch() as folder:
        _store(folder, days, 199, "")
        once = min(_processor_time(partial(_one_pass, folder / "run")) for _ in range(3))
        taken = min(_processor_time(open_run(folder / "run").columns) for _ in range(3))
    measured = f"{taken / once:.1f} × one pass over the file"
    return Target(f"`columns()` of 200 channels, {days:g} days", measured, "at most 3 ×", taken <= 3 * once)


def _longest_hold(hours: float) -> Target:
    """Times the event loop while a thread takes the means that a `stop` check needs."""

    async def main(run: RunFile) -> float:
        work = asyncio.create_task(asyncio.to_thread(run.means, run.channels, 0.0, hours * 36000))
        longest = 0.0
        while not work.done():
            began = time.monotonic()
            await asyncio.sleep(0.001)
            longest = max(longest, time.monotonic() - began)
        return longest

    with scratch() as folder:
        _store(folder, hours * 10 / 24, 19, _DERIVED)  # as many scans as at one a second
        with RunFile(folder / "run") as run:
            longest = asyncio.run(main(run))
    what = f"Longest hold of the event loop by a `stop` check over {hours:g} h of scans at 1 s"
    return Target(what, f"{longest * 1000:.0f} ms", "under 0.5 s", longest < 0.5)


def measure(quick: bool) -> str:
    days = 20 if quick else 70
    plain = _costs(days, "")
    short = _costs(days / 10, _DERIVED)
    rows = []
    for name, (seconds, peak) in _costs(days, _DERIVED).items():
        ratio = seconds / plain[name][0]
        what = f"{name}, {days} days"
        rows.append(Target(what, f"{ratio:.1f} × the same without them", "at most 2 ×", ratio <= 2))
        memory = f"{short[name][1]:.0f}, then {peak:.0f} MiB"
        is_flat = peak < min(200, 1.2 * short[name][1])
        rows.append(Target("Its peak memory for a tenth of that, and for all", memory, "flat, under 200 MiB", is_flat))
    return targets(*rows, _columns(days / 10), _longest_hold(72))
