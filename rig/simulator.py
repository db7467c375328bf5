"""This is the public API for simulated instruments and plants. See docs/own-driver.md."""

from rig.documents import fields
from rig.documents.document import read_toml
from rig.documents.fields import Options, default, in_unit
from rig.driver.interface import Wire
from rig.ground import units
from rig.ground.errors import suggest
from rig.simulation.models import SLOW_WRITE, Input, Output, Peer, Plant, Simulator, Wiring

__all__ = [
    "SLOW_WRITE",
    "Input",
    "Options",
    "Output",
    "Peer",
    "Plant",
    "Simulator",
    "Wire",
    "Wiring",
    "default",
    "fields",
    "in_unit",
    "read_toml",
    "suggest",
    "units",
]
