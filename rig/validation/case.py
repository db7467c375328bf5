"""A reference case, and what running it gave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Comparison:
    """One published figure beside the figure that heatrig obtained. All three numbers are in `unit`."""

    label: str
    unit: str
    expected: float
    obtained: float
    tolerance: float

    @property
    def agrees(self) -> bool:
        return abs(self.obtained - self.expected) <= self.tolerance


@dataclass(frozen=True)
class Case:
    """`run` gets an empty folder, in which it leaves its input files and what heatrig made of them."""

    name: str
    title: str
    source: str
    method: str
    run: Callable[[Path], Sequence[Comparison]]


@dataclass(frozen=True)
class Outcome:
    case: Case
    comparisons: Sequence[Comparison] = ()
    error: str = ""

    @property
    def agrees(self) -> bool:
        return not self.error and all(each.agrees for each in self.comparisons)


def outcome_of(case: Case, folder: Path) -> Outcome:
    """Runs one case. Any error is a miss, since a broken installation is what this command should find."""
    try:
        return Outcome(case, case.run(folder))
    except Exception as error:
        return Outcome(case, error=f"{type(error).__name__}: {error}")
