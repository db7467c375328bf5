"""Puts a run's snapshot into words. Nothing here depends on colour, and no text is taken as markup."""

import math
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from rich.text import Text

from rig.console.printing import event_line
from rig.ground import units
from rig.ground.text import printable
from rig.ground.units import Unit, duration_text
from rig.record.snapshot import CriterionStanding, PointProgress, Snapshot

_POINTS = {  # the word after a point's name, and its style
    "waiting": ("", "dim"),
    "running": ("now", "bold reverse"),
    "paused": ("PAUSED", "bold reverse yellow"),
    "measured": ("done", "green"),
    "accepted": ("accepted", "yellow"),
    "skipped": ("skipped", "yellow"),
    "timed out": ("timed out", "red"),
    "left out": ("another day", "dim"),
}
_FINDINGS = {  # in place of "done", for a point that was judged as it ended
    "met": ("met", "green"),
    "not met": ("NOT MET", "bold red"),
    "unresolved": ("unresolved", "yellow"),
    "invalid": ("INVALID", "bold red"),
}
_LEVELS = {"info": "", "warning": "yellow", "alarm": "bold red"}
_ALARM = "bold reverse red"


def text(words: str, style: str = "") -> Text:
    return Text.assemble((printable(words), style))


def one_line(words: str, style: str = "") -> Text:
    return text(" ".join(words.splitlines()), style)


def _mark(point: PointProgress) -> tuple[str, str]:
    finding = point.finding
    if finding and finding in _FINDINGS and (point.state == "measured" or finding != "met"):
        return _FINDINGS[finding]
    return _POINTS[point.state]


def _instrument_word(*, away: bool, scans: int) -> str:
    if away:
        return "AWAY"
    if scans:
        return "ok"
    return "waiting"


def _health_style(*, ok: bool) -> str:
    if ok:
        return "green"
    return "bold red"


