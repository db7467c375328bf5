"""Applies records to the channels that name their sensors."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path

from rig.calibration.errors import stated_accuracy
from rig.calibration.record import Record, parse_record, serial_key
from rig.channels.channel import Channel
from rig.ground.errors import BadInput
from rig.ground.units import Bound
from rig.thermal.curves import standard_curve

AS_BOUND = math.sqrt(3) / 2  # the rectangular bound with the standard uncertainty U / 2


def uncalibrated(channel: Channel) -> Channel:
    """Returns the channel as the rig file alone describes it."""
    if not channel.calibration:
        return channel
    curve = channel.curve and standard_curve(channel.curve.nominal)
    accuracy = stated_accuracy(channel)
    return replace(channel, curve=curve, polynomial=(), accuracy=accuracy, shared_errors=(), calibration=None)


def record_of(channel: Channel) -> Record | None:
    """Returns the record that the channel uses, if any."""
    if channel.calibration:
        return parse_record(channel.calibration["file"], channel.calibration["text"])
    return None


def calibrated(channel: Channel, record: Record) -> Channel:
    """Returns the channel with this record in place of any other.

    It raises BadInput if the record is for another kind of sensor.
    """
    channel = uncalibrated(channel)
    table = record.table
    if record.curve:
        kind = f"pt{record.curve.nominal:g}"
    else:
        kind = None
    if record.unit.base != channel.unit.base or kind not in (None, channel.sensor):
        if kind:
            needs = f'sensor = "{kind}"'
        else:
            needs = f"a unit like {record.unit.text}"
        remedy = "check the serial number, or correct the record"
        raise BadInput(f"{record.file}: it is for a channel with {needs}, which {channel.name} is not; {remedy}")
    if channel.sensor == "pt25" and not record.curve:
        raise BadInput(f"{record.file}: a pt25 has no standard curve to correct; give rtpw and its ITS-90 coefficients")
    own = record.own
    allowance = record.allowance
    known = channel.accuracy
    if own:
        known = Bound(own.absolute * AS_BOUND, own.relative * AS_BOUND)
    due = table.due and table.due.date().isoformat()
    stated = record.uncertainty_text and f"{record.uncertainty_text} (k = 2)"
    about = [table.date.date().isoformat(), due and f"due {due}", record.range_text, stated, record.origin]
    shares = [f"± {share * 100:.2g} % shared ({source})" for source, share in record.shared_relative.items()]
    about += [*shares, record.finding]
    return replace(
        channel,
        curve=record.curve or channel.curve,
        polynomial=record.polynomial,
        accuracy=known and Bound(known.absolute + allowance.absolute, known.relative + allowance.relative),
        shared_errors=tuple((source, part * AS_BOUND) for source, part in record.shared.items()),
        calibration={
            "summary": ", ".join(text for text in about if text),
            "date": table.date.date().isoformat(),
            "due": due,
            "range": record.range and list(record.range),
            "shared_relative": {source: part * AS_BOUND for source, part in record.shared_relative.items()},
            "shared_slope": {source: part * AS_BOUND for source, part in record.shared_slope.items()},
            "verdict": record.verdict,
            "pair": table.pair,
            "simulated": table.simulated,
            "file": record.file.name,
            "text": record.text,
            "accuracy_before": channel.accuracy and asdict(channel.accuracy),
        },
    )


def with_records(channels: Mapping[str, Channel], records: Mapping[str, Record]) -> dict[str, Channel]:
    """Returns the channels that have one of these records, calibrated. `records` are keyed by `serial_key`."""
    users: dict[str, str] = {}
    for name, channel in channels.items():
        if channel.serial and (key := serial_key(channel.serial)) in records and users.setdefault(key, name) != name:
            remedy = "give each channel a serial number of its own"
            raise BadInput(f"{records[key].file}: both {users[key]} and {name} name this sensor; {remedy}")
    return {name: calibrated(channels[name], records[key]) for key, name in users.items()}


def folder_of(beside: Path, name: str) -> Path:
    """Returns the folder of records that is named by a rig file in the folder `beside`."""
    return beside / name.replace("\\", "/")
