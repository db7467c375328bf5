"""Gives a live run its rig file as that now stands.

All that can fail comes first: the check, the locks, and a trial of each instrument that is to read other channels.
The change itself is then made between two scans, and reaches the run file in one transaction.
"""

import asyncio
import contextlib
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace

from rig.acquisition.rewiring import Rewiring
from rig.acquisition.station import Station
from rig.config import stored_files
from rig.config.rig import Instrument, Rig
from rig.driver.link import InstrumentError
from rig.engine.run import Run
from rig.ground.errors import BadInput
from rig.ground.plugins import blame
from rig.ground.units import Array
from rig.record.events import Event, Gap
from rig.record.message import Text, as_message
from rig.record.wording import reloading as words
from rig.runs.reload_plan import ReloadPlan, plan_reload
from rig.runs.site import Site
from rig.safety import addresses, locks, rig_record
from rig.storage import presence
from rig.storage.layout import Layout
from rig.storage.log import Log
from rig.storage.means import Means


@dataclass(frozen=True)
class _Ending:
    """How the rows of an instrument that was removed end."""

    last_scan: float | None
    last_mean: tuple[float, Array, Array] | None
    widths: tuple[int, int]  # of its measured and its derived channels


def store_by(run: Run, stored: Layout, present: Layout, zero: float) -> None:
    """Tells each poller where its scans go. `zero` is the UTC of run time zero."""
    assert run.log.writer
    for name, columns in stored.columns_for(present).items():
        poller = run.rig.pollers[name]
        poller.columns = columns
        if length := poller.stream.mean:
            poller.means = poller.means or Means(run.log.writer, columns.number, length, zero)
            poller.means.widen(columns.measured_width, columns.derived_width)


