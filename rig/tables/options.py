"""Holds the options with which a user says what a table does not show by itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from rig.documents.encoding import WESTERN

DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]

UNKNOWN_UNIT = "?"  # shown in a preview for a column that has none
MAX_LINE = 100_000  # characters
MAX_COLUMNS = 2_000
MAX_NULS = 64 << 20  # bytes in a row


@dataclass(frozen=True)
class ReadOptions:
    timezone: str | None = None  # for timestamps without a zone: an IANA name, or an offset such as +01:00
    date_order: DateOrder | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # by column; "*" is every column that has none
    encoding: str | None = None
    decimal: Decimal | None = None
    sheet: str | None = None
    start: str | None = None  # for a file whose times have no date
    skip: tuple[str, ...] = ()  # columns to leave out
    missing: tuple[str, ...] = ()  # further cell texts that stand for no reading
    time_format: str | None = None  # as strptime takes it
    code_page: str = WESTERN  # of a file that is not Unicode, unless `encoding` is given
    job_key: str = ""  # the key of a job file that gives these options; empty if they are the flags of a command


DEFAULTS = ReadOptions()
