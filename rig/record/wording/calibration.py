"""The wording of messages about the calibrations in use."""

from rig.record.message import Wording

NO_RECORD = Wording(
    "calibration.no-record",
    "calibration of {subject} ({serial}): there is no record in {folder}, so the standard curve is used",
    customer="Sensor {subject} ({serial}) has no calibration record, so the standard curve is used.",
)
OVERDUE = Wording(
    "calibration.overdue",
    "calibration of {subject} ({serial}): overdue since {due}, so its uncertainty is widened",
    "calibrate the sensor again",
    customer="The calibration of sensor {subject} ({serial}) is overdue since {due}, so its uncertainty is widened.",
)
DOUBTFUL = Wording(
    "calibration.doubtful",
    "calibration of {subject} ({serial}): {file} comes from a DOUBTFUL calibration",
    "calibrate it again",
    customer="The calibration of sensor {subject} ({serial}) is doubtful.",
)
SIMULATED = Wording(
    "calibration.simulated",
    "calibration of {subject} ({serial}): {file} comes from a SIMULATED run, and fits no real sensor",
    customer="The calibration of sensor {subject} ({serial}) comes from a SIMULATED run, and fits no real sensor.",
)
PARTNER_ELSEWHERE = Wording(
    "calibration.partner-elsewhere",
    "calibration of {subject} ({serial}): the pair is split: it is {role}, and its partner {partner} is {other}",
    "put both in one circuit",
    customer="Sensor {subject} ({serial}) was not used together with its matched partner {partner}.",
)
PARTNER_ABSENT = Wording(
    "calibration.partner-absent",
    "calibration of {subject} ({serial}): the pair is split: it is {role}, and {other} is not its partner {partner}",
    "put both in one circuit",
    customer="Sensor {subject} ({serial}) was not used together with its matched partner {partner}.",
)
READ_OUTSIDE = Wording(
    "calibration.read-outside",
    "calibration of {subject} ({serial}): it read {reading}, outside the {low} to {high} of its record, so its "
    "uncertainty is widened there",
    customer="Sensor {subject} ({serial}) read {reading}, outside its calibrated range of {low} to {high}, so its "
    "uncertainty is widened there.",
)
WILL_READ_OUTSIDE = Wording(
    "calibration.will-read-outside",
    "calibration of {subject} ({serial}): it will read {reading}, outside the {low} to {high} of its record, so "
    "its uncertainty is widened there",
    customer="",
)
AS_STORED = Wording(
    "calibration.as-stored",
    "calibration of {subject} ({serial}): {text}",
    customer="The technical record has a remark on the calibration of sensor {subject} ({serial}).",
)
POSTDATED = Wording(
    "record.postdated", "{file} is dated {date}, so no newer record can replace it; correct its `date`", customer=""
)
RECALIBRATED = Wording(
    "record.recalibrated",
    "Evaluated from the raw readings with the calibrations in {folder} for {channels}.",
    customer="The readings of {channels} were evaluated with other calibrations than those in use during the test.",
)
SENSORS_ASSUMED = Wording(
    "record.sensors-assumed",
    "The run names no sensor for {channels}: those in the rig file of today are assumed.",
    customer="The test did not record which sensors {channels} had. Those now on the rig are assumed.",
)
IMPLAUSIBLE = Wording(
    "record.implausible",
    "{subject} gets no record: it is too far from what such a sensor can read.",
    "Was it in its place?",
)
NOT_INSTALLED = Wording("record.not-installed", "", "Doubtful, and so not installed: the record of {serials}.")
NOT_GIVEN = Wording(
    "record.not-given",
    "",
    "The rig has not been given these records ({error}); copy the files in {folder} to its folder of calibrations.",
)
STILL_IN_USE = Wording(
    "record.still-in-use", "", "The rig still uses {file}, which an earlier evaluation of this run gave it; delete it."
)
FAILED = Wording(
    "calibration.failed",
    "calibration of {subject} ({serial}): the sensor FAILED it, on {date}",
    "repair or replace the sensor",
    customer="Sensor {subject} ({serial}) FAILED its calibration on {date}.",
)
FAILED_SINCE = Wording(
    "calibration.failed-since",
    "calibration of {subject} ({serial}): the sensor FAILED the first one after this run, on {date}",
    "see how far the results move with `rig recall {serial}`",
    customer="Sensor {subject} ({serial}) FAILED its first calibration after this test, on {date}.",
)
UNREADABLE = Wording(
    "record.unreadable", "It is not known whether a sensor has failed a calibration since this run.", "{fault}"
)
