"""Starts the console beside a run, and takes the terminal back from it however it ends."""

import contextlib
import subprocess
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from rig.console import terminal
from rig.ground.processes import PYTHON
from rig.ground.shell import quoted

FAILED = 70  # The exit status of a console that failed, but restored the terminal.
_CLOSE_TIMEOUT = 4.0  # The console has this many seconds to close.


def close_request(folder: Path) -> Path:
    """Returns the path of the file that asks the run's own console to close. Windows has no signal for that."""
    return folder / "inbox" / "console.close"


@contextlib.contextmanager
def showing(folder: Path, gone: Callable[[str], None]) -> Iterator[None]:
    """Shows the console during the block.

    Once the terminal is free again, a thread calls `gone` with a message for the operator.
    """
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
        if ended.is_set():
            gone("")
        elif status:
            gone(f"The console has failed, but {onward}")
        else:
            gone(f"The console is closed, but {onward}")

    waiter = threading.Thread(target=wait, name="console", daemon=True)
    waiter.start()
    try:
        yield
    finally:  # The rig is safe by now, so waiting here does no harm.
        ended.set()
        with contextlib.suppress(OSError):
            close_request(folder).parent.mkdir(exist_ok=True)
            close_request(folder).touch()
        waiter.join(_CLOSE_TIMEOUT)
        console.kill()
        waiter.join(_CLOSE_TIMEOUT)
