"""The one folder on this PC that holds the locks and the rig records. Every account may use it."""

import contextlib
import hashlib
import json
import os
import stat
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rig.ground import accounts
from rig.ground.saving import saving, sync_folder

VARIABLE = "HEATRIG_LOCKS"
FORMAT = 1
_AUTHENTICATED_USERS = "*S-1-5-11"  # the group's name differs with the language of Windows


def path() -> Path:
    """Returns the folder. It is the same for every account, and a restart of the PC does not empty it."""
    if chosen := os.environ.get(VARIABLE):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("PROGRAMDATA") or r"C:\ProgramData", "heatrig-records")
    return Path("/var/tmp/heatrig-records")


def make() -> Path:
    """Makes the folder if it is not there, and opens it to every account."""
    folder = path()
    is_new = not folder.is_dir()
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError, subprocess.SubprocessError):  # it may be another account's
        if sys.platform != "win32":
            _open_by_mode(folder)
        elif is_new:
            open_by_access_list(folder)
    return folder


def _open_by_mode(folder: Path) -> None:
    mode = folder.lstat().st_mode
    if stat.S_ISDIR(mode) and not mode & stat.S_IWOTH:
        folder.chmod(0o777)


def open_by_access_list(folder: Path) -> None:
    """On Windows, other accounts may only read a file in ProgramData unless its folder grants them more."""
    program = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "icacls.exe")
    command = [str(program), str(folder), "/grant", f"{_AUTHENTICATED_USERS}:(OI)(CI)M"]
    flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=20, check=True, creationflags=flags)


def write(file: Path, content: Mapping[str, Any], *, sync: bool = True) -> None:
    """Saves a file whole or not at all, with the format's version. With `sync`, it survives a power cut."""
    if file.parent == path():
        make()
    with saving(file, sync=sync) as stream:
        accounts.set_mode(stream.fileno(), 0o644)
        stream.write(json.dumps({"format": FORMAT, **content}, indent=1).encode())


def read(file: Path) -> dict[str, Any]:
    """Returns the file's content. Raises ValueError if it is damaged, or is from a later heatrig."""
    content = json.loads(file.read_bytes())
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise ValueError("it is damaged, or from a later heatrig")
    return content


def remove(file: Path, *, sync: bool = True) -> None:
    """Removes a file, also on a full disk. One that belongs to another account is marked as removed instead."""
    try:
        file.unlink()
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError:
        if not os.path.lexists(file):
            return
        make()
        _mark_of(file).touch()
    if sync:
        sync_folder(file.parent)  # or a power cut could bring it back


def is_there(file: Path) -> bool:
    """Says whether the file exists and has not been marked as removed."""
    try:
        return not _mark_of(file).exists()
    except OSError:
        return os.path.lexists(file)


def files(pattern: str) -> list[Path]:
    with contextlib.suppress(OSError):
        return [file for file in sorted(path().glob(pattern)) if is_there(file)]
    return []


def _mark_of(file: Path) -> Path:
    """Returns the path of the mark that says the file is removed. It holds for this version of the file only."""
    found = file.stat()
    version = f"{os.path.realpath(file)} {found.st_mtime_ns} {found.st_size}"
    return path() / f"{hashlib.sha256(os.fsencode(version)).hexdigest()[:24]}.removed"
