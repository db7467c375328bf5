"""Tells what the guard does: in the run file, and on the run's terminal if that is still there."""

import contextlib
import os
import queue
import sqlite3
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rig.ground.clock import Clock
from rig.ground.errors import BadInput
from rig.ground.text import printable
from rig.record.events import Event
from rig.record.state import RunState, Takeover
from rig.record.wording.guard import TOOK_OVER
from rig.record.wording.sending import DELIVERY
from rig.storage import schema
from rig.storage.log import Log
from rig.storage.reader import RunFile
from rig.storage.whereabouts import Whereabouts
from rig.storage.writer import Writer

_PATIENCE = 20.0  # s for a stalled disk
Entry = Callable[[Writer], None]


class Account(Log):
    """A log that opens the run file late, and in a thread, so that no safe write waits for the disk."""

    def __init__(self, folder: Path | None, zone: str) -> None:
        super().__init__(Clock(), state=RunState(timezone=zone))
        self.folder = folder
        self.listeners.append(self._show)
        self._entries: queue.SimpleQueue[Entry | None] = queue.SimpleQueue()
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._storing = threading.Thread(target=self._store, daemon=True)
        self._whereabouts = Whereabouts(folder) if folder else None

    def begin(self, cause: str, terminal: int) -> None:
        self._takeover = Takeover(cause, f"{self.when():%Y-%m-%d %H:%M:%S}")
        self._printing = threading.Thread(target=self._print, args=(terminal,), daemon=True)
        self._printing.start()
        self._storing.start()
        self.remember(replace(self.state, takeover=self._takeover))
        self.event("guard", TOOK_OVER(cause=cause), "alarm")

    def end(self, unsafe: Mapping[str, str]) -> None:
        takeover = replace(self._takeover, safe=not unsafe)

        def store(writer: Writer) -> None:
            """The change is made to the stored state, in which the run may have called other outputs unsafe."""
            writer.flush()
            with RunFile(writer.folder()) as run:
                writer.state(replace(run.state, unsafe=dict(unsafe), takeover=takeover), run.state)

        self.state = replace(self.state, unsafe=dict(unsafe), takeover=takeover)
        self._entries.put(store)
        self._entries.put(None)
        # A console takes the earlier lines with it when it closes.
        self._lines.put(f"CUT OFF {self.state.how_cut_off()}.")
        self._lines.put(None)
        self._storing.join(_PATIENCE)
        self._printing.join(0.5)

    def add_notice_troubles(self, troubles: Sequence[str]) -> None:
        if troubles and not self._storing.is_alive():
            for text in troubles:
                self.event("notice", DELIVERY(text=text), "warning")
            self._entries.put(None)
            self._storing = threading.Thread(target=self._store, daemon=True)
            self._storing.start()
            self._storing.join(_PATIENCE)

    def _show(self, event: Event) -> None:
        self._entries.put(lambda writer: writer.event(event))
        self._lines.put(f"{self.when(event.t):%H:%M:%S} guard: {printable(event.text)}")

    def output(self, name: str, value: float | None) -> None:
        t = self.clock.now()
        self._entries.put(lambda writer: writer.output(name, t, value))

    def remember(self, state: RunState) -> None:
        before = self.state
        super().remember(state)
        self._entries.put(lambda writer: writer.state(state, before))

    def _print(self, terminal: int) -> None:
        with contextlib.suppress(OSError):
            while line := self._lines.get():
                os.write(terminal, f"{line}\r\n".encode("utf-8", "replace"))

    def _store(self) -> None:
        self.folder = self._whereabouts.folder() if self._whereabouts else None
        with contextlib.suppress(sqlite3.Error, OSError, BadInput):
            if self.folder and (self.folder / schema.FILE).is_file():
                with contextlib.closing(Writer(self.folder)) as writer:
                    while entry := self._entries.get():
                        entry(writer)
