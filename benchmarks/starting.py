"""How soon the command answers, and how much memory a recording takes."""

import contextlib
import statistics
import time

import psutil

from benchmarks import rigs, source
from benchmarks.markdown import Target, targets
from benchmarks.processes import RIG, ROOT, free_port, listening, scratch, started, timed
from rig.storage.reader import RunFile

_RECORD = RIG, "record", "rig.toml", "--out", "run"


def _example(seconds: float) -> tuple[float, float]:
    """The F:109 rig, served in real time: seconds until all three instruments are scanned, and peak MiB."""
    ports = {usual: free_port() for usual in (5025, 4001, 5020)}
    head, mark, tail = (ROOT / "config/f109/rig.toml").read_text("utf-8").partition("[channels.")
    for usual, port in ports.items():
        head = head.replace(f":{usual}", f":{port}", 1)
    with scratch() as folder:
        (folder / "rig.toml").write_text(head + mark + tail, "utf-8")
        with started(folder, RIG, "sim", "serve", "rig.toml") as server:
            server.until(lambda: all(map(listening, ports.values())))
            with started(folder, *_RECORD) as process:
                time.sleep(seconds)
                peak = process.peak
        with RunFile(folder / "run") as run:
            return max(float(run.utc(run.first_scan(stream))) for stream in run.streams) - process.began, peak


def _instant(seconds: float) -> tuple[float, float, float, float]:
    """Seconds to the first scan; the recorder's peak MiB before its report and after; that of all its processes."""
    with scratch() as folder:
        rigs.write(folder, source.CHANNELS, 0.1, 10**9, pt100=True)
        with started(folder, *_RECORD) as process:
            time.sleep(seconds)
            peak = process.peak
            with_report = 0.0
            together = 0.0
            process.popen.terminate()
            while process.popen.poll() is None:
                with_report = max(with_report, process.peak)
                together = max(together, _family(process.popen.pid))
                time.sleep(0.01)
            process.finish()
        with RunFile(folder / "run") as run:
            return float(run.utc(run.first_scan(run.streams[0]))) - process.began, peak, with_report, together


def _family(pid: int) -> float:
    """The resident MiB of a process and its children. What they share counts for each of them."""
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        return float(sum(each.memory_info().rss for each in [parent, *parent.children(recursive=True)]) / 2**20)
    return 0.0


def measure(quick: bool) -> str:
    rounds = 1 if quick else 5
    seconds = 6.0
    with scratch() as folder:
        asked = statistics.median(timed(folder, RIG, "--help")[0] for _ in range(3 * rounds))
    turns = [_instant(seconds) for _ in range(rounds)]
    first, peak, with_report, together = map(statistics.median, zip(*turns, strict=True))
    all_three, example = map(statistics.median, zip(*(_example(seconds) for _ in range(rounds)), strict=True))
    return targets(
        Target("`rig --help`", f"{asked:.2f} s", "under 0.3 s", asked < 0.3),
        Target("To the first scan, 40 Pt100s", f"{first:.2f} s", "within 1 s", first <= 1),
        Target("To the first scan of all three, F:109 rig", f"{all_three:.2f} s", "within 1 s", all_three <= 1),
        Target("Peak memory while recording, 40 Pt100s", f"{peak:.0f} MiB", "under 90 MiB", peak < 90),
        Target("Peak memory while recording, F:109 rig", f"{example:.0f} MiB", "under 90 MiB", example < 90),
        Target("The recorder's peak up to its exit", f"{with_report:.0f} MiB", "under 90 MiB", with_report < 90),
        Target("… and with its other processes added, while the report is made", f"{together:.0f} MiB"),
    )
