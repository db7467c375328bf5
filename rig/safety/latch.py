"""A trip is kept in files, so that it outlasts the run and binds the next one too.

One file stands beside the rig file. The rig record has another for each address with outputs, so that the trip also
binds a copy of the rig file.
"""

import asyncio
import contextlib
import functools
import json
import os
import tempfile
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path

from rig.config.rig import Rig
from rig.ground.errors import Aborted
from rig.ground.shell import quoted
from rig.ground.threads import on_loop
from rig.record.wording.guard import TRIP_NOT_STORED
from rig.safety import addresses, shared_folder
from rig.safety.addresses import Addresses
from rig.storage.log import Log

_SUFFIX = ".tripped"
_EARLIER_ON_LINUX = "/var/tmp"


@dataclass(frozen=True)
class Trip:
    reason: str
    when: str
    run: str = ""
    files: list[str] = field(default_factory=list)  # the paths of all files that hold this trip


def _earlier_folders() -> list[Path]:
    """Returns the places where earlier releases kept trips."""
    if os.environ.get(shared_folder.VARIABLE):
        return []
    places = [os.environ.get("PROGRAMDATA"), _EARLIER_ON_LINUX]
    with contextlib.suppress(OSError):  # there is none on a full disk
        places.append(tempfile.gettempdir())
    return [Path(place, "heatrig-locks") for place in places if place]


class Latch:
    def __init__(self, rig_file: Path, places: Addresses) -> None:
        self._rig_file = rig_file
        real = Path(os.path.realpath(rig_file))
        beside = real.with_name(real.name + _SUFFIX)
        self._written = [*(shared_folder.path() / f"{key}{_SUFFIX}" for key in places), beside]
        beside_a_link = rig_file.absolute().with_name(rig_file.name + _SUFFIX)  # from the first release's `rig set`
        earlier = [folder / f"{key}{_SUFFIX}" for folder in _earlier_folders() for key in places]
        self._files = list(dict.fromkeys([beside, beside_a_link, *self._written, *earlier]))

    @classmethod
    def of(cls, rig: Rig, rig_file: Path | None = None) -> "Latch":
        return cls(rig_file or rig.file, addresses.of_outputs(rig.document))

    def keep(self, reason: str, log: Log, run: Path | None) -> list[Future[None]]:
        """Writes each file in a thread of its own, so that a stalled disk holds up neither a safe write nor another."""
        loop = asyncio.get_running_loop()
        trip = {"reason": reason, "when": f"{log.when():%Y-%m-%d %H:%M:%S}", "files": list(map(str, self._written))}

        def write(file: Path) -> None:
            try:
                _store(file, {**trip, "run": run and str(run.resolve())})
            except OSError as error:
                message = TRIP_NOT_STORED(file=str(file), error=error.strerror)
                on_loop(loop, log.event, "interlock", message, "alarm")

        return [log.clock.start(functools.partial(write, file)) for file in self._written]

    def trips(self) -> list[Trip]:
        return [_read(file) for file in self._files if shared_folder.is_there(file)]

    def read(self) -> Trip | None:
        return next(iter(self.trips()), None)

    def clear(self) -> None:
        """Removes the trip, also where it was stored under another name of this rig."""
        elsewhere = [Path(name) for trip in self.trips() for name in trip.files if name.endswith(_SUFFIX)]
        for file in (*elsewhere, *self._files):
            shared_folder.remove(file)

    def refuse_if_tripped(self) -> None:
        if trip := self.read():
            remedy = f"Find the cause, then run: rig reset {quoted(self._rig_file)}"
            raise Aborted(f"the rig has been tripped since {trip.when}: {trip.reason}. {remedy}")


def _store(file: Path, trip: dict[str, object]) -> None:
    try:
        shared_folder.write(file, trip)
    except OSError:
        with contextlib.suppress(OSError):
            file.touch()  # an empty file fits on a full disk, and counts as a trip
        raise


def _read(file: Path) -> Trip:
    try:
        stored = json.loads(file.read_bytes())
        return Trip(
            reason=str(stored["reason"] or "the cause was not stored"),
            when=str(stored["when"] or ""),
            run=str(stored["run"] or ""),
            files=list(map(str, stored.get("files", ()))),
        )
    except (OSError, ValueError, LookupError, TypeError):  # a damaged trip still binds
        return Trip("the cause was not stored", "an unknown time")
