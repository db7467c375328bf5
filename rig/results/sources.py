"""Opens the data to evaluate: a run, a logger's time series, or a table of points."""

import contextlib
import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rig.calibration import cautions
from rig.calibration import runs as calibration
from rig.calibration.applying import recalibrate
from rig.calibration.channels import folder_of
from rig.calibration.folder import newest, read_records
from rig.calibration.record import serial_key
from rig.channels.channel import Channel
from rig.config.job import Job, find_name
from rig.config.rig import Rig
from rig.config.rig_file import load_rig
from rig.evaluation import rounding
from rig.evaluation.data import Data, Measured
from rig.ground.errors import BadInput
from rig.method.job_file import finish_binding
from rig.method.procedure import Procedure
from rig.record.message import Message, Text, Wording, for_customer
from rig.results.sensor_records import failed_since
from rig.storage.identity import is_run_path
from rig.storage.joined import open_runs
from rig.storage.reader import RunFile
from rig.tables.options import ReadOptions

_SCANS_OF_A_POINT = 10
_FAILED_SENSOR = Wording(
    "data.failed-sensor",
    "The accuracy of {subject} is not known: sensor {serial} did not pass its last calibration ({file}).",
    "If the readings were corrected, or another sensor was used, give the accuracy under [accuracy] in the job.",
    customer="The accuracy of {subject} is not known: sensor {serial} did not pass its last calibration.",
)
_ABOUT_A_FILE = Wording(
    "data.about-a-file", "{remark}", customer="The technical record has remarks on how the data files were read."
)
_BORROWED = Wording(
    "data.borrowed-accuracies",
    "The accuracies of {roles} are those of {file}.",
    "If other sensors were used, give theirs under [accuracy] in the job.",
    customer="",
)
_UNREAD_RECORD = Wording(
    "data.unread-record",
    "The accuracy of {subject} is not known: the calibration record of sensor {serial} cannot be read.",
    "Correct it, or give the accuracy under [accuracy] in the job. {fault}",
)


@contextlib.contextmanager
def opened(
    procedure: Procedure, paths: Path | Sequence[Path], options: ReadOptions, calibrations: Path | None = None
) -> Iterator[Data]:
    if isinstance(paths, Path):
        paths = [paths]
    else:
        paths = list(paths)
    for path in paths:
        if not path.exists():
            raise BadInput(f"{path} does not exist; give a run's folder, a table of points or a time series")
    path = paths[0]
    source = ", ".join(map(str, paths))
    if all(map(is_run_path, paths)):
        with open_runs(paths) as run:
            yield of_run(procedure, run, source, calibrations)
        return
    if any(map(is_run_path, paths)):
        remedy = "make runs of the files with `rig import`, and give the runs"
        raise BadInput(f"runs and files cannot be evaluated together; {remedy}")
    if calibrations and not procedure.uses_records:
        raise BadInput(f"--calibrations needs a run's raw readings, and {path} is a table; give the run's folder")
    from rig.tables import importing

    if len(paths) == 1 and not importing.is_time_series(path, options):
        if not _is_labelled_log(path, options):
            yield _of_table(procedure, path, options, calibrations)
            return
        options = replace(options, skip=(*options.skip, "point"))
    with tempfile.TemporaryDirectory(prefix="heatrig-") as scratch:
        imported = importing.import_files(paths, Path(scratch, "run"), options)
        with RunFile(Path(scratch, "run")) as run:
            data = of_run(procedure, run, source, calibrations)
            data.warnings += map(_about_a_file, imported.warnings)
            yield data


def _is_labelled_log(path: Path, options: ReadOptions) -> bool:
    """Says whether the `point` column only labels a log's scans, so that each name stands on many rows."""
    from rig.tables.table import read_table

    try:
        names = read_table(path.read_bytes(), str(path), options).texts("point")
    except (BadInput, ValueError):  # It is reported when the file is read as a table.
        return False
    return len(names) > _SCANS_OF_A_POINT * len(set(names))


def of_run(procedure: Procedure, run: RunFile, source: str, calibrations: Path | None = None) -> Data:
    """Returns a run's data. With `calibrations`, the records there replace those that the run used."""
    job = procedure.job
    data = Data(job, run)
    data.calibrations = calibrations
    if calibrations and not (data.source == "log" and procedure.uses_records):
        data.warnings = recalibrate(run, calibrations, _channels_of(_rig_today(job)))
    # What another job derived is derived anew, by this job's settings.
    channels = {name: channel for name, channel in run.channels.items() if not channel.aliases}
    if data.source == "log":
        channels = _completed_channels(procedure, channels, data)
    run.redefine([*channels.values(), *_bind(procedure, channels, source)])
    if data.source == "log":
        rounding.find_in_log(job, run)
        data.warnings += rounding.warnings_of(job)
    else:
        rounding.find_in_run(job, run)
    if data.source == "own run":
        data.take(run.checkpoints())
    else:
        data.take(procedure.find_points(data))
    data.warnings += filter(cautions.is_caution, calibration.still_true(run))
    measured = [(each.start, each.end) for each in data.points if each.start is not None and each.end is not None]
    data.warnings += calibration.warnings_for(run, job.channels, measured or [(-math.inf, math.inf)])
    for part in run.parts:  # each run may have had other sensors
        own = {role: part.run.channels.get(each.name, each) for role, each in job.channels.items()}
        data.warnings += failed_since(part.run, own, calibrations)
    data.warnings += run.cautions([channel.name for channel in job.channels.values()] or None)
    return data


