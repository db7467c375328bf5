"""Handles the terminal under the console, on POSIX and on Windows."""

import contextlib
import io
import os
import signal
import stat
import sys
from collections.abc import Callable
from typing import TextIO

# Leaves the alternate screen, and undoes what else Textual turns on: paste and focus reports, no wrap, no cursor.
_RESET = b"\x1b[<u\x1b[?2048l\x1b[?2004l\x1b[?1004l\x1b[?7h\x1b[0m\x1b[?1049l\x1b[?25h"
_PROCESSED_INPUT = 0x0001  # Windows: Ctrl-C is a signal, not a key


def is_terminal(stream: TextIO | None) -> bool:
    """Says whether the stream is a terminal. Windows also calls NUL one, but only a real console has a mode."""
    if not (stream and stream.isatty()):
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        handle = wintypes.HANDLE(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.WinDLL("kernel32").GetConsoleMode(handle, ctypes.byref(wintypes.DWORD())))
    return True


def use_utf8_when_redirected() -> None:
    """Uses UTF-8 for files and pipes. They would otherwise get the PC's code page, which may have no Δ, Ω or ≤."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if is_terminal(stream) else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")
    if isinstance(sys.stdin, io.TextIOWrapper) and not is_terminal(sys.stdin):
        with contextlib.suppress(io.UnsupportedOperation):  # a script that calls us has begun to read it
            sys.stdin.reconfigure(encoding="utf-8", errors="surrogateescape")  # this loses no byte


def prints_to_new_file() -> bool:
    """Says whether the output goes to a file that is still empty, as after `> found.csv`."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        found = os.fstat(sys.stdout.fileno())
        return stat.S_ISREG(found.st_mode) and not found.st_size
    return False


def forget_typed_keys() -> None:
    """Throws away what has been typed at the terminal and not yet read."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        ctypes.WinDLL("kernel32").FlushConsoleInputBuffer(wintypes.HANDLE(msvcrt.get_osfhandle(sys.stdin.fileno())))
    else:
        import termios

        with contextlib.suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def in_background() -> bool:
    """Says whether this process is a background job, as after `rig run … &`."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError, ValueError, AttributeError):
            return os.tcgetpgrp(sys.stdin.fileno()) != os.getpgrp()
    return False


def can_draw() -> bool:
    """Says whether the terminal can be drawn on. Textual draws on stderr, except on Windows."""
    return os.environ.get("TERM") not in ("dumb", "unknown") and is_terminal(sys.stderr)


def remember() -> Callable[[], None]:
    """Returns a function that restores the terminal's present settings, for a console that could not do so itself."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        kernel = ctypes.WinDLL("kernel32")
        modes = [(wintypes.HANDLE(msvcrt.get_osfhandle(number)), wintypes.DWORD()) for number in (0, 1)]
        for handle, mode in modes:
            kernel.GetConsoleMode(handle, ctypes.byref(mode))

        def restore() -> None:
            with contextlib.suppress(OSError):
                os.write(1, _RESET)
            for handle, mode in modes:
                kernel.SetConsoleMode(handle, mode)

    else:
        import termios

        try:
            modes = termios.tcgetattr(0)
        except termios.error:  # The terminal has hung up.
            return lambda: None

        def restore() -> None:
            with contextlib.suppress(OSError, termios.error):
                termios.tcsetattr(0, termios.TCSANOW, modes)
                os.write(1, _RESET)

    return restore


def leave_signals_to_the_run() -> None:
    """Ignores Ctrl-C here. The terminal also sends it to the run, so it acts even if the console has frozen.

    Call it before Textual is imported, and again once Textual has taken the terminal.
    """
    os.environ |= {"TEXTUAL_ALLOW_SIGNALS": "1", "TEXTUAL_DISABLE_KITTY_KEY": "1"}
    for name in ("SIGINT", "SIGBREAK", "SIGQUIT", "SIGTSTP"):
        if number := getattr(signal, name, None):
            signal.signal(number, signal.SIG_IGN)
    if sys.platform == "win32":
        from textual.drivers import win32

        win32.set_console_mode(sys.stdin, win32.get_console_mode(sys.stdin) | _PROCESSED_INPUT)


def at_terminal() -> bool:
    return is_terminal(sys.stdin) and is_terminal(sys.stdout) and not in_background()
