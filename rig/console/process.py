"""Starts the console beside a run, and takes the terminal back from it however it ends."""

import contextlib
import subprocess
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from rig.console import terminal
from rig.ground.processes import PYTHON
from rig.ground.shell import quoted

FAILED = 70  # the exit status of a console that failed, but put the terminal back
_PATIENCE = 4.0  # s for the console to close


def dismissal(folder: Path) -> Path:
    """The file that asks the run's own console to close. Windows has no signal for that."""
    return folder / "inbox" / "console.close"


@contextlib.contextmanager
def showing(folder: Path, gone: Callable[[str], None]) -> Iterator[None]:
    """`gone` is called, from a thread, once the terminal is free again, with what to tell the operator."""
    restore = terminal.remember()
    ended = threading.Event()
    onward = f"the run goes on. Ctrl-C stops it, and `rig watch {quoted(folder)}` shows it in another terminal."
    try:
        console = subprocess.Popen([*PYTHON, "rig.console", str(folder.resolve())])
    except OSError as error:
        gone(f"The console cannot be started ({error.strerror}), but {onward}")
        yield
        return

    def wait() -> None:
        status = console.wait()
        if status not in (0, FAILED):
            restore()
        gone("" if ended.is_set() else f"The console {'has failed' if status else 'is closed'}, but {onward}")

    waiter = threading.Thread(target=wait, name="console", daemon=True)
    waiter.start()
    try:
        yield
    finally:  # the rig is safe by now, so waiting here delays nothing that matters
        ended.set()
        with contextlib.suppress(OSError):
            dismissal(folder).parent.mkdir(exist_ok=True)
            dismissal(folder).touch()
        waiter.join(_PATIENCE)
        console.kill()
        waiter.join(_PATIENCE)
