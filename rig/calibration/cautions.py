"""Finds the warnings about the calibrations in use."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import TypeGuard

from rig.calibration.errors import beyond_range, is_overdue
from rig.calibration.record import Record, serial_key
from rig.channels.channel import Channel
from rig.record.message import Message, Quantity, Text
from rig.record.wording import calibration as words


def is_caution(text: Text) -> TypeGuard[Message]:
    """Says whether this is a warning about the calibration of one channel, which is then its subject."""
    return isinstance(text, Message) and text.code.startswith("calibration.")


def not_about(warnings: Iterable[Text], channels: Iterable[Channel]) -> list[Text]:
    """Returns the warnings, without the cautions about these channels."""
    names = {channel.name for channel in channels}
    return [each for each in warnings if not (is_caution(each) and each.subject in names)]


def without_record(channels: Mapping[str, Channel], folder: Path) -> list[Text]:
    bare = [each for each in channels.values() if each.kind == "rtd" and each.serial and not each.calibration]
    return [words.NO_RECORD(channel.name, serial=channel.serial, folder=str(folder)) for channel in bare]


def postdated(records: Iterable[Record], today: date) -> list[Text]:
    """Warns of records dated in the future.

    A mistyped year would outrank every later calibration. One day is allowed for time zones.
    """
    return [
        words.POSTDATED(file=str(each.file), date=f"{each.table.date:%Y-%m-%d}")
        for each in records
        if each.table.date.date() > today + timedelta(days=1)
    ]


def about(channels: Mapping[str, Channel], day: date) -> list[Text]:
    """Warns of records that are overdue on this day, doubtful, failed or simulated, and of split pairs.

    `channels` are keyed by role.
    """
    texts: list[Text] = []
    for role, channel in channels.items():
        if record := channel.calibration:
            if is_overdue(record, day):
                texts.append(words.OVERDUE(channel.name, serial=channel.serial, due=record["due"]))
            if record.get("verdict") == "invalid":
                texts.append(words.DOUBTFUL(channel.name, serial=channel.serial, file=record["file"]))
            if record.get("verdict") == "fail":
                texts.append(words.FAILED(channel.name, serial=channel.serial, date=record["date"]))
            if record["simulated"]:
                texts.append(words.SIMULATED(channel.name, serial=channel.serial, file=record["file"]))
            if split := _split_pair(role, channel, channels):
                texts.append(split)
    return texts


def _circuit(role: str) -> str | None:
    """Returns the number of a role's circuit: t11 and t12 are the two ends of circuit 1, and so on."""
    found = re.fullmatch(r"t(\d)[12]", role.lower())
    if found:
        return found[1]
    return None


def _split_pair(role: str, channel: Channel, channels: Mapping[str, Channel]) -> Message | None:
    if not (partner := (channel.calibration or {}).get("pair")) or not (circuit := _circuit(role)):
        return None
    places = [name for name, each in channels.items() if each.serial and serial_key(each.serial) == serial_key(partner)]
    if any(_circuit(place) == circuit for place in places):
        return None
    if places:
        return words.PARTNER_ELSEWHERE(channel.name, serial=channel.serial, role=role, partner=partner, other=places[0])
    if opposite := [name for name in channels if name != role and _circuit(name) == circuit]:
        return words.PARTNER_ABSENT(channel.name, serial=channel.serial, role=role, partner=partner, other=opposite[0])
    return None


def outside_range(channel: Channel, *readings: float, planned: bool = False) -> list[Text]:
    """Returns at most one caution, about the reading that is furthest outside the calibrated range."""
    record = channel.calibration
    if not record or not (outside := [value for value in readings if beyond_range(record, value)]):
        return []
    furthest = max(outside, key=lambda value: beyond_range(record, value))
    worst, low, high = (Quantity(value, channel.unit.text) for value in (furthest, *record["range"]))
    if planned:
        wording = words.WILL_READ_OUTSIDE
    else:
        wording = words.READ_OUTSIDE
    return [wording(channel.name, serial=channel.serial, reading=worst, low=low, high=high)]
