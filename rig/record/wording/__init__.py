"""Holds the wording of every message that a run stores.

Importing any part loads all parts, so that every event can be shown.
"""

from rig.record.wording import (
    calibration,
    channels,
    commissioning,
    guard,
    instruments,
    logs,
    outputs,
    points,
    reloading,
    run,
    sending,
)

__all__ = [
    "calibration",
    "channels",
    "commissioning",
    "guard",
    "instruments",
    "logs",
    "outputs",
    "points",
    "reloading",
    "run",
    "sending",
]
