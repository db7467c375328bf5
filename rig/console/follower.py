"""Follows a run from outside, by the files in its folder. Every call here may block."""

import contextlib
import threading
from collections.abc import Sequence
from pathlib import Path

from rig.console.traces import ConsoleTrace, Line
from rig.console.view import View
from rig.ground.errors import BadInput
from rig.record.state import RunState
from rig.storage.reader import RunFile
from rig.storage.status import status_of


class Follower:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.view: View | None = None
        self.silence = 0.0  # The seconds for which the view has been out of date, or zero.
        self._traces: dict[tuple[str, float], ConsoleTrace] = {}
        self._run: RunFile | None = None
        self._reading = threading.Lock()

    def look(self) -> View | None:
        """Reads the run's status, and returns the latest view that has been seen."""
        status = status_of(self.folder, RunState())  # The callers detect the end of the run themselves.
        if status.snapshot:
            self.view = View(status.snapshot)
        self.silence = status.silent_for
        return self.view

    def lines(self, channels: Sequence[str], span: float, now: float) -> dict[str, list[Line]]:
        """Returns the lines to plot for each channel. Traces that are not asked for are forgotten."""
        with self._reading, contextlib.suppress(BadInput):  # A failed plot must not close the console.
            if self._run and not self._run.channels.keys() >= set(channels):  # A reload has added a channel.
                self._run.close()
                self._run = None
            self._run = self._run or RunFile(self.folder)
            self._traces = {
                (name, span): self._traces.get((name, span)) or ConsoleTrace(name, span) for name in channels
            }
            return {trace.channel: trace.catch_up(self._run, now) for trace in self._traces.values()}
        return {}

    def close(self) -> None:
        with self._reading:
            if self._run:
                self._run.close()
            self._run = None
