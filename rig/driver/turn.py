"""This module decides whose turn it is on a line that several instruments share."""

import asyncio
import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Literal

_in_fast_lane = ContextVar("in_fast_lane", default=False)


class Turn(asyncio.Lock):
    """A lock with a fast lane, so that a PLC does not queue behind every silent meter on its line."""

    def __init__(self) -> None:
        super().__init__()
        self._ahead = 0
        self._clear = asyncio.Event()

    @contextlib.contextmanager
    def in_fast_lane(self, *, holding_back: bool) -> Iterator[None]:
        """Lets this task use the line without being held back. With `holding_back`, other tasks get no new turn."""
        token = _in_fast_lane.set(True)
        if holding_back:
            self._ahead += 1
            self._clear.clear()
        try:
            yield
        finally:
            _in_fast_lane.reset(token)
            if holding_back:
                self._ahead -= 1
            if not self._ahead:
                self._clear.set()

    async def acquire(self) -> Literal[True]:
        while True:
            await super().acquire()
            if _in_fast_lane.get() or not self._ahead:
                return True
            self.release()
            await self._clear.wait()
