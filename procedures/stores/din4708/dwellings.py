"""Calculates the demand index N of a building, by DIN 4708-2."""

import math
import re
from dataclasses import dataclass

from procedures.stores.din4708.demand import BATH
from procedures.stores.programme import refuse_unknown_columns
from rig.method import BadInput, InputTable, suggest, units

_UNIT_DWELLING = 3.5 * BATH
_OCCUPANTS = {
    1: 2.0,
    1.5: 2.0,
    2: 2.0,
    2.5: 2.3,
    3: 2.7,
    3.5: 3.1,
    4: 3.5,
    4.5: 3.9,
    5: 4.3,
    5.5: 4.6,
    6: 5.0,
    6.5: 5.4,
    7: 5.6,
}
_CROWDED = 2.5  # in place of 2.0, where most dwellings have one or two rooms
# Wh for each use.
_BATHS = {"NB1": 5820.0, "NB2": 6510.0, "KB": 4890.0, "GB": 8720.0}
_SHOWERS = {"BRS": 1630.0, "BRN": 3660.0, "BRL": 7320.0}
_BASINS = {"WT": 700.0, "BD": 810.0, "HT": 350.0}
_TAPS = _BATHS | _SHOWERS | _BASINS | {"SP": 1160.0}
_OTHER_BATH = "bath"
_A_LITRE = 1.163 * 35  # of a bath of another size


@dataclass(frozen=True)
class DwellingGroup:
    """Dwellings that are alike."""

    count: float
    occupants: float
    heat: float  # of the taps that count


def demand_index(groups: list[DwellingGroup]) -> float:
    return sum(group.count * group.occupants * group.heat for group in groups) / _UNIT_DWELLING


def read_groups(table: InputTable) -> list[DwellingGroup]:
    refuse_unknown_columns(table, ["name", "count", "rooms", "occupants", "taps", "guest_taps"])
    counts = table.numbers("count", "1").tolist()
    rooms = _optional_numbers(table, "rooms")
    given = _optional_numbers(table, "occupants")
    taps = _optional_texts(table, "taps")
    guests = _optional_texts(table, "guest_taps")
    crowded = sum(count for count, size in zip(counts, rooms, strict=True) if size <= 2) > sum(counts) / 2
    groups = []
    faults = []
    for row, count in enumerate(counts):
        try:
            if not (count >= 1 and count.is_integer()):
                raise ValueError("give the count of such dwellings as a whole number")
            if math.isnan(given[row]):
                occupants = _usual(rooms[row], crowded)
            else:
                occupants = given[row]
            if occupants <= 0:
                raise ValueError("the occupants must be above zero; leave them empty to go by the rooms")
            groups.append(DwellingGroup(count, occupants, _own(taps[row]) + _guests(guests[row])))
        except ValueError as error:
            faults.append(f"{table.place(row)}: {error}")
    if faults:
        raise BadInput(*faults)
    return groups


def _optional_numbers(table: InputTable, column: str) -> list[float]:
    if table.has(column):
        return [float(number) for number in table.numbers(column, "1")]
    return [math.nan] * len(table)


def _optional_texts(table: InputTable, column: str) -> list[str]:
    if table.has(column):
        return table.texts(column)
    return [""] * len(table)


def _usual(rooms: float, crowded: bool) -> float:
    if rooms not in _OCCUPANTS:
        raise ValueError("give the rooms, from 1 to 7 in halves, or else the occupants")
    if crowded and rooms <= 2:
        return _CROWDED
    return _OCCUPANTS[rooms]


def _own(text: str) -> float:
    """Returns the Wh of a dwelling's baths and showers.

    In a dwelling without a bath, the largest shower counts as at least one standard bath.
    """
    taps = _taps(text)
    baths = [heat for code, heat in taps if code in (*_BATHS, _OTHER_BATH)]
    showers = [heat for code, heat in taps if code in _SHOWERS]
    return sum(showers) + (sum(baths) or max(0.0, BATH - max(showers, default=0.0)))


def _guests(text: str) -> float:
    """Returns the Wh of a guest room's taps. A bath counts by half, and a sink not at all."""
    shares = dict.fromkeys((*_BATHS, _OTHER_BATH), 0.5) | dict.fromkeys((*_SHOWERS, *_BASINS), 1.0)
    return sum(heat * shares.get(code, 0.0) for code, heat in _taps(text))


def _taps(text: str) -> list[tuple[str, float]]:
    taps = []
    for tap in filter(None, (part.strip() for part in re.split(r"[+;]|,(?!\d)", text.strip("-")))):
        if (code := tap.upper().replace(" ", "")) in _TAPS:
            taps.append((code, _TAPS[code]))
        elif re.fullmatch(r"[\d.,]+\s*[lL]", tap):
            taps.append((_OTHER_BATH, units.quantity(tap, "m3") * 1e3 * _A_LITRE))
        else:
            raise ValueError(f"'{tap}' is no tap; write them like 'NB2 + BRL' or '180 l' ({suggest(tap, _TAPS)})")
    return taps
