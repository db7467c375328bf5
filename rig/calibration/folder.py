"""Reads a folder of records, and adds to it. No file in it is ever changed or removed."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextvars import ContextVar
from datetime import datetime
from pathlib import Path

from rig.calibration.record import FORMAT, Record, parse_record, read_record, record_text, serial_key
from rig.documents.document import Document
from rig.ground.errors import BadInput
from rig.ground.saving import not_saved, save
from rig.ground.text import slug

IN_RESULTS = "calibrations"  # the folder, beside a certificate, that holds its records
_MOST_REMEMBERED = 1000
_reader: ContextVar[Callable[[Path, frozenset[str] | None], list[Record]]] = ContextVar("reader")


def read_records(path: Path, serials: Collection[str] | None = None) -> list[Record]:
    """Returns the records in a folder, a run's folder or one file, oldest first. `serials` selects the sensors.

    A faulty record raises BadInput, because skipping it would put an older calibration in its place.
    """
    if serials is None:
        wanted = None
    else:
        wanted = frozenset(map(serial_key, serials))
    return list(_reader.get(_read)(path, wanted))


@contextlib.contextmanager
def reading_once() -> Iterator[None]:
    """Let `read_records` remember its answers inside the block. It serves work on many runs that adds no record."""
    token = _reader.set(functools.lru_cache(_MOST_REMEMBERED)(_read))
    try:
        yield
    finally:
        _reader.reset(token)


def _read(path: Path, wanted: frozenset[str] | None) -> list[Record]:
    if (path / "results.json").is_file() or (path / "run.sqlite").is_file():
        path = path / IN_RESULTS
    try:
        if path.is_file():
            files = [path]
        elif path.exists():
            files = sorted(path.iterdir())
        else:
            files = []
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}); check the folder's permissions") from None
    records = []
    faults = list[str]()
    for file in files:
        if file == path or (file.suffix.lower() == ".toml" and not file.name.startswith(".")):
            try:
                document = Document.read(file, newest=FORMAT)
                if wanted is None or "serial" not in document.data or serial_key(document.data["serial"]) in wanted:
                    records.append(read_record(document))
            except BadInput as error:
                faults += error.faults
    if faults:
        raise BadInput(*faults)
    return by_age(each for each in records if wanted is None or serial_key(each.table.serial) in wanted)


def by_age(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=_age)


def _age(record: Record) -> tuple[datetime, int]:
    """Returns the key for sorting.

    A calibration that was evaluated again in a later format replaces its first record.
    """
    return record.table.date, record.format


def in_order(records: Iterable[Record]) -> list[Record]:
    """Returns the records oldest first, with one for each calibration, wherever its copies are."""
    return list({(serial_key(each.table.serial), each.table.date): each for each in by_age(records)}.values())


def newest(records: Iterable[Record]) -> dict[str, Record]:
    """Returns each sensor's newest record, keyed by `serial_key`."""
    by_sensor: dict[str, list[Record]] = {}
    for record in by_age(records):
        by_sensor.setdefault(serial_key(record.table.serial), []).append(record)
    for *earlier, last in by_sensor.values():
        for other in earlier:
            # A run whose folder was renamed gives the same record again under its new name.
            alike = other.table.model_dump(exclude={"run"}) == last.table.model_dump(exclude={"run"})
            if _age(other) == _age(last) and not alike:
                both = f"{other.file} and {last.file} are both the newest calibration of {last.table.serial}"
                raise BadInput(f"{both}; give the one to use a later time, like 2026-01-05T14:00:00Z")
    return {key: each[-1] for key, each in by_sensor.items()}


def add(record: Record, folder: Path) -> Path:
    """Writes the record, whole or not at all, under a name that no other record has."""
    content = record.text.encode("utf-8", "replace")
    stem = f"{slug(record.table.serial)}_{record.table.date:%Y-%m-%d}_{hashlib.sha256(content).hexdigest()[:8]}"
    file = folder / f"{stem}.toml"
    try:
        if not file.exists():
            folder.mkdir(parents=True, exist_ok=True)
            save(file, content)
    except OSError as error:
        raise BadInput(not_saved(file, error, "run `rig report`")) from None
    return file


def add_once(record: Record, folder: Path) -> Path:
    """Does the same as `add`, unless the folder already has this sensor's record of that moment."""
    same = [each for each in read_records(folder, [record.table.serial]) if each.table.date == record.table.date]
    if same and same[-1].format >= record.format:
        return same[-1].file
    if same and "allowance" in same[-1].keys:  # the lab has added it by hand
        record = parse_record(str(record.file), record_text(record.keys | {"allowance": same[-1].table.allowance}, {}))
    return add(record, folder)
