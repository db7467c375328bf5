"""Describes the instruments and sensors for the documents."""

from collections.abc import Collection, Mapping

from rig.calibration.channels import record_of
from rig.calibration.record import Record
from rig.channels.channel import Channel, Stream
from rig.config.details import NONE, Details, key_of
from rig.evaluation.report import figures
from rig.ground.phrases import Numeric, day, join, phrase
from rig.ground.units import Bound, duration_text
from rig.record.state import Identity
from rig.reports.particulars import NOT_STATED
from rig.reports.tables import table_section
from rig.storage.reader import RunFile
from rig.verdict.blocks import Paragraph, Section, Table

_FINDINGS = {"fail": phrase("FAILED as found"), "invalid": phrase("DOUBTFUL")}


def _keys_of(role: str, channel: Channel) -> list[str]:
    """Returns the keys of [equipment] that may be about this channel, the most particular first."""
    return [key for key in (role, channel.name, channel.serial, channel.instrument) if key]


def calibration_status(role: str, channel: Channel, details: Details) -> str:
    """Returns what the laboratory states of the sensor, and its record. It is empty if there is neither.

    A zero or a comparison from a cross-check is no calibration, so it is only added to what the laboratory states.
    """
    record = record_of(channel)
    own = [details.get("equipment", key) for key in _keys_of(role, channel) if key != channel.instrument]
    stated: str = join("; ", dict.fromkeys(own))
    if record and record.is_calibration:
        return join("; ", [stated, _summary(record)])
    stated = stated or details.get("equipment", channel.instrument)
    if record and stated:
        return join("; ", [stated, _summary(record)])
    return stated


def _summary(record: Record) -> str:
    table = record.table
    parts: list[str] = [day(table.date)]
    if table.due:
        parts.append(phrase("due {date}", date=table.due.date()))
    if record.range:
        low, _, high = record.range_text.partition(" to ")
        parts.append(phrase("{low} to {high}", low=Numeric(low), high=Numeric(high)))
    if record.uncertainty_text:
        parts.append(Numeric(f"{record.uncertainty_text} (k = 2)"))
    if table.certificate:
        parts.append(phrase("certificate {name}", name=table.certificate))
    if table.cross_check and record.base:
        parts.append(phrase("cross-check on {base}", base=_summary(record.base)))
    elif table.cross_check:
        parts.append(phrase("cross-check"))
    if table.matching:
        parts.append(phrase("matching"))
    if table.simulated:
        parts.append(phrase("SIMULATED"))
    return join(", ", [*parts, _FINDINGS.get(record.verdict or "", "")])


def _accuracy(channel: Channel) -> str:
    unit = channel.unit
    shared = [Bound(bound) for _, bound in channel.shared_errors]
    shared += [Bound(relative=share) for share in (channel.calibration or {}).get("shared_relative", {}).values()]
    parts = [figures.accuracy(channel.accuracy, unit) if channel.accuracy else NOT_STATED]
    parts += [phrase("{error} in common with other sensors", error=figures.accuracy(x, unit)) for x in shared]
    return join("; ", parts)


def _other_entries(channels: Mapping[str, Channel], details: Details, printed: Collection[str]) -> dict[str, str]:
    """Returns the entries of [equipment] that are about no channel here, and that are not printed elsewhere."""
    sensors = {role: each for role, each in channels.items() if each.kind != "derived" and not each.aliases}
    taken = {key for role, each in sensors.items() for key in _keys_of(role, each) if key != each.instrument}
    known = set(map(key_of, [*taken, *printed]))
    return {key: text for key, text in details.given("equipment").items() if key_of(key) not in known}


def _instruments(run: RunFile | None) -> list[Stream]:
    if run is None:
        return []
    return [stream for stream in run.streams if stream.driver]


