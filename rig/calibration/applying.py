"""Reads a stored run, or several as one, with later calibrations."""

from collections.abc import Mapping
from pathlib import Path

from rig.calibration.runs import recalibrated
from rig.channels.channel import Channel
from rig.record.message import Text, each_once
from rig.storage.reader import RunFile


def recalibrate(run: RunFile, path: Path, present: Mapping[str, Channel]) -> list[Text]:
    """Gives each run the records of its own sensors, and returns what the report must say about that."""
    notes: list[Text] = []
    for part in run.parts:
        changed, part_notes = recalibrated(part.run, path, present)
        part.run.redefine(changed.values())
        notes += part_notes
    run.redefine([])
    return each_once(notes)
