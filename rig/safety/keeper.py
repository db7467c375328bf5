"""Keeps the rig record true while a command has the rig. No write to the record holds up the event loop."""

import asyncio
import concurrent.futures
import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from rig.control.live_rig import LiveRig
from rig.ground.errors import Aborted
from rig.ground.threads import on_loop
from rig.record.signals import Restart
from rig.record.wording.guard import KEEPS_TRYING, LEFT_BY_ANOTHER, NOT_RESUMABLE
from rig.safety import addresses, rig_record, settling, shared_folder
from rig.safety.latch import Latch
from rig.safety.locks import TAKEN_AWAY, Hold
from rig.safety.rig_record import Owed, Permit

_PATIENCE = 20.0  # s for a stalled disk, once the outputs have been seen to


@dataclass(frozen=True)
class _RecordState:
    owed: bool
    was_safe: bool  # the outputs have been read back as safe, so what earlier commands owed is settled
    restart: Restart


class Keeper:
    """A keeper writes a command's entries in the rig record, and removes them when they no longer hold.

    `restart` says what the boot command may do with the run, if the PC were to go down now.
    """

    def __init__(
        self, live: LiveRig, hold: Hold, rig_file: Path, run: Path | None, restart: Callable[[], Restart]
    ) -> None:
        rig = live.config
        measurement = live.log.state.measurement
        self._live = live
        self._hold = hold
        self._run = run
        self._restart = restart
        self._loop = asyncio.get_running_loop()
        self._latch = Latch.of(rig, rig_file)
        self._owed = Owed.of(rig, rig_file, hold.identity, run, measurement) if rig.outputs else None
        self._permit = Permit.of(rig, rig_file, run, measurement) if run else None
        self._inherited = rig_record.owed_by(rig)
        self._starter: asyncio.Task[object] | None = None  # the task that is about to drive
        self._is_responsible = False  # it has driven an output, or has found one on
        self._wanted: _RecordState | None = None
        self._stored_restart: Restart | None = None
        self._is_closed = False
        self._storing = threading.Lock()
        self._writes: list[concurrent.futures.Future[None]] = []

    @property
    def about_to_drive(self) -> bool:
        if self._starter and (self._starter.done() or self._live.outputs.driving or self._live.tripped):
            self._starter = None
        return self._starter is not None

    @property
    def may_be_on(self) -> bool:
        """Says whether an output may be on that this command has set, has found on, or has found in the record."""
        outputs = self._live.outputs
        if outputs.driving or outputs.is_seen_on:
            self._is_responsible = True
        is_ours = self._is_responsible or bool(self._inherited)
        return self.about_to_drive or (is_ours and not outputs.at_rest)

    @contextlib.contextmanager
    def keeping(self) -> Iterator[None]:
        self._live.before_driving = self._before_driving
        self._live.on_trip.append(self._tripped)
        self._live.on_tick.append(lambda now: self.update())
        self._live.on_reload.append(self._reloaded)
        self._hold.on_look = self._restore_record
        self._in_background(self._withdraw_earlier_permits)
        self._in_background(self._start_guards_for_other_rigs)
        self.update()
        try:
            yield
        finally:
            self._starter = None
            self.update()
            concurrent.futures.wait(self._writes, _PATIENCE)
            self._is_closed = True
            if self._live.outputs.unsafe:
                for owed in rig_record.owed_by(self._live.config):
                    settling.start_retrying(owed)
                    self._live.log.event("guard", KEEPS_TRYING(), "warning")

    def update(self) -> None:
        """Brings the record up to date, if anything has changed."""
        may_be_on = self.may_be_on
        owed = may_be_on and (self._is_responsible or self.about_to_drive)
        outputs = self._live.outputs
        facts = _RecordState(owed, outputs.at_rest or outputs.driving, self._restart())
        if facts != self._wanted:
            self._wanted = facts
            self._in_background(self._store)

    async def _before_driving(self) -> None:
        if not self._owed:
            return
        self._starter = asyncio.current_task()
        self.update()
        try:
            await self._live.log.clock.blocking(self._record_before_driving)
        except OSError as error:
            place = f"{shared_folder.path()} ({error.strerror})"
            raise Aborted(f"nothing is driven, since the rig record cannot be written in {place}") from None
        self._is_responsible = True

    def _record_before_driving(self) -> None:
        if not self._hold.restore():
            raise Aborted(f"stopped by {TAKEN_AWAY}")
        with self._storing:
            self._store_owed()

    def _reloaded(self) -> None:
        self._in_background(self._renew_permit)
        self._in_background(self._withdraw_earlier_permits)

    def _renew_permit(self) -> None:
        """Writes the rig's new addresses into the permit, unless a person has withdrawn it."""
        with self._storing, contextlib.suppress(OSError):
            if self._permit:
                self._permit = replace(self._permit, addresses=list(addresses.of_rig(self._live.config)))
                self._permit.renew()

    def _tripped(self, reason: str) -> None:
        self._writes += self._latch.keep(reason, self._live.log, self._run)
        self.update()

    def _in_background(self, work: Callable[[], None]) -> None:
        self._writes = [each for each in self._writes if not each.done()]
        self._writes.append(self._live.log.clock.start(work))

    def _withdraw_earlier_permits(self) -> None:
        """Keeps the boot command from resuming earlier runs, since somebody has used their rig after them."""
        ours = set(addresses.of_rig(self._live.config))
        for permit in rig_record.all_permits():
            if ours & set(permit.addresses) and permit.measurement != self._live.log.state.measurement:
                permit.withdraw()

    def _start_guards_for_other_rigs(self) -> None:
        """Has a guard switch off what another rig file has left on, at an address where this one only reads."""
        only_read = addresses.only_read(self._live.config)
        for owed in rig_record.all_owed():
            if owed.plan and owed.is_at(only_read) and not owed.is_with_its_owner:
                settling.start_retrying(owed)
                on_loop(self._loop, self._live.log.event, "guard", LEFT_BY_ANOTHER(other=str(owed)), "warning")

    def _store(self) -> None:
        """Stores the newest facts, so the order in which the threads get their turn does not matter."""
        with self._storing:
            self._store_permit()
            with contextlib.suppress(OSError):  # nothing is driven before `_record_before_driving` has succeeded
                self._store_owed()

    def _store_permit(self) -> None:
        if not (self._permit and self._wanted) or self._wanted.restart is self._stored_restart:
            return
        restart = self._stored_restart = self._wanted.restart
        try:
            if restart is Restart.NOT_AT_ALL:
                self._permit.withdraw()
            else:
                self._permit.grant(driving=restart is Restart.DRIVING)
        except OSError as error:
            message = NOT_RESUMABLE(folder=str(shared_folder.path()), error=error.strerror)
            on_loop(self._loop, self._live.log.event, "host", message, "warning")

    def _store_owed(self) -> None:
        wanted = self._wanted
        if not (self._owed and wanted):
            return
        if not wanted.owed:
            self._owed.close()
        elif not self._owed.is_open:
            self._owed.store()
        while wanted.was_safe and self._inherited:
            earlier = self._inherited.pop()
            earlier.close()
            if earlier.measurement != self._owed.measurement:
                settling.note_in_run(earlier)

    def _restore_record(self, was_emptied: bool) -> None:
        """Writes again what has been deleted.

        The permit comes back only if the whole folder was emptied. If it alone is gone, a person has withdrawn it.
        """
        if self._is_closed:
            return
        if was_emptied:
            self._stored_restart = None
            if reason := self._live.tripped:
                on_loop(self._loop, self._tripped, reason)
            for earlier in list(self._inherited):
                with contextlib.suppress(OSError):
                    earlier.store()
        if was_emptied or (self._wanted and self._wanted.owed):
            self._store()
