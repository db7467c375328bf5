"""Reads a tapping programme: a shipped one, or the lab's own table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from procedures.stores.draws import Draw
from rig.method import BadInput, InputTable, Text, Wording, duration_text, fields, phrase, read_table, suggest

FLOW_MARGIN = 1.05  # a draw that only has a useful flow is run this much above it
_EU = phrase("Regulation (EU) 814/2013, annex III, table 1")
EU_PROFILES = tuple(f"eu-{size}" for size in ("3xs", "xxs", "xs", "s", "m", "l", "xl", "xxl", "3xl", "4xl"))
_SHIPPED: dict[str, str] = {
    "two-baths": "Winberg, R51:1993 §7.3.2",
    "drain": phrase("heatrig's drain test"),
    **dict.fromkeys(EU_PROFILES, _EU),
}
_UNCONFIRMED = {
    "two-baths": Wording(
        "tapping.baths-unconfirmed",
        "The baths' 26.1 kW, 40 °C and 30 min spacing are not confirmed against DS 439 or NKB 48; only the 4.36 kWh "
        "is Winberg's.",
        "If your standard differs, give a programme file of your own.",
    )()
}
_DRAW_NAMES = {str(name): name for name in (phrase("bath 1"), phrase("bath 2"), phrase("drain"))}
_COLUMNS = {
    "energy": "Wh",
    "flow": "m3/s",
    "power": "W",
    "useful_temperature": "degC",
    "useful_flow": "m3/s",
    "peak_temperature": "degC",
    "limit": "s",
}
_HOTTEST = 100.0


@dataclass(frozen=True)
class Programme:
    name: str
    draws: list[Draw]
    origin: str
    length: float | None
    warnings: Sequence[Text]


def profile_name(name: str) -> str:
    """Returns the name as the regulation writes it: XL for eu-xl."""
    return name.removeprefix("eu-").upper()


def load(name: str, files: fields.Files, cold: float) -> Programme:
    """Returns the shipped programme of this name, or else reads the file of this name."""
    if (key := name.strip().lower()) in _SHIPPED:
        content = (Path(__file__).parent / "programmes" / f"{key}.csv").read_bytes()
        if key.startswith("eu-"):
            length = 86400.0
        else:
            length = None
        if key in _UNCONFIRMED:
            notes = [_UNCONFIRMED[key]]
        else:
            notes = []
        draws = read_draws(read_table(content, key), cold)
        draws = [replace(draw, name=_DRAW_NAMES.get(draw.name, draw.name)) for draw in draws]
        return Programme(key, draws, _SHIPPED[key], length, notes)
    if "." not in name:
        raise ValueError(f"there is no programme '{name}'; give a file's name, or {suggest(name, _SHIPPED)}")
    table = read_table(files.read(name), name)
    if not files.stored:
        table.refuse_short_rows()
    return Programme(name, read_draws(table, cold), name, None, table.warnings)


def refuse_unknown_columns(table: InputTable, known: list[str]) -> None:
    """Raises BadInput for an unknown column, since a misspelt one would silently drop a condition."""
    known = [*known, "note", "notes", "comment", "remarks"]
    if unknown := [column for column in table.columns if column.lower() not in known]:
        raise BadInput(
            *(f"{table.name}: '{column}' is no column of this table; {suggest(column, known)}" for column in unknown)
        )


def read_draws(table: InputTable, cold: float) -> list[Draw]:
    refuse_unknown_columns(table, ["name", "start", *_COLUMNS])
    wanted = [key for key in _COLUMNS if table.has(key) or key == "useful_temperature"]
    columns = {key: table.numbers(key, _COLUMNS[key]).tolist() for key in wanted}
    if table.has("name"):
        names = table.texts("name")
    else:
        names = [""] * len(table)
    draws: dict[int, Draw] = {}
    faults = []
    for row, start in enumerate(_starts(table)):
        given = {key: column[row] for key, column in columns.items() if not math.isnan(column[row])}
        try:
            if unread := [key for key in columns if key not in given and table.texts(key)[row] not in ("", "-")]:
                raise ValueError(f"'{table.texts(unread[0])[row]}' is no {unread[0]}; give a number, or leave it empty")
            draw = _draw(names[row] or str(row + 1), start, given, cold)
            if any(each.name == draw.name for each in draws.values()):
                raise ValueError(f"another draw is called '{draw.name}' too; give each its own name")
            draws[row] = draw
        except ValueError as error:
            faults.append(f"{table.place(row)}: {error}")
    for (_, earlier), (row, later) in pairwise(draws.items()):
        if later.start < (end := earlier.start + earlier.duration(cold, _HOTTEST)):
            problem = f"this draw starts before draw '{earlier.name}' can end, at {duration_text(end)}"
            faults.append(f"{table.place(row)}: {problem}; list the draws in order, and merge those that overlap")
    if faults:
        raise BadInput(*faults)
    return list(draws.values())


def _starts(table: InputTable) -> list[float]:
    texts = table.texts("start")
    if not any(":" in text for text in texts):
        return [float(start) for start in table.numbers("start", "s")]
    if (unit := table.unit("start")) and unit.text.lower() not in ("h", "hh:mm", "h:mm", "hh:mm:ss"):
        raise BadInput(f"{table.name}: times like 07:05 are hours and minutes; take [{unit.text}] off 'start'")
    return [_seconds_of(text) for text in texts]


def _seconds_of(clock_time: str) -> float:
    """Returns the seconds in a time like 07:05 or 07:05:30, or NaN for any other text."""
    found = re.fullmatch(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?", clock_time)
    if not found:
        return math.nan
    hours, minutes, seconds = map(int, found.groups("0"))
    return hours * 3600.0 + minutes * 60 + seconds


def _draw(name: str, start: float, given: dict[str, Any], cold: float) -> Draw:
    if not start >= 0:
        raise ValueError("give the start as a time from the programme's beginning, all as numbers or all like 07:05")
    if small := [key for key, value in given.items() if value <= 0]:
        raise ValueError(f"the {small[0]} must be above zero")
    if "useful_temperature" not in given:
        raise ValueError("give the useful_temperature, below which the water does not count")
    if max(given["useful_temperature"], given.get("peak_temperature", 0.0)) >= _HOTTEST:
        raise ValueError(f"tap water is not {_HOTTEST:g} °C or more; check the temperatures and their unit")
    if "useful_flow" in given and "power" not in given:
        given.setdefault("flow", given["useful_flow"] * FLOW_MARGIN)
    if given.get("flow", math.inf) <= given.get("useful_flow", 0.0):
        raise ValueError("the flow must be above the useful_flow, or no water would count")
    if ("flow" in given) == ("power" in given):
        raise ValueError("give either a flow or a power")
    if "power" in given and given["useful_temperature"] < cold + 10:
        raise ValueError("a draw by power needs a useful_temperature 10 K or more above the cold water; give a flow")
    if "energy" not in given and "limit" not in given:
        raise ValueError("give an energy, or a limit for a draw that runs for a set time")
    return Draw(name, start, given.pop("energy", None), **given)