def equipment_for_customer(
    run: RunFile | None, channels: Mapping[str, Channel], details: Details, printed: Collection[str]
) -> Section:
    """Returns the customer's table of equipment, in which sensors that are alike share a row.

    `printed` are the roles whose calibration status stands elsewhere.
    """
    rows = []
    streams = _instruments(run)
    used = {each.instrument for each in channels.values()}
    instruments = [stream.name for stream in streams if stream.name in used or details.get("equipment", stream.name)]
    for name in instruments:
        assert run
        identity = run.state.identities.get(name) or Identity("")
        status = details.get("equipment", name)
        if status or identity.serial:
            rows.append([name, join(", ", [identity.model, _serial(identity.serial)]), "", "", "", status or "–"])
    alike: dict[tuple[str, ...], list[str]] = {}
    for role, channel in channels.items():
        if channel.kind != "derived" and not channel.aliases and role not in printed:
            status = calibration_status(role, channel, details) or NOT_STATED
            if channel.instrument in instruments and status == details.get("equipment", channel.instrument):
                status = phrase("see {instrument}", instrument=channel.instrument)
            sensor = join(", ", [_sensor(channel), _serial(channel.serial)])
            cells = sensor, _accuracy(channel), _resolution(channel), _range(channel), status
            alike.setdefault(cells, []).append(role)
    rows += [[", ".join(roles), *cells] for cells, roles in alike.items()]
    for key, text in _other_entries(channels, details, [*printed, *instruments]).items():
        rows.append([key, "", "", "", "", text])
    headings: list[str] = [phrase("Instrument or sensor"), phrase("Type"), phrase("Limit of error")]
    headings += [phrase("Resolution"), phrase("Range"), phrase("Calibration")]
    return table_section(phrase("Equipment"), _without_empty_columns(headings, rows))


def _resolution(channel: Channel) -> str:
    if channel.resolution is None:
        return ""
    return channel.unit.difference.show(channel.resolution)


def _range(channel: Channel) -> str:
    if channel.range is None:
        return ""
    low, high = map(channel.unit.show, channel.range)
    return phrase("{low} to {high}", low=low, high=high)


def _sensor(channel: Channel) -> str:
    if channel.sensor == "thermocouple":
        return phrase("thermocouple")
    if channel.sensor and channel.sensor.startswith("pt"):
        return channel.sensor.capitalize()
    return ""


def _serial(serial: str | None) -> str:
    if serial:
        return phrase("serial number {serial}", serial=serial)
    return ""


def _without_empty_columns(headings: list[str], rows: list[list[str]]) -> Table:
    used = [i for i in range(len(headings)) if any(row[i] for row in rows)]
    return Table([headings[i] for i in used], [[row[i] for i in used] for row in rows])


def equipment(run: RunFile | None, channels: Mapping[str, Channel], details: Details | None = None) -> Section:
    """Returns the laboratory's tables of the instruments, and of the `channels`, which are given by role.

    With `details`, every sensor gets a calibration status, if only "not stated".
    """
    section = Section("Instruments")
    streams = _instruments(run)
    if run and streams:
        rows = []
        for stream in streams:
            identity = run.state.identities.get(stream.name) or Identity("never answered")
            about = ", ".join(text for text in (identity.model, stream.description) if text)
            interval = duration_text(stream.interval)
            if stream.mean:
                interval += f", means of {duration_text(stream.mean)}"
            rows.append([stream.name, about, identity.serial, identity.firmware, stream.address, interval])
        section.blocks.append(Table(["Instrument", "Model", "Serial", "Firmware", "Address", "Interval"], rows))
        for stream in streams:
            if unconfirmed := run.state.unconfirmed.get(stream.name):
                text = "; ".join(each.rstrip(".") for each in unconfirmed)
                section.blocks.append(Paragraph(f"Unconfirmed for {stream.name}: {text}."))
    for name, status in _other_entries(channels, details or NONE, ()).items():
        section.blocks.append(Paragraph(f"Calibration of {name}: {status}"))
    headings = ["Channel", "Read from", "Sensor", "Accuracy", "Resolution", "Range", "Calibration"]
    if rows := [_row(role, channel, details) for role, channel in channels.items() if not channel.aliases]:
        section.blocks.append(_without_empty_columns(headings, rows))
    return section


def _row(role: str, channel: Channel, details: Details | None) -> list[str]:
    stated: str = join("; ", dict.fromkeys((details or NONE).get("equipment", key) for key in _keys_of(role, channel)))
    if details and channel.kind != "derived" and not calibration_status(role, channel, details):
        stated = NOT_STATED
    name = role
    if role != channel.name:
        name = f"{role} ({channel.name})"
    return [
        name,
        channel.expression or f"{channel.instrument} {channel.input}".strip(),
        ", ".join(text for text in (channel.sensor, channel.serial, channel.description) if text),
        _accuracy(channel),
        _resolution(channel),
        _range(channel),
        join("; ", [stated, str((channel.calibration or {}).get("summary", ""))]),
    ]
