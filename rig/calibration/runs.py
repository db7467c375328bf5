"""Chooses the calibrations with which a stored run is evaluated, and finds the warnings about them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from rig.calibration import cautions
from rig.calibration.channels import with_records
from rig.calibration.folder import newest, read_records
from rig.channels.channel import Channel
from rig.ground.errors import BadInput
from rig.record.message import Text, each_once
from rig.record.wording import calibration as words
from rig.storage.reader import RunFile


def recalibrated(run: RunFile, path: Path, present: Mapping[str, Channel]) -> tuple[dict[str, Channel], list[Text]]:
    """Returns the run's channels that have a record at `path`, calibrated with it, and notes for the report.

    A channel that named no sensor in the run takes the serial number that it has among the `present` channels.
    """
    if not path.exists():
        raise BadInput(f"--calibrations: {path} does not exist; give a folder of records, or a calibration's run")
    named = {name: each.serial for name, each in present.items() if name in run.channels}
    late = {name: serial for name, serial in named.items() if serial and not run.channels[name].serial}
    channels = run.channels | {name: replace(run.channels[name], serial=serial) for name, serial in late.items()}
    serials = sorted({each.serial for each in channels.values() if each.serial})
    changed = with_records(channels, newest(read_records(path, serials)))
    if not changed:
        if serials:
            remedy = f"its sensors are {', '.join(serials)}"
        else:
            remedy = "give each channel its `serial` in the rig file"
        raise BadInput(f"--calibrations: {path} has no record for a sensor of {run.folder}; {remedy}")
    if not run.state.simulated and any((each.calibration or {})["simulated"] for each in changed.values()):
        raise BadInput(f"--calibrations: {path} has simulated records, and {run.folder} is a real run; give real ones")
    notes: list[Text] = [words.RECALIBRATED(folder=str(path), channels=list(changed))]
    if assumed := [name for name in changed if name in late]:
        notes.append(words.SENSORS_ASSUMED(channels=assumed))
    return changed, notes


def warnings_for(run: RunFile, channels: Mapping[str, Channel], stretches: Iterable[tuple[float, float]]) -> list[Text]:
    """Returns the calibration warnings that held when the run ended.

    `channels` are keyed by role, and only readings within the `stretches` count.
    """
    texts = cautions.about(channels, run.when(run.span()[1]).date())
    stretches = list(stretches)
    for channel in channels.values():
        if (channel.calibration or {}).get("range"):
            pieces = (values for each in stretches for _, values in run.series_pieces(channel.name, *each))
            extremes = [float(most.reduce(values)) for values in pieces for most in (np.fmin, np.fmax)]
            texts += cautions.outside_range(channel, *extremes)
    return texts


def still_true(run: RunFile) -> list[Text]:
    """Returns the warnings that a run logged as it began, except those that `warnings_for` computes again."""
    logged = each_once(event.message for event in run.events() if event.kind == "setup")
    return cautions.not_about(logged, [channel for channel in run.channels.values() if channel.calibration])


def of_recording(run: RunFile, extremes: Mapping[str, Iterable[float]]) -> list[Text]:
    """Returns the warnings for a recording's summary. `extremes` has each channel's lowest and highest reading."""
    texts = [*still_true(run), *warnings_for(run, run.channels, ())]
    for name, channel in run.channels.items():
        texts += cautions.outside_range(channel, *extremes.get(name, ()))
    return texts
