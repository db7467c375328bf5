"""A link is a byte stream to an instrument. Every driver uses one, so all are timed, traced and simulated alike."""

import asyncio
import contextlib
import queue
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, Protocol, TypeVar

from rig.driver.turn import Turn

T = TypeVar("T")
Trace = Callable[[str, str, bytes], None]  # address; "open", "close", "send" or "receive"; the bytes
LONGEST_REPLY = 1 << 20
_READ_ENDS_WITHIN = 0.2  # s


class InstrumentError(Exception):
    """The instrument or its link failed. The text is stored as the reason for the gap, so name the likely cause."""

    def explained(self) -> str:
        """Returns the text for the operator. It advises checking the cables only if the link is what failed."""
        return f"{self}; check its address, power and cables"


class NoReply(InstrumentError):
    """Nothing, or not enough, came in time."""


class BadReply(InstrumentError):
    """What came cannot be the answer."""


class LinkLost(InstrumentError):
    """The port would not open, or has gone."""


class Refused(InstrumentError):
    """The instrument works, but cannot do what the rig file asks. `wires` has the reason for each channel at fault."""

    def __init__(self, *text: object, wires: Mapping[str, str] | None = None) -> None:
        super().__init__(*text)
        self.wires = wires or {}

    def explained(self) -> str:
        return str(self)


class Busy(InstrumentError):
    """The instrument works, but asks for time. A write may or may not take effect. The link stays open."""

    def explained(self) -> str:
        return str(self)


class DriverBug(InstrumentError):
    """The driver raised something else. The text names the file and the line."""

    def explained(self) -> str:
        return str(self)


class Port(ABC):
    """A port is one kind of connection. Its calls block, and fail with OSError."""

    # A single read blocks for at most this long, so that it can be cancelled. It is None if a timeout loses data.
    read_slice: float | None = 0.1
    # This is true if `close` may be called from another thread, to end a read that blocks.
    closes_during_read = False

    def __init__(self, address: str, **settings: Any) -> None:
        self.address = address
        self.settings = settings

    @staticmethod  # noqa: B027
    def check_address(address: str) -> None:
        """Raises ValueError unless the address is of this kind."""

    @staticmethod
    @abstractmethod
    def loopback(port: int) -> str:
        """Returns the address by which this kind of connection reaches a simulator on a local TCP port."""

    @abstractmethod
    def open(self, timeout: float) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Closes the port. It is also called when the port is not open."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read(self, limit: int, timeout: float) -> bytes:
        """Returns up to `limit` bytes as soon as there are any, or b"" on timeout. Raises OSError if the peer has
        closed.
        """

    def clear(self) -> None:
        raise OSError("this kind of connection has no device clear")


class Carrier(Protocol):
    """A carrier lets the event loop use a port."""

    async def open(self, timeout: float) -> None: ...
    async def close(self) -> None: ...
    async def clear(self) -> None: ...
    async def write(self, data: bytes) -> None: ...
    async def read(self, timeout: float) -> bytes: ...


