"""How long `rig find` and the viewer's list take over many runs."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import markdown
from benchmarks.processes import ROOT
from rig.results.search import Search
from rig.viewer.listing import Listing

STORED = ROOT / "tests/fixtures/format-2/test"


def _lab(folder: Path, count: int) -> Path:
    """Each run is the stored F:109 test, linked and not copied. Every tenth is issued."""
    original = shutil.copytree(STORED, folder / "original")
    for number in range(count):
        ignore = shutil.ignore_patterns("*.csv", *(() if number % 10 == 0 else ("issued",)))
        shutil.copytree(original, folder / f"runs/{number // 500}/{number}", ignore=ignore, copy_function=os.link)
    return folder / "runs"


def _find(runs: Path) -> float:
    before = os.times()
    command = [sys.executable, "-P", "-m", "rig", "find", runs, "--customer", "müller"]
    subprocess.run(
        command, check=True, stdout=subprocess.DEVNULL, env={**os.environ, "XDG_CACHE_HOME": str(runs.parent)}
    )
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def _poll(runs: Path) -> float:
    listing = Listing(runs)
    listing.answer(Search())
    began = time.process_time()
    listing.answer(Search())
    return time.process_time() - began


def measure(quick: bool) -> str:
    rows = []
    for count in (200, 2000) if quick else (2000, 10_000):
        with tempfile.TemporaryDirectory() as scratch:
            runs = _lab(Path(scratch), count)
            first = _find(runs)
            second = _find(runs)
            poll = f"{_poll(runs):.2f} s" if count <= 2000 else ""
            rows.append([str(count), f"{first:.1f} s", f"{second:.2f} s", poll])
    return markdown.table(["Runs", "`rig find`, the first time", "again", "The viewer's list, polled"], rows)
