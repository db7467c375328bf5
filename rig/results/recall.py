"""Finds the tests and reports that used a sensor which has failed its calibration. It changes nothing."""

import contextlib
import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from rig.calibration import folder as record_files
from rig.calibration.channels import calibrated, folder_of, record_of
from rig.calibration.folder import in_order
from rig.calibration.record import Record, serial_key
from rig.channels.channel import Channel
from rig.config import stored_files
from rig.documents.document import Document
from rig.evaluation.comparing.side_by_side import tables_of
from rig.ground import progress
from rig.ground.errors import BadInput, suggest
from rig.method.job_file import read_job
from rig.results import sources
from rig.results.evaluation_inputs import Recipe
from rig.results.index import Entry, Index
from rig.results.judging import results_of
from rig.results.register import Issue, issues_in
from rig.results.search import Search, report_names
from rig.results.sensor_records import next_calibration, rig_records_folder
from rig.results.standing import Standings, registers_of, reports_of, standings_under
from rig.storage.identity import is_run_path
from rig.storage.joined import open_runs
from rig.storage.reader import RunFile
from rig.verdict.results import Results, Value

_DAY = 86400.0  # a typed record has a date, but no time of day


@dataclass(frozen=True)
class Move:
    """Holds the largest change of one result over all the points."""

    name: str
    place: str
    before: Value
    after: Value

    @property
    def size(self) -> float:
        return self.after.value - self.before.value


@dataclass(frozen=True)
class Affected:
    """Describes a run or an evaluation that used the sensor."""

    entry: Entry
    reports: list[str]
    calibrated: list[str]  # the serial numbers of the sensors that got a record from it
    verdicts: tuple[str, str] | None = None  # with the record that it used, and with the new one
    moves: list[Move] = field(default_factory=list)
    problem: str = ""  # why it could not be evaluated

    @property
    def verdict_changes(self) -> bool:
        return bool(self.verdicts and self.verdicts[1] != (self.entry.verdict or self.verdicts[0]))


@dataclass(frozen=True)
class Recall:
    last_good: Record | None
    new: Record | None
    earlier_failures: list[Record]  # the tests before each of these are affected too
    affected: list[Affected]
    elsewhere: list[Issue]  # valid reports that did or may use it, and whose folders were not among those searched
    unreadable: list[Entry]


@record_files.reading_once()
def recall(serial: str, root: Path, given: Path | None) -> Recall:
    """Evaluates again each test under `root` that the sensor's new record puts in doubt.

    `given` is where the new record is. The records of each run's own rig are used too.
    """
    if given and not record_files.read_records(given, [serial]):
        raise BadInput(f"--calibrations: {given} has no record of {serial}; check the path and the serial number")
    entries = Index(root).entries()
    users = Search(sensor=serial).among(entries)
    unreadable = [each for each in entries if each.fault]
    elsewhere = _issued_elsewhere(serial, root, entries)
    if not (users or unreadable or any(each.sensors for each in elsewhere)):
        known = {name for each in entries for name in each.sensors}
        raise BadInput(f"nothing under {root} has used a sensor '{serial}'; {suggest(serial, known)}")
    records = _records(serial, root, users, given)
    if records:
        new = records[-1]
    else:
        new = None
    failures = [each for each in records[:-1] if each.verdict == "fail"]
    # The sensor's own calibrations are left out, because their results do not depend on its accuracy.
    users = [each for each in users if not record_files.read_records(root / each.folder, [serial])]
    users = [each for each in users if _is_in_doubt(each.ended, records)]
    standings = standings_under(root, entries)
    affected = []
    for entry in progress.each("Evaluating again", users):
        made = record_files.read_records(root / entry.folder)
        found = Affected(entry, report_names(entry, standings), [each.table.serial for each in made])
        try:
            if records:
                found = _evaluated(found, root / entry.folder, serial, records)
        except BadInput as error:
            found = replace(found, problem=error.faults[0])
        affected.append(found)
    elsewhere = [each for each in elsewhere if _may_be_in_doubt(each, records)]
    return Recall(_last_good(records[:-1]), new, failures, affected, elsewhere, unreadable)


def _issued_elsewhere(serial: str, root: Path, entries: Sequence[Entry]) -> list[Issue]:
    """Returns the valid reports that may have used the sensor, and whose folders were archived or deleted."""
    seen = {(each.number, each.revision) for entry in entries for each in reports_of(entry)}
    found = []
    for folder in sorted(registers_of(root, entries)):
        standings = Standings()
        standings.read(folder)
        for issue in issues_in(folder):
            key = issue.number.text, issue.revision
            may_use = issue.sensors is None or serial_key(serial) in map(serial_key, issue.sensors)
            if may_use and key not in seen and standings.holds(*key):
                found.append(issue)
    return found


def _records(serial: str, root: Path, users: Sequence[Entry], given: Path | None) -> list[Record]:
    """Returns all that is known of the sensor: at `given`, with each rig or job, and in the folders themselves."""
    found: list[Record] = []
    places = {given}
    for entry in users:
        folder = root / entry.folder
        places.add(folder)
        if entry.kind == "evaluation":
            places |= _places_of(Recipe.read(folder), folder)
            continue
        with RunFile(folder, read_only=True) as run:
            found += filter(None, map(record_of, _channels_of(serial, run)))
            places.add(rig_records_folder(run))
    for place in sorted(filter(None, places), key=lambda place: (place == given, place)):
        found += record_files.read_records(place, [serial])
    real = [record for record in found if not record.table.simulated]
    return in_order(record for record in real or found if not record.table.cross_check and record.verdict != "invalid")


