"""Reads and writes a calibration record: a small TOML file with one calibration of one sensor."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import BeforeValidator, Field

from rig.calibration.constants import Constants, Span, curve_of, span_of
from rig.documents.document import Document
from rig.documents.fields import Amount, Files
from rig.ground import units
from rig.ground.units import Array, Bound, Unit
from rig.thermal.curves import Curve, standard_curve
from rig.thermal.its90 import Its90

FORMAT = 3
RecordVerdict = Literal["pass", "fail", "invalid"]


def _moment(given: object) -> datetime:
    """Returns a date or a time as a moment. A date means its start, and a time without a zone is in UTC."""
    try:
        if isinstance(given, str):
            given = datetime.fromisoformat(given.strip())
    except ValueError:
        given = None
    if not isinstance(given, date):
        raise ValueError("write a date as year, month and day, like 2026-01-05")
    if isinstance(given, datetime):
        moment = given
    else:
        moment = datetime.combine(given, time())
    if moment.tzinfo:
        return moment
    return moment.replace(tzinfo=UTC)


Moment = Annotated[datetime, BeforeValidator(_moment)]


class RecordTable(Constants):
    serial: Annotated[Amount, Field(pattern=r"\S")]
    date: Moment
    """Two records of one day need a time, like `2026-01-05T14:00:00Z`."""
    due: Moment | None = None
    range: tuple[Amount, Amount] | None = None
    points: tuple[Amount, ...] = ()
    """The due date, the range, and the calibration's temperatures."""
    polynomial: Annotated[tuple[float, ...], Field(min_length=2, max_length=8)] | None = None
    unit: str = "degC"
    """For any sensor: `[c0, c1, …]` corrects the reading x to c0 + c1·x + …, both in `unit`."""
    uncertainty: Amount | None = None
    """Expanded, k = 2. It replaces the channel's `accuracy`."""
    shared: dict[str, Amount] = Field(default_factory=dict)
    """The parts of `uncertainty` that are the same error in every record that names them: `{ "bath" = "0.025 K" }`."""
    shared_slope: dict[str, Amount] = Field(default_factory=dict)
    """How much each may change, for each unit from the middle of `range`."""
    allowance: Amount = "0 %"
    """An added bound for drift in use, or for another meter."""
    pair: Amount | None = None
    certificate: Amount | None = None
    run: str | None = None
    """The partner's serial number, and where the record came from."""
    simulated: bool = False
    """It fits no real sensor."""
    verdict: RecordVerdict | None = None
    """`"pass"` or `"fail"` as found, or `"invalid"` for a doubtful calibration."""
    matching: bool = False
    """It was made against a display."""
    cross_check: bool = False
    builds_on: dict[str, Any] | None = None
    """A cross-check wrote it, starting from this record."""


