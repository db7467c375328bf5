"""Watches a run as plain lines, and passes on answers from the keyboard or a pipe."""

import itertools
import math
import threading
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from rig.console.follower import Follower
from rig.console.printing import event_line, read_answer, say
from rig.console.view import View
from rig.ground.errors import BadInput
from rig.ground.units import duration_text
from rig.record.events import Event
from rig.storage import mailbox
from rig.storage.reader import RunFile
from rig.storage.run_lock import is_running

_LOOK_EVERY = 0.25
_RECENT = 8  # This many earlier events are printed at the start.
_NO_PROMPT = -1  # No question has this number, so the run refuses the answer.


class Events:
    """Prints each of a run's events once, beginning with the last few."""

    def __init__(self, run: RunFile) -> None:
        self._run = run
        self._zone = ZoneInfo(run.zone)
        self._last: Event | None = None
        self._same_time = 0  # How many of the printed events have the same time as the last one.

    def print_new(self) -> None:
        for count in (_RECENT * 4**n for n in itertools.count()):
            events = self._run.events(last=count)
            if len(events) < count or events[0].t < (self._last or events[-1]).t:
                break
        last = self._last
        if last:
            new = [event for event in events if event.t >= last.t][self._same_time :]
        else:
            new = events[-_RECENT:]
        for event in new:
            say(event_line(f"{self._run.when(event.t).astimezone(self._zone):%H:%M:%S}", event))
        if events:
            self._last = events[-1]
            self._same_time = sum(event.t == events[-1].t for event in events)


def _progress(view: View) -> str:
    parts = [*(line.plain for line in view.troubles()), *(view.state.instructions or [view.state.activity])]
    return f"{view.clock()}  … {'; '.join(filter(None, [*parts, view.power(), view.time_left()]))}"


def _progress_interval(view: View) -> float:
    if view.state.instructions:
        return 10.0
    return 30.0


def _answer(follower: Follower, wanted: threading.Event) -> None:
    while wanted.wait() and (typed := read_answer()) is not None:
        wanted.clear()
        # An answer is for the question that was shown when it was typed.
        view = follower.view
        prompt = view.prompt_number if view else None
        order = {"do": "answer", "text": typed, "prompt": _NO_PROMPT if prompt is None else prompt}
        try:
            refusal = mailbox.send(follower.folder, order)
        except BadInput as error:
            refusal = str(error)
        if refusal:
            say(f"Not taken: {refusal}.")
            if prompt is not None:
                wanted.set()


def watch(folder: Path) -> None:
    """Prints the run's events and progress until it ends."""
    follower = Follower(folder)
    wanted = threading.Event()
    threading.Thread(target=_answer, args=(follower, wanted), name="answers", daemon=True).start()
    prompted = None
    printed = -math.inf
    with RunFile(folder) as run:
        events = Events(run)
        while is_running(folder):
            view = follower.look()
            events.print_new()
            if view:
                prompt = view.state.prompt
            else:
                prompt = None
            if prompt and prompt.number != prompted:
                prompted = prompt.number
                say(f"Answer here: {prompt.text} [{'/'.join(prompt.choices) or 'type an answer'}]")
                wanted.set()
            if view and time.monotonic() - printed >= _progress_interval(view):
                if follower.silence:
                    say(f"NO NEWS from the run for {duration_text(round(follower.silence))}")
                elif not prompt:
                    say(_progress(view))
                printed = time.monotonic()
            time.sleep(_LOOK_EVERY)
        events.print_new()
