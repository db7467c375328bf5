"""Gives a calibrating procedure what is known of a sensor, and makes and installs the sensor's new record."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path

from numpy.polynomial import Polynomial

from rig.calibration import cautions, history
from rig.calibration import folder as records
from rig.calibration.channels import calibrated, folder_of, record_of, uncalibrated
from rig.calibration.errors import ReadingErrors, errors_of, stated_accuracy
from rig.calibration.history import Drift
from rig.calibration.record import Moment, Record, RecordVerdict, parse_record, record_text, serial_key
from rig.channels.channel import Channel
from rig.config import stored_files
from rig.config.job import find_name
from rig.config.rig_file import load_rig
from rig.evaluation.data import Data
from rig.ground.errors import BadInput
from rig.ground.units import Bound
from rig.record.message import Text
from rig.record.wording import calibration as words
from rig.thermal.curves import standard_curve
from rig.verdict.results import Results

__all__ = [
    "Drift",
    "KnownSensor",
    "Moment",
    "NewRecord",
    "ReadingErrors",
    "Record",
    "date_of",
    "drifts_since",
    "drop_cautions",
    "is_foreign",
    "keep",
    "record_in_force",
    "records_of",
    "serial_key",
]

_NOTES = {
    "verdict": "of the sensor as found",
    "r0": "ohm",
    "polynomial": "corrected = c0 + c1·x + …",
    "uncertainty": "in all, k = 2",
    "shared": "the parts that cancel between sensors that name the same source",
    "shared_slope": "what is left of them in a difference, as a share of it",
}


class KnownSensor:
    """Describes the sensor that has a role. For a table, its serial number and record come from the job's rig file.

    With `record`, it is a thermometer that has this record, whatever unit it was read in. `has_unfit_record` is true if
    its own record is doubtful, or is simulated while the data are real.
    """

    def __init__(self, data: Data, role: str, record: Record | None = None, day: date | None = None) -> None:
        if record:
            self._channel = _with_record(data.job.channels[role], record)
        else:
            self._channel = _in_the_rig(data, role)
        self._day = day or data.day
        self._record = record_of(self._channel)
        # `_base` and `_before` are the record and the channel as they were before the last cross-check.
        self._base = self._record
        self._before = self._channel
        self.cross_checked_on: date | None = None
        if self._record and self._record.table.cross_check:
            self.cross_checked_on = self._record.table.date.date()
            self._base = self._record.base
            if self._base:
                self._before = calibrated(self._channel, self._base)
            else:
                self._before = uncalibrated(self._channel)
        self.serial = self._channel.serial or ""
        self.stated_accuracy = stated_accuracy(self._channel)  # whatever record it has
        self.calibration = str((self._channel.calibration or {}).get("summary", ""))  # the record in use, in a line
        self.calibrated_on = self._base.table.date.date() if self._base else None  # other than by a cross-check
        self.has_unfit_record = self._base is not None and (
            self._base.verdict == "invalid" or (self._base.table.simulated and not data.simulated)
        )

    def errors(self, value: float, *, cross_check: bool = True) -> ReadingErrors:
        """Returns the errors of this reading. With `cross_check=False`, its last cross-check is left out."""
        if cross_check:
            return errors_of(self._channel, value, self._day)
        return errors_of(self._before, value, self._day)

    def corrected(self, plain: float, *, cross_check: bool = True) -> float:
        """Applies the sensor's record to an uncorrected reading."""
        if cross_check:
            record = self._record
        else:
            record = self._base
        if record:
            return record.corrected(plain)
        return plain

    def plain(self, corrected: float) -> float:
        """Returns the uncorrected reading that the sensor's record turns into this one."""
        if self._record:
            return self._record.plain(corrected)
        return corrected

    def cautions(self, readings: Sequence[float]) -> list[Text]:
        """Returns the warnings about its record, such as that it is overdue or does not cover these readings."""
        about = cautions.about({self._channel.name: self._channel}, self._day)
        return [*about, *cautions.outside_range(self._channel, *readings)]

    def cite(self, data: Data, role: str) -> None:
        """Makes the report name the sensor's record for this column of a table or a log. The numbers do not change."""
        column = data.job.channels[role]
        not_applied: dict[str, object] = {"range": None, "due": None, "shared_slope": {}, "shared_relative": {}}
        named = (self._channel.calibration or {}) | not_applied
        data.job.channels[role] = replace(column, serial=self.serial, calibration=named)


def is_foreign(data: Data) -> bool:
    """Returns whether the readings come from a table or a log, to which no record has been applied."""
    return data.source in ("table", "log") and not data.job.rig


def _with_record(channel: Channel, record: Record) -> Channel:
    accuracy = channel.accuracy if channel.unit.base == "degC" else None  # that of a column in ohms is the meter's
    thermometer = Channel(channel.name, "degC", accuracy=accuracy, serial=record.table.serial)
    if record.curve:
        nominal = record.curve.nominal
        thermometer = replace(thermometer, kind="rtd", sensor=f"pt{nominal:g}", curve=standard_curve(nominal))
    return calibrated(thermometer, record)


