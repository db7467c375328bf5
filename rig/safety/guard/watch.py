"""The guard's side: waits for the run to die or fall silent, ends it, and makes the rig safe."""

import concurrent.futures
import contextlib
import json
import os
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import psutil

from rig.driver.link import Lines
from rig.ground.clock import Clock
from rig.ground.errors import Aborted, BadInput
from rig.ground.units import duration_text
from rig.messages.notices.takeover import TakeoverNotice
from rig.safety import addresses, locks, rig_record, settling
from rig.safety.guard.account import Account
from rig.safety.guard.plan import StopPlan
from rig.safety.guard.pulse import EVERY, Pulse, Silence
from rig.safety.latch import Latch
from rig.safety.rig_record import Owed
from rig.safety.securing import Securing
from rig.storage import rows
from rig.storage.log import Log

_DEAD_WITHIN = 1.0  # s; until then a killed process may still have the serial port
_STORED_WITHIN = 20.0  # s for a stalled disk
_CLOSED_WITHIN = 0.05  # s from the run's death to the end of its pulses, unless it has forked


class Guard:
    def __init__(self, pid: int, run: str | None, zone: str, plan: bytes) -> None:
        """Loads all that a takeover needs, since the disk may be what the run is stuck on."""
        self._process: psutil.Process | None = None
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process = psutil.Process(pid)
        self._rig = StopPlan.from_json(plan).rig()
        self._account = Account(Path(run) if run else None, zone)
        if Securing(self._rig, Log(Clock()), Lines()).outputs.unsafe:
            self._rig.document.refuse_if_faulty()
            raise Aborted("a driver cannot be built")
        self._account.when()  # reads the time zone
        "".encode("idna")  # a socket loads this codec when it first connects
        if "pyvisa" in sys.modules:
            from rig.driver.transports import visa

            with contextlib.suppress(Exception):  # opening the port will tell
                visa.load_library()
        self._addresses = addresses.of_outputs(self._rig.document)
        self._latch = Latch.of(self._rig)
        self._hold = locks.Hold(locks.GUARD)
        self._hold.name(self._account.folder, self._rig.file)
        self._hold.take(self._addresses, 10.0, as_guard=True)
        if (holder := locks.holder_of(self._addresses)) and holder.pid not in (0, pid):
            raise Aborted(f"{holder} has the rig by now")
        self._hold.watch()
        self._last: Pulse | None = None
        self._silence = Silence()
        self._closed = threading.Event()

    def stand_by(self, pulses: BinaryIO, answers: BinaryIO, terminal: int) -> None:
        threading.Thread(target=self._listen, args=(pulses, answers), daemon=True).start()
        cause = self._wait_for_trouble()
        if not (self._is_alive() or self._closed.wait(_CLOSED_WITHIN)):
            _end_forks(pulses)
            self._closed.wait(_DEAD_WITHIN)
        if self._last:
            self._account.clock.restart_at(self._last.time + max(time.time() - self._last.utc, 0.0))
        notice = TakeoverNotice(self._rig, self._account.folder, cause)
        with self._hold:
            self._account.begin(cause, terminal)
            unsafe = self._account.clock.run(self._make_safe())
            owed = self._update_record(unsafe)
            self._account.end(unsafe)
        for each in owed:
            settling.start_retrying(each)
        notice.folder = self._account.folder  # it may have been renamed
        self._account.add_notice_troubles(notice.finish(unsafe, trying_on=bool(owed)))

    def _update_record(self, unsafe: dict[str, str]) -> list[Owed]:
        """Closes the record if all is safe, and returns what is still owed."""
        owed = rig_record.owed_by(self._rig)
        if not unsafe:
            for each in owed:
                each.close()
            return []
        if not owed and self._last and not self._last.resting:  # the record was deleted just before the run died
            owed = [Owed.of(self._rig, self._rig.file, self._hold.identity, self._account.folder)]
            with contextlib.suppress(OSError):
                owed[0].store()
        return owed

    def _listen(self, pulses: BinaryIO, answers: BinaryIO) -> None:
        with contextlib.suppress(OSError, ValueError):  # the run may die in the middle of a line
            for line in pulses:
                self._last = pulse = Pulse(**json.loads(line))
                if pulse.state:
                    self._learn(pulse.state)
                self._silence.reset()
                with contextlib.suppress(OSError):
                    answers.write(b"%d\n" % pulse.number)
        self._closed.set()

    def _learn(self, changed: dict[str, str]) -> None:
        known = rows.state_from({key: json.loads(value) for key, value in changed.items()})
        state = self._account.state
        memories = {**state.memories, **known.memories}
        identities = {**state.identities, **known.identities}
        self._account.state = replace(state, memories=memories, identities=identities)

    def _wait_for_trouble(self) -> str:
        """Waits until the run has died or frozen, ends its process, and returns the cause."""
        limit = self._rig.safety.guard_after
        cause = "heatrig was killed or has crashed"
        # A process that the run has forked keeps the pipe open, so the run itself is looked at too.
        while not self._closed.wait(EVERY):
            silence = self._silence.seconds()
            if silence > 2 * EVERY and not self._is_alive():
                break
            if silence > limit + EVERY and not (self._last and self._last.resting):
                cause = f"heatrig was frozen for {duration_text(limit)}, so it has been ended"
                break
        if self._last and self._last.abandoned:
            return "heatrig gave up the rig before it was safe"
        with contextlib.suppress(psutil.Error):
            if self._process:
                self._process.kill()
        deadline = time.monotonic() + _DEAD_WITHIN
        while self._is_alive() and time.monotonic() < deadline:
            time.sleep(0.005)
        return cause

    def _is_alive(self) -> bool:
        try:
            return bool(self._process and self._process.is_running() and self._process.status() != psutil.STATUS_ZOMBIE)
        except psutil.Error:
            return False

    async def _make_safe(self) -> dict[str, str]:
        securing = Securing(self._rig, self._account, Lines())
        if last := self._last:
            securing.outputs.beating = last.beating  # or the PLC's watchdog would cut the run-on short
            if last.hurry:
                securing.outputs.hurry.set()
        securing.outputs.make_safe()
        writes = []
        if last and last.tripped:  # the run may not have lived to store it
            writes = self._latch.keep(last.tripped, self._account, self._account.folder)
            self._account.remember(replace(self._account.state, tripped=last.tripped))
        threading.Thread(target=self._take_the_runs_locks, daemon=True).start()
        with self._hold.obeying(securing.obey):
            unsafe = await securing.carry_out()
            await self._account.clock.blocking(lambda: concurrent.futures.wait(writes, _STORED_WITHIN))
        return unsafe

    def _take_the_runs_locks(self) -> None:
        """Takes over the run's locks. No safe write waits for them, since the guard's own keep others off."""
        with contextlib.suppress(BadInput, OSError):
            self._hold.take(self._addresses, _DEAD_WITHIN)


def _end_forks(pulses: BinaryIO) -> None:
    """Kills the processes that the run has forked, such as a pool's workers, since they hold its serial ports.

    They are found by this pipe, which they have inherited too.
    Only on Linux does Python fork its workers; elsewhere there is no /proc, and nothing is found.
    """
    with contextlib.suppress(OSError):
        pipe = os.readlink(f"/proc/self/fd/{pulses.fileno()}")
        for pid in set(psutil.pids()) - {os.getpid()}:
            with contextlib.suppress(OSError, psutil.Error):
                if pipe in (os.readlink(handle) for handle in Path(f"/proc/{pid}/fd").iterdir()):
                    psutil.Process(pid).kill()
