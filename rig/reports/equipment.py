"""The report's account of the instruments and channels."""

from collections.abc import Mapping

from rig.calibration.channels import record_of
from rig.channels.channel import Channel
from rig.config.details import NONE, Details
from rig.ground.units import duration_text
from rig.record.state import Identity
from rig.storage.reader import RunFile
from rig.verdict.blocks import Paragraph, Section, Table


def calibration_status(role: str, channel: Channel, details: Details) -> str:
    """Its record, or else what the laboratory states of the sensor or of its instrument. Empty if there is neither.

    A zero or a comparison from a cross-check is no calibration, so it is only added to what the laboratory states.
    """
    entries = (details.get("equipment", key) for key in (role, channel.name, channel.serial, channel.instrument) if key)
    stated = next(filter(None, entries), "")
    record = record_of(channel)
    if record and record.is_calibration:
        return _summary(channel)
    return f"{stated}; {_summary(channel)}" if record and stated else stated


def _summary(channel: Channel) -> str:
    return str((channel.calibration or {}).get("summary", ""))


def equipment(run: RunFile | None, channels: Mapping[str, Channel], details: Details | None = None) -> Section:
    """`channels` are by role. With `details`, every sensor is given a calibration status, if only "not stated"."""
    section = Section("Instruments")
    streams = [stream for stream in run.streams if stream.driver] if run else []
    if run and streams:
        rows = []
        for stream in streams:
            identity = run.state.identities.get(stream.name) or Identity("never answered")
            about = ", ".join(text for text in (identity.model, stream.description) if text)
            pace = duration_text(stream.interval) + (f", means of {duration_text(stream.mean)}" if stream.mean else "")
            rows.append([stream.name, about, identity.serial, identity.firmware, stream.address, pace])
        section.blocks.append(Table(["Instrument", "Model", "Serial", "Firmware", "Address", "Interval"], rows))
        for stream in streams:
            if status := (details or NONE).get("equipment", stream.name):
                section.blocks.append(Paragraph(f"Calibration of {stream.name}: {status}"))
            if unconfirmed := run.state.unconfirmed.get(stream.name):
                text = "; ".join(each.rstrip(".") for each in unconfirmed)
                section.blocks.append(Paragraph(f"Unconfirmed for {stream.name}: {text}."))
    headings = ["Channel", "Read from", "Sensor", "Accuracy", "Resolution", "Range", "Calibration"]
    rows = [_row(role, channel, details) for role, channel in channels.items() if not channel.aliases]
    used = [i for i, heading in enumerate(headings) if heading == "Accuracy" or any(row[i] for row in rows)]
    if rows:
        section.blocks.append(Table([headings[i] for i in used], [[row[i] for i in used] for row in rows]))
    return section


def _row(role: str, channel: Channel, details: Details | None) -> list[str]:
    unit = channel.unit
    unknown = "not stated" if details and channel.kind != "derived" else ""
    accuracy = [f"± {channel.accuracy.show(unit)}" if channel.accuracy else "not stated"]
    accuracy += [f"± {unit.difference.show(bound, 2)} shared ({source})" for source, bound in channel.shared_errors]
    shares = (channel.calibration or {}).get("shared_relative", {})
    accuracy += [f"± {share * 100:.2g} % shared ({source})" for source, share in shares.items()]
    return [
        role if role == channel.name else f"{role} ({channel.name})",
        channel.expression or f"{channel.instrument} {channel.input}".strip(),
        ", ".join(text for text in (channel.sensor, channel.serial, channel.description) if text),
        "; ".join(accuracy),
        "" if channel.resolution is None else unit.difference.show(channel.resolution),
        " to ".join(map(unit.show, channel.range or ())),
        calibration_status(role, channel, details or NONE) or "; ".join(filter(None, [unknown, _summary(channel)])),
    ]
