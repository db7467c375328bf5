"""Makes files and folders that the PC's other accounts can use. On Windows they inherit their folder's access list."""

import contextlib
import os
import stat
import sys
from pathlib import Path


def set_mode(handle: int, mode: int) -> None:
    """Gives an open file these permissions, even if this account's umask keeps its files private."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):  # some network shares have no permissions
            os.fchmod(handle, mode)


def make_like_parent(folder: Path) -> None:
    """Makes the folder unless it is there. Whoever may write to its parent may then write to it too."""
    if folder.is_dir():
        return
    folder.mkdir(exist_ok=True)
    if sys.platform != "win32":
        parent = folder.parent.stat()
        handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            with contextlib.suppress(OSError):  # only a member may choose the group
                os.fchown(handle, -1, parent.st_gid)
            with contextlib.suppress(OSError):  # only root may choose the owner
                os.fchown(handle, parent.st_uid, -1)
            set_mode(handle, stat.S_IMODE(parent.st_mode) | stat.S_IRWXU)
        finally:
            os.close(handle)
