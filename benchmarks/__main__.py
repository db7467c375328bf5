"""Measures heatrig against its targets, and prints the tables of docs/performance.md. Linux only."""

import argparse
import compileall
import os
import sys
import time
from pathlib import Path

from benchmarks import (
    campaign,
    cross_checked,
    derived,
    finding,
    guard,
    importing,
    long_runs,
    markdown,
    pacing,
    recorders,
    reports,
    starting,
    stores,
    tuning,
    uncertainty,
    verdicts,
    viewer,
    wide,
)
from benchmarks.processes import ROOT

SPEED = {
    "recorders": recorders,
    "starting": starting,
    "guard": guard,
    "pacing": pacing,
    "long-runs": long_runs,
    "import": importing,
    "derived": derived,
    "stores": stores,
    "finding": finding,
    "reports": reports,
    "viewer": viewer,
    "wide": wide,
}
PLAIN = {**SPEED, "verdicts": verdicts, "campaign": campaign, "tuning": tuning}  # those that take no number of rigs
ON_SEEDED_RIGS = {"uncertainty": uncertainty, "cross-check": cross_checked}
PARTS = [*PLAIN, *ON_SEEDED_RIGS]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all unless given")
    parser.add_argument("--quick", action="store_true", help="short runs, once each: for trying a change")
    parser.add_argument("--rigs", type=int, metavar="N", help="how many seeded rigs: 200, or 4 with --quick")
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="keep each seeded rig's outcome here, and skip those that are there"
    )
    parser.add_argument("--write", action="store_true", help="also put the tables in docs/performance.md")
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in PARTS]:
        parser.error(f"there is no part '{unknown[0]}'; choose from {', '.join(PARTS)}")
    if options.rigs is not None and options.rigs < 1:
        parser.error("--rigs must be 1 or more")
    if sys.platform != "linux":
        parser.error("the benchmarks read /proc, so they need Linux")
    for package in ("rig", "drivers", "procedures", "simulators"):
        compileall.compile_dir(ROOT / package, quiet=1)  # as pip does for an installed package
    print(f"On {markdown.machine()}.\n")
    for part in options.parts or PARTS:
        began = time.monotonic()
        load = os.getloadavg()[0]
        if part in PLAIN:
            tables = PLAIN[part].measure(options.quick)
            flags = " --quick" if options.quick else ""
        else:
            count = options.rigs or (4 if options.quick else 200)
            tables = ON_SEEDED_RIGS[part].measure(count, options.keep)
            flags = f" --rigs {count}"
        minutes = (time.monotonic() - began) / 60
        text = f"{tables}\n\n`python -m benchmarks {part}{flags}`"
        print(f"## {part}\n\n{text} took {minutes:.1f} min; load average {load:.1f} at the start.\n", flush=True)
        if options.write and part != "verdicts":  # its tables stand on the procedures' pages
            markdown.put(ROOT / "docs/performance.md", part, text)


if __name__ == "__main__":
    main()
