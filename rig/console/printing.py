"""Prints and reads plain text, on a terminal that may have been closed."""

import contextlib
import io
import os
import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from rig.console import progress
from rig.console.terminal import forget_typed_keys, in_background, is_terminal
from rig.ground.text import printable

if TYPE_CHECKING:
    from rig.record.events import Event

_MARKS = {"info": "", "warning": "warning: ", "alarm": "ALARM: "}


def say(text: str = "", *, error: bool = False) -> None:
    """Prints a text. It does not fail if the terminal has been closed."""
    if error:
        stream = sys.stderr
    else:
        stream = sys.stdout
    try:
        with progress.paused():
            print(printable(text), file=stream, flush=True)
    except (OSError, ValueError):
        # Otherwise Python would try again as it exits, and change the exit status.
        with contextlib.suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def paragraph(text: str) -> None:
    """Prints a text, wrapped between words on a terminal. A file or a pipe gets it as one line."""
    if is_terminal(sys.stdout):
        width = shutil.get_terminal_size().columns
        if text.startswith(" "):
            hang = "    "
        else:
            hang = ""
        text = textwrap.fill(text, width, subsequent_indent=hang, break_long_words=False, break_on_hyphens=False)
    say(text)


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if is_terminal(sys.stdout):
        for line in lines:
            paragraph(line)
    elif lines:
        say("\n".join(lines))


def event_line(when: str, event: "Event") -> str:
    if event.kind == "note":
        return f"{when}  note: {event.text}"
    return f"{when}  {_MARKS[event.level]}{event.text}"


def read_answer() -> str | None:
    """Returns one line, or None if there is no keyboard."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if in_background():  # If it tried to read, the system would freeze the process and its interlocks.
            return None
        at_keyboard = is_terminal(sys.stdin)
        if at_keyboard:
            forget_typed_keys()  # A key that was pressed an hour ago is no answer.
        # A thread inside the buffer of sys.stdin can block Python's exit. Below the raw stream, a Windows console
        # gives its old DOS code page.
        typed = cast("io.BufferedReader[io.FileIO]", sys.stdin.buffer).raw.readline()
        if typed:
            if at_keyboard:
                return typed.decode(sys.stdin.encoding, "replace")
            return piped_text(typed)
    return None


def piped_text(line: bytes) -> str:
    """Decodes a line of answers from a file or a pipe, in the same way as a user's other files."""
    from rig.documents.encoding import encoding_of

    return line.decode(encoding_of(line), "replace")
