"""The fault campaign of tests/campaign, at length, on this code and on the last release."""

import argparse
import gc
import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks import markdown

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "e4d7588"


def measure(quick: bool) -> str:
    cases = 100 if quick else 10_000
    now = _tally(ROOT, cases)
    before = _tally_of_commit(RELEASE, cases // 10)
    rows = [(name, markdown.whole(now[name]), markdown.whole(before[name])) for name in now]
    return markdown.table(["", "This code", f"Release `{RELEASE}`"], rows)


def _tally_of_commit(commit: str, cases: int) -> dict[str, int]:
    packages = ["rig", "drivers", "procedures", "simulators"]
    archive = subprocess.run(["git", "archive", commit, *packages], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        return _tally(Path(folder), cases)


def _tally(code: Path, cases: int) -> dict[str, int]:
    script = f"import sys; sys.path[:0] = {[str(code), str(ROOT)]!r}; from benchmarks.campaign import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "0", str(cases)], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def _memory_folder() -> str | None:
    """Return a folder in memory if the system has one. A case spends much of its time on syncing files to a disk."""
    return "/dev/shm" if Path("/dev/shm").is_dir() else None


def main() -> None:
    from tests.campaign import cases, judge, play

    parser = argparse.ArgumentParser("python -m benchmarks.campaign", description="Plays seeds, or explains one.")
    parser.add_argument("first", type=int)
    parser.add_argument("until", type=int, nargs="?")
    options = parser.parse_args()
    counts = ["cases", "cases with no danger", "cases in which heatrig heated", "cases with a violation"]
    tally = Counter(dict.fromkeys([*counts, *(f"broken: {invariant}" for invariant in judge.INVARIANTS)], 0))
    gc.freeze()  # a fork then copies fewer pages
    for seed in range(options.first, options.until or options.first + 1):
        case = cases.draw(seed)
        with tempfile.TemporaryDirectory(dir=_memory_folder()) as folder:
            diaries = play.play(case, Path(folder))
        found = judge.violations(case, diaries)
        tally["cases"] += 1
        tally["cases with no danger"] += case.acts[0].is_harmless
        tally["cases in which heatrig heated"] += any(diary.heated for diary in diaries)
        tally["cases with a violation"] += bool(found)
        tally.update({f"broken: {invariant}" for invariant, _ in found})
        if found:
            print(f"seed {seed}: {': '.join(found[0])}", flush=True)
        if tally["cases"] % 500 == 0:
            print(json.dumps(tally), flush=True)
        if options.until is None:
            print(case, *(diary.story() for diary in diaries), sep="\n\n")
    print(json.dumps(tally))


if __name__ == "__main__":
    main()