@dataclass(frozen=True)
class Record:
    """One calibration of one sensor. Every quantity is in the base unit, and uncertainties are expanded, with k = 2."""

    file: Path
    text: str
    format: int
    table: RecordTable
    unit: Unit
    range: Span | None
    points: tuple[float, ...]  # where it was calibrated, or else the ends and the middle of a stated range
    curve: Curve | None
    polynomial: tuple[float, ...]
    uncertainty: Bound | None  # the total
    shared: dict[str, float]  # the parts of it that are one and the same error in every record that names them
    shared_relative: dict[str, float]  # the same, as shares of the reading
    shared_slope: dict[str, float]  # further shared errors, for each unit from the middle of the range
    allowance: Bound

    @property
    def own(self) -> Bound | None:
        """The uncertainty that no other sensor shares."""
        if self.uncertainty is None:
            return None
        rest = self.uncertainty.absolute**2 - sum(part**2 for part in self.shared.values())
        share = self.uncertainty.relative**2 - sum(part**2 for part in self.shared_relative.values())
        return Bound(math.sqrt(max(rest, 0.0)), math.sqrt(max(share, 0.0)))

    def corrected(self, plain: float) -> float:
        """Return what this record makes of a reading that no record has corrected."""
        if self.curve:
            plain = float(self.curve.temperature(standard_curve(self.curve.nominal).resistance(plain)))
        return float(Polynomial(self.polynomial or (0, 1))(plain))

    def temperatures(self, ohms: Array) -> Array:
        """Return the temperatures of a platinum sensor that has these resistances."""
        assert self.curve
        return np.asarray(Polynomial(self.polynomial or (0, 1))(self.curve.temperature(ohms)))

    def plain(self, corrected: float) -> float:
        """Return the reading that this record turns into this one."""
        value = corrected
        for _ in range(200):  # a correction's slope is near 1
            step = corrected - self.corrected(value)
            value += 0.9 * step
            if not abs(step) > 1e-13 * abs(value):
                break
        return value

    @property
    def is_calibration(self) -> bool:
        """False for a cross-check that builds on no calibration, since it only compares sensors or sets a zero."""
        return not self.table.cross_check or self.table.builds_on is not None

    @property
    def base(self) -> "Record | None":
        """The record that this cross-check builds on."""
        if self.table.builds_on is None:
            return None
        return parse_record(f"{self.file}: builds_on", record_text(self.table.builds_on, {}))

    @property
    def keys(self) -> dict[str, Any]:
        """The record's keys, as its file gives them."""
        return {"format": self.format} | _keys_of(Document(str(self.file), self.text, Files(None), newest=FORMAT))

    @property
    def origin(self) -> str:
        table = self.table
        names = [f"{key} {name}" for key, name in (("certificate", table.certificate), ("run", table.run)) if name]
        origin = ", ".join(names) or self.file.name
        if table.cross_check:
            if base := self.base:
                origin += f" (cross-check on {base.origin})"
            else:
                origin += " (cross-check)"
        if table.matching:
            origin += " (matching)"
        if table.simulated:
            return f"SIMULATED {origin}"
        return origin

    @property
    def verdict(self) -> RecordVerdict | None:
        """The record's verdict. A cross-check that builds on a doubtful calibration is doubtful too."""
        if (base := self.base) and base.table.verdict == "invalid":
            return "invalid"
        return self.table.verdict

    @property
    def finding(self) -> str:
        """The words for a bad verdict in a listing, or ""."""
        return {"fail": "FAILED as found", "invalid": "DOUBTFUL"}.get(self.verdict or "", "")

    @property
    def range_text(self) -> str:
        if self.unit.text == "m3/s":
            unit = units.unit("l/h")
        else:
            unit = self.unit
        return " to ".join(map(unit.show, self.range or ()))

    @property
    def uncertainty_text(self) -> str:
        if self.uncertainty is None:
            return ""
        parts = (float(f"{part:.2g}") for part in (self.uncertainty.absolute, self.uncertainty.relative))
        return f"± {Bound(*parts).show(self.unit)}"


def serial_key(serial: object) -> str:
    """Returns the key by which serial numbers are compared. It ignores letter case and spaces."""
    return "".join(str(serial).split()).casefold()


def parse_record(name: str, text: str) -> Record:
    return read_record(Document(name, text, Files(None), newest=FORMAT))


def _keys_of(document: Document) -> dict[str, Any]:
    """Returns the document's keys in lower case, since a certificate prints R0, Rtpw and A7."""
    keys: dict[str, Any] = {}
    for key, value in document.data.items():
        if key.lower() in keys:
            document.fault(key, "is given twice; remove one of them")
        keys[key.lower()] = value
    return keys