def _places_of(recipe: Recipe, folder: Path) -> set[Path | None]:
    """Returns where the records are that an evaluation was given, or would be given today."""
    places = {recipe.calibrations, _beside_the_job(recipe, folder)}
    with contextlib.suppress(BadInput):  # a missing run is reported when it is evaluated
        for path in filter(is_run_path, recipe.data_today(folder)):
            with RunFile(path, read_only=True) as run:
                places.add(rig_records_folder(run))
    return places


def _beside_the_job(recipe: Recipe, folder: Path) -> Path:
    beside = recipe.job_file.parent
    named = recipe.document(folder).data.get("rig")
    if isinstance(named, str) and (rig := folder_of(beside, named)).is_file():
        with contextlib.suppress(BadInput):
            return folder_of(rig.parent, Document.read(rig).data.get("calibrations", record_files.IN_RESULTS))
    return beside / record_files.IN_RESULTS


def _channels_of(serial: str, run: RunFile) -> list[Channel]:
    return [each for each in run.channels.values() if serial_key(each.serial) == serial_key(serial)]


def _last_good(records: Sequence[Record]) -> Record | None:
    """Returns the last record that shows the sensor to be good. A matching to other sensors does not show that."""
    return next((each for each in reversed(records) if each.verdict != "fail" and not each.table.matching), None)


def _doubtful_periods(records: Sequence[Record]) -> list[tuple[float, float]]:
    """Returns the periods in which the sensor may have been wrong.

    Each begins at a good calibration. One has no end, and the others end at a failed calibration.
    """

    def start(place: int) -> float:
        good = _last_good(records[:place])
        if good:
            return good.table.date.timestamp()
        return -math.inf

    failed = [place for place, each in enumerate(records) if each.verdict == "fail"]
    return [(start(-1), math.inf), *((start(place), records[place].table.date.timestamp() + _DAY) for place in failed)]


def _is_in_doubt(moment: float, records: Sequence[Record]) -> bool:
    return any(start < moment <= end for start, end in _doubtful_periods(records))


def _may_be_in_doubt(issue: Issue, records: Sequence[Record]) -> bool:
    if issue.test and issue.test.span:
        return _is_in_doubt(issue.test.span[1], records)
    latest = datetime.fromisoformat(issue.date).timestamp() + _DAY
    return any(start < latest for start, _ in _doubtful_periods(records))


def _evaluated(found: Affected, folder: Path, serial: str, records: Sequence[Record]) -> Affected:
    """Returns the test with how its results move when the sensor's next record replaces the one that it used."""
    recipe = None
    paths = [folder]
    given = None
    if found.entry.kind == "evaluation":
        recipe = Recipe.read(folder)
        paths = recipe.data_today(folder)
        given = recipe.calibrations
    used = given
    record = records[-1]
    if recipe and not all(map(is_run_path, paths)):
        used = used or _beside_the_job(recipe, folder)
        record = next((each for each in records if f"{each.table.date:%Y-%m-%d}" > found.entry.date), record)
    else:
        with open_runs(paths, read_only=True) as run:
            own = _channels_of(serial, run)
            later = None
            had = None
            if own:
                later = next_calibration(run, own[0], records)
                had = record_of(own[0])
            if not later and had and had.table.date == record.table.date and record.verdict != "fail":
                raise BadInput("no record was found that is newer than the one it used; name one with --calibrations")
            record = later or record
            if found.entry.kind not in ("test", "evaluation"):
                return replace(found, moves=[_move_of_mean(run, each.name, record) for each in own])
    with _with_record(used, record) as calibrations:
        before = _results(folder, paths, recipe, given)
        after = _results(folder, paths, recipe, calibrations)
    return replace(found, verdicts=(before.verdict, after.verdict), moves=_moves(before, after))


def _move_of_mean(run: RunFile, name: str, record: Record) -> Move:
    unit = run.channels[name].unit.base
    before = run.means([name], -math.inf, math.inf)[name]
    run.redefine([calibrated(run.channels[name], record)])
    after = run.means([name], -math.inf, math.inf)[name]
    return Move(name, "its mean", Value(before, unit), Value(after, unit))


@contextlib.contextmanager
def _with_record(used: Path | None, record: Record) -> Iterator[Path]:
    """Yields a folder with this record, and with those that an evaluation was given for the other sensors."""
    if used:
        others = record_files.read_records(used)
    else:
        others = []
    with tempfile.TemporaryDirectory(prefix="heatrig-") as scratch:
        for each in others:
            if serial_key(each.table.serial) != serial_key(record.table.serial):
                record_files.add(each, Path(scratch))
        record_files.add(record, Path(scratch))
        yield Path(scratch)


def _results(folder: Path, paths: Sequence[Path], recipe: Recipe | None, calibrations: Path | None) -> Results:
    if recipe and not all(map(is_run_path, paths)):
        procedure = read_job(recipe.document(folder))
        with sources.opened(procedure, paths, recipe.options, calibrations) as data:
            return results_of(procedure, data)
    with open_runs(paths, read_only=True) as run:
        if recipe:
            procedure = read_job(recipe.document(folder))
        else:
            procedure = read_job(stored_files.unpack(run, "job"))
        return results_of(procedure, sources.of_run(procedure, run, str(folder), calibrations))


def _moves(before: Results, after: Results) -> list[Move]:
    """Returns the results that change, beginning with those that a terminal shows."""
    largest: dict[str, Move] = {}
    later = tables_of(after.summary, after.points)
    for place, values in tables_of(before.summary, before.points).items():
        for key, value in values.items():
            move = Move(key, place, value, later.get(place, {}).get(key, value))
            threshold = 1e-9 * abs(value.value)
            if key in largest:
                threshold = abs(largest[key].size)
            if abs(move.size) > threshold:
                largest[key] = move
    return sorted(largest.values(), key=lambda move: move.name not in before.headline)
