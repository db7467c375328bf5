"""Finds how a rig file differs from the copy that a run stores. Comments and layout do not count."""

from dataclasses import dataclass
from pathlib import Path

from rig.config import stored_files
from rig.documents.document import Document
from rig.ground.errors import BadInput
from rig.storage.reader import RunFile


@dataclass(frozen=True)
class Difference:
    keys: tuple[str, ...]
    old: object  # None if it is not there
    new: object

    @property
    def place(self) -> str:
        return ".".join(self.keys)


def rig_file_change(run: RunFile) -> str:
    """Returns the difference in words, or nothing."""
    path = Path(run.state.rig_path or "")
    stored = stored_files.unpack(run, "rig")
    try:
        present = Document.read(path)
        files = [name for name, content in stored.files.contents.items() if _has_changed(present, name, content)]
    except BadInput:
        if run.state.simulated and not path.exists():
            return ""
        return f"{path} can no longer be read"
    changed = [*(each.place for each in differences(stored, present)), *files]
    if not changed:
        return ""
    more = f" and {len(changed) - 5} more" if len(changed) > 5 else ""
    since = "it was reloaded" if run.state.reloads else "the run began"
    return f"{path} has changed since {since} ({', '.join(changed[:5])}{more})"


def _has_changed(document: Document, name: str, content: bytes) -> bool:
    try:
        return document.files.read(name) != content
    except ValueError:
        return True


def differences(before: Document, now: Document) -> list[Difference]:
    """Returns the differences. A top table that is left out equals an empty one, except [mqtt], which acts if empty."""
    names = [key for key, table in {**before.data, **now.data}.items() if isinstance(table, dict) and key != "mqtt"]
    empty: dict[str, object] = {name: {} for name in names}
    return _differences(empty | before.data, empty | now.data, ())


def _differences(before: dict[str, object], now: dict[str, object], keys: tuple[str, ...]) -> list[Difference]:
    found = []
    for key in {**before, **now}:
        old = before.get(key)
        new = now.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            found += _differences(old, new, (*keys, key))
        elif repr(old) != repr(new) and old != new:  # NaN differs from itself
            found.append(Difference((*keys, key), old, new))
    return found
