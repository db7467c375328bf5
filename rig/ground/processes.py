"""Starts a module of ours in a process that outlives this one and its terminal."""

import contextlib
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

PYTHON = (sys.executable, "-P", "-m")  # -P: a folder called `rig` or `config` where the user stands is not ours


def exit_status(returncode: int) -> int:
    """Returns heatrig's exit status for a child process. One that was killed or crashed counts as aborted."""
    return returncode if returncode in (0, 1, 2) else 3


def start_detached(arguments: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Starts the module that `arguments` begin with. The `options` are passed on to Popen."""

    def attempt(flags: int) -> "subprocess.Popen[bytes]":
        return subprocess.Popen([*PYTHON, *arguments], start_new_session=True, creationflags=flags, **options)

    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        with contextlib.suppress(PermissionError):  # an SSH login ends every process in its job; not all may leave it
            return attempt(flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
    return attempt(flags)
