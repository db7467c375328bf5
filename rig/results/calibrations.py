"""Makes the tables that `rig calibrations` prints, and a plan's warnings about calibrations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

from rig.calibration import cautions
from rig.calibration.channels import folder_of, record_of
from rig.calibration.folder import IN_RESULTS, in_order, newest, read_records
from rig.calibration.record import FORMAT, Record, serial_key
from rig.channels.channel import Channel
from rig.config.rig_file import load_rig
from rig.documents.document import Document
from rig.ground.errors import BadInput
from rig.method.procedure import Procedure
from rig.record.message import Text
from rig.results.sensor_records import known_records, rig_records_folder
from rig.storage.finding import Folder, folders_under, is_run
from rig.storage.reader import RunFile
from rig.verdict.results import Results

Listing = list[tuple[str, list[list[str]]]]  # titles, each with its rows
_HEADINGS = ["Serial", "Date", "Due", "Range", "U (k = 2)", "Pair", "From", "State"]


def plan_warnings(procedure: Procedure, plan: Results) -> list[Text]:
    """Returns warnings about records that will be overdue before the test ends, or whose range it will leave."""
    channels = procedure.job.channels
    duration = plan.summary.get("duration")
    if duration and 0 < duration.value < 1e9:
        seconds = duration.value
    else:
        seconds = 0.0
    texts = cautions.about(channels, (datetime.now().astimezone() + timedelta(seconds=seconds)).date())
    for role, channel in channels.items():
        planned = [point.values[role] for point in plan.points if role in point.values]
        values = [each.value for each in planned if each.unit == channel.unit.base]
        values += [targets[role] for targets in procedure.set_values() if role in targets]
        texts += cautions.outside_range(channel, *values, planned=True)
    return [text for text in texts if text not in plan.warnings]


@dataclass(frozen=True)
class RecordGroup:
    """Holds records that are listed in one table."""

    where: str
    records: Sequence[Record]
    channels: Mapping[str, Channel] = field(default_factory=dict)  # that use some of them
    later: Sequence[Record] = ()  # others of the same sensors, which are not listed but may supersede these
    day: date | None = None  # on which they were used, if not today
    warnings: Sequence[Text] = ()


def record_groups_at(path: Path) -> list[RecordGroup]:
    """Returns the records at `path`: a run, a rig's folder or file, a record, or a folder of records or runs."""
    if is_run(path):
        with RunFile(path, read_only=True) as run:
            used = [record for each in run.channels.values() if (record := record_of(each))]
            made = read_records(path)
            later = known_records(run, [each.table.serial for each in (*used, *made)], None)
            groups = [RecordGroup(f"used by {path}", used, run.channels, later, run.when(run.span()[1]).date())]
        if made:
            return [*groups, RecordGroup(f"made by {path}", made, later=later)]
        return groups
    if (path / "rig.toml").is_file():
        path /= "rig.toml"
    if path.is_file() and {"instruments", "procedure"} & Document.read(path, newest=FORMAT).data.keys():
        rig = load_rig(path)
        folder = folder_of(path.parent, rig.calibrations)
        return [RecordGroup(f"in {folder}", read_records(folder), rig.channels, warnings=rig.warnings)]
    if folders := [each for each in folders_under(path) if each.name]:
        return [_of_runs(path, folders)]
    return [RecordGroup(f"in {path}", read_records(path))]


def _of_runs(path: Path, folders: Sequence[Folder]) -> RecordGroup:
    """Returns the records that these runs and evaluations made or used, and those of their rigs."""
    records: list[Record] = []
    warnings: list[Text] = []
    texts: dict[str, Channel] = {}
    rigs: set[Path | None] = set()
    for folder in folders:
        try:
            records += read_records(Path(folder.path, IN_RESULTS))
            if folder.is_run:
                with RunFile(Path(folder.path), read_only=True) as run:
                    texts |= {each.calibration["text"]: each for each in run.channels.values() if each.calibration}
                    rigs.add(rig_records_folder(run))
        except BadInput as error:
            warnings += error.faults
    records += filter(None, map(record_of, texts.values()))
    records += (record for folder in rigs if folder for record in read_records(folder))
    return RecordGroup(f"of the runs in {path}", in_order(records), warnings=warnings)


def listing(path: Path, today: date) -> Listing:
    found: Listing = []
    for group in record_groups_at(path):
        found.append(table_of(group, today))
        found += [(f"Warning: {text}", []) for text in group.warnings]
    return found


def table_of(group: RecordGroup, today: date) -> tuple[str, list[list[str]]]:
    records = group.records
    if not records:
        return f"Calibrations {group.where}: none.", []
    day = group.day or today
    current = newest(records)
    last = newest(group.later)
    rows = [_HEADINGS]
    users = {serial_key(each.serial): name for name, each in group.channels.items() if each.calibration}
    latest_first = records[::-1]
    for record in sorted(latest_first, key=lambda each: serial_key(each.table.serial)):
        table = record.table
        key = serial_key(record.table.serial)
        state = "superseded"
        if record is current[key]:
            if table.due and table.due.date() < day:
                state = "OVERDUE"
            else:
                state = "current"
            if key in last and last[key].table.date > table.date:
                state = f"superseded by that of {last[key].table.date:%Y-%m-%d}"
                if last[key].verdict == "fail":
                    state += ", which FAILED"
            if key in users:
                state += f", on {users[key]}"
        if record.finding:
            state = f"{record.finding}, {state}"
        dates = [f"{each:%Y-%m-%d}" if each else "" for each in (table.date, table.due)]
        about = [record.range_text, record.uncertainty_text, table.pair or "", record.origin]
        rows.append([table.serial, *dates, *about, state])
    return f"Calibrations {group.where}:", rows
