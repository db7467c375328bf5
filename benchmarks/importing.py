"""What it costs to import and evaluate a logger's file, against numpy reading only its numbers."""

import json
import shutil
import statistics
import sys
from pathlib import Path

import numpy as np

from benchmarks import log_forms
from benchmarks.markdown import Target, targets, whole
from benchmarks.processes import RIG, Cost, cost, scratch
from rig.storage.reader import RunFile

_CHANNELS = 20
_ROWS_A_PIECE = 10_000
_ROWS_A_LEVEL = 20_000
_JOB = """procedure = "steady-state"
[parameters]
window = "30 min"
span = { t1 = "0.3 K", t2 = "0.3 K" }
drift = { t1 = "0.1 K" }
"""
_LOADTXT = f"import numpy; numpy.loadtxt('log.csv', delimiter=',', skiprows=1, usecols=range(1, {_CHANNELS + 1}))"
_COMMANDS = {
    "loadtxt": (sys.executable, "-c", _LOADTXT),
    "import": (RIG, "import", "log.csv", "--timezone", "Europe/Warsaw", "--out", "import"),
    "evaluate": (RIG, "evaluate", "job.toml", "log.csv", "--timezone", "Europe/Warsaw", "--out", "evaluate"),
}


def write_log(folder: Path, rows: int) -> None:
    """A row a second, of noisy temperatures that step to a new level now and then."""
    (folder / "job.toml").write_text(_JOB, "utf-8")
    chance = np.random.default_rng(1)
    form = "%s" + ",%.3f" * _CHANNELS + "\n"
    with (folder / "log.csv").open("w", encoding="utf-8") as file:
        file.write(",".join(["time", *(f"t{n} [degC]" for n in range(1, _CHANNELS + 1))]) + "\n")
        for first in range(0, rows, _ROWS_A_PIECE):
            seconds = np.arange(first, min(first + _ROWS_A_PIECE, rows))
            timestamps = np.char.replace((np.datetime64("2024-01-08T00:00:00") + seconds).astype(str), "T", " ")
            levels = 40 + 5 * (seconds // _ROWS_A_LEVEL % 3)[:, None] + np.arange(_CHANNELS)
            values = chance.normal(levels, 0.02).tolist()
            file.writelines(
                form % (timestamp, *row) for timestamp, row in zip(timestamps.tolist(), values, strict=True)
            )


def _cost(folder: Path, name: str) -> Cost:
    shutil.rmtree(folder / name, ignore_errors=True)
    return cost(folder, *_COMMANDS[name])


def _costs(rows: int, names: list[str], rounds: int) -> dict[str, tuple[float, ...]]:
    """Medians. The commands take turns, so that a change in the machine's load meets them all."""
    with scratch() as folder:
        write_log(folder, rows)
        turns = [{name: _cost(folder, name) for name in names} for _ in range(rounds)]
        with RunFile(folder / "import") as run:
            stored = np.isfinite(run.series(f"t{_CHANNELS}").values).sum()
        periods = len(json.loads((folder / "evaluate/results.json").read_text("utf-8"))["points"])
    if (stored, periods) != (rows, rows // _ROWS_A_LEVEL):
        raise RuntimeError(f"of {rows} rows, {stored} were stored, and {periods} steady periods found")
    return {name: tuple(map(statistics.median, zip(*(turn[name] for turn in turns), strict=True))) for name in names}


def measure(quick: bool) -> str:
    rows, many, rounds = (200_000, 400_000, 1) if quick else (200_000, 1_000_000, 5)
    short = _costs(rows, list(_COMMANDS), rounds)
    long = _costs(many, ["import", "evaluate"], 1)
    floor = short["loadtxt"][0]
    found = [Target(f"`numpy.loadtxt`, {whole(rows)} rows: processor time", f"{floor:.2f} s")]
    for name, most in (("import", 3), ("evaluate", 6)):
        seconds = short[name][0]
        measured = f"{seconds / floor:.1f} × ({seconds:.2f} s)"
        found.append(Target(f"`rig {name}` against it", measured, f"at most {most} ×", seconds <= most * floor))
    for name in long:
        less = short[name][1]
        more = long[name][1]
        what = f"`rig {name}`, {whole(rows)} and {whole(many)} rows: peak memory"
        measured = f"{less:.1f}, then {more:.1f} MiB ({(more / less - 1) * 100:+.0f} %)"
        found.append(Target(what, measured, "at most +10 %", more <= 1.1 * less))
    return targets(*found, *log_forms.ratios(quick))
