"""Lengths and times of day, as typed after a flag."""

import math
import re
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from rig.ground import units
from rig.ground.errors import BadInput
from rig.storage.folder import local_zone

LONGEST_WAIT = 1e8  # s, for what an instrument or its port is told to wait


def seconds(text: str, flag: str, longest: float = math.inf) -> float:
    try:
        length = units.quantity(re.sub(r"(?<=\d)\s*m\b", "min", text), "s")
    except ValueError:
        length = 0.0
    if not 0 < length < longest:
        raise BadInput(f"{flag} {text}: write a length of time with its unit, like 30s, 90min, 14h or 2d")
    return length


def until(text: str, now: float) -> float:
    """Returns the seconds from `now` (UTC) to a local time. A time of day that has passed means tomorrow."""
    zone = ZoneInfo(local_zone())
    try:
        if found := re.fullmatch(r"(\d{1,2})[:.](\d\d)(?::(\d\d))?", text.strip()):
            hour, minute, second = (int(part or 0) for part in found.groups())
            end = datetime.fromtimestamp(now, zone).replace(hour=hour, minute=minute, second=second, microsecond=0)
            if end.timestamp() <= now:
                end += timedelta(days=1)
        else:
            end = datetime.fromisoformat(text.strip())
    except ValueError:
        raise BadInput(f"--until {text}: write it like 07:00 or 2026-01-05T07:00") from None
    length = end.replace(tzinfo=end.tzinfo or zone).timestamp() - now
    if length <= 0:
        raise BadInput(f"--until {text} is in the past; give a later time")
    return length


def ending(length: str | None, end: str | None) -> Callable[[float], float | None]:
    """Turns --for and --until into a function, which gives a recording's length from its start in UTC."""
    if length and end:
        raise BadInput("give --for or --until, not both")
    if end:
        until(end, time.time())  # a typing error is refused before anything is opened
        return lambda now: until(end, now)
    if length:
        fixed = seconds(length, "--for")
    else:
        fixed = None
    return lambda now: fixed
