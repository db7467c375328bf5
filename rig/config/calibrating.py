"""Gives a rig's channels their calibration records."""

from datetime import date

from rig.calibration import cautions
from rig.calibration.channels import folder_of, with_records
from rig.calibration.folder import newest, read_records
from rig.config.rig import Rig


def calibrate_rig(rig: Rig, today: date) -> None:
    """Gives each channel the newest record of its sensor. Problems are added to the rig's faults and warnings."""
    named = [channel.serial for channel in rig.channels.values() if channel.serial]
    if rig.document.files.folder is None:
        return
    folder = folder_of(rig.document.files.folder, rig.calibrations)
    with rig.document.at("calibrations"):
        records = newest(read_records(folder, named))
        rig.channels |= with_records(rig.channels, records)
        rig.warnings += cautions.postdated(records.values(), today)
        for name, channel in rig.channels.items():
            if channel.sensor == "pt25" and not channel.calibration:
                problem = f"a pt25 has no standard curve, and {folder} has no record of {channel.serial}"
                rig.document.fault(f"channels.{name}", f"{problem}; add one from its certificate")
    if folder.exists() or "calibrations" in rig.document.data:
        rig.warnings += cautions.without_record(rig.channels, folder)
    rig.warnings += cautions.about(rig.channels, today)