def records_of(data: Data, role: str, serial: str = "") -> list[Record]:
    """Returns the records of the sensor that has a role, oldest first. A run has only the one that it used.

    For a table or a log they are in the folder given by `--calibrations`, or else in that of the job's rig file, or
    else in the folder `calibrations` beside the job. `serial` counts where the job's rig file names no sensor.
    """
    job = data.job
    channel = job.channels[role]
    if not is_foreign(data):
        if record := record_of(channel):
            return [record]
        return []
    folder = job.document.files.folder and job.document.files.folder / records.IN_RESULTS
    if job.rig_file and job.rig_file.is_file():
        rig = load_rig(job.rig_file, calibrated=False)
        folder = folder_of(job.rig_file.parent, rig.calibrations)
        if not serial and (name := find_name(channel.name, rig.channels)):
            serial = rig.channels[name].serial or ""
    if data.calibrations and not data.calibrations.exists():
        raise BadInput(f"--calibrations: {data.calibrations} does not exist; give a folder of records")
    folder = data.calibrations or folder
    if folder and serial:
        found = records.read_records(folder, [serial])
    else:
        found = []
    records.newest(found)  # it refuses two records that are both the newest
    return found


def record_in_force(data: Data, role: str, serial: str, day: date) -> Record | None:
    """Returns the record that a thermometer had on this day, for a table or a log.

    It adds a warning if the thermometer failed that calibration or the next.
    """
    found = records_of(data, role, serial)
    in_force = [each for each in found if each.table.date.date() <= day] or found[:1]
    later = [each for each in found[len(in_force) :] if not each.table.cross_check and each.verdict != "invalid"]
    for wording, near in ((words.FAILED, in_force[-1:]), (words.FAILED_SINCE, later[:1])):
        for record in (each for each in near if each.verdict == "fail"):
            data.warnings.append(wording(role, serial=record.table.serial, date=f"{record.table.date:%Y-%m-%d}"))
    if in_force:
        return in_force[-1]
    return None


def _in_the_rig(data: Data, role: str) -> Channel:
    job = data.job
    channel = data.job.channels[role]
    if not is_foreign(data) or not (job.rig_file and job.rig_file.is_file()):
        return channel
    channels = load_rig(job.rig_file).channels
    in_rig = channels.get(find_name(channel.name, channels) or "")
    if in_rig is None or in_rig.unit.base != channel.unit.base:
        return channel
    record = record_of(in_rig)
    plain = replace(uncalibrated(in_rig), accuracy=channel.accuracy)
    if record:
        return calibrated(plain, record)
    return plain


@dataclass(frozen=True)
class NewRecord:
    """Holds what a calibration found for one sensor.

    Quantities are in the base `unit`, and uncertainties have k = 2.
    """

    serial: str
    verdict: RecordVerdict | None  # "invalid" is a doubtful calibration, which is not installed
    valid_for: float  # s
    unit: str = "degC"
    curve: tuple[float, float, float] | None = None  # R0, A, B
    polynomial: Sequence[float] = ()  # or else: corrected = c0 + c1·x + …
    range: tuple[float, float] | None = None
    own: Bound | None = None  # the uncertainty that no other sensor shares; None leaves it as it was
    shared: Mapping[str, Bound] = field(default_factory=dict)  # by the name of each source
    shared_slope: Mapping[str, float] = field(default_factory=dict)
    allowance: float = 0.0  # a bound to add
    pair: str = ""  # the partner's serial number
    compared: KnownSensor | None = None  # for a cross-check: `polynomial` then follows this sensor's own calibration
    points: Sequence[float] = ()  # at which it was measured
    matching: bool = False  # it was matched to other sensors, with no reference thermometer


def drifts_since(
    earlier: Sequence[Record], new: NewRecord, when: datetime | None, data: Data
) -> tuple[Record | None, tuple[Drift, ...]]:
    """Returns the last of the `earlier` records that can be compared with the new one, and the drift at each point."""
    if not earlier:
        return None, ()
    try:
        record = _record(new, when or _now(), "this one", data)
    except BadInput:  # it is too far from what such a sensor can read, which `keep` reports
        return None, ()
    since = history.previous(earlier, record)
    if since is None:
        return None, ()
    return since, history.drifts(since, record)


def _now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


def _record(new: NewRecord, when: datetime, origin: str, data: Data) -> Record:
    keys = _keys(new, when) | {"run": origin, "simulated": data.simulated or None}
    return parse_record(new.serial, record_text(keys, _NOTES))


def date_of(data: Data, given: datetime | None = None) -> datetime | None:
    """Returns when the last point ended. A table has no times, so it gets the `given` date."""
    ends = [point.end for point in data.points if point.end is not None]
    if ends:
        return data.when(max(ends)).replace(microsecond=0)
    return given


