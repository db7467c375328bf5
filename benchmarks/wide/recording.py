"""A field recording: three instruments at their own intervals, with meters, dropouts, gaps, notes and a pump."""

import contextlib
import re
import shutil
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.processes import RIG, Process, started
from benchmarks.wide.scene import Case, Scene
from rig.config.rig_file import load_rig
from rig.engine.run import Run
from rig.record.events import Event, Gap
from rig.record.wording.instruments import GAP_ERROR
from rig.record.wording.run import NOTE
from rig.runs import launch
from rig.storage import mailbox
from rig.storage.writer import Writer

_DAY = 86400
_THERMOMETERS = 16
_METERS = 6
_RIG = """
[instruments]
daq = { driver = "modbus", address = "tcp://127.0.0.1:5020", interval = "10 s" }
meters = { driver = "modbus", address = "tcp://127.0.0.1:5021", interval = "60 s" }
pulses = { driver = "modbus", address = "tcp://127.0.0.1:5022", interval = "30 s" }
[outputs]
pump = { instrument = "daq", output = "coil:0", safe = 0 }
[alarms]
cold = { channel = "t0", below = "90 degC" }
[derived]
power = { expression = "water_power(q, t0, t1)", unit = "kW" }
drop = { expression = "t0 - t1", unit = "K" }
smooth = { expression = "moving_mean(t2, '10 min')", unit = "degC" }
all_meters = { expression = "e0 + e1 + e2", unit = "kWh" }
[channels]
q = { instrument = "daq", input = "holding:0:float32", unit = "m3/h" }
tap = { instrument = "pulses", input = "input:0:uint32", sensor = "pulse-count", pulses_per_litre = 100, unit = "l/h" }
"""
_STUDY = """procedure = "field-analysis"
[parameters]
timezone = "Europe/Stockholm"
legionella_channels = ["t2", "t3"]
pairs = [["t0", "t1"], ["tap", "t3"]]
"""
_STEADY = 'procedure = "steady-state"\n[parameters]\nwindow = "20 min"\nspan = { t0 = "0.8 K", q = "8 %" }\n'
_SCANS = "import sqlite3\nfor _ in sqlite3.connect('run/run.sqlite').execute('SELECT t, raw FROM scans'): pass"


def _rig_file() -> str:
    lines = [_RIG]
    for n in range(_THERMOMETERS):
        lines.append(f't{n} = {{ instrument = "daq", input = "holding:{2 * n + 2}:float32", unit = "degC" }}')
    for n in range(_METERS):
        lines.append(f'e{n} = {{ instrument = "meters", input = "holding:{2 * n}:float32", unit = "kWh" }}')
    return "\n".join(lines)


def _stop_after_a_minute(run: Run) -> contextlib.AbstractContextManager[None]:
    run.rig.on_tick.append(lambda now: run.stop("the benchmark") if now > 60 else None)
    return contextlib.nullcontext()


def _lengthen(folder: Path, days: int) -> None:
    """Simulating every scan would take minutes, so the rest of the run is written straight into its file."""
    chance = np.random.default_rng(35)
    writer = Writer(folder, gather_for=1.0)
    for day in range(days):
        t = day * _DAY + np.arange(100.0, _DAY + 100, 10) + chance.uniform(0, 0.2, _DAY // 10)
        swing = np.sin(2 * np.pi * t / _DAY)[:, None]
        levels = np.array([3.0, *np.linspace(70, 25, _THERMOMETERS)])
        readings = levels * (1 + 0.1 * swing) + chance.normal(0, 0.03, (len(t), len(levels)))
        readings[chance.random(len(t)) < 0.002, 5] = np.nan
        away = np.zeros(len(t), bool)
        for first in chance.integers(1, len(t) - 40, 4).tolist():
            away[first : first + 30] = True
            writer.gap(Gap("daq", t[first - 1], t[first + 30], GAP_ERROR(error="no reply")))
        for when, row in zip(t[~away].tolist(), readings[~away], strict=True):
            writer.scan(0, when, row, {5: "overload"} if np.isnan(row[5]) else None)
        for when in t[::6].tolist():
            writer.scan(1, when, 5000 + np.arange(1, _METERS + 1) * (when + 3000 * np.sin(when / 5000)) / 400)
        for when in t[::3].tolist():
            writer.scan(2, when, np.array([round(20 * when + 9000 * np.sin(when / 700))], float))
        for number, when in enumerate(t[::90].tolist()):
            writer.output("pump", when, number % 2)
        for when in t[::400].tolist():
            writer.event(Event(when, "info", "note", NOTE(text=f"Round at {when:.0f} s").with_sentence()))
        writer.flush()
    writer.close()


@contextlib.contextmanager
def _prepare(folder: Path, days: int) -> Iterator[None]:
    """Leave the recording live, with ten minutes to go. A copy of it stands stopped."""
    (folder / "rig.toml").write_text(_rig_file(), "utf-8")
    (folder / "study.toml").write_text(_STUDY, "utf-8")
    (folder / "steady.toml").write_text(_STEADY, "utf-8")
    how = launch.Launch(folder / "run", simulate=True, yes=True, companions=[_stop_after_a_minute])
    launch.record(load_rig(folder / "rig.toml"), how, lambda utc: days * _DAY + 1800.0)
    _lengthen(folder / "run", days)
    shutil.copytree(folder / "run", folder / "copy")
    with started(folder, RIG, "resume", "run", "--yes", "--speed", "1") as live:
        live.until(lambda: (snapshot := mailbox.read_snapshot(folder / "run")) and snapshot.alarms)
        (folder / "rig.toml").write_text(_rig_file().replace("90 degC", "95 degC"), "utf-8")
        yield


def _browse(server: Process) -> None:
    address = server.until(lambda: re.search(r"http://\S+/", server.log.read_text()))[0]
    everything = "from=0&to=3e6&slots=1000&" + "&".join(f"channel={name}" for name in ("t0", "tap", "power", "e0"))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for page in ("run", "marks", f"plot?{everything}", f"figures?{everything}"):
        with direct.open(f"{address}api/{page}") as answer:
            answer.read()


SCENES = [
    Scene(
        "A recording of {} days",
        3,
        _prepare,
        [
            Case("rig status run"),
            Case("rig note run Vented"),
            Case("rig acknowledge run"),
            Case("rig reload run"),
            Case("rig stop run"),
            Case("rig watch run --plain"),
            Case(_SCANS, "SQLite reads the scans", is_baseline=True),
            Case("rig resume run --yes", has_baseline=True),
            Case("rig.resume_run('copy', yes=True)", has_baseline=True),
            Case("rig report run --pdf", "report --pdf", has_baseline=True),
            Case("rig compare run copy", has_baseline=True),
            Case("rig evaluate study.toml run", "evaluate field-analysis", statuses=(0, 3), has_baseline=True),
            Case("rig evaluate steady.toml run", "evaluate steady-state", has_baseline=True),
            Case("rig export run --out all.csv", "export CSV", has_baseline=True),
            Case("rig export run --out all.parquet", "export Parquet", has_baseline=True),
            Case(
                "rig export run --out all.xlsx --every 10min --spread --outputs",
                "export xlsx --every",
                has_baseline=True,
            ),
            Case("rig view run --port 0", client=_browse, has_baseline=True),
            Case("rig.open_run('run').read('power')", has_baseline=True),
            Case("rig.open_run('run').columns()", has_baseline=True),
        ],
    )
]
