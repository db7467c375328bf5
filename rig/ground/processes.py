"""Starts a heatrig module in a process that goes on after this process and its terminal have ended."""

import contextlib
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

# With -P, a folder called `rig` or `config` in the user's working folder is not imported by mistake.
PYTHON = (sys.executable, "-P", "-m")


def exit_status(returncode: int) -> int:
    """Returns heatrig's exit status for a child process. One that was killed or crashed counts as aborted."""
    if returncode in (0, 1, 2):
        return returncode
    return 3


def start_detached(arguments: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Starts the module that `arguments` begin with. The `options` are passed on to Popen."""

    def attempt(flags: int) -> "subprocess.Popen[bytes]":
        return subprocess.Popen([*PYTHON, *arguments], start_new_session=True, creationflags=flags, **options)

    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        # An SSH login ends every process in its job, so the child leaves the job if it is allowed to.
        with contextlib.suppress(PermissionError):
            return attempt(flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
    return attempt(flags)
