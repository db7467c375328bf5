"""Times every command and API call at a usual size and at ten times that.

`python -m benchmarks.wide [WORD]` gives each case a row of its own, for the scenes that have this word in their titles.
"""

from collections.abc import Sequence
from typing import NamedTuple

from benchmarks import markdown
from benchmarks.processes import Cost, scratch
from benchmarks.wide import laboratory, logs, recording, rigs, tested
from benchmarks.wide.scene import Case, Scene

SCENES = [*recording.SCENES, *tested.SCENES, *logs.SCENES, *rigs.SCENES, *laboratory.SCENES]
_HEADINGS = ["Work", "Seconds", "Peak MiB"]
_BRIEF = 2.0  # s; the cases of a scene that take less share one row


class _Timed(NamedTuple):
    case: Case
    costs: Sequence[Cost]  # for each size

    @property
    def is_brief(self) -> bool:
        return self.costs[-1].seconds < _BRIEF and not self.case.is_baseline


def _costs(scene: Scene, size: int) -> list[Cost]:
    with scratch() as folder, scene.prepare(folder, size):
        return [case.cost(folder) for case in scene.cases]


def _row(label: str, timed: Sequence[_Timed], baseline: float | None = None) -> list[str]:
    """Give the highest figures of these cases, for each size."""
    by_size = list(zip(*(each.costs for each in timed), strict=True))
    seconds = [max(cost.seconds for cost in costs) for costs in by_size]
    time = ", ".join(f"{each:.1f}" for each in seconds)
    if baseline:
        time += f" ({seconds[-1] / baseline:.0f}×)"
    if seconds[-1] > 11 * seconds[0]:
        time += " **grows faster than the job**"
    return [label, time, ", ".join(f"{max(cost.peak for cost in costs):.0f}" for costs in by_size)]


def _rows(scene: Scene, quick: bool, every_case: bool) -> list[list[str]]:
    sizes = [scene.size] if quick or not scene.size else [scene.size, 10 * scene.size]
    by_case = zip(*(_costs(scene, size) for size in sizes), strict=True)
    timed = [_Timed(case, costs) for case, costs in zip(scene.cases, by_case, strict=True)]
    baseline = next((each.costs[-1].seconds for each in timed if each.case.is_baseline), None)
    brief = [each for each in timed if each.is_brief and not every_case]
    rows = [[f"**{scene.title.format(' and '.join(map(markdown.whole, sizes)))}**", "", ""]]
    for each in timed:
        if each not in brief:
            label = each.case.label if every_case else each.case.name
            rows.append(_row(label, [each], baseline if each.case.has_baseline else None))
    if brief:
        rows.append(_row(f"{', '.join(each.case.name for each in brief)}: at most", brief))
    return rows


def measure(quick: bool, scenes: Sequence[Scene] = SCENES, *, every_case: bool = False) -> str:
    """Return a table of processor times, each with the start of Python. With `quick`, only the usual size is timed."""
    return markdown.table(_HEADINGS, [row for scene in scenes for row in _rows(scene, quick, every_case)])
