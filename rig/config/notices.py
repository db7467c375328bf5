"""Reads the rig file's [notices] table, and the addresses.

Addresses hold passwords, so they never go through `Files`, which would store them with the run.
"""

import os
import re
from dataclasses import dataclass, field
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from rig.documents.document import decode
from rig.documents.fields import Delay, Duration, Options, default

NOTIFY = "HEATRIG_NOTIFY"
PING = "HEATRIG_PING"
Topic = Literal["trip", "unsafe", "guard", "alarm", "instrument", "disk", "question", "end"]


def _file_name(name: str) -> str:
    if "://" in name:
        raise ValueError(f"is an address, and the rig file is stored with every run; put it in a file, or in {NOTIFY}")
    return name


def _time_of_day(given: Any) -> time:
    try:
        if isinstance(given, time):
            return time(given.hour, given.minute)
        hour, minute = map(int, str(given).split(":"))
        return time(hour, minute)
    except ValueError:
        raise ValueError('should be a time of day, like "07:00"') from None


class NoticesTable(Options):
    file: Annotated[str, AfterValidator(_file_name)] | None = None
    """The file of addresses, relative to the rig file."""
    instrument_away: Delay = default("3 min")
    question_waiting: Delay = default("5 min")
    """How long an instrument may be away, or a question wait, before you are notified."""
    digest_after: Duration = default("15 min")
    """An alarm that keeps returning is sent three times, and then as a digest after this time. The wait doubles while
    that goes on, up to 16 times this."""
    summary_at: Annotated[time, BeforeValidator(_time_of_day)] | None = None
    """A time, such as `"07:00"`, for a daily summary of alarms, coverage and each day's figures."""
    ping_every: Duration = default("1 min")
    """The time between pings."""
    leave_out: tuple[Topic, ...] = ()
    """The topics that are not sent, such as `["alarm", "end"]`."""


@dataclass
class Addresses:
    notify: list[str] = field(default_factory=list, repr=False)
    ping: list[str] = field(default_factory=list, repr=False)
    problems: list[str] = field(default_factory=list)


def read_addresses(table: NoticesTable, folder: Path) -> Addresses:
    """Returns the addresses from the environment, then those from the file, whose name is relative to `folder`."""
    found = Addresses(_words(os.environ.get(NOTIFY, "")), _words(os.environ.get(PING, "")))
    if table.file is not None:
        _add_file(found, folder / os.path.expanduser(table.file))
    found.notify = list(dict.fromkeys(found.notify))
    found.ping = list(dict.fromkeys(found.ping))
    return found


def _add_file(found: Addresses, path: Path) -> None:
    try:
        lines = [_words(line) for line in decode(path.read_bytes()).rstrip("\x1a").splitlines()]
    except (OSError, ValueError) as error:
        if isinstance(error, OSError):
            why = error.strerror
        else:
            why = "not a file name"
        found.problems.append(f"notices.file: cannot read {path} ({why}), so its addresses get nothing; check the path")
        return
    if not any(lines):
        found.problems.append(f"notices.file: {path} holds no address; write one on each line")
    for words in filter(None, lines):
        if words[0].lower() == "ping":
            found.ping += words[1:]
        else:
            found.notify += words


def _words(line: str) -> list[str]:
    """Returns the words of a line, up to a comment.

    Windows' `set` keeps the quotes around a value, and people put commas between addresses.
    """
    words = []
    for word in re.split(r"[,;]?\s+|[,;](?=\w+://|$)", line):
        if word.startswith("#"):
            break
        words.append(word.strip("\"'"))
    return [word for word in words if word]
