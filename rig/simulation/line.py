"""Joins the simulated instruments at one address, and injects their faults."""

import asyncio
import math
import random
from collections.abc import Callable

from rig.config.rig_tables import FaultKind
from rig.simulation.models import Simulator

PROTOCOL_FAULTS = ("busy", "slow-write", "other-id")  # only the simulator itself can show these


class Device:
    """A simulator, with the faults that it has at present."""

    def __init__(self, simulator: Simulator, chance: random.Random) -> None:
        self.simulator = simulator
        self.chance = chance
        self.line: SimulatedLine
        self.away_until = self.hung_until = -math.inf
        self.next_replies: list[tuple[FaultKind, float]] = []
        # These replies will be sent later, on whichever connection is open then.
        self.held_up: list[bytes] | None = None
        self.asleep_after = 1.0  # A deaf device falls asleep after this many seconds of silence.
        self.struck = 0

    def inject(self, kind: FaultKind, duration: float = 30.0) -> None:
        """Injects a fault. Drop, late, stale and garbage affect the next reply. The others last for `duration`."""
        until = asyncio.get_running_loop().time() + duration
        if kind in ("drop", "late", "stale", "garbage"):
            self.next_replies.append((kind, duration))
            return
        self.struck += 1
        if kind not in ("hang", "outage", "restart"):
            self.simulator.wiring.faults.begin(kind, duration)
            return
        if kind == "hang":
            self.hung_until = max(self.hung_until, until)
            return
        self.away_until = max(self.away_until, until)
        if not self.line.reachable:
            for connection in list(self.line.connections):
                connection.close()
        if kind == "restart":
            self.simulator.restart()

    def release(self) -> None:
        """Sends the replies that were held up. With no connection, a serial server keeps them for the next one."""
        self.line.unread += b"".join(self.held_up or [])
        self.held_up = None
        self.line.pass_on()


class SimulatedLine:
    def __init__(self, devices: list[Device]) -> None:
        self.devices: list[Device] = []
        self.connections: list[Connection] = []
        self.tasks: set[asyncio.Task[None]] = set()
        self.unread = b""
        self.failure: BaseException | None = None
        for device in devices:
            self.add(device)

    @property
    def reachable(self) -> bool:
        now = asyncio.get_running_loop().time()
        return any(now >= device.away_until for device in self.devices)

    def add(self, device: Device) -> None:
        self.devices.append(device)
        device.line = self

    def pass_on(self) -> None:
        if self.unread and self.connections:
            self.connections[-1].send(b"")

    def watch(self, task: asyncio.Task[None]) -> asyncio.Task[None]:
        """Keeps the task's exception for the bench to raise, so that a simulator's bug is not taken for silence."""

        def done(task: asyncio.Task[None]) -> None:
            self.tasks.discard(task)
            if not task.cancelled():
                self.failure = self.failure or task.exception()

        self.tasks.add(task)
        task.add_done_callback(done)
        return task


class Connection:
    """One client on a line. Pass what the client sends to `feed`."""

    def __init__(
        self, line: SimulatedLine, send: Callable[[bytes], None], close: Callable[[], None], port: int | None = None
    ) -> None:
        self._line = line
        self._send = send
        self._close = close
        self.port = port
        self.closed = False
        self._ends = [_End(device, self) for device in line.devices]
        self._tasks = [line.watch(asyncio.create_task(end.serve())) for end in self._ends]
        self._last_fed = -math.inf
        line.connections.append(self)
        asyncio.get_running_loop().call_later(0.005, line.pass_on)  # after the client has had time to ask something

    def take_in(self, device: Device) -> None:
        """Adds a device that has come onto the line, perhaps in the place of another."""
        self._ends = [end for end in self._ends if end.device in self._line.devices]
        self._ends.append(_End(device, self))
        self._tasks.append(self._line.watch(asyncio.create_task(self._ends[-1].serve())))

    def feed(self, data: bytes) -> None:
        now = asyncio.get_running_loop().time()
        silence = now - self._last_fed
        self._last_fed = now
        for end in self._ends:
            if silence >= end.device.asleep_after and end.device.simulator.has_fault("deaf") and not end.is_woken:
                end.is_woken = True
                continue
            end.is_woken = False
            if now >= max(end.device.away_until, end.device.hung_until):
                end.inbox.put_nowait(data)

    def clear(self) -> None:
        now = asyncio.get_running_loop().time()
        for device in self._line.devices:
            if now < max(device.away_until, device.hung_until):
                raise TimeoutError
            device.simulator.clear()

    def send(self, data: bytes) -> None:
        if not self.closed:
            self._send(self._line.unread + data)  # What a serial server has held back is sent first.
            self._line.unread = b""

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self._line.connections.remove(self)
            for task in self._tasks:
                task.cancel()
            self._close()


class _End:
    """The `Peer` of one device on one connection."""

    def __init__(self, device: Device, connection: Connection) -> None:
        self.device = device
        self._connection = connection
        self.port = connection.port
        self.inbox: asyncio.Queue[bytes] = asyncio.Queue()
        self.is_woken = False  # it ignored the last request, and will hear the next
        self._held: list[bytes] | None = None

    async def serve(self) -> None:
        await self.device.simulator.serve(self)

    async def receive(self) -> bytes:
        return await self.inbox.get()

    def close(self) -> None:
        self._connection.close()

    def send(self, data: bytes) -> None:
        device = self.device
        loop = asyncio.get_running_loop()
        if loop.time() < max(device.away_until, device.hung_until):
            return
        if device.held_up is not None:
            device.held_up.append(data)
        elif self._held is not None:  # a stream keeps its order: nothing overtakes a late reply
            self._held.append(data)
        elif not device.next_replies:
            self._connection.send(data)
        else:
            kind, duration = device.next_replies.pop(0)
            device.struck += 1
            if kind == "drop":
                self.close()
            elif kind == "late":
                self._held = [data]
                loop.call_later(duration, self._release)
            elif kind == "stale":
                device.held_up = [data]
                loop.call_later(duration, device.release)
            else:
                junk = device.chance.randbytes(device.chance.randint(1, 2 * len(data)))
                self._connection.send(junk + data[-1:] * device.chance.randint(0, 1))

    def _release(self) -> None:
        held = self._held or []
        self._held = None
        self._connection.send(b"".join(held))
