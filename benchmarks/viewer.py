"""How soon `rig view` has drawn a long run in Chromium, and each zoom into it."""

import statistics
import time
from itertools import pairwise
from pathlib import Path

import psutil

from benchmarks import long_runs, source
from benchmarks.markdown import Target, targets
from benchmarks.processes import scratch

_ZOOMS = 10  # each to a third, which ends at single scans


def _visit(run: Path, program: str) -> tuple[float, float, float, float]:
    """Seconds for the first plot and the slowest zoom, then the viewer's CPU for each. Nothing is cached before."""
    from benchmarks.browser import chromium, drawn, viewing

    # Given the run itself, the viewer would begin to read it before the clock starts.
    with chromium(program) as browser, viewing(run.parent) as (address, process):
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        viewer = psutil.Process(process.pid)
        page.set_default_timeout(120_000)
        page.request.get(f"{address}pages/style.css")  # it is listening, and has not yet opened the run
        marks = [(time.perf_counter(), sum(viewer.cpu_times()[:2]))]
        page.goto(f"{address}run?run={run.name}")
        for zoom in range(_ZOOMS + 1):
            if zoom:
                page.dispatch_event("#zoom-in", "click")
            drawn(page)
            marks.append((time.perf_counter(), sum(viewer.cpu_times()[:2])))
        if page.is_visible("#problem") or not page.locator(".scatterlayer .point").count():
            raise RuntimeError("the last zoom does not show single scans")
    seconds, cpu = ([b - a for a, b in pairwise(each)] for each in zip(*marks, strict=True))
    return seconds[0], max(seconds[1:]), cpu[0], max(cpu[1:])


def measure(quick: bool) -> str:
    from benchmarks.browser import find_chromium

    program = find_chromium()
    if program is None:
        raise SystemExit("the viewer's benchmark needs chromium on the PATH")
    days, rounds = (6.7, 1) if quick else (67.0, 3)
    with scratch() as folder:
        long_runs.store(folder, days)
        visits = [_visit(folder / "run", program) for _ in range(rounds)]
    first, zoom, first_cpu, zoom_cpu = map(statistics.median, zip(*visits, strict=True))
    what = f"First plot: 8 of {source.CHANNELS} Pt100s, every 10 s for {days:g} days"
    return targets(
        Target(what, f"{first:.2f} s (the viewer's CPU: {first_cpu:.2f} s)", "under 2 s", first < 2),
        Target(f"Slowest of {_ZOOMS} zooms", f"{zoom:.2f} s (CPU: {zoom_cpu:.2f} s)", "under 0.5 s", zoom < 0.5),
    )
