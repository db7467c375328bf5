"""Says whether a run is live, silent, cut off or ended. It writes nothing, so any account can ask."""

import contextlib
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

from rig.record.snapshot import Snapshot
from rig.record.state import RunState
from rig.storage import mailbox, run_lock

SILENT_AFTER = 5.0  # s; a live run writes its snapshot twice a second


@dataclass(frozen=True)
class Status:
    """Says whether a run is going.

    A silent run has a process that is frozen or cannot write. A run that was cut off has neither a process nor an
    outcome.
    """

    standing: Literal["live", "silent", "cut off", "ended"]
    snapshot: Snapshot | None = None  # the last one of a live or silent run; a run that is starting has none yet
    silent_for: float = 0.0

    @property
    def has_process(self) -> bool:
        return self.standing in ("live", "silent")


def status_of(folder: Path, state: RunState) -> Status:
    if state.outcome:
        return Status("ended")
    if state.takeover or not run_lock.is_running(folder):
        return Status("cut off")
    snapshot = mailbox.read_snapshot(folder)
    if snapshot is None:
        return Status("live")
    age = 0.0
    with contextlib.suppress(OSError):  # the run has just ended
        age = abs(time.time() - (folder / mailbox.SNAPSHOT).stat().st_mtime)
    if age > SILENT_AFTER or _is_halted(snapshot.pid):
        return Status("silent", snapshot, age)
    return Status("live", snapshot)


def _is_halted(pid: int) -> bool:
    with contextlib.suppress(psutil.Error):
        return psutil.Process(pid).status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
    return False