def read_record(document: Document) -> Record:
    """Returns the record in a document, or raises BadInput if it is faulty."""
    table = document.validate(RecordTable, _keys_of(document), "")
    document.refuse_if_faulty()
    assert table
    place = "unit"
    try:
        unit = units.unit(table.unit)
        place = "range"
        span = table.range and (units.quantity(table.range[0], unit.base), units.quantity(table.range[1], unit.base))
        if span and span[0] > span[1]:
            raise ValueError("give the lower end first")
        place = "points"
        points = tuple(units.quantity(each, unit.base) for each in table.points)
        place = "uncertainty"
        if table.uncertainty is None:
            total = None
        else:
            total = units.bound(table.uncertainty, unit.base)
        if total == Bound():
            raise ValueError("cannot be zero; leave it out if it is not known")
        place = "shared"
        shared, relative = _shared(table, unit, total or Bound())
        place = "shared_slope"
        slopes = _slopes(table, span)
        place = "allowance"
        allowance = units.bound(table.allowance, unit.base)
        place = "due"
        if table.due and table.due.date() < table.date.date():
            raise ValueError("is before the date of the calibration; correct one of them")
        place = "polynomial"
        polynomial = _polynomial(table, unit, span)
        if table.rtpw:
            place = "rtpw"
        else:
            place = "r0"
        curve = _curve(table, unit, span)
    except ValueError as error:
        document.fault(place, str(error))
        document.refuse_if_faulty()
    if span and not points:
        points = tuple(dict.fromkeys((span[0], sum(span) / 2, span[1])))
    if isinstance(curve, Its90) and not span:
        span = span_of(curve)
    file = Path(document.name), document.text, document.version
    record = Record(*file, table, unit, span, points, curve, polynomial, total, shared, relative, slopes, allowance)
    return _upgraded(record)


def _upgraded(record: Record) -> Record:
    """Return what a record of an earlier format means today. No other code knows those formats.

    Format 3 only added keys to format 2.
    """
    if record.format == 1 and record.table.run and record.range and not record.shared_slope:
        # These records took over their reference's error, which may go from one of its limits to the other.
        width = record.range[1] - record.range[0]
        return replace(record, shared_slope={name: 2 * part / width for name, part in record.shared.items() if width})
    return record


def _shared(table: RecordTable, unit: Unit, total: Bound) -> tuple[dict[str, float], dict[str, float]]:
    """Returns the absolute and the relative parts of the shared uncertainty."""
    parts = {name: units.bound(part.strip().lstrip("-"), unit.base) for name, part in table.shared.items()}
    absolute = {name: part.absolute for name, part in parts.items() if part.absolute or not part.relative}
    relative = {name: part.relative for name, part in parts.items() if part.relative}
    if math.hypot(*absolute.values()) > total.absolute or math.hypot(*relative.values()) > total.relative:
        raise ValueError("is a part of `uncertainty`, and cannot be larger; give the whole there")
    return absolute, relative


def _slopes(table: RecordTable, span: Span | None) -> dict[str, float]:
    if table.shared_slope and not span:
        raise ValueError("counts from the middle of the `range`; give that too")
    return {name: abs(units.quantity(slope, "1")) for name, slope in table.shared_slope.items()}


def _polynomial(table: RecordTable, unit: Unit, span: Span | None) -> tuple[float, ...]:
    """Return its coefficients in the base unit."""
    if table.polynomial is None:
        return ()
    if (table.given_constants and not table.cross_check) or "unit" not in table.model_fields_set:
        raise ValueError('give it with the unit that it works in, like unit = "degC", and without r0, a or b')
    in_base = Polynomial(table.polynomial)(Polynomial([-unit.offset / unit.gain, 1 / unit.gain]))
    in_base = in_base * unit.gain + unit.offset
    middle = unit.offset
    if span:
        middle = sum(span) / 2
    if not 0.5 < in_base.deriv()(middle) < 2:
        raise ValueError("it must give the corrected value, not the correction: c0, c1, c2…, with c1 near 1")
    return tuple(map(float, in_base.coef))


def _curve(table: RecordTable, unit: Unit, span: Span | None) -> Curve | None:
    if table.polynomial is not None and not table.given_constants:
        return None
    if unit.base != "degC":
        raise ValueError("only a thermometer has such constants; give a polynomial, or leave `unit` out")
    if table.builds_on:
        fitted_by = table.builds_on.get("run")
    else:
        fitted_by = table.run
    return curve_of(table, span, typed=not fitted_by)


def record_text(keys: Mapping[str, Any], notes: Mapping[str, str]) -> str:
    """Returns the text of a file with these keys. Keys whose value is None are left out."""

    def written(value: Any) -> str:
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{written(key)} = {written(each)}" for key, each in value.items()) + " }"
        return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")

    given = {"format": FORMAT} | {key: value for key, value in keys.items() if value is not None}
    lines = []
    for key, value in given.items():
        line = f"{key} = {written(value)}"
        if key in notes:
            line += f"  # {notes[key]}"
        lines.append(f"{line}\n")
    return "".join(lines)