def _of_table(procedure: Procedure, path: Path, options: ReadOptions, calibrations: Path | None) -> Data:
    from rig.tables.table import read_table

    job = procedure.job
    if procedure.needs_time_series:
        raise BadInput(f"{path} is a table of points, and {job.tables.procedure} needs a run or a time series")
    table = read_table(path.read_bytes(), str(path), options)
    data = Data(job)
    data.calibrations = calibrations
    names = table.texts("point")
    for row, name in enumerate(names):
        if not name or name in names[:row]:
            job.document.faults.append(f"{table.place(row)}: give each point a name of its own")
    channels = {}
    for column in table.columns:
        roles = [
            need for role, need in procedure.roles().items() if find_name(job.name_for(role), table.columns) == column
        ]
        if unit := table.unit(column):
            unit_text = unit.text
        else:
            # The role's unit is assumed for now, so that reading the column reports the missing unit.
            unit_text = next((base for need in roles for base in need.bases), "1")
        channels[column] = Channel.plain(column, unit_text, "")
    _bind(procedure, _completed_channels(procedure, channels, data), str(path))
    columns = {}
    given = {}  # the table's own figures for derived channels
    for role, channel in job.channels.items():
        with job.document.at(""):
            if not channel.aliases:
                columns[role] = table.numbers(channel.name, channel.unit.base)
            elif (heading := find_name(role, table.columns)) and (own := table.unit(heading)):
                with contextlib.suppress(BadInput, ValueError):  # The job does not need this column.
                    if own.base == channel.unit.base:
                        given[role] = table.numbers(heading, own.base)
    job.document.refuse_if_faulty()
    last_digits = {role: table.last_digits(job.channels[role].name) for role in columns}
    rounding.find_in_table(job, last_digits, columns)
    rounding.count_unwritten(job, procedure.rounded_roles)
    data.warnings += rounding.warnings_of(job)
    for row, name in enumerate(names):
        means = {role: float(column[row]) for role, column in columns.items()}
        details = {}
        if given:
            details["given"] = {role: float(column[row]) for role, column in given.items()}
        data.points.append(Measured(name, means, details=details))
    data.warnings += [*map(_about_a_file, table.warnings), *table.hints]
    return data


def _about_a_file(remark: Text) -> Text:
    """Wraps a remark about a file, so that the customer does not see its paths and line numbers."""
    if for_customer(remark):
        return _ABOUT_A_FILE(remark=remark)
    return remark


def _bind(procedure: Procedure, channels: Mapping[str, Channel], source: str) -> list[Channel]:
    job = procedure.job
    job.bind(procedure.roles(), channels, source)
    derived = finish_binding(procedure)
    job.document.refuse_if_faulty()
    return derived


def _rig_today(job: Job) -> Rig | None:
    """Returns the job's rig as it is today, without calibrations: a file's numbers may never have had them."""
    if job.rig_file and job.rig_file.is_file():
        with contextlib.suppress(BadInput):
            return load_rig(job.rig_file, calibrated=False)
    return None


def _channels_of(rig: Rig | None) -> Mapping[str, Channel]:
    if rig is None:
        return {}
    return rig.channels


def _doubt_about(role: str, channel: Channel, rig: Rig) -> Message | None:
    """Returns why the accuracy that the rig file states for this sensor cannot be trusted, if it cannot."""
    if not channel.serial or rig.document.files.folder is None:
        return None
    try:
        records = newest(read_records(folder_of(rig.document.files.folder, rig.calibrations), [channel.serial]))
    except BadInput as error:
        return _UNREAD_RECORD(role, serial=channel.serial, fault=error.faults[0])
    record = records.get(serial_key(channel.serial))
    if record and record.verdict in ("fail", "invalid"):
        return _FAILED_SENSOR(role, serial=channel.serial, file=record.file.name)
    return None


def _completed_channels(procedure: Procedure, channels: Mapping[str, Channel], data: Data) -> dict[str, Channel]:
    """Returns a file's channels, completed from the job and its rig.

    A file states no accuracies, and may use °C or K for a temperature and for a difference alike.
    """
    job = procedure.job
    fitted = dict(channels)
    borrowed = []
    rig = _rig_today(job)
    known = _channels_of(rig)
    for role, need in procedure.roles().items():
        if (name := find_name(job.name_for(role), channels)) is None:
            continue
        channel = fitted[name]
        if need.bases in (("K",), ("degC",)) and {channel.unit.base, *need.bases} == {"K", "degC"}:
            unit = channel.unit.into(need.bases[0])
            channel = replace(channel, unit_text=unit.base, gain=unit.gain, zero=unit.offset)
        ours = known.get(job.name_for(role))
        if ours and not channel.description:
            channel = replace(channel, description=ours.description)
        if (
            ours
            and ours.accuracy
            and ours.unit.base == channel.unit.base
            and not {role, name} & set(job.tables.accuracy)
        ):
            if rig and (doubt := _doubt_about(role, ours, rig)):
                data.warnings.append(doubt)
            else:
                channel = replace(channel, accuracy=ours.accuracy)
                borrowed.append(role)
        fitted[name] = channel
    if borrowed:
        data.warnings.append(_BORROWED(roles=borrowed, file=job.tables.rig))
    return fitted
