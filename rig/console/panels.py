"""Draws the larger parts of the console's screen."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Static

from rig.console import plots, table
from rig.console.traces import SPANS, Line
from rig.console.view import View, text

_MOST_KEPT = 3


class Channels(Widget):
    """Shows the table on the left, and the plots on the right."""

    def __init__(self) -> None:
        super().__init__(id="channels")
        self.view: View | None = None
        self.span = SPANS[1]
        self.kept: list[str] = []
        self.lines: dict[str, list[Line]] = {}
        self._rows: list[table.Row] = []
        # Until the operator chooses a row, the cursor follows the channel that delays the point.
        self._chosen: tuple[str, str] | None = None
        self._cursor = 0

    def show(self, view: View) -> None:
        self.view = view
        self._rows = table.rows(view)
        rows = list(enumerate(self._rows))
        if chosen := self._chosen:
            found = [n for n, row in rows if row.key == chosen] or [n for n, row in rows if row.channel == chosen[0]]
        else:
            found = [n for n, row in rows if row.holds_up]
        if found:
            self._cursor = found[0]
        else:
            self._cursor = max(0, min(self._cursor, len(rows) - 1))
        self.refresh()

    @property
    def plotted(self) -> list[str]:
        return list(dict.fromkeys([*self.kept, *(row.channel for row in self._rows[self._cursor : self._cursor + 1])]))

    def move(self, step: int) -> None:
        if self._rows:
            self._cursor = max(0, min(self._cursor + step, len(self._rows) - 1))
            self._chosen = self._rows[self._cursor].key

    def follow(self) -> None:
        self._chosen = None

    def keep(self) -> None:
        for row in self._rows[self._cursor : self._cursor + 1]:
            others = [name for name in self.kept if name != row.channel]
            if row.channel in self.kept:
                self.kept = others
            else:
                self.kept = [*others, row.channel][-_MOST_KEPT:]

    def zoom(self) -> None:
        self.span = SPANS[(SPANS.index(self.span) + 1) % len(SPANS)]
        self.lines = {}

    def render(self) -> Text:
        view = self.view
        width, height = self.size
        if view is None or not height:
            return Text()
        left = table.drawn(view, self._rows, self._cursor, height).split()
        taken = table.width(view, self._rows)
        names = self.plotted[-max(1, height // plots.LEAST_HEIGHT) :]
        right: list[Text] = []
        for name in names:
            size = width - taken, height // len(names)
            drawn = plots.plot(view, name, self.lines.get(name), self.span, size, kept=name in self.kept)
            right += [*drawn.split(), *[Text()] * height][: size[1]]
        lines = []
        for number in range(height):
            if number < len(left):
                line = left[number]
            else:
                line = Text()
            line.truncate(taken, pad=True)
            if number < len(right):
                line += right[number]
            lines.append(line)
        return Text("\n").join(lines)


class TextScreen(ModalScreen[None]):
    """Shows a long text over the whole screen, and keeps it up to date."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q,d,h,question_mark", "dismiss")]
    DEFAULT_CSS = "TextScreen { background: $background; } TextScreen VerticalScroll { height: 1fr; }"

    def __init__(self, content: Callable[[], Text]) -> None:
        super().__init__()
        self._content = content

    def compose(self) -> ComposeResult:
        with VerticalScroll():
            yield Static(self._content(), id="page")
        yield Static(keys_line({"↑↓": "scroll", "Esc": "back"}))

    def on_mount(self) -> None:
        self.set_interval(1.0, lambda: self.query_one("#page", Static).update(self._content()))


def keys_line(keys: dict[str, str]) -> Text:
    return Text("  ").join(text(key, "bold reverse") + text(f" {what}") for key, what in keys.items())


def help_text(*, own: bool) -> Text:
    if own:
        on_close = "Close the console. The run goes on, in plain lines."
        on_interrupt = "Make the rig safe and end the run, at once."
    else:
        on_close = "Close the console. The run goes on."
        on_interrupt = "The same as q. The run goes on."
    keys = {
        "p": "Pause the sequence, or continue it. Scans, loops and interlocks go on.",
        "r": "Repeat the point under way, or an earlier one.",
        "s": "Skip the point.",
        "a": "Accept a point that is not steady. The report says so.",
        "k": "Acknowledge the active alarms. One that clears and returns is new.",
        "n": "Write a note in the log.",
        "x": "Stop: make the rig safe, and end the run. A test can be resumed.",
        "Enter": "Answer the run's question.",
        "↑ ↓": "Choose the channel to plot.",
        "f": "Follow the channel that delays the point.",
        "Space": "Keep this channel's plot (*), or release it.",
        "t": "Change the time that the plots cover.",
        "d": "Details: alarms, sequence, instruments, outputs and events.",
        "q": on_close,
        "Ctrl-C": on_interrupt,
    }
    legend = [
        "",
        "»       Something to do by hand. It clears by itself.",
        "◀       The criterion that delays the point.",
        "█░ 60%  How much of its limit the criterion uses, over the steady window.",
        "┄┄┄     The tolerance band.",
    ]
    lines = [text(f"{key:8}", "bold") + text(what) for key, what in keys.items()]
    return Text("\n").join([*lines, *map(text, legend)])