@dataclass(frozen=True)
class View:
    state: Snapshot

    def unit(self, channel: str) -> Unit:
        return units.unit(self.state.units[channel], strict=False)

    def value(self, channel: str) -> str:
        value = self.state.values[channel]
        if value is None:
            return self.unit(channel).show(math.nan)
        return self.unit(channel).show(value + 0.0)  # Adding 0.0 removes the minus sign from a zero.

    @property
    def criteria(self) -> list[CriterionStanding]:
        if self.state.steady:
            return list(self.state.steady.criteria)
        return []

    @property
    def holdup(self) -> str | None:
        """The channel that delays the point."""
        role = self.state.steady and self.state.steady.holdup
        return next((each.channel for each in self.criteria if each.role == role), None)

    @property
    def point(self) -> str | None:
        if self.state.point:
            return self.state.point.name
        return None

    @property
    def prompt_number(self) -> int | None:
        if self.state.prompt:
            return self.state.prompt.number
        return None

    def points(self, *states: str) -> list[str]:
        return [point.name for point in self.state.points if point.state in states]

    @property
    def measuring(self) -> bool:
        return self.state.steady is not None and self.state.steady.measuring_since is not None

    def band(self, channel: str) -> tuple[float, float] | None:
        """Returns the tolerance band around the set value, or else the allowed span around the present reading."""
        own = [each for each in self.criteria if each.channel == channel]
        for each in own:
            if each.target is not None and each.limit is not None:
                return each.target - each.limit, each.target + each.limit
        if wish := self.state.by_hand.get(channel):
            return wish.target - wish.limit, wish.target + wish.limit
        for each in own:
            if each.kind in ("span", "drift") and each.value is not None and each.limit is not None:
                return each.value - each.limit / 2, each.value + each.limit / 2
        return None

    def clock(self, t: float | None = None) -> str:
        state = self.state
        utc = state.utc
        if t is not None:
            utc += t - state.t
        return f"{datetime.fromtimestamp(round(utc, 3), ZoneInfo(state.timezone)):%H:%M:%S}"

    def time_left(self) -> str:
        if not (left := self.state.left):
            return ""
        if self.state.kind != "test":
            how = ""
        elif left.at_least:
            how = "at least "
        else:
            how = "about "
        return f"{how}{duration_text(round(left.seconds))} left"

    def title(self, width: int) -> Text:
        right = text("  ".join(filter(None, ["", self.time_left(), self.clock()])) + " ")
        if self.state.simulated:
            mark = "SIMULATED  "
        else:
            mark = ""
        title = one_line(f" {mark}{self.state.name}", "bold")
        title.truncate(max(1, width - right.cell_len - 1), overflow="ellipsis", pad=True)
        return Text.assemble(title, " ", right, style="reverse")

    def sequence(self, width: int | None = None) -> Text:
        """Returns the line of points. With `width`, it has as many as fit around the one under way."""
        points = self.state.points
        if not points:
            return Text()
        marks = [(point.name, *_mark(point)) for point in points]
        cells = [one_line(f"{name} {word}".rstrip(), style) for name, word, style in marks]
        here = next((n for n, point in enumerate(points) if point.state in ("running", "paused", "waiting")), None)
        names = [point.name for point in points]
        if self.point:
            here = names.index(self.point)
        elif here is None:
            here = len(points) - 1
        first = 0
        last = len(cells)
        if width:
            first = max(0, here - 20)
            last = min(len(cells), here + 20)
        while True:
            shown = cells[first:last]
            if first:
                shown.insert(0, text(f"{first} more", "dim"))
            if last < len(cells):
                shown.append(text(f"{len(cells) - last} more", "dim"))
            line = Text("Points  ") + Text(" │ ").join(shown)
            if width is None or line.cell_len <= width or last - first <= 1:
                return line
            if here - first >= last - here - 1:
                first += 1
            else:
                last -= 1

    def activity(self) -> Text:
        """Returns what the run is doing. The forecast comes first, because the operator looks for it."""
        state = self.state
        forecast = self.state.forecast
        if state.prompt:
            return text("Waiting for an answer", "bold")
        # With a forecast this line needs the room, and the line above names the point.
        if forecast and self.point:
            doing = state.doing
        else:
            doing = state.activity
        doing = doing[:1].upper() + doing[1:]
        if not forecast:
            return one_line(doing, "bold")
        style = "bold" if self._converging else "bold yellow"
        return text(f"{forecast[:1].upper()}{forecast[1:]}. ", style) + one_line(doing)

    @property
    def _converging(self) -> bool:
        return not self.state.steady or self.state.steady.converging

    def troubles(self) -> list[Text]:
        """Returns a line for each trouble, the worst first."""
        state = self.state
        lines = [f"OUTPUT NOT SAFE: {name} ({problem})" for name, problem in state.unsafe.items()]
        if state.tripped:
            lines.append(f"TRIPPED: {state.tripped}")
        lines += [f"ALARM {state.alarm_text(name)}" for name in state.alarms if name not in state.acknowledged]
        seen = [one_line(f"Alarm {state.alarm_text(name)}", "yellow") for name in state.acknowledged]
        away = [f"{name} is AWAY: {each.error}" for name, each in state.instruments.items() if each.error]
        return [*(one_line(line, _ALARM) for line in lines), *(one_line(line, "bold red") for line in away), *seen]

    def instructions(self) -> list[Text]:
        return [one_line(f"» {each}", "bold yellow") for each in self.state.instructions]

    def power(self) -> str:
        """Returns the powers that the procedure uses, or else the rig's, and the channel named balance."""
        roles = self.state.roles
        values = self.state.values
        names = [name for name in roles.values() or values if name in values and self.unit(name).base == "W"]
        parts = [f"{name} {self.value(name)}" for name in names[:3]]
        if (name := roles.get("balance", "balance")) in values:
            value = values[name]
            if value is not None and self.unit(name).base == "1":
                parts.append(f"balance {value * 100:+z.1f} %")
            else:
                parts.append(f"balance {self.value(name)}")
        return "  ".join(parts)

    def health(self, width: int) -> Text:
        """Returns a line with the powers on the left, and the instruments on the right."""
        instruments = self.state.instruments
        words = {name: _instrument_word(away=bool(each.error), scans=each.scans) for name, each in instruments.items()}
        power = one_line(self.power(), "bold")
        cells = [one_line(f"{name} {word}", _health_style(ok=word == "ok")) for name, word in words.items()]
        right = Text("  ").join(cells)
        if power.cell_len + right.cell_len + 2 > width:
            working = list(words.values()).count("ok")
            right = text(f"{working} of {len(words)} instruments ok", _health_style(ok=working == len(words)))
        power.truncate(max(1, width - right.cell_len - 1), overflow="ellipsis", pad=True)
        return Text(" ").join([power, right])

    def events(self) -> list[Text]:
        return [one_line(event_line(self.clock(event.t), event), _LEVELS[event.level]) for event in self.state.events]

    def details(self) -> Text:
        """Returns in full everything that the main screen may have had to shorten."""
        state = self.state
        instruments = []
        for name, each in state.instruments.items():
            if each.last is None:
                last = ""
            else:
                last = f", the last at {self.clock(each.last)}"
            instruments.append(one_line(f"{name}: {each.scans} scans{last}; {each.error or 'no fault'}"))
        sections = {
            "Alarms": self.troubles(),
            "By hand": self.instructions(),
            "Sequence": [self.sequence()] if state.points else [],
            "Instruments": instruments,
            "Missing": [one_line(f"{name}: {why}") for name, why in state.missing.items()],
            "Outputs": [one_line(f"{name}: {value}") for name, value in state.outputs.items()],
            "Events, the newest first": self.events()[::-1],
        }
        blocks = [
            Text("\n").join([text(title, "bold underline"), *lines]) for title, lines in sections.items() if lines
        ]
        return Text("\n\n").join(blocks)
