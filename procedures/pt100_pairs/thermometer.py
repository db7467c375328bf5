"""The channel that a block's sensors are compared with: a reference thermometer, or the block's display."""

import math
from datetime import datetime

import numpy as np

from procedures.pt100_pairs.parameters import Parameters
from rig.method import Array, BadInput, Data, Job, calibrating

_USUAL_SENSOR = 100.0  # ohms; `readout_accuracy` is that of a channel with such a sensor


def serial_of(role: str, job: Job) -> str:
    channel = job.channels.get(role)
    return str((channel and channel.serial) or job.parameters.serials.get(role, ""))


class Thermometer:
    """A run has applied the record already. For a table or a log, that is done here."""

    def __init__(self, role: str, data: Data, when: datetime | None) -> None:
        self.role = role
        self._job = data.job
        self._settings: Parameters = data.job.parameters
        self._channel = data.job.channels[role]
        self._in_ohms = self._channel.unit.base == "ohm"
        if when:
            day = when.date()
        else:
            day = data.day
        self.record = None
        if calibrating.is_foreign(data):
            self.record = calibrating.record_in_force(data, role, serial_of(role, data.job), day)
        if self._in_ohms and not (self.record and self.record.curve):
            raise BadInput(
                f"{data.job.document.name}: {role} is in ohms, and no record gives its constants. Give its serial "
                "number under [parameters.serials], and put its record in a folder `calibrations` beside the job."
            )
        self.known = calibrating.KnownSensor(data, role, self.record, day)
        if self.record:
            self.known.cite(data, role)
        records = [self.record] if self.record else calibrating.records_of(data, role)
        self.is_only_matched = any(each.table.matching for each in records[-1:])

    @property
    def has_accuracy(self) -> bool:
        return not math.isnan(self.known.errors(0.0).own)

    def temperatures(self, readings: Array) -> Array:
        """Return the temperature for each of one point's readings."""
        if self._in_ohms:
            assert self.record
            return self.record.temperatures(readings)
        if self._settings.table_is_corrected:
            return readings
        return readings + self._correction(float(np.mean(readings)))

    def _correction(self, reading: float) -> float:
        # A readout cannot show a Pt25 in degrees without its coefficients.
        if self.record is None or (self.record.curve and self.record.curve.nominal == 25):
            return 0.0
        return self.record.corrected(reading) - reading

    def doubt(self, t: Array) -> Array:
        """Return the correction, if nothing says whether a column in degrees has had it already. Else zero."""
        if self._in_ohms or self._settings.table_is_corrected is not None:
            return np.zeros(len(t))
        return abs(np.array([self._correction(each) for each in t.tolist()]))

    def readout(self, t: Array) -> Array:
        """Return the bound, in K, on the error of the meter that reads it in ohms. A record is of the probe alone."""
        stated = self._settings.reference_readout_accuracy
        if self._in_ohms and self.record:
            curve = self.record.curve
        else:
            curve = self._channel.curve
        if stated is not None or curve is None:
            return np.full(len(t), stated or 0.0)
        if self._in_ohms and (accuracy := self._channel.accuracy):
            ohms_per_kelvin = curve.resistance(t + 0.5) - curve.resistance(t - 0.5)
            return np.asarray(np.array([accuracy.at(each) for each in curve.resistance(t)]) / ohms_per_kelvin)
        # The same error in ohms is four times as many kelvins for a Pt25.
        return np.full(len(t), self._settings.readout_accuracy * max(1.0, _USUAL_SENSOR / curve.nominal))
