"""Lists every run and evaluation under a folder. The index is only a cache of what the folders hold."""

import contextlib
import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import platformdirs

from rig.ground import progress
from rig.ground.saving import save
from rig.storage.finding import Folder, folders_under

_FORMAT = 2  # a cache of another format is made again


@dataclass(frozen=True)
class Entry:
    """Describes one run or evaluation."""

    folder: str  # from where the search began
    kind: str  # test, recording, import or evaluation
    name: str = ""
    procedure: str = ""
    measurements: Sequence[str] = ()  # the identities of its data
    date: str = ""  # on which the measurement began, in the lab's time
    ended: float = 0.0  # UTC; for an evaluation of a table, when it was made
    is_over: bool = True
    simulated: bool = False
    customer: str = ""
    specimen: str = ""
    sensors: Sequence[str] = ()  # serial numbers
    verdict: str = ""
    statement: str = ""
    reports: Sequence[dict[str, Any]] = field(default_factory=list)  # the fields of each `standing.Listed`
    fault: str = ""  # why it cannot be read


class Index:
    """Reads a folder again only if it has changed. With `keep`, the cache is saved for the next command."""

    def __init__(self, root: Path, *, keep: bool = True) -> None:
        self.root = root
        self._file = _cache_of(root) if keep else None
        self._known: dict[str, tuple[str, Entry]] = self._load()

    def entries(self) -> list[Entry]:
        """Returns the entries, oldest first."""
        folders = list(folders_under(self.root))
        stale = [each for each in folders if self._is_stale(each)]
        known = dict(self._known)
        if stale:
            from rig.results.describing import describe

            for folder in progress.each("Reading the folders", stale):
                known[folder.name] = folder.version, describe(folder)
        self._known = {each.name: known[each.name] for each in folders}
        if stale or len(known) != len(folders):
            self._store()
        return sorted((entry for _, entry in self._known.values()), key=lambda entry: (entry.ended, entry.folder))

    def _is_stale(self, folder: Folder) -> bool:
        if folder.name not in self._known:
            return True
        version, entry = self._known[folder.name]
        return version != folder.version or bool(entry.fault) or not entry.is_over

    def _load(self) -> dict[str, tuple[str, Entry]]:
        if not self._file:
            return {}
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            stored = json.loads(self._file.read_bytes())
            if stored["format"] == _FORMAT:
                return {values[0]: (version, Entry(*values)) for version, values in stored["entries"]}
        return {}

    def _store(self) -> None:
        if self._file:
            entries = [(version, list(vars(entry).values())) for version, entry in self._known.values()]
            with contextlib.suppress(OSError):  # the next search is then as slow as this one
                self._file.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
                save(self._file, json.dumps({"format": _FORMAT, "entries": entries}).encode(), sync=False)


def _cache_of(root: Path) -> Path:
    """Returns the cache's path. It is in the user's own cache folder, so a search writes nothing among the runs."""
    name = hashlib.sha256(os.fsencode(root.resolve())).hexdigest()[:24]
    return platformdirs.user_cache_path("heatrig", appauthor=False) / f"index-{name}.json"
