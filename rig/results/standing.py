"""Says whether an issued report still holds, or has been replaced or withdrawn."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from rig.ground.errors import BadInput
from rig.results import register
from rig.results.index import Entry
from rig.results.register import Issue, Withdrawal


@dataclass(frozen=True)
class Listed:
    """Describes an issued report, as a list shows it."""

    number: str
    revision: int
    verdict: str
    file: str  # of its PDF, from its folder
    register: str  # where its copy was kept, if its record says so
    is_outdated: bool  # its folder has other results by now

    @property
    def name(self) -> str:
        return register.name_of(self.number, self.revision)


def listed(issue: Issue, results: Mapping[str, Any]) -> Listed:
    """Returns an issue as a list shows it. `results` are those in its folder today."""
    own = next((each for each in results.get("certificates", ()) if each["name"] == issue.item), results)
    ends = [datetime.fromisoformat(point["end"]).timestamp() for point in results.get("points", ()) if point["end"]]
    measured_since = bool(ends and issue.test and issue.test.span and max(ends) > issue.test.span[1] + 1.0)
    is_outdated = own.get("verdict") != issue.verdict or measured_since
    file = f"{register.FOLDER}/{issue.stem}.pdf"
    return Listed(issue.number.text, issue.revision, issue.verdict, file, issue.register, is_outdated)


class Standings:
    """Knows the last revision of each number, and the withdrawals, from all the folders that it has read."""

    def __init__(self) -> None:
        self._last: dict[str, int] = {}
        self._withdrawals: dict[tuple[str, int], Withdrawal] = {}

    def note(self, number: str, revision: int) -> None:
        self._last[number] = max(revision, self._last.get(number, 0))

    def read(self, folder: Path) -> None:
        """Reads the revisions and withdrawals in a register, or in a run's folder of issued reports."""
        for issue in register.issues_in(folder, revisions_only=True):
            self.note(issue.number.text, issue.revision)
        for each in register.withdrawals_in(folder):
            self._withdrawals[each.number, each.revision] = each

    def successor(self, number: str, revision: int) -> str:
        """Returns the name of the revision that has replaced this one, or nothing."""
        last = self._last.get(number, 0)
        if last > revision:
            return register.name_of(number, last)
        return ""

    def withdrawal(self, number: str, revision: int) -> Withdrawal | None:
        """Returns the withdrawal of this revision, or of the last one that has replaced it."""
        return self._withdrawals.get((number, max(revision, self._last.get(number, 0))))

    def holds(self, number: str, revision: int) -> bool:
        return not (self.withdrawal(number, revision) or self.successor(number, revision))

    def mark(self, report: Listed) -> str:
        """Returns a few words on why the report no longer holds, or nothing if it does."""
        if self.withdrawal(report.number, report.revision):
            return "withdrawn"
        if successor := self.successor(report.number, report.revision):
            return f"replaced by {successor}"
        if report.is_outdated:
            return "outdated"
        return ""


def reports_of(entry: Entry) -> list[Listed]:
    return [Listed(**each) for each in entry.reports]


def standings_under(root: Path, entries: Sequence[Entry]) -> Standings:
    """Returns the standings of these entries' reports. A successor may be in any folder, or only in a register."""
    standings = Standings()
    reports = [report for entry in entries for report in entry.reports]
    if not reports:
        return standings
    for report in reports:
        standings.note(report["number"], report["revision"])
    for folder in registers_of(root, entries):
        with contextlib.suppress(BadInput):  # `rig verify` names a damaged record
            standings.read(folder)
    return standings


def registers_of(root: Path, entries: Sequence[Entry]) -> set[Path]:
    """Returns the register of the laboratory that the folder belongs to, and those that its reports name."""
    from rig.config.lab import find_lab

    registers = set(map(Path, {report["register"] for entry in entries for report in entry.reports} - {""}))
    with contextlib.suppress(BadInput):
        if (lab := find_lab(None, [root])).file:
            registers.add(lab.register.resolve())
    return registers