class Reloader:
    def __init__(self, run: Run, site: Site, zero: float) -> None:
        self._run = run
        self._rig = run.rig
        self._log = run.log
        self._site = site
        self._zero = zero
        self._task: asyncio.Task[None] | None = None

    @contextlib.contextmanager
    def taking_orders(self) -> Iterator[None]:
        self._run.reload = self._begin
        try:
            yield
        finally:
            if self._task:
                self._task.cancel()

    def _begin(self, by: str) -> str | Future[str]:
        if self._task and not self._task.done():
            return "another reload is under way; try again"
        refusal: Future[str] = Future()
        self._task = asyncio.create_task(self._attempt(by, refusal))
        return refusal

    async def _attempt(self, by: str, refusal: Future[str]) -> None:
        try:
            await self._reload(by)
        except BadInput as error:
            refusal.set_result(str(error))
        except Exception as error:  # a lab's own driver may raise anything, and the run must go on
            refusal.set_result(blame(error))
        else:
            refusal.set_result("")

    async def _reload(self, by: str) -> None:
        self._refuse_unless_running()
        if not await self._log.flush():
            raise BadInput("the run file cannot be written; check the disk and its free space")
        plan, endings = await self._log.clock.blocking(self._plan)
        try:
            await self._log.clock.blocking(lambda: self._lock(plan.rig))
            if self._site.bench:
                self._site.bench.extend(plan.rig)
            async with contextlib.AsyncExitStack() as undo:
                await self._try_instruments(plan, undo)
                self._refuse_unless_running()
                kept = plan.rig.instruments.keys() - plan.restarted
                await asyncio.gather(*(self._rig.retire(name) for name in self._rig.pollers.keys() - kept))
                self._refuse_unless_running()
                undo.pop_all()
            try:
                self._switch(plan, by, endings)
            except Exception as error:  # half a change must not go on
                self._rig.outputs.make_safe()
                self._rig.on_failure(error)
                raise
        finally:
            await self._log.clock.blocking(self._unlock_the_unused)

    def _refuse_unless_running(self) -> None:
        if self._run.ending:
            raise BadInput("the run is ending")
        if not self._rig.is_scanning:
            raise BadInput("the run is starting; try again")

    def _plan(self) -> tuple[ReloadPlan, dict[str, _Ending]]:
        with self._log.open_stored() as stored:
            plan = plan_reload(stored)
            columns = plan.before.columns_for(plan.before)
            endings = {}
            for number, stream in enumerate(stored.streams):
                if stream.name in plan.rig.instruments and stream.name not in self._rig.pollers:
                    last = stored.state.last_scans.get(number, stored.last_scan(stream))
                    widths = columns[stream.name].measured_width, columns[stream.name].derived_width
                    endings[stream.name] = _Ending(last, stored.last_mean(stream), widths)
            return plan, endings

    def _lock(self, rig: Rig) -> None:
        hold = self._site.hold
        if not hold:
            return
        new = {key: where for key, where in addresses.of_rig(rig).items() if key not in hold.keys}
        locks.take_more(hold, new)
        for owed in rig_record.all_owed():
            if owed.is_at(new.keys() - addresses.only_read(rig)):
                raise BadInput(f"{owed} may have left outputs on at a new address; run `rig safe` for that rig first")

    def _unlock_the_unused(self) -> None:
        if hold := self._site.hold:
            rig = self._rig.config
            hold.keep_only(addresses.of_rig(rig), addresses.only_read(rig))

    async def _try_instruments(self, plan: ReloadPlan, undo: contextlib.AsyncExitStack) -> None:
        """Raises BadInput if a change would stop, or hold up, an instrument that works."""
        old = self._rig.config.instruments
        kept = {name: each for name, each in plan.rig.instruments.items() if name in old and name not in plan.restarted}
        shared = {each.table.address for each in kept.values()}
        for name, instrument in plan.rig.instruments.items():
            if name not in kept and instrument.table.address in shared:
                await self._try_beside_others(instrument, plan.rig)
        for name, instrument in kept.items():
            if {wire.name for wire in instrument.inputs} != set(self._rig.stations[name].inputs):
                rewiring = Rewiring(self._rig.pollers[name], self._rig.live)
                undo.push_async_callback(rewiring.undo)
                if problem := await rewiring.attempt(instrument):
                    raise BadInput(f"{plan.rig.file}: instruments.{name}: {problem}")

    async def _try_beside_others(self, instrument: Instrument, rig: Rig) -> None:
        """Raises BadInput if a new instrument on a shared line is silent, since it would keep the others waiting."""
        station = Station(instrument, Log(self._log.clock), self._site.lines, rig.folder)
        try:
            await station.try_scan()
        except InstrumentError as error:
            problem = f"it shares its line, so it must answer before it is added: {error.explained()}"
            raise BadInput(f"{rig.file}: instruments.{instrument.name}: {problem}") from None
        finally:
            await station.close()

    def _switch(self, plan: ReloadPlan, by: str, endings: dict[str, _Ending]) -> None:
        """Makes the change. Nothing here waits, so no scan meets half of it."""
        log = self._log
        before = log.state
        stored = plan.before.grown_by(plan.present)
        events: list[Event] = []
        warnings: list[Text] = []
        if plan.changes:
            assert log.writer
            now = log.clock.now()
            absences = presence.after_reload(before, plan.before.channels, plan.present.channels, now)
            state = replace(before, absences=absences, reloads=[*before.reloads, now])
            events = [
                Event(now, "info", "reload", each.with_sentence()) for each in (words.RELOADED(by=by), *plan.changes)
            ]
            log.writer.reload(stored, stored_files.pack(plan.rig.document, "rig"), state, events)
            log.state = state
            known = {str(warning) for warning in self._rig.config.warnings}
            self._rig.take(plan.rig, plan.present.streams, plan.present.derived)
            for name, ending in endings.items():
                self._bring_back(name, ending, [stream.name for stream in stored.streams].index(name))
            store_by(self._run, stored, plan.present, self._zero)
            warnings = [warning for warning in plan.rig.warnings if str(warning) not in known]
        for listener in self._rig.on_reload:
            listener()
        for event in events:
            log.pass_on(event)
        for warning in warnings:
            log.event("setup", as_message(warning), "warning")
        self._rig.watch_alarms()

    def _bring_back(self, name: str, ending: _Ending, number: int) -> None:
        """Takes up an instrument that had been removed. If its last mean is not over, that mean goes on."""
        poller = self._rig.pollers[name]
        if ending.last_scan is not None:
            poller.last = ending.last_scan
            poller.open_gap(Gap(name, ending.last_scan, None, words.GAP_REMOVED()))
        if ending.last_mean and poller.stream.mean and self._log.writer:
            poller.means = Means(self._log.writer, number, poller.stream.mean, self._zero)
            poller.means.widen(*ending.widths)
            poller.means.carry_on(*ending.last_mean)
