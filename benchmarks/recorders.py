"""heatrig beside the other recorders, all reading the same instant source as fast as they can."""

import statistics
import time
from contextlib import closing
from sqlite3 import connect
from typing import NamedTuple

import numpy as np

from benchmarks import peer_environment, rigs, source
from benchmarks.markdown import Target, table, targets, whole
from benchmarks.processes import scratch, started
from rig.storage.reader import RunFile


class Figures(NamedTuple):
    rate: float
    size: float
    peak: float
    to_first: float


def _record(recorder: str, scans: int) -> Figures:
    with scratch() as folder:
        if recorder in ("heatrig", "pt100"):
            rigs.write(folder, source.CHANNELS, rigs.FLAT_OUT, scans, pt100=recorder == "pt100")
            with started(folder, *rigs.RUN) as process:
                notes = process.notes()
            rigs.check(folder, scans)
        else:
            (folder / "run").mkdir()
            with started(
                folder, peer_environment.PYTHON, "-m", f"benchmarks.peers.{recorder}", "run", scans
            ) as process:
                notes = process.notes()
                process.finish()
        size = sum(file.stat().st_size for file in (folder / "run").iterdir() if file.is_file())
    return Figures(scans / notes["seconds"], size / scans / source.CHANNELS, notes["peak"], notes["to_first"])


def _longest_wait(scans: int) -> float:
    """From a scan until another process can read it, which in WAL mode is after the sync."""
    looks = []  # when, and the last run time stored
    with scratch() as folder:
        rigs.write(folder, source.CHANNELS, rigs.FLAT_OUT, scans)
        with started(folder, *rigs.RUN) as process:
            process.until((folder / "run/run.sqlite").exists, 0.002)
            with closing(connect(folder / "run/run.sqlite")) as database:

                def look() -> bool:
                    ended = (folder / source.NOTES).exists()
                    last = database.execute("SELECT max(t) FROM scans WHERE stream = 0").fetchall()[0][0]
                    looks.append((time.time(), last or -1.0))
                    return ended

                process.until(look, 0.002)
        with RunFile(folder / "run") as run:
            times = run.series(source.NAMES[0]).t
            (when, stored) = np.transpose(looks)
            return float((when[np.searchsorted(stored, times)] - run.utc(times)).max())


def measure(quick: bool) -> str:
    versions = peer_environment.install()
    many, few, rounds = (20_000, 500, 1) if quick else (50_000, 5000, 5)
    recorders = {
        "heatrig": ("heatrig", many),
        "pt100": ("heatrig, converting 40 Pt100s", many),
        "floor": ("sqlite3 floor", few),
        "with_pymeasure": (f"PyMeasure {versions['PyMeasure']}", many),
        "with_qcodes": (f"QCoDeS {versions['qcodes']}", few),
        "with_bluesky": (f"Bluesky {versions['bluesky']}, ophyd-async {versions['ophyd-async']}", few),
    }
    # In turns, so that a slow minute of the machine's falls on all alike.
    turns = [{name: _record(name, scans) for name, (_, scans) in recorders.items()} for _ in range(rounds)]
    found = {
        name: Figures(*map(statistics.median, zip(*(turn[name] for turn in turns), strict=True))) for name in recorders
    }
    ours = found["heatrig"]
    rows = []
    for name, (label, scans) in recorders.items():
        each = found[name]
        rates = [turn[name].rate for turn in turns]
        rate = f"{whole(each.rate)} ({whole(min(rates))} to {whole(max(rates))})"
        sizes = f"{each.size:.1f}", f"{each.peak:.0f}", f"{each.to_first:.2f} s"
        rows.append([label, whole(scans), rate, f"{ours.rate / each.rate:.2f}", *sizes])
    headings = ["", "Scans", "Scans/s", "heatrig's ratio", "Bytes a value", "Peak MiB", "To first scan"]

    def against(label: str, name: str, least: float, own: str = "heatrig") -> Target:
        ratio = found[own].rate / found[name].rate
        return Target(f"Scans/s against {label}", f"{ratio:.2f} ×", f"at least {least} ×", ratio >= least)

    wait = max(_longest_wait(many) for _ in range(rounds))
    outcome = targets(
        against("QCoDeS", "with_qcodes", 10),
        against("Bluesky", "with_bluesky", 10),
        against("PyMeasure", "with_pymeasure", 2),
        against("PyMeasure, while converting 40 Pt100s", "with_pymeasure", 2, own="pt100"),
        Target("Longest wait of a scan for the disk", f"{wait:.3f} s", "at most 0.1 s", wait <= 0.1),
        Target("Bytes a value", f"{ours.size:.1f}", "at most 10", ours.size <= 10),
    )
    return f"{table(headings, rows)}\n\n{outcome}"
