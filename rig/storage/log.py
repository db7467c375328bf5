"""Logs everything in a run but its scans. It is stored if there is a run file, and passed on to the listeners."""

from collections import UserDict
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from rig.ground.clock import Clock
from rig.record.events import Event, Level
from rig.record.message import Message
from rig.record.state import RunState
from rig.storage.reader import RunFile
from rig.storage.writer import Writer

_ALIVE_EVERY = 30.0  # s


class Log:
    def __init__(self, clock: Clock, writer: Writer | None = None, state: RunState | None = None) -> None:
        self.clock = clock
        self.writer = writer
        self.state = state or RunState()
        self.listeners: list[Callable[[Event], None]] = []  # must neither block nor raise
        self._alive = 0.0

    def event(self, kind: str, message: Message, level: Level = "info") -> None:
        event = Event(self.clock.now(), level, kind, message.with_sentence())
        if self.writer:
            self.writer.event(event)
        self.pass_on(event)

    def pass_on(self, event: Event) -> None:
        """Passes on an event that has been stored already."""
        for listener in self.listeners:
            listener(event)

    def output(self, name: str, value: float | None) -> None:
        """Stores that the output has this value from now on, in its base unit. None means that it is not known."""
        if self.writer:
            self.writer.output(name, self.clock.now(), value)

    def still_running(self) -> None:
        """Stores that the run is alive, so that the run file has its length even while no scan is stored."""
        if (now := self.clock.now()) >= self._alive + _ALIVE_EVERY:
            self._alive = now
            self.remember(replace(self.state, alive=now))

    def when(self, t: float | None = None) -> datetime:
        """Returns the lab's time, now or at a recent run time."""
        utc = self.clock.utc()
        if t is not None:
            utc += t - self.clock.now()
        return datetime.fromtimestamp(round(utc, 3), ZoneInfo(self.state.timezone))

    def remember(self, state: RunState) -> None:
        """Sets the run's state. All the changes are stored in one transaction."""
        if self.writer:
            self.writer.state(state, self.state)
        self.state = state

    def open_stored(self) -> RunFile:
        """Opens the run file for reading, wherever it is by now."""
        assert self.writer
        return RunFile(self.writer.folder())

    async def flush(self) -> bool:
        """Waits until everything so far is on disk, and returns whether it is."""
        if self.writer:
            return await self.clock.blocking(self.writer.flush)
        return True


class Memory(UserDict[str, Any]):
    """Holds what an instrument's driver keeps in the run's state. Each change is stored."""

    def __init__(self, log: Log, instrument: str) -> None:
        self.data = deepcopy(dict(log.state.memories.get(instrument, {})))
        self._log = log
        self._instrument = instrument

    def __setitem__(self, name: str, value: Any) -> None:
        self.data[name] = value
        self._store()

    def __delitem__(self, name: str) -> None:
        del self.data[name]
        self._store()

    def _store(self) -> None:
        state = self._log.state
        self._log.remember(replace(state, memories={**state.memories, self._instrument: deepcopy(self.data)}))
