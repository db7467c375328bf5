"""Starts a run that outlives its terminal.

The same command runs again in a process with no terminal. Until the run is under way, what it prints comes back through
a pipe, so that a fault is reported where the command was typed. After that it goes to a file in the run's folder.
"""

import contextlib
import os
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from rig.console.lines import FOLDER_LINE
from rig.console.printing import say
from rig.engine.run import Run
from rig.ground.errors import Aborted
from rig.ground.processes import exit_status, start_detached
from rig.ground.shell import quoted
from rig.record.signals import StopSignal
from rig.storage import mailbox

PERSON = "person"
SCRIPT = "script"
OUTPUT = "output.txt"
_STARTER = "HEATRIG_DETACHED_BY"
_UNDER_WAY = "\0under way as process "  # `say` never prints the first character
_BINARY = getattr(os, "O_BINARY", 0)  # or Windows puts a second CR into each line's end
_PATIENCE = 15.0  # s for the instruments to answer, and for the start sequence


def starter() -> str | None:
    """Returns PERSON or SCRIPT in a detached process, and None in any other."""
    return os.environ.get(_STARTER)


def _spawn(arguments: Sequence[str], attended: bool) -> "subprocess.Popen[bytes]":
    started_by = PERSON if attended else SCRIPT
    return start_detached(
        ["rig", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, _STARTER: started_by},
    )


def start(arguments: Sequence[str], *, attended: bool) -> int:
    """Runs `rig ARGUMENTS` detached. Returns 0 once it is under way, or its exit status if it ends before that."""
    try:
        child = _spawn(arguments, attended)
    except OSError as error:
        raise Aborted(f"the run cannot be detached ({error.strerror}); start it without --detach") from None
    assert child.stdout
    folder = None
    stopping = False
    failing = False
    with child.stdout as output:
        while True:
            try:
                line = output.readline().decode("utf-8", "replace")
                if not line or line.startswith(_UNDER_WAY):
                    break
                if line.startswith(FOLDER_LINE):
                    folder = Path(line.removeprefix(FOLDER_LINE).rstrip("\r\n"))
                failing = failing or line.startswith(("Error: ", "Aborted: ", "Traceback "))
                say(line.rstrip(), error=failing)
            except KeyboardInterrupt:  # the terminal's Ctrl-C does not reach the run, so it is passed on
                stopping = True
                if folder:
                    mailbox.send(folder, {"do": "stop", "by": StopSignal.SIGINT})
                else:
                    child.terminate()
    if line:
        assert folder  # the run names its folder before it is under way
        threading.Thread(target=child.wait, daemon=True).start()
        pid = line.removeprefix(_UNDER_WAY).strip()  # on Windows, our child is only the launcher of its Python
        doing = "is stopping" if stopping else "goes on"
        say(f"The run {doing} without this terminal, as process {pid}.")
        say(f"To follow it:  rig watch {quoted(folder)}")
        say(f"To end it:     rig stop {quoted(folder)}")
        status = 0
    else:
        status = exit_status(child.wait())
    if stopping:
        return 3
    return status


@contextlib.contextmanager
def letting_go(run: Run) -> Iterator[None]:
    """The detached process uses this to free the starting terminal, once the run is under way."""
    ended = threading.Event()
    deadline = time.monotonic() + _PATIENCE

    def wait() -> None:
        while not ended.wait(0.25):
            under_way = run.phase in ("testing", "recording", "only recording")
            if run.ending is None and (under_way or time.monotonic() > deadline):
                _print_to(run.folder / OUTPUT)
                return

    waiter = threading.Thread(target=wait, name="detach", daemon=True)
    waiter.start()
    try:
        yield
    finally:
        ended.set()
        waiter.join(2)


def _print_to(path: Path) -> None:
    try:
        file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | _BINARY, 0o666)
    except OSError:
        file = os.open(os.devnull, os.O_WRONLY)
    pipe = os.dup(1)
    os.dup2(file, 1)
    os.dup2(file, 2)
    with contextlib.suppress(OSError):  # the terminal may be gone already
        os.write(pipe, f"{_UNDER_WAY}{os.getpid()}\n".encode())
    os.close(pipe)
    os.close(file)