def drop_cautions(data: Data, roles: Iterable[str]) -> None:
    """Removes the warnings about these sensors' present records, which are about to be replaced."""
    data.warnings = cautions.not_about(data.warnings, [data.job.channels[role] for role in roles])


def keep(found: Sequence[NewRecord], when: datetime | None, results: Results, data: Data, folder: Path) -> list[Path]:
    """Writes the records beside the results, and returns the files.

    A real run also installs those that are not doubtful in its rig's folder. Anything that fails is added to the
    results' warnings.
    """
    run = data.run
    made = []
    when = when or _now()
    origin = (run.folder if run and run.state.was_recorded else folder).resolve().name
    for new in found:
        try:
            made.append(_record(new, when, origin, data))
        except BadInput:
            results.warnings.append(words.IMPLAUSIBLE(new.serial))
    written = [records.add(record, folder / records.IN_RESULTS) for record in made]
    if doubtful := [record.table.serial for record in made if record.table.verdict == "invalid"]:
        results.warnings.append(words.NOT_INSTALLED(serials=doubtful))
    if run and run.folder == folder and not data.simulated:
        try:
            rig_file = Path(run.state.rig_path or "")
            if made and not rig_file.is_file():
                raise BadInput(f"{rig_file} is no longer there")
            named = stored_files.unpack(run, "rig").data.get("calibrations", "calibrations")
            written += _install(made, folder_of(rig_file.parent, named), origin, results, data)
        except BadInput as error:
            results.warnings.append(words.NOT_GIVEN(error=str(error), folder=str(folder / records.IN_RESULTS)))
    return written


def _install(made: Sequence[Record], in_rig: Path, origin: str, results: Results, data: Data) -> list[Path]:
    sound = {serial_key(record.table.serial): record for record in made if record.table.verdict != "invalid"}
    serials = [channel.serial for channel in data.job.channels.values() if channel.serial]
    for key, record in records.newest(records.read_records(in_rig, serials)).items():
        if record.table.run == origin and key not in sound and record.table.date >= data.when(data.span()[0]):
            results.warnings.append(words.STILL_IN_USE(file=str(record.file)))
    return [records.add_once(record, in_rig) for record in sound.values()]


def _keys(new: NewRecord, when: datetime) -> dict[str, object]:
    if new.compared:
        base = new.compared._base
    else:
        base = None
    due = (when + timedelta(seconds=new.valid_for)).date()
    polynomial = new.polynomial
    keys: dict[str, object] = {"serial": new.serial, "verdict": new.verdict, "date": when, "due": due}
    if base:
        composed = Polynomial(polynomial)(Polynomial(base.polynomial or (0, 1)))
        polynomial = composed.coef.astype(float).tolist()
        if base.table.due and base.table.due.date() >= when.date():
            keys["due"] = min(due, base.table.due.date())
    keys["range"] = new.range and [f"{end:z.6g} {new.unit}" for end in new.range]
    keys["points"] = [f"{each:z.6g} {new.unit}" for each in new.points] or None
    if base:
        keys |= base.table.model_dump(include=base.table.given_constants)
    elif new.curve:
        keys |= dict(zip(("r0", "a", "b"), map(_rounded, new.curve), strict=True))
    if polynomial:
        keys |= {"unit": new.unit, "polynomial": [_rounded(each) for each in polynomial]}
    if new.own is not None:
        keys |= _uncertainty_keys(new, new.own)
    elif base:
        keys |= {key: base.keys.get(key) for key in ("range", "uncertainty", "shared", "shared_slope")}
    if base and new.own is None:
        allowance = base.allowance
    else:
        allowance = Bound()
    if new.allowance or allowance != Bound():
        keys["allowance"] = _text(replace(allowance, absolute=allowance.absolute + new.allowance), new.unit)
    keys["pair"] = new.pair or None
    if base and not new.pair:
        keys["pair"] = base.table.pair
    keys["matching"] = new.matching or None
    return keys | {"cross_check": True if new.compared else None, "builds_on": base and base.keys}


def _uncertainty_keys(new: NewRecord, own: Bound) -> dict[str, object]:
    parts = [own, *new.shared.values()]
    # Rounding must not take from the sensor's own part, which a reader gets back by subtraction.
    total = Bound(*(1.00002 * math.hypot(*(getattr(p, key) for p in parts)) for key in ("absolute", "relative")))
    return {
        "uncertainty": _text(total, new.unit),
        "shared": {source: _text(part, new.unit) for source, part in new.shared.items() if part != Bound()} or None,
        "shared_slope": {source: f"{slope * 100:.4g} %" for source, slope in new.shared_slope.items()} or None,
    }


def _text(bound: Bound, unit: str) -> str:
    if unit == "degC":
        unit = "K"
    terms = (bound.relative * 100, "%"), (bound.absolute, unit)
    return " + ".join(f"{size:.6g} {name}" for size, name in terms if size)


def _rounded(number: float) -> float:
    return float(f"{number:.8g}")
