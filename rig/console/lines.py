"""Shows a run as plain lines, and reads answers from the keyboard. A stalled terminal never delays a scan."""

import asyncio
import contextlib
import threading
import time
from collections import deque
from collections.abc import Iterator

from rig.console.printing import event_line, read_answer, say
from rig.engine.run import Run
from rig.engine.snapshot import activity
from rig.ground.shell import quoted
from rig.ground.units import duration_text
from rig.record.events import Event
from rig.storage.mailbox import ask_loop

FOLDER_LINE = "Run folder: "


class PlainLines:
    """Prints a run's events and progress. Enter `showing` on the run's event loop.

    While it is `muted`, as behind the console, it neither prints nor reads.
    """

    def __init__(self, run: Run, *, muted: bool = False) -> None:
        self._run = run
        self.muted = muted
        self._waiting: deque[str] = deque(maxlen=1000)
        self._news = threading.Event()
        self._done = False
        self._last = run.log.clock.now(), time.monotonic()
        self._missed: deque[str] = deque(maxlen=8)
        self._reading = False

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        run = self._run
        printer = threading.Thread(target=self._print, name="lines", daemon=True)
        run.log.listeners.append(self._event)
        run.rig.on_tick.append(self._tick)
        self._put(f"{FOLDER_LINE}{run.folder}")
        printer.start()
        try:
            yield
        finally:
            self._done = True
            self._news.set()
            printer.join(2)

    def unmute(self, remark: str = "") -> None:
        """Starts printing, beginning with the latest events. Any thread may call this."""
        self.muted = False
        run = self._run
        missed = list(self._missed)
        if (prompt := run.prompts.open) and not any(prompt.text in line for line in missed):
            missed.append(prompt.text)
        for line in filter(None, [f"{FOLDER_LINE}{run.folder}", *missed, remark]):
            self._put(line)

    def _put(self, line: str) -> None:
        if not self.muted:
            self._waiting.append(line)
            self._news.set()

    def _print(self) -> None:
        while self._news.wait():
            self._news.clear()
            done = self._done
            while self._waiting:
                say(self._waiting.popleft())
            if done:
                return

    def _event(self, event: Event) -> None:
        line = event_line(f"{self._run.log.when(event.t):%H:%M:%S}", event)
        self._missed.append(line)
        self._put(line)

    def _tick(self, now: float) -> None:
        run = self._run
        if self.muted:
            return
        if run.prompts.open and not self._reading:
            self._reading = True
            threading.Thread(target=self._read, args=(asyncio.get_running_loop(),), daemon=True).start()
        instructions = run.guidance.instructions()
        if instructions:
            pause = 10.0
        elif run.procedure:
            pause = 30.0
        else:
            pause = 60.0
        # An unpaced simulation passes an hour in a second, so the lines are also limited in real time.
        if now - self._last[0] >= pause and time.monotonic() - self._last[1] >= 1.0 and not run.prompts.open:
            self._last = now, time.monotonic()
            self._put(f"{run.log.when():%H:%M:%S}  … {'; '.join(instructions) or self._progress(now)}")

    def _progress(self, now: float) -> str:
        run = self._run
        if run.procedure or run.ending:
            return activity(run)
        pollers = run.rig.pollers.values()
        until = run.log.state.until
        parts = [f"{run.phase}: {sum(poller.scans for poller in pollers)} scans"]
        if until:
            parts += [f"{duration_text(max(0, round(until - now)))} left"]
        parts += [f"{poller.stream.name} is away" for poller in pollers if poller.error]
        if run.rig.tripped:
            parts.append("TRIPPED")
        seen = run.acknowledgements.by
        alarms = [f"alarm {name} (acknowledged)" if name in seen else f"ALARM {name}" for name in run.rig.alarms]
        return ", ".join([*parts, *alarms])

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        if (text := read_answer()) is None:
            self._put(f"There is no keyboard here. Answer from a terminal, with: rig watch {quoted(self._run.folder)}")
            return
        if refusal := ask_loop(loop, lambda: self._run.prompts.answer(text)):
            self._put(refusal.capitalize() + ".")
        self._reading = False
