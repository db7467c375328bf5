"""Finds what the laboratory's records say today about the sensors that a run used."""

import contextlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import timedelta
from pathlib import Path, PureWindowsPath

from rig.calibration.channels import folder_of, record_of
from rig.calibration.folder import in_order, read_records
from rig.calibration.record import Record, serial_key
from rig.channels.channel import Channel
from rig.config import stored_files
from rig.ground.errors import BadInput
from rig.record.message import Text
from rig.record.wording.calibration import FAILED_SINCE, UNREADABLE
from rig.storage.reader import RunFile

_LEVELS = 3  # of folders between a run and its rig file


def rig_records_folder(run: RunFile) -> Path | None:
    """Returns the folder of records that the run's rig file names, if it can be found."""
    if not run.state.rig_path:
        return None
    named = stored_files.unpack(run, "rig").data.get("calibrations", "calibrations")
    folders = (folder_of(each, named) for each in _rig_folders(run.state.rig_path, run.folder))
    return next((folder for folder in folders if folder.exists()), None)


def _rig_folders(rig_path: str, run: Path) -> Iterator[Path]:
    """Yields where the rig file was, and then where it is if it has been moved together with the run."""
    if Path(rig_path).is_absolute():
        yield Path(rig_path).parent
    parts = PureWindowsPath(rig_path).parts[1:]  # it takes both kinds of separator
    for above in run.resolve().parents[:_LEVELS]:
        for count in range(min(_LEVELS, len(parts)), 0, -1):
            if (file := above.joinpath(*parts[-count:])).is_file():
                yield file.parent


def known_records(run: RunFile, serials: Collection[str], given: Path | None) -> list[Record]:
    """Returns the rig's records of these sensors and those at `given`, oldest first.

    Simulated records are left out if the run is real.
    """
    places = filter(None, (rig_records_folder(run), given))
    found = [record for place in places for record in read_records(place, serials)]
    usable = [record for record in found if run.state.simulated or not record.table.simulated]
    return in_order(usable)


def next_calibration(run: RunFile, channel: Channel, records: Iterable[Record]) -> Record | None:
    """Returns the sensor's first calibration after the run. That shows how the sensor read during it."""
    used = None
    with contextlib.suppress(BadInput):
        used = record_of(run.as_recorded.get(channel.name, channel))
    began = run.when(0.0) - timedelta(days=1)  # a typed record has a date, but no time of day
    for record in records:
        is_later = record.table.date > began and (used is None or record.table.date > used.table.date)
        is_sound = not record.table.cross_check and record.verdict != "invalid"
        if is_later and is_sound and serial_key(record.table.serial) == serial_key(channel.serial):
            return record
    return None


def failed_since(run: RunFile, channels: Mapping[str, Channel], given: Path | None) -> list[Text]:
    """Returns a warning for each sensor that failed its first calibration after the run."""
    sensors = [channel for channel in channels.values() if channel.serial]
    if not sensors:
        return []
    try:
        records = known_records(run, [str(channel.serial) for channel in sensors], given)
    except BadInput as error:  # a faulty file must not cost a run its results
        return [UNREADABLE(fault=error.faults[0])]
    texts: list[Text] = []
    for channel in sensors:
        record = next_calibration(run, channel, records)
        is_in_use = record and (channel.calibration or {}).get("text") == record.text
        if record and record.verdict == "fail" and not is_in_use:
            texts.append(FAILED_SINCE(channel.name, serial=channel.serial, date=f"{record.table.date:%Y-%m-%d}"))
    return texts
