"""Finds the faults that hide behind other faults.

A misspelt driver hides all that only the driver can judge. So a file is read again as if each fault had been fixed
in the likeliest way. Those drafts only give faults: a file with any fault is refused, and no guess reaches a rig.
"""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from rig.documents.document import Document, Fix
from rig.ground.errors import BadInput

T = TypeVar("T")
Reader = Callable[[Path], Document]
_MAX_DRAFTS = 10
_MAX_FAULTS = 200


def with_every_fault(load: Callable[[Reader], T], read: Reader = Document.read) -> T:
    """Returns the result of `load`, or raises one BadInput with the faults of all the files that it reads."""
    drafts = _Drafts(read)
    first = None
    for _ in range(_MAX_DRAFTS):
        try:
            loaded = load(drafts.read)
            left = []
            if not drafts.fixed:
                return loaded
        except BadInput as error:
            left = list(error.faults)
        if first is None:
            first = set(left)
        left = [fault for fault in left if fault in first or not drafts.follows_from_a_guess(fault)]
        if len(left) > _MAX_FAULTS or not drafts.apply_fixes(set(left)):
            break
    faults = list(dict.fromkeys([*drafts.fixed, *left]))
    if len(faults) > _MAX_FAULTS:
        faults[_MAX_FAULTS:] = [f"and {len(faults) - _MAX_FAULTS} more; fix these first"]
    raise BadInput(*faults)


class _Drafts:
    def __init__(self, read: Reader) -> None:
        self._read = read
        self._documents: dict[Path, Document] = {}
        self._guessed: set[tuple[str, str]] = set()  # file and place
        self.fixed: list[str] = []  # the faults that the drafts no longer have

    def read(self, path: Path) -> Document:
        if path not in self._documents:
            self._documents[path] = self._read(path)
        return self._documents[path]

    def follows_from_a_guess(self, fault: str) -> bool:
        return any((each.name, each.places.get(fault)) in self._guessed for each in self._documents.values())

    def apply_fixes(self, reported: set[str]) -> bool:
        """Makes the next drafts, and returns False if they are the same as the last."""
        changed = False
        for path, document in self._documents.items():
            draft = self._documents[path] = Document(document.name, "", document.files)
            draft.data = copy.deepcopy(document.data)
            fixes = [(fault, fix) for fault, fix in document.fixes if fault in reported]
            # Names come first, since a key that is misspelt also seems to be missing.
            for fault, fix in [(fault, fix) for fault, fix in fixes if fix.rename] or fixes:
                if (applied := self._apply(draft, fix)) is not None:
                    changed |= applied
                    self.fixed.append(fault)
        return changed

    def _apply(self, draft: Document, fix: Fix) -> bool | None:
        """Applies a fix, and returns whether it changed anything. It returns None if the place is not in the file."""
        if (found := draft.locate(fix.place)) is None:
            return None
        table, key = found
        if fix.rename:
            moved = table.pop(key, None)
            there = table.get(fix.rename)
            if moved is not None:
                if isinstance(moved, dict) and isinstance(there, dict):
                    table[fix.rename] = moved | there
                else:
                    table[fix.rename] = moved
            return moved is not None
        self._guessed.add((draft.name, fix.place))
        if fix.value is None:
            if not fix.unknown:  # the table as a whole may need what is taken out
                self._guessed.add((draft.name, fix.place.removesuffix(key).removesuffix(".")))
            return table.pop(key, None) is not None
        before = table.get(key)
        table[key] = fix.value
        return bool(before != fix.value)
