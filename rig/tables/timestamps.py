"""Parses dates, times and time zones in their many spellings."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from rig.ground.errors import BadInput, suggest
from rig.ground.units import Array
from rig.storage.folder import local_zone
from rig.tables.options import DateOrder

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
Kind = Literal["stamp", "date", "clock"]

QUARTER_HOUR = 900  # s; clocks change only at a whole quarter of an hour
SPREADSHEET_1970 = 25569  # the number that a spreadsheet gives to 1 January 1970
_EPOCH = date(1970, 1, 1).toordinal()
_ZONES = {"": 0, "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_OFFSET = r"(?P<zone>z|utc|gmt|[wce]es?t)?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
_STAMP = re.compile(
    r"(?:(?P<date>.{6,40}?)(?:t|,? +|_))??(?P<h>\d{1,4}):(?P<m>[0-5]\d)"
    r"(?::(?P<s>[0-5]\d)(?:(?:[.,]|:(?=\d{3}(?!\d)))(?P<fraction>\d+))?)?"
    rf" ?(?:(?P<half>[ap])\.?m\.?)? ?{_OFFSET}",
    re.ASCII,
)
_RESPELLINGS = (
    (re.compile(r"(.*\d) fm"), r"\1 am"),
    (re.compile(r"(.*\d) em"), r"\1 pm"),
    (re.compile(r"(\d{4})年(\d\d?)月(\d\d?)日 ?(.+)"), r"\1-\2-\3 \4"),
    (re.compile(r"(\d{4})(\d\d)(\d\d)[t_ ](\d\d)(\d\d)(\d\d)(.*)"), r"\1-\2-\3 \4:\5:\6\7"),
    (re.compile(r"(.{6,} \d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?)"), r"\1:\2:\3"),
    (re.compile(r"(\d\d?:[\d:.,]+(?: ?[ap]m)?),? +(.{6,})"), r"\2 \1"),
)
# How the months begin in English, German, Swedish and Polish.
_MONTHS = (
    "jan sty|feb lut|mar mär mrz|apr kwi|may mai maj|jun cze|jul lip|aug sie|sep wrz|oct okt paź|nov lis|dec dez gru"
)
_MONTH = {name: number for number, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}


class Timestamp(NamedTuple):
    date: str  # as written; empty for a time alone
    seconds: float | None  # since midnight; None for a date alone
    offset: int | None  # seconds east of UTC


@lru_cache(maxsize=8192)
def parse(cell: str) -> Timestamp | None:
    text = " ".join(cell.lower().split())
    if len(text) > 70:
        return None
    found = _STAMP.fullmatch(text)
    if not found:
        if days(text):
            return Timestamp(text, None, None)
        spellings = (other.expand(usual) for pattern, usual in _RESPELLINGS if (other := pattern.fullmatch(text)))
        if not (found := _STAMP.fullmatch(next(spellings, ""))):
            return None
    day, h, m, s, fraction, half, zone, sign = found.groups()[:8]
    hour = int(h)
    if half:
        if hour > 12:
            return None
        hour %= 12
        if half == "p":
            hour += 12
    seconds: float = hour * 3600 + int(m) * 60
    if s:
        seconds += float(f"{s}.{fraction or 0}")
    if day and (seconds > 86400 or not days(day)):
        return None
    offset = None
    if zone or sign:
        offset = _offset(found)
    return Timestamp(day or "", seconds, offset)


def start(given: str) -> tuple[Timestamp, int]:
    """Return what the user gave as --start, and its day since 1970."""
    timestamp = parse(given)
    if not timestamp or not re.match(r"\d{4}", timestamp.date) or abs(timestamp.offset or 0) >= 86400:
        raise BadInput(f"--start {given}: write it like 2024-03-14 or 2024-03-14T10:00")
    return timestamp, days(timestamp.date)["ymd"]


def start_utc(given: str, local: tzinfo) -> float:
    timestamp, day = start(given)
    if timestamp.offset is None:
        stated = local
    else:
        stated = timezone(timedelta(seconds=timestamp.offset))
    return moment(day * 86400 + (timestamp.seconds or 0.0)).replace(tzinfo=stated).timestamp()


def kind_of(cell: str) -> Kind | None:
    timestamp = parse(cell)
    if timestamp is None:
        return None
    if not timestamp.date:
        return "clock"
    if timestamp.seconds is None:
        return "date"
    return "stamp"


@lru_cache(maxsize=1024)
def days(text: str) -> dict[str, int]:
    """Return days since 1970, for each order in which the date can be read."""
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", text)
    if found := re.fullmatch(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", text, re.ASCII):
        a = found[1]
        b = found[3]
        c = found[4]
        readings = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
        if len(a) == 4:
            readings = dict.fromkeys(ORDERS, (a, b, c))
    elif found := re.fullmatch(r"(\d{1,4})\.?[-/ ]?([^\W\d]{3,12})\.?[-/ ]?(\d{1,4})", text):
        month = str(_MONTH.get(found[2][:3], 0))
        day = found[1]
        year = found[3]
        if len(day) == 4:
            year, day = day, year
        readings = dict.fromkeys(ORDERS, (year, month, day))
    elif found := re.fullmatch(r"([^\W\d]{3,12})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})", text):
        readings = dict.fromkeys(ORDERS, (found[3], str(_MONTH.get(found[1][:3], 0)), found[2]))
    else:
        return {}
    return {order: number for order, parts in readings.items() if (number := _day(*parts)) is not None}


def _day(year: str, month: str, day: str) -> int | None:
    full = int(year)
    if len(year) != 4:
        if full < 70:
            full += 2000
        else:
            full += 1900
    if len(year) not in (2, 4) or len(day) > 2 or not 1900 <= full < 2200:
        return None
    try:
        return date(full, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


def _offset(found: re.Match[str]) -> int:
    size = int(found["hours"] or 0) * 3600 + int(found["minutes"] or 0) * 60
    if found["sign"] == "-":
        size = -size
    return _ZONES[found["zone"] or ""] * 3600 + size


def zone(name: str | None) -> tzinfo:
    """Return the zone of an IANA name, or of an offset such as +01:00 or UTC+1. The default is the PC's."""
    text = (local_zone() if name is None else name).strip()
    if text and text.lower() not in ("cet", "eet", "wet") and (found := re.fullmatch(_OFFSET, text.lower())):
        if abs(seconds := _offset(found)) <= 14 * 3600:
            if seconds:
                return timezone(timedelta(seconds=seconds))
            return UTC
        raise BadInput(f"--timezone {name}: no place is that far from UTC; give a name such as Europe/Warsaw")
    try:
        return ZoneInfo(text)
    except (LookupError, ValueError, OSError):
        known = available_timezones()
    if same := [each for each in known if each.lower() == text.lower()]:
        return ZoneInfo(same[0])
    near = suggest(text, known)
    if near.startswith("did"):
        remedy = near
    else:
        remedy = "give a name such as Europe/Warsaw, or an offset such as +01:00"
    raise BadInput(f"--timezone {name}: this is not a known time zone; {remedy}")


