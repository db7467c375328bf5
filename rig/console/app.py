"""The console's application decides what is shown when, and what each key does."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Input, Static

from rig.console import process, questions, terminal
from rig.console.follower import Follower
from rig.console.panels import Channels, TextScreen, help_text, keys_line
from rig.console.questions import Close, Question, Response
from rig.console.view import View, one_line, text
from rig.ground.errors import BadInput
from rig.ground.units import duration_text
from rig.record.signals import StopSignal
from rig.storage import mailbox
from rig.storage.run_lock import is_running

_LOOK_EVERY = 0.5
_REMARK_FOR = 6.0
_ORDERS = {"p": "pause", "r": "repeat", "s": "skip", "a": "accept", "n": "note", "x": "stop"}
_ON_ALARM = {"k": "acknowledge"}
_EDITS: dict[str, Callable[[Input], None]] = {
    "left": Input.action_cursor_left,
    "right": Input.action_cursor_right,
    "home": Input.action_home,
    "end": Input.action_end,
    "backspace": Input.action_delete_left,
    "delete": Input.action_delete_right,
}


class Console(App[None]):
    """The console of a run.

    With `own`, it shares its terminal with the run. Otherwise it only watches, and Ctrl-C leaves the run alone.
    """

    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = None
    CSS = """
    Screen { overflow: hidden; }
    .line, #channels { text-wrap: nowrap; text-overflow: clip; }
    #notices, #events { text-overflow: ellipsis; }
    #activity { height: 2; }
    #channels { height: 1fr; }
    #question { max-height: 50%; border-top: solid ansi_yellow; }
    #entry, #entry:focus { height: 1; border: none; padding: 0; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "channels('move', -1)"),
        Binding("down", "channels('move', 1)"),
        Binding("pageup", "channels('move', -10)"),
        Binding("pagedown", "channels('move', 10)"),
        Binding("f", "channels('follow')"),
        Binding("space", "channels('keep')"),
        Binding("t", "channels('zoom')"),
        Binding("d", "details"),
        Binding("h,question_mark", "help"),
        Binding("ctrl+c", "interrupt", priority=True),
    ]

    def __init__(self, folder: Path, *, own: bool) -> None:
        super().__init__()
        self.theme = "ansi-dark"  # the terminal's own colours
        self._folder = folder
        self._own = own
        self._follower = Follower(folder)
        self._channels = Channels()
        self._entry = Input(id="entry", disabled=True, select_on_focus=False)
        names = "title", "sequence", "notices", "health", "events", "keys"
        self._parts = {name: Static(id=name, classes="line") for name in names}
        self._parts |= {name: Static(id=name) for name in ("activity", "question")}
        self._question: Question | None = None
        self._prompted: int | None = None
        self._troubles = 0
        self._remark = "", 0.0  # The text, and the time until which it is shown.
        self._replot = asyncio.Event()

    def compose(self) -> ComposeResult:
        yield from (self._parts[name] for name in ("title", "sequence", "activity", "notices"))
        yield self._channels
        yield from (self._parts[name] for name in ("health", "events", "question"))
        yield self._entry
        yield self._parts["keys"]

    def on_mount(self) -> None:
        if self._own and not self.is_headless:
            terminal.leave_signals_to_the_run()
        self._entry.cursor_blink = False
        self._show_question(None)
        self.run_worker(self._keep_looking())
        self.run_worker(self._keep_plotting())

    def on_unmount(self) -> None:
        self._follower.close()

    async def _keep_looking(self) -> None:
        while await asyncio.to_thread(self._should_stay_open):
            await self.look()
            await asyncio.sleep(_LOOK_EVERY)
        self.exit()

    def _should_stay_open(self) -> bool:
        return not (self._own and process.close_request(self._folder).exists()) and is_running(self._folder)

    async def _keep_plotting(self) -> None:
        """Updates the plots. This is a task of its own, because a week of readings takes a while to read."""
        channels = self._channels
        while await self._replot.wait():
            self._replot.clear()
            if view := channels.view:
                span = channels.span
                lines = await asyncio.to_thread(self._follower.lines, channels.plotted, span, view.state.t)
                if span == channels.span:
                    channels.lines = lines
                else:
                    channels.lines = {}
                channels.refresh()

    async def look(self) -> None:
        view = await asyncio.to_thread(self._follower.look)
        if view:
            self._react_to(view)
            self._channels.show(view)
            self._replot.set()
        self._draw()

    def _react_to(self, view: View) -> None:
        """Opens and closes the run's question, and rings the bell for a new question or trouble."""
        prompt = view.prompt_number
        troubles = len(view.troubles())
        if self._question and self._question.prompt not in (None, prompt):
            self._show_question(None)  # It was answered at another terminal.
        if prompt not in (None, self._prompted) and not self._question:
            self._prompted = prompt
            if isinstance(self.screen, TextScreen):
                self.pop_screen()
            self._ask("answer")
            self.bell()
        if troubles > self._troubles:
            self.bell()
        self._troubles = troubles

    def _draw(self) -> None:
        view = self._follower.view
        width, height = self.size
        parts = {"keys": self._keys(view), "activity": text("Waiting for the run to begin")}
        if view:
            if height < 30:
                events = 2
            else:
                events = height // 6
            parts |= {
                "title": view.title(width),
                "sequence": view.sequence(width),
                "activity": view.activity(),
                "notices": self._notices(view, max(2, height // 4)),
                "health": view.health(width),
                "events": Text() if self._question else Text("\n").join(view.events()[-events:]),
            }
        for name, content in parts.items():
            part = self._parts[name]
            part.display = bool(content)
            if part.content != content:
                part.update(content)

    def _notices(self, view: View, most: int) -> Text:
        lines = [*view.troubles(), *view.instructions()]
        if (prompt := view.state.prompt) and not (self._question and self._question.prompt is not None):
            lines.insert(len(view.troubles()), one_line(f"? Enter to answer: {prompt.text}", "bold yellow"))
        if silence := self._follower.silence:
            stale = f"NO NEWS from the run for {duration_text(round(silence))}: what is shown is out of date"
            lines.insert(0, text(stale, "bold reverse red"))
        if len(lines) > most:
            lines[most - 1 :] = [text(f"… and {len(lines) - most + 1} more: press d", "bold")]
        return Text("\n").join(lines)

    def _keys(self, view: View | None) -> Text:
        if time.monotonic() < self._remark[1]:
            return one_line(self._remark[0], "bold reverse yellow")
        if question := self._question:
            if question.prompt is not None:
                leave = "later"
            else:
                leave = "cancel"
            return keys_line({"Enter": "send", "Esc": leave})
        if view and view.state.alarms.keys() - view.state.acknowledged.keys():
            return keys_line({**_ON_ALARM, "n": "note", "x": "stop", "d": "details", "?": "help"})
        if view and view.state.kind == "test":
            keys = dict(_ORDERS)
            if view.points("paused"):
                keys["p"] = "continue"
            return keys_line({**keys, "d": "details", "?": "help"})
        plotting = {"↑↓": "channel", "Space": "keep", "t": "time"}
        return keys_line({**plotting, "n": "note", "x": "end", "d": "details", "q": "close", "?": "help"})

    def _show_remark(self, remark: str) -> None:
        until = time.monotonic() + _REMARK_FOR if remark else 0.0
        self._remark = remark, until
        self._draw()

    def _show_question(self, question: Question | None) -> None:
        self._question = question
        entry = self._entry
        self._parts["question"].display = question is not None
        entry.display = question is not None
        entry.disabled = not entry.display
        if question:
            self._parts["question"].update(text(question.text, "bold"))
            entry.value = ""
        self.screen_stack[0].set_focus(entry if entry.display else None)
        self._draw()

    def _send(self, order: mailbox.Order, asked: Question | None = None) -> None:
        async def send() -> None:
            try:
                refusal = await asyncio.to_thread(mailbox.send, self._folder, order)
            except BadInput as error:
                refusal = str(error)
            if refusal and asked and asked.prompt is not None:
                self._prompted = None  # The question will be asked again.
            self._show_remark(refusal and f"Not done: {refusal}.")

        self.run_worker(send())

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action == "interrupt" or self._question is None

    def _ask(self, name: str) -> None:
        if view := self._follower.view:
            self._act_on(questions.BY_NAME[name](view))

    def _act_on(self, response: Response, asked: Question | None = None) -> None:
        if isinstance(response, str):
            self._show_remark(response)
        elif isinstance(response, Question):
            self._show_question(response)
        elif isinstance(response, Close):
            self.exit()
        else:
            self._send(response, asked)

    async def on_event(self, event: events.Event) -> None:
        # Textual acts on a binding later than on a letter, which would reorder keys that arrive together, as over SSH.
        if isinstance(event, events.Key) and not event.is_forwarded and not isinstance(self.screen, TextScreen):
            if self._remark[0]:
                self._show_remark("")
            if self._question:
                handled = self._type(event, self._question)
            else:
                handled = self._begin_order(event)
            if handled:
                return
        await super().on_event(event)

    def _begin_order(self, event: events.Key) -> bool:
        """Begins the order that the key stands for. Returns False if it stands for none."""
        if event.character == "q":
            self._act_on(questions.close() if self._own else Close())
            return True
        name = (_ORDERS | _ON_ALARM).get((event.character or "").lower())
        if event.key == "enter":
            name = "answer"
        if name:
            self._ask(name)
        return name is not None

    def _type(self, event: events.Key, question: Question) -> bool:
        """Passes a key to the open question. Returns False if the question has no use for it."""
        if event.key == "escape":
            self._show_question(None)
        elif event.key == "enter":
            typed = self._entry.value
            self._show_question(None)
            self._act_on(question.respond(typed), question)
        elif event.key in _EDITS:
            _EDITS[event.key](self._entry)
        elif event.is_printable and event.character:
            self._entry.insert_text_at_cursor(event.character)
        else:
            return False
        return True

    def action_channels(self, what: str, *arguments: int) -> None:
        getattr(self._channels, what)(*arguments)
        self._channels.refresh()
        self._replot.set()

    def action_details(self) -> None:
        def details() -> Text:
            if view := self._follower.view:
                return view.details()
            return Text()

        self.push_screen(TextScreen(details))

    def action_help(self) -> None:
        self.push_screen(TextScreen(lambda: help_text(own=self._own)))

    def action_interrupt(self) -> None:
        """Handles Ctrl-C from a terminal that passes it on as a key instead of a signal."""
        if self._own:
            self._send({"do": "stop", "by": StopSignal.SIGINT})
        else:
            self.exit()
