"""Writes paths and names for a command that a person will copy into a shell."""

import re
import shlex
import sys
from pathlib import Path

_ON_WINDOWS = sys.platform == "win32"


def quoted(argument: str | Path) -> str:
    """Returns the argument as one word of a command. It gets quotes only if it needs them."""
    text = str(argument)
    if _ON_WINDOWS:
        return _quoted_for_windows(text)
    if re.fullmatch(r"[\w./:=@+-]+", text):
        return text
    if re.search(r"[$`!\\]", text):  # a POSIX shell acts on these even inside double quotes
        return shlex.quote(text)
    return _in_double_quotes(text)


def _quoted_for_windows(text: str) -> str:
    if re.fullmatch(r"[\w./\\:=@+-]+", text):
        return text
    # Backslashes before a quote, also the closing one, must be doubled to stand for themselves.
    return _in_double_quotes(re.sub(r'(\\+)(?="|\Z)', r"\1\1", text))


def _in_double_quotes(text: str) -> str:
    return '"' + text.replace('"', '\\"') + '"'
