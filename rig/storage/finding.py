"""Finds runs and evaluations in a folder, and finds the run that the user means by a short name."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rig.ground.errors import BadInput
from rig.storage import schema
from rig.storage.run_lock import is_running

EVALUATION = "evaluation.json"
_MOST_NAMED = 8
_DEPTH = 6  # of folders below the one that is searched
_VERSIONED_FILES = (schema.FILE, f"{schema.FILE}-wal", EVALUATION, "results.json", "details.toml", "issued")
_RUN_SUBFOLDERS = ("issued", "calibrations", "inbox")  # these hold no other runs
_MOUNT_POINT = 0xA0000003  # Windows' tag for a junction


def is_run(path: Path) -> bool:
    return os.path.isfile(path / schema.FILE)


def runs_in(folder: Path) -> list[Path]:
    """Returns the runs directly in the folder, and those in its `runs`."""
    found = []
    for place in (folder, folder / "runs"):
        with contextlib.suppress(OSError, ValueError):
            found += sorted(filter(is_run, place.iterdir()))
    return found


def candidates(given: Path | None) -> list[Path]:
    """Returns the runs that `given` may mean. It is a run, a folder of runs, or words from the name of a run here."""
    place = given or Path()
    if is_run(place) or os.path.isfile(place):
        return [place]
    if os.path.isdir(place):
        found = runs_in(place)
        if given and not found:
            return [place]
        return found
    nearby = runs_in(place.parent)
    # Whole words only: `rig stop test1` must never stop test10.
    words = re.compile(rf"(?<![^\W_]){re.escape(place.name.replace(' ', '-'))}(?![^\W_])", re.IGNORECASE)
    named = [run for run in nearby if run.name == place.name]
    return named or [run for run in nearby if words.search(run.name)] or [place]


def find_run(given: Path | None, *, or_newest: bool) -> Path:
    """Returns the only candidate, or the only live one. With `or_newest`, it takes the latest if none is live.

    A path that fits no run is returned as it is, for the reader to refuse.
    """
    found = candidates(given)
    if not found:
        raise BadInput("there is no run in this folder or under runs/; give a run's folder")
    if len(found) == 1:
        return found[0]
    live = [run for run in found if is_running(run)]
    if len(live) == 1:
        return live[0]
    if or_newest and not live:
        return max(found, key=_last_stored)
    names = [f"  {run}" for run in (live or found)[-_MOST_NAMED:]]
    if live:
        problem = f"{len(live)} runs are live"
    else:
        problem = f"none of the {len(found)} runs is live"
    raise BadInput("\n".join([f"{problem}; say which you mean, by its folder or a word from its name:", *names]))


def _last_stored(folder: Path) -> tuple[bool, float]:
    """Returns a key that sorts runs by age.

    Real runs rank above simulated and imported ones, whose times may lie anywhere.
    """
    from rig.storage.reader import RunFile

    with contextlib.suppress(BadInput), RunFile(folder) as run:
        if run.state.used_real_rig:
            return True, float(run.utc(run.span()[1]))
    return False, (folder / schema.FILE).stat().st_mtime


class Folder(NamedTuple):
    """The folder of a run or an evaluation."""

    name: str  # its path from where the search began, with slashes; empty for that folder itself
    path: str
    is_run: bool
    version: str  # changes whenever its data, results, details or issued reports do


def folders_under(root: Path) -> Iterator[Folder]:
    """Yields every run and evaluation in or below `root`. It follows no link, since one may lead anywhere."""
    waiting = [("", str(root), _DEPTH)]
    while waiting:
        name, path, depth = waiting.pop()
        try:
            with os.scandir(path) as listing:
                entries = {each.name: each for each in listing if not each.is_symlink()}
            versions = [(key, entries[key].stat()) for key in _VERSIONED_FILES if key in entries]
        except OSError:  # it has just been moved, or is another account's
            continue
        is_found = schema.FILE in entries or EVALUATION in entries
        if is_found:
            version = " ".join(f"{key}:{each.st_mtime_ns}:{each.st_size}" for key, each in versions)
            yield Folder(name, path, schema.FILE in entries, version)
        if not depth:
            continue
        for key, entry in entries.items():
            is_skipped = key.startswith(".") or (is_found and key in _RUN_SUBFOLDERS)
            if entry.is_dir() and not is_skipped and not _is_junction(entry):
                waiting.append((f"{name}/{key}" if name else key, entry.path, depth - 1))


def _is_junction(entry: os.DirEntry[str]) -> bool:
    return sys.platform == "win32" and entry.stat(follow_symlinks=False).st_reparse_tag == _MOUNT_POINT


def find_data(evaluation: Path, stored: Path, measurements: Sequence[str]) -> Path:
    """Returns the path of the run that an evaluation was made from.

    A run that has been moved is looked for near the evaluation.
    """
    from rig.storage.identity import measurement_of

    def is_that_run(path: Path) -> bool:
        with contextlib.suppress(BadInput):
            return measurement_of(path) in measurements
        return False

    if is_that_run(stored):
        return stored
    for root in evaluation.resolve().parents[:2]:
        for folder in folders_under(root):
            if folder.is_run and is_that_run(Path(folder.path)):
                return Path(folder.path)
    if stored.exists():
        problem = "now holds another run"
    else:
        problem = "is no longer there"
    raise BadInput(f"{stored}, which {evaluation} was made from, {problem}; put that run back, or beside {evaluation}")
