"""Handles one instrument in a run. It takes its driver's calls in turn, reconnects, and checks its identity."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from rig.config.rig import Instrument
from rig.driver.interface import Driver, Scan
from rig.driver.link import Busy, DriverBug, InstrumentError, Lines, LinkLost, NoReply, Refused
from rig.ground import plugins
from rig.record.wording import instruments as words
from rig.storage.log import Log, Memory

T = TypeVar("T")


class Station:
    def __init__(self, instrument: Instrument, log: Log, lines: Lines, folder: Path) -> None:
        self.name = instrument.name
        self._log = log
        self._lines = lines
        self._folder = folder
        self._memory = Memory(log, self.name)
        self.driver = self.build(instrument)
        self.inputs = [wire.name for wire in instrument.inputs]  # in the order of the driver's scans
        self.connected = self._configured = False
        # This is called when work on its outputs succeeds after a failure.
        self.on_back: Callable[[], None] = lambda: None
        self.answered_at = log.clock.now()
        self.is_failing = False  # the last call got no answer
        self.scan_took = 0.0  # s
        self._away = False
        if instrument.outputs:
            self._line = lines.turn_at(instrument.table.address)
        else:
            self._line = None
        self._turn = asyncio.Lock()
        # Drivers have their own timeouts. This is for one that hangs all the same.
        self._patience = max(120.0, 20 * (instrument.table.timeout or 0)) + 2 * self.driver.scan_time()
        if not instrument.outputs:  # no write waits behind a scan, so it may take its whole interval
            self._patience = max(self._patience, instrument.table.interval)
        self._caller: asyncio.Task[object] | None = None
        self._called = 0.0
        # The connection's event loop is kept, because asking for it costs a system call.
        self._loop: asyncio.AbstractEventLoop | None = None
        self._hung = self._scanning = self._dispensable = self._given_up = False
        self._holds = 0
        self._may_scan = asyncio.Event()
        self._may_scan.set()

    def build(self, instrument: Instrument) -> Driver:
        def warn(text: str) -> None:
            self._log.event("instrument", words.DRIVER_SAYS(self.name, text=text), "warning")

        clock = self._log.clock
        return instrument.build(folder=self._folder, clock=clock, lines=self._lines, log=warn, memory=self._memory)

    async def use(self, driver: Driver) -> None:
        """Goes on with a driver that has the same outputs and other inputs. The next call connects it."""
        async with self._turn:
            if driver is not self.driver:
                await self.close()
                self._patience += 2 * (driver.scan_time() - self.driver.scan_time())
                self.driver = driver
                self.inputs = [wire.name for wire in driver.setup.inputs]

    async def try_scan(self) -> tuple[float, list[Scan]]:
        """Sets the instrument up and reads it once, also while scans are held. Returns the seconds, and the scans."""

        async def work() -> tuple[float, list[Scan]]:
            await self.driver.configure()
            self._configured = True
            began = self._log.clock.now()
            if self.driver.self_timed:
                scans = await self.driver.drain()
            else:
                scans = [await self.driver.scan()]
            return self._log.clock.now() - began, scans

        return await self.call(work, dispensable=True)

    async def call(
        self,
        work: Callable[[], Awaitable[T]],
        *,
        scanning: bool = False,
        dispensable: bool = False,
        urgent: bool = False,
    ) -> T:
        """Runs `work`, and connects first if needed. Every failure is an InstrumentError. All but Busy close the link.

        Scans and `dispensable` work may be given up for a safe write, which is `urgent`.
        """
        if scanning and self._holds:
            await self._may_scan.wait()
        # On a shared line an instrument with outputs goes first, unless it is dead and would starve the others.
        if self._line:
            with self._line.in_fast_lane(holding_back=urgent or self.connected):
                return await self._call(work, scanning, dispensable)
        return await self._call(work, scanning, dispensable)

    async def _call(self, work: Callable[[], Awaitable[T]], scanning: bool, dispensable: bool) -> T:
        async with self._turn:
            self._scanning = scanning
            self._dispensable = scanning or dispensable
            self._caller = asyncio.current_task(self._loop)
            self._called = self._log.clock.now()
            try:
                if self.connected:
                    try:
                        return await self._carry_out(work)
                    except LinkLost:  # instruments and device servers close a connection that has been idle
                        await self.close()
                await self._connect()
                result = await self._carry_out(work)
                if self._away and not scanning:
                    self.on_back()
                self._away = False
                return result
            except BaseException as error:
                if isinstance(error, Busy) and self.connected:
                    raise
                self._away = self._away or not scanning
                self.is_failing = not isinstance(error, Refused)
                caller = self._caller
                self._caller = None
                await self.close()  # a late reply must never be taken for the next answer
                if self._hung and caller and not caller.uncancel():
                    raise NoReply(f"the driver has hung for {self._patience:.0f} s") from None
                if self._given_up and caller and not caller.uncancel():
                    raise NoReply("the scan was given up, so that an output could be made safe") from None
                cancelled = isinstance(error, asyncio.CancelledError) and caller and caller.cancelling()
                if cancelled or isinstance(error, InstrumentError | KeyboardInterrupt | GeneratorExit):
                    raise
                raise DriverBug(f"the driver failed: {plugins.blame(error)}") from error
            finally:
                self._caller = None
                self._hung = False
                self._given_up = False

    async def _carry_out(self, work: Callable[[], Awaitable[T]]) -> T:
        if self._scanning and not self._configured:
            await self.driver.configure()
            self._configured = True
        result = await work()
        self.answered_at = self._log.clock.now()
        self.is_failing = False
        if self._scanning:
            self.scan_took = self.answered_at - self._called
        return result

    @contextlib.contextmanager
    def holding_scans(self) -> Iterator[None]:
        """Lets no new scan begin inside the block."""
        self._holds += 1
        self._may_scan.clear()
        try:
            yield
        finally:
            self._holds -= 1
            if not self._holds:
                self._may_scan.set()

    def give_up_reading(self) -> None:
        """Ends a scan, or other dispensable work, as a failure."""
        if self._caller and self._dispensable and not (self._hung or self._given_up):
            self._given_up = True
            self._caller.cancel()

    def interrupt_if_hung(self) -> None:
        overdue = self._log.clock.now() - self._called > self._patience
        if self._caller and overdue and not (self._hung or self._given_up):
            self._hung = True
            self._caller.cancel()

    async def close(self) -> None:
        self.connected = self._configured = False
        self._loop = None
        with contextlib.suppress(Exception):
            await self.driver.close()

    async def _connect(self) -> None:
        found = await self.driver.connect()
        state = self._log.state
        known = state.identities.get(self.name)
        if known is None:
            identities = {**state.identities, self.name: found}
            unconfirmed = {**state.unconfirmed, self.name: self.driver.unconfirmed()}
            self._log.remember(replace(state, identities=identities, unconfirmed=unconfirmed))
        elif (found.model, found.serial) != (known.model, known.serial):
            now, before = (f"{each.model} {each.serial}".strip() for each in (found, known))
            raise Refused(f"another instrument answers: {now}, not {before}; check the address and the cables")
        self.connected = True
        self._loop = asyncio.get_running_loop()