def zone_name(given: tzinfo) -> str:
    """Return the IANA name to store. A fixed offset has one only if it is whole hours; its sign is reversed there."""
    if isinstance(given, ZoneInfo):
        return given.key
    hours = (given.utcoffset(None) or timedelta()) / timedelta(hours=1)
    if hours and hours.is_integer() and -12 <= hours <= 14:
        return f"Etc/GMT{-hours:+.0f}"
    return "UTC"


def offset_text(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    sign = "-" if seconds < 0 else "+"
    return f"{sign}{hours:02}:{minutes:02}"


def moment(seconds: float) -> datetime:
    """Return the UTC time for seconds since 1970. `datetime.fromtimestamp` refuses times before 1970 on Windows."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)


def offsets(utc: Array, zone: tzinfo) -> Array:
    """Return seconds east of UTC at each time."""
    quarters, which = np.unique(utc // QUARTER_HOUR, return_inverse=True)
    found = [moment(each * QUARTER_HOUR).astimezone(zone).utcoffset() or timedelta() for each in quarters.tolist()]
    return np.array([offset.total_seconds() for offset in found])[which]


@lru_cache(maxsize=1)  # the sensors of a long table often have the same timestamps
def runs(*columns: tuple[str, ...]) -> tuple[list[int], Array]:
    """Find the runs of rows whose timestamps differ only in the time of day, so that one of each needs parsing.

    Return the first row of each run, and for each row the seconds that its digits add. The last column has the clock.
    """
    *dates, clocks = map(_as_bytes, columns)
    seconds = _take_out_clocks(clocks)
    breaks = np.diff(np.digitize(seconds, [12 * 3600, 13 * 3600])) != 0  # with AM and PM, 12 comes before 1
    for words in (each.view(np.uint64) for each in (*dates, clocks)):
        breaks |= (words[1:] != words[:-1]).any(axis=1)
    return [0, *(np.flatnonzero(breaks) + 1).tolist()], seconds


def _as_bytes(texts: Sequence[str]) -> NDArray[np.uint8]:
    width = min(max(map(len, texts)), 120) // 8 * 8 + 8
    plain: Sequence[str | bytes] = texts
    if not "".join(texts).isascii():
        plain = [text.encode("ascii", "replace") for text in texts]
    return np.array(plain, f"S{width}").view(np.uint8).reshape(-1, width)


def _take_out_clocks(texts: NDArray[np.uint8]) -> Array:
    """Return the seconds that each row's `h:mm:ss.fff` stands for, and overwrite its digits with zeros."""
    flat = texts.ravel()
    colon = np.arange(len(texts)) * texts.shape[1] + (texts == ord(":")).argmax(axis=1)
    seconds = np.zeros(len(texts))

    def at(after: int) -> NDArray[np.uint8]:
        return np.asarray(flat.take(colon + after, mode="wrap"))

    def digit(after: int) -> NDArray[np.uint8]:
        """Return a number above 9 where there is no digit."""
        return at(after) - np.uint8(ord("0"))

    def take_out(rows: NDArray[np.bool_], *places: tuple[int, float]) -> None:
        for after, size in places:
            seconds[:] += digit(after) * rows * size
            flat[colon[rows] + after] = ord("0")

    two_digits = digit(-2) < 10
    signed = np.isin(np.where(two_digits, at(-3), at(-2)), list(b"+-"))  # this is an offset from UTC
    going = (at(0) == ord(":")) & (digit(1) < 6) & (digit(2) < 10) & (digit(-1) < 10) & ~signed
    going &= ~two_digits | (10.0 * digit(-2) + digit(-1) < 24)
    take_out(going & two_digits, (-2, 36000.0))
    take_out(going, (-1, 3600.0), (1, 600.0), (2, 60.0))
    going &= (at(3) == ord(":")) & (digit(4) < 6) & (digit(5) < 10)
    take_out(going, (4, 10.0), (5, 1.0))
    going &= np.isin(at(6), list(b".,:"))
    for place in range(1, 10):
        if not (going := going & (digit(6 + place) < 10)).any():
            break
        take_out(going, (6 + place, 10.0**-place))
    return seconds
