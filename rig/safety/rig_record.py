"""The rig record: what this PC knows about a rig, whatever becomes of its runs' folders.

Each fact is a small file in the shared folder. A fact is taken back by removing its file, which works on a full disk.

    *.owed       Outputs may be on, and this is how to stop them.
    *.resume     The boot command may resume this run.
    *.restart    It may also drive the outputs again, with nobody there.
    *.tripped    The rig is tripped; see `latch`.
    *.json       This process has the rig; see `locks`.
"""

import contextlib
import hashlib
import json
import os
import socket
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from pathlib import Path

from rig.config.rig import Rig
from rig.config.rig_tables import InstrumentTable
from rig.safety import addresses, locks, shared_folder
from rig.safety.addresses import Addresses
from rig.safety.guard.plan import StopPlan

_OWED = ".owed"
_RESUME = ".resume"
_RESTART = ".restart"


def this_pc() -> str:
    """Returns a name for this PC and its folder of records. A run stores it."""
    place = f"{socket.gethostname()} {os.path.realpath(shared_folder.path())}"
    return hashlib.sha256(os.fsencode(place)).hexdigest()[:16]


def outputs_of(rig: Rig) -> list[str]:
    """Names each output by where it is wired, so that two rig files that mean the same output agree."""
    names = []
    for name, instrument in rig.instruments.items():
        written = rig.document.data["instruments"][name]
        settings = {key: value for key, value in written.items() if key not in InstrumentTable.model_fields}
        for wire in instrument.outputs:
            address = addresses.keys_of(instrument.table.address, rig.folder)[0]
            place = [address, instrument.table.driver, settings, wire.terminal]
            names.append(json.dumps(place, sort_keys=True, default=str))
    return names


@dataclass(frozen=True)
class Owed:
    """A stop sequence that is owed: its outputs may be on, until they have been read back as safe."""

    name: str  # begins with the key of an address, so that a damaged file is still found
    addresses: Addresses
    outputs: list[str] = field(default_factory=list)
    plan: str = ""  # empty if the file cannot be read
    rig_file: str = ""  # its real path
    run: str = ""
    measurement: str = ""

    @classmethod
    def of(cls, rig: Rig, rig_file: Path, owner: str, run: Path | None = None, measurement: str = "") -> "Owed":
        places = addresses.of_outputs(rig.document)
        return cls(
            f"{min(places)}.{owner}",
            places,
            outputs_of(rig),
            StopPlan.of(rig, rig_file).to_json(),
            os.path.realpath(rig_file),
            str(run.resolve()) if run else "",
            measurement,
        )

    @classmethod
    def named(cls, name: str) -> "Owed":
        file = shared_folder.path() / f"{name}{_OWED}"
        try:
            return cls(**{**shared_folder.read(file), "name": name})
        except (OSError, ValueError, TypeError):
            return cls(name, {name.partition(".")[0]: str(file)})

    def __str__(self) -> str:
        return self.run or self.rig_file or str(self.file)

    @property
    def file(self) -> Path:
        return shared_folder.path() / f"{self.name}{_OWED}"

    @property
    def owner(self) -> str:
        """The identity of the lock's holder that wrote it."""
        return self.name.partition(".")[2]

    @property
    def is_open(self) -> bool:
        return shared_folder.is_there(self.file)

    @property
    def is_with_its_owner(self) -> bool:
        """Says whether the command that wrote it still has the rig."""
        return any(holder.identity == self.owner for holder in locks.holders_of(self.addresses))

    def store(self) -> None:
        shared_folder.write(self.file, asdict(self))

    def close(self) -> None:
        with contextlib.suppress(OSError):  # it stays owed, which costs only another stop sequence
            shared_folder.remove(self.file)

    def rig(self) -> Rig:
        """Returns the rig as it was recorded. Raises BadInput if its stop sequence cannot be built here."""
        rig = StopPlan.from_json(self.plan).rig()
        rig.document.refuse_if_faulty()
        return rig

    def is_at(self, places: Collection[str]) -> bool:
        return not self.addresses.keys().isdisjoint(places)

    def is_met_by(self, rig: Rig) -> bool:
        """Says whether that rig's stop sequence makes all of these outputs safe."""
        return self.is_at(addresses.of_outputs(rig.document)) and set(self.outputs) <= set(outputs_of(rig))


def all_owed() -> list[Owed]:
    found = [Owed.named(file.name.removesuffix(_OWED)) for file in shared_folder.files(f"*{_OWED}")]
    return [owed for owed in found if owed.is_open]  # one may have been closed while it was being read


def owed_by(rig: Rig) -> list[Owed]:
    """Returns what this rig's own stop sequence would settle."""
    return [owed for owed in all_owed() if owed.is_met_by(rig)]


def owed_at(places: Collection[str], rig_file: Path) -> list[Owed]:
    """Returns what is owed at these addresses, or by a command that began with this rig file."""
    return [owed for owed in all_owed() if owed.is_at(places) or owed.rig_file == os.path.realpath(rig_file)]


@dataclass(frozen=True)
class Permit:
    """A permit lets the boot command resume a run. The run has it from its start until somebody ends it."""

    measurement: str
    run: str = ""
    rig_file: str = ""  # its real path, if the rig has outputs
    addresses: list[str] = field(default_factory=list)
    output_addresses: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, rig: Rig, rig_file: Path, run: Path, measurement: str) -> "Permit":
        return cls(
            measurement,
            str(run.resolve()),
            os.path.realpath(rig_file) if rig.outputs else "",
            list(addresses.of_rig(rig)),
            list(addresses.of_outputs(rig.document)),
        )

    def _file(self, suffix: str) -> Path:
        return shared_folder.path() / f"{hashlib.sha256(self.measurement.encode()).hexdigest()[:24]}{suffix}"

    @property
    def allows_driving(self) -> bool:
        return all(shared_folder.is_there(self._file(suffix)) for suffix in (_RESUME, _RESTART))

    def grant(self, *, driving: bool) -> None:
        if not driving:
            self.forbid_driving()
        shared_folder.write(self._file(_RESUME), asdict(self))
        if driving:
            shared_folder.write(self._file(_RESTART), {})

    def renew(self) -> None:
        """Writes the permit again, unless it has been withdrawn."""
        if shared_folder.is_there(self._file(_RESUME)):
            shared_folder.write(self._file(_RESUME), asdict(self))

    def forbid_driving(self) -> None:
        with contextlib.suppress(OSError):
            shared_folder.remove(self._file(_RESTART))

    def withdraw(self) -> None:
        self.forbid_driving()
        with contextlib.suppress(OSError):
            shared_folder.remove(self._file(_RESUME))


def all_permits() -> list[Permit]:
    permits = []
    for file in shared_folder.files(f"*{_RESUME}"):
        with contextlib.suppress(OSError, ValueError, TypeError):  # one that cannot be read allows nothing
            permits.append(Permit(**shared_folder.read(file)))
    return permits


def permits_to_drive(places: Collection[str], rig_file: Path) -> list[Permit]:
    """Returns the permits of the runs that have outputs at these addresses, or that began with this rig file."""
    real = os.path.realpath(rig_file)
    return [each for each in all_permits() if each.rig_file == real or set(each.output_addresses) & set(places)]


def withdraw_permits(places: Collection[str], rig_file: Path) -> None:
    for permit in permits_to_drive(places, rig_file):
        permit.withdraw()
