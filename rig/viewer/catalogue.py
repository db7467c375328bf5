"""Lists what may be served: the runs under one folder, and their reports. A request can only pick from these lists."""

import contextlib
import os
from pathlib import Path

from rig.storage.finding import Folder, folders_under


def runs_under(root: Path) -> dict[str, Folder]:
    """Returns the runs and evaluations by their paths from `root`. The path of `root` itself is ""."""
    return {name_of(each.name): each for each in folders_under(root)}


def name_of(path: str) -> str:
    return path.encode("utf-8", "replace").decode()


def documents(folder: Path) -> list[str]:
    """Returns the relative paths of a run's reports and certificates: first the report, then the issued ones, then the
    rest.
    """
    entries = _entries(folder)
    if (issued := folder / "issued") in entries:
        entries += _entries(issued)
    files = [each for each in entries if each.suffix in (".html", ".pdf") and each.is_file()]
    files.sort(key=lambda each: (each.stem != "report", each.parent != issued))
    return [name_of(each.relative_to(folder).as_posix()) for each in files]


def _entries(folder: Path) -> list[Path]:
    with contextlib.suppress(OSError):
        return sorted(each for each in folder.iterdir() if not each.name.startswith(".") and _is_own(each))
    return []


def _is_own(path: Path) -> bool:
    """Returns False for a link or a Windows junction, since it may lead out of the runs."""
    return Path(os.path.realpath(path)) == Path(os.path.realpath(path.parent), path.name)
