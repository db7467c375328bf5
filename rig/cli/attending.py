"""Prints and reads keys while a command drives a rig. Threads do that, so a blocked terminal never delays the rig."""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator

from rig.console.printing import event_line, say
from rig.console.terminal import at_terminal
from rig.record.events import Event


@contextlib.contextmanager
def printing() -> Iterator[Callable[[str, Event], None]]:
    """Gives a listener whose events are printed by another thread."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def print_all() -> None:
        for line in iter(lines.get, None):
            say(line or "")

    printer = threading.Thread(target=print_all, daemon=True)
    printer.start()
    try:
        yield lambda when, event: lines.put(event_line(when, event))
    finally:
        lines.put(None)
        printer.join(2)


def let_enter_end(end: Callable[[], object]) -> None:
    """Calls `end` from another thread each time Enter is pressed. Without a terminal it does nothing."""

    def wait() -> None:
        with contextlib.suppress(OSError, ValueError, RuntimeError):
            while os.read(sys.stdin.fileno(), 1024):
                end()

    if at_terminal():
        say("Enter or Ctrl-C ends it.")
        threading.Thread(target=wait, daemon=True).start()
