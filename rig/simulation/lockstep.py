"""Runs real ports on real loopback sockets, in step with a simulated clock.

Both ends are in this thread and count the bytes they send. So a port is only read for bytes known to be on their way,
every wait is a wait on the clock, and no result depends on the machine's load.
"""

import asyncio
import contextlib
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rig.driver.link import Carrier, Lines, Port, Trace
from rig.simulation.line import Connection, SimulatedLine

_SOCKET_TIMEOUT = 30.0  # real seconds for bytes that have been sent to cross the loopback
_IN_FLIGHT = 8192  # less than any system's socket buffer, so that sending never blocks


class LockstepLines(Lines):
    simulated = True

    def __init__(
        self, lines: Mapping[str, SimulatedLine], files: Mapping[str, Path], trace: Trace | None = None
    ) -> None:
        super().__init__(trace)
        self._lines = lines
        self._files = files

    def carrier(self, port: type[Port], address: str, settings: dict[str, Any]) -> Carrier:
        return _Lockstep(self._lines.get(address) or SimulatedLine([]), port, settings)

    def path(self, address: str) -> str:
        return str(self._files[address])


class _Lockstep:
    def __init__(self, line: SimulatedLine, kind: type[Port], settings: dict[str, Any]) -> None:
        self._line = line
        self._kind = kind
        self._settings = settings
        self._port: Port
        self._far: socket.socket
        self._connection: Connection | None = None
        self._unsent = bytearray()
        self._on_the_way = 0
        self._news: asyncio.Future[None] | None = None

    async def open(self, timeout: float) -> None:
        if not self._line.reachable:
            raise ConnectionRefusedError("connection refused")
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(_SOCKET_TIMEOUT)
            self._port = self._kind(self._kind.loopback(listener.getsockname()[1]), **self._settings)
            self._port.open(_SOCKET_TIMEOUT)
            self._far = listener.accept()[0]
        self._far.settimeout(_SOCKET_TIMEOUT)
        self._far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unsent.clear()
        self._on_the_way = 0
        self._connection = Connection(self._line, self._reply, self._wake)

    async def close(self) -> None:
        if connection := self._connection:
            far = self._far
            port = self._port
            self._connection = None
            try:
                await asyncio.sleep(1e-3)  # lets the instrument act on what it was last sent
            finally:
                connection.close()
                far.close()
                port.close()

    async def write(self, data: bytes) -> None:
        if self._connection is None or self._connection.closed:
            raise ConnectionResetError("the connection was closed by the instrument")
        for start in range(0, len(data), _IN_FLIGHT):
            piece = data[start : start + _IN_FLIGHT]
            self._port.write(piece)
            left = len(piece)
            while left and (got := self._far.recv(left)):
                left -= len(got)
                self._connection.feed(got)

    async def clear(self) -> None:
        if self._connection:
            self._connection.clear()

    async def read(self, timeout: float) -> bytes:
        connection = self._connection
        if connection and not (self._on_the_way or self._unsent or connection.closed) and timeout > 0:
            loop = asyncio.get_running_loop()
            self._news = loop.create_future()
            timer = loop.call_later(timeout, self._wake)
            try:
                await self._news
            finally:
                timer.cancel()
        if connection is None or connection is not self._connection:
            raise ConnectionResetError("the connection was closed")
        if self._unsent and not self._on_the_way:
            self._on_the_way = self._far.send(self._unsent[:_IN_FLIGHT])
            del self._unsent[: self._on_the_way]
        if self._on_the_way:
            data = self._port.read(self._on_the_way, _SOCKET_TIMEOUT)
            self._on_the_way -= len(data)
            return data
        if connection.closed:
            with contextlib.suppress(OSError):
                self._far.shutdown(socket.SHUT_RDWR)
            return self._port.read(1, _SOCKET_TIMEOUT)  # The port itself detects that the socket is closed.
        return b""

    def _reply(self, data: bytes) -> None:
        self._unsent += data
        if data:
            self._wake()

    def _wake(self) -> None:
        if self._news and not self._news.done():
            self._news.set_result(None)
