"""The record of a validation, which a laboratory signs."""

import hashlib
import math
import platform
from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from rig.config.lab import Lab
from rig.reports.page import Imprint, Page
from rig.validation.case import Comparison, Outcome
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Table
from rig.verdict.results import Results

_LIBRARIES = ("numpy", "scipy", "seuif97", "uncertainties", "pydantic")  # those that take part in these figures
_TO_SIGN = f"\n\n{'_' * 56}  name, date and signature"
_SCOPE = (
    "This record supports the validation of software that ISO/IEC 17025 asks for in clause 7.11. It shows that this "
    "installed copy computes these published cases correctly. It does not cover the instruments, the laboratory's own "
    "files or procedures, or the procedures that have no case here. Validate again after every upgrade. The data "
    "fingerprint is that of the installed source code."
)


def statement(outcomes: Sequence[Outcome]) -> str:
    missed = [each.case.title for each in outcomes if not each.agrees]
    if missed:
        return f"{len(missed)} of {len(outcomes)} cases do not agree with their published figures: {'; '.join(missed)}."
    count = sum(len(each.comparisons) for each in outcomes)
    return f"All {count} figures of the {len(outcomes)} cases agree with the published ones."


def page_of(outcomes: Sequence[Outcome], lab: Lab) -> Page:
    results = Results(statement=statement(outcomes))
    results.verdict = "pass" if all(each.agrees for each in outcomes) else "fail"
    now = datetime.now().astimezone()
    software = f"heatrig {version('heatrig')}"
    particulars = [
        ("Libraries", ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)),
        ("Python", platform.python_version()),
        ("Computer", f"{platform.node()}, {platform.platform()}"),
    ]
    sections = [Section("Scope", [Paragraph(_SCOPE)]), *map(_section, outcomes)]
    imprint = Imprint(f"V-{now:%Y%m%d-%H%M%S}", f"{now:%Y-%m-%d}", _TO_SIGN, _TO_SIGN, _fingerprint())
    title = "Validation of the software"
    return Page(title, software, [], results, False, [], sections, particulars=particulars, lab=lab, imprint=imprint)


def _section(outcome: Outcome) -> Section:
    case = outcome.case
    blocks: list[Block] = [Paragraph(f"Source: {case.source} {case.method}")]
    if outcome.error:
        blocks.append(Paragraph(f"The case could not be run. {outcome.error}", "bad"))
    else:
        headings = ["", "Unit", "Expected", "Obtained", "Allowed difference", "Agrees"]
        blocks.append(Table(headings, [_row(each) for each in outcome.comparisons]))
    return Section(case.title, blocks)


def _row(comparison: Comparison) -> list[str | Cell]:
    """Shows the obtained figure to a tenth of the allowed difference, so that a reader can check the outcome."""
    decimals = 0
    if comparison.tolerance:
        decimals = max(0, 1 - math.floor(math.log10(comparison.tolerance)))
    outcome = Cell("NO", "bad")
    if comparison.agrees:
        outcome = Cell("yes", "good")
    numbers = [
        f"{comparison.expected:.9g}",
        *(f"{x:.{decimals}f}" for x in (comparison.obtained, comparison.tolerance)),
    ]
    return [comparison.label, comparison.unit, *numbers, outcome]


def _fingerprint() -> str:
    """Returns a digest of the installed source code, which shows later whether the copy is still the same."""
    digest = hashlib.sha256()
    for package in ("rig", "procedures", "drivers"):
        for file in sorted(Path(str(files(package))).rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_text("utf-8").encode())
    return digest.hexdigest()[:32]
