"""How long the PDF of a full F:109 test takes, from the start of the command to its end."""

import resource
import statistics
from pathlib import Path

from benchmarks.markdown import Target, targets
from benchmarks.processes import RIG, cost, scratch, timed
from benchmarks.wide.tested import table_of_points

_PEOPLE = "--tested-by", "A", "--authorised-by", "B"


def _seconds(folder: Path, *arguments: str) -> tuple[float, float]:
    """On the clock, and of processor time."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    elapsed = timed(folder, RIG, *arguments)[0]
    return elapsed, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _many_points(count: int) -> Target:
    with scratch() as folder, table_of_points(folder, count):
        timed(folder, RIG, "evaluate", "job.toml", "points.csv", "--out", "results")
        seconds, peak = cost(folder, RIG, "issue", "results", *_PEOPLE, "--accept-missing")
    measured = f"{seconds:.1f} s busy and {peak:.0f} MiB"
    return Target(f"`rig issue` of {count} points", measured, "under 8 s and 600 MiB", seconds < 8 and peak < 600)


def measure(quick: bool) -> str:
    with scratch() as folder:
        (folder / "lab.toml").write_text('name = "Laboratory"\naddress = "Street 1"\n', "utf-8")
        (folder / "details.toml").write_text('[customer]\nname = "Customer"\n', "utf-8")
        timed(folder, RIG, "demo", "f109", "--plain", "--out", "run")
        issue = "issue", "run", *_PEOPLE, "--accept-missing", "--details", "details.toml"
        rounds = []
        for number in range(1 if quick else 5):
            html = _seconds(folder, "report", "run")
            draft = _seconds(folder, "report", "run", "--pdf")
            size = (folder / "run/report.pdf").stat().st_size
            for pdf in (folder / "run").glob("*.pdf"):
                pdf.unlink()  # or the other commands would renew it too
            rounds.append((*html, *draft, *_seconds(folder, *issue, *(("--revise", "again") if number else ()))))
    _, html_busy, draft, draft_busy, final, final_busy = map(statistics.median, zip(*rounds, strict=True))
    return targets(
        Target("`rig report --pdf`, six points", f"{draft:.1f} s ({draft_busy:.1f} s busy)", "under 5 s", draft < 5),
        Target("Its processor time, against `rig report`", f"{draft_busy / html_busy:.2f} ×"),
        Target("`rig issue`", f"{final:.1f} s ({final_busy:.1f} s busy)", "under 5 s", final < 5),
        Target("The PDF's size", f"{size / 1024:.0f} KiB"),
        _many_points(300),
    )
