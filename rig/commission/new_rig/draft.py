"""Holds a rig file and a job while they are being put together."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from rig.calibration import folder as record_folder
from rig.calibration.record import Record, parse_record, record_text
from rig.commission.new_rig import control, entries, texts
from rig.commission.new_rig.entries import Table
from rig.config import lab
from rig.config.job import Role
from rig.config.rig import Rig
from rig.config.rig_file import read_rig
from rig.documents.document import Document
from rig.documents.drafts import Reader, with_every_fault
from rig.documents.fields import Files
from rig.ground.errors import BadInput, suggest
from rig.ground.saving import save
from rig.method.job_file import load_job, read_job
from rig.method.procedure import Procedure

DETAILS = ("customer", "conditions", "equipment")
_RECORDS = "calibrations"


@dataclass
class _TypedFiles(Files):
    """Finds files by a typed path. It is relative to the new folder, or else to the current folder."""

    # For each path that is relative to the current folder, this has the path to write in the new files.
    moved: dict[str, str] = field(default_factory=dict)

    def read(self, name: str) -> bytes:
        assert self.folder
        typed = name.replace("\\", "/")
        with contextlib.suppress(OSError, ValueError):
            if (inside := (self.folder / typed).resolve()).is_file():
                self.contents[name] = inside.read_bytes()
            else:
                self.contents[name] = Path(typed).read_bytes()
                self.moved[name] = Path(typed).resolve().as_posix()  # it may be on another drive
                self.moved[name] = Path(os.path.relpath(self.moved[name], self.folder.resolve())).as_posix()
        return super().read(name)


@dataclass
class Draft:
    folder: Path
    name: str = ""
    procedure: str | None = None  # None for a rig that only records
    specimen: Table = field(default_factory=dict)
    parameters: Table = field(default_factory=dict)
    instruments: dict[str, Table] = field(default_factory=dict)
    channels: dict[str, Table] = field(default_factory=dict)
    outputs: dict[str, Table] = field(default_factory=dict)
    loops: dict[str, Table] = field(default_factory=dict)
    interlocks: dict[str, Table] = field(default_factory=dict)
    alarms: dict[str, Table] = field(default_factory=dict)
    certificates: dict[str, Table] = field(default_factory=dict)  # by channel; each becomes a calibration record
    details: dict[str, Table] = field(default_factory=lambda: {name: {} for name in DETAILS})
    lab: Table = field(default_factory=dict)
    identities: dict[str, str] = field(default_factory=dict)  # of the instruments that have answered
    _moved: dict[str, str] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        if self.procedure:
            return [self.folder / "rig.toml", self.folder / "job.toml"]
        return [self.folder / "rig.toml"]

    def refuse_to_overwrite(self) -> None:
        if self.folder.is_file():
            raise BadInput(f"{self.folder} is a file; give a folder")
        for name in ("rig.toml", "job.toml"):
            if (self.folder / name).exists():
                raise BadInput(f"{self.folder / name} exists, and is not overwritten; choose another folder")

    def has_lab_file(self) -> bool:
        """Says whether a lab file applies to the folder already. A faulty one counts too, and is named when
        it is used.
        """
        try:
            return lab.find_lab(None, [self.folder, Path()]).file is not None
        except BadInput:
            return True

    def _lab_folder(self) -> Path:
        """Returns the folder for a new lab file.

        That is the current folder if the rig is made below it, so that the next rig gets the same register of numbers.
        """
        if self.folder.resolve().is_relative_to(Path().resolve()):
            return Path()
        return self.folder

    def write(self) -> list[Path]:
        """Writes the files, and returns their paths."""
        self.refuse_to_overwrite()
        self.faults()  # reading the files finds the paths that must be rewritten
        contents = {file: self._text(file) for file in self.files}
        if self.lab and not self.has_lab_file():
            contents[self._lab_folder() / lab.FILE] = texts.lab_text(self.lab)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for file, text in contents.items():
                save(file, text.encode("utf-8", "replace"))
            return [*contents, *self._add_records(self.folder / _RECORDS)]
        except OSError as error:
            raise BadInput(f"cannot write to {self.folder} ({error.strerror}); choose another folder") from None

    def rig(self) -> Rig:
        """Returns the rig, with those of its parts that are valid."""
        return read_rig(self._read(self.files[0], commented=False), calibrated=False)

    def plcs(self) -> list[str]:
        return [name for name, keys in self.instruments.items() if keys["driver"] == "modbus"]

    def job(self) -> Procedure | None:
        """Returns the procedure, with no channels, or None while the parameters are faulty."""
        with contextlib.suppress(BadInput):
            if self.procedure:
                return read_job(self._read(self.files[1]))
        return None

    def roles(self) -> dict[str, Role]:
        procedure = self.job()
        if procedure:
            return procedure.roles()
        return {}

    def set_values(self) -> dict[str, list[float]]:
        """Returns what the job sets each channel to, in its base unit. Nothing is known until it has its channels."""
        if not self.procedure:
            return {}
        found: dict[str, list[float]] = {}
        roles = self.roles()
        outputs = {name: keys for name, keys in self.outputs.items() if name in roles and roles[name].output}
        plain = replace(self, outputs=outputs, loops={}, interlocks={}, alarms={})
        with contextlib.suppress(BadInput), plain._reader() as read:
            for targets in load_job(self.files[1], read=read).set_values():
                for role, value in targets.items():
                    found.setdefault(role, []).append(value)
        return {name: values for name, values in found.items() if name in self.channels}

    def complete_control(self) -> None:
        """Adds the keys that the outputs, loops and interlocks usually have."""
        for keys in self.outputs.values():
            control.complete_output(keys, self.channels)
        control.complete_interlocks(self.interlocks, self.channels, self.outputs)
        if not self.loops:
            return
        set_values = self.set_values()
        instruments = self.rig().instruments
        for keys in self.loops.values():
            channel = self.channels.get(keys["input"], {})
            instrument = instruments.get(channel.get("instrument", ""))
            if instrument:
                interval = instrument.table.interval
            else:
                interval = 0.0
            output = self.outputs.get(keys["output"], {})
            control.complete_loop(keys, channel, output, interval, set_values.get(keys["input"], ()))

    def record(self, channel: str) -> Record:
        """Returns the record that this channel's certificate gives. Raises BadInput if it is faulty."""
        place = f"certificates.{channel}"
        if channel not in self.channels:
            raise BadInput(f"{place}: there is no channel '{channel}'; {suggest(channel, self.channels)}")
        if not (serial := self.channels[channel].get("serial")):
            raise BadInput(f"{place}: a record is filed under a serial number; give the channel its `serial`")
        return parse_record(place, record_text({"serial": serial, **self.certificates[channel]}, {}))

    def faults_at(self, place: str) -> list[str]:
        """Returns the faults of one key or table, such as `channels.t11` or `parameters`, without the file's name."""
        in_job = place.startswith("parameters")
        file = self.files[1] if in_job else self.files[0]
        document = self._read(file, commented=False)
        for at, problem in self._own_faults():
            document.fault(at, problem)
        with document.at(place):
            if in_job:
                read_job(document)
            else:
                read_rig(document, calibrated=False)
        here = [
            f for f in document.faults if f"{document.places.get(f, place)}.".startswith((f"{place}.", f"{place}["))
        ]
        return [fault.removeprefix(f"{document.name}: ") for fault in dict.fromkeys(here)]

    def faults_of_place(self, keys: Table) -> list[str]:
        """Returns the faults that a further output at this instrument and terminal would have."""
        name = "this output"
        with_it = replace(self, outputs=self.outputs | {name: keys | {"safe": 0}})
        faults = [fault for key in ("instrument", "output") for fault in with_it.faults_at(f"outputs.{name}.{key}")]
        return [fault.partition(": ")[2] for fault in faults]

    def faults(self) -> list[str]:
        def rig_alone(read: Reader) -> None:
            read_rig(read(self.files[0])).document.refuse_if_faulty()

        found = [f"{place}: {problem}" for place, problem in self._own_faults()]
        for channel in self.certificates:
            try:
                self.record(channel)
            except BadInput as error:
                found += error.faults
        try:
            with self._reader() as read:
                if self.procedure:
                    load_job(self.files[1], read=read)
                else:
                    with_every_fault(rig_alone, read)
        except BadInput as error:
            found += error.faults
        return [*found, *self.tripped_by_the_job().values()]

    def tripped_by_the_job(self) -> dict[str, str]:
        """Returns a fault for each interlock that the job's own set values would trip."""
        found = {}
        if not (self.interlocks and (set_values := self.set_values())):
            return {}
        rig = self.rig()
        for limit in rig.interlocks:
            for value in set_values.get(limit.channel, ()):
                is_too_high = limit.above is not None and value >= limit.above
                if is_too_high or (limit.below is not None and value <= limit.below):
                    sets = f"the test sets {limit.channel} to {rig.channels[limit.channel].unit.show(value)}"
                    found[limit.name] = f"interlocks.{limit.name}: {sets}, which would trip it; move the limit"
        return found

    def _own_faults(self) -> Iterator[tuple[str, str]]:
        yield from control.faults(self.outputs, self.interlocks, self.channels)
        for section, terminal in (("channels", "input"), ("outputs", "output")):
            for name, keys in getattr(self, section).items():
                if entries.needs_scale(keys, terminal) and "scale" not in keys:
                    remedy = "say what 1 in it is worth, like scale=0.1, or scale=1"
                    yield f"{section}.{name}.scale", f"is missing, and the register holds whole numbers; {remedy}"

    def _add_records(self, folder: Path) -> list[Path]:
        written = []
        for channel in self.certificates:
            with contextlib.suppress(BadInput):  # `faults` names it
                written.append(record_folder.add(self.record(channel), folder))
        return written

    @contextlib.contextmanager
    def _reader(self) -> Iterator[Reader]:
        """Yields a reader that sees the certificates as records, though nothing has been written to the folder."""
        if not self.certificates:
            yield self._read
            return
        with tempfile.TemporaryDirectory() as records:
            with contextlib.suppress(OSError):
                shutil.copytree(self.folder / _RECORDS, records, dirs_exist_ok=True)
            self._add_records(Path(records))

            def read(file: Path) -> Document:
                document = self._read(file)
                if file.name == "rig.toml":
                    document.data["calibrations"] = records
                return document

            yield read

    def _read(self, file: Path, *, commented: bool = True) -> Document:
        return Document(str(file), self._text(file, commented), _TypedFiles(self.folder, moved=self._moved))

    def _text(self, file: Path, commented: bool = True) -> str:
        if file.name != "rig.toml":
            tables = {"specimen": self.specimen, **self.details, "parameters": self._with_moved_paths(self.parameters)}
            return texts.job_text(self.procedure or "", tables)
        sections = {name: getattr(self, name) for name in texts.HEADINGS}
        sections["instruments"] = self._with_moved_paths(self.instruments)
        if commented:
            about = {name: role.description for name, role in self.roles().items()}
        else:
            about = {}
        return texts.rig_text(self.name or self.folder.resolve().name, sections, self.identities, about)

    def _with_moved_paths(self, table: Table) -> Table:
        """Returns the table with its paths relative to the new folder."""
        moved = dict(table)
        for key, value in table.items():
            if isinstance(value, dict):
                moved[key] = self._with_moved_paths(value)
            elif isinstance(value, str):
                moved[key] = self._moved.get(value, value)
        return moved
