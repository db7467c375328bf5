"""Runs every reference case, and writes the record."""

from collections.abc import Callable
from pathlib import Path

from rig.config.lab import find_lab
from rig.ground.errors import BadInput
from rig.reports.pdf import pdf_of
from rig.results.evaluate import put
from rig.storage.folder import new_folder
from rig.validation import procedures, properties
from rig.validation.case import Outcome, outcome_of
from rig.validation.document import page_of

RECORD = "validation.pdf"


def validate(out: Path | None, lab_file: Path | None, show: Callable[[Outcome], None]) -> tuple[list[Outcome], Path]:
    """Returns the outcomes and the PDF. Each case leaves its files in a folder of its own, for an assessor to see."""
    lab = find_lab(lab_file, [Path()])
    if out and ((out / RECORD).exists() or (out / "cases").exists()):
        raise BadInput(f"{out} already holds a validation, which is never overwritten; choose another --out")
    folder = new_folder(out, "validation")
    outcomes = []
    for case in [*procedures.CASES, *properties.CASES]:
        outcomes.append(outcome_of(case, new_folder(folder / "cases" / case.name, "")))
        show(outcomes[-1])
    return outcomes, put(folder / RECORD, pdf_of(page_of(outcomes, lab)))
