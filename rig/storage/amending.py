"""Adds to a run that is not running."""

import sqlite3
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from rig.ground.errors import BadInput
from rig.record.events import Event
from rig.record.message import Message
from rig.record.state import RunState
from rig.record.wording.run import ADDED_LATER
from rig.storage import run_lock
from rig.storage.reader import RunFile
from rig.storage.writer import Writer


def add_event(
    folder: Path, kind: str, message: Message, change: Callable[[RunState], RunState] = lambda state: state
) -> None:
    """Adds an event at the run's last moment, so that it does not make the run look longer."""
    with run_lock.holding_run(folder), RunFile(folder) as run:
        try:
            writer = Writer(folder)
        except sqlite3.Error as error:
            raise BadInput(f"{folder} cannot be written to ({error}); check its permissions") from None
        added = ADDED_LATER(message=message, when=f"{datetime.now().astimezone():%Y-%m-%d %H:%M}")
        writer.event(Event(run.span()[1], "info", kind, added))
        writer.state(change(run.state), run.state)
        writer.close()
        if writer.error:
            raise BadInput(f"{folder} cannot be written to ({writer.error}); free some space")
