"""Defines what an evaluation returns. It is separate from evaluate.py, which loads the slow drawing libraries."""

from dataclasses import dataclass, field
from pathlib import Path

from rig.verdict.results import Results


@dataclass
class Evaluation:
    results: Results
    folder: Path
    simulated: bool
    written: list[Path] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # about the report, for whoever asked for it
