"""The flags of every command that reads a user's table. Give each the default None, and pass all to `read_options`."""

from pathlib import Path
from typing import Annotated, TypeVar

import typer

from rig.ground.errors import BadInput
from rig.tables.options import DateOrder, Decimal, ReadOptions

_Choice = TypeVar("_Choice", bound=str)
_DATE_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_DECIMALS: tuple[Decimal, ...] = ("point", "comma")

TimezoneOption = Annotated[
    str | None,
    typer.Option("--timezone", metavar="ZONE", help="For timestamps without a zone: Europe/Warsaw, UTC or +01:00."),
]
DateOrderOption = Annotated[
    str | None, typer.Option("--date-order", metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2024.")
]
UnitOption = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="COLUMN=UNIT", help="A column's unit; *=degC for all without one. Repeatable."),
]
EncodingOption = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The text encoding, such as cp1250.")
]
DecimalOption = Annotated[
    str | None, typer.Option("--decimal", metavar="point|comma", help="How to read a number such as 1,234.")
]
SheetOption = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
StartOption = Annotated[
    str | None, typer.Option("--start", metavar="TIME", help="When a log without dates began: 2024-03-14T10:00.")
]
SkipOption = Annotated[
    list[str] | None, typer.Option("--skip", metavar="COLUMN", help="A column to leave out. Repeatable.")
]
MissingOption = Annotated[
    list[str] | None,
    typer.Option("--missing", metavar="TEXT", help="A cell that means no reading, such as -999. Repeatable."),
]
TimeFormatOption = Annotated[
    str | None,
    typer.Option(
        "--time-format", metavar="PATTERN", help='For timestamps that heatrig does not know: "%d.%m.%y,%H:%M".'
    ),
]


def read_options(
    timezone: str | None = None,
    date_order: str | None = None,
    unit: list[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    start: str | None = None,
    skip: list[str] | None = None,
    missing: list[str] | None = None,
    time_format: str | None = None,
) -> ReadOptions:
    units = {}
    for given in unit or ():
        column, _, text = given.rpartition("=")
        if not column.strip() or not text.strip():
            raise BadInput(f"--unit {given}: give a column and its unit, like --unit t11=degC")
        units[column.strip()] = text.strip()
    return ReadOptions(
        timezone=timezone,
        date_order=_choice("--date-order", date_order, _DATE_ORDERS),
        units=units,
        encoding=encoding,
        decimal=decimal_mark(decimal),
        sheet=sheet,
        start=start,
        skip=tuple(skip or ()),
        missing=tuple(missing or ()),
        time_format=time_format,
    )


def matching_files(given: list[Path]) -> list[Path]:
    """Expands patterns such as `*.csv`, since a Windows shell does not. Each file is returned once."""
    found = []
    for path in given:
        if "*" in path.name and "**" not in path.name and not path.exists():
            found += sorted(path.parent.glob(path.name)) or [path]
        else:
            found.append(path)
    return list(dict.fromkeys(found))


def decimal_mark(given: str | None) -> Decimal | None:
    return _choice("--decimal", {".": "point", ",": "comma"}.get(given or "", given), _DECIMALS)


def _choice(flag: str, given: str | None, choices: tuple[_Choice, ...]) -> _Choice | None:
    if given is None:
        return None
    for choice in choices:
        if choice == given.strip().lower():
            return choice
    raise BadInput(f"{flag} {given}: choose from: {', '.join(choices)}")
