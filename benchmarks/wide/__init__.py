"""Times every command and API call at a usual size and at ten times that.

`python -m benchmarks.wide WORD` times only the scenes that have this word in their titles.
"""

from collections.abc import Sequence

from benchmarks import markdown
from benchmarks.processes import Cost, scratch
from benchmarks.wide import laboratory, logs, recording, rigs, tested
from benchmarks.wide.scene import Scene

SCENES = [*recording.SCENES, *tested.SCENES, *logs.SCENES, *rigs.SCENES, *laboratory.SCENES]
_HEADINGS = ["Work", "Usual", "Ten times", "Growth", "Peak MiB", "Against the baseline"]


def _costs(scene: Scene, size: int) -> list[Cost]:
    with scratch() as folder, scene.prepare(folder, size):
        return [case.cost(folder) for case in scene.cases]


def _rows(scene: Scene, quick: bool) -> list[list[str]]:
    usual = _costs(scene, scene.size)
    if quick or not scene.size:
        rows = [[f"**{scene.title.format(scene.size)}**", "", "", "", "", ""]]
        for case, only in zip(scene.cases, usual, strict=True):
            rows.append([case.label, f"{only.seconds:.1f} s", "", "", f"{only.peak:.0f}", ""])
        return rows
    large = _costs(scene, 10 * scene.size)
    rows = [[f"**{scene.title.format(f'{markdown.whole(scene.size)} and {markdown.whole(10 * scene.size)}')}**"]]
    rows[0] += [""] * 5
    baseline = 0.0
    for case, before, after in zip(scene.cases, usual, large, strict=True):
        if case.is_baseline:
            baseline = after.seconds
        growth = f"{after.seconds / before.seconds:.1f} ×"
        if after.seconds > 11 * before.seconds:
            growth = f"**{growth}, faster than the job**"
        against = f"{after.seconds / baseline:.1f} ×" if case.has_baseline else ""
        times = f"{before.seconds:.1f} s", f"{after.seconds:.1f} s"
        rows.append([case.label, *times, growth, f"{before.peak:.0f}, {after.peak:.0f}", against])
    return rows


def measure(quick: bool, scenes: Sequence[Scene] = SCENES) -> str:
    """Return a table of processor times, each with the start of Python. With `quick`, only the usual size is timed."""
    return markdown.table(_HEADINGS, [row for scene in scenes for row in _rows(scene, quick)])
