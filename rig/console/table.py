"""Draws the table of criteria, with every other channel below them."""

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
    kind: str = ""  # The kind of criterion, or empty for a plain channel.
    target: str = ""
    used: float | None = None
    holds_up: bool = False

    @property
    def key(self) -> tuple[str, str]:
        return self.channel, self.kind


def _target_text(view: View, channel: str, aim: CriterionStanding | Band) -> str:
    """Returns the target and its limit as text, in the channel's unit."""
    unit = view.unit(channel)
    if aim.target is not None:
        target = figure(unit.from_base(aim.target))
        if aim.limit is None:
            return target
        return f"{target} ±{figure(aim.limit / unit.gain, 2)}"
    assert isinstance(aim, CriterionStanding)
    if aim.limit is None:
        return f"{_KINDS[aim.kind]} "
    return f"{_KINDS[aim.kind]} {figure(aim.limit / unit.gain, 3)}"


def rows(view: View) -> list[Row]:
    def used(criterion: CriterionStanding) -> float | None:
        # Any excess over a limit of zero is infinite, and JSON has no infinity.
        if criterion.used is None and criterion.size:
            return math.inf
        return criterion.used

    criteria = view.criteria
    by_hand = view.state.by_hand
    holdup = view.holdup
    worst = max((each for each in criteria if each.channel == holdup), key=lambda c: used(c) or 0.0, default=None)
    table = [Row(c.channel, c.kind, _target_text(view, c.channel, c), used(c), c is worst) for c in criteria]
    judged = {row.channel for row in table}
    for name in dict.fromkeys([*by_hand, *view.state.roles.values(), *view.state.values]):
        if name in judged or name not in view.state.values:
            continue
        if name in by_hand:
            table.append(Row(name, target=_target_text(view, name, by_hand[name])))
        else:
            table.append(Row(name))
    return table


def _name_width(table: list[Row]) -> int:
    return min(_LONGEST_NAME, max([4, *(cell_len(row.channel) for row in table)]))


def width(view: View, table: list[Row]) -> int:
    common = _name_width(table) + _VALUE + 4
    if view.state.kind == "test":
        return common + _TARGET + _USED + 2
    return common + 4


def _fitted(cell: Text, room: int) -> Text:
    cell.truncate(room, overflow="ellipsis", pad=True)
    return cell


def _allowance(row: Row) -> Text:
    pointer = text(" ◀" if row.holds_up else "", "bold")
    if row.used is None:
        return text(" " * (_USED - 2)) + pointer
    filled = round(min(row.used, 1.0) * _BAR)
    # The share is rounded up, so that a criterion that fails never shows 100 %.
    if row.used <= 9.99:
        share = f"{math.ceil(row.used * 100 - 1e-6)}%"
    else:
        share = "≥10×"
    if row.used > 1:
        style = "red"
    else:
        style = "green"
    return text(f"{'█' * filled:░<{_BAR}}{share:>5}", style) + pointer


def _name_and_value(view: View, channel: str) -> tuple[Text, Text]:
    name_style = value_style = ""
    if channel == view.holdup:
        name_style = "bold"
    if view.state.values[channel] is None:
        value_style = "bold red"
    return one_line(channel, name_style), text(view.value(channel), value_style)


def drawn(view: View, table: list[Row], cursor: int, height: int) -> Text:
    """Draws as many rows as fit. The row at the cursor is always among them."""
    names = _name_width(table)
    testing = view.state.kind == "test"
    room = max(1, height - 1)
    first = max(0, cursor - room + 1)
    heading = f"  {'':{names}} {'value':{_VALUE}}"
    value_width = _VALUE + 4
    if testing:
        heading += f" {'target':{_TARGET}} allowance"
        value_width = _VALUE
    if len(table) > room:
        hidden = f" +{len(table) - room}"
    else:
        hidden = ""
    lines = [text(f"{hidden:{names + 2}}{heading[names + 2 :]}", "dim")]
    for number, row in enumerate(table[first : first + room], first):
        name, value = _name_and_value(view, row.channel)
        if number > first and table[number - 1].channel == row.channel:  # The row above has them already.
            name = text("")
            value = text("")
        pointer = ">" if number == cursor else " "
        cells = [text(pointer, "bold"), _fitted(name, names), _fitted(value, value_width)]
        if testing:
            cells += [_fitted(text(row.target), _TARGET), _allowance(row)]
        lines.append(Text(" ").join(cells))
    return Text("\n").join(lines)
