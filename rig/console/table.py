"""The table of criteria, with every other channel below them."""

import math
from dataclasses import dataclass

from rich.cells import cell_len
from rich.text import Text

from rig.console.view import View, one_line, text
from rig.ground.units import figure
from rig.record.snapshot import Band, CriterionStanding

_KINDS = {"span": "span", "drift": "drift", "deviation": "s.d."}
_BAR = 5
_LONGEST_NAME = 14
_VALUE = 11
_TARGET = 13
_USED = _BAR + 7


@dataclass(frozen=True)
class Row:
    channel: str
    kind: str = ""  # of the criterion, if the row is one
    target: str = ""
    used: float | None = None
    holds_up: bool = False

    @property
    def key(self) -> tuple[str, str]:
        return self.channel, self.kind


def _aim(view: View, channel: str, aim: CriterionStanding | Band) -> str:
    """In the unit of the value beside it."""
    unit = view.unit(channel)
    if aim.target is not None:
        margin = "" if aim.limit is None else f" ±{figure(aim.limit / unit.gain, 2)}"
        return figure(unit.from_base(aim.target)) + margin
    assert isinstance(aim, CriterionStanding)
    return f"{_KINDS[aim.kind]} {'' if aim.limit is None else figure(aim.limit / unit.gain, 3)}"


def rows(view: View) -> list[Row]:
    def used(criterion: CriterionStanding) -> float | None:
        # JSON has no infinity, which is what any excess over a limit of zero comes to.
        return math.inf if criterion.used is None and criterion.size else criterion.used

    criteria = view.criteria
    by_hand = view.state.by_hand
    holdup = view.holdup
    worst = max((each for each in criteria if each.channel == holdup), key=lambda c: used(c) or 0.0, default=None)
    table = [Row(c.channel, c.kind, _aim(view, c.channel, c), used(c), c is worst) for c in criteria]
    judged = {row.channel for row in table}
    for name in dict.fromkeys([*by_hand, *view.state.roles.values(), *view.state.values]):
        if name not in judged and name in view.state.values:
            table.append(Row(name, target=_aim(view, name, by_hand[name]) if name in by_hand else ""))
    return table


def _name_width(table: list[Row]) -> int:
    return min(_LONGEST_NAME, max([4, *(cell_len(row.channel) for row in table)]))


def width(view: View, table: list[Row]) -> int:
    return _name_width(table) + _VALUE + 4 + (_TARGET + _USED + 2 if view.state.kind == "test" else 4)


def _fitted(cell: Text, room: int) -> Text:
    cell.truncate(room, overflow="ellipsis", pad=True)
    return cell


def _allowance(row: Row) -> Text:
    pointer = text(" ◀" if row.holds_up else "", "bold")
    if row.used is None:
        return text(" " * (_USED - 2)) + pointer
    filled = round(min(row.used, 1.0) * _BAR)
    over = row.used > 1
    # Rounded up, so that 100 % is never a criterion that fails.
    share = f"{math.ceil(row.used * 100 - 1e-6)}%" if row.used <= 9.99 else "≥10×"
    style = "red" if over else "green"
    return text(f"{'█' * filled:░<{_BAR}}{share:>5}", style) + pointer


def drawn(view: View, table: list[Row], cursor: int, height: int) -> Text:
    """As many rows as fit, the one at the cursor among them."""
    names = _name_width(table)
    testing = view.state.kind == "test"
    room = max(1, height - 1)
    first = max(0, cursor - room + 1)
    heading = f"  {'':{names}} {'value':{_VALUE}}"
    if testing:
        heading += f" {'target':{_TARGET}} allowance"
    hidden = f" +{len(table) - room}" if len(table) > room else ""
    lines = [text(f"{hidden:{names + 2}}{heading[names + 2 :]}", "dim")]
    for number, row in enumerate(table[first : first + room], first):
        here = number == cursor
        again = number > first and table[number - 1].channel == row.channel
        missing = view.state.values[row.channel] is None
        cells = [
            text(">" if here else " ", "bold"),
            _fitted(one_line("" if again else row.channel, "bold" if row.channel == view.holdup else ""), names),
            _fitted(
                text("" if again else view.value(row.channel), "bold red" if missing else ""),
                _VALUE if testing else _VALUE + 4,
            ),
        ]
        if testing:
            cells += [_fitted(text(row.target), _TARGET), _allowance(row)]
        lines.append(Text(" ").join(cells))
    return Text("\n").join(lines)