class ThreadCarrier:
    """Gives a port a thread of its own. It is a daemon, so that a stuck library call cannot keep us from exiting."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._calls: queue.SimpleQueue[Callable[[], None] | None] | None = None
        self._thread: threading.Thread | None = None
        self._is_reading = False

    def _work(self, calls: "queue.SimpleQueue[Callable[[], None] | None]", before: threading.Thread | None) -> None:
        if before:
            before.join()  # the old handle must be closed before a new one is opened
        while call := calls.get():
            call()

    def _submit(self, work: Callable[[], T]) -> "asyncio.Future[T]":
        loop = asyncio.get_running_loop()
        future: asyncio.Future[T] = loop.create_future()

        def settle(setter: Callable[[Any], None], outcome: Any) -> None:
            if not future.done():
                setter(outcome)

        def deliver(setter: Callable[[Any], None], outcome: Any) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(settle, setter, outcome)

        def call() -> None:
            try:
                deliver(future.set_result, work())
            except Exception as error:
                deliver(future.set_exception, error)

        if self._calls is None:
            self._calls = queue.SimpleQueue()
            self._thread = threading.Thread(target=self._work, args=(self._calls, self._thread), daemon=True)
            self._thread.start()
        self._calls.put(call)
        return future

    async def open(self, timeout: float) -> None:
        async with asyncio.timeout(timeout + 10):
            await self._submit(lambda: self._port.open(timeout))

    async def close(self) -> None:
        closed = self._submit(self._port.close)
        if self._calls:
            self._calls.put(None)
        self._calls = None
        if self._port.closes_during_read:
            await asyncio.wait([closed], timeout=_READ_ENDS_WITHIN)
            if self._is_reading and not closed.done():
                closed.cancel()
                await self._leave_read_behind()
                return
        async with asyncio.timeout(2):
            await closed

    async def _leave_read_behind(self) -> None:
        """Goes on with a new port and thread, since a safe write must not wait for a read that was cancelled."""
        blocked = self._port
        self._port = type(blocked)(blocked.address, **blocked.settings)
        self._thread = None
        self._is_reading = False

        def close_blocked() -> None:
            with contextlib.suppress(OSError):
                blocked.close()

        closer = threading.Thread(target=close_blocked, daemon=True)
        closer.start()
        for _ in range(10):  # some libraries close only once the read has ended
            await asyncio.sleep(_READ_ENDS_WITHIN / 10 if closer.is_alive() else 0)

    def _read(self, port: Port, timeout: float) -> bytes:
        self._is_reading = port is self._port
        try:
            return port.read(65536, timeout)
        finally:
            if port is self._port:
                self._is_reading = False

    async def clear(self) -> None:
        async with asyncio.timeout(10):
            await self._submit(self._port.clear)

    async def write(self, data: bytes) -> None:
        async with asyncio.timeout(10):
            await self._submit(lambda: self._port.write(data))

    async def read(self, timeout: float) -> bytes:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout
        async with asyncio.timeout(timeout + 10):
            while True:
                wait = max(0.0, min(deadline - loop.time(), self._port.read_slice or timeout))
                data = await self._submit(partial(self._read, self._port, wait))
                if data or loop.time() >= deadline:
                    return data


class Link:
    """A link is the connection to one address. Instruments that share it hold `turn` for the length of an exchange."""

    def __init__(self, carrier: Carrier, address: str, trace: Trace | None = None) -> None:
        self.address = address
        self.turn = Turn()
        self.quiet_until = 0.0  # run time before which a protocol may forbid sending; kept across reconnection
        self.is_open = False
        self._carrier = carrier
        self._trace = trace or (lambda address, what, data: None)
        self._buffer = bytearray()
        self._users: set[object] = set()
        self._has_sent = False
        self._first_request = b""  # the first request since opening; emptied when anything follows it
        self._quiet_needed = 0.0  # s of silence before the next request, because one was sent twice

    async def open(self, timeout: float, user: object = None) -> None:
        self._users.add(user)
        if not self.is_open:
            try:
                await self._carrier.open(timeout)
            except BaseException as error:
                await self._close_carrier()
                if isinstance(error, OSError):
                    raise LinkLost(f"cannot open {self.address}: {str(error) or 'timed out'}") from error
                raise
            self.is_open = True
            self._has_sent = False
            self._first_request = b""
            self._quiet_needed = 0.0
            self._trace(self.address, "open", b"")

    async def close(self, user: object = None) -> None:
        """Closes the port once no other instrument is using it."""
        self._users.discard(user)
        if not self._users:
            await self.reset()

    async def reset(self) -> None:
        """Closes the port now, for all its users."""
        if self.is_open:
            self._trace(self.address, "close", b"")
            await self._close_carrier()

    async def _close_carrier(self) -> None:
        self.is_open = False
        self._buffer.clear()
        with contextlib.suppress(OSError):
            await self._carrier.close()

    async def _lost(self, error: OSError) -> LinkLost:
        await self.reset()
        return LinkLost(f"lost {self.address}: {str(error) or 'the port does not respond'}")

    async def write(self, data: bytes) -> None:
        if not self.is_open:
            raise LinkLost(f"{self.address} is closed")
        if self._quiet_needed:
            await self.discard(self._quiet_needed)
            self._quiet_needed = 0.0
        if self._has_sent:
            self._first_request = b""
        else:
            self._first_request = data
        self._has_sent = True
        self._trace(self.address, "send", data)
        try:
            await self._carrier.write(data)
        except OSError as error:
            raise await self._lost(error) from error

    async def clear(self) -> None:
        """Sends the bus's device clear, which reaches an instrument that takes no commands."""
        try:
            await self._carrier.clear()
        except OSError as error:
            raise await self._lost(error) from error

    async def read(self, timeout: float) -> bytes:
        """Returns whatever has come, or b"" if nothing comes in time."""
        if self._buffer:
            return self._take(len(self._buffer))
        return await self._receive(timeout)

    async def read_until(self, end: bytes, timeout: float) -> bytes:
        """Returns the bytes up to and including `end`."""
        await self._fill(lambda: end in self._buffer, timeout)
        return self._take(self._buffer.index(end) + len(end))

    async def read_exactly(self, count: int, timeout: float) -> bytes:
        await self._fill(lambda: len(self._buffer) >= count, timeout)
        return self._take(count)

    async def discard(self, quiet: float = 0.0, at_most: float = 10.0) -> bytes:
        """Drops input until there has been none for `quiet` seconds, and returns it."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + quiet + at_most
        dropped = b""
        while data := await self.read(quiet):
            dropped += data
            if loop.time() > deadline or len(dropped) > LONGEST_REPLY:
                raise BadReply(f"{self.address} does not fall silent; is another device or program talking on it?")
        return dropped

    async def _receive(self, timeout: float) -> bytes:
        if not self.is_open:
            raise LinkLost(f"{self.address} is closed")
        try:
            data = await self._carrier.read(timeout)
        except OSError as error:
            raise await self._lost(error) from error
        if data:
            self._first_request = b""
            self._trace(self.address, "receive", data)
        return data

    async def _fill(self, enough: Callable[[], bool], timeout: float) -> None:
        """Wait for a reply. Some devices ignore the first request on a connection, so that one is sent once more."""
        try:
            await self._fill_within(enough, timeout)
        except NoReply:
            if not self._first_request:
                raise
            await self.write(self._first_request)
            self._quiet_needed = timeout  # if the first reply was only late, a second is on its way
            await self._fill_within(enough, timeout)

    async def _fill_within(self, enough: Callable[[], bool], timeout: float) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout
        while not enough():
            if len(self._buffer) > LONGEST_REPLY:
                raise BadReply("the reply does not end; check the address and the serial settings")
            left = deadline - loop.time()
            if left < 0 or not (data := await self._receive(left)):
                if self._buffer:
                    what = "an unfinished reply"
                else:
                    what = "no reply"
                raise NoReply(f"{what} within {timeout:.3g} s")
            self._buffer += data

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data


class Lines:
    """Hands out the links of one run. A simulation or a replay overrides `carrier` and `path`."""

    simulated = False

    def __init__(self, trace: Trace | None = None) -> None:
        self.trace = trace
        self._links: dict[str, Link] = {}

    def link(self, port: type[Port], address: str, **settings: Any) -> Link:
        if address not in self._links:
            self._links[address] = Link(self.carrier(port, address, settings), address, self.trace)
        return self._links[address]

    def keep_only(self, addresses: Collection[str]) -> None:
        """Forgets the other links that are closed, so that their addresses can be opened with other settings."""
        self._links = {address: link for address, link in self._links.items() if address in addresses or link.is_open}

    def turn_at(self, address: str) -> Turn | None:
        if address in self._links:
            return self._links[address].turn
        return None

    def carrier(self, port: type[Port], address: str, settings: dict[str, Any]) -> Carrier:
        return ThreadCarrier(port(address, **settings))

    def path(self, address: str) -> str:
        """Returns the path to read, for an instrument whose address is a file."""
        return address
