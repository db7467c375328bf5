"""Makes the list of runs, with each evaluation under the run that it was made from."""

import threading
from pathlib import Path
from typing import Any

from rig.ground.errors import BadInput
from rig.results.index import Entry, Index
from rig.results.search import Search
from rig.results.standing import Standings, reports_of, standings_under
from rig.storage.reader import RunFile
from rig.viewer import catalogue, states

Item = dict[str, Any]
MOST = 200  # a page with thousands of runs is too slow to draw, and too long to read


class Listing:
    """The list of runs under one folder. It caches each item until the folder's entry in the index changes."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._index = Index(root, keep=False)
        self._items: dict[str, tuple[Entry, Item]] = {}
        self._lock = threading.Lock()

    def answer(self, search: Search) -> Item:
        with self._lock:
            entries = self._index.entries()
            standings = standings_under(self._root, entries)
            fitting = {each.folder for each in search.among(entries)}
            if search == Search():
                fitting = {each.folder for each in entries}  # also those that cannot be read
            groups = [group for group in _grouped(entries) if any(each.folder in fitting for each in group)]
            groups.sort(key=lambda group: (group[0].is_over, -group[0].ended))
            runs = [self._group(group, standings) for group in groups[:MOST]]
        runs.sort(key=lambda each: (each["state"] != "live", each["state"] != "silent"))
        return {"folder": self._root.name, "runs": runs, "more": len(groups) - len(runs)}

    def _group(self, group: list[Entry], standings: Standings) -> Item:
        first, *evaluations = (self._item(each) | {"marks": _marks(each, standings)} for each in group)
        return first | {"evaluations": evaluations}

    def _item(self, entry: Entry) -> Item:
        if entry.folder not in self._items or self._items[entry.folder][0] is not entry:
            self._items[entry.folder] = entry, self._read(entry)
        return self._items[entry.folder][1]

    def _read(self, entry: Entry) -> Item:
        folder = self._root / entry.folder
        item = {"run": catalogue.name_of(entry.folder), "customer": entry.customer, "specimen": entry.specimen}
        if entry.kind == "evaluation" and not entry.fault:
            about = {"name": entry.name, "state": "evaluation", "explanation": f"{entry.procedure}, {entry.date}"}
            results = {"verdict": entry.verdict, "statement": entry.statement, "simulated": entry.simulated}
            return item | about | results | {"troubles": [], "documents": catalogue.documents(folder)}
        try:
            with RunFile(folder, read_only=True) as run:
                return item | states.summary(run)
        except (BadInput, ValueError, LookupError) as error:  # one damaged run must not hide the others
            return item | {"state": "unreadable", "explanation": entry.fault or str(error)}


def marks_of(folder: Path) -> dict[str, str]:
    """Returns why each of a run's issued reports no longer holds, by its file."""
    entries = Index(folder, keep=False).entries()
    own = [each for each in entries if not each.folder]
    if own:
        return _marks(own[0], standings_under(folder, entries))
    return {}


def _marks(entry: Entry, standings: Standings) -> dict[str, str]:
    return {each.file: mark for each in reports_of(entry) if (mark := standings.mark(each))}


def _grouped(entries: list[Entry]) -> list[list[Entry]]:
    """Groups the entries. Each group is a run with its evaluations, or the evaluations of one file."""
    groups = [[each] for each in entries if each.kind != "evaluation"]
    homes = {identity: group for group in reversed(groups) for identity in group[0].measurements}
    for entry in (each for each in entries if each.kind == "evaluation"):
        home = next((homes[identity] for identity in entry.measurements if identity in homes), None)
        if home is None:
            groups.append(home := [])
            homes.update(dict.fromkeys(entry.measurements, home))
        home.append(entry)
    return groups
